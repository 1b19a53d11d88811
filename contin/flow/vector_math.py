"""exp, sin and cos as polynomials, because the C library's take one lane at a time."""

from __future__ import annotations

import math
from collections.abc import Sequence

from numpy.polynomial import Chebyshev, Polynomial

from contin.symbolic.expression import Node, apply, number, rewrite

# Each constant is split so that its leading parts have few digits, and their multiples are exact.
_LOG_2 = (0.693145751953125, 1.4286068203094173e-06)
_PI = (3.1415926218032837, 3.1786509424591713e-08, 1.2246467991473532e-16)
_WHOLE = 1.5 * 2.0**52  # adding this rounds to a whole number, which is left in the low bits


def _polynomial(x: Node, coefficients: Sequence[float]) -> Node:
    """Estrin's scheme, whose operations wait on each other less than Horner's."""
    terms = [number(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        terms = [terms[i] + terms[i + 1] * x if i + 1 < len(terms) else terms[i] for i in range(0, len(terms), 2)]
        x = x * x
    return terms[0]


def _economised(taylor: Sequence[float], low: float, high: float, count: int) -> list[float]:
    """So many coefficients that do nearly as well between two bounds, by taking off Chebyshev polynomials."""
    series = Polynomial(taylor)
    for degree in range(len(taylor) - 1, count - 1, -1):
        ripple = Chebyshev.basis(degree, [low, high]).convert(kind=Polynomial)
        series = (series - ripple * (series.coef[degree] / ripple.coef[degree])).truncate(degree)
    return series.coef.real.tolist()


# Of (exp(r) - 1) / r in r, and of (sin(r) - r) / r^3 and (cos(r) - 1) / r^2 in r^2. Each is right to rounding.
_EXP = _economised([1 / math.factorial(k) for k in range(1, 16)], -0.347, 0.347, 11)
_SIN = _economised([(-1) ** k / math.factorial(2 * k + 1) for k in range(1, 13)], 0.0, 2.468, 8)
_COS = _economised([(-1) ** k / math.factorial(2 * k) for k in range(1, 13)], 0.0, 2.468, 8)


def _reduce(x: Node, parts: Sequence[float], bias: int) -> tuple[Node, Node]:
    """The nearest whole multiple of a constant, plus `bias`, in the low bits of a float; and what is left."""
    shifted = x * (1 / sum(parts)) + (_WHOLE + bias)
    multiple = shifted - (_WHOLE + bias)
    for part in parts:
        x = x - multiple * part
    return shifted, x


def _exp(x: Node) -> Node:
    """The bounds give the least and the greatest exponent, whose powers of two are 0 and infinity."""
    exponent, rest = _reduce(apply("clamp", x, -709.2, 709.9), _LOG_2, 1023)
    return (1 + rest * _polynomial(rest, _EXP)) * apply("two_to", exponent)


def _wave(op: str, x: Node) -> Node:
    half_turns, rest = _reduce(x, _PI, 0)
    square = rest * rest
    if op == "cos":
        return apply("alternate", half_turns, 1 + square * _polynomial(square, _COS))
    return apply("alternate", half_turns, apply("clamp", rest + rest * square * _polynomial(square, _SIN), -1, 1))


def expand(roots: Sequence[Node]) -> list[Node]:
    """Adds clamp(x, low, high), and two operations on a whole number k in the low bits of a float.

    two_to(k) is 2 to the power k - 1023, and alternate(k, x) is x with its sign changed k times.
    """

    def rule(node: Node, args: tuple[Node, ...]) -> Node | None:
        if node.op == "exp":
            return _exp(args[0])
        return _wave(node.op, args[0]) if node.op in ("sin", "cos") else None

    return rewrite(roots, rule)
