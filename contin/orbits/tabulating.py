"""Between the engine's stations and plain orbits in the model's own states and times."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from contin.core.problem import Station
from contin.core.rows import runs
from contin.flow.family import Family, axis_of
from contin.flow.integrator import time_at
from contin.flow.records import LOGARITHMIC, PLAIN
from contin.flow.timing import configure
from contin.model.blueprint import Blueprint
from contin.model.definition import Model
from contin.native.arrays import Indices, Matrix, Vector
from contin.native.functions import brief, compiled, helper
from contin.orbits.face_changes import with_rare_invader
from contin.orbits.orbit_problem import Form, OrbitProblem, problem_of
from contin.orbits.setting import Setting
from contin.orbits.shooting import CYCLE, EQUILIBRIUM, FORCED, Shooting
from contin.orbits.unknowns import normalise, state_of
from contin.results.frozen import frozen
from contin.results.orbits import SMALLEST, Nodes, OrbitTable, Question

_ROUNDING = 1e-14
_NO_LENGTH = 1e-12  # of the period: within so short a stretch, rounding hides the order of the nodes


@helper
def _write(
    problem: Shooting, u: Vector, first: int, times: Vector, stretches: Indices, states: Matrix, logs: Matrix
) -> float:
    """Fill the rows from `first` on, and give the period."""
    batch, (nodes, m, q) = problem.batch, problem.border.shape
    system, size = batch.system, nodes * m + q
    if system.retimed:
        configure(system, u[size - batch.directions : size])
    each, lap = len(system.knots) - 1, system.knots[len(system.knots) - 1, 0]
    for k in range(nodes):
        stretch = stretches[first + k] = int(batch.places[k, 0])
        times[first + k] = stretch // each * lap + time_at(system, stretch, batch.places[k, 0], 0)
        for i in range(states.shape[1]):
            states[first + k, i], logs[first + k, i] = 0.0, math.nan
        for j in range(m):
            a, i = problem.amplitude_of[j], problem.active[j]
            states[first + k, i] = state_of(problem, u, j, u[k * m + j])
            if batch.coordinates[i] == LOGARITHMIC and u[nodes * m + a] > 0.0 and states[first + k, i] < SMALLEST:
                logs[first + k, i] = math.log(u[nodes * m + a]) + u[k * m + j]
    for j in range(m if each > 1 else 0):  # an impulse that empties a state leaves it a rounding error
        i, peak = problem.active[j], 0.0
        for k in range(first, first + nodes if batch.coordinates[i] == PLAIN else 0):
            peak = max(peak, abs(states[k, i]))
        for k in range(first, first + nodes):
            states[k, i] = 0.0 if abs(states[k, i]) < _ROUNDING * peak else states[k, i]
    return math.nan if problem.kind == EQUILIBRIUM else lap * (int(batch.places[nodes - 1, 1]) // each)


@compiled
def _write_run(
    problem: Shooting,
    rows: Matrix,
    done: int,
    starts: Indices,
    values: Vector,
    periods: Vector,
    times: Vector,
    stretches: Indices,
    states: Matrix,
    logs: Matrix,
) -> None:
    """Into the arrays of an `OrbitTable`, of which so many orbits are `done`."""
    for k in range(done, done + len(rows)):
        u, starts[k + 1] = rows[k - done], starts[k] + len(problem.spans)
        values[k], periods[k] = u[len(problem.u) - 1], _write(problem, u, starts[k], times, stretches, states, logs)


@brief
def _read(problem: Shooting, states: Matrix, logs: Matrix, parameters: Vector, u: Vector) -> None:
    """The unknowns, from the rows that `_write` has filled."""
    nodes, m, q = problem.border.shape
    for j in range(m):
        i = problem.active[j]
        for k in range(nodes):
            u[k * m + j] = states[k, i]
            if problem.batch.coordinates[i] == LOGARITHMIC:
                u[k * m + j] = math.log(max(states[k, i], SMALLEST)) if math.isnan(logs[k, i]) else logs[k, i]
    for a in range(q):
        u[nodes * m + a] = 1.0 if a < q - len(parameters) else parameters[a - q + len(parameters)]
    normalise(problem, u)


def setting_of(question: Question, whole: Blueprint | None = None) -> Setting:
    """A new one for each computation, so that threads share nothing that changes. `whole` is as for `Family`."""
    model, key = cast(Model, question.model), ("axes", question.parameter, *question.range, question.log)
    if (axes := model._memo.get(key)) is None:
        axes = model._memo[key] = [axis_of(model, *question[1:3], question.log)] if question.parameter else []
    family = Family(model, axes, question.tol, whole, question.free_sums)
    setting = Setting(family, axes or [family.idle])
    setting.question = question
    return setting


def question_of(setting: Setting) -> Question:
    (axis,), family = setting.axes, setting.family
    bounds = axis.value(axis.low), axis.value(axis.high)
    return setting.question or Question(family.model, axis.name, bounds, float(family.tolerance), axis.logarithmic)


def tabulated(setting: Setting, stations: Sequence[Station]) -> OrbitTable:
    parts, count, done = runs(stations), len(stations), 0
    shape = sum([len(rows) * problem.node_shape[0] for problem, rows in parts]), len(setting.family.states)
    starts, values, periods = np.zeros(count + 1, np.int64), np.empty(count), np.empty(count)
    times, stretches, states, logs = np.empty(shape[0]), np.empty(shape[0], np.int64), np.empty(shape), np.empty(shape)
    for problem, rows in parts:
        _write_run(problem, rows, done, starts, values, periods, times, stretches, states, logs)  # type: ignore[arg-type]
        done += len(rows)
    question = question_of(setting)
    return frozen(
        OrbitTable,
        question=question,
        starts=tuple(starts.tolist()),
        values=np.exp(values) if question.log else values,
        periods=periods,
        times=times,
        stretches=stretches,
        states=states,
        logs=logs,
    )


def knot_times(setting: Setting, parameters: Vector) -> Vector:
    """0, the times of the impulses, and the period. `parameters` start with a log period if it is a cycle's."""
    system = setting.system(len(parameters) > len(setting.axes))
    configure(system, parameters)
    return system.knots[:, 0].copy()


