"""Trajectories that fall towards a face with 0/0, where no linearisation tells whether it attracts.

No depth proves an extinction: the ratios of the fallen states may still be shifting, and turn the fall into a rise
hundreds of e-folds further down. But down there the rates depend on those ratios alone. So a *probe* follows them for
as long as it takes, and after each stretch scales them back up together.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from contin.attractors.collapses import left_by_collapse
from contin.attractors.ensemble import Ensemble
from contin.attractors.flock import CAPTURED, SETTLED
from contin.core.status import OK
from contin.flow.records import LOGARITHMIC
from contin.native.arrays import LANES, Matrix, Vector
from contin.orbits.tolerances import NEGLIGIBLE, SUSPECT
from contin.symbolic.expression import evaluate_rows

Mask = NDArray[np.bool_]

# Depths, in e-folds below a state's size.
_DEEP = 40.0  # a whole run so far down calls for a probe, which is then made there
_NO_RATIOS = 200.0  # the powers of a state underflow
_REVIVED = 12.0
_WIDEST = 150.0  # of a state below the highest of the fallen; it has no effect on them by then
_STRETCH = 10.0  # the least change that is aimed at in a stretch
_PROOF = 30.0  # a change over the later half of a probe
_MOST_STRETCHES = 24
_LONGEST_RUN = 256  # ticks
_MOST_REVIVALS = 3  # of one trajectory


class Remainder(NamedTuple):
    """What an extinction leaves. With no `laps` that is not known; the `period` is 0 if forced or at rest."""

    present: tuple[str, ...]
    laps: int
    period: float


class _Verdict(NamedTuple):
    remainder: Remainder | None  # if the face attracts
    way_back: Vector | None  # else: states near it that are on the rise, if some were seen


class Extinctions:
    """Of one census. Each set of fallen states is probed once, with at most so much `work`."""

    def __init__(self, work: float) -> None:
        self._work, self._verdicts = work, dict[bytes, _Verdict]()

    def among(self, ensemble: Ensemble, jobs: list[int], revivals: Counter[int]) -> Iterator[tuple[int, Remainder]]:
        """Those of the last run that end on such a face. Those that must come back are spared most of the way."""
        for job, gone, lost, point in _fallen(ensemble, jobs):
            if (key := gone.tobytes()) not in self._verdicts:
                self._verdicts[key] = _judge(ensemble, point, gone, self._work)
            remainder, way_back = self._verdicts[key]
            if remainder is not None:
                if remainder.laps or lost:
                    yield job, remainder
            elif way_back is not None and revivals[job] < _MOST_REVIVALS:
                revivals[job] += 1
                _put(ensemble, job, way_back)
            elif lost:
                yield job, Remainder(ensemble.layout.names, 0, 0.0)


def _fallen(ensemble: Ensemble, jobs: list[int]) -> Iterator[tuple[int, Mask, bool, Vector]]:
    """Each that has been by such a face, the states that are zero there, whether it has lost a ratio, and its place.

    All that follows the loss of a ratio is void, even a failure.
    """
    family, flock = ensemble.site.setting.family, ensemble.flock
    if not (jobs := [job for job in jobs if flock.outcomes[job] not in (CAPTURED, SETTLED)]):
        return
    shape, active = ensemble.tracks[jobs].shape, np.isin(np.arange(len(flock.sizes)), ensemble.layout.active)
    states = ensemble.states(ensemble.tracks[jobs].reshape(-1, shape[2]))
    points = np.vstack([flock.sizes * active, states]).T
    divisors = np.abs(evaluate_rows(family.vanishing, flock.system.values[0], 0.0, points))
    lost = (divisors[:, 1:] < math.exp(-_NO_RATIOS) * divisors[:, :1]).any(axis=0).reshape(shape[:2])
    lost &= np.arange(shape[1]) < flock.ticks[jobs, None]
    for job, track, ticks in zip(jobs, states.reshape(shape), lost, strict=True):
        if flock.outcomes[job] != OK and not ticks.any():
            continue
        point = track[ticks.argmax() if ticks.any() else -1]
        peaks = (np.abs(point) if ticks.any() else np.abs(track).max(axis=0)) / flock.sizes
        small = (peaks < NEGLIGIBLE) & (family.positive > 0)
        # A plain state sinks no further than its errors, and keeps up those that share a ratio with it.
        gone = small if (small & ensemble.layout.plain).any() else small & (peaks < math.exp(-_DEEP))
        if (gone & active).any() and family.undefined(tuple(itertools.compress(family.states, ~gone))) is not None:
            yield job, gone & active, bool(ticks.any()), point


def _put(ensemble: Ensemble, job: int, states: Vector) -> None:
    logarithmic, own = ensemble.layout.coordinates == LOGARITHMIC, ensemble.layout.active
    ensemble.flock.starts[job, own] = np.where(logarithmic, np.log(np.maximum(states, 1e-300)), states)[own]
    ensemble.flock.lows[job], ensemble.flock.rises[job], ensemble.flock.outcomes[job] = math.inf, 0.0, OK


def _judge(ensemble: Ensemble, start: Vector, gone: Mask, work: float) -> _Verdict:
    sizes = ensemble.flock.sizes
    remainder, settled = _without(ensemble, np.where(gone, 0.0, start), gone, work)
    alive = [name in remainder.present for name in ensemble.site.setting.family.states]
    levels = np.random.default_rng(0).random((LANES, gone.sum())) * np.geomspace(1, _WIDEST, LANES)[:, None]
    levels[0] = np.log(np.abs(start / sizes)[gone] + 1e-300)
    starts = np.tile(np.where(alive, settled, start), (LANES, 1))
    starts[:, gone] = sizes[gone] * np.exp(_gathered(levels, _DEEP))
    resting = bool(remainder.laps) and not (remainder.period or ensemble.forced)
    sinks, way_back = _probe(Ensemble(ensemble.site, starts), gone, resting, work)
    return _Verdict(remainder if sinks else None, way_back)


def _without(ensemble: Ensemble, start: Vector, gone: Mask, work: float) -> tuple[Remainder, Vector]:
    """Where the other states settle when the fallen ones are exactly zero, and their last values."""
    site, family = ensemble.site, ensemble.site.setting.family
    face = tuple(p for p in site.face if not gone[list(family.populations[p].members)].all())
    if gone[ensemble.layout.active].all():
        return Remainder((), 1, 0.0), start
    rest, laps, period = Ensemble(site._replace(face=face), start[None]), 0, 0.0
    rest.run(16)
    while rest.running and not laps and rest.ticks < 16 * _LONGEST_RUN and rest.work < work:
        rest.fit_ticks()
        rest.run(min(4 * rest.ticks, _LONGEST_RUN))
        laps, period = rest.repetition(0, rest.read(0), 8) if rest.running else (0, 0.0)
    if not rest.running:
        return Remainder(tuple(itertools.compress(family.states, ~gone)), 0, 0.0), start
    peaks = np.abs(rest.states(rest.tracks[0])).max(axis=0) / site.sizes
    alive = np.where(rest.layout.plain, (peaks > NEGLIGIBLE) | (family.positive <= 0), rest.read(0).weights > 0)
    present = tuple(itertools.compress(family.states, alive & ~gone))
    return Remainder(present, laps, period), rest.states(rest.flock.starts)[0]


def _gathered(levels: Matrix, depth: float) -> Matrix:
    return np.maximum(levels - levels.max(axis=-1, keepdims=True), -_WIDEST) - depth


def _probe(probe: Ensemble, gone: Mask, resting: bool, work: float) -> tuple[bool, Vector | None]:
    """Whether the fallen states sink for good from some start; and if not, a way back.

    Ticks may be as long as they like only if the others are `resting`.
    """
    flock, sizes, ticks = probe.flock, probe.flock.sizes[gone], 1
    flock.floors[gone] = 1e-290 * sizes
    totals = [np.zeros((LANES, len(sizes)))]  # the changes of their levels, up to the end of each stretch
    states = probe.states(flock.starts)
    while True:
        begun, before = probe.running, np.log(states[:, gone] / sizes)
        probe.run(ticks)
        if any(left_by_collapse(probe, lane) is not None for lane in begun if flock.outcomes[lane] != OK):
            return True, None
        states[probe.running] = probe.states(flock.starts)[probe.running]
        levels = np.log(np.abs(states[:, gone]) / sizes + 1e-300)
        totals.append(totals[-1] + levels - before)
        states[:, gone] = sizes * np.exp(_gathered(levels, _DEEP))
        changes = totals[-1] - totals[len(totals) // 2]
        lead = changes[np.arange(LANES), levels.argmax(axis=1)]
        gains = (changes[:, :, None] - changes[:, None, :]) * (levels[:, :, None] < levels[:, None, :])
        steady = gains.max(axis=(1, 2)) < SUSPECT * np.abs(lead)  # none is catching up with one above it
        last = len(totals) > _MOST_STRETCHES or probe.work > work or not probe.running
        if np.any(steady & (lead < (-SUSPECT if last else -_PROOF))):
            return True, None
        if last or lead.min() > 0.1 * _PROOF:
            states[:, gone] *= math.exp(_DEEP - _REVIVED)
            return False, states[lead.argmax()] if lead.max() > 0 else None
        change = np.abs(levels - before).max()
        factor = 4 if change < 0.25 * _STRETCH else 2 if change < _STRETCH else 0.5 if change > 4 * _STRETCH else 1
        if resting:
            probe.tick *= factor
        else:
            ticks = min(max(int(ticks * factor), 1), _LONGEST_RUN)
        for lane in probe.running:
            _put(probe, lane, states[lane])
