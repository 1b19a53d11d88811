"""Finding the curves of a chart: from slices across the window, and from slices around each special point."""

from __future__ import annotations

import functools
from collections.abc import Collection, Iterator

import numpy as np

from contin.attractors.effort import Effort
from contin.bifurcations.homoclinic import LOOP, LOOP_CURVE
from contin.bifurcations.kinds import END
from contin.charts import junctions
from contin.charts.crossings import between_crossings, follow_crossings
from contin.charts.curves import between_on_locus, follow_locus
from contin.charts.ends import EndSpot
from contin.charts.landmarks import end_at_faces, landmarks_on, true_name
from contin.charts.saddle_nodes import loop_along_fold
from contin.charts.slices import Lead, Slices, kind_of, place_on
from contin.charts.spots import ENDS, HOMOCLINIC, Sort, Spot
from contin.charts.traces import ON_CURVE, Landmark, Trace
from contin.charts.window import Window
from contin.core.problem import FINE
from contin.diagrams.loops import NEAR, is_loop, lengthened, saddle_beside
from contin.native.arrays import Vector
from contin.orbits.orbit_problem import problem_of
from contin.orbits.setting import Setting

MOST_CURVES = 300
RADII = 0.02, 0.004, 6e-4, 0.08  # of the squares around a point, as shares of the window
_FEEBLE = 1e-3  # growth at a saddle, beside its slowest decay, for which the wait would take too long
_LOOP_GROWTH = 300.0  # over the wait of a homoclinic curve's cycle; it stays exact while the saddle weakens 20-fold


class Survey:
    def __init__(self, setting: Setting, effort: Effort) -> None:
        self.setting, self.effort, self.window = setting, effort, Window(setting)
        self.traces, self.landmarks = list[Trace](), list[Landmark]()
        self.troubles: dict[str, None] = {}
        self.slices = Slices(self.window, effort, self.traces, self.troubles)
        self.unstarted = list[tuple[Lead, Spot]]()
        self._circled: set[object] = set()

    def work_off(self) -> None:
        """Follow each lead, the simplest orbits first, and look around each point for the curves that start there."""
        while True:
            leads, self.slices.leads = sorted(self.slices.leads, key=_rank), []
            for lead in leads:
                self._follow(lead)
            junctions.join(self.traces, self.landmarks)
            junctions.thread(self.traces, self.landmarks, self.effort.max_periods)
            if (around := next(self._circles(), None)) is None:
                return
            self.slices.circle(*around)

    def _circles(self) -> Iterator[tuple[Vector, float, Collection[str | None]]]:
        for landmark in self.landmarks:
            lacks = junctions.lacking(landmark, self.effort.max_periods)
            optional = junctions.BORN.get(landmark.kind, (0,))[0] is None and _is_stable(landmark)
            for radius in RADII if lacks else RADII[:optional]:
                if (landmark, radius) not in self._circled:
                    self._circled.add((landmark, radius))
                    yield landmark.unknowns, radius, lacks or junctions.BORN[landmark.kind]
        for trace in self.traces[:MOST_CURVES]:
            for end in (0, 1):
                if junctions.is_loose(trace, end) and (trace, end) not in self._circled:
                    self._circled.add((trace, end))
                    yield trace.spots[-end].unknowns, RADII[0], ()

    def _follow(self, lead: Lead) -> None:
        point, unknowns, held, edge = lead
        looping = point.kind is END
        family = self.setting.family
        latent = (family.states[i] for i in family.structure.can_vanish if family.bounded[i] and family.populations)
        sort = Sort(kind_of(point) or "", point.form, point.invader, tuple(filter(point.present.__contains__, latent)))
        if point.multiplicity > 1:
            self.troubles[f"the curve of double points through {self.window.name(unknowns)} is not followed"] = None
            return
        spot = Spot(self.window, sort, point.station, unknowns)
        if sort.kind in ENDS.values():
            spot = EndSpot.of(self.window, sort, point, edge, unknowns, 1 - held)
        if any(trace.holds(spot) for trace in self.traces) or (not looping and spot.saddle):
            return  # so near a saddle, it cannot be told from the homoclinic curve
        if len(self.traces) >= MOST_CURVES:
            self.troubles[f"the limit of {MOST_CURVES} curves was reached"] = None
            return
        start = self._on_loop(spot, held) if sort.kind == HOMOCLINIC else spot
        if start is None or not self._trace(lead, start):
            self.unstarted.append((lead, spot))

    def _on_loop(self, spot: Spot, held: int) -> Spot | None:
        saddle = saddle_beside(spot.station, 10 * NEAR)
        if saddle is None or not is_loop(spot.station, saddle):
            return None
        if saddle.rates[0].real < _FEEBLE * -saddle.leading[1].real:  # another slice may do better
            return None
        for growth in (_LOOP_GROWTH, _LOOP_GROWTH / 4):
            if long := lengthened(spot.station, saddle, growth / saddle.rates[0].real):
                return Spot(self.window, spot.sort, long, place_on(spot.unknowns, held, long.value))
        return None

    def _trace(self, lead: Lead, start: Spot) -> bool:
        point, kind = lead.point, LOOP if start.sort.kind == HOMOCLINIC else lead.point.kind
        rule = LOOP_CURVE if kind is LOOP else None if kind is END else kind.curve(point)
        name = start.sort.kind if point.kind is END else point.name
        between = between_on_locus if rule else between_crossings
        trace = Trace(start.sort, name, point.present, point.invader_name, point.periods, [start], between)
        verdict, found = functools.partial(junctions.verdict, self.landmarks), list[Landmark]()
        self.traces.append(trace)
        if rule is None:
            follow_crossings(trace, lead.held, verdict)
        elif (located := follow_locus(trace, kind, rule, lead.held, verdict)) is not None:
            found = located
        elif start.sort.kind == "fold" and start.station.problem.has_corners:
            trace.between, trace.at_kink = between_crossings, True
            follow_crossings(trace, lead.held, verdict)
        end_at_faces(trace, start.unknowns)
        if len(trace.spots) < 2:
            self.traces.pop()
            return False
        for new in [*found, *(self._loop_ends(trace) if kind is LOOP else ()), *landmarks_on(trace)]:
            if new.spot not in trace.spots or (named := true_name(new)) is None:
                continue
            new.kind = named
            if old := next((each for each in self.landmarks if junctions.is_same_point(each, new)), None):
                old.traces += [trace] * (trace not in old.traces)
            elif not junctions.is_at_birth(trace, new, self.landmarks):
                self.landmarks.append(new)
        return True

    def _loop_ends(self, trace: Trace) -> Iterator[Landmark]:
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
                yield Landmark("saddle-node-loop", tip, ON_CURVE * self.window.sides, [trace])

    def add_saddle_node_loops(self) -> None:
        """Last of all, since they lie on other curves."""
        loops = list[Trace]()
        for point, unknowns, *_ in self.slices.saddle_nodes:
            known = any(loop.passes(unknowns) for loop in loops)
            if not known and (loop := loop_along_fold(self.traces, self.landmarks, point.station, unknowns)):
                loops.append(loop)
        self.traces += loops


def _rank(lead: Lead) -> tuple[object, ...]:
    """Curves end in points of simpler ones. A fold of cycles may end on a homoclinic curve."""
    face, _, kind = lead.point.form
    return len(face), kind, lead.point.periods, lead.point.kind is not END, lead.point.kind.name == "fold"


def _is_stable(landmark: Landmark) -> bool:
    """But for its critical directions."""
    spectrum = landmark.spot.spectrum
    return spectrum is None or spectrum.growth < ON_CURVE
