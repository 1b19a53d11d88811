"""The peaks of an unforced trajectory, found step by step. They stand in for the once-a-period samples of a forced one.

An angle peaks where its cosine does.
"""

from __future__ import annotations

import math

from contin.attractors.flock import MOST_PEAKS, MOST_TOPS, Flock, is_present, state_of
from contin.flow.records import ERROR, JOB, PLAIN, STEP
from contin.native.arrays import LANES
from contin.native.functions import compiled, helper

_HALVINGS = 14


@helper
def _terms(flock: Flock, job: int, lane: int, i: int) -> tuple[float, float, float, float]:
    """Of the cubic that a coordinate follows through the step before the present one, from the constant up."""
    h, start = flock.clocks[job, 1], flock.previous[job, 0, i]
    change, early, late = flock.y[0, i, lane] - start, h * flock.previous[job, 1, i], h * flock.stages[0, 0, i, lane]
    return start, early, 3.0 * change - 2.0 * early - late, early + late - 2.0 * change


@helper
def _cubic(flock: Flock, job: int, lane: int, i: int, s: float) -> tuple[float, float]:
    """A coordinate and its slope, part of the way through that step."""
    start, early, square, cube = _terms(flock, job, lane, i)
    return start + s * (early + s * (square + s * cube)), early + s * (2.0 * square + 3.0 * s * cube)


@helper
def _rises(flock: Flock, i: int, coordinate: float, slope: float) -> bool:
    return (slope if flock.leaders[i] != i else -math.sin(coordinate) * slope) > 0.0


@helper
def _share_at_peak(flock: Flock, job: int, lane: int, i: int) -> float:
    if flock.leaders[i] != i:
        _, early, square, cube = _terms(flock, job, lane, i)
        return early / max(math.sqrt(max(square**2 - 3.0 * cube * early, 0.0)) - square, early + 1e-300)
    low, high = 0.0, 1.0
    for _ in range(_HALVINGS):
        middle = 0.5 * (low + high)
        coordinate, slope = _cubic(flock, job, lane, i, middle)
        low, high = (middle, high) if _rises(flock, i, coordinate, slope) else (low, middle)
    return low


@helper
def _keep_peak(flock: Flock, job: int, lane: int, i: int) -> None:
    share, n, count = _share_at_peak(flock, job, lane, i), len(flock.sizes), int(flock.turns[job, i])
    flock.turns[job, i] += 1.0
    top = flock.tops[job, i, count % MOST_TOPS] = state_of(flock, i, _cubic(flock, job, lane, i, share)[0])
    if flock.coordinates[i] != PLAIN and top > 0.0:  # the ticks meet an outbreak only by chance
        flock.highs[job, i] = max(flock.highs[job, i], math.log(top / flock.sizes[i]))
    if i == flock.section[job]:
        row = flock.peaks[job, count % MOST_PEAKS]
        for other in range(n):
            row[other] = _cubic(flock, job, lane, other, share)[0]
        row[n] = flock.clocks[job, 0] + share * flock.clocks[job, 1]


@compiled
def observe(flock: Flock) -> int:
    for lane in range(LANES):
        job = int(flock.lanes[JOB, lane])
        if job < 0 or not flock.lanes[ERROR, lane] <= 1.0:
            continue
        before = flock.previous[job]
        for i in range(len(flock.sizes)):
            rose = is_present(flock, i) & _rises(flock, i, before[0, i], before[1, i])
            if rose > _rises(flock, i, flock.y[0, i, lane], flock.stages[0, 0, i, lane]):  # one jump, seldom taken
                _keep_peak(flock, job, lane, i)
        for i in range(len(flock.sizes)):
            before[0, i], before[1, i] = flock.y[0, i, lane], flock.stages[0, 0, i, lane]
        flock.clocks[job, 0], flock.clocks[job, 1] = (
            flock.clocks[job, 0] + flock.clocks[job, 1],
            flock.lanes[STEP, lane],
        )
    return 0
