"""Integrating across thresholds, at which the rates jump as a function of the states passes a level.

Each lane has a *mode* for each threshold, which says on which side it is. The kernels read the modes, so a step sees
smooth rates. A step that passes a threshold is taken again, aimed at the crossing. There the mode changes, and each
derivative gains the jump in the rates times the change in the time of crossing (the saltation matrix of Aizerman and
Gantmacher).

The kernel `levels` gives each threshold's level, and then each one's speed. A threshold has a *gap* below (0) and
above (1): the distance of the level from the next change of mode on that side.
"""

from __future__ import annotations

import math

from contin.core.status import OK
from contin.flow.integrator import impulse_of, time_at
from contin.flow.records import (
    ABSENT,
    AIM,
    BEGIN,
    ERROR,
    INCLUSIVE,
    JOB,
    NEW_JOB,
    PHASE,
    STAIRCASE,
    STEP,
    STOP,
    STUCK,
    UNDER_WAY,
    WANTED,
    Batch,
)  # fmt: skip
from contin.flow.stages import in_use, set_clock
from contin.native.arrays import LANES, LaneMatrix, vector
from contin.native.functions import compiled, helper, invoke
from contin.native.structs import Pointer

_LOOKS = 16  # along a step, for the first crossing
_JOINT = 1e-3  # of a piece's duration: a crossing so near its end may be on the wrong side of the node


@helper
def _run(batch: Batch, kernel: Pointer, y: LaneMatrix, out: LaneMatrix, columns: int) -> None:
    system = batch.system
    invoke(
        kernel, batch.clock, y, out, system.values, system.values.shape[1], system.constants,
        batch.face, batch.seeds, columns, batch.directions, system.moving, 0, batch.modes,
    )  # fmt: skip


@helper
def _mode_at(kind: int, level: float) -> float:
    if kind == STAIRCASE:
        return level - level % 1.0
    return 0.0 if level > 0.0 or (level == 0.0 and kind == INCLUSIVE) else -1.0


@helper
def _has_gap(batch: Batch, lane: int, k: int, above: int) -> bool:
    return batch.system.thresholds[k] == STAIRCASE or batch.modes[k, lane] + above == 0.0


@helper
def _instant(batch: Batch, lane: int) -> float:
    """The time within which a crossing counts as located."""
    lanes = batch.lanes
    usual = min(lanes[WANTED, lane], lanes[STOP, lane] - lanes[BEGIN, lane])
    return max(0.1 * batch.tolerance * usual, 4e-15 * lanes[STOP, lane])


@compiled
def read_modes(batch: Batch) -> int:
    """For the lanes that begin a stretch. An outer level may depend on inner modes, so go on until none changes."""
    kinds = batch.system.thresholds
    for _ in range(len(kinds) + 1):
        _run(batch, batch.system.levels, batch.y, batch.levels, 0)
        changed = False
        for lane in range(LANES):
            for k in range(len(kinds) if batch.lanes[PHASE, lane] != UNDER_WAY else 0):
                mode = _mode_at(kinds[k], batch.levels[0, k, lane])
                changed |= mode != batch.modes[k, lane]
                batch.modes[k, lane] = mode
        if not changed:
            break
    return OK


