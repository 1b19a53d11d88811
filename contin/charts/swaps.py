"""The lines of a window on which two impulses change places. Orbits jump there, so every curve ends on them."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from contin.native.arrays import Matrix, Vector
from contin.orbits.setting import Setting
from contin.symbolic.expression import evaluate

_GRID = 129


def _zeros(heights: Matrix, grid: Vector) -> Matrix:
    """Where they change sign from one row to the next: the shares along the rows, and along the columns."""
    row, column = np.nonzero((heights[:-1] > 0) != (heights[1:] > 0))
    before, after = heights[row, column], heights[row + 1, column]
    return np.column_stack([grid[row] + grid[1] * before / (before - after), grid[column]])


def swaps_in(setting: Setting, values_at: Callable[[Matrix], Matrix]) -> list[Matrix]:
    """As polylines in the shares that `values_at` takes. Each is taken to run across the window once."""
    family, grid, lines = setting.family, np.linspace(0, 1, _GRID), []
    if len(family.blueprint.impulses) < 2:
        return []
    values = values_at(np.stack(np.meshgrid(grid, grid, indexing="ij"), axis=-1))
    slots = [*family.values]
    for k, axis in enumerate(setting.axes):
        slots[axis.slot] = values[..., k]
    for a, b in itertools.combinations(evaluate([each.time for each in family.blueprint.impulses], slots), 2):
        leads = np.broadcast_to(a - b, (_GRID, _GRID))
        if leads.min() < 0 < leads.max():
            points = np.vstack([_zeros(leads, grid), _zeros(leads.T, grid)[:, ::-1]])
            lines.append(points[np.unique(points[:, np.ptp(points, axis=0).argmax()].round(9), return_index=True)[1]])
    return lines


def distance_to(lines: list[Matrix], shares: Vector) -> float:
    """To the nearest of them."""
    if not lines:
        return np.inf
    import shapely

    return float(shapely.distance(shapely.MultiLineString(lines), shapely.Point(shares)))
