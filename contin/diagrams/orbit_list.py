"""Every orbit that can be found at fixed parameters."""

from __future__ import annotations

import math

from contin.attractors import guesses
from contin.attractors.census import Effort, Search
from contin.attractors.invasions import Invasions
from contin.core.problem import Station
from contin.diagrams.explorer import MOST_BRANCHES, MOST_FACES
from contin.diagrams.notes import model_notes
from contin.native import interrupts
from contin.orbits.admissible import sign_notes
from contin.orbits.closure import closes
from contin.orbits.identity import Fingerprint, fingerprint_of, present_states
from contin.orbits.laps import with_least_period
from contin.orbits.orbit_problem import Form, problem_of, solved
from contin.orbits.setting import Face, Setting
from contin.orbits.shooting import STABILITY
from contin.orbits.steps import polished
from contin.orbits.tolerances import same_orbit
from contin.results.diagram import INTERRUPTED

_LOOKS, _THOROUGH_LOOKS = 2, 6


class _Found:
    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.stations: list[Station] = []
        self.troubles: dict[str, None] = {}
        self.continuum = False
        self._marks: dict[Face, list[tuple[Form, Fingerprint, bool]]] = {}

    def known(self, value: float) -> list[Station]:
        return list(self.stations)

    def has_room(self, face: Face) -> bool:
        if len(self.stations) < MOST_BRANCHES and (face in self._marks or len(self._marks) < MOST_FACES):
            return True
        self.troubles[f"the limit of {MOST_FACES} faces or {MOST_BRANCHES} orbits was reached"] = None
        return False

    def offer(self, station: Station) -> bool:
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


def orbit_list(setting: Setting, effort: Effort) -> tuple[list[Station], list[str], bool]:
    """The orbits, the notes, and whether the list is complete."""
    found = _Found(setting)
    try:
        with interrupts.postponed():
            _collect(found, effort)
    except KeyboardInterrupt:
        found.troubles[INTERRUPTED] = None
    stations = sorted(found.stations, key=lambda s: (problem_of(s).form, s.tests[STABILITY]))
    stations = audited([polished(station) for station in stations], found.troubles)
    if not stations and not found.troubles:
        found.troubles["no orbit was found; a [start] may help"] = None
    notes = [*found.troubles, *sign_notes(stations)]
    notes += model_notes(setting, map(present_states, stations))
    if found.continuum:
        notes.append("an orbit has a multiplier of 1, so it is at a bifurcation or stands for a continuum of orbits")
    return stations, [*notes, "a search is no proof that no orbit is missing"], not found.troubles


def _collect(found: _Found, effort: Effort) -> None:
    search = Search(found, effort)
    search.begin([0.0])
    invasions, done, looks = Invasions(search), 0, 0
    while True:
        while done < len(found.stations):
            resident, done = found.stations[done], done + 1
            for image in guesses.images(resident) if effort.search else ():
                found.offer(image)
            for invader in problem_of(resident).layout.missing:
                if effort.search or guesses.invasion_test(resident, invader) > 0:
                    invasions.let_in(resident, invader, whole=effort.search > 0)
        search.thorough |= effort.search > 1 or any(problem_of(s).oscillates(s) for s in found.stations)
        if looks >= math.ceil(effort.search * (_THOROUGH_LOOKS if search.thorough else _LOOKS)):
            if effort.search:
                search.look_for_growth(0.0)
            found.troubles |= dict.fromkeys(invasions.troubles())
            return
        search.simulate(0.0)
        search.guess(0.0)
        looks += 1
