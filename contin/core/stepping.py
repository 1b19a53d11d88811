"""The continuation loop: predict, correct, judge the step, and run on until something happens.

Where two curves cross, an error e rounds the crossing off into two bends of radius up to e^(1/3), and short steps
would follow a bend onto the other curve. So the determinant, which vanishes there, rules the steps: in each it
either keeps a fair share of its size, or changes its sign. A crossing is approached by shares of the distance
that the determinant predicts, and then straddled in one step.
"""

from __future__ import annotations

import math

from contin.core.corrector import settle
from contin.core.problem import DETERMINANT, GUARD, ONSET, STEADY, Problem, copy, inner, sign_of
from contin.core.status import BOUND, DIVERGED, EVENT, FULL, HALTED, NEAR_START, OK, TOO_MANY_STEPS, UNDERFLOW
from contin.native.arrays import Vector
from contin.native.functions import brief, compiled, helper, invoke

SHORTEST_STEP = 1e-9
CORNER_STEP = 1e-5  # a turn that is still sharp at this step is a corner, and is taken
_GUARD_STEP = 2e-5  # two zeros of a test that are closer than this may go unseen
_BEND_STEP = 3e-3  # a test that bends or falls is no reason for shorter steps than this
_CROSSING_STEP = 0.08  # the longest that straddles a crossing
_APPROACH = 0.6  # of the distance to a crossing that is too far to straddle
_LEAST_KEPT = 0.25  # of the determinant over one step; somewhat less than an approach leaves
_PLUNGE = 0.02  # a test that keeps less of its size over one step may have been to zero and back
_WANTED_MISS = 1e-2
_WANTED_TURN = 0.3  # radians
_FASTEST_GROWTH = 4.0


@helper
def separation(problem: Problem, a: Vector, b: Vector) -> float:
    total = 0.0
    for i in range(len(problem.u)):
        total += (problem.weights[i] * (b[i] - a[i])) ** 2
    return math.sqrt(total)


@helper
def _speeds(problem: Problem, a: Vector, b: Vector) -> tuple[float, float]:
    """The factors on two rows' tangents that make them the velocities of a cubic from one to the other."""
    size = len(problem.u)
    chord = separation(problem, a, b)
    speed_a = chord / math.sqrt(inner(problem, a[size:], a[size:]))
    speed_b = chord / math.sqrt(inner(problem, b[size:], b[size:]))
    if inner(problem, a[size:], b) < inner(problem, a[size:], a):  # a branch may have been followed backwards
        speed_a = -speed_a
    if inner(problem, b[size:], b) < inner(problem, b[size:], a):
        speed_b = -speed_b
    turn = 2.0 - 2.0 * inner(problem, a[size:], b[size:]) * speed_a * speed_b / chord**2
    arc = 1.0 + turn / 24.0  # an arc is longer than its chord
    return speed_a * arc, speed_b * arc


@helper
def _cubic(problem: Problem, a: Vector, b: Vector, speeds: tuple[float, float], s: float, i: int) -> float:
    size, across = len(problem.u), s * s * (3.0 - 2.0 * s)
    out_of_a, into_b = s * (1.0 - s) ** 2 * speeds[0], s * s * (s - 1.0) * speeds[1]
    return a[i] + across * (b[i] - a[i]) + out_of_a * a[size + i] + into_b * b[size + i]


@brief
def interpolate(problem: Problem, a: Vector, b: Vector, fraction: float, point: Vector) -> None:
    """The cubic through two rows with their tangents, at `fraction` of the way from `a` to `b`."""
    speeds = _speeds(problem, a, b)
    for i in range(len(problem.u)):
        point[i] = _cubic(problem, a, b, speeds, fraction, i)


@brief
def interpolate_at(problem: Problem, a: Vector, b: Vector, value: float) -> float:
    """Put in `u` the point of that cubic whose last unknown is `value`, and give its fraction."""
    last, speeds = len(problem.u) - 1, _speeds(problem, a, b)
    low, high, fraction = 0.0, 1.0, 0.5
    for _ in range(16):
        fraction = 0.5 * (low + high)
        short = (_cubic(problem, a, b, speeds, fraction, last) < value) == (a[last] < b[last])
        low, high = (fraction, high) if short else (low, fraction)
    interpolate(problem, a, b, fraction, problem.u)
    problem.u[last] = value
    return fraction


@helper
def _predict(problem: Problem, step: float, curved: bool) -> None:
    size, here = len(problem.u), problem.track[problem.count - 1]
    if curved and problem.count > 1:
        before = problem.track[problem.count - 2]
        chord = separation(problem, before, here)
        if step < 2.0 * _FASTEST_GROWTH * chord and not problem.slides:
            interpolate(problem, before, here, 1.0 + step / chord, problem.u)
            return
        if step < 2.0 * _FASTEST_GROWTH * chord:
            unit, bend = 1.0 / math.sqrt(inner(problem, before[size:], before[size:])), 0.5 * step**2 / chord
            for i in range(size):
                problem.u[i] = here[i] + step * here[size + i] + bend * (here[size + i] - unit * before[size + i])
            return
    for i in range(size):
        problem.u[i] = here[i] + step * here[size + i]


