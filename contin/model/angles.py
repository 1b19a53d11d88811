"""Angles: states in which the equations have period 2π, alone or, like two coupled pendulums, only together."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from contin.model.blueprint import Blueprint
from contin.model.forcing import PHASES
from contin.native.arrays import Indices, Vector
from contin.symbolic.expression import evaluate, evaluate_rows, in_order, symbols

_MOST_COMBINED = 8  # states, of which every subset is tried


def leaders_of(blueprint: Blueprint, settings: Sequence[Vector], sizes: Vector) -> Indices:
    """For each angle, the first state of the group that turns with it. For any other state, -1."""
    if "wavy" not in blueprint.memo:
        waves = [node for node in in_order(blueprint.dynamics) if node.op in ("sin", "cos", "tan", "floor")]
        blueprint.memo["wavy"] = sorted(symbols(waves, "state"))
    wavy, leaders = blueprint.memo["wavy"], np.full(len(sizes), -1)
    if not wavy:
        return leaders
    states = sizes[:, None] * np.random.default_rng(0).uniform(0.2, 1.5, (len(sizes), len(PHASES)))
    states[wavy] = np.random.default_rng(1).uniform(-math.pi, math.pi, states[wavy].shape)

    def turns_freely(group: Sequence[int]) -> bool:
        turn = 2 * math.pi * np.isin(np.arange(len(sizes)), group)[:, None]
        for values in settings:
            times = PHASES * evaluate([blueprint.period], values)[0]
            before, after = (evaluate_rows(blueprint.dynamics, values, times, x) for x in (states, states + turn))
            change = np.nan_to_num(after - before).reshape(-1, *states.shape)
            change[1:] -= turn * (change[1:] / (2 * math.pi)).round()
            if np.any(np.abs(change).max(axis=2).ravel() > 1e-9 * np.abs(np.nan_to_num(before)).max(axis=1)):
                return False
        return True

    for count in range(1, len(wavy) + 1):
        rest = [i for i in wavy if leaders[i] < 0]
        for group in (
            itertools.combinations(rest, count) if count in (1, len(rest)) or len(rest) <= _MOST_COMBINED else ()
        ):
            if leaders[list(group)].max() < 0 and turns_freely(group):
                leaders[list(group)] = group[0]
    return leaders


def wrapped(differences: Vector, leaders: Indices) -> Vector:
    """Less the whole turns of each group's leader. The last axis is that of `leaders`."""
    if leaders.max(initial=-1) < 0:
        return differences
    return differences - 2 * math.pi * (differences[..., leaders] / (2 * math.pi)).round() * (leaders >= 0)
