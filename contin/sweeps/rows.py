"""The rows of a sweep's points as they are stored: CSV in UTF-8, with a line feed after each row."""

from __future__ import annotations

import csv
import os
from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple

from contin.errors import InputError
from contin.output.tables import csv_text
from contin.sweeps.job import Job, Row


class Finished(NamedTuple):
    """A point with all its rows."""

    point: int
    status: str
    content: bytes


class ForeignRowError(Exception):
    """A line is not one that this job wrote."""


def encoded(rows: list[Row]) -> Finished:
    return Finished(rows[0][0], rows[0][-3], csv_text(rows).encode("utf-8"))


def whole_points(lines: Iterable[bytes], job: Job) -> Iterator[Finished]:
    """Without the last one, if a kill cut it short."""
    gathered: list[bytes] = []
    point = ""
    for line in lines:
        if not line.endswith(b"\n"):
            return
        cells = next(csv.reader([line.decode("utf-8", "replace").replace("\r", "")]), [])
        if len(cells) != len(job.columns) or cells[-1] != job.identity or not cells[0].isdecimal():
            raise ForeignRowError
        if gathered and cells[0] != point:
            raise ForeignRowError
        point, rows = cells[0], "" if job.axis else cells[1 + len(job.names)]
        gathered.append(line)
        if len(gathered) >= (int(rows) if rows.isdecimal() else 1):
            yield Finished(int(point), cells[-3], b"".join(gathered))
            gathered = []


def append(file: IO[bytes], name: str, content: bytes) -> None:
    """Past the file's buffer, so that a kill loses nothing."""
    try:
        os.lseek(file.fileno(), 0, os.SEEK_END)
        while content:
            content = content[os.write(file.fileno(), content) :]
    except OSError as error:
        raise InputError(f"cannot write {name}: {error.strerror}; the sweep can be resumed") from None
