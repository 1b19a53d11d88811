"""How XPPAUT reads an expression, where that is not how a reader would.

Comparisons bind as tightly as powers, & and `not` as products, and | as sums. Everything associates to the left.
"""

from __future__ import annotations

import re
from collections.abc import Collection

from contin.errors import InputError
from contin.symbolic.parser import parse

_SUM, _PRODUCT, _POWER = 1, 2, 3
_LEVELS = {
    **dict.fromkeys(("+", "-", "|"), _SUM),
    **dict.fromkeys(("*", "/", "&"), _PRODUCT),
    **dict.fromkeys(("^", "**", "<", ">", "<=", ">=", "==", "!="), _POWER),
}
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


def leading_number(text: str) -> str:
    """All that XPPAUT reads of a parameter's or a starting value."""
    match = _NUMBER.match(text)
    return match[0] if match else "0"


class _Reading:
    def __init__(self, tokens: list[str], negative: set[str]) -> None:
        self.tokens, self.at, self.negative = [*tokens, ""], 0, negative

    def take(self) -> str:
        self.at += 1
        return self.tokens[self.at - 1]

    def expression(self, binding: int = 0) -> str:
        left = self.operand()
        while _LEVELS.get(self.tokens[self.at], 0) > binding:
            sign = self.take()
            right = self.expression(_LEVELS[sign])
            if sign in ("&", "|"):
                left = f"(({left}) {sign} ({right}))"
            else:
                left = f"({left} {sign} {right})" if _LEVELS[sign] == _POWER else f"{left} {sign} {right}"
        return left

    def operand(self) -> str:
        token = self.take()
        if token in ("-", "+", "not"):
            return f"({token} {self.expression(_PRODUCT)})"
        if token != "(" and self.tokens[self.at] != "(":
            return token
        self.at += token != "("
        arguments = [self.expression()]
        while self.take() == ",":
            arguments.append(self.expression())
        if token == "mod" and len(arguments) == 2 and not self.negative.isdisjoint(re.findall(r"-|\w+", arguments[1])):
            a, b = (f"({argument})" for argument in arguments)  # C's remainder, plus b if that is negative
            rest = f"mod(abs({a}), abs({b}))"
            return f"where({a} >= 0, {rest}, where({rest} > 0, {b} - {rest}, 0))"
        return f"{token * (token != '(')}({', '.join(arguments)})"


def as_xppaut_reads(tokens: list[str], negative: Collection[str]) -> str | None:
    """The expression with XPPAUT's brackets, or None if it means the same without. `negative` names such parameters."""
    try:
        reading = _Reading(tokens, {"-", *negative})
        text = reading.expression()
        return None if reading.take() or parse(text, "") is parse(" ".join(tokens), "") else text
    except (InputError, IndexError, RecursionError):  # the mistake is reported when the model is built
        return None
