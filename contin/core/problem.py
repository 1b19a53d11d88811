"""What a curve F(u) = 0 must provide in order to be followed.

The unknowns are M nodes of m numbers each, then q more: u = (y_0, ..., y_{M-1}, g). The Jacobian is
cyclic and bordered. With M = 3, G = `growth`, B = `border` and R = `rows`:

    | I+G_0   -I            B_0 |
    |        I+G_1   -I     B_1 |
    |  -I           I+G_2   B_2 |
    |  R      R      R      R   |   q - 1 rows; the core adds the last, for arclength

A problem without such structure has M = 0, so that `rows` is its whole Jacobian.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from contin.native.arrays import LANES, Indices, Matrix, Stack, Vector, in_lanes, spread, total_of
from contin.native.functions import helper
from contin.native.structs import Pointer, Struct, struct

# How hard `evaluate` should work. CHECK must be far more accurate than FINE: their difference is the
# error estimate.
ROUGH, FINE, CHECK = 0, 1, 2

# How a test function is watched. GUARD only keeps steps short where it might vanish, SIGN also makes a
# change of sign an event, and ONSET also a change between positive and zero. DETERMINANT is for a first test that
# is the `determinant`: its change of sign is an event, and steps stay clear of its zero.
# STEADY is for a count: it may change only in a very short step, since the curve may break off where it does.
STEADY, GUARD, SIGN, ONSET, DETERMINANT = -1, 0, 1, 2, 3

LONGEST_STEP = 0.3


@struct
class Problem(Struct):
    # Supplied by the problem. Each function takes the problem and gives a status.
    evaluate: Pointer  # from u: residual, growth, border, rows
    inspect: Pointer  # from the last evaluation, tangent and orientation: tests, sensitivity
    accept: Pointer  # from u and tangent, before each step: weights, longest; or a verdict
    sharpen: Pointer  # 0, or what makes the tangent exact after Newton's method, if `evaluate` gives only rough `rows`
    solver: Pointer  # 0, or what stands in for `linear.solve` after the last evaluation
    residual: Vector
    growth: Stack
    border: Stack
    rows: Matrix
    tests: Vector
    sensitivity: Vector  # a test's error, for a relative error of 1 in u or in the evaluation
    watch: Indices
    odd_tests: int  # a bit for each test that changes sign with the tangent
    plain_tests: int  # and one for each that needs no derivatives
    weights: Vector  # arclength is the Euclidean norm of weights * du
    lower: Vector  # bounds on g; the curve ends on them exactly
    upper: Vector
    longest: float
    step_factor: float  # at most 1, on the longest step, for a stretch that is followed with more care
    slides: bool  # whether points may slide along a symmetry, which makes past points a poor guide
    lags: bool  # whether an equation feels the correction of the others only in the next iteration
    can_reuse: bool  # whether `evaluate` heeds `reuses`
    tolerance: float  # wanted of located points
    rough: float  # relative error of an evaluation at each effort
    fine: float
    tolerance_factor: float  # a factor of at most 1 on both, for a curve that amplifies errors; the core may lower it

    # Kept by the core.
    u: Vector
    tangent: Vector
    correction: Vector
    chord: Vector
    effort: int
    whole: bool  # whether the Jacobian must be right for any vector, and not only for corrections and Floquet modes
    reuses: bool  # whether `u` has moved so little that the last evaluation's derivatives may serve again
    orientation: float  # sign of the determinant of the Jacobian with the tangent as last row
    log_determinant: float  # with the unit tangent
    miss: float  # size of the first Newton correction
    distance: float  # size of the last
    error: Vector  # of g, at the last located point
    track: Matrix  # one row for each accepted point; see `Station`
    count: int
    step: float
    pinned: int  # which entry of g the last step landed on a bound of, or -1
    closable: bool
    failures: float  # of Newton's method, in the last ten steps or so
    evaluations: int
    sweep: Matrix  # work space of the linear solver
    bases: Stack
    factors: Stack
    rebased: Indices

    has_corners = True  # whether the curve may have any
    singular_test = -1  # 0 if the first test is the `determinant`

    def allocate(self, nodes: int, width: int, extra: int, watch: Sequence[int]) -> None:
        size, columns = nodes * width + extra, (width + extra + LANES) // LANES * LANES
        self.u, self.tangent, self.correction = np.zeros(size), np.zeros(size), np.zeros(size)
        self.chord, self.residual, self.weights = np.zeros(size), np.zeros(size), np.zeros(size)
        self.growth, self.border = np.zeros((nodes, width, width)), np.zeros((nodes, width, extra))
        self.rows = np.zeros((extra, size))
        self.watch = np.array(watch, np.int64)
        self.tests, self.sensitivity = np.zeros(len(watch)), np.zeros(len(watch))
        self.error = np.zeros(extra)
        self.sweep = np.zeros((2 * width + extra, columns))
        self.bases, self.factors = np.zeros((nodes, width, columns)), np.zeros((nodes, width, columns))
        self.rebased = np.zeros(nodes, np.int64)
        self.longest, self.step_factor, self.tolerance_factor = LONGEST_STEP, 1.0, 1.0
        self.node_shape, self.extra = (nodes, width), extra
        self.size, self.noise_start, self.row_length = size, 2 * size + len(watch), 2 * size + 2 * len(watch)

    def place_of(self, test: int) -> int:
        """In a row, counted from its end, which makes it the same on every mesh."""
        return 2 * self.size + test - self.row_length

    def explained_by(self, station: Station) -> list[int]:
        """The tests that vanish at a located event only because its own test does."""
        return []

    def is_spurious(self, a: Station, b: Station, test: int) -> bool:
        """Whether the other tests at two points show that this one's change of sign between them is an error."""
        return False

    def estimated(self, a: Station, b: Station) -> Station | None:
        """A guess at the event between two points, for a problem that needs no more than that."""
        return None

    def is_regular_end(self, end: Station) -> bool:
        """Whether a test that vanishes where the curve ends on a bound is an event."""
        return True

    def forget_undefined(self, end: Station) -> None:
        """At an end that is not regular, set the tests to NaN that are not the limits of those along the curve."""

    def leap_needed(self, stuck: Station) -> float:
        """Where no step succeeds because the equations are known to change: how far, in arclength. Else 0."""
        return 0.0

    def leap(self, stuck: Station, length: float) -> Station | None:
        """The point just beyond, if there is one."""
        return None

    def adapted(self, station: Station) -> Station:
        """After the verdict ADAPT: the same point and tangent, on the problem to go on with."""
        return station


