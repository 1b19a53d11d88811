"""Splitting states into blocks that act only one way on each other."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from contin.native.arrays import Indices


def block_labels(acts: NDArray[np.bool_]) -> Indices:
    """For each state the first of its block. Entry i, j of `acts` says whether state j acts directly on state i."""
    reaches = acts | np.eye(len(acts), dtype=bool)
    for k in range(0 if reaches.all() else len(reaches)):  # Warshall's closure
        reaches[reaches[:, k]] |= reaches[k]
    return (reaches & reaches.T).argmax(axis=1)
