"""The process that runs Numba. It reads the symbol of one function from each line, and writes its LLVM bitcode."""

from __future__ import annotations

import importlib
import pickle
import signal
import sys
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import cgutils, types
from numba.core.imputils import lower_builtin, lower_constant
from numba.extending import models, register_jitable, register_model, typeof_impl

from contin.native import machine, marks
from contin.native.functions import ENTRIES, Compiled
from contin.native.lowering import call_c, numba_type

# Fused multiply-adds are the only liberty: NaN and infinity must keep their meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
# Compiled code raises nothing, but Numba writes the calls that would report it. They all follow this one.
_NEVER_RAISES = """
declare void @llvm.trap()
define void @numba_gil_ensure(ptr %state) {
    call void @llvm.trap()
    unreachable
}"""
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
    llvm.add_symbol(entry.symbol, 1)  # Numba links what it compiles, but nothing is run here

    def declare(prototype: Any) -> Any:
        return cgutils.get_or_insert_function(builder.module, prototype, entry.symbol)

    return call_c(context, builder, declare, signature.return_type, values[1:])


typeof_impl.register(Compiled)(lambda callee, _: _Linked(callee))


def _translated(symbol: str) -> bytes:
    importlib.import_module(symbol.rpartition(".")[0])
    for function in marks.HELPERS:
        if function not in _registered:
            register_jitable(no_cfunc_wrapper=True, forceinline=True, **_OPTIONS)(function)
            _registered.add(function)
    built = numba.cfunc(_signature(ENTRIES[symbol]), **_OPTIONS)(ENTRIES[symbol].function)
    source = built.inspect_llvm().replace(f'@"{built.native_name}"', f"@{symbol}")
    source = source.replace(f"@{built.native_name}", f"@{symbol}")
    source = source.replace("{ noinline }", "{ alwaysinline }")  # or Numba's C wrapper passes each argument on again
    return machine.optimised([source, _NEVER_RAISES], symbol)


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then ends this process
    llvm.set_option("contin", "-disable-loop-idiom-all")  # most loops are too short for `memset` and `memmove` to pay
    results, sys.stdout = sys.stdout.buffer, sys.stderr
    for line in sys.stdin:
        try:
            result: bytes | str = _translated(line.strip())
        except Exception as error:
            result = f"{type(error).__name__}: {error}"
        pickle.dump(result, results)
        results.flush()


if __name__ == "__main__":
    _serve()
