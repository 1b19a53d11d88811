"""Numbers of the calendar as times in years: months, weeks, days, their years, and spreadsheets' serial dates."""

from __future__ import annotations

import datetime
import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from contin.errors import InputError
from contin.native.arrays import Vector
from contin.readers.dates import DAYS, in_years, iso_week, month_index
from contin.readers.headings import NUMBERED_WEEK, Parts
from contin.readers.table import Table

SERIALS = (10_000, 73_051)  # the numbers that are taken for serial dates unasked: 1927 to 2099
_SERIAL_ORIGIN = datetime.datetime(1899, 12, 30)
_IN_A_YEAR = {"month": 12, "week": 52, "day": DAYS}
_LAST = {"month": 12, "week": 53, "day": 366}
_MEAN_YEAR = {"month": 12, "week": 365.25 / 7, "day": 365.25}


class Calendar(NamedTuple):
    """Numbers are `ordinal` if 1 is the first month, week or day; `elapsed` if they measure from 0; or whole dates."""

    years: Vector
    style: Literal["ordinal", "elapsed", "dates"]


def _by_row(table: Table, convert: Callable[..., float], *columns: Vector, advice: str = "") -> Vector:
    years = []
    for row, *numbers in zip(table.rows, *(column.tolist() for column in columns), strict=True):
        try:
            years.append(convert(*numbers))
        except (ValueError, OverflowError):
            shown = "-".join(f"{number:.10g}" for number in numbers)
            raise InputError(f"line {row.line}: {shown} is not in the calendar{advice}") from None
    return np.array(years) - math.floor(min(years))


def _day_of_month(year: float, month: float, day: float) -> float:
    if month % 1 or day % 1:
        raise ValueError
    return in_years(datetime.datetime(int(year), int(month), int(day)))


def _day_of_year(year: float, day: float) -> float:
    moment = datetime.datetime(int(year), 1, 1) + datetime.timedelta(day - 1)
    if moment.year != year:
        raise ValueError
    return in_years(moment)


def _numbers(table: Table, kind: str, column: int) -> Vector:
    texts = table.texts(column)
    months = [month_index(text) for text in texts] if kind == "month" else [None]
    if None not in months:
        return np.array(months, float) + 1
    if kind == "week" and all(weeks := [NUMBERED_WEEK.fullmatch(text) for text in texts]):
        return np.array([100 * int(week[1] or 0) + int(week[2]) for week in weeks if week], float)
    return np.array(table.numbers(column))


def _dates(table: Table, numbers: Vector, asked: bool) -> Calendar | None:
    if numbers.min() > 1800_00_00 and not (numbers % 1).any():
        return Calendar(_by_row(table, _day_of_month, numbers // 10_000, numbers // 100 % 100, numbers % 100), "dates")
    if asked or SERIALS[0] <= np.median(numbers) <= SERIALS[1]:
        low, high = (1, math.inf) if asked else (367, SERIALS[1])

        def serial(number: float) -> float:
            if not low <= number <= high:
                raise ValueError
            return in_years(_SERIAL_ORIGIN + datetime.timedelta(number))

        return Calendar(_by_row(table, serial, numbers, advice=" as a spreadsheet's serial date"), "dates")
    return None


def _ordinal(kind: str, numbers: Vector, centred: bool) -> Vector:
    if numbers.max() > _LAST[kind]:  # counted on through several years
        return (numbers - 1 + 0.5 * (centred and kind != "day")) / _MEAN_YEAR[kind]
    if kind == "day":
        return (numbers - 1) / max(DAYS, numbers.max())
    if kind == "week" and numbers.max() == _LAST[kind]:  # week 53 has what is left of the year
        starts = 7 * (numbers - 1)
        return (starts + 0.5 * centred * np.minimum(7, DAYS - starts)) / DAYS
    return (numbers - 1 + 0.5 * centred) / _IN_A_YEAR[kind]


def _counted(table: Table, kind: str, column: int, years: Vector | None, centred: bool, asked: bool) -> Calendar:
    numbers, name = _numbers(table, kind, column), table.names[column]
    packed = kind != "day" and numbers.min() > 1800_00  # 202005
    if packed:
        years, numbers = numbers // 100, numbers % 100
    elif kind == "day" and (dates := _dates(table, numbers, False)) and not asked:
        return dates
    runs_on = asked and not packed
    if not runs_on and (outside := (numbers < packed) | (numbers >= _LAST[kind] + 1)).any():
        k = int(outside.argmax())
        raise InputError(
            f"line {table.rows[k].line}, column {name}: a year has no {kind} {numbers[k]:.10g}; "
            f'if the count runs on through several years, write unit = "{kind}"'
        )
    within = numbers.max() < _LAST[kind] + 1
    offsets = years - years.min() if years is not None and within else 0
    if numbers.min() < 1 or (numbers % 1).any():
        return Calendar(offsets + numbers / (_IN_A_YEAR if within else _MEAN_YEAR)[kind], "elapsed")
    if years is not None and within and years.min() > 1000:
        if kind == "day":
            return Calendar(_by_row(table, _day_of_year, years, numbers, advice=" as a day of that year"), "ordinal")
        if kind == "week" and name.casefold().startswith("iso"):
            weeks = _by_row(table, lambda y, w: iso_week(int(y), int(w), centred), years, numbers, advice=" of ISO")
            return Calendar(weeks, "dates" if packed else "ordinal")
    return Calendar(offsets + _ordinal(kind, numbers, centred), "dates" if packed else "ordinal")


def read_calendar(table: Table, parts: Parts, centred: bool, asked: bool) -> Calendar | None:
    """None if the numbers are no calendar's. `asked` says that the user named their unit."""
    kind, column = next(iter(parts.items()))
    if kind == "years":
        return Calendar(_numbers(table, kind, column), "elapsed")
    if kind in ("date", "time", "year"):
        return _dates(table, _numbers(table, kind, column), asked) if table.has_numbers(column) else None
    years = _numbers(table, "year", parts["year"]) if "year" in parts else None
    if kind == "day" and "month" in parts:
        if years is None or years.min() < 1000:  # any leap year will do
            years = np.full(len(table.rows), 2000.0)
        months, days = _numbers(table, "month", parts["month"]), _numbers(table, kind, column)
        advice = '; name the time column with time =, and for days of the year write unit = "day"'
        return Calendar(_by_row(table, _day_of_month, years, months, days, advice=advice), "ordinal")
    return _counted(table, "day" if kind == "doy" else kind, column, years, centred, asked)
