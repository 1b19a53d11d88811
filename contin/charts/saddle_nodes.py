"""Loops through a saddle-node. Their curve is a stretch of the curve of its fold.

Solutions leave a saddle-node on one side. So it lies on a loop where every small kick from it comes back.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from contin.attractors.ensemble import Ensemble, Site
from contin.charts.junctions import REACH
from contin.charts.spots import HOMOCLINIC, Sort, Spot
from contin.charts.traces import ON_CURVE, Landmark, Trace
from contin.core.probes import probes
from contin.core.problem import FINE, Station
from contin.diagrams.loops import NEAR, apart
from contin.native.arrays import LANES, Vector
from contin.native.threads import in_parallel
from contin.orbits.orbit_problem import problem_of
from contin.orbits.shooting import EQUILIBRIUM
from contin.orbits.tolerances import NEGLIGIBLE

_TICKS = 64
_LAPS = 4, 32, 256, 2048  # of a cycle that is nearly the loop: ever longer waits for a kick to come back
_MOST_WORK = 2e6  # as `Ensemble` counts it, after which no longer wait is begun


class _Lap(NamedTuple):
    """Of a cycle that is nearly the loop."""

    swings: Vector
    period: float


def _returns(lap: _Lap, fold: Spot) -> bool:
    resting, swings = problem_of(fold.orbit), lap.swings
    centre = resting.states(fold.orbit.u)[0]
    sizes = np.where(resting.setting.family.positive > 0, np.minimum(swings, centre), swings)
    kicks = NEAR * sizes * probes(LANES // 2, len(centre))
    site = Site(resting.setting, fold.orbit.value, resting.form.face, np.abs(centre) + resting.natural)
    ensemble = Ensemble(site, centre + np.vstack([kicks, -kicks]))
    for laps in _LAPS:
        ensemble.tick = lap.period * laps / _TICKS
        ensemble.run(_TICKS)
        late = ensemble.states(ensemble.tracks[:, _TICKS // 2 :].reshape(-1, len(centre)))
        gaps = apart(fold.orbit, late).reshape(LANES, _TICKS // 2, -1) / swings
        away = (gaps <= NEAR).all(axis=2).mean(axis=1) <= 0.75
        moves = np.diff(gaps.max(axis=2), axis=1)
        cycling = np.count_nonzero(moves[:, 1:] * moves[:, :-1] < 0, axis=1) > _TICKS // 8
        settled = np.any(away & (cycling | (np.abs(moves).max(axis=1) < NEGLIGIBLE)))
        if settled or not away.any() or len(ensemble.running) < LANES or ensemble.work > _MOST_WORK:
            break
    return len(ensemble.running) == LANES and not away.any()


def _stretch(fold: Trace, spots: Sequence[Spot], lap: _Lap) -> tuple[list[Spot], bool]:
    """The first of these spots, for as long as they have the loop; and whether that is to the last."""
    count = 1 + len(list(itertools.takewhile(bool, in_parallel(functools.partial(_returns, lap), spots[1:]))))
    kept = list(spots[:count])
    if count == len(spots):
        return kept, True
    lost, forwards = spots[count], spots[-1] is fold.spots[-1]
    while fold.window.distance(kept[-1].unknowns, lost.unknowns) > 0.1 * ON_CURVE:
        a, b = (kept[-1], lost) if forwards else (lost, kept[-1])
        if (middle := fold.between(a, b, 0.5, FINE)) is None:
            break
        lost, kept = (lost, [*kept, middle]) if _returns(lap, middle) else (middle, kept)
    return kept, False


def loop_along_fold(traces: Sequence[Trace], landmarks: list[Landmark], cycle: Station, at: Vector) -> Trace | None:
    """The curve through a place at which a cycle ends in a saddle-node. Its ends are added to the `landmarks`."""
    moving = problem_of(cycle)
    form, states = moving.form, moving.states(cycle.u)
    lap = _Lap(np.ptp(states, axis=0) + NEGLIGIBLE * np.abs(states).max(axis=0), moving.period(cycle.u))
    folds = (t for t in traces if t.sort[:2] == ("fold", form._replace(periods=1, kind=EQUILIBRIUM)))
    for fold, step, share in [(each, *passing) for each in folds for passing in each.passes(at)]:
        first = fold.between(fold.spots[step], fold.spots[step + 1], min(max(share, 0.01), 0.99), FINE)
        if first is None or not _returns(lap, first):
            continue
        sides = [_stretch(fold, [first, *side], lap) for side in (fold.spots[step::-1], fold.spots[step + 1 :])]
        loop = dataclasses.replace(fold, sort=Sort(HOMOCLINIC, form, None), name=HOMOCLINIC, _drawn=None)
        loop.spots, loop.reasons, loop.ends = sides[0][0][:0:-1] + sides[1][0], [*fold.reasons], [*fold.ends]
        for end in (end for end in (0, 1) if not sides[end][1]):
            loop.reasons[end], loop.ends[end] = "point", _end_point(fold, landmarks, loop.spots[-end])
        for landmark in filter(None, loop.ends):
            landmark.traces.append(loop)
        return loop
    return None


def _end_point(fold: Trace, landmarks: list[Landmark], tip: Spot) -> Landmark:
    window, alike = fold.window, [each for each in landmarks if each.kind == "saddle-node-loop"]
    known = min(alike, key=lambda each: window.distance(each.unknowns, tip.unknowns), default=None)
    if known is None or window.distance(known.unknowns, tip.unknowns) > REACH:
        landmarks.append(known := Landmark("saddle-node-loop", tip, ON_CURVE * window.sides, [fold]))
    return known
