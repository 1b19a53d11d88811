"""The kinds of compiled function, and their loading on first use."""

from __future__ import annotations

import contextlib
import functools
import importlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, ParamSpec, TypeVar

from contin.native import cache, gates, interrupts, machine
from contin.native.marks import helper, invoke
from contin.native.objects import needed_symbols
from contin.native.structs import Pointer

P = ParamSpec("P")
R = TypeVar("R")

__all__ = ["Brief", "Compiled", "brief", "compiled", "helper", "invoke"]

ENTRIES: dict[str, Compiled[..., Any]] = {}
_LAYERS = ("native", "core", "flow", "orbits")  # whose compiled functions later layers call, in order


class Compiled(functools.partial[R], Generic[P, R]):
    """A function that is compiled on its own, once, and is called from Python or from compiled code.

    Its annotations are its signature: records, arrays, `int`, `bool` and `float`. It is a `partial` of its gate, so
    that no Python runs between the caller and the machine code.
    """

    def __init__(self, function: Callable[P, R]) -> None:
        self.function = function
        self.symbol = f"{function.__module__}.{function.__name__}"
        self.kinds = [kind for name, kind in function.__annotations__.items() if name != "return"]
        self.result = function.__annotations__["return"]
        self.__doc__ = function.__doc__
        self._address = 0
        self._loader = self._call = self._first_call  # kept, since it is replaced while it runs
        ENTRIES[self.symbol] = self

    @property
    def _call(self) -> Callable[..., Any]:
        return self.func

    @_call.setter
    def _call(self, call: Callable[..., Any]) -> None:
        self.__setstate__((call, (), None, vars(self)))  # type: ignore[attr-defined]

    @property
    def address(self) -> Pointer:
        if not self._address:
            with machine.LOCK:
                self._address = self._address or self._load()
        return self._address

    @property
    def _folders(self) -> tuple[str, ...]:
        layer = self.symbol.split(".")[1]
        return *(_LAYERS[: _LAYERS.index(layer)] if layer in _LAYERS else _LAYERS), layer

    @property
    def key(self) -> str:
        """Of its IR, which depends on the source alone."""
        return f"{self.symbol}-{machine.source_digest(*self._folders)[:32]}"

    def assembled(self, processor: machine.Processor | None = None) -> bytes:
        """Its object file, with its gate."""
        from contin.native import translation

        gate = gates.source(self.symbol, self.kinds, self.result, isinstance(self, Brief))
        exported = [self.symbol, gates.name_of(self.symbol)]
        if bitcode := translation.shipped(self.key):
            with contextlib.suppress(RuntimeError):  # the wheel was built with a newer LLVM
                return machine.assemble([bitcode, gate], exported, processor)
        if translation.known(self.key) is None:
            if translation.known(next(iter(ENTRIES.values())).key) is None:
                _announce()
            translation.translate({symbol: entry.key for symbol, entry in ENTRIES.items()})
        return machine.assemble([translation.known(self.key) or b"", gate], exported, processor)

    def _load(self) -> Pointer:
        key = f"{machine.fingerprint(*self._folders)} {self.symbol}"
        if (code := cache.read(key)) is None:
            with interrupts.immediate():
                cache.write(key, code := self.assembled())
        for name in needed_symbols(code):
            if name in ENTRIES:
                _ = ENTRIES[name].address
        address, gate = machine.load(code, [self.symbol, gates.name_of(self.symbol)])
        self._call = gates.built_in(self.symbol, gate, self.kinds, *interrupts.FOR_GATES)
        return address

    def _first_call(self, *arguments: Any) -> Any:
        _ = self.address
        return self._call(*arguments)

    if TYPE_CHECKING:

        def __call__(self, *arguments: P.args, **_: P.kwargs) -> R: ...


class Brief(Compiled[P, R]):
    """One that never runs a model's code. So it keeps the GIL, and cannot be interrupted."""


compiled, brief = Compiled, Brief


def whole_engine() -> dict[str, Compiled[..., Any]]:
    """Every compiled function, by its symbol."""
    root = Path(__file__).parents[1]
    for path in sorted(root.glob("*/*.py")):
        if re.search(r"^@(compiled|brief)$", path.read_text("utf-8"), re.MULTILINE):
            importlib.import_module(f"contin.{path.parent.name}.{path.stem}")
    return ENTRIES


@functools.cache
def _announce() -> None:
    print("contin: compiling the engine. This is done once, and takes under a minute.", file=sys.stderr)
