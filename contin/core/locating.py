"""Locating a zero of a test between two points, with an estimate of the error."""

from __future__ import annotations

import math

from contin.core.corrector import goal_of, pinpoint, touch_up
from contin.core.problem import CHECK, FINE, ONSET, ROUGH, Problem, copy, inner, sign_of
from contin.core.rows import leaves_zero
from contin.core.status import NO_ZERO, OK
from contin.core.stepping import interpolate, separation
from contin.native.arrays import Vector
from contin.native.functions import compiled, helper

_ROUNDING = 1e-14


@helper
def _move(problem: Problem, chord: Vector, change: float) -> None:
    """Slide `u` along the tangent, by `change` of the chord."""
    distance = change * inner(problem, chord, chord) / inner(problem, chord, problem.tangent)
    for i in range(len(problem.u)):
        problem.u[i] += distance * problem.tangent[i]


@helper
def _compare(problem: Problem) -> None:
    """Make `error`, which holds g as it was before it was solved with the greatest effort, the error of g."""
    q, size = problem.rows.shape
    for j in range(q):
        value, scale = problem.u[size - q + j], 1.0 / problem.weights[size - q + j]
        unsure = _ROUNDING * abs(value) + (_ROUNDING + problem.distance + 1e-3 * problem.fine) * scale
        problem.error[j] = abs(value - problem.error[j]) + unsure


@compiled
def verify(problem: Problem, pinned: int, row: Vector, direction: Vector) -> int:
    """Make a point with entry `pinned` of g held as accurate as can be, and set `error`. Its tests stay FINE."""
    q, size = problem.rows.shape
    solved = problem.effort == FINE and problem.distance <= problem.fine and separation(problem, row, problem.u) == 0.0
    copy(row, problem.u)
    status = OK if solved else pinpoint(problem, direction, pinned, FINE, row)
    if status == OK:
        copy(problem.u[size - q :], problem.error)
        status = touch_up(problem, direction, pinned, CHECK, goal_of(problem, CHECK))
        copy(problem.u, row[:size])
        _compare(problem)
    return status


@compiled
def probe(problem: Problem, a: Vector, b: Vector, fraction: float, effort: int, row: Vector) -> int:
    """The point of the curve at `fraction` of the way between two rows. Fills `chord` as well."""
    for i in range(len(problem.u)):
        problem.chord[i] = b[i] - a[i]
    interpolate(problem, a, b, fraction, problem.u)
    return pinpoint(problem, problem.chord, -1, effort, row)


@helper
def _reprobe(problem: Problem, a: Vector, b: Vector, old: float, new: float, row: Vector) -> None:
    """Predict at `new`, knowing how far off the cubic was at `old`, whose point is in `row`."""
    interpolate(problem, a, b, old, problem.correction)
    interpolate(problem, a, b, new, problem.u)
    if abs(new - old) < 0.1:
        for i in range(len(problem.u)):
            problem.u[i] += row[i] - problem.correction[i]


@compiled
def _bisect_onset(problem: Problem, a: Vector, b: Vector, test: int, effort: int, row: Vector) -> int:
    """Just before a square root, rounding is magnified. So what the test gains within the precision counts as noise."""
    at, precision = 2 * len(problem.u) + test, 0.1 * problem.tolerance / separation(problem, a, b)
    quiet, loud, height = (0.0, 1.0, b[at]) if sign_of(problem, a, test) == 0 else (1.0, 0.0, a[at])
    while abs(loud - quiet) > precision:
        middle = 0.5 * (quiet + loud)
        status = probe(problem, a, b, middle, effort, row)
        if status != OK:
            return status
        if sign_of(problem, row, test) == 0 or abs(row[at]) < 0.1 * precision * abs(height / (loud - quiet)):
            quiet = middle
        else:
            loud, height = middle, row[at]
    return probe(problem, a, b, loud, effort, row)


