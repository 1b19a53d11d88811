"""Runs a batch of jobs under error control. Each lane has its own time and step, and takes the next job
when it has finished one. No step straddles a switch of the forcing.
"""

from __future__ import annotations

import math

from contin.core.problem import copy
from contin.core.status import HALTED, NOT_FINITE, OK, TOO_MANY_STEPS
from contin.flow.delays import restore_delays, shed_delays
from contin.flow.explicit import explicit_step
from contin.flow.records import (
    ABSENT,
    AIM,
    BEGIN,
    DEMAND,
    DRIFT,
    ERROR,
    JOB,
    LIMIT,
    LONGEST,
    NEW_JOB,
    NEW_STRETCH,
    PHASE,
    RAREST,
    STEP,
    STIFF_COST,
    STOP,
    TIME,
    TRIES,
    WANTED,
    WORTH,
    Batch,
    System,
)
from contin.flow.stages import in_use, rates, run_kernel, set_clock
from contin.flow.step_sizes import RUNNING, choose_steps, judge_steps
from contin.flow.timing import retime
from contin.native.arrays import LANES, LaneVector, Mask, Stack, Vector, bits_of, flat, indices, lane_vector, where
from contin.native.functions import compiled, helper, invoke

_ALL_LANES = 2**LANES - 1
_POLL_WORK = 200_000
_STIFF_AFTER = 14  # steps in one job before stiffness is looked for; fewer than would get its piece cut


@helper
def time_at(system: System, interval: int, place: float, row: int) -> float:
    """The time within its period of a place in `interval` (row 0), or its derivative by a direction."""
    knot = interval % (len(system.knots) - 1) if len(system.knots) > 2 else 0
    low, high = system.knots[knot, row], system.knots[knot + 1, row]
    return high if place - interval >= 1.0 else low + (place - interval) * (high - low)


@compiled
def _open_stretch(batch: Batch, lane: int, job: int, previous: int) -> int:
    """Aim a lane at the next switch or at its job's end. `previous` is the switch that it is on, or -1.

    Gives the switch that it is aimed at, or -1. Where a stretch's ends move with a parameter, its time is
    stretched to match, which accounts exactly for any jump in the rates.
    """
    system, lanes, breaks = batch.system, batch.lanes, batch.system.breaks
    start, finish = batch.places[job, 0], batch.places[job, 1]
    interval, period = int(start), system.knots[len(system.knots) - 1, 0]
    begin = time_at(system, interval, start, 0) if previous < 0 else breaks[previous, 0]
    end = time_at(system, interval, finish, 0)
    low, high = previous + 1, system.break_count
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if breaks[middle, 0] < begin else (low, middle)
    # A stretch of no length must be stepped over too, if it would open as a parameter changes.
    while not system.times_move and low < system.break_count and breaks[low, 0] <= begin + 1e-15 * period:
        low += 1
    target = low if low < system.break_count and breaks[low, 0] < end else -1
    stop = max(end if target < 0 else breaks[target, 0], begin + 1e-15 * period)
    lanes[TIME, lane], lanes[BEGIN, lane], lanes[STOP, lane] = begin, begin, stop
    lanes[AIM, lane], lanes[PHASE, lane] = 0.0, NEW_JOB if previous < 0 else NEW_STRETCH
    opening, closing = (breaks[low - 1, 0] if low > 0 else 0.0, breaks[low, 0] if low < system.break_count else period)
    batch.clock[1, lane] = 0.5 * (opening + closing)
    for d in range(batch.directions):
        early = time_at(system, interval, start, 1 + d) if previous < 0 else breaks[previous, 1 + d]
        late = time_at(system, interval, finish, 1 + d) if target < 0 else breaks[target, 1 + d]
        lanes[DRIFT + d, lane] = early
        batch.clock[3 + 2 * d, lane] = (late - early) / (stop - begin)
    return target


@helper
def _load(batch: Batch, lane: int, job: int, cleared: bool) -> None:
    y, n = flat(in_use(batch)), len(batch.coordinates)
    for i in range(n):
        y[i, lane] = batch.starts[job, i]
    for entry in range(n, n if cleared else len(y)):
        y[entry, lane] = 0.0
    for block in range(1, 1 + batch.carries):
        for i in range(n):
            y[block * n + i, lane] = batch.results[job, block, i]


@helper
def _clear(batch: Batch) -> None:
    """The derivatives of all lanes at once."""
    y = flat(in_use(batch))
    for entry in range(len(batch.coordinates), len(y)):
        y[entry] = 0.0


