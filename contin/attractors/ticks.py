"""The compiled loop of a simulation: one tick after another, with what is noted after each."""

from __future__ import annotations

import math

from contin.attractors.flock import ESCAPED, PAUSED, Flock, is_present, level, total_of_stages, unit
from contin.attractors.goals import watch
from contin.attractors.peaks import leave_lane
from contin.core.problem import copy
from contin.core.status import OK
from contin.flow.integrator import integrate, move_on
from contin.flow.records import ABSENT
from contin.native.arrays import Vector, vector
from contin.native.functions import compiled, helper

BEYOND_BOUNDS = math.log(1e12)  # a level
_BEYOND_RATIOS = math.log(1e130)  # a parasite that acts by its load P / H can catch up with its host at any size

# The entries of a tick's sums. The integral of each state follows them, and then the log growth of each that is absent.
STRETCH, TRACE, INTEGRALS = 0, 1, 2


@helper
def _wrap(flock: Flock, job: int) -> None:
    """Take whole turns off the angles, or the error control would slacken as they grow."""
    point = flock.starts[job]
    for i in range(len(point) - 1, -1, -1):
        if flock.leaders[i] >= 0:
            turns = 2.0 * math.pi * math.floor(point[flock.leaders[i]] / (2.0 * math.pi) + 0.5)
            point[i] -= turns
            if flock.observe != 0:
                flock.previous[job, 0, i] -= turns


@helper
def _note_levels(flock: Flock, job: int) -> None:
    bound = _BEYOND_RATIOS if len(flock.system.divisors) > 0 else BEYOND_BOUNDS
    for i in range(len(flock.sizes)):
        height = level(flock, flock.starts[job], i) if is_present(flock, i) else -math.inf
        flock.lows[job, i], flock.highs[job, i] = min(flock.lows[job, i], height), max(flock.highs[job, i], height)
        flock.rises[job, i] = max(flock.rises[job, i], height - flock.lows[job, i] if height > -math.inf else 0.0)
        if height > bound:
            flock.outcomes[job] = ESCAPED


@helper
def _add_integrals(flock: Flock, job: int, sums: Vector) -> None:
    for i in range(len(flock.sizes)):
        if is_present(flock, i):
            sums[INTEGRALS + i] += flock.results[job, 2, i]
            sums[TRACE] += flock.results[job, 3, i]


@helper
def _renormalise(flock: Flock, job: int, sums: Vector, totals: Vector) -> None:
    """Note how much the tangent and each rare invader have grown, and bring them back to a size of 1."""
    n, point, tangent, square = len(flock.sizes), flock.starts[job], flock.results[job, 1], 1e-300
    for i in range(n):
        square += (tangent[i] / unit(flock, point, i)) ** 2 if is_present(flock, i) else 0.0
        totals[i] = total_of_stages(flock, point, i) if flock.coordinates[i] >= 0 else 1.0
    sums[STRETCH] = 0.5 * math.log(square)
    for i in range(n):
        tangent[i] = tangent[i] / math.sqrt(square) if is_present(flock, i) else 0.0
        if flock.coordinates[i] == ABSENT:
            sums[INTEGRALS + n + i], point[i] = point[i], 0.0
        elif not is_present(flock, i):
            sums[INTEGRALS + n + i], point[i] = math.log(totals[i]), point[i] / totals[i]


@helper
def _note_tick(flock: Flock, job: int, totals: Vector) -> None:
    tick = flock.ticks[job]
    flock.ticks[job] = tick + 1
    if flock.carries:
        _renormalise(flock, job, flock.sums[job, tick], totals)
    _wrap(flock, job)
    copy(flock.starts[job], flock.tracks[job, tick])
    _note_levels(flock, job)
    watch(flock, job)


@compiled
def relay(flock: Flock, job: int, lane: int) -> int:
    """Without impulses, a trajectory need not wait for the others after each tick, and so no lane stands idle."""
    copy(flock.results[job, 0], flock.starts[job])
    if flock.observe != 0:
        leave_lane(flock, job, lane)
    if flock.carries:
        _add_integrals(flock, job, flock.sums[job, flock.ticks[job]])
    _note_tick(flock, job, vector(len(flock.sizes)))
    for other in range(len(flock.starts) if flock.carries else 0):
        if flock.outcomes[other] != OK and flock.outcomes[other] != PAUSED:
            flock.until = 0
    if flock.outcomes[job] == OK and flock.ticks[job] >= flock.until:
        flock.outcomes[job] = PAUSED
    return flock.outcomes[job] == OK and not flock.stiff  # the implicit stepper is judged after every tick


@helper
def _tick_together(flock: Flock, totals: Vector) -> bool:
    """Gives whether to go on."""
    for interval in range(len(flock.system.knots) - 1):
        if not move_on(flock, float(interval), interval + 1.0):
            return False
        for job in range(len(flock.starts) if flock.carries else 0):
            _add_integrals(flock, job, flock.sums[job, flock.ticks[job]])
    for job in range(len(flock.starts)):
        if flock.outcomes[job] == OK:
            _note_tick(flock, job, totals)
        if flock.carries and flock.outcomes[job] != OK:
            return False
    return True


@helper
def _count(flock: Flock, outcome: int) -> int:
    count = 0
    for job in range(len(flock.starts)):
        count += flock.outcomes[job] == outcome
    return count


@compiled
def run_ticks(flock: Flock) -> None:
    """Fill the track of each trajectory until it stops. Those being measured fill `sums`, and all stop with one."""
    totals, flock.until = vector(len(flock.sizes)), flock.tracks.shape[1]
    for job in range(len(flock.starts)):
        flock.widest[job], flock.ticks[job], flock.places[job, 0], flock.places[job, 1] = 0.0, 0, 0.0, 1.0
        for i in range(len(totals) if flock.outcomes[job] == OK else 0):
            flock.highs[job, i] = -math.inf
    for _ in range(flock.until):
        going = _count(flock, OK) > 0 and integrate(flock) == OK if flock.relay != 0 else _tick_together(flock, totals)
        if not going:
            break
    for job in range(len(flock.starts)):
        flock.outcomes[job] = OK if flock.outcomes[job] == PAUSED else flock.outcomes[job]
