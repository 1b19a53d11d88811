"""The growth of an invader over an orbit, where a test of the branch does not give it.

A *latent* invader is no absent population: its states are zero on the orbit, although they are of its face.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from contin.core.singular import evaluate_at
from contin.errors import NumericalError
from contin.native.arrays import Stack, Vector
from contin.orbits import chains
from contin.orbits.exponents import DECAY_PER_PIECE, by_blocks, cuts_needed, large_modes, subdivided
from contin.orbits.orbit_problem import OrbitProblem
from contin.orbits.shooting import EQUILIBRIUM, INVASION
from contin.orbits.stability import gather, measure

_MOST_CUTS = 256  # of a piece, for a latent invader


def _latent_pieces(problem: OrbitProblem, states: Sequence[int]) -> Stack:
    """An equilibrium's one is its Jacobian."""
    own = [problem.layout.indices.index(i) for i in states]
    return problem.growth[:, own][:, :, own] + np.eye(len(own)) * (problem.kind != EQUILIBRIUM)


def latent_growth(problem: OrbitProblem, states: Sequence[int]) -> float:
    """Its log growth over the orbit, from the last evaluation."""
    pieces = _latent_pieces(problem, states)
    if problem.kind == EQUILIBRIUM:
        return chains.spectrum_of(pieces, chains.of_rates, checked=False)[0].item(0)
    return by_blocks(pieces, chains.of_product)[0].max().item()


def latent_rates(problem: OrbitProblem, u: Vector, blocks: Sequence[Sequence[int]]) -> list[float]:
    """The growth rate of each of `Family.latent`. The pieces are cut short, so that a fast decay is seen too."""
    period = problem.period(u)
    if problem.kind != EQUILIBRIUM:
        traces = problem.sample(u, problem.places[1:], np.arange(len(problem.spans)), integrals=True).results[:, 2]
        decay = np.max([np.abs(traces[:, list(block)]).min(axis=1) for block in blocks], axis=0)
        problem, u = problem.moved(u, subdivided(problem.places, np.minimum(decay / DECAY_PER_PIECE, _MOST_CUTS)))
        problem.fine = min(problem.fine, 1e-11)
    problem.measure_from(u)
    if not evaluate_at(problem, u):
        raise NumericalError("the integration of the variational equations failed")
    return [latent_growth(problem, block) / period for block in blocks]


def _shows_growth(problem: OrbitProblem, pieces: Stack) -> bool:
    return problem.kind == EQUILIBRIUM or bool(cuts_needed(problem, pieces, True).max() < 2)


def growth_of_latent(problem: OrbitProblem, u: Vector, states: Sequence[int]) -> float:
    """As `latent_growth`, whether the mesh suits it or not."""
    problem.measure_from(u)
    if evaluate_at(problem, u) and _shows_growth(problem, _latent_pieces(problem, states)):
        return latent_growth(problem, states)
    return latent_rates(problem, u, [states])[0] * problem.period(u)


def growth_of_absent(problem: OrbitProblem, u: Vector, index: int) -> float:
    """Likewise for the population that is so far down the list of those that are missing."""
    members, logarithmic = problem.setting.family.populations[problem.layout.missing[index]]
    problem.measure_from(u)
    solved = evaluate_at(problem, u) and not measure(problem)
    if logarithmic or problem.kind == EQUILIBRIUM:
        return problem.tests.item(INVASION + index) if solved else math.nan
    if solved and (size := gather(problem, index)) and _shows_growth(problem, problem.pieces[:, :size, :size]):
        return problem.tests.item(INVASION + index)
    return large_modes(problem, u, index, np.array(members), False).exponents.item(0) * problem.period(u)
