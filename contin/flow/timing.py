"""Setting the free parameters, and finding the times that follow from them."""

from __future__ import annotations

import math

from contin.core.status import NOT_FINITE, OK, TOO_MANY_STEPS
from contin.flow.records import System
from contin.native.arrays import LANES, Matrix, Vector, lane_vector, matrix, vector
from contin.native.functions import compiled, helper, invoke

_SAMPLES = 256  # for each period, at first
_MOST_SAMPLES = 300_000


@compiled
def _read(system: System, times: Vector, side: float) -> None:
    """Fill `readings`: values, derivatives by each direction, and last the derivatives by time."""
    count = len(system.free) + 1
    clock = lane_vector(2 + 2 * count)
    for lane in range(LANES):
        clock[0, lane] = times[min(lane, len(times) - 1)]
    clock[1], clock[2 * count] = side, 1.0
    blank, values = system.blank, system.values
    invoke(
        system.timing, clock, blank, system.readings, values, values.shape[1], blank, blank, blank, count, count, -1, 0,
        blank,
    )  # fmt: skip


@helper
def _find_knots(system: System) -> bool:
    _read(system, vector(1), 0.0)
    knots, readings, order = system.knots, system.readings, system.impulses
    for i in range(len(order)):
        place = i
        while place > 0 and readings[0, 1 + order[place - 1], 0] > readings[0, 1 + i, 0]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = i
    for row in range(knots.shape[1]):
        for i in range(len(order)):
            knots[1 + i, row] = readings[row, 1 + order[i], 0]
        knots[len(order) + 1, row] = readings[row, 0, 0]
    period = knots[len(order) + 1, 0]
    return 0.0 < period < math.inf and knots[1, 0] >= 0.0 and knots[len(order), 0] <= period


@helper
def _hold_means(system: System) -> None:
    for i in range(0, len(system.pinned), 3):
        coefficient, target, shift = system.pinned[i], system.pinned[i + 1], system.pinned[i + 2]
        for row in range(len(system.means)):
            system.values[row, shift] = system.values[row, target] - system.means[row, coefficient]


@helper
def few_switches(system: System) -> int:
    """Their number; or 0 if they are the many knots of a measured season, of which each matters little."""
    return system.break_count if system.break_count <= 24 else 0


@compiled
def retime(system: System) -> int:
    if not _find_knots(system):
        return NOT_FINITE
    return invoke(system.find_breaks, system) if system.find_breaks != 0 else OK


@compiled
def configure(system: System, unknowns: Vector) -> int:
    """Give each free parameter its value."""
    for d in range(len(system.free)):
        value = math.exp(unknowns[d]) if system.exponential[d] else unknowns[d]
        system.values[0, system.free[d]] = value
        system.values[1 + d, system.free[d]] = value if system.exponential[d] else 1.0
    # One mean may depend on another, and the times on them all: each round settles one more.
    rounds = system.mean_rounds if system.average != 0 else 0
    for count in range(rounds + 1):
        _hold_means(system)
        status = retime(system) if system.retimed else OK
        if status == OK and count < rounds:
            status = invoke(system.average, system)
        if status != OK:
            return status
    system.retimed = system.times_move
    invoke(system.derive, system.values, system.constants)
    return OK


@compiled
def _solve(system: System, row: int, output: int, level: float, bracket: Vector, side: float) -> float:
    """Where a row of `readings` passes `level`. `bracket` is a time below the level, then one above."""
    times, last = vector(1), len(system.readings) - 1
    below, above = bracket[0], bracket[1]
    following = 0.5 * (below + above)
    for _ in range(100):
        times[0] = following
        _read(system, times, side)
        excess = system.readings[row, output, 0] - level
        below, above = (below, following) if excess > 0.0 else (following, above)
        following -= excess / system.readings[last, output, 0] if row == 0 else math.inf
        if not min(below, above) <= following <= max(below, above):
            following = 0.5 * (below + above)
        if abs(following - times[0]) <= 2e-16 * abs(following):
            break
    return following


