"""A right-hand side that cannot be traced: kernels call back into Python, which differences it.

`call(function, row, t, states, parameters)` is one of its rates, and `slope` is that rate's derivative along
further arguments. For a population the rate is per head, so that its equation has the factor that faces need.
"""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from contin.native import interrupts, machine
from contin.native.arrays import LANES, Vector

_STEP = 6e-6


class Opaque:
    def __init__(self, rates: Callable[[Vector], Vector], sizes: Vector, populations: list[int]) -> None:
        """`rates` takes time, states and parameters in one vector, and `sizes` has a typical size for each."""
        self._rates, self._sizes, self._populations = rates, sizes, populations
        self.evaluate = functools.lru_cache(maxsize=4096)(self._evaluate)  # each row asks for the same point
        self.number = len(_FUNCTIONS)
        _FUNCTIONS.append(self)
        machine.define("contin_opaque", _CALLBACK.address)

    def _per_head(self, point: Vector) -> Vector:
        rates = self._rates(point)
        for i in self._populations:
            if abs(point[1 + i]) > 1e-9 * self._sizes[1 + i]:
                rates[i] /= point[1 + i]
            else:
                step = _STEP * self._sizes[1 + i] * (np.arange(len(point)) == 1 + i)
                rates[i] = (4 * self._rates(point + step / 2)[i] - self._rates(point + step)[i] - 3 * rates[i]) / step[
                    1 + i
                ]
        return rates

    def _evaluate(self, arguments: bytes) -> Vector:
        point, direction = np.split(np.frombuffer(arguments), [len(self._sizes)])
        if not np.isfinite(point).all():
            return np.full(len(point), np.nan)
        with np.errstate(all="ignore"):
            if not len(direction):
                return self._per_head(point)
            speed = np.abs(direction / np.maximum(np.abs(point), self._sizes)).max()
            if not speed > 0:
                return np.zeros(len(point))
            step = _STEP / speed
            return (self._per_head(point + step * direction) - self._per_head(point - step * direction)) / (2 * step)


_FUNCTIONS: list[Opaque] = []


def on_arrays(function: Any, row: Any, *arguments: Any) -> Any:
    columns = np.broadcast_arrays(*(np.asarray(argument, float) for argument in arguments))
    points = np.column_stack([column.ravel() for column in columns])
    values = [_FUNCTIONS[int(function)].evaluate(point.tobytes())[int(row)] for point in points]
    return np.reshape(values, columns[0].shape)


def _on_lanes(address: int, count: int) -> int:
    """The arguments are rows of lanes, and the result replaces the first."""
    rows = np.ctypeslib.as_array((ctypes.c_double * (count * LANES)).from_address(address)).reshape(count, LANES)
    function, row = _FUNCTIONS[int(rows[0, 0])], int(rows[1, 0])
    rows[0] = np.nan
    rows[0] = [function.evaluate(point.tobytes())[row] for point in rows[2:].T]
    return 0


_CALLBACK = interrupts.Callback(_on_lanes, 2, on_error=1)
