"""Telling whether two orbits are the same, whatever their meshes and their starting times."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from contin.core.problem import Station
from contin.flow.records import PLAIN
from contin.native.arrays import Matrix, Vector, vector
from contin.native.functions import brief
from contin.orbits import unknowns
from contin.orbits.problem import OrbitProblem, problem_of
from contin.orbits.records import CYCLE, EQUILIBRIUM, Shooting


class Fingerprint(NamedTuple):
    states: Matrix  # one row for the start of each period; for a cycle, the means, the trace and the period
    sizes: Matrix  # what a difference in each counts against

    def distance(self, other: Fingerprint, shifts: int | None = None) -> float:
        """The least relative difference over all shifts by whole periods, or for one of them."""
        return _distance(*self, *other, -1 if shifts is None else shifts)


@brief
def _distance(a: Matrix, a_sizes: Matrix, b: Matrix, b_sizes: Matrix, only: int) -> float:
    least, count = math.inf, len(a) if a.shape == b.shape else 0
    for shift in range(count):
        worst = 0.0 if only < 0 or shift == only % count else math.inf
        for row in range(count):
            other = (row + shift) % count
            for i in range(a.shape[1]):
                gap = abs(a[row, i] - b[other, i]) / (a_sizes[row, i] + b_sizes[other, i])
                worst = max(worst, gap) if gap < math.inf else math.inf
        least = min(least, worst)
    return least


def _averages(problem: OrbitProblem, u: Vector) -> tuple[Vector, float, float]:
    """The states' means, the mean trace of the Jacobian within the face, and the period."""
    batch = problem.sample(u, problem.places[1:], np.arange(len(problem.spans)), integrals=True)
    totals, period = batch.results[:, 1:].sum(axis=0), problem.period(u)
    return batch.face[0] * totals[0] / period, totals[1, problem.active].sum() / period, period


def means(problem: OrbitProblem, u: Vector) -> Vector:
    return problem.states(u)[0] if problem.kind == EQUILIBRIUM else _averages(problem, u)[0]


@brief
def _at_period_starts(problem: Shooting, states: Matrix, rows: Matrix, sizes: Matrix) -> None:
    """From the states at all nodes. A plain state counts against its peak too, and a stage against its population."""
    coordinates, natural, n = problem.batch.coordinates, problem.natural, states.shape[1]
    floors, totals, k = vector(n), vector(n), 0
    for i in range(n):
        for node in range(len(states)):
            floors[i] = max(floors[i], abs(states[node, i]))
        floors[i] = floors[i] + 1e-4 * natural[i] if coordinates[i] == PLAIN else 1e-300
    for row in range(len(rows)):
        while k < len(states) - 1 and problem.batch.places[k, 0] < row * (len(problem.batch.system.knots) - 1):
            k += 1
        for i in range(n):
            rows[row, i], sizes[row, i], totals[i] = states[k, i], abs(states[k, i]) + floors[i], 0.0
            if coordinates[i] >= 0:
                totals[coordinates[i]] += sizes[row, i] / natural[i]
        for i in range(n):
            if coordinates[i] >= 0:
                sizes[row, i] += totals[coordinates[i]] * natural[i]


def fingerprint(problem: OrbitProblem, u: Vector) -> Fingerprint:
    states = problem.states(u)
    if problem.kind == CYCLE:
        floor = (np.abs(states).max(axis=0) + 1e-4 * problem.natural) * problem.layout.plain + 1e-300
        centre, trace, period = _averages(problem, u)  # nested cycles may differ in nothing but the trace
        rows = np.append(centre, [trace, period])[None]
        return Fingerprint(rows, np.abs(rows) + np.append(floor, [1 / period, 0.0]))
    shape = problem.form.periods, states.shape[1]
    mark = Fingerprint(np.empty(shape), np.empty(shape))
    _at_period_starts(problem, states, *mark)
    return mark


def fingerprint_of(station: Station) -> Fingerprint:
    return fingerprint(problem_of(station), station.u)


def sameness(problem: OrbitProblem) -> float:
    """The distance below which two solved orbits are one."""
    return max(1e-5, 100 * problem.fine)


def repeats(station: Station, tolerance: float) -> int:
    """How many times an orbit goes round within its own period. For a cycle, only a prime factor of that."""
    problem = problem_of(station)
    periods = problem.form.periods
    if problem.kind == CYCLE:
        nodes, primes = problem.nodes(station.u), np.array([2, 3, 5, 7, 11, 13])
        returns = problem.sample(station.u, periods / primes).results[:, 0, problem.layout.active]
        back = np.abs(returns - nodes[0]) <= tolerance * np.ptp(nodes, axis=0) + 1e-11 * (
            np.abs(nodes[0]) + problem.natural[problem.active] * problem.layout.plain[problem.active]
        )
        return int(min(primes[back.all(axis=1)], default=1))
    if periods == 1:
        return 1
    mark = fingerprint_of(station)
    return periods // next(k for k in range(1, periods + 1) if periods % k == 0 and mark.distance(mark, k) <= tolerance)


def present_states(station: Station, blur: float = 0.0, rough: bool = False) -> tuple[str, ...]:
    """The states that are not identically zero.

    `blur` allows for a point that was only interpolated, and `rough` for one that was not solved to the end.
    """
    problem = problem_of(station)
    family, layout = problem.setting.family, problem.layout
    if unknowns.faintest(problem, station.row) > max(1e-6, blur):
        return layout.names
    present, m, u = [], len(layout.indices), station.u.tolist()
    for j, (i, logarithmic) in enumerate(zip(layout.indices, layout.logarithmic.tolist(), strict=True)):
        least = 1e-6 if rough and i in family.structure.can_vanish else max(1e-11, blur)
        if logarithmic or max(map(abs, u[j : len(u) - len(problem.scales) : m])) > least * problem.natural.item(i):
            present.append(family.states[i])
    return tuple(present)


def sign_notes(stations: Iterable[Station]) -> list[str]:
    """A note if a state that may be meant as a density is negative on one of these orbits."""
    negative = {}
    for station in stations:
        problem = problem_of(station)
        family = problem.setting.family
        if not family.structure.unproven:
            break
        for i in family.structure.unproven:
            if problem.nodes(station.u)[:, problem.layout.indices.index(i)].min() < -1e-6 * problem.natural[i]:
                negative[i] = family.states[i]
    if not negative:
        return []
    return [
        f"some orbits have a negative {' or '.join(name for _, name in sorted(negative.items()))}, which the equations "
        "allow; if they are densities, write every class as a state but one that never vanishes"
    ]


def is_physical(station: Station) -> bool:
    """No population is negative, nor any state that cannot turn negative in a model of populations."""
    problem = problem_of(station)
    return bool(unknowns.keeps_signs(problem, station.row, problem.setting.family.bounded))
