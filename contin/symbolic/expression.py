"""Expressions as a graph in which equal expressions are one object, simplified as they are built.

Symbols (`value` tells one from another): name, state, amplitude, slot, dslot, time, side, lanes_mode.
`side` is a time inside the current smooth stretch of the forcing; conditions on time are read there.

Besides arithmetic and `FUNCTIONS`:

    gt0(s), ge0(s)    1 if s > 0 (s >= 0), else 0     where(c, a, b)   a if c is not 0, else b
    floor(s)                                          pick(s, a, b)    a if s >= 0, else b; a = b at s = 0
    lookup(i)         the slot whose number is i      reached(s)       ge0(s), where it switches at known times
    call(...), slope(...)  see `opaque`               inside(s)        gt0(s), between two forms of one function
"""

from __future__ import annotations

import functools
import math
import operator
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np


def _erf(x: Any) -> Any:
    return np.vectorize(math.erf, otypes=[float])(x)


def _erfc(x: Any) -> Any:
    return np.vectorize(math.erfc, otypes=[float])(x)


def _opaque(*arguments: Any) -> Any:
    from contin.symbolic.opaque import on_arrays

    return on_arrays(*arguments)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "exp": np.exp, "log": np.log, "sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh, "asin": np.arcsin, "acos": np.arccos,
    "atan": np.arctan, "asinh": np.arcsinh, "acosh": np.arccosh, "atanh": np.arctanh, "erf": _erf,
    "erfc": _erfc, "expm1": np.expm1, "log1p": np.log1p,
}  # fmt: skip
JUMPS = ("gt0", "ge0", "floor")
SWITCHES = (*JUMPS, "pick")  # not smooth where their first argument crosses zero, or an integer
SWITCHES_AT_ZERO = tuple(op for op in SWITCHES if op != "floor")
_NUMERIC: dict[str, Callable[..., Any]] = {
    **FUNCTIONS,
    "add": operator.add, "sub": operator.sub, "mul": operator.mul, "div": np.divide, "neg": operator.neg,
    "pow": np.power, "floor": np.floor,
    "gt0": lambda s: np.greater(s, 0) * 1.0,
    "ge0": lambda s: np.greater_equal(s, 0) * 1.0,
    "reached": lambda s: np.greater_equal(s, 0) * 1.0,
    "inside": lambda s: np.greater(s, 0) * 1.0,
    "call": _opaque, "slope": _opaque,
    "where": lambda c, a, b: np.where(np.not_equal(c, 0), a, b),
    "pick": lambda s, a, b: np.where(np.greater_equal(s, 0), a, b),
}  # fmt: skip


class Node:
    """Build nodes with `number`, `symbol`, `apply` and the arithmetic operators."""

    __slots__ = ("__weakref__", "args", "on_state", "on_time", "op", "value")
    op: str
    args: tuple[Node, ...]
    value: Any
    on_state: bool
    on_time: bool

    def __add__(self, other: Node | float) -> Node:
        return apply("add", self, other)

    def __radd__(self, other: float) -> Node:
        return apply("add", other, self)

    def __sub__(self, other: Node | float) -> Node:
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> Node:
        return apply("sub", other, self)

    def __mul__(self, other: Node | float) -> Node:
        return apply("mul", self, other)

    def __rmul__(self, other: float) -> Node:
        return apply("mul", other, self)

    def __truediv__(self, other: Node | float) -> Node:
        return apply("div", self, other)

    def __rtruediv__(self, other: float) -> Node:
        return apply("div", other, self)

    def __pow__(self, other: Node | float) -> Node:
        return apply("pow", self, other)

    def __neg__(self) -> Node:
        return apply("neg", self)


_NODES: weakref.WeakValueDictionary[tuple[Any, ...], Node] = weakref.WeakValueDictionary()


def _node(op: str, args: tuple[Node, ...], value: Any = None) -> Node:
    key = (op, value, *map(id, args))
    node = _NODES.get(key)
    if node is None:
        node = Node()
        node.op, node.args, node.value = op, args, value
        node.on_state = op in ("state", "amplitude") or any(arg.on_state for arg in args)
        node.on_time = op == "time" or any(arg.on_time for arg in args)
        node = _NODES.setdefault(key, node)
    return node


def number(value: float) -> Node:
    return _node("number", (), float(value) + 0.0 if value == value else math.nan)


def symbol(kind: str, which: Any = None) -> Node:
    return _node(kind, (), which)


ZERO, ONE, TIME, SIDE = number(0), number(1), symbol("time"), symbol("side")


def apply(op: str, *operands: Node | float) -> Node:
    args = tuple(arg if isinstance(arg, Node) else number(arg) for arg in operands)
    vanishes = (op == "div" and args[0] is ZERO) or (op == "mul" and ZERO in args)  # as x log(x) does at 0
    if op in _NUMERIC and all(arg.op == "number" for arg in args) and not vanishes:
        with np.errstate(all="ignore"):
            return number(_NUMERIC[op](*(arg.value for arg in args)))
    return _simplified(op, args) or _node(op, args)


def _simplified(op: str, args: tuple[Node, ...]) -> Node | None:
    a, b = args[0], args[-1]
    if op == "add":
        return b if a is ZERO else a if b is ZERO else None
    if op == "sub":
        return a if b is ZERO else -b if a is ZERO else ZERO if a is b else None
    if op == "mul":
        return ZERO if a is ZERO or b is ZERO else b if a is ONE else a if b is ONE else None
    if op == "div":
        return a if a is ZERO or b is ONE else ONE if a is b else None
    if op == "neg" and a.op == "neg":
        return a.args[0]
    if op == "pow":
        return _power(a, b)
    if op in ("where", "pick"):
        if a.op == "number":
            return args[1] if (a.value != 0 if op == "where" else a.value >= 0) else b
        return b if args[1] is b else None
    return None


