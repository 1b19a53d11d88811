"""A branch as it was followed, and the special points on it."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from contin.core.path import between
from contin.core.problem import CHECK, FINE, Station
from contin.orbits.identity import Fingerprint, fingerprint, fingerprint_of, sameness
from contin.orbits.orbit import polished
from contin.orbits.problem import Form, problem_of
from contin.orbits.records import CYCLE, FOLD
from contin.orbits.solving import predict, solve_between


@dataclass(eq=False)
class Vertex:
    """A special point while the diagram is being explored. `station` is on the lowest face and shortest period."""

    kind: str
    station: Station
    value: float
    error: float
    invader: int | None = None  # a population, or None
    invading_state: str | None = None
    multiplicity: int = 1  # how many real multipliers are critical
    direction: float | None = None
    reason: str | None = None
    passes: int = 0  # how many times a branch of the station's own form has gone through it
    switched: bool = False  # whether the branch that leaves it has been followed

    @property
    def form(self) -> Form:
        return problem_of(self.station).form

    @cached_property
    def fingerprint(self) -> Fingerprint:
        return fingerprint_of(self.station)


@dataclass(eq=False)
class Branch:
    """`marks` gives the vertex at each special station; the first and the last station are special."""

    form: Form
    stations: list[Station]
    marks: dict[Station, Vertex] = field(default_factory=dict)
    busy: bool = False  # while it is being followed
    _values: list[float] | None = None

    def finish(self) -> None:
        """Call this after any change to the stations."""
        self.busy, self._values = False, None

    @property
    def values(self) -> list[float]:
        """The parameter at each station; none while the branch is being followed."""
        if self._values is None and not self.busy:
            marks = self.marks
            self._values = [marks[station].value if station in marks else station.value for station in self.stations]
        return self._values or []

    def reaches(self, low: float, high: float) -> bool:
        values = self.values
        return bool(values) and min(values) <= high and low <= max(values)

    def cut_before(self, station: Station) -> None:
        """For a closed loop: drop the stretch that led up to the point that has now been met again."""
        start = self.stations.index(station)
        for dropped in self.stations[:start]:
            self.marks.pop(dropped, None)
        del self.stations[:start]

    def insert(self, step: int, vertex: Vertex) -> None:
        """Mark a point that showed no event when the branch was followed."""
        if (station := self.solve_in_step(step, vertex.value)) is not None:
            self.stations.insert(step + 1, station)
            self.marks[station] = vertex
            self.finish()

    def steps_over(self, value: float) -> list[int]:
        """The steps, by their first station, whose ends lie on both sides of a parameter value or on it."""
        steps = enumerate(itertools.pairwise(self.values))
        return [i for i, (a, b) in steps if (a <= value <= b or b <= value <= a) and a != b]

    def solve_in_step(self, step: int, value: float, effort: int = FINE) -> Station | None:
        a, b = self.stations[step : step + 2]
        found = Station(a.problem)
        if a.problem is b.problem and solve_between(problem_of(a), a.row, b.row, value, effort, found.row):
            return found
        nearest = self._close_in(a, b, value)
        if nearest is not None and abs(nearest.value - value) * a.problem.weights[-1] > 100 * a.problem.fine:
            nearest = self._past_the_end(nearest, value)
        return polished(nearest) if nearest is not None and effort == CHECK else nearest

    @staticmethod
    def _close_in(a: Station, b: Station, value: float) -> Station | None:
        """Along the branch, since beside a fold the parameter cannot be held."""
        if a.problem is not b.problem:  # the same point on two meshes
            return problem_of(b).solve(np.append(b.u[:-1], value))
        low, high, nearest = 0.0, 1.0, None
        for _ in range(45):
            nearest = between(a, b, 0.5 * (low + high)) or nearest
            if nearest is None:
                break
            early = (nearest.value < value) == (a.value < b.value)
            low, high = (0.5 * (low + high), high) if early else (low, 0.5 * (low + high))
        return nearest

    def _past_the_end(self, last: Station, value: float) -> Station | None:
        """Between the last station and the special point that the branch was seen to end in.

        That is a face, or a Hopf point, towards which a cycle shrinks as the square root of the distance.
        """
        problem, guess = problem_of(last), np.append(last.u[:-1], value)
        if problem.kind != CYCLE:
            return problem.solve(guess)
        end = min(self.values[0], self.values[-1], key=lambda end: abs(end - value))
        nodes, share = problem.nodes(guess), math.sqrt(abs((value - end) / (last.value - end)))
        nodes += (share - 1) * (nodes - problem.spans @ nodes)
        found, swing = problem.solve(guess, close=True), np.ptp(nodes, axis=0).max()
        return found if found and 0.5 < np.ptp(problem.nodes(found.u), axis=0).max() / swing < 2 else None

    def near(self, value: float) -> list[Station]:
        """The branch's orbits at a value, only interpolated, with the tests of a regular station beside each."""
        found: list[Station] = []
        for step in self.steps_over(value):
            a, b = self.stations[step : step + 2]
            if a.problem is b.problem and not (found and a.value == value):  # else the last step ended on it
                found.append(Station(a.problem, (b if a in self.marks else a).row.copy()))
                predict(problem_of(a), a.row, b.row, value, found[-1].row)
        return found

    def step_holding(self, mark: Fingerprint, value: float) -> int | None:
        """The step that an orbit lies in, if it lies on this branch."""
        for step in self.steps_over(value):
            a, b = self.stations[step : step + 2]
            problem = problem_of(a)
            if a.problem is b.problem:
                predict(problem, a.row, b.row, value, u := np.empty(problem.size))
                distance = mark.distance(fingerprint(problem, u))
                if distance < 1e-4:
                    return step
                if distance > 0.3:
                    continue
            found = self.solve_in_step(step, value)
            if found is not None and mark.distance(fingerprint_of(found)) < 10 * sameness(problem):
                return step
        return None


def is_vertical(stations: list[Station]) -> bool:
    """Whether the parameter stands still, as far as can be told, at every one of these regular stations."""
    return all(not abs(station.tests[FOLD]) > station.noise[FOLD] for station in stations)
