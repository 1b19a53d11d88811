"""Stopping compiled code from outside: Ctrl-C, other signals, and errors in Python functions that it calls."""

from __future__ import annotations

import _signal
import ctypes
import functools
import threading
import traceback
from collections.abc import Callable
from typing import Any

from contin.native import cache, gates, machine


class _Pending(threading.local):
    error: BaseException | None = None


pending = _Pending()


def raise_pending() -> None:
    error, pending.error = pending.error, None
    if error is not None:
        raise error


FOR_GATES = pending, "error", None, raise_pending


def is_from_handler(error: BaseException) -> bool:
    """Whether a signal handler has raised it, so that it is no failure of the work that it cut short."""
    handlers = (getattr(_signal.getsignal(number), "__code__", None) for number in _signal.valid_signals())
    return not {frame.f_code for frame, _ in traceback.walk_tb(error.__traceback__)}.isdisjoint(handlers)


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
        elif error is KeyboardInterrupt and isinstance(pending.error, KeyboardInterrupt):
            pending.error = None  # a second one, while the first was being obeyed


def postponed() -> _Handler:
    """Within this, Ctrl-C stops compiled code, and is raised only as a compiled call returns.

    So the caller's records are never caught half updated.
    """
    return _Handler(_signal.default_int_handler, _postpone)


def immediate() -> _Handler:
    """Undo `postponed` during long work in Python."""
    return _Handler(_postpone, _signal.default_int_handler)


# A signal handler may raise as a callback is entered, before any `try` of its own, and ctypes would print that and
# go on. So a callback is called by this function, whose `self` holds it, its result on an error, and `pending`.
GUARD = """
declare ptr @PyTuple_GetItem(ptr, i64)
declare ptr @PyObject_CallObject(ptr, ptr)
declare void @PyErr_Fetch(ptr, ptr, ptr)
declare void @PyErr_NormalizeException(ptr, ptr, ptr)
declare i32 @PyException_SetTraceback(ptr, ptr)
declare i32 @PyObject_SetAttrString(ptr, ptr, ptr)
declare void @Py_IncRef(ptr)
declare void @Py_DecRef(ptr)
@name = constant [6 x i8] c"error\\00"
define ptr @contin.guard(ptr %self, ptr %arguments) nounwind {
    %kind_at = alloca ptr
    %error_at = alloca ptr
    %trace_at = alloca ptr
    %function = call ptr @PyTuple_GetItem(ptr %self, i64 0)
    %result = call ptr @PyObject_CallObject(ptr %function, ptr %arguments)
    %raised = icmp eq ptr %result, null
    br i1 %raised, label %catch, label %done
done:
    ret ptr %result
catch:
    call void @PyErr_Fetch(ptr %kind_at, ptr %error_at, ptr %trace_at)
    call void @PyErr_NormalizeException(ptr %kind_at, ptr %error_at, ptr %trace_at)
    %kind = load ptr, ptr %kind_at
    %error = load ptr, ptr %error_at
    %trace = load ptr, ptr %trace_at
    %traced = icmp ne ptr %trace, null
    br i1 %traced, label %attach, label %keep
attach:
    call i32 @PyException_SetTraceback(ptr %error, ptr %trace)
    br label %keep
keep:
    %pending = call ptr @PyTuple_GetItem(ptr %self, i64 2)
    call i32 @PyObject_SetAttrString(ptr %pending, ptr @name, ptr %error)
    call void @Py_DecRef(ptr %kind)
    call void @Py_DecRef(ptr %error)
    call void @Py_DecRef(ptr %trace)
    %on_error = call ptr @PyTuple_GetItem(ptr %self, i64 1)
    call void @Py_IncRef(ptr %on_error)
    ret ptr %on_error
}"""
_TUPLE_CALL = 1  # METH_VARARGS


@functools.cache
def _guard() -> int:
    if (code := cache.read(key := f"{machine.fingerprint('native')} guard")) is None:
        cache.write(key, code := machine.assemble([GUARD], ["contin.guard"]))
    return machine.load(code, ["contin.guard"])[0]


class Callback:
    """A Python function that compiled code can `invoke`, with integers or addresses as arguments.

    If it raises, compiled code gets `on_error`, and the error is raised once that code has returned.
    """

    def __init__(self, function: Callable[..., int], arguments: int, on_error: int) -> None:
        self._function, self._arguments, self._on_error = function, arguments, on_error
        self._thunk: Any = None

    @functools.cached_property
    def address(self) -> int:
        function, on_error = self._function, self._on_error

        def unless_stopped(*values: int) -> int:
            return function(*values) if pending.error is None else on_error

        with machine.LOCK:
            guarded = gates.as_function("guard", _guard(), _TUPLE_CALL, unless_stopped, on_error, pending)
            self._thunk = self._thunk or ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * self._arguments)(guarded)
        return ctypes.cast(self._thunk, ctypes.c_void_p).value or 0


# Entering Python is what lets a signal handler run. Gives 1 if the work should stop.
POLL = Callback(lambda: 0, 0, on_error=1)
