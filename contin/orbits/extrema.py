"""The true least and greatest value of each state and output along an orbit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from contin.native.arrays import Indices, Matrix, Vector
from contin.orbits.orbit_problem import OrbitProblem
from contin.orbits.shooting import EQUILIBRIUM
from contin.orbits.tolerances import SUSPECT
from contin.symbolic.expression import SWITCHES, Node, apply, evaluate_rows, in_order

_SAMPLES_PER_STEP = 6
_CANDIDATES = 4
_ZOOMS, _ZOOM_SAMPLES = 6, 17
_STENCIL = 10  # places that a polynomial is laid through
_NOISE = 1e-2  # of the orbit's tolerance, in the values along a plateau
_AT_ONCE = 128  # candidates, for a large model's memory
_BESIDE, _ROUNDING = 1e-11, 1e-13  # in places, for both sides of a switch; and of a value
_HALVINGS, _CLEAR = 18, 1e-8  # of a step of the grid, for a switch of an output; and in places, beyond its errors
_AT_THE_END = 1e-6  # of the period; a smooth peak is so flat that its time is known no better


def _with_outputs(problem: OrbitProblem, states: Matrix, times: Vector, instead: Sequence[Node] = ()) -> Matrix:
    outputs = instead or list(problem.setting.family.blueprint.outputs.values())
    return np.hstack([states, evaluate_rows(outputs, problem.batch.system.values[0], times, states.T).T])


def _measured(
    problem: OrbitProblem, u: Vector, coordinates: Matrix, places: Vector, nodes: Vector, instead: Sequence[Node] = ()
) -> Matrix:
    """`nodes` has a place in the piece of each, short of its end. Other expressions may come `instead` of outputs."""
    lap = problem.period(u) / problem.form.periods
    times = np.minimum(problem.times(places) - nodes // problem.setting.intervals * lap, lap * (1 - 1e-15))
    return _with_outputs(problem, problem.states(u, coordinates[:, problem.active]), times, instead)


def measured(problem: OrbitProblem, u: Vector, places: Vector) -> Matrix:
    """The states and then the outputs, with a row for each place."""
    if problem.kind != EQUILIBRIUM:
        return _measured(problem, u, problem.sample(u, places).results[:, 0], places, places)
    problem.period(u)  # sets the parameters
    return _with_outputs(problem, np.repeat(problem.states(u), len(places), axis=0), np.zeros(len(places)))


def _spread(places: Vector, counts: Indices, corners: Vector) -> tuple[Vector, Indices]:
    """So many places from the start to the end of each piece, and the corners within it; each with its piece."""
    pieces, firsts = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts) - counts
    shares = (np.arange(len(pieces)) - firsts[pieces]) / (counts[pieces] - 1)
    grid = np.where(shares < 1, places[pieces] + shares * np.diff(places)[pieces], places[pieces + 1])
    corners = np.setdiff1d(corners[(places[0] < corners) & (corners < places[-1])], grid) if len(corners) else corners
    after = np.searchsorted(grid, corners)
    return np.insert(grid, after, corners), np.insert(pieces, after, pieces[after])


def _top_of_polynomials(values: Matrix, low: Indices, high: Indices) -> tuple[Vector, Vector]:
    """Each column has a polynomial's values at 0, 1, 2 and so on. Gives its greatest between two bounds, and where."""
    centre, each = (len(values) - 1) / 2, np.arange(values.shape[1])
    terms = np.linalg.solve(np.vander(np.linspace(-1, 1, len(values)), increasing=True), values)
    left, right = low / centre - 1, high / centre - 1
    for _ in range(_ZOOMS):
        trial = np.linspace(left, right, _ZOOM_SAMPLES)
        heights = np.polynomial.polynomial.polyval(trial, terms, tensor=False)
        top = heights.argmax(axis=0)
        left, right = trial[np.maximum(top - 1, 0), each], trial[np.minimum(top + 1, _ZOOM_SAMPLES - 1), each]
    return heights[top, each], (trial[top, each] + 1) * centre


