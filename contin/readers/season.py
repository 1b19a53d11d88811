"""Measured seasons: from a table or arrays to samples over one period."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from contin.errors import InputError, suggestion
from contin.native.arrays import Vector
from contin.readers.dates import read_dates
from contin.readers.folding import MOST_SAMPLES as MOST_SAMPLES
from contin.readers.folding import fold

FITS = ("spline", "steps", "fourier")
_FILE_KEYS = ("time", "unit", "sheet", "encoding")
_KEYS = ("data", "column", *_FILE_KEYS, "times", "phases", "values", "fit", "harmonics")


class Season(NamedTuple):
    """Samples at increasing fractions of the period."""

    phases: tuple[float, ...]
    values: tuple[float, ...]
    fit: str
    harmonics: int


def _from_file(
    path: Path, entry: Mapping[str, Any], period: float, centred: bool, check: Callable[[Vector, Vector], object]
) -> tuple[Vector, Vector]:
    from contin.readers.samples import UNITS, SampleReader
    from contin.readers.table import read_table

    column, unit, sheet, encoding = (
        None if entry.get(key) is None else str(entry[key]) for key in ("column", "unit", "sheet", "encoding")
    )
    time = entry.get("time", [])
    time = [time] if isinstance(time, str) else time
    if not isinstance(time, list | tuple) or not all(isinstance(name, str) for name in time):
        raise InputError(f"time must be the name of a column, or a list of names, not {time!r}")
    if unit is not None and unit not in UNITS:
        raise InputError(f"unit must be one of {', '.join(UNITS)}, not {unit!r}")
    table = read_table(path, [*time, column] if column else time, sheet, encoding)
    samples = SampleReader(table, period, centred, check).read(column, time, unit)
    if samples.doubt:
        warnings.warn(f"{path}: {samples.doubt}", stacklevel=2)
    return samples.turns, samples.values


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
    return read_dates([str(time) for time in times], [f"time {k + 1}" for k in range(len(times))], centred), values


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
    smooth, needed = fit != "steps", {"spline": 3, "steps": 2, "fourier": 2 * harmonics + 1}[fit]
    advice = f"are its times in the units of the period, {period:g}? "
    advice += (
        "(If not, name their unit or column with unit = or time =.)" if "data" in entry else "(Write months by name.)"
    )
    folded = functools.partial(fold, needed=needed, smooth=smooth, advice=advice)
    if "data" in entry:
        path = folder / str(entry["data"])
        try:
            turns, values = _from_file(path, entry, period, smooth, folded)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    else:
        for key in entry.keys() & set(_FILE_KEYS):
            raise InputError(f"{key} goes with data, the name of a table; arrays are called times and values")
        times = entry.get("phases", entry.get("times"))
        turns, values = _from_arrays(times, entry.get("values"), 1.0 if "phases" in entry else period, smooth)
    phases, values = folded(turns, values)
    return Season(tuple(phases.tolist()), tuple(values.tolist()), fit, harmonics)
