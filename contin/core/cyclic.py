"""A `Problem`'s Jacobian as a matrix, for the few places that need more of it than Newton's correction.

Every second node is eliminated by an orthogonal transformation of the two pieces that meet there, again and again,
until a small dense matrix is left (Wright, 1992). That is stable for any orbit, and its cost is linear in the nodes.
"""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from contin.core.probes import probes
from contin.core.problem import Problem
from contin.native import interrupts

_SMALL = 96  # unknowns at the nodes, for which a dense matrix is as quick
_SINGULAR = 1e-10  # a pivot, beside the largest
_NUDGE = 1e-14  # that makes a singular matrix regular, for inverse iteration
_GAP, _NOISE = 100.0, 1e-11  # a singular value that is not zero exceeds those that are by this factor and this amount
_SPARE, _ITERATIONS = 2, 2  # of that iteration: its further vectors, and its rounds


@dataclasses.dataclass(frozen=True)
class Cyclic:
    """Piece k has the equations `own[k] @ x[k] + onward[k] @ x[k + 1] + border[k] @ g`. Any number of `rows` follow.

    Entries may be complex. What it multiplies, or is solved for, is a vector or a matrix of columns.
    """

    own: Any
    onward: Any
    border: Any
    rows: Any

    @classmethod
    def of(cls, problem: Problem) -> Cyclic:
        """From the last evaluation, in the units of arclength."""
        nodes, m, _ = problem.border.shape
        weights, rest = problem.weights[: nodes * m].reshape(nodes, m), problem.weights[nodes * m :]
        arriving = np.roll(weights, -1, axis=0)[:, :, None]
        unit = np.eye(m) * (nodes > 1)  # with one node the two cancel, and would swamp a small growth
        own = (problem.growth + unit) * arriving / weights[:, None]
        onward = np.broadcast_to(-unit, own.shape)
        return cls(own, onward, problem.border * arriving / rest, problem.rows[:-1] / problem.weights)

    @property
    def shape(self) -> tuple[int, int]:
        nodes, m, extra = self.border.shape
        return nodes * m + len(self.rows), nodes * m + extra

    def part(self, height: int, width: int) -> Cyclic:
        """Its first rows and columns, which must take in all pieces and nodes."""
        size = self.shape[0] - len(self.rows)
        return Cyclic(self.own, self.onward, self.border[:, :, : width - size], self.rows[: height - size, :width])

    def with_rows(self, *rows: Any) -> Cyclic:
        return dataclasses.replace(self, rows=np.vstack([self.rows, *rows]))

    def with_column(self, column: Any) -> Cyclic:
        pieces, rest = self._split(column[:, None])
        return Cyclic(self.own, self.onward, np.concatenate([self.border, pieces], 2), np.hstack([self.rows, rest]))

    def twisted(self, change: complex) -> Cyclic:
        """The square part by the nodes, for what comes back 1 + `change` times as large after the last piece."""
        nodes, m, _ = self.border.shape
        onward = self.onward - change * (np.arange(nodes) == nodes - 1)[:, None, None] * np.eye(m)
        return dataclasses.replace(self, onward=onward).part(nodes * m, nodes * m)

    def _split(self, columns: Any) -> tuple[Any, Any]:
        nodes, m, _ = self.border.shape
        return columns[: nodes * m].reshape(nodes, m, columns.shape[1]), columns[nodes * m :]

    def times(self, vector: Any) -> Any:
        x, g = self._split(columns := _as_columns(vector))
        pieces = self.own @ x + self.onward @ np.roll(x, -1, axis=0) + self.border @ g
        return _joined(pieces, self.rows @ columns).reshape(-1, *vector.shape[1:])

    def from_left(self, vector: Any) -> Any:
        """The transpose times this."""
        pieces, rest = self._split(_as_columns(vector))
        x = _flipped(self.own) @ pieces + np.roll(_flipped(self.onward) @ pieces, 1, axis=0)
        whole = _joined(x, (_flipped(self.border) @ pieces).sum(axis=0)) + self.rows.T @ rest
        return whole.reshape(-1, *vector.shape[1:])

    def row_sizes(self) -> Any:
        """The largest entry of each row."""
        pieces = np.abs(np.concatenate([self.own, self.onward, self.border], 2)).max(axis=2)
        return np.append(pieces, np.abs(self.rows).max(axis=1))

    def dense(self) -> Any:
        (nodes, m, extra), k = self.border.shape, np.arange(len(self.own))
        square = np.zeros((nodes, m, nodes, m), np.result_type(self.own, self.onward))
        square[k, :, k] = self.own
        square[k, :, np.roll(k, -1)] += self.onward
        size = nodes * m
        return np.vstack([np.hstack([square.reshape(size, size), self.border.reshape(size, extra)]), self.rows])

    def is_small(self) -> bool:
        nodes, m, _ = self.border.shape
        return nodes < 2 or nodes * m <= _SMALL

    def null_spaces(self, lost: int) -> tuple[Any, Any, bool]:
        """Left and right, as rows, if it has lost so many ranks; and whether it has clearly lost no more.

        It may have a column more than rows, and then has one more vector on the right.
        """
        height, width = self.shape
        count = lost + width - height
        sizes, left, right = self.with_rows(np.zeros((width - height, width)))._least_singular(count + 1)
        clear = not 0 < count < len(sizes) or sizes[count] > _GAP * sizes[count - 1] + _NOISE
        if width > height:  # the row of zeros has brought a vector of its own
            left = np.linalg.svd(left[:count, :height], full_matrices=False)[2]
        return left[:lost], right[:count], bool(clear)

    def _least_singular(self, count: int) -> tuple[Any, Any, Any]:
        """Of a square matrix: its least singular values, ascending, and as rows their left and right vectors.

        A left one gives next to nothing `from_left`, as it stands.
        """
        if self.is_small():
            left, sizes, right = np.linalg.svd(self.dense())
            return sizes[::-1][:count], left.T.conj()[::-1][:count], right.conj()[::-1][:count]
        factors, right = Factors(self, _NUDGE), probes(count + _SPARE, self.shape[0]).T
        for _ in range(_ITERATIONS):
            left = np.linalg.qr(factors.solve_transposed(right.conj()))[0]
            right, inverse = np.linalg.qr(factors.solve(left.conj()))
        to_right, reciprocals, to_left = np.linalg.svd(inverse)
        return 1 / reciprocals[:count], (to_left @ left.T)[:count], (right @ to_right).T[:count]


