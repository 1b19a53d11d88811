"""Classes that the user has eliminated, such as the free space 1 - G - T. No solution makes them negative."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from contin.model.blueprint import Blueprint
from contin.model.faces import Structure
from contin.model.forcing import PHASES
from contin.native.arrays import Matrix, Stack, Vector
from contin.symbolic.calculus import derivatives
from contin.symbolic.expression import (
    ONE,
    Node,
    evaluate,
    evaluate_rows,
    factors,
    in_order,
    substitute,
    symbol,
    symbols,
)

_REPEATS = 10  # of the phases
_TRACE = 1e-3  # of a state's size
_LEAK = 0.01  # of the rates within: what mutation may leave of a rate where a fraction is 1


class Remainder(NamedTuple):
    """What is left of a total. `slopes` are its derivatives by the states."""

    node: Node
    slopes: dict[int, Node]
    sticks: bool = False  # whether it stays at zero, or all but, as a population does

    @property
    def is_capped(self) -> bool:
        """Whether it is the other form of one state, as of a protein that an enzyme modifies."""
        return len(self.slopes) == 1 and not self.sticks


def _linear(blueprint: Blueprint, nodes: Iterable[Node]) -> list[Remainder]:
    """Those that are sums, linear in the states, and do not depend on time."""
    sums = [node for node in dict.fromkeys(nodes) if node.op in ("add", "sub") and node.on_state and not node.on_time]
    rows = derivatives(sums, {symbol("state", i): {i: ONE} for i in range(len(blueprint.states))})
    linear = (row and not any(slope.on_state for slope in row.values()) for row in rows)
    return [Remainder(node, row) for node, row, wanted in zip(sums, rows, linear, strict=True) if wanted]


def _is_minus(node: Node) -> bool:
    return node.op in ("sub", "neg") or (node.op == "number" and node.value < 0)


def remainders_of(blueprint: Blueprint) -> list[Remainder]:
    """The whole sums in which something is taken away."""
    if "remainders" not in blueprint.memo:
        nodes = (node for node in in_order(blueprint.rates) if node.on_state and node.op not in ("add", "sub"))
        used = (arg for node in nodes for arg in node.args if arg.op in ("add", "sub"))
        taking = (node for node in used if any(map(_is_minus, in_order([node]))))
        blueprint.memo["remainders"] = _linear(blueprint, taking)
    return blueprint.memo["remainders"]


def _zero_of(line: Remainder, values: Vector, n: int) -> float:
    """The value of its one state at which it vanishes."""
    constant, slope = evaluate([line.node, *line.slopes.values()], values, 0.0, np.zeros(n))
    return float(-constant / slope) if slope else math.nan


def _poles(blueprint: Blueprint, settings: Sequence[Vector]) -> Iterator[tuple[int, Vector]]:
    """Each state that a divisor is linear in alone, with where that vanishes at each setting."""
    if "lines below" not in blueprint.memo:
        below = (part for node in in_order(blueprint.rates) if node.op == "div" for part in factors(node)[1])
        blueprint.memo["lines below"] = [line for line in _linear(blueprint, below) if len(line.slopes) == 1]
    for line in blueprint.memo["lines below"]:
        yield min(line.slopes), np.array([_zero_of(line, values, len(blueprint.states)) for values in settings])


def saturating(blueprint: Blueprint, settings: Sequence[Vector], nonnegative: Collection[int]) -> list[int]:
    """Those of the states that have a pole below zero, as in x / (k + x). What lies there is no part of the model."""
    return sorted({i for i, poles in _poles(blueprint, settings) if i in nonnegative and np.nanmin([0, *poles]) < 0})


def _capped(blueprint: Blueprint, settings: Sequence[Vector]) -> list[Remainder]:
    """The remainders of one state that have a pole just beyond their zero, as in (1 - x) / (k + 1 - x)."""
    found, n = {}, len(blueprint.states)
    for i, poles in _poles(blueprint, settings):
        for line in (line for line in remainders_of(blueprint) if [*line.slopes] == [i] and poles[0] > 0):
            zeros = np.array([_zero_of(line, values, n) for values in settings])
            if np.all((zeros >= 0) & (zeros <= poles)) and 0 < zeros[0] < poles[0]:
                found[line.node] = line
    return list(found.values())


def _complemented(blueprint: Blueprint) -> list[int]:
    """The states x for which the rates have 1 - x, and whose own rate is not linear in x."""
    nodes, found = set(in_order(blueprint.rates)), []
    for i, rate in enumerate(blueprint.rates):
        if ONE - (state := symbol("state", i)) in nodes:
            found += [i] * (i in symbols([*derivatives([rate], {state: {0: ONE}})[0].values()], "state"))
    return found


def _fractions(
    blueprint: Blueprint, settings: Sequence[Vector], sizes: Vector, signed: Collection[int], positive: Collection[int]
) -> list[Remainder]:
    """The states x whose equations have 1 - x, all but stop them at 1, and could drive them on beyond it."""
    if "complemented" not in blueprint.memo:
        blueprint.memo["complemented"] = _complemented(blueprint)
    if not (candidates := [i for i in blueprint.memo["complemented"] if i not in signed]):
        return []
    n, random, count = len(sizes), np.random.default_rng(0), _REPEATS * len(PHASES)
    states = sizes[:, None] * 10 ** random.uniform(-4, 1, (n, count))
    states[[i for i in range(n) if i not in positive and i not in candidates]] *= random.choice([-1, 1], count)
    states[candidates], beyond = random.uniform(0, 1, (len(candidates), count)), 1 + 10 ** random.uniform(-3, 1, count)
    times = [np.tile(PHASES, _REPEATS) * evaluate([blueprint.period], values)[0] for values in settings]

    def changes(i: int, level: Vector | float) -> Stack:
        """Its rate, and what each impulse adds, at each setting."""
        own, states[i] = states[i].copy(), level
        rows = np.array(
            [evaluate_rows(blueprint.dynamics[i::n], *at, states) for at in zip(settings, times, strict=True)]
        )
        rows[:, 1:] -= level
        states[i] = own
        return rows

    def is_walled_in(i: int) -> bool:
        top, within = changes(i, 1.0), np.abs(changes(i, states[i].copy())[:, 0]).max()
        return bool(np.all(changes(i, 0.0) >= 0) and np.all(top <= 0) and np.all(top[:, 0] >= -_LEAK * within))

    found = [i for i in candidates if np.any(changes(i, beyond)[:, 0] > 0) and is_walled_in(i)]
    return [Remainder(ONE - symbol("state", i), {i: -ONE}, True) for i in found]


def _sharings(wholes: Vector, sizes: Vector, count: int, random: np.random.Generator) -> Matrix:
    """Columns of states that leave nothing, where `wholes` are those that would do so alone.

    In every other one a single state has all but a trace. A niche's growth rate turns negative only there.
    """
    shares = random.dirichlet(np.full(len(wholes), 0.5), count).T
    columns = np.arange(0, count, 2)
    shares[:, columns] *= _TRACE * np.minimum(sizes / wholes, 1.0)[:, None]
    shares[random.permutation(len(wholes))[columns // 2 % len(wholes)], columns] = 1.0
    return wholes[:, None] * shares / shares.sum(axis=0)


def _as_class(
    blueprint: Blueprint, remainder: Remainder, values: Vector, sizes: Vector, positive: Collection[int], idle: bool
) -> Remainder | None:
    """If it is a positive total less some states, is never driven below zero, and is used up as it grows.

    Where it may be `idle`, as where a range ends at a rate or a total of 0, it need not be used at all.
    """
    n, members, random = len(sizes), list(remainder.slopes), np.random.default_rng(0)
    total, *slopes = evaluate([remainder.node, *remainder.slopes.values()], values, 0.0, np.zeros(n))
    if not (total > 0 and max(slopes) < 0):
        return remainder if idle and total == 0 and len(members) == 1 else None
    times = np.tile(PHASES, _REPEATS) * evaluate([blueprint.period], values)[0]
    states = sizes[:, None] * 10 ** random.uniform(-2, 1, (n, len(times)))
    states[[i for i in range(n) if i not in positive]] *= random.choice([-1, 1], len(times))
    states[members] = _sharings(total / -np.array(slopes), sizes[members], len(times), random)
    for i in members:  # none of them may be driven below zero either, while there is room
        without = np.where(
            np.arange(n)[:, None] == i, 0.0, states * np.where(np.isin(np.arange(n), members), 0.7, 1)[:, None]
        )
        if np.any(evaluate([blueprint.rates[i]], values, times, without)[0] < 0):
            return None
    rates = substitute([blueprint.rates[i] for i in members], {remainder.node: symbol("state", n)})
    terms = [
        np.array(slopes)[:, None] * evaluate_rows(rates, values, times, np.vstack([states, np.full(len(times), left)]))
        for left in (0.0, 1e-3 * total)
    ]
    finite = np.nan_to_num(terms, posinf=0, neginf=0)
    (empty, filled), rounding = finite.sum(axis=1), 1e-12 * np.abs(finite).sum(axis=(0, 1))
    jumps = (evaluate_rows(impulse.after, values, times, states) for impulse in blueprint.impulses)
    kept = all(np.all(evaluate([remainder.node], values, 0.0, after)[0] > -1e-12 * total) for after in jumps)
    used_up = np.all(filled <= empty + rounding) and (idle or np.any(filled < empty))
    share = total == 1 and set(slopes) == {-1} and empty.max() < _LEAK * np.abs(finite).max()  # as of a third strategy
    is_class = kept and np.all(empty >= -rounding) and (used_up or share)
    return remainder._replace(sticks=bool(share)) if is_class else None


def classes_of(
    blueprint: Blueprint, settings: Sequence[Vector], sizes: Vector, signed: Collection[int], structure: Structure
) -> list[Remainder]:
    """Those that are classes at all of `settings`. The `signed` states are no densities."""
    positive = {*structure.nonnegative, *structure.unproven, *(i for p in structure.populations for i in p.members)}
    found = _fractions(blueprint, settings, sizes, signed, positive)
    capped, within = _capped(blueprint, settings), sizes.copy()
    for line in capped:  # so that no sample lies beyond
        totals = (_zero_of(line, values, len(sizes)) for values in settings)
        within[min(line.slopes)] = 0.1 * min(total for total in totals if total > 0)
    for remainder in (*capped, *(each for each in remainders_of(blueprint) if len(each.slopes) > 1)):
        if set(signed).isdisjoint(remainder.slopes) and all(remainder.node is not each.node for each in found):
            tries = (_as_class(blueprint, remainder, at, within, positive, k > 0) for k, at in enumerate(settings))
            if len(classes := list(itertools.takewhile(bool, tries))) == len(settings):
                found.append(remainder._replace(sticks=all(each and each.sticks for each in classes)))
    return found