@helper
def _looks_stiff(batch: Batch) -> bool:
    """Whether some lane's steps are kept short by stability, with many to go in this job and its others."""
    out, lanes = batch.stages[1], batch.lanes
    rates(batch, batch.y, out, True)
    others = 0.7 * (len(batch.starts) - LANES)  # or a stiff orbit would be cut into ever more pieces instead
    for lane in range(LANES):
        h = lanes[STEP, lane]
        if (
            lanes[JOB, lane] >= 0.0
            and lanes[TRIES, lane] >= _STIFF_AFTER
            and lanes[STOP, lane] - lanes[TIME, lane] > (batch.patience - max(others, 0.0)) * h
        ):
            for i in range(len(batch.coordinates)):
                if batch.coordinates[i] != ABSENT and h * out[2 + batch.columns, i, lane] < -1.5:
                    return True
    return False


@helper
def _weigh_steppers(batch: Batch, rounds: int, unit: float) -> None:
    """After a whole run of the implicit stepper, keep it only if the explicit one would have taken longer."""
    worth, cost = 0.0, batch.price * rounds
    for lane in range(LANES):
        worth = max(worth, batch.lanes[WORTH, lane])
    batch.stiff = batch.system.stiff = worth >= cost
    batch.system.respite = 0.0 if batch.stiff else 2.0 * worth * unit
    batch.refusals = 0 if batch.stiff else batch.refusals + 1


@helper
def _shorten_respite(batch: Batch, length: float) -> None:
    """A verdict against the implicit stepper may have come from a run that had gone astray, but hardly several."""
    if length > 0.25 * batch.system.respite:
        batch.system.respite *= 1.0 - 0.03 / max(batch.refusals, 1) ** 3


@helper
def _may_switch(batch: Batch, length: float) -> bool:
    """No verdict against the implicit stepper lasts until a job is given up."""
    failing = (batch.lanes[JOB] >= 0.0) & (batch.lanes[TRIES] > 0.8 * batch.most_steps)
    return length > batch.system.respite or bits_of(failing) != 0


@helper
def _use_implicit(batch: Batch) -> bool:
    if batch.stepper == 0:
        batch.stepper = invoke(batch.system.implicit, batch)
    return batch.stepper != 0


@compiled
def _step(batch: Batch) -> int:
    """A call of its own, because equipping the implicit stepper replaces arrays."""
    system = batch.system
    system.steps += 1
    system.spent += len(in_use(batch)) * (len(batch.coordinates) + 2) * (STIFF_COST if batch.stiff else 1)
    if system.spent > system.allowed:
        return TOO_MANY_STEPS
    system.work += len(in_use(batch)) * (4 + len(batch.coordinates)) ** 2 // (8 if not batch.stiff else 1) + 10
    if system.work > _POLL_WORK:
        system.work = 0
        if invoke(system.poll):
            return HALTED
    if not batch.stiff:
        explicit_step(batch)
        return OK
    return invoke(batch.stepper, batch) if _use_implicit(batch) else HALTED


@helper
def _refuse(lanes: LaneVector, crosses: Mask) -> None:
    """A tiny step is left to the error control, whatever it crosses."""
    lanes[ERROR] += where(crosses & (lanes[STEP] > 1e-9 * lanes[STOP]), 1e3, 0.0)


@compiled
def _refuse_poles(batch: Batch) -> None:
    """No solution passes a pole, but a long step can leap one unnoticed."""
    system = batch.system
    for end in range(2):
        set_clock(batch, float(end))
        invoke(
            system.sides, batch.clock, batch.next if end else batch.y, batch.stages[2 + end], system.values,
            system.values.shape[1], system.constants, batch.face, batch.seeds, 0, 0, 0, 0, batch.modes,
        )  # fmt: skip
    _refuse(batch.lanes, ~(batch.stages[2, 0, 0] == batch.stages[3, 0, 0]))


@helper
def _refuse_negatives(batch: Batch) -> None:
    """Uptake such as N / (K + N) stops only just above zero, and past its pole it looks as before."""
    for k in range(len(batch.system.nonnegative)):
        i = batch.system.nonnegative[k]
        height = batch.next[0, i] * batch.weights[0, i]
        _refuse(batch.lanes, (batch.y[0, i] >= 0.0) & (height < -10.0 * batch.tolerance))
    for k in range(len(batch.system.divisors)):  # a solution that takes one to zero ends there
        i = batch.system.divisors[k]
        batch.lanes[ERROR] += where((batch.y[0, i] > 0.0) & (batch.next[0, i] < 0.0), 1e3, 0.0)