def _as_columns(vector: Any) -> Any:
    return vector.reshape(len(vector), -1)


def _flipped(stack: Any) -> Any:
    return stack.swapaxes(1, 2)


def _joined(stack: Any, rest: Any) -> Any:
    return np.vstack([stack.reshape(len(stack) * stack.shape[1], rest.shape[1]), rest])


class _Halving:
    """The odd nodes in terms of their neighbours. `rest` is the matrix for the others; an odd last piece stays."""

    def __init__(self, whole: Cyclic) -> None:
        self._whole, (nodes, m, _) = whole, whole.border.shape
        first, second, last = slice(0, nodes - 1, 2), slice(1, nodes, 2), slice(nodes - nodes % 2, nodes)
        basis, triangle = np.linalg.qr(np.concatenate([whole.onward[first], whole.own[second]], 1), "complete")
        turn = _flipped(basis).conj()
        turn[:, :m] = np.linalg.solve(triangle[:, :m], turn[:, :m])
        self._turn, borders = turn, np.concatenate([whole.border[first], whole.border[second]], 1)
        parts = turn[:, :, :m] @ whole.own[first], turn[:, :, m:] @ whole.onward[second], turn @ borders
        self._before, self._after, self._by_g = (part[:, :m] for part in parts)
        olds = whole.own, whole.onward, whole.border
        own, onward, border = (np.concatenate([new[:, m:], old[last]]) for new, old in zip(parts, olds, strict=True))
        self._odd_rows = whole._split(whole.rows.T)[0][second]
        self.rest = Cyclic(own, onward, border, self._substituted(whole.rows.T).T)

    def _substituted(self, columns: Any) -> Any:
        """Linear forms in all unknowns, as forms in those that stay."""
        x, g = self._whole._split(columns)
        odd, kept = x[1::2], x[::2].astype(np.result_type(x, self._turn))
        kept[: len(odd)] -= _flipped(self._before) @ odd
        kept[np.arange(1, len(odd) + 1) % len(kept)] -= _flipped(self._after) @ odd
        return _joined(kept, g - (_flipped(self._by_g) @ odd).sum(axis=0))

    def solve(self, columns: Any, solve_rest: Any) -> Any:
        (pieces, rest), (pairs, m, _) = self._whole._split(columns), self._before.shape
        turned = self._turn @ pieces[: 2 * pairs].reshape(pairs, 2 * m, -1)
        rest = rest - (_flipped(self._odd_rows) @ turned[:, :m]).sum(axis=0)
        kept, g = self.rest._split(solve_rest(_joined(np.concatenate([turned[:, m:], pieces[2 * pairs :]]), rest)))
        x = np.repeat(kept, 2, axis=0)[: len(pieces)]
        neighbours = self._before @ kept[:pairs] + self._after @ np.roll(kept, -1, axis=0)[:pairs]
        x[1::2] = turned[:, :m] - neighbours - self._by_g @ g
        return _joined(x, g)

    def solve_transposed(self, columns: Any, solve_rest: Any) -> Any:
        (pieces, rest), (pairs, m, _) = self.rest._split(solve_rest(self._substituted(columns))), self._before.shape
        odd = self._whole._split(columns)[0][1::2] - self._odd_rows @ rest
        both = _flipped(self._turn) @ np.concatenate([odd, pieces[:pairs]], 1)
        return _joined(np.concatenate([both.reshape(2 * pairs, m, -1), pieces[pairs:]]), rest)


