"""Results as tables."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Iterable, Sequence
from typing import Any

from contin.orbits.orbit import Orbit
from contin.output.files import write_whole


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


def orbit_row(orbit: Orbit) -> list[Any]:
    """`exponent` is the largest."""
    measures = [getattr(orbit, measure)[state] for state in orbit.states for measure in ("mean", "min", "max")]
    leading = max(orbit.exponents.tolist(), default=None)
    return [" ".join(orbit.present), orbit.periods, orbit.period, orbit.stable, leading, *measures]
