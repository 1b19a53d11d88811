"""The peaks of an unforced trajectory, found step by step. They stand in for the once-a-period samples of a forced one.

An angle peaks where its cosine does.
"""

from __future__ import annotations

import math

from contin.attractors.flock import Flock, is_present, state_of
from contin.flow.records import ERROR, JOB, STEP
from contin.native.arrays import LANES
from contin.native.functions import compiled, helper

_HALVINGS = 14


@helper
def _cubic(flock: Flock, job: int, lane: int, i: int, s: float) -> tuple[float, float]:
    """A coordinate and its slope, part of the way through the step before the present one."""
    h, start = flock.clocks[job, 1], flock.previous[job, 0, i]
    change, early, late = flock.y[0, i, lane] - start, h * flock.previous[job, 1, i], h * flock.stages[0, 0, i, lane]
    square, cube = 3.0 * change - 2.0 * early - late, early + late - 2.0 * change
    return start + s * (early + s * (square + s * cube)), early + s * (2.0 * square + 3.0 * s * cube)


@helper
def _rises(flock: Flock, i: int, coordinate: float, slope: float) -> bool:
    return (slope if flock.leaders[i] != i else -math.sin(coordinate) * slope) > 0.0


@helper
def _keep_peak(flock: Flock, job: int, lane: int, i: int) -> None:
    low, high, n, count = 0.0, 1.0, len(flock.sizes), int(flock.turns[job, i])
    for _ in range(_HALVINGS):
        middle = 0.5 * (low + high)
        coordinate, slope = _cubic(flock, job, lane, i, middle)
        low, high = (middle, high) if _rises(flock, i, coordinate, slope) else (low, middle)
    flock.turns[job, i] += 1.0
    flock.tops[job, i, count % flock.tops.shape[2]] = state_of(flock, i, _cubic(flock, job, lane, i, low)[0])
    if i == flock.section[job]:
        row = flock.peaks[job, count % flock.peaks.shape[1]]
        for other in range(n):
            row[other] = _cubic(flock, job, lane, other, low)[0]
        row[n] = flock.clocks[job, 0] + low * flock.clocks[job, 1]


@compiled
def observe(flock: Flock) -> int:
    for lane in range(LANES):
        job = int(flock.lanes[JOB, lane])
        if job < 0 or not flock.lanes[ERROR, lane] <= 1.0:
            continue
        before = flock.previous[job]
        for i in range(len(flock.sizes)):
            rose = is_present(flock, i) and _rises(flock, i, before[0, i], before[1, i])
            if rose and not _rises(flock, i, flock.y[0, i, lane], flock.stages[0, 0, i, lane]):
                _keep_peak(flock, job, lane, i)
        for i in range(len(flock.sizes)):
            before[0, i], before[1, i] = flock.y[0, i, lane], flock.stages[0, 0, i, lane]
        flock.clocks[job, 0], flock.clocks[job, 1] = (
            flock.clocks[job, 0] + flock.clocks[job, 1],
            flock.lanes[STEP, lane],
        )
    return 0
