"""Telling whether two orbits are the same, whatever their meshes and their starting times."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from contin.core.problem import Station
from contin.errors import NumericalError
from contin.flow.records import PLAIN
from contin.model.angles import wrapped
from contin.native.arrays import LANES, Indices, Matrix, Vector, vector
from contin.native.functions import brief
from contin.orbits.equations import unwind
from contin.orbits.meshes import MOST_LOG_GROWTH
from contin.orbits.orbit_problem import OrbitProblem, problem_of
from contin.orbits.shooting import CYCLE, EQUILIBRIUM, FORCED, Shooting
from contin.orbits.tolerances import NEGLIGIBLE, SUSPECT
from contin.orbits.unknowns import faintest, peak_share, raise_peaks, state_of

_PROJECTIONS = 4
_CHORD = 0.01  # of the grid's spacing, for the direction of a cycle


class Fingerprint(NamedTuple):
    states: Matrix  # one row for the start of each period; for a cycle, the means, the trace and the period
    sizes: Matrix  # what a difference in each counts against
    leaders: Indices  # of the angles among the states
    orbit: tuple[OrbitProblem, Vector]
    parts: bool  # whether it may part from an orbit that has the same `states`

    def gap(self, other: Fingerprint, shifts: int | None = None) -> float:
        """The least relative difference over all shifts by whole periods, or for one of them."""
        only = -1 if shifts is None else shifts
        return _distance(self.states, self.sizes, other.states, other.sizes, self.leaders, only)

    def distance(self, other: Fingerprint, shifts: int | None = None) -> float:
        """As `gap`. But mirror images can agree in all their averages, so two cycles that do must also share points.

        And a season can magnify a difference that the next one all but wipes out again.
        """
        gap = self.gap(other, shifts)
        if not (gap < SUSPECT and (self.parts or other.parts)):
            return gap
        if self.orbit[0].kind == CYCLE:
            nodes = other.orbit[0].states(other.orbit[1])
            return max(gap, _distance_to(*self.orbit, nodes[:: -(-len(nodes) // LANES)]))
        gaps = {k: self.gap(other, k) for k in (range(len(self.states)) if shifts is None else [shifts])}
        return min(max(gap, self._within_periods(other, k)) if gap < SUSPECT else gap for k, gap in gaps.items())

    def _within_periods(self, other: Fingerprint, shifts: int) -> float:
        """The gap at the nodes, less what a piece can make of an error."""
        (problem, u), (twin, v) = self.orbit, other.orbit
        places = (problem.places[:-1] + shifts * problem.setting.intervals) % problem.places[-1]
        try:
            reached = twin.sample(v, places, rough=True).results[:, 0, twin.active]
        except NumericalError:
            return 0.0
        own, others = problem.states(u), twin.states(v, reached)
        sizes = np.where(self.leaders >= 0, 1.0, np.abs(own).max(axis=0) + np.abs(others).max(axis=0))
        return math.exp(-MOST_LOG_GROWTH) * np.max(
            np.abs(wrapped(own - others, self.leaders)) / (sizes + self.sizes[0])
        )

    def spread(self, other: Fingerprint) -> float:
        """As `distance`, but as a sum of squares, to which every entry adds. It tells the nearer of two near orbits."""
        shifted = (np.roll(np.array([other.states, other.sizes]), k, axis=1) for k in range(len(self.states)))
        n = len(self.leaders)
        gaps = ((self.states - states, self.sizes + sizes) for states, sizes in shifted)
        gaps = ((np.hstack([wrapped(gap[:, :n], self.leaders), gap[:, n:]]), sizes) for gap, sizes in gaps)
        return min(float(((gap / sizes) ** 2).sum()) for gap, sizes in gaps)


def outline(station: Station) -> Matrix:
    """The states at the start of each forcing period; or a polygon that follows a cycle closely."""
    problem, u = problem_of(station), station.u
    if problem.kind != CYCLE:
        return problem.states(u)[:1] if problem.form.periods == 1 else fingerprint(problem, u).states
    return problem.densely(u, 5)[1]


def _distance_to(problem: OrbitProblem, u: Vector, points: Matrix) -> float:
    """To a cycle from the farthest of some points, relative to each state's peak."""
    sizes = np.abs(np.vstack([problem.states(u), points])).max(axis=0) + NEGLIGIBLE * problem.least
    leaders = problem.setting.family.leaders
    sizes[leaders >= 0] = 1.0

    def apart(a: Matrix, b: Matrix) -> Matrix:
        return wrapped(a - b, leaders) / sizes

    def at(places: Vector) -> Matrix:
        coordinates = problem.sample(u, places.ravel() % 1.0, rough=True).results[:, 0, problem.active]
        return problem.states(u, coordinates).reshape(*places.shape, -1)

    (grid, along), targets = problem.densely(u, 3), points[:, None]
    misses = np.linalg.norm(apart(along, targets), axis=2)
    dips = np.where((misses <= np.roll(misses, 1, 1)) & (misses <= np.roll(misses, -1, 1)), misses, math.inf)
    # The laps of a doubled cycle lie closer than the grid's points do, so each pass within a spacing is refined.
    spacings = np.linalg.norm(apart(along, np.roll(along, 1, axis=0)), axis=1)
    close = dips <= dips.min(axis=1, keepdims=True) + np.maximum(spacings, np.roll(spacings, -1))
    passes = np.argsort(np.where(close, dips, math.inf), axis=1)[:, : max(close.sum(axis=1).max(), 1)]
    places, reach = grid[passes], np.diff(grid, append=1.0)[passes]
    for _ in range(_PROJECTIONS):  # Gauss-Newton
        here, ahead = at(np.array([places, places + _CHORD * reach]))
        slopes = apart(ahead, here) / _CHORD
        moves = (apart(targets, here) * slopes).sum(axis=2) / ((slopes**2).sum(axis=2) + 1e-300)
        places = places + reach * moves.clip(-1.0, 1.0)
    return float(np.linalg.norm(apart(at(places), targets), axis=2).min(axis=1).max())


