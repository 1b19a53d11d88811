"""Onto the face that an invader opens, and off the one that a population leaves."""

from __future__ import annotations

import math

import numpy as np

from contin.core.corrector import make_unit, pinpoint, record
from contin.core.locating import verify
from contin.core.problem import FINE, Station, copy
from contin.core.rows import forget_zeros
from contin.core.singular import evaluate_at
from contin.core.status import DIVERGED, OK
from contin.flow.integrator import time_at
from contin.flow.records import LOGARITHMIC
from contin.native.arrays import Matrix, Vector
from contin.native.functions import brief, compiled, helper
from contin.orbits import chains, low_rank, unknowns
from contin.orbits.orbit_problem import Form, OrbitProblem, problem_of
from contin.orbits.setting import joined
from contin.orbits.shooting import EQUILIBRIUM, Shooting
from contin.orbits.solving import solve_near
from contin.orbits.stability import gather
from contin.orbits.step_control import rescale

_NO_PART = 1e-30  # of the largest stage; far up a river one is tiny, but this is only rounding
_NO_SHAPE = np.zeros((0, 0))


@helper
def _time_of(problem: Shooting, node: int) -> float:
    """The one after the last is the end of the orbit."""
    system, places = problem.batch.system, problem.batch.places
    place, each = places[node, 0] if node < len(places) else places[node - 1, 1], len(system.knots) - 1
    return int(place) // each * system.knots[each, 0] + time_at(system, int(place), place, 0)


@brief
def _logarithmic_shape(problem: Shooting, state: int, shape: Matrix) -> float:
    """From the last evaluation. Gives the rate of growth."""
    batch, total, reached, period = problem.batch, 0.0, 0.0, _time_of(problem, len(shape))
    for k in range(len(shape)):
        total += batch.results[k, 0, state]
    for k in range(len(shape) if abs(total) < math.inf else 0):
        shape[k, 0] = reached - total * _time_of(problem, k) / period
        reached += batch.results[k, 0, state]
    return total if problem.kind == EQUILIBRIUM else total / period


def invader_shape(station: Station, population: int, effort: int = FINE) -> tuple[Matrix, float]:
    """The periodic part of a rare invader's growth, at the nodes, and its growth rate."""
    problem = problem_of(station)
    members, logarithmic = problem.setting.family.populations[population]
    shape = np.zeros((problem.node_shape[0], len(members)))
    if not evaluate_at(problem, station.row, effort, whole=False):
        return shape, math.nan
    if not logarithmic:
        return _staged_shape(problem, population)
    return shape, _logarithmic_shape(problem, members[0], shape)


def _staged_shape(problem: OrbitProblem, population: int) -> tuple[Matrix, float]:
    times = problem.times(problem.places)
    period = times.item(-1)
    members = problem.setting.family.populations[population].members
    size = gather(problem, index := problem.layout.missing.index(population))
    pieces, natural = problem.pieces[:, :size, :size], problem.natural[list(members)]
    if size >= chains.LONG and not problem.rank:
        units = chains.symmetrising(pieces)
        pieces, natural = chains.in_units(pieces, units), natural * np.exp(units - units.max())
    values, vectors = np.linalg.eig(chains.scaled_product(pieces)[0])
    leading = np.argmax(values.real)
    shape = vectors[:, leading].real
    shapes, logs = [shape / shape[np.argmax(np.abs(shape))]], [0.0]
    if problem.kind == EQUILIBRIUM:
        return shapes[0][None] * natural, float(shapes[0] @ pieces[0] @ shapes[0] / (shapes[0] @ shapes[0])) / period
    for piece in pieces:
        image = piece @ shapes[-1]
        growth = float(np.abs(image).max()) + 1e-300
        shapes.append(image / growth)
        logs.append(logs[-1] + math.log(growth))
    periodic = np.array(logs) - logs[-1] * times / period
    parts, rate = (np.array(shapes) * np.exp(periodic - periodic.max())[:, None])[:-1], logs[-1] / period
    if not problem.rank:
        return parts * natural, rate
    images = np.roll(low_rank.images_of(problem, 1 + index, parts) * np.exp(-rate * np.diff(times))[:, None], 1, axis=0)
    return images * math.copysign(1.0, images.sum()), rate


def transfer(station: Station, target: OrbitProblem, added: Matrix) -> Vector:
    """The station's orbit as unknowns on another face. A population that is new there has this shape, and size 0."""
    guess = np.empty(target.size)
    unknowns.carry_over(problem_of(station), station.row, target, added, guess)
    return guess


def with_invader(form: Form, population: int) -> Form:
    return Form(joined(form.face, population), form.periods, form.kind)


