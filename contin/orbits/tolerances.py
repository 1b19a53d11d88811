"""The tolerances by which orbits are compared and accepted. All are relative to the orbit's own size.

There are two roots: the user's `tol`, for located points, and `ROUGH_ERROR`, for the points between them.
"""

from __future__ import annotations

ROUGH_ERROR = 1e-5  # enough to draw a branch, and to know the sign of a test that is not about to vanish
SUSPECT = 100 * ROUGH_ERROR  # a gap that the growth along a piece can make of that; to judge it, solve again finely
NEGLIGIBLE = ROUGH_ERROR / 10  # a state or an amplitude this small, at a rough or interpolated point, is zero


def same_orbit(tol: float) -> float:
    """The distance below which two finely solved orbits are one. Near a special point, errors grow a hundredfold."""
    return max(ROUGH_ERROR, 100 * min(tol, ROUGH_ERROR))


def same_point(tol: float) -> float:
    """Likewise for two special points. They are singular, so their orbits are less accurate than their values."""
    return 10 * ROUGH_ERROR + 1000 * tol


def same_value(tol: float) -> float:
    """The share of the range within which two located values are one, apart from their own errors."""
    return 10 * max(tol, 1e-10)
