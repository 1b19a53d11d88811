"""Rates that are 0/0 where a state or a sum vanishes, rewritten so that they take their limit there."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from contin.symbolic.calculus import quotient
from contin.symbolic.expression import ZERO, Node, apply, factors, in_order, rewrite, substitute, symbol
from contin.symbolic.ratios import cleared, product, vanishes

_Z = symbol("state", -1)
_MOST_FACTORS = 24
_TINY = 2.0**-330


def _divided(parts: list[Node], z: Node) -> list[Node] | None:
    """With the first factor that vanishes with z divided by z. None if none does."""
    for k, part in enumerate(parts):
        if part is z:
            return [*parts[:k], *parts[k + 1 :]]
    for k, part in enumerate(parts):
        free = substitute([part], {z: _Z})[0]
        if free is not part and substitute([free], {_Z: ZERO})[0] is ZERO:
            return [*parts[:k], substitute([quotient(free, _Z)], {_Z: z})[0], *parts[k + 1 :]]
    return None


def with_limits(roots: Sequence[Node]) -> list[Node]:
    """As for (1 - exp(-P))/P, or (V + 40)/(1 - exp(-(V + 40)/10)): a factor vanishes on both sides of the line."""

    def rule(node: Node, args: tuple[Node, ...]) -> Node | None:
        if node.op not in ("mul", "div") or not node.on_state:
            return None
        above, below = factors(apply(node.op, *args))
        if len(above) + len(below) > _MOST_FACTORS or not any(part.on_state for part in below):
            return None
        cancelled = False
        for z in [part for part in (*below, *above) if part.on_state and part.op in ("state", "add", "sub")]:
            if (lower := _divided(below, z)) is not None and (upper := _divided(above, z)) is not None:
                above, below, cancelled = upper, lower, True
        return product(above) / product(below) if cancelled else None

    divides = any(node.op == "div" and node.args[1].on_state for node in in_order(roots))
    return rewrite(cleared(roots), rule) if divides else list(roots)


def along_own_axis(rate: Node, x: Node) -> Node:
    """With ratios such as x/(x + y) at their limit along x where all their states are zero."""
    lifted = x + apply("where", x, 0, _TINY)

    def rule(node: Node, args: tuple[Node, ...]) -> Node | None:
        if node.op == "pow" and args[0] is x and not args[1].on_state:  # a negative power is a divisor too
            return apply("where", apply("inside", -args[1]), lifted, x) ** args[1]
        if node.op != "div" or x not in in_order([node.args[1]]) or node.args[1] is x:
            return None
        return apply("div", *substitute(args, {x: lifted})) if vanishes(node.args[1]) else None

    return rewrite([rate], rule)[0]


def with_safe_roots(roots: Sequence[Node], is_guard: Callable[[Node], bool]) -> list[Node]:
    """A guard that is held fixed over a step lets its root see just beyond it. There the root is made 0, not NaN."""
    guarded: set[Node] = set()
    for node in in_order(roots):
        if is_guard(node) or not guarded.isdisjoint(node.args):
            guarded.add(node)
    choices = (node for node in guarded if node.op in ("where", "pick") and (is_guard(node) or node.args[0] in guarded))
    guarded |= set(in_order([arm for node in choices for arm in node.args[1:]]))

    def rule(node: Node, args: tuple[Node, ...]) -> Node | None:
        whole = node.op == "pow" and args[1].op == "number" and args[1].value % 1 == 0
        if node.op not in ("sqrt", "pow") or whole or node not in guarded or not (args[0].on_time or args[0].on_state):
            return None
        signed = args[0].on_state and node.op == "pow" and args[1].op != "number"  # its power may well be whole
        return None if signed else apply("where", apply("inside", args[0]), apply(node.op, *args), 0)

    return rewrite(roots, rule)
