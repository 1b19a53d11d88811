"""The equations of an orbit's neighbourhood, to any order: an equilibrium's rates, or the flow over each piece.

The unknowns are changes of the states at the nodes, each relative to its size, and for a cycle that of the period.
A small solution that comes back mu times as large, or for an equilibrium grows at the rate mu, solves A h = mu B h.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from contin.bifurcations.jets import Jets
from contin.core.cyclic import Cyclic, Factors
from contin.core.probes import probes
from contin.core.problem import Station
from contin.errors import NumericalError
from contin.model.blueprint import Blueprint
from contin.orbits.orbit_problem import problem_of
from contin.orbits.shooting import CYCLE, EQUILIBRIUM
from contin.orbits.tolerances import SUSPECT
from contin.symbolic.series import Algebra, Expansion, Series, algebra

_MOST_SLOPES = 400_000  # the nodes times the square of the states


def _expansion(blueprint: Blueprint) -> Expansion:
    if "expansion" not in blueprint.memo:
        blueprint.memo["expansion"] = Expansion(blueprint.held_rates)
    return blueprint.memo["expansion"]


def _diagonal(blocks: Any, count: int) -> Any:
    """Each of the matrices so many times along a diagonal."""
    return blocks if count == 1 else np.kron(np.eye(count), blocks)


class Germ:
    """Raises `NumericalError` where exact derivatives are not to be had. `sizes` are those of the first node."""

    def __init__(self, station: Station, tolerance: float) -> None:
        problem, u = problem_of(station), station.u
        family, system = problem.setting.family, problem.batch.system
        self._rates, self._active, self._count = _expansion(family.blueprint), problem.active, len(family.states)
        self.resting, self._cycle = problem.kind == EQUILIBRIUM, problem.kind == CYCLE
        costly = len(u) * len(self._active) > _MOST_SLOPES
        if not self._rates.is_exact or (family.program.thresholds and not self.resting) or costly:
            raise NumericalError("the equations have no exact higher derivatives here")
        problem.period(u)
        self._slots, self._states = system.values[0].copy(), problem.states(u)[:, problem.active].T
        peaks = np.abs(self._states).max(axis=1, keepdims=True) + SUSPECT * problem.least[problem.active, None]
        self._sizes = np.where(problem.layout.logarithmic[:, None], np.maximum(self._states, 1e-280), peaks)
        self.sizes, (self.width, self._nodes) = self._sizes[:, 0], self._states.shape
        self._jets = Jets(problem, u, self._states, self._sizes, tolerance)
        self._linearise()

    def _images(self, ring: Algebra, changes: Series, delay: Series) -> Series:
        """`changes` has the axes monomial, state of the face, and piece. An equilibrium's images are its rates."""
        if not self.resting:
            return self._jets.images(ring, changes, delay)
        states = changes * self._sizes
        states[0] = self._states
        whole = [0 * states[:, 0]] * self._count
        for j, i in enumerate(self._active):
            whole[i] = states[:, j]
        rates = self._rates(ring, self._slots, whole)
        return np.stack([rates[i] for i in self._active], axis=1) / self._sizes

    def _linearise(self) -> None:
        m, nodes = self.width, self._nodes
        seeds = np.eye(m + self._cycle + 1, m + 1, -1)
        changes = np.repeat(seeds[:, :m, None], nodes, axis=2)
        slopes = self._images(algebra(m + self._cycle, 1), changes, seeds[:, m])[1:].transpose(2, 1, 0)
        if not np.isfinite(slopes).all():
            raise NumericalError("the derivatives are not finite")
        self._slopes, self._border = slopes[:, :, :m], slopes[:, :, m:]
        self._plane = slopes[-1, :, m:].T  # across the flow; a cycle's first node keeps to it

    def image(self, ring: Algebra, series: Series) -> Series:
        """The part of the equations that A stands for, for a series with a column for each unknown."""
        m, size = self.width, self.width * self._nodes
        changes = series[:, :size].reshape(len(series), self._nodes, m).transpose(0, 2, 1)
        images = self._images(ring, changes, series[:, -1]).transpose(0, 2, 1).reshape(len(series), size)
        images[:, : size - m] -= series[:, m:size]
        return np.hstack([images, series[:, :m] @ self._plane.T])

    def returned(self, changes: Any) -> Any:
        """B times each row: its first node, in the place of the last piece."""
        m, size, result = self.width, self.width * self._nodes, np.zeros_like(changes)
        result[..., size - m : size] = changes[..., :m]
        return result

    def pencil(self, action: Any) -> Cyclic:
        """A h - action B h, for as many h as `action` has rows. They are in the order that `interleaved` gives."""
        action = np.atleast_2d(action if np.any(np.imag(action)) else np.real(action))
        count, m = len(action), self.width
        onward = np.tile(-np.eye(count * m, dtype=np.result_type(action, float)), (self._nodes, 1, 1))
        onward[-1] = -(action[:, None, :, None] * np.eye(m)[:, None]).reshape(count * m, -1)
        rows = np.zeros((count * self._cycle, count * (self._nodes * m + self._cycle)))
        rows[:, : count * m] = _diagonal(self._plane, count)
        return Cyclic(_diagonal(self._slopes, count), onward, _diagonal(self._border, count), rows)

    def interleaved(self, count: int) -> Any:
        """For so many rows of unknowns, laid end to end: the order that has them node by node."""
        places, size = np.arange(count * (self.width * self._nodes + self._cycle)).reshape(count, -1), self._sizes.size
        return np.append(places[:, :size].reshape(count, self._nodes, -1).swapaxes(0, 1), places[:, size:])

    def mode(self, eigenvalue: complex) -> Any:
        """By inverse iteration. No entry is much above 1, so that the higher orders stay moderate."""
        shift = eigenvalue + 1e-10 * max(abs(eigenvalue), np.abs(self._slopes).max() * SUSPECT, math.ulp(1.0))
        factors = Factors(matrix := self.pencil(shift))
        mode = probes(1, matrix.shape[1])[0]
        for _ in range(3):
            mode = factors.solve(self.returned(mode))
            mode = mode / mode[np.abs(mode[: self.width]).argmax()]
        return mode / np.abs(mode).max()
