"""Following one curve of special points through a window of two parameters, with both of them free."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from contin.bifurcations.curve_equations import ACROSS, SIDE
from contin.bifurcations.curve_problem import LocusProblem, start_locus
from contin.bifurcations.kind import CurveRule, Kind
from contin.charts.spots import Spot
from contin.charts.traces import ON_CURVE, Landmark, Trace, first_tip, halve_if_folded, refine
from contin.core.locating import probe
from contin.core.path import FIRST_STEP, Path
from contin.core.problem import Station
from contin.core.rows import turned
from contin.core.status import OK
from contin.diagrams.trails import MOST_POINTS
from contin.orbits.orbit_problem import problem_of
from contin.orbits.tolerances import ROUGH_ERROR

_PATIENCE = 8  # points, between two looks at whether the curve has come to an end
_MOST_SWAPS, _BACK = 2, 0.2 * ON_CURVE  # of the condition, on one side; and how far before a failure

Verdict = Callable[[Trace, list[Spot]], str | None]  # from the spots so far in one direction


def _spot(like: Spot, station: Station, effort: int = 0) -> Spot:
    return Spot(like.window, like.sort, station, station.u[-2:], effort)


def between_on_locus(a: Spot, b: Spot, fraction: float, effort: int) -> Spot | None:
    problem, first, last = cast(LocusProblem, a.station.problem), a.station, b.station
    if problem is not last.problem or first.row is last.row:
        return None
    problem.measure_from(0.5 * (first.u + last.u))
    problem.resume_at(first, last.u - first.u)
    middle, sharpen, problem.sharpen = Station(problem), problem.sharpen, 0  # the tangent is only for interpolating
    try:
        status = probe(problem, first.row, last.row, fraction, effort, middle.row)
    finally:
        problem.sharpen = sharpen
    return _spot(a, middle, effort) if status == OK else None


class _Follower:
    def __init__(self, trace: Trace, kind: Kind, verdict: Verdict) -> None:
        self.trace, self.kind, self.verdict, self.landmarks = trace, kind, verdict, list[Landmark]()
        self.spot_of = functools.cache(functools.partial(_spot, trace.spots[0]))

    def extend(self, start: Station) -> str:
        """From the trace's last spot. Gives the reason for which it ends."""
        trace, window, head = self.trace, self.trace.window, list(self.trace.spots)

        def verdict(stations: list[Station]) -> str | None:
            return self.verdict(trace, [head[-1], *map(self.spot_of, stations[1:])])

        path = Path(start, MOST_POINTS, FIRST_STEP, verdict=verdict, patience=_PATIENCE)
        try:
            for event in path:
                if (name := self.kind.name_on_curve(event)) is None or event.error is None:
                    continue
                parameter = event.event if name == "turning" else None
                new = Landmark(name, self.spot_of(event), event.error[-2:], [trace], parameter)
                if earlier := next((each for each in self.landmarks[:-1] if _is_same(each, new)), None):
                    whole = [*head, *map(self.spot_of, path.stations[1:])]
                    loop = whole[whole.index(earlier.spot) :]
                    if _extent(loop) < ON_CURVE < _extent(whole):  # it dithers where its orbits are born
                        return "point"
                    if tip := first_tip(replace(trace, spots=whole)):
                        head, path.stations = whole[: tip + 1], []
                        self.landmarks = [each for each in self.landmarks if each.spot in head]
                        return "point"
                    head, path.stations = loop, []
                    return "closed"
                self.landmarks.append(new)
                if problem_of(event).locus.critical == 2 and name != "turning":
                    return "resonance"
        finally:
            trace.spots = [*head, *map(self.spot_of, path.stations[1:])]
        if path.reason == "range" and 0 <= path.pinned < len(problem_of(start).form.face):
            return "face"
        return "range" if window.room(trace.spots[-1].unknowns) < 1e-5 else path.reason


def _extent(spots: list[Spot]) -> float:
    return max(spot.window.distance(spot.unknowns, spots[-1].unknowns) for spot in spots)