@compiled
def _cross(batch: Batch, lane: int, k: int, above: int, reach: float) -> bool:
    """Change a mode. False if the new rates lead straight back. A crossing within `reach` in time is allowed for."""
    system, y, levels, count = batch.system, batch.y, batch.levels, len(batch.system.thresholds)
    earlier, delays = vector(count), vector(1 + batch.columns)
    _run(batch, system.levels, y, levels, batch.columns)
    speed = levels[0, count + k, lane]
    for block in range(len(delays)):
        delays[block] = (levels[block, k, lane] - (batch.modes[k, lane] + above if block == 0 else 0.0)) / speed
    delays[0] = delays[0] if abs(delays[0]) <= reach else 0.0
    for other in range(count):
        earlier[other] = levels[0, other, lane]
    _run(batch, system.field, y, batch.stages[2], 0)
    batch.modes[k, lane] += 2.0 * above - 1.0
    _run(batch, system.levels, y, levels, 0)
    for outer in range(k + 1, count):
        if levels[0, outer, lane] != earlier[outer]:
            batch.modes[outer, lane] = _mode_at(system.thresholds[outer], levels[0, outer, lane])
            _run(batch, system.levels, y, levels, 0)
    if levels[0, count + k, lane] * speed < 0.0:
        return False
    _run(batch, system.field, y, batch.stages[3], 0)
    for i in range(len(batch.coordinates)):
        jump = batch.stages[3, 0, i, lane] - batch.stages[2, 0, i, lane]
        for block in range(len(delays) if jump != 0.0 and batch.coordinates[i] != ABSENT else 0):
            y[block, i, lane] += jump * delays[block]
    _run(batch, system.levels, y, levels, 0)
    return True


@helper
def _due(batch: Batch, lane: int) -> int:
    """Twice the number of a threshold that a lane is passing, plus 1 if upwards. -1 if there is none."""
    count = len(batch.system.thresholds)
    for gap in range(2 * count):
        k, above, sign = gap // 2, gap % 2, 1.0 - 2.0 * (gap % 2)
        room = sign * (batch.levels[0, k, lane] - batch.modes[k, lane] - above)
        speed = sign * batch.levels[0, count + k, lane]
        if _has_gap(batch, lane, k, above) and speed < 0.0 and room <= -2.0 * speed * _instant(batch, lane):
            return gap
    return -1