@helper
def _locate_onset(problem: Problem, a: Vector, b: Vector, test: int, row: Vector) -> int:
    """Where a test leaves its noise. It is flat on one side and may be a square root on the other, so bisect."""
    (q, size), count = problem.rows.shape, len(problem.tests)
    status = _bisect_onset(problem, a, b, test, FINE, row)
    copy(problem.u[size - q :], problem.error)
    status = _bisect_onset(problem, a, b, test, CHECK, row) if status == OK else status
    _compare(problem)
    for j in range(q):
        problem.error[j] += 0.1 * problem.tolerance / problem.weights[size - q + j]
    for j in range(count):  # others that leave zero here have got as far
        noise = 2 * size + count + j
        row[noise] = max(row[noise], 1.001 * abs(row[2 * size + test]) * (problem.watch[j] == ONSET))
    return status


@compiled
def locate(problem: Problem, a: Vector, b: Vector, test: int, row: Vector) -> int:
    """Find where a test vanishes between two rows, by secants kept inside a bracket. Sets `error`."""
    q, size = problem.rows.shape
    at = 2 * size + test
    if leaves_zero(problem, a, b, test):
        return _locate_onset(problem, a, b, test, row)
    length = separation(problem, a, b)
    low, high, rising = 0.0, 1.0, b[at] > a[at]
    s = min(0.999, max(0.001, a[at] / (a[at] - b[at])))
    slope = -a[at] / s if s < 0.5 else b[at] / (1.0 - s)  # which stays finite where a test all but diverges at one end
    last, last_value = (0.0, a[at]) if s < 0.5 else (1.0, b[at])
    status = probe(problem, a, b, s, ROUGH, row)
    change, earlier_change, level = 1.0, 2.0, False
    for _ in range(80):
        if status != OK:
            return status
        value, fine = row[at], problem.effort == FINE
        low, high = (low, s) if (value > 0.0) == rising else (s, high)
        if abs(s - last) * length > (1e-6 if fine else 1e-3) and value != last_value:  # else noise would rule
            slope = (value - last_value) / (s - last)
        slow = abs(value / slope) > 0.5 * abs(earlier_change)
        earlier_change, change = change, -value / slope
        # A test may stay level and then plunge. Until it has fallen, only the bracket says where its zero is.
        level = abs(abs(value) / abs(a[at] if value * a[at] > 0.0 else b[at]) - 1.0) < 1e-6
        if level:
            slope = math.copysign(abs(value) / (high - low), b[at] - a[at])
            change = 0.5 * (low + high) - s
        if fine and min(abs(change), 1e3 * (high - low)) * length < problem.tolerance:
            break
        effort = FINE if fine or min(abs(change), high - low) * length < 1e-3 else ROUGH
        last, last_value = s, value
        if effort == FINE and not fine:  # rough values are not to be compared with fine ones
            low, high, last, change = 0.0, 1.0, math.nan, max(-1e-3 / length, min(1e-3 / length, change))
        elif (slow and abs(change) * length > 1e-5) or not low <= s + change <= high:
            change = 0.5 * (low + high) - s
        _reprobe(problem, a, b, s, s + change, row)
        s += change
        status = pinpoint(problem, problem.chord, -1, effort, row)
    fallen = abs(row[at]) < 0.01 * max(abs(a[at]), abs(b[at]))
    if (low == 0.0 or high == 1.0) and (abs(change) * length > 1e-5 or not fallen):  # only one end has the other sign
        return NO_ZERO
    _move(problem, problem.chord, max(-0.1, min(0.1, change)))
    copy(problem.u[size - q :], problem.error)
    problem.reuses = problem.can_reuse and test < 63 and problem.plain_tests >> test & 1 == 1
    status, problem.reuses = pinpoint(problem, problem.chord, -1, CHECK, row), False
    _move(problem, problem.chord, max(-0.1, min(0.1, -row[at] / slope)))
    _compare(problem)
    noise = (_ROUNDING + problem.distance + 1e-3 * problem.fine) * problem.sensitivity[test]
    blur = noise / abs(slope) * length + (problem.tolerance if level else 0.0)
    for j in range(q):
        problem.error[j] += blur * abs(problem.tangent[size - q + j])
    copy(problem.u, row[:size])
    return status