def _dense_solution(matrix: Any, wanted: Any) -> Any:
    height, width = matrix.shape
    if height == width:
        return np.linalg.solve(matrix, wanted)
    if height < width:
        basis, triangle = np.linalg.qr(matrix.conj().T)
        if (pivots := np.abs(np.diag(triangle))).min() >= _SINGULAR * pivots.max():
            return basis @ np.linalg.solve(triangle.conj().T, wanted)
    return np.linalg.lstsq(matrix, wanted)[0]


class Factors:
    """Raises `LinAlgError` for a singular matrix, unless it has a `nudge`.

    One with more rows gets a least solution, and one with more columns a short one.
    """

    def __init__(self, matrix: Cyclic, nudge: float = 0.0) -> None:
        self._halvings: list[_Halving] = []
        while not matrix.is_small():
            interrupts.raise_pending()
            self._halvings.append(_Halving(matrix))
            matrix = self._halvings[-1].rest
        self._last = matrix.dense()
        self._last += nudge * np.eye(*matrix.shape) * probes(1, matrix.shape[1])

    def solve(self, wanted: Any, level: int = 0) -> Any:
        if level < len(self._halvings):
            found = self._halvings[level].solve(_as_columns(wanted), lambda rest: self.solve(rest, level + 1))
            return found.reshape(-1, *wanted.shape[1:])
        return _dense_solution(self._last, wanted)

    def solve_transposed(self, wanted: Any, level: int = 0) -> Any:
        if level == len(self._halvings):
            return np.linalg.solve(self._last.T, wanted)
        halving = self._halvings[level]
        found = halving.solve_transposed(_as_columns(wanted), lambda rest: self.solve_transposed(rest, level + 1))
        return found.reshape(wanted.shape)
