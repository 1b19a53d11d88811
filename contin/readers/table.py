"""Reading a table of numbers as people and spreadsheets write them."""

from __future__ import annotations

import csv
import io
import math
import re
from pathlib import Path
from typing import NamedTuple

from contin.errors import InputError, suggestion
from contin.readers.text import read_text
from contin.symbolic.parser import normalise

MISSING = {"", "na", "n/a", "nan", "null", "none", "#n/a", "-", "--", ".", "?"}
_NUMBER = re.compile(r"[-+]?[.,]?[0-9][0-9.,' ’]*(?:[eE][-+]?[0-9]+)?\s*%?")
_DATE = re.compile(r"(?i)[0-9]+[-/.][0-9]|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?( [0-9]+)?$")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:\{mark}[0-9]{{3}})+") for mark in ".,"}


class Row(NamedTuple):
    line: int
    cells: list[str]


def _tidy(cell: str) -> str:
    cell = normalise(cell)
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'").strip()


def _split(text: str, delimiter: str) -> list[Row]:
    if delimiter == " ":
        text = "\n".join(line.strip() for line in text.split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, [_tidy(cell) for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None
    for row in rows:
        while row.cells and not row.cells[-1]:
            row.cells.pop()
    return [row for row in rows if row.cells and not _has_only_units(row)]


def _is_comment(row: Row) -> bool:
    """A spreadsheet's #DIV/0! is a value that went wrong, and no comment."""
    return row.cells[0].startswith("#") and not re.fullmatch("#[A-Z/0]+[!?]|#N/A", row.cells[0])


def _is_data(row: Row) -> bool:
    return not _is_comment(row) and (any(map(_NUMBER.fullmatch, row.cells)) or bool(_DATE.match(row.cells[0])))


def _has_only_units(row: Row) -> bool:
    return len(row.cells) > 1 and all(re.fullmatch(r"-?|\(.*\)|\[.*\]", cell) for cell in row.cells)


def _header_and_body(rows: list[Row]) -> tuple[Row, list[Row]] | None:
    """The header is the last row of words that is as wide as the data below it. Titles and notes go above."""
    words = [k for k, row in enumerate(rows[:60]) if not _is_data(row) and any(map(_is_data, rows[k + 1 : k + 4]))]
    for k in words:
        body = [row for row in rows[k + 1 :] if not _is_comment(row) and row.cells != rows[k].cells]
        following = [row for row in body[:20] if _is_data(row)]
        if following and _is_data(body[0]) and len(rows[k].cells) >= len(following[0].cells):
            return rows[k], body
    return None


class Table:
    """Names are matched without regard to case, if that is unambiguous."""

    def __init__(self, path: Path) -> None:
        text = read_text(path)
        declared = re.match(r'"?sep=(.)"?[;,]*\n', text)
        readings = []
        for delimiter in declared[1] if declared else "\t;|, ":
            if found := _header_and_body(_split(text, delimiter)):
                readings.append((delimiter, *found))
        if not readings:
            raise InputError("it needs a row of column names, with rows of numbers below it")
        # One column is what any wrong delimiter gives, so it is the last resort.
        wide = [reading for reading in readings if len(reading[2][0].cells) > 1]
        named = [reading for reading in readings if len(reading[1].cells) > 1 and reading[0] != " "]
        self._delimiter, header, self.rows = (wide or named or readings)[0]
        self.names = [header.cells[0].lstrip("# "), *header.cells[1:]]
        for row in self.rows:
            if len(row.cells) > len(self.names):
                raise InputError(
                    f"line {row.line} has {len(row.cells)} values, but there are {len(self.names)} column names"
                )
        blank = next(
            k
            for k, name in enumerate([*self.names, "-"])
            if name or any(row.cells[k : k + 1] != [""] for row in self.rows)
        )
        self.names, self.rows = self.names[blank:], [Row(row.line, row.cells[blank:]) for row in self.rows]

    def find(self, name: str) -> int:
        for fold in (str, lambda text: " ".join(text.casefold().split())):
            places = [k for k, other in enumerate(self.names) if fold(other) == fold(normalise(name))]
            if len(places) > 1:
                raise InputError(f"it has {len(places)} columns called {name}")
            if places:
                return places[0]
        hint = suggestion(name, self.names) or f"; it has {', '.join(self.names[:20])}"
        raise InputError(f"it has no column {name}{hint}")

    def has_numbers(self, column: int) -> bool:
        return any(map(_NUMBER.fullmatch, self.texts(column)))

    def texts(self, column: int) -> list[str]:
        return [row.cells[column] if column < len(row.cells) else "" for row in self.rows]

    def _decimal_mark(self) -> str | None:
        """From the cells that can be read in one way only. None if there are none."""
        marks = set()
        for cell in (cell for row in self.rows for cell in row.cells if _NUMBER.fullmatch(cell)):
            last = max(".,", key=cell.rfind)
            if cell.count(last) == 1 and not _GROUPED[last].fullmatch(cell):
                marks.add(last)
        return marks.pop() if len(marks) == 1 else "." if self._delimiter == "," and marks else None

    def numbers(self, column: int) -> list[float]:
        """NaN where a value is missing."""
        mark, values = self._decimal_mark(), []
        for row, cell in zip(self.rows, self.texts(column), strict=True):
            try:
                values.append(math.nan if cell.casefold() in MISSING else self._number(cell, mark))
            except ValueError as error:
                raise InputError(f"line {row.line}, column {self.names[column]}: {cell[:40]!r} {error}") from None
        return values

    def _number(self, cell: str, mark: str | None) -> float:
        if not _NUMBER.fullmatch(cell):
            raise ValueError("is not a number")
        digits = cell.rstrip("% ")
        if mark is None:  # semicolons go with decimal commas, and commas with decimal points
            mark = max(".,", key=digits.rfind)
            doubtful = (mark == "," and self._delimiter != ";") or (mark == "." and self._delimiter == ";")
            if doubtful and _GROUPED[mark].fullmatch(digits):
                raise ValueError(
                    f"could have a decimal mark or a thousands separator; "
                    f"write {digits.replace(mark, '')} or {digits.replace(',', '.')}0"
                )
        whole, _, fraction = digits.partition(mark)
        grouped = re.sub("[.,' ’]", ",", whole)
        if "," in grouped and not _GROUPED[","].fullmatch(grouped):
            raise ValueError(f"does not fit the decimal mark {mark!r} of the other numbers")
        try:
            value = float(grouped.replace(",", "") + ("." + fraction if mark in digits else ""))
        except ValueError:
            value = math.inf
        if not math.isfinite(value):
            raise ValueError("is not a finite number")
        return value / 100 if cell.endswith("%") else value