@brief
def _distance(a: Matrix, a_sizes: Matrix, b: Matrix, b_sizes: Matrix, leaders: Indices, only: int) -> float:
    differences = vector(a.shape[1])
    least, count = math.inf, len(a) if a.shape == b.shape else 0
    for shift in range(count):
        worst = 0.0 if only < 0 or shift == only % count else math.inf
        for row in range(count):
            other = (row + shift) % count
            for i in range(a.shape[1]):
                differences[i] = a[row, i] - b[other, i]
            unwind(leaders, differences)
            for i in range(a.shape[1]):
                gap = abs(differences[i]) / (a_sizes[row, i] + b_sizes[other, i])
                worst = max(worst, gap) if gap < math.inf else math.inf
        least = min(least, worst)
    return least


def _averages(problem: OrbitProblem, u: Vector, rough: bool = False) -> tuple[Vector, float, float]:
    """The states' means, the mean trace of the Jacobian within the face, and the period."""
    batch = problem.sample(u, problem.places[1:], np.arange(len(problem.spans)), integrals=True, rough=rough)
    totals, period = batch.results[:, 1:].sum(axis=0), problem.period(u)
    return batch.face[0] * totals[0] / period, totals[1, problem.active].sum() / period, period


def means(problem: OrbitProblem, u: Vector) -> Vector:
    return problem.states(u)[0] if problem.kind == EQUILIBRIUM else _averages(problem, u)[0]


