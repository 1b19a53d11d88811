"""Frequencies that add up to 1, as in the replicator equation x' = x (payoff - mean payoff).

Their sum is no conserved total: it stays at 1, but any other value drifts, often away. So it is held like one.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from contin.model.blueprint import Blueprint
from contin.model.signs import Signs
from contin.native.arrays import Matrix, Vector
from contin.symbolic.expression import evaluate

_ROUNDED = 0.011  # by which a start may miss 1, as 0.33 three times does
_CANCELLED = 1e-12


def _runs_to_one(starts: Vector) -> Iterator[list[int]]:
    """Of neighbouring states."""
    first = 0
    while first < len(starts):
        sums = np.cumsum(starts[first:])
        count = int(np.count_nonzero(sums < 1 + _ROUNDED))
        if count > 1 and sums[count - 1] > 1 - _ROUNDED:
            yield list(range(first, first + count))
            first += count
        else:
            first += 1


def _is_simplex(signs: Signs, members: list[int]) -> bool:
    """Whether they move but keep a sum of 1, and each stays at zero once it is there."""
    states, n = signs.sample(-1, 1), signs.n
    states[members] /= states[members].sum(axis=0)
    rows = [row for i in members for row in range(i, len(signs.blueprint.dynamics), n)]
    changes = signs.values(rows, states).reshape(len(members), len(rows) // len(members), -1)
    changes[:, 1:] -= np.tile(states[members], len(signs.settings))[:, None]
    if not np.abs(changes.sum(axis=0)).max() < _CANCELLED * np.abs(changes).max():
        return False
    others = (np.where(np.arange(n)[:, None] == i, 0.0, states) for i in members)
    return not any(signs.values([i], without).any() for i, without in zip(members, others, strict=True))


def simplices_of(
    blueprint: Blueprint, settings: Sequence[Vector], sizes: Vector, start: Mapping[str, float | str]
) -> Matrix:
    """A row of weights for each that the `start` lies on."""
    names, weights = blueprint.states, []
    if len(start) > 1:
        nodes = {i: blueprint.start_of(name, start[name]) for i, name in enumerate(names) if name in start}
        starts = np.full(len(names), np.inf)
        starts[[*nodes]] = np.abs(evaluate([*nodes.values()], settings[0]))
        for members in _runs_to_one(starts):
            if _is_simplex(Signs(blueprint, np.array(settings), sizes), members):
                weights.append(np.isin(np.arange(len(names)), members))
    return np.array(weights, float).reshape(-1, len(names))
