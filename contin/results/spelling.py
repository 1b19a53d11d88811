"""Text for a stream that cannot encode all of it, as redirected output on Windows cannot.

A Greek letter that the stream lacks is spelled out, and any other character becomes its Python escape.
"""

from __future__ import annotations

import codecs
import contextlib
import contextvars
import functools
import re
import sys
import unicodedata
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

AnyClass = TypeVar("AnyClass", bound=type)
SPELL = "contin.spell"  # the name of the handler, for the `errors` of a stream
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?(\w+)")
_verbatim = contextvars.ContextVar("verbatim", default=False)


def _spelled(character: str, following: str) -> str:
    if greek := _GREEK.fullmatch(unicodedata.name(character, "")):
        name = greek[2].lower().replace("lamda", "lambda")
        return (name if greek[1] == "SMALL" else name.title()) + "_" * following.isalpha()
    return "+/-" if character == "±" else character.encode("ascii", "backslashreplace").decode("ascii")


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    text = error.object
    return "".join(_spelled(text[k], text[k + 1 : k + 2]) for k in range(error.start, error.end)), error.end


codecs.register_error(SPELL, _spell)


def printable(text: str) -> str:
    """`text` as standard output can take it."""
    encoding = getattr(sys.stdout, "encoding", None)
    if text.isascii() or not isinstance(encoding, str) or _verbatim.get():
        return text
    return text.encode(encoding, SPELL).decode(encoding)


@contextlib.contextmanager
def verbatim() -> Iterator[None]:
    """Within it, text is bound for a file and not for standard output, so `printable` changes nothing."""
    token = _verbatim.set(True)
    try:
        yield
    finally:
        _verbatim.reset(token)


def prints_anywhere(kind: AnyClass) -> AnyClass:
    """Makes a class's own `__repr__` and `__str__` printable, those that a dataclass or a named tuple is given too."""

    def fitted(method: Callable[[Any], str]) -> Callable[[Any], str]:
        return functools.wraps(method)(lambda self: printable(method(self)))

    for name in vars(kind).keys() & {"__repr__", "__str__"}:
        setattr(kind, name, fitted(vars(kind)[name]))
    return kind
