"""Null spaces of dense matrices, at a tenth of the cost of their singular values."""

from __future__ import annotations

import numpy as np

from contin.native.arrays import Matrix


def probes(count: int, size: int) -> Matrix:
    """So many rows in general position, and always the same."""
    return np.sin(np.arange(1.0, count * size + 1) ** 2).reshape(count, size)


def null_space(matrix: Matrix) -> Matrix:
    """Orthonormal rows that span it, for a wide matrix of full rank."""
    rows, size = matrix.shape
    try:
        basis = np.linalg.solve(np.vstack([matrix, probes(size - rows, size)]), np.eye(size, size - rows, -rows))
    except np.linalg.LinAlgError:
        return np.linalg.svd(matrix)[2][rows:]
    return np.linalg.qr(basis)[0].T
