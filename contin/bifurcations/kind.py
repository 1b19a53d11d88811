"""What every kind of special point provides, and the point itself while a diagram is being explored."""

from __future__ import annotations

import enum
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from contin.core.problem import Station
from contin.core.singular import evaluate_at
from contin.lazy import lazy
from contin.native.functions import Compiled
from contin.orbits.admissible import is_physical, turns_negative
from contin.orbits.identity import Fingerprint, fingerprint_of, present_states
from contin.orbits.orbit_problem import Form, problem_of
from contin.orbits.shooting import BRANCH
from contin.orbits.stability import measure
from contin.orbits.tolerances import NEGLIGIBLE, SUSPECT


class Role(enum.IntEnum):
    """How a segment meets a point."""

    OWN = enum.auto()  # it is of the branch that the point lies on
    NEW = enum.auto()  # it is born there
    OTHER = enum.auto()  # it ends there, though the point's kind does not call for it


OWN, NEW, OTHER = Role


@dataclass(slots=True)
class Arm:
    """A segment, seen from one of its ends."""

    role: Role
    side: int  # 1 if the parameter rises along it, -1 if it falls, and 0 if that cannot be told
    unstable: int | None  # the number of unstable directions, or None if one is neutral
    station: Station  # the nearest regular one


class Departure(NamedTuple):
    """The start of an arm. `lead` is the point as a station of that arm; `first` is a little way along, or `lead`."""

    lead: Station
    first: Station

    def is_open(self) -> bool:
        """Whether the arm keeps within the range and the positive cone."""
        lead, first = self
        if lead is first:
            return not turns_negative(lead)
        (axis,) = problem_of(first).setting.axes
        return is_physical(first) and axis.low <= first.value <= axis.high


class Lineage(NamedTuple):
    """How a branch was come by. Each point hands it on to those that are reached from it."""

    sought: bool = False  # from a cycle that the search found
    lap: float = math.inf  # the time of each of that cycle's laps, if it has several


class SpecialPoint:
    """`station` is on the lowest face and of the shortest period. `invader` is a population, and `reason` an end's."""

    invading_state: str | None = None  # an invader that shares states with the residents, and so is no population
    at_jump = False  # whether a growth rate only leaps across zero here, as two impulses change places
    continuum = False  # whether a whole surface of orbits leaves a double point, at that one value
    abrupt = False  # whether what is born here is beyond the tolerance, and so is not followed
    direction: float | None = None
    loop: str | None = None  # what a cycle of infinite period passes through
    lineage = Lineage()
    minor = False  # whether what is born here is left to the census
    multiplicity = 1  # how many real multipliers, or complex pairs, are critical

    def __init__(
        self,
        kind: Kind,
        station: Station,
        value: float,
        error: float,
        invader: int | None = None,
        reason: str | None = None,
        periods: int = 1,
    ) -> None:
        self.kind, self.station, self.value = kind, station, value
        self.error, self.invader = error, invader
        self.reason, self.periods = reason, periods

    def new_arms(self, max_periods: int) -> int | None:
        return 0 if self.at_jump else self.kind.new_arms(self, max_periods)

    def doubles_beyond(self, max_periods: int) -> bool:
        """A window in chaos begins with several laps, which count too. They may grow somewhat longer on the way."""
        lap = 1.4 * self.lineage.lap
        laps = problem_of(self.station).period(self.station.u) / lap if lap < math.inf else 0.0
        return 2 * max(self.periods, laps) > max_periods

    @property
    def form(self) -> Form:
        return problem_of(self.station).form

    @property
    def name(self) -> str:
        return "transcritical" if self.invading_state else self.kind.name

    @property
    def present(self) -> tuple[str, ...]:
        return present_states(self.station, NEGLIGIBLE if self.station.event == BRANCH else 0.0)

    @property
    def invader_name(self) -> str | None:
        family = problem_of(self.station).setting.family
        return self.invading_state if self.invader is None else family.name_of(self.invader)

    @lazy
    def fingerprint(self) -> Fingerprint:
        return fingerprint_of(self.station)


