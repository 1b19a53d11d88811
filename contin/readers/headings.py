"""Which columns of a table tell the time, by their headings and their first cells."""

from __future__ import annotations

import re

from contin.errors import InputError
from contin.readers.dates import ISO_WEEK, is_dated, month_index
from contin.readers.table import MISSING, Table

Parts = dict[str, int]  # the column of each kind

CALENDAR = ("year", "month", "week", "day", "doy")
NUMBERED_WEEK = re.compile(r"(?i)(?:([0-9]{4})[-/ _]?)?(?:(?:w|wk|week) ?)?([0-9]{1,2})")
_WORDS = {
    "year": "year|yr|yyyy|jahr|année|annee|año|ano|anno|год|年|年份|년|연도|년도",
    "month": "month|mon|mo|mth|mnth|moy|monat|mois|mes|mês|mese|месяц|月|月份|월",
    "week": "week|wk|woy|ew|woche|kw|semaine|semana|settimana|неделя|周|週|주|주차",
    "doy": "doy|yday|yearday|dayof(?:the)?year|jday|jd|julian|(?:julian|ordinal)(?:day|date)",
    "day": "day|dd|dayofmonth|tag|jour|día|dia|giorno|день|日|일",
    "date": "date|datetime|timestamp|(?:serial|excel)(?:date)?|datum|fecha|дата|日期|日付|날짜",
    "time": "t|time.*|phase|zeit|temps|tiempo|время|时间|時間|시간",
}
_BEFORE, _AFTER = "calendar|iso|epi|epidemiological|mmwr", "s|no|nr|num|number|name|index|of(?:the)?year"
_PLAIN_DATE = re.compile(r"[0-9]{4}[-/][0-9]{1,2}\b.*|[0-9]{1,2}([-/.])\w{1,3}\1[0-9]{2,4}\b.*")


def _heading(name: str) -> str | None:
    words = re.findall(r"[^\W\d_]+", re.sub(r"\(.*\)|\[.*\]", "", name).casefold())
    for kind, pattern in _WORDS.items():
        if re.fullmatch(f"(?:{_BEFORE})?(?:{pattern})(?:{_AFTER})?", "".join(words)):
            return kind
    return "date" if "date" in words else None


def kind_of(table: Table, column: int) -> str | None:
    """One of `CALENDAR`, "date", "years" with their fractions, "time" in the model's units, or None."""
    heading = _heading(table.names[column])
    texts = [text for text in table.texts(column) if text.casefold() not in MISSING]
    if not texts:
        return None
    if month_index(texts[0]) is not None:
        return "month"
    if heading == "week" and NUMBERED_WEEK.fullmatch(texts[0]) and not ISO_WEEK.fullmatch(texts[0]):
        return "week"
    if heading == "year":
        if not table.has_numbers(column):  # such as the winter 2019/20
            return None
        return "years" if any(re.search("[.,][0-9]*[1-9]", text) for text in texts) else "year"
    if _PLAIN_DATE.fullmatch(texts[0]) or ISO_WEEK.fullmatch(texts[0]):
        return "date"
    if heading and is_dated(texts[0]) and re.search("[0-9]", texts[0]):
        return "date"
    return heading if heading in ("date", "month") or table.has_numbers(column) else None


def one_of(table: Table, columns: list[int]) -> int:
    if len(columns) > 1:
        names = [table.names[k] for k in sorted(columns)]
        raise InputError(f'the time could be in {" or ".join(names)}; say which, as in time = "{names[-1]}"')
    return columns[0]


def with_coarser(table: Table, kinds: dict[int, str], kind: str, column: int) -> Parts:
    """A day goes with its month, and either with its year."""
    parts = {kind: column}
    for coarser in {"day": ("month", "year"), "doy": ("year",), "week": ("year",), "month": ("year",)}.get(kind, ()):
        columns = [k for k in kinds if kinds[k] == coarser and k != column]
        if len(columns) > 1:
            names = [table.names[k] for k in columns]
            raise InputError(
                f"the {coarser} could be in {' or '.join(names)}; "
                f'say which, as in time = ["{names[0]}", "{table.names[column]}"]'
            )
        if columns:
            parts[coarser] = columns[0]
    return parts


def time_columns(table: Table, kinds: dict[int, str], first: int) -> Parts:
    """The finest account of the time that the table has. It is empty if there is none."""

    def headed(*wanted: str) -> list[int]:
        return [k for k in kinds if kinds[k] in wanted]

    if kinds.get(first) in ("date", "time", "years"):
        return {kinds[first]: first}
    days = headed("day") if headed("month") else []
    columns = headed("date") or headed("doy") or days or headed("month", "week", "day")
    if first not in kinds or not columns:
        columns += headed("time", "years")
    if not columns:
        return {}
    column = one_of(table, columns)
    return with_coarser(table, kinds, kinds[column], column)
