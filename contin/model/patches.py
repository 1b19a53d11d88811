"""Populations of patches or types that are only weakly linked, by a little dispersal or mutation.

A stage's errors usually count against its whole population. But a patch may hold next to nothing, and take off as
soon as it can grow by itself. That sharp bend would pass for a crossing, so each is measured by its own size.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from contin.model.blueprint import Blueprint
from contin.model.faces import Population
from contin.model.forcing import PHASES
from contin.model.scales import Scales
from contin.native.arrays import Matrix, Vector
from contin.symbolic.expression import ZERO, evaluate, evaluate_rows

TRICKLE = 1e-3  # of its natural size, below which errors in a state would count as absolute
_STRONG = 0.2  # a link, beside the fastest rate of the stage that it feeds
_FAINTEST = 1e-200  # of a stage's natural size, that another sustains
_RARE = 1e-9  # likewise


def _links(blueprint: Blueprint, members: list[int], values: Vector, scales: Scales) -> Matrix:
    """The share of its natural size at which each stage is kept by each, or 1 if that is not small."""
    (sizes, rates), count = scales, len(members)
    times = PHASES[: 8 if blueprint.forced else 1] * evaluate([blueprint.period], values)[0]
    rows = [row for i in members for row in blueprint.dynamics[i :: len(sizes)]]
    states = np.tile(sizes[:, None], count)
    states[members] = _RARE * np.diag(sizes[members])
    changes = sum(np.abs(evaluate_rows(rows, values, time, states)) for time in times) / len(times)
    changes = np.nan_to_num(changes, posinf=0.0).reshape(count, -1, count) / (_RARE * sizes[members, None, None])
    changes[:, 0] /= np.maximum(changes[:, 0].max(axis=1), rates[members])[:, None]
    links = changes.max(axis=1) + np.eye(count)
    return np.where(links > _STRONG, 1.0, links)


def _shortest_ways(lengths: Matrix) -> Matrix:
    """By Floyd and Warshall's method."""
    for k in range(len(lengths)):
        lengths = np.minimum(lengths, lengths[:, k, None] + lengths[k])
    return lengths


def least_shares(blueprint: Blueprint, populations: Sequence[Population], settings: Matrix, scales: Scales) -> Vector:
    """Of each state's natural size: the least that another patch sustains. It is 1 for all that are no such patches."""
    shares = np.ones(len(scales.sizes))
    for members in (list(each.members) for each in populations if len(each.members) > 1):
        if any(impulse.after[i] is ZERO for impulse in blueprint.impulses for i in members):
            continue
        links = np.array([_links(blueprint, members, values, scales) for values in settings])
        links = np.where(links > 0, links, 1.0).min(axis=0) * links.any(axis=0)
        if np.any(links % 1):
            ways = _shortest_ways(-np.log(links, out=np.full_like(links, -np.inf), where=links > 0))
            least = np.exp(-np.where(ways < np.inf, ways, 0.0).max(axis=1)).clip(_FAINTEST)
            shares[members] = least if least.min() < TRICKLE else 1.0
    return shares
