"""Results as tables."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

from contin.errors import InputError, NumericalError
from contin.output.chart_text import region_name
from contin.output.files import write_whole
from contin.output.sensitivities import UNASKED, ranked
from contin.results.chart import ChartData
from contin.results.diagram import Drawing
from contin.results.orbits import OrbitList
from contin.results.trajectory import TrajectoryData
from contin.results.views import ModelView, OrbitView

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


def orbit_columns(model: ModelView) -> list[str]:
    measures = [f"{measure}_{name}" for name in model._measured for measure in ("mean", "min", "max")]
    gains = [f"gain_{name}" for name in model.states if name not in model._orbit_states]
    return ["present", "periods", "period", "stable", "exponent", *measures, *gains]


def orbit_row(orbit: OrbitView, stable: bool | None = None) -> list[Any]:
    """`exponent` is the largest. On a branch, `stable` is the segment's, and holds at its ends too."""
    columns = orbit.mean, orbit.min, orbit.max
    measures = [column[state] for state in orbit.mean for column in columns]
    try:
        leading = max((orbit._first_exponents if stable is None else orbit._sketch[0]).tolist(), default=None)
    except NumericalError:  # as at the failed end of a branch
        leading = None
    return [
        " ".join(orbit.present),
        orbit.periods,
        orbit.period,
        orbit.stable if stable is None else stable,
        leading,
        *measures,
        *orbit.gain.values(),
    ]


def further_columns(model: ModelView, peaks: bool, invaders: Iterable[str]) -> list[tuple[str, str, str]]:
    """Each has a title, a field of an orbit, and the name of a state or an output."""
    fields = {"peak_time": "peak_time", "trough_time": "trough_time"} if peaks else {}
    columns = [(f"{title}_{name}", field, name) for name in model._measured for title, field in fields.items()]
    fields = {"R0": "reproduction", "averaged_R0": "averaged_reproduction"}
    return columns + [(f"{title}_{name}", field, name) for name in invaders for title, field in fields.items()]


def _with_r0(model: ModelView, orbits: Sequence[OrbitView]) -> list[str]:
    return [name for name in model._orbit_states if any(name in orbit.reproduction for orbit in orbits)]


def further_row(orbit: OrbitView, columns: Sequence[tuple[str, str, str]]) -> list[Any]:
    fields = {field: getattr(orbit, field) for field in {field for _, field, _ in columns}}
    return [value if (value := fields[field].get(name)) == value else None for _, field, name in columns]


def flat(value: Any) -> Any:
    return " ".join(map(str, value)) if isinstance(value, tuple) else value


def _chosen(choices: dict[str, Callable[[], Table]], which: str) -> Table:
    if which not in choices:
        raise InputError(f"the table must be one of {', '.join(choices)}, not {which!r}")
    return choices[which]()


def diagram_table(drawing: Drawing, which: str) -> Table:
    diagram = drawing.diagram

    def orbits() -> Table:
        further = further_columns(
            diagram.model, True, _with_r0(diagram.model, [along[0] for _, along in drawing.branches])
        )
        rows = [
            [number, value, *orbit_row(orbit, diagram.segments[number].stable), *further_row(orbit, further)]
            for number, (values, along) in enumerate(drawing.branches)
            for value, orbit in zip(values.tolist(), along, strict=True)
        ]
        return ["segment", "value", *orbit_columns(diagram.model), *(title for title, _, _ in further)], rows

    def points() -> Table:
        names = ["id", "kind", "value", "error", "present", "periods", "invader", "direction", "criticality", "reason"]
        return names, [[flat(getattr(point, name)) for name in names] for point in diagram.points]

    def segments() -> Table:
        rows = [
            [k, *s.ends, *s.interval, flat(s.present), s.periods, s.stable, s.neutral]
            for k, s in enumerate(diagram.segments)
        ]
        return ["segment", "first", "last", "low", "high", "present", "periods", "stable", "neutral"], rows

    def sensitivity() -> Table:
        if any(point.sensitivity is None and point.kind != "end" for point in diagram.points):
            raise InputError(UNASKED)
        rows = [[point.id, point.kind, point.value, *row] for point in diagram.points for row in ranked(point)]
        return ["id", "kind", "value", "parameter", "sensitivity", "elasticity"], rows

    return _chosen({"orbits": orbits, "points": points, "segments": segments, "sensitivity": sensitivity}, which)


def chart_table(chart: ChartData, which: str) -> Table:
    def curves() -> Table:
        rows = [
            [number, c.kind, flat(c.present), c.invader, c.periods, bounding, *values]
            for number, c in enumerate(chart.curves)
            for values, bounding in zip(c.values.tolist(), c.bounds_stable.tolist(), strict=True)
        ]
        return ["curve", "kind", "present", "invader", "periods", "bounds_stable", *chart.parameters], rows

    def points() -> Table:
        return ["kind", "curve", *chart.parameters], [[p.kind, p.curve, *p.values] for p in chart.points]

    def regions() -> Table:
        return ["outcome", "share", *chart.parameters], [
            [region_name(chart, r), r.share, *r.values] for r in chart.regions
        ]

    return _chosen({"curves": curves, "points": points, "regions": regions}, which)


def orbits_table(orbits: OrbitList[Any]) -> Table:
    further = further_columns(orbits.model, True, _with_r0(orbits.model, orbits))
    header = orbit_columns(orbits.model) + [title for title, _, _ in further]
    return header, [orbit_row(orbit) + further_row(orbit, further) for orbit in orbits]


def trajectory_table(trajectory: TrajectoryData) -> Table:
    columns = {"t": trajectory.t, **trajectory._series}
    return list(columns), list(zip(*(column.tolist() for column in columns.values()), strict=True))


def frame_of(table: Table) -> pandas.DataFrame:
    import pandas

    return pandas.DataFrame(table[1], columns=table[0])
