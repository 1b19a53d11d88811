"""From a special point of one branch to the first point of another."""

from __future__ import annotations

import itertools
import math

import numpy as np

from contin.core.corrector import correct, pinpoint
from contin.core.problem import FINE, Station
from contin.core.singular import evaluate_at
from contin.core.status import OK
from contin.native.arrays import LANES, Matrix, Vector
from contin.orbits import judging
from contin.orbits.problem import Form, OrbitProblem, problem_of
from contin.orbits.records import CYCLE, EQUILIBRIUM, INVASION
from contin.orbits.stability import gather

_FIRST_STEPS = (0.01, 0.002, 4e-4, 5e-5)


def invader_shape(station: Station, population: int) -> tuple[Matrix, float]:
    """The periodic part of a rare invader's growth, at the nodes, and its growth rate."""
    problem = problem_of(station)
    members, logarithmic = problem.setting.family.populations[population]
    if not evaluate_at(problem, station.u):
        return np.zeros((len(problem.spans), len(members))), math.nan
    period = problem.batch.system.knots.item(-1, 0) * problem.form.periods
    if logarithmic:
        changes = problem.batch.results[:, 0, members[0]]
        if problem.kind == EQUILIBRIUM:
            return np.zeros((1, 1)), changes.item()
        total = float(changes.sum())
        if not math.isfinite(total):
            return np.zeros((len(changes), 1)), math.nan
        return (np.cumsum(changes) - changes - total * problem.places[:-1] / problem.places[-1])[
            :, None
        ], total / period
    size = gather(problem, problem.layout.missing.index(population))
    pieces, natural = problem.pieces[:, :size, :size], problem.natural[list(members)]
    product = np.eye(size)
    for piece in pieces:
        product = piece @ product
        product /= np.abs(product).max() or 1.0
    values, vectors = np.linalg.eig(product)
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
    periodic = np.array(logs) - logs[-1] * problem.places / problem.places[-1]
    return (np.array(shapes) * np.exp(periodic - periodic.max())[:, None])[:-1] * natural, logs[-1] / period


def transfer(station: Station, target: OrbitProblem, parameters: Vector, added: dict[int, Matrix]) -> Vector:
    """The station's orbit as unknowns on another face, with `added` populations' shapes at amplitude 0."""
    source, populations = problem_of(station), target.setting.family.populations
    coordinates = np.zeros((len(source.spans), len(source.natural)))
    coordinates[:, source.layout.active] = source.nodes(station.u)
    for population, shape in added.items():
        members, logarithmic = populations[population]
        if logarithmic:
            shape = shape - shape.max()
            coordinates[:, members] = shape - math.log(source.spans @ np.exp(shape[:, 0]))
        else:
            coordinates[:, members] = shape / (source.spans @ shape @ (1 / source.natural[list(members)]))
    amplitudes = dict(zip(source.form.face, source.amplitudes(station.u).tolist(), strict=True))
    held = [amplitudes.get(population, 0.0) for population in target.form.face]
    return np.concatenate([coordinates[:, target.layout.active].ravel(), held, parameters])


def with_invader(form: Form, population: int) -> Form:
    return form._replace(face=tuple(sorted((*form.face, population))))


def start_on_face(problem: OrbitProblem, guess: Vector, population: int) -> Station | None:
    """Solve with one amplitude held at 0, and give it the scale on which it begins to matter."""
    members, logarithmic = problem.setting.family.populations[population]
    a = problem.form.face.index(population)
    natural = problem.scales[a] = problem.natural[members[0]] if logarithmic else 1.0
    start = problem.solve(guess, a)
    if start is None:
        return None
    at = len(guess) - len(problem.scales) + a
    speeds = start.tangent * problem.weights
    speeds[at] = 0.0
    others = math.sqrt(speeds @ speeds)
    if not 1e-30 * natural * others < start.tangent[at]:
        return None
    problem.scales[a] = min(start.tangent[at] / (others + 1e-300), 30 * natural)
    judging.rescale(problem, 1.0)
    # Again, now that the derivatives are judged on the right scale.
    if (
        not 0.02 < problem.scales[a] / natural < 50
        and pinpoint(problem, start.tangent.copy(), a, FINE, start.row) != OK
    ):
        return None
    start.forget_zeros()
    return start


def enter_face(station: Station, population: int) -> Station | None:
    """At a transcritical point: the start of the branch on which the invader is present."""
    source = problem_of(station)
    shape, _ = invader_shape(station, population)
    problem = source.like(with_invader(source.form, population), source.places)
    guess = transfer(station, problem, source.parameters(station.u), {population: shape})
    return start_on_face(problem, guess, population)


def enter_face_steeply(station: Station, population: int) -> Station | None:
    """As `enter_face`, but a little way in, for a growth rate such as 1 - sqrt(x) that has no slope at 0."""
    source = problem_of(station)
    problem = source.like(with_invader(source.form, population), source.places)
    guess = transfer(
        station, problem, source.parameters(station.u), {population: invader_shape(station, population)[0]}
    )
    members, logarithmic = problem.setting.family.populations[population]
    a = problem.form.face.index(population)
    for share in (1e-8, 1e-16, 1e-40):
        problem.amplitudes(guess)[a] = share * (problem.natural[members[0]] if logarithmic else 1.0)
        start = problem.solve(guess, a)
        if start is not None and abs(start.value - station.value) * problem.weights[-1] < 1e-3:
            start.forget_zeros()
            return start
    return None


def on_lower_face(station: Station, vanished: list[int]) -> Station:
    """An orbit on which these populations have amplitude 0, as an orbit without them. Only `u` is set."""
    source = problem_of(station)
    face = tuple(population for population in source.form.face if population not in vanished)
    lower = Station(source.like(source.form._replace(face=face), source.places))
    lower.u[:] = transfer(station, problem_of(lower), source.parameters(station.u), {})
    return lower


