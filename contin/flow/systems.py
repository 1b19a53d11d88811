"""Making the compiled record of a family, with chosen parameters free."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from contin.core.status import OK, TOO_MANY_STEPS
from contin.errors import InputError
from contin.flow import crossings, integrator, timing
from contin.flow.batches import IMPLICIT, allocate, connect
from contin.flow.family import Axis, Family
from contin.flow.program import Program
from contin.flow.records import ABSENT, MOST_BREAKS, PLAIN, TIME_GROUP, Batch, System, group_of
from contin.flow.survey import Pinned
from contin.model.blueprint import Blueprint
from contin.model.faces import Structure
from contin.model.forcing import PHASES
from contin.model.undefined import dividing_states
from contin.native import interrupts
from contin.native.arrays import LANES
from contin.native.moulds import moulded
from contin.symbolic.expression import evaluate, symbols


class _Shape(NamedTuple):
    """All that a new system's record depends on, apart from the values of its slots."""

    blueprint: Blueprint
    program: Program
    free: tuple[tuple[int, bool], ...]  # each direction's slot, and whether it is exponential
    pinned: Pinned
    seasonal: bool
    structure: Structure


def new_system(family: Family, free: Sequence[Axis], fixed: Mapping[int, float]) -> System:
    """With these directions, and with the slots in `fixed` at other values than the model's."""
    system = _timed_system(family, free, seasonal=family.forced)
    values = system.values
    values[0] = family.values
    for slot, value in fixed.items():
        values[0, slot] = value
    if family.pinned:
        _hold_means(family, system, free)
    if system.find_breaks and _configure(system) == TOO_MANY_STEPS:
        raise InputError(f"the forcing switches more than {MOST_BREAKS} times in one period")
    return system


def _timed_system(family: Family, free: Sequence[Axis], seasonal: bool) -> System:
    directions = tuple([(axis.slot, axis.logarithmic) for axis in free])
    shape = _Shape(family.blueprint, family.program, directions, family.pinned, seasonal, family.structure)
    system = moulded(_blank_system, shape)
    system.longest_step = family.longest_step if seasonal else 1.0
    if system.find_breaks:
        system.breaks = np.empty((MOST_BREAKS, 1 + len(free)))
    return system


def _blank_system(shape: _Shape) -> System:
    (blueprint, program, free, pinned, seasonal, structure), system = shape, System()
    system.nonnegative = np.array(structure.nonnegative, np.int64)
    hosts = sorted({*structure.nonnegative} & {*structure.can_vanish})
    system.divisors = np.array(dividing_states(blueprint, hosts), np.int64)
    supplied = set(structure.nonnegative) - set(structure.can_vanish) if structure.populations else ()
    system.supplied = np.array(sorted(supplied), np.int64)
    system.field, system.jump, system.timing = program.field, program.jump, program.timing
    system.sides, system.levels, system.thresholds = (
        program.sides,
        program.levels,
        np.array(program.thresholds, np.int64),
    )
    if program.levels:
        system.read_modes, system.join = crossings.read_modes.address, crossings.join.address
        system.before_step, system.after_step = crossings.before_step.address, crossings.after_step.address
    system.derive, system.constants, system.entries = program.derive, np.zeros(program.constants), program.entries
    system.poll, system.implicit, system.allowed = interrupts.POLL.address, IMPLICIT.address, np.inf
    rows, impulses = 1 + len(free), len(blueprint.impulses)
    system.values, system.means = np.zeros((rows + 1, len(blueprint.slots))), np.zeros((rows, len(blueprint.unshifted)))
    system.free = np.array([slot for slot, _ in free], np.int64)
    system.exponential = np.array([exponential for _, exponential in free], np.int64)
    system.pinned = np.array(pinned, np.int64).ravel()
    moving = [slot for slot, _ in free] + [shift for _, _, shift in pinned]
    system.retimed, system.times_move = True, not program.timing_slots.isdisjoint(moving)
    system.moving = sum({1 << group_of(slot) for slot in moving}) | system.times_move << TIME_GROUP
    system.knots, system.impulses = np.zeros((impulses + 2, rows)), np.zeros(impulses, np.int64)
    system.staircase, system.fixed_breaks = np.array(program.staircase, np.int64), np.array(sorted(blueprint.breaks))
    piecewise = seasonal and (bool(program.staircase) or len(system.fixed_breaks) > 0)
    system.find_breaks = timing.find_breaks.address if piecewise else 0
    system.breaks, system.spare = np.zeros((0, rows)), np.zeros(0)
    system.readings = np.zeros((rows + 1, 1 + impulses + len(program.staircase) * seasonal, LANES))
    system.blank = np.zeros(system.readings.size)
    return system


def _configure(system: System) -> int:
    """At the values that the free parameters already have."""
    values = system.values[0, system.free]
    return timing.configure(system, np.log(values, out=values, where=system.exponential > 0))


def _hold_means(family: Family, system: System, free: Sequence[Axis]) -> None:
    """Integrate the coefficients whose means are set: now, and at every change that could alter them."""
    blueprint, values = family.blueprint, system.values[0]
    coefficients = list(blueprint.unshifted.values())
    if (key := ("mean slots", *family.pinned)) not in blueprint.memo:
        used = set(symbols([*(coefficients[index] for index, _, _ in family.pinned), blueprint.season], "slot"))
        blueprint.memo[key] = sorted(used), sum(shift in used for _, _, shift in family.pinned)
    used, nested = blueprint.memo[key]
    steady = not nested and not any(axis.slot in used for axis in free)
    known = (key, values[used].tobytes())
    if steady and known in family.model._memo:
        system.means[0] = family.model._memo[known]
        return
    seasons = system
    if blueprint.outline.averaged:
        seasons = _timed_system(family, free, seasonal=True)
        seasons.values, seasons.timing = system.values, family.program.season_timing
    jobs, count = LANES * (len(seasons.knots) - 1), len(coefficients)
    batch = allocate(Batch(), (jobs, count), np.zeros((len(free), count)), len(free))
    connect(batch, seasons)
    batch.kernel, batch.tolerance, batch.slack = family.program.averages, 1e-14, 1e4
    batch.places[:] = (np.arange(jobs)[:, None] + [0, 1]) / LANES
    batch.face, batch.sizes, batch.floors = np.ones((2, count)), np.ones(count), np.ones(count)
    batch.coordinates, batch.inputs, batch.units[:] = np.full(count, ABSENT), np.zeros(len(free), np.int64), 1.0
    period = evaluate([blueprint.season], values)[0]
    for index, _, _ in family.pinned:
        size = np.abs(evaluate([coefficients[index]], values, PHASES * period)[0]).mean() or 1.0
        batch.coordinates[index] = PLAIN
        batch.sizes[index] = batch.floors[index] = period * size
    system.averager, system.average, system.mean_rounds = batch, integrator.average.address, 1 + nested
    if _configure(system) != OK:
        raise InputError("a coefficient whose mean is needed is not finite throughout the period")
    if steady:
        system.average, system.means[1:] = 0, 0.0
        if len(family.model._memo) < 1000:
            family.model._memo[known] = system.means[0].copy()
