"""Runs a batch of jobs under error control. Each lane has its own time and step, and takes the next job
when it has finished one. No step straddles a switch of the forcing.
"""

from __future__ import annotations

import math

from contin.core.problem import copy
from contin.core.status import HALTED, NOT_FINITE, OK, SLIDES, TOO_MANY_STEPS
from contin.flow.explicit import explicit_step
from contin.flow.records import (
    ABSENT,
    AIM,
    BEGIN,
    DRIFT,
    ERROR,
    JOB,
    NEW_JOB,
    NEW_STRETCH,
    PHASE,
    RAREST,
    STEP,
    STIFF_COST,
    STOP,
    STUCK,
    TIME,
    WANTED,
    WORTH,
    Batch,
    System,
)
from contin.flow.stages import in_use, rates, run_kernel, set_clock
from contin.flow.timing import retime
from contin.native.arrays import (
    LANES,
    Indices,
    LaneVector,
    Stack,
    Vector,
    flat,
    indices,
    lane_vector,
    larger,
    rough_inverse_eighth_root,
    spread,
    total_of,
)
from contin.native.functions import compiled, helper, invoke

_RUNNING = -1
_COUNTLESS = 1e15  # steps; far more would overflow a whole number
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
def _choose_step(batch: Batch, lane: int, job: int, longest: float) -> None:
    """Equal steps to the end of the stretch, so that small changes in the error change nothing."""
    lanes = batch.lanes
    left = lanes[STOP, lane] - lanes[TIME, lane]
    wanted = min(lanes[WANTED, lane], longest)
    if batch.halving and batch.longest_steps[job] > 0.0:
        wanted = min(wanted, 0.501 * batch.longest_steps[job])
    if batch.stiff and lanes[TIME, lane] == lanes[BEGIN, lane]:
        wanted = min(wanted, 0.501 * left)  # the implicit stepper cannot judge a first step alone
    if left > _COUNTLESS * wanted:
        lanes[STEP, lane] = wanted
    else:
        lanes[STEP, lane] = left / math.ceil(left / wanted) if left > wanted else max(left, 0.0)


@helper
def _looks_stiff(batch: Batch, jobs: Indices) -> bool:
    """Whether some lane's steps are kept short by stability, with many to go in this job and its others."""
    out, lanes = batch.stages[1], batch.lanes
    rates(batch, batch.y, out, True)
    others = 0.7 * (len(batch.starts) - LANES)  # or a stiff orbit would be cut into ever more pieces instead
    for lane in range(LANES):
        h = lanes[STEP, lane]
        if (
            jobs[lane] >= 0
            and batch.steps[jobs[lane]] >= _STIFF_AFTER
            and lanes[STOP, lane] - lanes[TIME, lane] > (batch.patience - max(others, 0.0)) * h
        ):
            for i in range(len(batch.coordinates)):
                if batch.coordinates[i] != ABSENT and h * out[2 + batch.columns, i, lane] < -1.5:
                    return True
    return False


@helper
def _weigh_steppers(batch: Batch, rounds: int) -> None:
    """After a whole run of the implicit stepper, keep it only if the explicit one would have taken longer."""
    worth, cost = 0.0, batch.price * rounds
    for lane in range(LANES):
        worth = max(worth, batch.lanes[WORTH, lane])
    batch.stiff = batch.system.stiff = worth >= cost
    batch.system.respite = 0.0 if batch.stiff else 2.0 * worth


@helper
def _judge(batch: Batch, lane: int, job: int, factor: float, guess: float) -> int:
    """Accept or undo a lane's step. Gives OK at the end of its stretch, else _RUNNING or a failure."""
    lanes, y = batch.lanes, in_use(batch)
    h, error = lanes[STEP, lane], lanes[ERROR, lane]
    blocks, n = y.shape
    shortest = 4e-16 * lanes[TIME, lane] + 1e-30 * lanes[STOP, lane]
    batch.steps[job] += 1
    if lanes[PHASE, lane] == STUCK:
        return SLIDES
    if not error <= 1.0:
        for block in range(blocks):
            for i in range(n):
                batch.next[block, i, lane] = y[block, i, lane]
        lanes[WANTED, lane] = h * (factor if factor > 0.1 else 0.1)
        if lanes[WANTED, lane] <= shortest or (
            math.isnan(error) and h < 1e-10 * lanes[STOP, lane] and not batch.persevere
        ):
            return NOT_FINITE
    else:
        if batch.demand[job] == 0.0:
            for i in range(n):
                batch.velocities[job, 0, i] = batch.stages[0, 0, i, lane]
        if h > 0.3 * lanes[WANTED, lane] or factor < 5.0:  # a sliver of a step says nothing about the next
            lanes[WANTED, lane] = h * min(factor, 5.0)
        if batch.demand[job] == 0.0 and not batch.halving:
            batch.first_steps[job], batch.longest_steps[job] = lanes[WANTED, lane] / guess, h
        elif not batch.halving:
            batch.longest_steps[job] = max(batch.longest_steps[job], h)
        batch.demand[job] += 1.0 / min(factor, 1e3)
        if h >= lanes[STOP, lane] - lanes[TIME, lane]:
            return OK
        if lanes[WANTED, lane] < 1e-3 * shortest:  # time stands still, as in a blow-up
            return NOT_FINITE
        lanes[TIME, lane] += h
    return _RUNNING if batch.steps[job] < batch.most_steps else TOO_MANY_STEPS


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
def _is_long(lanes: LaneVector, lane: int) -> bool:
    """A tiny step is left to the error control, whatever it crosses."""
    return lanes[STEP, lane] > 1e-9 * lanes[STOP, lane]


