"""Reading a cycle off a trajectory of an unforced model. `track` has a row for each sample; times count samples."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from contin.attractors.convergence import CLOSE
from contin.native.arrays import Matrix, Stack, Vector

_FEWEST_SAMPLES = 10  # in a lap; with fewer, it may be an artefact of the sampling
_LIKE_LENGTHS = 0.15  # in their logarithm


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


def mirrored_returns(tracks: Stack, signs: Vector) -> list[tuple[int, Lap]]:
    """Half laps that end near the mirror image of their start: the best of each length, the shortest first, by lane.

    Such a half lap and its image make a cycle that is its own image.
    """
    best = dict[int, tuple[float, int, Lap]]()
    crossings = np.count_nonzero(tracks[:-1] * tracks[1:] < 0, axis=(0, 1))
    section = np.where((signs < 0) & (crossings > 0), crossings, np.inf).argmin()  # the state that changes sign least
    for lane, track in enumerate(np.moveaxis(tracks, 1, 0)):
        signal = track[:, section]
        before = np.flatnonzero(signal[:-1] * signal[1:] < 0)
        if len(before) < 2:
            continue
        times = before - signal[before] / (signal[before + 1] - signal[before])
        points = np.column_stack([np.interp(times, np.arange(len(track)), column) for column in track.T])
        peaks = np.maximum.reduceat(np.abs(track), before)[:-1] + 1e-300
        misses = (np.abs(points[1:] - signs * points[:-1]) / peaks).max(axis=1)
        for miss, start, length in zip(misses.tolist(), before.tolist(), np.diff(times).tolist(), strict=False):
            size = round(math.log(length) / _LIKE_LENGTHS)
            if length >= _FEWEST_SAMPLES and miss < best.get(size, (CLOSE,))[0]:
                best[size] = miss, lane, Lap(start, length)
    return [best[size][1:] for size in sorted(best)]
