"""An edge of the graph: the stations of a branch from one special point to the next."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from contin.bifurcations.kind import Arm, Role, SpecialPoint
from contin.core.path import between
from contin.core.problem import FINE, Problem, Station
from contin.core.rows import runs, sign_at, values_of
from contin.lazy import lazy
from contin.native.arrays import Matrix
from contin.orbits.admissible import grows
from contin.orbits.identity import Fingerprint, fingerprint_of, present_states
from contin.orbits.orbit_problem import problem_of
from contin.orbits.shooting import CYCLE, EQUILIBRIUM, FLIP, FOLD
from contin.orbits.stability import tally_stability
from contin.orbits.steps import interpolated, solve_in_step
from contin.orbits.tolerances import NEGLIGIBLE, SUSPECT

End = tuple[SpecialPoint, Role]
_MANY = 1 << 30
_NO_TALLY = np.array([0, _MANY, 0, 0, 0])
_BULGE = 0.03  # the most that a log period may stray from the chord of a step
_VERY_UNSTABLE = 4.0  # the log of a multiplier
_FAR_APART = 0.3  # no interpolation is so poor


class Stability(NamedTuple):
    """What the orbits of an edge say. Neutral ones count as neither stable nor unstable."""

    least: int  # unstable directions that all of them allow; they contradict each other if this exceeds the most
    most: int
    some_stable: bool
    some_unstable: bool
    undecided: bool = False  # where the rates have no slope


class Edge:
    """It has no fold inside, so the parameter rises from its first station to its last.

    Neighbouring stations on different meshes are the same orbit.
    """

    def __init__(self, stations: list[Station], first: End, last: End) -> None:
        if last[0].value < first[0].value:
            stations, first, last = stations[::-1], last, first
        self.stations, self.ends, self.points = stations, (first, last), (first[0], last[0])
        self.low, self.high = first[0].value, last[0].value
        self.form = problem_of(stations[0]).form
        self.periods = self.form.periods  # a cycle's is set by the graph
        self.audited = False  # whether it has passed the laws that concern it alone

    @lazy
    def values(self) -> list[float]:
        return values_of(runs(self.stations))

    @lazy
    def regular_values(self) -> list[float]:
        return values_of(self.runs)

    @lazy
    def regular(self) -> list[Station]:
        """The stations whose tests can be trusted. If the two ends are neighbours, one is put between them."""
        stations, (first, last) = self.stations, self.points
        inner = stations[first.reason != "range" : len(stations) - (last.reason != "range")]
        if (regular := [station for station in inner if station.event < 0]) or len(stations) < 2:
            return regular
        a, b = stations[:2]
        if a.problem is b.problem and a.row is not b.row:
            problem_of(a).measure_from(0.5 * (a.u + b.u))
            if middle := between(a, b):
                self.values.insert(1, middle.value)
                stations.insert(1, middle)
                return [middle]
        return []

    @lazy
    def runs(self) -> list[tuple[Problem, Matrix]]:
        """The rows of the regular stations."""
        return runs(self.regular)

    @lazy
    def middle(self) -> Station:
        return regular[len(regular) // 2] if (regular := self.regular) else self.stations[0]

    @lazy
    def present(self) -> tuple[str, ...]:
        """A state may be zero at one value alone, such as a supply of 0 at the end of the range."""
        names, present = problem_of(self.middle).layout.names, present_states(self.middle, rough=True)
        if present == names:
            return present
        others = {name for end in (self.stations[0], self.stations[-1]) for name in present_states(end, SUSPECT)}
        return tuple(name for name in names if name in present or name in others)

    @lazy
    def stability(self) -> Stability:
        family = problem_of(self.stations[0]).setting.family
        if family.vanishing and (undefined := family.undefined(self.present)) is not None:
            unstable = grows(self.middle, undefined)
            return Stability(0, _MANY, False, unstable, not unstable)
        tally = _NO_TALLY.copy()
        for problem, rows in self.runs:
            tally_stability(problem, rows, tally)  # type: ignore[arg-type]
        least, most, stable, _, unstable = tally.tolist()
        return Stability(least, most, stable > 0, unstable > 0)

    @property
    def stable(self) -> bool:
        stability = self.stability
        return stability.some_stable and not stability.some_unstable

    @property
    def neutral(self) -> bool:
        stability = self.stability
        return not (stability.some_stable or stability.some_unstable or stability.undecided)

    @lazy
    def vertical(self) -> bool:
        """Whether the parameter stands still, as far as can be told."""
        if (self.high - self.low) * self.stations[0].problem.weights.item(-1) >= NEGLIGIBLE:
            return False
        return bool(self.regular) and all(not abs(s.tests[FOLD]) > s.noise[FOLD] for s in self.regular)

    @property
    def interval(self) -> tuple[float, float]:
        if self.vertical:
            return (min(self.points, key=lambda point: point.error).value,) * 2
        return self.low, self.high

    @lazy
    def arms(self) -> tuple[Arm, Arm]:
        """The edge as seen from each end."""
        (first, role), (last, other_role) = self.ends
        # An end that is no special point says nothing of how well the other end is located.
        located = (
            max(first.error, last.error if last.reason is None else 0.0),
            max(last.error, first.error if first.reason is None else 0.0),
        )
        width, stations = 0.0 if self.vertical else self.high - self.low, self.regular or self.stations
        least, most, *_ = self.stability
        unstable = least if least == most else None
        return (
            Arm(role, int(width > 10 * located[0]), unstable, stations[0]),
            Arm(other_role, -int(width > 10 * located[1]), unstable, stations[-1]),
        )

    def step_over(self, value: float) -> int | None:
        """The step, by its first station, whose ends lie on both sides of a value or on it."""
        for step, (a, b) in enumerate(itertools.pairwise(self.values)):
            if (a <= value <= b or b <= value <= a) and a != b:
                return step
        return None

    def near(self, value: float) -> Station | None:
        """The orbit at a value, only interpolated, with the tests of a regular station beside it."""
        if (step := self.step_over(value)) is None:
            return None
        a, b = self.stations[step : step + 2]
        return interpolated(a, b, value, a if step else b) if a.problem is b.problem else b

    def may_hold(self, station: Station, value: float) -> bool:
        """A quick test, by the value and by a cycle's period."""
        if not self.low <= value <= self.high or self.form != problem_of(station).form:
            return False
        if self.form.kind != CYCLE or (step := self.step_over(value)) is None:
            return True
        own, a, b = (s.row.item(s.problem.size - 2) for s in (station, *self.stations[step : step + 2]))
        return abs(own - 0.5 * (a + b)) < abs(b - a) + _BULGE

    def may_grow_as(self, station: Station) -> bool:
        """Whether an orbit's multipliers fit the edge's at its value. Solving for the edge's orbit is costly."""
        if sign_at(station, FLIP) * sign_at(self.middle, FLIP) < 0:
            return False
        own = station.test(problem_of(station).first_multiplier) if self.form.kind != EQUILIBRIUM else 0.0
        if not own > _VERY_UNSTABLE or (step := self.step_over(station.value)) is None:
            return True
        logs = [each.test(problem_of(each).first_multiplier) for each in self.stations[step : step + 2]]
        return not abs(own - 0.5 * sum(logs)) > abs(logs[1] - logs[0]) + _VERY_UNSTABLE / 4

    def holds(self, mark: Fingerprint, value: float, tolerance: float, effort: int = FINE) -> bool:
        """Whether the orbit with this fingerprint lies on the edge."""
        if (guess := self.near(value)) is None:
            return False
        distance = mark.distance(rough := fingerprint_of(guess))
        if not tolerance <= distance <= _FAR_APART:
            return distance < tolerance
        if self._rules_out(rough, value, mark.gap(rough) - tolerance):
            return False
        solved = self.solve_at(value, effort)
        return solved is not None and mark.distance(fingerprint_of(solved)) < tolerance

    def _rules_out(self, guess: Fingerprint, value: float, error: float) -> bool:
        """Whether a guess cannot be so wrong. Its error is less than its gap to the farther end of its step."""
        step = self.step_over(value) or 0
        return error > SUSPECT and all(
            2 * guess.gap(fingerprint_of(end)) < error - SUSPECT for end in self.stations[step : step + 2]
        )

    def solve_at(self, value: float, effort: int = FINE) -> Station | None:
        step = self.step_over(value)
        return None if step is None else solve_in_step(self.stations[step], self.stations[step + 1], value, effort)
