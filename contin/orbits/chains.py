"""The multipliers of many states that pass things on, as along a river or through age classes.

Such matrices are far from normal, so that rounding alone can move their eigenvalues by more than their size. But the
integrator's errors are in proportion to each entry, whatever the units. So the states are split into blocks that act
only one way on each other, and each block gets the units in which it is most nearly symmetric. The eigenvalues are
then found from the transposes too, and must agree.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from contin.model.blocks import block_labels
from contin.native.arrays import Matrix, Stack, Vector

LONG = 8  # states; fewer cannot be so ill-conditioned, short of rates that differ a hundredfold at each link
ILL_CONDITIONED = "some multipliers are too ill-conditioned to be found, so stability and special points may be wrong"
_AGREEMENT = 1e-5  # of an exponent that matters; more is allowed of one that is far from zero

Spectrum = tuple[Vector, Vector]  # log moduli and angles; for an equilibrium, real and imaginary parts
Method = Callable[[Stack], Spectrum]


def symmetrising(pieces: Stack) -> Vector:
    """The logarithm of each state's unit, by least squares over the pairs that act on each other."""
    sizes = np.abs(pieces).mean(axis=0)
    weights = np.sqrt(sizes) * np.sqrt(sizes.T) * (1 - np.eye(len(sizes)))
    weights /= weights.max(initial=0.0) + 1e-300
    logs = np.log(sizes + 1e-300)
    laplacian = np.diag(weights.sum(axis=1) + 1e-12) - weights
    units = np.linalg.solve(laplacian, (0.5 * weights * (logs - logs.T)).sum(axis=1))
    with np.errstate(over="ignore", invalid="ignore"):
        shrinks = np.linalg.norm(in_units(sizes, units)) < np.linalg.norm(sizes)
    return units if shrinks else 0 * units


def in_units(pieces: Stack, units: Vector) -> Stack:
    return pieces * np.exp(np.minimum(units - units[:, None], 700.0))


def _blocks(pieces: Stack) -> list[Stack]:
    labels = block_labels(np.asarray(pieces.any(axis=0)))
    parts = (pieces[:, own][:, :, own] for own in (labels == label for label in dict.fromkeys(labels.tolist())))
    return [in_units(part, symmetrising(part)) if part.shape[1] > 2 else part for part in parts]


def scaled_product(pieces: Stack) -> tuple[Matrix, float]:
    """Their product divided by its largest entry, and the logarithm of that."""
    product, level = np.eye(pieces.shape[1]), 0.0
    for piece in pieces:
        product = piece @ product
        scale = np.abs(product).max() + 1e-300
        product, level = product / scale, level + math.log(scale)
    return product, level


def of_product(pieces: Stack) -> Spectrum:
    """Those far below the largest are only rounding."""
    product, level = scaled_product(pieces)
    values: Any = np.linalg.eigvals(product)
    return np.log(np.abs(values) + 1e-300) + level, np.angle(values)


def of_rates(pieces: Stack) -> Spectrum:
    values = np.linalg.eigvals(pieces[0])
    return values.real, values.imag


def spectrum_of(pieces: Stack, method: Method, checked: bool = True, near: float = 0.1) -> tuple[Vector, Vector, bool]:
    """Largest first; and whether the largest, and those so `near` zero, can be trusted."""
    found: list[Spectrum] = []
    checks: list[Vector] = []
    for block in _blocks(pieces):
        found.append(method(np.ascontiguousarray(block)))
        backwards = block[::-1, ::-1, ::-1].transpose(0, 2, 1)
        checks.append((method(backwards.copy()) if checked and block.shape[1] >= LONG else found[-1])[0])
    logs, angles = map(np.concatenate, zip(*found, strict=True))
    order = np.lexsort((-angles, -logs))
    logs, angles, again = logs[order], angles[order], -np.sort(-np.concatenate(checks))
    matter = (np.abs(logs) < near) | (np.arange(len(logs)) == 0)
    allowed = _AGREEMENT * np.maximum(1, np.abs(logs[matter])) ** 3
    return logs, angles, not np.any(np.abs(logs - again)[matter] > allowed)
