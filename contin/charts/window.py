"""The rectangle of two parameters that a chart covers."""

from __future__ import annotations

import math

import numpy as np

from contin.charts.swaps import distance_to, swaps_in
from contin.native.arrays import Matrix, Vector
from contin.orbits.setting import Setting


class Window:
    """The two axes. *Unknowns* are the parameters, or their logarithms; *shares* run from 0 to 1 over the window."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self.axes = setting, setting.axes
        self.low, self.high = (np.array(ends) for ends in zip(*((a.low, a.high) for a in self.axes), strict=True))
        self.sides = self.high - self.low
        self.logarithmic = np.array([axis.logarithmic for axis in self.axes])
        self.swaps = swaps_in(setting, lambda shares: self.values(self.unknowns(shares)))

    def shares(self, unknowns: Matrix) -> Matrix:
        return (unknowns - self.low) / self.sides

    def unknowns(self, shares: Matrix) -> Matrix:
        return self.low * (1 - shares) + self.high * shares

    def values(self, unknowns: Matrix) -> Matrix:
        return np.exp(unknowns, out=np.array(unknowns, float), where=self.logarithmic)

    def distance(self, a: Vector, b: Vector) -> float:
        return math.hypot(*((a - b) / self.sides).tolist())

    def room(self, unknowns: Vector) -> float:
        """To the nearest edge, as a share."""
        return float(0.5 - np.abs(self.shares(unknowns) - 0.5).max())

    def way_to_swap(self, unknowns: Vector) -> float:
        """To the nearest line on which two impulses change places, as a share."""
        return distance_to(self.swaps, self.shares(unknowns))

    def slice(self, unknowns: Vector, free: int, reach: float = 1.0) -> Setting:
        """Through a point, with one parameter free, up to this share of its range from there."""
        axis, other = self.axes[free], self.axes[1 - free]
        at, margin = unknowns.item(free), reach * (axis.high - axis.low)
        part = axis._replace(low=max(axis.low, at - margin), high=min(axis.high, at + margin))
        return Setting(self.setting.family, [part], {other.slot: other.value(unknowns.item(1 - free))})

    def name(self, unknowns: Vector) -> str:
        values = self.values(unknowns)
        return ", ".join(f"{axis.name} = {value:.6g}" for axis, value in zip(self.axes, values, strict=True))