@compiled
def _refuse_poles(batch: Batch) -> None:
    """No solution passes a pole, but a long step can leap one unnoticed."""
    system, lanes = batch.system, batch.lanes
    for end in range(2):
        set_clock(batch, float(end))
        invoke(
            system.sides, batch.clock, batch.next if end else batch.y, batch.stages[2 + end], system.values,
            system.values.shape[1], system.constants, batch.face, batch.seeds, 0, 0, 0, 0, batch.modes,
        )  # fmt: skip
    for lane in range(LANES):
        if batch.stages[2, 0, 0, lane] != batch.stages[3, 0, 0, lane] and _is_long(lanes, lane):
            lanes[ERROR, lane] += 1e3


@helper
def _refuse_negatives(batch: Batch) -> None:
    """Uptake such as N / (K + N) stops only just above zero, and past its pole it looks as before."""
    lanes = batch.lanes
    for k in range(len(batch.system.nonnegative)):
        i = batch.system.nonnegative[k]
        for lane in range(LANES if total_of(larger(spread(0.0), 0.0 - batch.next[0, i])) > 0.0 else 0):
            depth = -batch.next[0, i, lane] * batch.weights[0, i, lane]
            if batch.y[0, i, lane] >= 0.0 and depth > 10.0 * batch.tolerance and _is_long(lanes, lane):
                lanes[ERROR, lane] += 1e3


@compiled
def integrate(batch: Batch) -> int:
    """Fill `results` for every job whose outcome is OK. Gives the first failure, unless persevering."""
    system, lanes, y, following = batch.system, batch.lanes, in_use(batch), batch.next
    blocks, n = y.shape
    jobs, targets, factors = indices(LANES), indices(LANES), lane_vector(1)
    longest = system.longest_step * system.knots[len(system.knots) - 1, 0]
    guess = math.sqrt(math.sqrt(math.sqrt(batch.tolerance)))
    lanes[WORTH], lanes[RAREST], waiting, rounds, implicit = 0.0, 0.0, 0, 0, batch.stiff
    watched = system.levels != 0 and batch.kernel == system.field
    for lane in range(LANES):
        jobs[lane] = -1
    _clear(batch)
    while True:
        busy = False
        for lane in range(LANES):
            while waiting < len(batch.starts) and batch.persevere and batch.outcomes[waiting] != OK:
                waiting += 1
            if jobs[lane] < 0 and waiting < len(batch.starts):
                jobs[lane], waiting = waiting, waiting + 1
                _load(batch, lane, jobs[lane], rounds == 0)
                targets[lane] = _open_stretch(batch, lane, jobs[lane], -1)
                batch.steps[jobs[lane]], batch.demand[jobs[lane]] = 0, 0.0
                lanes[WANTED, lane] = batch.first_steps[jobs[lane]] * guess
            if jobs[lane] >= 0:
                busy = True
                _choose_step(batch, lane, jobs[lane], longest)
            else:
                lanes[STEP, lane] = 0.0
            lanes[JOB, lane] = jobs[lane]
        if not busy:
            break
        if watched:
            invoke(system.before_step, batch)
        status = _step(batch)
        if status != OK:
            return status
        if watched:
            invoke(system.after_step, batch)
        if batch.kernel == system.field:
            _refuse_negatives(batch)
            if system.sides != 0:
                _refuse_poles(batch)
        if batch.observe != 0:
            invoke(batch.observe, batch)
        factors[0] = 0.9 * rough_inverse_eighth_root(lanes[ERROR])
        for lane in range(LANES):
            job = jobs[lane]
            outcome = _judge(batch, lane, job, factors[0, lane], guess) if job >= 0 else _RUNNING
            if outcome == OK and targets[lane] >= 0:
                targets[lane] = _open_stretch(batch, lane, job, targets[lane])
            elif outcome != _RUNNING:
                batch.outcomes[job], batch.reached[job], jobs[lane] = outcome, lanes[TIME, lane], -1
                results = batch.results[job]
                for block in range(blocks):
                    for i in range(n):
                        results[block, i] = following[block, i, lane]
                for i in range(n):
                    batch.velocities[job, 1, i] = batch.stages[1, 0, i, lane]
                if outcome != OK and not batch.persevere:
                    batch.first_steps[job] = math.inf
                    return outcome
        for entry in range(blocks * n):
            flat(y)[entry] = flat(following)[entry]
        rounds += 1
        if rounds % _STIFF_AFTER == 0 and not batch.stiff and rounds > system.respite and _looks_stiff(batch, jobs):
            batch.stiff = system.stiff = True
    if implicit and not batch.halving:
        _weigh_steppers(batch, rounds)
    elif rounds > 0.25 * system.respite:  # the verdict may have come from a run that had gone astray
        system.respite *= 0.97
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
