"""Trajectories that fall towards a face with 0/0, where no linearisation tells whether it attracts."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from contin.attractors.ensemble import Ensemble
from contin.attractors.flock import CAPTURED, ESCAPED, SETTLED
from contin.attractors.sinking import DEEP, probe_at, sinks
from contin.core.status import OK
from contin.model.forcing import PHASES
from contin.native.arrays import LANES, Flags, Matrix, Vector
from contin.orbits.tolerances import NEGLIGIBLE
from contin.symbolic.expression import evaluate_rows, symbols

BESIDE = math.exp(-2 * DEEP)  # of its size: a state that is probed, unless it rises at once
_NO_RATIOS = 200.0  # a depth below which the powers of a state underflow
_LONGEST_RUN, _MOST_TICKS = 256, 4096
_SAME_PEAKS = 0.1  # in two runs, one after the other
_MOST_REVIVALS = 3  # of one trajectory


class Survivors(NamedTuple):
    """What an extinction leaves. With no `laps` that is not known; the `period` is 0 if forced or at rest."""

    present: tuple[str, ...]
    laps: int
    period: float
    sinking: Vector | None = None  # states that are on their way there


class _Verdict(NamedTuple):
    survivors: Survivors | None  # if the face attracts
    way_back: Vector | None  # else: states near it that are on the rise, if some were seen


class Extinctions:
    """Of one census. Each set of fallen states is probed once, with at most so much `work`.

    What is left is recognised if it repeats within `longest` laps.
    """

    def __init__(self, work: float, longest: int) -> None:
        self._work, self._longest, self._verdicts = work, longest, dict[bytes, _Verdict]()

    def among(self, ensemble: Ensemble, jobs: list[int], revivals: Counter[int]) -> Iterator[tuple[int, Survivors]]:
        """Those of the last run that end on such a face. Those that must come back are spared most of the way."""
        for job, gone, lost, point in _fallen(ensemble, jobs):
            if (key := gone.tobytes()) not in self._verdicts:
                self._verdicts[key] = _judge(ensemble, point, gone, self._work, self._longest)
            survivors, way_back = self._verdicts[key]
            if survivors is not None:
                if survivors.laps or lost:
                    yield job, survivors
            elif way_back is not None and revivals[job] < _MOST_REVIVALS:
                revivals[job] += 1
                ensemble.restart(job, way_back)
            elif lost:
                yield job, Survivors(ensemble.layout.names, 0, 0.0)

    def without(self, ensemble: Ensemble, states: Vector, gone: Flags) -> Survivors:
        """What is left in the end, once these states are exactly zero."""
        _, dying, laps, period = _without(ensemble, np.where(gone, 0.0, states), gone, self._work, self._longest)
        names = ensemble.site.setting.family.states
        return Survivors(tuple(itertools.compress(names, _active(ensemble) & ~gone & ~dying)), laps, period)


def _fallen(ensemble: Ensemble, jobs: list[int]) -> Iterator[tuple[int, Flags, bool, Vector]]:
    """Each that has been by such a face, the states that are zero there, whether it has lost a ratio, and its place.

    All that follows the loss of a ratio is void, even a failure. And to fail by such a face is to have lost one.
    """
    family, flock = ensemble.site.setting.family, ensemble.flock
    if not (jobs := [job for job in jobs if flock.outcomes[job] not in (CAPTURED, SETTLED)]):
        return
    shape, active = ensemble.tracks[jobs].shape, _active(ensemble)
    states = ensemble.states(ensemble.tracks[jobs].reshape(-1, shape[2]))
    points = np.vstack([flock.sizes * active, states]).T
    divisors = np.abs(evaluate_rows(family.vanishing, flock.system.values[0], 0.0, points))
    lost = (divisors[:, 1:] < math.exp(-_NO_RATIOS) * divisors[:, :1]).any(axis=0).reshape(shape[:2])
    lost &= np.arange(shape[1]) < flock.ticks[jobs, None]
    for job, track, ticks in zip(jobs, states.reshape(shape), lost, strict=True):
        if flock.outcomes[job] == ESCAPED and not ticks.any():
            continue
        void = bool(ticks.any()) or flock.outcomes.item(job) != OK
        point = track[ticks.argmax()] if ticks.any() else ensemble.states(flock.starts[job : job + 1])[0]
        peaks = (np.abs(point) if void else np.abs(track).max(axis=0)) / flock.sizes
        if _has_no_slope(ensemble, gone := _down(ensemble, peaks)):
            yield job, gone & active, void, point


def is_by_such_a_face(ensemble: Ensemble, shares: Vector) -> bool:
    """With these shares of the states' sizes."""
    return _has_no_slope(ensemble, _down(ensemble, shares))