def invasion_direction(station: Station, population: int) -> float:
    """d(parameter)/d(the invader at t = 0), at a station where its amplitude is 0."""
    problem = problem_of(station)
    members, logarithmic = problem.setting.family.populations[population]
    knots = problem.batch.system.knots[:-1, 0]
    node = int(np.searchsorted(problem.places, np.count_nonzero(knots <= 0) - 1))  # after an impulse at 0
    shape = problem.nodes(station.u)[node, problem.layout.active.tolist().index(members[0])]
    growth = problem.amplitudes(station.tangent)[problem.form.face.index(population)]
    with np.errstate(all="ignore"):
        return float(station.tangent[-1] / (growth * (np.exp(shape) if logarithmic else shape)))


def unstable_count(station: Station) -> int:
    return int(np.count_nonzero(station.tests[INVASION:] > station.noise[INVASION:]))


def step_off(start: Station, unstable: range) -> Station | None:
    """The first point of the branch that leaves a singular point along its tangent.

    It is near enough that its count of unstable directions is as expected, and so no event is skipped.
    """
    problem, u, direction = problem_of(start), start.u, start.tangent
    station, scales = Station(problem), problem.scales.copy()
    # With no change in the parameter a second critical mode stays singular, so that is tried on each side too.
    for step, lean in itertools.product(_FIRST_STEPS, (0, 1, -1)):
        problem.scales[:] = scales
        problem.measure_from(u)
        problem.u[:] = u + step * direction / np.linalg.norm(direction * problem.weights)
        problem.u[-1] += lean * step**2 / problem.weights[-1]
        guess, problem.effort = problem.u.copy(), FINE
        if (
            correct(problem, direction, -1, 1e-6, True) != OK
            or pinpoint(problem, direction, -1, FINE, station.row) != OK
        ):
            continue
        near = np.linalg.norm((station.u - guess) * problem.weights) < 0.25 * step
        inside = problem.lower[-1] <= station.value <= problem.upper[-1]
        if near and ((inside and unstable_count(station) in unstable) or step == _FIRST_STEPS[-1]):
            problem.step = 2 * step
            station.forget_zeros()
            return station
    return None


def twisted_jacobian(problem: OrbitProblem, twist: complex) -> Matrix:
    """The scaled Jacobian by the nodes, for changes that come back `twist` times as large after one orbit.

    For an equilibrium it is the Jacobian less `twist`. Singular when `twist` is a multiplier, or an eigenvalue.
    """
    nodes, m, _ = problem.border.shape
    weights = problem.weights[: nodes * m]
    matrix, k, identity = np.zeros((nodes, m, nodes, m), type(twist)), np.arange(nodes), np.eye(m)
    matrix[k, :, k] = problem.growth if problem.kind == EQUILIBRIUM else problem.growth + identity
    matrix[k[:-1], :, k[1:]] = -identity
    matrix[-1, :, 0] -= twist * identity
    return matrix.reshape(nodes * m, -1) * (np.concatenate([weights[m:], weights[:m]])[:, None] / weights)


def null_vectors(matrix: Matrix) -> tuple[Vector, Vector]:
    """The left and right vectors of a nearly singular matrix, by inverse iteration."""
    inverse = np.linalg.inv(matrix + 1e-13 * np.diag(np.cos(np.arange(len(matrix)))))
    left = right = np.sin(np.arange(1.0, len(matrix) + 1) ** 2)
    for _ in range(2):
        right = inverse @ (left.conj() / np.abs(left).max())
        left = (right.conj() / np.abs(right).max()) @ inverse
    return left / np.linalg.norm(left), right / np.linalg.norm(right)


def doubling(station: Station) -> Station | None:
    """At a period doubling: the orbit taken twice, with the tangent of the doubled branch."""
    source = problem_of(station)
    source.measure_from(station.u)
    if not evaluate_at(source, station.u):
        return None
    count = source.nodes(station.u).size
    change = null_vectors(twisted_jacobian(source, -1.0))[1] / source.weights[:count]
    places = np.concatenate([source.places, source.places[1:] + source.places[-1]])
    twice = Station(source.like(source.form._replace(periods=2 * source.form.periods), places))
    twice.u[:] = np.concatenate([station.u[:count], station.u])
    twice.tangent[: 2 * count] = np.concatenate([change, -change])
    return twice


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


def critical_eigenvalue(problem: OrbitProblem) -> complex:
    """Of an equilibrium that has just been evaluated: the eigenvalue nearest the imaginary axis."""
    values = np.linalg.eigvals(twisted_jacobian(problem, 0.0))
    return complex(min(values[values.imag > 0], key=lambda value: abs(value.real), default=0))


def small_cycle(station: Station) -> Station | None:
    """At a Hopf point: the equilibrium as a cycle, with the tangent of the branch of cycles."""
    source = problem_of(station)
    source.measure_from(station.u)
    if not evaluate_at(source, station.u) or (frequency := critical_eigenvalue(source).imag) <= 0:
        return None
    m = len(source.active)
    mode = null_vectors(twisted_jacobian(source, 1j * frequency))[1] / source.weights[:m]
    rest = Station(source.like(Form(source.form.face, 1, CYCLE), np.arange(LANES + 1) / LANES))
    period = math.log(2 * math.pi / frequency * source.period(station.u))
    rest.u[:] = np.concatenate(
        [np.tile(station.u[:m], LANES), source.amplitudes(station.u), [period], source.parameters(station.u)]
    )
    rest.tangent[: LANES * m] = np.outer(np.exp(2j * np.pi * np.arange(LANES) / LANES), mode).real.ravel()
    return rest
