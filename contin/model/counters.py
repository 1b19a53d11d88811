"""Counters, such as cumulative cases: states on which nothing depends, and which no impulse resets.

They never repeat, so orbits are computed without them. Gains and the means of outputs are integrated afterwards.
"""

from __future__ import annotations

from contin.model.blueprint import Blueprint, Impulse
from contin.symbolic.calculus import derivative
from contin.symbolic.expression import ONE, Node, apply, substitute, symbol, symbols


def counters_of(blueprint: Blueprint) -> tuple[str, ...]:
    if "counters" not in blueprint.memo:
        used = set(symbols(blueprint.rates, "state"))
        for impulse in blueprint.impulses:
            for i, after in enumerate(impulse.after):
                only_adds = derivative(after, symbol("state", i)) is ONE
                used |= {*symbols([after], "state"), i} - ({i} if only_adds else set())
        blueprint.memo["counters"] = tuple(name for i, name in enumerate(blueprint.states) if i not in used)
    return blueprint.memo["counters"]


def without_counters(blueprint: Blueprint) -> Blueprint:
    """And without the outputs that depend on them."""
    if not (counters := counters_of(blueprint)):
        return blueprint
    if "without counters" not in blueprint.memo:
        kept = [i for i, name in enumerate(blueprint.states) if name not in counters]
        places = {symbol("state", i): symbol("state", k) for k, i in enumerate(kept)}

        def rows(nodes: tuple[Node, ...]) -> tuple[Node, ...]:
            return tuple(substitute([nodes[i] for i in kept], places))

        outputs = {name: node for name, node in blueprint.outputs.items() if set(symbols([node], "state")) <= set(kept)}
        blueprint.memo["without counters"] = blueprint.variant(
            states=tuple(blueprint.states[i] for i in kept),
            rates=rows(blueprint.rates),
            impulses=tuple(Impulse(time, rows(after)) for time, after in blueprint.impulses),
            outputs=dict(zip(outputs, substitute(list(outputs.values()), places), strict=True)),
        )
    return blueprint.memo["without counters"]


def _if_finite(node: Node) -> Node:
    """Or else 0, so that an output such as log(I) does not stop the integration of the others."""
    return apply("where", apply("inside", 1e300 - node * node), node, 0)


def with_integrals(blueprint: Blueprint) -> Blueprint:
    """With a further counter for each output, under its name, whose rate is that output."""
    if "with integrals" not in blueprint.memo:
        names, n = tuple(without_counters(blueprint).outputs), len(blueprint.states)
        unchanged = tuple(symbol("state", n + k) for k in range(len(names)))
        blueprint.memo["with integrals"] = blueprint.variant(
            states=blueprint.states + names,
            rates=blueprint.rates + tuple(_if_finite(blueprint.outputs[name]) for name in names),
            impulses=tuple(Impulse(time, after + unchanged) for time, after in blueprint.impulses),
            untallied=without_counters(blueprint),
        )
    return blueprint.memo["with integrals"]
