"""The forcing: whether it repeats with the period, where it switches, and how sharp it is."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from contin.errors import InputError
from contin.model.blueprint import Blueprint
from contin.native.arrays import Vector
from contin.symbolic.expression import (
    JUMPS,
    SIDE,
    SWITCHES,
    TIME,
    Node,
    apply,
    evaluate,
    evaluate_rows,
    factors,
    in_order,
    rewrite,
    substitute,
    symbols,
)
from contin.symbolic.limits import with_safe_roots

PHASES = (np.arange(1, 25) * 0.6180339887498949) % 1  # spread evenly, and never at a round time
_SAME = 1e-7


def _forcing_terms(blueprint: Blueprint, windowed: bool = True) -> list[tuple[str, Node]]:
    """The largest expressions without states that depend on time, each with the place that it comes from.

    Those that act only within a window of time are left out, unless `windowed`.
    """
    coefficients = {node: name for name, node in blueprint.named.items() if name in blueprint.unshifted}
    terms: dict[Node, str] = {}
    if blueprint.outline.averaged:
        return [("the forcing", blueprint.unshifted[name]) for name in blueprint.always_held]
    used = set(in_order(blueprint.dynamics))
    roots = [(f"the equation for {name}", rate) for name, rate in zip(blueprint.states, blueprint.rates, strict=True)]
    roots += [(f"the coefficient {name}", node) for node, name in coefficients.items() if node not in used]
    for place, root in roots:
        windows = set() if windowed else {node for node in in_order([root]) if _is_window(node)}
        parts = [arg for node in in_order([root], windows) if node.on_state for arg in node.args] or [root]
        for part in parts:
            if part.on_time and not part.on_state:
                terms.setdefault(part, place)
    return [(place, term) for term, place in terms.items()]


def _is_window(node: Node) -> bool:
    """Whether a part with states is switched on and off in time, by a condition or by a factor."""
    if not (node.on_state and node.on_time and node.op in ("where", "mul", "div")):
        return False
    guards = (
        node.args[:1]
        if node.op == "where"
        else [f for f in factors(node)[0] if f.op not in ("add", "sub") or not f.on_state]
    )
    return any(part.op in JUMPS and is_timed_switch(part) for part in in_order(guards))


def _has_jumps(node: Node) -> bool:
    return any(part.op in (*JUMPS, "lookup") and part.on_time for part in in_order([node]))


def _repeats(nodes: list[Node], values: Vector, period: float, times: Vector) -> list[bool]:
    results = evaluate(nodes, values, np.concatenate([times, times + period, PHASES * period]))
    count = len(times)
    with np.errstate(all="ignore"):
        return [
            bool(np.abs(row[:count] - row[count : 2 * count]).max() <= _SAME * np.ptp(row) + 1e-13 * abs(row[0]))
            for row in results
        ]


def _true_period(nodes: list[Node], values: Vector) -> float | None:
    """The least period of sines and cosines of multiples of t, if that is what the nodes are made of."""
    waves = [part for part in in_order(nodes) if part.op in ("sin", "cos", "tan") and part.on_time]
    ramps = evaluate([wave.args[0] for wave in waves], values, np.array([0.0, 1.0, 2.0]))
    rates = [abs(ramp[1] - ramp[0]) for ramp in ramps if abs(ramp[2] - 2 * ramp[1] + ramp[0]) < 1e-9 * np.ptp(ramp)]
    if not rates:
        return None
    multiple = int(np.lcm.reduce([Fraction(rate / rates[0]).limit_denominator(400).denominator for rate in rates]))
    whole = 2 * np.pi * multiple / rates[0]
    return next((p for p in (whole / 2, whole) if all(_repeats(nodes, values, p, PHASES * p))), None)


def _culprit(blueprint: Blueprint, place: str, term: Node, values: Vector, period: float) -> str:
    """The outermost coefficient in a term that fails to repeat, or else the term's own place."""
    names = {node: name for name, node in blueprint.named.items() if blueprint.roles[name] == "coefficient"}
    for node in reversed(in_order([term])):
        if node in names and node.on_time and not _repeats([node], values, period, PHASES * period)[0]:
            return f"the coefficient {names[node]}"
    holders = [name for node, name in names.items() if term in in_order([node])]
    return f"the coefficient {holders[0]}" if holders else place


