"""From the text of an expression to its graph. Nothing is ever handed to Python to run."""

from __future__ import annotations

import functools
import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from typing import NamedTuple, NoReturn

from contin.errors import InputError, suggestion
from contin.symbolic.expression import FUNCTIONS, TIME, Node, apply, in_order, number, symbol

LONGEST = 100_000  # characters in one expression
DEEPEST = 100  # nested brackets and powers
RESERVED = {"t": "time", "pi": "the number", "and": "conditions", "or": "conditions", "not": "conditions"}

_TYPED = {
    "−": "-", "–": "-", "—": "-", "‐": "-", "‑": "-", "×": "*", "·": "*", "⋅": "*", "∗": "*", "÷": "/",
    "∕": "/", "⁄": "/", "≤": "<=", "≥": ">=", "≠": "!=", "\u200b": "", "\ufeff": "",
}  # fmt: skip
_NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(rf"\s*((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{_NAME}|\*\*|[<>=!]=|&&|\|\||\S)")


def normalise(text: str) -> str:
    """Plain characters for the typographic ones that come with pasted text."""
    if text.isascii():
        return text.strip()
    text = re.sub("[⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda power: f"^({power[0]})", text)
    return unicodedata.normalize("NFKC", text).translate(str.maketrans(_TYPED)).strip()


def is_name(text: str) -> bool:
    return re.fullmatch(_NAME, text) is not None


class Function(NamedTuple):
    arguments: int  # -2 for two or more
    build: Callable[..., Node]


def _extreme(sign: float, *values: Node) -> Node:
    return functools.reduce(lambda a, b: apply("pick", a - b if sign > 0 else b - a, a, b), values)


def _angle(y: Node, x: Node) -> Node:
    radius = apply("sqrt", x * x + y * y)
    behind = apply("where", apply("ge0", y), math.pi, -math.pi) - 2 * apply("atan", y / (radius - x))
    return apply("where", apply("inside", -x), behind, 2 * apply("atan", y / (radius + x)))


CALLS: dict[str, Function] = {
    **{name: Function(1, functools.partial(apply, name)) for name in (*FUNCTIONS, "floor")},
    **{f"arc{name}": Function(1, functools.partial(apply, f"a{name}")) for name in ("sin", "cos", "tan")},
    "ln": Function(1, lambda u: apply("log", u)),
    "log10": Function(1, lambda u: apply("log", u) / math.log(10)),
    "log2": Function(1, lambda u: apply("log", u) / math.log(2)),
    "abs": Function(1, lambda u: apply("pick", u, u, -u)),
    "sign": Function(1, lambda u: apply("gt0", u) - apply("gt0", -u)),
    "heav": Function(1, lambda u: apply("ge0", u)),
    "ceil": Function(1, lambda u: -apply("floor", -u)),
    "mod": Function(2, lambda u, m: u - m * apply("floor", u / m)),
    "pow": Function(2, lambda u, p: u**p),
    "atan2": Function(2, _angle),
    "min": Function(-2, functools.partial(_extreme, -1)),
    "max": Function(-2, functools.partial(_extreme, 1)),
    "where": Function(3, lambda c, a, b: apply("where", _truth(c), a, b)),
}


def _is_truth(node: Node) -> bool:
    if node.op == "sub":
        return node.args[0].value == 1 and _is_truth(node.args[1])
    return node.op in ("gt0", "ge0") or (node.op == "where" and node.args[2].value == 0 and _is_truth(node.args[1]))


def _truth(node: Node) -> Node:
    """1 or 0, with the switches in it made explicit."""
    return node if _is_truth(node) else 1 - _equal(node, number(0))


def _both(a: Node, b: Node) -> Node:
    return apply("where", _truth(a), _truth(b), 0)


def _equal(a: Node, b: Node) -> Node:
    return apply("where", apply("ge0", a - b), apply("ge0", b - a), 0)


def _either(a: Node, b: Node) -> Node:
    return 1 - _both(1 - _truth(a), 1 - _truth(b))


_COMPARISONS: dict[str, Callable[[Node, Node], Node]] = {
    "<": lambda a, b: apply("gt0", b - a),
    "<=": lambda a, b: apply("ge0", b - a),
    ">": lambda a, b: apply("gt0", a - b),
    ">=": lambda a, b: apply("ge0", a - b),
    "==": _equal,
    "!=": lambda a, b: 1 - _equal(a, b),
}
_COMPARISON, _POWER = 4, 8
_BINARY: dict[str, tuple[int, Callable[[Node, Node], Node]]] = {
    **dict.fromkeys(("or", "|", "||"), (1, _either)),
    **dict.fromkeys(("and", "&", "&&"), (2, _both)),
    **{sign: (_COMPARISON, compare) for sign, compare in _COMPARISONS.items()},
    "+": (5, Node.__add__),
    "-": (5, Node.__sub__),
    "*": (6, Node.__mul__),
    "/": (6, Node.__truediv__),
    "%": (6, CALLS["mod"].build),
    "^": (_POWER, Node.__pow__),
    "**": (_POWER, Node.__pow__),
}


class _Parser:
    """Precedence climbing over a list of tokens."""

    def __init__(self, text: str, place: str, calls: Mapping[str, Function]) -> None:
        self.text, self.place, self.calls = text, place, calls
        self.tokens = [(match[1], match.start(1)) for match in _TOKEN.finditer(text)] + [("", len(text))]
        self.at = 0

    @property
    def token(self) -> str:
        return self.tokens[self.at][0]

    def take(self) -> str:
        self.at += 1
        return self.tokens[self.at - 1][0]

    def fail(self, problem: str, hint: str = "") -> NoReturn:
        column = self.tokens[min(self.at, len(self.tokens) - 1)][1]
        near = self.text[max(0, column - 25) : column + 25]
        raise InputError(f"{problem} in {self.place}, at character {column + 1} (near {near!r}){hint}")

    def close(self, expected: str) -> None:
        token = self.token
        if token == expected:
            self.take()
        elif not token:
            self.fail("a bracket is not closed")
        elif token == "(" or is_name(token) or token[0].isdigit():
            self.fail(f"an operator is missing before {token}", "; write * for a product")
        else:
            hints = {",": "; write decimals with a point", "=": "; give only the right-hand side"}
            self.fail(f"unexpected {token!r}", hints.get(token, ""))

    def expression(self, binding: int, depth: int) -> Node:
        if depth > DEEPEST:
            self.fail(f"the nesting is deeper than {DEEPEST}")
        left, compared = self.operand(depth), None
        while self.token in _BINARY and _BINARY[self.token][0] > binding:
            strength, combine = _BINARY[self.take()]
            right = self.expression(strength - 1 if strength == _POWER else strength, depth + (strength == _POWER))
            left = (
                _both(left, combine(compared, right)) if compared and strength == _COMPARISON else combine(left, right)
            )
            compared = right if strength == _COMPARISON else None
        return left

    def operand(self, depth: int) -> Node:
        if not self.token:
            self.fail("a value is missing")
        token = self.take()
        if token in ("-", "+"):
            value = self.expression(_POWER - 1, depth + 1)
            return -value if token == "-" else value
        if token == "not":
            return 1 - _truth(self.expression(_COMPARISON - 1, depth + 1))
        if token == "(":
            value = self.expression(0, depth + 1)
            self.close(")")
            return value
        if token[0] in "0123456789" or (token[0] == "." and len(token) > 1):
            return number(float(token))
        if not is_name(token) or token in _BINARY:
            self.at -= 1
            self.fail(f"unexpected {token!r}")
        if self.token == "(":
            return self.call(token, depth)
        return TIME if token == "t" else number(math.pi) if token == "pi" else symbol("name", token)

    def call(self, name: str, depth: int) -> Node:
        if name not in self.calls:
            self.at -= 1
            after = [token for token, _ in self.tokens[self.at + 2 : self.at + 4]]
            if after == ["t", "-"] or name.lower() in ("delay", "lag", "lagvalue"):
                self.fail(f"{name}(...) is a delay", "; delays are not supported, but a chain of stages can stand in")
            if after == ["t", ")"]:
                self.fail(f"unknown function {name}", f"; for a state or a coefficient, write {name} without (t)")
            close = suggestion(name, self.calls) if len(name) > 2 else ""
            self.fail(f"unknown function {name}", close or f"; for a product write {name}*(...)")
        arguments: list[Node] = []
        while self.token == "," or not arguments:
            self.take()
            arguments.append(self.expression(0, depth + 1))
        self.close(")")
        wanted, build = self.calls[name]
        if len(arguments) != wanted and not 0 < -wanted <= len(arguments):
            count = f"at least {-wanted}" if wanted < 0 else str(wanted)
            self.fail(f"{name} takes {count} argument{'s' * (wanted != 1)}, not {len(arguments)},")
        return build(*arguments)


def parse(source: object, place: str, calls: Mapping[str, Function] = CALLS) -> Node:
    """A number or the text of an expression. `place` names it in messages: "the equation for N1"."""
    if isinstance(source, Node):
        return source
    if isinstance(source, str):
        if len(source) > LONGEST:
            raise InputError(f"{place} is longer than {LONGEST} characters")
        parser = _Parser(normalise(source), place, calls)
        try:
            node = parser.expression(0, 0)
        except RecursionError:
            raise InputError(f"{place} is nested too deeply") from None
        parser.close("")
    else:
        node = number(as_float(source, place))
    if not all(math.isfinite(part.value) for part in in_order([node]) if part.op == "number"):
        raise InputError(f"{place} is not a finite number: {str(source)[:60]}")
    return node


def as_float(value: object, place: str) -> float:
    try:
        if not isinstance(value, bool | str):
            return float(value)  # type: ignore[arg-type]
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        pass
    raise InputError(f"{place} must be a number or an expression in quotes, not {str(value)[:60]}")
