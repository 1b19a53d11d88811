"""A model with some of its parameters set free, checked and compiled: what every computation starts from."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from contin.core.status import OK, TOO_MANY_STEPS
from contin.errors import InputError
from contin.flow import integrator, timing
from contin.flow.batches import IMPLICIT, new_batch
from contin.flow.records import ABSENT, MOST_BREAKS, PLAIN, System
from contin.model.checks import check_continuity, check_finite
from contin.model.definition import Model
from contin.model.expression import evaluate, symbols
from contin.model.faces import Structure, structure_of
from contin.model.forcing import PHASES, check_forcing, longest_safe_step
from contin.model.program import program_of
from contin.model.scales import Scales, natural_scales
from contin.native import interrupts
from contin.native.arrays import LANES, Vector


class Axis(NamedTuple):
    """A parameter that is varied. The unknown is its logarithm if `logarithmic`, and so are the bounds."""

    name: str
    slot: int
    low: float
    high: float
    logarithmic: bool = False

    def value(self, unknown: float) -> float:
        return math.exp(unknown) if self.logarithmic else unknown


def axis_of(model: Model, name: str, bounds: Sequence[float | str], logarithmic: bool = False) -> Axis:
    kind, plain = model._varied(name)
    label = f"mean({plain})" if kind == "mean" else plain
    low, high = model._range(bounds, label)
    if logarithmic and low <= 0:
        raise InputError(f"a logarithmic range of {label} must be positive, but it starts at {low:g}")
    ends = (math.log(low), math.log(high)) if logarithmic else (low, high)
    return Axis(label, model._blueprint.slots[kind, plain], *ends, logarithmic)


def checked_model(model: object) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"expected a Model, not {model!r}; contin.load_model reads one from a file or the catalogue")
    return model


class _Survey(NamedTuple):
    structure: Structure
    scales: Scales
    longest_step: float
    values: Vector
    calm: float  # the slowest natural rate times the period, at most 1


class Family:
    def __init__(self, model: Model, axes: Sequence[Axis], tolerance: float) -> None:
        checked_model(model)
        if not isinstance(tolerance, int | float | np.number) or not 1e-13 <= tolerance <= 1e-2:
            raise InputError(f"tol must be between 1e-13 and 1e-2, not {tolerance!r}")
        self.model, self.axes, self.tolerance = model, tuple(axes), tolerance
        blueprint = self.blueprint = model._blueprint
        self.states, self.forced = blueprint.states, blueprint.forced
        self.period_slot = blueprint.slots["value", ""]
        self.idle = Axis("", blueprint.slots["idle", ""], -1.0, 1.0)  # for a problem at fixed parameters
        varied = {axis.slot for axis in axes}
        self._pinned = [
            (index, blueprint.slots["mean", name], blueprint.slots["shift", name])
            for index, name in enumerate(blueprint.unshifted)
            if name in model._means or blueprint.slots["mean", name] in varied
        ]
        if self.axes not in model._memo:
            model._memo[self.axes] = self._survey()
        self.structure, self.scales, self._longest_step, self.values, self.calm = model._memo[self.axes]
        self.populations = self.structure.populations
        self.program = program_of(blueprint, self.populations)

    def require_isolated_orbits(self) -> None:
        if self.structure.degeneracy:
            raise InputError(self.structure.degeneracy)

    def _survey(self) -> _Survey:
        """Check the model at both ends of each range and inside it, and find its structure and scales."""
        blueprint, values = self.blueprint, self.model._values.copy()
        for name, mean in self.model._means.items():
            values[blueprint.slots["mean", name]] = mean
        for axis in self.axes:
            if ("given", axis.name) in blueprint.slots:
                values[blueprint.slots["given", axis.name]] = 1.0
        fractions = [0.618, 0.0, 1.0, 0.271] if self.axes else [0.0]
        settings = np.tile(values, (len(fractions), 1))
        for setting, fraction in zip(settings, fractions, strict=True):
            for axis in self.axes:
                setting[axis.slot] = axis.value(axis.low * (1 - fraction) + axis.high * fraction)
            for _, mean_slot, shift in self._pinned:  # near enough for sizes and signs; `configure` is exact
                setting[shift] = setting[mean_slot]
            named = " and ".join(f"{axis.name} = {setting[axis.slot]:g}" for axis in self.axes)
            check_forcing(blueprint, setting, f" when {named}" if named else "")
        typical = settings[0]
        period = float(evaluate([blueprint.period], typical)[0])
        check_finite(blueprint, typical, period)
        scales = natural_scales(blueprint, typical)
        check_continuity(blueprint, typical, period, scales.sizes)
        if not self.forced:  # the period of an equilibrium is only a unit of time
            typical[self.period_slot] = 1 / np.exp(np.log(scales.rates).mean())
        longest = min(longest_safe_step(blueprint, setting) for setting in settings) if self.forced else 1.0
        calm = min(1.0, float(scales.rates.min()) * (period or typical[self.period_slot]))
        return _Survey(structure_of(blueprint, list(settings), scales.sizes), scales, longest, typical, calm)

    def system(self, free: Sequence[Axis], fixed: Mapping[int, float] | None = None) -> System:
        """The compiled record, with these directions, and with the slots in `fixed` at other values."""
        program, blueprint, system = self.program, self.blueprint, System()
        system.field, system.jump, system.timing = program.field, program.jump, program.timing
        system.poll, system.implicit = interrupts.POLL.address, IMPLICIT.address
        rows, impulses = 1 + len(free), len(blueprint.impulses)
        system.values = np.zeros((rows + 1, len(self.values)))
        system.values[0] = self.values
        for slot, value in (fixed or {}).items():
            system.values[0, slot] = value
        system.free, system.exponential = np.array([[a.slot for a in free], [a.logarithmic for a in free]], np.int64)
        moving = {axis.slot for axis in free}
        moving |= {shift for _, _, shift in self._pinned if moving}
        system.retimed, system.times_move = True, not moving.isdisjoint(program.timing_slots)
        system.knots, system.impulses = np.zeros((impulses + 2, rows)), np.zeros(impulses, np.int64)
        system.staircase, system.fixed_breaks = np.array(program.staircase, np.int64), np.zeros(0)
        piecewise = bool(program.staircase) or len(system.fixed_breaks) > 0
        system.find_breaks = timing.find_breaks.address if piecewise else 0
        system.breaks = np.empty((MOST_BREAKS * piecewise, rows))
        system.longest_step = self._longest_step
        system.readings = np.zeros((rows + 1, 1 + impulses + len(program.staircase), LANES))
        system.blank = np.zeros(system.readings.size)
        system.pinned = np.array(self._pinned, np.int64).ravel()
        system.means = np.zeros((rows, len(blueprint.unshifted)))
        if self._pinned:
            self._prepare_means(system, free)
        if piecewise and timing.configure(system, self._middle(system)) == TOO_MANY_STEPS:
            raise InputError(f"the forcing switches more than {MOST_BREAKS} times in one period")
        return system

    @staticmethod
    def _middle(system: System) -> Vector:
        values = system.values[0, system.free]
        return np.log(values, out=values, where=system.exponential > 0)

    def _prepare_means(self, system: System, free: Sequence[Axis]) -> None:
        """Integrate the coefficients whose means are set: now, and at every change that could alter them."""
        coefficients = list(self.blueprint.unshifted.values())
        if (key := ("mean slots", *self._pinned)) not in self.blueprint.memo:
            held = [coefficients[index] for index, _, _ in self._pinned]
            used = set(symbols([*held, self.blueprint.period], "slot"))
            self.blueprint.memo[key] = sorted(used), any(shift in used for _, _, shift in self._pinned)
        used, nested = self.blueprint.memo[key]
        steady = not nested and not any(axis.slot in used for axis in free)
        key = (key, system.values[0, used].tobytes())
        if steady and key in self.model._memo:
            system.means[0] = self.model._memo[key]
            return
        count, intervals = len(coefficients), len(system.knots) - 1
        batch = new_batch(system, (LANES * intervals, count), np.zeros((len(free), count)), len(free))
        batch.kernel, batch.tolerance, batch.slack = self.program.averages, 1e-14, 1e4
        batch.places[:] = (np.arange(len(batch.places))[:, None] + [0, 1]) / LANES
        batch.coordinates[:], batch.units[:] = ABSENT, 1.0
        period = evaluate([self.blueprint.period], system.values[0])[0]
        for index, _, _ in self._pinned:
            size = np.abs(evaluate([coefficients[index]], system.values[0], PHASES * period)[0]).mean() or 1.0
            batch.coordinates[index] = PLAIN
            batch.sizes[index] = batch.floors[index] = period * size
        system.averager, system.average = batch, integrator.average.address
        if timing.configure(system, self._middle(system)) != OK:
            raise InputError("a coefficient whose mean is set is not finite throughout the period")
        if steady:
            system.average, system.means[1:] = 0, 0.0
            self.model._memo[key] = system.means[0].copy()
