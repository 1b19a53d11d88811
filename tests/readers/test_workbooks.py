"""Seasons and parameter sets in .xlsx files."""

import datetime
import zipfile

import numpy as np
import openpyxl
import pytest

import contin
from contin.readers.season import read_season

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
ROWS = [["t", "v"], [0, 1.234], [0.25, 2], [0.5, 1e-5], [0.75, 4]]
VALUES = (1.234, 2, 1e-5, 4)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "b.xlsx"


def save(path, date_format=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell in sheet["A"] if date_format else ():
            cell.number_format = date_format
    book.save(path)


def rewrite(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content.replace(b"<v />", b"<v/>").replace(b"<v></v>", b"<v/>").replace(old, new))


def read(path, **keys):
    return read_season({"data": path.name, "column": "v", **keys}, 1, path.parent)


def test_titles_margins_remarks_and_other_sheets(path):
    rows = [[None, "Growth in 2024"], [], *([None, *row] for row in ROWS)]
    rows[-1].append("a wet month")
    save(path, Notes=[["Read me"]], Rain=[["t", "rain"], [0, 1]], Growth=rows)
    assert read(path)[:2] == ((0, 0.25, 0.5, 0.75), VALUES)


def test_the_sheet_is_never_guessed(path):
    save(path, North=[["t", "v"], [0, 1]], South=ROWS)
    assert read(path, sheet="south").values == VALUES
    with pytest.raises(contin.InputError, match="North or South"):
        read(path)
    with pytest.raises(contin.InputError, match="no sheet East; it has North, South"):
        read(path, sheet="East")


@pytest.mark.parametrize(
    ("shown", "phases"), [("dd/mm/yyyy", np.array([0, 90, 181, 273]) / 365), ("mmm-yy", np.array([1, 7, 13, 19]) / 24)]
)
def test_date_cells(path, shown, phases):
    save(path, shown, Data=[["when", "v"], *([datetime.date(2020, m, 1), m] for m in (1, 4, 7, 10))])
    assert read(path).phases == pytest.approx(phases)


@pytest.mark.parametrize("saved", [b"<v/>", b"<v>0</v>"])
def test_a_formula_needs_its_value(path, saved):
    save(path, Data=[*ROWS, [0.9, "=2*3"]])
    rewrite(path, b"<v/>", saved)
    with pytest.raises(contin.InputError, match="line 6, column v: the formula was saved without its value"):
        read(path)
    rewrite(path, b"</f>" + saved, b"</f><v>6</v>")
    assert read(path).values == (*VALUES, 6)


def test_a_formula_that_gives_no_text_is_a_missing_value(path):
    save(path, Data=[*ROWS, [0.9, '=""']])
    rewrite(path, b'<c r="B6"', b'<c r="B6" t="str"')
    assert read(path).values == VALUES


def test_a_typed_decimal_comma_does_not_make_thousands_of_numbers(path):
    save(path, Data=[["t", "v"], [0, 1.234], [1, "2,5"]])
    with pytest.raises(contin.InputError, match="line 3"):
        read(path)


def test_other_formats_are_refused_by_name(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("content.xml", "")
    with pytest.raises(contin.InputError, match=r"\.ods format"):
        read(path)
    path.write_bytes(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1")
    with pytest.raises(contin.InputError, match=r"\.xls workbook"):
        read(path)


def test_a_sweep_from_a_workbook(path):
    save(path, Notes=[["year", "runs"], [2024, 2]], Sets=[["My runs"], ["A12", "a21"], [1.5, 2], [3, 0.5]])
    table = contin.sweep(contin.load_model("seasonal_competition"), table=path, workers=1)
    assert table[["spectrum_low", "spectrum_high"]].to_numpy() == pytest.approx(np.array([[2, 8], [0.5, 4]]))
