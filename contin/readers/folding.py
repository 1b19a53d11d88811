"""Samples from any number of periods, folded onto one."""

from __future__ import annotations

from typing import Any

import numpy as np

from contin.errors import InputError
from contin.native.arrays import Vector

MOST_SAMPLES = 5000  # in one period, after folding
_MOST_CELLS = 10**7  # phases times periods
WIDEST_GAP = 0.6  # of the period, for a smooth fit


def widest_gap(turns: Vector) -> float:
    phases = np.sort(turns % 1)
    return float(np.diff(phases, append=phases[0] + 1).max())


def _averaged(turns: Vector, values: Vector) -> tuple[Vector, Vector]:
    """Average the samples of one phase. Several periods are pooled at the spacing that each has by itself."""
    distinct, bins = np.unique(turns), 10**9
    if distinct[-1] - distinct[0] > 1 + 1e-6:
        bins = max(1, round(1 / max(float(np.median(np.diff(distinct))), 1e-9)))
    steps = np.round((turns - distinct[0]) * bins)
    _, groups = np.unique(steps % bins, return_inverse=True)
    phases = np.bincount(groups, turns - steps // bins) / np.bincount(groups)
    pooled = distinct[-1] - distinct[0] > 1 + 1e-6 and len(phases) * (distinct[-1] - distinct[0]) < _MOST_CELLS
    means = (
        _evenly(turns, values, steps, groups, phases, bins)
        if pooled
        else np.bincount(groups, values) / np.bincount(groups)
    )
    phases = np.round(phases, 12) % 1
    order = np.argsort(phases)
    return phases[order], means[order]


def _evenly(turns: Vector, values: Vector, steps: Vector, groups: Any, phases: Vector, bins: int) -> Vector:
    """The mean at each phase, in which every period counts once.

    Weeks drift through the year, so a year may have two samples at one phase, or none although nothing is missing.
    """
    distinct, which = np.unique(turns, return_inverse=True)
    laps = (steps // bins).astype(int)
    times_in = np.zeros((laps.max() + 1, len(phases)))
    np.add.at(times_in, (laps, groups), 1 / np.bincount(which)[which])
    weights = 1 / np.round(times_in[laps, groups])
    empty, lacking = np.nonzero(times_in == 0)
    times, after = (
        phases[lacking] + empty,
        np.searchsorted(distinct, phases[lacking] + empty).clip(1, len(distinct) - 1),
    )
    near = np.minimum(np.abs(distinct[after] - times), np.abs(distinct[after - 1] - times)) * bins < 0.75
    filled = np.interp(times[near], distinct, np.bincount(which, values) / np.bincount(which))
    groups, weights = np.append(groups, lacking[near]), np.append(weights, np.ones(len(filled)))
    return np.bincount(groups, weights * np.append(values, filled)) / np.bincount(groups, weights)


def fold(turns: Vector, values: Vector, needed: int, smooth: bool, advice: str) -> tuple[Vector, Vector]:
    """Increasing phases and their values, from times in periods. `advice` ends the message if they are too few."""
    if not len(turns) or not (np.abs(turns).max() < 1e9 and np.abs(values).max() < 1e300):
        raise InputError("it needs samples, with finite times and values")
    phases, values = _averaged(turns, values)
    if not needed <= len(phases) <= MOST_SAMPLES:
        raise InputError(
            f"it has {len(phases)} different times in a period, and needs from {needed} to {MOST_SAMPLES}; {advice}"
        )
    if smooth and (gap := widest_gap(phases)) > WIDEST_GAP:
        raise InputError(f"it has no sample in {gap:.0%} of the period; {advice}")
    return phases, values
