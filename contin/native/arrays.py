"""The array types of compiled code, and its scratch memory.

In Python these are C-contiguous NumPy arrays. Compiled code sees a pointer and a shape: it can index,
take a row, slice the first axis and read `len` or `shape`. Negative indices do not wrap.

A `Lane...` array has a last axis of `LANES` floats, which compiled code handles as one SIMD value.
"""

from __future__ import annotations

import ctypes
import functools
import math
import sys
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

LANES = 8

# NumPy's C interface fixes where an array object keeps its data pointer and its shape pointer. A ctypes object
# keeps its data pointer in the same place.
DATA_OFFSET = object.__basicsize__
SHAPE_OFFSET = DATA_OFFSET + 16

INVERSE_EIGHTH_ROOT = int(9 / 8 * (1023 - 0.043) * 2**52)  # a float's bits are nearly linear in its logarithm

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = NDArray[np.float64]
Stack: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]  # only in Python
Lanes: TypeAlias = Any
Mask: TypeAlias = Any  # from comparing `Lanes`; it has &, | and ~
LaneVector: TypeAlias = NDArray[np.float64]
LaneMatrix: TypeAlias = NDArray[np.float64]
LaneStack: TypeAlias = NDArray[np.float64]


class Layout(NamedTuple):
    element: str  # "float", "int" or "lanes"
    axes: int  # not counting the lanes


LAYOUTS = {
    "Vector": Layout("float", 1),
    "Matrix": Layout("float", 2),
    "Stack": Layout("float", 3),
    "Indices": Layout("int", 1),
    "LaneVector": Layout("lanes", 1),
    "LaneMatrix": Layout("lanes", 2),
    "LaneStack": Layout("lanes", 3),
}


# In compiled code the next four give zeroed stack memory that lasts until the caller returns.
# Call them outside loops, and only for sizes up to a few times the number of states.


def vector(size: int) -> Vector:
    return np.zeros(size)


def matrix(rows: int, columns: int) -> Matrix:
    return np.zeros((rows, columns))


def indices(size: int) -> Indices:
    return np.zeros(size, np.int64)


def lane_vector(size: int) -> LaneVector:
    return np.zeros((size, LANES))


def matrix_in(memory: Vector, number: int, rows: int, columns: int) -> Matrix:
    """One of several like matrices in the given memory, zeroed."""
    part = memory[number * rows * columns :][: rows * columns]
    part[:] = 0.0
    return part.reshape(rows, columns)


def in_lanes(rows: Vector | Matrix) -> LaneVector:
    """The same memory as SIMD values, row after row. A row's length must be a multiple of `LANES`."""
    return rows.reshape(-1, LANES)


def flat(rows: LaneMatrix) -> LaneVector:
    """The same memory, row after row."""
    return rows.reshape(-1, LANES)


def dot(start: Lanes, weights: tuple[float, ...], stack: LaneStack, entry: int) -> Lanes:
    """`start` plus one entry of each of the stack's first matrices times its weight. It compiles to no loop."""
    return start + sum(weight * flat(stack[j])[entry] for j, weight in enumerate(weights))


def spread(value: float) -> Lanes:
    """The same value in every lane."""
    return np.full(LANES, value)


def larger(a: Lanes, b: Lanes) -> Lanes:
    """In each lane, `b` if it exceeds `a`, else `a`. A NaN in `b` is ignored."""
    return np.where(b > a, b, a)


def smaller(a: Lanes, b: Lanes) -> Lanes:
    """Likewise."""
    return np.where(b < a, b, a)


def where(mask: Mask, a: Lanes, b: Lanes) -> Lanes:
    """In each lane, `a` if the mask holds, else `b`."""
    return np.where(mask, a, b)


def bits_of(mask: Mask) -> int:
    """A bit for each lane in which it holds."""
    return sum(1 << lane for lane in range(LANES) if mask[lane])


def ceiling(a: Lanes) -> Lanes:
    return np.ceil(a)


def total_of(a: Lanes) -> float:
    """The sum over the lanes."""
    return float(np.sum(a))


def root(a: Lanes) -> Lanes:
    """The square root in each lane."""
    return np.sqrt(a)


def rough_inverse_eighth_root(a: Lanes) -> Lanes:
    """Right to 1%, and far quicker than three square roots. It is tiny for NaN."""
    return (INVERSE_EIGHTH_ROOT - (a.view(np.uint64) >> 3)).view(np.float64)


_WORDS = ctypes.cast(8, ctypes.POINTER(ctypes.c_int64))  # all memory but its first word


def _word(address: int) -> int:
    return ctypes.c_int64.from_address(address).value


@functools.cache
def has_known_layouts() -> bool:
    """Whether arrays and records keep their pointers where the offsets above say."""
    array, record = np.empty((3, 5)), (ctypes.c_int64 * 2)()
    return (
        sys.implementation.name == "cpython"
        and min(type(array).__basicsize__ - SHAPE_OFFSET, type(record).__basicsize__ - DATA_OFFSET) >= 8
        and _word(id(record) + DATA_OFFSET) == ctypes.addressof(record)
        and _word(id(array) + DATA_OFFSET) == array.ctypes.data
        and ctypes.c_int.from_address(id(array) + DATA_OFFSET + 8).value == array.ndim  # only then follow a pointer
        and tuple(_word(_word(id(array) + SHAPE_OFFSET) + 8 * axis) for axis in range(2)) == array.shape
    )


def address_of(array: NDArray[Any]) -> int:
    return _WORDS[(id(array) + DATA_OFFSET) // 8 - 1] if has_known_layouts() else array.ctypes.data


def aligned_lanes(*shape: int) -> NDArray[np.float64]:
    """A zeroed lane array whose SIMD values do not straddle cache lines."""
    size = LANES * math.prod(shape)
    memory = np.zeros(size + LANES)
    skip = -address_of(memory) % (8 * LANES) // 8
    return memory[skip : skip + size].reshape(*shape, LANES)
