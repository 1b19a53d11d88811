"""Eigenvalues of a small real matrix, by Francis's double-shift QR method."""

from __future__ import annotations

import math

from contin.native.arrays import Matrix, Vector
from contin.native.functions import compiled, helper


@helper
def rotation(a: float, b: float) -> tuple[float, float]:
    """The cosine and sine that turn (a, b) onto the first axis."""
    if not 1e-300 < a * a + b * b < 1e300:
        largest = max(abs(a), abs(b))
        if largest == 0.0:
            return 1.0, 0.0
        a, b = a / largest, b / largest
    reciprocal = 1.0 / math.sqrt(a * a + b * b)
    return a * reciprocal, b * reciprocal


@helper
def _turn_rows(a: Matrix, i: int, j: int, turn: tuple[float, float], start: int, stop: int) -> None:
    for c in range(start, stop):
        a[i, c], a[j, c] = turn[0] * a[i, c] + turn[1] * a[j, c], turn[0] * a[j, c] - turn[1] * a[i, c]


@helper
def _turn_columns(a: Matrix, i: int, j: int, turn: tuple[float, float], start: int, stop: int) -> None:
    for r in range(start, stop):
        a[r, i], a[r, j] = turn[0] * a[r, i] + turn[1] * a[r, j], turn[0] * a[r, j] - turn[1] * a[r, i]


@helper
def _reflect(a: Matrix, k: int, bulge: tuple[float, float, float], low: int, high: int) -> None:
    """From both sides, the reflection of rows k to k + 2 that takes the bulge to the first of them."""
    x, y, z = bulge
    if not 1e-300 < x * x + y * y + z * z < 1e300:
        largest = max(abs(x), abs(y), abs(z))
        if largest == 0.0:
            return
        x, y, z = x / largest, y / largest, z / largest
    length = math.copysign(math.sqrt(x * x + y * y + z * z), x)
    x += length
    share, third = 1.0 / (length * x), min(k + 2, high)  # with only two rows left z is 0, and the third adds nothing
    u, v, w = share * x, share * y, share * z
    for c in range(max(low, k - 1), high + 1):
        along = x * a[k, c] + y * a[k + 1, c] + z * a[third, c]
        a[third, c], a[k + 1, c], a[k, c] = a[third, c] - along * w, a[k + 1, c] - along * v, a[k, c] - along * u
    for r in range(low, min(k + 3, high) + 1):
        along = x * a[r, k] + y * a[r, k + 1] + z * a[r, third]
        a[r, third], a[r, k + 1], a[r, k] = a[r, third] - along * w, a[r, k + 1] - along * v, a[r, k] - along * u


@helper
def _chase(a: Matrix, low: int, high: int, total: float, product: float) -> None:
    """One sweep on rows low to high, with two shifts whose offsets from a[low, low] have this sum and product."""
    below = a[low + 1, low]
    x = product + a[low, low + 1] * below
    y = below * (a[low + 1, low + 1] - a[low, low] - total)
    z = below * a[low + 2, low + 1]
    for k in range(low, high):
        if k > low:
            x, y, z = a[k, k - 1], a[k + 1, k - 1], a[k + 2, k - 1] if k + 2 <= high else 0.0
        _reflect(a, k, (x, y, z), low, high)


@compiled
def eigenvalues(a: Matrix, size: int, real: Vector, imaginary: Vector) -> None:
    """Of the leading block of `a`, which is destroyed. They are NaN if the iteration fails."""
    for j in range(size - 2):
        for i in range(j + 2, size):
            if a[i, j] != 0.0:
                turn = rotation(a[j + 1, j], a[i, j])
                _turn_rows(a, j + 1, i, turn, j, size)
                _turn_columns(a, j + 1, i, turn, 0, size)
    high, sweeps = size - 1, 0
    while high >= 0:
        low = high
        while low > 0 and abs(a[low, low - 1]) > (2e-16 if sweeps < 30 else 1e-12) * (
            abs(a[low, low]) + abs(a[low - 1, low - 1]) + (abs(a[low - 1, low]) if sweeps > 15 else 0.0)
        ):
            low -= 1
        if low == high or sweeps > 200:
            real[high], imaginary[high] = a[high, high] if low == high else math.nan, 0.0
            high, sweeps = high - 1, 0
            continue
        p, s, cross = a[high - 1, high - 1], a[high, high], a[high - 1, high] * a[high, high - 1]
        if low == high - 1:
            half = 0.5 * (p - s)
            square = half * half + cross
            spread = math.sqrt(abs(square))
            if square < 0.0:
                real[low] = real[high] = s + half
                imaginary[low], imaginary[high] = spread, -spread
            else:
                far = half + math.copysign(spread, half)
                real[low], real[high] = s + far, s - cross / far if far != 0.0 else s
                imaginary[low] = imaginary[high] = 0.0
            high, sweeps = high - 2, 0
            continue
        sweeps += 1
        p, s = p - a[low, low], s - a[low, low]
        if sweeps % 10 == 0:  # break a cycle with shifts that owe nothing to it
            p = s = s + 0.75 * (abs(a[high, high - 1]) + abs(a[high - 1, high - 2]))
        _chase(a, low, high, p + s, p * s - cross)
