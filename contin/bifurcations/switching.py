"""Stepping off a special point onto one of its arms."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from contin.bifurcations.kind import Arm, Departure, SpecialPoint
from contin.core.corrector import correct, pinpoint, record
from contin.core.problem import FINE, Station, copy, inner
from contin.core.rows import forget_zeros, sign_at
from contin.core.singular import continuum_drift, crossing_directions, curve_direction
from contin.core.status import OK
from contin.core.stepping import separation
from contin.native.arrays import Vector
from contin.native.functions import compiled
from contin.orbits.orbit_problem import problem_of
from contin.orbits.shooting import CYCLE, EQUILIBRIUM, FLIP, INVASION, Shooting
from contin.orbits.solving import measure_from
from contin.orbits.stability import unstable_range
from contin.orbits.tolerances import NEGLIGIBLE

_FIRST_STEPS = (0.01, 0.002, 4e-4, 5e-5, 5e-6)
_STRAIGHT = 0.25  # of a first step: how far its end may lie from the tangent
_FAN, _RADII = 24, (0.03, 0.1, 0.3, 1.0, 3.0)
_ODD_ANGLES = 0.4, 1.3  # at which no symmetry puts a branch
_HOPELESS = 12.0  # the log of a multiplier that turns the error of a rough orbit into its whole size
_STILL_CRITICAL = 0.5  # the log of a multiplier that is so far from 0 has had room for another event


@compiled
def _step_along(problem: Shooting, start: Vector, step: float, lean: float, row: Vector) -> float:
    """Put in `row` the solution a step along the start's tangent. Gives how far off it was, in steps, or infinity."""
    size, guess = len(problem.u), problem.chord
    direction = start[size:]
    measure_from(problem, start)
    length = math.sqrt(inner(problem, direction, direction))
    for i in range(size):
        guess[i] = start[i] + step * direction[i] / length
    guess[size - 1] += lean * step**2 / problem.weights[size - 1]
    copy(guess, problem.u)
    problem.effort = FINE
    if correct(problem, direction, -1, 1e-6, True) != OK:
        return math.inf
    status = record(problem, row) if problem.distance <= problem.fine else pinpoint(problem, direction, -1, FINE, row)
    return separation(problem, guess, row) / step if status == OK else math.inf


def _first_points(lead: Station, point: SpecialPoint, steps: Sequence[float]) -> Iterator[tuple[Station, float]]:
    """Of the arm that leaves along the tangent of `lead`, ever nearer, each with its step.

    The nearer, the more singular the equations are. So once the arm has been met, two failures in a row end it.
    """
    problem, met, failures = problem_of(lead), False, 0
    scales = problem.scales.copy()
    for step in steps:
        first = Station(problem)
        # With no change in the parameter a second critical mode stays singular, so that is tried on each side too.
        # An arm that only bends needs a shorter step instead.
        for lean in (0,) if met and point.multiplicity == 1 else (0, 1, -1):
            problem.scales[:] = scales
            miss = _step_along(problem, lead.row, step, lean, first.row)
            if miss < _STRAIGHT or (miss < math.inf and point.multiplicity == 1 and step != steps[-1]):
                break
        failures = failures + 1 if miss == math.inf else 0
        if miss < _STRAIGHT:
            met = True
            yield first, step
        elif met and failures > 1:
            return


def side_of_arm(lead: Station, point: SpecialPoint) -> int:
    """1 if it lies above the point, -1 if below, and 0 if errors hide that."""
    problem, side = lead.problem, 0
    for first, _ in _first_points(lead, point, _FIRST_STEPS):
        if abs(first.value - point.value) <= point.error + problem.fine / problem.weights.item(-1):
            break
        side = 1 if first.value > point.value else -1
        if _is_beside(first, lead, point):
            break
    return side


def step_off(lead: Station, point: SpecialPoint, care: int, steps: Sequence[float] = _FIRST_STEPS) -> Departure | None:
    """The first point of the arm that leaves along the tangent of `lead`.

    It is so near that the critical multipliers are still nearly so, and no other has crossed. If they move too fast
    for that, it is the farthest whose value cannot be told from the point's, or else the nearest.
    """
    problem = problem_of(lead)
    (axis,), best = problem.setting.axes, None
    for first, step in _first_points(lead, point, steps[min(care, 1) :]):
        if axis.low <= first.value <= axis.high and _is_beside(first, lead, point):
            best = first, step
            break
        if best is None or not is_unresolved(best[0], point):
            best = first, step
    if best is None:
        return None
    problem.step = 2 * best[1]
    forget_zeros(problem, best[0].row)
    return Departure(lead, best[0])


def _is_critical(station: Station) -> bool:
    return min(map(abs, station.tests[INVASION:].tolist()), default=0.0) < _STILL_CRITICAL


