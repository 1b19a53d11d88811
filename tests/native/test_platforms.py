"""The engine on other systems: what its machine code needs there, and objects that are laid out otherwise."""

import ctypes
import math
import sys

import llvmlite.binding as llvm
import numpy as np
import pytest

import contin
from contin.flow.codegen import Kernel, module
from contin.native import arrays, gates, interrupts, machine
from contin.native.functions import whole_engine
from contin.native.objects import needed_symbols
from contin.symbolic.expression import FUNCTIONS, apply, symbol

STANDARD_C = {*FUNCTIONS, "atan2", "ceil", "floor", "fmod", "hypot", "pow", "trunc", "memcpy", "memmove", "memset"}
# Each with what its C library has besides. On Windows, LLVM's JIT takes ELF.
SYSTEMS = {
    "x86_64-pc-windows-msvc-elf": {"__chkstk"},
    "arm64-apple-darwin": {"__sincos_stret", "bzero"},
    "aarch64-unknown-linux-gnu": {"sincos"},
}


@pytest.mark.parametrize("triple", SYSTEMS)
def test_the_engine_needs_only_what_each_system_has(triple):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    x, processor, engine = symbol("state", 0), machine.Processor(triple), whole_engine()
    kernel = module({"field": Kernel([sum(apply(name, x) for name in FUNCTIONS) + x**x + apply("floor", x)])})[0]
    objects = [entry.assembled(processor) for entry in engine.values()]
    objects += [machine.assemble([kernel], ["field"], processor)]
    objects += [machine.assemble([interrupts.GUARD], ["contin.guard"], processor)]
    assert {code[:4] for code in objects} == {b"\xcf\xfa\xed\xfe" if "apple" in triple else b"\x7fELF"}
    needed = {name for code in objects for name in needed_symbols(code)}
    assert {"erf", "log", "PyEval_SaveThread", "contin.core.linear.solve"} <= needed
    foreign = {name for name in needed - engine.keys() if not (name[:2] == "Py" and hasattr(ctypes.pythonapi, name))}
    assert foreign - STANDARD_C - SYSTEMS[triple] == set()


def calling(name, callee):
    source = f"declare double @{callee}(double)\ndefine double @{name}(double %x) {{\n"
    return machine.assemble([source + f"%y = call double @{callee}(double %x)\nret double %y\n}}"], [name])


def test_a_missing_symbol_is_a_message_and_no_crash():
    with pytest.raises(OSError, match="needs the function no_such_function"):
        machine.load(calling("lacking", "no_such_function"), ["lacking"])


def test_symbols_that_the_back_end_adds_are_seen():
    source = (
        "define void @fill(ptr %p, i64 %n) {\ncall void @llvm.memset.p0.i64(ptr %p, i8 1, i64 %n, i1 0)\nret void\n}"
    )
    source += "\ndeclare void @llvm.memset.p0.i64(ptr, i8, i64, i1)"
    assert needed_symbols(machine.assemble([source], ["fill"])) == ["memset"]


def test_the_math_library_is_bound_whatever_else_llvm_has_met():
    assert machine.library_names("win32")[0] == "ucrtbase"
    other = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(lambda x: -1.0)
    llvm.add_symbol("cbrt", ctypes.cast(other, ctypes.c_void_p).value)
    (address,) = machine.load(calling("cube_root", "cbrt"), ["cube_root"])
    assert type(other)(address)(10.0) == math.cbrt(10.0)


@pytest.mark.skipif(sys.implementation.name != "cpython", reason="the layouts are CPython's")
@pytest.mark.parametrize("offset", ["DATA_OFFSET", "SHAPE_OFFSET"])
def test_another_layout_is_noticed(offset, monkeypatch):
    assert arrays.has_known_layouts.__wrapped__()
    monkeypatch.setattr(arrays, offset, getattr(arrays, offset) + (8 if offset == "SHAPE_OFFSET" else -8))
    assert not arrays.has_known_layouts.__wrapped__()


def test_with_another_layout_the_safe_path_gives_the_same_diagram(monkeypatch):
    def traced():
        diagram = contin.trace_diagram(contin.load_model("seasonal_competition"))
        return np.concatenate([segment.values for segment in diagram.segments]).tolist(), diagram.spectrum

    usual, loaded = traced(), [entry for entry in whole_engine().values() if entry._address]
    for part in (arrays, gates):
        monkeypatch.setattr(part, "has_known_layouts", lambda: False)
    for entry in loaded:
        gate = llvm.address_of_symbol(gates.name_of(entry.symbol))
        monkeypatch.setattr(entry, "_call", gates.built_in(entry.symbol, gate, entry.kinds, *interrupts.FOR_GATES))
    assert traced() == usual
    assert usual[1] == [pytest.approx([1, 12], abs=1e-8)]