def _places(nodes: Nodes, knots: Vector, laps: int) -> Vector:
    lap, stretch = np.divmod(nodes.stretches, len(knots) - 1)
    lengths = np.diff(knots)[stretch]
    shares = (nodes.times - lap * knots[-1] - knots[stretch]) / np.maximum(lengths, 1e-300)
    first, after = (np.searchsorted(nodes.stretches, nodes.stretches, side) for side in ("left", "right"))
    rank = np.arange(len(first)) - first
    shares = np.where((rank == 0) | (lengths < _NO_LENGTH * knots[-1]), rank / (after - first), shares)
    return np.append(nodes.stretches + shares, laps * (len(knots) - 1.0))


def restored(setting: Setting, nodes: Nodes, present: Sequence[str], like: Station | None = None) -> Station:
    """The orbit as a station of which only `u` is set; on the problem of `like`, if it has the same mesh.

    A population that is `present` but zero throughout, as at the end of its branch, gets the shape of a rare invader.
    """
    family, parameters = setting.family, np.array([setting.axes[0].unknown(nodes.value)])
    if nodes.period is None:
        kind, laps, places = EQUILIBRIUM, 1, np.arange(2.0)
    elif not family.forced:
        kind, laps, places = CYCLE, 1, np.append(nodes.times / nodes.period, 1.0)
        parameters = np.array([math.log(nodes.period), *parameters])
    else:
        knots = knot_times(setting, parameters)
        kind, laps = FORCED, round(nodes.period / knots[-1])
        places = _places(nodes, knots, laps)
    named = [
        p for p, (members, _) in enumerate(family.populations) if any(family.states[i] in present for i in members)
    ]
    alive = (nodes.states > 0) | np.isfinite(nodes.logs)
    rare = [p for p in named if not alive[:, list(family.populations[p].members)].any()]
    form = Form(tuple([p for p in named if p not in rare]), laps, kind)
    shared = problem_of(like) if like else None
    problem = shared if shared and shared.has_mesh(form, places) else OrbitProblem(setting, form, places)
    station = Station(problem)
    _read(problem, np.ascontiguousarray(nodes.states), np.ascontiguousarray(nodes.logs), parameters, station.row)
    for population in rare:
        problem.measure_from(station.row)
        problem, u = with_rare_invader(station, population)
        station = (shared if shared and shared.has_mesh(problem.form, places) else problem).station_at(u)
    return station
