"""Making batches of jobs for the integrator."""

from __future__ import annotations

import ctypes

import numpy as np

from contin.flow.explicit import STAGES, TABLEAU
from contin.flow.records import DRIFT, MOST_STEPS, Batch, System
from contin.native import interrupts
from contin.native.arrays import Matrix, aligned_lanes


def _equip_implicit(address: int) -> int:
    from contin.flow.implicit import equip

    return equip(ctypes.cast(Batch.from_address(address).owner, ctypes.py_object).value)


IMPLICIT = interrupts.Callback(_equip_implicit, 1, on_error=0)


def new_batch(system: System, shape: tuple[int, int], seeds: Matrix, directions: int, integrals: bool = False) -> Batch:
    """A batch of `shape` = (jobs, states). `seeds` has a row for each column, the directions' included.

    The caller gives it its face, coordinates, inputs, sizes and floors.
    """
    (jobs, n), columns, batch = shape, len(seeds), Batch()
    blocks = 1 + columns + 2 * integrals
    batch.owner, batch.system, batch.kernel, batch.stiff = id(batch), system, system.field, system.stiff
    batch.seeds, batch.columns, batch.directions, batch.integrals = seeds, columns, directions, integrals
    batch.slack, batch.most_steps, batch.tableau = 1.0, MOST_STEPS, TABLEAU
    batch.units = np.zeros(columns)
    batch.starts, batch.places = np.zeros((jobs, n)), np.zeros((jobs, 2))
    batch.results, batch.velocities = np.zeros((jobs, blocks, n)), np.zeros((jobs, 2, n))
    batch.outcomes, batch.steps = np.zeros(jobs, np.int64), np.zeros(jobs, np.int64)
    batch.reached, batch.demand = np.zeros(jobs), np.zeros(jobs)
    batch.longest_steps, batch.first_steps = np.zeros(jobs), np.empty(jobs)
    batch.first_steps.fill(np.inf)
    rows = DRIFT + directions
    memory = aligned_lanes((3 + STAGES) * blocks * n + rows + 2 + 2 * directions)
    work = memory[: (3 + STAGES) * blocks * n].reshape(3 + STAGES, blocks, n, -1)
    batch.y, batch.next, batch.weights, batch.stages = work[0], work[1], work[2], work[3:]
    batch.lanes, batch.clock = memory[-rows:], memory[-rows - 2 - 2 * directions : -rows]
    return batch
