"""How often an orbit's angles go round."""

from __future__ import annotations

import math

import numpy as np

from contin.model.angles import wrapped
from contin.native.arrays import Vector
from contin.orbits.orbit_problem import OrbitProblem
from contin.orbits.shooting import EQUILIBRIUM


def unwound(problem: OrbitProblem, u: Vector) -> tuple[Vector, dict[str, int]]:
    """The unknowns with each angle continuous from node to node, and the turns that it gains.

    One that turns starts within half a turn of 0.
    """
    angles = {name: j for j, name in enumerate(problem.layout.names) if problem.leaders[j] >= 0}
    if not angles or problem.kind == EQUILIBRIUM:
        return u, dict.fromkeys(angles, 0)
    nodes = problem.nodes(u := u.copy())
    ends = problem.sample(u, problem.places[1:], np.arange(len(nodes)), jumps=True).results[:, 0, problem.active]
    gaps = ends - np.roll(nodes, -1, axis=0)
    gained = np.cumsum(gaps - wrapped(gaps, problem.leaders), axis=0)
    nodes[1:] += gained[:-1]
    nodes -= (nodes[0] - wrapped(nodes[0], problem.leaders)) * (np.abs(gained[-1]) > math.pi)
    return u, {name: round(gained[-1, j] / (2 * math.pi)) for name, j in angles.items()}
