"""The Newton correction and the tangent, at a cost linear in the number of nodes.

Every node's correction is an affine function of m free numbers and of the correction to g. The sweep
carries that function from node to node, and makes its basis orthonormal again whenever it has grown
(Godunov's method), so that unstable orbits lose no accuracy. One dense system of size m + q is left.

The rows of `sweep` are the first node (m), the current node (m) and the border equations (q). Its
columns are the free numbers (m), g (q) and the constant term (1), padded to whole SIMD values.
"""

from __future__ import annotations

import math

from contin.core.padded import add_multiple, add_product, clear, product_of
from contin.core.problem import Problem
from contin.native.arrays import LANES, Matrix, Vector, in_lanes, lane_vector, spread, total_of, vector
from contin.native.functions import compiled, helper, invoke

_GROWTH_LIMIT = 1e3


@helper
def _rebase(problem: Problem, node: int) -> float:
    """Gram-Schmidt on the columns, with the factors kept for the way back. Gives their log determinant."""
    sweep, weights, factors = problem.sweep, problem.weights, problem.factors[node]
    m, columns = len(factors), len(factors) + len(problem.rows) + 1
    log_determinant = 0.0
    for j in range(m):
        for other in range(j, columns):
            product = 0.0
            for i in range(m):
                first, own = weights[i], weights[node * m + i]  # whose squares overflow in a deep trough
                product += (first * sweep[i, j]) * (first * sweep[i, other])
                product += (own * sweep[m + i, j]) * (own * sweep[m + i, other])
            factors[j, other] = math.sqrt(product) if other == j else product
            for i in range(len(sweep)):
                if other == j:
                    sweep[i, j] /= factors[j, j]
                else:
                    sweep[i, other] -= product * sweep[i, j]
        log_determinant += math.log(factors[j, j])
    return log_determinant


@helper
def _march(problem: Problem) -> float:
    """Leave the dense system in the last m + q rows of `sweep`. Gives the log determinant of the rebasing."""
    sweep, rows, weights = problem.sweep, problem.rows, problem.weights
    nodes, m, q = problem.border.shape
    columns = sweep.shape[1]
    clear(sweep)
    for i in range(m):
        sweep[i, i] = sweep[m + i, i] = 1.0 / weights[i]
    for r in range(q):
        for j in range(q):
            sweep[2 * m + r, m + j] = rows[r, nodes * m + j]
        sweep[2 * m + r, m + q] = problem.residual[nodes * m + r]
    for k in range(nodes):  # what each piece adds waits in its `bases`, since SIMD loads stall on floats just stored
        added, border = problem.bases[k], problem.border[k]
        clear(added)
        for i in range(m):
            for j in range(q):
                added[i, m + j] = border[i, j]
            added[i, m + q] = problem.residual[k * m + i]
    log_determinant, free = 0.0, lane_vector(columns // LANES)
    for j in range(m):
        free[j // LANES, j % LANES] = 1.0
    for k in range(nodes):
        squares = spread(0.0)
        for j in range((m + LANES - 1) // LANES):
            for i in range(m):
                scaled = weights[k * m + i] * free[j] * in_lanes(sweep[m + i])[j]
                squares += scaled * scaled
        problem.rebased[k] = total_of(squares) > _GROWTH_LIMIT**2
        if problem.rebased[k]:
            log_determinant += _rebase(problem, k)
        basis = problem.bases[k]
        kept, current = in_lanes(basis), in_lanes(sweep[m:])
        for j in range(len(kept)):
            kept[j], current[j] = current[j], current[j] + kept[j]
        for i in range(m if k == nodes - 1 else 0):  # the cycle closes; subtracting first keeps a small `growth` exact
            add_multiple(sweep[m + i], -1.0, sweep[i])
        add_product(sweep[m:], problem.growth[k], basis)
        for r in range(q):
            for i in range(m):
                if rows[r, k * m + i] != 0.0:
                    add_multiple(sweep[2 * m + r], rows[r, k * m + i], basis[i])
    for i in range(m):
        row = in_lanes(sweep[m + i])
        for j in range(len(row)):
            row[j] *= weights[i]
    return log_determinant


@helper
def _eliminate(problem: Problem, system: Matrix, unit: Vector) -> bool:
    """Gaussian elimination with row pivoting, applied also to the vector `unit`. False if singular."""
    size, product = len(system), 1.0
    for j in range(size):
        pivot, largest = j, abs(system[j, j])
        for i in range(j + 1, size):
            if abs(system[i, j]) > largest:
                pivot, largest = i, abs(system[i, j])
        if not 0.0 < largest < math.inf:
            return False
        if pivot != j:
            problem.orientation = -problem.orientation
            unit[j], unit[pivot] = unit[pivot], unit[j]
            upper, lower = in_lanes(system[j]), in_lanes(system[pivot])
            for c in range(j // LANES, len(upper)):
                upper[c], lower[c] = lower[c], upper[c]
        if system[j, j] < 0.0:
            problem.orientation = -problem.orientation
        product *= largest
        if j == size - 1 or not 1e-50 < product < 1e50:
            problem.log_determinant, product = problem.log_determinant + math.log(product), 1.0
        first = j // LANES * LANES
        reciprocal = 1.0 / system[j, j]
        for i in range(j + 1, size):
            factor = system[i, j] * reciprocal
            unit[i] -= factor * unit[j]
            add_multiple(system[i][first:], -factor, system[j][first:])
    return True


@compiled
def solve(problem: Problem) -> bool:
    """Fill `correction`, and `tangent` scaled to give 1 in the last row. False if the matrix is singular."""
    if problem.solver != 0:
        return invoke(problem.solver, problem) != 0
    nodes, m, q = problem.border.shape
    size = m + q
    problem.orientation = 1.0
    problem.log_determinant = _march(problem)
    system = problem.sweep[m:]
    step, along = vector(system.shape[1]), vector(system.shape[1])
    along[size - 1] = 1.0
    if not _eliminate(problem, system, along):
        return False
    for i in range(size - 1, -1, -1):
        a, b = -system[i, size], along[i]
        for j in range(size - 1, i, -1):  # the newest last, so that the sums need not wait for it
            a -= system[i, j] * step[j]
            b -= system[i, j] * along[j]
        step[i], along[i] = a / system[i, i], b / system[i, i]
    step[size] = 1.0  # for the constant term
    for j in range(q):
        problem.correction[nodes * m + j], problem.tangent[nodes * m + j] = step[m + j], along[m + j]
    for k in range(nodes - 1, -1, -1):
        basis, factors = problem.bases[k], problem.factors[k]
        for i in range(m):
            problem.correction[k * m + i] = product_of(basis[i], step)
            problem.tangent[k * m + i] = product_of(basis[i], along)
        if problem.rebased[k]:
            for i in range(m - 1, -1, -1):
                a, b = step[i] - factors[i, size], along[i]
                for j in range(i + 1, size):
                    a -= factors[i, j] * step[j]
                    b -= factors[i, j] * along[j]
                step[i], along[i] = a / factors[i, i], b / factors[i, i]
    return True
