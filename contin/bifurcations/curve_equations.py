"""Curves of special points in two parameters, as further problems for the same core.

Each is the orbit problem with two parameters free and one more equation. For a transcritical curve that is
"the invader's amplitude is 0", on the face that includes the invader. For a homoclinic curve it holds a cycle's
period, which is very long. For the others it is the kind's test function. The orbits form a surface, and only the
test's slope along that surface matters, so two differences give its row of the Jacobian for any number of unknowns.
"""

from __future__ import annotations

import math

from contin.core.linear import solve
from contin.core.problem import ROUGH, copy, inner
from contin.core.status import DIVERGED, ENDED, OK
from contin.native.arrays import Vector, vector
from contin.native.functions import compiled, helper, invoke
from contin.orbits import equations, step_control
from contin.orbits.shooting import CYCLE, EQUILIBRIUM, Shooting
from contin.orbits.stability import invasion, spectrum

# The tests. TURN is two of them, one for each parameter. SHARP, RESONANCE and the next are the kind's own.
TURN, SHARP, RESONANCE, STABLE, COUNT = 0, 2, 3, 5, 6

_DIFFERENCE = 3e-5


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
    heading, side = problem.locus.frame[0], problem.locus.frame[1]
    return on_surface(problem, side, heading, along) and on_surface(problem, along, side, across)


@compiled
def aim(problem: Shooting, direction: Vector) -> None:
    """Start the frame at `u`, with the direction along the surface that is nearest to the given one."""
    frame, size = problem.locus.frame, len(problem.u)
    for i in range(size):  # two directions in general position
        frame[0, i] = math.sin((i + 1.0) ** 2) / problem.weights[i]
        frame[1, i] = math.sin((i + 1.0 + size) ** 2) / problem.weights[i]
    problem.effort = ROUGH
    if equations.evaluate(problem) == OK and tangent_plane(problem, frame[5], frame[6]):
        x, y = inner(problem, frame[5], direction), inner(problem, frame[6], direction)
        x, y = x / math.hypot(x, y), y / math.hypot(x, y)
        for i in range(size):
            frame[0, i], frame[1, i] = x * frame[5, i] + y * frame[6, i], x * frame[6, i] - y * frame[5, i]


@helper
def _condition(problem: Shooting) -> float:
    invoke(problem.locus.condition, problem)
    return problem.locus.value


@compiled
def evaluate(problem: Shooting) -> int:
    q, size = problem.rows.shape
    status = equations.evaluate(problem)
    if status != OK:
        return status
    row = problem.rows[q - 2]
    if problem.locus.condition == 0:
        at = size - q + problem.locus.invader
        for i in range(size):
            row[i] = problem.weights[at] if i == at else 0.0
        problem.residual[size - 2] = problem.weights[at] * (problem.u[at] - problem.locus.level)
        return OK
    along, across, centre = problem.locus.frame[2], problem.locus.frame[3], problem.locus.frame[4]
    if not tangent_plane(problem, along, across):
        return DIVERGED
    copy(problem.u, centre)
    slopes, central = vector(2), problem.effort != ROUGH
    for k in range(4 if central else 2):
        change = _DIFFERENCE if k < 2 else -_DIFFERENCE
        for i in range(size):
            problem.u[i] = centre[i] + change * problem.locus.frame[2 + k % 2, i]
        status = equations.evaluate(problem)
        if status != OK:
            return status
        slopes[k % 2] += _condition(problem) / change / (2.0 if central else 1.0)
    copy(centre, problem.u)
    status = equations.evaluate(problem)
    # Unlike the first evaluation, this one takes the steps that the shifted ones took, so that their errors cancel.
    value = _condition(problem)
    for k in range(0 if central else 2):
        slopes[k] -= value / _DIFFERENCE
    steepness = math.hypot(slopes[0], slopes[1])
    for i in range(size):
        row[i] = problem.weights[i] ** 2 * (slopes[0] * along[i] + slopes[1] * across[i]) / steepness
    problem.residual[size - 2] = value / steepness
    return status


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
    heading, side = problem.locus.frame[0], problem.locus.frame[1]
    copy(problem.tangent, heading)
    share = inner(problem, problem.locus.frame[3], heading) / inner(problem, heading, heading)
    for i in range(size):
        side[i] = problem.locus.frame[3, i] - share * heading[i]
    x, y = heading[size - 2] * problem.weights[size - 2], heading[size - 1] * problem.weights[size - 1]
    if math.hypot(x, y) > 1e-6:
        speed = math.copysign(math.hypot(x, y), x * problem.locus.heading[0] + y * problem.locus.heading[1])
        problem.locus.heading[0], problem.locus.heading[1] = x / speed, y / speed
    here = problem.track[problem.count - 1][2 * size :]
    problem.locus.level = 1.0 - here[RESONANCE] if here[RESONANCE] == here[RESONANCE] else problem.locus.level
    return ENDED if problem.locus.critical == 2 and min(here[RESONANCE], here[RESONANCE + 1]) < 0.0 else verdict
