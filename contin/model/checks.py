"""Whether the equations are finite at the parameters' values, and whether they are smooth."""

from __future__ import annotations

import numpy as np

from contin.errors import InputError
from contin.model.blueprint import Blueprint
from contin.model.forcing import PHASES
from contin.native.arrays import Vector
from contin.symbolic.expression import JUMPS, SWITCHES, Node, evaluate, in_order, symbols

_BY_A_SEASON = ": it divides by a season that is zero then. Clear the ratio, as in I/(I + k) for 1/(1 + k/I)"


def check_finite(blueprint: Blueprint, values: Vector, period: float) -> None:
    """Every part of the equations that is a constant must be a finite one."""
    if "constants" not in blueprint.memo:
        blueprint.memo["constants"] = _risky_constants(blueprint)
    times = PHASES * period
    for name, node in blueprint.memo["constants"]:
        if not (finite := np.isfinite(evaluate([node], values, times)[0])).all():
            used = [
                key[1] for key, slot in blueprint.slots.items() if slot in symbols([node], "slot") and key[0] == "value"
            ]
            given = ", ".join(f"{other} = {values[blueprint.slots['value', other]]:g}" for other in used if other)
            when = f" at t = {times[np.argmin(finite)]:.3g}" if finite.any() else ""
            cause = _BY_A_SEASON if when and node.op == "div" else ""
            raise InputError(f"the equation for {name} is not finite{when}" + f" with {given}" * bool(given) + cause)


def _risky_constants(blueprint: Blueprint) -> list[tuple[str, Node]]:
    risky: dict[Node, str] = {}
    for name, rate in zip(blueprint.states, blueprint.rates, strict=True):
        guarded = set(
            in_order(arm for node in in_order([rate]) if node.op in ("where", "pick") for arm in node.args[1:])
        )
        for node in in_order([rate]):
            part = 1 / node.args[1] if node.op == "div" else node
            timed_choice = node.op == "where" and node.on_time
            if (timed_choice or node.op in ("div", "pow", "log", "sqrt", "exp")) and not (
                part.on_state or node in guarded
            ):
                risky.setdefault(part, name)
    return [(name, node) for node, name in risky.items()]


def has_jumps(blueprint: Blueprint) -> bool:
    """Whether a rate or an impulse may jump as the states change."""
    return any(node.op in JUMPS and node.on_state for node in in_order(blueprint.dynamics))


def has_corners(blueprint: Blueprint) -> bool:
    """Whether the rates have a switch, a root or a broken power in the states, or are a function that is not known.

    A switch in time or in the parameters counts too, since it makes a corner in a branch as it comes or goes.
    """
    rough = ("sqrt", "pow", "asin", "acos", "acosh", "call")
    return any(node.op in SWITCHES or (node.op in rough and node.on_state) for node in in_order(blueprint.dynamics))
