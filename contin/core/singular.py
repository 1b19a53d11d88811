"""Points where two curves cross, or where one has a corner.

Newton's method is singular at a crossing, so the point is interpolated from solutions on both sides.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from contin.core.corrector import correct, pinpoint
from contin.core.cyclic import Cyclic, Factors
from contin.core.locating import probe
from contin.core.problem import CHECK, FINE, ROUGH, Problem, Station, copy
from contin.core.rows import distance
from contin.core.status import OK
from contin.core.stepping import CORNER_STEP
from contin.native.arrays import Vector
from contin.native.functions import compiled, invoke

_SPACING = 4e-3  # arclength between the solutions that are interpolated
_LEAST_JUMP = 0.05  # of a test's change over the step
_NODES = {FINE: np.array([-2.0, -1, 1, 2]), CHECK: np.array([-3.0, -2, -1, 1, 2, 3])}
_FITS = {effort: np.linalg.inv(np.vander(nodes, increasing=True)) for effort, nodes in _NODES.items()}


@compiled
def _evaluate(problem: Problem, u: Vector, effort: int, whole: bool) -> int:
    copy(u, problem.u)
    problem.effort, problem.whole = effort, whole
    status = invoke(problem.evaluate, problem)
    problem.whole = False
    return status


@compiled
def _inspect(problem: Problem, tangent: Vector) -> int:
    copy(tangent, problem.tangent)
    return invoke(problem.inspect, problem)


def evaluate_at(problem: Problem, u: Vector, effort: int = FINE, whole: bool = True) -> bool:
    """`u` may be a whole row. `whole` is as in `Problem`."""
    return _evaluate(problem, u, effort, whole) == OK


def scaled_residual(problem: Problem) -> Vector:
    """With each matching condition in the units of the node that it leads to."""
    nodes, m, _ = problem.border.shape
    residual = problem.residual[:-1].copy()
    residual[: nodes * m] *= np.roll(problem.weights[: nodes * m], -m)
    return residual


def _locate_jump(
    a: Station, b: Station, test: int, value_at: Callable[[float, int, Vector], float], values: list[float]
) -> Station | None:
    """At a corner a test may change its sign without passing zero. None if its change shrinks with the bracket."""
    problem, length = a.problem, distance(a.problem, a.row, b.row)
    if length < 20 * CORNER_STEP:  # the step may have gone round the corner
        return None
    ends, values, least = [0.0, 1.0], values.copy(), _LEAST_JUMP * abs(values[1] - values[0])
    rows, row = np.array([a.row, b.row]), np.empty_like(a.row)
    while (ends[1] - ends[0]) * length > 0.1 * problem.tolerance:
        value = value_at(middle := sum(ends) / 2, FINE, row)
        side = int(value * values[1] > 0)
        ends[side], values[side], rows[side] = middle, value, row
        if not abs(values[1] - values[0]) > least:
            return None
    if distance(problem, rows[0], rows[1]) > 100 * problem.tolerance:  # the two sides lie on different curves
        return None
    error = np.abs(rows[1] - rows[0])[: problem.size] + problem.fine / problem.weights
    return Station.at_event(problem, rows[0], test, error[-problem.extra :])


def locate_crossing(a: Station, b: Station, test: int) -> Station | None:
    """The singular point at which a test changes sign. None if the step jumped from one curve to another."""
    problem = a.problem
    length = distance(problem, a.row, b.row)
    if test == problem.singular_test and problem.has_corners and length < CORNER_STEP:
        return None  # the determinant has jumped: past a corner that is sharper than a right angle, tangents point back
    row = np.empty_like(a.row)
    reference: list[float] = []

    def value_at(fraction: float, effort: int, row: Vector) -> float:
        if probe(problem, a.row, b.row, fraction, effort, row) != OK:
            return math.nan
        if test != problem.singular_test:
            return problem.tests.item(test)
        if not reference:  # the determinant itself is smooth, as its test need not be
            reference.append(problem.log_determinant)
        return problem.orientation * math.exp(min(problem.log_determinant - reference[0], 300.0))

    spacing = min(_SPACING / length, 0.5)
    ends = [0.0, 1.0]
    values = [value_at(end, ROUGH, row) for end in ends]
    if not values[0] * values[1] < 0:
        return None
    if problem.has_corners and (jump := _locate_jump(a, b, test, value_at, values)):
        return jump
    centre, kept = math.inf, -1
    for _ in range(40):  # the Illinois method
        last, centre = centre, (ends[0] * values[1] - ends[1] * values[0]) / (values[1] - values[0])
        if abs(centre - last) < 0.02 * spacing:
            break
        value = value_at(centre, ROUGH, row)
        if not abs(value) > 0:
            break
        moved = int(value * values[1] > 0)
        ends[moved], values[moved] = centre, value
        if kept == 1 - moved:
            values[kept] /= 2
        kept = 1 - moved

    def interpolated(effort: int, spacing: float) -> Vector | None:
        rows = np.empty((len(_NODES[effort]), len(row)))
        samples = [value_at(centre + spacing * x, effort, rows[i]) for i, x in enumerate(_NODES[effort])]
        if not samples[0] * samples[-1] < 0 or math.isnan(sum(samples)):
            return None
        polynomial, x = (_FITS[effort] @ samples).tolist(), 0.0
        for _ in range(6):
            slope = sum(k * c * x ** (k - 1) for k, c in enumerate(polynomial) if k)
            x = max(-2.0, min(2.0, x - sum(c * x**k for k, c in enumerate(polynomial)) / slope))
        point = x ** np.arange(len(rows)) @ _FITS[effort] @ np.nan_to_num(rows)
        point[len(row) - len(problem.tests) :] = rows[:, len(row) - len(problem.tests) :].max(axis=0)
        return point

    best, least = None, math.inf
    extra = slice(len(problem.u) - len(problem.error), len(problem.u))
    for closer in (1, 3, 9):  # closer solutions follow a tight bend better, but amplify errors more
        coarse, accurate = interpolated(FINE, spacing / closer), interpolated(CHECK, spacing / closer)
        if coarse is None or accurate is None:
            break
        floor = 1e-13 * np.abs(accurate[extra]) + 1e-2 * problem.fine / problem.weights[extra]
        error = np.abs(accurate - coarse)[extra] + floor
        if error[-1] > least:
            break
        best, least = Station.at_event(problem, accurate, test, error), error[-1]
        if least * problem.weights[-1] < 3 * problem.tolerance:
            break
    if best is None or not evaluate_at(problem, best.u, whole=False):
        return None
    if not np.abs(scaled_residual(problem)).max(initial=0.0) < max(1e-8, 10 * problem.fine):
        return None
    # The other tests may change too fast to be interpolated, and hide events on both sides of the crossing.
    _inspect(problem, best.tangent)
    best.tests[:] = problem.tests
    return best


def round_corner(stuck: Station) -> Station | None:
    """A point just past a corner that was too sharp to step round. Keeping the orientation rules out going back."""
    problem, test = stuck.problem, stuck.problem.singular_test
    beyond = Station(problem)
    for gap in (1e-6, 1e-5, 1e-4, 1e-3) if test >= 0 else ():
        if not evaluate_at(problem, stuck.u + gap * stuck.tangent):
            continue
        along = Cyclic.of(problem).null_spaces(0)[1][0] / problem.weights
        for direction in (along, -along):
            problem.u[:] = stuck.u + 5 * gap * direction
            if pinpoint(problem, direction, -1, FINE, beyond.row) != OK or (beyond.test(test) > 0) != (
                stuck.test(test) > 0
            ):
                continue
            bounded = beyond.u[-len(problem.lower) :]
            inside = np.all((problem.lower < bounded) & (bounded < problem.upper))
            if inside and distance(problem, stuck.row, beyond.row) < 20 * gap:
                return beyond
    return None


def curve_direction(station: Station) -> Vector | None:
    """The tangent at a regular point of which only `u` is known. Unlike a solve, this works at a fold too."""
    problem, direction = station.problem, np.zeros(station.problem.size)
    direction[-1] = 1.0
    problem.u[:], problem.effort = station.u, FINE
    return problem.tangent.copy() if correct(problem, direction, -1, math.inf, True) == OK else None


def crossing_directions(station: Station, count: int = 1) -> list[Vector]:
    """Tangents of the other curves through a point where `count` singular values vanish.

    One other curve's tangent comes from the bifurcation equation. For more, orthogonal directions span them.
    """
    problem, weights = station.problem, station.problem.weights
    if not evaluate_at(problem, station.u):
        return []
    own = weights * station.tangent
    own /= np.linalg.norm(own)
    left, kernel, _ = Cyclic.of(problem).null_spaces(count)
    others = np.linalg.svd(kernel - np.outer(kernel @ own, own), full_matrices=False)[2][:count]
    if count > 1:
        return list(others / weights)
    other, h = others[0], 1e-4

    def slopes(u: Vector) -> Vector:
        if not evaluate_at(problem, u):
            return np.zeros(2)
        return left[0] @ Cyclic.of(problem).times(np.column_stack([own, other]))

    # On x * own + y * other the equation is 2 mixed x y + pure y^2 = 0.
    mixed, pure = (slopes(station.u + h * other / weights) - slopes(station.u - h * other / weights)) / (2 * h)
    tangent = 2 * mixed * other - pure * own if abs(mixed) > 1e-6 * abs(pure) + 1e-9 else other
    return [tangent / np.linalg.norm(tangent) / weights]


def continuum_drift(station: Station, plane: list[Vector], angle: float, radius: float) -> float | None:
    """If there is a solution at this angle and distance from a double point: how far its last unknown has moved.

    Solutions at every angle form a surface, which is no curve to follow. The Gauss-Newton method looks for one.
    """
    problem, weights = station.problem, station.problem.weights.copy()
    held = np.array(plane) * weights
    u = station.u + radius * (math.cos(angle) * plane[0] + math.sin(angle) * plane[1])
    for _ in range(8):
        if not evaluate_at(problem, u, CHECK):
            return None
        residual = scaled_residual(problem)
        if np.abs(residual).max() < min(problem.fine, 1e-8):
            return float((u - station.u)[-1] * weights[-1])
        u = u - Factors(Cyclic.of(problem).with_rows(held)).solve(np.append(residual, [0, 0])) / weights
    return None
