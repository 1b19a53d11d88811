"""The census at one value after another of a diagram, with what each hands on to its neighbours and to the graph.

Costly censuses run in threads. A few are then under way at any time, each from what was known when it was begun, and
they are taken in in their order. That number is fixed, so the diagram is the same for any number of threads.
"""

from __future__ import annotations

import bisect
import math
from collections import Counter, deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from contin.attractors.care import HURRIED, SAMPLING
from contin.attractors.census import Census
from contin.attractors.search import Met, Search
from contin.diagrams.explorer import Explorer
from contin.diagrams.windows import Windows
from contin.native.arrays import LANES, Matrix
from contin.native.threads import Pipeline
from contin.orbits.orbit_problem import problem_of
from contin.results.attractors import CHAOS, HETEROCLINIC, TORUS, UNBOUNDED, UNRESOLVED, Attractor, Sample
from contin.results.outcomes import measured

STARTS = 3 * LANES
MUCH_WORK = 2e7  # as `Ensemble` counts it: about 2 seconds
NOT_CARRIED = HETEROCLINIC, UNRESOLVED  # since they take long to tell
_LOOKS_INTO_CHAOS = 8
_COSTLY = 3e4  # the mean work of a census, from which on threads pay
_MOST_UNDER_WAY = 8
GLANCE = 96  # ticks


class _Taken(NamedTuple):
    census: Census
    met: list[Met]
    fresh: int  # starts


def sorts_of(sample: Sample) -> Counter[tuple[str, tuple[str, ...]]]:
    """Tori, chaos and long periods alternate without end, so they count as one sort."""
    resolved = (a for a in sample.attractors if a.kind != UNRESOLVED)
    return Counter((TORUS if a.kind == CHAOS or a.periods else a.kind, a.present) for a in resolved)


def _without_stragglers(found: tuple[Attractor, ...], orbits: list[tuple[str, ...]]) -> tuple[Attractor, ...]:
    """Slow starts are taken to be on their way to an attractor with the same states. Others are listed as one.

    `orbits` has the states of each that may draw them in. It takes most of the starts to raise a doubt about that,
    unless they have more states than all of those.
    """
    resolved = tuple(attractor for attractor in found if attractor.kind != UNRESOLVED)
    bounded = [attractor.present for attractor in resolved if attractor.kind != UNBOUNDED]
    slow = [attractor for attractor in found if attractor.kind == UNRESOLVED and attractor.present not in bounded]
    richer = any(all(set(each.present) > set(other) for other in orbits + bounded) for each in slow)
    if not richer and not sum(attractor.share for attractor in slow) > 0.5:
        return resolved
    return (*resolved, max(slow, key=lambda attractor: len(attractor.present)))


