"""The equations of an orbit's neighbourhood, to any order: an equilibrium's rates, or the flow over each piece.

The unknowns are changes of the states at the nodes, each relative to its size, and for a cycle that of the period.
A small solution that comes back mu times as large, or for an equilibrium grows at the rate mu, solves A h = mu B h.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from contin.bifurcations.probes import probes
from contin.core.problem import Station
from contin.errors import NumericalError
from contin.model.blueprint import Blueprint
from contin.orbits.orbit_problem import problem_of
from contin.orbits.shooting import CYCLE, EQUILIBRIUM
from contin.orbits.tolerances import SUSPECT
from contin.symbolic.series import Algebra, Expansion, Series, algebra

_MOST_UNKNOWNS = 600
_MOST_RATES = 1500  # evaluations in one integration; a model that needs more is too stiff for this


def _expansions(blueprint: Blueprint) -> list[Expansion]:
    """Of the rates, and then of each impulse."""
    if "expansions" not in blueprint.memo:
        roots = [blueprint.held_rates, *(impulse.after for impulse in blueprint.impulses)]
        blueprint.memo["expansions"] = [Expansion(each) for each in roots]
    return blueprint.memo["expansions"]


class Germ:
    """Raises `NumericalError` where exact derivatives are not to be had. `sizes` are those of the first node."""

    def __init__(self, station: Station, tolerance: float) -> None:
        problem, u = problem_of(station), station.u
        family, system = problem.setting.family, problem.batch.system
        self._rates, *self._jumps = _expansions(family.blueprint)
        self.resting, self._cycle, self._tolerance = problem.kind == EQUILIBRIUM, problem.kind == CYCLE, tolerance
        self._active, self._count = problem.active, len(family.states)
        if not self._rates.is_exact or (family.program.thresholds and not self.resting) or len(u) > _MOST_UNKNOWNS:
            raise NumericalError("the equations have no exact higher derivatives here")
        period, states = problem.period(u), problem.states(u)
        self._slots = system.values[0].copy()
        if not self.resting:
            lap, intervals = period / problem.form.periods, problem.setting.intervals
            breaks = system.breaks[: system.break_count, 0] + lap * np.arange(problem.form.periods)[:, None]
            places = np.union1d(problem.places, problem.places_at(breaks.ravel()))
            states = problem.states(u, problem.sample(u, places[:-1]).results[:, 0, problem.active])
            times = problem.times(places)
            self._starts, self._spans = times[:-1] - places[:-1] // intervals * lap, np.diff(times)
            ends = [(k, int(place) % intervals) for k, place in enumerate(places[1:].tolist()) if place % 1 == 0]
            self._impulses = [(k, int(system.impulses[knot - 1])) for k, knot in ends if knot]
        self._states = states[:, problem.active].T
        peaks = np.abs(self._states).max(axis=1, keepdims=True) + SUSPECT * problem.natural[problem.active, None]
        self._sizes = np.where(problem.layout.logarithmic[:, None], np.maximum(self._states, 1e-280), peaks)
        self.sizes, (self.width, self._nodes) = self._sizes[:, 0], self._states.shape
        self._linearise()

    def _field(self, expansion: Expansion, ring: Algebra, states: Series, time: Any, side: Any) -> Series:
        """`states` has the axes monomial, state of the face, and piece."""
        whole = [0 * states[:, 0]] * self._count
        for j, i in enumerate(self._active):
            whole[i] = states[:, j]
        rates = expansion(ring, self._slots, time, side, whole)
        return np.stack([rates[i] for i in self._active], axis=1)

    def _images(self, ring: Algebra, changes: Series, delay: Series) -> Series:
        """Of each piece, relative to the sizes of the next. `delay` is the relative change of a cycle's period."""
        from scipy.integrate import solve_ivp

        start = changes.copy()
        start[0] = self._states / self._sizes
        if self.resting:
            return self._field(self._rates, ring, start * self._sizes, 0.0, 0.0) / self._sizes
        pace, calls = np.broadcast_to(delay[:, None, None], start.shape).copy(), iter(range(_MOST_RATES))
        pace[0] = 1.0

        def rates(share: float, y: Any) -> Any:
            if next(calls, None) is None:
                raise NumericalError("the equations are too stiff for their higher derivatives")
            times = self._starts + share * self._spans, self._starts + 0.5 * self._spans
            field = self._field(self._rates, ring, y.reshape(start.shape) * self._sizes, *times)
            return ((ring.product(pace, field) if self._cycle else field) * (self._spans / self._sizes)).ravel()

        accuracy = {"rtol": self._tolerance, "atol": self._tolerance * SUSPECT, "first_step": 0.5}
        flow = solve_ivp(rates, (0.0, 1.0), start.ravel(), "DOP853", **accuracy)
        ends = flow.y[:, -1].reshape(start.shape) * self._sizes
        for k, impulse in self._impulses:
            time = self._starts[k] + self._spans[k]
            ends[:, :, k : k + 1] = self._field(self._jumps[impulse], ring, ends[:, :, k : k + 1], time, time)
        if not (flow.success and np.isfinite(ends).all()):
            raise NumericalError("the higher derivatives are not finite")
        return ends / np.roll(self._sizes, -1, axis=1)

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
