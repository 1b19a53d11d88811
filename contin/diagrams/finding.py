"""`find_orbits`: every orbit that can be found at fixed parameters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from contin.core.problem import Station
from contin.diagrams import seeds
from contin.diagrams.assembly import Invasions
from contin.diagrams.explorer import MOST_BRANCHES, MOST_FACES
from contin.diagrams.search import Effort, Search
from contin.flow.family import Family
from contin.model.definition import Model
from contin.native import interrupts
from contin.orbits.identity import Fingerprint, fingerprint_of, sameness, sign_notes
from contin.orbits.orbit import Orbit, polished
from contin.orbits.problem import Form, problem_of
from contin.orbits.records import STABILITY
from contin.orbits.setting import Face, Setting

if TYPE_CHECKING:
    import pandas

_LOOKS, _LIVELY_LOOKS = 2, 6
_INTERRUPTED = "the run was interrupted"


class Orbits(list[Orbit]):
    """A list of orbits, those with more states present first.

    If `complete` is false a limit or an interruption cut the search short, and `notes` says so.
    """

    def __init__(self, orbits: Sequence[Orbit], model: Model, notes: list[str], complete: bool) -> None:
        super().__init__(orbits)
        self.model, self.notes, self.complete = model, notes, complete
        self._interrupted = _INTERRUPTED in notes

    def plot(self) -> Any:
        """Draw up to six of the orbits, the stable ones first, and return the top axes."""
        from contin.output.orbit_plots import plot_orbits

        return plot_orbits(self)

    def to_frame(self) -> pandas.DataFrame:
        """A row for each orbit."""
        from contin.output.tables import frame_of

        return frame_of(self)

    def _repr_html_(self) -> str:
        from contin.output.notebook import as_html

        return as_html(self, None, self.plot, self.notes)

    def __str__(self) -> str:
        from contin.output.text import describe_orbits

        return describe_orbits(self)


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
            if form == problem.form and mark.distance(other) < (1e-2 if degenerate else sameness(problem)):
                return False
            if form == problem.form and degenerate and also_degenerate:  # one stands for a whole continuum
                return False
        marks.append((problem.form, mark, degenerate))
        self.stations.append(station)
        self.continuum |= degenerate
        return True


def find_orbits(
    model: Model,
    *,
    tol: float = 1e-8,
    search: float = 1,
    max_periods: int = 8,
    unstable_subharmonics: bool = False,
    seed: int = 0,
) -> Orbits:
    """The orbits, stable or not, on every face. The settings are those of `trace_diagram`."""
    effort = Effort(search, max_periods, unstable_subharmonics, seed)
    family = Family(model, [], tol)
    family.require_isolated_orbits()
    found = _Found(Setting(family, [family.idle]))
    try:
        with interrupts.postponed():
            _collect(found, effort)
    except KeyboardInterrupt:
        found.troubles[_INTERRUPTED] = None
    if not found.stations and not found.troubles:
        found.troubles["no orbit was found; a [start] may help"] = None
    stations = sorted(found.stations, key=lambda s: (problem_of(s).form, s.tests[STABILITY]))
    orbits = [Orbit(polished(station)) for station in stations]
    notes = [*found.troubles, *sign_notes(stations)]
    if found.continuum:
        notes.append("an orbit has a multiplier of 1, so it is at a bifurcation or stands for a continuum of orbits")
    notes.append("a search is no proof that no orbit is missing")
    return Orbits(sorted(orbits, key=lambda orbit: -len(orbit.present)), model, notes, not found.troubles)


def _collect(found: _Found, effort: Effort) -> None:
    search = Search(found, effort)
    search.begin([0.0])
    invasions, done, looks = Invasions(search), 0, 0
    while True:
        while done < len(found.stations):
            resident, done = found.stations[done], done + 1
            for invader in problem_of(resident).layout.missing:
                if effort.search or seeds.invasion_test(resident, invader) > 0:
                    invasions.let_in(resident, invader, thorough=effort.search > 0)
        search.lively |= effort.search > 1 or any(problem_of(s).oscillates(s) for s in found.stations)
        if looks >= math.ceil(effort.search * (_LIVELY_LOOKS if search.lively else _LOOKS)):
            found.troubles |= dict.fromkeys(invasions.troubles())
            return
        search.simulate(0.0)
        search.guess(0.0)
        looks += 1