@brief
def _at_period_starts(problem: Shooting, u: Vector, rows: Matrix, sizes: Matrix) -> None:
    """A plain state counts against its peak too, and a stage against its population."""
    coordinates, natural, (nodes, m, _) = problem.batch.coordinates, problem.natural, problem.border.shape
    n = len(natural)
    floors, totals, k = vector(n), vector(n), 0
    raise_peaks(problem, u, floors)
    for i in range(n):
        floors[i] = floors[i] + 1e-4 * problem.least[i] if coordinates[i] == PLAIN else 1e-300
    for row in range(len(rows)):
        while k < nodes - 1 and problem.batch.places[k, 0] < row * (len(problem.batch.system.knots) - 1):
            k += 1
        for j in range(m):
            rows[row, problem.active[j]] = state_of(problem, u, j, u[k * m + j])
        for i in range(n):
            sizes[row, i], totals[i] = abs(rows[row, i]) + floors[i], 0.0
            if coordinates[i] >= 0:
                totals[coordinates[i]] += sizes[row, i] / natural[i]
        for i in range(n):
            if coordinates[i] >= 0:
                sizes[row, i] += totals[coordinates[i]] * natural[i]
        for j in range(m):
            if problem.leaders[j] >= 0:
                sizes[row, problem.active[j]] = 1.0


@brief
def _rise(problem: Shooting) -> float:
    """The log growth of a period's growing pieces, at the last orbit that was inspected."""
    total = 0.0
    for k in range(len(problem.growths)):
        total += 0.5 * math.log(max(problem.growths[k], 1.0))
    return total * (len(problem.batch.system.knots) - 1) / problem.batch.places[len(problem.growths) - 1, 1]


def magnifies_errors(problem: OrbitProblem) -> bool:
    """Whether a forced orbit does so greatly within its period."""
    return problem.kind == FORCED and _rise(problem) > MOST_LOG_GROWTH


def fingerprint(problem: OrbitProblem, u: Vector) -> Fingerprint:
    leaders = problem.setting.family.leaders
    if problem.kind == CYCLE:
        floor = (np.abs(problem.states(u)).max(axis=0) + 1e-4 * problem.least) * problem.layout.plain + 1e-300
        centre, trace, period = _averages(problem, u, rough=True)  # nested cycles may differ in nothing but the trace
        rows = np.append(centre * (leaders < 0), [trace, period])[None]  # an angle that turns has no mean
        return Fingerprint(rows, np.abs(rows) + np.append(floor, [1 / period, 0.0]), leaders, (problem, u), True)
    shape = problem.form.periods, len(leaders)
    rows, sizes = np.zeros(shape), np.empty(shape)
    _at_period_starts(problem, u, rows, sizes)
    return Fingerprint(rows, sizes, leaders, (problem, u), magnifies_errors(problem))


def fingerprint_of(station: Station) -> Fingerprint:
    return fingerprint(problem_of(station), station.u)


def present_states(station: Station, blur: float = 0.0, rough: bool = False) -> tuple[str, ...]:
    """The states that are not identically zero.

    `blur` allows for a point that was only interpolated, and `rough` for one that was not solved to the end.
    """
    problem = problem_of(station)
    layout = problem.layout
    if layout.all_logarithmic or faintest(problem, station.row) > max(NEGLIGIBLE, blur):
        return layout.names
    family, present, stages, others = problem.setting.family, list[int](), list[int](), dict[int, float]()
    for j, i in enumerate(layout.indices):
        least = NEGLIGIBLE if rough and i in family.structure.can_vanish else max(1e-11, blur)
        if peak_share(problem, station.row, j) > least:
            present.append(i)
        elif layout.coordinates.item(i) >= 0:
            stages.append(i)
        elif problem.kind != EQUILIBRIUM:
            others[i] = max(least, NEGLIGIBLE) * problem.least.item(i)
    if others and (supplied := others.keys() & family.fed(tuple(present), tuple(others))):
        centre = means(problem, station.u)  # a pulse may come and go between two nodes
        present = sorted([*present, *(i for i in supplied if abs(centre[i]) > others[i])])
    return tuple([family.states[i] for i in (sorted(family.fed(tuple(present), tuple(stages))) if stages else present)])