class Sampler:
    """`samples` are in the order of their values. `under_way` has the values of those that are still to come."""

    def __init__(self, explorer: Explorer, search: Search, pipeline: Pipeline[_Taken]) -> None:
        self.search, self.graph, self.pipeline = search, explorer.graph, pipeline
        self.samples, self.under_way, self.work = list[Sample](), deque[float](), 0
        self._windows, self._looks = Windows(explorer), 0
        self._orbits: dict[float, float] = {}  # how many were known to be stable when each sample was taken
        self._wasted = 0  # on starts that only crept towards known orbits, as they do beside a neutral invader
        self._in_vain = 0.0  # as in `Census`
        self._carried: set[tuple[object, ...]] = set()

    def _is_costly(self) -> bool:
        return self.work > _COSTLY * max(len(self.samples), _MOST_UNDER_WAY)

    def has_room(self) -> bool:
        """Whether one more can be begun without waiting for any."""
        return self._is_costly() and len(self.under_way) + 1 < _MOST_UNDER_WAY

    def take(self, value: float, count: int = STARTS, given: Sequence[Matrix] = ()) -> None:
        """With so many fresh starts, any that are `given`, and some from the attractors of its neighbours."""
        search, (place, old) = self.search, self._at(value)
        sources = self.samples[max(place - 1, 0) : place] + self.samples[place + len(old) :][:1] + old
        nearby = [attractor for source in sources for attractor in source.attractors]
        costly, care = self._is_costly(), SAMPLING if self._wasted < search.effort.search * MUCH_WORK else HURRIED
        if self.work > search.effort.search * MUCH_WORK and any(attractor.kind == CHAOS for attractor in nearby):
            care = care._replace(glance=GLANCE)
        care = care._replace(choosy=True) if self._in_vain > search.effort.search * MUCH_WORK else care
        census, met = search.census_for_later(search.setting.apart() if costly else search.setting, value, care)
        census.cycling = any(attractor.kind == HETEROCLINIC for attractor in nearby)
        nearby = [attractor for attractor in nearby if attractor.kind not in NOT_CARRIED]
        census.tick = next((attractor._tick for attractor in nearby if attractor.kind != UNBOUNDED), 0.0)
        carried = [self._revived(attractor._states[:2], census.site.sizes) for attractor in nearby] + [*given]
        fresh, quiet = [search.fresh_starts(census.site, count)] if count else [], not search.thorough
        self._carried.update(_route(source, value) for source in sources if source.attractors)

        def counted() -> _Taken:
            if fresh or carried:
                census.count(np.concatenate(fresh + carried), sum(map(len, carried)), quiet)
            return _Taken(census, met, count)

        self.pipeline.put(counted, costly)
        self.under_way.append(value)
        while len(self.under_way) >= (_MOST_UNDER_WAY if costly else 1):
            self.take_in()

    def take_in(self) -> None:
        """Wait for the oldest census that is under way, and follow up what it has found."""
        (census, met, count), value, search = self.pipeline.take(), self.under_way.popleft(), self.search
        if apart := census.site.setting is not search.setting:
            search.setting.rejoin(census.site.setting)
        search.consider_all(met)
        found, (place, old) = census.attractors(), self._at(value)
        earlier = (attractor for sample in old for attractor in sample.attractors)  # what only fresh starts reached
        found += tuple(a for a in earlier if a.kind in NOT_CARRIED and all(a._fate != b._fate for b in found))
        neutral = bool(found or census.restless) and any(
            edge.regular and edge.neutral for edge in self.graph.edges if edge.low <= value <= edge.high
        )
        orbits = [problem_of(goal).layout.names for goal in census.goals]
        found = _without_stragglers(found, orbits + [tuple(search.family.states)] * neutral)
        starts = census.tally.total() + sum(sample.starts for sample in old)
        self.samples[place : place + len(old)] = [Sample(value, starts, found)]
        # An orbit that has turned up since it was begun was no goal for it.
        self._orbits[value] = min(self.stable_at(value), len(census.goals) if apart else math.inf) if found else 0
        search.heed(census)
        self.work, self._in_vain = self.work + census.work, self._in_vain + census.goals.in_vain
        self._wasted += census.work * (census.work > SAMPLING.work and (neutral or (bool(orbits) and not found)))
        if self._looks < search.effort.search * _LOOKS_INTO_CHAOS and count == STARTS:
            self._looks += search.look_into_chaos(census)
        while search.saddles:
            search.finds += self._windows.look_along(*search.saddles.pop())

    def finish(self) -> None:
        while self.under_way:
            self.take_in()

    def renew(self) -> None:
        """What was measured at a value may since have been found as an orbit."""
        for sample in list(self.samples):
            if measured(sample) and self.stable_at(sample.value) > self._orbits[sample.value]:
                self.take(sample.value, 0)
        self.finish()

    def was_carried(self, source: Sample, target: Sample) -> bool:
        return _route(source, target.value) in self._carried

    def stable_at(self, value: float) -> int:
        return sum(edge.low <= value <= edge.high and edge.stable for edge in self.graph.edges)

    def _at(self, value: float) -> tuple[int, list[Sample]]:
        """Its place among the samples, and the one that is there already, if any."""
        place = bisect.bisect_left(self.samples, value, key=lambda sample: sample.value)
        return place, [sample for sample in self.samples[place : place + 1] if sample.value == value]

    def _revived(self, states: Matrix, sizes: Matrix) -> Matrix:
        """With a few of each population that is absent, which may be able to invade here."""
        return np.where((states == 0) & (self.search.family.positive > 0), 1e-4 * sizes, states)


def _route(source: Sample, target: float) -> tuple[object, ...]:
    return source.value, target, frozenset(sorts_of(source).items())
