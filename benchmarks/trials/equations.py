"""The checker's translation of a family's text to machine code, with a Jacobian by the rules of differentiation."""

from __future__ import annotations

import ast
import math
import re
from functools import cache
from types import CodeType
from typing import Any

import numpy as np
from numba import cfunc, types

from .families import Family

VECTOR = types.float64[::1]
# The arguments are: jump, t, season, states, parameters, result, Jacobian. With `jump` the result is the state after
# the impulse, and otherwise the rate. Switches are decided by `season`, a time well inside the stretch that holds t,
# and a threshold by one more parameter, which is positive above it.
FIELD = types.void(types.boolean, types.float64, types.float64, VECTOR, VECTOR, VECTOR, types.float64[:, ::1])
SLOPES = {
    "exp": "exp({})",
    "log": "1/({})",
    "sqrt": "0.5/sqrt({})",
    "sin": "cos({})",
    "cos": "-sin({})",
    "tanh": "1 - tanh({})**2",
}
NAMES = {name: getattr(math, name) for name in (*SLOPES, "acos", "pi")}


class Switches(ast.NodeTransformer):
    """Turns each `where` into a choice by the season or the side, and collects the times at which it switches."""

    def __init__(self, family: Family) -> None:
        self.family = family
        self.times: set[str] = set()

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        return ast.IfExp(*node.args) if ast.unparse(node.func) == "where" else node

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        if ast.unparse(node) == f"{self.family.states[0]} > {self.family.threshold}":
            return parse(f"_p[{len(self.family.draw)}] > 0")
        if ast.unparse(node.left) in self.family.coefficients:
            return node
        sides = [node.left, *node.comparators]
        self.times |= {ast.unparse(side) for side in sides} - {"t"}
        left, *others = (ast.Name("season") if ast.unparse(side) == "t" else side for side in sides)
        return ast.Compare(left, node.ops, others)


def parse(text: str) -> ast.expr:
    return ast.parse(text.replace("^", "**"), mode="eval").body


def written_out(family: Family, text: str) -> str:
    """The expression without coefficients' names or eliminated states."""
    for name, value in (family.coefficients | {name: state.value for name, state in family.eliminated.items()}).items():
        text = re.sub(rf"\b{name}\b", f"({value})", text)
    return text


def depends(node: ast.expr, state: str) -> bool:
    return any(isinstance(part, ast.Name) and part.id == state for part in ast.walk(node))


def derivative(node: ast.expr, state: str) -> str:
    """The derivative of an expression with respect to a state, as text."""
    if not depends(node, state):
        return "0.0"
    match node:
        case ast.Name():
            return "1.0"
        case ast.UnaryOp(ast.USub(), operand):
            return f"(-{derivative(operand, state)})"
        case ast.IfExp(test, yes, no):
            return f"({derivative(yes, state)} if {ast.unparse(test)} else {derivative(no, state)})"
        case ast.Call(ast.Name(name), [argument]):
            return f"(({SLOPES[name].format(ast.unparse(argument))})*{derivative(argument, state)})"
        case ast.BinOp(left, operator, right):
            a, b = f"({ast.unparse(left)})", f"({ast.unparse(right)})"
            da, db = derivative(left, state), derivative(right, state)
            return {
                ast.Add: f"({da} + {db})",
                ast.Sub: f"({da} - {db})",
                ast.Mult: f"({da}*{b} + {a}*{db})",
                ast.Div: f"(({da} - {a}/{b}*{db})/{b})",
                ast.Pow: f"({b}*{a}**({b} - 1)*{da}" + (f" + log({a})*{a}**{b}*{db})" if db != "0.0" else ")"),
            }[type(operator)]
    raise ValueError(f"cannot differentiate {ast.unparse(node)}")


@cache
def compile_field(family: Family) -> Any:
    """The family's rates, impulse and their Jacobians, as a compiled function of the type `FIELD`."""
    lines = ["def field(jump, t, season, _x, _p, _f, _J):"]
    lines += [f"    {name} = _x[{i}]" for i, name in enumerate(family.states)]
    lines += [f"    {name} = _p[{i}]" for i, name in enumerate(family.draw)]
    jumps = {name: family.impulse.get(name, name) for name in family.states}
    for heading, texts in (("if jump:", jumps), ("else:", family.equations)):
        lines.append(f"    {heading}")
        for i, text in enumerate(texts.values()):
            tree = parse(written_out(family, ast.unparse(Switches(family).visit(parse(text)))))
            lines.append(f"        _f[{i}] = {ast.unparse(tree)}")
            lines += [f"        _J[{i}, {j}] = {derivative(tree, name)}" for j, name in enumerate(family.states)]
    scope = dict(NAMES)
    exec("\n".join(lines), scope)
    return cfunc(FIELD, error_model="numpy")(scope["field"])


@cache
def switching_times(family: Family) -> list[str]:
    switches = Switches(family)
    for text in family.equations.values():
        switches.visit(parse(text))
    return sorted({*switches.times, *family.kinks})


@cache
def code_of(text: str) -> CodeType:
    return compile(text.replace("^", "**"), "<expression>", "eval")


def evaluate(text: str, values: dict[str, float]) -> float:
    """The value of an expression in the parameters."""
    return float(eval(code_of(text), NAMES | values))


def evaluate_along(text: str, values: dict[str, Any]) -> np.ndarray:
    """The values of an expression without switches, given arrays for the time and the states."""
    return eval(code_of(text), {name: getattr(np, name) for name in (*SLOPES, "pi")} | values)
