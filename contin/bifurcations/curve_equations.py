"""Curves of special points in two parameters, as further problems for the same core.

Each is the orbit problem with two parameters free and one more equation. For a transcritical curve that is
"the invader's amplitude is 0", on the face that includes the invader. For a homoclinic curve it holds a cycle's
period, which is very long. For the others it is the kind's test function. The orbits form a surface, and only the
test's slope along that surface matters, so two differences give its row of the Jacobian for any number of unknowns.
Newton's method keeps that row while it moves little, and the tangent gets better differences at the end.
"""

from __future__ import annotations

import math

from contin.core.corrector import make_unit
from contin.core.linear import solve
from contin.core.problem import ROUGH, copy, inner
from contin.core.status import DIVERGED, ENDED, OK
from contin.core.stepping import separation
from contin.native.arrays import Vector
from contin.native.functions import compiled, helper, invoke
from contin.orbits import equations, step_control
from contin.orbits.shooting import CYCLE, EQUILIBRIUM, Shooting
from contin.orbits.stability import invasion, spectrum

# The tests. TURN is two of them, one for each parameter. SHARP, RESONANCE and the next are the kind's own.
TURN, SHARP, RESONANCE, STABLE, COUNT = 0, 2, 3, 5, 6

# The rows of the frame: the curve's last tangent, and the direction across it along the surface; the like pair on which
# the slopes were taken, and where; and four for work.
HEADING, SIDE, ALONG, ACROSS, TAKEN_AT, CENTRE, SHIFT, SPARE, ROWS = 0, 1, 2, 3, 4, 5, 6, 7, 9

_DIFFERENCE = 3e-5
_STALE, _BLUNT = 1e-3, 1e-4  # how far from a point its slopes may be taken: for a correction, and for a rough tangent


@compiled
def on_surface(problem: Shooting, first: Vector, second: Vector, direction: Vector) -> bool:
    """The unit direction along the surface of orbits that is at right angles to `first` and leans to `second`."""
    q, size = problem.rows.shape
    for i in range(size):
        problem.rows[q - 2, i] = problem.weights[i] ** 2 * first[i]
        problem.rows[q - 1, i] = problem.weights[i] ** 2 * second[i]
    if not solve(problem):
        return False
    length = math.sqrt(inner(problem, problem.tangent, problem.tangent))
    for i in range(size):
        direction[i] = problem.tangent[i] / length
    return True


@helper
def shadow(problem: Shooting, a: Vector, b: Vector) -> float:
    """The signed area that two directions span in the parameter plane."""
    last, weights = len(problem.u) - 1, problem.weights
    return (a[last - 1] * b[last] - a[last] * b[last - 1]) * weights[last - 1] * weights[last]


@helper
def tangent_plane(problem: Shooting, along: Vector, across: Vector) -> bool:
    heading, side = problem.locus.frame[HEADING], problem.locus.frame[SIDE]
    return on_surface(problem, side, heading, along) and on_surface(problem, along, side, across)


@compiled
def aim(problem: Shooting, direction: Vector) -> None:
    """Start the frame at `u`, with the direction along the surface that is nearest to the given one."""
    frame, size = problem.locus.frame, len(problem.u)
    heading, side, first, second = frame[HEADING], frame[SIDE], frame[SPARE], frame[SPARE + 1]
    for i in range(size):  # two directions in general position
        heading[i] = math.sin((i + 1.0) ** 2) / problem.weights[i]
        side[i] = math.sin((i + 1.0 + size) ** 2) / problem.weights[i]
    problem.effort, problem.locus.slopes[0] = ROUGH, math.nan
    if equations.evaluate(problem) == OK and tangent_plane(problem, first, second):
        x, y = inner(problem, first, direction), inner(problem, second, direction)
        x, y = x / math.hypot(x, y), y / math.hypot(x, y)
        for i in range(size):
            heading[i], side[i] = x * first[i] + y * second[i], x * second[i] - y * first[i]


@helper
def _condition(problem: Shooting) -> float:
    invoke(problem.locus.condition, problem)
    return problem.locus.value


