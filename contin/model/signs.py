"""What the signs of the rates show, at random states and times."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from contin.model.blueprint import Blueprint
from contin.model.forcing import PHASES
from contin.native.arrays import Matrix, Vector
from contin.symbolic.expression import evaluate, in_order, symbols


class Signs:
    """`settings` are rows of slots, and `sizes` the states' natural sizes."""

    def __init__(self, blueprint: Blueprint, settings: Matrix, sizes: Vector) -> None:
        self.blueprint, self.settings, self.sizes, self.n = blueprint, settings, sizes, len(sizes)
        self.random = np.random.default_rng(0)

    def sample(self, smallest: float, largest: float) -> Matrix:
        return self.sizes[:, None] * 10 ** self.random.uniform(smallest, largest, (self.n, 10 * len(PHASES)))

    def values(self, rows: Collection[int], states: Matrix) -> Matrix:
        """These rows of the dynamics, at every setting, at many times."""
        nodes, results = [self.blueprint.dynamics[row] for row in rows], []
        for setting in self.settings:
            times = np.tile(PHASES, 10) * evaluate([self.blueprint.period], setting)[0]
            results.append([np.broadcast_to(row, times.shape) for row in evaluate(nodes, setting, times, states)])
        return np.concatenate(results, axis=1)

    def is_fed(self, i: int, states: Matrix) -> bool:
        """Whether state i, at zero, is never driven down."""
        states[i] = 0.0
        return not np.any(self.values(range(i, len(self.blueprint.dynamics), self.n), states) < 0)

    def is_fed_when_rare(self, i: int) -> bool:
        """Crowding may be measured against other states, as that of vectors is by their hosts. Those may be common."""
        if self.is_fed(i, states := self.sample(-6, -3)):
            return True
        divisors = (node.args[1] for node in in_order([self.blueprint.rates[i]]) if node.op == "div")
        states[common := symbols(divisors, "state")] *= 1e6
        return bool(common) and i not in common and self.is_fed(i, states)

    def rises(self, i: int, states: Matrix) -> bool:
        """Whether state i ever does, by its rate or by an impulse."""
        rate, *afters = self.values(range(i, len(self.blueprint.dynamics), self.n), states)
        return bool(np.any(rate > 0) or np.any(np.array(afters).reshape(-1, len(states[i])) > 1.000001 * states[i]))

    def can_live(self, states: frozenset[int], candidates: frozenset[int]) -> bool:
        """Whether some of these states keep each other going, without the other `candidates`."""
        while states:
            sample = self.sample(-3, 3)
            sample[sorted(candidates - states)] = 0.0
            if (rising := frozenset(i for i in sorted(states) if self.rises(i, sample))) == states:
                return True
            states = rising
        return False

    def is_symmetric(self, flipped: list[int], rows: list[int], states: Matrix) -> bool:
        """Whether these rows of the equations stay the same when the `flipped` states change sign."""
        signs = np.where(np.isin(np.arange(self.n), flipped), -1, 1)[:, None]
        return np.allclose(self.values(rows, signs * states), signs[rows] * self.values(rows, states), 1e-9, 0)

    def is_biased_pitchfork(self, i: int) -> bool:
        """Whether its rate is odd but for a bias, and has a well below zero, as a trait under selection may."""
        states = self.sample(-2, 1)
        own = states[i].copy()

        def rates(factor: float) -> Matrix:
            states[i] = factor * own
            return self.values([i], states)

        if not (np.any((below := rates(-1.0)) < 0) and np.all((bias := rates(0.0)) > 0)):
            return False
        return bool(np.allclose(below - bias, bias - rates(1.0), 1e-6, 0) and np.all(rates(-1e6) > 0))

    def is_cooperative(self, group: frozenset[int], negative: int | None = None) -> bool:
        """Whether no member is driven below zero while all states are positive, but for the `negative` one."""
        states = self.sample(-6, 6)
        if negative is not None:
            states[negative] *= -1
        return all(self.is_fed(i, states.copy()) for i in sorted(group))
