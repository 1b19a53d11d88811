"""Thresholds: conditions on the states at which a rate jumps. The integrator locates their crossings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from contin.model.blueprint import Blueprint
from contin.native.arrays import Matrix, Vector
from contin.symbolic.expression import JUMPS, Node, evaluate, evaluate_rows, in_order, substitute, symbol

_SAMPLES = 480
_HALVINGS = 80


class Threshold(NamedTuple):
    """One surface. Its *mode* is the floor of `level`, or if it is no `staircase`, 0 above zero and -1 below."""

    level: Node
    staircase: bool
    conditions: tuple[tuple[Node, bool], ...]  # those that switch at it, and whether each holds above it


def _is_continuous(blueprint: Blueprint, switch: Node, values: Vector, times: Vector, ends: Sequence[Matrix]) -> bool:
    """Whether no rate jumps where the switch changes between pairs of states, and some would if it did so elsewhere."""
    near, far = ends
    side, other = (evaluate([switch], values, times, states)[0] for states in ends)
    crossed = side != other
    for _ in range(_HALVINGS):
        middle = 0.5 * (near + far)
        same = (level := evaluate([switch], values, times, middle)[0]) == side
        near, far, other = np.where(same, middle, near), np.where(same, far, middle), np.where(same, other, level)
    rates = substitute(blueprint.rates, {switch: symbol("state", len(near))})

    def jumps(states: Matrix) -> Matrix:
        first, second = (evaluate_rows(rates, values, times, np.vstack([states, level])) for level in (side, other))
        return np.abs(first - second)

    with np.errstate(all="ignore"):
        gap = jumps(near)
        usual = np.fmax(*(jumps(near + 0.1 * share * (np.abs(near) + np.abs(ends[0]))) for share in (1, -1)))
        return bool(np.any(crossed & (usual > 0)) and not np.any(crossed & (gap > 1e-6 * usual) & (usual > 0)))


def thresholds_of(blueprint: Blueprint, values: Vector, period: float, sizes: Vector) -> tuple[Threshold, ...]:
    """Inner ones first. A rate that only bends, as with min and max, is left to the error control."""
    if "switches" not in blueprint.memo:
        blueprint.memo["switches"] = [n for n in in_order(blueprint.rates) if n.op in JUMPS and n.on_state]
    if not blueprint.memo["switches"]:
        return ()
    random, shape = np.random.default_rng(0), (len(sizes), _SAMPLES)
    times = random.permutation(_SAMPLES) / _SAMPLES * period
    ends = [sizes[:, None] * 10 ** random.uniform(-4, 4, shape) for _ in range(2)]
    ends[1][:, ::3] *= random.choice([-1, 1], ends[1][:, ::3].shape)
    found: list[tuple[Vector, Threshold]] = []
    for switch in blueprint.memo["switches"]:
        if _is_continuous(blueprint, switch, values, times, ends):
            continue
        levels, staircase = np.nan_to_num(evaluate(switch.args, values, times, ends[1])[0]), switch.op == "floor"
        for k, (known, threshold) in enumerate(found):
            if not (staircase or threshold.staircase) and _is_mirror(switch.args[0], threshold.level, levels, known):
                twin = switch, bool(np.array_equal(levels, known))
                found[k] = known, threshold._replace(conditions=(*threshold.conditions, twin))
                break
        else:
            found.append((levels, Threshold(switch.args[0], staircase, ((switch, True),))))
    return tuple(threshold for _, threshold in found)


def _is_mirror(a: Node, b: Node, first: Vector, second: Vector) -> bool:
    """Whether two levels are one, or opposite, at any values of the parameters."""
    leaves = [{node for node in in_order([root]) if not node.args and node.op != "number"} for root in (a, b)]
    return leaves[0] == leaves[1] and (np.array_equal(first, second) or np.array_equal(first, -second))
