"""The cells of an .xlsx workbook, as the texts that a CSV file would hold."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from contin.errors import InputError
from contin.readers.text import LARGEST, OLD_OFFICE, ZIP

UNCALCULATED = "#UNCALCULATED!"  # stands for a formula that was saved without its value
MOST_CELLS = 2_000_000
_UNPACKED = 10 * LARGEST  # bytes
_SAVE = "save it as .xlsx or CSV"
_DAMAGED = f"it is a damaged workbook, or an archive; {_SAVE}"

Cells = list[tuple[int, list[str]]]  # each row with its number


def is_workbook(content: bytes) -> bool:
    return content.startswith((ZIP, OLD_OFFICE))


def _check_format(archive: zipfile.ZipFile) -> None:
    parts = archive.namelist()
    for part, name in (("content.xml", ".ods"), ("xl/workbook.bin", ".xlsb"), ("Index/Document.iwa", ".numbers")):
        if part in parts:
            raise InputError(f"it is a workbook in the {name} format, which contin does not read; {_SAVE}")
    if sum(part.file_size for part in archive.infolist()) > _UNPACKED:
        raise InputError(f"it is larger than {_UNPACKED // 10**6} MB when unpacked")


def _shows_month(cell: Any) -> bool:
    """A spreadsheet keeps Jan-2020 as the first of January, in a format without the day."""
    shown = re.sub(r'\[.*?\]|".*?"', "", cell.number_format).casefold()
    return cell.value.day == 1 and "m" in shown and "d" not in shown


def _text(value: Any, monthly: bool) -> str:
    if isinstance(value, datetime.date):
        return f"{value.year:04}-{value.month:02}" if monthly else str(value).removesuffix(" 00:00:00")
    if isinstance(value, float):  # 1.234 gets a fourth decimal, so that its point cannot separate thousands
        return re.sub(r"(\.[0-9]{3})$", r"\g<1>0", repr(value))
    return "" if value is None else str(value)


def _filled(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs write wrong ones
    count = 0
    for row in sheet.iter_rows():
        count += len(row) + 1
        if count > MOST_CELLS:
            raise InputError(f"the sheet {sheet.title} has more than {MOST_CELLS} cells")
        yield from (cell for cell in row if cell.value is not None or cell.data_type == "str")


def _cells(values: Any, formulas: Any, awaits_calculation: bool) -> Cells:
    cells = {(cell.row, cell.column): cell for cell in _filled(values)}
    daily = {k for (_, k), cell in cells.items() if isinstance(cell.value, datetime.date) and not _shows_month(cell)}
    texts = {place: _text(cell.value, place[1] not in daily) for place, cell in cells.items()}
    computed = [(cell.row, cell.column) for cell in _filled(formulas) if cell.data_type == "f"]
    # Libraries that cannot calculate leave a formula's value out, or write 0 for every one.
    placeholders = awaits_calculation and all(texts.get(place) == "0" for place in computed)
    texts |= {place: UNCALCULATED for place in computed if placeholders or place not in texts}
    left = min((column for _, column in texts), default=1)
    rows: dict[int, list[str]] = {}
    for (line, column), text in sorted(texts.items()):
        row = rows.setdefault(line, [])
        row += [""] * (column - left - len(row)) + [text]
    return list(rows.items())


def _chosen(sheets: list[Any], name: str | None) -> list[str]:
    titles = [sheet.title for sheet in sheets]
    if name is None:
        return [sheet.title for sheet in sheets if sheet.sheet_state == "visible"]
    if alike := [title for title in titles if title.strip().casefold() == name.strip().casefold()]:
        return [name] if name in titles else alike
    raise InputError(f"it has no sheet {name}; it has {', '.join(titles[:20])}")


def read_sheets(content: bytes, name: str | None) -> dict[str, Cells]:
    """The sheet of that name, or all that are not hidden."""
    if content.startswith(OLD_OFFICE):
        raise InputError(f"it is an .xls workbook, or one with a password, which contin does not read; {_SAVE}")
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            _check_format(archive)
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=cached, keep_links=False)
                for cached in (True, False)
            )
            awaits = "xl/workbook.xml" in archive.namelist() and b'OnLoad="1"' in archive.read("xl/workbook.xml")
            return {title: _cells(values[title], formulas[title], awaits) for title in _chosen(values.worksheets, name)}
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(_DAMAGED) from error