def check_forcing(blueprint: Blueprint, values: Vector, setting: str) -> None:
    """`setting` ends the message: it says at which value of a varied parameter the check is made."""
    if "forcing" not in blueprint.memo:
        terms = _forcing_terms(blueprint, windowed=False)
        timing = [blueprint.season, *(impulse.time for impulse in blueprint.impulses)]
        smooth = [(place, term) for place, term in terms if not _has_jumps(term)]
        blueprint.memo["forcing"] = (timing, smooth, symbols(timing + [term for _, term in smooth], "slot"), set())
    timing, smooth, slots, passed = blueprint.memo["forcing"]
    if (key := values[slots].tobytes()) in passed or not blueprint.outline.forced:
        return
    period, *times = map(float, evaluate(timing, values))
    if not 0 < period < np.inf:
        raise InputError(f"the period must be positive and finite, but it is {period:g}{setting}")
    for count, time in enumerate(times, 1):
        if not 0 <= time <= period:
            raise InputError(f"the time of impulse {count} is {time:g}{setting}, outside the period, 0 to {period:g}")
    nodes = [term for _, term in smooth]
    for (place, term), repeats in zip(smooth, _repeats(nodes, values, period, PHASES * period), strict=True):
        if repeats:
            continue
        if not np.isfinite(evaluate([term], values, PHASES * period)[0]).all():
            raise InputError(f"{_culprit(blueprint, place, term, values, period)} is not finite{setting}")
        if place.startswith("the equation") and not not_repeating(blueprint, values):  # as in sin(x - t)
            continue
        # A single arch such as t*(1 - t) repeats by definition. A wave with another period is a slip.
        own = _true_period([term], values)
        if own is None and _repeats([term], values, period, np.zeros(1))[0]:
            continue
        own = _true_period(nodes, values) or own
        advice = f"the forcing repeats after {own:.12g}, so try that as the period" if own else "check the period"
        if own and setting:
            advice += ", or write the period in terms of the parameters"
        raise InputError(
            f"{_culprit(blueprint, place, term, values, period)} does not return to its value after the period "
            f"{period:.12g}{setting}; {advice}. If it should restart each period, write mod(t, {period:.12g}) for t"
        )
    if len(passed) > 1000:
        passed.clear()
    passed.add(key)


def not_repeating(blueprint: Blueprint, values: Vector) -> list[str]:
    """The innermost coefficients and the equations that would differ in a later period, if t ran on."""
    period, random = float(evaluate([blueprint.period], values)[0]), np.random.default_rng(0)
    times, states = period * random.uniform(0, 1, 2000), random.uniform(0.1, 2, (len(blueprint.states), 2000))
    named = {name: node for name, node in blueprint.named.items() if blueprint.roles[name] == "coefficient"}
    named |= dict(zip(blueprint.states, blueprint.rates, strict=True))
    laps = np.round(10 ** random.uniform(0, 3, len(times)))
    first, later = (
        np.nan_to_num(evaluate_rows([*named.values()], values, t, states)) for t in (times, times + period * laps)
    )
    differs = np.abs(later - first).max(axis=1) > 1e-5 * np.abs(first).max(axis=1)
    found = {name: node for (name, node), bad in zip(named.items(), differs, strict=True) if bad}
    if found.keys().isdisjoint(blueprint.states):
        return []
    inner = {name: set(in_order([node])) - {node} for name, node in found.items()}
    return [name for name in found if inner[name].isdisjoint(found.values())]


def is_timed_switch(node: Node) -> bool:
    return node.op in SWITCHES and node.args[0].on_time and not node.args[0].on_state


def frozen(roots: Sequence[Node]) -> list[Node]:
    """With conditions on time read at the `side`, so that a step that ends on a switch does not see past it."""

    def rule(node: Node, args: tuple[Node, ...]) -> Node | None:
        if not (is_timed_switch(node) or node.op == "reached"):
            return None
        return apply(node.op, substitute([args[0]], {TIME: SIDE})[0], *args[1:])

    return rewrite(with_safe_roots(roots, is_timed_switch), rule)


def _may_be_sharp(term: Node) -> bool:
    """False for sums of waves, which no integrator can overlook."""
    for node in in_order([term]):
        timed = sum(arg.on_time for arg in node.args)
        linear = node.op == "mul" or (node.op == "div" and not node.args[1].on_time)
        if timed and not (
            node.op in ("add", "sub", "neg", "sin", "cos", "where", *SWITCHES) or (linear and timed == 1)
        ):
            return True
    return False


def _clear_of_corners(term: Node, values: Vector, times: Vector) -> NDArray[np.bool_]:
    """Which times are not beside the zero of a guarded root. It is sharp there, but a step ends on it anyway."""
    clear = np.ones(len(times), bool)
    for inside in evaluate([node for node in in_order([term]) if node.op == "inside"], values, times, side=times):
        for corner in np.flatnonzero(np.diff(inside + 0 * times)):
            clear[np.arange(corner - len(times) // 256, corner + len(times) // 256) % len(times)] = False
    return clear


def longest_safe_step(blueprint: Blueprint, values: Vector) -> float:
    """As a fraction of the period. A longer step could stride over a narrow smooth pulse and never see it."""
    if "sharp" not in blueprint.memo:
        terms = [term for _, term in _forcing_terms(blueprint) if _may_be_sharp(term)]
        roots = frozen([term for term in terms if not any(node.op == "lookup" for node in in_order([term]))])
        blueprint.memo["sharp"] = roots, symbols([*roots, blueprint.season], "slot"), {}
    roots, slots, known = blueprint.memo["sharp"]
    if not roots:
        return 1.0
    if (key := values[slots].tobytes()) not in known:
        count, period = 8192, evaluate([blueprint.season], values)[0]
        centres = (np.arange(count) + 0.5) * period / count
        rows = evaluate(roots, values, centres + np.array([[-0.5], [0], [0.5]]) * period / count, side=centres)
        step = 1.0
        for root, row in zip(roots, rows, strict=True):
            left, middle, right = np.nan_to_num(np.broadcast_to(row, (3, count)), posinf=0, neginf=0)
            bend = np.abs(left - 2 * middle + right)[_clear_of_corners(root, values, centres)].max(initial=0)
            if bend > 1e-13 * np.abs(middle).max():
                step = min(step, 6 * np.sqrt(max(np.ptp(middle), bend) / bend) * 0.5 / count)
        if len(known) > 1000:
            known.clear()
        known[key] = step
    return known[key]
