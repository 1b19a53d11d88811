"""Elementary functions as polynomials, because the C library's take one lane at a time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from numpy.polynomial import Chebyshev, Polynomial

from contin.symbolic.expression import Node, apply, number, rewrite

# Each constant is split so that its leading parts have few digits, and their multiples are exact.
_LOG_2 = (0.693145751953125, 1.4286068203094173e-06)
_PI = (3.1415926218032837, 3.1786509424591713e-08, 1.2246467991473532e-16)
_WHOLE = 1.5 * 2.0**52  # adding this rounds to a whole number, which is left in the low bits
_TINY, _LIFT = 1e-300, 60  # a number below the first may lack an exponent, until it is doubled so many times


def _polynomial(x: Node, coefficients: Sequence[float]) -> Node:
    """Horner's scheme in x^2, for the even and the odd terms. Unlike Estrin's it needs few registers."""
    square, (odd, even) = x * x, (number(0), number(0))
    for power in reversed(range(len(coefficients))):
        if power % 2:
            odd = odd * square + coefficients[power]
        else:
            even = even * square + coefficients[power]
    return even + x * odd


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
_ATANH = _economised([1 / (2 * k + 1) for k in range(1, 14)], 0.0, 0.0295, 7)  # of (atanh(s) - s) / s^3 in s^2


def _reduce(x: Node, parts: Sequence[float], bias: int) -> tuple[Node, Node]:
    """The nearest whole multiple of a constant, plus `bias`, in the low bits of a float; and what is left."""
    shifted = x * (1 / sum(parts)) + (_WHOLE + bias)
    multiple = shifted - (_WHOLE + bias)
    for part in parts:
        x = x - multiple * part
    return shifted, x


def _exp_parts(x: Node) -> tuple[Node, Node]:
    """A power of two, and the share by which exp(x) exceeds it. At the bounds that power is 0 and infinity."""
    exponent, rest = _reduce(apply("clamp", x, -709.2, 709.9), _LOG_2, 1023)
    return apply("two_to", exponent), rest * _polynomial(rest, _EXP)


def _exp(x: Node) -> Node:
    power, share = _exp_parts(x)
    return (1 + share) * power


def _expm1(x: Node) -> Node:
    power, share = _exp_parts(x)
    return apply("pick", x - 40, _exp(x), power * share + (power - 1))


def _signed_as(x: Node, size: Node) -> Node:
    return apply("pick", x, size, -size)


def _tanh(x: Node) -> Node:
    growth = _expm1(2 * apply("clamp", _signed_as(x, x), 0, 20))
    return _signed_as(x, growth / (growth + 2))


def _sinh(x: Node) -> Node:
    growth = _expm1(_signed_as(x, x))
    return _signed_as(x, 0.5 * growth * (1 + 1 / (growth + 1)))


def _cosh(x: Node) -> Node:
    growth = 1 + _expm1(_signed_as(x, x))
    return 0.5 * (growth + 1 / growth)


def _log(x: Node) -> Node:
    normal = x - _TINY
    lifted = apply("pick", normal, x, x * 2.0**_LIFT)
    exponent, mantissa = apply("exponent", lifted) - apply("pick", normal, 0, _LIFT), apply("mantissa", lifted)
    s = (mantissa - 1) / (mantissa + 1)
    finite = exponent * _LOG_2[0] + (exponent * _LOG_2[1] + 2 * (s + s * (s * s) * _polynomial(s * s, _ATANH)))
    not_negative = apply("where", x, apply("pick", x - math.inf, x, finite), -math.inf)  # `pick` takes NaN for >= 0
    return apply("pick", x, not_negative, math.nan)


def _pow(base: Node, exponent: Node) -> Node:
    """Its relative error is the rounding of exponent * log(base)."""
    size, shifted = _exp(exponent * _log(_signed_as(base, base))), exponent + _WHOLE
    of_negative = apply("where", exponent - (shifted - _WHOLE), math.nan, apply("alternate", shifted, size))
    return apply("where", exponent, apply("pick", base, size, of_negative), 1)


def _wave(op: str, x: Node) -> Node:
    half_turns, rest = _reduce(x, _PI, 0)
    square = rest * rest
    if op == "cos":
        return apply("alternate", half_turns, 1 + square * _polynomial(square, _COS))
    return apply("alternate", half_turns, apply("clamp", rest + rest * square * _polynomial(square, _SIN), -1, 1))


_ALWAYS: dict[str, Any] = {"exp": _exp, "sin": partial(_wave, "sin"), "cos": partial(_wave, "cos")}
_FOR_RATES = _ALWAYS | {"expm1": _expm1, "tanh": _tanh, "sinh": _sinh, "cosh": _cosh, "log": _log, "pow": _pow}


def expand(roots: Sequence[Node], rates: bool = False) -> list[Node]:
    """Outside `rates`, some stay the C library's, by which 2^3 is exactly 8.

    This adds clamp(x, low, high); exponent(x) and mantissa(x), for a mantissa between the roots of 1/2 and 2; and two
    operations on a whole number k in the low bits of a float: two_to(k) is 2 to the power k - 1023, and
    alternate(k, x) is x with its sign changed k times.
    """
    functions: dict[str, Any] = _FOR_RATES if rates else _ALWAYS
    return rewrite(roots, lambda node, args: functions[node.op](*args) if node.op in functions else None)
