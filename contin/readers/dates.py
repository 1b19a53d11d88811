"""Dates, month names and ISO weeks, as times in years."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Sequence

import numpy as np

from contin.errors import InputError
from contin.native.arrays import Vector

DAYS = 365  # in the year onto which all are folded
ISO_WEEK = re.compile(r"(?i)([0-9]{4})[- ]?W([0-9]{1,2})(?:-?([1-7]))?")
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905


def month_index(text: str) -> int | None:
    word = text.casefold().rstrip(".")
    return next((k for k, name in enumerate(_MONTHS) if len(word) >= 3 and name.startswith(word)), None)


def is_dated(text: str) -> bool:
    """Whether this is to be read as a date, if it is a time at all."""
    return bool(re.search(r"[^\W\d_]{3}|[0-9][-/][0-9]|[0-9]\.[0-9]+\.[0-9]", text) or ISO_WEEK.fullmatch(text))


def in_years(moment: datetime.datetime) -> float:
    """A day of the calendar has one phase in every year; 29 February lies half-way between its neighbours."""
    day = (datetime.date(2001, moment.month, 1) - datetime.date(2001, 1, 1)).days + moment.day - 1 + moment.hour / 24
    return moment.year + (day - 0.5 * ((moment.month, moment.day) == (2, 29))) / DAYS


def iso_week(year: int, week: int, centred: bool) -> float:
    try:
        monday = datetime.datetime.fromisocalendar(year, week, 1)
    except ValueError:
        raise ValueError(f"{year} has no ISO week {week}") from None
    return in_years(monday + datetime.timedelta(3.5 * centred))


def _iso_weeks(texts: Sequence[str], labels: Sequence[str], centred: bool) -> list[float]:
    years = []
    for text, label in zip(texts, labels, strict=True):
        if not (found := ISO_WEEK.fullmatch(text)):
            raise InputError(f"{label}: {text[:40]!r} is not a week like the others; write it as 2020-W05")
        year, week, day = int(found[1]), int(found[2]), int(found[3] or 0)
        try:
            middle = iso_week(year, week, centred)
            years.append(in_years(datetime.datetime.fromisocalendar(year, week, day)) if day else middle)
        except ValueError as error:
            raise InputError(f"{label}: {error}; for other weeks, use two columns headed year and week") from None
    return years


def _date(text: str, day_first: bool, centred: bool) -> float | None:
    from dateutil import parser

    numbers = re.findall("[0-9]+", text)
    fixed = len(numbers) < 3 or len(numbers[0]) >= 4 or re.search("[a-zA-Z]{3}", text)
    try:  # with two defaults, to see which parts the text gives
        first, other = (
            parser.parse(text, default=datetime.datetime(2001, m, m), dayfirst=day_first and not fixed, ignoretz=True)
            for m in (1, 2)
        )
        if first.month != other.month or not (fixed or int(numbers[day_first]) == first.month):
            return None
    except (ValueError, ArithmeticError):
        return None
    return in_years(first) if first.day == other.day else first.year + (first.month - 1 + 0.5 * centred) / 12


def _dates(texts: Sequence[str], labels: Sequence[str], centred: bool) -> list[float]:
    readings, slip = [], 0
    for day_first in (False, True):
        dates = []
        for k, text in enumerate(texts):
            if (date := _date(text, day_first, centred)) is None:
                slip = max(slip, k)
                break
            dates.append(date)
        else:
            readings.append(dates)
    if not readings:
        raise InputError(f"{labels[slip]}: {texts[slip][:40]!r} is not a number, a month or a date like the others")
    if readings[0] != readings[-1]:
        k = next(k for k, (a, b) in enumerate(zip(*readings, strict=True)) if a != b)
        raise InputError(f"{labels[k]}: {texts[k]!r} could be day/month or month/day; write dates as 2024-12-31")
    return readings[0]


def read_dates(texts: Sequence[str], labels: Sequence[str], centred: bool) -> Vector:
    """The value of a month or a week stands at its middle if `centred`, else at its start."""
    if all(month_index(text) is not None for text in texts):
        months = np.array([month_index(text) for text in texts])
        return (months + 0.5 * centred) / 12 + np.cumsum(np.diff(months, prepend=0) < 0)
    years = (_iso_weeks if ISO_WEEK.fullmatch(texts[0]) else _dates)(texts, labels, centred)
    return np.array(years) - math.floor(min(years))