def _is_beside(first: Station, lead: Station, point: SpecialPoint) -> bool:
    (fewest, most), (low, high) = unstable_range(point.station), unstable_range(first)
    flipped = sign_at(lead, FLIP) * first.test(FLIP) < 0
    return fewest <= high and low <= most and _is_critical(first) and not flipped


def is_unresolved(station: Station, point: SpecialPoint) -> bool:
    """Whether the multipliers have left the unit circle far behind before the parameter has moved by its tolerance.

    So it is on a very unstable cycle. Several special points may then lie at what is one value, and are one point.
    """
    resolution = problem_of(station).setting.resolution
    return abs(station.value - point.value) <= resolution + 10 * point.error and not _is_critical(station)


def is_abrupt(point: SpecialPoint, own: Sequence[Arm]) -> bool:
    """Whether the critical multiplier sweeps through the unit circle within the tolerance of the parameter.

    What is born there is unstable but for a window of that width, and its first orbits cannot be told apart. A
    stable canard is as quick in its parameter, but not along its branch, and does not count. A cycle that another
    multiplier makes hopelessly unstable does count, since its offspring form an endless tangle of saddles.
    """
    station, problem = point.station, problem_of(point.station)
    if problem.kind == EQUILIBRIUM or not np.count_nonzero(station.tangent):
        return False
    if problem.kind == CYCLE and station.test(problem.first_multiplier) > _HOPELESS:
        return True
    others = int(np.count_nonzero(station.tests[problem.first_multiplier :] > _STILL_CRITICAL))

    def sweep(near: Station) -> float:
        return abs(math.expm1(min(near.test(min(problem.first_multiplier + others, len(near.tests) - 1)), 50.0)))

    def is_quick(near: Station) -> bool:
        return abs(near.value - point.value) < problem.setting.resolution * sweep(near)

    if not any(is_quick(arm.station) for arm in own):
        return False
    sides = []
    for sign in (1, -1):
        lead = facing(station, sign * station.tangent)
        if _step_along(problem_of(lead), lead.row, _FIRST_STEPS[1], 0, (near := Station(lead.problem)).row) < _STRAIGHT:
            sides.append(near)
    return all(map(is_quick, sides)) and (others > 0 or any(sweep(near) > 1 for near in sides))


def facing(station: Station, direction: Vector, borrow: bool = False) -> Station:
    """The station with this tangent, on a problem of its own unless it may `borrow` the station's."""
    problem = problem_of(station)
    lead = Station(problem if borrow else problem.like(problem.form, problem.places), station.row.copy())
    lead.tangent[:] = direction
    return lead


def own_departures(point: SpecialPoint, care: int) -> Iterator[Departure | None]:
    """Both ways along the branch that the point lies on."""
    station = point.station
    problem_of(station).measure_from(station.row)
    unused = not problem_of(station).count  # as after a landing
    direction = station.tangent if np.count_nonzero(station.tangent) else curve_direction(station)
    for sign in (1, -1):
        yield (
            None if direction is None else step_off(facing(station, sign * direction, unused and sign < 0), point, care)
        )


def crossing_departures(station: Station, point: SpecialPoint, care: int) -> Iterator[Departure | None]:
    """Both ways along each other branch that crosses the one with this station's tangent.

    At a double point that is a fan of guesses. Only terms of a high order may hold the branches in their
    directions, so its first step is the shortest at which other directions are clearly no solutions.
    """
    problem_of(station).measure_from(station.row)
    if point.multiplicity == 1:
        for direction, sign in itertools.product(crossing_directions(station), (1, -1)):
            yield step_off(facing(station, sign * direction), point, care)
        return
    if not (plane := crossing_directions(station, 2)):
        return
    for count, radius in enumerate(_RADII):
        drifts = [continuum_drift(station, plane, angle, radius) for angle in _ODD_ANGLES]
        if None in drifts:
            break
        if count and all(abs(drift or 0.0) < NEGLIGIBLE for drift in drifts):
            point.continuum = True
            return
    else:
        return  # a surface that leaves the point sideways, as a continuous symmetry makes it
    for angle in np.linspace(0, 2 * math.pi, _FAN << care, endpoint=False).tolist():
        direction = math.cos(angle) * plane[0] + math.sin(angle) * plane[1]
        yield step_off(facing(station, direction), point, 0, [radius / 3**k for k in range(4)])


def unstable_side(point: SpecialPoint, own: Sequence[Arm]) -> int:
    """On which side of the point its own branch has the extra unstable direction: 1 above, -1 below."""
    counts = [(unstable_range(arm.station)[0], arm.side) for arm in own]
    if len(counts) == 1:  # the point ends the range
        return counts[0][1] * (1 if counts[0][0] > unstable_range(point.station)[0] else -1)
    return max(counts)[1] if len(counts) == 2 and counts[0][0] != counts[1][0] else 0
