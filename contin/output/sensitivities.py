"""The sensitivities of a diagram's special points, ranked: as rows, and as a figure."""

from __future__ import annotations

import math
from typing import Any

from contin.errors import InputError
from contin.output.figures import COLOURS, literal, panels
from contin.results.diagram import PointData

_NIL = 1e-7  # of the largest; the derivatives have about seven digits
_MOST_PANELS, _MOST_BARS = 3, 12
UNASKED = "the diagram has no sensitivities; ask for them with --sensitivity, or sensitivity=True"


def ranked(point: PointData) -> list[tuple[str, float, float]]:
    """Each parameter with its derivative and elasticity. First is the one that matters most, and last are the NaN."""
    rates, shares = point.sensitivity or {}, point.elasticity or {}
    rows = [(name, rate, shares[name]) for name, rate in rates.items()]
    return sorted(rows, key=lambda row: [-abs(x) if x == x else math.inf for x in (row[2], row[1])])


def effective(point: PointData) -> list[tuple[str, float, float]]:
    """Those of `ranked` that are more than rounding."""
    rows = [row for row in ranked(point) if row[1] == row[1]]
    least = _NIL * max([abs(point.value), *(abs(rate) for _, rate, _ in rows)]) + point.error
    return [row for row in rows if abs(row[2]) > _NIL or (not abs(row[2]) > 0 and abs(row[1]) > least)]


def plot_sensitivity(points: list[tuple[PointData, str]], parameter: str, ax: Any) -> Any:
    """A panel for each of the first points, which come with their titles."""
    shown = [(point, title) for point, title in points if effective(point)][: _MOST_PANELS if ax is None else 1]
    if not shown:
        raise InputError("no parameter moves any special point" if points else UNASKED)
    counts = [min(len(effective(point)), _MOST_BARS) + 1 for point, _ in shown]
    axes = [ax] if ax is not None else panels(len(shown), 0.24 * sum(counts) + 0.9 * len(shown), 6.0, False, counts)
    for panel, (point, title) in zip(axes, shown, strict=True):
        names, rates, shares = zip(*effective(point)[:_MOST_BARS], strict=True)
        relative = all(map(math.isfinite, shares))  # not so for a point at 0
        lengths = shares if relative else rates
        bars = panel.barh(range(len(names)), lengths, 0.7, color=[COLOURS[x < 0] for x in lengths])
        panel.bar_label(bars, fmt="%.3g", padding=2, fontsize=8)
        panel.set_yticks(range(len(names)), [*map(literal, names)])
        panel.axvline(0, color="black", linewidth=0.6)
        reach = 1.25 * max(map(abs, lengths))
        panel.set(xlim=(-reach, reach), ylim=(len(names) - 0.4, -0.6))
        panel.set_xlabel(literal(f"{'elasticity' if relative else 'derivative'} of {parameter}"))
        panel.set_title(literal(title), fontsize="small", loc="left")
    return axes[0]
