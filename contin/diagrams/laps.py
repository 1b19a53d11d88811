"""Reading a cycle off a trajectory of an unforced model. `track` has a row for each sample; times count samples."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from contin.diagrams.fates import CLOSE
from contin.native.arrays import Matrix, Vector

_FEWEST_SAMPLES = 10  # in a lap; with fewer, it may be an artefact of the sampling


class Lap(NamedTuple):
    start: int
    length: float


def ends_of_laps(track: Matrix) -> Vector:
    """The times at which the coordinate that swings most rises through its mean."""
    signal = track[:, np.ptp(track, axis=0).argmax()]
    signal = signal - signal.mean()
    rises = np.flatnonzero((signal[:-1] < 0) & (signal[1:] >= 0))
    return rises - signal[rises] / (signal[rises + 1] - signal[rises])


def last_repetition(track: Matrix, times: Vector, most: int) -> Lap | None:
    """The fewest laps at the end of the track that repeat those before them. It starts at their slowest point."""
    for laps in range(1, min(most, (len(times) - 1) // 2) + 1):
        ends = times[-2 * laps - 1 :: laps]
        lengths = np.diff(ends)
        if lengths[1] < _FEWEST_SAMPLES * laps or abs(lengths[1] - lengths[0]) > CLOSE * lengths[1] + 1:
            continue
        earlier, later = (track[int(ends[i]) : int(ends[i + 1]) + 1] for i in (0, 1))
        changes = [earlier.max(axis=0) - later.max(axis=0), earlier.min(axis=0) - later.min(axis=0)]
        if np.abs(changes).max() < 3 * CLOSE * np.ptp(track, axis=0).max():
            return Lap(int(ends[1]) + int(np.abs(np.diff(later, axis=0)).max(axis=1).argmin()), lengths[1])
    return None


def closest_return(track: Matrix, times: Vector, laps: int) -> Lap | None:
    """Where so many laps come nearest to closing. A chaotic track does that as it passes an unstable cycle."""
    if len(times) <= laps:
        return None
    points = np.column_stack([np.interp(times, np.arange(len(track)), column) for column in track.T])
    misses = np.abs(points[laps:] - points[:-laps]).max(axis=1)
    best = int(misses.argmin())
    length = times[best + laps] - times[best]
    close = misses[best] < CLOSE * np.ptp(track, axis=0).max() and length >= _FEWEST_SAMPLES * laps
    return Lap(int(times[best]), length) if close else None
