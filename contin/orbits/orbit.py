"""`Orbit`: one periodic solution, or one equilibrium."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from contin.core.problem import Station
from contin.errors import InputError
from contin.native.arrays import Matrix, Vector
from contin.orbits.exponents import Modes, floquet_modes
from contin.orbits.extrema import extrema
from contin.orbits.identity import means, present_states
from contin.orbits.problem import problem_of
from contin.orbits.records import CYCLE, EQUILIBRIUM
from contin.orbits.solving import polish


def polished(station: Station) -> Station:
    """The station solved as accurately as can be, at the same parameter; or as it is, if that is singular."""
    better = Station(station.problem)
    return better if polish(problem_of(station), station.row, better.row) else station


class Orbit:
    """A periodic solution. Call it for its states at any times. Whatever it knows is computed when first asked.

    `initial`, `mean`, `min` and `max` map every state's name to a value.
    """

    def __init__(self, station: Station, present: tuple[str, ...] | None = None) -> None:
        self._problem, self._u = problem_of(station), station.u.copy()
        self._family = self._problem.setting.family
        self.states: tuple[str, ...] = self._family.states
        self.present: tuple[str, ...] = present_states(station) if present is None else present
        self.periods: int = self._problem.form.periods

    def _tidied(self, states: Matrix) -> Matrix:
        """Rounding must not show an absent state as present, nor a population as negative."""
        absent = np.array([name not in self.present for name in self.states])
        staged = self._problem.layout.coordinates >= 0
        return np.where(
            absent | (staged & (states < 0) & (states > -1e-9 * np.abs(states).max(initial=0))), 0.0, states
        )

    def _named(self, values: Vector) -> dict[str, float]:
        return dict(zip(self.states, self._tidied(values).tolist(), strict=True))

    @cached_property
    def period(self) -> float | None:
        """The time after which it repeats, or None for an equilibrium."""
        return None if self._problem.kind == EQUILIBRIUM else self._problem.period(self._u)

    def __call__(self, t: ArrayLike) -> NDArray[np.float64]:
        """The states at time `t`; for an array of times, one row for each state. At an impulse, just after it."""
        times, problem = np.asarray(t, float), self._problem
        if not np.isfinite(times).all():
            raise InputError("an orbit can be evaluated only at finite times")
        if self.period is None:
            coordinates = np.repeat(problem.nodes(self._u), times.size, axis=0)
        else:
            problem.period(self._u)
            places = problem.places_at(times.ravel() % self.period)
            coordinates = problem.sample(self._u, places).results[:, 0, problem.layout.active]
        states = self._tidied(problem.states(self._u, coordinates))
        return states.T.reshape(len(self.states), *times.shape)

    @cached_property
    def initial(self) -> dict[str, float]:
        return self._named(self(0.0))

    @cached_property
    def mean(self) -> dict[str, float]:
        return self._named(means(self._problem, self._u))

    @cached_property
    def _extrema(self) -> Matrix:
        return extrema(self._problem, self._u)

    @property
    def min(self) -> dict[str, float]:
        return self._named(self._extrema[0])

    @property
    def max(self) -> dict[str, float]:
        return self._named(self._extrema[1])

    @cached_property
    def _blocks(self) -> tuple[Modes, dict[int, Modes]]:
        return floquet_modes(self._problem, self._u)

    @cached_property
    def _modes(self) -> Modes:
        within, across = self._blocks
        exponents, angles = (np.concatenate(parts) for parts in zip(within, *across.values(), strict=True))
        order = np.argsort(-exponents, kind="stable")
        return Modes(exponents[order], angles[order])

    @property
    def exponents(self) -> NDArray[np.float64]:
        """The real parts of the Floquet exponents, per unit time, largest first.

        They include the directions across the face. A limit cycle's trivial exponent is left out.
        """
        return self._modes.exponents.copy()

    @property
    def multipliers(self) -> NDArray[np.complex128]:
        """The Floquet multipliers, in the order of `exponents`. For an equilibrium, exp of each eigenvalue."""
        exponents, angles = self._modes
        turns = np.where(angles == math.pi, -1.0, np.exp(1j * angles))
        return np.exp(np.minimum(exponents * (self.period or 1.0), 709.0)) * turns

    @property
    def invasion(self) -> dict[str, float]:
        """The growth rate of each absent population, if it were rare. Stages go by the name of the first."""
        populations = self._family.populations
        return {
            self.states[populations[p].members[0]]: float(modes.exponents[0]) for p, modes in self._blocks[1].items()
        }

    @cached_property
    def _leading(self) -> float:
        """The largest exponent, in units of the least that can be told from zero."""
        problem, exponents = self._problem, self._modes.exponents
        floor = 10 * problem.fine * max(problem.calm, 1e-3) / problem.period(self._u)
        return float(exponents.max(initial=-math.inf)) / floor

    @property
    def stable(self) -> bool:
        """Whether every exponent is negative."""
        return self._leading < -1

    @property
    def neutral(self) -> bool:
        """Whether the largest exponent is zero, as in a conservative system or at a bifurcation."""
        return abs(self._leading) <= 1

    @cached_property
    def parameters(self) -> dict[str, float]:
        """The parameter values at which it exists."""
        problem = self._problem
        unknowns = problem.parameters(self._u)[int(problem.kind == CYCLE) :].tolist()
        varied = {axis.name: axis.value(x) for axis, x in zip(problem.setting.axes, unknowns, strict=True) if axis.name}
        return self._family.model.with_values(varied).parameters

    def plot(self, ax: Any = None) -> Any:
        """Draw each state that is present over one period. Returns the Matplotlib axes."""
        from contin.output.orbit_plots import plot_orbit

        return plot_orbit(self, ax)

    def __repr__(self) -> str:
        what = "equilibrium" if self.period is None else f"orbit of period {self.period:.6g}"
        stability = "stable" if self.stable else "neutral" if self.neutral else "unstable"
        return f"<{stability} {what} with {', '.join(self.present) or 'nothing'}>"
