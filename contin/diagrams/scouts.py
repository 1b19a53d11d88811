"""Following costly branches in threads, before the explorer comes to them.

A scout has a setting of its own, and stops where the graph as it was might have ended its branch. Without threads it
runs when its trail is wanted. So the diagram does not depend on their number, and a scout that is not wanted after all
costs nothing but an idle core's time.
"""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Callable, Container, Iterable, Iterator
from functools import partial
from typing import Any

from contin.bifurcations.kind import Departure, SpecialPoint
from contin.bifurcations.kinds import END, FOLD
from contin.diagrams.endings import end_of_snake
from contin.diagrams.graph import Graph
from contin.diagrams.trails import Allowance, Budget, Sighting, Trail
from contin.errors import NumericalError
from contin.native.threads import Pipeline
from contin.orbits.identity import Fingerprint
from contin.orbits.orbit_problem import copied_to
from contin.orbits.tolerances import SUSPECT

_COSTLY = 4e5  # the mean work of a branch, from which on threads pay
_MOST_SCOUTS = 4

Setout = Callable[[SpecialPoint], Iterable[Departure | None]]


def _onward(step: float, seed: SpecialPoint) -> Iterator[Departure]:
    """Along the tangent of a regular orbit."""
    seed.station.problem.step = step
    yield Departure(seed.station, seed.station)


def _mark(point: SpecialPoint) -> Fingerprint | None:
    """A cycle that all but slides may have none."""
    with contextlib.suppress(NumericalError):
        return point.fingerprint
    return None


class Scout:
    """`set_out` gives the departures from `point`, which is a copy. `trail` is that of the first, if it is open."""

    def __init__(
        self, graph: Graph, pipeline: Pipeline[Any], point: SpecialPoint, set_out: Setout, allowance: Allowance
    ) -> None:
        self._graph, self._setting, self.point = graph, graph.setting.apart(), copy.copy(point)
        self.point.station = copied_to(point.station, self._setting)
        self.trail: Trail | None = None
        self._departures, self._folds = list[Departure](), list[SpecialPoint]()
        self._known = [(each, _mark(each)) for each in graph.incident if each.kind is not END]
        self._job = pipeline.begin(partial(self._run, set_out, allowance))

    def _run(self, set_out: Setout, allowance: Allowance) -> None:
        self._departures = [departure for departure in set_out(self.point) if departure is not None]
        if self._departures and self._departures[0].is_open():
            first = self._departures[0].first
            self.trail = Trail(first, first.problem.step, 0, allowance)
            self.trail.go_ahead(self._may_end_at)

    def _may_end_at(self, sighting: Sighting) -> bool:
        """At a point that is not its own or may be known, or is the last of endless folds."""
        graph, (event, point) = self._graph, sighting
        own, near = _mark(point), (mark for each, mark in self._known if graph.may_be_one(each, point))
        known = any(own is None or mark is None or mark.gap(own) < SUSPECT for mark in near)
        self._known.append((point, own))
        self._folds += [point] * (point.kind is FOLD)
        snaking = point.kind is FOLD and end_of_snake(graph, self._folds) is not None
        return known or snaking or point.station is not event or sighting.leaves_the_cone()

    @contextlib.contextmanager
    def back(self) -> Iterator[list[Departure]]:
        """Wait for the departures. After Ctrl-C the block gets what there is of the trail, and then that is raised."""
        try:
            self._job.finish()
        except KeyboardInterrupt:
            if self.trail:
                self.trail.stop()
            yield self._departures[: bool(self.trail)]
            raise
        finally:
            self._graph.setting.rejoin(self._setting)
        yield self._departures

    def recall(self) -> None:
        self._job.stop()


class Scouts:
    """`out` has those that have been sent to special points. Without a pipeline none ever is."""

    def __init__(self, graph: Graph, budget: Budget, pipeline: Pipeline[Any] | None) -> None:
        self._graph, self._budget, self._pipeline = graph, budget, pipeline
        self.out: dict[SpecialPoint, Scout] = {}

    def pay(self) -> bool:
        return self._budget.work > _COSTLY * max(self._budget.branches, _MOST_SCOUTS)

    def _sent(self, point: SpecialPoint, set_out: Setout) -> Scout | None:
        if self._pipeline is None or not self.pay():
            return None
        return Scout(self._graph, self._pipeline, point, set_out, self._budget.allowance(point))

    def send_onward(self, seed: SpecialPoint, step: float) -> Scout | None:
        """The caller must wait for it, or recall it."""
        return self._sent(seed, partial(_onward, step))

    def send(self, points: Iterable[SpecialPoint]) -> None:
        """Along the new arms of the first few."""
        for point in (point for point in points if point not in self.out):
            if len(self.out) == _MOST_SCOUTS or not (scout := self._sent(point, lambda p: p.kind.departures(p, 0))):
                return
            self.out[point] = scout

    def keep(self, points: Container[SpecialPoint]) -> None:
        """Recall the others, whose branches have been reached from elsewhere, or have been passed over."""
        for point in [point for point in self.out if point not in points]:
            self.out.pop(point).recall()
