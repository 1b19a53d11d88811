"""The probe that tells whether states sink for good towards a face with 0/0.

No depth proves that: their ratios may still be shifting, and turn the fall into a rise hundreds of e-folds further
down. But there the rates depend on those ratios alone. So the probe follows them for as long as it takes, and after
each stretch scales them back up together. A *level* is the logarithm of a state, in its size.
"""

from __future__ import annotations

import math

import numpy as np

from contin.attractors.collapses import left_by_collapse
from contin.attractors.ensemble import Ensemble, Site
from contin.core.status import OK
from contin.flow.records import LOGARITHMIC
from contin.native.arrays import LANES, Flags, Matrix, Stack, Vector
from contin.orbits.tolerances import SUSPECT

# In e-folds.
DEEP = 40.0  # where a probe is made
_REVIVED = 12.0
_WIDEST = 150.0  # of a state below the highest of the fallen; it has no effect on them by then
_APART = 15.0  # from here on, a state that falls behind another is taken to matter no more
_STRETCH = 10.0  # the least change that is aimed at in a stretch
_PROOF = 30.0  # a change over the later half of a probe

_TO_AND_FRO = 5  # the whole way that a ratio has moved, beside where that has got it
_MOST_STRETCHES = 24
_LONGEST_RUN = 256  # ticks


def probe_at(site: Site, states: Vector, gone: Flags) -> Ensemble:
    """Its starts have the ratios of these fallen states, and others that range from mild to extreme."""
    levels = np.random.default_rng(0).random((LANES, gone.sum())) * np.geomspace(1, _WIDEST, LANES)[:, None]
    levels[0] = np.log(np.abs(states / site.sizes)[gone] + 1e-300)
    starts = np.tile(states, (2 * LANES, 1))
    starts[:, gone] = site.sizes[gone] * np.exp(_gathered(np.vstack([levels, -levels])))
    return Ensemble(site, starts)


def _gathered(levels: Matrix) -> Matrix:
    return np.maximum(levels - levels.max(axis=-1, keepdims=True), -_WIDEST) - DEEP


def _has_settled(totals: Stack, levels: Stack, tolerances: Vector, calm: bool) -> Flags:
    """For each start, whether over these stretches every ratio has stayed put, or has ceased to matter."""
    changes, leaders = totals - totals[0], (np.arange(levels.shape[1]), levels[-1].argmax(axis=1))
    gains = changes[..., None] - changes[..., None, :]
    fixed = np.abs(gains[-1]) < tolerances[:, None, None]
    if not calm and len(gains) > _TO_AND_FRO:
        fixed |= _TO_AND_FRO * np.abs(gains[-1]) < np.abs(np.diff(gains, axis=0)).sum(axis=0)
    gaps = np.min([each[leaders][:, None] - each for each in levels], axis=0)
    behind = (gaps > _APART) & (gains[-1][leaders] > 0)
    return np.asarray((fixed | behind[:, :, None] | behind[:, None, :]).all(axis=(1, 2)))


def sinks(probe: Ensemble, gone: Flags, calm: bool, work: float) -> tuple[bool, Vector | None]:
    """Whether the fallen states sink for good from some start; and states near the face that do so, or else rise.

    The others are `calm` if they are the same after each tick. Each fallen state needs its own digits, since a sex that
    is far the rarer can grow by itself.
    """
    flock, sizes, ticks = probe.flock, probe.flock.sizes[gone], 1
    flock.fractions = np.union1d(flock.fractions, np.flatnonzero(gone & (flock.coordinates != LOGARITHMIC)))
    flock.floors[gone] = 1e-290 * sizes
    states, history = probe.states(flock.starts), list[Matrix]()
    totals = [0 * states[:, gone]]  # the changes of their levels, up to the end of each stretch
    while True:
        begun, before = probe.running, np.log(states[:, gone] / sizes)
        probe.run(ticks)
        for lane in begun:
            if flock.outcomes[lane] != OK and left_by_collapse(probe, lane) is not None:
                return True, states[lane]
        states[probe.running] = probe.states(flock.starts)[probe.running]
        levels = np.log(np.abs(states[:, gone]) / sizes + 1e-300)
        totals.append(totals[-1] + levels - before)
        states[:, gone] = sizes * np.exp(_gathered(levels))
        history.append(levels)
        half = len(totals) // 2
        lead = (totals[-1] - totals[half])[np.arange(len(levels)), levels.argmax(axis=1)]
        steady = _has_settled(np.array(totals[half:]), np.array(history[half - 1 :]), SUSPECT * np.abs(lead), calm)
        last = len(totals) > _MOST_STRETCHES or probe.work > work or not probe.running
        if (sunk := steady & (lead < (-SUSPECT if last else -_PROOF))).any():
            return True, states[sunk.argmax()]
        if last or np.all(lead > np.where(steady & calm, 0.1, 1.0) * _PROOF):
            states[:, gone] *= math.exp(DEEP - _REVIVED)
            return False, states[lead.argmax()] if lead.max() > 0 else None
        change = np.abs(levels - before).max()
        factor = 4 if change < 0.25 * _STRETCH else 2 if change < _STRETCH else 0.5 if change > 4 * _STRETCH else 1
        if calm and not probe.forced:
            probe.tick *= factor
        else:
            ticks = min(max(int(ticks * factor), 1), _LONGEST_RUN)
        for lane in probe.running:
            probe.restart(lane, states[lane])
