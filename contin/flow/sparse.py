"""Sparse LU factors of the implicit stepper's three matrices, (eigenvalue - h J), in every lane.

One eigenvalue is real and two are complex, so an entry is five numbers: a `Modes`. The lanes cannot each swap their
own rows, so the pivots are the diagonal's, in an order that is chosen once for little fill (Markowitz, 1957). The
shift makes that safe enough. Columns of J that share no row have one colour, and are found together (Curtis, Powell
and Reid, 1974).
"""

from __future__ import annotations

import functools
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from contin.flow.records import Sparsity
from contin.native.arrays import Indices, LaneMatrix, Lanes, LaneVector, larger, spread
from contin.native.functions import compiled, helper

Modes: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]
Pattern: TypeAlias = NDArray[np.bool_]


def _eliminated(pattern: Pattern) -> tuple[Indices, Pattern]:
    """The order of the pivots, and the pattern of the factors."""
    n = len(pattern)
    filled, left, order = pattern | np.eye(n, dtype=bool), np.ones(n, bool), np.empty(n, np.int64)
    in_row, in_column = filled.sum(axis=1), filled.sum(axis=0)
    for rank in range(n):
        pivot = order[rank] = np.where(left, (in_row - 1) * (in_column - 1), n * n).argmin()
        left[pivot] = False
        rows, columns = np.flatnonzero(filled[:, pivot] & left), np.flatnonzero(filled[pivot] & left)
        filled[np.ix_(rows, columns)] = True
        in_row[rows], in_column[columns] = filled[rows][:, left].sum(axis=1), filled[:, columns][left].sum(axis=0)
    return order, filled


def _coloured(pattern: Pattern) -> Indices:
    taken, colours = np.zeros_like(pattern), np.empty(len(pattern), np.int64)
    for j, column in enumerate(pattern.T):
        colours[j] = taken[:, column].any(axis=1).argmin()
        taken[colours[j]] |= column
    return colours


@functools.lru_cache(256)
def sparsity_of(entries: bytes, present: tuple[bool, ...], inputs: int) -> Sparsity:
    """`entries` has a bit for each entry of J. What is not `present` feeds nothing, and need not be finite."""
    n, sparsity = len(present), Sparsity()
    bits: Any = np.unpackbits(np.frombuffer(entries or bytes(n * n), np.uint8), count=n * n)
    pattern = bits.reshape(n, n).astype(bool) & np.outer(present, present)
    (order, filled), colours = _eliminated(pattern), _coloured(pattern)
    rows, ranks = np.nonzero(filled[:, order])
    columns = order[ranks]
    sparsity.order, sparsity.columns = order, columns
    sparsity.starts, sparsity.diagonal = np.searchsorted(rows, np.arange(n + 1)), np.flatnonzero(rows == columns)
    sparsity.colours = np.where(pattern[rows, columns], colours[columns], -1)
    sparsity.seeds = np.zeros((colours.max() + 1, inputs))
    sparsity.seeds[colours, np.arange(n)] = present
    return sparsity


@helper
def read(row: LaneVector) -> Modes:
    return row[0], row[1], row[2], row[3], row[4]


@helper
def write(row: LaneVector, a: Modes) -> None:
    row[0], row[1], row[2], row[3], row[4] = a


@helper
def product(a: Modes, b: Modes) -> Modes:
    return (
        a[0] * b[0],
        a[1] * b[1] - a[2] * b[2], a[1] * b[2] + a[2] * b[1],
        a[3] * b[3] - a[4] * b[4], a[3] * b[4] + a[4] * b[3],
    )  # fmt: skip


@helper
def _less_product(total: Modes, a: Modes, b: Modes) -> Modes:
    return (
        total[0] - a[0] * b[0],
        total[1] - a[1] * b[1] + a[2] * b[2], total[2] - a[1] * b[2] - a[2] * b[1],
        total[3] - a[3] * b[3] + a[4] * b[4], total[4] - a[3] * b[4] - a[4] * b[3],
    )  # fmt: skip


@helper
def reciprocal(a: Modes) -> Modes:
    first, second = 1.0 / (a[1] * a[1] + a[2] * a[2]), 1.0 / (a[3] * a[3] + a[4] * a[4])
    return 1.0 / a[0], a[1] * first, 0.0 - a[2] * first, a[3] * second, 0.0 - a[4] * second


@helper
def factorise(sparsity: Sparsity, factors: LaneMatrix, row: LaneMatrix) -> Lanes:
    """In place, with each pivot left as its reciprocal. Gives how much the diagonal grew on the way."""
    starts, diagonal, columns, growth = sparsity.starts, sparsity.diagonal, sparsity.columns, spread(0.0)
    for rank in range(len(diagonal)):
        i, largest = sparsity.order[rank], spread(0.0)
        for entry in range(starts[i], starts[i + 1]):
            write(row[columns[entry]], read(factors[entry]))
        for entry in range(starts[i], diagonal[i]):
            j = columns[entry]
            multiple = product(read(row[j]), read(factors[diagonal[j]]))
            write(row[j], multiple)
            for above in range(diagonal[j] + 1, starts[j + 1]):
                write(row[columns[above]], _less_product(read(row[columns[above]]), multiple, read(factors[above])))
            largest = larger(largest, abs(row[i, 0]) + abs(row[i, 1]) + abs(row[i, 3]))
        growth = larger(growth, largest / (1.0 + abs(factors[diagonal[i], 0])))
        write(row[i], reciprocal(read(row[i])))
        for entry in range(starts[i], starts[i + 1]):
            write(factors[entry], read(row[columns[entry]]))
    return growth


@compiled
def solve(sparsity: Sparsity, factors: LaneMatrix, x: LaneMatrix) -> None:
    """In place, for all three matrices."""
    starts, diagonal, columns, order = sparsity.starts, sparsity.diagonal, sparsity.columns, sparsity.order
    for rank in range(len(order)):
        i = order[rank]
        total = read(x[i])
        for entry in range(starts[i], diagonal[i]):
            total = _less_product(total, read(factors[entry]), read(x[columns[entry]]))
        write(x[i], total)
    for rank in range(len(order) - 1, -1, -1):
        i = order[rank]
        total = read(x[i])
        for entry in range(diagonal[i] + 1, starts[i + 1]):
            total = _less_product(total, read(factors[entry]), read(x[columns[entry]]))
        write(x[i], product(total, read(factors[diagonal[i]])))


@compiled
def solve_real(sparsity: Sparsity, factors: LaneMatrix, x: LaneMatrix) -> None:
    """In place, for the first matrix alone. The rows of `x` go together, since each of them has to wait for itself."""
    starts, diagonal, columns, order = sparsity.starts, sparsity.diagonal, sparsity.columns, sparsity.order
    for rank in range(len(order)):
        i = order[rank]
        for entry in range(starts[i], diagonal[i]):
            factor, j = factors[entry, 0], columns[entry]
            for row in range(len(x)):
                x[row, i] -= factor * x[row, j]
    for rank in range(len(order) - 1, -1, -1):
        i = order[rank]
        for entry in range(diagonal[i] + 1, starts[i + 1]):
            factor, j = factors[entry, 0], columns[entry]
            for row in range(len(x)):
                x[row, i] -= factor * x[row, j]
        factor = factors[diagonal[i], 0]
        for row in range(len(x)):
            x[row, i] *= factor
