"""The states and outputs of an orbit, at given places or on a grid that misses none of their features."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from contin.native.arrays import Indices, Matrix, Vector
from contin.orbits.orbit_problem import OrbitProblem
from contin.orbits.shooting import EQUILIBRIUM
from contin.symbolic.expression import SWITCHES, Node, apply, evaluate_rows, in_order

SAMPLES_PER_STEP = 6
STENCIL = 10  # the fewest places in a piece, so that a polynomial can be laid through them
_BESIDE = 1e-11  # in places, for both sides of a switch
_HALVINGS, _CLEAR = 18, 1e-8  # of a step of the grid, for a switch of an output; and in places, beyond its errors


def _with_outputs(problem: OrbitProblem, states: Matrix, times: Vector, instead: Sequence[Node] = ()) -> Matrix:
    outputs = instead or list(problem.setting.family.blueprint.outputs.values())
    return np.hstack([states, evaluate_rows(outputs, problem.batch.system.values[0], times, states.T).T])


def measured_at(
    problem: OrbitProblem, u: Vector, coordinates: Matrix, places: Vector, nodes: Vector, instead: Sequence[Node] = ()
) -> Matrix:
    """`nodes` has a place in the piece of each, short of its end. Other expressions may come `instead` of outputs."""
    lap = problem.period(u) / problem.form.periods
    times = np.minimum(problem.times(places) - nodes // problem.setting.intervals * lap, lap * (1 - 1e-15))
    return _with_outputs(problem, problem.states(u, coordinates[:, problem.active]), times, instead)


def measured(problem: OrbitProblem, u: Vector, places: Vector) -> Matrix:
    """The states and then the outputs, with a row for each place."""
    if problem.kind != EQUILIBRIUM:
        return measured_at(problem, u, problem.sample(u, places).results[:, 0], places, places)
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


class Grid:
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
        counts = np.maximum(SAMPLES_PER_STEP // (1 + rough) * steps, STENCIL)
        breaks = system.breaks[: system.break_count, 0] + system.knots[-1, 0] * np.arange(problem.form.periods)[:, None]
        corners = (problem.places_at(breaks.ravel())[:, None] + _BESIDE * np.arange(-1, 2)).ravel()
        self._lay(counts, corners, rough)
        if len(switches := self._switches_of_outputs()):
            self._lay(counts, np.append(corners, switches), rough)
        values = measured_at(problem, u, self.coordinates, self.places, self.nodes)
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
            return measured_at(problem, self.u, coordinates, places, nodes, switches)[:, -len(switches) :]

        every = np.nan_to_num(sides(self.coordinates, self.places, self.nodes))
        rows, columns = np.nonzero(every != every[self.after])
        low, high, each = self.places[rows], self.places[self.after[rows]], np.arange(len(rows))
        for _ in range(_HALVINGS if len(rows) else 0):
            middle = 0.5 * (low + high)
            reached = problem.onward(self.u, self.coordinates[rows], self.places[rows], middle)
            same = sides(reached, middle, self.nodes[rows])[each, columns] == every[rows, columns]
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        return np.append(low - _CLEAR, high + _CLEAR)
