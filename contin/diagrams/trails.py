"""One branch from its start, with its special points. It knows nothing of the graph, so any thread can follow it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

from contin.bifurcations.kind import SpecialPoint
from contin.bifurcations.kinds import PERIOD_DOUBLING, classify
from contin.core.path import Path
from contin.core.problem import Station
from contin.core.status import REASONS
from contin.diagrams import endings
from contin.diagrams.obstacles import before_zero_over_zero
from contin.flow.records import System
from contin.orbits.admissible import is_physical
from contin.orbits.laps import laps_of
from contin.orbits.meshes import MOST_PIECES
from contin.orbits.orbit_problem import problem_of
from contin.orbits.shooting import CYCLE, STABILITY
from contin.orbits.stability import unstable_range
from contin.orbits.tolerances import SUSPECT

MOST_POINTS = 4000  # on a branch, in each direction from its start
FRUGAL = (
    "cycles and subharmonics were so costly that the later ones were followed only a little beyond where they are "
    "stable, and end as `unstable`; stable windows that the census does not meet are missing. A larger --search goes on"
)
_AMPLE_WORK = 6e7  # on branches, as `System` counts it, in a search of effort 1: about 5 seconds
_HOPELESS = 0.2  # of that. A branch that is unstable for so long is in a tangle, which would take all the rest too


class Allowance(NamedTuple):
    """The work after which a branch ends where it is unstable.

    That holds for a subharmonic of more than 2 periods, and for a cycle that is `dispensable`.
    """

    whole: float
    unstable: float  # since it was last stable
    dispensable: bool


class _Meter:
    """A branch's work, against its allowance. `hopeless` says whether it has stayed unstable for too long."""

    def __init__(self, system: System, allowance: Allowance) -> None:
        self._system, self._allowance, self.hopeless = system, allowance, False
        self._at_start = self._when_stable = self._when_moving = system.spent
        self._value = math.inf

    @property
    def work(self) -> float:
        return self._system.spent - self._at_start

    def stuck(self, regular: Station) -> str | None:
        """Along a very stiff canard the parameter stands still, and thousands of steps need the finest mesh."""
        problem = problem_of(regular)
        if 2 * len(problem.spans) < MOST_PIECES or abs(regular.value - self._value) * problem.weights[-1] > SUSPECT:
            self._when_moving, self._value = self._system.spent, regular.value
        return "budget" if self._system.spent - self._when_moving > _AMPLE_WORK else None

    def limit(self, regular: Station) -> str | None:
        return self._too_unstable(regular) or self.stuck(regular)

    def _too_unstable(self, regular: Station) -> str | None:
        if not regular.test(STABILITY) > 0:
            self._when_stable = self._system.spent
            return None
        self.hopeless |= self._system.spent - self._when_stable > self._allowance.unstable
        if not (self.hopeless or self.work > self._allowance.whole):
            return None
        problem_of(regular).setting.remarks[FRUGAL] = None
        return "unstable"


def _is_dispensable(point: SpecialPoint) -> bool:
    """What comes from a cycle that was sought, or doubles one that has doubled before or is unstable already."""
    doubling = point.kind is PERIOD_DOUBLING and point.form.kind == CYCLE
    return point.lineage.sought or (doubling and (point.periods > 1 or unstable_range(point.station)[0] > 0))


class Budget:
    """What the branches of a diagram have taken so far, and what the next one may take."""

    def __init__(self, search: float) -> None:
        self.branches, self.work, self._ample, self._in_a_tangle = 0, 0.0, _AMPLE_WORK * max(search, 1.0), False

    @property
    def is_frugal(self) -> bool:
        """Near chaos there is no end to the cycles and their turns, so in time work goes only to what is stable."""
        return self._in_a_tangle or self.work > self._ample

    def allowance(self, point: SpecialPoint) -> Allowance:
        left = 0.0 if self.is_frugal else self._ample - self.work
        return Allowance(left, _HOPELESS * self._ample, _is_dispensable(point))

    def charge(self, trail: Trail) -> None:
        self.work += trail.meter.work
        self._in_a_tangle |= trail.meter.hopeless


class Sighting(NamedTuple):
    event: Station
    point: SpecialPoint

    def leaves_the_cone(self) -> bool:
        """Whether the branch crosses another here, and goes on with negative states."""
        event, point = self
        return point.kind.crossed and not is_physical(problem_of(event).station_at(event.u + SUSPECT * event.tangent))


class Trail:
    """Iterating follows it. `care` is as in `Explorer`."""

    def __init__(self, start: Station, step: float, care: int, allowance: Allowance) -> None:
        problem = self.problem = problem_of(start)
        if care:
            problem.step_factor, problem.tolerance_factor = 4.0**-care, min(problem.tolerance_factor, 30.0**-care)
        self.meter = _Meter(problem.batch.system, allowance)
        limited = allowance.dispensable or problem.form.periods > 2
        self._limit = self.meter.limit if limited else self.meter.stuck if problem.kind == CYCLE else None
        self._path = Path(start, MOST_POINTS, step, verdict=endings.verdict, limit=self._limit)
        self._count: int | None = None
        self._ahead: list[tuple[Sighting, int]] = []
        self._rest: Generator[Sighting, None, None] | None = None  # of a trail that has gone ahead

    def stations(self, first: int) -> list[Station]:
        """From this one to the sighting that was last given, or to the end."""
        return self._path.stations[first : self._count]

    @property
    def reason(self) -> str:
        return self._path.reason

    def __iter__(self) -> Iterator[Sighting]:
        return self._sightings() if self._rest is None else itertools.chain(self._replayed(), self._rest)

    def go_ahead(self, may_end_at: Callable[[Sighting], bool]) -> None:
        """Follow it so far now, and keep the sightings for the iteration."""
        self._rest = self._sightings()
        for sighting in self._rest:
            self._ahead.append((sighting, len(self._path.stations)))
            if may_end_at(sighting):
                return

    def stop(self) -> None:
        """Where it has got to. If that is not its end, the reason is "interrupted"."""
        self._rest = self._rest or self._sightings()
        self._rest.close()

    def _replayed(self) -> Iterator[Sighting]:
        for sighting, count in self._ahead:
            self._count = count
            yield sighting
        self._count = None

    def _sightings(self) -> Generator[Sighting, None, None]:
        path = self._path
        for event in path:
            if self._ends_at_zero_over_zero():
                return
            before = next((station for station in reversed(path.stations) if station.event < 0), path.stations[0])
            if self._limit and (reason := self._limit(before)):
                path.reason = reason
                return
            if (point := classify(event, before)) is None:
                continue
            if point.station is not event and laps_of(before) > 1:
                path.reason = "no-convergence"  # it has run onto a shorter orbit, and the audit will see to it
                return
            yield Sighting(event, point)
        if not REASONS[path.reason].complete:
            self._ends_at_zero_over_zero()

    def _ends_at_zero_over_zero(self) -> bool:
        stations = self._path.stations
        if (count := before_zero_over_zero(stations)) is None:
            return False
        given = max((k + 1 for k, station in enumerate(stations[:-1]) if station.event >= 0), default=0)
        del stations[max(count, given) :]
        self._path.reason = "face"
        return True
