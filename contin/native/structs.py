"""Records that Python and compiled code share, so that a call passes one pointer."""

from __future__ import annotations

import ctypes
from typing import Any, ClassVar, TypeAlias, TypeVar

from contin.native.arrays import LAYOUTS

Pointer: TypeAlias = int  # the address of a compiled function; call it with `invoke`

STRUCTS: dict[str, type[Struct]] = {}
SCALARS: dict[str, Any] = {
    "int": ctypes.c_int64,
    "bool": ctypes.c_int64,
    "Pointer": ctypes.c_int64,
    "float": ctypes.c_double,
}


class Struct(ctypes.Structure):
    """Base of the shared records. Each annotated field takes one 8-byte slot, a base class's first.

    Compiled code may assign to scalar fields. Only Python may replace an array or a nested record.
    Attributes that the class body does not annotate are Python's alone.

    Compiled code trusts each array to have its field's layout. Checking that would double the cost of making a
    record, so the tests do it, for every assignment that they cause.
    """

    kinds: ClassVar[dict[str, str]] = {}


class _StructField:
    """Stores the other record's address. With no `__get__`, reads go straight to the instance's dict."""

    def __init__(self, name: str, slot: Any) -> None:
        self.name, self.store = name, slot.__set__

    def __set__(self, record: Struct, other: Struct) -> None:
        record.__dict__[self.name] = other
        self.store(record, ctypes.addressof(other))


S = TypeVar("S", bound=type[Struct])


def struct(cls: S) -> S:
    """Lay out a `Struct` subclass from its annotations."""
    own = dict(cls.__annotations__)
    # ctypes keeps a field's object alive under the field's number, and numbers a subclass's fields from 0 again.
    padding = [(f"_inherited_{name}", ctypes.c_char * 0) for name in cls.kinds]
    cls._fields_ = padding + [
        (name, ctypes.py_object if kind in LAYOUTS else SCALARS.get(kind, ctypes.c_int64)) for name, kind in own.items()
    ]
    for name, kind in own.items():
        if kind not in SCALARS and kind not in LAYOUTS:
            setattr(cls, name, _StructField(name, getattr(cls, name)))
    cls.kinds = {**cls.kinds, **own}
    STRUCTS[cls.__name__] = cls
    return cls
