"""The true least and greatest value of each state and output along an orbit."""

from __future__ import annotations

import numpy as np

from contin.native.arrays import Indices, Matrix, Vector
from contin.orbits.grid import SAMPLES_PER_STEP, STENCIL, Grid, measured, measured_at
from contin.orbits.orbit_problem import OrbitProblem
from contin.orbits.shooting import EQUILIBRIUM
from contin.orbits.tolerances import SUSPECT

_CANDIDATES = 4
_ZOOMS, _ZOOM_SAMPLES = 6, 17
_NOISE = 1e-2  # of the orbit's tolerance, in the values along a plateau
_AT_ONCE = 128  # candidates, for a large model's memory
_ROUNDING = 1e-13  # of a value
_AT_THE_END = 1e-6  # of the period; a smooth peak is so flat that its time is known no better


def _top_of_polynomials(values: Matrix, low: Indices, high: Indices) -> tuple[Vector, Vector]:
    """Each column has a polynomial's values at 0, 1, 2 and so on. Gives its greatest between two bounds, and where."""
    centre, each = (len(values) - 1) / 2, np.arange(values.shape[1])
    terms = np.linalg.solve(np.vander(np.linspace(-1, 1, len(values)), increasing=True), values)
    left, right = low / centre - 1, high / centre - 1
    for _ in range(_ZOOMS):
        trial = np.linspace(left, right, _ZOOM_SAMPLES)
        heights = np.polynomial.polynomial.polyval(trial, terms, tensor=False)
        top = heights.argmax(axis=0)
        left, right = trial[np.maximum(top - 1, 0), each], trial[np.minimum(top + 1, _ZOOM_SAMPLES - 1), each]
    return heights[top, each], (trial[top, each] + 1) * centre


def _candidates(grid: Grid) -> tuple[Indices, Indices]:
    """The rows and the columns of the highest peaks, and of all others that bend enough to be higher in truth."""
    signed, before, after = grid.signed, grid.signed[grid.before], grid.signed[grid.after]
    peaks, chosen = np.where((signed >= before) & (signed >= after), signed, -np.inf), np.zeros(signed.shape, bool)
    np.put_along_axis(chosen, np.argpartition(-peaks, _CANDIDATES, axis=0)[:_CANDIDATES], True, axis=0)
    with np.errstate(invalid="ignore"):
        bends = 2 * signed - before - after
        chosen |= (peaks + bends > peaks.max(axis=0)) & (bends > grid.problem.fine * np.abs(signed).max(axis=0))
    rows, columns = np.nonzero(chosen & (peaks > -np.inf))
    return rows, columns


