"""Making many like records quickly. A diagram needs one for each branch, and each has some fifty arrays."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

import numpy as np

from contin.native.arrays import LANES, address_of
from contin.native.structs import Struct, references

R = TypeVar("R", bound=Struct)

_LINE = 8 * LANES  # bytes; a SIMD value must not straddle two cache lines
_WORTH_A_MOULD = 3  # requests; making a mould costs about as much as so many records
_MOST_KEPT = 500


class _Mould(Generic[R]):
    """Casts copies of a record, with its arrays and nested records, each copy in one block of memory.

    Python's own attributes are shared with the pattern. Arrays of zeros come last, and are not stored.
    """

    def __init__(self, pattern: R) -> None:
        records: list[Struct] = [pattern]
        arrays: list[Any] = []
        for record in records:
            for field in references(record):
                (arrays if field.layout else records).append(record.__dict__[field.held])
        filled = [array for array in arrays if array.any()]
        places, self._size = {}, _LINE
        for thing in [*records, *filled, None, *arrays]:
            if thing is None:
                self._image = np.zeros(self._size - _LINE, np.uint8)
            elif id(thing) not in places:
                places[id(thing)] = self._size - _LINE
                self._size += -(-memoryview(thing).nbytes // _LINE) * _LINE
        for thing in [*records, *filled]:
            content = np.frombuffer(bytes(thing), np.uint8)
            self._image[places[id(thing)] :][: len(content)] = content
        records.reverse()  # the nested ones first
        self._parts = [self._part(record, records, places) for record in records]

    def _part(self, record: Struct, records: list[Struct], places: dict[int, int]) -> tuple[Any, ...]:
        """Point the record's image at its neighbours in the block, and describe it for `cast`."""
        own, attributes, arrays, nested = places[id(record)], dict(record.__dict__), {}, []
        for field in references(record):
            thing = attributes.pop(field.held)
            self._image[own + field.offset :][:8].view(np.int64)[0] = places[id(thing)] - own
            if field.layout:
                arrays[field.held] = thing.shape, thing.dtype, places[id(thing)]
            else:
                nested.append((field.held, list(map(id, records)).index(id(thing))))
        return type(record).from_address, own, attributes, arrays, nested

    def cast(self) -> R:
        block = np.zeros(self._size, np.uint8)
        start = -(address := address_of(block)) % _LINE
        block[start : start + len(self._image)] = self._image
        made: list[Any] = []
        for at_address, place, attributes, arrays, nested in self._parts:
            record = at_address(address + start + place)
            own = record.__dict__ = attributes.copy()
            own["_moulded"] = block, start, arrays
            for held, other in nested:
                own[held] = made[other]
            made.append(record)
        return record


_moulds: dict[Hashable, _Mould[Any]] = {}
_requests: dict[Hashable, int] = {}


def moulded(build: Callable[..., R], *arguments: Hashable) -> R:
    """What `build(*arguments)` gives, which must depend on nothing else. After a few times it is only copied."""
    key = (build, *arguments)
    if (mould := _moulds.get(key)) is not None:
        return mould.cast()
    record = build(*arguments)
    if len(_requests) > 10 * _MOST_KEPT or len(_moulds) > _MOST_KEPT:
        _requests.clear()
        _moulds.clear()
    count = _requests[key] = _requests.get(key, 0) + 1
    if count >= _WORTH_A_MOULD:
        _moulds[key] = _Mould(record)
    return record