def _power(base: Node, exponent: Node) -> Node | None:
    if exponent.op != "number":
        return base if base is ZERO or base is ONE else None
    if exponent.value == 0.5:
        return apply("sqrt", base)
    if not abs(exponent.value) <= 16 or exponent.value != int(exponent.value):
        return None
    power = int(exponent.value)
    if power <= 0:
        return ONE if power == 0 else 1 / base**-power
    half = base ** (power // 2)
    return half * half * base if power % 2 else half * half


def in_order(roots: Iterable[Node], known: Any = ()) -> list[Node]:
    """Every node under `roots` that is not in `known`, each after its arguments."""
    order: list[Node] = []
    seen: set[Node] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, ready = stack.pop()
        if ready:
            order.append(node)
        elif node not in seen and node not in known:
            seen.add(node)
            stack.append((node, True))
            stack += [(arg, False) for arg in reversed(node.args)]
    return order


def rewrite(roots: Sequence[Node], rule: Callable[[Node, tuple[Node, ...]], Node | None]) -> list[Node]:
    """Rebuild from the leaves up. `rule` gets a node and its new arguments, and may give a replacement."""
    new: dict[Node, Node] = {}
    for node in in_order(roots):
        args = tuple([new[arg] for arg in node.args])
        new[node] = rule(node, args) or (node if args == node.args else apply(node.op, *args))
    return [new[root] for root in roots]


def substitute(roots: Sequence[Node], replacements: Mapping[Node, Node]) -> list[Node]:
    return rewrite(roots, lambda node, _: replacements.get(node))


def symbols(roots: Iterable[Node], kind: str) -> list[Any]:
    """Which symbols of one kind occur, in order of appearance."""
    return [node.value for node in in_order(roots) if node.op == kind]


def factors(node: Node) -> tuple[list[Node], list[Node]]:
    """Those above the line, and those below. A part without states stays whole."""
    above, below, stack = list[Node](), list[Node](), [(node, True)]
    while stack:
        part, upper = stack.pop()
        if part.op in ("mul", "div") and part.on_state:
            stack += [(part.args[1], upper == (part.op == "mul")), (part.args[0], upper)]
        elif part.op == "neg" and part.on_state:
            stack += [(part.args[0], upper), (number(-1), True)]
        else:
            (above if upper else below).append(part)
    return above, below


def operate(op: str, *arguments: Any) -> Any:
    """One operation, on numbers or arrays."""
    return _NUMERIC[op](*arguments)


class _Plan(NamedTuple):
    """The values are listed in the order of these fields, after the time, the side and the slots themselves."""

    numbers: list[float]
    slots: list[int]
    states: list[int]
    steps: list[tuple[Callable[..., Any], Callable[[list[Any]], Sequence[Any]]]]  # each with what picks its arguments
    roots: list[int]  # their places among the values


def _looked_up(slots: Any, index: Any) -> Any:
    return slots[np.asarray(index, int)]


@functools.lru_cache(maxsize=256)
def _plan(roots: tuple[Node, ...]) -> _Plan:
    order = [node for node in in_order(roots) if node is not TIME and node is not SIDE]
    numbers, slots = ([node for node in order if node.op == op] for op in ("number", "slot"))
    states = [node for node in order if not node.args and node.op not in ("number", "slot")]
    inner, steps = [node for node in order if node.args], []
    place = {TIME: 0, SIDE: 1} | {node: k for k, node in enumerate(numbers + slots + states + inner, 3)}
    for node in inner:
        first, *others = [2] * (node.op == "lookup") + [place[arg] for arg in node.args]
        pick = operator.itemgetter(first, *others) if others else operator.itemgetter(slice(first, first + 1))
        steps.append((_looked_up if node.op == "lookup" else _NUMERIC[node.op], pick))
    leaves = ([node.value for node in nodes] for nodes in (numbers, slots, states))
    return _Plan(*leaves, steps, [place[root] for root in roots])  # type: ignore[call-arg]


def evaluate(roots: Sequence[Node], slots: Any, time: Any = 0.0, states: Any = (), side: Any = 0.0) -> list[Any]:
    """The values of `roots`, by NumPy. `time` and each of `states` may be an array."""
    plan = _plan(tuple(roots))
    values = [time, side, slots, *plan.numbers, *[slots[k] for k in plan.slots], *[states[i] for i in plan.states]]
    with np.errstate(all="ignore"):
        for operation, pick in plan.steps:
            values.append(operation(*pick(values)))
    return [values[k] for k in plan.roots]


def evaluate_rows(roots: Sequence[Node], slots: Any, time: Any, states: Any) -> Any:
    """As `evaluate`, as one array with a row for each root and the shape of a state after that."""
    rows = np.empty((len(roots), *np.shape(states)[1:]))
    for k, row in enumerate(evaluate(roots, slots, time, states, time)):
        rows[k] = row
    return rows


def serialise(roots: Sequence[Node]) -> str:
    """Text that is the same for equal expressions, in any process."""
    place = {node: i for i, node in enumerate(in_order(roots))}
    lines = [f"{node.op} {node.value!r} {[place[arg] for arg in node.args]}" for node in place]
    return "\n".join([*lines, str([place[root] for root in roots])])
