"""The eigenvalues of a product of matrices, in logarithms, by the periodic QR method.

A basis is carried through the factors and made orthonormal after each. Sweep by sweep this separates
eigenvalues of different size, however great the difference. Those of like size stay together in a block,
whose own product is well scaled and goes to the ordinary QR method.
"""

from __future__ import annotations

import math

from contin.core.padded import add_multiple, add_product, clear, product_of, turn
from contin.native.arrays import LANES, Matrix, Stack, Vector, aligned_lanes, indices, matrix_in, vector
from contin.native.functions import compiled, helper
from contin.orbits.eigenvalues import eigenvalues, rotation

_WIDEST_BLOCK = 12.0  # the log of the largest ratio of eigenvalues in a block
_LOST = 36.0  # the log of a ratio that is mere rounding
_MILD_GROWTH = 3e4
_UNDERFLOWING = 1e-200  # the square of a norm, below which products of entries may be lost


def spare_memory(size: int) -> Vector:
    """That the functions here need, for matrices of up to this size."""
    return aligned_lanes(5 * size, size // LANES + 1).ravel()


@helper
def sort_descending(logs: Vector, angles: Vector, size: int) -> None:
    for i in range(1, size):
        while i > 0 and logs[i - 1] < logs[i]:
            logs[i - 1], logs[i] = logs[i], logs[i - 1]
            angles[i - 1], angles[i] = angles[i], angles[i - 1]
            i -= 1


@helper
def _to_polar(logs: Vector, angles: Vector, size: int, shift: float) -> None:
    for i in range(size):
        real, imaginary = logs[i], angles[i]
        logs[i] = 0.5 * math.log(real * real + imaginary * imaginary + 1e-300) + shift
        angles[i] = math.atan2(imaginary, real) if imaginary != 0.0 else math.pi if real < 0.0 else 0.0


@helper
def _set_identity(a: Matrix) -> None:
    for i in range(len(a)):
        for j in range(len(a)):
            a[i, j] = 1.0 if i == j else 0.0


@helper
def _padded(spare: Vector, number: int, size: int) -> Matrix:
    return matrix_in(spare, number, size, (size + LANES - 1) // LANES * LANES)


@compiled
def _sweep(factors: Stack, basis: Matrix, logs: Vector, triangle: Matrix, image: Matrix, columns: Matrix) -> None:
    """Carry `basis` (its rows) round. The triangular factors multiply to diag(exp(logs)) * triangle."""
    size = len(basis)
    _set_identity(triangle)
    for i in range(size):
        logs[i] = 0.0
    for k in range(len(factors)):
        for i in range(size):
            for j in range(size):
                columns[i, j] = basis[j, i]
        clear(image)
        add_product(image, factors[k], columns)
        _set_identity(basis)
        for j in range(size):
            first = j // LANES * LANES
            for i in range(j + 1, size):
                if image[i, j] != 0.0:
                    cosine, sine = rotation(image[j, j], image[i, j])
                    turn(image[j][first:], image[i][first:], cosine, sine)
                    turn(basis[j], basis[i], cosine, sine)
        for i in range(size):
            pivot = image[i, i] if abs(image[i, i]) > 1e-300 else 1e-300
            for j in range(i + 1, size):
                factor = image[i, j] / pivot * math.exp(min(logs[j] - logs[i], 300.0))
                add_multiple(triangle[i][j // LANES * LANES :], factor, triangle[j][j // LANES * LANES :])
            logs[i] += math.log(abs(pivot))
            if pivot < 0.0:  # keep the diagonal positive by turning the basis vector round
                for c in range(size):
                    basis[i, c] = -basis[i, c]


@helper
def _is_settled(diagonal: Vector, triangle: Matrix, first: int, end: int, leading: bool) -> bool:
    """Whether a block's own product gives its eigenvalues: they are of like size, or only the `leading` ones count."""
    smallest, largest, mild = math.inf, -math.inf, leading
    for i in range(first, end):
        smallest, largest = min(smallest, diagonal[i]), max(largest, diagonal[i])
        most = _MILD_GROWTH * math.exp(-diagonal[i]) if mild else 0.0
        for j in range(i, end):
            mild &= abs(triangle[i, j]) < most
    return mild or largest - smallest < _WIDEST_BLOCK


@helper
def _restore_determinant(diagonal: Vector, logs: Vector, last_angle: float) -> None:
    """The smallest eigenvalue of a block, or its pair, has lost the most digits. The diagonal has lost none."""
    excess, count = 0.0, 1 if last_angle == 0.0 or last_angle == math.pi else 2
    for i in range(len(logs)):
        excess += diagonal[i] - logs[i]
    for i in range(len(logs) - count, len(logs)):
        logs[i] += excess / count


@compiled
def periodic_qr(factors: Stack, size: int, logs: Vector, angles: Vector, spare: Vector, leading: bool) -> None:
    """Log modulus, largest first, and angle of each eigenvalue of the product of the leading blocks.

    With `leading`, those far below 1 need not be right. A few sweeps then do, to split off what grows much.
    """
    basis, start, columns = _padded(spare, 0, size), _padded(spare, 1, size), _padded(spare, 2, size)
    triangle, closure = _padded(spare, 3, size), _padded(spare, 4, size)
    diagonal, block_end = vector(size), indices(size)
    _set_identity(basis)
    for sweep in range(40 + 5 * size):
        for i in range(size):
            for j in range(size):
                start[i, j] = basis[i, j]
        _sweep(factors, basis, diagonal, triangle, closure, columns)
        for j in range(size):
            block_end[j] = max(j + 1, block_end[j - 1] if j > 0 else 0)
            for i in range(size):
                closure[i, j] = 0.0
                for c in range(size):
                    closure[i, j] += start[i, c] * basis[j, c]
                if abs(closure[i, j]) > 1e-13:
                    block_end[j] = max(block_end[j], i + 1)
        settled, first = True, 0
        for j in range(size):
            if block_end[j] == j + 1:
                settled &= _is_settled(diagonal, triangle, first, j + 1, leading and sweep > 0)
                first = j + 1
        if settled:
            break
    first, largest = 0, -math.inf
    for last in range(size):
        largest = max(largest, diagonal[last])
        if block_end[last] > last + 1:
            continue
        count = last + 1 - first
        for i in range(count):
            for j in range(count):
                start[i, j] = 0.0
                for c in range(first, first + j + 1):
                    start[i, j] += closure[first + i, c] * math.exp(diagonal[c] - largest) * triangle[c, first + j]
        eigenvalues(start, count, logs[first:], angles[first:])
        _to_polar(logs[first:], angles[first:], count, largest)
        sort_descending(logs[first:], angles[first:], count)
        for i in range(first, last + 1):  # in a block that rounding has kept too wide, the small ones are lost
            if not largest - _LOST < logs[i] < math.inf:
                logs[i], angles[i] = diagonal[i], 0.0
        if not leading and logs[first] - logs[last] > _WIDEST_BLOCK:
            _restore_determinant(diagonal[first : last + 1], logs[first : last + 1], angles[last])
        first, largest = last + 1, -math.inf
    sort_descending(logs, angles, size)


@helper
def _set_generic(row: Vector) -> None:
    """Entries of about the size 1, with no pattern."""
    share = 0.0
    for j in range(len(row)):
        share = (share + 0.6180339887 * (j + 1)) % 1.0
        row[j] = share + 0.5 if share < 0.5 else -share - 0.3


@helper
def _carry_back(factor: Matrix, row: Vector, scratch: Vector) -> float:
    """Multiply a row by the leading block, and give its new square."""
    for j in range(len(row)):
        scratch[j] = 0.0
    for i in range(len(row)):
        for j in range(len(row)):
            scratch[j] += row[i] * factor[i, j]
    square = 0.0
    for j in range(len(row)):
        row[j], square = scratch[j], square + scratch[j] ** 2
    return square


@compiled
def rough_log_growth(factors: Stack, size: int) -> float:
    """About the largest log modulus, from the third round of the power method."""
    row, scratch, total = vector(size), vector(size), 0.0
    _set_generic(row)
    for k in range(3 * len(factors) - 1, -1, -1):
        length = math.sqrt(_carry_back(factors[k % len(factors)], row, scratch) + 1e-300)
        for j in range(size):
            row[j] /= length
        total += math.log(length) if k < len(factors) else 0.0
    return total


@helper
def _square_of(rows: Matrix) -> float:
    square = 0.0
    for i in range(len(rows)):
        square += product_of(rows[i], rows[i])
    return square


@compiled
def leading_multipliers(factors: Stack, size: int, logs: Vector, angles: Vector, spare: Vector) -> None:
    """As `periodic_qr`, but right only for eigenvalues that are not far below 1, which is all that stability needs.

    So the plain product serves, if the rounding of no partial product grows much in the factors after it. One row that
    is carried back through them measures that.
    """
    product, following = _padded(spare, 0, size), _padded(spare, 1, size)
    row, scratch, later = vector(size), vector(size), vector(len(factors))
    _set_generic(row)
    for k in range(len(factors) - 1, -1, -1):
        later[k] = _carry_back(factors[k], row, scratch)
    _set_identity(product)
    square = float(size)
    for k in range(len(factors)):
        if not later[k] * square < size * _MILD_GROWTH**2:
            square = math.nan
            break
        clear(following)
        add_product(following, factors[k], product)
        product, following, square = following, product, _square_of(following)
    if not _UNDERFLOWING < square < _MILD_GROWTH**2:
        periodic_qr(factors, size, logs, angles, spare, True)
        return
    eigenvalues(product, size, logs, angles)
    _to_polar(logs, angles, size, 0.0)
    sort_descending(logs, angles, size)