@compiled
def _take_slopes(problem: Shooting, central: bool) -> int:
    """Along the frame's plane at `u`. The last evaluation is there, and takes the steps that the shifted ones took."""
    frame, slopes, status = problem.locus.frame, problem.locus.slopes, OK
    copy(problem.u, frame[CENTRE])
    slopes[0], slopes[1] = 0.0, 0.0
    for k in range(4 if central else 2):
        change = _DIFFERENCE if k < 2 else -_DIFFERENCE
        for i in range(len(problem.u)):
            problem.u[i] = frame[CENTRE, i] + change * frame[ALONG + k % 2, i]
        status = equations.evaluate(problem)
        if status != OK:
            slopes[0] = math.nan
            return status
        slopes[k % 2] += _condition(problem) / change / (2.0 if central else 1.0)
    copy(frame[CENTRE], problem.u)
    status = equations.evaluate(problem)
    value = _condition(problem)
    for k in range(0 if central else 2):
        slopes[k] -= value / _DIFFERENCE
    slopes[0] = slopes[0] if status == OK else math.nan
    return status


@helper
def _find_plane(problem: Shooting) -> bool:
    """From the last evaluation. It leaves in `correction` the way from `u` to the surface."""
    frame, size = problem.locus.frame, len(problem.u)
    problem.residual[size - 2], problem.residual[size - 1] = 0.0, 0.0
    copy(problem.u, frame[TAKEN_AT])
    return tangent_plane(problem, frame[ALONG], frame[ACROSS])


@helper
def _step_onto_surface(problem: Shooting, shift: Vector) -> None:
    """Off the surface the condition has slopes that are not known. `shift` is the step, or 0 if that leads far out."""
    q, size = problem.rows.shape
    safe = inner(problem, problem.correction, problem.correction) < 0.1**2
    for j in range(q):
        moved = problem.u[size - q + j] + problem.correction[size - q + j]
        safe = safe and problem.lower[j] <= moved <= problem.upper[j]
    for i in range(size):
        shift[i] = problem.correction[i] if safe else 0.0
        problem.u[i] += shift[i]


@helper
def _step_back(problem: Shooting, shift: Vector) -> None:
    """The residual becomes what the last evaluation's Jacobian makes it there."""
    (nodes, m, q), residual = problem.border.shape, problem.residual
    for k in range(nodes):
        own, following = shift[k * m :], shift[(k + 1 if k + 1 < nodes else 0) * m :]
        for i in range(m):
            change = own[i] - following[i]
            for j in range(m):
                change += problem.growth[k, i, j] * own[j]
            for j in range(q):
                change += problem.border[k, i, j] * shift[nodes * m + j]
            residual[k * m + i] -= change
    for r in range(q - 1):
        for i in range(len(shift)):
            residual[nodes * m + r] -= problem.rows[r, i] * shift[i]
    copy(problem.locus.frame[TAKEN_AT], problem.u)


@helper
def _set_condition(problem: Shooting) -> None:
    (q, size), frame, slopes = problem.rows.shape, problem.locus.frame, problem.locus.slopes
    steepness = math.hypot(slopes[0], slopes[1])
    for i in range(size):
        gradient = slopes[0] * frame[ALONG, i] + slopes[1] * frame[ACROSS, i]
        problem.rows[q - 2, i] = problem.weights[i] ** 2 * gradient / steepness
    problem.residual[size - 2] = problem.locus.value / steepness


@helper
def _slopes_serve(problem: Shooting, reach: float) -> bool:
    known = not math.isnan(problem.locus.slopes[0])
    return known and separation(problem, problem.locus.frame[TAKEN_AT], problem.u) < reach


@compiled
def evaluate(problem: Shooting) -> int:
    q, size = problem.rows.shape
    status = equations.evaluate(problem)
    if status != OK:
        return status
    if problem.locus.condition == 0:
        at = size - q + problem.locus.invader
        for i in range(size):
            problem.rows[q - 2, i] = problem.weights[at] if i == at else 0.0
        problem.residual[size - 2] = problem.weights[at] * (problem.u[at] - problem.locus.level)
        return OK
    if _slopes_serve(problem, _STALE):
        _condition(problem)
        _set_condition(problem)
        return OK
    if not _find_plane(problem):
        problem.locus.slopes[0] = math.nan
        return DIVERGED
    _step_onto_surface(problem, problem.locus.frame[SHIFT])
    status = _take_slopes(problem, False)
    _set_condition(problem)
    _step_back(problem, problem.locus.frame[SHIFT])
    return status