class _Grid:
    """An orbit at close places. Each piece has both its ends, so both sides of an impulse are seen.

    `signed` has what is `measured`, negated and then as it is, so that every extremum is a maximum.
    """

    def __init__(self, problem: OrbitProblem, u: Vector, least_steps: Indices | int, rough: bool) -> None:
        self.problem, self.u, system = problem, u, problem.batch.system
        ends = problem.places[1:], np.arange(len(problem.spans))
        if (batch := problem.sample(u, *ends, rough=rough)).stiff:  # the explicit steps before that do not count
            problem.batch.stiff = True
            batch = problem.sample(u, *ends, rough=rough)
        steps, problem.batch.stiff = np.maximum(batch.steps, np.maximum(least_steps, 3)), batch.stiff
        counts = np.maximum(_SAMPLES_PER_STEP // (1 + rough) * steps, _STENCIL)
        breaks = system.breaks[: system.break_count, 0] + system.knots[-1, 0] * np.arange(problem.form.periods)[:, None]
        corners = (problem.places_at(breaks.ravel())[:, None] + _BESIDE * np.arange(-1, 2)).ravel()
        self._lay(counts, corners, rough)
        if len(switches := self._switches_of_outputs()):
            self._lay(counts, np.append(corners, switches), rough)
        values = _measured(problem, u, self.coordinates, self.places, self.nodes)
        self.signed = np.concatenate([-values, values], axis=1)

    def _lay(self, counts: Indices, corners: Vector, rough: bool) -> None:
        problem = self.problem
        self.places, pieces = _spread(problem.places, counts, corners)
        firsts, rows = np.searchsorted(pieces, np.arange(len(counts) + 1)), np.arange(len(pieces))
        self.nodes = problem.places[pieces]
        self.coordinates = problem.walk(self.u, self.places, firsts, rough, bool(problem.batch.stiff))
        self.before, self.after = rows - (np.diff(pieces, prepend=-1) == 0), rows + (np.diff(pieces, append=-1) == 0)

    def _switches_of_outputs(self) -> Vector:
        """Places on both sides of each. Between two of them an output may have any value, however briefly."""
        problem, family = self.problem, self.problem.setting.family
        if "switches of outputs" not in family.blueprint.memo:
            nodes = in_order(family.blueprint.outputs.values())
            found = (node for node in nodes if node.op in SWITCHES and (node.on_state or node.on_time))
            family.blueprint.memo["switches of outputs"] = [
                apply("ge0", node.args[0]) if node.op == "pick" else node for node in found
            ]
        if not (switches := family.blueprint.memo["switches of outputs"]):
            return np.zeros(0)

        def sides(coordinates: Matrix, places: Vector, nodes: Vector) -> Matrix:
            return _measured(problem, self.u, coordinates, places, nodes, switches)[:, -len(switches) :]

        every = np.nan_to_num(sides(self.coordinates, self.places, self.nodes))
        rows, columns = np.nonzero(every != every[self.after])
        low, high, each = self.places[rows], self.places[self.after[rows]], np.arange(len(rows))
        for _ in range(_HALVINGS if len(rows) else 0):
            middle = 0.5 * (low + high)
            reached = problem.onward(self.u, self.coordinates[rows], self.places[rows], middle)
            same = sides(reached, middle, self.nodes[rows])[each, columns] == every[rows, columns]
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        return np.append(low - _CLEAR, high + _CLEAR)

    def candidates(self) -> tuple[Indices, Indices]:
        """The rows and the columns of the highest peaks, and of all others that bend enough to be higher in truth."""
        signed, before, after = self.signed, self.signed[self.before], self.signed[self.after]
        peaks, chosen = np.where((signed >= before) & (signed >= after), signed, -np.inf), np.zeros(signed.shape, bool)
        np.put_along_axis(chosen, np.argpartition(-peaks, _CANDIDATES, axis=0)[:_CANDIDATES], True, axis=0)
        with np.errstate(invalid="ignore"):
            bends = 2 * signed - before - after
            chosen |= (peaks + bends > peaks.max(axis=0)) & (bends > self.problem.fine * np.abs(signed).max(axis=0))
        rows, columns = np.nonzero(chosen & (peaks > -np.inf))
        return rows, columns

    def tops(self, rows: Indices, columns: Indices, tolerance: float) -> Matrix:
        """Narrow in on these peaks. Gives rows of the highest value met at each, the last, and the place of that.

        A polynomial stands in for the orbit where the grid's highest differences show that it is within the tolerance.
        """
        piece = self.nodes[rows]
        first, end = np.searchsorted(self.nodes, piece), np.searchsorted(self.nodes, piece, "right")
        stencils = np.clip(rows - _STENCIL // 2, first, end - _STENCIL) + np.arange(_STENCIL)[:, None]
        middles, gaps = self.signed[rows, columns], np.diff(self.places[stencils], axis=0)
        with np.errstate(invalid="ignore", over="ignore"):
            values = self.signed[stencils, columns] - middles
            smooth = np.abs(np.diff(values, _STENCIL - 2, axis=0)).max(axis=0) <= tolerance * np.abs(middles)
        smooth &= np.ptp(gaps, axis=0) < 1e-6 * gaps[0]
        low, high = ((ends[rows] - stencils[0])[smooth] for ends in (self.before, self.after))
        rise, offset = _top_of_polynomials(values[:, smooth], low, high)
        found = np.empty((3, len(rows)))
        found[:2, smooth] = middles[smooth] + rise
        found[2, smooth] = self.places[stencils[0, smooth]] + offset * gaps[0, smooth]
        rest = np.flatnonzero(~smooth)[np.argsort(rows[~smooth], kind="stable")]  # those at one place share their work
        for start in range(0, len(rest), _AT_ONCE):
            part = rest[start : start + _AT_ONCE]
            found[:, part] = self._zoom(rows[part], columns[part])
        return found

    def _zoom(self, rows: Indices, columns: Indices) -> tuple[Vector, Vector, Vector]:
        low, high, nodes = self.places[self.before[rows]], self.places[self.after[rows]], self.nodes[rows]
        starts, each, width = self.coordinates[self.before[rows]], np.arange(len(rows)), self.signed.shape[1] // 2
        highest = np.full(len(rows), -np.inf)
        for _ in range(_ZOOMS):
            trial = np.linspace(low, high, _ZOOM_SAMPLES, axis=1)
            _, own, shared = np.unique(low + 1j * (high + nodes), return_index=True, return_inverse=True)
            jobs, places = np.repeat(own, _ZOOM_SAMPLES), trial[own].ravel()
            reached = self.problem.onward(self.u, starts[jobs], low[jobs], places)
            found = _measured(self.problem, self.u, reached, places, nodes[jobs])
            found = found.reshape(len(own), _ZOOM_SAMPLES, -1)[shared, :, columns % width]
            found *= np.where(columns < width, -1, 1)[:, None]
            top = found.argmax(axis=1)
            first, highest = np.maximum(top - 1, 0), np.maximum(highest, found[each, top])
            low, high = trial[each, first], trial[each, np.minimum(top + 1, _ZOOM_SAMPLES - 1)]
            starts = reached[shared * _ZOOM_SAMPLES + first]
        return highest, found[each, top], trial[each, top]


def _as_bounds(best: Vector) -> Matrix:
    return best.reshape(2, -1) * [[-1], [1]] + 0.0


def extrema(problem: OrbitProblem, u: Vector, least_steps: Indices | int = 0) -> Matrix:
    """Rows of the minima and maxima of what is `measured`, and of their times. Of equal ones, the first counts.

    Each piece is looked at as closely as if it took at least so many steps.
    """
    if problem.kind == EQUILIBRIUM:
        return measured(problem, u, np.zeros(4))
    grid = _Grid(problem, u, least_steps, rough=False)
    (rows, columns), best = grid.candidates(), grid.signed.max(axis=0, initial=-np.inf)
    highest, last, places = grid.tops(rows, columns, problem.fine)
    np.maximum.at(best, columns, highest)
    period, times = problem.period(u), np.full(len(best), np.inf)
    size = np.nan_to_num(np.abs(best), posinf=0.0)
    equal = last >= (best - problem.fine * size)[columns]
    level = grid.signed >= best - _NOISE * problem.fine * size
    plateau = level & (level.sum(axis=0) > _SAMPLES_PER_STEP)
    on_grid, reached = np.nonzero(plateau | (grid.signed >= best - _ROUNDING * size))  # the latter at corners
    moments = problem.times(np.append(places[equal], grid.places[on_grid]))
    moments[moments > period * (1 - _AT_THE_END)] = 0.0
    np.minimum.at(times, np.append(columns[equal], reached), moments)
    return np.vstack([_as_bounds(best), np.where(times < np.inf, times, np.nan).reshape(2, -1)])


def rough_extrema(problem: OrbitProblem, u: Vector, least_steps: Indices | int = 0) -> Matrix:
    """The first two of those rows, good enough to draw. It is not for an equilibrium."""
    grid = _Grid(problem, u, least_steps, rough=True)
    (rows, columns), best = grid.candidates(), grid.signed.max(axis=0, initial=-np.inf)
    np.maximum.at(best, columns, grid.tops(rows, columns, SUSPECT)[0])
    return _as_bounds(best)