class Station:
    """A point of a curve. Its row holds u, the unit tangent, the tests, and the noise in each test.

    A test within its noise counts as zero. A NaN test has no sign that an event could be read from.
    """

    event = -1  # the test that vanishes here
    onset = False  # whether that test only leaves zero here, instead of passing through it
    error: Vector | None = None
    blur = 0.0  # in arclength, of an event that is only known to lie nearby, as at a corner

    def __init__(self, problem: Problem, row: Vector | None = None) -> None:
        self.problem = problem
        self.row = np.zeros(problem.row_length) if row is None else row

    @classmethod
    def at_event(cls, problem: Problem, row: Vector, test: int, error: Vector | None) -> Station:
        station = cls(problem, row)
        station.event, station.error = test, error
        return station

    @property
    def u(self) -> Vector:
        return self.row[: self.problem.size]

    @property
    def tangent(self) -> Vector:
        size = self.problem.size
        return self.row[size : 2 * size]

    @property
    def tests(self) -> Vector:
        return self.row[2 * self.problem.size : self.problem.noise_start]

    @property
    def noise(self) -> Vector:
        return self.row[self.problem.noise_start :]

    @property
    def value(self) -> float:
        """The last unknown, which by convention is the parameter."""
        return self.row.item(self.problem.size - 1)

    def test(self, which: int) -> float:
        return self.row.item(2 * self.problem.size + which)


@helper
def inner(problem: Problem, a: Vector, b: Vector) -> float:
    weights, whole = problem.weights, len(problem.weights) // LANES * LANES
    totals, scales, first, second = spread(0.0), in_lanes(weights[:whole]), in_lanes(a[:whole]), in_lanes(b[:whole])
    for j in range(len(scales)):
        totals += (scales[j] * first[j]) * (scales[j] * second[j])
    total = total_of(totals)
    for i in range(whole, len(weights)):
        total += (weights[i] * a[i]) * (weights[i] * b[i])
    return total


@helper
def copy(source: Vector, target: Vector) -> None:
    """Fill `target` from the start of `source`."""
    for i in range(len(target)):
        target[i] = source[i]


@helper
def sign_of(problem: Problem, row: Vector, test: int) -> int:
    """1, -1, or 0 when the test is within its noise or unknown."""
    at = 2 * len(problem.u) + test
    noise = row[at + len(problem.tests)]
    return 1 if row[at] > noise else -1 if row[at] < -noise else 0


@helper
def determinant(problem: Problem, log_unit: float) -> float:
    """Of the Jacobian with the tangent as last row, in the units of arclength, and divided by exp(`log_unit`).

    It has a simple zero where two curves cross, along either of them.
    """
    q, size = problem.rows.shape
    log_size = problem.log_determinant - log_unit
    for i in range(size - q, size):
        log_size -= math.log(problem.weights[i])
    return problem.orientation * math.exp(max(-600.0, min(600.0, log_size)))