@compiled
def sharpen(problem: Shooting) -> int:
    if problem.effort == ROUGH and _slopes_serve(problem, _BLUNT):
        return OK
    frame, slopes, size = problem.locus.frame, problem.locus.slopes, len(problem.u)
    copy(problem.tangent, frame[SHIFT])
    if not _find_plane(problem):
        slopes[0] = math.nan
        return DIVERGED
    status = _take_slopes(problem, problem.effort != ROUGH)
    for i in range(size):
        problem.tangent[i] = slopes[1] * frame[ALONG, i] - slopes[0] * frame[ACROSS, i]
    make_unit(problem, frame[SHIFT])
    return status if status != OK or math.hypot(slopes[0], slopes[1]) > 0.0 else DIVERGED


@compiled
def inspect(problem: Shooting) -> int:
    tests, sensitivity, size = problem.tests, problem.sensitivity, len(problem.u)
    count = len(problem.active) - (problem.kind == CYCLE)
    for k in range(len(problem.log_growth)):
        problem.log_growth[k] = 0.0
    growth = -math.inf
    for population in range(len(problem.absent_starts) - 1):
        growth = max(growth, invasion(problem, population)[0])
    spectrum(problem, -1)
    for j in range(COUNT):
        tests[j], sensitivity[j] = 1.0, 0.0
    tests[SHARP] = math.nan  # it changes sign with the tangent, so no constant will do for a kind that has none
    exact = problem.locus.condition == 0
    for j in range(2):
        tests[TURN + j] = problem.tangent[size - 2 + j] * problem.weights[size - 2 + j]
        sensitivity[TURN + j] = 1.0 if exact else 100.0 if problem.kind != EQUILIBRIUM else 1e4
    invoke(problem.locus.tests, problem)
    # The curve bounds a stable outcome if nothing but its own critical multipliers is unstable.
    for _ in range(problem.locus.critical):
        nearest = 0
        for i in range(count):
            nearest = i if abs(problem.logs[i]) < abs(problem.logs[nearest]) else nearest
        problem.logs[nearest] = -math.inf
    for i in range(count):
        growth = max(growth, problem.logs[i])
    tests[STABLE] = 1.0 if growth < 0.0 else -1.0
    return OK


@helper
def second_multiplier(problem: Shooting, angle: float) -> float:
    """Changes sign as a second real multiplier passes the critical one: the sum of the two nearest's offsets."""
    resting, size = problem.kind == EQUILIBRIUM, len(problem.active) - (problem.kind == CYCLE)
    nearest, second = math.inf, math.inf
    for i in range(size):
        offset = (
            problem.logs[i]
            if resting
            else math.exp(min(problem.logs[i], 3.0)) * math.cos(problem.angles[i] - angle) - 1.0
        )
        offset = offset if abs(abs(problem.angles[i]) - angle) < 0.05 else math.inf
        if abs(offset) < abs(nearest):
            nearest, second = offset, nearest
        elif abs(offset) < abs(second):
            second = offset
    return nearest + second if abs(second) < 0.9 else math.nan


@compiled
def accept(problem: Shooting) -> int:
    """As for a branch. Also carry the frame along, and stop the curve of a complex pair where that has turned real."""
    verdict = step_control.accept(problem)
    size = len(problem.u)
    if problem.locus.condition == 0:
        at = size - len(problem.scales) + problem.locus.invader
        problem.scales[problem.locus.invader] = problem.locus.invader_scale
        problem.weights[at] = 1.0 / problem.locus.invader_scale
        return verdict
    heading, side, across = problem.locus.frame[HEADING], problem.locus.frame[SIDE], problem.locus.frame[ACROSS]
    copy(problem.tangent, heading)
    share, problem.locus.slopes[0] = inner(problem, across, heading) / inner(problem, heading, heading), math.nan
    for i in range(size):
        side[i] = across[i] - share * heading[i]
    x, y = heading[size - 2] * problem.weights[size - 2], heading[size - 1] * problem.weights[size - 1]
    if math.hypot(x, y) > 1e-6:
        speed = math.copysign(math.hypot(x, y), x * problem.locus.heading[0] + y * problem.locus.heading[1])
        problem.locus.heading[0], problem.locus.heading[1] = x / speed, y / speed
    here = problem.track[problem.count - 1][2 * size :]
    problem.locus.level = 1.0 - here[RESONANCE] if here[RESONANCE] == here[RESONANCE] else problem.locus.level
    return ENDED if problem.locus.critical == 2 and min(here[RESONANCE], here[RESONANCE + 1]) < 0.0 else verdict
