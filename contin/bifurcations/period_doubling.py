"""A period doubling: a multiplier passes through -1, and an orbit of twice the period is born."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from contin.bifurcations.curve_equations import RESONANCE, SHARP, second_multiplier
from contin.bifurcations.kind import (
    Arm,
    CurveRule,
    Departure,
    Event,
    Kind,
    SpecialPoint,
    balances,
    exchanges_stability,
    word_for,
)
from contin.bifurcations.switching import crossing_departures, side_of_arm, step_off, unstable_side
from contin.core.problem import Station, copy
from contin.core.singular import evaluate_at
from contin.core.status import OK
from contin.native.arrays import Vector
from contin.native.functions import brief, compiled
from contin.orbits.laps import repeats, shortened
from contin.orbits.modes import flip_mode
from contin.orbits.orbit_problem import Form, problem_of
from contin.orbits.shooting import BRANCH, CYCLE, EQUILIBRIUM, FLIP, Shooting
from contin.orbits.stability import nearness, spectrum
from contin.orbits.tolerances import ROUGH_ERROR, same_point


class PeriodDoubling(Kind):
    name = "period-doubling"
    singular = True

    def recognise(self, event: Event) -> SpecialPoint | None:
        if event.test == FLIP:
            return event.point(self)
        if event.problem.kind == EQUILIBRIUM:
            return None
        point = event.point(self)
        # Seen from the doubled branch it is a crossing, at which the two laps have become one.
        if event.test == BRANCH and repeats(event.station, same_point(0.0)) == 2:
            point.station = shortened(event.station, 2)
            return point
        point.multiplicity = 2
        return point if (event.angle or 0.0) > math.pi - ROUGH_ERROR and not event.station.onset else None

    def new_arms(self, point: SpecialPoint, max_periods: int) -> int | None:
        """The two prongs of the doubled branch are one orbit, shifted by a period."""
        return 0 if point.doubles_beyond(max_periods) or point.continuum else 1 if point.multiplicity == 1 else None

    def departures(self, point: SpecialPoint, care: int) -> Iterator[Departure | None]:
        station, twice = point.station, _doubled(point.station)
        if twice is None or point.multiplicity == 1:
            yield None if twice is None else step_off(twice, point, care)
            return
        problem = problem_of(station)
        twice.tangent[:] = np.concatenate([problem.nodes(station.tangent).ravel(), station.tangent])
        yield from crossing_departures(twice, point, care)

    def is_consistent(self, point: SpecialPoint, own: Sequence[Arm], new: Sequence[Arm]) -> bool:
        if point.multiplicity > 1:
            return own[0].side != own[1].side and balances([*own, *new, *new]) if new else True
        return super().is_consistent(point, own, new) and exchanges_stability(own, new)

    def criticality(self, point: SpecialPoint, own: Sequence[Arm], new: Sequence[Arm]) -> tuple[str, None]:
        if point.multiplicity > 1:
            return "degenerate", None
        side = unstable_side(point, own)
        if new:
            return word_for(new[0].side * side), None
        twice = _doubled(point.station) if side else None  # the doubled branch was not followed, so step along it
        return word_for(side_of_arm(twice, point) * side if twice else 0), None

    def curve(self, point: SpecialPoint) -> CurveRule | None:
        return CurveRule(_flips, _curve_tests) if point.multiplicity == 1 else None

    def name_on_curve(self, event: Station) -> str | None:
        return "1:2" if event.event >= RESONANCE else "turning" if event.event < SHARP else None


def _doubled(station: Station) -> Station | None:
    """The orbit taken twice, with the tangent of the doubled branch."""
    source = problem_of(station)
    source.measure_from(station.row)
    if not evaluate_at(source, station.row):
        return None
    face, periods, kind = source.form
    places = np.concatenate([source.places, source.places[1:] + source.places[-1]])
    problem = (
        source.like(source.form, places / 2) if kind == CYCLE else source.like(Form(face, 2 * periods, kind), places)
    )
    twice = Station(problem)
    if not _go_twice(source, station.row, twice.row):
        return None
    twice.tests[FLIP] = 1.0  # no square of a real multiplier is below -1
    if kind == CYCLE:
        problem.parameters(twice.u)[0] += math.log(2)
    return twice


@brief
def _go_twice(source: Shooting, row: Vector, twice: Vector) -> bool:
    q, size = source.rows.shape
    count = size - q
    if not flip_mode(source):
        return False
    copy(row, twice[:count])
    copy(row, twice[count : count + size])
    for i in range(count):
        twice[count + size + i], twice[2 * count + size + i] = source.tangent[i], -source.tangent[i]
    return True


@compiled
def _flips(problem: Shooting) -> int:
    spectrum(problem, -1)
    problem.locus.value = nearness(problem, len(problem.active) - (problem.kind == CYCLE), -1.0)
    return OK


@compiled
def _curve_tests(problem: Shooting) -> int:
    """A second multiplier at -1."""
    problem.tests[RESONANCE], problem.sensitivity[RESONANCE] = second_multiplier(problem, math.pi), problem.slowest_rate
    return OK
