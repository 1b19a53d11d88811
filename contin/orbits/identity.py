"""Telling whether two orbits are the same, whatever their meshes and their starting times."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from contin.core.problem import Station
from contin.native.arrays import Matrix, Vector
from contin.orbits.problem import OrbitProblem, problem_of
from contin.orbits.records import CYCLE, EQUILIBRIUM


class Fingerprint(NamedTuple):
    states: Matrix  # one row for the start of each period; for a cycle, the means and the period
    sizes: Matrix  # what a difference in each counts against

    def distance(self, other: Fingerprint, shifts: int | None = None) -> float:
        """The least relative difference over all shifts by whole periods, or for one of them."""
        count = len(self.states)
        return min(
            float((np.abs(self.states - other.states[rows]) / (self.sizes + other.sizes[rows])).max())
            for shift in (range(count) if shifts is None else [shifts])
            for rows in [slice(None) if shift == 0 else (np.arange(count) + shift) % count]
        )


def means(problem: OrbitProblem, u: Vector) -> Vector:
    if problem.kind == EQUILIBRIUM:
        return problem.states(u, problem.nodes(u))[0]
    batch = problem.sample(u, problem.places[1:], np.arange(len(problem.spans)), integrals=True)
    return batch.face[0] * batch.results[:, 1].sum(axis=0) / problem.period(u)


def fingerprint(problem: OrbitProblem, u: Vector) -> Fingerprint:
    coordinates = problem.layout.coordinates
    states = problem.states(u, problem.nodes(u))
    plain = problem.layout.plain
    floor = (np.abs(states).max(axis=0) + 1e-4 * problem.natural) * plain + 1e-300
    if problem.kind == CYCLE:
        rows = np.append(means(problem, u), problem.period(u))[None]
        return Fingerprint(rows, np.abs(rows) + np.append(floor, 0.0))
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
    """How many times an orbit goes round within its own period. For a cycle, only 1 and 2 are told apart."""
    problem = problem_of(station)
    periods = problem.form.periods
    if problem.kind == CYCLE:
        nodes = problem.nodes(station.u)
        halfway = problem.sample(station.u, np.array([periods / 2])).results[0, 0, problem.layout.active]
        return 1 + bool(
            np.all(np.abs(halfway - nodes[0]) <= tolerance * np.ptp(nodes, axis=0) + 1e-11 * np.abs(nodes[0]))
        )
    if periods == 1:
        return 1
    mark = fingerprint_of(station)
    return periods // next(k for k in range(1, periods + 1) if periods % k == 0 and mark.distance(mark, k) <= tolerance)


def present_states(station: Station, blur: float = 0.0) -> tuple[str, ...]:
    """The states that are not identically zero. `blur` allows for a point that was only interpolated."""
    problem = problem_of(station)
    layout, names = problem.layout, problem.setting.family.states
    present = layout.active
    if not layout.logarithmic.all():
        sizes = np.abs(problem.nodes(station.u)).max(axis=0)
        present = present[layout.logarithmic | (sizes > max(1e-11, blur) * problem.natural[present])]
    return tuple([names[i] for i in present.tolist()])


def is_physical(station: Station) -> bool:
    """No population is negative, nor any state that cannot turn negative in a model of populations."""
    problem = problem_of(station)
    structure = problem.setting.family.structure
    if problem.form.face and problem.amplitudes(station.u).min() <= 0:
        return False
    bounded = structure.nonnegative if structure.populations else set(structure.nonnegative) & set(structure.can_vanish)
    if not bounded and not problem.layout.staged:
        return True
    states = problem.states(station.u, problem.nodes(station.u)) / problem.natural
    checked = [*bounded, *np.flatnonzero(problem.layout.coordinates >= 0)]
    return bool(states[:, checked].min() >= -1e-7 * np.abs(states[:, checked]).max() - 1e-11)
