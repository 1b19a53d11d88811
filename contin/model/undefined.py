"""Faces on which the rates have no slope, as with I/N or min(F, M). An orbit there has no linearisation."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from contin.model.blueprint import Blueprint
from contin.model.faces import Population
from contin.model.forcing import PHASES
from contin.model.scales import Scales
from contin.native.arrays import Matrix, Vector
from contin.symbolic.expression import (
    SWITCHES_AT_ZERO,
    Node,
    evaluate,
    evaluate_rows,
    factors,
    in_order,
    symbol,
    symbols,
)

_NEAR = 1e-8  # of a state's size
_TRACE = 1e-200  # likewise
_CURVED = 1e-3  # a second difference so large beside the first is no matter of order _NEAR


def _kinks(blueprint: Blueprint) -> list[Node]:
    switches = (node for node in in_order(blueprint.dynamics) if node.op in SWITCHES_AT_ZERO)
    return [switch for switch in switches if len(symbols(switch.args[:1], "state")) > 1]


def vanishing_terms(blueprint: Blueprint, values: Vector) -> list[Node]:
    """The divisors that are zero where every state is, and likewise the differences on which a min or a max turns.

    The 1/x in log(K/x) is none, unless K depends on states too: that limit is infinite, but known.
    """
    if "vanishing" not in blueprint.memo:
        nodes = in_order(blueprint.dynamics)
        logged = (node.args[0] for node in nodes if node.op == "log")
        logs = {node for node in logged if node.op == "div" and not node.args[0].on_state}
        ratios = (node for node in nodes if node.op == "div" and node.args[1].on_state and node not in logs)
        levels = (kink.args[0] for kink in _kinks(blueprint))
        blueprint.memo["vanishing"] = list(dict.fromkeys([*(node.args[1] for node in ratios), *levels]))
    terms = blueprint.memo["vanishing"]
    at_zero = evaluate(terms, values, 0.371, np.zeros(len(blueprint.states))) if terms else []
    return [term for term, value in zip(terms, at_zero, strict=True) if value == 0]


def dividing_states(blueprint: Blueprint, states: Sequence[int]) -> list[int]:
    """Those of the states that are a factor of a divisor."""
    ratios = (node for node in in_order(blueprint.rates if states else ()) if node.op == "div")
    below = {part for node in ratios for part in factors(node)[1]}
    return [i for i in states if symbol("state", i) in below]


def crashing_states(
    blueprint: Blueprint, populations: Sequence[Population], values: Vector, scales: Scales
) -> list[int]:
    """The populations whose losses per head grow as a power as they get rare, while the other states stay."""
    alone = [members[0] for members, logarithmic in populations if logarithmic]
    if not alone or not any(node.op in ("sqrt", "pow") and node.on_state for node in in_order(blueprint.rates)):
        return []
    times = np.tile(PHASES * evaluate([blueprint.period], values)[0], len(alone))
    states, own = np.outer(scales.sizes, np.ones(len(times))), (np.repeat(alone, len(PHASES)), np.arange(len(times)))
    states[own] *= _TRACE
    losses = -evaluate_rows(blueprint.rates, values, times, states)[own] / states[own] / scales.rates[own[0]]
    return sorted({*own[0][losses > 1 / _NEAR].tolist()})


def undefined_invaders(
    blueprint: Blueprint, populations: Sequence[Population], absent: list[int], values: Vector, sizes: Vector
) -> list[int] | None:
    """None if the rates have a slope where these states vanish. Else the populations that have no invasion rate.

    One has a rate all the same if it can grow by itself, while the other absent states stay at zero.
    """
    random, times = np.random.default_rng(0), PHASES * evaluate([blueprint.period], values)[0]
    face = sizes[:, None] * random.uniform(0.2, 1, (len(sizes), len(times)))
    face[absent] = 0.0
    kinks = [kink for kink in _kinks(blueprint) if not np.any(evaluate(kink.args[:1], values, times, face))]
    departures = [kink.args[0] if kink.op == "gt0" else -kink.args[0] for kink in kinks]  # from the side that 0 is on

    def near(states: Sequence[int]) -> tuple[Matrix, np.ndarray]:
        """The rates close to the face, and whether each is linear in these states there."""
        a, b = face.copy(), face.copy()
        a[states], b[states] = _NEAR * sizes[states, None] * 10 ** random.uniform(-1, 1, (2, len(states), len(times)))
        first, second, middle = (evaluate_rows(blueprint.rates, values, times, x) for x in (a, b, 0.5 * (a + b)))
        a[states] *= 10 ** random.uniform(-8, 0, a[states].shape)  # a kink may lie at any ratio
        bent = any(np.any(departure > 0) for departure in evaluate(departures, values, times, a))
        with np.errstate(invalid="ignore"):
            allowed = _CURVED * np.abs(first - second).max(axis=1) + 1e-13 * np.abs(first).max(axis=1)
            return first, (np.abs(first + second - 2 * middle).max(axis=1) <= allowed) & (not bent)

    terms = evaluate(vanishing_terms(blueprint, values), values, times, face)
    if len(absent) < 2 or all(np.any(term) for term in terms) or near(absent)[1].all():
        return None
    undefined = []
    for p, (members, logarithmic) in enumerate(populations):
        if members[0] in absent:
            own, (rates, linear) = list(members), near(list(members))
            alone = not np.nan_to_num(rates[[i for i in absent if i not in own]]).any()
            undefined += [p] * (not (alone and np.isfinite(rates[own]).all() and (logarithmic or linear[own].all())))
    return undefined
