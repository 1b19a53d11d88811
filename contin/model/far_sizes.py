"""Sizes at which a state's own rate changes its nature, far from its natural size.

That is a compromise among all terms. Where they span many decades, as with a tumour that may have a thousand cells or
a billion, an orbit may lie wherever another term of a sum takes the lead.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from contin.model.blueprint import Blueprint
from contin.model.forcing import PHASES
from contin.model.scales import summands, whole_sums
from contin.native.arrays import Matrix, Vector
from contin.symbolic.expression import Node, evaluate, evaluate_rows, in_order

_FACTORS, _ABOVE = np.logspace(-16, 16, 129), np.logspace(0, 8, 129)
_MOST_STATES = 64


def _axes(blueprint: Blueprint, sizes: Vector, factors: Vector) -> Iterator[tuple[int, Node, Matrix]]:
    """Each state with its rate, and points at which it alone is scaled by these factors."""
    for i, rate in enumerate(blueprint.rates if len(sizes) <= _MOST_STATES else ()):
        states = np.outer(sizes, np.ones(len(factors)))
        states[i] *= factors
        yield i, rate, states


def outermost_sizes(blueprint: Blueprint, values: Vector, sizes: Vector) -> Matrix:
    """The least such size of each state, and in a second row the greatest. The other states keep their natural size."""
    found, time = np.array([sizes, sizes]), PHASES[0] * evaluate([blueprint.period], values)[0]
    for i, rate, states in _axes(blueprint, sizes, _FACTORS):
        for node in whole_sums([node for node in in_order([rate]) if node.on_state], [rate]):
            terms = np.abs(evaluate_rows(summands(node), values, time, states))
            sound = np.isfinite(terms).all(axis=0) & terms.any(axis=0)
            changes = states[i, sound][:-1][np.diff(terms[:, sound].argmax(axis=0)) != 0]
            found[:, i] = changes.min(initial=found[0, i]), changes.max(initial=found[1, i])
    return found


def ignition_sizes(blueprint: Blueprint, values: Vector, sizes: Vector) -> Vector:
    """Above its given size, the least at which each state's fall turns into a rise, as a temperature's may. Or 0."""
    found, time = np.zeros(len(sizes)), PHASES[0] * evaluate([blueprint.period], values)[0]
    for i, rate, states in _axes(blueprint, sizes, _ABOVE):
        (own,) = evaluate_rows([rate], values, time, states)
        found[i] = next(iter(states[i, 1:][(own[:-1] < 0) & (own[1:] > 0)]), 0.0)
    return found
