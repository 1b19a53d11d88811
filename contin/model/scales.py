"""Natural sizes of the states and of their rates, so that no result depends on the units.

Terms that are added must have the same units, and usually are of like size. In logarithms that is a
linear least-squares problem for the sizes, whose solution changes with the units just as the states do.
The sizes only start things off: a branch is then measured by its own orbits.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from contin.model.blueprint import Blueprint
from contin.model.forcing import PHASES
from contin.native.arrays import Matrix, Vector
from contin.symbolic.expression import JUMPS, ONE, ZERO, Node, apply, evaluate, evaluate_rows, in_order, substitute

_TINY, _BETTER = 1e-6, 3.0  # an offset that may be only a guard; and by how much the worst log misfit must then fall
_STRAY = math.log(1e4)  # a term that is so much smaller than expected is no guide
_STRAIN = 5.0  # the log misfit of the sums that a factor must cause, to be left out
_AS_BAD = 0.5  # of the worst strain, for factors that are left out together
_ROUNDS = 12
_NO_RANK = 1e-13  # of the largest squared singular value
_SLOWEST = 1e-3  # a natural rate, beside the one that its state has at the natural sizes
_RATE_WEIGHT = 0.2  # rates may differ a lot, so their equality counts for less


class Scales(NamedTuple):
    sizes: Vector
    rates: Vector  # relative rate of change of each state


Form = dict[int, float]  # a log size, as multiples of the unknown logs and of the constants' logs


def _combine(*terms: tuple[float, Form]) -> Form:
    total: Form = {}
    for factor, form in terms:
        for key, value in form.items():
            total[key] = total.get(key, 0.0) + factor * value
    return total


def summands(node: Node) -> list[Node]:
    """Its constants are taken together, so that the largest counts."""
    terms, stack = [], [node]
    while stack:
        part = stack.pop()
        if part.op in ("add", "sub") and part.on_state:
            stack += part.args
        else:
            terms.append(part)
    if len(constants := [term for term in terms if not term.on_state]) < 2:
        return terms
    return [apply("sqrt", sum((term * term for term in constants), ZERO)), *(t for t in terms if t.on_state)]


def whole_sums(nodes: list[Node], roots: Iterable[Node]) -> list[Node]:
    whole = {*roots, *(arg for node in nodes if node.op not in ("add", "sub") for arg in node.args)}
    return [node for node in nodes if node.op in ("add", "sub") and node in whole]


def _least_squares(matrix: Matrix, sides: Matrix) -> tuple[Matrix, int]:
    """The shortest solution, and the rank. Small whole entries lose nothing to the far cheaper normal equations."""
    squares, vectors = np.linalg.eigh(matrix.T @ matrix)
    kept = squares > _NO_RANK * squares[-1]
    return vectors[:, kept] @ (vectors[:, kept].T @ (matrix.T @ sides) / squares[kept, None]), int(kept.sum())


class _Balance:
    """The least-squares problem, for one pattern of vanishing constants.

    Columns: each state's log size, the common log rate, then the log of each constant.
    """

    def __init__(
        self, blueprint: Blueprint, constants: list[Node], vanishing: Iterable[bool], exponents: dict[Node, float]
    ) -> None:
        self.exponents = exponents
        n = self.n = len(blueprint.states)
        self.rows: list[Form] = []
        self.forms: dict[Node, Form | None] = {
            node: None if zero else {n + 1 + i: 1.0}
            for i, (node, zero) in enumerate(zip(constants, vanishing, strict=True))
        }
        nodes = [node for node in in_order([*blueprint.dynamics, *blueprint.totals]) if node.on_state]
        self.divisors = {node.args[1] for node in nodes if node.op == "div"}
        whole = set(whole_sums(nodes, [*blueprint.dynamics, *blueprint.totals]))
        for node in nodes:
            if node in whole or node.op not in ("add", "sub"):
                self.forms[node] = self._form(node)
        rates, self.sums = [], len(self.rows)
        for i, node in enumerate(blueprint.dynamics):
            form = self.forms[node]
            relative = {n: 1.0} if form is None else _combine((1, form), (-1, {i % n: 1.0}))
            if i < n:
                rates.append(relative)
                self.rows.append(_combine((_RATE_WEIGHT, relative), (-_RATE_WEIGHT, {n: 1.0})))
            elif form is not None:
                self.rows.append(relative)
        if blueprint.forced:  # the period is the last constant
            self.rows.append({n: _RATE_WEIGHT, n + len(constants): _RATE_WEIGHT})
        matrix = self._dense(self.rows, len(constants))
        solution, self.rank = _least_squares(matrix[:, : n + 1], -matrix[:, n + 1 :])
        self.misfits = matrix[:, : n + 1] @ solution + matrix[:, n + 1 :]
        rate_forms = self._dense(rates, len(constants))
        self.answer = np.vstack([solution[:n], rate_forms[:, : n + 1] @ solution + rate_forms[:, n + 1 :]])

    def scales(self, logs: Vector) -> Scales:
        return Scales(*np.exp(np.clip(np.nan_to_num(self.answer @ logs), -300, 300)).reshape(2, -1))

    def shortfalls(self, logs: Vector) -> tuple[Vector, Vector]:
        """By how much the log of each constant is less than the others suggest; and how far that strains the sums."""
        misfits, sums = self.misfits, self.misfits[: self.sums]
        pulls = -(misfits @ logs) @ misfits / ((misfits**2).sum(axis=0) + 1e-9)
        return pulls, -(sums @ logs) @ sums / np.sqrt((sums**2).sum(axis=0) + 1e-9)

    def _dense(self, forms: list[Form], constants: int) -> Matrix:
        matrix = np.zeros((len(forms), self.n + 1 + constants))
        for row, form in zip(matrix, forms, strict=True):
            row[list(form)] = list(form.values())
        return matrix

    def _alike(self, nodes: list[Node]) -> Form | None:
        forms = [form for node in nodes if (form := self.forms[node]) is not None]
        if not forms:
            return None
        # Against the first term that is constant, if there is one: that keeps the rows sparse.
        anchor = next((form for form in forms if min(form, default=0) > self.n), None)
        anchor = anchor or _combine(*((1 / len(forms), form) for form in forms))
        self.rows += [_combine((1, form), (-1, anchor)) for form in forms]
        return anchor

    def _form(self, node: Node) -> Form | None:
        if node.op == "state":
            return {node.value: 1.0}
        if node.op in ("add", "sub"):
            terms = summands(node)
            heads = [term for term in terms if term.op == "state"]  # the 1 in F + M + 1 only guards against 0/0
            guarded = node in self.divisors and len(terms) - 1 == len(heads) > 1 and ONE in terms
            return self._alike(heads if guarded else terms)
        if node.op in ("where", "pick"):
            return self._alike(list(node.args[1:]))
        if node.op == "call":
            return {}
        a, b = self.forms[node.args[0]], self.forms[node.args[-1]]
        if node.op in (*JUMPS, "inside") or (a is None and node.op in ("exp", "cos", "cosh")):
            return {}
        if a is None or b is None:
            return None
        if node.op in ("mul", "div"):
            return _combine((1, a), (1 if node.op == "mul" else -1, b))
        if node.op in ("neg", "sqrt"):
            return _combine((1 if node.op == "neg" else 0.5, a))
        if node.op == "pow" and not node.args[1].on_state:
            return _combine((self.exponents[node.args[1]], a))
        self.rows.append(b if node.op == "pow" else a)  # the argument of exp or sin is a pure number
        return {}


def _offsets(nodes: list[Node], added: list[Node], constants: list[Node]) -> NDArray[np.bool_]:
    """Marks the constants that serve only as terms: in one row those of divisors, and in another the rest."""
    factors = {arg for node in nodes if node.op in ("mul", "div") for arg in node.args}
    below = {term for node in nodes if node.op == "div" for term in summands(node.args[1])} - factors
    terms = {*added, *(term for node in nodes if node.op in ("where", "pick") for term in node.args)}
    return np.array([[each in kind for each in constants] for kind in (below, terms - below - factors)])


def _both_ways_without(blueprint: Blueprint, constants: list[Node], values: Vector, sizes: Vector) -> bool:
    """Whether every state that can rise and fall still can. However small, the only loss is no stray term."""
    times = np.tile(PHASES, 10) * evaluate([blueprint.period], values)[0]
    states = sizes[:, None] * 10 ** np.random.default_rng(0).uniform(-4, 4, (len(sizes), len(times)))
    rates = [*blueprint.rates, *substitute(blueprint.rates, dict.fromkeys(constants, ZERO))]
    rows = evaluate_rows(rates, values, times, states)
    before, after = ((rows > 0).any(axis=1) & (rows < 0).any(axis=1)).reshape(2, -1)
    return bool(np.all(after | ~before))


def _with_true_speeds(blueprint: Blueprint, values: Vector, period: float, scales: Scales) -> Scales:
    """The balance takes a mean of a rate's terms. Negligible ones that it has had to keep make that far too slow."""
    states = scales.sizes[:, None] * np.random.default_rng(0).uniform(0.1, 1, (len(scales.sizes), len(PHASES)))
    whole, half = (evaluate_rows(blueprint.rates, values, PHASES * period, share * states) for share in (1.0, 0.5))
    with np.errstate(invalid="ignore"):
        speeds = np.sort(np.abs(whole - half))[:, len(PHASES) // 2]
    return scales._replace(rates=np.maximum(scales.rates, np.nan_to_num(_SLOWEST * speeds / scales.sizes, posinf=0)))


def _with_tallies(blueprint: Blueprint, plain: Blueprint, values: Vector, densities: bool) -> Scales:
    """The sizes of counters and outputs follow from those of the states. Their terms must have no say in those."""
    own, scales = [blueprint.states.index(name) for name in plain.states], natural_scales(plain, values, densities)
    rates = np.full(len(blueprint.states), np.exp(np.log(scales.rates).mean()))
    states = np.zeros((len(rates), len(PHASES)))
    states[own] = scales.sizes[:, None] * np.random.default_rng(0).uniform(0.1, 1, (len(own), len(PHASES)))
    times = PHASES * evaluate([blueprint.period], values)[0]
    sizes = np.abs(evaluate_rows(blueprint.rates, values, times, states)).mean(axis=1) / rates
    sizes[~((sizes > 0) & (sizes < math.inf))] = scales.sizes.min()
    sizes[own], rates[own] = scales
    return Scales(sizes, rates)


def natural_scales(blueprint: Blueprint, values: Vector, densities: bool = True) -> Scales:
    """Unless all states are `densities`, tiny terms count too: a bias splits a pitchfork on its own scale."""
    if blueprint.untallied:
        return _with_tallies(blueprint, blueprint.untallied, values, densities)
    if "scales" not in blueprint.memo:
        nodes = [node for node in in_order([*blueprint.dynamics, *blueprint.totals]) if node.on_state]
        sums = whole_sums(nodes, [*blueprint.dynamics, *blueprint.totals])
        terms = [term for node in sums for term in summands(node)]
        parts = dict.fromkeys([*(arg for node in nodes for arg in node.args), *terms, *blueprint.dynamics])
        exponents = [node.args[1] for node in nodes if node.op == "pow" and not node.args[1].on_state]
        constants = [part for part in parts if not part.on_state] + [blueprint.period]
        blueprint.memo["scales"] = constants, _offsets(nodes, terms, constants), exponents, {}
    constants, (in_divisor, in_sum), exponents, balances = blueprint.memo["scales"]
    period = float(evaluate([blueprint.period], values)[0])
    results = evaluate(constants + exponents, values, PHASES * period)
    sizes = np.array([abs(r) if np.ndim(r) == 0 else np.abs(r).mean() for r in results[: len(constants)]])
    powers = [float(np.mean(result)) for result in results[len(constants) :]]
    vanishing = ~((sizes > 0) & (sizes < math.inf))
    logs = np.log(np.where(vanishing, 1.0, sizes))

    def without(left_out: NDArray[np.bool_]) -> _Balance:
        if (key := (left_out.tobytes(), *powers)) not in balances:
            if len(balances) > 32:
                balances.clear()
            balances[key] = _Balance(blueprint, constants, left_out, dict(zip(exponents, powers, strict=True)))
        return balances[key]

    def is_better(strays: NDArray[np.bool_]) -> bool:
        other = without(left_out | strays)
        worst, usual = (np.abs(each.misfits @ logs).max(initial=0.0) for each in (balance, other))
        if other.rank < balance.rank or usual + _BETTER > worst:
            return False
        return _both_ways_without(blueprint, [*itertools.compress(constants, strays)], values, other.scales(logs).sizes)

    # Neither I/(N + 1e-9), nor a few imported cases, nor a rate of mutation says anything of the states' sizes.
    # Nor do the tails of a kernel, which are too many to be left out one by one.
    balance, left_out = without(vanishing), vanishing
    for _ in range(_ROUNDS):
        shortfalls, strains = balance.shortfalls(logs)
        shortfalls = shortfalls if densities else 0 * shortfalls
        strays = in_divisor & (sizes <= _TINY) | in_sum & (shortfalls > _STRAY)
        strains = np.where(in_divisor | left_out | (shortfalls < _STRAY), 0.0, strains)
        choices = [strays & ~left_out, *(strains >= max(share * strains.max(), _STRAIN) for share in (_AS_BAD, 1.0))]
        if (chosen := next((each for each in choices if each.any() and is_better(each)), None)) is None:
            break
        balance = without(left_out := left_out | chosen)
    return _with_true_speeds(blueprint, values, period, balance.scales(logs))
