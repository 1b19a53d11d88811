"""Stopping compiled code from outside: Ctrl-C, and errors in Python functions that it calls."""

from __future__ import annotations

import contextlib
import ctypes
import signal
import threading
from collections.abc import Callable, Iterator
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


@contextlib.contextmanager
def _handler(expected: Any, replacement: Any) -> Iterator[None]:
    ours = threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGINT) is expected
    if ours:
        signal.signal(signal.SIGINT, replacement)
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, expected)


@contextlib.contextmanager
def postponed() -> Iterator[None]:
    """Within this, Ctrl-C stops compiled code, and is raised only as a compiled call returns.

    So the caller's records are never caught half updated.
    """
    with _handler(signal.default_int_handler, _postpone):
        yield
    raise_pending()


def immediate() -> contextlib.AbstractContextManager[None]:
    """Undo `postponed` during long work in Python."""
    return _handler(_postpone, signal.default_int_handler)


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
