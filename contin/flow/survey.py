"""Checking a model over the ranges of its varied parameters, and finding the structure that holds throughout."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from contin.flow.program import Program, program_of
from contin.model.angles import leaders_of
from contin.model.blueprint import Blueprint
from contin.model.checks import check_finite
from contin.model.classes import Remainder, classes_of, saturating
from contin.model.definition import Model
from contin.model.faces import Structure, signed_states, structure_of
from contin.model.forcing import PHASES, check_forcing, longest_safe_step
from contin.model.guards import seen_from_within
from contin.model.saturations import amounts_of
from contin.model.scales import Scales, natural_scales
from contin.model.simplices import simplices_of
from contin.model.supplies import LeastSizes
from contin.model.thresholds import thresholds_of
from contin.model.totals import weights_of, wholes_of, with_totals
from contin.model.undefined import vanishing_terms
from contin.native.arrays import Indices, Matrix, Vector
from contin.symbolic.expression import Node, evaluate, symbol, symbols

Pinned = tuple[tuple[int, int, int], ...]  # for each mean that is set: its coefficient, its slot, and its shift's slot

# Shares of each range. The first is typical, and the last two are the other corners of a window.
_SHARES = ((0.618, 0.618), (0.0, 0.0), (1.0, 1.0), (0.271, 0.271), (0.0, 1.0), (1.0, 0.0))


class Axis(NamedTuple):
    """A parameter that is varied. The unknown is its logarithm if `logarithmic`, and so are the bounds."""

    name: str
    slot: int
    low: float
    high: float
    logarithmic: bool = False

    def value(self, unknown: float) -> float:
        return math.exp(unknown) if self.logarithmic else unknown

    def unknown(self, value: float) -> float:
        return math.log(value) if self.logarithmic else value

    def place(self, unknown: float) -> str:
        return f"{self.name} = {self.value(unknown):.8g}"


class Survey(NamedTuple):
    blueprint: Blueprint
    structure: Structure
    scales: Scales
    longest_step: float
    values: Vector
    slowest_rate: float  # the slowest natural rate times the period, at most 1
    pinned: Pinned
    positive: Indices  # marks the states that cannot turn negative, or only by crowding
    bounded: Indices  # and those among them that are taken for densities
    leaders: Indices  # of the angles
    classes: list[Remainder]
    vanishing: list[Node]  # the divisors, and the levels of kinks, that vanish with the states
    program: Program
    memo: dict[Any, Any]  # for what depends only on the equations and their structure
    has_angles: bool
    least: LeastSizes
    amounts: list[Node]  # that the rates saturate in, and that are neither classes nor densities on their own
    walls: list[Node]  # likewise, even if an impulse can make one negative. Starts keep within them


def _pinned(model: Model, blueprint: Blueprint, axes: Sequence[Axis]) -> Pinned:
    varied = {axis.slot for axis in axes}
    return tuple(
        (index, blueprint.slots["mean", name], blueprint.slots["shift", name])
        for index, name in enumerate(blueprint.unshifted)
        if name in model._means or name in blueprint.always_held or blueprint.slots["mean", name] in varied
    )


def _checked_settings(model: Model, blueprint: Blueprint, axes: Sequence[Axis], pinned: Pinned) -> Matrix:
    """Rows of slots, at the ends of each range and inside it."""
    values, coefficients = model._values.copy(), list(blueprint.unshifted.values())
    for name, mean in model._means.items():
        values[blueprint.slots["mean", name]] = mean
    for axis in axes:
        if ("given", axis.name) in blueprint.slots:
            values[blueprint.slots["given", axis.name]] = 1.0
    settings = np.tile(values, ((1, 4, 6)[len(axes)], 1))
    for row, (setting, shares) in enumerate(zip(settings, _SHARES, strict=False)):
        for axis, share in zip(axes, shares, strict=False):
            setting[axis.slot] = axis.value(axis.low * (1 - share) + axis.high * share)
        season = evaluate([blueprint.season], setting)[0] if pinned else 0.0
        for index, mean, shift in pinned:  # near enough for sizes and signs, and never exactly 0
            samples = evaluate([coefficients[index]], setting, PHASES * season)[0]
            setting[shift] = setting[mean] - np.mean(samples) or 1e-100
        named = " and ".join(f"{axis.name} = {setting[axis.slot]:g}" for axis in axes)
        if row < 4:
            check_forcing(blueprint, setting, f" when {named}" if named else "")
    return settings


def survey(model: Model, blueprint: Blueprint, axes: Sequence[Axis], for_orbits: bool, free_sums: bool) -> Survey:
    """Only `for_orbits` are totals held, and eliminated classes looked for. `free_sums` is as in `Question`."""
    pinned = _pinned(model, blueprint, axes)
    corners = _checked_settings(model, blueprint, axes, pinned)
    settings, period = list(corners[:4]), float(evaluate([blueprint.period], corners[0])[0])
    check_finite(blueprint, settings[0], period)
    scales, names = natural_scales(blueprint, settings[0]), blueprint.states
    leaders = leaders_of(blueprint, settings, scales.sizes)
    signed = signed_states(blueprint, leaders)
    weights = weights_of(blueprint, settings[0], scales.sizes) if for_orbits else np.zeros((0, len(names)))
    varied, start = {axis.name: axis.slot for axis in axes}, model._tables["start"]
    if drifting := for_orbits and not free_sums and not len(weights):
        weights = simplices_of(blueprint, settings, scales.sizes, start)
    structure = structure_of(blueprint, settings, scales.sizes, signed, wholes_of(weights))
    members, typical = [i for population in structure.populations for i in population.members], settings[0]
    longest = min(longest_safe_step(blueprint, setting) for setting in settings)
    positive, bounded = np.zeros((2, len(names)), np.int64)
    positive[[*structure.nonnegative, *structure.unproven, *members]] = 1
    bounded[[i for i in structure.nonnegative if structure.populations or i in structure.can_vanish]] = 1
    bounded[saturating(blueprint, settings, structure.nonnegative)] = 1
    positive[[*structure.two_sided]] = bounded[[*structure.two_sided]] = 0
    if for_orbits:
        blueprint = seen_from_within(blueprint, (*members, *np.flatnonzero(bounded).tolist()), corners)
    thresholds, classes = thresholds_of(blueprint, typical, period, scales.sizes), []
    if for_orbits:
        classes = classes_of(blueprint, list(corners), scales.sizes, signed, structure)
    sure = {*(symbol("state", i) for i in (*structure.nonnegative, *members)), *(each.node for each in classes)}
    free = for_orbits and not len(weights)
    walls, kept = amounts_of(blueprint, list(corners), scales.sizes, signed, sure) if free else ([], True)
    amounts = walls if kept else []
    sharing = [i for remainder in classes for i in remainder.slopes if i not in members]
    fed, conserved = sorted({*structure.nonnegative, *sharing}), np.flatnonzero(weights.any(axis=0)).tolist()
    if not (densities := len({*fed, *members, *structure.unproven}) == len(names)):
        scales = natural_scales(blueprint, typical, densities)
    ends = corners[[k for k in range(len(corners)) if set(_SHARES[k]) <= {0, 1}] or [0]]
    least_for = functools.partial(LeastSizes, blueprint, ends, structure.populations, fed, conserved)
    least = least_for(scales)
    if for_orbits:
        rare = [*members, *np.flatnonzero(least[tuple(range(len(structure.populations)))] < scales.sizes)]
        blueprint, numbers = with_totals(blueprint, weights, typical, scales, start, varied, rare, drifting)
        typical = np.append(typical, numbers)
    if blueprint.totals:
        least = least_for(scales := natural_scales(blueprint, typical, densities))
    positive[sharing] = 1  # as long as their class is
    positive[[*symbols(amounts, "state")]] = bounded[[*symbols(amounts, "state")]] = 1
    bounded[least.densities + [i for i in sharing if least[()][i] < scales.sizes[i]]] = 1
    if not blueprint.forced:  # the period of an equilibrium is only a unit of time
        period = typical[blueprint.period_slot] = 1 / np.exp(np.log(scales.rates).mean())
    slowest_rate = min(1.0, float(scales.rates.min()) * period)
    program = program_of(blueprint, structure.populations, thresholds)
    memo = blueprint.memo.setdefault(("family", structure.populations, leaders.tobytes()), {})
    signs, vanishing = (positive, bounded, leaders, classes), vanishing_terms(blueprint, typical)
    return Survey(
        blueprint,
        structure,
        scales,
        longest,
        typical,
        slowest_rate,
        pinned,
        *signs,
        vanishing,
        program,
        memo,
        bool(leaders.max() >= 0),
        least,
        amounts,
        walls,
    )
