"""Frequencies that add up to 1, as in the replicator equation x' = x (payoff - mean payoff).

Their sum is no conserved total: it stays at 1, but any other value drifts. Unless that is always back to 1, the sum is
held like a total. Densities with a carrying capacity of 1 keep that sum too, and are told apart by how it drifts.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from contin.model.blueprint import Blueprint
from contin.model.classes import remainders_of
from contin.model.signs import Signs
from contin.native.arrays import Matrix, Vector
from contin.symbolic.expression import evaluate, evaluate_rows

_LEAST, _MOST = 0.989, 1.002  # sums of a start that count as 1, as 0.33 three times does
_CANCELLED = 1e-12
_NUDGE, _FEEBLE = 1e-4, 0.01  # of a sum; and of its fastest return, one that is as good as none

Groups = list[list[int]]


def _runs_to_one(starts: Vector, greedy: bool) -> Iterator[list[int]]:
    """Of neighbouring states. A `greedy` run takes the zeros that follow it."""
    first = 0
    while first < len(starts):
        ends = np.flatnonzero(((sums := np.cumsum(starts[first:])) > _LEAST) & (sums < _MOST))
        count = int(ends[-1 if greedy else 0]) + 1 if len(ends) else 1
        if count > 1:
            yield list(range(first, first + count))
        first += count


def _on_all(signs: Signs, groups: Groups) -> Matrix:
    """Random states, many of them near a corner."""
    states = signs.sample(-1, 1)
    for members in groups:
        shares = signs.random.uniform(0, 1, states[members].shape) ** np.resize([1, 3, 30], states.shape[1])
        states[members] = shares / shares.sum(axis=0)
    return states


def _keeps_its_sum(signs: Signs, members: list[int], states: Matrix) -> bool:
    rows = [row for i in members for row in range(i, len(signs.blueprint.dynamics), signs.n)]
    changes = signs.values(rows, states).reshape(len(members), len(rows) // len(members), -1)
    changes[:, 1:] -= np.tile(states[members], len(signs.settings))[:, None]
    return bool(np.abs(changes.sum(axis=0)).max() < _CANCELLED * np.abs(changes).max())


def _may_stray(signs: Signs, members: list[int], states: Matrix) -> bool:
    """From near 1; or from near 0, where rates without linear terms leave it to linger."""

    def scaled(factor: float) -> Matrix:
        return signs.values(members, states * np.where(np.isin(np.arange(signs.n), members), factor, 1.0)[:, None])

    returns = -scaled(1 + _NUDGE).sum(axis=0).reshape(len(signs.settings), -1)
    lingers = np.abs(scaled(_NUDGE)).max() < _FEEBLE * _NUDGE * np.abs(scaled(1.0)).max()
    return bool(lingers or np.any(returns.min(axis=1) < _FEEBLE * returns.max(axis=1)))


def _is_capacity(signs: Signs, members: list[int], states: Matrix) -> bool:
    """Whether the equations have the room that is left, as 1 - N; or the drift does not depend on who is there."""
    blueprint, values = signs.blueprint, signs.settings[0]
    lines = [line.node for line in remainders_of(blueprint) if {*line.slopes} == {*members}]
    full, empty = (evaluate_rows(lines, values, 0.0, x) for x in (states, 0 * states))
    if np.any(np.abs(full).max(axis=1) < _CANCELLED * np.abs(empty).max(axis=1)):
        return True
    nudged = states[:, :1] * np.ones(states.shape[1])
    nudged[members] = states[members] * (1 + _NUDGE)
    drifts = evaluate_rows([blueprint.rates[i] for i in members], values, 0.0, nudged).sum(axis=0)
    return bool(np.ptp(drifts) <= _NUDGE * np.abs(drifts).max() and np.abs(drifts).max() > _CANCELLED)


def _held(signs: Signs, groups: Groups) -> Groups:
    """One group may keep its sum only while the others keep theirs, as patches with migration do."""
    states = _on_all(signs, groups)
    if (kept := [members for members in groups if _keeps_its_sum(signs, members, states)]) != groups:
        return _held(signs, kept)
    if (shares := [members for members in groups if not _is_capacity(signs, members, states)]) != groups:
        return _held(signs, shares)
    return groups if any(_may_stray(signs, members, states) for members in groups) else []


def simplices_of(
    blueprint: Blueprint, settings: Sequence[Vector], sizes: Vector, start: Mapping[str, float | str]
) -> Matrix:
    """A row of weights for each that the `start` lies on."""
    names, groups = blueprint.states, Groups()
    if len(start) > 1:
        nodes = {i: blueprint.start_of(name, start[name]) for i, name in enumerate(names) if name in start}
        starts = np.full(len(names), np.inf)
        starts[[*nodes]] = np.abs(evaluate([*nodes.values()], settings[0]))
        tries = filter(None, ([*_runs_to_one(starts, greedy)] for greedy in (True, False)))
        groups = max((_held(Signs(blueprint, np.array(settings), sizes), each) for each in tries), key=len, default=[])
    return np.array([np.isin(np.arange(len(names)), members) for members in groups], float).reshape(-1, len(names))
