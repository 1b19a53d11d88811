"""The peaks of an unforced trajectory, found step by step. They stand in for the once-a-period samples of a forced one.

An angle peaks where its cosine does.
"""

from __future__ import annotations

import math

from contin.attractors.flock import MOST_PEAKS, MOST_TOPS, Flock, is_present, state_of
from contin.flow.records import ERROR, JOB, PLAIN, STEP, TRIES
from contin.flow.step_sizes import either
from contin.native.arrays import LANES, Mask, Vector, bits_of, where
from contin.native.functions import brief, compiled, helper

_HALVINGS = 14


@helper
def _terms(flock: Flock, lane: int, i: int) -> tuple[float, float, float, float]:
    """Of the cubic that a coordinate follows through the step before the present one, from the constant up."""
    h, start, rate = flock.lane_clocks[1, lane], flock.lane_previous[0, i, lane], flock.lane_previous[1, i, lane]
    change, early, late = flock.y[0, i, lane] - start, h * rate, h * flock.stages[0, 0, i, lane]
    return start, early, 3.0 * change - 2.0 * early - late, early + late - 2.0 * change


@helper
def _cubic(flock: Flock, lane: int, i: int, s: float) -> tuple[float, float]:
    """A coordinate and its slope, part of the way through that step."""
    start, early, square, cube = _terms(flock, lane, i)
    return start + s * (early + s * (square + s * cube)), early + s * (2.0 * square + 3.0 * s * cube)


@helper
def _rises(flock: Flock, i: int, coordinate: float, slope: float) -> bool:
    return (slope if flock.leaders[i] != i else -math.sin(coordinate) * slope) > 0.0


@helper
def _share_at_peak(flock: Flock, lane: int, i: int) -> float:
    if flock.leaders[i] != i:
        _, early, square, cube = _terms(flock, lane, i)
        return early / max(math.sqrt(max(square**2 - 3.0 * cube * early, 0.0)) - square, early + 1e-300)
    low, high = 0.0, 1.0
    for _ in range(_HALVINGS):
        middle = 0.5 * (low + high)
        coordinate, slope = _cubic(flock, lane, i, middle)
        low, high = (middle, high) if _rises(flock, i, coordinate, slope) else (low, middle)
    return low


@helper
def _keep_peak(flock: Flock, job: int, lane: int, i: int) -> None:
    share, n, count = _share_at_peak(flock, lane, i), len(flock.sizes), int(flock.turns[job, i])
    flock.turns[job, i] += 1.0
    top = flock.tops[job, i, count % MOST_TOPS] = state_of(flock, i, _cubic(flock, lane, i, share)[0])
    if flock.coordinates[i] != PLAIN and top > 0.0:  # the ticks meet an outbreak only by chance
        flock.highs[job, i] = max(flock.highs[job, i], math.log(top / flock.sizes[i]))
    if i == flock.section[job]:
        row = flock.peaks[job, count % MOST_PEAKS]
        for other in range(n):
            row[other] = _cubic(flock, lane, other, share)[0]
        row[n] = flock.lane_clocks[0, lane] + share * flock.lane_clocks[1, lane]


@helper
def _enter_lane(flock: Flock, job: int, lane: int) -> None:
    for row in range(2):
        flock.lane_clocks[row, lane] = flock.clocks[job, row]
        for i in range(len(flock.sizes)):
            flock.lane_previous[row, i, lane] = flock.previous[job, row, i]


@helper
def leave_lane(flock: Flock, job: int, lane: int) -> None:
    for row in range(2):
        flock.clocks[job, row] = flock.lane_clocks[row, lane]
        for i in range(len(flock.sizes)):
            flock.previous[job, row, i] = flock.lane_previous[row, i, lane]


@helper
def _peaking(flock: Flock, i: int, good: Mask) -> int:
    """A bit for each lane in which a state has stopped rising."""
    before, y, rates = flock.lane_previous, flock.y[0], flock.stages[0, 0]
    if flock.leaders[i] != i:
        return bits_of(good & (before[1, i] > 0.0) & ~(rates[i] > 0.0))
    bits = 0
    for lane in range(LANES):
        if _rises(flock, i, before[0, i, lane], before[1, i, lane]) > _rises(flock, i, y[i, lane], rates[i, lane]):
            bits |= 1 << lane
    return bits & bits_of(good)


@compiled
def observe(flock: Flock) -> int:
    lanes, before, clocks = flock.lanes, flock.lane_previous, flock.lane_clocks
    good, fresh = (lanes[JOB] >= 0.0) & (lanes[ERROR] <= 1.0), bits_of((lanes[JOB] >= 0.0) & (lanes[TRIES] == 0.0))
    for lane in range(LANES if fresh else 0):
        if fresh >> lane & 1:
            _enter_lane(flock, int(lanes[JOB, lane]), lane)
    for i in range(len(flock.sizes)):
        bits = _peaking(flock, i, good) if is_present(flock, i) else 0
        for lane in range(LANES if bits else 0):
            if bits >> lane & 1:
                _keep_peak(flock, int(lanes[JOB, lane]), lane, i)
    for i in range(len(flock.sizes)):
        before[0, i] = either(good, flock.y[0, i], before[0, i])
        before[1, i] = either(good, flock.stages[0, 0, i], before[1, i])
    clocks[0] += where(good, clocks[1], 0.0)
    clocks[1] = either(good, lanes[STEP], clocks[1])
    return 0


@brief
def choose_section(flock: Flock, job: int, weights: Vector, least: float) -> float:
    """Of the states that have lately moved by more than `least`, the one that peaks least. Gives its peaks, or 0."""
    track, turns, best, fewest, own = flock.tracks[job], flock.turns[job], -1, math.inf, math.inf
    for i in range(len(weights)):
        low, high = math.inf, -math.inf
        for tick in range(len(track) // 2, len(track)):
            low, high = min(low, track[tick, i]), max(high, track[tick, i])
        count = turns[i] if (high - low) * weights[i] > least and turns[i] > 1.0 else math.inf
        own = count if i == flock.section[job] else own
        if count < fewest:
            best, fewest = i, count
    if own > 1.2 * fewest:
        flock.section[job] = best
        for i in range(len(turns)):
            turns[i] = 0.0
    return fewest if best >= 0 else 0.0
