"""P. Korman, On the dynamics of two classes of periodic ecological models.

The growth rates a and d are periodic, and the interactions b, c, e and f are positive constants. A and D are
the means of a and d. Where an orbit exists, `values["mean"]` has the means of x and y.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

from ._periodic import Coefficient, Criterion, Season, function_of

__all__ = ["competition", "mutualism", "predator_prey", "threshold"]

_EXISTS = "there is a positive orbit"


def _averaged(
    a: Coefficient,
    d: Coefficient,
    season: Season,
    interactions: tuple[float, float, float, float],
    signs: tuple[int, int],
) -> tuple[float, float, dict[str, bool], tuple[float, float]]:
    """A, D, the hypotheses, and the means. `signs` are those of c and e in the equations."""
    (b, c, e, f), A, D = interactions, season.mean(a), season.mean(d)
    hypotheses = {"A > 0 and D > 0": min(A, D) > 0, "b, c, e and f are positive": min(interactions) > 0}
    c, e = signs[0] * c, signs[1] * e
    determinant = b * f - c * e or math.nan
    return A, D, hypotheses, ((A * f + c * D) / determinant, (A * e + b * D) / determinant)


def mutualism(
    a: Coefficient, d: Coefficient, b: float, c: float, e: float, f: float, period: float, breaks: Iterable[float] = ()
) -> Criterion:
    """Theorem 3, for x' = x (a - b x + c y), y' = y (d + e x - f y). `values["fate"]` is that of every solution."""
    _, _, hypotheses, means = _averaged(a, d, Season(period, breaks), (b, c, e, f), (1, 1))
    fate = "orbit" if e * c < b * f else "unbounded" if e * c == b * f else "blow-up"
    values = {"fate": fate, "attracts": fate == "orbit", "mean": means if fate == "orbit" else None}
    return Criterion(_EXISTS, hypotheses, {"ec < bf": fate == "orbit"}, values)


def competition(
    a: Coefficient, d: Coefficient, b: float, c: float, e: float, f: float, period: float, breaks: Iterable[float] = ()
) -> Criterion:
    """Theorem 6, for x' = x (a - b x - c y), y' = y (d - e x - f y). `values["attracts"]`: it attracts all."""
    A, D, hypotheses, means = _averaged(a, d, Season(period, breaks), (b, c, e, f), (-1, -1))
    conditions = {"(Af - cD)/(bf - ce) > 0": means[0] > 0, "(bD - eA)/(bf - ce) > 0": means[1] > 0}
    values = {"attracts": A * f > c * D and b * D > e * A, "mean": means if all(conditions.values()) else None}
    return Criterion(_EXISTS, hypotheses, conditions, values)


def predator_prey(
    a: Coefficient, d: Coefficient, b: float, c: float, e: float, f: float, period: float, breaks: Iterable[float] = ()
) -> Criterion:
    """Theorem 7, for x' = x (a - b x - c y), y' = y (d + e x - f y). `values["attracts"]`: it is sure to attract all.

    The mean of y has the numerator Ae + bD, which the paper's proof misprints as Ac + bD.
    """
    A, D, hypotheses, means = _averaged(a, d, Season(period, breaks), (b, c, e, f), (-1, 1))
    exists = A * f > c * D
    values = {"attracts": exists and e * c < b * f, "mean": means if exists else None}
    return Criterion(_EXISTS, hypotheses, {"Af - cD > 0": exists}, values)


def threshold(a: Coefficient, b: Coefficient, period: float, breaks: Iterable[float] = ()) -> Criterion:
    """Theorem 8, for u' = u (u - a)(b - u). `values["unstable"]` and `values["stable"]` bound the two orbits."""
    season, lower, upper = Season(period, breaks), function_of(a), function_of(b)
    bounds = {"unstable": (season.least(a), season.greatest(a)), "stable": (season.least(b), season.greatest(b))}
    (least_a, most_a), (least_b, _) = bounds.values()
    conditions = {
        "(3.3) max a < (a + b)/2": 2 * most_a < season.least(lambda t: lower(t) + upper(t)),
        "(3.4) sqrt(a b) < min b": season.greatest(lambda t: lower(t) * upper(t)) < least_b**2,
    }
    hypotheses = {"a(t) > 0": least_a > 0, "(3.2) max a < min b": most_a < least_b}
    return Criterion("there are exactly two positive orbits, and the upper is stable", hypotheses, conditions, bounds)
