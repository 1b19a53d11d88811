"""Symmetries of the equations: changes of sign, exchanges of like states, and with them a shift by half a period.

They are found by trying them on random states, so they serve as guesses: an image is always solved for afterwards.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from contin.model.blueprint import Blueprint
from contin.native.arrays import Indices, Matrix, Vector
from contin.symbolic.expression import evaluate

_MOST_TRIED = 1024  # of each sort
_SAMPLES = 3


class Symmetry(NamedTuple):
    """If x(t) is a solution, so is signs * x[order](t + shift * period)."""

    order: Indices
    signs: Vector
    shift: float


def symmetries_of(blueprint: Blueprint, values: Vector, sizes: Vector, signed: Sequence[int]) -> list[Symmetry]:
    """Enough of them that repeating them gives the others. `signed` are the states that may change sign."""
    n, random = len(sizes), np.random.default_rng(0)
    period = float(evaluate([blueprint.period], values)[0])
    times, x = period * random.uniform(0, 0.5, _SAMPLES), sizes[:, None] * random.uniform(0.5, 1.5, (n, _SAMPLES))

    def rates(states: Matrix, shift: float = 0.0) -> Matrix:
        """The last axis of the states is that of the samples."""
        return np.array([row + 0 * states[0] for row in evaluate(blueprint.rates, values, times + shift, states)])

    few = 2 ** len(signed) <= _MOST_TRIED
    flips = list(itertools.product((1.0, -1.0), repeat=len(signed))) if few else [(-1.0,) * len(signed)]
    patterns = np.ones((len(flips), n))
    patterns[:, list(signed)] = flips
    # Like states have like sizes, and like rates when every state is at its size.
    level = rates(np.outer(sizes, np.ones(_SAMPLES)))[:, 0] / sizes
    exchanges = _exchanges(
        [(float(f"{size:.6e}"), float(f"{rate:.6e}")) for size, rate in zip(sizes, level, strict=True)]
    )
    orders = np.array([*[range(n)] * len(patterns), *exchanges], np.int64).reshape(-1, n)
    signs = np.vstack([patterns, np.ones((len(exchanges), n))])
    found: list[Symmetry] = []
    with np.errstate(all="ignore"):
        images = rates(np.moveaxis(signs[:, :, None] * x[orders], 0, 1))
        for shift in (0.0, 0.5) if blueprint.forced and not blueprint.impulses else (0.0,):
            wanted = signs[:, :, None] * rates(x, shift * period)[orders]
            holds = np.isclose(np.moveaxis(images, 1, 0), wanted, rtol=1e-9, atol=0).all(axis=(1, 2))
            moves = (orders != np.arange(n)).any(axis=1) | (signs < 0).any(axis=1)
            found += [Symmetry(orders[k], signs[k], shift) for k in np.flatnonzero(holds & moves)]
    return found


def _exchanges(marks: Sequence[object]) -> list[list[int]]:
    """The orders of the states that keep each one's mark."""
    classes = [
        group for mark in dict.fromkeys(marks) if len(group := [i for i, m in enumerate(marks) if m == mark]) > 1
    ]
    if not classes or math.prod(math.factorial(len(group)) for group in classes) > _MOST_TRIED:
        return []
    orders = []
    for choice in itertools.product(*map(itertools.permutations, classes)):
        place = dict(zip(itertools.chain(*classes), itertools.chain(*choice), strict=True))
        orders.append([place.get(i, i) for i in range(len(marks))])
    return orders[1:]
