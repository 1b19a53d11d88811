"""`Chart`: bifurcation curves in two parameters, and the regions between them."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from contin.diagrams.regions import Outcome
from contin.errors import InputError
from contin.model.definition import Model
from contin.native.arrays import Indices, Matrix

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False)
class ChartCurve:
    """The special points of one `kind`. `values` has a row of the two parameters for each vertex of its polyline.

    `bounds_stable` says at each vertex whether a stable outcome begins or ends there, and `reasons` why the
    curve ends at its first and last vertex.
    """

    kind: str
    present: tuple[str, ...]
    invader: str | None
    periods: int
    values: Matrix = field(repr=False)
    bounds_stable: NDArray[np.bool_] = field(repr=False)
    reasons: tuple[str, str]


@dataclass(frozen=True)
class ChartPoint:
    """A special point on `chart.curves[curve]`.

    `kind` is "turning" (an extremum of `parameter` along the curve), "cusp", "direction-change" (Δp = 0, where
    a fold curve is born), "1:1" or "1:2" (resonances), or "bogdanov-takens".
    """

    kind: str
    values: tuple[float, ...]
    errors: tuple[float, ...]
    curve: int
    parameter: str | None


@dataclass(frozen=True)
class Region:
    """A part of the window with the same stable `outcomes`. `values` is a point inside, and `share` its area."""

    outcomes: tuple[Outcome, ...]
    values: tuple[float, ...]
    share: float


@dataclass(frozen=True, eq=False, repr=False)
class Chart:
    """The result of `trace_curves`. If `complete` is false, `notes` says what is missing."""

    model: Model
    parameters: tuple[str, ...]
    ranges: tuple[tuple[float, float], ...]
    log: tuple[bool, ...]
    curves: tuple[ChartCurve, ...]
    points: tuple[ChartPoint, ...]
    regions: tuple[Region, ...]
    complete: bool
    notes: list[str]
    _pixels: Indices  # the region of each cell of a square grid
    _settings: dict[str, Any]

    def region_at(self, first: float, second: float) -> Region:
        """The region that holds a point. Within about 0.2% of the window from a curve, it may be the neighbour."""
        cells = []
        for name, value, (low, high), log in zip(self.parameters, (first, second), self.ranges, self.log, strict=True):
            if not low <= value <= high:
                raise InputError(f"{name} = {value:g} is outside the chart's range, {low:g} to {high:g}")
            share = np.log(value / low) / np.log(high / low) if log else (value - low) / (high - low)
            cells.append(min(int(share * len(self._pixels)), len(self._pixels) - 1))
        if not self.regions:
            raise InputError("the run was interrupted before the regions were found")
        return self.regions[self._pixels[cells[0], cells[1]]]

    def plot(self, ax: Any = None) -> Any:
        """Draw the curves, and shade and label the regions. Returns the Matplotlib axes."""
        from contin.output.chart_plots import plot_chart

        return plot_chart(self, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it for `contin.load`; or export it, if the name ends in .csv or .html."""
        from contin.output.exports import export

        export(self, path)

    def to_frame(self, table: str = "curves") -> pandas.DataFrame:
        """The vertices of the "curves", the "points", or the "regions"."""
        from contin.output.tables import frame_of

        return frame_of(self, table)

    def _repr_html_(self) -> str:
        from contin.output.notebook import as_html

        return as_html(self, "regions", self.plot, self.notes)

    def __str__(self) -> str:
        from contin.output.text import describe_chart

        return describe_chart(self)

    def __repr__(self) -> str:
        return f"<Chart in {' and '.join(self.parameters)}: {len(self.curves)} curves, {len(self.regions)} regions>"
