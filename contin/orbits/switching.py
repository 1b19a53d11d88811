"""From a period doubling, a Hopf point or a crossing to the first point of the branch that leaves it."""

from __future__ import annotations

import itertools
import math

import numpy as np

from contin.core.corrector import correct, pinpoint
from contin.core.problem import FINE, Station, copy, inner, sign_of
from contin.core.rows import forget_zeros
from contin.core.singular import evaluate_at
from contin.core.status import OK
from contin.core.stepping import separation
from contin.native.arrays import LANES, Vector, vector
from contin.native.functions import brief, compiled
from contin.orbits.meshes import even_places
from contin.orbits.modes import flip_mode, spiral_mode
from contin.orbits.problem import Form, problem_of
from contin.orbits.records import CYCLE, INVASION, Shooting
from contin.orbits.solving import measure_from

_FIRST_STEPS = (0.01, 0.002, 4e-4, 5e-5)


@brief
def _unstable_count(problem: Shooting, row: Vector) -> int:
    count = 0
    for test in range(INVASION, len(problem.tests)):
        count += sign_of(problem, row, test) > 0
    return count


def unstable_count(station: Station) -> int:
    return _unstable_count(problem_of(station), station.row)


@compiled
def _step_along(problem: Shooting, start: Vector, step: float, lean: float, row: Vector) -> bool:
    """Whether there is a solution about a step along the start's tangent. If so, it is put in `row`."""
    size, guess = len(problem.u), problem.chord
    direction = start[size:]
    measure_from(problem, start)
    length = math.sqrt(inner(problem, direction, direction))
    for i in range(size):
        guess[i] = start[i] + step * direction[i] / length
    guess[size - 1] += lean * step**2 / problem.weights[size - 1]
    copy(guess, problem.u)
    problem.effort = FINE
    if correct(problem, direction, -1, 1e-6, True) != OK or pinpoint(problem, direction, -1, FINE, row) != OK:
        return False
    return separation(problem, guess, row) < 0.25 * step


def step_off(start: Station, unstable: range) -> Station | None:
    """The first point of the branch that leaves a singular point along its tangent.

    It is near enough that its count of unstable directions is as expected, and so no event is skipped.
    """
    problem = problem_of(start)
    station, scales, (axis,) = Station(problem), problem.scales.copy(), problem.setting.axes
    # With no change in the parameter a second critical mode stays singular, so that is tried on each side too.
    for step, lean in itertools.product(_FIRST_STEPS, (0, 1, -1)):
        problem.scales[:] = scales
        if not _step_along(problem, start.row, step, lean, station.row):
            continue
        inside = axis.low <= station.value <= axis.high
        if (inside and unstable_count(station) in unstable) or step == _FIRST_STEPS[-1]:
            problem.step = 2 * step
            forget_zeros(problem, station.row)
            return station
    return None


def doubling(station: Station) -> Station | None:
    """At a period doubling: the orbit taken twice, with the tangent of the doubled branch."""
    source = problem_of(station)
    source.measure_from(station.row)
    if not evaluate_at(source, station.row):
        return None
    face, periods, kind = source.form
    places = np.concatenate([source.places, source.places[1:] + source.places[-1]])
    twice = Station(source.like(Form(face, 2 * periods, kind), places))
    return twice if _go_twice(source, station.row, twice.row) else None


@brief
def _go_twice(source: Shooting, row: Vector, twice: Vector) -> bool:
    q, size = source.rows.shape
    count = size - q
    if not flip_mode(source):
        return False
    copy(row, twice[:count])
    copy(row, twice[count : count + size])
    for i in range(count):
        twice[count + size + i], twice[2 * count + size + i] = source.tangent[i], -source.tangent[i]
    return True


def shortened(station: Station, repeats: int) -> Station:
    """An orbit that goes round several times, taken once. Only `u` is set."""
    source = problem_of(station)
    end, parameters = source.places[-1] / repeats, source.parameters(station.u).copy()
    places = np.append(source.places[source.places < end], end)
    if source.form.periods < repeats:  # a cycle that was found whole, and not by doubling
        places, parameters[0] = places / end, parameters[0] + math.log(end)
    short = Station(source.like(source.form._replace(periods=max(source.form.periods // repeats, 1)), places))
    nodes = source.nodes(station.u)[: len(places) - 1]
    short.u[:] = problem_of(short).assemble(nodes, source.amplitudes(station.u), parameters)
    return short


def small_cycle(station: Station) -> Station | None:
    """At a Hopf point: the equilibrium as a cycle, with the tangent of the branch of cycles."""
    source = problem_of(station)
    source.measure_from(station.row)
    if not evaluate_at(source, station.row):
        return None
    rest = Station(source.like(Form(source.form.face, 1, CYCLE), even_places(LANES, 1)))
    return rest if _go_round(source, station.row, rest.row) else None


@brief
def _go_round(source: Shooting, row: Vector, cycle: Vector) -> bool:
    (_, m, q), amplitudes = source.border.shape, len(source.amplitude_columns)
    real, imaginary = vector(m), vector(m)
    frequency = spiral_mode(source, real, imaginary)
    if not frequency > 0.0:
        return False
    for a in range(q):
        cycle[LANES * m + a + (a >= amplitudes)] = row[m + a]
    cycle[LANES * m + amplitudes] = math.log(2 * math.pi / frequency * source.batch.system.knots[1, 0])
    tangent = cycle[LANES * m + q + 1 :]
    for k in range(LANES):
        angle = 2 * math.pi * k / LANES
        for j in range(m):
            cycle[k * m + j], tangent[k * m + j] = row[j], real[j] * math.cos(angle) - imaginary[j] * math.sin(angle)
    return True
