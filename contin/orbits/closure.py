"""Whether an orbit really closes: piece by piece and state by state, each relative to its own size.

Newton's method stops when its corrections are small in one norm. That can hide a state that is far smaller than its
weight assumes, and a piece so sensitive that a tiny correction stands for a large gap. So the pieces are integrated
once more, without derivatives.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import cast

from contin.core.problem import Problem, Station, copy
from contin.core.status import OK
from contin.flow.integrator import integrate_states
from contin.flow.records import LOGARITHMIC, MOST_STEPS, PLAIN, Batch
from contin.native.arrays import Matrix, Vector, vector
from contin.native.functions import compiled, helper
from contin.orbits import equations
from contin.orbits.orbit_problem import OrbitProblem
from contin.orbits.shooting import CYCLE, EQUILIBRIUM, Shooting, has_trickle
from contin.orbits.tolerances import NEGLIGIBLE, ROUGH_ERROR, SUSPECT

_STEEPEST = 1e13  # times the natural rate. Beside a pole the slope is so steep that any rate would seem to vanish


@helper
def _own_sizes(problem: Shooting, u: Vector, sizes: Vector) -> None:
    """Each coordinate's peak. A logarithm is relative already, and so is an angle."""
    nodes, m, _ = problem.border.shape
    for j in range(m):
        sizes[j] = NEGLIGIBLE * problem.least[problem.active[j]]
        for k in range(nodes):
            sizes[j] = max(sizes[j], abs(u[k * m + j]))
        if problem.batch.coordinates[problem.active[j]] == LOGARITHMIC or problem.leaders[j] >= 0:
            sizes[j] = 1.0


@helper
def _discount_delay(problem: Shooting, batch: Batch, node: int, sizes: Vector, misses: Vector) -> None:
    """In a cycle's fast phase, to be a moment late makes a wide gap, and yet is no other orbit."""
    along, speed = 0.0, 1e-300
    for j in range(len(sizes)):
        velocity = batch.velocities[node, 0, problem.active[j]] / sizes[j]
        along, speed = along + velocity * misses[j] / sizes[j], speed + velocity**2
    moment = 0.1 * SUSPECT * batch.system.knots[1, 0]
    for j in range(len(sizes)):
        misses[j] -= max(-moment, min(moment, along / speed)) * batch.velocities[node, 0, problem.active[j]]


@compiled
def _widest_gap(problem: Shooting, u: Vector, tolerance: float) -> float:
    batch, (nodes, m, q) = problem.batch, problem.border.shape
    batch.tolerance, batch.halving, batch.most_steps = tolerance, False, MOST_STEPS
    if equations.prepare(problem, u[: nodes * m + q]) != OK or integrate_states(batch) != OK:
        return math.inf
    sizes, shares, widest = vector(m), vector(len(problem.amplitude_columns)), 0.0
    misses, here = vector(m), vector(m)  # and what they count against, at one node
    _own_sizes(problem, u, sizes)
    for k in range(nodes):
        following = u[(k + 1 if k + 1 < nodes else 0) * m :]
        for j in range(m):  # in a trough, a stage counts against what is left of its population
            if problem.amplitude_of[j] >= 0:
                shares[problem.amplitude_of[j]] = 1e-290
        for j in range(m):
            if problem.amplitude_of[j] >= 0:
                shares[problem.amplitude_of[j]] = max(shares[problem.amplitude_of[j]], abs(following[j]) / sizes[j])
            misses[j] = batch.results[k, 0, problem.active[j]] - following[j]
        equations.unwind(problem.leaders, misses)
        for j in range(m):
            staged = batch.coordinates[problem.active[j]] > PLAIN
            here[j] = sizes[j] * (shares[problem.amplitude_of[j]] if staged else 1.0)
            if has_trickle(problem, problem.active[j]):
                here[j] = min(here[j], max(abs(following[j]), problem.least[problem.active[j]]))
        if problem.kind == CYCLE:
            _discount_delay(problem, batch, (k + 1) % nodes, here, misses)
        for j in range(m):
            gap = abs(misses[j]) / here[j]
            widest = max(widest, gap) if gap < math.inf else math.inf
    return widest


@compiled
def _largest_rate(problem: Shooting, u: Vector) -> float:
    """Of an equilibrium, relative to what the states and the parameter contribute to that rate."""
    _, m, q = problem.border.shape
    copy(u, problem.u)
    if equations.evaluate(problem) != OK:
        return math.inf
    sizes, largest = vector(m), 0.0
    _own_sizes(problem, u, sizes)
    for i in range(m):
        terms = 1e-300 + abs(problem.border[0, i, q - 1]) * problem.scales[q - 1]
        for j in range(m):
            terms += abs(problem.growth[0, i, j]) * sizes[j]
        terms = min(terms, _STEEPEST * sizes[i])
        largest = max(largest, abs(problem.residual[i]) / max(terms, NEGLIGIBLE * problem.slowest_rate * sizes[i]))
    return largest


@compiled
def _first_open(problem: Shooting, rows: Matrix, first: int) -> int:
    for k in range(first, len(rows)):
        if problem.kind == EQUILIBRIUM:
            gap = _largest_rate(problem, rows[k])
        else:  # roughly; and finely, before it is condemned
            gap = _widest_gap(problem, rows[k], ROUGH_ERROR)
            gap = gap if gap < SUSPECT else _widest_gap(problem, rows[k], NEGLIGIBLE * SUSPECT)
        if not gap < SUSPECT:
            return k
    return len(rows)


def open_ones(parts: Sequence[tuple[Problem, Matrix]]) -> list[int]:
    """The numbers of the orbits that do not close, among these `runs` of them."""
    found, done = [], 0
    for each, rows in parts:
        problem, k = cast(OrbitProblem, each), -1
        while (k := _first_open(problem, rows, k + 1)) < len(rows):
            found.append(done + k)
        done += len(rows)
    return found


def closes(station: Station) -> bool:
    return not open_ones([(station.problem, station.row[None])])