def _is_same(a: Landmark, b: Landmark) -> bool:
    alike = (a.kind, a.spot.station.event) == (b.kind, b.spot.station.event)
    near = alike and a.spot.window.distance(a.unknowns, b.unknowns) < ON_CURVE
    return near and a.spot.mark.distance(b.spot.mark) < ON_CURVE


def _swapped(rule: CurveRule) -> CurveRule:
    return rule._replace(condition=rule.fallback, fallback=rule.condition)


def _restart(trace: Trace) -> Station | None:
    """A little before the curve failed, with its other condition. The trace is cut back to there."""
    window, spots = trace.window, trace.spots
    back = (k for k in range(len(spots) - 1, 0, -1) if window.distance(spots[k].unknowns, spots[-1].unknowns) > _BACK)
    last = next(back, 0)
    spot, chord = spots[last], window.shares(spots[-1].unknowns) - window.shares(spots[last].unknowns)
    held, own = int(np.abs(chord).argmax()), cast(LocusProblem, spot.station.problem)
    rule = _swapped(own.rule)
    orbit = spot.on_slice(window.slice(spot.unknowns, 1 - held), spot.unknowns.item(1 - held))
    if not chord.any() or (start := start_locus(own.setting, orbit, rule, None, spot.unknowns, held)) is None:
        return None
    start = start if start.tangent[held - 2] * chord[held] > 0 else turned(start)
    cast(LocusProblem, start.problem).resume_at(start, start.tangent)
    trace.spots = [*spots[: last + 1], _spot(spot, start)]
    return start


def _only_seems_to_turn(trace: Trace, landmark: Landmark, reach: float) -> bool:
    """A curve has no direction where it ends for being singular, and a straight one has no turning point."""
    if landmark.kind not in ("turning", "cusp", "direction-change"):
        return False
    window, ends = trace.window, zip((trace.spots[0], trace.spots[-1]), trace.reasons, strict=True)
    tips = [spot.unknowns for spot, reason in ends if reason not in ("range", "closed")]
    extents = np.ptp(window.shares(np.array([spot.unknowns for spot in trace.spots])), axis=0)
    straight = landmark.parameter is not None and extents[landmark.parameter] < ROUGH_ERROR * extents.max()
    return straight or any(window.distance(landmark.unknowns, tip) <= reach for tip in tips)


def follow_locus(trace: Trace, kind: Kind, rule: CurveRule, held: int, verdict: Verdict) -> list[Landmark] | None:
    """Both ways from the trace's one spot, on a slice that holds this parameter. None if it cannot be started."""
    (seed,), setting = trace.spots, trace.window.setting.apart()
    for each in (rule, _swapped(rule))[: 1 + bool(rule.fallback)]:
        if start := start_locus(setting, seed.station, each, trace.sort.invader, seed.unknowns, held):
            break
    else:
        return None
    trace.spots, problem = [_spot(seed, start)], cast(LocusProblem, start.problem)
    follower, saved = _Follower(trace, kind, verdict), (problem.scales.copy(), problem.locus.heading.copy())
    for end, first in enumerate((turned(start), start)):
        problem.scales[:], problem.locus.heading[:] = saved
        problem.measure_from(start.u)
        problem.resume_at(first, first.tangent)
        problem.locus.frame[ACROSS] = problem.locus.frame[SIDE]
        trace.spots.reverse()
        trace.reasons[end] = follower.extend(first)
        for _ in range(_MOST_SWAPS if rule.fallback else 0):
            if trace.reasons[end] == "no-convergence" and (again := _restart(trace)):
                trace.reasons[end] = follower.extend(again)
        if trace.reasons[end] == "closed":
            trace.reasons = ["closed"] * 2
            break
    refine(trace)
    reach = ON_CURVE if halve_if_folded(trace) else 0.1 * ON_CURVE
    found = (each for each in follower.landmarks if each.spot in trace.spots and np.isfinite(each.errors).all())
    return [each for each in found if not _only_seems_to_turn(trace, each, reach)]
