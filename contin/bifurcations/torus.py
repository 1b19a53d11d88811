"""A torus point: a complex pair of multipliers crosses the unit circle.

Only the sign of the normal form's cubic term is reported. The orbit is disturbed along its critical mode, at each of
several phases. The harmonics of the residual give the quadratic correction to that circle, and then the cubic change
in the mode's growth. Two radii are combined to remove the next order, and their difference bounds the error.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from contin.bifurcations.complex_pair import PAIR_CURVE
from contin.bifurcations.curve_equations import RESONANCE, TURN
from contin.bifurcations.kind import Arm, CurveRule, Event, Kind, SpecialPoint, gain, word_for
from contin.core.cyclic import Cyclic, Factors
from contin.core.problem import Station
from contin.core.singular import evaluate_at, scaled_residual
from contin.native.arrays import Vector
from contin.orbits.orbit_problem import problem_of
from contin.orbits.shooting import EQUILIBRIUM
from contin.orbits.stability import measure
from contin.orbits.tolerances import ROUGH_ERROR

_TURNS = np.exp(2j * np.pi * np.arange(8) / 8)
_RADIUS = 5e-3  # in arclength: its cube is still far above the noise of an accurate integration


class Torus(Kind):
    name = "torus"
    crossing = 2

    def recognise(self, event: Event) -> SpecialPoint | None:
        angle, problem = event.angle or 0.0, event.problem
        turning = problem.kind != EQUILIBRIUM and ROUGH_ERROR * problem.slowest_rate < angle < math.pi - ROUGH_ERROR
        return event.point(self, event.pairs()) if turning else None

    def is_consistent(self, point: SpecialPoint, own: Sequence[Arm], new: Sequence[Arm]) -> bool:
        return super().is_consistent(point, own, new) and gain(own) % 2 == 0

    def criticality(self, point: SpecialPoint, own: Sequence[Arm], new: Sequence[Arm]) -> tuple[str, None]:
        try:
            growth, error = _cubic_growth(point.station)
        except np.linalg.LinAlgError:  # a strong resonance
            return "degenerate", None
        return word_for(-growth if abs(growth) > error else 0.0), None

    def curve(self, point: SpecialPoint) -> CurveRule:
        return PAIR_CURVE

    def name_on_curve(self, event: Station) -> str | None:
        return {TURN: "turning", TURN + 1: "turning", RESONANCE: "1:1", RESONANCE + 1: "1:2"}.get(event.event)


def _cubic_growth(station: Station) -> tuple[float, float]:
    """Negative if the oscillation limits itself; and its error."""
    source = problem_of(station)
    problem, u = source.like(source.form, source.places), station.u
    problem.fine = 1e-13
    problem.measure_from(u)
    if not evaluate_at(problem, u):
        return math.nan, math.nan
    measure(problem)
    m, size = len(problem.active), len(problem.tests) - problem.first_multiplier
    angles = np.abs(problem.angles[:size])
    nearest = np.argmin(np.where((angles > 0) & (angles < np.pi), np.abs(problem.logs[:size]), np.inf))
    critical = complex(np.exp(1j * angles[nearest]))
    jacobian, rest = Cyclic.of(problem), scaled_residual(problem)
    (left,), (mode,), _ = jacobian.twisted(critical - 1).null_spaces(1)
    count, second = len(mode), Factors(jacobian.twisted(critical**2 - 1))
    zeroth = Factors(jacobian.part(len(rest), len(rest)))
    problem.reuses = problem.can_reuse  # only residuals are wanted from here on

    def harmonics(circle: Vector) -> Vector | None:
        """The mean and the first two harmonics of the residual's nonlinear part, over the rows of `circle`."""
        residuals = []
        for change in circle:
            if not evaluate_at(problem, u + change / problem.weights):
                return None
            residuals.append(scaled_residual(problem) - rest - jacobian.times(change))
        return _TURNS.conj() ** np.arange(3)[:, None] @ np.array(residuals) / len(_TURNS)

    def shift(radius: float) -> float:
        circle = np.zeros((len(_TURNS), len(u)))
        circle[:, :count] = 2 * radius * np.outer(_TURNS, mode).real
        if (quadratic := harmonics(circle)) is None:
            return np.nan
        steady = np.where(np.arange(len(rest)) < count, quadratic[0].real, 0.0)
        circle[:, :-1] -= zeroth.solve(steady)
        circle[:, :count] -= 2 * np.outer(_TURNS**2, second.solve(quadratic[2, :count])).real
        if (cubic := harmonics(circle)) is None:
            return np.nan
        change = left @ cubic[1, :count] / (left[-m:] @ mode[:m]) / radius**3
        return float((change / critical).real)

    wide, narrow = shift(2 * _RADIUS), shift(_RADIUS)
    return (4 * narrow - wide) / 3, abs(narrow - wide) + 1e-12 / _RADIUS**3
