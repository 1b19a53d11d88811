"""Checks that need the parameters' values: the equations must be finite, and continuous in the states."""

from __future__ import annotations

import numpy as np

from contin.errors import InputError
from contin.model.blueprint import Blueprint
from contin.model.forcing import PHASES
from contin.native.arrays import Vector
from contin.symbolic.expression import JUMPS, ONE, SWITCHES, ZERO, Node, evaluate, in_order, substitute, symbols


def check_finite(blueprint: Blueprint, values: Vector, period: float) -> None:
    """Every part of the equations that is a constant must be a finite one."""
    if "constants" not in blueprint.memo:
        blueprint.memo["constants"] = _risky_constants(blueprint)
    for name, node in blueprint.memo["constants"]:
        if not np.isfinite(evaluate([node], values, PHASES * period)[0]).all():
            used = [
                key[1] for key, slot in blueprint.slots.items() if slot in symbols([node], "slot") and key[0] == "value"
            ]
            given = ", ".join(f"{other} = {values[blueprint.slots['value', other]]:g}" for other in used if other)
            raise InputError(f"the equation for {name} is not finite" + f" with {given}" * bool(given))


def _risky_constants(blueprint: Blueprint) -> list[tuple[str, Node]]:
    risky: dict[Node, str] = {}
    for name, rate in zip(blueprint.states, blueprint.rates, strict=True):
        guarded = set(
            in_order(arm for node in in_order([rate]) if node.op in ("where", "pick") for arm in node.args[1:])
        )
        for node in in_order([rate]):
            part = 1 / node.args[1] if node.op == "div" else node
            if node.op in ("div", "pow", "log", "sqrt", "exp") and not part.on_state and node not in guarded:
                risky.setdefault(part, name)
    return [(name, node) for node, name in risky.items()]


def check_continuity(blueprint: Blueprint, values: Vector, period: float, sizes: Vector) -> None:
    """A rate that jumps as a state passes a threshold would make every exponent wrong, so it is refused."""
    if "thresholds" not in blueprint.memo:
        blueprint.memo["thresholds"] = [n for n in in_order(blueprint.rates) if n.op in JUMPS and n.on_state]
    for threshold in blueprint.memo["thresholds"]:
        random = np.random.default_rng(0)
        shape = (len(sizes), 20 * len(PHASES))
        times = np.tile(PHASES * period, 20)
        near, far = (sizes[:, None] * 10 ** random.uniform(-4, 4, shape) for _ in range(2))
        far[:, ::3] *= random.choice([-1, 1], far[:, ::3].shape)
        side = evaluate([threshold], values, times, near)[0]
        crossed = side != evaluate([threshold], values, times, far)[0]
        for _ in range(80):
            middle = 0.5 * (near + far)
            same = evaluate([threshold], values, times, middle)[0] == side
            near, far = np.where(same, middle, near), np.where(same, far, middle)
        for name, rate in zip(blueprint.states, blueprint.rates, strict=True):
            below, above = (substitute([rate], {threshold: level})[0] for level in (ZERO, ONE))
            with np.errstate(all="ignore"):
                gap = np.abs(evaluate([above - below], values, times, near)[0])
                usual = np.abs(evaluate([above - below], values, times, 1.1 * near + 0.1 * sizes[:, None])[0])
                jumps = np.any(crossed & (gap > 1e-7 * usual) & (usual > 0))
            if jumps:
                raise InputError(
                    f"the equation for {name} jumps as a state passes a threshold, which contin cannot follow; "
                    "use min, max or a steep smooth step such as (1 + tanh(k*(x - x0)))/2"
                )


def has_corners(blueprint: Blueprint) -> bool:
    """Whether the rates have a switch, a root or a broken power in the states, or are a function that is not known.

    A switch in time or in the parameters counts too, since it makes a corner in a branch as it comes or goes.
    """
    rough = ("sqrt", "pow", "asin", "acos", "acosh", "call")
    return any(node.op in SWITCHES or (node.op in rough and node.on_state) for node in in_order(blueprint.dynamics))
