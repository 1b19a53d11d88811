"""Turning a Python right-hand side into equations, by calling it on symbols."""

from __future__ import annotations

import math
import numbers
import types
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from contin.symbolic.parser import CALLS

_MOST_PATHS = 64  # through the function's if statements
_LONGEST = 300  # characters; a longer part is given a name
_ALIASES = {
    "absolute": "abs",
    "fabs": "abs",
    "arctan2": "atan2",
    "arcsinh": "asinh",
    "arccosh": "acosh",
    "arctanh": "atanh",
    "maximum": "max",
    "minimum": "min",
    "fmax": "max",
    "fmin": "min",
    "power": "pow",
    "remainder": "mod",
}


class _Tape:
    def __init__(self) -> None:
        self.parts: dict[str, str] = {}
        self.decisions: dict[str, bool] = {}

    def symbol(self, text: str) -> Symbol:
        if len(text) > _LONGEST or text.count("(") > 40:
            text = self.parts.setdefault(text, f"_part{len(self.parts)}")
        return Symbol(self, text)


def _text(value: Any) -> str:
    if isinstance(value, Symbol):
        return value.text
    if isinstance(value, np.ndarray) and value.size == 1:
        return _text(value.item())
    return f"({float(value)!r})"


def _operator(form: str) -> Callable[..., Any]:
    def method(*operands: Any) -> Any:
        if not all(isinstance(operand, Symbol | numbers.Real | np.bool_) for operand in operands):
            return NotImplemented
        return operands[0].tape.symbol(form.format(*map(_text, operands)))

    return method


class Symbol:
    """Records what is done to it. NumPy finds its functions, such as `sin`, as methods."""

    def __init__(self, tape: _Tape, text: str) -> None:
        self.tape, self.text = tape, text

    def __bool__(self) -> bool:
        return self.tape.decisions.setdefault(self.text, True)


for _name, _sign in {
    "add": "+",
    "sub": "-",
    "mul": "*",
    "truediv": "/",
    "pow": "^",
    "mod": "%",
    "and": "&",
    "or": "|",
}.items():
    setattr(Symbol, f"__{_name}__", _operator(f"({{0}} {_sign} {{1}})"))
    setattr(Symbol, f"__r{_name}__", _operator(f"({{1}} {_sign} {{0}})"))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    setattr(Symbol, f"__{_name}__", _operator(f"({{0}} {_sign} {{1}})"))
for _name, _form in {
    "neg": "(-{0})",
    "pos": "{0}",
    "abs": "abs({0})",
    "floor": "floor({0})",
    "floordiv": "floor({0}/{1})",
}.items():
    setattr(Symbol, f"__{_name}__", _operator(_form))
for _name in (*CALLS, *_ALIASES):
    setattr(Symbol, _name, _operator(f"{_ALIASES.get(_name, _name)}({{0}})"))


def _lifted(original: Any) -> Any:
    """A function of `math` or NumPy that also takes symbols, or an array maker whose arrays can hold them."""
    name = getattr(original, "__name__", "")
    if name in ("zeros", "empty", "zeros_like", "empty_like", "ones", "ones_like", "array", "asarray"):
        return lambda first, *_, **__: getattr(np, name.replace("empty", "zeros"))(first, dtype=object)
    if (known := _ALIASES.get(name, name)) not in CALLS or name in ("min", "max"):
        return original

    def on_scalars(*arguments: Any) -> Any:
        tape = next((argument.tape for argument in arguments if isinstance(argument, Symbol)), None)
        return original(*arguments) if tape is None else tape.symbol(f"{known}({', '.join(map(_text, arguments))})")

    return lambda *arguments: np.frompyfunc(on_scalars, len(arguments), 1)(*arguments)


class _Module:
    def __init__(self, module: types.ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return _lifted(getattr(self._module, name))


def _symbolic(value: Any, depth: int = 0) -> Any:
    """A copy of a function that sees lifted mathematics, as do the user's functions that it calls."""
    value = getattr(value, "py_func", value)  # what Numba compiled
    if value is np or value is math:
        return _Module(value)
    if isinstance(value, np.ufunc) or str(getattr(value, "__module__", "")).split(".")[0] in ("math", "numpy"):
        return _lifted(value) if callable(value) else value
    if not isinstance(value, types.FunctionType) or depth > 5:
        return value
    used = {
        name: _symbolic(value.__globals__[name], depth + 1)
        for name in _names(value.__code__)
        if name in value.__globals__
    }
    cells = tuple(types.CellType(_symbolic(cell.cell_contents, depth + 1)) for cell in value.__closure__ or ())
    copy = types.FunctionType(value.__code__, value.__globals__ | used, value.__name__, value.__defaults__, cells)
    copy.__kwdefaults__ = value.__kwdefaults__
    return copy


def _names(code: types.CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, types.CodeType))
    return set(code.co_names).union(*inner)


def trace(
    call: Callable[..., Any], function: Any, states: Sequence[str], parameters: Sequence[str]
) -> tuple[list[str], dict[str, str]]:
    """Each state's rate as text, and the named parts that those use. Every if statement is taken both ways."""
    tape, symbolic, paths = _Tape(), _symbolic(function), 0

    def explore(decided: dict[str, bool]) -> list[str]:
        nonlocal paths
        if (paths := paths + 1) > _MOST_PATHS:
            raise ValueError("it has too many if statements")
        tape.decisions = dict(decided)
        y = np.array([Symbol(tape, name) for name in states], object)
        result = call(symbolic, Symbol(tape, "t"), y, [Symbol(tape, name) for name in parameters])
        rates, taken = [_text(rate) for rate in np.ravel(np.array(result, object))], list(tape.decisions.items())
        for k in range(len(taken) - 1, len(decided) - 1, -1):
            others = explore(dict([*taken[:k], (taken[k][0], False)]))
            rates = [
                a if a == b else tape.symbol(f"where({taken[k][0]}, {a}, {b})").text
                for a, b in zip(rates, others, strict=True)
            ]
        return rates

    rates = explore({})
    return rates, {name: text for text, name in tape.parts.items()}
