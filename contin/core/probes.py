"""Vectors that no symmetry of a model can make special, for borders, nudges and starts of inverse iteration."""

from __future__ import annotations

import numpy as np

from contin.native.arrays import Matrix


def probes(count: int, size: int) -> Matrix:
    """So many rows in general position, and always the same."""
    return np.sin(np.arange(1.0, count * size + 1) ** 2).reshape(count, size)
