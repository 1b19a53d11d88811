"""Guards that switch exactly where a density is zero, as in max(0, x (r - x)) or where(I > 0, I, 0).

An invasion rate is a slope at zero, and must be the one from within. So the factors of the condition that have
one sign among positive densities are replaced by that sign, or else a density is divided out of it.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from contin.model.blueprint import Blueprint, Impulse
from contin.native.arrays import Matrix
from contin.symbolic.calculus import quotient
from contin.symbolic.expression import (
    ONE,
    SWITCHES_AT_ZERO,
    ZERO,
    Node,
    apply,
    factors,
    in_order,
    substitute,
    symbol,
    symbols,
)
from contin.symbolic.limits import with_limits
from contin.symbolic.ratios import cleared


def _sign(root: Node, positive: set[Node]) -> int:
    """That an expression is sure to have, or else 0."""
    signs: dict[Node, int] = {}
    for node in in_order([root]):
        if not node.args:
            signs[node] = int(np.sign(node.value)) if node.op == "number" else int(node in positive)
            continue
        a, b = signs[node.args[0]], signs[node.args[-1]]
        rules = {"add": a * (a == b), "sub": a * (a == -b), "neg": -a, "mul": a * b, "div": a * b, "exp": 1}
        signs[node] = rules.get(node.op, int(a > 0 and node.op in ("sqrt", "pow")))
    return signs[root]


def _simpler(level: Node, positive: set[Node]) -> Iterator[tuple[Node, dict[Node, Node]]]:
    """Levels of the same sign, each with the densities at whose zero this one vanishes."""
    densities = [state for i in sorted(symbols([level], "state")) if (state := symbol("state", i)) in positive]
    for gone in [[density] for density in densities] + [densities] * (len(densities) > 1):
        if substitute([level], zero := dict.fromkeys(gone, ZERO))[0] is ZERO:
            rest = ONE
            for part in itertools.chain(*factors(level)):
                rest = rest * (_sign(part, positive) or part)
            if substitute([rest], zero)[0] is not ZERO:
                yield rest, zero
            elif len(gone) == 1:
                yield quotient(level, gone[0]), zero


def _from_within(rows: list[Node], positive: set[Node]) -> list[Node]:
    """A guard stays if a row jumps at it."""
    tried: set[Node] = set()
    while switches := [n for n in in_order(rows) if n.op in SWITCHES_AT_ZERO and n.args[0].on_state and n not in tried]:
        tried.update(switches)
        simpler: dict[Node, Node] = {}
        for switch in switches:
            for level, zero in _simpler(switch.args[0], positive):
                trial = {switch: apply(switch.op, level, *switch.args[1:])}
                if switch.op == "pick" or substitute(substitute(rows, trial), zero) == substitute(rows, zero):
                    simpler |= trial
                    break
        rows = substitute(rows, simpler)
        tried -= simpler.keys()  # one that lies within another comes back with it
    return rows


def seen_from_within(blueprint: Blueprint, densities: tuple[int, ...], settings: Matrix) -> Blueprint:
    """`settings` are rows of slots, which sample the ranges."""
    slots = np.flatnonzero((settings.min(axis=0) >= 0) & (settings.max(axis=0) > 0)).tolist()
    if (key := ("from within", densities, *slots)) not in blueprint.memo:
        positive = {*(symbol("state", i) for i in densities), *(symbol("slot", k) for k in slots)}
        plain = cleared(blueprint.dynamics, lambda node: _sign(node, positive) > 0)
        rows, n = tuple(_from_within(plain, positive)), len(blueprint.states)
        if list(rows) != blueprint.dynamics and rows not in blueprint.memo:
            rates, *afters = (tuple(with_limits(rows[k : k + n])) for k in range(0, len(rows), n))
            impulses = tuple(Impulse(each.time, after) for each, after in zip(blueprint.impulses, afters, strict=True))
            blueprint.memo[rows] = blueprint.variant(rates=rates, impulses=impulses)
        blueprint.memo[key] = blueprint.memo.get(rows)
    return blueprint.memo[key] or blueprint
