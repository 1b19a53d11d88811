"""States that a trickle keeps from zero, as a few imported cases do for a disease that cannot spread, or
mutations for a strain that cannot compete.

Errors in a state that is no population count as absolute below some size, since it may be zero. That size must not
exceed what the trickle sustains. Otherwise the sharp bend where the state takes off would pass for a crossing.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from contin.model.blueprint import Blueprint
from contin.model.faces import Population
from contin.model.forcing import PHASES
from contin.model.patches import TRICKLE, least_shares
from contin.model.scales import Scales
from contin.native.arrays import Matrix, Vector
from contin.symbolic.expression import evaluate, evaluate_rows

_LINKS = 3  # from a supply to the first state that gets only a trickle
_MOST_HOLDERS = 8


class LeastSizes(dict[tuple[int, ...], Vector]):
    """For each face the natural sizes, lowered for those `candidates` that get only a trickle at any of `settings`.

    And for the stages that are weakly linked `patches`, by their `shares`.
    """

    def __init__(
        self,
        blueprint: Blueprint,
        settings: Matrix,
        populations: Sequence[Population],
        candidates: list[int],
        conserved: list[int],
        scales: Scales,
    ) -> None:
        """A total is a supply too, whichever of the `conserved` states holds it."""
        self._holders = [[i] for i in conserved[:_MOST_HOLDERS] if i in candidates] or [[]]
        self._blueprint, self._settings, self._scales = blueprint, settings, scales
        self._populations, self._candidates = populations, candidates
        extremes = (), tuple(range(len(populations)))
        if candidates and all((self[face] == scales.sizes)[candidates].all() for face in extremes):
            self._candidates = []

    def __missing__(self, face: tuple[int, ...]) -> Vector:
        least, present = self._scales.sizes, [i for p in face for i in self._populations[p].members]
        for values, holder in itertools.product(self._settings, self._holders) if self._candidates else ():
            sizes = self._sustained(values, present + holder)
            least = np.minimum(least, np.where(sizes > 0, sizes / TRICKLE, np.inf))
        if (self.shares[present] < 1).any():
            least = least * np.where(np.isin(np.arange(len(least)), present), self.shares, 1.0)
        return self.setdefault(face, least)

    @functools.cached_property
    def shares(self) -> Vector:
        return least_shares(self._blueprint, self._populations, self._settings, self._scales)

    @functools.cached_property
    def densities(self) -> list[int]:
        """Those with a trickle from outside, unless all are driven back from far below zero, as at a pitchfork."""
        natural, blueprint = self._scales.sizes, self._blueprint
        fed = np.flatnonzero(self[()] < natural).tolist()
        for i, values in itertools.product(fed, self._settings):
            times = np.tile(PHASES, 10) * evaluate([blueprint.period], values)[0]
            states = natural[:, None] * 10 ** np.random.default_rng(0).uniform(-1, 1, (len(natural), len(times)))
            states[i] = -natural[i] / TRICKLE
            if np.any(evaluate_rows([blueprint.rates[i]], values, times, states) < 0):
                return fed
        return []

    def _sustained(self, values: Vector, present: list[int]) -> Vector:
        """The size of each state that the supplies and these states give, directly or not. 0 if they give none."""
        blueprint, (natural, rates) = self._blueprint, self._scales
        n, times = len(natural), PHASES * evaluate([blueprint.period], values)[0]
        sizes, unfed, links = natural * np.isin(np.arange(n), present), np.setdiff1d(self._candidates, present), 0
        while len(unfed) and (links < _LINKS or np.any((sizes > 0) & (sizes < TRICKLE * natural))):
            rows = [blueprint.dynamics[row] for i in unfed for row in range(i, len(blueprint.dynamics), n)]
            changes = evaluate_rows(rows, values, times, np.outer(sizes, np.ones(len(times))))
            supplies = np.nan_to_num(changes, posinf=0).clip(0).mean(axis=1).reshape(len(unfed), -1)
            found = supplies[:, 0] / rates[unfed] + supplies[:, 1:].sum(axis=1)
            if not found.any():
                break
            sizes[unfed] = np.where(found < TRICKLE * natural[unfed], found, natural[unfed])
            unfed, links = unfed[found == 0], links + 1
        return sizes