class Event:
    """A located zero of a test on a branch. `before` is the last regular station."""

    def __init__(self, station: Station, before: Station) -> None:
        self.station, self.before, self.problem, self.test = station, before, problem_of(station), station.event

    def point(self, kind: Kind, multiplicity: int = 1) -> SpecialPoint:
        assert self.station.error is not None
        point = SpecialPoint(kind, self.station, self.station.value, self.station.error.item(-1))
        point.multiplicity = multiplicity
        return point

    @lazy
    def measured(self) -> bool:
        """Whether the problem now holds this orbit's multipliers and tests."""
        return evaluate_at(self.problem, self.station.row, whole=False) and measure(self.problem) == 0

    @lazy
    def angle(self) -> float | None:
        """Of a multiplier that crosses while no determinant changes sign. For an equilibrium, its frequency."""
        if self.test < self.problem.first_multiplier or not self.measured:
            return None
        return abs(self.problem.angles.item(self.test - self.problem.first_multiplier))

    def pairs(self) -> int:
        """How many complex pairs are critical. Past an onset they part as a square root, and so are less near."""
        count = len(self.problem.tests) - self.problem.first_multiplier
        logs, angles = self.problem.logs[:count], self.problem.angles[:count]
        near = np.abs(logs) <= (SUSPECT if self.station.onset else NEGLIGIBLE) * np.abs(angles)
        return max(1, int(np.count_nonzero(near & (angles < 0))))


class CurveRule(NamedTuple):
    """How such points are followed in two parameters; see `curve_equations`."""

    condition: Compiled[..., int] | None  # sets `locus.value`, which is to vanish; None to hold an amplitude at 0
    tests: Compiled[..., int]  # sets the tests for the special points of the curve
    critical: int = 1  # multipliers
    holds_period: bool = False  # instead of an amplitude
    fallback: Compiled[..., int] | None = None  # another condition, for where this one is ill-conditioned


class Kind:
    name = ""
    own_arms = 2
    crossing = 1  # multipliers that leave or enter the unit circle at a simple point
    crossed = False  # whether a branch that comes to the point may be either its own or the new one
    singular = False  # whether the equations of the new branch are singular at the point

    def recognise(self, event: Event) -> SpecialPoint | None:
        """The point, if this event is one of this kind."""
        return None

    def new_arms(self, point: SpecialPoint, max_periods: int) -> int | None:
        """How many segments are born at the point. None if only trying every departure can tell."""
        return 0

    def may_hide_arms(self, point: SpecialPoint) -> bool:
        """Whether the point is so degenerate that `departures` need not find all that is born there."""
        return False

    def departures(self, point: SpecialPoint, care: int) -> Iterator[Departure | None]:
        """One for each new arm, or None where it cannot be started. With more `care` the first steps are shorter."""
        return iter(())

    def is_consistent(self, point: SpecialPoint, own: Sequence[Arm], new: Sequence[Arm]) -> bool:
        """Whether the sides and the stability of the arms fit the kind. All are known, and both own arms are there."""
        return own[0].side != own[1].side and 0 < gain(own) <= self.crossing * point.multiplicity

    def criticality(
        self, point: SpecialPoint, own: Sequence[Arm], new: Sequence[Arm]
    ) -> tuple[str | None, float | None]:
        """The word for it, and the first Lyapunov coefficient if there is one."""
        return None, None

    def curve(self, point: SpecialPoint) -> CurveRule | None:
        return None

    def name_on_curve(self, event: Station) -> str | None:
        """The kind of a special point on its curve, or None if it is not one."""
        return None


def gain(own: Sequence[Arm]) -> int:
    """How many more unstable directions one own arm has than the other."""
    return abs((own[0].unstable or 0) - (own[1].unstable or 0))


def exchanges_stability(own: Sequence[Arm], new: Sequence[Arm]) -> bool:
    """A new arm beside the less stable own arm is as stable as the other; beside that, by one direction less."""
    fewer, more = sorted(own, key=lambda arm: arm.unstable or 0)
    return all(arm.unstable == (fewer.unstable or 0) + (arm.side != more.side) for arm in new)


def balances(arms: Sequence[Arm]) -> bool:
    """Whether the orbits' indices add up to the same on both sides, as the theory of degree demands."""
    return sum(arm.side * (-1) ** (arm.unstable or 0) for arm in arms) == 0


def word_for(sign: float) -> str:
    return "supercritical" if sign > 0 else "subcritical" if sign < 0 else "degenerate"
