"""Every orbit and attractor that can be found at fixed parameters."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

from contin.attractors import guesses
from contin.attractors.care import REPORTING, SURVEYING
from contin.attractors.census import GIVEN_UP, NEUTRAL, Census
from contin.attractors.effort import Effort
from contin.attractors.invasions import Invasions
from contin.attractors.search import Met, Search
from contin.core.problem import Station
from contin.diagrams.explorer import MOST_BRANCHES, MOST_FACES
from contin.diagrams.notes import NO_ORBIT, NO_SEARCH, escaping_share, model_notes
from contin.native import interrupts
from contin.native.arrays import LANES
from contin.native.threads import Pipeline
from contin.orbits.admissible import sign_notes
from contin.orbits.closure import closes
from contin.orbits.identity import Fingerprint, fingerprint_of, present_states
from contin.orbits.laps import with_least_period
from contin.orbits.low_rank import MANY
from contin.orbits.orbit_problem import Form, copied_to, problem_of, solved
from contin.orbits.setting import Face, Setting
from contin.orbits.shooting import STABILITY
from contin.orbits.steps import polished
from contin.orbits.tolerances import same_orbit
from contin.progress import Progress
from contin.results.attractors import Attractor
from contin.results.diagram import INTERRUPTED

UNSEARCHED = "the attractors of some faces were not searched for, being too costly; a larger --search goes on"
NO_START = "none of the starts could be integrated, so attractors may be missing"

_LOOKS, _THOROUGH_LOOKS, _MOST_LOOKS = 2, 6, 24  # of a search of effort 1
_STARTS = 4 * LANES  # in each
_BRIEFLY = SURVEYING, LANES
_MUCH_WORK = 2e7  # as `Ensemble` counts it: about 2 seconds


class Listing(NamedTuple):
    stations: list[Station]
    shares: list[float]  # of the starts, for each station
    others: tuple[Attractor, ...]  # the attractors that are no orbits
    residents: list[Attractor]  # likewise within lower faces, whether they can be invaded or not
    starts: int
    notes: list[str]
    complete: bool


class _Found:
    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.stations: list[Station] = []
        self.troubles: dict[str, None] = {}
        self.continuum = False
        self.censuses: dict[Face, Census] = {}
        self._marks: dict[Face, list[tuple[Form, Fingerprint, bool]]] = {}

    def work(self) -> float:
        return sum(census.work for census in self.censuses.values())

    def known(self, value: float) -> list[Station]:
        return list(self.stations)

    def has_room(self, face: Face) -> bool:
        if len(self.stations) < MOST_BRANCHES and (face in self._marks or len(self._marks) < MOST_FACES):
            return True
        self.troubles[f"the limit of {MOST_FACES} faces or {MOST_BRANCHES} orbits was reached"] = None
        return False

    def offer(self, station: Station, laps: int = 1) -> bool:
        if problem_of(station).setting is not self.setting:  # that one goes on in another thread
            station = copied_to(station, self.setting)
        problem, mark = problem_of(station), fingerprint_of(station)
        if not (station.test(STABILITY) < 0 or self.has_room(problem.form.face)):
            return False
        marks, degenerate = self._marks.setdefault(problem.form.face, []), problem.is_degenerate(station)
        for form, other, also_degenerate in marks:
            if form == problem.form and mark.distance(other) < (
                1e-2 if degenerate else same_orbit(self.setting.family.tolerance)
            ):
                return False
            if form == problem.form and degenerate and also_degenerate:  # one stands for a whole continuum
                return False
        marks.append((problem.form, mark, degenerate))
        self.stations.append(station)
        self.continuum |= degenerate
        return True


def audited(stations: list[Station], troubles: dict[str, None]) -> list[Station]:
    """Those laws of `audit` that concern single orbits: each closes, has its least period, and is listed once."""
    kept: list[tuple[Station, Fingerprint]] = []
    for station in stations:
        problem = problem_of(station)
        true = station if closes(station) else solved(problem.like(problem.form, problem.places), station.u)
        if true is None or not closes(true) or (true := with_least_period(true)) is None:
            names = f" with {', '.join(problem.layout.names) or 'nothing'}" * bool(problem.setting.family.populations)
            troubles[f"an orbit{names} was left out, because it does not close"] = None
            continue
        form, mark, near = problem_of(true).form, fingerprint_of(true), same_orbit(problem.setting.family.tolerance)
        if not any(problem_of(other).form == form and mark.distance(known) < near for other, known in kept):
            kept.append((true, mark))
    return [station for station, _ in kept]


def orbit_list(setting: Setting, effort: Effort) -> Listing:
    found, pipeline = _Found(setting), Pipeline[None]()
    looks = _Looks(found, search := Search(found, effort), pipeline)
    try:
        with (
            Progress(lambda: f"{len(found.stations)} orbits, {len(found.censuses)} faces simulated"),
            interrupts.postponed(),
            pipeline,
        ):
            _collect(found, search, looks)
    except KeyboardInterrupt:
        looks.take_in()
        found.troubles[INTERRUPTED] = None
    stations = sorted(found.stations, key=lambda s: (problem_of(s).form, s.tests[STABILITY]))
    stations = audited([polished(station) for station in stations], found.troubles)
    found.troubles |= setting.troubles
    census = found.censuses.get(tuple(range(len(setting.family.populations))))
    if census and not census.tally and INTERRUPTED not in found.troubles:
        found.troubles[NO_START] = None
        setting.remarks.pop(GIVEN_UP, None)
    turning = setting.family.has_angles and any(census.measured for census in found.censuses.values())
    if not stations and not found.troubles and not turning:  # angles that never lock need have no orbit
        found.troubles[NO_ORBIT] = None
    notes = [*found.troubles, *sign_notes(stations)]
    notes += model_notes(setting, map(present_states, stations))
    if found.continuum:
        notes.append("an orbit has a multiplier of 1, so it is at a bifurcation or stands for a continuum of orbits")
    starts = census.tally.total() if census else 0
    escaping = f"one that draws less than {escaping_share(starts)} of them could have escaped"
    searched = effort.search and (starts or INTERRUPTED not in found.troubles)
    notes.append(f"attractors were searched for with {starts} starts; {escaping}" if searched else NO_SEARCH)
    residents = dict.fromkeys(each.attractor for c in found.censuses.values() for each in c.measured)
    others = census.attractors() if census else ()
    shares = _shares(stations, census) if census and starts else [math.nan] * len(stations)
    return Listing(stations, shares, others, [a for a in residents if a.invasion], starts, notes, not found.troubles)


def _shares(stations: list[Station], census: Census) -> list[float]:
    shares = [0.0] * len(stations)
    for goal, orbit in enumerate(census.goals):
        mark, form = fingerprint_of(orbit), problem_of(orbit).form
        gaps = [(mark.distance(fingerprint_of(s)), k) for k, s in enumerate(stations) if problem_of(s).form == form]
        if gaps:
            shares[min(gaps)[1]] += census.share(goal)[0]
    return shares


class _Looks:
    """Rounds of starts. Those of the whole model have a setting of their own, and run beside the rest of the search."""

    def __init__(self, found: _Found, search: Search, pipeline: Pipeline[None]) -> None:
        self._found, self._search, self._pipeline = found, search, pipeline
        self._met = list[Met]()

    def take(self) -> int:
        """One more. Gives how many orbits and attractors are known."""
        found, search, first = self._found, self._search, self._search.interior not in self._found.censuses
        spent = found.work() / (search.effort.search * _MUCH_WORK)
        if first and found.setting.layout(search.interior, 1).indices:
            found.censuses[search.interior], self._met = search.census_for_later(found.setting.apart(), 0.0, REPORTING)
        if whole := found.censuses.get(search.interior) if spent < 2 else None:
            starts, quiet = search.fresh_starts(whole.site, _STARTS), not (first or search.thorough)
            self._pipeline.put(partial(whole.count, starts, quiet=quiet), _is_costly(search))
        for face in search.restless_faces(0.0):
            spent += self._on_face(face, spent) / (search.effort.search * _MUCH_WORK)
        search.guess(0.0)
        if first:
            search.guess_on_bare_faces(0.0)
        if not search.family.forced:
            search.guess_equilibria(0.0)
        if whole:
            self._pipeline.take()
            self.take_in()
        if whole and first:
            search.look_into_chaos(whole)
        for census in found.censuses.values():
            search.heed(census)
        search.thorough |= search.lacks_an_orbit(0.0)
        return len(found.stations) + sum(len(census.tally) for census in found.censuses.values())

    def take_in(self) -> None:
        """What the census of the whole model has met and noted."""
        if census := self._found.censuses.get(self._search.interior):
            self._found.setting.heed(census.site.setting)
        met, self._met[:] = list(self._met), ()
        self._search.consider_all(met)

    def _on_face(self, face: Face, spent: float) -> float:
        """Gives the work that it has taken."""
        found, search = self._found, self._search
        census = found.censuses.get(face)
        before = census.work if census else 0
        if census and spent < 2 and not census.measured:
            census.count(search.fresh_starts(census.site, _STARTS), quiet=not search.thorough)
        elif not census and spent > 4:
            found.setting.remarks[UNSEARCHED] = None
        elif not census and (census := search.settle(face, 0.0, *((REPORTING, _STARTS) if spent < 1 else _BRIEFLY))):
            found.censuses[face] = census
            search.look_into_chaos(census)
        return census.work - before if census else 0.0


def _is_costly(search: Search) -> bool:
    return search.thorough or len(search.family.states) >= MANY


def _collect(found: _Found, search: Search, looks: _Looks) -> None:
    """Look until the second half of the looks has brought nothing new."""
    effort = search.effort
    search.begin([0.0])
    invasions, done, counts = Invasions(search), 0, list[int]()
    while True:
        while done < len(found.stations):
            resident, done = found.stations[done], done + 1
            for image in guesses.images(resident) if effort.search else ():
                found.offer(image)
            for invader in problem_of(resident).layout.missing:
                if effort.search or guesses.invasion_test(resident, invader) > 0:
                    invasions.let_in(resident, invader, whole=effort.search > 0)
        search.thorough |= effort.search > 1 or any(problem_of(s).oscillates(s) for s in found.stations)
        taken, least = len(counts), effort.search * (_THOROUGH_LOOKS if search.thorough else _LOOKS)
        fruitful = taken > 1 and counts[-1] > counts[taken // 2 - 1] and taken < effort.search * _MOST_LOOKS
        spent = found.work() > effort.search * _MUCH_WORK
        if (taken >= least and not fruitful) or (taken >= _LOOKS and (spent or NEUTRAL in found.setting.remarks)):
            found.troubles |= dict.fromkeys(invasions.troubles())
            return
        counts.append(looks.take())
