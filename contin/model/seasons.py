"""Measured seasons as coefficients: a Fourier series, a spline or steps through the samples."""

from __future__ import annotations

import math
import warnings

import numpy as np

from contin.native.arrays import Matrix, Vector
from contin.readers.season import Season
from contin.symbolic.expression import ZERO, Node, apply


def harmonic_series(season: Season, phase: Node) -> Node:
    def waves(phases: Vector) -> Matrix:
        angles = 2 * np.pi * np.outer(phases, np.arange(1, season.harmonics + 1))
        return np.column_stack([np.ones(len(angles)), np.cos(angles), np.sin(angles)])

    fit = np.linalg.lstsq(waves(np.array(season.phases)), np.array(season.values))[0]
    mean, *weights = fit.tolist()
    lowest = (waves(np.arange(2000) / 2000) @ fit).min()
    if min(season.values) >= 0 and lowest < -1e-9 * max(season.values):
        warnings.warn(
            f"a Fourier fit falls to {lowest:.3g}, though no sample is negative; a spline would not", stacklevel=2
        )
    terms = [apply(op, 2 * math.pi * k * phase) for op in ("cos", "sin") for k in range(1, season.harmonics + 1)]
    return sum((weight * term for weight, term in zip(weights, terms, strict=True)), ZERO + mean)


def _spline(knots: Vector, values: Vector) -> Matrix:
    """The periodic spline; but data of one sign keep it, since a negative birth rate makes negative animals."""
    from scipy.interpolate import CubicHermiteSpline, CubicSpline

    if values.max() <= 0 and values.min() < 0:
        return -_spline(knots, -values)
    spline = CubicSpline(knots, values, bc_type="periodic")
    turns = spline.derivative().roots(extrapolate=False)
    if values.min() >= 0 and np.any(spline(turns[np.isfinite(turns)]) < 0):
        gaps = np.diff(knots)  # within these slopes, all of a piece's Bernstein coefficients are positive
        slopes = spline(knots, 1).clip(-3 * values / np.append(gaps, gaps[0]), 3 * values / np.append(gaps[-1], gaps))
        spline = CubicHermiteSpline(knots, values, slopes)
    return spline.c.T


def polynomial_pieces(season: Season) -> Matrix:
    """A row for each piece: where it starts, and its coefficients from the cubic down. The last also leads."""
    phases, values = np.array(season.phases), np.array(season.values)
    coefficients = np.column_stack([np.zeros((len(phases), 3)), values])
    if season.fit == "spline":
        coefficients = _spline(np.append(phases, phases[0] + 1), np.append(values, values[0]))
    rows = np.column_stack([phases, coefficients])
    return np.vstack([rows[-1] - [1, 0, 0, 0, 0], rows])


def piecewise(first_slot: int, count: int, phase: Node) -> Node:
    """The value of `polynomial_pieces` that are stored from `first_slot` on. The piece is found by bisection."""
    row = ZERO + first_slot
    while count > 1:
        half = count // 2
        row = row + 5 * half * apply("reached", phase - apply("lookup", row + 5 * half))
        count -= half
    offset, value = phase - apply("lookup", row), ZERO
    for k in range(1, 5):
        value = value * offset + apply("lookup", row + k)
    return value
