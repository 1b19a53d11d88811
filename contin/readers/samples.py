"""The samples of a season in a table: which column is the time, and how its numbers are meant.

There are two readings. The *plain* one takes the first column, with numbers in the model's units. The other follows
the headings. The plain one holds wherever it makes a season and is not absurd, with a warning if the other differs.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from contin.errors import InputError
from contin.native.arrays import Vector
from contin.readers.calendars import read_calendar
from contin.readers.dates import is_dated, read_dates
from contin.readers.folding import WIDEST_GAP, widest_gap
from contin.readers.headings import CALENDAR, Parts, kind_of, one_of, time_columns, with_coarser
from contin.readers.table import MISSING, Table

UNITS = {"model": "time", "year": "years", "month": "month", "week": "week", "day": "doy", "serial": "date"}
_YEAR_IN = {"year": (1, 1), "month": (12, 12), "week": (52, 53), "day": (360, 366)}  # the periods that are a year
_UNIT_OF = {kind: unit for unit, kind in UNITS.items()} | {"year": "year", "day": "day", "time": "serial"}


class Samples(NamedTuple):
    turns: Vector  # times in periods
    values: Vector
    style: str  # "plain", or that of a `Calendar`
    doubt: str = ""  # for a warning


@dataclass
class SampleReader:
    """`check` raises an InputError if times and values make no season."""

    table: Table
    period: float
    centred: bool
    check: Callable[[Vector, Vector], object]

    def read(self, column: str | None, time: Sequence[str], unit: str | None) -> Samples:
        table, named = self.table, [self.table.find(name) for name in time]
        kinds = {k: kind for k in range(len(table.names)) if (kind := kind_of(table, k))}
        first = named[0] if named else int(not table.names[0] and len(table.names) > 2)  # after R's row numbers
        chosen = self._value_column(kinds, named, first) if column is None else table.find(column)
        kinds.pop(chosen, None)
        # Of two columns, the plain reading takes the values from the second.
        plain_values = 1 if column is None and not named and len(table.names) == 2 else chosen
        if len(named) > 1:
            if unit:
                raise InputError("unit goes with one time column; several are known by their headings")
            return self._samples(chosen, self._listed(kinds, named))
        if unit == "model":
            return self._samples(plain_values, {"plain": first})
        if unit:
            fitting = [k for k in kinds if _UNIT_OF[kinds[k]] == unit and kinds[k] != "time" and not named]
            place = first if first in fitting or not fitting else one_of(table, fitting)
            return self._samples(chosen, with_coarser(table, kinds, UNITS[unit], place), asked=True)
        if kinds.get(first) == "date" and is_dated(table.texts(first)[0]):
            return self._samples(chosen, {"plain": first})
        return self._unasked(self._attempt(plain_values, {"plain": first}), chosen, kinds, first, bool(named))

    def _unasked(
        self, plain: Samples | InputError, chosen: int, kinds: dict[int, str], first: int, named: bool
    ) -> Samples:
        """Without a unit: whichever reading makes a season."""
        table, kind = self.table, kinds.get(first, "time")
        try:
            parts = with_coarser(table, kinds, kind, first) if named else time_columns(table, kinds, first)
        except InputError as error:
            if isinstance(plain, InputError):
                raise
            return plain._replace(doubt=f"its first column, {table.names[first]}, is read as the time, but {error}")
        parts = parts or {"time": first}
        headed = self._attempt(chosen, parts)
        if isinstance(plain, InputError):
            if isinstance(headed, InputError):
                raise plain if parts == {"time": first} else headed
            return headed._replace(doubt=self._assumption(headed, parts))
        return plain if isinstance(headed, InputError) else self._choose(plain, headed, parts, first)

    def _value_column(self, kinds: dict[int, str], named: list[int], first: int) -> int:
        names = self.table.names
        if len(names) == 2:
            return 1 - first if named else int(0 in kinds or 1 not in kinds)
        times = {*kinds, *named} or {first}
        others = [k for k, name in enumerate(names) if name and k not in times]
        numeric = [k for k in others if self.table.has_numbers(k)]
        if len(numeric) != 1:
            raise InputError(f"say which column to use: it has {', '.join(names[:20]) if names[1:] else 'only one'}")
        return numeric[0]

    def _listed(self, kinds: dict[int, str], named: list[int]) -> Parts:
        found = {kinds.get(k): k for k in named}
        parts = {kind: found[kind] for kind in reversed(CALENDAR) if kind in found}
        finer = [kind for kind in parts if kind != "year"]
        if len(parts) < len(named) or (len(finer) > 1 and finer != ["day", "month"]):
            raise InputError("the columns of time must be headed year and month, week or day; or month and day")
        return parts

    def _attempt(self, chosen: int, parts: Parts) -> Samples | InputError:
        try:
            return self._samples(chosen, parts)
        except InputError as error:
            return error

    def _samples(self, chosen: int, parts: Parts, asked: bool = False) -> Samples:
        table = self.table
        if chosen in parts.values():
            raise InputError(
                f"{table.names[chosen]} cannot be both the time and the values; name the time column with time ="
            )
        values = np.array(table.numbers(chosen))
        measured = ~np.isnan(values)
        table = (table.filled_down(parts["year"]) if "year" in parts else table).only(measured.tolist())
        labels, values = [f"line {row.line}" for row in table.rows], values[measured]
        if not labels:
            raise InputError(f"the column {table.names[chosen]} has no values, and it needs samples")
        for place in parts.values():
            table.check_calculated(place)
            for text, label in zip(table.texts(place), labels, strict=True):
                if text.casefold() in MISSING:
                    raise InputError(f"{label} has a value but no time")
        kind, place = next(iter(parts.items()))
        texts = table.texts(place)
        if kind in ("plain", "date", "time") and is_dated(texts[0]):
            samples = Samples(read_dates(texts, labels, self.centred), values, "plain")
        elif kind != "plain" and (calendar := read_calendar(table, parts, self.centred, asked)):
            samples = Samples(calendar.years, values, calendar.style)
        else:
            samples = Samples(np.array(table.numbers(place)) / self.period, values, "plain")
        self.check(samples.turns, samples.values)
        return samples

    def _year_unit(self) -> str | None:
        """The unit in which the period is a year."""
        return next((unit for unit, (low, high) in _YEAR_IN.items() if low <= self.period <= high), None)

    def _keys(self, parts: Parts, style: str, first: int) -> str:
        """What to write to get this reading without a warning."""
        kind, place = next(iter(parts.items()))
        names = [self.table.names[k] for k in reversed(parts.values())]
        if len(names) > 1:
            return f"time = {json.dumps(names, ensure_ascii=False)}"
        keys = [f'time = "{names[0]}"'] * (place != first)
        if style != "plain":
            keys.append(f'unit = "{"serial" if (kind, style) == ("day", "dates") else _UNIT_OF[kind]}"')
        return ", ".join(keys)

    def _assumption(self, headed: Samples, parts: Parts) -> str:
        """What the headings leave open, where only they make a season."""
        kind, place = next(iter(parts.items()))
        like_a_year = self._year_unit() and widest_gap(headed.turns) <= WIDEST_GAP
        if headed.style == "dates" and kind in ("time", "day", "doy"):
            taken = "dates as a spreadsheet numbers them"
        elif headed.style == "elapsed" and kind in ("month", "week"):
            taken = f"{kind}s elapsed since the year began, since they are not whole numbers from 1"
        elif headed.style in ("ordinal", "elapsed") and len(parts) == 1 and not like_a_year:
            taken = f"{_UNIT_OF[kind]}s of the calendar, with the period {self.period:g} as one year"
        else:
            return ""
        keys = self._keys(parts, headed.style, place)
        return f"the numbers under {self.table.names[place]} are read as {taken}; to confirm it, write {keys}"

    def _choose(self, plain: Samples, headed: Samples, parts: Parts, first: int) -> Samples:
        """Between two seasons. The plain one is absurd if it takes years for days, say, or days for months."""
        same_values = np.array_equal(plain.values, headed.values)
        if same_values and np.abs((plain.turns - headed.turns + 0.5) % 1 - 0.5).max() < 1e-9:
            return plain
        name, keys = self.table.names[first], self._keys(parts, headed.style, first)
        kind = next((kind for kind in parts if parts[kind] == first), None)
        kept = plain._replace(
            doubt=f"the time is read from {name}, with any numbers in the model's units. To follow the headings "
            f'instead, write {keys}; to keep this reading, write unit = "model"'
        )
        if kind is None or not self.table.has_numbers(first):
            return kept
        if headed.style == "dates":
            return kept if kind in ("time", "day", "doy") else headed
        year_unit, covers = self._year_unit(), widest_gap(headed.turns) <= WIDEST_GAP
        times = plain.turns * self.period
        if kind == "year" or (kind == "day" and "month" in parts):
            absurd = len(np.unique(times)) < len(np.unique(headed.turns))
        elif year_unit == _UNIT_OF[kind]:
            return plain if headed.style == "elapsed" and len(parts) == 1 else kept
        else:
            absurd = np.allclose(times, np.round(times)) and kind != "years"
        if absurd and covers and year_unit:
            return headed._replace(
                doubt=f"{name} is read by the calendar, with the period {self.period:g} as one year. To confirm it, "
                f'write {keys}; for numbers in the model\'s units, write unit = "model"'
            )
        return kept if covers or (year_unit and kind != "day") else plain
