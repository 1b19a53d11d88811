"""A sweep's CSV file, which is also its record of progress.

Rows are appended in the order of the points, and each names its job. So the file itself says where to resume,
and whatever a kill cut short is simply its tail.
"""

from __future__ import annotations

import csv
import os
import sys
from collections import Counter
from typing import IO

from contin.errors import InputError
from contin.output.tables import csv_text
from contin.sweeps.job import Job, Row


class Journal:
    def __init__(self, file: IO[bytes], name: str, job: Job) -> None:
        self._file, self._name = file, name
        self.done = 0
        self.statuses: Counter[str] = Counter()
        self._lock()
        header = csv_text([job.columns]).encode()
        file.seek(0)
        first = file.readline(len(header) + 1)
        if not header.startswith(first):
            raise self._foreign()
        end = self._scan(job, len(header)) if first == header else 0
        file.truncate(end)
        file.seek(end)
        if not end:
            self._append(header)

    def _foreign(self) -> InputError:
        return InputError(
            f"{self._name} holds something other than this sweep, so it was left alone; choose another name"
        )

    def _lock(self) -> None:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"another sweep is writing to {self._name}") from None
            except OSError:  # some network file systems have no locks
                pass

    def _scan(self, job: Job, end: int) -> int:
        """Count the points that are whole, and give where they end."""
        columns, identity, position, seen = job.columns, job.identity, end, 0
        for line in self._file:
            if not line.endswith(b"\n"):
                break
            cells = next(csv.reader([line.decode(errors="replace").replace("\r", "")]), [])
            if len(cells) != len(columns) or cells[-1] != identity or cells[0] != str(self.done):
                raise self._foreign()
            position, seen = position + len(line), seen + 1
            rows = "" if job.axis else cells[1 + len(job.names)]
            if seen >= (int(rows) if rows.isdecimal() else 1):
                self.statuses[cells[-3]] += 1
                self.done, end, seen = self.done + 1, position, 0
        return end

    def _append(self, content: bytes) -> None:
        try:
            while content:
                content = content[os.write(self._file.fileno(), content) :]
        except OSError as error:
            raise InputError(f"cannot write {self._name}: {error.strerror}; the sweep can be resumed") from None

    def add(self, rows: list[Row]) -> None:
        self._append(csv_text(rows).encode())
        statuses = {row[0]: row[-3] for row in rows}
        self.statuses.update(statuses.values())
        self.done += len(statuses)
