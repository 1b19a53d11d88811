"""From LLVM IR to callable addresses, through llvmlite, the back end of Numba."""

from __future__ import annotations

import functools
import hashlib
import threading
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

LOCK = threading.RLock()


@functools.cache
def _host() -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _target(effort: int) -> Any:
    triple, cpu, features = _host()
    return llvm.Target.from_triple(triple).create_target_machine(cpu, features, opt=effort, jit=True)


@functools.cache
def _engine() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target(0))


@functools.cache
def fingerprint(*folders: str) -> str:
    """Identifies the processor, LLVM, and the source of these layers: all that machine code depends on."""
    digest = hashlib.sha256(repr((_host(), llvmlite.__version__)).encode())
    for folder in folders:
        for path in sorted((Path(__file__).parent.parent / folder).glob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def assemble(sources: Sequence[str], exported: Collection[str], optimise: bool) -> tuple[bytes, list[str]]:
    """Compile IR to an object file. Also gives the symbols that it needs from outside."""
    target = _target(2)
    module, *others = map(llvm.parse_assembly, sources)
    for part in (module, *others):
        part.triple, part.data_layout = target.triple, str(target.target_data)
    for part in others:
        module.link_in(part)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in exported and not value.name.startswith("llvm."):
            value.linkage = "internal"
    module.verify()
    if optimise:
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization = tuning.loop_unrolling = tuning.loop_interleaving = False  # most loops are short
        builder = llvm.create_pass_builder(target, tuning)
        builder.getModulePassManager().run(module, builder)
    needed = [
        value.name
        for value in (*module.functions, *module.global_variables)
        if value.is_declaration and not value.name.startswith("llvm.")
    ]
    return target.emit_object(module), needed


def define(symbol: str, address: int) -> None:
    llvm.add_symbol(symbol, address)


def is_defined(symbol: str) -> bool:
    _engine()  # makes the process's own symbols, such as the C library's, visible
    return llvm.address_of_symbol(symbol) is not None


def load(code: bytes, symbols: Collection[str]) -> list[int]:
    """Link an object file into this process, and give the addresses of `symbols`."""
    with LOCK:
        engine = _engine()
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        addresses = [engine.get_function_address(symbol) for symbol in symbols]
        for symbol, address in zip(symbols, addresses, strict=True):
            llvm.add_symbol(symbol, address)
        return addresses
