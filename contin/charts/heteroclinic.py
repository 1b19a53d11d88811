"""A point of a heteroclinic curve: where a branch of cycles ends on a short slice, as it does in a diagram.

Such a cycle waits at several saddles, and its equations hardly tell how the wait is shared. So what is carried from
slice to slice is a cycle of moderate period, some way before the end.
"""

from __future__ import annotations

from functools import cached_property

from contin.bifurcations.kind import SpecialPoint
from contin.charts.spots import Sort, Spectrum, Spot, on_slice
from contin.charts.traces import ON_CURVE
from contin.charts.window import Window
from contin.diagrams.edge import Edge
from contin.diagrams.explorer import Explorer
from contin.native.arrays import Vector
from contin.orbits.orbit_problem import problem_of

_BEFORE = 2 * ON_CURVE


class EndSpot(Spot):
    """The end of an edge, on a slice on which parameter `free` varies."""

    def __init__(self, window: Window, sort: Sort, end: SpecialPoint, edge: Edge, unknowns: Vector, free: int) -> None:
        super().__init__(window, sort, end.station, unknowns)
        stations, gap = edge.stations[:: 1 if edge.points[0] is end else -1], _BEFORE * (window.high - window.low)[free]
        nearer = stations[: 2 * len(stations) // 3 + 1]
        self.cycle = next((each for each in nearer if abs(each.value - end.value) > gap), nearer[-1])
        self._stable = edge.stable

    @cached_property
    def spectrum(self) -> Spectrum:
        """Only whether its cycles attract."""
        return Spectrum(0j, [], {-1: -1.0 if self._stable else 1.0}, 1.0)


def end_across(near: Spot, shares: Vector, free: int, reach: float) -> Spot | None:
    """Within about so far of a predicted place, on the slice through it."""
    assert isinstance(near, EndSpot)
    window, unknowns = near.window, near.window.unknowns(shares)
    setting = window.slice(unknowns, free, 4 * reach + 5 * _BEFORE)
    guess, (axis,) = on_slice(near.cycle, setting, unknowns.item(free)), setting.axes
    problem_of(guess).measure_from(guess.u)
    seed = problem_of(guess).solve(guess.u, len(near.sort.form.face))  # with its period held
    if seed is None or not axis.low < seed.value < axis.high:
        return None
    (explorer := Explorer(setting, 1)).offer(seed)
    for end, ((edge, _), *_) in explorer.graph.incident.items():
        if end.reason == "infinite-period":
            unknowns[free] = end.value
            return EndSpot(window, near.sort, end, edge, unknowns, free)
    return None
