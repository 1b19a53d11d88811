"""The parameter sets of a sweep. A grid is never written out, so its size costs no memory."""

from __future__ import annotations

import hashlib
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from contin.errors import InputError
from contin.model.definition import Model
from contin.readers.table import read_table

MOST_POINTS = 10_000_000


class ParameterSets:
    """`columns` are the axes of a grid, whose last varies fastest, or the columns of a table."""

    def __init__(self, model: Model, columns: Mapping[str, Any], crossed: bool) -> None:
        if not isinstance(columns, Mapping) or not columns:
            raise InputError("a sweep needs at least one parameter, with its values")
        self.names = [name if kind == "value" else f"mean({name})" for kind, name in map(model._varied, columns)]
        if len(set(self.names)) < len(self.names):
            raise InputError(f"a parameter is swept twice among {', '.join(self.names)}")
        for name, values in columns.items():
            if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
                raise InputError(f"{name} needs a list of values")
        lengths = [len(values) for values in columns.values()]
        self.crossed, self.count = crossed, math.prod(lengths) if crossed else lengths[0]
        if self.count > MOST_POINTS:
            raise InputError(
                f"the sweep over {', '.join(self.names)} has {self.count} points; the limit is {MOST_POINTS}"
            )
        if not crossed and len(set(lengths)) > 1:
            raise InputError("the table's columns differ in length")
        self.columns = [_numbers(model, name, values) for name, values in columns.items()]

    def __getitem__(self, index: int) -> tuple[float, ...]:
        places: Any = (
            np.unravel_index(index, [len(c) for c in self.columns]) if self.crossed else [index] * len(self.columns)
        )
        return tuple(column.item(place) for column, place in zip(self.columns, places, strict=True))

    def digest(self) -> str:
        return repr(
            (self.names, self.crossed, [hashlib.sha256(column.tobytes()).hexdigest() for column in self.columns])
        )


def _numbers(model: Model, name: str, values: Any) -> np.ndarray:
    try:
        column = np.array(values, float)
    except (TypeError, ValueError):
        column = np.array([model._number(value, f"a value of {name}") for value in values])
    if column.ndim != 1 or not np.isfinite(column).all():
        raise InputError(f"the values of {name} must be a list of finite numbers")
    return column


def _read(model: Model, path: Path) -> dict[str, list[float]]:
    known = [*model.parameters, *(f"mean({name})" for name in model._blueprint.unshifted)]
    known += [f"start({name})" for name in model.states]
    table, columns = read_table(path, known), {}
    for k, name in enumerate(table.names):
        if k == 0 and not name:  # the row numbers that R and pandas write
            continue
        alike = {other for other in known if other.casefold() == name.casefold()}
        if not alike and not table.has_numbers(k):  # remarks
            continue
        if name not in known and len(alike) > 1:
            raise InputError(f"the column {name} could be {' or '.join(sorted(alike))}")
        name = name if name in known or not alike else alike.pop()
        model._varied(name)
        if name in columns:
            raise InputError(f"it has two columns for {name}")
        columns[name] = table.numbers(k)
        for row, value in zip(table.rows, columns[name], strict=True):
            if math.isnan(value):
                raise InputError(f"line {row.line} has no value for {name}")
    return columns


def parameter_sets(model: Model, grid: Any, table: Any) -> ParameterSets:
    if (grid is None) == (table is None):
        raise InputError("give a sweep either a grid or a table of parameter sets")
    if grid is not None:
        return ParameterSets(model, grid, crossed=True)
    if isinstance(table, str | os.PathLike):
        try:
            return ParameterSets(model, _read(model, Path(table)), crossed=False)
        except InputError as error:
            raise InputError(f"{table}: {error}") from None
    if hasattr(table, "columns"):
        table = {name: table[name].to_numpy() for name in table.columns}
    elif isinstance(table, list | tuple) and table and all(isinstance(row, Mapping) for row in table):
        if any(row.keys() != table[0].keys() for row in table):
            raise InputError("every parameter set must name the same parameters")
        table = {name: [row[name] for row in table] for name in table[0]}
    return ParameterSets(model, table, crossed=False)
