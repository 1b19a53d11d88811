"""What Hopf and torus points share: the curve on which a complex pair of multipliers is critical."""

from __future__ import annotations

import math

from contin.bifurcations.curve_equations import RESONANCE
from contin.bifurcations.kind import CurveRule
from contin.core.status import OK
from contin.native.functions import compiled, helper
from contin.orbits.shooting import CYCLE, EQUILIBRIUM, Shooting
from contin.orbits.stability import spectrum


@helper
def _pair_test(problem: Shooting, size: int) -> tuple[float, float]:
    """For the pair of multipliers whose product is nearest 1: its log, and the cosine of their angle.

    For an equilibrium: their sum, and a number that is 1 where they meet at 0. Both carry on smoothly as the
    pair turns real, with the second then beyond 1 or -1. Where two pairs are critical, the one to keep to has a
    cosine near `locus.level`.
    """
    logs, angles, resting = problem.logs, problem.angles, problem.kind == EQUILIBRIUM
    least, best, cosine = math.inf, math.inf, 0.0
    for i in range(size):
        for j in range(i + 1, size):
            real = angles[i] == angles[j] and (angles[i] == 0.0 or (angles[i] == math.pi and not resting))
            conjugate = angles[i] == -angles[j] != 0.0 and logs[i] == logs[j]
            gap = 0.5 * (logs[i] - logs[j])
            own = 1.0 + gap * gap - angles[i] ** 2 if resting else math.cos(angles[i]) * math.cosh(min(gap, 30.0))
            stray = abs(own - problem.locus.level) / (abs(1.0 - own) + abs(1.0 - problem.locus.level) + 0.1)
            miss = abs(logs[i] + logs[j]) + 0.1 * gap + (0.3 * stray if stray > 0.0 else 0.0)
            if (real or conjugate) and miss < least:
                least, best, cosine = miss, logs[i] + logs[j], own
    return best, cosine


@compiled
def _pair_crosses(problem: Shooting) -> int:
    spectrum(problem, -1)
    problem.locus.value = _pair_test(problem, len(problem.active) - (problem.kind == CYCLE))[0]
    return OK


@compiled
def _curve_tests(problem: Shooting) -> int:
    """The pair meets at 1, or at -1."""
    cosine = _pair_test(problem, len(problem.active) - (problem.kind == CYCLE))[1]
    problem.tests[RESONANCE], problem.sensitivity[RESONANCE] = 1.0 - cosine, problem.slowest_rate
    if problem.kind != EQUILIBRIUM:
        problem.tests[RESONANCE + 1], problem.sensitivity[RESONANCE + 1] = 1.0 + cosine, 1.0
    return OK


PAIR_CURVE = CurveRule(_pair_crosses, _curve_tests, critical=2)