@helper
def _take_job(batch: Batch, lane: int, job: int, cleared: bool, unit: float) -> int:
    """Gives the switch that the lane is aimed at, as `_open_stretch` does."""
    system, lanes = batch.system, batch.lanes
    limit = system.longest_step * system.knots[len(system.knots) - 1, 0]
    if batch.halving and batch.longest_steps[job] > 0.0:
        limit = min(limit, 0.501 * batch.longest_steps[job])
    lanes[JOB, lane], lanes[LIMIT, lane], lanes[WANTED, lane] = job, limit, batch.first_steps[job] * unit
    lanes[TRIES, lane], lanes[DEMAND, lane], lanes[LONGEST, lane] = 0.0, 0.0, 0.0
    _load(batch, lane, job, cleared)
    return _open_stretch(batch, lane, job, -1)


@helper
def _note_first_step(batch: Batch, lane: int, job: int, per_unit: float) -> None:
    for i in range(len(batch.coordinates)):
        batch.velocities[job, 0, i] = batch.stages[0, 0, i, lane]
    if not batch.halving:
        batch.first_steps[job] = batch.lanes[WANTED, lane] * per_unit


@helper
def _finish_job(batch: Batch, lane: int, job: int, outcome: int) -> None:
    lanes, y, results = batch.lanes, in_use(batch), batch.results[job]
    batch.outcomes[job], batch.reached[job], lanes[JOB, lane] = outcome, lanes[TIME, lane], -1.0
    batch.steps[job], batch.demand[job] = int(lanes[TRIES, lane]), lanes[DEMAND, lane]
    if not batch.halving:
        batch.longest_steps[job] = lanes[LONGEST, lane]
    for block in range(len(y)):
        for i in range(y.shape[1]):
            results[block, i] = y[block, i, lane]
    for i in range(y.shape[1]):
        batch.velocities[job, 1, i] = batch.stages[1, 0, i, lane] if batch.stiff else math.nan


@helper
def _watched_step(batch: Batch) -> int:
    """One step in every lane, with all that may shorten or refuse it."""
    system, own = batch.system, batch.kernel == batch.system.field
    if own and system.levels != 0:
        invoke(system.before_step, batch)
    if batch.sheds and batch.columns > 0:
        shed_delays(batch)
    status = _step(batch)
    if status != OK:
        return status
    if own and system.levels != 0:
        invoke(system.after_step, batch)
    if own:
        _refuse_negatives(batch)
    if own and system.sides != 0:
        _refuse_poles(batch)
    if batch.observe != 0:
        invoke(batch.observe, batch)
    return OK


@compiled
def integrate(batch: Batch) -> int:
    """Fill `results` for every job whose outcome is OK. Gives the first failure, unless persevering."""
    system, lanes, targets, outcomes = batch.system, batch.lanes, indices(LANES), lane_vector(1)
    lanes[WORTH], lanes[RAREST], lanes[JOB], waiting, rounds, implicit = 0.0, 0.0, -1.0, 0, 0, batch.stiff
    idle, unit = _ALL_LANES, math.sqrt(math.sqrt(math.sqrt(batch.tolerance)))  # as steps scale with the tolerance
    _clear(batch)
    for column in range(len(batch.delays) if batch.delayed else 0):
        batch.delays[column] = 0.0
    batch.delayed, count, taken, head, tail = False, len(batch.starts), 0, 0, 0
    while True:
        for lane in range(LANES if idle != 0 and (waiting < count or head < tail) else 0):
            while waiting < count and batch.persevere and batch.outcomes[waiting] != OK:
                waiting += 1
            if idle >> lane & 1 and waiting < count:
                targets[lane] = _take_job(batch, lane, waiting, rounds == 0, unit)
                waiting, taken, idle = waiting + 1, taken + 1, idle ^ 1 << lane
            elif idle >> lane & 1 and head < tail:
                if head % taken == 0 and not batch.stiff:  # for the choice of stepper, this counts as a new run
                    _shorten_respite(batch, rounds * unit)
                    rounds = 0
                targets[lane] = _take_job(batch, lane, batch.queue[head % count], False, unit)
                head, idle = head + 1, idle ^ 1 << lane
        if idle == _ALL_LANES:
            break
        choose_steps(batch)
        status = _watched_step(batch)
        if status != OK:
            return status
        first = bits_of((lanes[DEMAND] == 0.0) & (lanes[ERROR] <= 1.0)) & ~idle
        outcomes[0] = judge_steps(batch)
        ended = bits_of(outcomes[0] > RUNNING)
        if ended != 0 and batch.delayed:
            restore_delays(batch, outcomes)
        for lane in range(LANES if first | ended else 0):
            job, outcome = int(lanes[JOB, lane]), int(outcomes[0, lane])
            if first >> lane & 1:
                _note_first_step(batch, lane, job, 1.0 / unit)
            if outcome == OK and targets[lane] >= 0:
                targets[lane] = _open_stretch(batch, lane, job, targets[lane])
            elif outcome != RUNNING:
                _finish_job(batch, lane, job, outcome)
                idle |= 1 << lane
                if outcome != OK and not batch.persevere:
                    batch.first_steps[job] = math.inf
                    return outcome
                if outcome == OK and batch.relay != 0 and invoke(batch.relay, batch, job, lane):
                    batch.queue[tail % count], tail = job, tail + 1
        rounds += 1
        if rounds % _STIFF_AFTER == 0 and not batch.stiff and _may_switch(batch, rounds * unit) and _looks_stiff(batch):
            batch.stiff = system.stiff = True
    if implicit and not batch.halving:
        _weigh_steppers(batch, rounds, unit)
    else:
        _shorten_respite(batch, rounds * unit)
    if batch.jumps and len(system.impulses) > 0:
        return apply_once(batch, True)
    return OK


