"""Conserved totals, such as S + E + I + R: finding them, and holding each at the value that [start] gives it.

No state is eliminated, so every face stays a face. Instead the rates get a *pull*, which vanishes where the totals
are right, and makes their errors decay at a known rate (Baumgarte's stabilisation). Orbits are then isolated, and each
total adds one exponent, minus that rate, which is left out again. A state is pulled in proportion to its square, so
an absent one stays absent and a rare one keeps its accuracy.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from contin.errors import InputError
from contin.model.blueprint import Blueprint
from contin.model.scales import Scales
from contin.native.arrays import Matrix, Vector
from contin.symbolic.expression import ZERO, Node, evaluate, evaluate_rows, number, symbol

_ROUNDING = 1e-12  # of the largest singular value
_NO_WEIGHT = 1e-8  # a share of a total, in the units of the rates
_SAMPLES, _MANY_SAMPLES = 160, 8192  # the many are to meet a short season or a far threshold
_PULL = 2.71  # for each period; or this share of ten times the slowest rate. No model's own exponent is so odd.
_FLOOR = 1e-3  # of its size: a state that is no population is pulled as if it were at least so large
_PROBES = (0.1, -0.07, 0.04)  # relative changes of a parameter: two to fit a weight, and one to check it


def _null_space(blueprint: Blueprint, values: Vector, sizes: Vector, count: int) -> tuple[Matrix, Vector]:
    """Rows of weights that make every rate and jump cancel, in the units of the rates; and those units."""
    n, random = len(sizes), np.random.default_rng(0)
    states = sizes[:, None] * 10 ** (random.uniform(-1, 1, (n, count + n)) + random.normal(0, 1.5, count + n))
    times = random.permutation(count + n) / (count + n) * evaluate([blueprint.period], values)[0]
    changes = evaluate_rows(blueprint.dynamics, values, times, states).reshape(-1, n, count + n)
    changes[1:] -= states
    changes = np.hstack(list(changes))
    changes = changes[:, np.isfinite(changes).all(axis=0)]
    if changes.shape[1] < n:
        return np.zeros((0, n)), sizes
    speeds = (np.abs(changes) / sizes[:, None]).max(axis=0)
    changes /= speeds + np.median(speeds) + 1e-300  # slow samples are not magnified, since their terms may cancel
    units = np.abs(changes).max(axis=1)
    units[units == 0] = sizes[units == 0]
    changes /= units[:, None]
    squares = np.linalg.eigvalsh(changes @ changes.T)
    if squares[0] > _ROUNDING * squares[-1]:  # the usual case, told quickly
        return np.zeros((0, n)), units
    vectors, singular, _ = np.linalg.svd(changes, full_matrices=False)
    return vectors[:, singular <= _ROUNDING * singular[0]].T, units


def weights_of(blueprint: Blueprint, values: Vector, sizes: Vector) -> Matrix:
    """A row for each total, in reduced echelon form."""
    if not len(_null_space(blueprint, values, sizes, _SAMPLES)[0]):
        return np.zeros((0, len(sizes)))
    rows, units = _null_space(blueprint, values, sizes, _MANY_SAMPLES)
    leading = list[int]()
    for i in range(len(sizes)):
        if (k := len(leading)) < len(rows) and np.abs(rows[k:, i]).max() > _NO_WEIGHT:
            best = k + int(np.abs(rows[k:, i]).argmax())
            pivot = rows[best] / rows[best, i]
            rows[best] = rows[k]
            rows -= np.outer(rows[:, i], pivot)
            rows[k] = pivot
            leading.append(i)
    rows[np.abs(rows) < _NO_WEIGHT * np.abs(rows).max(axis=1, initial=0)[:, None]] = 0.0
    weights = rows / units * units[leading, None]
    return np.where(np.abs(weights - weights.round()) < 1e-9 * np.abs(weights), weights.round(), weights)


def wholes_of(weights: Matrix) -> frozenset[frozenset[int]]:
    """The sets of states that add up to a total, and so cannot all vanish."""
    return frozenset(frozenset(np.flatnonzero(row).tolist()) for row in weights if row.min() >= 0)


class _Builder:
    """Expressions whose numbers go into further slots, so that other parameter values need no other machine code."""

    def __init__(self, blueprint: Blueprint, values: Vector, sizes: Vector) -> None:
        self.blueprint, self.values, self.sizes = blueprint, values, sizes
        self.numbers: list[float] = []

    def slot(self, value: float) -> Node:
        self.numbers.append(value)
        return symbol("slot", len(self.values) + len(self.numbers) - 1)

    def weights(self, weights: Matrix, varied: Mapping[str, int]) -> list[list[Node]]:
        """One that changes with a varied parameter, as a yield does, is fitted by a ratio of two linear functions."""
        nodes = [[number(w) if w == round(w) and abs(w) < 9 else self.slot(w) for w in row] for row in weights.tolist()]
        for name, slot in varied.items():
            changes, ratios = np.array(_PROBES), []
            for change in _PROBES:
                moved = self.values.copy()
                moved[slot] *= 1 + change
                other = weights_of(self.blueprint, moved, self.sizes)
                if other.shape != weights.shape or not np.array_equal(other != 0, weights != 0):
                    raise InputError(f"which totals are conserved changes with {name}, so vary it over another range")
                ratios.append(np.divide(other, weights, out=np.ones_like(weights), where=weights != 0))
                if np.allclose(ratios[0], 1, 1e-9):
                    break
            for a, i in zip(*np.nonzero(~np.isclose(ratios[0], 1, 1e-9)), strict=True):
                ratio = np.array(ratios)[:, a, i]
                system = np.column_stack([changes, -changes * ratio])
                above, below = fit = np.linalg.solve(system[:2], ratio[:2] - 1)
                if not abs(system[2] @ fit + 1 - ratio[2]) < 1e-9:
                    raise InputError(
                        f"the weight of {self.blueprint.states[i]} in a conserved total depends on {name} in a way "
                        "that contin cannot follow; make that weight itself the parameter"
                    )
                shift = symbol("slot", slot) / self.slot(self.values[slot]) - 1
                nodes[a][i] *= (1 + self.slot(above) * shift) / (1 + self.slot(below) * shift)
        return nodes


def _solved(matrix: list[list[Node]], right: list[Node]) -> list[Node]:
    """By Gauss-Jordan elimination. The matrix is positive definite, so it needs no pivoting."""
    rows = [[*row, last] for row, last in zip(matrix, right, strict=True)]
    for k in range(len(rows)):
        pivot = [entry / rows[k][k] for entry in rows[k]]
        rows = [
            pivot if a == k else [x - row[k] * y for x, y in zip(row, pivot, strict=True)] for a, row in enumerate(rows)
        ]
    return [row[-1] for row in rows]


def _dot(a: Sequence[Node], b: Sequence[Node]) -> Node:
    return sum((x * y for x, y in zip(a, b, strict=True)), ZERO)


def with_totals(
    blueprint: Blueprint,
    weights: Matrix,
    values: Vector,
    scales: Scales,
    start: Mapping[str, float | str],
    varied: Mapping[str, int],
    vanishing: Collection[int],
    drifting: bool,
) -> tuple[Blueprint, list[float]]:
    """The blueprint with its totals held, if it has any, and the values of its further slots.

    `varied` has the slots of the varied parameters, and `vanishing` the states that may be very rare. If the totals
    are `drifting`, they are those of `simplices`, and the pull also takes their drift off.
    """
    names = blueprint.states
    members = [name for name, column in zip(names, weights.T, strict=True) if column.any()]
    deciding = {f"start({name})" for name in members if not drifting}
    for name in varied.keys() & {f"start({name})" for name in names} - deciding:
        raise InputError(
            f"{name} is only a guess, since {name[6:-1]} is in no conserved total; varying it does nothing"
        )
    if not members:
        return blueprint, []
    given = {name: 0.0 for name in members if f"start({name})" in varied} | dict(start)
    if missing := [name for name in members if name not in given]:
        what = f"{members[0]} never changes" if len(members) == 1 else f"a total of {', '.join(members)} is conserved"
        raise InputError(f"{what}, so the start decides the outcome; give {', '.join(missing)} under [start]")
    builder, x = _Builder(blueprint, values, scales.sizes), [symbol("state", i) for i in range(len(names))]
    rows = builder.weights(weights, {} if drifting else varied)
    starts = [blueprint.start_of(name, given[name]) if name in members else ZERO for name in names]
    totals = tuple(_dot(row, x) - (1 if drifting else _dot(row, starts)) for row in rows)
    for row, total in zip(weights, weights @ np.array(evaluate(starts, values), float), strict=True):
        if total <= 0 and row.min() >= 0 and set(np.flatnonzero(row).tolist()) <= set(vanishing):
            raise InputError(f"a total of {', '.join(members)} is conserved, but [start] makes it {total:g}")
    largest = max(np.abs(np.array(evaluate(starts, values), float)) / scales.sizes) or 1.0
    floors = [
        ZERO if i in vanishing or name not in members else builder.slot((_FLOOR * largest * scales.sizes[i]) ** 2)
        for i, name in enumerate(names)
    ]
    shares = [[w * (state * state + floor) for w, state, floor in zip(row, x, floors, strict=True)] for row in rows]
    rate = _PULL / blueprint.period if blueprint.forced else builder.slot(0.1 * _PULL * float(scales.rates.min()))
    drifts = [_dot(row, blueprint.rates) / rate if drifting else ZERO for row in rows]
    misses = [total + drift for total, drift in zip(totals, drifts, strict=True)]
    errors = _solved([[_dot(row, share) for share in shares] for row in rows], misses)
    pulls = tuple(_dot(column, [-rate * error for error in errors]) for column in zip(*shares, strict=True))
    if (key := ("totals", totals, pulls)) not in blueprint.memo:
        slots = blueprint.slots | {("total", str(k)): len(values) + k for k in range(len(builder.numbers))}
        blueprint.memo[key] = blueprint.variant(
            totals=totals, pulls=pulls, pull_rate=rate, slots=slots, frequencies=drifting
        )
    return blueprint.memo[key], builder.numbers
