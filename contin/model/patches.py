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
from contin.native.arrays import Matrix, Stack, Vector
from contin.symbolic.expression import ZERO, evaluate, evaluate_rows

_STRONG = 0.2  # a link, beside the fastest rate of the stage that it feeds
_FAINTEST = 1e-100
_RARE = 1e-9  # of its natural size
_CROWDS = 1e-3, 30.0  # of the other states, in natural sizes
_SAMPLES = 9  # along a range


def _growth_when_rare(blueprint: Blueprint, members: list[int], values: Vector, sizes: Vector, crowd: float) -> Matrix:
    """The mean rate at which each stage feeds each, in natural sizes."""
    times = PHASES[: 8 if blueprint.forced else 1] * evaluate([blueprint.period], values)[0]
    states = np.tile(crowd * sizes[:, None, None], (1, len(members), len(times)))
    states[members] = _RARE * np.diag(sizes[members])[:, :, None]
    rates = evaluate_rows([blueprint.rates[i] for i in members], values, times, states).mean(axis=2)
    return np.nan_to_num(rates / (_RARE * sizes[members, None]), posinf=0.0, neginf=0.0)


def _links(growth: Matrix, rates: Vector) -> Matrix:
    """The share of its natural size at which each stage is kept by each, or 1 if that is not small."""
    links = np.abs(growth) / np.maximum(np.abs(growth).max(axis=1), rates)[:, None]
    return np.where((links > _STRONG) | np.eye(len(links), dtype=bool), 1.0, links)


def _by_the_best_way(links: Matrix) -> Matrix:
    for k in range(len(links)):
        links = np.maximum(links, np.outer(links[:, k], links[k]))
    return links


def _parts_grow_alone(ways: Matrix, growths: Stack) -> bool:
    """Whether two do, of the parts that strong links hold together."""
    parts = (np.flatnonzero(row) for row in np.unique((ways == 1) & (ways.T == 1), axis=0))
    return sum(np.linalg.eigvals(growths[:, part][:, :, part]).real.max() > 0 for part in parts) > 1


def least_shares(blueprint: Blueprint, populations: Sequence[Population], settings: Matrix, scales: Scales) -> Vector:
    """Of each state's natural size: the least that another patch sustains. It is 1 for all that are no such patches."""
    shares = np.ones(len(scales.sizes))
    for members in (list(each.members) for each in populations if len(each.members) > 1):
        if any(impulse.after[i] is ZERO for impulse in blueprint.impulses for i in members):
            continue
        growths = np.array([_growth_when_rare(blueprint, members, at, scales.sizes, 1.0) for at in settings])
        links = np.array([_links(growth, scales.rates[members]) for growth in growths])
        links = np.where(links.any(axis=0), np.where(links > 0, links, 1.0).min(axis=0), 0.0)
        if np.all((links == 0) | (links == 1)) or np.all((ways := _by_the_best_way(links)) % 1 == 0):
            continue
        between = np.unique([*settings, *np.linspace(settings[0], settings[-1], _SAMPLES)], axis=0)
        samples = [_growth_when_rare(blueprint, members, at, scales.sizes, c) for at in between for c in _CROWDS]
        if _parts_grow_alone(ways, np.array(samples)):
            shares[members] = np.where(ways > 0, ways, 1.0).min(axis=1).clip(_FAINTEST)
    return shares
