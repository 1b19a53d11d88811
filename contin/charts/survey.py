"""Finding the curves of a chart: from slices across the window, and from slices around each special point."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from contin.attractors.effort import Effort
from contin.bifurcations.kinds import END
from contin.charts import junctions
from contin.charts.budget import Budget
from contin.charts.following import Following, spot_of
from contin.charts.saddle_nodes import loop_along_fold
from contin.charts.slices import Lead, Slices, kind_of
from contin.charts.spots import HOMOCLINIC, Spot
from contin.charts.starts import lead_from
from contin.charts.traces import ON_CURVE, Landmark, Trace
from contin.charts.window import Window
from contin.native.threads import Job, Pipeline
from contin.orbits.setting import Setting
from contin.orbits.shooting import EQUILIBRIUM

MOST_CURVES = 300
RADII = 0.02, 0.004, 6e-4, 0.08  # of the squares around a point, as shares of the window
_MOST_AHEAD = 4  # curves

_Start = tuple[Lead, Spot]


class _Ahead(NamedTuple):
    start: _Start
    following: Following
    job: Job[None]


class Survey:
    def __init__(self, setting: Setting, effort: Effort) -> None:
        self.setting, self.effort, self.window = setting, effort, Window(setting)
        self.traces, self.landmarks = list[Trace](), list[Landmark]()
        self.troubles: dict[str, None] = {}
        self.slices = Slices(self.window, effort, self.traces, self.troubles)
        self.unstarted = list[_Start]()
        self.budget, self._looked = Budget(effort.search), set[object]()

    def work_off(self) -> None:
        """Follow each lead, the simplest orbits first, and look around each point for the curves that start there."""
        while True:
            leads, self.slices.leads = sorted(self.slices.leads, key=_rank), []
            self._follow(leads)
            self._heed_stable_loops(leads)
            junctions.join(self.traces, self.landmarks)
            junctions.thread(self.traces, self.landmarks, self.effort.max_periods)
            if not next(self._looks(), False):
                return

    def _is_first(self, *look: object) -> bool:
        count = len(self._looked)
        self._looked.add(look)
        return len(self._looked) > count

    def _looks(self) -> Iterator[bool]:
        """For curves that start in a point or at a loose end. Each look that is taken yields."""
        for landmark in self.landmarks:
            lacks = junctions.lacking(landmark, self.effort.max_periods)
            optional = junctions.BORN.get(landmark.kind, (0,))[0] is None and _is_stable(landmark)
            if not ((lacks or optional) and self.budget.grants(landmark.spot)):
                continue
            fine = junctions.is_fine(landmark.spot)
            for kind in lacks if fine else ():
                if self._is_first(landmark, kind):
                    self.slices.leads += filter(None, [lead_from(landmark, kind)])
                    yield True
            for radius in RADII if lacks else RADII[:1]:
                if self._is_first(landmark, radius):
                    kinds, traces = lacks or junctions.BORN[landmark.kind], landmark.traces if fine else self.traces
                    self.budget.work += self.slices.circle(landmark.unknowns, radius, kinds, traces)
                    yield True
        for trace, end in itertools.product(self.traces, (0, 1)):
            if junctions.is_loose(trace, end) and self.budget.grants(trace) and self._is_first(trace, end):
                self.budget.work += self.slices.circle(trace.spots[-end].unknowns, RADII[0], (), self.traces)
                yield True

    def _follow(self, leads: Sequence[Lead]) -> None:
        """In turn, since most lie on a curve of an earlier one. Threads follow some of the next ones meanwhile."""
        for lead in (lead for lead in leads if lead.point.multiplicity > 1):
            self.troubles[f"the curve of double points through {self.window.name(lead.unknowns)} is not followed"] = (
                None
            )
        waiting = deque((lead, spot_of(self.window, lead)) for lead in leads if lead.point.multiplicity == 1)
        ahead: dict[Spot, _Ahead] = {}
        with Pipeline[None]() as pipeline:
            while waiting:
                lead, spot = waiting.popleft()
                begun, new = ahead.pop(spot, None), self._is_new(lead, spot)
                if begun and not (new and begun.following.births == junctions.births(self.landmarks, spot.sort)):
                    begun.job.stop()
                    begun = None
                if new:
                    self._look_ahead(pipeline, (lead, spot), waiting, ahead)
                    following = begun.following if begun else Following(self.window, lead, self.landmarks, self.budget)
                    try:
                        (begun.job.finish if begun else following.run)()
                    finally:
                        self.traces += filter(None, [following.trace])
                    self.unstarted += [(lead, spot)] * (following.trace is None)
                    self.budget.work += following.work * junctions.is_fine(spot)
                    self._add(following.landmarks)

    def _heed_stable_loops(self, leads: Sequence[Lead]) -> None:
        """A saddle may say that its loop repels, while the cycles are stable up to within rounding of it."""
        for lead in (lead for lead in leads if kind_of(lead.point) == HOMOCLINIC and lead.stable > ON_CURVE):
            spot = spot_of(self.window, lead)
            for trace in self.traces:
                bounding = (trace.bounds_stable(step) for step, _ in trace.passes(lead.unknowns, 4 * ON_CURVE))
                trace.hides_fold |= trace.holds(spot) and not any(bounding)

    def _is_new(self, lead: Lead, spot: Spot) -> bool:
        if any(trace.holds(spot) for trace in self.traces) or (lead.point.kind is not END and spot.saddle):
            return False  # so near a saddle, it cannot be told from the homoclinic curve
        if lead.point.kind is not END and not self.budget.grants(spot, lead.stable):
            return False
        if len(self.traces) >= MOST_CURVES:
            self.troubles[f"the limit of {MOST_CURVES} curves was reached"] = None
        return len(self.traces) < MOST_CURVES

    def _look_ahead(
        self, pipeline: Pipeline[None], now: _Start, waiting: Iterable[_Start], ahead: dict[Spot, _Ahead]
    ) -> None:
        """Begin the curves of orbits that are likely to be new. Of one sort, those are the leads of one slice."""
        slices = {spot.sort: _slice_of(lead) for lead, spot in [now, *(each.start for each in ahead.values())]}
        for lead, spot in waiting:
            if len(ahead) == _MOST_AHEAD:
                return
            if spot in ahead or spot.sort.form.kind == EQUILIBRIUM or not self.budget.covers(spot, lead.stable):
                continue
            known = any(trace.sort == spot.sort and trace.passes(spot.unknowns) for trace in self.traces)
            if not known and slices.setdefault(spot.sort, _slice_of(lead)) == _slice_of(lead):
                following = Following(self.window, lead, self.landmarks, self.budget)
                ahead[spot] = _Ahead((lead, spot), following, pipeline.begin(following.run))

    def _add(self, found: Sequence[Landmark]) -> None:
        for new in found:
            (trace,) = new.traces
            if old := next((each for each in self.landmarks if junctions.is_same_point(each, new)), None):
                old.traces += [trace] * (trace not in old.traces)
            elif not junctions.is_at_birth(trace, new, self.landmarks):
                self.landmarks.append(new)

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


def _slice_of(lead: Lead) -> tuple[int, float]:
    return lead.held, lead.unknowns.item(lead.held)


def _is_stable(landmark: Landmark) -> bool:
    """But for its critical directions."""
    spectrum = landmark.spot.spectrum
    return spectrum is None or spectrum.growth < ON_CURVE
