"""The constant-coefficient counterpart of forced equations."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from contin.errors import InputError
from contin.symbolic.calculus import derivative
from contin.symbolic.expression import ONE, TIME, Node, apply, rewrite, substitute, symbol, symbols


def _factors(node: Node) -> list[Node]:
    factors, stack = [], [node]
    while stack:
        part = stack.pop()
        if part.op == "mul" and part.on_state:
            stack += reversed(part.args)
        else:
            factors.append(part)
    return factors


def without_forcing(rates: Sequence[Node], mean_of: Callable[[Node], Node]) -> list[Node]:
    """Replace each largest expression that has t but no state by its mean."""

    def gathered(node: Node, args: tuple[Node, ...]) -> Node | None:
        """N*sin(t)*sin(t) has one coefficient, however it is bracketed."""
        if node.op != "mul" or not (node.on_state and node.on_time):
            return None
        coefficient = rest = ONE
        for factor in _factors(apply("mul", *args)):
            coefficient, rest = (coefficient, rest * factor) if factor.on_state else (coefficient * factor, rest)
        return coefficient * rest

    def constant(node: Node) -> Node:
        return mean_of(node) if node.on_time and not node.on_state else node

    def averaged(node: Node, args: tuple[Node, ...]) -> Node | None:
        return apply(node.op, *map(constant, args)) if node.on_state and args else None

    return [constant(rate) for rate in rewrite(rewrite(rates, gathered), averaged)]


def spread_over_period(name: str, index: int, after: Node, time: Node, period: Node) -> Node:
    """The rate that, acting alone for one period, does what an impulse does. It is exact for a linear impulse."""
    state = symbol("state", index)
    if set(symbols([after], "state")) - {index}:
        raise InputError(f"the impulse that sets {name} depends on other states, so it has no average rate")
    after = substitute([after], {TIME: time})[0]
    slope = derivative(after, state)
    return apply("where", slope - 1, apply("log", slope) / (slope - 1), 1) * (after - state) / period
