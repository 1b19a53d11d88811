"""The equations of an orbit's neighbourhood, to any order: an equilibrium's rates, or the flow over each piece.

The unknowns are changes of the states at the nodes, each relative to its size, and for a cycle that of the period.
A small solution that comes back mu times as large, or for an equilibrium grows at the rate mu, solves A h = mu B h.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from contin.bifurcations.jets import Jets
from contin.core.probes import probes
from contin.core.problem import Station
from contin.errors import NumericalError
from contin.model.blueprint import Blueprint
from contin.orbits.orbit_problem import problem_of
from contin.orbits.shooting import CYCLE, EQUILIBRIUM
from contin.orbits.tolerances import SUSPECT
from contin.symbolic.series import Algebra, Expansion, Series, algebra

_MOST_UNKNOWNS = 600


def _expansion(blueprint: Blueprint) -> Expansion:
    if "expansion" not in blueprint.memo:
        blueprint.memo["expansion"] = Expansion(blueprint.held_rates)
    return blueprint.memo["expansion"]


class Germ:
    """Raises `NumericalError` where exact derivatives are not to be had. `sizes` are those of the first node."""

    def __init__(self, station: Station, tolerance: float) -> None:
        problem, u = problem_of(station), station.u
        family, system = problem.setting.family, problem.batch.system
        self._rates, self._active, self._count = _expansion(family.blueprint), problem.active, len(family.states)
        self.resting, self._cycle = problem.kind == EQUILIBRIUM, problem.kind == CYCLE
        if not self._rates.is_exact or (family.program.thresholds and not self.resting) or len(u) > _MOST_UNKNOWNS:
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
        m, nodes, size = self.width, self._nodes, self.width * self._nodes
        seeds = np.eye(m + self._cycle + 1, m + 1, -1)
        changes = np.repeat(seeds[:, :m, None], nodes, axis=2)
        slopes = self._images(algebra(m + self._cycle, 1), changes, seeds[:, m])[1:].transpose(2, 1, 0)
        self.a, self.b = np.zeros((2, size + self._cycle, size + self._cycle))
        for k, slope in enumerate(slopes):
            self.a[k * m : (k + 1) * m, k * m : (k + 1) * m] = slope[:, :m]
        self.a[range(size - m), range(m, size)], self.b[range(size - m, size), range(m)] = -1.0, 1.0
        if self._cycle:  # the first node keeps to the plane across the flow
            self.a[:size, size], self.a[size, :m] = slopes[:, :, m].ravel(), slopes[-1, :, m]
        if not np.isfinite(self.a).all():
            raise NumericalError("the derivatives are not finite")

    def image(self, ring: Algebra, series: Series) -> Series:
        """The part of the equations that A stands for, for a series with a column for each unknown."""
        m, size = self.width, self.width * self._nodes
        changes = series[:, :size].reshape(len(series), self._nodes, m).transpose(0, 2, 1)
        images = self._images(ring, changes, series[:, -1]).transpose(0, 2, 1).reshape(len(series), size)
        images[:, : size - m] -= series[:, m:size]
        return np.hstack([images, series @ self.a[size:].T])

    def mode(self, eigenvalue: complex) -> Any:
        """By inverse iteration. No entry is much above 1, so that the higher orders stay moderate."""
        shift = eigenvalue + 1e-10 * max(abs(eigenvalue), np.abs(self.a).max() * SUSPECT, math.ulp(1.0))
        inverse, mode = np.linalg.inv(self.a - shift * self.b), probes(1, len(self.a))[0]
        for _ in range(3):
            mode = inverse @ (self.b @ mode)
            mode = mode / mode[np.abs(mode[: self.width]).argmax()]
        return mode / np.abs(mode).max()
