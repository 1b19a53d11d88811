"""A point of a curve on which branches end: in a heteroclinic cycle, at a threshold, or at infinity.

It is the end of a branch on a short slice, as in a diagram. The equations are singular there, so what is carried from
slice to slice is an orbit some way before the end. A cycle that is so long that its parameter has all but settled
is followed no further.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from contin.bifurcations.kind import SpecialPoint
from contin.charts.spots import ENDS, HETEROCLINIC, Sort, Spectrum, Spot, on_slice
from contin.charts.traces import ON_CURVE
from contin.charts.window import Window
from contin.core.problem import Station
from contin.diagrams.edge import Edge
from contin.diagrams.explorer import Explorer
from contin.diagrams.loops import NEAR, is_loop, saddle_beside
from contin.lazy import lazy
from contin.native.arrays import Vector
from contin.orbits.orbit_problem import problem_of
from contin.orbits.shooting import STABILITY

_BEFORE = 2 * ON_CURVE
_SETTLED = 0.5 * ON_CURVE  # the parameter's speed by a cycle's log period


def _speed(cycle: Station) -> float:
    """Of the parameter, by the log period. It converges as 1 / period or faster, so it has at most that far to go."""
    return cycle.tangent.item(-1) / (cycle.tangent.item(-2) or 1e-300)


class EndSpot(Spot):
    """Where a branch ends, on a slice on which parameter `free` varies. `stations` lead away from that end."""

    def __init__(
        self, window: Window, sort: Sort, stations: Sequence[Station], stable: bool, unknowns: Vector, free: int
    ) -> None:
        super().__init__(window, sort, stations[0], unknowns)
        end, side = unknowns.item(free), window.sides.item(free)
        nearer = stations[: 2 * len(stations) // 3 + 1]
        self.before = next((each for each in nearer if abs(each.value - end) > _BEFORE * side), nearer[-1])
        if sort.kind == HETEROCLINIC:  # with room to spare, so that the next ones are settled too
            settled = (s for s in stations if max(abs(_speed(s)), abs(s.value - end)) < 0.6 * _SETTLED * side)
            self.before = [self.before, *settled][-1]
        self._stable, self.offset = stable, (self.before.value - end) / side

    @classmethod
    def of(cls, window: Window, sort: Sort, end: SpecialPoint, edge: Edge, unknowns: Vector, free: int) -> EndSpot:
        return cls(window, sort, edge.stations[:: 1 if edge.points[0] is end else -1], edge.stable, unknowns, free)

    @lazy
    def _has_inner_saddle(self) -> bool | None:
        saddle = saddle_beside(self.station, 10 * NEAR) if self.sort.kind == HETEROCLINIC else None
        return is_loop(self.station, saddle) if saddle else None

    def if_alike(self, other: EndSpot) -> EndSpot | None:
        """Where a saddle comes in from a face, the cycle turns into a homoclinic loop, which has a curve of its own."""
        return None if self._has_inner_saddle is False and other._has_inner_saddle else other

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
        if cycles and abs(_speed(seed)) < _SETTLED * window.sides.item(free) and saddle_beside(seed):
            unknowns[free] = min(max(seed.value + 0.5 * _speed(seed), axis.low), axis.high)
            return near.if_alike(EndSpot(window, near.sort, [seed], seed.test(STABILITY) < 0, unknowns, free))
        (explorer := Explorer(setting, 1)).offer(seed)
        for end, ((edge, _), *_) in explorer.graph.incident.items():
            if end.form == near.sort.form and ENDS.get(end.reason or "") == near.sort.kind:
                unknowns[free] = end.value
                return near.if_alike(EndSpot.of(window, near.sort, end, edge, unknowns, free))
    return None