def _tops(grid: Grid, rows: Indices, columns: Indices, tolerance: float) -> Matrix:
    """Narrow in on these peaks. Gives rows of the highest value met at each, the last, and the place of that.

    A polynomial stands in for the orbit where the grid's highest differences show that it is within the tolerance.
    """
    piece = grid.nodes[rows]
    first, end = np.searchsorted(grid.nodes, piece), np.searchsorted(grid.nodes, piece, "right")
    stencils = np.clip(rows - STENCIL // 2, first, end - STENCIL) + np.arange(STENCIL)[:, None]
    middles, gaps = grid.signed[rows, columns], np.diff(grid.places[stencils], axis=0)
    with np.errstate(invalid="ignore", over="ignore"):
        values = grid.signed[stencils, columns] - middles
        smooth = np.abs(np.diff(values, STENCIL - 2, axis=0)).max(axis=0) <= tolerance * np.abs(middles)
    smooth &= np.ptp(gaps, axis=0) < 1e-6 * gaps[0]
    low, high = ((ends[rows] - stencils[0])[smooth] for ends in (grid.before, grid.after))
    rise, offset = _top_of_polynomials(values[:, smooth], low, high)
    found = np.empty((3, len(rows)))
    found[:2, smooth] = middles[smooth] + rise
    found[2, smooth] = grid.places[stencils[0, smooth]] + offset * gaps[0, smooth]
    rest = np.flatnonzero(~smooth)[np.argsort(rows[~smooth], kind="stable")]  # those at one place share their work
    for start in range(0, len(rest), _AT_ONCE):
        part = rest[start : start + _AT_ONCE]
        found[:, part] = _zoom(grid, rows[part], columns[part])
    return found


def _zoom(grid: Grid, rows: Indices, columns: Indices) -> tuple[Vector, Vector, Vector]:
    low, high, nodes = grid.places[grid.before[rows]], grid.places[grid.after[rows]], grid.nodes[rows]
    starts, each, width = grid.coordinates[grid.before[rows]], np.arange(len(rows)), grid.signed.shape[1] // 2
    highest = np.full(len(rows), -np.inf)
    for _ in range(_ZOOMS):
        trial = np.linspace(low, high, _ZOOM_SAMPLES, axis=1)
        _, own, shared = np.unique(low + 1j * (high + nodes), return_index=True, return_inverse=True)
        jobs, places = np.repeat(own, _ZOOM_SAMPLES), trial[own].ravel()
        reached = grid.problem.onward(grid.u, starts[jobs], low[jobs], places)
        found = measured_at(grid.problem, grid.u, reached, places, nodes[jobs])
        found = found.reshape(len(own), _ZOOM_SAMPLES, -1)[shared, :, columns % width]
        found *= np.where(columns < width, -1, 1)[:, None]
        top = found.argmax(axis=1)
        first, highest = np.maximum(top - 1, 0), np.maximum(highest, found[each, top])
        low, high = trial[each, first], trial[each, np.minimum(top + 1, _ZOOM_SAMPLES - 1)]
        starts = reached[shared * _ZOOM_SAMPLES + first]
    return highest, found[each, top], trial[each, top]


def _as_bounds(best: Vector) -> Matrix:
    return best.reshape(2, -1) * [[-1], [1]] + 0.0


def extrema(problem: OrbitProblem, u: Vector, least_steps: Indices | int = 0) -> Matrix:
    """Rows of the minima and maxima of what is `measured`, and of their times. Of equal ones, the first counts.

    Each piece is looked at as closely as if it took at least so many steps.
    """
    if problem.kind == EQUILIBRIUM:
        return measured(problem, u, np.zeros(4))
    grid = Grid(problem, u, least_steps, rough=False)
    (rows, columns), best = _candidates(grid), grid.signed.max(axis=0, initial=-np.inf)
    highest, last, places = _tops(grid, rows, columns, problem.fine)
    np.maximum.at(best, columns, highest)
    period, times = problem.period(u), np.full(len(best), np.inf)
    size = np.nan_to_num(np.abs(best), posinf=0.0)
    equal = last >= (best - problem.fine * size)[columns]
    level = grid.signed >= best - _NOISE * problem.fine * size
    plateau = level & (level.sum(axis=0) > SAMPLES_PER_STEP)
    on_grid, reached = np.nonzero(plateau | (grid.signed >= best - _ROUNDING * size))  # the latter at corners
    moments = problem.times(np.append(places[equal], grid.places[on_grid]))
    moments[moments > period * (1 - _AT_THE_END)] = 0.0
    np.minimum.at(times, np.append(columns[equal], reached), moments)
    return np.vstack([_as_bounds(best), np.where(times < np.inf, times, np.nan).reshape(2, -1)])


def rough_extrema(problem: OrbitProblem, u: Vector, least_steps: Indices | int = 0) -> Matrix:
    """The first two of those rows, good enough to draw. It is not for an equilibrium."""
    grid = Grid(problem, u, least_steps, rough=True)
    (rows, columns), best = _candidates(grid), grid.signed.max(axis=0, initial=-np.inf)
    np.maximum.at(best, columns, _tops(grid, rows, columns, SUSPECT)[0])
    return _as_bounds(best)
