"""Telling whether two orbits are the same, whatever their meshes and their starting times."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from contin.core.problem import Station
from contin.native.arrays import Matrix, Vector
from contin.orbits.problem import OrbitProblem, problem_of
from contin.orbits.records import CYCLE, EQUILIBRIUM


class Fingerprint(NamedTuple):
    states: Matrix  # one row for the start of each period; for a cycle, the means, the trace and the period
    sizes: Matrix  # what a difference in each counts against

    def distance(self, other: Fingerprint, shifts: int | None = None) -> float:
        """The least relative difference over all shifts by whole periods, or for one of them."""
        count = len(self.states)
        return min(
            float((np.abs(self.states - other.states[rows]) / (self.sizes + other.sizes[rows])).max())
            for shift in (range(count) if shifts is None else [shifts])
            for rows in [slice(None) if shift == 0 else (np.arange(count) + shift) % count]
        )


def _averages(problem: OrbitProblem, u: Vector) -> tuple[Vector, float, float]:
    """The states' means, the mean trace of the Jacobian within the face, and the period."""
    batch = problem.sample(u, problem.places[1:], np.arange(len(problem.spans)), integrals=True)
    totals, period = batch.results[:, 1:].sum(axis=0), problem.period(u)
    return batch.face[0] * totals[0] / period, totals[1, problem.active].sum() / period, period


def means(problem: OrbitProblem, u: Vector) -> Vector:
    return problem.states(u)[0] if problem.kind == EQUILIBRIUM else _averages(problem, u)[0]


def fingerprint(problem: OrbitProblem, u: Vector) -> Fingerprint:
    coordinates = problem.layout.coordinates
    states = problem.states(u)
    plain = problem.layout.plain
    floor = (np.abs(states).max(axis=0) + 1e-4 * problem.natural) * plain + 1e-300
    if problem.kind == CYCLE:
        centre, trace, period = _averages(problem, u)  # nested cycles may differ in nothing but the trace
        rows = np.append(centre, [trace, period])[None]
        return Fingerprint(rows, np.abs(rows) + np.append(floor, [1 / period, 0.0]))
    rows = states[:1] if problem.form.periods == 1 else states[problem.places[:-1] % problem.setting.intervals == 0]
    sizes = np.abs(rows) + floor
    for first in problem.layout.staged:
        own = coordinates == first
        sizes[:, own] += (sizes[:, own] / problem.natural[own]).sum(axis=1, keepdims=True) * problem.natural[own]
    return Fingerprint(rows, sizes)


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
    structure = problem.setting.family.structure
    if min(problem.amplitudes(station.u).tolist(), default=1.0) <= 0:
        return False
    layout, u = problem.layout, station.u[: problem.size - len(problem.scales)].tolist()
    for j, i in enumerate(layout.indices):
        bounded = i in structure.nonnegative and (structure.populations or i in structure.can_vanish)
        if bounded or layout.coordinates.item(i) >= 0:
            values = u[j :: len(layout.indices)]
            if min(values) < -1e-7 * max(max(values), problem.natural.item(i)):
                return False
    return True