@compiled
def integrate_states(batch: Batch) -> int:
    """As `integrate`, but the derivatives in `results` stay as they are."""
    columns, directions = batch.columns, batch.directions
    batch.columns = batch.directions = 0
    status = integrate(batch)
    batch.columns, batch.directions = columns, directions
    return status


@helper
def impulse_of(batch: Batch, job: int) -> int:
    """The impulse at which a job ends, or -1."""
    system, start, finish = batch.system, batch.places[job, 0], batch.places[job, 1]
    knot = int(start) % (len(system.knots) - 1)
    arrives = finish >= int(start) + 1 and knot < len(system.impulses) and batch.outcomes[job] == OK
    return system.impulses[knot] if arrives else -1


@compiled
def apply_once(batch: Batch, jumping: bool) -> int:
    """Add each job's impulse to its result. Or, if not jumping, make its result the rates at its start."""
    system, y, out, clock = batch.system, in_use(batch), batch.stages[0], batch.clock
    blocks, n = y.shape
    for first in range(0, len(batch.starts), LANES):
        count = min(LANES, len(batch.starts) - first)
        _clear(batch)
        for lane in range(count):
            job = first + lane
            _load(batch, lane, job, True)
            place, interval = batch.places[job, int(jumping)], int(batch.places[job, 0])
            clock[0, lane] = time_at(system, interval, place, 0)
            clock[1, lane] = impulse_of(batch, job) if jumping else clock[0, lane]
            for d in range(batch.directions):
                clock[2 + 2 * d, lane], clock[3 + 2 * d, lane] = time_at(system, interval, place, 1 + d), 0.0
            for block in range(blocks if jumping else 0):
                for i in range(n):
                    y[block, i, lane] = batch.results[job, block, i]
            batch.lanes[PHASE, lane] = NEW_JOB
        if system.levels != 0 and not jumping:
            invoke(system.read_modes, batch)
        run_kernel(batch, system.jump if jumping else batch.kernel, y, out, batch.integrals and not jumping)
        for lane in range(count):
            job = first + lane
            if jumping and clock[1, lane] < 0.0:
                continue
            for block in range(1 + batch.columns if jumping else blocks):
                for i in range(n):
                    batch.results[job, block, i] = out[block, i, lane] + (y[block, i, lane] if jumping else 0.0)
                    if batch.coordinates[i] != ABSENT and not abs(batch.results[job, block, i]) < math.inf:
                        batch.outcomes[job] = NOT_FINITE
                        if not batch.persevere:
                            return NOT_FINITE
    return OK


@compiled
def move_on(batch: Batch, start: float, finish: float) -> bool:
    """Take every start from one place to another in the same interval. Gives whether any got there.

    A job that fails keeps its last state.
    """
    for job in range(len(batch.starts)):
        batch.places[job, 0], batch.places[job, 1] = start, finish
    if integrate(batch) == HALTED:
        return False
    alive = False
    for job in range(len(batch.starts)):
        if batch.outcomes[job] == OK:
            copy(batch.results[job, 0], batch.starts[job])
            alive = True
    return alive


@compiled
def march(batch: Batch, places: Vector, history: Stack) -> int:
    """Take every start through `places` in turn, recording it at each. Gives how many were reached."""
    for count in range(len(places)):
        alive = count == 0 or move_on(batch, places[count - 1], places[count])
        for job in range(len(batch.starts)):
            copy(batch.starts[job], history[count, job])
        if not alive:
            return count
    return len(places)


@compiled
def average(system: System) -> int:
    """The means of the coefficients, with their derivatives."""
    batch, seasons = system.averager, system.averager.system
    period = seasons.knots[len(seasons.knots) - 1]
    status = retime(seasons) if seasons.retimed else OK
    status = integrate(batch) if status == OK else status
    for i in range(system.means.shape[1]):
        for row in range(len(system.means)):
            total = 0.0
            for job in range(len(batch.starts)):
                total += batch.results[job, row, i]
            system.means[row, i] = (total - (system.means[0, i] * period[row] if row > 0 else 0.0)) / period[0]
    return status
