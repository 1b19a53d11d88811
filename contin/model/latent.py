"""Invaders that are no populations, because they share states with one or are fed by it.

Such are the hosts of an infection that give birth when infected, a second strain beside coinfection, and a mutant.
Where they are absent all the same, they fall into blocks that feed each other one way only, and each has a growth rate.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from contin.model.blocks import block_labels
from contin.model.blueprint import Blueprint
from contin.model.forcing import PHASES
from contin.native.arrays import Vector
from contin.symbolic.calculus import derivatives
from contin.symbolic.expression import ONE, ZERO, Node, evaluate, evaluate_rows, substitute, symbol


def _terms(node: Node) -> Iterator[Node]:
    if node.op in ("add", "sub", "neg"):
        for arg, negated in zip(node.args, (node.op == "neg", node.op == "sub"), strict=False):
            yield from (-term if negated else term for term in _terms(arg))
    else:
        yield node


def latent_invaders(
    blueprint: Blueprint, latent: list[int], absent: Collection[int], values: Vector, sizes: Vector
) -> list[tuple[int, ...]]:
    """The blocks among the `latent` states, where all the `absent` ones are zero, but for those that only decay."""
    n, times = len(sizes), PHASES * evaluate([blueprint.period], values)[0]
    states = np.outer(np.where(np.isin(np.arange(n), [*absent]), 0.0, sizes), np.ones(len(times)))
    rows = [row for i in latent for row in range(i, len(blueprint.dynamics), n)]
    found = derivatives([blueprint.dynamics[row] for row in rows], {symbol("state", i): {i: ONE} for i in absent})
    entries = {(row, j): node for row, slopes in zip(rows, found, strict=True) for j, node in slopes.items()}
    nodes = substitute([*entries.values()], {symbol("state", i): ZERO for i in absent})
    slopes = np.nan_to_num(evaluate_rows(nodes, values, times, states))
    feeds, linear = np.eye(n, dtype=bool), dict(zip(entries, zip(nodes, slopes, strict=True), strict=True))
    for (row, j), (_, slope) in linear.items():
        feeds[row % n, j] |= slope.any()
    labels = block_labels(feeds)

    def can_grow(block: tuple[int, ...]) -> bool:
        if np.count_nonzero(feeds[[*block]].any(axis=0)) == len(block):  # nothing else that is absent feeds it
            return True
        own = linear.get((block[0], block[0])) if len(block) == 1 else None
        if own and np.any(evaluate_rows([*_terms(own[0])], values, times, states) > 0):
            return True
        gains = np.zeros((len(blueprint.dynamics) // n, n, len(times)))  # of the block, by its rates and each impulse
        for (row, j), (_, slope) in linear.items():
            gains[row // n, j] += slope if row % n in block and j in block else 0.0
        return bool(np.any(gains[0] > 1e-12 * np.abs(slopes).max(initial=0.0)) or np.any(gains[1:] > 1 + 1e-12))

    blocks = (tuple(np.flatnonzero(labels == labels[i]).tolist()) for i in latent)
    return list(filter(can_grow, dict.fromkeys(blocks)))
