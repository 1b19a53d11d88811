"""Making the compiled record of a family, with chosen parameters free."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from contin.core.status import OK, TOO_MANY_STEPS
from contin.errors import InputError
from contin.flow import integrator, timing
from contin.flow.batches import IMPLICIT, new_batch
from contin.flow.family import Axis, Family
from contin.flow.records import ABSENT, MOST_BREAKS, PLAIN, System
from contin.model.expression import evaluate, symbols
from contin.model.forcing import PHASES
from contin.native import interrupts
from contin.native.arrays import LANES, Matrix


def new_system(family: Family, free: Sequence[Axis], fixed: Mapping[int, float]) -> System:
    """With these directions, and with the slots in `fixed` at other values than the model's."""
    values = np.zeros((len(free) + 2, len(family.values)))
    values[0] = family.values
    for slot, value in fixed.items():
        values[0, slot] = value
    system = _timed_system(family, free, values, seasonal=family.forced)
    system.pinned = np.array(family.pinned, np.int64).ravel()
    system.means = np.zeros((1 + len(free), len(family.blueprint.unshifted)))
    if family.pinned:
        _hold_means(family, system, free)
    if system.find_breaks and _configure(system) == TOO_MANY_STEPS:
        raise InputError(f"the forcing switches more than {MOST_BREAKS} times in one period")
    return system


def _timed_system(family: Family, free: Sequence[Axis], values: Matrix, seasonal: bool) -> System:
    program, system = family.program, System()
    system.field, system.jump, system.timing = program.field, program.jump, program.timing
    system.poll, system.implicit = interrupts.POLL.address, IMPLICIT.address
    system.values, rows, impulses = values, 1 + len(free), len(family.blueprint.impulses)
    system.free, system.exponential = np.array([[a.slot for a in free], [a.logarithmic for a in free]], np.int64)
    moving = [axis.slot for axis in free] + [shift for _, _, shift in family.pinned]
    system.retimed, system.times_move = True, not program.timing_slots.isdisjoint(moving)
    system.knots, system.impulses = np.zeros((impulses + 2, rows)), np.zeros(impulses, np.int64)
    system.staircase, system.fixed_breaks = (
        np.array(program.staircase, np.int64),
        np.array(sorted(family.blueprint.breaks)),
    )
    piecewise = seasonal and (bool(program.staircase) or len(system.fixed_breaks) > 0)
    system.find_breaks = timing.find_breaks.address if piecewise else 0
    system.breaks = np.empty((MOST_BREAKS * piecewise, rows))
    system.longest_step = family.longest_step if seasonal else 1.0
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
        seasons = _timed_system(family, free, system.values, seasonal=True)
        seasons.timing = family.program.season_timing
    jobs, count = LANES * (len(seasons.knots) - 1), len(coefficients)
    batch = new_batch(seasons, (jobs, count), np.zeros((len(free), count)), len(free))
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
