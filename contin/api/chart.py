"""`Chart` and `trace_curves`."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from contin.attractors.effort import Effort
from contin.model.definition import Model, Value
from contin.results.chart import ChartData

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False, repr=False)
class Chart(ChartData):
    """The result of `trace_curves`. If `complete` is false, `notes` says what is missing."""

    model: Model

    def plot(self, ax: Any = None) -> Any:
        """Draw the curves, and shade and label the regions. Returns the Matplotlib axes."""
        from contin.output.chart_plots import plot_chart

        return plot_chart(self, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it for `contin.load`; or export it, if the name ends in .csv or .html."""
        from contin.output.exports import export_chart

        export_chart(self, self.model._source, path)

    def to_frame(self, table: str = "curves") -> pandas.DataFrame:
        """The vertices of the "curves", the "points", or the "regions"."""
        from contin.output import tables

        return tables.frame_of(tables.chart_table(self, table))

    def _repr_html_(self) -> str:
        from contin.output.notebook import as_html

        return as_html(self.to_frame("regions"), self.plot, self.notes)

    def __str__(self) -> str:
        from contin.output.text import describe_chart

        return describe_chart(self)


def trace_curves(
    model: Model,
    ranges: Mapping[str, Sequence[Value]],
    *,
    log: Collection[str] = (),
    slices: int = 5,
    tol: float = 1e-8,
    search: float = 1,
    max_periods: int = 8,
    unstable_subharmonics: bool = False,
    seed: int = 0,
) -> Chart:
    """The bifurcation curves in a window, such as `{"b": (0, 99), "w": (0.02, 3)}`, and the regions between them.

    `log` names the parameters whose axes are logarithmic. Curves are found from `slices` diagrams in each
    direction, and from one more through each region, so a closed curve that all of them miss is missed. The
    other settings are those of `trace_diagram`.
    """
    from contin.charts.slices import survey_window

    effort = Effort(search, max_periods, unstable_subharmonics, seed)
    return Chart(**vars(survey_window(model, ranges, log, slices, tol, effort)))
