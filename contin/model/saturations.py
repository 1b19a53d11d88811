"""The u of a term u / (k + u) is an amount, so no solution makes it negative.

`faces` and `classes` show that for one at a time. But in a chain of enzymes each amount stays positive only while the
others do, and a total may itself be a state. So here they are tried all together, as the walls of one region.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from contin.core.probes import probes
from contin.model.blueprint import Blueprint
from contin.model.forcing import PHASES
from contin.native.arrays import Matrix, Vector
from contin.symbolic.calculus import derivatives
from contin.symbolic.expression import ONE, Node, evaluate, evaluate_rows, factors, in_order, symbol

_REPEATS = 4  # of the phases
_ROUNDS = 4  # of taking states down for one wall after another, where those share states
_ROUNDING = 1e-9


def _pairs(blueprint: Blueprint) -> list[tuple[Node, Node, frozenset[int]]]:
    """Each factor and divisor that are linear in the same states, with those."""
    if "saturations" not in blueprint.memo:
        sides = dict[Node, None](), dict[Node, None]()
        for node in (node for node in in_order(blueprint.rates) if node.op == "div" and node.args[1].on_state):
            for side, parts in zip(sides, factors(node), strict=True):
                side.update(dict.fromkeys(part for part in parts if part.on_state and not part.on_time))
        seeds = {symbol("state", i): {i: ONE} for i in range(len(blueprint.states))}
        lines = defaultdict[frozenset[int], tuple[list[Node], list[Node]]](lambda: ([], []))
        for k, side in enumerate(sides):
            for node, slopes in zip(side, derivatives([*side], seeds), strict=True):
                if not any(slope.on_state for slope in slopes.values()):
                    lines[frozenset(slopes)][k].append(node)
        blueprint.memo["saturations"] = [(u, d, own) for own, (us, ds) in lines.items() for u in us for d in ds]
    return blueprint.memo["saturations"]


def lines_of(nodes: Sequence[Node], values: Vector, n: int) -> Matrix:
    """A row for each of these linear expressions: its slopes, and then its constant."""
    constants = evaluate_rows(nodes, values, 0.0, np.zeros((n, 1)))
    rows = derivatives(nodes, {symbol("state", i): {i: ONE} for i in range(n)})
    slopes = np.zeros((len(nodes), n))
    for line, row in zip(slopes, rows, strict=True):
        line[[*row]] = evaluate([*row.values()], values)
    return np.hstack([slopes, constants])


def _saturates(amount: Node, divisor: Node, values: Vector, n: int) -> bool:
    """Whether the divisor is a positive multiple of the amount and no less, and the amount is there without states."""
    above, below = lines_of([amount, divisor], values, n)
    ratio = below[:n] @ above[:n] / (above[:n] @ above[:n] + 1e-300)
    parallel = np.allclose(below[:n], ratio * above[:n], _ROUNDING, 0)
    return bool(parallel and ratio > 0 and below[n] > ratio * above[n] >= 0)


def _take_down(line: Vector, states: Matrix, shares: Any) -> None:
    """Scale the states that a line takes away until they are these shares of the rest of it, or leave them for NaN."""
    taken = line[:-1] < 0
    gone, rest = -line[:-1][taken] @ states[taken], line[:-1][~taken] @ states[~taken] + line[-1]
    states[taken] *= np.where(np.isnan(shares), 1.0, shares * rest / (gone + 1e-300))


def _levels(lines: Matrix, states: Matrix) -> Matrix:
    """Of each line, as a share of its terms."""
    return (lines[:, :-1] @ states + lines[:, -1:]) / (np.abs(lines[:, :-1]) @ np.abs(states) + lines[:, -1:] + 1e-300)


def are_within(lines: Matrix, states: Matrix, margin: float = _ROUNDING) -> Any:
    """For each column of states, whether no line is negative by more than this share of its terms."""
    return (_levels(lines, states) >= -margin).all(axis=0)


def bring_within(lines: Matrix, states: Matrix) -> None:
    """Columns of positive states. The farther beyond a wall one is, the nearer it ends to the other side."""
    for _ in range(_ROUNDS):
        for line in lines[(lines[:, :-1] < 0).any(axis=1)]:
            level = _levels(line[None], states)[0]
            _take_down(line, states, np.where(level < 0, (1 + level) ** 0.25, np.nan))


def fill_up(lines: Matrix, states: Matrix) -> None:
    """Let the states that each line takes away use up most of it, however scarce they are."""
    for k, line in enumerate(lines[(lines[:, :-1] < 0).any(axis=1)]):
        _take_down(line, states, 0.7 + 0.28 * probes(k + 1, states.shape[1])[k])


def _holds(blueprint: Blueprint, values: Vector, lines: Matrix, wall: Vector, inside: Matrix) -> bool:
    """Whether no rate takes a state across one of the walls."""
    states, (n, count) = inside.copy(), inside.shape
    if (wall[:n] < 0).any():
        _take_down(wall, states, 1.0)
    else:
        states[wall[:n] > 0] = 0.0
        bring_within(lines[(lines[:, :n] @ (wall[:n] > 0)) > 0], states)
    times = np.resize(PHASES, count) * evaluate([blueprint.period], values)[0]
    own = np.flatnonzero(wall[:n]).tolist()
    terms = wall[own, None] * evaluate_rows([blueprint.rates[i] for i in own], values, times, states)
    leaks = terms.sum(axis=0) < -_ROUNDING * (np.abs(terms).sum(axis=0) + np.abs(np.nan_to_num(terms)).mean())
    return not (leaks.any() and are_within(lines, states[:, leaks]).any())


def _is_thrown_out(blueprint: Blueprint, values: Vector, lines: Matrix, states: Matrix) -> bool:
    inside = states[:, are_within(lines, states)]
    times = np.resize(PHASES, inside.shape[1]) * evaluate([blueprint.period], values)[0]
    return not all(
        are_within(lines, evaluate_rows(each.after, values, times, inside)).all() for each in blueprint.impulses
    )


def amounts_of(
    blueprint: Blueprint, settings: Sequence[Vector], sizes: Vector, signed: Collection[int], known: Collection[Node]
) -> tuple[list[Node], bool]:
    """The walls of a region that the rates keep to, and whether the impulses do too.

    They are amounts and states, but for those that are `known`. There are none unless some amount is among them.
    """
    n, random, count = len(sizes), np.random.default_rng(0), _REPEATS * len(PHASES)
    pairs = [(u, d, own) for u, d, own in _pairs(blueprint) if u not in known and own.isdisjoint(signed)]
    amounts = {u: own for u, d, own in pairs if _saturates(u, d, settings[0], n)}
    states = {symbol("state", i): frozenset([i]) for i in range(n) if i not in signed}
    walls = amounts | states | {u: own for u, _, own in _pairs(blueprint) if u in known}
    while amounts.keys() & walls.keys():
        failing, kept, either = set[Node](), True, [i for i in range(n) if symbol("state", i) not in walls]
        for values in settings:
            inside = sizes[:, None] * 10 ** random.uniform(-3, 2, (n, count))
            inside[either] *= random.choice([-1, 1], (len(either), count))
            bring_within(lines := lines_of([*walls], values, n), inside)
            tried = zip(walls, lines, strict=True)
            failing |= {u for u, line in tried if line[n] < 0 or not _holds(blueprint, values, lines, line, inside)}
            kept = kept and not _is_thrown_out(blueprint, values, lines, inside)
        failing |= {u for u, own in walls.items() if not own.isdisjoint(either)}
        if not failing:
            return [wall for wall in walls if wall not in known], kept
        walls = {u: own for u, own in walls.items() if u not in failing}
    return [], True
