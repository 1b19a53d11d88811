"""A transcritical point: an absent population's growth rate changes sign, and its branch leaves the face."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from contin.bifurcations.curve_equations import SHARP, SHIFT, on_surface, shadow
from contin.bifurcations.kind import Arm, CurveRule, Departure, Event, Kind, SpecialPoint, exchanges_stability, word_for
from contin.bifurcations.switching import unstable_side
from contin.core.path import FIRST_STEP
from contin.core.problem import Station, copy
from contin.core.status import OK
from contin.native.functions import compiled, helper
from contin.orbits import face_changes
from contin.orbits.shooting import INVASION, Shooting


class Transcritical(Kind):
    name = "transcritical"

    def recognise(self, event: Event) -> SpecialPoint | None:
        if not INVASION <= event.test < event.problem.first_multiplier:
            return None
        point = event.point(self)
        point.invader = event.problem.layout.missing[event.test - INVASION]
        family = event.problem.setting.family
        return None if family.vanishing and point.invader in (family.undefined(point.present) or ()) else point

    def new_arms(self, point: SpecialPoint, max_periods: int) -> int:
        return 1  # its continuation through the face is negative

    def departures(self, point: SpecialPoint, care: int) -> Iterator[Departure | None]:
        assert point.invader is not None
        if start := face_changes.enter_face(point.station, point.invader):
            point.direction = face_changes.invasion_direction(start, point.invader)
        elif (start := face_changes.enter_face_steeply(point.station, point.invader)) is None:
            yield None
            return
        start.problem.forget_undefined(start)
        start.problem.step = FIRST_STEP / 10**care
        yield Departure(start, start)

    def is_consistent(self, point: SpecialPoint, own: Sequence[Arm], new: Sequence[Arm]) -> bool:
        return super().is_consistent(point, own, new) and exchanges_stability(own, new)

    def criticality(self, point: SpecialPoint, own: Sequence[Arm], new: Sequence[Arm]) -> tuple[str, None]:
        known = point.direction is not None and math.isfinite(point.direction)
        return word_for(
            (new[0].side if new else (point.direction or 0.0) if known else 0.0) * unstable_side(point, own)
        ), None

    def curve(self, point: SpecialPoint) -> CurveRule:
        return CurveRule(None, _curve_tests)

    def name_on_curve(self, event: Station) -> str:
        return "turning" if event.event < SHARP else "direction-change"


@helper
def _invasion_direction(problem: Shooting) -> float:
    """How far the branch that leaves the face leans across the curve. It vanishes with Δp."""
    q, size = problem.rows.shape
    work = problem.locus.frame[SHIFT:]
    invader, branch, tangent = work[0], work[1], work[2]
    copy(problem.tangent, tangent)
    for i in range(size):
        invader[i] = 1.0 if i == size - q + problem.locus.invader else 0.0
    orientation = problem.orientation
    solved = on_surface(problem, tangent, invader, branch)
    copy(tangent, problem.tangent)
    problem.orientation = orientation
    return shadow(problem, tangent, branch) if solved else math.nan


@compiled
def _curve_tests(problem: Shooting) -> int:
    problem.tests[SHARP], problem.sensitivity[SHARP] = _invasion_direction(problem), 1.0
    return OK
