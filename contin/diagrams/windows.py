"""Narrow windows of stable subharmonics. Their unstable continuations are far wider, and so are easier to meet."""

from __future__ import annotations

from contin.attractors.guesses import attracts_within_face
from contin.core.path import Path
from contin.core.problem import Station
from contin.core.rows import turned
from contin.diagrams.explorer import Explorer
from contin.orbits.closure import closes
from contin.orbits.laps import with_least_period
from contin.orbits.orbit_problem import Form, problem_of
from contin.orbits.steps import refined

_BUDGET = 80  # points, in each direction
_WILD = 6.0  # the log of a multiplier, beyond which a branch is not expected to turn stable


class Windows:
    def __init__(self, explorer: Explorer) -> None:
        self._explorer, self._seen = explorer, list[tuple[Form, int, float, float]]()

    def look_along(self, saddle: Station, laps: int) -> bool:
        """Follow an unstable subharmonic a short way. If it turns stable, its branch is added to the graph."""
        problem, values = problem_of(saddle), [saddle.value]
        seen = any(kind == [problem.form, laps] and low <= saddle.value <= high for *kind, low, high in self._seen)
        if seen or _is_wild(saddle) or self._explorer.graph.holder(saddle) is not None:
            return False
        for start in (turned(saddle), saddle):
            problem.measure_from(start.row)
            path = Path(start, _BUDGET, verdict=lambda stations: "budget")
            for event in path:
                if _is_wild(event) or any(map(attracts_within_face, path.stations)):
                    break
            values += [station.value for station in path.stations]
            if stable := [station for station in path.stations if station.event < 0 and attracts_within_face(station)]:
                source = problem_of(middle := stable[len(stable) // 2])
                seed = refined(Station(source.like(source.form, source.places), middle.row.copy()))
                if seed and closes(seed) and (seed := with_least_period(seed)) and self._explorer.offer(seed, laps):
                    return True
        self._seen.append((problem.form, laps, min(values), max(values)))
        return False


def _is_wild(station: Station) -> bool:
    return station.test(problem_of(station).first_multiplier) > _WILD
