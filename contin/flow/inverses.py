"""The inverse of a small complex matrix."""

from __future__ import annotations

from contin.native.arrays import Matrix, indices
from contin.native.functions import compiled


@compiled
def invert(real: Matrix, imaginary: Matrix) -> None:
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