@helper
def _bound_ahead(problem: Problem, here: Vector) -> tuple[int, float]:
    """The entry of g whose bound is met first on the line from `here` through `u`, and where, with `u` at 1."""
    q, size = problem.rows.shape
    pinned, fraction = -1, math.inf
    for j in range(q):
        old, new = here[size - q + j], problem.u[size - q + j]
        room = (problem.lower[j] if new < old else problem.upper[j]) - old
        if new != old and room / (new - old) < fraction:
            pinned, fraction = j, room / (new - old)
    return pinned, fraction


@helper
def _land(problem: Problem, here: Vector) -> None:
    """Move `u` along that line onto the bound, and set `pinned`."""
    problem.pinned, fraction = _bound_ahead(problem, here)
    if problem.pinned >= 0:
        at = len(problem.u) - len(problem.lower) + problem.pinned
        bound = problem.lower[problem.pinned] if problem.u[at] < here[at] else problem.upper[problem.pinned]
        for i in range(len(problem.u)):
            problem.u[i] = here[i] + fraction * (problem.u[i] - here[i])
        problem.u[at] = bound


@helper
def _kept_share(problem: Problem) -> float:
    """Of the determinant, over the step that is being tried. It is negative if the step has passed a crossing."""
    at = 2 * len(problem.u)
    share = problem.track[problem.count, at] / problem.track[problem.count - 1, at]
    return share if problem.watch[0] == DETERMINANT and not math.isnan(share) else 1.0


@helper
def _crossing_ahead(problem: Problem) -> float:
    """The distance at which the determinant's last secant vanishes."""
    if problem.count < 2 or problem.watch[0] != DETERMINANT:
        return math.inf
    before, here, at = problem.track[problem.count - 2], problem.track[problem.count - 1], 2 * len(problem.u)
    share = here[at] / before[at]
    return separation(problem, before, here) * share / (1.0 - share) if 0.0 < share < 1.0 else math.inf


@helper
def _test_bend(problem: Problem, step: float) -> float:
    """How the step compares with the longest that resolves the tests; infinite if it may hide two zeros."""
    here, new = problem.track[problem.count - 1], problem.track[problem.count]
    for j in range(len(problem.tests) if step > _GUARD_STEP else 0):
        if problem.watch[j] == STEADY and abs(new[2 * len(problem.u) + j] - here[2 * len(problem.u) + j]) > 0.5:
            return math.inf
    if problem.count < 2 or step <= _GUARD_STEP:
        return 0.0
    before = problem.track[problem.count - 2]
    earlier = separation(problem, before, here)
    if _kept_share(problem) < 0.0 and step < 1.5 * _CROSSING_STEP:  # tests rightly touch zero at a crossing
        return 0.0
    excess, eventful = 0.0, crossing(problem, here, new, 0) >= 0
    for j in range(len(problem.tests)):
        at = 2 * len(problem.u) + j
        side = sign_of(problem, here, j)
        if side == 0 or problem.sensitivity[j] == 0.0 or math.isnan(before[at] + new[at]):
            continue
        # Through the three values runs a parabola: the chord, less sag * 4 s (1 - s).
        bend = ((new[at] - here[at]) / step - (here[at] - before[at]) / earlier) / (step + earlier)
        sag = 0.25 * side * bend * step**2
        # With the sag doubled for safety, this is the condition for the parabola to reach zero.
        if side == sign_of(problem, new, j) and (math.sqrt(abs(here[at])) + math.sqrt(abs(new[at]))) ** 2 < 8.0 * sag:
            return math.inf
        # A test may dip more sharply than that: at a resonance, or at the corner where two multipliers change places.
        heading = side * (here[at] + (here[at] - before[at]) * step / earlier)
        plunges = heading < 0.0 or (abs(new[at]) < _PLUNGE * abs(here[at]) and problem.pinned < 0)
        of_tangent = j < 63 and problem.odd_tests >> j & 1 == 1
        if plunges and side == sign_of(problem, new, j) and not (of_tangent or eventful):
            return math.inf
        excess = max(excess, abs(sag) / (0.15 * max(abs(before[at]), abs(here[at]), abs(new[at]))))
    return min(math.sqrt(excess), step / _BEND_STEP)


@brief
def crossing(problem: Problem, a: Vector, b: Vector, first: int) -> int:
    """The first test, from `first` on, that has an event between two rows. -1 if none has."""
    for j in range(first, len(problem.tests)):
        at = 2 * len(problem.u) + j
        if problem.watch[j] > GUARD and not math.isnan(a[at] + b[at]):
            old, new = sign_of(problem, a, j), sign_of(problem, b, j)
            if old * new < 0 or (problem.watch[j] == ONSET and old + new == 1):
                return j
    return -1


@helper
def _lands_on_zero(problem: Problem, here: Vector, new: Vector) -> bool:
    for j in range(len(problem.tests)):
        if problem.watch[j] > GUARD and sign_of(problem, here, j) != 0 and sign_of(problem, new, j) == 0:
            return True
    return False


