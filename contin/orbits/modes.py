"""The critical eigenvectors at a period doubling and a Hopf point, from the last evaluation, by inverse iteration."""

from __future__ import annotations

import math

from contin.core.linear import solve
from contin.core.problem import Station
from contin.core.singular import evaluate_at
from contin.native.arrays import LANES, Matrix, Vector, indices, matrix_in, vector
from contin.native.functions import brief, compiled, helper
from contin.orbits.meshes import even_places
from contin.orbits.orbit_problem import Form, problem_of
from contin.orbits.shooting import CYCLE, Shooting
from contin.orbits.stability import spectrum


@helper
def _scatter(i: int) -> float:
    """A start that no symmetry of a model can make orthogonal to its mode."""
    return math.sin((i + 1.0) ** 2)


@brief
def flip_mode(problem: Shooting) -> bool:
    """Leave in `tangent` the change of the nodes that comes back reversed. This spoils the evaluation.

    With the last piece's matrix negated, that change is a null vector, which one border makes regular.
    """
    (nodes, m, q), weights, mode = problem.border.shape, problem.weights, problem.tangent
    for i in range(m):
        for j in range(m):
            problem.growth[nodes - 1, i, j] = -problem.growth[nodes - 1, i, j] - (2.0 if i == j else 0.0)
    for r in range(q):
        for i in range(len(mode)):
            problem.rows[r, i] = 1.0 if i == nodes * m + r < len(mode) - 1 else 0.0
    for i in range(nodes * m):
        problem.rows[q - 1, i] = _scatter(i) * weights[i]
        for a in range(q):
            problem.border[i // m, i % m, a] = _scatter(i + a + 7) / weights[(i + m) % (nodes * m)]
    regular = solve(problem)
    for r in range(q):  # an evaluation writes only those entries of the rows that are not zero
        for i in range(len(mode)):
            problem.rows[r, i] = 0.0
    return regular


@helper
def _invert(real: Matrix, imaginary: Matrix) -> None:
    """In place, by Gauss-Jordan elimination with row pivoting."""
    n = len(real)
    swaps = indices(n)
    for j in range(n):
        swaps[j] = j
        for i in range(j + 1, n):
            if abs(real[i, j]) + abs(imaginary[i, j]) > abs(real[swaps[j], j]) + abs(imaginary[swaps[j], j]):
                swaps[j] = i
        for c in range(n):
            real[j, c], real[swaps[j], c] = real[swaps[j], c], real[j, c]
            imaginary[j, c], imaginary[swaps[j], c] = imaginary[swaps[j], c], imaginary[j, c]
        square = real[j, j] ** 2 + imaginary[j, j] ** 2
        a, b = real[j, j] / square, -imaginary[j, j] / square
        real[j, j], imaginary[j, j] = 1.0, 0.0
        for c in range(n):
            real[j, c], imaginary[j, c] = (a * real[j, c] - b * imaginary[j, c], a * imaginary[j, c] + b * real[j, c])
        for i in range(n):
            a, b = real[i, j], imaginary[i, j]
            if i != j and (a != 0.0 or b != 0.0):
                real[i, j], imaginary[i, j] = 0.0, 0.0
                for c in range(n):
                    real[i, c] -= a * real[j, c] - b * imaginary[j, c]
                    imaginary[i, c] -= a * imaginary[j, c] + b * real[j, c]
    for j in range(n - 1, -1, -1):
        for i in range(n):
            real[i, j], real[i, swaps[j]] = real[i, swaps[j]], real[i, j]
            imaginary[i, j], imaginary[i, swaps[j]] = imaginary[i, swaps[j]], imaginary[i, j]


@compiled
def spiral_mode(problem: Shooting, real: Vector, imaginary: Vector) -> float:
    """For the equilibrium's complex eigenvalue nearest the imaginary axis. Gives its imaginary part, or 0."""
    m, weights = len(real), problem.weights
    spectrum(problem, -1)
    damping, frequency = math.inf, 0.0
    for i in range(m):
        if problem.angles[i] > 0.0 and abs(problem.logs[i]) < abs(damping):
            damping, frequency = problem.logs[i], problem.angles[i]
    if frequency == 0.0:
        return 0.0
    a, b = matrix_in(problem.spare, 0, m, m), matrix_in(problem.spare, 1, m, m)
    for i in range(m):
        for j in range(m):
            a[i, j] = problem.growth[0, i, j] * weights[i] / weights[j]
        a[i, i], b[i, i] = a[i, i] - damping - 1e-10 * frequency, -frequency
        real[i] = _scatter(i)
    _invert(a, b)
    x, y = vector(m), vector(m)
    for _ in range(2):
        largest = 0.0
        for i in range(m):
            x[i], y[i] = 0.0, 0.0
            for j in range(m):
                x[i] += a[i, j] * real[j] - b[i, j] * imaginary[j]
                y[i] += a[i, j] * imaginary[j] + b[i, j] * real[j]
            largest = max(largest, abs(x[i]), abs(y[i]))
        for i in range(m):
            real[i], imaginary[i] = x[i] / largest, y[i] / largest
    for i in range(m):
        real[i], imaginary[i] = real[i] / weights[i], imaginary[i] / weights[i]
    return frequency


def small_cycle(station: Station) -> Station | None:
    """An equilibrium as a cycle of no size, with the tangent that opens it in the plane in which it spirals."""
    source = problem_of(station)
    source.measure_from(station.row)
    if not evaluate_at(source, station.row):
        return None
    rest = Station(source.like(Form(source.form.face, 1, CYCLE), even_places(LANES, 1)))
    return rest if _go_round(source, station.row, rest.row) else None


@compiled
def _go_round(source: Shooting, row: Vector, cycle: Vector) -> bool:
    (_, m, q), amplitudes = source.border.shape, len(source.amplitude_columns)
    real, imaginary = vector(m), vector(m)
    frequency = spiral_mode(source, real, imaginary)
    if not frequency > 0.0:
        return False
    for a in range(q):
        cycle[LANES * m + a + (a >= amplitudes)] = row[m + a]
    cycle[LANES * m + amplitudes] = math.log(2 * math.pi / frequency * source.batch.system.knots[1, 0])
    tangent = cycle[LANES * m + q + 1 :]
    for k in range(LANES):
        angle = 2 * math.pi * k / LANES
        for j in range(m):
            cycle[k * m + j], tangent[k * m + j] = row[j], real[j] * math.cos(angle) - imaginary[j] * math.sin(angle)
    return True
