"""Newton's method for one orbit, from a guess."""

from __future__ import annotations

import math

from contin.core.corrector import correct, pinpoint, record, touch_up
from contin.core.problem import CHECK, FINE, ROUGH, copy, inner
from contin.core.status import OK
from contin.core.stepping import interpolate_at, separation
from contin.native.arrays import Vector, vector
from contin.native.functions import brief, compiled, helper
from contin.orbits.shooting import Shooting, has_trickle
from contin.orbits.step_control import rescale
from contin.orbits.tolerances import SUSPECT

_MOST_RESCALINGS = 20


@brief
def measure_from(problem: Shooting, u: Vector) -> None:
    copy(u, problem.u)
    rescale(problem, 0.0)


@helper
def _upward(problem: Shooting, pinned: int) -> Vector:
    q, size = problem.rows.shape
    for i in range(size):
        problem.chord[i] = 1.0 if i == size - q + pinned else 0.0
    return problem.chord


@helper
def _rescale_patches(problem: Shooting) -> bool:
    """As `rescale`. Gives whether a patch has fallen so far that its old size has hidden its errors."""
    sizes, before, fallen = problem.batch.sizes, vector(len(problem.natural)), False
    copy(sizes, before)
    rescale(problem, 0.0)
    for i in range(len(sizes)):
        fallen |= problem.batch.coordinates[i] >= 0 and has_trickle(problem, i) and sizes[i] < 0.01 * before[i]
    return fallen


@compiled
def solve_near(problem: Shooting, guess: Vector, pinned: int, close: bool, row: Vector) -> int:
    """With entry `pinned` of g held. The tangent in `row` makes that entry rise.

    A guess that should be `close` is first tried as it is, since a rough correction would only spoil it.
    """
    upward = _upward(problem, pinned)
    measure_from(problem, guess)
    if close and pinpoint(problem, upward, pinned, FINE, row) == OK and problem.miss < 1e-3:
        return OK
    measure_from(problem, guess)
    problem.effort = ROUGH
    for _ in range(_MOST_RESCALINGS):
        status = correct(problem, upward, pinned, 1e-4, True)
        if status != OK:
            return status
        if not _rescale_patches(problem):
            break
    return pinpoint(problem, upward, pinned, FINE, row)


@brief
def predict(problem: Shooting, a: Vector, b: Vector, value: float, row: Vector) -> float:
    """Start `row` with the point of a step's cubic that has this value, and give its fraction of the step."""
    for i in range(len(problem.u)):
        problem.u[i] = 0.5 * (a[i] + b[i])
    rescale(problem, 0.0)
    fraction = interpolate_at(problem, a, b, value)
    copy(problem.u, row[: len(problem.u)])
    return fraction


@helper
def _solve_held(problem: Shooting, direction: Vector, effort: int, row: Vector) -> bool:
    """From a `u` that is good to draw, at its parameter.

    The last correction leaves about its square as the error, so the orbit is more accurate than its tests.
    """
    last, goal, problem.effort = len(problem.scales) - 1, 0.03 * math.sqrt(problem.fine), ROUGH
    if correct(problem, direction, last, 1e-4, False) != OK:
        return False
    problem.effort = effort
    if correct(problem, direction, last, SUSPECT if problem.can_reuse else goal, False) != OK:
        return False
    blur = problem.distance  # of the tests, which stay those of that evaluation
    if blur > goal and touch_up(problem, direction, last, effort, goal) != OK:
        return False
    problem.distance = blur
    return record(problem, row) == OK


@compiled
def solve_again(problem: Shooting, rough: Vector, row: Vector) -> bool:
    """As `polish`, for a rough orbit."""
    measure_from(problem, rough)
    solved = _solve_held(problem, _upward(problem, len(problem.scales) - 1), CHECK, row)
    return solved and separation(problem, rough, row) < SUSPECT


@compiled
def solve_between(problem: Shooting, a: Vector, b: Vector, value: float, effort: int, row: Vector) -> bool:
    """Whether the orbit at this value was found in a step, about where its cubic says."""
    fraction, chord = predict(problem, a, b, value, row), problem.chord
    for i in range(len(chord)):
        chord[i] = b[i] - a[i]
    if not _solve_held(problem, chord, effort, row):
        return False
    along = (inner(problem, chord, row) - inner(problem, chord, a)) / inner(problem, chord, chord)
    near, share = min(fraction, 1.0 - fraction), (value - a[len(chord) - 1]) / chord[len(chord) - 1]
    # Where the parameter stands still at an end, the branch that this one was born from lies as near as that end.
    beside_birth = 0.0 < min(share, 1.0 - share) < 0.3 * near
    return abs(along - fraction) < min(0.05, 0.5 * near if beside_birth else 1.0)


@compiled
def polish(problem: Shooting, row: Vector, better: Vector) -> bool:
    """Solve as accurately as can be, at the same parameter. False if that leads away, as at a singular point."""
    last = len(problem.scales) - 1
    measure_from(problem, row)
    status = pinpoint(problem, _upward(problem, last), last, CHECK, better)
    return status == OK and separation(problem, row, better) < 1e-4
