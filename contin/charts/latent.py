"""What a curve must know of the densities that are no populations, and so have no amplitude to end it at a face."""

from __future__ import annotations

import math

from contin.charts.spots import WITHOUT_ORBITS, Spot
from contin.charts.traces import Trace
from contin.core.singular import evaluate_at
from contin.orbits.growth_rates import latent_growth
from contin.orbits.identity import present_states
from contin.orbits.orbit_problem import problem_of
from contin.orbits.tolerances import SUSPECT


def least_density(trace: Trace, spot: Spot) -> float:
    """Of those that are present on a curve and can vanish, in their natural sizes."""
    family = trace.window.setting.family
    stages = (i for members, logarithmic in family.populations if not logarithmic for i in members)
    densities = (*stages, *(i for i in family.structure.can_vanish if family.bounded[i]))
    latent = [i for i in densities if family.states[i] in trace.present]
    if not latent or trace.sort.kind in WITHOUT_ORBITS:
        return math.inf
    problem = problem_of(spot.orbit)
    return float((problem.states(spot.orbit.u).mean(axis=0) / family.scales.sizes)[latent].min())


def latent_growths(spot: Spot) -> list[float]:
    """Of each invader over its orbit, beside the slowest natural rate."""
    problem = problem_of(spot.orbit)
    family = problem.setting.family
    blocks = family.latent(present_states(spot.orbit, SUSPECT))
    if not blocks or not evaluate_at(problem, spot.orbit.u):
        return []
    return [latent_growth(problem, block) / family.slowest_rate for block in blocks]
