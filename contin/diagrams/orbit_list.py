"""Every orbit and attractor that can be found at fixed parameters."""

from __future__ import annotations

import math
from typing import NamedTuple

from contin.attractors import guesses
from contin.attractors.care import REPORTING, SURVEYING
from contin.attractors.census import NEUTRAL, Census
from contin.attractors.effort import Effort
from contin.attractors.invasions import Invasions
from contin.attractors.search import Search
from contin.core.problem import Station
from contin.diagrams.explorer import MOST_BRANCHES, MOST_FACES
from contin.diagrams.notes import NO_ORBIT, NO_SEARCH, escaping_share, model_notes
from contin.native import interrupts
from contin.native.arrays import LANES
from contin.orbits.admissible import sign_notes
from contin.orbits.closure import closes
from contin.orbits.identity import Fingerprint, fingerprint_of, present_states
from contin.orbits.laps import with_least_period
from contin.orbits.orbit_problem import Form, problem_of, solved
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
        problem, mark = problem_of(station), fingerprint_of(station)
        if not self.has_room(problem.form.face):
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
    found = _Found(setting)
    try:
        with (
            Progress(lambda: f"{len(found.stations)} orbits, {len(found.censuses)} faces simulated"),
            interrupts.postponed(),
        ):
            _collect(found, effort)
    except KeyboardInterrupt:
        found.troubles[INTERRUPTED] = None
    stations = sorted(found.stations, key=lambda s: (problem_of(s).form, s.tests[STABILITY]))
    stations = audited([polished(station) for station in stations], found.troubles)
    found.troubles |= setting.troubles
    census = found.censuses.get(tuple(range(len(setting.family.populations))))
    if census and not census.tally:
        found.troubles[NO_START] = None
    turning = setting.family.has_angles and any(census.measured for census in found.censuses.values())
    if not stations and not found.troubles and not turning:  # angles that never lock need have no orbit
        found.troubles[NO_ORBIT] = None
    notes = [*found.troubles, *sign_notes(stations)]
    notes += model_notes(setting, map(present_states, stations))
    if found.continuum:
        notes.append("an orbit has a multiplier of 1, so it is at a bifurcation or stands for a continuum of orbits")
    starts = census.tally.total() if census else 0
    escaping = f"one that draws less than {escaping_share(starts)} of them could have escaped"
    notes.append(f"attractors were searched for with {starts} starts; {escaping}" if effort.search else NO_SEARCH)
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


def _look(found: _Found, search: Search) -> int:
    """One more round of starts. Gives how many orbits and attractors are known."""
    for face in (search.interior, *search.restless_faces(0.0)):
        spent = found.work() / (search.effort.search * _MUCH_WORK)
        if face in found.censuses:
            census = found.censuses[face]
            if spent < 2 and (face == search.interior or not census.measured):
                census.count(search.fresh_starts(census.site, _STARTS), quiet=not search.thorough)
        elif spent > 4:
            found.setting.remarks[UNSEARCHED] = None
        elif first := search.settle(face, 0.0, *((REPORTING, _STARTS) if spent < 1 else (SURVEYING, LANES))):
            found.censuses[face] = first
            search.look_into_chaos(first)
    for census in found.censuses.values():
        search.heed(census)
    search.guess(0.0)
    if not search.family.forced:
        search.guess_equilibria(0.0)
    search.thorough |= search.lacks_an_orbit(0.0)
    return len(found.stations) + sum(len(census.tally) for census in found.censuses.values())


def _collect(found: _Found, effort: Effort) -> None:
    """Look until the second half of the looks has brought nothing new."""
    search = Search(found, effort)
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
        looks, least = len(counts), effort.search * (_THOROUGH_LOOKS if search.thorough else _LOOKS)
        fruitful = looks > 1 and counts[-1] > counts[looks // 2 - 1] and looks < effort.search * _MOST_LOOKS
        spent = found.work() > effort.search * _MUCH_WORK
        if (looks >= least and not fruitful) or (looks >= _LOOKS and (spent or NEUTRAL in found.setting.remarks)):
            found.troubles |= dict.fromkeys(invasions.troubles())
            return
        counts.append(_look(found, search))
