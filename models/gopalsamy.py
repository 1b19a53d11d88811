"""K. Gopalsamy, Exchange of equilibria in two species Lotka-Volterra competition models (1982)."""

from __future__ import annotations

from collections.abc import Iterable

from ._periodic import Coefficient, Criterion, Season

__all__ = ["exchange_of_equilibrium"]


def exchange_of_equilibrium(
    b1: Coefficient, b2: Coefficient, a11: float, a12: float, a21: float, a22: float,
    period: float, breaks: Iterable[float] = (),
) -> Criterion:  # fmt: skip
    """Condition (2.7). Where it holds, `values["x"]` and `values["y"]` are the sides of the invariant rectangle."""
    season = Season(period, breaks)
    low1, high1, low2, high2 = season.least(b1), season.greatest(b1), season.least(b2), season.greatest(b2)
    hypotheses = {"b1(t) > 0 and b2(t) > 0": min(low1, low2) > 0, "every aij > 0": min(a11, a12, a21, a22) > 0}
    conditions = {
        "a11/a21 > max b1 / min b2": a11 * low2 > a21 * high1,
        "min b1 / max b2 > a12/a22": low1 * a22 > a12 * high2,
    }
    sides = {}
    if all(hypotheses.values()) and all(conditions.values()):
        sides["x"] = ((low1 * a22 - a12 * high2) / (a11 * a22), high1 / a11)
        sides["y"] = ((low2 * a11 - a21 * high1) / (a11 * a22), high2 / a22)
    return Criterion("there is one positive orbit, and it is stable", hypotheses, conditions, sides)