@compiled
def before_step(batch: Batch) -> int:
    lanes, count = batch.lanes, len(batch.system.thresholds)
    set_clock(batch, 0.0)
    read_modes(batch)
    for lane in range(LANES):
        job = int(lanes[JOB, lane])
        for k in range(count if job >= 0 and lanes[PHASE, lane] == NEW_JOB else 0):
            batch.first_levels[job, k], batch.crossings[job] = batch.levels[0, k, lane], 0
        lanes[PHASE, lane] = UNDER_WAY
        if job < 0:
            continue
        for _ in range(count):
            gap = _due(batch, lane)
            if gap < 0:
                break
            batch.crossings[job] += 1
            if not _cross(batch, lane, gap // 2, gap % 2, 1e3 * _instant(batch, lane)):
                lanes[PHASE, lane], lanes[STEP, lane] = STUCK, 0.0
                break
        for k in range(count):
            batch.last_modes[job, k] = batch.modes[k, lane]
            batch.opening[k, lane], batch.opening[count + k, lane] = (
                batch.levels[0, k, lane],
                batch.levels[0, count + k, lane],
            )
        if lanes[AIM, lane] > 0.0:
            lanes[STEP, lane] = min(lanes[STEP, lane], lanes[AIM, lane])
    return OK


@helper
def _fall(a: float, b: float, c: float, d: float, low: float, high: float) -> float:
    """Where a + b s + c s^2 + d s^3 turns negative between two bounds."""
    for _ in range(56):
        s = 0.5 * (low + high)
        low, high = (low, s) if a + s * (b + s * (c + s * d)) < 0.0 else (s, high)
    return high


@compiled
def _share_allowed(first: float, first_slope: float, last: float, last_slope: float, instant: float) -> float:
    """Of a step, from the cubic through a gap's values and slopes at its ends. Times are in units of the step."""
    rise = last - first
    c, d = 3.0 * rise - 2.0 * first_slope - last_slope, first_slope + last_slope - 2.0 * rise
    for look in range(1, _LOOKS + 1):
        s = look / _LOOKS
        if first + s * (first_slope + s * (c + s * d)) < 0.0:
            root = _fall(first, first_slope, c, d, s - 1.0 / _LOOKS, s)
            return 1.0 if 1.0 - root <= instant else root
    if first_slope < 0.0 < last_slope:  # a near miss is stepped on, since the cubic cannot tell it from a hit
        s = _fall(-first_slope, -2.0 * c, -3.0 * d, 0.0, 0.0, 1.0)
        least = first + s * (first_slope + s * (c + s * d))
        if least < 0.0:
            return _fall(first, first_slope, c, d, 0.0, s)
        if 0.01 < s < 0.99 and least < 0.2 * (max(first, last) - least):
            return s
    return 0.5 if abs(d) > 0.5 * (first + last) > 0.0 else 1.0  # the level may swing faster than the states do


@compiled
def after_step(batch: Batch) -> int:
    """Turn a step that went too far into one of no length, and aim the next."""
    lanes, count = batch.lanes, len(batch.system.thresholds)
    set_clock(batch, 1.0)
    _run(batch, batch.system.levels, batch.next, batch.levels, 0)
    for lane in range(LANES):
        h, instant, share = lanes[STEP, lane], _instant(batch, lane), 1.0
        if lanes[JOB, lane] < 0.0 or not lanes[ERROR, lane] <= 1.0:
            continue
        for gap in range(2 * count if h > instant else 0):
            k, above, sign = gap // 2, gap % 2, 1.0 - 2.0 * (gap % 2)
            if _has_gap(batch, lane, k, above):
                edge = batch.modes[k, lane] + above
                first, last = sign * (batch.opening[k, lane] - edge), sign * (batch.levels[0, k, lane] - edge)
                slopes = sign * h * batch.opening[count + k, lane], sign * h * batch.levels[0, count + k, lane]
                share = min(share, _share_allowed(max(first, 0.0), slopes[0], last, slopes[1], instant / h))
        lanes[AIM, lane] = max(share * h, instant) if share < 1.0 else 0.0
        if share < 1.0:
            lanes[STEP, lane], lanes[ERROR, lane] = 0.0, 0.0
            for block in range(len(in_use(batch))):
                for i in range(len(batch.coordinates)):
                    batch.next[block, i, lane] = batch.y[block, i, lane]
    return OK


@compiled
def join(batch: Batch) -> int:
    """For the pieces of an orbit. If one ends across a threshold from the next node, a crossing is lost or doubled."""
    system, y, count, jobs = batch.system, in_use(batch), len(batch.system.thresholds), len(batch.starts)
    for job in range(jobs):
        interval = int(batch.places[job, 0])
        end = time_at(system, interval, batch.places[job, 1], 0)
        reach = _JOINT * (end - time_at(system, interval, batch.places[job, 0], 0))
        batch.clock[0], batch.clock[1] = end, end - 1e-9 * reach
        for d in range(batch.directions):
            batch.clock[2 + 2 * d], batch.clock[3 + 2 * d] = time_at(system, interval, batch.places[job, 1], 1 + d), 0.0
        for k in range(count):
            batch.modes[k] = batch.last_modes[job, k]
        for block in range(len(y)):
            for i in range(len(batch.coordinates)):
                y[block, i] = batch.results[job, block, i]
        _run(batch, system.levels, y, batch.levels, 0)
        for k in range(count if impulse_of(batch, job) < 0 else 0):
            level, node, edge = batch.levels[0, k, 0], batch.first_levels[(job + 1) % jobs, k], 0.0
            if system.thresholds[k] == STAIRCASE:  # the node may be whole turns away
                edge, node = 1.0 * math.floor(level + 0.5), node - math.floor(node + 0.5)
            above = int(batch.modes[k, 0] < edge)
            near = max(abs(level - edge), abs(node)) < reach * abs(batch.levels[0, count + k, 0])
            if near and above == int(_mode_at(system.thresholds[k], node) == 0.0) and _cross(batch, 0, k, above, reach):
                batch.crossings[job] += 1 if (batch.levels[0, count + k, 0] > 0.0) == (above == 1) else -1
                for block in range(len(y)):
                    for i in range(len(batch.coordinates)):
                        batch.results[job, block, i] = y[block, i, 0]
    return OK
