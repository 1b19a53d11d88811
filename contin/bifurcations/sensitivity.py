"""How a special point moves with each parameter, from the variational equations.

One integration gives the Jacobian J of the orbit's equations by its unknowns and by all the parameters. A change of
the point keeps J times that change at zero, and keeps the point's own condition, which is one more row:

    transcritical  the invader's amplitude stays 0
    fold           any row across the branch, since along the branch the parameter stands still
    a multiplier   the modulus stays 1. Its gradient is the left eigenvector times the derivative of J along the right
                   one, so that one difference of J serves all the parameters.
    branch         J keeps its two null vectors, which takes two such rows in place of one of its own
"""

from __future__ import annotations

import cmath
import math
from typing import Any

import numpy as np

from contin.core.cyclic import Cyclic, Factors
from contin.core.probes import probes
from contin.core.problem import Station
from contin.core.singular import evaluate_at
from contin.errors import NumericalError
from contin.native.arrays import Vector
from contin.orbits.orbit_problem import OrbitProblem, problem_of
from contin.orbits.shooting import CYCLE, EQUILIBRIUM
from contin.orbits.stability import measure
from contin.orbits.tolerances import SUSPECT

_DIFFERENCE, _ACCURACY = 1e-4, 1e-11  # in arclength; and of the integration, so that the difference has seven digits
_SINGULAR = 1e11  # a condition number


class _Linearised:
    """In the units of arclength. The first `own` columns are the orbit's unknowns and the diagram's parameter."""

    def __init__(self, station: Station) -> None:
        self.problem, self._u = problem_of(station), station.u
        self.problem.fine = min(self.problem.fine, _ACCURACY)
        self.problem.measure_from(station.u)
        self.own = self.problem.size - len(self.problem.setting.axes) + 1
        self.matrix = self._at(station.u)

    def _at(self, u: Vector) -> Cyclic:
        if not evaluate_at(self.problem, u):
            raise NumericalError("the variational equations could not be integrated")
        return Cyclic.of(self.problem).part(self.own - 1, len(u))

    def gradient(self, left: Any, right: Any) -> Any:
        """Of left J right. Both may lack their last entries, which are then 0."""
        if np.iscomplexobj(right):
            return self.gradient(left, right.real) + 1j * self.gradient(left, right.imag)
        step = _DIFFERENCE * np.pad(right, (0, len(self._u) - len(right))) / self.problem.weights
        left = np.pad(left, (0, self.own - 1 - len(left)))
        return (self._at(self._u + step).from_left(left) - self._at(self._u - step).from_left(left)) / (2 * _DIFFERENCE)


def _complex_critical(problem: OrbitProblem) -> complex:
    """The multiplier less 1, or for an equilibrium the eigenvalue."""
    measure(problem)
    count, resting = len(problem.active) - (problem.kind == CYCLE), problem.kind == EQUILIBRIUM
    logs = problem.logs[:count] + 1j * problem.angles[:count]
    turning = (logs.imag > 0) & (resting | (logs.imag < math.pi))
    log = complex(logs[np.where(turning, np.abs(logs.real), np.inf).argmin()])
    return log if resting else cmath.exp(log) - 1


def _null_vectors(matrix: Cyclic) -> tuple[Any, Any]:
    """Of a matrix that has lost one rank: the left one, and the right ones."""
    (left,), right, clear = matrix.null_spaces(1)
    if not clear:
        raise NumericalError("several multipliers cross together")
    return left, right


def _modulus_row(system: _Linearised, flips: bool) -> Vector:
    problem = system.problem
    critical, m = -2.0 if flips else _complex_critical(problem), problem.node_shape[1]
    left, (right,) = _null_vectors(system.matrix.twisted(critical))
    change = system.gradient(left, right)
    return change if flips else (change / (left[-m:] @ right[:m]) / (1 + critical * (problem.kind != EQUILIBRIUM))).real


def _pushes(matrix: Cyclic, own: int) -> Any:
    """The columns of the other parameters."""
    return matrix.times(np.eye(matrix.shape[1], matrix.shape[1] - own, -own))


def _solved(matrix: Cyclic, own: int, slack: Vector | None = None) -> Vector:
    """The change of the diagram's parameter for a unit change of each other one. `slack` is a column for one more."""
    square = matrix.part(matrix.shape[0], own)
    square = square if slack is None else square.with_column(slack)
    adjoint = Factors(square).solve_transposed(np.eye(1, square.shape[1], own - 1)[0])
    if not np.abs(adjoint * square.row_sizes()).max() < _SINGULAR:
        raise NumericalError("the point is degenerate")
    return -adjoint @ _pushes(matrix, own)


def _at_branch_point(system: _Linearised) -> Vector:
    """A parameter that breaks the symmetry does away with the point."""
    own = system.own
    left, nulls = _null_vectors(system.matrix.part(own - 1, own))
    rows = system.matrix.with_rows(*(system.gradient(left, null) for null in nulls))
    pushes = _pushes(system.matrix, own)
    breaking = np.abs(left @ pushes) > 0.1 * SUSPECT * np.abs(pushes).max(axis=0) + _ACCURACY
    return np.where(breaking, np.nan, _solved(rows, own, np.append(left, [0.0, 0.0])))


def slopes(station: Station, kind: str, invader: int | None) -> Vector:
    """Of the unknown of the setting's first axis, by each other axis. Raises `NumericalError` where there are none.

    `invader` is a population of the station's face that has the amplitude 0.
    """
    system = _Linearised(station)
    problem, own = system.problem, system.own
    try:
        if invader is not None:
            row = np.eye(1, problem.size, problem.size - problem.extra + problem.form.face.index(invader))[0]
        elif kind == "fold":
            row = np.pad(probes(2, own)[0], (0, problem.size - own))
        elif kind in ("period-doubling", "torus", "hopf"):
            row = _modulus_row(system, kind == "period-doubling")
        else:
            return _at_branch_point(system) * problem.weights[own:] / problem.weights[own - 1]
        return _solved(system.matrix.with_rows(row), own) * problem.weights[own:] / problem.weights[own - 1]
    except np.linalg.LinAlgError:
        raise NumericalError("the point is degenerate") from None
