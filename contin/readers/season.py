"""Measured seasons: from a table or arrays to samples over one period."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from contin.errors import InputError, suggestion
from contin.native.arrays import Vector

MOST_SAMPLES = 5000  # in one period, after folding
FITS = ("spline", "steps", "fourier")
_KEYS = ("data", "column", "times", "phases", "values", "fit", "harmonics")
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905


class Season(NamedTuple):
    """Samples at increasing fractions of the period."""

    phases: tuple[float, ...]
    values: tuple[float, ...]
    fit: str
    harmonics: int


def _month(text: str) -> int | None:
    word = text.casefold().rstrip(".")
    return next((k for k, name in enumerate(_MONTHS) if len(word) >= 3 and name.startswith(word)), None)


def _years(texts: Sequence[str], labels: Sequence[str], centred: bool) -> Vector:
    """Dates or month names as years. A month's value stands at its middle if `centred`, else at its start."""
    from dateutil import parser

    if all(_month(text) is not None for text in texts):
        months = np.array([_month(text) for text in texts])
        return (months + 0.5 * centred) / 12 + np.cumsum(np.diff(months, prepend=0) < 0)
    readings, slip = [], 0
    for day_first in (False, True):
        dates = []
        for k, text in enumerate(texts):
            numbers = re.findall("[0-9]+", text)
            fixed = len(numbers) < 3 or len(numbers[0]) >= 4 or re.search("[a-zA-Z]{3}", text)
            try:
                first, other = (
                    parser.parse(
                        text, default=datetime.datetime(2001, m, m), dayfirst=day_first and not fixed, ignoretz=True
                    )
                    for m in (1, 2)
                )
                in_order = fixed or int(numbers[day_first]) == first.month
            except (ValueError, ArithmeticError):
                in_order = False
            if not in_order or first.month != other.month:
                slip = max(slip, k)
                break
            day = (
                (datetime.date(2001, first.month, 1) - datetime.date(2001, 1, 1)).days + first.day - 1 + first.hour / 24
            )
            leap_day = (first.month, first.day) == (2, 29)
            whole_month = (first.month - 1 + 0.5 * centred) / 12
            dates.append(first.year + (whole_month if first.day != other.day else (day - 0.5 * leap_day) / 365))
        else:
            readings.append(dates)
    if not readings:
        raise InputError(f"{labels[slip]}: {texts[slip][:40]!r} is not a number, a month or a date like the others")
    if readings[0] != readings[-1]:
        k = next(k for k, (a, b) in enumerate(zip(*readings, strict=True)) if a != b)
        raise InputError(f"{labels[k]}: {texts[k]!r} could be day/month or month/day; write dates as 2024-12-31")
    return np.array(readings[0]) - math.floor(min(readings[0]))


def _from_file(path: Path, column: Any, period: float, centred: bool) -> tuple[Vector, Vector]:
    from contin.readers.table import MISSING, Table

    table = Table(path)
    if column is None and len(table.names) != 2:
        raise InputError(f"say which column to use: it has {', '.join(table.names[1:20]) or 'only one'}")
    time = int(not table.names[0] and len(table.names) > 2)  # after the row numbers that R and pandas write
    chosen = 1 if column is None else table.find(str(column))
    if chosen == time:
        raise InputError(f"its first column, {table.names[time]}, must be the time, and the values must be in another")
    values = np.array(table.numbers(chosen))
    table.rows = [row for row, value in zip(table.rows, values, strict=True) if not math.isnan(value)]
    texts, labels = table.texts(time), [f"line {row.line}" for row in table.rows]
    for text, label in zip(texts, labels, strict=True):
        if text.casefold() in MISSING:
            raise InputError(f"{label} has a value but no time")
    dated = bool(texts) and bool(re.search(r"[^\W\d_]{3}|[0-9]([-/])[0-9]|[0-9]\.[0-9]+\.[0-9]", texts[0]))
    return _years(texts, labels, centred) if dated else np.array(table.numbers(time)) / period, values[
        ~np.isnan(values)
    ]


def _from_arrays(times: Any, values: Any, period: float, centred: bool) -> tuple[Vector, Vector]:
    try:
        times, values = np.asarray(times), np.array(values, float)
    except (TypeError, ValueError):
        raise InputError("its times and values must be lists of numbers") from None
    if times.ndim != 1 or times.shape != values.shape:
        raise InputError("its times and values must be lists of the same length")
    times, values = times[~np.isnan(values)], values[~np.isnan(values)]
    if times.dtype.kind in "iuf":
        return times / period, values
    return _years([str(time) for time in times], [f"time {k + 1}" for k in range(len(times))], centred), values


def _folded(turns: Vector, values: Vector) -> tuple[Vector, Vector]:
    """Average the samples of one phase. Several periods are pooled at the spacing that each has by itself."""
    distinct, bins = np.unique(turns), 10**9
    if distinct[-1] - distinct[0] > 1 + 1e-6:
        bins = max(1, round(1 / max(float(np.median(np.diff(distinct))), 1e-9)))
    steps = np.round((turns - distinct[0]) * bins)
    _, groups = np.unique(steps % bins, return_inverse=True)
    phases = np.bincount(groups, turns - steps // bins) / np.bincount(groups)
    phases = np.round(phases, 12) % 1
    order = np.argsort(phases)
    return phases[order], (np.bincount(groups, values) / np.bincount(groups))[order]


def read_season(entry: Any, period: float, folder: Path) -> Season:
    """From `{data, column}`, `{times, values}` or a pair of arrays, each with an optional `fit` and `harmonics`."""
    if not isinstance(entry, Mapping):
        if not hasattr(entry, "__len__") or len(entry) != 2:
            raise InputError("it must be an expression, a table with data and column, or a pair of times and values")
        entry = dict(zip(("times", "values"), entry, strict=True))
    for key in entry.keys() - set(_KEYS):
        raise InputError(f"unknown key {key}{suggestion(str(key), _KEYS)}")
    fit, harmonics = entry.get("fit", "fourier" if "harmonics" in entry else "spline"), entry.get("harmonics", 2)
    if fit not in FITS:
        raise InputError(f"fit must be one of {', '.join(FITS)}, not {fit!r}")
    if not isinstance(harmonics, int) or not 1 <= harmonics <= 50:
        raise InputError(f"harmonics must be a whole number from 1 to 50, not {harmonics!r}")
    if "data" in entry:
        path = folder / str(entry["data"])
        try:
            turns, values = _from_file(path, entry.get("column"), period, fit != "steps")
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    else:
        times = entry.get("phases", entry.get("times"))
        turns, values = _from_arrays(times, entry.get("values"), 1.0 if "phases" in entry else period, fit != "steps")
    if not len(turns) or not (np.abs(turns).max() < 1e9 and np.abs(values).max() < 1e300):
        raise InputError("it needs samples, with finite times and values")
    phases, values = _folded(turns, values)
    needed = {"spline": 3, "steps": 2, "fourier": 2 * harmonics + 1}[fit]
    units = f"; are its times in the units of the period, {period:g}? (Write months by name.)"
    if not needed <= len(phases) <= MOST_SAMPLES:
        raise InputError(
            f"it has {len(phases)} different times in a period, and needs from {needed} to {MOST_SAMPLES}{units}"
        )
    if fit != "steps" and (gap := np.diff(phases, append=phases[0] + 1).max()) > 0.6:
        raise InputError(f"it has no sample in {gap:.0%} of the period{units}")
    return Season(tuple(phases.tolist()), tuple(values.tolist()), fit, harmonics)
