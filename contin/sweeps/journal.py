"""A sweep's CSV file, which is also its record of progress.

Rows are appended in the order of the points, and each names its job. So the file itself says where to resume,
and whatever a kill cut short is simply its tail. Rows that finish before their turn wait in `EarlyRows`.
"""

from __future__ import annotations

import contextlib
import io
import os
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import IO

from contin.errors import InputError
from contin.output.tables import csv_text
from contin.sweeps.early import EarlyRows, early_rows
from contin.sweeps.job import Job
from contin.sweeps.locking import locked
from contin.sweeps.rows import Finished, ForeignRowError, append, whole_points

_LOCKS_KEEP_READERS_OUT = sys.platform == "win32"


class Journal:
    """`done` and `statuses` count the points in the file itself."""

    def __init__(self, file: IO[bytes], name: str, job: Job, early: EarlyRows) -> None:
        self._file, self._name, self._early = file, name, early
        self.done = 0
        self.statuses: Counter[str] = Counter()
        header = csv_text([job.columns]).encode("utf-8")
        try:
            end = self._scan(job, header)
        except ForeignRowError:
            raise InputError(
                f"{name} holds something other than this sweep, so it was left alone; choose another name"
            ) from None
        file.truncate(end)
        file.seek(end)
        if end:
            early.resume(job, self.done)
            self._catch_up()
        else:  # whoever deletes the file wants to start afresh
            early.trim()
            append(file, name, header)

    def _scan(self, job: Job, header: bytes) -> int:
        """Count the points that are whole, and give where they end."""
        self._file.seek(0)
        first = self._file.readline(len(header) + 1)
        if not header.startswith(first):
            raise ForeignRowError
        if first != header:
            return 0
        end = len(header)
        for point, status, content in whole_points(self._file, job):
            if point != self.done:
                raise ForeignRowError
            self.statuses[status] += 1
            self.done, end = self.done + 1, end + len(content)
        return end

    def _append(self, finished: Finished) -> None:
        append(self._file, self._name, finished.content)
        self.statuses[finished.status] += 1
        self.done += 1

    def _catch_up(self) -> None:
        if self.done in self._early:
            while self.done in self._early:
                self._append(self._early.take(self.done))
            if not self._early:
                self._early.trim()

    @property
    def stored(self) -> int:
        """How many points need no computing."""
        return self.done + len(self._early)

    def missing(self, count: int) -> Iterator[int]:
        """Each point is looked at only when it is asked for, so rows may be added in between."""
        return (point for point in range(self.done, count) if point >= self.done and point not in self._early)

    def add(self, points: Iterable[Finished]) -> None:
        for finished in points:
            if finished.point == self.done:
                self._append(finished)
                self._catch_up()
            else:
                self._early.add(finished)

    def table(self) -> IO[bytes]:
        """The header and every stored row, in order, to read."""
        self._file.seek(0)
        return io.BytesIO(self._file.read() + self._early.content()) if self._early else self._file


@contextlib.contextmanager
def open_journal(out: str | os.PathLike[str] | None, job: Job) -> Iterator[Journal]:
    """Only one sweep at a time can have it open. Without `out` it is temporary."""
    try:
        file = tempfile.TemporaryFile() if out is None else open(out, "a+b")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from None
    with file, contextlib.ExitStack() as stack:
        if _LOCKS_KEEP_READERS_OUT:  # so the other file takes the lock, and the rows can be read as they come
            early = stack.enter_context(early_rows(out))
            stack.enter_context(locked(early.file if early.name else file, str(out)))
        else:
            stack.enter_context(locked(file, str(out)))
            early = stack.enter_context(early_rows(out))
        yield Journal(file, str(out), job, early)
