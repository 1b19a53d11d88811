"""How near a trajectory is to the attractors that are known, and whether it is truly contracting onto one.

Gaps are measured in *marks*: the logarithm of a population plus an offset, or any other state divided by a scale.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from contin.attractors.flock import CAPTURED, Flock, Goals, is_present, state_of
from contin.flow.records import LOGARITHMIC, PLAIN
from contin.native.arrays import Matrix, Vector, vector
from contin.native.functions import brief, helper
from contin.orbits.equations import unwind

NEAR = 0.03
ARRIVED = 3e-3  # about the error of an orbit that is only interpolated
_WINDOW = 4  # ticks
_PROBATION = 4  # windows
_JITTER = 3e-5  # of a gap, from the errors of a rough simulation
# The entries of `approach`: the ticks spent near the goal; the widest gap in any window of them, in the present one,
# and in an earlier one; and the windows in a row in which it has been narrow.
_TICKS, _WIDEST, _NOW, _EARLIER, _NARROW = range(5)
_SMALL = 0.3  # of its typical size: what a state counts against where the goal's own is smaller, or absent


def goals_of(flock: Flock, outlines: Sequence[Matrix], joined: bool) -> Goals:
    """Each outline has rows of states."""
    goals, n = Goals(), len(flock.sizes)
    goals.marks, goals.paddings = np.concatenate([np.zeros((0, n)), *outlines]), np.zeros((len(outlines), n))
    goals.firsts, goals.joined = np.array([0, *itertools.accumulate(map(len, outlines))]), joined
    goals.sides, goals.laps = np.zeros(len(goals.marks)), np.zeros(len(outlines), np.int64)
    _to_marks(flock, goals)
    return goals


@helper
def _mark(flock: Flock, i: int, state: float, offset: float) -> float:
    return state / offset if flock.coordinates[i] == PLAIN else math.log(max(state, 0.0) + offset)


@helper
def _offset(flock: Flock, states: Matrix, i: int) -> float:
    peak, trough = 0.0, math.inf
    for row in range(len(states)):
        total = 0.0
        for other in range(len(flock.sizes)):
            if flock.population_of[other] == flock.population_of[i]:
                total += states[row, other] / flock.sizes[other]
        peak, trough = max(peak, abs(states[row, i])), min(trough, total)
    if flock.coordinates[i] == PLAIN:
        return 1.0 if flock.leaders[i] >= 0 else max(peak, _SMALL * flock.sizes[i])
    if trough <= 0.0:
        return _SMALL * flock.sizes[i]
    return 1e-300 if flock.coordinates[i] == LOGARITHMIC else 1e-2 * trough * flock.sizes[i]  # a stage may be empty


@helper
def _fewest_peaks(marks: Matrix) -> int:
    fewest = len(marks)
    for i in range(marks.shape[1]):
        count, low, high = 0, math.inf, -math.inf
        for row in range(len(marks)):
            before, here, after = marks[row, i], marks[(row + 1) % len(marks), i], marks[(row + 2) % len(marks), i]
            count, low, high = count + (before < here and here >= after), min(low, here), max(high, here)
        fewest = min(fewest, count) if high - low > ARRIVED else fewest
    return fewest if 0 < fewest < len(marks) else 1


@brief
def _to_marks(flock: Flock, goals: Goals) -> None:
    for goal in range(len(goals.paddings)):
        states = goals.marks[goals.firsts[goal] : goals.firsts[goal + 1]]
        for i in range(len(flock.sizes)):
            goals.paddings[goal, i] = _offset(flock, states, i)
        for row in range(len(states)):
            for i in range(len(flock.sizes)):
                states[row, i] = _mark(flock, i, states[row, i], goals.paddings[goal, i])
        goals.laps[goal] = _fewest_peaks(states) if goals.joined else len(states)
        for row in range(len(states)):
            square = 0.0
            for i in range(len(flock.sizes)):
                square += (states[(row + 1) % len(states), i] - states[row, i]) ** 2
            goals.sides[goals.firsts[goal] + row] = math.sqrt(square)


@brief
def gap(flock: Flock, goals: Goals, goal: int, point: Vector) -> float:
    """From a point, given in coordinates, to the nearest mark or side of a goal."""
    return _gap(flock, goals, goal, point, 0.0)


@brief
def mostly_within(flock: Flock, goals: Goals, track: Matrix, stride: int, reach: float) -> bool:
    """Whether more than two thirds of a track's points, taken from its end, are so near to the first goal."""
    count = (len(track) + stride - 1) // stride
    needed = count * 2 // 3 + 1
    for k in range(count):
        needed -= _gap(flock, goals, 0, track[len(track) - 1 - k * stride], reach) < reach
        if needed == 0 or needed >= count - k:
            break
    return needed == 0