def _has_no_slope(ensemble: Ensemble, gone: Flags) -> bool:
    fallen = gone[ensemble.layout.active]
    left = tuple(itertools.compress(ensemble.layout.names, ~fallen))
    return bool(fallen.any()) and ensemble.site.setting.family.undefined(left) is not None


def _active(ensemble: Ensemble) -> Flags:
    return np.isin(np.arange(len(ensemble.flock.sizes)), ensemble.layout.active)


def _down(ensemble: Ensemble, peaks: Vector) -> Flags:
    """A plain state sinks no further than its errors, and keeps up those that share a ratio with it."""
    small = (peaks < NEGLIGIBLE) & (ensemble.site.setting.family.positive > 0)
    return small if (small & ensemble.layout.plain).any() else small & (peaks < math.exp(-DEEP))


def _judge(ensemble: Ensemble, start: Vector, gone: Flags, work: float, longest: int) -> _Verdict:
    gone = _unfed(ensemble, start, gone)
    site, fed = ensemble.site, _fed_by_ratios(ensemble, start, gone)
    if not _has_no_slope(ensemble, gone := gone & ~fed):
        return _Verdict(None, None)
    active, settled = _active(ensemble), start
    while True:
        settled, dying, laps, period = _without(ensemble, np.where(gone, 0.0, settled), gone, work, longest)
        if not (dying & ~fed).any():
            break
        gone = gone | (dying & ~fed)
    probe = probe_at(site, np.where(dying | gone, start, settled), gone)
    attracts, near = sinks(probe, gone, laps == 1 and not period, work)
    starved = fed & (near is not None and np.abs(near) < NEGLIGIBLE * site.sizes)  # its ratio has gone to zero
    present = tuple(itertools.compress(site.setting.family.states, active & ~gone & ~starved))
    return _Verdict(Survivors(present, laps, period, near), None) if attracts else _Verdict(None, near)


def _rates(ensemble: Ensemble, states: Matrix) -> Matrix:
    rates = ensemble.site.setting.family.blueprint.rates
    return evaluate_rows(rates, ensemble.flock.system.values[0], PHASES[0] * ensemble.tick, states)


def _unfed(ensemble: Ensemble, start: Vector, gone: Flags) -> Flags:
    """Those of the fallen states that would stay at zero without the rest of them."""
    while (rising := gone & (_rates(ensemble, np.where(gone, 0.0, start)[:, None])[:, 0] > 0)).any():
        gone = gone & ~rising
    return gone


def _fed_by_ratios(ensemble: Ensemble, start: Vector, gone: Flags) -> Flags:
    """The states whose rates keep depending on the fallen ones, as infected vectors do on the hosts' shares.

    One that has fallen too is among them, unless it is part of a ratio itself.
    """
    family, sizes = ensemble.site.setting.family, ensemble.flock.sizes[:, None]
    scraps = math.exp(-DEEP) * sizes * np.random.default_rng(0).random((len(gone), LANES))
    rates = _rates(ensemble, np.where(gone[:, None], scraps, start[:, None]))
    in_ratios = np.isin(np.arange(len(gone)), symbols(family.vanishing, "state"))
    return ~(gone & in_ratios) & (np.ptp(rates, axis=1) > NEGLIGIBLE * sizes[:, 0] * family.scales.rates)


def _without(
    ensemble: Ensemble, start: Vector, gone: Flags, work: float, longest: int
) -> tuple[Vector, Flags, int, float]:
    """Where the other states settle when the fallen ones are exactly zero, those that die out, the laps and period."""
    site, others = ensemble.site, _active(ensemble) & ~gone
    if not others.any():
        return start, others, 1, 0.0
    face = tuple(p for p in site.face if others[list(site.setting.family.populations[p].members)].any())
    rest, seen = Ensemble(site._replace(face=face), start[None]), (np.zeros(len(start)), 0)
    dying, signed = np.zeros(len(start), bool), NEGLIGIBLE * (site.setting.family.positive <= 0)
    while rest.ticks < _MOST_TICKS and rest.work < work:
        rest.run(min(max(2 * rest.ticks, 16), _LONGEST_RUN))
        if not rest.running:
            break
        peaks = np.abs(rest.states(rest.tracks[0])).max(axis=0) / site.sizes
        start, dying = rest.states(rest.flock.starts)[0], _down(rest, np.where(others, peaks, 1.0))
        laps, period = rest.repetition(0, rest.read(0), longest)
        if laps and laps == seen[1] and np.all(dying | (np.abs(peaks - seen[0]) <= _SAME_PEAKS * peaks + signed)):
            return start, dying, laps, period
        seen = peaks, laps
        rest.fit_ticks()
    return start, dying, 0, 0.0
