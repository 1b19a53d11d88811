"""A curve and a point of a chart while it is being surveyed, and the polyline of such a curve."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from contin.charts.spots import HOMOCLINIC, WITHOUT_ORBITS, Sort, Spot
from contin.charts.window import Window
from contin.core.problem import FINE, ROUGH
from contin.core.stepping import interpolate
from contin.native.arrays import Matrix, Vector
from contin.native.functions import brief
from contin.orbits.orbit_problem import problem_of
from contin.orbits.tolerances import NEGLIGIBLE, ROUGH_ERROR

ON_CURVE = 1e-3  # of the window: how far a point of a curve may lie from its polyline
_STRAIGHTNESS = 1e-4  # of the window: how far a polyline may be from the curve's own interpolant
_SAME_ORBIT, _SAME_LOOP = 0.02, 0.2  # relative differences; the cycle of a lead only nears its loop

Between = Callable[[Spot, Spot, float, int], Spot | None]  # solves at a fraction of a step, with some effort


@dataclass(eq=False)
class Landmark:
    """A special point of a chart. `parameter` is that of a turning point."""

    kind: str
    spot: Spot
    errors: Vector
    traces: list[Trace]
    parameter: int | None = None
    coefficients: dict[str, float] = field(default_factory=dict)
    vertical: bool = False  # whether a line of orbits joins two invasions here, and stands in for a fold

    @property
    def unknowns(self) -> Vector:
        return self.spot.unknowns


@dataclass(eq=False)
class Trace:
    """`reasons` and `ends` are those of its first spot and of its last. `signs` are positive where supercritical."""

    sort: Sort
    name: str
    present: tuple[str, ...]
    invader: str | None
    periods: int
    spots: list[Spot]
    between: Between
    reasons: list[str] = field(default_factory=lambda: ["interrupted"] * 2)
    ends: list[Landmark | None] = field(default_factory=lambda: [None, None])
    signs: dict[Spot, float] = field(default_factory=dict)
    at_kink: bool = False  # whether its branches turn at a corner of the equations
    hides_fold: bool = False  # whether stable cycles reach this loop, and turn too near to it for that to be seen
    _drawn: tuple[int, Matrix, list[tuple[int, float]]] | None = None

    @property
    def window(self) -> Window:
        return self.spots[0].window

    @property
    def role(self) -> str:
        """The kind that it counts as where curves meet."""
        return "transcritical" if self.invader else "fold" if self.sort.kind == "branch" else self.sort.kind

    def _draw(self) -> tuple[Matrix, list[tuple[int, float]]]:
        if self._drawn is None or self._drawn[0] != len(self.spots):
            pairs = list(itertools.pairwise(self.spots))
            steps = [(k, fraction) for k, pair in enumerate(pairs) for fraction in _fractions(*pair)]
            points = [_interpolated(*pairs[k], fraction) for k, fraction in steps] + [self.spots[-1].unknowns]
            line = np.clip(points, self.window.low, self.window.high)
            self._drawn = len(self.spots), line, [*steps, (max(len(pairs) - 1, 0), 1.0)]
        return self._drawn[1:]

    @property
    def polyline(self) -> Matrix:
        """In unknowns, from the first spot to the last."""
        return self._draw()[0]

    def to_its_ends(self) -> tuple[Matrix, list[int]]:
        """The polyline with the points that it ends in, and the step that each vertex lies in."""
        line, steps = self.polyline, [step for step, _ in self._draw()[1]]
        first, last = ([end.unknowns] if end else [] for end in self.ends)
        return np.vstack([*first, line, *last]), steps[: len(first)] + steps + steps[-1:] * len(last)

    def passes(self, unknowns: Vector, reach: float = ON_CURVE) -> list[tuple[int, float]]:
        """Each step, with the fraction of it, at which the curve comes this near to a point; the nearest first."""
        (polyline, steps), found = self._draw(), dict[int, float]()
        nearest = np.empty((len(polyline), 3))
        count = _near_sides(polyline, np.ascontiguousarray(unknowns), self.window.sides, reach, nearest)
        for _, k, along in sorted(nearest[:count].tolist()):
            (step, start), (following, stop) = steps[int(k) : int(k) + 2]
            found.setdefault(step, start + along * ((stop if following == step else 1) - start))
        return list(found.items())

    def holds(self, spot: Spot) -> bool:
        """Whether a point of the same sort lies on this curve. Its mirror image does too."""
        if self.sort.kind in WITHOUT_ORBITS:
            steps = self.passes(spot.unknowns, 4 * ON_CURVE) if spot.sort == self.sort else ()
            return any(self.sort.kind != HOMOCLINIC or self._is_as_large(spot, step) for step, _ in steps)
        for step, fraction in self.passes(spot.unknowns) if spot.sort == self.sort else ():
            a, b = self.spots[step : step + 2]
            if self.window.setting.family.symmetries and self._meets(spot, step, fraction):
                return True
            apart = a.mark.distance(b.mark)
            nearest = min(spot.mark.distance(a.mark), spot.mark.distance(b.mark))
            if nearest < _SAME_ORBIT + apart:
                middle = None if nearest < _SAME_ORBIT else self.between(a, b, fraction, 0)
                if middle is None or spot.mark.distance(middle.mark) < _SAME_ORBIT:
                    return True
        return False

    def _is_as_large(self, loop: Spot, step: int) -> bool:
        """A small loop and a large one through the same saddle may run side by side."""
        sizes = np.array([spot.swings for spot in (loop, *self.spots[step : step + 2])])
        if self.window.setting.family.symmetries:  # which may exchange states
            sizes.sort(axis=1)
        slack = _SAME_LOOP * sizes.max(axis=0) + NEGLIGIBLE * sizes.max()
        return bool(np.all((sizes[1:].min(axis=0) - slack <= sizes[0]) & (sizes[0] <= sizes[1:].max(axis=0) + slack)))

    def _meets(self, spot: Spot, step: int, fraction: float) -> bool:
        """Whether it lies on the very curve, and not just beside it as the other side of a tongue may."""
        a, b = self.spots[step : step + 2]
        if not _has_cubic(a, b) or (middle := self.between(a, b, min(max(fraction, 1e-3), 1 - 1e-3), FINE)) is None:
            return False
        widths = self.window.sides
        (x, y), (u, v) = (spot.unknowns - middle.unknowns) / widths, middle.station.tangent[-2:] / widths
        return bool(abs(x * v - y * u) < 10 * NEGLIGIBLE * np.hypot(u, v))

    def bounds_stable(self, step: int) -> bool:
        """By the end of the step that is farther from any change. Two invaders may share their threshold all along."""
        if self.hides_fold:
            return True
        if self.invader and self.window.setting.family.undefined(self.present) is not None:
            return True  # the rates at 0/0 say nothing of the branch that is born there
        growths = [spot.spectrum.growth for spot in self.spots[step : step + 2] if spot.spectrum]
        shared = ROUGH_ERROR * self.window.setting.family.slowest_rate if self.invader else 0.0
        return max(growths, key=abs, default=1.0) < shared

    def criticality(self, step: int) -> int:
        """1 where supercritical, -1 where subcritical, or 0. Only some spots have a sign, and each change has a 0."""
        for side in (self.spots[step::-1], self.spots[step + 1 :]):
            if sign := next((self.signs[spot] for spot in side if spot in self.signs), 0.0):
                return 1 if sign > 0 else -1
        return 0


@brief
def _near_sides(line: Matrix, point: Vector, units: Vector, reach: float, found: Matrix) -> int:
    """A row for each side of a polyline within reach of a point: the squared gap, the side, and the fraction of it."""
    count = 0
    for k in range(len(line) - 1):
        x, y = (point[0] - line[k, 0]) / units[0], (point[1] - line[k, 1]) / units[1]
        u, v = (line[k + 1, 0] - line[k, 0]) / units[0], (line[k + 1, 1] - line[k, 1]) / units[1]
        along = min(max((x * u + y * v) / (u * u + v * v + 1e-300), 0.0), 1.0)
        square = (along * u - x) ** 2 + (along * v - y) ** 2
        if square < reach * reach:
            found[count, 0], found[count, 1], found[count, 2] = square, k, along
            count += 1
    return count


def _has_cubic(a: Spot, b: Spot) -> bool:
    problem = problem_of(a.station)
    return problem is b.station.problem and a.station.row is not b.station.row and len(problem.setting.axes) == 2


def _interpolated(a: Spot, b: Spot, fraction: float) -> Vector:
    if not fraction:
        return a.unknowns
    problem, u = problem_of(a.station), np.empty(len(a.station.u))
    problem.measure_from(0.5 * (a.station.u + b.station.u))
    interpolate(problem, a.station.row, b.station.row, fraction, u)
    return u[-2:]


def _fractions(a: Spot, b: Spot) -> list[float]:
    """At which a step is cut, so that the polyline is as good as its cubic, on linear axes too."""
    window = a.window
    if not _has_cubic(a, b) or window.distance(a.unknowns, b.unknowns) < _STRAIGHTNESS:
        return [0.0]
    corners = np.array([*(_interpolated(a, b, fraction) for fraction in (0.0, 0.25, 0.5, 0.75)), b.unknowns])
    views = window.shares(corners)
    if window.logarithmic.any():
        low, high = window.values(window.low), window.values(window.high)
        views = np.hstack([views, (window.values(corners) - low) / (high - low)])
    bend = np.abs(views[2:] - 2 * views[1:-1] + views[:-2]).max()
    return np.linspace(0, 1, int(np.sqrt(2 * bend / _STRAIGHTNESS)) + 2)[:-1].tolist()


def refine(trace: Trace) -> None:
    """Cut each step until its cubic is as good as the curve."""
    spots, window, k = trace.spots, trace.window, 0
    while k < len(spots) - 1:
        a, b = spots[k : k + 2]
        if _has_cubic(a, b) and window.distance(a.unknowns, b.unknowns) > 5 * ON_CURVE:
            guess, middle = _interpolated(a, b, 0.5), trace.between(a, b, 0.5, ROUGH)
            if middle is not None and window.distance(middle.unknowns, guess) > 2 * _STRAIGHTNESS:
                spots.insert(k + 1, middle)
                continue
        k += 1


def _has_mirror_image(trace: Trace) -> bool:
    return trace.sort.kind in ("hopf", "torus") and bool(trace.window.setting.family.symmetries)


def first_tip(trace: Trace) -> int | None:
    """The first spot at which a curve turns back along itself, as it does where its orbits are born.

    It then meets its own points again, though it is not closed. The arms of a cusp turn as sharply, but part.
    """
    spots, window, apart = trace.spots, trace.window, [0]
    for k, spot in enumerate(spots):
        if window.distance(spot.unknowns, spots[apart[-1]].unknowns) > 0.1 * ON_CURVE:
            apart.append(k)
    chords = np.diff(window.shares(np.array([spots[k].unknowns for k in apart])), axis=0)
    turns = np.flatnonzero(np.sum(chords[:-1] * chords[1:], axis=1) < 0) + 1
    ways = np.cumsum([0.0, *np.linalg.norm(chords, axis=1)])
    for before, tip, after in zip([0, *turns], turns, [*turns[1:], len(apart) - 1], strict=False):
        there, back = spots[apart[before] : apart[tip] + 1], spots[apart[tip] : apart[after] + 1]
        short, long = (there, back) if ways[tip] - ways[before] < ways[after] - ways[tip] else (back, there)
        refine(leg := replace(trace, spots=long, _drawn=None))
        overlaid = all(leg.passes(spot.unknowns) for spot in short)
        if overlaid and (_has_mirror_image(trace) or leg.holds(short[len(short) // 2])):
            return int(apart[tip])
    return None


def halve_if_folded(trace: Trace) -> bool:
    """A curve may run through the point where its orbits are born, and back along itself or its mirror image."""
    spots, window = trace.spots, trace.window
    if trace.reasons[0] == "closed" or window.distance(spots[0].unknowns, spots[-1].unknowns) > 0.1 * ON_CURVE:
        return False
    tip = max(range(len(spots)), key=lambda k: window.distance(spots[k].unknowns, spots[0].unknowns))
    half = replace(trace, spots=spots[: tip + 1], _drawn=None)
    alike = 0 < tip < len(spots) - 1 and (
        _has_mirror_image(trace) or spots[0].mark.distance(spots[-1].mark) < _SAME_ORBIT
    )
    if folded := bool(alike) and all(half.passes(spot.unknowns) for spot in spots[tip:]):
        trace.spots, trace.reasons[1] = half.spots, "point"
    return folded
