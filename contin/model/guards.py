"""Guards that switch exactly where a density is zero, as in max(0, x (r - x)) or where(I > 0, I, 0).

An invasion rate is a slope at zero, and must be the one from within. So the density is divided out of the guard's
condition, which changes nothing where it is positive.
"""

from __future__ import annotations

from contin.model.blueprint import Blueprint, Impulse
from contin.symbolic.calculus import quotient
from contin.symbolic.expression import SWITCHES, ZERO, Node, apply, in_order, substitute, symbol, symbols
from contin.symbolic.limits import with_limits


def _divided_out(rows: list[Node], switch: Node, densities: set[int]) -> list[Node] | None:
    """None if no density is a factor of the condition, or if a row jumps as that density reaches zero."""
    level, *arms = switch.args
    for i in sorted(densities.intersection(symbols([level], "state"))):
        gone = {symbol("state", i): ZERO}
        if substitute([level], gone)[0] is ZERO:
            within = substitute(rows, {switch: apply(switch.op, quotient(level, symbol("state", i)), *arms)})
            if switch.op == "pick" or substitute(within, gone) == substitute(rows, gone):
                return within
    return None


def _from_within(rows: list[Node], densities: set[int]) -> list[Node]:
    tried: set[Node] = set()
    while switches := [n for n in in_order(rows) if n.op in SWITCHES and n.args[0].on_state and n not in tried]:
        for switch in switches:  # the innermost first; a change makes those around it new
            tried.add(switch)
            if switch.op != "floor" and (within := _divided_out(rows, switch, densities)):
                rows = within
                break
    return rows


def seen_from_within(blueprint: Blueprint, densities: tuple[int, ...]) -> Blueprint:
    if (key := ("from within", densities)) not in blueprint.memo:
        rows, n, variant = _from_within(blueprint.dynamics, set(densities)), len(blueprint.states), None
        if rows != blueprint.dynamics:
            rates, *afters = (tuple(with_limits(rows[k : k + n])) for k in range(0, len(rows), n))
            impulses = tuple(Impulse(each.time, after) for each, after in zip(blueprint.impulses, afters, strict=True))
            variant = blueprint.variant(rates=rates, impulses=impulses)
        blueprint.memo[key] = variant
    return blueprint.memo[key] or blueprint
