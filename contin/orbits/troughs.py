"""Cycles on which a population spends most of its time in a deep trough.

Its amplitude is an average over the nodes. If these all lie in the trough, it changes by orders of magnitude while the
cycle hardly does, and the branch crawls, or seems to reach a face. So one node is put on the peak. It moves faster than
the others, and so the phase condition keeps it there.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from contin.flow.records import LOGARITHMIC
from contin.native.arrays import Indices, Matrix, Vector
from contin.native.functions import brief, helper
from contin.orbits.shooting import Shooting

_DEEP, _DRIFT = 10.0, 2.0  # logarithms: of a population from node to node, and of its amplitude on one mesh
_SAMPLES, _ZOOMS = 32, 3


@brief
def depth(problem: Shooting, u: Vector, a: int) -> float:
    """The log of the ratio of a population's greatest size at a node to its least."""
    (nodes, m, _), low, high = problem.border.shape, math.inf, -math.inf
    for k in range(nodes):
        total, level = 1e-300, 0.0
        for j in range(m):
            if problem.amplitude_of[j] == a and problem.batch.coordinates[problem.active[j]] == LOGARITHMIC:
                total, level = 1.0, u[k * m + j]
            elif problem.amplitude_of[j] == a:
                total += abs(u[k * m + j]) / problem.natural[problem.active[j]]
        low, high = min(low, level + math.log(total)), max(high, level + math.log(total))
    return high - low


@helper
def loses_a_peak(problem: Shooting) -> bool:
    """Whether the amplitude of a population with deep troughs has changed much along the track."""
    for a in range(len(problem.amplitude_columns)):
        at = len(problem.u) - len(problem.scales) + a
        if abs(math.log(problem.u[at] / problem.track[0, at])) > _DRIFT and depth(problem, problem.u, a) > _DEEP:
            return True
    return False


def onto_peaks(problem: Shooting, u: Vector, places: Vector, coordinates_at: Callable[[Vector], Matrix]) -> Vector:
    """A cycle's new mesh, with a node on each such peak that it would miss."""
    for a in (a for a in range(len(problem.amplitude_columns)) if depth(problem, u, a) > _DEEP):
        states = problem.active[problem.amplitude_of == a]

        def levels(places: Vector, states: Indices = states) -> Vector:
            own = coordinates_at(places % 1.0)[:, states]
            if problem.batch.coordinates[states[0]] == LOGARITHMIC:
                return own[:, 0]
            return np.log(np.abs(own) @ (1 / problem.natural[states]) + 1e-300)

        peak, reach = 0.5, 0.5
        for _ in range(_ZOOMS):
            grid = peak + reach * np.linspace(-1, 1, _SAMPLES)
            peak, reach = grid[(heights := levels(grid)).argmax()], grid[1] - grid[0]
        if levels(places[:-1]).max() < heights.max() - 0.5 * _DRIFT:
            places = np.union1d(places, peak % 1.0)
    return places
