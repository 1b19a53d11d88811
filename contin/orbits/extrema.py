"""The true least and greatest value of each state and output along an orbit."""

from __future__ import annotations

import numpy as np

from contin.native.arrays import Indices, Matrix, Vector
from contin.orbits.meshes import MOST_PIECES
from contin.orbits.orbit_problem import OrbitProblem
from contin.orbits.shooting import EQUILIBRIUM
from contin.symbolic.expression import evaluate_rows

_SAMPLES_PER_STEP = 6
_CANDIDATES = 4
_ZOOMS, _ZOOM_SAMPLES = 6, 17
_BESIDE, _ROUNDING = 1e-11, 1e-13  # in places, for both sides of a switch; and of a value
_AT_THE_END = 1e-6  # of the period; a smooth peak is so flat that its time is known no better
_MOST_STEPS, _MOST_PARTS = 32, 8  # of a piece


def measured(problem: OrbitProblem, u: Vector, places: Vector, pieces: Indices) -> Matrix:
    """The states and then the outputs, with a row for each place. `pieces` are as for `sample`."""
    if problem.kind == EQUILIBRIUM:
        states, times = np.repeat(problem.states(u), len(places), axis=0), np.zeros(len(places))
        problem.period(u)  # sets the parameters
    else:
        states = problem.states(u, problem.sample(u, places, pieces).results[:, 0, problem.active])
        starts = problem.places[pieces] if len(pieces) else places
        lap = problem.period(u) / problem.form.periods
        times = np.minimum(problem.times(places) - starts // problem.setting.intervals * lap, lap * (1 - 1e-15))
    outputs = list(problem.setting.family.blueprint.outputs.values())
    return np.hstack([states, evaluate_rows(outputs, problem.batch.system.values[0], times, states.T).T])


def _grid(places: Vector, counts: Indices, corners: Vector) -> tuple[Vector, Indices]:
    """So many places from the start to the end of each piece, and the corners within it; each with its piece."""
    pieces, firsts = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts) - counts
    shares = (np.arange(len(pieces)) - firsts[pieces]) / (counts[pieces] - 1)
    grid = np.where(shares < 1, places[pieces] + shares * np.diff(places)[pieces], places[pieces + 1])
    corners = np.setdiff1d(corners[(places[0] < corners) & (corners < places[-1])], grid) if len(corners) else corners
    after = np.searchsorted(grid, corners)
    return np.insert(grid, after, corners), np.insert(pieces, after, pieces[after])


def extrema(problem: OrbitProblem, u: Vector, wanted: slice = slice(None), zooms: int = _ZOOMS) -> Matrix:
    """Rows of the minima and maxima of the `wanted` columns of what is `measured`, and of their times.

    A fine grid finds candidates, and each is narrowed in on so many times. Of equal ones, the first gives the time.
    """
    places, count = problem.places, len(problem.spans)
    if problem.kind == EQUILIBRIUM:
        return measured(problem, u, places, np.zeros(2, np.int64))[[0, 0, 0, 0], wanted]
    steps = problem.sample(u, places[1:], np.arange(count)).steps
    # Each sample is integrated from its node, so long pieces are cut first.
    while steps.max() > _MOST_STEPS and (parts := np.minimum(steps // 4 + 1, _MOST_PARTS)).sum() < MOST_PIECES:
        places = np.interp(np.arange(parts.sum() + 1), np.cumsum([0, *parts]), places)
        (problem, u), count, steps = problem.moved(u, places), len(places) - 1, np.repeat(steps // parts + 1, parts)
        problem.period(u)  # sets the parameters
    system = problem.batch.system
    breaks = system.breaks[: system.break_count, 0] + system.knots[-1, 0] * np.arange(problem.form.periods)[:, None]
    corners = (problem.places_at(breaks.ravel())[:, None] + _BESIDE * np.arange(-1, 2)).ravel()
    grid, pieces = _grid(places, _SAMPLES_PER_STEP * np.maximum(steps, 3), corners)
    values = measured(problem, u, grid, pieces)[:, wanted]
    width = values.shape[1]
    signed = np.concatenate([-values, values], axis=1)  # so that every extremum is a maximum
    # Each piece has both its ends, so both sides of an impulse are seen.
    before = np.where(np.diff(pieces, prepend=-1) == 0, np.arange(len(grid)) - 1, np.arange(len(grid)))
    after = np.where(np.diff(pieces, append=-1) == 0, np.arange(len(grid)) + 1, np.arange(len(grid)))
    peaks = np.where((signed >= signed[before]) & (signed >= signed[after]), signed, -np.inf)
    rows = np.argsort(-peaks, axis=0)[:_CANDIDATES].ravel()
    columns = np.tile(np.arange(signed.shape[1]), len(rows) // max(signed.shape[1], 1))
    real = (peaks[rows, columns] > -np.inf) | (np.arange(len(rows)) == 0)
    rows, columns = rows[real], columns[real]
    low, high, each = grid[before[rows]], grid[after[rows]], np.arange(len(rows))
    best = signed.max(axis=0, initial=-np.inf)
    for _ in range(zooms):
        trial = np.linspace(low, high, _ZOOM_SAMPLES, axis=1)
        _, own, shared = np.unique(low + 1j * (high + pieces[rows]), return_index=True, return_inverse=True)
        found = measured(problem, u, trial[own].ravel(), np.repeat(pieces[rows[own]], _ZOOM_SAMPLES))[:, wanted]
        found = found.reshape(len(own), _ZOOM_SAMPLES, -1)[shared, :, columns % width]
        found *= np.where(columns < width, -1, 1)[:, None]
        top = found.argmax(axis=1)
        np.maximum.at(best, columns, found[each, top])
        low, high = trial[each, np.maximum(top - 1, 0)], trial[each, np.minimum(top + 1, _ZOOM_SAMPLES - 1)]
    period, times = problem.period(u), np.full(len(best), np.inf)
    size = np.nan_to_num(np.abs(best), posinf=0.0)
    equal = found[each, top] >= (best - problem.fine * size)[columns]
    on_grid, reached = np.nonzero(signed >= best - _ROUNDING * size)  # at corners, and on plateaus
    moments = problem.times(np.append(trial[each, top][equal], grid[on_grid]))
    moments[moments > period * (1 - _AT_THE_END)] = 0.0
    np.minimum.at(times, np.append(columns[equal], reached), moments)
    return np.vstack([best.reshape(2, -1) * [[-1], [1]] + 0.0, np.where(times < np.inf, times, np.nan).reshape(2, -1)])
