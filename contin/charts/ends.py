"""A point of a curve on which branches end: in a heteroclinic cycle, at a threshold, or at infinity.

It is the end of a branch on a short slice, as in a diagram. The equations are singular there, so what is carried from
slice to slice is an orbit some way before the end.
"""

from __future__ import annotations

import math

from contin.bifurcations.kind import SpecialPoint
from contin.charts.spots import ENDS, HETEROCLINIC, Sort, Spectrum, Spot, on_slice
from contin.charts.traces import ON_CURVE
from contin.charts.window import Window
from contin.diagrams.edge import Edge
from contin.diagrams.explorer import Explorer
from contin.lazy import lazy
from contin.native.arrays import Vector
from contin.orbits.orbit_problem import problem_of

_BEFORE = 2 * ON_CURVE


class EndSpot(Spot):
    """The end of an edge, on a slice on which parameter `free` varies."""

    def __init__(self, window: Window, sort: Sort, end: SpecialPoint, edge: Edge, unknowns: Vector, free: int) -> None:
        super().__init__(window, sort, end.station, unknowns)
        stations, gap = edge.stations[:: 1 if edge.points[0] is end else -1], _BEFORE * window.sides[free]
        nearer = stations[: 2 * len(stations) // 3 + 1]
        self.before = next((each for each in nearer if abs(each.value - end.value) > gap), nearer[-1])
        self._stable, self.offset = edge.stable, (self.before.value - end.value) / gap * _BEFORE

    @lazy
    def spectrum(self) -> Spectrum:
        """Only whether its orbits attract."""
        return Spectrum(0j, [], {-1: -1.0 if self._stable else 1.0}, 1.0)


def end_across(near: Spot, shares: Vector, free: int, reach: float) -> Spot | None:
    """Within about so far of a predicted place, on the slice through it."""
    assert isinstance(near, EndSpot)
    window, unknowns = near.window, near.window.unknowns(shares)
    setting = window.slice(unknowns, free, 4 * reach + 5 * max(_BEFORE, abs(near.offset)))
    (axis,), cycles = setting.axes, near.sort.kind == HETEROCLINIC
    away = max(abs(near.offset), reach) * window.sides.item(free)
    for offset in (0.0,) if cycles else (math.copysign(away, near.offset), -math.copysign(away, near.offset)):
        guess = on_slice(near.before, setting, unknowns.item(free) + offset)
        problem_of(guess).measure_from(guess.u)
        seed = problem_of(guess).solve(guess.u, len(near.sort.form.face) if cycles else None)  # a period is held
        if seed is None or not axis.low < seed.value < axis.high:
            continue
        (explorer := Explorer(setting, 1)).offer(seed)
        for end, ((edge, _), *_) in explorer.graph.incident.items():
            if end.form == near.sort.form and ENDS.get(end.reason or "") == near.sort.kind:
                unknowns[free] = end.value
                return EndSpot(window, near.sort, end, edge, unknowns, free)
    return None
