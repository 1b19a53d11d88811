"""The error control of all lanes at once: how long each step is, and what comes of it."""

from __future__ import annotations

from contin.core.status import NOT_FINITE, OK, SLIDES, TOO_MANY_STEPS
from contin.flow.records import (
    BEGIN,
    DEMAND,
    ERROR,
    JOB,
    LIMIT,
    LONGEST,
    PHASE,
    STEP,
    STOP,
    STUCK,
    TIME,
    TRIES,
    WANTED,
    Batch,
)
from contin.flow.stages import in_use
from contin.native.arrays import Lanes, Mask, ceiling, flat, larger, rough_inverse_eighth_root, smaller, where
from contin.native.functions import helper

RUNNING = -1  # an outcome

_SAFETY = 0.9  # on the step that would just meet the tolerance
_MIN_FACTOR, _MAX_FACTOR = 0.1, 5.0  # from one step to the next
_SLIVER = 0.3  # of the step that was wanted; a shorter one says nothing about the next, unless it was hard


@helper
def either(mask: Mask, a: Lanes, b: Lanes) -> Lanes:
    """As `where`. Of that LLVM would make a masked store, which is very slow on AMD's processors."""
    return where(mask, a, 0.0) + where(mask, 0.0, b)


@helper
def choose_steps(batch: Batch) -> None:
    """Equal steps to the end of the stretch, so that small changes in the error change nothing."""
    lanes = batch.lanes
    left, wanted = lanes[STOP] - lanes[TIME], smaller(lanes[WANTED], lanes[LIMIT])
    if batch.stiff:  # that stepper cannot judge a first step alone
        wanted = where(lanes[TIME] == lanes[BEGIN], smaller(wanted, 0.501 * left), wanted)
    step = where(left > wanted, left / ceiling(left / wanted), larger(left, 0.0))
    lanes[STEP] = where(lanes[JOB] >= 0.0, step, 0.0)


@helper
def judge_steps(batch: Batch) -> Lanes:
    """Keep each step that is good. Gives OK in a lane at the end of its stretch, else RUNNING or a failure."""
    lanes, y, following = batch.lanes, flat(in_use(batch)), flat(batch.next)
    h, error, time, stop = lanes[STEP], lanes[ERROR], lanes[TIME], lanes[STOP]
    good, factor = error <= 1.0, _SAFETY * rough_inverse_eighth_root(error)
    telling = ~good | (h > _SLIVER * lanes[WANTED]) | (factor < _MAX_FACTOR)
    wanted = either(telling, h * smaller(larger(factor, _MIN_FACTOR), _MAX_FACTOR), lanes[WANTED])
    arrives, shortest = good & (h >= stop - time), 4e-16 * time + 1e-30 * stop
    lanes[WANTED], lanes[TIME], lanes[TRIES] = wanted, time + where(good & ~arrives, h, 0.0), lanes[TRIES] + 1.0
    lanes[DEMAND] += where(good, 1.0 / smaller(factor, 1e3), 0.0)
    lanes[LONGEST] = larger(lanes[LONGEST], where(good, h, 0.0))
    for entry in range(len(y)):
        y[entry] = either(good, following[entry], y[entry])
    broken = wanted <= where(good, 1e-3 * shortest, shortest)  # if it is good, time stands still, as in a blow-up
    if not batch.persevere:
        broken = broken | (~good & ~(error > 1.0) & (h < 1e-10 * stop))
    outcomes = where(broken, NOT_FINITE, where(lanes[TRIES] < batch.most_steps, RUNNING, TOO_MANY_STEPS))
    outcomes = where(lanes[PHASE] == STUCK, SLIDES, where(arrives, OK, outcomes))
    return where(lanes[JOB] >= 0.0, outcomes, RUNNING)
