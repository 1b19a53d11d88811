"""Small changes to the row of one point, and questions about it. `Station` describes the row."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Iterable

import numpy as np

from contin.core.problem import DETERMINANT, ONSET, Problem, Station, copy, sign_of
from contin.core.stepping import crossing, separation
from contin.native.arrays import Matrix, Vector
from contin.native.functions import brief, helper

_PROBLEM, _ROW = operator.attrgetter("problem"), operator.attrgetter("row")


@brief
def begin_track(problem: Problem, row: Vector, step: float) -> None:
    copy(row, problem.track[0])
    problem.count, problem.step, problem.closable = 1, step, False


@brief
def bound_faced(problem: Problem, row: Vector) -> int:
    """The entry of g that is on a bound and faces out, or -1. A bound that the tangent runs along gives way."""
    q, size = problem.rows.shape
    for j in range(q):
        value, low, high, weight = row[size - q + j], problem.lower[j], problem.upper[j], problem.weights[size - q + j]
        margin, heading = 1e-8 / weight, row[2 * size - q + j] * weight
        if low + margin < value < high - margin:
            continue
        if abs(heading) < 1e-6:
            problem.lower[j], problem.upper[j] = min(low, value - 10 * margin), max(high, value + 10 * margin)
        elif (heading < 0) == (value - low < high - value):
            return j
    return -1


@brief
def way_to_fold(problem: Problem, before: Vector, end: Vector) -> float:
    """From where a branch has landed on a bound of its parameter, by the secant of its slope. Else infinite."""
    q, size = problem.rows.shape
    early, late = before[2 * size - 1], end[2 * size - 1]
    if problem.watch[0] != DETERMINANT or problem.pinned != q - 1 or not 0.0 < late / early < 1.0:
        return math.inf
    return separation(problem, before, end) * late / (early - late)


@brief
def is_beyond_a_bound(problem: Problem, row: Vector, error: float) -> bool:
    """A step may go out and come back, round a fold. `error` is that of the last unknown."""
    q, size = problem.rows.shape
    margin = 10 * (problem.tolerance / problem.weights[size - 1] + error)
    return not problem.lower[q - 1] - margin <= row[size - 1] <= problem.upper[q - 1] + margin


@brief
def _reverse(problem: Problem, row: Vector) -> None:
    size = len(problem.u)
    for i in range(size, 2 * size):
        row[i] = -row[i]
    for j in range(min(len(problem.tests), 63)):
        if problem.odd_tests >> j & 1:
            row[2 * size + j] = -row[2 * size + j]


def turned(station: Station) -> Station:
    """The same point, facing the other way."""
    other = Station(station.problem, station.row.copy())
    _reverse(other.problem, other.row)
    return other


@brief
def forget_zeros(problem: Problem, row: Vector) -> None:
    """Mark the tests that vanish here as unknown: the curve starts or ends where they do."""
    count = len(problem.tests)
    for at in range(2 * len(problem.u), 2 * len(problem.u) + count):
        if abs(row[at]) < row[at + count]:
            row[at] = math.nan


@helper
def _falls_to_zero(problem: Problem, before: Vector, end: Vector, test: int) -> bool:
    """Whether it was clear of zero, and now vanishes."""
    at, count = 2 * len(problem.u) + test, len(problem.tests)
    return abs(end[at]) < end[at + count] and abs(before[at]) > max(before[at + count], 100 * end[at + count])


@brief
def may_lie_flat(problem: Problem, before: Vector, end: Vector) -> bool:
    """Whether a test that can stay at zero has fallen to it."""
    for test in range(len(problem.tests)):
        if problem.watch[test] == ONSET and _falls_to_zero(problem, before, end, test):
            return True
    return False


@brief
def cross_at_bound(problem: Problem, before: Vector, inside: Vector, end: Vector) -> None:
    """Let a test that vanishes exactly on a bound count as having changed sign, unless it is zero just `inside` too."""
    count = len(problem.tests)
    for test in range(count):
        at = 2 * len(problem.u) + test
        if not _falls_to_zero(problem, before, end, test):
            end[at] = math.nan if abs(end[at]) < end[at + count] else end[at]
        elif problem.watch[test] != ONSET or sign_of(problem, inside, test) != 0:
            end[at] = math.copysign(2 * end[at + count], -before[at])


@brief
def coinciding(problem: Problem, a: Vector, b: Vector, event: Vector) -> int:
    """A test that has an event between two rows and vanishes at this one, as by symmetry. -1 if none does."""
    count = len(problem.tests)
    for j in range(count):
        at = 2 * len(problem.u) + j
        if abs(event[at]) <= 100 * event[at + count] and crossing(problem, a, b, j) == j:
            return j
    return -1


@brief
def leaves_zero(problem: Problem, a: Vector, b: Vector, test: int) -> bool:
    """Whether a test is zero at one of two rows, so that it does not pass through zero between them."""
    return sign_of(problem, a, test) * sign_of(problem, b, test) == 0


@brief
def distance(problem: Problem, a: Vector, b: Vector) -> float:
    """Between two rows, in arclength."""
    return separation(problem, a, b)


@brief
def _sign(problem: Problem, row: Vector, test: int) -> int:
    return sign_of(problem, row, test)


def sign_at(station: Station, test: int) -> int:
    """1, -1, or 0 when the test is within its noise or unknown."""
    return _sign(station.problem, station.row, test)


def runs(stations: Iterable[Station]) -> list[tuple[Problem, Matrix]]:
    """Neighbours on one problem, with a copy of their rows, so that one compiled call can take them all."""
    parts = []
    for problem, run in itertools.groupby(stations, _PROBLEM):
        rows = [*map(_ROW, run)]
        parts.append((problem, np.ndarray((len(rows), problem.row_length), float, bytearray().join(rows))))
    return parts


def values_of(parts: Iterable[tuple[Problem, Matrix]]) -> list[float]:
    """The last unknown in each row of some `runs`."""
    values = []
    for problem, rows in parts:
        values += rows[:, problem.size - 1].tolist()
    return values
