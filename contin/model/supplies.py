"""States that a trickle keeps from zero, as a few imported cases do for a disease that cannot spread.

Errors in a state that is no population count as absolute below some size, since it may be zero. That size must not
exceed what the trickle sustains. Otherwise the sharp bend where the state takes off would pass for a crossing.
"""

from __future__ import annotations

import numpy as np

from contin.model.blueprint import Blueprint
from contin.model.forcing import PHASES
from contin.model.scales import Scales
from contin.native.arrays import Matrix, Vector
from contin.symbolic.expression import evaluate, evaluate_rows

_TRICKLE = 1e-3  # of its natural size, below which errors in a state would count as absolute
_LINKS = 3  # from a supply to the first state that gets only a trickle


def _sustained(blueprint: Blueprint, values: Vector, scales: Scales, candidates: list[int]) -> Vector:
    """The size of each state that the supplies alone give, directly or through other states. 0 if they give none."""
    n, period = len(scales.sizes), evaluate([blueprint.period], values)[0]
    sizes, unfed, links = np.zeros(n), np.array(candidates), 0
    while len(unfed) and (links < _LINKS or np.any((sizes > 0) & (sizes < _TRICKLE * scales.sizes))):
        rows = [blueprint.dynamics[row] for i in unfed for row in range(i, len(blueprint.dynamics), n)]
        changes = evaluate_rows(rows, values, PHASES * period, np.outer(sizes, np.ones(len(PHASES))))
        supplies = np.nan_to_num(changes, posinf=0).clip(0).mean(axis=1).reshape(len(unfed), -1)
        found = supplies[:, 0] / scales.rates[unfed] + supplies[:, 1:].sum(axis=1)
        if not found.any():
            break
        sizes[unfed] = np.where((found == 0) | (found < _TRICKLE * scales.sizes[unfed]), found, scales.sizes[unfed])
        unfed, links = unfed[found == 0], links + 1
    return sizes


def least_sizes(blueprint: Blueprint, settings: Matrix, scales: Scales, candidates: list[int]) -> Vector:
    """The natural sizes, lowered for those `candidates` that get only a trickle at any of the `settings`."""
    sizes = np.array([_sustained(blueprint, values, scales, candidates) for values in settings])
    return np.minimum(scales.sizes, np.where(sizes > 0, sizes / _TRICKLE, np.inf).min(axis=0))
