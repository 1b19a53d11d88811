"""What the steppers share: calling the kernel, and weighing errors."""

from __future__ import annotations

from contin.flow.records import ABSENT, BEGIN, DRIFT, LOGARITHMIC, LOW_FLOOR, PLAIN, RAREST, STEP, TIME, Batch
from contin.native.arrays import LaneMatrix, Lanes, lane_vector, larger, smaller, spread, where
from contin.native.functions import compiled, helper, invoke
from contin.native.structs import Pointer

NEAREST_TO_ONE = 1e-290  # that a fraction can be told from it
_ROUNDING = 1e-15  # of its size; no tolerance can ask less of a state, even of one that happens to be zero
_LEAST_DIVISOR = 1e-100
_MOST_GROWTH = 1e4  # in one step, beyond what its first rate foresees, that may count towards a state's size


@helper
def in_use(batch: Batch) -> LaneMatrix:
    """The blocks of `y` that this run works on."""
    return batch.y[: 1 + batch.columns + 2 * batch.integrals]


@helper
def set_clock(batch: Batch, fraction: float) -> None:
    lanes, clock = batch.lanes, batch.clock
    time = lanes[TIME] + fraction * lanes[STEP]
    clock[0] = time
    for d in range(batch.directions):
        clock[2 + 2 * d] = lanes[DRIFT + d] + (time - lanes[BEGIN]) * clock[3 + 2 * d]


@helper
def run_kernel(batch: Batch, kernel: Pointer, y: LaneMatrix, out: LaneMatrix, integrals: bool) -> None:
    system = batch.system
    invoke(
        kernel, batch.clock, y, out, system.values, system.values.shape[1], system.constants,
        batch.face, batch.seeds, batch.columns, batch.directions, system.moving, integrals, batch.modes,
    )  # fmt: skip


@helper
def rates(batch: Batch, y: LaneMatrix, out: LaneMatrix, integrals: bool) -> None:
    run_kernel(batch, batch.kernel, y, out, integrals)


@compiled
def weigh(batch: Batch) -> None:
    """Fill `weights`, the reciprocals of the errors that a tolerance of 1 allows in `next`."""
    y, following, weights, coordinates = batch.y, batch.next, batch.weights, batch.coordinates
    n = len(coordinates)
    totals, sizes, reciprocals = lane_vector(n), lane_vector(n), lane_vector(n)
    rarest = spread(0.0)
    for i in range(n):
        sizes[i] = larger(abs(y[0, i]), abs(following[0, i]))
        if coordinates[i] != ABSENT:  # a step that has exploded must not be judged by its own result
            usual = 1.0 if coordinates[i] == LOGARITHMIC else batch.sizes[i]
            foreseen = usual + abs(y[0, i]) + abs(batch.lanes[STEP] * batch.stages[0, 0, i])
            sizes[i] = smaller(sizes[i], _MOST_GROWTH * foreseen)
        if coordinates[i] >= 0:  # a stage is judged by its whole population, however deep the trough
            totals[coordinates[i]] += sizes[i] / batch.sizes[i]
    for i in range(n):
        if coordinates[i] == PLAIN:
            usual = min(batch.sizes[i], batch.floors[i] / LOW_FLOOR)
            weights[0, i] = 1.0 / (sizes[i] + batch.floors[i] + _ROUNDING * usual / batch.tolerance)
            sizes[i] = larger(sizes[i], usual)
        elif coordinates[i] >= 0:
            sizes[i] = totals[coordinates[i]] * batch.sizes[i] + batch.floors[i]
            weights[0, i] = 1.0 / sizes[i]
            rarest = larger(rarest, batch.sizes[i] * weights[0, i])
        else:
            weights[0, i] = 1.0 / (1.0 + 1e-3 * sizes[i])
            sizes[i] = 1.0
        reciprocals[i] = 1.0 / sizes[i]
    batch.lanes[RAREST] += where(batch.lanes[STEP] > 0.0, larger(spread(0.0), rarest - batch.lanes[RAREST]), 0.0)
    for k in range(len(batch.fractions)):
        i = batch.fractions[k]
        weights[0, i] = larger(weights[0, i], 1.0 / (larger(abs(y[0, i]), abs(following[0, i])) + NEAREST_TO_ONE))
    for i in range(len(batch.faint)):
        own = larger(abs(y[0, i]), abs(following[0, i])) + batch.faint[i] * sizes[i] + batch.floors[i]
        weights[0, i] = larger(weights[0, i], 1.0 / own if batch.faint[i] < 1.0 else spread(0.0))
    for k in range(len(batch.system.divisors)):  # however small it gets, the ratio needs its digits
        i = batch.system.divisors[k]
        weights[0, i] = larger(weights[0, i], 1.0 / (larger(abs(y[0, i]), abs(following[0, i])) + _LEAST_DIVISOR))
    for c in range(batch.columns):
        unit = spread(batch.units[c]) if batch.units[c] > 0.0 else sizes[batch.inputs[c]]
        largest = spread(0.0)  # a column that has grown is judged by its largest entry
        for i in range(n):
            weights[1 + c, i] = unit * reciprocals[i] * (0.0 if coordinates[i] == ABSENT else 1.0)
            largest = larger(largest, weights[1 + c, i] * abs(following[1 + c, i]))
        share = 1.0 / (batch.slack * (1.0 + largest))
        for i in range(n):
            weights[1 + c, i] *= share
    if batch.integrals:
        period = batch.system.knots[len(batch.system.knots) - 1, 0]
        for i in range(n):
            least = 1e-3 * period * (spread(1.0) if coordinates[i] == LOGARITHMIC else sizes[i])
            weights[1 + batch.columns, i] = 1.0 / (least + abs(following[1 + batch.columns, i]))
            weights[2 + batch.columns, i] = 1.0 / (1.0 + abs(following[2 + batch.columns, i]))


@helper
def poison(batch: Batch) -> Lanes:
    """0 in each lane whose new state and derivatives are finite, else NaN."""
    total = spread(0.0)
    for i in range(len(batch.coordinates)):
        own = spread(0.0)
        for block in range(1 + batch.columns if batch.coordinates[i] != ABSENT else 0):
            own += 0.0 * batch.next[block, i]
        total += own
    return total
