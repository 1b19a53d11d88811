"""A chart as data: bifurcation curves in two parameters, and the regions between them."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from contin.errors import InputError
from contin.results.attractors import Fate
from contin.results.spelling import prints_anywhere
from contin.results.views import Floats, ModelView

Flag = TypeVar("Flag")
Shape = Any  # a Shapely polygon, or several, in shares of the window
_OUTLINE_ERROR = 1e-4  # of the window; neighbouring shapes may leave so wide a gap


@prints_anywhere
class Outcome(NamedTuple):
    """A kind of stable orbit. `cycle` is true for a limit cycle of an autonomous model."""

    present: tuple[str, ...]
    periods: int
    cycle: bool


@prints_anywhere
@dataclass(frozen=True, eq=False)
class ChartCurve:
    """The special points of one `kind`. `values` has a row of the two parameters for each vertex of its polyline.

    `bounds_stable` says at each vertex whether a stable outcome begins or ends there, and `reasons` why the
    curve ends at its first and last vertex. `ends` has the numbers of the points that it ends in, or None.
    `criticality` is 1 at each vertex where what is born is supercritical, -1 where it is subcritical, and else 0.
    `cycle` is true if its orbits are limit cycles. `loop` is "saddle-node" for a homoclinic curve along a fold.
    """

    kind: str
    present: tuple[str, ...]
    invader: str | None
    periods: int
    values: Floats = field(repr=False)
    bounds_stable: NDArray[np.bool_] = field(repr=False)
    reasons: tuple[str, str]
    ends: tuple[int | None, int | None]
    criticality: NDArray[np.int64] = field(repr=False)
    cycle: bool = False
    loop: str | None = None


@prints_anywhere
@dataclass(frozen=True)
class ChartPoint:
    """A special point on `chart.curves[curve]`. `curves` has all that meet there.

    `kind` is "turning" (an extremum of `parameter` along the curve), or one that the manual lists under Charts, with
    the `coefficients` of its normal form.
    """

    kind: str
    values: tuple[float, ...]
    errors: tuple[float, ...]
    curve: int
    parameter: str | None
    curves: tuple[int, ...]
    coefficients: dict[str, float] = field(hash=False)


@dataclass(frozen=True)
class Region:
    """A part of the window with the same stable `outcomes`. `values` is a point inside, and `share` its area.

    `others` are the attractors at that point that are no such orbits. `in_parts` are those that were seen at some
    places of the region but not at all.
    """

    outcomes: tuple[Outcome, ...]
    values: tuple[float, ...]
    share: float
    others: tuple[Fate, ...] = ()
    in_parts: tuple[Fate, ...] = ()


@prints_anywhere
@dataclass(frozen=True, eq=False, repr=False)
class ChartData:
    model: ModelView
    parameters: tuple[str, ...]
    ranges: tuple[tuple[float, float], ...]
    log: tuple[bool, ...]
    curves: tuple[ChartCurve, ...]
    points: tuple[ChartPoint, ...]
    regions: tuple[Region, ...]
    complete: bool
    notes: list[str]
    _shapes: tuple[Shape, ...]  # of the regions
    _settings: dict[str, Any]

    def region_at(self, first: float, second: float) -> Region:
        """The region that holds a point. In a strip too narrow to be listed, it warns and gives the nearest."""
        import shapely

        for name, value, (low, high) in zip(self.parameters, (first, second), self.ranges, strict=True):
            if not low <= value <= high:
                raise InputError(f"{name} = {value:g} is outside the chart's range, {low:g} to {high:g}")
        if not self.regions:
            raise InputError("the run was interrupted before the regions were found")
        distances = shapely.distance(self._shapes, shapely.Point(self._shares((first, second))))
        if distances.min() > _OUTLINE_ERROR:
            warnings.warn(
                "the point lies between curves that are too close for a region; this is the nearest region, and "
                "find_orbits tells what attracts at the point itself",
                stacklevel=2,
            )
        return self.regions[distances.argmin()]

    def _shares(self, values: Sequence[float]) -> list[float]:
        """Of the window, as the shapes are."""
        return [
            np.log(value / low) / np.log(high / low) if log else (value - low) / (high - low)
            for value, (low, high), log in zip(values, self.ranges, self.log, strict=True)
        ]

    def __repr__(self) -> str:
        return f"<Chart in {' and '.join(self.parameters)}: {len(self.curves)} curves, {len(self.regions)} regions>"


def stretches(line: Floats, flags: Sequence[Flag]) -> list[tuple[Floats, Flag]]:
    """A polyline cut where its flag changes. Neighbouring parts share a point."""
    cuts = [0, *(k for k in range(1, len(line) - 1) if flags[k] != flags[k - 1]), len(line) - 1]
    return [(line[a : b + 1], flags[a]) for a, b in itertools.pairwise(cuts)]


def resampled(line: Floats, spacing: float) -> Floats:
    """Points along a polyline from its start, this far apart in the coordinate that changes most."""
    lengths = np.concatenate([[0], np.cumsum(np.abs(np.diff(line, axis=0)).max(axis=1))])
    return np.column_stack([np.interp(np.arange(0, lengths[-1], spacing), lengths, column) for column in line.T])
