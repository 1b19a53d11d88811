"""A time series, on the same integrator as the orbits."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from contin.attractors.guesses import coordinates_of
from contin.core.status import OK, SLIDES, TOO_MANY_STEPS
from contin.errors import InputError, suggestion
from contin.flow.family import Family, checked_model
from contin.flow.integrator import march
from contin.flow.timing import configure
from contin.model.definition import Model, Value
from contin.native import interrupts
from contin.native.arrays import Vector
from contin.orbits.orbit_problem import Form, OrbitProblem
from contin.orbits.setting import Setting
from contin.orbits.shooting import FORCED
from contin.progress import Progress
from contin.results.trajectory import TrajectoryData
from contin.symbolic.expression import evaluate_rows

MOST_VALUES = 20_000_000  # numbers in one series
_MOST_STEPS = 10_000_000  # between two samples
_CHUNK = 4096


def _starting_states(model: Model, start: Mapping[str, Value] | Sequence[Value] | None) -> Vector:
    if start is not None and not isinstance(start, Mapping):
        if np.ndim(start) != 1 or len(start) != len(model.states):
            raise InputError(f"the start must have a value for each of {', '.join(model.states)}")
        start = dict(zip(model.states, start, strict=True))
    given = {**model._tables["start"], **(start or {})}
    for name in given.keys() - set(model.states):
        raise InputError(f"the start names {name}, which is not a state{suggestion(name, model.states)}")
    if missing := [name for name in model.states if name not in given]:
        raise InputError(f"give a starting value for {', '.join(missing)}")
    return np.array([model._number(given[name], f"the start of {name}") for name in model.states])


def _sample_times(model: Model, until: Value | None, samples: int | None, times: ArrayLike | None) -> Vector:
    if (until is None) == (times is None):
        raise InputError("give either until, the last time, or times, a list of them")
    if until is None:
        grid = np.array(times, float)
        if grid.ndim != 1 or not (len(grid) and grid[0] >= 0 and 0 < grid[-1] < math.inf and np.all(np.diff(grid) > 0)):
            raise InputError("times must be finite and increasing, from 0 or later")
        end = grid[-1]
    elif not (end := model._number(until, "until")) > 0:
        raise InputError(f"until must be positive, not {end:g}")
    periods = end / (model.period or end)
    count = int(np.clip(100 * periods, 2000, 100_000)) + 1 if samples is None else samples
    if not isinstance(count, int | np.integer) or count < 2:
        raise InputError(f"samples must be a whole number, 2 or more, not {count!r}")
    if (count + periods * (1 + len(model._blueprint.impulses))) * len(model.states) > MOST_VALUES:
        raise InputError(f"{count} samples over {periods:.3g} periods are more than the limit of {MOST_VALUES} values")
    return grid if until is None else np.linspace(0, end, count)


def _failure(problem: OrbitProblem, batch: Any, start: Vector, time: float) -> str:
    """A blow-up, unlike growth that merely overflows, has a rate that itself becomes infinite."""
    if batch.outcomes[0] == TOO_MANY_STEPS:
        return "budget"
    if batch.outcomes[0] == SLIDES:
        return "sliding"
    layout = problem.layout
    last, rates = batch.results[0, 0, layout.active], batch.stages[0, 0, layout.active, 0]
    with np.errstate(all="ignore"):
        logs = np.where(layout.logarithmic, last, np.log(np.abs(last)))
        speeds = time * np.where(layout.logarithmic, rates, rates / last)
        grown = logs > np.log(np.maximum(np.abs(start), problem.natural)[layout.active]) + 2
    return "blow-up" if np.any(grown & (speeds > 1e7)) else "overflow" if np.any(logs > 300) else "singular"


def time_series(
    model: Model,
    start: Mapping[str, Value] | Sequence[Value] | None,
    until: Value | None,
    samples: int | None,
    times: ArrayLike | None,
    tol: float,
) -> TrajectoryData:
    states, grid = _starting_states(checked_model(model), start), _sample_times(model, until, samples, times)
    family = Family(model, [], tol, model._blueprint)
    for name in (model.states[i] for population in family.populations for i in population.members):
        if states[model.states.index(name)] < 0:
            raise InputError(
                f"{name} is a population, so it cannot start below 0; if it may be negative, list it under signed"
            )
    face = tuple(p for p, (members, _) in enumerate(family.populations) if states[list(members)].any())
    setting = Setting(family, [family.idle], None if family.forced else {family.period_slot: grid[-1]})
    problem = OrbitProblem(setting, Form(face, 1, FORCED))
    batch, layout = problem.new_batch(1), problem.layout
    batch.starts[:, layout.active], batch.face[0, layout.active] = coordinates_of(problem, states[None]), 1.0
    batch.floors[layout.plain] = (
        1e-3 * np.minimum(problem.natural, np.where(states == 0, np.inf, np.abs(states)))[layout.plain]
    )
    batch.tolerance, batch.persevere, batch.jumps, batch.most_steps = max(tol / 100, 1e-14), True, True, _MOST_STEPS
    if configure(batch.system, np.zeros(1)) != OK:
        raise InputError("the times of the forcing cannot be evaluated")
    period = batch.system.knots[-1, 0]
    whole = np.floor(grid / period * (1 + 1e-15))
    wanted = whole * setting.intervals + problem.places_at(
        np.maximum(grid - whole * period, 0) + 1e-15 * grid * bool(model._blueprint.impulses)
    )
    places = np.union1d(wanted, np.arange(problem.places_at(np.zeros(1))[0], math.ceil(wanted[-1])))
    history, reached, reason = np.zeros((len(places), 1, len(states))), 0, None
    try:
        with Progress(lambda: f"{reached / len(places):.0%} simulated"), interrupts.postponed():
            while reached < len(places) and batch.outcomes[0] == OK:
                first = max(reached - 1, 0)
                reached = first + march(batch, places[first : first + _CHUNK], history[first:])
    except KeyboardInterrupt:
        reason = "interrupted"
    kept = np.flatnonzero(wanted <= places[reached - 1]) if reached else np.zeros(0, int)
    end = float(grid[kept[-1]]) if len(kept) else 0.0
    if reason is None and reached < len(places):
        end = float(places[reached - 1] // setting.intervals * period + batch.reached[0])
        reason = _failure(problem, batch, states, end)
    coordinates = history[np.searchsorted(places, wanted[kept]), 0][:, layout.active]
    with np.errstate(over="ignore"):
        values = problem.states(np.ones(len(problem.u)), coordinates).T
    if not (finite := np.isfinite(values).all(axis=0)).all():  # a logarithm can go on where its number cannot
        kept, values = kept[: finite.argmin()], values[:, : finite.argmin()]
        reason, end = "overflow", float(grid[len(kept)])
    values[:, grid[kept] == 0] = states[:, None]
    outputs, phases = family.blueprint.outputs, np.maximum(grid - whole * period, 0)[kept]
    rows = evaluate_rows(list(outputs.values()), batch.system.values[0], phases, values)
    return TrajectoryData(model, grid[kept], values, end, reason, dict(zip(outputs, rows, strict=True)))
