"""Narrow windows of stable subharmonics. Their unstable continuations are far wider, and so are easier to meet."""

from __future__ import annotations

import itertools
import math

from contin.attractors.guesses import attracts_within_face
from contin.core.path import Path
from contin.core.problem import Station
from contin.core.rows import turned
from contin.diagrams.explorer import Explorer
from contin.diagrams.trails import FRUGAL
from contin.orbits.closure import closes
from contin.orbits.laps import with_least_period
from contin.orbits.orbit_problem import Form, problem_of
from contin.orbits.shooting import CYCLE
from contin.orbits.steps import refined
from contin.results.outcomes import SLIVER

_BUDGET = 80  # points, in each direction
_LIKE_PERIODS = 3e-3  # in their logarithm
_WILD = 6.0  # the log of a multiplier, beyond which a branch is not expected to turn stable

_Place = tuple[float, float]  # the value, and the logarithm of the period


class Windows:
    def __init__(self, explorer: Explorer) -> None:
        self._explorer, self._seen = explorer, list[tuple[Form, _Place, _Place]]()

    def look_along(self, saddle: Station, laps: int) -> bool:
        """Follow an unstable subharmonic a short way. If it turns stable, its branch is added to the graph."""
        problem = problem_of(saddle)
        if self._was_seen(saddle) or _is_wild(saddle):
            return False
        if self._explorer.budget.is_frugal:
            self._explorer.setting.remarks[FRUGAL] = None
            return False
        if self._explorer.graph.holder(saddle) is not None:
            return False
        for start in (turned(saddle), saddle):
            problem.measure_from(start.row)
            path = Path(start, _BUDGET, verdict=lambda stations: "budget")
            for event in path:
                if _is_wild(event) or _stable(path):
                    break
            places = [_place(station) for station in path.stations]
            self._seen += [(problem.form, min(pair), max(pair)) for pair in itertools.pairwise(places)]
            if (stable := _stable(path)) and (problem.kind != CYCLE or self._is_wide(path.stations, stable[0])):
                source = problem_of(middle := stable[len(stable) // 2])
                seed = refined(Station(source.like(source.form, source.places), middle.row.copy()))
                confirmed = seed and attracts_within_face(seed) and closes(seed) and with_least_period(seed)
                if confirmed and self._explorer.offer(confirmed, laps):
                    return True
        return False

    def _was_seen(self, station: Station) -> bool:
        """Whether some step that was taken passes its value with about its period."""
        value, period = _place(station)
        return any(
            low <= value <= high and min(a, b) - _LIKE_PERIODS <= period <= max(a, b) + _LIKE_PERIODS
            for form, (low, a), (high, b) in self._seen
            if form == problem_of(station).form
        )

    def _is_wide(self, stations: list[Station], first: Station) -> bool:
        """Beside a homoclinic loop nearly every cycle has a window, and most are far too narrow to matter."""
        values = [station.value for station in stations[max(stations.index(first) - 1, 0) :]]
        return max(values) - min(values) > SLIVER * self._explorer.graph.width


def _stable(path: Path) -> list[Station]:
    return [station for station in path.stations if station.event < 0 and attracts_within_face(station)]


def _place(station: Station) -> _Place:
    return station.value, math.log(problem_of(station).period(station.u))


def _is_wild(station: Station) -> bool:
    return station.test(problem_of(station).first_multiplier) > _WILD
