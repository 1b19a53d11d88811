"""From a lead to its whole curve, with the points on it. Each has a setting of its own, so it can run in a thread."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from contin.bifurcations.homoclinic import LOOP, LOOP_CURVE
from contin.bifurcations.kinds import END
from contin.charts import junctions
from contin.charts.budget import Budget, Stamina, work_of
from contin.charts.crossings import between_crossings, follow_crossings
from contin.charts.curves import between_on_locus, follow_locus
from contin.charts.ends import EndSpot
from contin.charts.landmarks import end_at_faces, landmarks_on, true_name
from contin.charts.slices import Lead, kind_of, place_on
from contin.charts.spots import ENDS, HOMOCLINIC, Sort, Spot
from contin.charts.traces import ON_CURVE, Landmark, Trace
from contin.charts.window import Window
from contin.core.problem import FINE
from contin.diagrams.loops import NEAR, is_loop, lengthened, saddle_beside
from contin.orbits.orbit_problem import copied_to, problem_of

_FEEBLE = 1e-3  # growth at a saddle, beside its slowest decay, for which the wait would take too long
_LOOP_GROWTH = 300.0  # over the wait of a homoclinic curve's cycle; it stays exact while the saddle weakens 20-fold


def spot_of(window: Window, lead: Lead) -> Spot:
    point, unknowns, held, edge, _ = lead
    family = window.setting.family
    latent = (family.states[i] for i in family.structure.can_vanish if family.bounded[i] and family.populations)
    sort = Sort(kind_of(point) or "", point.form, point.invader, tuple(filter(point.present.__contains__, latent)))
    if edge and sort.kind in ENDS.values():
        return EndSpot.of(window, sort, point, edge, unknowns, 1 - held)
    return Spot(window, sort, point.station, unknowns)


class Following:
    """After `run`, `trace` is the curve, or None if it could not be started. After Ctrl-C it is as far as it had got.

    Of all else in the chart, it depends only on `births`: the known points at which such a curve is stopped.
    """

    def __init__(self, window: Window, lead: Lead, landmarks: Sequence[Landmark], budget: Budget) -> None:
        self._lead, self._start = lead, spot_of(window, lead)
        self._start.station = copied_to(self._start.station, problem_of(self._start.station).setting.apart())
        self.births = junctions.births(landmarks, self._start.sort)
        self.trace: Trace | None = None
        self.landmarks, self.work, self._verdict = list[Landmark](), 0.0, Stamina(self.births, budget)

    def run(self) -> None:
        point, held = self._lead.point, self._lead.held
        looping = self._start.sort.kind == HOMOCLINIC
        if (start := _on_loop(self._start, held) if looping else self._start) is None:
            return
        kind = LOOP if looping else point.kind
        rule = LOOP_CURVE if looping else None if kind is END else kind.curve(point)
        name = start.sort.kind if point.kind is END else point.name
        between = between_on_locus if rule else between_crossings
        trace = self.trace = Trace(start.sort, name, point.present, point.invader_name, point.periods, [start], between)
        verdict, found = self._verdict, list[Landmark]()
        if rule is None:
            follow_crossings(trace, held, verdict)
        elif (located := follow_locus(trace, kind, rule, held, verdict)) is not None:
            found = located
        elif start.sort.kind == "fold" and start.station.problem.has_corners:
            trace.between, trace.at_kink = between_crossings, True
            follow_crossings(trace, held, verdict)
        end_at_faces(trace, start.unknowns)
        if len(trace.spots) < 2:
            self.trace = None
            return
        for new in [*found, *(_loop_ends(trace) if looping else ()), *landmarks_on(trace)]:
            if new.spot in trace.spots and (named := true_name(new)) is not None:
                new.kind = named
                self.landmarks.append(new)
        self.work = work_of(trace.spots)


def _on_loop(spot: Spot, held: int) -> Spot | None:
    saddle = saddle_beside(spot.station, 10 * NEAR)
    if saddle is None or not is_loop(spot.station, saddle):
        return None
    if saddle.rates[0].real < _FEEBLE * -saddle.leading[1].real:  # another slice may do better
        return None
    for growth in (_LOOP_GROWTH, _LOOP_GROWTH / 4):
        if long := lengthened(spot.station, saddle, growth / saddle.rates[0].real):
            return Spot(spot.window, spot.sort, long, place_on(spot.unknowns, held, long.value))
    return None


def _loop_ends(trace: Trace) -> Iterator[Landmark]:
    """Cut a homoclinic curve where its saddle is lost. That is at a fold, unless the loop has shrunk away."""
    for end in (end for end in (0, 1) if trace.reasons[end] != "closed"):
        spots = trace.spots[:: 2 * end - 1]
        if spots[-1].saddle is not None or not any(spot.saddle for spot in spots):
            continue
        while spots[-2].saddle is None:
            spots.pop()
        lost = spots.pop()
        for _ in range(6):
            if (middle := trace.between(spots[-1], lost, 0.5, FINE)) is not None:
                lost, spots = (lost, [*spots, middle]) if middle.saddle else (middle, spots)
        trace.spots, trace.reasons[end], tip = spots[:: 2 * end - 1], "point", spots[-1]
        swings = [np.ptp(problem_of(spot.orbit).states(spot.orbit.u), axis=0) for spot in spots]
        if np.any(swings[-1] > 0.5 * np.max(swings, axis=0)):
            yield Landmark("saddle-node-loop", tip, ON_CURVE * trace.window.sides, [trace])
