"""What marks plain Python functions for the compiler."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from contin.native.structs import Pointer

F = TypeVar("F", bound=Callable[..., Any])

HELPERS: list[Callable[..., Any]] = []


def helper(function: F) -> F:
    """Mark a function that compiled code may call. It is compiled into each caller."""
    HELPERS.append(function)
    return function


def invoke(pointer: Pointer, *arguments: Any) -> int:
    """In compiled code, call a function pointer. An array is passed as the address of its data."""
    raise NotImplementedError("only compiled code can call a function pointer")
