"""exp, sin and cos as polynomials, because the C library's take one lane at a time."""

from __future__ import annotations

import math
from collections.abc import Sequence

from contin.model.expression import Node, apply, number, rewrite

# Each constant is split so that its leading parts have few digits, and their multiples are exact.
_LOG_2 = (0.693145751953125, 1.4286068203094173e-06)
_HALF_PI = (1.5707963109016418, 1.5893254712295857e-08, 6.123233995736766e-17)


def _polynomial(x: Node, coefficients: Sequence[float]) -> Node:
    """Estrin's scheme, whose operations wait on each other less than Horner's."""
    terms = [number(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        terms = [terms[i] + terms[i + 1] * x if i + 1 < len(terms) else terms[i] for i in range(0, len(terms), 2)]
        x = x * x
    return terms[0]


def _reduce(x: Node, parts: Sequence[float]) -> tuple[Node, Node]:
    """The nearest whole multiple of a constant, and what is left."""
    multiple = apply("round", x * (1 / sum(parts)))
    for part in parts:
        x = x - multiple * part
    return multiple, x


def _exp(x: Node) -> Node:
    power, rest = _reduce(apply("clamp", x, -760, 760), _LOG_2)
    series = 1 + rest * _polynomial(rest, [1 / math.factorial(k) for k in range(1, 13)])
    half = apply("round", 0.5 * power)  # two factors, so that overflow and underflow come out right
    return series * apply("two_to", half) * apply("two_to", power - half)


def _sine(x: Node, quarter_turns: int) -> Node:
    quadrant, rest = _reduce(x, _HALF_PI)
    square = rest * rest
    sine = rest + rest * square * _polynomial(square, [(-1) ** k / math.factorial(2 * k + 1) for k in range(1, 8)])
    cosine = 1 + square * _polynomial(square, [(-1) ** k / math.factorial(2 * k) for k in range(1, 9)])
    turns = quadrant + quarter_turns
    half_turns = apply("floor", 0.5 * turns)
    value = apply("where", turns - 2 * half_turns, cosine, sine)
    return apply("where", half_turns - 2 * apply("floor", 0.5 * half_turns), -value, value)


def expand(roots: Sequence[Node]) -> list[Node]:
    """Adds the operations round, clamp(x, low, high) and two_to(whole number)."""

    def rule(node: Node, args: tuple[Node, ...]) -> Node | None:
        if node.op == "exp":
            return _exp(args[0])
        return _sine(args[0], node.op == "cos") if node.op in ("sin", "cos") else None

    return rewrite(roots, rule)
