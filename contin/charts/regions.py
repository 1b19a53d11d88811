"""The regions into which curves cut a window."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from contin.native.arrays import Indices, Matrix

PIXELS = 640  # along each side
_SMALLEST = 6  # pixels in a region


def partition(lines: Iterable[Matrix]) -> tuple[Indices, Matrix]:
    """Cut the unit square along polylines. Gives each pixel's region, and each region's innermost point."""
    from scipy import ndimage

    free = np.ones((PIXELS, PIXELS), bool)
    for line in lines:
        lengths = np.concatenate([[0], np.cumsum(np.abs(np.diff(line, axis=0)).max(axis=1))])
        marks = np.union1d(lengths, np.arange(0, lengths[-1], 0.5 / PIXELS))
        x, y = (np.minimum(np.interp(marks, lengths, column) * PIXELS, PIXELS - 1).astype(int) for column in line.T)
        free[x, y] = False
    labels, count = ndimage.label(free)
    depth = ndimage.distance_transform_edt(np.pad(free, 1))[1:-1, 1:-1]
    sizes = np.bincount(labels.ravel(), minlength=count + 1)
    kept = [label for label in range(1, count + 1) if sizes[label] >= _SMALLEST]
    order = np.argsort(depth, axis=None)
    deepest = np.zeros(count + 1, int)
    deepest[labels.ravel()[order]] = order
    centres = (np.column_stack(np.unravel_index(deepest[kept], labels.shape)) + 0.5) / PIXELS
    numbers = np.full(count + 1, -1)
    numbers[kept] = np.arange(len(kept))
    regions = numbers[labels]
    nearest = ndimage.distance_transform_edt(regions < 0, return_distances=False, return_indices=True)
    return regions[tuple(nearest)], centres
