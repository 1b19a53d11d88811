"""The errors that contin raises."""

from __future__ import annotations

from collections.abc import Iterable


class InputError(ValueError):
    """A model, a file or an argument cannot be used. The message names the cause."""


class NumericalError(RuntimeError):
    """A computation that has no partial result failed. The message says where and why."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """The tail of a message about an unknown name: the closest known name, if one is close."""
    import difflib

    names = list(known)
    close = [other for other in names if other.lower() == name.lower()]
    if not close:
        # Among equally similar names, the one that starts the same way is the likelier slip.
        def likeness(other: str) -> tuple[float, int]:
            shared = next((i for i, (a, b) in enumerate(zip(name, other, strict=False)) if a != b), 99)
            return difflib.SequenceMatcher(None, name, other).ratio(), shared

        close = [other for other in sorted(names, key=likeness, reverse=True) if likeness(other)[0] >= 0.5]
    return f"; did you mean {close[0]}?" if close else ""
