"""`Orbit`, the list of them, and `find_orbits`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from contin.attractors.reproduction import reproduction_numbers
from contin.core.problem import Station
from contin.errors import InputError, NumericalError
from contin.model.definition import Model
from contin.native.arrays import Indices, Matrix, Vector
from contin.orbits.exponents import SEVERAL, Detail, Modes, floquet_modes
from contin.orbits.extrema import extrema, rough_extrema
from contin.orbits.grid import measured
from contin.orbits.growth_rates import latent_rates
from contin.orbits.identity import means
from contin.orbits.orbit_problem import OrbitProblem, problem_of
from contin.orbits.setting import Setting
from contin.orbits.tabulating import restored, setting_of, tabulated
from contin.orbits.tallies import Tallies, tallies_of
from contin.orbits.turns import unwound
from contin.results.names import names
from contin.results.orbits import Nodes, Question
from contin.results.spelling import prints_anywhere
from contin.symbolic.expression import evaluate_rows

_MANY_STATES = 12
_PER_LAP = 256  # times at which a cycle is searched for peaks


def orbits_of(setting: Setting, found: list[tuple[Station, tuple[str, ...], int]]) -> list[Orbit]:
    """From stations, each with its states present and its periods."""
    table = tabulated(setting, [station for station, _, _ in found])
    return [Orbit(present, periods, table.question, table[k]) for k, (_, present, periods) in enumerate(found)]


_RARE = 1e-40  # of its natural size


class _Floquet(NamedTuple):
    modes: Modes
    invasion: dict[str, float]
    resolution: float  # the least exponent that can be told from zero
    whole: bool  # false where the rates have no slope, so that some exponents do not exist


@prints_anywhere
@dataclass(frozen=True, eq=False, repr=False)
class Orbit:
    """A periodic solution. Call it for its states at any times. Whatever it knows is computed when first asked.

    `initial` maps every state's name to a value, and `mean`, `min` and `max` every output's too. Counters are not
    among its `states`. An output that is not defined on it is NaN.
    """

    present: tuple[str, ...]
    periods: int
    _question: Question
    _nodes: Nodes

    @property
    def states(self) -> tuple[str, ...]:
        return self._question.model._orbit_states

    @property
    def period(self) -> float | None:
        """The time after which it repeats, or None for an equilibrium."""
        return self._nodes.period

    def _posed(self) -> tuple[OrbitProblem, Vector]:
        station = restored(setting_of(self._question), self._nodes, self.present)
        return problem_of(station), unwound(problem_of(station), station.u)[0]

    @cached_property
    def turns(self) -> dict[str, int]:
        """The whole turns that each angle gains in one `period`."""
        return unwound(*self._posed())[1] if setting_of(self._question).family.has_angles else {}

    @cached_property
    def _tallies(self) -> Tallies:
        return tallies_of(self._question, self._nodes, self.present)

    @property
    def _output_steps(self) -> Indices | int:
        """That each piece takes for the outputs, which by the time alone may vary far faster than the states."""
        outputs = cast(Model, self._question.model)._blueprint.outputs.values()
        try:
            return self._tallies.steps if any(node.on_time for node in outputs) else 0
        except NumericalError:  # as across a pole of one
            return 0

    @property
    def gain(self) -> dict[str, float]:
        """Each counter's increase for each forcing period; without forcing, for each unit of time."""
        model = self._question.model
        lap = (self.period or 1.0) / self.periods if model.period else 1.0
        return {name: self._tallies.rates[name] * lap for name in model.states if name not in self.states}

    @cached_property
    def _floors(self) -> tuple[NDArray[np.bool_], Vector]:
        """Which states are absent; and how far below zero rounding may take each, or 0 if it can be negative."""
        nodes, present = self._nodes.states, set(self.present)
        absent = np.array([name not in present for name in self.states])
        floors = -1e-9 * nodes.max(axis=0)
        return absent, floors * (nodes >= 1e-3 * floors).all(axis=0)

    def _tidied(self, states: Matrix) -> Matrix:
        """Rounding must not show an absent state as present, nor a population as negative."""
        absent, floors = self._floors
        return np.where(absent | ((floors < states) & (states < 0)), 0.0, states)

    def _named(self, values: Vector) -> dict[str, float]:
        """From the states, and from the outputs if they follow."""
        n = len(self.states)
        outputs = np.where(self._nonzero, values[n:], 0.0) if len(values) > n else values[n:]
        return dict(
            zip(self._question.model._measured, [*self._tidied(values[:n]).tolist(), *outputs.tolist()], strict=False)
        )

    def __call__(self, t: ArrayLike) -> NDArray[np.float64]:
        """The states at time `t`; for an array of times, one row for each state. At an impulse, just after it."""
        return self._curves(t)[: len(self.states)]

    def outputs(self, t: ArrayLike) -> dict[str, NDArray[np.float64]]:
        """Each output at time `t`, or at an array of times."""
        n = len(self.states)
        names = self._question.model._measured[n:]
        return dict(zip(names, self._curves(t)[n:], strict=True)) if names else {}

    def _curves(self, t: ArrayLike) -> NDArray[np.float64]:
        times, n = np.asarray(t, float), len(self.states)
        if not np.isfinite(times).all():
            raise InputError("an orbit can be evaluated only at finite times")
        if self.period is None:
            rows = np.repeat(self._extrema[:1], times.size, axis=0)
        else:
            (problem, u), (laps, phases) = self._posed(), np.divmod(times.ravel(), self.period)
            problem.period(u)
            rows = measured(problem, u, problem.places_at(phases))
            for name, turns in self.turns.items():
                rows[:, self.states.index(name)] += 2 * math.pi * turns * laps
        rows[:, :n] = self._tidied(rows[:, :n])
        return rows.T.reshape(rows.shape[1], *times.shape)

    @cached_property
    def initial(self) -> dict[str, float]:
        return self._named(self(0.0))

    @cached_property
    def mean(self) -> dict[str, float]:
        if self.period is None:
            return self._named(self._extrema[0])
        outputs = self._question.model._measured[len(self.states) :]
        finite = np.isfinite(self._output_range.sum(axis=0)) if outputs else []
        tallies = [
            self._tallies.rates[name] if defined else math.nan for name, defined in zip(outputs, finite, strict=True)
        ]
        return self._named(np.append(means(*self._posed()), tallies))

    @cached_property
    def _extrema(self) -> Matrix:
        plain = self.period is None and self._question.model._measured == self.states
        return self._nodes.states[[0, 0, 0, 0]] if plain else extrema(*self._posed(), self._output_steps)

    @cached_property
    def _range(self) -> Matrix:
        """Rows of the minima and the maxima, good enough to draw. In a large model, more would take long."""
        few = len(self.states) < _MANY_STATES or self.period is None
        return self._extrema[:2] if few else rough_extrema(*self._posed(), self._output_steps)

    @property
    def _output_range(self) -> Matrix:
        return self._range[:, len(self.states) :]

    @cached_property
    def _bounds(self) -> dict[str, dict[str, float]]:
        return {"min": self._named(self._range[0]), "max": self._named(self._range[1])}

    def _measure(self, measure: str, name: str) -> float:
        """One entry of `mean`, `min` or `max`, for a figure."""
        return self.mean[name] if measure == "mean" else self._bounds[measure][name]

    @cached_property
    def _samples(self) -> dict[str, list[float]]:
        """At the start of each forcing period. Without forcing, each peak, from the highest down."""
        if self.period is None:
            return {name: [mean] for name, mean in self.mean.items()}
        model = self._question.model
        times = np.linspace(0, self.period, self.periods * (1 if model.period else _PER_LAP), endpoint=False)
        rows = self._curves(times)
        if model.period:
            return dict(zip(model._measured, rows.tolist(), strict=True))
        tops = (rows > np.roll(rows, 1, axis=1)) & (rows >= np.roll(rows, -1, axis=1))
        return {
            name: [self._measure("max", name), *sorted(row[top].tolist(), reverse=True)[1:]]
            for name, row, top in zip(model._measured, rows, tops, strict=True)
        }

    @cached_property
    def _nonzero(self) -> NDArray[np.bool_]:
        """For each output, whether it is more than the rounding errors of absent states."""
        family = setting_of(self._question).family
        usual = evaluate_rows(list(family.blueprint.outputs.values()), family.values, 0.371, family.scales.sizes)
        return ~(np.abs(self._output_range).max(axis=0) < 1e-20 * np.nan_to_num(np.abs(usual), posinf=0))

    @property
    def min(self) -> dict[str, float]:
        return self._named(self._extrema[0])

    @property
    def max(self) -> dict[str, float]:
        return self._named(self._extrema[1])

    def _times(self, row: int) -> dict[str, float]:
        low, high = self.min, self.max
        moving = (high[name] - low[name] > self._question.tol * max(high[name], -low[name]) for name in low)
        return {name: t if m else math.nan for name, t, m in zip(low, self._extrema[row].tolist(), moving, strict=True)}

    @property
    def trough_time(self) -> dict[str, float]:
        """When each state and output is least, from 0 up to `period`. NaN for one that is constant."""
        return self._times(2)

    @property
    def peak_time(self) -> dict[str, float]:
        """When each state and output is greatest, from 0 up to `period`. NaN for one that is constant."""
        return self._times(3)

    @cached_property
    def _floquet(self) -> _Floquet:
        return self._analysed("leading")

    @cached_property
    def _modes(self) -> Modes:
        return (self._analysed("all") if len(self.states) >= SEVERAL else self._floquet).modes

    @cached_property
    def _sketch(self) -> tuple[Vector, NDArray[np.complex128]]:
        """Exponents and multipliers for the many orbits along a branch. Of a large model, only those that matter."""
        modes = self._modes if len(self.states) < _MANY_STATES else self._analysed("sketch").modes
        return modes.exponents, self._multipliers_of(modes)

    def _analysed(self, detail: Detail) -> _Floquet:
        problem, u = self._posed()
        family = problem.setting.family
        undefined = family.undefined(self.present)
        if undefined is not None:  # an absent state that is no population may be 0 at one node, and 1e-40 at the next
            u, absent = u.copy(), np.isin(problem.layout.names, self.present, invert=True)
            absent &= (family.bounded > 0)[problem.active]
            problem.nodes(u)[:, absent] = _RARE * problem.natural[problem.active][absent]
        within, across = floquet_modes(problem, u, undefined, detail)
        exponents, angles = (np.concatenate(parts) for parts in zip(within, *across.values(), strict=True))
        order = np.argsort(-exponents, kind="stable")
        invasion = {family.name_of(p): modes.exponents.item(0) for p, modes in across.items()}
        resolution = 10 * problem.fine * max(problem.slowest_rate, 1e-3) / problem.period(u)
        return _Floquet(Modes(exponents[order], angles[order]), invasion, resolution, undefined is None)

    @property
    def exponents(self) -> NDArray[np.float64]:
        """The real parts of the Floquet exponents, per unit time, largest first.

        They include the directions across the face. A limit cycle's trivial exponent is left out.
        """
        return self._modes.exponents.copy()

    @property
    def _first_exponents(self) -> NDArray[np.float64]:
        """All of them, or of a large model the leading ones, which cost far less."""
        return self._floquet.modes.exponents

    @property
    def multipliers(self) -> NDArray[np.complex128]:
        """The Floquet multipliers, in the order of `exponents`. For an equilibrium, exp of each eigenvalue."""
        return self._multipliers_of(self._modes)

    def _multipliers_of(self, modes: Modes) -> NDArray[np.complex128]:
        exponents, angles = modes
        turns = np.where(angles == math.pi, -1.0, np.exp(1j * angles))
        return np.exp(np.minimum(exponents * (self.period or 1.0), 709.0)) * turns

    @property
    def invasion(self) -> dict[str, float]:
        """The growth rate of each absent population, if it were rare. Stages go by the name of the first."""
        return self._floquet.invasion | self._latent_invasion

    @cached_property
    def _latent_invasion(self) -> dict[str, float]:
        family = setting_of(self._question).family
        blocks = family.latent(self.present)
        rates = latent_rates(*self._posed(), blocks) if blocks else []
        return {family.states[block[0]]: rate for block, rate in zip(blocks, rates, strict=True)}

    @cached_property
    def reproduction(self) -> dict[str, float]:
        """The periodic R0 of each absent population, if `r0` was asked for. NaN for one that has none."""
        return reproduction_numbers(self._question, self._nodes, self.present, False) if self._question.r0 else {}

    @cached_property
    def averaged_reproduction(self) -> dict[str, float]:
        """The same with constant coefficients: at the equilibrium of `model.averaged()` that corresponds to it."""
        if not self._question.r0 or self._question.model.period is None:
            return dict(self.reproduction)
        return reproduction_numbers(self._question, self._nodes, self.present, True)

    @property
    def _leading(self) -> float:
        return float(self._first_exponents.max(initial=-math.inf)) / self._floquet.resolution

    @property
    def stable(self) -> bool:
        """Whether every exponent is negative."""
        return self._floquet.whole and self._leading < -1

    @property
    def neutral(self) -> bool:
        """Whether the largest exponent is zero, as in a conservative system or at a bifurcation."""
        return self._floquet.whole and abs(self._leading) <= 1

    @property
    def undecided(self) -> bool:
        """Whether it has no verdict: the rates have no slope on it, and no exponent that exists is positive."""
        return not (self._floquet.whole or self._leading > 1)

    @cached_property
    def parameters(self) -> dict[str, float]:
        """The parameter values at which it exists."""
        model, parameter = cast(Model, self._question.model), self._question.parameter
        return model.with_values({parameter: self._nodes.value} if parameter else {}).parameters

    def plot(self, ax: Any = None) -> Any:
        """Draw each state that is present over one period. Returns the Matplotlib axes."""
        from contin.output.orbit_plots import plot_orbit

        return plot_orbit(self, ax)

    def __repr__(self) -> str:
        what = "equilibrium" if self.period is None else f"orbit of period {self.period:.6g}"
        stability = (
            "stable" if self.stable else "neutral" if self.neutral else "undecided" if self.undecided else "unstable"
        )
        return f"<{stability} {what} with {names(self.present)}>"
