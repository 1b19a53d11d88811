"""Stopping compiled code from outside: Ctrl-C, and errors in Python functions that it calls."""

from __future__ import annotations

import _signal
import ctypes
import threading
from collections.abc import Callable
from typing import Any


class _Pending(threading.local):
    error: BaseException | None = None


pending = _Pending()


def raise_pending() -> None:
    error, pending.error = pending.error, None
    if error is not None:
        raise error


def _postpone(*_: object) -> None:
    pending.error = KeyboardInterrupt()


class _Handler:
    """Replaces the handler of Ctrl-C for a while, if it is the expected one.

    This uses `_signal`, because `signal` spends ten times as long on trying to make enums of the handlers.
    """

    def __init__(self, expected: Any, replacement: Any) -> None:
        self._expected, self._replacement = expected, replacement

    def __enter__(self) -> None:
        in_main = threading.current_thread() is threading.main_thread()
        self._ours = in_main and _signal.getsignal(_signal.SIGINT) is self._expected
        if self._ours:
            _signal.signal(_signal.SIGINT, self._replacement)

    def __exit__(self, error: object, *_: object) -> None:
        if self._ours:
            _signal.signal(_signal.SIGINT, self._expected)
        if error is None and self._replacement is _postpone:
            raise_pending()


def postponed() -> _Handler:
    """Within this, Ctrl-C stops compiled code, and is raised only as a compiled call returns.

    So the caller's records are never caught half updated.
    """
    return _Handler(_signal.default_int_handler, _postpone)


def immediate() -> _Handler:
    """Undo `postponed` during long work in Python."""
    return _Handler(_postpone, _signal.default_int_handler)


class Callback:
    """A Python function that compiled code can `invoke`, with integers or addresses as arguments.

    If it raises, compiled code gets `on_error`, and the error is raised once that code has returned.
    """

    def __init__(self, function: Callable[..., int], arguments: int, on_error: int) -> None:
        def guarded(*values: int) -> int:
            if pending.error is not None:
                return on_error
            try:
                return function(*values)
            except BaseException as error:
                pending.error = error
                return on_error

        self._thunk = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * arguments)(guarded)
        self.address = ctypes.cast(self._thunk, ctypes.c_void_p).value or 0


# Entering Python is what lets a signal handler run. Gives 1 if the work should stop.
POLL = Callback(lambda: 0, 0, on_error=1)