@helper
def _insert(system: System, time: float) -> int:
    """Make room for a break, in order, and give its row. -1 if there is no room."""
    breaks, place = system.breaks, system.break_count
    if place == len(breaks):
        return -1
    while place > 0 and breaks[place - 1, 0] > time:
        for column in range(breaks.shape[1]):
            breaks[place, column] = breaks[place - 1, column]
        place -= 1
    breaks[place, 0] = time
    system.break_count += 1
    return place


@helper
def _add_crossings(system: System, switch: int, cell: Matrix, side: float) -> bool:
    """Add the breaks in a cell where the switching function is monotone. Its rows are (time, value, slope)."""
    output, last = len(system.knots) - 1 + switch, len(system.readings) - 1
    low = 0 if cell[0, 1] < cell[1, 1] else 1
    bracket = vector(2)
    bracket[0], bracket[1] = cell[low, 0], cell[1 - low, 0]
    level = math.floor(cell[low, 1]) + 1.0 if system.staircase[switch] else 0.0
    while cell[low, 1] < level <= cell[1 - low, 1]:
        time = _solve(system, 0, output, level, bracket, side)
        place = _insert(system, time)
        if place < 0:
            return False
        slope = system.readings[last, output, 0]
        for row in range(1, last):
            system.breaks[place, row] = -system.readings[row, output, 0] / slope if slope != 0.0 else 0.0
        level += 1.0 if system.staircase[switch] else math.inf
    return True


@compiled
def _scan(system: System, switch: int, begin: float, end: float, cells: int, adding: bool) -> int:
    """Go through equal cells of a smooth stretch, adding breaks; or just count the cells that are too long."""
    output, last = len(system.knots) - 1 + switch, len(system.readings) - 1
    side, width = 0.5 * (begin + end), (end - begin) / cells
    times, bracket, samples, cell = vector(LANES), vector(2), matrix(LANES, 3), matrix(3, 3)
    count = 0
    for first in range(0, cells, LANES - 1):
        for lane in range(LANES):
            times[lane] = end if first + lane >= cells else begin + (first + lane) * width
        _read(system, times, side)
        for lane in range(LANES):
            samples[lane, 0] = times[lane]
            samples[lane, 1], samples[lane, 2] = (system.readings[0, output, lane], system.readings[last, output, lane])
        for lane in range(min(LANES - 1, cells - first)):
            a, b = samples[lane], samples[lane + 1]
            if not adding:
                misfit = abs(b[1] - a[1] - 0.5 * width * (a[2] + b[2]))
                count += misfit > 0.05 * width * (abs(a[2]) + abs(b[2])) + 1e-12 * abs(a[1])
            elif a[2] * b[2] < 0.0:  # an extremum, which could hide two crossings
                bracket[0], bracket[1] = (a[0], b[0]) if a[2] < 0.0 else (b[0], a[0])
                cell[1, 0] = _solve(system, last, output, 0.0, bracket, side)
                cell[0, 0], cell[0, 1], cell[1, 1] = a[0], a[1], system.readings[0, output, 0]
                cell[2, 0], cell[2, 1] = b[0], b[1]
                count += not (
                    _add_crossings(system, switch, cell, side) and _add_crossings(system, switch, cell[1:], side)
                )
            else:
                count += not _add_crossings(system, switch, samples[lane:], side)
    return count


@compiled
def find_breaks(system: System) -> int:
    """Inner switches come first, so each switching function is smooth between the breaks found before it."""
    period = system.knots[len(system.knots) - 1]
    for i in range(len(system.fixed_breaks)):
        for row in range(len(period)):
            system.breaks[i, row] = system.fixed_breaks[i] * period[row]
    system.break_count = len(system.fixed_breaks)
    for switch in range(len(system.staircase)):
        end = period[0]
        for stretch in range(system.break_count, -1, -1):  # backwards, so that insertions move no row still needed
            begin = system.breaks[stretch - 1, 0] if stretch > 0 else 0.0
            if end - begin > 1e-13 * period[0]:
                cells = int(_SAMPLES * (end - begin) / period[0]) + LANES - 1
                while cells < _MOST_SAMPLES and 8 * _scan(system, switch, begin, end, cells, False) > cells:
                    cells = 4 * cells + 1
                if _scan(system, switch, begin, end, cells, True) > 0:
                    return TOO_MANY_STEPS
            end = begin
    return OK
