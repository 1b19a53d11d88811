"""Results as tables."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

from contin.diagrams.chart import Chart
from contin.diagrams.diagram import Diagram
from contin.diagrams.finding import Orbits
from contin.diagrams.simulation import Trajectory
from contin.errors import InputError, NumericalError
from contin.orbits.orbit import Orbit
from contin.output.files import write_whole
from contin.output.text import region_name

if TYPE_CHECKING:
    import pandas

Table = tuple[list[str], Sequence[Sequence[Any]]]


def cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    return "'" + value if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return text.getvalue()


def write_csv(path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    write_whole(path, (csv_text([header]) + csv_text(rows)).encode())


def orbit_columns(states: Sequence[str]) -> list[str]:
    measures = [f"{measure}_{state}" for state in states for measure in ("mean", "min", "max")]
    return ["present", "periods", "period", "stable", "exponent", *measures]


def orbit_row(orbit: Orbit, stable: bool | None = None) -> list[Any]:
    """`exponent` is the largest. On a branch, `stable` is the segment's, and holds at its ends too."""
    measures = [getattr(orbit, measure)[state] for state in orbit.states for measure in ("mean", "min", "max")]
    try:
        leading = max(orbit.exponents.tolist(), default=None)
    except NumericalError:  # as at the failed end of a branch
        leading = None
    return [
        " ".join(orbit.present),
        orbit.periods,
        orbit.period,
        orbit.stable if stable is None else stable,
        leading,
        *measures,
    ]


def flat(value: Any) -> Any:
    return " ".join(map(str, value)) if isinstance(value, tuple) else value


def _diagram_tables(diagram: Diagram) -> dict[str, Callable[[], Table]]:
    def orbits() -> Table:
        rows = [
            [number, value, *orbit_row(orbit, segment.stable)]
            for number, segment in enumerate(diagram.segments)
            for value, orbit in zip(segment.values.tolist(), segment.orbits, strict=True)
        ]
        return ["segment", "value", *orbit_columns(diagram.model.states)], rows

    def points() -> Table:
        names = ["id", "kind", "value", "error", "present", "periods", "invader", "direction", "criticality", "reason"]
        return names, [[flat(getattr(point, name)) for name in names] for point in diagram.points]

    def segments() -> Table:
        rows = [
            [k, *s.ends, *s.interval, flat(s.present), s.periods, s.stable, s.neutral]
            for k, s in enumerate(diagram.segments)
        ]
        return ["segment", "first", "last", "low", "high", "present", "periods", "stable", "neutral"], rows

    return {"orbits": orbits, "points": points, "segments": segments}


def _chart_tables(chart: Chart) -> dict[str, Callable[[], Table]]:
    def curves() -> Table:
        rows = [
            [number, c.kind, flat(c.present), c.invader, c.periods, bounding, *values]
            for number, c in enumerate(chart.curves)
            for values, bounding in zip(c.values.tolist(), c.bounds_stable.tolist(), strict=True)
        ]
        return ["curve", "kind", "present", "invader", "periods", "bounds_stable", *chart.parameters], rows

    return {
        "curves": curves,
        "points": lambda: (["kind", "curve", *chart.parameters], [[p.kind, p.curve, *p.values] for p in chart.points]),
        "regions": lambda: (
            ["outcome", "share", *chart.parameters],
            [[region_name(r), r.share, *r.values] for r in chart.regions],
        ),
    }


def table_of(result: Diagram | Chart | Orbits | Trajectory, which: str | None) -> Table:
    """A header and rows. Without `which`, the result's main table."""
    if isinstance(result, Trajectory):
        return ["t", *result.states], list(zip(result.t.tolist(), *result.values.tolist(), strict=True))
    if isinstance(result, Orbits):
        return orbit_columns(result.model.states), [orbit_row(orbit) for orbit in result]
    choices = _diagram_tables(result) if isinstance(result, Diagram) else _chart_tables(result)
    if which is not None and which not in choices:
        raise InputError(f"the table must be one of {', '.join(choices)}, not {which!r}")
    return choices[which or next(iter(choices))]()


def frame_of(result: Diagram | Chart | Orbits | Trajectory, which: str | None = None) -> pandas.DataFrame:
    import pandas

    header, rows = table_of(result, which)
    return pandas.DataFrame(rows, columns=header)
