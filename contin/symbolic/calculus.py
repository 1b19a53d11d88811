"""Exact derivatives and difference quotients of expressions."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from contin.symbolic.expression import FUNCTIONS, JUMPS, ONE, ZERO, Node, apply, in_order, substitute, symbol

K = TypeVar("K")

# Each takes the argument and the function's value.
_SLOPES: dict[str, Callable[[Node, Node], Node]] = {
    "exp": lambda u, f: f,
    "log": lambda u, f: 1 / u,
    "sqrt": lambda u, f: 0.5 / f,
    "sin": lambda u, f: apply("cos", u),
    "cos": lambda u, f: -apply("sin", u),
    "tan": lambda u, f: 1 + f * f,
    "sinh": lambda u, f: apply("cosh", u),
    "cosh": lambda u, f: apply("sinh", u),
    "tanh": lambda u, f: 1 - f * f,
    "asin": lambda u, f: 1 / apply("sqrt", 1 - u * u),
    "acos": lambda u, f: -1 / apply("sqrt", 1 - u * u),
    "atan": lambda u, f: 1 / (1 + u * u),
    "asinh": lambda u, f: 1 / apply("sqrt", u * u + 1),
    "acosh": lambda u, f: 1 / apply("sqrt", u * u - 1),
    "atanh": lambda u, f: 1 / (1 - u * u),
    "erf": lambda u, f: 2 / math.sqrt(math.pi) * apply("exp", -(u * u)),
    "erfc": lambda u, f: -2 / math.sqrt(math.pi) * apply("exp", -(u * u)),
    "expm1": lambda u, f: apply("exp", u),
    "log1p": lambda u, f: 1 / (1 + u),
}
_BOUNDED_SLOPE = ("exp", "sin", "cos", "tanh", "atan", "asinh", "erf", "erfc", "expm1")


def _times(a: Node, b: Node) -> Node:
    """a * b, but 0 where a is 0, even if b is not finite there."""
    return apply("where", a, a * b, 0)


def _differential(node: Node, changes: Sequence[Node]) -> Node:
    """The change in a node, to first order, from the changes in its arguments."""
    op, a, b, da, db = node.op, node.args[0], node.args[-1], changes[0], changes[-1]
    if op in ("add", "sub", "neg"):
        return apply(op, *changes)
    if op == "mul":
        return da * b + a * db
    if op == "div":
        sigmoid = b.op == "add" and "exp" in (b.args[0].op, b.args[1].op)  # it is flat where that overflows
        return (da - (_times(node, db) if sigmoid else node * db)) / b
    if op == "pow":
        return _times(da, _times(b, a ** (b - 1))) + _times(db, _times(node, apply("log", a)))
    if op in ("where", "pick"):
        return apply(op, a, changes[1], db)
    if op == "call":
        return apply("slope", *node.args, *changes[2:])
    if op in (*JUMPS, "lookup", "reached", "inside"):
        return ZERO
    return da * _SLOPES[op](a, node) if op in _BOUNDED_SLOPE else _times(da, _SLOPES[op](a, node))


def derivatives(roots: Sequence[Node], seeds: Mapping[Node, Mapping[K, Node]]) -> list[dict[K, Node]]:
    """For each root, its derivatives that are not zero. `seeds` gives those of the symbols."""
    found: dict[Node, Mapping[K, Node]] = {}
    for node in in_order(roots):
        parts = [found[arg] for arg in node.args]
        if node.op in ("add", "sub"):  # long sums are common, and each term has few derivatives
            total = dict(parts[0])
            for key, change in parts[1].items():
                total[key] = apply(node.op, total.get(key, ZERO), change)
            found[node] = total
        elif parts:
            keys = dict.fromkeys(key for part in parts for key in part)
            found[node] = {key: _differential(node, [part.get(key, ZERO) for part in parts]) for key in keys}
        else:
            found[node] = seeds.get(node, {})
    return [{key: change for key, change in found[root].items() if change is not ZERO} for root in roots]


def derivative(root: Node, variable: Node) -> Node:
    return derivatives([root], {variable: {0: ONE}})[0].get(0, ZERO)


def quotient(root: Node, x: Node) -> Node:
    """(root - root at x = 0) / x, in a form that is regular at x = 0 and free of cancellation near it."""
    at_zero: dict[Node, Node] = {}
    over_x: dict[Node, Node] = {}
    for node in in_order([root]):
        parts = [over_x[arg] for arg in node.args]
        zeros = [at_zero[arg] for arg in node.args]
        if node is x:
            at_zero[node], over_x[node] = ZERO, ONE
        elif tuple(zeros) == node.args:
            at_zero[node], over_x[node] = node, ZERO
        else:
            at_zero[node] = apply(node.op, *zeros)
            over_x[node] = _quotient(node, zeros, parts, x) or (node - at_zero[node]) / x
    return over_x[root]


def _quotient(node: Node, zeros: list[Node], parts: list[Node], x: Node) -> Node | None:
    op, a, b = node.op, node.args[0], node.args[-1]
    a0, b0, qa, qb = zeros[0], zeros[-1], parts[0], parts[-1]
    if op in ("add", "sub", "neg"):
        return apply(op, *parts)
    if op == "mul":
        return a * qb if b0 is ZERO and a0 is not ZERO else qa * b + a0 * qb
    if op == "div":
        return (qa - a0 / b0 * qb) / b
    if op in ("where", "pick"):
        if a0 is a or zeros[1] is b0:
            return apply(op, a, parts[1], qb)
        # Each arm's own quotient holds wherever the same arm is taken as at x = 0.
        start = apply(op, *zeros)
        arms = [part + (zero - start) / x for part, zero in zip(parts[1:], zeros[1:], strict=True)]
        return apply(op, a, *arms)
    if op in ("pow", "sqrt") and a0 is ZERO:
        return a ** (b - 1) * qa if op == "pow" else qa / node
    if op in FUNCTIONS:
        return _chord(lambda u: apply(op, u), a0, x * qa, a0 if op in ("log", "sqrt") else ONE) * qa
    if op == "pow" and b0 is b:
        return _chord(lambda u: u**b, a0, x * qa, a0) * qa
    if op == "pow":
        return quotient(apply("exp", b * apply("log", a)), x)
    return None


def _chord(function: Callable[[Node], Node], start: Node, step: Node, reach: Node) -> Node:
    """The slope of the function's chord over `step`; by Taylor's series where that is short beside `reach`."""
    u = symbol("name", "")
    term, series = function(u), ZERO
    for order in range(1, 7):
        term = derivative(term, u)
        series = series + substitute([term], {u: start})[0] * step ** (order - 1) / math.factorial(order)
    short = apply("inside", 2.5e-5 * reach * reach - step * step)
    return apply("where", short, series, (function(start + step) - function(start)) / step)
