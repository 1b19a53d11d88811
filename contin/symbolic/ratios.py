"""Ratios within divisors, cleared: 1/(1 + K/x) is x/(x + K), and r/(1 + r) is x/(y + x) if r is x/y.

As written, such a rate is infinity over infinity where the inner divisor vanishes, and overflows near there.
"""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from contin.symbolic.expression import ONE, ZERO, Node, apply, factors, in_order, rewrite, substitute

_MOST_NODES = 200  # of a divisor that is looked into


def product(parts: Iterable[Node]) -> Node:
    return functools.reduce(Node.__mul__, parts, ONE)


def vanishes(node: Node) -> bool:
    """Where all its states do."""
    states = {part: ZERO for part in in_order([node]) if part.op == "state"}
    return bool(states) and substitute([node], states)[0] is ZERO


def _is_sum(node: Node) -> bool:
    return node.op in ("add", "sub") and node.on_state


def _is_power(node: Node) -> bool:
    return node.op == "sqrt" or (node.op == "pow" and not node.args[1].on_state)


def cleared(roots: Sequence[Node], is_positive: Callable[[Node], bool] = lambda node: False) -> list[Node]:
    """A power of a ratio is a ratio of powers only if its divisor `is_positive`."""

    def split(node: Node) -> tuple[list[Node], list[Node]]:
        above, below = factors(node)
        for k, power in enumerate(above):
            top, bottom = factors(power.args[0]) if _is_power(power) else ([], [])
            if any(map(vanishes, bottom)) and is_positive(product(bottom)):
                above[k] = apply(power.op, product(top), *power.args[1:])
                below.append(apply(power.op, product(bottom), *power.args[1:]))
        return above, below

    def poles_of(node: Node) -> Counter[Node]:
        """The least common multiple of the divisors that vanish, among the terms of a sum."""
        if _is_sum(node):
            return poles_of(node.args[0]) | poles_of(node.args[1])
        return Counter(filter(vanishes, split(node)[1]))

    def cancelled(above: list[Node], below: list[Node], poles: Counter[Node]) -> Node:
        return product([*above, *(poles - Counter(below)).elements()]) / product((Counter(below) - poles).elements())

    def times(node: Node, poles: Counter[Node]) -> Node:
        if _is_sum(node):
            return apply(node.op, *(times(arg, poles) for arg in node.args))
        return cancelled(*split(node), poles)

    def rule(node: Node, args: tuple[Node, ...]) -> Node | None:
        if node.op != "div" or not node.args[1].on_state:
            return None
        node = apply("div", *args)
        for divisor in factors(node)[1]:
            if _is_sum(divisor) and len(in_order([divisor])) < _MOST_NODES and (poles := poles_of(divisor)):
                above, below = split(node)
                below[below.index(divisor)] = times(divisor, poles)
                node = cancelled(above, below, poles)
        return node

    return rewrite(roots, rule)
