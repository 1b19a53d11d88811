"""Runs Numba on one function, and gives its LLVM IR."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numba
from numba.core import cgutils, config, registry, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.imputils import lower_builtin, lower_constant
from numba.extending import models, register_jitable, register_model, typeof_impl

from contin.native import marks
from contin.native.lowering import call_c, numba_type

# Fused multiply-adds are the only liberty: NaN and infinity must keep their meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
_registered: set[Callable[..., Any]] = set()


def _signature(entry: Any) -> Any:
    return numba_type(entry.result)(*map(numba_type, entry.kinds))


class _Linked(types.Callable, types.Opaque):
    """A call to another `Compiled` function, which is linked by name instead of being compiled again."""

    def __init__(self, entry: Any) -> None:
        self.entry = entry
        super().__init__(entry.symbol)

    def get_call_type(self, context: Any, arguments: Any, keywords: Any) -> Any:
        signature = _signature(self.entry)
        fits = len(arguments) == len(signature.args) and all(
            context.can_convert(given, wanted) for given, wanted in zip(arguments, signature.args, strict=True)
        )
        return signature.replace(recvr=self) if fits else None

    def get_call_signatures(self) -> Any:
        return [_signature(self.entry)], False

    def get_impl_key(self, signature: Any) -> Any:
        return _Linked


register_model(_Linked)(models.OpaqueModel)
lower_constant(_Linked)(lambda context, *_: context.get_dummy_value())


@lower_builtin(_Linked, _Linked, types.VarArg(types.Any))
def _call_linked(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    entry = signature.args[0].entry
    _ = entry.address  # Numba links what it compiles, so the callee must be in the process first

    def declare(prototype: Any) -> Any:
        return cgutils.get_or_insert_function(builder.module, prototype, entry.symbol)

    return call_c(context, builder, declare, signature.return_type, values[1:])


@contextlib.contextmanager
def _unoptimised() -> Iterator[None]:
    """Numba would optimise each helper again in every caller. `machine.assemble` does it once instead."""
    with global_compiler_lock:
        usual = config.OPT, config.LOOP_VECTORIZE
        config.OPT, config.LOOP_VECTORIZE = type(config.OPT)(0), 0
        try:
            yield
        finally:
            config.OPT, config.LOOP_VECTORIZE = usual


def translate(entry: Any, linked: type) -> str:
    """`entry` is a `Compiled` function, and `linked` that class: calls to its instances are linked by name."""
    typeof_impl.register(linked)(lambda callee, _: _Linked(callee))
    for function in marks.HELPERS:
        if function not in _registered:
            register_jitable(no_cfunc_wrapper=True, **_OPTIONS)(function)
            _registered.add(function)
    with _unoptimised():
        built = numba.cfunc(_signature(entry), **_OPTIONS)(entry.function)
    source: str = built.inspect_llvm()
    return source.replace(f'@"{built.native_name}"', f"@{entry.symbol}").replace(
        f"@{built.native_name}", f"@{entry.symbol}"
    )


def define_numba_symbols() -> None:
    """Make Numba's helper library linkable, should a version of Numba leave a call to it in the code."""
    registry.cpu_target.target_context.refresh()
