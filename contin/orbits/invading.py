"""Finding an invader's orbits at fixed parameters, with no guess and no simulation.

Give the invader an extra death rate, its handicap, equal to its invasion rate. Then the residents' orbit is
a transcritical point, and a branch leaves it with the handicap as its parameter. Wherever that branch has
handicap 0 it is an orbit of the real model, whether stable or not.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from contin.core.path import Path
from contin.core.problem import ROUGH, SIGN, Station
from contin.core.status import REASONS
from contin.core.stepping import interpolate_at
from contin.errors import NumericalError
from contin.flow.family import Axis
from contin.flow.records import System
from contin.orbits import stability
from contin.orbits.admissible import turns_negative
from contin.orbits.face_changes import invader_shape, start_on_face, transfer, with_invader
from contin.orbits.orbit_problem import OrbitProblem, problem_of, solved
from contin.orbits.tolerances import NEGLIGIBLE, SUSPECT
from contin.orbits.unknowns import keeps_signs

_FIRST_STEP, _PATIENCE = 0.1, 8
_COSTLY, _STALLED = 16, 0.01  # times the first number of pieces; and a share of the way left to a handicap of 0
_FLAILING, _SOME_WORK = 3.0, 3e6  # the latter as `System` counts it: about 0.3 s


class _Handicapped(OrbitProblem):
    singular_test = -1

    def _watched(self, multipliers: int) -> list[int]:
        self.inspect = stability.inspect_handicap.address
        return [SIGN]

    def estimated(self, a: Station, b: Station) -> Station:
        """It is solved for afterwards in any case, as an orbit of the real model."""
        event = Station.at_event(self, b.row.copy(), 0, None)
        interpolate_at(self, a.row, b.row, 0.0)
        event.u[:] = self.u
        return event

    def explained_by(self, station: Station) -> list[int]:
        return []


def _has_strayed(stations: list[Station]) -> str | None:
    """Among negative densities there is nothing to find, nor far out where the handicap has stalled."""
    last, earlier, problem = stations[-1], stations[-_PATIENCE:][0], problem_of(stations[-1])
    if len(problem.spans) > _COSTLY * len(problem_of(stations[0]).spans):
        growing = np.any(problem.amplitudes(last.u) > 2 * problem_of(earlier).amplitudes(earlier.u))
        if growing and abs(last.value - earlier.value) < _STALLED * abs(last.value):
            return "unbounded"
    return None if keeps_signs(problem, stations[-1].row, problem.setting.family.bounded) else "no-convergence"


class _Thrift:
    """As `_has_strayed`. It also makes a stretch fail that costs several times as much as any before it."""

    def __init__(self, system: System) -> None:
        self._system, self._spent, self._most = system, system.spent, 0.0

    def __call__(self, stations: list[Station]) -> str | None:
        system = self._system
        if system.spent > system.allowed:
            return "no-convergence"
        self._most, self._spent = max(self._most, system.spent - self._spent), system.spent
        system.allowed = system.spent + max(_FLAILING * self._most, _SOME_WORK)
        return _has_strayed(stations)


def invaded(station: Station, population: int, budget: int, thrifty: bool = False) -> Iterator[Station]:
    """The orbits with one more population that this branch leads to, nearest first, within a budget of points.

    A NumericalError says that the branch could not be followed to its end.
    """
    source = problem_of(station)
    setting, family = source.setting, source.setting.family
    shape, rate = invader_shape(station, population, ROUGH)
    if not math.isfinite(rate):
        raise NumericalError("its invasion rate is not finite")
    first = family.populations[population].members[0]
    reach = max(abs(rate), family.scales.rates.item(first))
    slot = family.blueprint.slots["handicap", family.states[first]]
    value = station.value
    # A handicap far below 0 is a birth rate that nothing limits, and seldom leads back.
    # But the growth of a neutral invader may first fall as far as it likes.
    depth = 2 * reach if abs(rate) < NEGLIGIBLE * reach else 0.05 * reach
    axis = Axis("handicap", slot, 2 * min(rate, 0) - 0.5 * abs(rate) - depth, 1e4 * reach)
    form = with_invader(source.form, population)
    problem = _Handicapped(setting.held_at([value], [axis]), form, source.places)
    problem.scales[-1], problem.escape, problem.setting.ranks = 2 * reach, 1e4, setting.ranks
    problem.tolerance = problem.fine = problem.rough
    guess = transfer(station, problem, shape)
    guess[-1] = rate
    start = start_on_face(problem, guess, population)
    if start is None:
        raise NumericalError("its branch could not be started")
    if turns_negative(start):  # it feeds a state that grows alone, and its orbits come from that state's
        return
    verdict = _Thrift(problem.batch.system) if thrifty else _has_strayed
    path = Path(start, budget, _FIRST_STEP, verdict=verdict, patience=_PATIENCE)
    found: Iterator[Station] = iter(path)
    if math.isnan(start.test(0)):  # a neutral invader: a whole line of orbits may leave from here
        crossings = list(found)
        level = [other for other in path.stations[1:] if abs(other.value) < 1e-7 * reach]
        found = iter(level[len(level) // 2 :][:1] if len(level) > 2 else crossings)
    failure = None
    for crossing in found:
        guess = crossing.u.copy()
        guess[-1] = value
        if (orbit := solved(source.like(form, problem_of(crossing).places), guess)) is not None:
            yield orbit
        else:
            failure = "Newton's method failed on its orbit"
    setting.on_handicaps += problem.setting.spent
    if path.pinned == form.face.index(population) and abs(path.stations[-1].value - rate) < SUSPECT * abs(rate):
        failure = "its branch has led back to where it began"
    if failure or not REASONS[path.reason].complete:
        raise NumericalError(failure or REASONS[path.reason].explanation)
