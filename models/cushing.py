"""J. M. Cushing, Two species competition in a periodic environment, J. Math. Biol. 10 (1980) 385-400."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from ._periodic import Coefficient, Criterion, Function, Season, function_of

__all__ = ["Competition", "Expansion", "critical_harvest", "harvest_rescue", "logistic_orbit"]


def logistic_orbit(b: Coefficient, a: Coefficient, period: float, breaks: Iterable[float] = ()) -> Function:
    """N⁰(t), the positive periodic solution of N' = N (b - a N). `breaks` are times at which b or a is not smooth."""
    return Season(period, breaks).logistic(function_of(b), function_of(a))


class Expansion(NamedTuple):
    """The coexistence orbit with N2(0) = ε, to first order in ε."""

    N1: Function
    N2: Function
    mu: float
    exponents: tuple[float, float]  # the first is only of order zero


class Competition:
    """Equation (1), with the mean of b2 as the parameter μ. Only the oscillation of the given `b2` matters."""

    def __init__(
        self, b1: Coefficient, b2: Coefficient, a11: Coefficient, a12: Coefficient, a21: Coefficient, a22: Coefficient,
        period: float, breaks: Iterable[float] = (),
    ) -> None:  # fmt: skip
        self._season = Season(period, breaks)
        self._b1, self._b2, self._a11, self._a12, self._a21, self._a22 = map(function_of, (b1, b2, a11, a12, a21, a22))
        self._mean_b2 = self._season.mean(b2)

    def _growth(self, mu: float) -> Function:
        return lambda t: mu + self._b2(t) - self._mean_b2

    @cached_property
    def hypotheses(self) -> dict[str, bool]:
        """Those of Theorem 1, which all that follows assumes."""
        positive = all(self._season.least(a) > 0 for a in (self._a11, self._a12, self._a21, self._a22))
        return {"[b1] > 0": self._season.mean(self._b1) > 0, "every aij(t) > 0": positive}

    @cached_property
    def N1(self) -> Function:
        """N1⁰(t), the first species alone."""
        return self._season.logistic(self._b1, self._a11)

    def N2(self, mu: float) -> Function:
        """N2⁰(t), the second species alone."""
        return self._season.logistic(self._growth(mu), self._a22)

    @cached_property
    def mu1(self) -> float:
        """[a21 N1⁰], where the second species invades."""
        return self._season.mean(lambda t: self._a21(t) * self.N1(t))

    @cached_property
    def mu2(self) -> float:
        """Where [b1] = [a12 N2⁰], so that the first species invades. It may be below `mu1`."""
        from scipy.optimize import brentq

        season, target = self._season, self._season.mean(self._b1)
        if not all(self.hypotheses.values()):
            return math.nan

        def excess(mu: float) -> float:
            alone = self.N2(mu)
            return season.mean(lambda t: self._a12(t) * alone(t)) - target

        def ratio(t: float) -> float:
            return self._a22(t) / self._a12(t)

        # [a22 N2⁰] = μ, so the extremes of a22/a12 bracket the root.
        return brentq(
            excess, 0.99 * target * season.least(ratio), 1.01 * target * season.greatest(ratio), xtol=1e-300, rtol=1e-12
        )

    @cached_property
    def y2(self) -> Function:
        """The shape of the rare invader, with y2(0) = 1."""
        growth = self._growth(self.mu1)
        return self._season.exponential(lambda t: growth(t) - self._a21(t) * self.N1(t))

    @cached_property
    def y1(self) -> Function:
        """The resident's response to it. The paper's r1 in this equation is b1(t)."""
        return self._season.linear(
            lambda t: self._b1(t) - 2 * self._a11(t) * self.N1(t), lambda t: -self.N1(t) * self._a12(t) * self.y2(t)
        )

    @cached_property
    def delta_p(self) -> float:
        """Δp = [a21 y1 + a22 y2]. For constant coefficients it is Δ/a11."""
        return self._season.mean(lambda t: self._a21(t) * self.y1(t) + self._a22(t) * self.y2(t))

    def expansion(self, epsilon: float) -> Expansion:
        """Theorem 3."""
        return Expansion(
            lambda t: self.N1(t) + epsilon * self.y1(t),
            lambda t: epsilon * self.y2(t),
            self.mu1 + epsilon * self.delta_p,
            (-self._season.mean(self._b1), -epsilon * self.delta_p),
        )

    def stable_near_mu1(self) -> Criterion:
        """Theorem 3: the direction of the branch decides its stability where it starts."""
        delta = self.delta_p if all(self.hypotheses.values()) else math.nan
        return Criterion("coexistence is stable near μ1", self.hypotheses, {"Δp > 0": delta > 0}, {"delta_p": delta})

    def stable_throughout(self) -> Criterion:
        """Theorem 4, with condition (7)."""
        margins = {
            "a11(t) > a21(t)": self._season.least(lambda t: self._a11(t) - self._a21(t)),
            "a22(t) > a12(t)": self._season.least(lambda t: self._a22(t) - self._a12(t)),
        }
        conditions = {text: margin > 0 for text, margin in margins.items()}
        return Criterion("every positive orbit is stable", self.hypotheses, conditions, margins)


def critical_harvest(
    r1: float, r2: float, K1: float, K2: float, beta: float, mean_p1: float, mean_p2: float = 1
) -> float:
    """h_cr of (16), below which N2 invades system (11). The paper's formula is for a harvest p2 of mean 1."""
    return r2 * (1 - beta * K1 * (r1 - mean_p1) / (r1 * K2)) / mean_p2 if r1 > mean_p1 else r2 / mean_p2


def harvest_rescue(
    r1: float, r2: float, K1: float, K2: float, alpha: float, beta: float, mean_p1: float, mean_p2: float = 1
) -> Criterion:
    """Conditions (18) and (19)."""
    positive = min(r1, r2, K1, K2, alpha, beta, mean_p2) > 0
    conditions = {
        "(18) α < K1 r2/(K2 r1) < 1/β < K1/K2": positive and alpha < K1 * r2 / (K2 * r1) < 1 / beta < K1 / K2,
        "(19) r1 (1 - K2/(β K1)) < [p1] < r1": positive and r1 * (1 - K2 / (beta * K1)) < mean_p1 < r1,
    }
    return Criterion(
        "N2 is excluded without the harvest, and coexists stably with it for h just below h_cr > 0",
        {"the rates, capacities, α, β and [p2] are positive": positive},
        conditions,
        {"h_cr": critical_harvest(r1, r2, K1, K2, beta, mean_p1, mean_p2) if positive else math.nan},
    )
