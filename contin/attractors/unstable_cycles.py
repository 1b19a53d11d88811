"""The shortest unstable cycles inside an unforced chaos. Its windows of stable cycles branch off them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from contin.attractors import recurrence
from contin.attractors.ensemble import Ensemble, Site
from contin.attractors.guesses import solve_from
from contin.attractors.recurrence import CLOSE
from contin.core.problem import Station
from contin.native.arrays import LANES, Stack, Vector
from contin.orbits.meshes import even_places
from contin.orbits.orbit_problem import Form, OrbitProblem
from contin.orbits.shooting import CYCLE
from contin.results.attractors import Attractor

_TICKS = 64
_SAMPLES = 48  # in a tick, to see half laps
_FEWEST_SAMPLES = 10  # in a half lap; with fewer, it may be an artefact of the sampling
_LIKE_LENGTHS = 0.15  # in their logarithm
_MOST_MIRRORED = 3


class _Lap(NamedTuple):
    start: int
    length: float  # in samples


def cycles_within(site: Site, chaos: Attractor, most_laps: int) -> Iterator[Station | None]:
    """From where its trajectories come nearest to closing, after one lap and after two."""
    ensemble = Ensemble(site, chaos._states, chaos._tick)
    ensemble.run(_TICKS // 4)
    ensemble.fit_ticks()
    ensemble.run(_TICKS)
    for laps in range(1, min(2, most_laps) + 1):
        best = []
        for job in ensemble.running:
            peaks, (face, weights, swing) = ensemble.returns(job), ensemble.read(job)
            if len(gaps := np.empty(max(len(peaks) - laps, 0))):
                recurrence.returns(ensemble.flock.leaders, peaks, weights, laps, gaps)
                k = int(gaps.argmin())
                best.append((gaps[k] / (swing + 1e-300), peaks[k], face, peaks[k + laps, -1] - peaks[k, -1]))
        for miss, point, face, period in sorted(best, key=lambda entry: entry[0])[:2]:
            yield ensemble.solve(point, face, laps, period) if miss < CLOSE else None
    for order, signs, _ in site.setting.family.symmetries:
        if (order == np.arange(len(order))).all():
            yield from _symmetric_cycles(Ensemble(site, chaos._states, chaos._tick / _SAMPLES), signs)


def _symmetric_cycles(ensemble: Ensemble, signs: Vector) -> Iterator[Station | None]:
    """The shortest that `signs` leave as they are."""
    ensemble.run(_TICKS * _SAMPLES)
    site, own = ensemble.site, ensemble.layout.active
    tracks = ensemble.tracks[ensemble.running][:, :, own].swapaxes(0, 1)
    for lane, half in _mirrored_returns(tracks, signs[own])[:_MOST_MIRRORED]:
        cycle = OrbitProblem(site.setting, Form(site.face, 1, CYCLE), even_places(2 * LANES, 1))
        times = half.start + half.length * np.arange(LANES) / LANES
        nodes = np.column_stack([np.interp(times, np.arange(len(tracks)), column) for column in tracks[:, lane].T])
        yield solve_from(
            cycle, np.vstack([nodes, nodes * signs[own]]), ensemble.parameters(2 * half.length * ensemble.tick)
        )


def _mirrored_returns(tracks: Stack, signs: Vector) -> list[tuple[int, _Lap]]:
    """Half laps that end near the mirror image of their start: the best of each length, the shortest first, by lane.

    Such a half lap and its image make a cycle that is its own image.
    """
    best = dict[int, tuple[float, int, _Lap]]()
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
                best[size] = miss, lane, _Lap(start, length)
    return [best[size][1:] for size in sorted(best)]
