"""A model with some of its parameters set free, checked and compiled: what every computation starts from."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from contin.core.status import REASONS
from contin.errors import InputError
from contin.flow.program import Program, program_of
from contin.model.checks import check_continuity, check_finite, has_corners
from contin.model.definition import Model
from contin.model.faces import Structure, structure_of
from contin.model.forcing import PHASES, check_forcing, longest_safe_step
from contin.model.scales import Scales, natural_scales
from contin.model.symmetries import Symmetry, symmetries_of
from contin.native import machine
from contin.native.arrays import Indices, Vector
from contin.symbolic.expression import evaluate

Pinned = tuple[tuple[int, int, int], ...]  # for each mean that is set: its coefficient, its slot, and its shift's slot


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


def check_tolerance(tolerance: object) -> None:
    if not isinstance(tolerance, int | float | np.floating) or not 1e-13 <= tolerance <= 1e-2:
        raise InputError(f"tol must be between 1e-13 and 1e-2, not {tolerance!r}")


class _Survey(NamedTuple):
    structure: Structure
    scales: Scales
    longest_step: float
    values: Vector
    slowest_rate: float  # the slowest natural rate times the period, at most 1
    pinned: Pinned
    positive: Indices  # marks the states that cannot turn negative
    bounded: Indices  # and those among them that are taken for densities
    program: Program
    memo: dict[Any, Any]  # for what depends only on the equations and their populations


class Family:
    def __init__(self, model: Model, axes: Sequence[Axis], tolerance: float) -> None:
        checked_model(model)
        check_tolerance(tolerance)
        self.model, self.axes, self.tolerance = model, tuple(axes), tolerance
        blueprint = self.blueprint = model._blueprint
        self.states, self.forced = blueprint.states, blueprint.forced
        self.period_slot = blueprint.slots["cycle" if blueprint.outline.averaged else "value", ""]
        survey: _Survey = model._memo.get(self.axes) or self._first_survey()
        self.structure, self.scales, self.longest_step, self.values, self.slowest_rate = survey[:5]
        self.pinned, self.positive, self.bounded, self.program, self.memo = survey[5:]
        self.populations = self.structure.populations

    @property
    def idle(self) -> Axis:
        """The free parameter of a problem at fixed parameters."""
        return Axis("", self.blueprint.slots["idle", ""], -1.0, 1.0)

    def _pinned(self) -> Pinned:
        blueprint, varied = self.blueprint, {axis.slot for axis in self.axes}
        return tuple(
            (index, blueprint.slots["mean", name], blueprint.slots["shift", name])
            for index, name in enumerate(blueprint.unshifted)
            if name in self.model._means or name in blueprint.always_held or blueprint.slots["mean", name] in varied
        )

    @property
    def symmetries(self) -> list[Symmetry]:
        if (key := ("symmetries", self.axes)) not in self.model._memo:
            signed = np.flatnonzero(self.positive == 0).tolist()
            self.model._memo[key] = symmetries_of(self.blueprint, self.values, self.scales.sizes, signed)
        return self.model._memo[key]

    def explanation(self, reason: str) -> str:
        """Of a branch's end. A corner is suspected only if the equations have one."""
        cornered = reason == "no-convergence" and has_corners(self.blueprint)
        return REASONS[reason].explanation + "; the equations may not be smooth there" * cornered

    def require_isolated_orbits(self) -> None:
        if self.structure.degeneracy:
            raise InputError(self.structure.degeneracy)

    def _first_survey(self) -> _Survey:
        with machine.LOCK:  # threads that meet a new model together must not both build and link its kernels
            return self.model._memo.get(self.axes) or self.model._memo.setdefault(self.axes, self._survey())

    def _survey(self) -> _Survey:
        """Check the model at both ends of each range and inside it, and find its structure and scales."""
        blueprint, values, pinned = self.blueprint, self.model._values.copy(), self._pinned()
        for name, mean in self.model._means.items():
            values[blueprint.slots["mean", name]] = mean
        for axis in self.axes:
            if ("given", axis.name) in blueprint.slots:
                values[blueprint.slots["given", axis.name]] = 1.0
        coefficients = list(blueprint.unshifted.values())
        fractions = [0.618, 0.0, 1.0, 0.271] if self.axes else [0.0]
        settings = np.tile(values, (len(fractions), 1))
        for setting, fraction in zip(settings, fractions, strict=True):
            for axis in self.axes:
                setting[axis.slot] = axis.value(axis.low * (1 - fraction) + axis.high * fraction)
            season = evaluate([blueprint.season], setting)[0] if pinned else 0.0
            for index, mean, shift in pinned:  # near enough for sizes and signs, and never exactly 0
                samples = evaluate([coefficients[index]], setting, PHASES * season)[0]
                setting[shift] = setting[mean] - np.mean(samples) or 1e-100
            named = " and ".join(f"{axis.name} = {setting[axis.slot]:g}" for axis in self.axes)
            check_forcing(blueprint, setting, f" when {named}" if named else "")
        typical = settings[0]
        period = float(evaluate([blueprint.period], typical)[0])
        check_finite(blueprint, typical, period)
        scales = natural_scales(blueprint, typical)
        check_continuity(blueprint, typical, period, scales.sizes)
        if not self.forced:  # the period of an equilibrium is only a unit of time
            typical[self.period_slot] = 1 / np.exp(np.log(scales.rates).mean())
        longest = min(longest_safe_step(blueprint, setting) for setting in settings)
        slowest_rate = min(1.0, float(scales.rates.min()) * (period or typical[self.period_slot]))
        structure = structure_of(blueprint, list(settings), scales.sizes)
        positive, bounded = np.zeros((2, len(self.states)), np.int64)
        positive[[*structure.nonnegative, *(i for p in structure.populations for i in p.members)]] = 1
        bounded[[i for i in structure.nonnegative if structure.populations or i in structure.can_vanish]] = 1
        program = program_of(blueprint, structure.populations)
        memo = blueprint.memo.setdefault(("family", structure.populations), {})
        return _Survey(structure, scales, longest, typical, slowest_rate, pinned, positive, bounded, program, memo)
