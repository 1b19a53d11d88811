"""J. M. Cushing, Periodic two-predator, one-prey interactions and the time sharing of a resource niche."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from contin.errors import InputError, NumericalError

from ._periodic import Coefficient, Criterion, Function, Season, function_of

__all__ = ["TwoPredators", "small_amplitude"]


class TwoPredators:
    """Equation (2.1). The parameter is μ = -[d2], and only the oscillation of the given `d2` matters."""

    def __init__(
        self, r: Coefficient, K: Coefficient, m1: Coefficient, m2: Coefficient, a1: Coefficient, a2: Coefficient,
        d1: Coefficient, period: float, *, d2: Coefficient = 0, y1: Coefficient = 1, y2: Coefficient = 1,
        breaks: Iterable[float] = (),
    ) -> None:  # fmt: skip
        self._season = Season(period, breaks)
        self._r, self._K = function_of(r), function_of(K)
        self._m, self._a, self._d, self._y = (
            [*map(function_of, pair)] for pair in ((m1, m2), (a1, a2), (d1, d2), (y1, y2))
        )

    def _uptake(self, i: int, t: float, S: float) -> float:
        return self._m[i](t) * S / (self._a[i](t) + S)

    def _uptake_slope(self, i: int, t: float, S: float) -> float:
        return self._m[i](t) * self._a[i](t) / (self._a[i](t) + S) ** 2

    @cached_property
    def d1_critical(self) -> float:
        """(3.2): the first predator persists alone if and only if 0 < [d1] < this."""
        prey = self._season.logistic(self._r, lambda t: self._r(t) / self._K(t))
        return self._season.mean(lambda t: self._uptake(0, t, prey(t)))

    def _rates(self, t: float, logs: Any) -> list[float]:
        S, x = np.exp(logs)
        uptake = self._uptake(0, t, S)
        return [self._r(t) * (1 - S / self._K(t)) - uptake * x / (S * self._y[0](t)), uptake - self._d[0](t)]

    @cached_property
    def resident(self) -> Function:
        """(S⁰(t), x1⁰(t)): the orbit of (2.2), by shooting from where a simulation leads."""
        from scipy.optimize import root

        season = self._season
        if not 0 < season.mean(self._d[0]) < self.d1_critical:
            raise InputError(f"the first predator has no orbit unless 0 < [d1] < {self.d1_critical:.6g}")
        r, K, m, a, d, y = map(season.mean, (self._r, self._K, self._m[0], self._a[0], self._d[0], self._y[0]))
        S = min(a * d / max(m - d, 1e-9 * m), 0.95 * K)
        logs = np.log([S, y * r * (1 - S / K) * (a + S) / m])
        for _ in range(10):
            for _ in range(4):
                logs = season.solve(self._rates, logs)[1]
            found = root(lambda start: season.solve(self._rates, start)[1] - start, logs, tol=1e-12)
            if np.abs(found.fun).max() < 1e-10:
                solution = season.solve(self._rates, found.x)[0]
                return lambda t: np.exp(solution(t))
        raise NumericalError("shooting found no orbit of the prey and the first predator")

    @cached_property
    def d2_critical(self) -> float:
        """The second predator invades when [d2] is below this."""
        return self._season.mean(lambda t: self._uptake(1, t, self.resident(t)[0]))

    @cached_property
    def _linearised(self) -> tuple[Any, float]:
        """The resident's monodromy matrix, and μ1: system (4.5), with the integrand of (4.2) carried along."""
        shift = self.d2_critical - self._season.mean(self._d[1])

        def rates(t: float, flat: Any) -> Any:
            S, x = self.resident(t)
            slope, y1, y2 = self._uptake_slope(0, t, S), self._y[0](t), self._y[1](t)
            prey = self._r(t) * (1 - 2 * S / self._K(t)) - slope * x / y1
            matrix = [
                [prey, -self._uptake(0, t, S) / y1, -self._uptake(1, t, S) / y2, 0],
                [slope * x, self._uptake(0, t, S) - self._d[0](t), 0, 0],
                [0, 0, self._uptake(1, t, S) - self._d[1](t) - shift, 0],
                [-self._uptake_slope(1, t, S) / self._season.period, 0, 0, 0],
            ]
            return (np.array(matrix) @ flat.reshape(4, 3)).ravel()

        end = self._season.solve(rates, np.eye(4, 3).ravel().tolist())[1].reshape(4, 3)
        eta = np.linalg.solve(np.eye(2) - end[:2, :2], end[:2, 2])
        return end[:2, :2], float(end[3] @ [*eta, 1])

    @property
    def mu1(self) -> float:
        """(4.2): dμ/dε with ε = x2(0). It is minus the `direction` of the point in a diagram in d2."""
        return self._linearised[1]

    def stable_coexistence(self) -> Criterion:
        """Theorem 3."""
        season = self._season
        positive = all(season.least(f) > 0 for f in (self._r, self._K, *self._m, *self._a, *self._y))
        exists = (
            min(season.least(self._K), season.least(self._r)) > 0 and 0 < season.mean(self._d[0]) < self.d1_critical
        )
        hypotheses = {
            "(2.3) r, K, mi, ai and yi are positive": positive,
            "0 < [d1] < d1_cr": exists,
            "the first predator's orbit is stable": exists and np.abs(np.linalg.eigvals(self._linearised[0])).max() < 1,
        }
        values = {"mu1": self.mu1, "d2_critical": self.d2_critical} if exists else {}
        conclusion = "the predators coexist stably for [d2] just below d2_cr"
        return Criterion(
            conclusion, hypotheses, {"μ1 > 0": exists and self.mu1 * season.period * self.resident(0)[1] > 1e-9}, values
        )


def small_amplitude(r: float, K: float, a: float, m: float, d1: float, lam: float, gamma: float) -> Criterion:
    """μ1 to second order in `lam`, for m1 = m (1 + lam cos t) and m2 = m (1 + lam cos(t + gamma)).

    This is (5.6) for a positive invader. The paper derives it for a negative one, so its conditions (5.9) and
    (5.10) are the wrong way round; its factor in front differs too. `values["mu1"]` has the number.
    """
    exists = min(r, K, a, m) > 0 and 0 < d1 < m * K / (a + K)
    S = a * d1 / (m - d1) if exists else math.nan
    x = r * (a + S) * (K - S) / (K * m) if exists else math.nan
    A, B = r * S / (K or math.nan) - m * S * x / (a + S) ** 2, d1 * a * m * x / (a + S) ** 2
    out_of_phase = 2 - 2 * math.cos(gamma)
    mu1 = (
        lam**2 * m * a * d1 * out_of_phase * (d1 * (B - 1) + A) / (2 * (A**2 + (B - 1) ** 2 or math.nan) * (a + S) ** 2)
    )
    return Criterion(
        "for small lam, the predators coexist stably for d2 just below d2_cr",
        {"(5.5) 0 < d1 < m K/(a + K)": exists, "the equilibrium with one predator is stable": A > 0},
        {
            "(5.8) the predators are out of phase": lam * lam * out_of_phase > 1e-30,
            "d1 (B - 1) + A > 0": d1 * (B - 1) + A > 0,
        },
        {"mu1": mu1, "A": A, "B": B},
    )
