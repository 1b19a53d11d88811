"""Which states are populations, found from the equations.

A population is a smallest set of states that stay at zero once they are all zero: one species, or
several stages of one. Each face of the state space is a choice of the populations that are present.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from contin.model.blueprint import Blueprint
from contin.model.counters import counters_of
from contin.model.signs import Signs
from contin.native.arrays import Indices, Matrix, Vector
from contin.symbolic.expression import SWITCHES, ZERO, Node, in_order, number, rewrite, substitute, symbol, symbols

Wholes = frozenset[frozenset[int]]


class Population(NamedTuple):
    members: tuple[int, ...]
    logarithmic: bool  # one state that is a factor of its own equation; otherwise its shape is kept linear


class Structure(NamedTuple):
    populations: tuple[Population, ...]
    nonnegative: tuple[int, ...]  # the other states that cannot turn negative
    can_vanish: tuple[int, ...]  # the other states that are zero on some invariant subspace
    unproven: tuple[int, ...]  # the rest, if they behave like densities as long as all states are small
    two_sided: tuple[int, ...]  # the nonnegative ones that have a life below zero all the same


def structure_of(
    blueprint: Blueprint, settings: Sequence[Vector], sizes: Vector, signed: frozenset[int], wholes: Wholes
) -> Structure:
    """The structure that holds at all of `settings`, which sample the ranges of the varied parameters.

    A parameter that is fixed at 0 or 1 can make a face invariant, as an immigration rate of 0 does.
    The `signed` states are no densities, whatever their equations, and none of the `wholes` can vanish.
    """
    if "structures" not in blueprint.memo:
        thresholds = any(node.op in SWITCHES and node.on_state for node in in_order(blueprint.dynamics))
        blueprint.memo["structures"] = thresholds, {}
    thresholds, known = blueprint.memo["structures"]
    table = np.array(settings)
    # Which side of a threshold zero lies on depends on the values themselves.
    special = (table == table[0]).all(axis=0) & (thresholds | (table[0] == 0) | (table[0] == 1))
    key = table.tobytes() if thresholds else (np.sign(table) + 3 * special * (1 + table[0])).tobytes(), signed, wholes
    if key not in known:
        if len(known) > 256:
            known.clear()
        variants = []
        for values in table if thresholds else table[:1]:
            fixed = np.flatnonzero(special | thresholds).tolist()
            variants += substitute(blueprint.dynamics, {symbol("slot", i): number(values[i]) for i in fixed})
        known[key] = _Analysis(blueprint, variants, table, sizes, signed).structure(wholes)
    return known[key]


def signed_states(blueprint: Blueprint, leaders: Indices) -> frozenset[int]:
    """Those that the model lists, the counters and the angles."""
    named = {*blueprint.signed, *counters_of(blueprint)}
    return frozenset(i for i, name in enumerate(blueprint.states) if name in named or leaders[i] >= 0)


def _alternatives(node: Node) -> list[Node]:
    """What an expression may be, through any min or max, and but for a constant divisor."""
    if node.op == "pick" and node.on_state:
        return [part for arg in node.args[1:] for part in _alternatives(arg)]
    return _alternatives(node.args[0]) if node.op == "div" and not node.args[1].on_state else [node]


def poles_of(blueprint: Blueprint) -> list[Node]:
    """The denominators that the states can drive through zero, as in R / (k + R) where R is what is left of a total."""
    if "poles" not in blueprint.memo:
        plain = ("add", "sub", "neg", "mul", "state")
        below = (node.args[1] for node in in_order(blueprint.rates) if node.op == "div")
        divisors = dict.fromkeys(part for node in below for part in _alternatives(node))
        parts = {divisor: {node.op for node in in_order([divisor]) if node.on_state} for divisor in divisors}
        blueprint.memo["poles"] = [d for d, ops in parts.items() if ops & {"sub", "neg"} and ops.issubset(plain)]
    return blueprint.memo["poles"]


class _Analysis(Signs):
    def __init__(
        self, blueprint: Blueprint, dynamics: list[Node], settings: Matrix, sizes: Vector, signed: frozenset[int]
    ) -> None:
        super().__init__(blueprint, settings, sizes)
        self.dynamics, self.signed = dynamics, signed
        self.sources: set[int] = set()  # states that a population is recruited from, and so cannot be negative
        self.readers: list[set[int]] = [set() for _ in sizes]  # for each state, those whose equations have it
        for row, node in enumerate(dynamics):
            for i in symbols([node], "state"):
                self.readers[i].add(row % self.n)

    def invariant_part(
        self, states: Iterable[int], doubtful: Iterable[int] | None = None, needed: Collection[int] = ()
    ) -> frozenset[int]:
        """The largest subset that stays at zero.

        To save work: all but the `doubtful` states are known to stay there, and no subset without a `needed` one does.
        """
        kept = set(states)
        doubtful = kept if doubtful is None else kept.intersection(doubtful)

        def vanish(node: Node, _: object) -> Node | None:
            return ZERO if node.op == "state" and node.value in kept else None

        while rows := [row for i in doubtful for row in range(i, len(self.dynamics), self.n)]:
            left = rewrite([self.dynamics[row] for row in rows], vanish)
            fed = {row % self.n for row, rest in zip(rows, left, strict=True) if rest is not ZERO}
            if not fed.isdisjoint(needed):
                return frozenset()
            kept -= fed
            doubtful = kept & set().union(*(self.readers[i] for i in fed))
        return frozenset(kept)

    def smallest_part(self, group: frozenset[int], kept: Iterable[int] = ()) -> frozenset[int]:
        """Of states that stay at zero, a subset that does so too, has those to be `kept`, and has no smaller one."""
        needed = set(kept)
        for i in sorted(group - needed, reverse=True):
            if i in group:
                group = self.invariant_part(group - {i}, self.readers[i], needed) or group
                needed |= group & {i}
        return group

    def most_dependent(self, group: frozenset[int], candidates: frozenset[int]) -> frozenset[int]:
        """This group, or one that shares states with it and cannot live without it.

        Infected vectors belong both to the vectors and to the infection. It is the infection that is to be followed.
        """
        shared_by_none: set[int] = set()
        for i in sorted(group) if group < candidates else ():
            without = self.invariant_part(candidates - {i}, self.readers[i], shared_by_none)
            if shared := group & without:
                rival = self.smallest_part(without, [min(shared)])
                if self.can_live(group - rival, candidates) and not self.can_live(rival - group, candidates):
                    return self.smallest_part(rival)
            else:
                shared_by_none.add(i)
        return group

    def grows_alone(self, i: int, unfed: frozenset[int]) -> bool:
        """Whether state i is a host that needs none of the other `unfed` states, although they can drive it down.

        One that is symmetric about zero is a host only if it is a divisor, as in a parasite's load P / H.
        """
        if self.invariant_part(unfed - {i}, self.readers[i]) != unfed - {i} or len(unfed) < 2:
            return False
        states = self.sample(-3, 3)
        states[sorted(unfed - {i})] = 0.0
        divides = any(node.op == "div" and node.args[1] is symbol("state", i) for node in in_order(self.dynamics))
        return self.rises(i, states) and (divides or not self.is_symmetric([i], [i], states))

    def structure(self, wholes: Wholes) -> Structure:
        populations = []
        for i in range(self.n):
            if i not in self.signed and {i} not in wholes and self.invariant_part([i]):
                emptied = any(impulse.after[i] is ZERO for impulse in self.blueprint.impulses)
                populations.append(Population((i,), not emptied))
        others = set(range(self.n)) - {population.members[0] for population in populations}
        nonnegative, unfed = self.nonnegative(others), self.invariant_part(range(self.n))
        if hosts := {i for i in sorted(unfed & others - nonnegative - self.signed) if self.grows_alone(i, unfed)}:
            self.sources |= hosts
            nonnegative = self.nonnegative(others)
        candidates = self.invariant_part(others - self.signed)
        while candidates:
            group = self.most_dependent(self.smallest_part(candidates), candidates)
            if whole := min((whole for whole in wholes if whole <= group), key=sorted, default=None):
                candidates = max((self.invariant_part(candidates - {i}) for i in sorted(whole)), key=len)
                continue
            if group <= nonnegative or self.is_staged(group):
                populations.append(Population(tuple(sorted(group)), False))
                others -= group
                self.sources |= self.sources_of(group, others - nonnegative)
                nonnegative = self.nonnegative(others)
            candidates = self.invariant_part(candidates - group)
        if hosts := {
            i
            for i in sorted(unfed & others - nonnegative - self.signed)
            if self.is_host(i, set(range(self.n)) - others)
        }:
            self.sources |= hosts
            nonnegative = self.nonnegative(others)
        signed = sorted(others - nonnegative - self.signed)
        like_densities = bool(populations) and all(self.is_fed_when_rare(i) for i in signed)
        return Structure(
            tuple(sorted(populations)),
            tuple(sorted(nonnegative & others)),
            tuple(sorted(unfed & others)),
            tuple(signed) if like_densities else (),
            tuple(filter(self.is_biased_pitchfork, sorted(nonnegative & others))),
        )

    def nonnegative(self, states: set[int]) -> set[int]:
        """Those that stay at or above zero, given that the populations do and whatever the rest do."""
        kept = states - self.signed
        while True:
            sample, signed = self.sample(-6, 6), sorted(states - kept)
            sample[signed] *= self.random.choice([-1, 1], sample[signed].shape)
            sample[:, ::10] = self.sizes[:, None] * 1e-14  # where the least constant loss shows
            falling = {i for i in sorted(kept - self.sources) if not self.is_fed(i, sample.copy())}
            if not falling:
                return kept
            kept -= falling

    def sources_of(self, group: frozenset[int], signed: set[int]) -> set[int]:
        """The states on whose sign that of the stages rests, if only crowding could drive them negative."""
        if not self.is_cooperative(group):
            return set()
        return {
            i for i in sorted(signed - self.signed) if not self.is_cooperative(group, i) and self.is_fed_when_rare(i)
        }

    def is_host(self, i: int, guests: set[int]) -> bool:
        """Whether state i is a population of its own without the `guests`, and only their crowding drives it down.

        Such are the susceptible, if all classes give birth at a logistic rate. A state that merely decays to zero,
        or is symmetric about it, is not.
        """
        if not guests or i not in self.invariant_part({i, *guests}) or not self.is_fed_when_rare(i):
            return False
        states = self.sample(-1, 1)
        states[sorted(guests)] = 0.0
        return not self.is_symmetric([i], [i], states)

    def is_staged(self, group: frozenset[int]) -> bool:
        """Whether states that could be driven negative are stages of a population all the same.

        That is so where a total has been eliminated, as in (N - E - I) * I or w * (N - S - I): small stages feed
        each other and each decays alone, if only when it is crowded. An oscillator can do the same, but is then
        symmetric under a change of sign. Stages are symmetric too if they are linear, but then they deplete some
        other state.
        """
        members = sorted(group)
        for i in members:
            alone = self.sample(-6, 2)
            alone[[other for other in members if other != i]] = 0.0
            if not (self.is_fed_when_rare(i) and np.any(self.values([i], alone) < 0)):
                return False
        rows = [*members, *self.sources_of(group, set(range(self.n)) - group)]
        return not self.is_symmetric(members, rows, self.sample(-1, 1))
