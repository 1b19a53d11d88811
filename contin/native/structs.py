"""Records that Python and compiled code share, so that a call passes one pointer.

A record holds each of its arrays as a shape and a distance from its own address, and each nested record as a
distance. So a record that lies in one block of memory with its arrays can be copied whole; see `moulds`.
"""

from __future__ import annotations

import ctypes
import operator
import struct as packing
from typing import Any, ClassVar, NoReturn, TypeAlias, TypeVar

import numpy as np

from contin.native.arrays import LAYOUTS, address_of

Pointer: TypeAlias = int  # the address of a compiled function; call it with `invoke`

STRUCTS: dict[str, type[Struct]] = {}
SCALARS: dict[str, Any] = {
    "int": ctypes.c_int64,
    "bool": ctypes.c_int64,
    "Pointer": ctypes.c_int64,
    "float": ctypes.c_double,
}


class Struct(ctypes.Structure):
    """Base of the shared records. The annotated fields are laid out in order, a base class's first.

    Compiled code may assign to scalar fields. Only Python may replace an array or a nested record.
    Attributes that the class body does not annotate are Python's alone.

    Compiled code trusts each array to have its field's layout. The tests check that, for every assignment that
    they cause.
    """

    kinds: ClassVar[dict[str, str]] = {}
    offsets: ClassVar[dict[str, int]] = {}

    def __reduce__(self) -> NoReturn:
        """ctypes would copy the addresses, which mean nothing elsewhere."""
        raise TypeError("a record of the engine holds addresses, so it cannot be pickled")


class Reference:
    """A field that is an array or a record. The Python object is kept as the attribute `held`.

    In a record from a mould, an array's object is made only when it is first read, by `__get__`.
    """

    def __init__(self, name: str, kind: str, offset: int) -> None:
        self.held, self.offset, self.layout = f"_{name}_held", offset, LAYOUTS.get(kind)
        self.axes = self.layout.axes if self.layout else 0
        self.write = packing.Struct(f"{1 + self.axes}q").pack_into

    def assign(self, record: Struct, thing: Any) -> None:
        record.__dict__[self.held] = thing
        if self.layout:
            self.write(record, self.offset, address_of(thing) - ctypes.addressof(record), *thing.shape[: self.axes])
        else:
            self.write(record, self.offset, ctypes.addressof(thing) - ctypes.addressof(record))

    def __get__(self, record: Struct | None, owner: type) -> Any:
        if record is None:
            return self
        attributes = record.__dict__
        try:
            block, start, arrays = attributes["_moulded"]
            shape, dtype, place = arrays[self.held]
        except KeyError:
            raise AttributeError(f"{self.held} has not been set") from None
        array = attributes[self.held] = np.ndarray(shape, dtype, block, start + place)
        return array


S = TypeVar("S", bound=type[Struct])


def struct(cls: S) -> S:
    """Lay out a `Struct` subclass from its annotations."""
    own, fields = dict(cls.__annotations__), []
    cls.kinds, cls.offsets, offset = {**cls.kinds, **own}, dict(cls.offsets), ctypes.sizeof(cls.__mro__[1])
    for name, kind in own.items():
        cls.offsets[name] = offset
        if kind in SCALARS:
            fields.append((name, SCALARS[kind]))
        else:
            reference = Reference(name, kind, offset)
            fields.append((f"_{name}_words", ctypes.c_int64 * (1 + reference.axes)))
            setattr(cls, reference.held, reference)
            setattr(cls, name, property(operator.attrgetter(reference.held), reference.assign))
        offset += ctypes.sizeof(fields[-1][1])
    cls._fields_ = fields
    STRUCTS[cls.__name__] = cls
    return cls


def references(record: Struct) -> list[Reference]:
    """The arrays and nested records that have been given to a record."""
    fields = (getattr(type(record), f"_{name}_held") for name, kind in record.kinds.items() if kind not in SCALARS)
    return [field for field in fields if field.held in record.__dict__]
