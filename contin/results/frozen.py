"""Making frozen data by the names of its fields."""

from __future__ import annotations

from typing import Any, TypeVar

T = TypeVar("T")


def frozen(kind: type[T], /, **fields: Any) -> T:
    """As `kind(**fields)` for a frozen dataclass, whose own constructor takes a slow way round its lock for each field.

    Every field must be given.
    """
    made = object.__new__(kind)
    vars(made).update(fields)
    return made