@brief
def _gap(flock: Flock, goals: Goals, goal: int, point: Vector, reach: float) -> float:
    """With a `reach`, it is right only in whether it is below that."""
    n, marks = len(flock.sizes), goals.marks[goals.firsts[goal] : goals.firsts[goal + 1]]
    own, miss, side = vector(n), vector(n), vector(n)
    least, turning, clearance = (1.01 * reach) ** 2 if reach > 0.0 else math.inf, False, 0.0
    for i in range(n):
        offset, turning = goals.paddings[goal, i], turning or flock.leaders[i] >= 0
        own[i] = _mark(flock, i, state_of(flock, i, point[i]), offset) if is_present(flock, i) else math.log(offset)
    for row in range(len(marks)):
        clearance -= goals.sides[goals.firsts[goal] + row]
        if clearance > 0.0:  # this side cannot have come as near as an earlier one
            continue
        following = row + 1 if row + 1 < len(marks) else 0
        for i in range(n):
            miss[i], side[i] = own[i] - marks[row, i], marks[following, i] - marks[row, i]
        if turning:
            unwind(flock.leaders, miss)
            unwind(flock.leaders, side)
        square, along, length = 0.0, 0.0, 1e-300
        for i in range(n):
            square, along, length = square + miss[i] ** 2, along + miss[i] * side[i], length + side[i] ** 2
        share = min(along / length, 1.0) if goals.joined and along > 0.0 else 0.0
        least = min(least, square - share * (2.0 * along - share * length))
        if least < reach * reach:
            break
        clearance = math.sqrt(max(square - 2.0 * along + length, 0.0)) - math.sqrt(max(least, 0.0))
    return math.sqrt(max(least, 0.0))


@helper
def _stays(approach: Vector) -> bool:
    """Whether a gap that has become narrow does not widen again over the next windows."""
    approach[_NARROW] += 1.0
    if approach[_NARROW] < _PROBATION:
        approach[_EARLIER] = approach[_NOW] if approach[_NARROW] == 2.0 else approach[_EARLIER]
        return False
    earlier, approach[_EARLIER], approach[_NARROW] = approach[_EARLIER], approach[_NOW], 2.0
    return approach[_NOW] < earlier + _JITTER


@helper
def watch(flock: Flock, job: int) -> None:
    """After a tick. A trajectory is captured once it has stayed near one goal while its gap has halved.

    Chaos does that too, beside an orbit of several laps with a saddle close by. There the gap must also stay narrow.
    """
    goals, nearest, least, approach = flock.goals, -1, math.inf, flock.approach[job]
    for goal in range(len(goals.paddings)):
        distance = gap(flock, goals, goal, flock.starts[job])
        if distance < least:
            nearest, least = goal, distance
    if nearest != flock.nearest[job] or not least < NEAR:
        for k in range(len(approach)):
            approach[k] = 0.0
    flock.nearest[job], flock.widest[job] = nearest, max(flock.widest[job], least)
    if least < NEAR:
        approach[_TICKS], approach[_NOW] = approach[_TICKS] + 1.0, max(approach[_NOW], least)
        if int(approach[_TICKS]) % max(_WINDOW, goals.laps[nearest]) == 0:
            if not approach[_NOW] < max(0.5 * approach[_WIDEST], ARRIVED):
                approach[_NARROW] = 0.0
            elif goals.laps[nearest] == 1 or _stays(approach):
                flock.outcomes[job] = CAPTURED
            approach[_WIDEST], approach[_NOW] = max(approach[_WIDEST], approach[_NOW]), 0.0
