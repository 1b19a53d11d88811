"""Simulating several starts at once, and judging where each is heading.

A `history` has an entry for each time, lane and state. It holds the face's coordinates, at amplitude 1.
"""

from __future__ import annotations

import math

from contin.core.problem import copy
from contin.core.status import OK
from contin.flow.integrator import move_on
from contin.flow.records import LOGARITHMIC, PLAIN, Batch
from contin.native.arrays import Indices, Matrix, Stack, Vector, matrix, vector
from contin.native.functions import brief, compiled, helper
from contin.orbits.equations import unwind
from contin.orbits.shooting import Shooting

_NEAR = 0.05  # to a known attractor
CLOSE = 0.03  # a trajectory that returns this closely is worth Newton's method
STOPPED = -1  # the outcome of a lane that is of no more interest


@helper
def _shape(batch: Batch, i: int, coordinate: float) -> float:
    return math.exp(min(coordinate, 700.0)) if batch.coordinates[i] == LOGARITHMIC else coordinate


@brief
def launch(problem: Shooting, batch: Batch, starts: Matrix, sizes: Vector) -> None:
    for j in range(len(problem.active)):
        i = problem.active[j]
        batch.face[0, i], logarithmic = 1.0, batch.coordinates[i] == LOGARITHMIC
        if batch.coordinates[i] == PLAIN:
            batch.floors[i] = 1e-3 * sizes[i]
        for lane in range(len(starts)):
            batch.starts[lane, i] = math.log(max(starts[lane, i], 1e-300)) if logarithmic else starts[lane, i]


@brief
def relaunch(problem: Shooting, batch: Batch, coordinates: Vector, floors: Vector) -> None:
    """Go on from where a lane of a ensemble is, on the same face or a lower one."""
    for j in range(len(problem.active)):
        i = problem.active[j]
        batch.face[0, i], batch.starts[0, i], batch.floors[i] = 1.0, coordinates[i], floors[i]


@brief
def _gap(problem: Shooting, coordinates: Vector, goals: Matrix, sizes: Vector) -> float:
    """The relative distance from a point to the nearest of some states."""
    batch, least = problem.batch, math.inf
    shapes, misses = vector(len(problem.active)), vector(len(problem.active))
    for j in range(len(shapes)):
        shapes[j] = _shape(batch, problem.active[j], coordinates[problem.active[j]])
    for row in range(len(goals)):
        widest = 0.0
        for j in range(len(shapes)):
            misses[j] = shapes[j] - goals[row, problem.active[j]]
        unwind(problem.leaders, misses)
        for j in range(len(shapes)):
            i, state = problem.active[j], goals[row, problem.active[j]]
            reach = state if batch.coordinates[i] == LOGARITHMIC and state > 0.0 else max(abs(state), 0.3 * sizes[i])
            widest = max(widest, abs(misses[j]) / (reach if problem.leaders[j] < 0 else 1.0))
        least = min(least, widest)
    return least


@brief
def stop_near(problem: Shooting, batch: Batch, goals: Matrix, sizes: Vector) -> None:
    for lane in range(len(batch.starts)):
        if batch.outcomes[lane] == OK and _gap(problem, batch.starts[lane], goals, sizes) < _NEAR:
            batch.outcomes[lane] = STOPPED


@brief
def stays_near(problem: Shooting, history: Stack, lane: int, states: Matrix, sizes: Vector) -> bool:
    """Without forcing: whether a lane has long been near one state, or has lately passed most of a cycle's nodes."""
    resting, passed = len(states) == 1, 0
    for node in range(len(states)):
        near = 0
        for time in range(len(history) - (40 if resting else 200), len(history)):
            near += _gap(problem, history[time, lane], states[node : node + 1], sizes) < _NEAR
        passed += near >= (40 if resting else 1)
    return 2 * passed > len(states)


@compiled
def strobe(problem: Shooting, batch: Batch, goals: Matrix, sizes: Vector, history: Stack) -> None:
    """Go on period by period. A lane stops once it has been near a goal twice, and is drawing nearer."""
    gaps = vector(len(batch.starts))
    for time in range(len(history)):
        for interval in range(len(batch.system.knots) - 1 if time > 0 else 0):
            if not move_on(batch, float(interval), interval + 1.0):
                return
        for lane in range(len(gaps)):
            copy(batch.starts[lane], history[time, lane])
            for j in range(len(problem.leaders) - 1, -1, -1):  # or the error control would slacken as an angle grows
                if problem.leaders[j] >= 0:
                    leader = batch.starts[lane, problem.active[problem.leaders[j]]]
                    batch.starts[lane, problem.active[j]] -= leader - (leader + math.pi) % (2 * math.pi) + math.pi
            if batch.outcomes[lane] == OK:
                earlier, gaps[lane] = gaps[lane], _gap(problem, batch.starts[lane], goals, sizes)
                if time > 1 and earlier < _NEAR and gaps[lane] < max(0.9 * earlier, 1e-3):
                    batch.outcomes[lane] = STOPPED


@brief
def fate(problem: Shooting, history: Stack, lane: int, sizes: Vector, dying: Indices, weights: Vector) -> None:
    """Mark the populations that are dying out in a lane, and weigh each coordinate; by 0, if it is of those."""
    batch, m, third = problem.batch, len(problem.active), len(history) // 3
    totals = matrix(len(dying), 3)
    for j in range(m):
        i, a = problem.active[j], problem.amplitude_of[j]
        logarithmic = batch.coordinates[i] == LOGARITHMIC
        for part in range(3):
            peak = -math.inf
            for time in range(len(history) - (3 - part) * third, len(history) - (2 - part) * third):
                peak = max(peak, history[time, lane, i] if logarithmic else abs(history[time, lane, i]))
            weights[j] = _shape(batch, i, peak) / sizes[i]
            if a >= 0:
                totals[a, part] += weights[j]
    for a in range(len(dying)):
        early, middle, late = totals[a, 0], totals[a, 1], totals[a, 2]
        falling = late < 0.97 * middle and middle < 0.97 * early and late * early < 1.5 * middle**2
        dying[a] = late < 1e-200 or (falling and late < 1e-3)
    for j in range(m):
        i, a = problem.active[j], problem.amplitude_of[j]
        linear = (weights[j] + 1e-3 if a < 0 else 2.0 * totals[a, 2]) * sizes[i] + 1e-300
        linear = linear if problem.leaders[j] < 0 else 2.0
        weights[j] = 0.0 if a >= 0 and dying[a] else 0.5 if batch.coordinates[i] == LOGARITHMIC else 1.0 / linear


@brief
def repetition(problem: Shooting, history: Stack, lane: int, weights: Vector, longest: int, close: float) -> int:
    """The number of periods after which a lane best repeats, or 0 if it does not do so closely."""
    periods, best, misses = 0, math.inf, vector(len(weights))
    for lag in range(1, min(longest, len(history) // 2) + 1):
        miss = 0.0
        for time in range(len(history) - lag, len(history)):
            for j in range(len(weights)):
                misses[j] = history[time, lane, problem.active[j]] - history[time - lag, lane, problem.active[j]]
            unwind(problem.leaders, misses)
            for j in range(len(weights)):
                miss = max(miss, weights[j] * abs(misses[j]))
        if miss < 0.3 * best and best > 0.1 * CLOSE:
            periods, best = lag, miss
    return periods if best < close else 0
