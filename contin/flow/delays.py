"""Derivatives through the fast phases of a cycle.

Without forcing, the velocity solves the variational equations: it is the change that a delay makes. In a spike or a
jump it is huge, and so is any derivative that has a delay in it. The errors are in proportion, and they remain when the
spike has passed. So there each derivative sheds its part along the flow. That is kept as a time, and put back at the
end.
"""

from __future__ import annotations

from contin.flow.records import ABSENT, LOGARITHMIC, Batch
from contin.flow.step_sizes import RUNNING
from contin.native.arrays import Lanes, LaneVector, bits_of, lane_vector, larger, spread, where
from contin.native.functions import compiled, helper, invoke

_FAST = 60.0  # sizes in a period; a state that swings harmonically goes a tenth as fast


@helper
def _find_velocity(batch: Batch) -> LaneVector:
    system = batch.system
    invoke(
        batch.kernel, batch.clock, batch.y, batch.stages[2], system.values, system.values.shape[1], system.constants,
        batch.face, batch.seeds, 0, 0, 0, 0, batch.modes,
    )  # fmt: skip
    return batch.stages[2, 0]


@helper
def _squared_speed(batch: Batch, velocity: LaneVector, scaled: LaneVector) -> Lanes:
    """In the states' own sizes. `scaled` gets the velocity divided by their squares."""
    total = spread(0.0)
    for i in range(len(velocity)):
        if batch.coordinates[i] != ABSENT:
            size = spread(1.0) if batch.coordinates[i] == LOGARITHMIC else larger(abs(batch.y[0, i]), batch.sizes[i])
            scaled[i] = velocity[i] / (size * size)
            total += scaled[i] * velocity[i]
    return total


@compiled
def shed_delays(batch: Batch) -> None:
    """Before a step, in the lanes that are fast. The last step's first rates say whether any may be."""
    scaled, least = lane_vector(len(batch.coordinates)), (_FAST / batch.system.knots[1, 0]) ** 2
    if bits_of(_squared_speed(batch, batch.stages[0, 0], scaled) > least) == 0:
        return
    velocity = _find_velocity(batch)
    square = _squared_speed(batch, velocity, scaled)
    fast, batch.delayed = (square > least) & (square < 1e300), True
    for column in range(batch.columns):
        derivative, along = batch.y[1 + column], spread(0.0)
        for i in range(len(velocity)):
            along += scaled[i] * derivative[i] if batch.coordinates[i] != ABSENT else spread(0.0)
        delay = where(fast, along / square, 0.0)
        batch.delays[column] += delay
        for i in range(len(velocity)):
            derivative[i] -= where(fast, delay * velocity[i], 0.0)


@compiled
def restore_delays(batch: Batch, outcomes: LaneVector) -> None:
    """In the lanes that have an outcome. The implicit stepper's own velocity is not swamped by stiffness."""
    velocity = batch.stages[1, 0] if batch.stiff else _find_velocity(batch)
    for column in range(batch.columns):
        delay = where(outcomes[0] > RUNNING, batch.delays[column], 0.0)
        batch.delays[column] -= delay
        for i in range(len(velocity)):
            batch.y[1 + column, i] += where(abs(delay) > 0.0, delay * velocity[i], 0.0)
