"""Arithmetic on rows that are padded to whole SIMD values."""

from __future__ import annotations

from contin.native.arrays import Matrix, Vector, in_lanes, spread, total_of
from contin.native.functions import helper


@helper
def clear(rows: Matrix) -> None:
    cleared = in_lanes(rows)
    for j in range(len(cleared)):
        cleared[j] = 0.0


@helper
def add_multiple(target: Vector, factor: float, source: Vector) -> None:
    changed, added = in_lanes(target), in_lanes(source)
    for j in range(len(changed)):
        changed[j] += factor * added[j]


@helper
def turn(a: Vector, b: Vector, cosine: float, sine: float) -> None:
    first, second = in_lanes(a), in_lanes(b)
    for j in range(len(first)):
        first[j], second[j] = cosine * first[j] + sine * second[j], cosine * second[j] - sine * first[j]


@helper
def product_of(a: Vector, b: Vector) -> float:
    total, first, second = spread(0.0), in_lanes(a), in_lanes(b)
    for j in range(len(first)):
        total += first[j] * second[j]
    return total_of(total)


@helper
def add_product(target: Matrix, left: Matrix, right: Matrix) -> None:
    """Add a square block of `left` times `right`. Four rows go together, so that their sums need not wait."""
    size = len(right)
    for i in range(0, size, 4):
        # Where fewer than four are left, the last is simply worked out more than once.
        i1, i2, i3 = min(i + 1, size - 1), min(i + 2, size - 1), min(i + 3, size - 1)
        rows = in_lanes(target[i]), in_lanes(target[i1]), in_lanes(target[i2]), in_lanes(target[i3])
        for j in range(len(rows[0])):
            a, b, c, d = rows[0][j], rows[1][j], rows[2][j], rows[3][j]
            for r in range(size):
                x = in_lanes(right[r])[j]
                a, b, c, d = a + left[i, r] * x, b + left[i1, r] * x, c + left[i2, r] * x, d + left[i3, r] * x
            rows[0][j], rows[1][j], rows[2][j], rows[3][j] = a, b, c, d
