"""The cubic term of the normal form at a Hopf or torus point.

The orbit is disturbed along its critical mode, at each of several phases. The harmonics of the residual
give the quadratic correction to that circle, and then the cubic change in the mode's growth. Two radii
are combined to remove the next order, and their difference bounds the error.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from contin.core.problem import FINE, Station
from contin.core.singular import evaluate_at, scaled_jacobian, scaled_residual
from contin.native.arrays import Matrix, Vector
from contin.orbits.problem import OrbitProblem, problem_of
from contin.orbits.records import EQUILIBRIUM
from contin.orbits.stability import measure

_TURNS = np.exp(2j * np.pi * np.arange(8) / 8)


class Growth(NamedTuple):
    lyapunov: float  # negative if the oscillation limits itself
    error: float


def _twisted_jacobian(problem: OrbitProblem, twist: complex) -> Matrix:
    """The scaled Jacobian by the nodes, for changes that come back `twist` times as large after one orbit.

    For an equilibrium it is the Jacobian less `twist`. Singular when `twist` is a multiplier, or an eigenvalue.
    """
    nodes, m, _ = problem.border.shape
    weights = problem.weights[: nodes * m]
    matrix, k, identity = np.zeros((nodes, m, nodes, m), type(twist)), np.arange(nodes), np.eye(m)
    matrix[k, :, k] = problem.growth if problem.kind == EQUILIBRIUM else problem.growth + identity
    matrix[k[:-1], :, k[1:]] = -identity
    matrix[-1, :, 0] -= twist * identity
    return matrix.reshape(nodes * m, -1) * (np.concatenate([weights[m:], weights[:m]])[:, None] / weights)


def _null_vectors(matrix: Matrix) -> tuple[Vector, Vector]:
    """The left and right vectors of a nearly singular matrix, by inverse iteration."""
    inverse = np.linalg.inv(matrix + 1e-13 * np.diag(np.cos(np.arange(len(matrix)))))
    left = right = np.sin(np.arange(1.0, len(matrix) + 1) ** 2)
    for _ in range(2):
        right = inverse @ (left.conj() / np.abs(left).max())
        left = (right.conj() / np.abs(right).max()) @ inverse
    return left / np.linalg.norm(left), right / np.linalg.norm(right)


def _critical_eigenvalue(problem: OrbitProblem) -> complex:
    """Of an equilibrium that has just been evaluated: the eigenvalue nearest the imaginary axis."""
    values = np.linalg.eigvals(_twisted_jacobian(problem, 0.0))
    return complex(min(values[values.imag > 0], key=lambda value: abs(value.real), default=0))


def cubic_growth(station: Station) -> Growth | None:
    source = problem_of(station)
    problem, u = source.like(source.form, source.places), station.u
    problem.fine = 1e-13
    problem.measure_from(u)
    if not evaluate_at(problem, u):
        return None
    resting, m = problem.kind == EQUILIBRIUM, len(problem.active)
    measure(problem)
    size = len(problem.tests) - problem.first_multiplier
    angles = np.abs(problem.angles[:size])
    nearest = np.argmin(np.where((angles > 0) & (angles < np.pi), np.abs(problem.logs[:size]), np.inf))
    critical = 1j * _critical_eigenvalue(problem).imag if resting else complex(np.exp(1j * angles[nearest]))
    left, mode = _null_vectors(_twisted_jacobian(problem, critical))
    count = len(mode)
    second = _twisted_jacobian(problem, 2 * critical if resting else critical**2)
    jacobian, rest = scaled_jacobian(problem), scaled_residual(problem)

    def harmonics(circle: Vector) -> Vector | None:
        """The mean and the first two harmonics of the residual's nonlinear part, over the rows of `circle`."""
        residuals = []
        for change in circle:
            if not evaluate_at(problem, u + change / problem.weights, FINE):
                return None
            residuals.append(scaled_residual(problem) - rest - jacobian @ change)
        return _TURNS.conj() ** np.arange(3)[:, None] @ np.array(residuals) / len(_TURNS)

    def shift(radius: float) -> float:
        circle = np.zeros((len(_TURNS), len(u)))
        circle[:, :count] = 2 * radius * np.outer(_TURNS, mode).real
        if (quadratic := harmonics(circle)) is None:
            return np.nan
        steady = np.where(np.arange(len(rest)) < count, quadratic[0].real, 0.0)
        circle[:, :-1] -= np.linalg.lstsq(jacobian[:, :-1], steady)[0]
        circle[:, :count] -= 2 * np.outer(_TURNS**2, np.linalg.solve(second, quadratic[2, :count])).real
        if (cubic := harmonics(circle)) is None:
            return np.nan
        change = left @ cubic[1, :count] / (left[-m:] @ mode[:m]) / radius**3
        return float((change if resting else change / critical).real)

    radius = 2e-3 if resting else 5e-3
    wide, narrow = shift(2 * radius), shift(radius)
    if np.isnan(wide + narrow):
        return None
    # In the model's own states, a mode of unit length, and time in radians of the oscillation.
    first = problem.nodes(u)[:1]
    slopes = np.where(
        problem.layout.logarithmic,
        problem.states(u, first)[0, problem.active],
        problem.states(u, 0 * first + 1)[0, problem.active],
    )
    unit = np.linalg.norm(mode[:m] / problem.weights[:m] * slopes) ** 2 * (critical.imag if resting else 1.0)
    noise = (1e-15 * max(np.abs(jacobian).max(), 1.0) if resting else 1e-12) / radius**3
    return Growth(float((4 * narrow - wide) / 3 / unit), float((abs(narrow - wide) + noise) / unit))
