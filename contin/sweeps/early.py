"""The rows that finished before their turn, in a file beside the sweep's own. Only their places are held in memory."""

from __future__ import annotations

import contextlib
import os
import tempfile
from collections.abc import Iterator
from typing import IO

from contin.sweeps.job import Job
from contin.sweeps.rows import Finished, ForeignRowError, append, whole_points

ENDING = ".early-rows"


class EarlyRows:
    """`name` is None for a temporary file."""

    def __init__(self, file: IO[bytes], name: str | None) -> None:
        self.file, self.name = file, name
        self._places: dict[int, tuple[str, int, int]] = {}  # the status, offset and length of each point
        self._end = 0

    def __contains__(self, point: int) -> bool:
        return point in self._places

    def __len__(self) -> int:
        return len(self._places)

    def resume(self, job: Job, first: int) -> None:
        """Take up the points from `first` on. From a damaged line on the file is dropped, to be computed again."""
        self.file.seek(0)
        with open(self.file.fileno(), "rb", closefd=False) as lines, contextlib.suppress(ForeignRowError):
            for point, status, content in whole_points(lines, job):
                if point >= first:
                    self._places[point] = status, self._end, len(content)
                self._end += len(content)
        self.trim()

    def add(self, finished: Finished) -> None:
        append(self.file, self.name or "a temporary file", finished.content)
        self._places[finished.point] = finished.status, self._end, len(finished.content)
        self._end += len(finished.content)

    def _read(self, point: int) -> Finished:
        status, offset, length = self._places[point]
        self.file.seek(offset)
        return Finished(point, status, self.file.read(length))

    def take(self, point: int) -> Finished:
        """Its rows stay in the file until `trim`."""
        finished = self._read(point)
        del self._places[point]
        return finished

    def content(self) -> bytes:
        """All the rows, in order."""
        return b"".join(self._read(point).content for point in sorted(self._places))

    def trim(self) -> None:
        """Cut the file after its last whole point, or empty it if no point is waiting."""
        self._end = self._end if self._places else 0
        self.file.truncate(self._end)


@contextlib.contextmanager
def early_rows(out: str | os.PathLike[str] | None) -> Iterator[EarlyRows]:
    """The file is removed if it ends up empty. Where none can be made beside `out`, a temporary one serves."""
    name, file = None, None
    if out is not None:
        with contextlib.suppress(OSError):
            file = open(beside := os.path.realpath(out) + ENDING, "a+b", buffering=0)  # noqa: SIM115
            name = beside
    try:
        with file or tempfile.TemporaryFile(buffering=0) as opened:
            yield EarlyRows(opened, name)
    finally:
        with contextlib.suppress(OSError):  # Windows removes no file that another sweep has open
            if name is not None and not os.path.getsize(name):
                os.remove(name)
