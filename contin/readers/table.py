"""Reading a table of numbers as people and spreadsheets write them."""

from __future__ import annotations

import copy
import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from contin.errors import InputError, suggestion
from contin.readers.dates import is_dated, month_index
from contin.readers.text import as_text, read_bytes
from contin.readers.workbook import UNCALCULATED, Cells, is_workbook, read_sheets
from contin.symbolic.parser import normalise

MISSING = {"", "na", "n/a", "nan", "null", "none", "#n/a", "-", "--", ".", "?"}
_NUMBER = re.compile(r"[-+]?[.,]?[0-9][0-9.,' ’]*(?:[eE][-+]?[0-9]+)?\s*%?")
_DATE = re.compile(r"(?i)[0-9]+[-/.][0-9]|[0-9]{4}[- ]?W[0-9]")
_NO_TABLE = "it needs a row of column names, with rows of numbers below it"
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
        return _tidied((reader.line_num, cells) for cells in reader)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None


def _tidied(lines: Iterable[tuple[int, list[str]]]) -> list[Row]:
    rows = [Row(line, [_tidy(cell) for cell in cells]) for line, cells in lines]
    rows = [row for row in rows if not _has_only_units(row)]
    for row in rows:
        while row.cells and not row.cells[-1]:
            row.cells.pop()
    return [row for row in rows if row.cells]


def _is_comment(row: Row) -> bool:
    """A spreadsheet's #DIV/0! is a value that went wrong, and no comment."""
    return row.cells[0].startswith("#") and not re.fullmatch("#[A-Z/0]+[!?]|#N/A", row.cells[0])


def _is_date(cell: str) -> bool:
    return bool(_DATE.match(cell)) or month_index(re.sub(" [0-9]+$", "", cell)) is not None


def _is_data(row: Row) -> bool:
    if _is_comment(row):
        return False
    return any(map(_NUMBER.fullmatch, row.cells)) or UNCALCULATED in row.cells or _is_date(row.cells[0])


def _is_dated_like(row: Row, data: Row) -> bool:
    """Whether a row without numbers belongs to the data, as one does whose value is missing."""
    return any(
        _is_date(cell) and _is_date(other) and is_dated(other)
        for cell, other in zip(row.cells, data.cells, strict=False)
    )


def _loosely(name: str) -> str:
    return " ".join(name.casefold().split())


def _has_only_units(row: Row) -> bool:
    return len(row.cells) > 1 and all(re.fullmatch(r"-?|\(.*\)|\[.*\]", cell) for cell in row.cells)


def _header_and_body(rows: list[Row]) -> tuple[Row, list[Row]] | None:
    """The header is the last row of words that is as wide as the data below it. Titles and notes go above."""
    filled = [_is_data(row) or (not _is_comment(row) and any(map(_is_date, row.cells))) for row in rows[:64]]
    words = [k for k, row in enumerate(rows[:60]) if not _is_data(row) and any(filled[k + 1 : k + 4])]
    for k in words:
        body = [row for row in rows[k + 1 :] if not _is_comment(row) and row.cells != rows[k].cells]
        following = [row for row in body[:20] if _is_data(row)]
        starts = following and (_is_data(body[0]) or _is_dated_like(body[0], following[0]))
        if starts and len(rows[k].cells) >= len(following[0].cells):
            return rows[k], body
    return None


class Table:
    """Names are matched without regard to case, if that is unambiguous."""

    def __init__(self, header: Row, rows: list[Row], delimiter: str = ",") -> None:
        self._delimiter, self.rows = delimiter, rows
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
        for fold in (str, _loosely):
            places = [k for k, other in enumerate(self.names) if fold(other) == fold(normalise(name))]
            if len(places) > 1:
                raise InputError(f"it has {len(places)} columns called {name}")
            if places:
                return places[0]
        hint = suggestion(name, self.names) or f"; it has {', '.join(self.names[:20])}"
        raise InputError(f"it has no column {name}{hint}")

    def has_numbers(self, column: int) -> bool:
        return any(_NUMBER.fullmatch(text) or text == UNCALCULATED for text in self.texts(column))

    def only(self, kept: Sequence[bool]) -> Table:
        table = copy.copy(self)
        table.rows = [row for row, keep in zip(self.rows, kept, strict=True) if keep]
        return table

    def filled_down(self, column: int) -> Table:
        """With each empty cell of the column as the one above it, as under a merged cell."""
        table, above = copy.copy(self), ""
        table.rows = []
        for row, text in zip(self.rows, self.texts(column), strict=True):
            cells = row.cells + [""] * (column + 1 - len(row.cells))
            cells[column] = above = text or above
            table.rows.append(Row(row.line, cells))
        return table

    def check_calculated(self, column: int) -> None:
        for row, text in zip(self.rows, self.texts(column), strict=True):
            if text == UNCALCULATED:
                raise InputError(
                    f"line {row.line}, column {self.names[column]}: the formula was saved without its value; "
                    "open the workbook in a spreadsheet program, recalculate it and save it"
                )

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
        self.check_calculated(column)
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


def _from_text(text: str) -> Table:
    declared = re.match(r'"?sep=(.)"?[;,]*\n', text)
    readings = []
    for delimiter in declared[1] if declared else "\t;|, ":
        if found := _header_and_body(_split(text, delimiter)):
            readings.append((*found, delimiter))
    if not readings:
        raise InputError(_NO_TABLE)
    # One column is what any wrong delimiter gives, so it is the last resort.
    wide = [reading for reading in readings if len(reading[1][0].cells) > 1]
    named = [reading for reading in readings if len(reading[0].cells) > 1 and reading[2] != " "]
    return Table(*(wide or named or readings)[0])


def _from_sheets(sheets: dict[str, Cells], names: Sequence[str]) -> Table:
    """The one sheet that has a table, or has most of the columns that are wanted."""
    tables = {}
    for title, cells in sheets.items():
        if found := _header_and_body(_tidied(cells)):
            header, rows = found
            beside = max(len(row.cells) for row in rows) - len(header.cells)  # remarks need no heading
            tables[title] = Table(Row(header.line, header.cells + [""] * beside), rows)
    if not tables:
        raise InputError(_NO_TABLE)
    wanted = {_loosely(normalise(name)) for name in names}
    counts = {title: len(wanted & set(map(_loosely, table.names))) for title, table in tables.items()}
    best = [title for title, count in counts.items() if count == max(counts.values())]
    if len(best) > 1:
        raise InputError(
            f"the table could be on the sheet {' or '.join(best[:20])}; "
            f'write sheet = "{best[0]}" for a season, or hide the other sheets'
        )
    return tables[best[0]]


def read_table(path: Path, names: Sequence[str], sheet: str | None = None, encoding: str | None = None) -> Table:
    """From text or a workbook. The `names` of columns that are looked for help to tell the sheet and the encoding."""
    content = read_bytes(path)
    if is_workbook(content):
        return _from_sheets(read_sheets(content, sheet), names)
    if sheet is not None:
        raise InputError("it is not a workbook, so it has no sheets; leave out the key sheet")
    return _from_text(as_text(path, content, encoding, names))
