"""`Trajectory` and `simulate`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from contin.attractors.simulation import time_series
from contin.model.definition import Model, Value
from contin.results.spelling import prints_anywhere
from contin.results.trajectory import TrajectoryData

if TYPE_CHECKING:
    import pandas


@prints_anywhere
@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(TrajectoryData):
    """A time series: `values` has a row for each state and a column for each of `t`. `trajectory["N1"]` is a row,
    or one of the `outputs`.

    If it stops early, `reason` is "blow-up", "overflow", "singular", "sliding", "budget" or "interrupted", and `end`
    is the time at which it does.
    """

    model: Model

    def plot(self, ax: Any = None, *, phase: Sequence[str] | None = None) -> Any:
        """Draw the states against time, or with `phase=("N1", "N2")` one against another. Returns the axes."""
        from contin.output.orbit_plots import plot_trajectory

        return plot_trajectory(self, ax, phase)

    def to_frame(self) -> pandas.DataFrame:
        """A column for t, and one for each state."""
        from contin.output import tables

        return tables.frame_of(tables.trajectory_table(self))

    def _repr_html_(self) -> str:
        from contin.output.notebook import as_html

        return as_html(self.to_frame(), self.plot, self.notes)

    def __str__(self) -> str:
        from contin.output.text import describe_trajectory

        return describe_trajectory(self)


def simulate(
    model: Model,
    start: Mapping[str, Value] | Sequence[Value] | None = None,
    until: Value | None = None,
    *,
    samples: int | None = None,
    times: ArrayLike | None = None,
    tol: float = 1e-8,
) -> Trajectory:
    """The solution from `start` at t = 0, at `samples` even times up to `until`, or at the given `times`.

    The model's [start] fills in for states that `start` leaves out. As for orbits, the value at the time of an
    impulse is the one just after it, and so is a start at such a time.
    """
    return Trajectory(**vars(time_series(model, start, until, samples, times, tol)))
