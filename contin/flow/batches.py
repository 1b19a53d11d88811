"""Making batches of jobs for the integrator."""

from __future__ import annotations

import ctypes
import math
from typing import TypeVar

import numpy as np

from contin.flow.explicit import STAGES
from contin.flow.records import DRIFT, MOST_STEPS, STIFF_COST, Batch, System
from contin.native import interrupts
from contin.native.arrays import Matrix, aligned_lanes

B = TypeVar("B", bound=Batch)

_MOST_OWN = 100  # entries in a stage. A larger batch borrows its stages, which hold nothing from call to call


def _equip_implicit(address: int) -> int:
    from contin.flow.implicit import equip

    return equip(ctypes.cast(Batch.from_address(address).owner, ctypes.py_object).value)


IMPLICIT = interrupts.Callback(_equip_implicit, 1, on_error=0)


def allocate(batch: B, shape: tuple[int, int], seeds: Matrix, directions: int, integrals: bool = False) -> B:
    """Fit out a new batch for `shape` = (jobs, states). `seeds` has a row for each column, the directions' included.

    The caller gives it its face, coordinates, inputs, sizes and floors, and then a system by `connect`.
    """
    (jobs, n), columns = shape, len(seeds)
    blocks = 1 + columns + 2 * integrals
    batch.seeds, batch.columns, batch.directions, batch.integrals = seeds, columns, directions, integrals
    batch.slack, batch.most_steps, batch.patience, batch.price = 1.0, MOST_STEPS, 60.0, STIFF_COST
    batch.units, batch.fractions, batch.faint = np.zeros(columns), np.zeros(0, np.int64), np.zeros(0)
    batch.starts, batch.places = np.zeros((jobs, n)), np.zeros((jobs, 2))
    batch.results, batch.velocities = np.zeros((jobs, blocks, n)), np.zeros((jobs, 2, n))
    batch.outcomes, batch.steps = np.zeros(jobs, np.int64), np.zeros(jobs, np.int64)
    batch.reached, batch.demand = np.zeros(jobs), np.zeros(jobs)
    batch.longest_steps, batch.first_steps = np.zeros(jobs), np.full(jobs, np.inf)
    batch.y, batch.next, batch.weights = (aligned_lanes(blocks, n) for _ in range(3))
    batch.borrows = blocks * n > _MOST_OWN
    if not batch.borrows:
        batch.stages = aligned_lanes(STAGES, blocks, n)
    batch.lanes, batch.clock = aligned_lanes(DRIFT + directions), aligned_lanes(2 + 2 * directions)
    batch.delays = aligned_lanes(columns)
    return batch


def connect(batch: Batch, system: System) -> None:
    batch.owner, batch.system, batch.kernel, batch.stiff = id(batch), system, system.field, system.stiff
    if system.levels:
        count, jobs = len(system.thresholds), len(batch.starts)
        batch.modes, batch.opening = aligned_lanes(count), aligned_lanes(2 * count)
        batch.levels, batch.crossings = aligned_lanes(1 + batch.columns, 2 * count), np.zeros(jobs, np.int64)
        batch.first_levels, batch.last_modes = np.zeros((jobs, count)), np.zeros((jobs, count))
    if batch.borrows:
        shape = (STAGES, *batch.y.shape)
        if len(system.spare) < math.prod(shape):
            system.spare = aligned_lanes(*shape[:-1]).ravel()
        batch.stages = system.spare[: math.prod(shape)].reshape(shape)
