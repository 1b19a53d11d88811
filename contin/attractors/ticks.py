"""The compiled loop of a simulation: one tick after another, with what is noted after each."""

from __future__ import annotations

import math

from contin.attractors.flock import ESCAPED, Flock, is_present, level, total_of_stages, unit
from contin.attractors.goals import Goals, watch
from contin.core.problem import copy
from contin.core.status import OK
from contin.flow.integrator import move_on
from contin.flow.records import ABSENT
from contin.native.arrays import Stack, Vector, vector
from contin.native.functions import compiled, helper

BEYOND_BOUNDS = math.log(1e12)  # a level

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
    for i in range(len(flock.sizes)):
        height = level(flock, flock.starts[job], i) if is_present(flock, i) else -math.inf
        flock.lows[job, i], flock.highs[job, i] = min(flock.lows[job, i], height), max(flock.highs[job, i], height)
        flock.rises[job, i] = max(flock.rises[job, i], height - flock.lows[job, i] if height > -math.inf else 0.0)
        if height > BEYOND_BOUNDS:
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


@compiled
def run_ticks(flock: Flock, goals: Goals, tracks: Stack, sums: Stack) -> None:
    """Fill the track of each trajectory until it stops. Those being measured fill `sums`, and all stop with one."""
    totals = vector(len(flock.sizes))
    for job in range(len(tracks)):
        flock.widest[job] = 0.0
        for i in range(len(totals) if flock.outcomes[job] == OK else 0):
            flock.highs[job, i] = -math.inf
    for tick in range(tracks.shape[1]):
        for interval in range(len(flock.system.knots) - 1):
            if not move_on(flock, float(interval), interval + 1.0):
                return
            for job in range(len(tracks) if flock.carries else 0):
                _add_integrals(flock, job, sums[job, tick])
        for job in range(len(tracks)):
            if flock.outcomes[job] == OK:
                if flock.carries:
                    _renormalise(flock, job, sums[job, tick], totals)
                _wrap(flock, job)
                copy(flock.starts[job], tracks[job, tick])
                _note_levels(flock, job)
                watch(flock, goals, job)
            if flock.carries and flock.outcomes[job] != OK:
                return
