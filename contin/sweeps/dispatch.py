"""Handing points to an executor in chunks, and keeping their rows in whatever order they finish."""

from __future__ import annotations

import contextlib
import itertools
import pickle
import queue
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future

import contin
from contin.sweeps.job import Job
from contin.sweeps.rows import Finished
from contin.sweeps.worker import Chunk, task

_BACKLOG = 12  # chunks for each worker, so that none waits for its next
_LOOK_EVERY = 2.0  # seconds


def chunks_of(points: Iterable[tuple[int, tuple[float, ...]]], size: int) -> Iterator[Chunk]:
    rest = iter(points)
    while chunk := list(itertools.islice(rest, size)):
        yield chunk


def dispatch(
    job: Job,
    chunks: Iterator[Chunk],
    executor: Executor,
    workers: Callable[[], int],
    keep: Callable[[list[Finished]], None],
) -> None:
    """`workers` says how many there are. It is asked every few seconds, since a cluster grows and shrinks."""
    version, pickled_job = contin.__version__, pickle.dumps(job)
    running: dict[Future[list[Finished]], Chunk] = {}
    ended: queue.SimpleQueue[Future[list[Finished]]] = queue.SimpleQueue()
    returned: deque[Chunk] = deque()  # what was left of chunks that took too long
    room, next_look, storing = 0, time.monotonic(), False
    try:
        while True:
            if time.monotonic() >= next_look:
                room, next_look = _BACKLOG * max(1, workers()), time.monotonic() + _LOOK_EVERY
            while len(running) < room and ended.empty():
                if (chunk := returned.popleft() if returned else next(chunks, None)) is None:
                    break
                function, argument = task(version, pickled_job, chunk)
                future = executor.submit(function, argument)
                running[future] = chunk
                future.add_done_callback(ended.put)
            if not running:
                return
            with contextlib.suppress(queue.Empty):
                future = ended.get(timeout=_LOOK_EVERY)
                chunk, finished = running.pop(future), future.result()
                storing = True
                keep(finished)
                storing = False
                returned.extend(chunks_of(chunk[len(finished) :], len(finished)))
    except BaseException:
        # Rows that have come in are kept, unless they would follow one that is only half written.
        spared = [future for future in running if not future.cancel() and future.done()]
        for future in () if storing else spared:
            if not future.cancelled() and future.exception() is None:
                keep(future.result())
        raise
