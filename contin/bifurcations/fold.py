"""A fold: the branch turns back, and a multiplier passes through 1."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from contin.bifurcations.curve_equations import RESONANCE, SHARP, SPARE, TURN, second_multiplier, shadow, tangent_plane
from contin.bifurcations.kind import Arm, CurveRule, Event, Kind, SpecialPoint, gain
from contin.core.problem import Station
from contin.core.status import OK
from contin.native.functions import compiled, helper
from contin.orbits.orbit_problem import problem_of
from contin.orbits.shooting import CYCLE, EQUILIBRIUM, FOLD, FORCED, Shooting
from contin.orbits.stability import nearness, spectrum
from contin.orbits.tolerances import NEGLIGIBLE

_STANDSTILL = NEGLIGIBLE  # a share of the tangent in the parameter below which its turns cannot be seen


class Fold(Kind):
    name = "fold"

    def recognise(self, event: Event) -> SpecialPoint | None:
        if event.test == FOLD:
            # Where the parameter has all but stopped, as near a homoclinic loop, a turn may be only noise.
            # On a canard the rough tangents are that noisy, but the multipliers of a stable one leave no doubt.
            stable = event.problem.kind == CYCLE and event.before.test(event.problem.first_multiplier) < -1
            doubtful = abs(event.before.test(FOLD)) < _STANDSTILL or (stable and not event.problem.has_corners)
            noise = doubtful and _multipliers_keep_away(event)
            return None if noise else event.point(self)
        # On a canard it is the other way round: the multiplier crosses, and the turn is too slight to see.
        if event.angle == 0.0 and not event.station.onset and abs(event.station.test(FOLD)) < _STANDSTILL:
            critical = np.abs(event.station.tests[event.problem.first_multiplier :]) < 0.01
            return event.point(self) if np.count_nonzero(critical) < 2 else None
        return None

    def is_consistent(self, point: SpecialPoint, own: Sequence[Arm], new: Sequence[Arm]) -> bool:
        return own[0].side == own[1].side and gain(own) == 1

    def curve(self, point: SpecialPoint) -> CurveRule:
        if point.form.kind == CYCLE:
            return CurveRule(_neutral, _curve_tests, fallback=_upright)
        return CurveRule(_upright, _curve_tests, fallback=_neutral if point.form.kind == FORCED else None)

    def name_on_curve(self, event: Station) -> str | None:
        problem = problem_of(event)
        if event.event >= RESONANCE:
            return "bogdanov-takens" if problem.kind == EQUILIBRIUM else "1:1"
        if np.linalg.norm((event.tangent * problem.weights)[-2:]) < 1e-3:
            # Where a fold curve meets a face it is born from a transcritical curve, whose point that is.
            return "cusp" if problem.amplitudes(event.u * problem.weights).min(initial=1.0) > 1e-3 else None
        return "turning" if event.event < SHARP else None


def _multipliers_keep_away(event: Event) -> bool:
    """Whether they stay where they were, off the unit circle. At a true fold one of them is 1."""
    if not event.measured:
        return False
    now, earlier = (tests[event.problem.first_multiplier :] for tests in (event.problem.tests, event.before.tests))
    return bool(np.all(np.abs(now - earlier) < 0.2 * np.abs(earlier)))


@compiled
def _upright(problem: Shooting) -> int:
    """The surface of orbits stands upright over the parameters. Unlike a multiplier, that stays regular on a face."""
    along, across = problem.locus.frame[SPARE], problem.locus.frame[SPARE + 1]
    problem.locus.value = shadow(problem, along, across) if tangent_plane(problem, along, across) else math.nan
    return OK


@compiled
def _neutral(problem: Shooting) -> int:
    """A multiplier is 1. The surface of canards stands all but upright everywhere, so only this tells their fold."""
    spectrum(problem, -1)
    size = len(problem.active) - (problem.kind == CYCLE)
    alone = size == 1 or problem.logs[1] < min(problem.logs[0], 0.0) - 3.0  # then its log is far more nearly linear
    problem.locus.value = -problem.logs[0] if alone else nearness(problem, size, 1.0)
    return OK


@helper
def _cusp_test(problem: Shooting) -> float:
    """The curve's speed in the parameter plane, along the line onto which the folded surface projects."""
    size, weights = len(problem.u), problem.weights
    speed = 0.0
    for i in range(size - 2, size):
        speed += problem.tangent[i] * weights[i] * problem.locus.heading[i - size + 2]
    return speed


@compiled
def _curve_tests(problem: Shooting) -> int:
    """A cusp, and a second multiplier at 1."""
    problem.tests[SHARP], problem.sensitivity[SHARP] = _cusp_test(problem), problem.sensitivity[TURN]
    problem.tests[RESONANCE], problem.sensitivity[RESONANCE] = second_multiplier(problem, 0.0), problem.slowest_rate
    return OK
