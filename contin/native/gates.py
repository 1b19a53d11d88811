"""Calling compiled code from Python, as a built-in function.

Through ctypes a call takes longer than most of the short functions do. So each function gets a *gate*, which
unpacks Python's objects, releases the GIL, and packs the result. Like compiled code, it trusts their types.

A gate reads an array's address and shape from the object itself. Where objects are not laid out as it expects, it is
handed stand-ins that are, which is several times slower.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Sequence
from typing import Any

from contin.native.arrays import DATA_OFFSET, LAYOUTS, SHAPE_OFFSET, has_known_layouts

_FAST_CALL = 0x80  # METH_FASTCALL
_PYTHON = {
    "PyLong_AsLongLong": ("i64", "ptr"),
    "PyLong_FromLongLong": ("ptr", "i64"),
    "PyFloat_AsDouble": ("double", "ptr"),
    "PyFloat_FromDouble": ("ptr", "double"),
    "PyErr_BadArgument": ("i32", ""),
    "PyErr_Occurred": ("ptr", ""),
    "PyTuple_GetItem": ("ptr", "ptr, i64"),
    "PyObject_GetAttr": ("ptr", "ptr, ptr"),
    "PyObject_CallObject": ("ptr", "ptr, ptr"),
    "Py_DecRef": ("void", "ptr"),
    "PyEval_SaveThread": ("ptr", ""),
    "PyEval_RestoreThread": ("void", "ptr"),
}
# If an attribute of an object is not None, a function is called, which raises. The gate's `self` holds these four.
_RAISE_PENDING = """
    call void @PyEval_RestoreThread(ptr %thread)
    %holder = call ptr @PyTuple_GetItem(ptr %self, i64 0)
    %attribute = call ptr @PyTuple_GetItem(ptr %self, i64 1)
    %none = call ptr @PyTuple_GetItem(ptr %self, i64 2)
    %pending = call ptr @PyObject_GetAttr(ptr %holder, ptr %attribute)
    call void @Py_DecRef(ptr %pending)
    %calm = icmp eq ptr %pending, %none
    br i1 %calm, label %pack, label %raise
raise:
    %raiser = call ptr @PyTuple_GetItem(ptr %self, i64 3)
    %raised = call ptr @PyObject_CallObject(ptr %raiser, ptr null)
    ret ptr %raised
pack:"""
_WHOLE = ("int", "bool", "Pointer")
_NEW_FUNCTION = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)(
    ("PyCFunction_NewEx", ctypes.pythonapi)
)


class _Method(ctypes.Structure):
    """Python's PyMethodDef."""

    _fields_ = (("name", ctypes.c_char_p), ("code", ctypes.c_void_p), ("flags", ctypes.c_int), ("doc", ctypes.c_char_p))


def name_of(symbol: str) -> str:
    return f"{symbol}.gate"


def source(symbol: str, kinds: Sequence[str], result: str, brief: bool) -> str:
    """The IR of a function's gate. A `brief` one keeps the GIL, since to win it back would take longer."""
    lines: list[str] = []

    def let(instruction: str) -> str:
        lines.append(f"%v{len(lines)} = {instruction}")
        return f"%v{len(lines) - 1}"

    def load(kind: str, base: str, offset: int) -> str:
        return let(f"load {kind}, ptr {let(f'getelementptr i8, ptr {base}, i64 {offset}')}")

    def unpack(kind: str, thing: str) -> tuple[str, str]:
        if kind in _WHOLE:
            return "i64", let(f"call i64 @PyLong_AsLongLong(ptr {thing})")
        if kind == "float":
            return "double", let(f"call double @PyFloat_AsDouble(ptr {thing})")
        data = load("ptr", thing, DATA_OFFSET)
        if kind not in LAYOUTS:
            return "ptr", data
        view, shape = "{ptr" + ", i64" * LAYOUTS[kind].axes + "}", load("ptr", thing, SHAPE_OFFSET)
        value = let(f"insertvalue {view} poison, ptr {data}, 0")
        for axis in range(LAYOUTS[kind].axes):
            value = let(f"insertvalue {view} {value}, i64 {load('i64', shape, 8 * axis)}, {1 + axis}")
        return view, value

    passed = [unpack(kind, load("ptr", "%arguments", 8 * i)) for i, kind in enumerate(kinds)]
    returned = "double" if result == "float" else "i64" if result in _WHOLE else "ptr"
    packed = "PyFloat_FromDouble(double" if result == "float" else "PyLong_FromLongLong(i64"
    declarations = "\n".join(f"declare {gives} @{name}({takes})" for name, (gives, takes) in _PYTHON.items())
    unpacking = "\n".join(lines)
    return f"""{declarations}
        declare {returned} @{symbol}({", ".join(kind for kind, _ in passed)})
        define ptr @{name_of(symbol)}(ptr %self, ptr %arguments, i64 %count) nounwind {{
            %counted = icmp eq i64 %count, {len(kinds)}
            br i1 %counted, label %unpack, label %miscounted
        unpack:
            {unpacking}
            %error = call ptr @PyErr_Occurred()
            %unpacked = icmp eq ptr %error, null
            br i1 %unpacked, label %run, label %failed
        run:
            {"" if brief else "%thread = call ptr @PyEval_SaveThread()"}
            %result = call {returned} @{symbol}({", ".join(map(" ".join, passed))}) noinline
            {"" if brief else _RAISE_PENDING}
            %packed = call ptr @{packed} {0 if result == "None" else "%result"})
            ret ptr %packed
        miscounted:
            call i32 @PyErr_BadArgument()
            br label %failed
        failed:
            ret ptr null
        }}"""


def as_function(name: str, address: int, flags: int, *context: object) -> Callable[..., Any]:
    """Machine code as a Python function, whose `self` is a tuple of `context` and of its own definition."""
    method = _Method(name.encode(), address, flags)
    return _NEW_FUNCTION(ctypes.addressof(method), (*context, method), None)


def _stand_in(kind: str, thing: Any) -> Any:
    """Words that hold the addresses of an array's data and shape, or a record's, where a gate looks for them."""
    shape = thing.shape if kind in LAYOUTS else ()
    words = (ctypes.c_int64 * (SHAPE_OFFSET // 8 + 1 + len(shape)))(*[0] * (SHAPE_OFFSET // 8 + 1), *shape)
    words[DATA_OFFSET // 8] = thing.ctypes.data if kind in LAYOUTS else ctypes.addressof(thing)
    words[SHAPE_OFFSET // 8] = ctypes.addressof(words) + SHAPE_OFFSET + 8
    return words


def built_in(symbol: str, address: int, kinds: Sequence[str], *context: object) -> Callable[..., Any]:
    """The gate at this address as a Python function. `context` is its `self`."""
    if has_known_layouts():
        return as_function(symbol, address, _FAST_CALL, *context)
    gate = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object, ctypes.c_void_p, ctypes.c_ssize_t)(address)
    plain = [kind in (*_WHOLE, "float") for kind in kinds]

    def call(*arguments: Any) -> Any:
        things = [each if plain[k] else _stand_in(kinds[k], each) for k, each in enumerate(arguments)]
        addresses = [id(each) if plain[k] else ctypes.addressof(each) for k, each in enumerate(things)]
        return gate(context, (ctypes.c_void_p * len(things))(*addresses), len(things))

    return call