@helper
def _attempt(problem: Problem, step: float, curved: bool, finely: bool) -> int:
    """Put the point one step on, or the point on a bound before it, in the next row of the track."""
    here, new = problem.track[problem.count - 1], problem.track[problem.count]
    tangent = here[len(problem.u) :]
    _predict(problem, step, curved)
    problem.pinned, fraction = -1, _bound_ahead(problem, here)[1]
    # A sliver of a step predicts nothing. So a bound that is just beyond is taken now, or in two like steps.
    if 1.02 <= fraction < 1.4:
        _predict(problem, 0.5 * fraction * step, curved)
    elif fraction < 1.02:
        if fraction > 0.1:
            _predict(problem, fraction * step, curved)
        if _bound_ahead(problem, here)[1] > 1.2:  # the curve bends too much for that
            _predict(problem, step, curved)
        _land(problem, here)
    copy(problem.u, problem.chord)
    status = settle(problem, tangent, problem.pinned, step, finely, new)
    # Where the curve amplifies errors, a rough correction leads away from it, and a fine one back.
    miss = min(problem.miss, separation(problem, problem.chord, problem.u))
    if status == OK:
        q, size = problem.rows.shape
        for j in range(q):
            if not problem.lower[j] <= problem.u[size - q + j] <= problem.upper[j]:
                _land(problem, here)
                status = settle(problem, tangent, problem.pinned, step, finely, new)
                break
    problem.miss = miss
    return status


@helper
def _take_step(problem: Problem) -> int:
    size = len(problem.u)
    here, new = problem.track[problem.count - 1], problem.track[problem.count]
    length = math.sqrt(inner(problem, here[size:], here[size:]))
    for i in range(size):  # the weights have changed since
        here[size + i] /= length
    ahead = _crossing_ahead(problem)
    usual = min(problem.step, problem.longest * problem.step_factor, max(_APPROACH * ahead, _BEND_STEP))
    straddling = 2.0 * ahead < min(_CROSSING_STEP, problem.longest, 3.0 * problem.step)
    step = 2.0 * ahead if straddling else usual
    failure, rejections, dodged = DIVERGED, 0, False
    while step >= SHORTEST_STEP or straddling:
        status = _attempt(problem, step, rejections < 2, ahead < _CROSSING_STEP)
        if status == HALTED or (status == failure and status in (TOO_MANY_STEPS, UNDERFLOW)):
            return status
        shrink = 0.4
        if status != OK:
            failure, problem.failures = status, problem.failures + 1.0
        else:
            taken, kept = separation(problem, here, new), _kept_share(problem)
            turn = math.acos(min(1.0, inner(problem, here[size:], new[size:])))
            excess = _test_bend(problem, taken)
            smooth = turn < 2.0 * _WANTED_TURN and problem.miss < 0.2 * step + 1e-4
            clear = kept < 0.0 or (not straddling and (kept > _LEAST_KEPT or step <= _BEND_STEP))
            if (smooth or step < CORNER_STEP) and taken < 2.0 * step + 1e-4 and excess < math.inf and clear:
                if dodged or problem.pinned >= 0 or not _lands_on_zero(problem, here, new):
                    slack = min((_WANTED_MISS / (problem.miss + 1e-12)) ** 0.25, _WANTED_TURN / (turn + 1e-12))
                    slack = min(slack, 1.0 / (excess + 1e-12), _FASTEST_GROWTH if rejections == 0 else 1.0)
                    problem.step = step * max(slack, 0.5)
                    return OK
                dodged, shrink = True, 0.83  # a zero that is stepped on exactly would have no sign change
            if problem.pinned >= 0 or dodged:
                step = min(step, taken)
        if straddling:
            step, straddling = usual, False
            continue
        rejections += 1
        if step < (1e-3 if rejections % 4 == 0 else 1e-6):  # so short a step fails from noise, if not from a corner
            problem.tolerance_factor = max(problem.tolerance_factor / 30.0, min(problem.tolerance_factor, 1e-3))
        step *= shrink
    return failure


@helper
def _passes_start(problem: Problem, here: Vector, new: Vector) -> bool:
    start, size = problem.track[0], len(problem.u)
    level = inner(problem, start[size:], start)
    crosses = inner(problem, start[size:], here) < level <= inner(problem, start[size:], new)
    detour = separation(problem, here, start) + separation(problem, start, new)
    return crosses and detour < 1.2 * separation(problem, here, new)


@compiled
def advance(problem: Problem) -> int:
    """Add points to the track until an event, a bound, a verdict or a failure, or until it is full."""
    size = len(problem.u)
    while problem.count < len(problem.track):
        here, new = problem.track[problem.count - 1], problem.track[problem.count]
        copy(here, problem.u)
        copy(here[size:], problem.tangent)
        status = invoke(problem.accept, problem)
        if status == OK:
            status = _take_step(problem)
        if status != OK:
            return status
        problem.count, problem.failures = problem.count + 1, 0.9 * problem.failures
        if problem.pinned >= 0:
            return BOUND
        if problem.closable and problem.count > 3 and _passes_start(problem, here, new):
            return NEAR_START
        if crossing(problem, here, new, 0) >= 0:
            return EVENT
    return FULL
