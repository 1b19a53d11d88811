"""The kinds of compiled function, and their loading on first use."""

from __future__ import annotations

import functools
import operator
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, ParamSpec, TypeVar

from contin.native import cache, gates, interrupts, machine
from contin.native.marks import helper, invoke
from contin.native.structs import Pointer

P = ParamSpec("P")
R = TypeVar("R")

__all__ = ["Brief", "Compiled", "brief", "compiled", "helper", "invoke"]

ENTRIES: dict[str, Compiled[..., Any]] = {}
_LAYERS = ("native", "core", "flow", "orbits")  # whose compiled functions later layers call, in order


class Compiled(Generic[P, R]):
    """A function that is compiled on its own, once, and is called from Python or from compiled code.

    Its annotations are its signature: records, arrays, `int`, `bool` and `float`.
    """

    def __init__(self, function: Callable[P, R]) -> None:
        self.function = function
        self.symbol = f"{function.__module__}.{function.__name__}"
        self.kinds = [kind for name, kind in function.__annotations__.items() if name != "return"]
        self.result = function.__annotations__["return"]
        self.__doc__ = function.__doc__
        self._address = 0
        self._call: Callable[..., Any] = self._first_call
        ENTRIES[self.symbol] = self

    @property
    def address(self) -> Pointer:
        if not self._address:
            with machine.LOCK:
                self._address = self._address or self._load()
        return self._address

    def _load(self) -> Pointer:
        layer = self.function.__module__.split(".")[1]
        below = _LAYERS[: _LAYERS.index(layer)] if layer in _LAYERS else _LAYERS
        key = f"{machine.fingerprint(*below, layer)} {self.symbol}"
        stored, exported = cache.read(key), [self.symbol, gates.name_of(self.symbol)]
        if stored is None:
            _announce()
            with interrupts.immediate():
                from contin.native.compiler import translate

                sources = [translate(self, Compiled), gates.source(self.symbol, self.kinds, self.result)]
                code, needed = machine.assemble(sources, exported, optimise=True)
            stored = " ".join(needed).encode() + b"\n" + code
            if not cache.write(key, stored):
                _warn_unwritable()
        names, _, code = stored.partition(b"\n")
        gates.define_symbols()
        for name in names.decode().split():
            if name in ENTRIES:
                _ = ENTRIES[name].address
            elif not machine.is_defined(name):
                from contin.native.compiler import define_numba_symbols

                define_numba_symbols()
        address, gate = machine.load(code, exported)
        self._call = gates.built_in(self.symbol, gate)
        return address

    def _first_call(self, *arguments: Any) -> Any:
        _ = self.address
        return self._call(*arguments)

    def __call__(self, *arguments: P.args, **_: P.kwargs) -> R:
        result = self._call(*arguments)
        if interrupts.pending.error is not None:
            interrupts.raise_pending()
        return result


class Brief(Compiled[P, R]):
    """One that never runs a model's code. So it cannot be interrupted, and Python calls it with no step between."""

    if not TYPE_CHECKING:
        __call__ = property(operator.attrgetter("_call"))


compiled, brief = Compiled, Brief


@functools.cache
def _announce() -> None:
    print("contin: compiling the engine. This is done once, and takes under a minute.", file=sys.stderr)


@functools.cache
def _warn_unwritable() -> None:
    print(
        f"contin: cannot write to {cache.directory()}, so the next run will compile again. "
        "Set CONTIN_CACHE_DIR to a folder that can be written.",
        file=sys.stderr,
    )