@compiled
def _start_on_face(problem: Shooting, guess: Vector, a: int, natural: float, row: Vector) -> int:
    problem.scales[a] = natural
    status = solve_near(problem, guess, a, True, row)
    if status != OK:
        return status
    q, size = problem.rows.shape
    tangent, others = row[size:], 0.0
    for i in range(size):
        problem.chord[i] = tangent[i]
        others += 0.0 if i == size - q + a else (tangent[i] * problem.weights[i]) ** 2
    others, growth = math.sqrt(others), tangent[size - q + a]
    if not 1e-120 * natural * others < growth:
        return DIVERGED
    problem.scales[a] = min(growth / (others + 1e-300), 30 * natural)
    rescale(problem, 1.0)
    if 0.02 < problem.scales[a] / natural < 50:
        make_unit(problem, problem.chord)
        status = record(problem, row)
    else:  # again, now that the derivatives are judged on the right scale
        status = pinpoint(problem, problem.chord, a, FINE, row)
    forget_zeros(problem, row)
    return status


def _natural_amplitude(problem: OrbitProblem, population: int) -> float:
    family = problem.setting.family
    members, logarithmic = family.populations[population]
    return family.scales.sizes.item(members[0]) if logarithmic else 1.0


def start_on_face(problem: OrbitProblem, guess: Vector, population: int) -> Station | None:
    """Solve with one amplitude held at 0, and give it the scale on which it begins to matter."""
    start, a = Station(problem), problem.form.face.index(population)
    return (
        start if _start_on_face(problem, guess, a, _natural_amplitude(problem, population), start.row) == OK else None
    )


def with_rare_invader(station: Station, population: int) -> tuple[OrbitProblem, Vector]:
    source = problem_of(station)
    shape, _ = invader_shape(station, population)
    problem = source.like(with_invader(source.form, population), source.places)
    return problem, transfer(station, problem, shape)


def enter_face(station: Station, population: int) -> Station | None:
    """At a transcritical point: the start of the branch on which the invader is present."""
    return start_on_face(*with_rare_invader(station, population), population)


def enter_face_steeply(station: Station, population: int) -> Station | None:
    """As `enter_face`, but a little way in, for a growth rate such as 1 - sqrt(x) that has no slope at 0."""
    problem, guess = with_rare_invader(station, population)
    a = problem.form.face.index(population)
    for share in (1e-8, 1e-16, 1e-40):
        problem.amplitudes(guess)[a] = share * _natural_amplitude(problem, population)
        start = problem.solve(guess, a)
        if start is not None and abs(start.value - station.value) * problem.weights[-1] < 1e-3:
            forget_zeros(problem, start.row)
            return start
    return None


@compiled
def onto_face(problem: Shooting, last: Vector, exact: Vector) -> float:
    """Solve `last` again with its least amplitude held at 0, and give the parameter's error."""
    (q, size), first = problem.rows.shape, 0
    for a in range(len(problem.amplitude_columns)):
        if last[size - q + a] / problem.scales[a] < last[size - q + first] / problem.scales[first]:
            first = a
    last[size - q + first], rough = 0.0, problem.rough / problem.weights[size - 1]
    copy(last, exact)
    if verify(problem, first, exact, last[size:]) != OK:
        return rough
    copy(exact, last[: 2 * size])
    return problem.error[q - 1]


def on_lower_face(station: Station, vanished: list[int]) -> Station:
    """An orbit on which these populations have amplitude 0, as an orbit without them. Only `u` is set."""
    source = problem_of(station)
    face, periods, kind = source.form
    problem = source.like(Form(tuple([p for p in face if p not in vanished]), periods, kind), source.places)
    lower = Station(problem)
    unknowns.carry_over(source, station.row, problem, _NO_SHAPE, lower.row)
    return lower


@brief
def _initial_node(problem: Shooting) -> int:
    """The one at t = 0, after any impulses there."""
    knots, k, start = problem.batch.system.knots, 0, 0
    while start < len(knots) - 2 and knots[start + 1, 0] <= 0.0:
        start += 1
    while problem.batch.places[k, 0] < start:
        k += 1
    return k


@brief
def _direction(problem: Shooting, row: Vector, state: int) -> float:
    (nodes, m, _), size, j, k = problem.border.shape, len(problem.u), 0, _initial_node(problem)
    while problem.active[j] != state:
        j += 1
    shape = math.exp(row[k * m + j]) if problem.batch.coordinates[state] == LOGARITHMIC else row[k * m + j]
    return row[2 * size - 1] / (row[size + nodes * m + problem.amplitude_of[j]] * shape)


def invasion_direction(station: Station, population: int) -> float:
    """d(parameter)/d(the invader at t = 0), at a station where its amplitude is 0.

    That is its first stage that has a part in it then. The infected of an absent host have none, nor has a stage that
    an impulse has just removed.
    """
    problem = problem_of(station)
    stage, *others = members = problem.setting.family.populations[population].members
    if others:
        columns = np.searchsorted(problem.active, members)
        shares = np.abs(problem.nodes(station.u)[_initial_node(problem), columns]) / problem.natural[list(members)]
        stage = members[int(np.argmax(shares > _NO_PART * shares.max()))]
    return _direction(problem, station.row, stage)
