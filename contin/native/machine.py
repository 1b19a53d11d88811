"""From LLVM IR to callable addresses, through llvmlite, the back end of Numba."""

from __future__ import annotations

import ctypes
import functools
import hashlib
import importlib.machinery
import sys
import threading
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import llvmlite.binding as llvm

from contin.native.objects import needed_symbols

LOCK = threading.RLock()

_defined: set[str] = set()


class Processor(NamedTuple):
    triple: str
    name: str = ""
    features: str = ""


@functools.cache
def host() -> Processor:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return Processor(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)


def _target(processor: Processor, effort: int) -> Any:
    triple, name, features = processor
    return llvm.Target.from_triple(triple).create_target_machine(name, features, opt=effort, jit=True)


@functools.cache
def _engine() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target(host(), 0))


@functools.cache
def source_digest(*folders: str) -> str:
    """Identifies the source of these layers."""
    digest = hashlib.sha256()
    for folder in folders:
        for path in sorted((Path(__file__).parent.parent / folder).glob("*.py"), key=lambda path: path.name):
            digest.update(path.read_bytes())
    return digest.hexdigest()


@functools.cache
def fingerprint(*folders: str) -> str:
    """Of all that machine code depends on: the processor, LLVM, Python's ABI, and the source of these layers."""
    abi = sys.implementation.cache_tag, importlib.machinery.EXTENSION_SUFFIXES[0], object.__basicsize__
    return repr((host(), llvmlite.__version__, abi, source_digest(*folders)))


def _linked(sources: Sequence[str | bytes], exported: Collection[str], target: Any) -> Any:
    module, *others = (llvm.parse_assembly(s) if isinstance(s, str) else llvm.parse_bitcode(s) for s in sources)
    for part in (module, *others):
        part.triple, part.data_layout = target.triple, str(target.target_data)
    for part in others:
        module.link_in(part)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in exported and not value.name.startswith("llvm."):
            value.linkage = "internal"
    module.verify()
    return module


def optimised(sources: Sequence[str], symbol: str) -> bytes:
    """The bitcode of one function. It is tuned to no processor, and serves any of 64 bits."""
    target = _target(Processor(host().triple), 2)
    module, tuning = _linked(sources, [symbol], target), llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_vectorization = tuning.loop_unrolling = tuning.loop_interleaving = False  # most loops are short
    builder = llvm.create_pass_builder(target, tuning)
    builder.getModulePassManager().run(module, builder)
    return module.as_bitcode()


def assemble(sources: Sequence[str | bytes], exported: Collection[str], processor: Processor | None = None) -> bytes:
    """Compile IR, as text or as bitcode, to an object file. IR that LLVM cannot read is a RuntimeError."""
    with LOCK:
        target = _target(processor or host(), 2)
        return target.emit_object(_linked(sources, exported, target))


def define(symbol: str, address: int) -> None:
    llvm.add_symbol(symbol, address)
    _defined.add(symbol)


def library_names(platform: str) -> tuple[str | None, ...]:
    """Where the C library's functions are taken from. None is the process itself.

    Windows has two C libraries, whose `exp` differ in the last digit, and LLVM would take whichever it met first.
    """
    return ("ucrtbase", "ntdll") if platform == "win32" else (None, "libm.so.6")


def _find(symbol: str) -> int:
    for name in ("",) if symbol.startswith("Py") else library_names(sys.platform):
        try:
            library = ctypes.pythonapi if name == "" else ctypes.CDLL(name)
            return ctypes.cast(library[symbol], ctypes.c_void_p).value or 0
        except (AttributeError, OSError):
            continue
    raise OSError(f"machine code needs the function {symbol}, which this system's C library does not have")


def load(code: bytes, symbols: Collection[str]) -> list[int]:
    """Link an object file into this process, and give the addresses of `symbols`.

    LLVM would end the process over a symbol that is missing, so each is found first.
    """
    with LOCK:
        for symbol in needed_symbols(code):
            if symbol not in _defined:
                define(symbol, _find(symbol))
        engine = _engine()
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        addresses = [engine.get_function_address(symbol) for symbol in symbols]
        for symbol, address in zip(symbols, addresses, strict=True):
            define(symbol, address)
        return addresses
