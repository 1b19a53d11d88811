"""Newton's method onto the curve, and the record of the point that it finds."""

from __future__ import annotations

import math

from contin.core.linear import solve
from contin.core.problem import CHECK, FINE, GUARD, ROUGH, Problem, inner, sign_of
from contin.core.status import DIVERGED, OK
from contin.native.arrays import Vector
from contin.native.functions import compiled, helper, invoke

_ITERATIONS = 10
_ITERATIONS_FROM_AFAR = 30
_ROUGH_DISTANCE = 200.0  # times the rough accuracy; the corrected point is then good to the square of that
_MOST_PRESSED = 3  # corrections in a row that would cross a bound; after more, the solution is taken to lie beyond
_NOISE_FACTOR = 10.0
_LAG = 30.0  # the most by which a correction may exceed the last, in a problem that `lags`


@helper
def _constrain(problem: Problem, direction: Vector, pinned: int) -> None:
    q, size = problem.rows.shape
    for i in range(size):
        problem.rows[q - 1, i] = 0.0 if pinned >= 0 else problem.weights[i] * (problem.weights[i] * direction[i])
    if pinned >= 0:
        problem.rows[q - 1, size - q + pinned] = problem.weights[size - q + pinned]
    problem.residual[size - 1] = 0.0


@helper
def _share_inside(problem: Problem, share: float) -> float:
    """So much of the correction as takes no entry of g most of the way to a lower bound that is its only one."""
    q, size = problem.rows.shape
    for j in range(q):
        room, fall = problem.u[size - q + j] - problem.lower[j], -problem.correction[size - q + j]
        if problem.upper[j] == math.inf and 0.0 < 0.9 * room < share * fall:
            share = 0.9 * room / fall
    return share


@helper
def make_unit(problem: Problem, direction: Vector) -> None:
    """Give the tangent the length 1 in the present weights, along `direction`, and the determinant to match."""
    length = math.sqrt(inner(problem, problem.tangent, problem.tangent))
    problem.log_determinant += math.log(length)
    if inner(problem, problem.tangent, direction) < 0.0:
        length, problem.orientation = -length, -problem.orientation
    for i in range(len(problem.u)):
        problem.tangent[i] /= length


@compiled
def correct(problem: Problem, direction: Vector, pinned: int, goal: float, from_afar: bool) -> int:
    """Move `u` onto the curve, across `direction` or with entry `pinned` of g held, and set `tangent`.

    The tangent is of unit length and points along `direction`. Anything but fast convergence is a failure,
    except from afar: then long corrections are cut short and need not shrink, and with an entry held they keep
    off the bounds.
    """
    q, size = problem.rows.shape
    earlier, previous, reach, pressed = math.inf, math.inf, 0.5, 0
    for iteration in range(_ITERATIONS_FROM_AFAR if from_afar else _ITERATIONS):
        problem.evaluations += 1
        status = invoke(problem.evaluate, problem)
        if status != OK:
            return status
        _constrain(problem, direction, pinned)
        if not solve(problem):
            return DIVERGED
        if pinned >= 0:
            problem.correction[size - q + pinned] = 0.0
        distance = math.sqrt(inner(problem, problem.correction, problem.correction))
        if not distance < (1e12 if from_afar else 1.0):
            return DIVERGED
        reach = 2.0 * reach if distance < previous else 1.0
        share = 1.0 / max(1.0, distance / reach)
        if from_afar and pinned >= 0:
            share, free = _share_inside(problem, share), share
            pressed = pressed + 1 if share < free else 0
            if pressed > _MOST_PRESSED:
                return DIVERGED
        for i in range(size):
            problem.u[i] += share * problem.correction[i]
        if iteration == 0:
            problem.miss = distance
        problem.distance = distance
        stalled = distance > 0.5 * previous
        # Corrections cannot fall below the noise of the evaluations, as the matrix amplifies it.
        floor = 100.0 * (problem.rough if problem.effort == ROUGH else max(problem.fine, 1e-11))
        if distance <= goal or (stalled and distance <= floor):
            make_unit(problem, direction)
            return OK
        excused = from_afar or (problem.lags and distance < min(_LAG * previous, 0.1 * earlier))
        if stalled and not excused and (iteration > 1 or distance > previous):
            return DIVERGED
        earlier, previous = previous, distance
    return DIVERGED


@helper
def resolution(problem: Problem) -> float:
    """The noise in a test of sensitivity 1, at the point that `correct` has just found."""
    return _NOISE_FACTOR * ((problem.rough if problem.effort == ROUGH else problem.fine) + problem.distance)


@compiled
def record(problem: Problem, row: Vector) -> int:
    """Write the point that `correct` has just found into `row`."""
    status = invoke(problem.sharpen, problem) if problem.sharpen != 0 else OK
    status = invoke(problem.inspect, problem) if status == OK else status
    size, count = len(problem.u), len(problem.tests)
    for i in range(size):
        row[i], row[size + i] = problem.u[i], problem.tangent[i]
    for j in range(count):
        row[2 * size + j] = problem.tests[j]
        row[2 * size + count + j] = problem.sensitivity[j] * resolution(problem)
    return status


@helper
def goal_of(problem: Problem, effort: int) -> float:
    """The least correction that an effort can resolve."""
    return max(problem.rough if effort == ROUGH else problem.fine if effort == FINE else 0.03 * problem.fine, 1e-15)


@compiled
def touch_up(problem: Problem, direction: Vector, pinned: int, effort: int, goal: float) -> int:
    """As `correct`, for a `u` so near the last evaluation that its derivatives serve again."""
    problem.effort, problem.reuses = effort, problem.can_reuse
    status = correct(problem, direction, pinned, goal, False)
    problem.reuses = False
    return status


@compiled
def pinpoint(problem: Problem, direction: Vector, pinned: int, effort: int, row: Vector) -> int:
    """Correct `u` as far as `effort` allows, and record it."""
    problem.effort = effort
    status = correct(problem, direction, pinned, goal_of(problem, effort), False)
    return record(problem, row) if status == OK else status


@helper
def _decided(problem: Problem, row: Vector) -> bool:
    for j in range(len(problem.tests)):
        known = not math.isnan(problem.tests[j])
        if known and problem.watch[j] > GUARD and sign_of(problem, row, j) == 0:
            return False
    return True


@compiled
def settle(problem: Problem, direction: Vector, pinned: int, step: float, finely: bool, row: Vector) -> int:
    """Correct `u` and record it: `finely`, or else only as well as it takes to know the sign of every test."""
    problem.effort = ROUGH
    status = correct(problem, direction, pinned, min(_ROUGH_DISTANCE * problem.rough, 0.03 * step), False)
    if status == OK:
        status = record(problem, row)
    miss = problem.miss
    for effort in range(ROUGH if problem.distance > 10.0 * problem.rough and not finely else FINE, CHECK):
        if status == OK and (finely or not _decided(problem, row)):
            if effort == FINE and problem.can_reuse:
                touch_up(problem, direction, pinned, FINE, math.inf)
            status = pinpoint(problem, direction, pinned, effort, row)
    problem.miss = miss
    return status
