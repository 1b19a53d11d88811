"""The true least and greatest value of each state along an orbit."""

from __future__ import annotations

import numpy as np

from contin.native.arrays import Matrix, Vector
from contin.orbits.orbit_problem import OrbitProblem
from contin.orbits.shooting import EQUILIBRIUM

_SAMPLES_PER_STEP = 6
_CANDIDATES = 4
_ZOOMS, _ZOOM_SAMPLES = 6, 17


def extrema(problem: OrbitProblem, u: Vector) -> Matrix:
    """Rows of minima and maxima. A fine grid finds the candidates, and each is then narrowed in on."""
    if problem.kind == EQUILIBRIUM:
        return problem.states(u, problem.nodes(u)[[0, 0]])
    places, active, count = problem.places, problem.layout.active, len(problem.spans)
    steps = problem.sample(u, places[1:], np.arange(count)).steps
    system = problem.batch.system
    breaks = system.breaks[: system.break_count, 0] + system.knots[-1, 0] * np.arange(problem.form.periods)[:, None]
    corners = problem.places_at(breaks.ravel())
    grids = [
        np.union1d(np.linspace(a, b, _SAMPLES_PER_STEP * max(n, 3)), corners[(a < corners) & (corners < b)])
        for a, b, n in zip(places, places[1:], steps, strict=False)
    ]
    grid, pieces = np.concatenate(grids), np.repeat(np.arange(count), [len(g) for g in grids])
    values = problem.sample(u, grid, pieces).results[:, 0, active]
    signed = np.concatenate([-values, values], axis=1)  # so that every extremum is a maximum
    # Each piece has both its ends, so both sides of an impulse are seen.
    before = np.where(np.diff(pieces, prepend=-1) == 0, np.arange(len(grid)) - 1, np.arange(len(grid)))
    after = np.where(np.diff(pieces, append=-1) == 0, np.arange(len(grid)) + 1, np.arange(len(grid)))
    peaks = np.where((signed >= signed[before]) & (signed >= signed[after]), signed, -np.inf)
    rows = np.argsort(-peaks, axis=0)[:_CANDIDATES].ravel()
    columns = np.tile(np.arange(signed.shape[1]), len(rows) // max(signed.shape[1], 1))
    low, high, each = grid[before[rows]], grid[after[rows]], np.arange(len(rows))
    best = signed.max(axis=0, initial=-np.inf)
    for _ in range(_ZOOMS if len(active) else 0):
        trial = np.linspace(low, high, _ZOOM_SAMPLES, axis=1)
        found = problem.sample(u, trial.ravel(), np.repeat(pieces[rows], _ZOOM_SAMPLES)).results[:, 0, active]
        found = found.reshape(len(rows), _ZOOM_SAMPLES, -1)[each, :, columns % len(active)]
        found *= np.where(columns < len(active), -1, 1)[:, None]
        top = found.argmax(axis=1)
        np.maximum.at(best, columns, found[each, top])
        low, high = trial[each, np.maximum(top - 1, 0)], trial[each, np.minimum(top + 1, _ZOOM_SAMPLES - 1)]
    return problem.states(u, best.reshape(2, -1) * [[-1], [1]])
