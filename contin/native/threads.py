"""Independent jobs on several cores. Compiled code releases the GIL, so threads will do."""

from __future__ import annotations

import contextlib
import contextvars
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from contin.errors import InputError
from contin.native import interrupts

J = TypeVar("J")
R = TypeVar("R")

_POLL = 0.05  # seconds between two looks for Ctrl-C
_GRACE = 0.5  # seconds for a thread to stop. Only one that is compiling takes longer, and it is left behind
_allowed = contextvars.ContextVar("allowed", default=1)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_workers(workers: object) -> None:
    if workers is not None and (not isinstance(workers, int) or not 1 <= workers <= 100_000):
        raise InputError(f"workers must be a whole number, 1 or more, not {workers!r}")


@contextlib.contextmanager
def at_most(workers: int | None) -> Iterator[None]:
    """Within it, `in_parallel` uses so many threads; by default one for each core. Elsewhere it uses none."""
    token = _allowed.set(min(workers or cores(), cores()))
    try:
        yield
    finally:
        _allowed.reset(token)


def in_parallel(function: Callable[[J], R], jobs: Sequence[J]) -> Generator[R, None, None]:
    """As `map`. The jobs must share nothing that changes; then their results do not depend on the number of threads.

    When the results are no longer wanted, or one job fails, the others are stopped as if by Ctrl-C.
    """
    if (count := min(_allowed.get(), len(jobs))) < 2:
        yield from map(function, jobs)
        return
    futures = [Future[R]() for _ in jobs]
    waiting, signals = deque(zip(jobs, futures, strict=True)), list[dict[str, Any]]()

    def work() -> None:
        _allowed.set(1)
        signals.append(vars(interrupts.pending))
        while True:
            try:
                job, future = waiting.popleft()
            except IndexError:
                return
            try:
                future.set_result(function(job))
            except BaseException as error:
                future.set_exception(error)

    threads = [threading.Thread(target=contextvars.copy_context().run, args=(work,), daemon=True) for _ in range(count)]
    try:
        for thread in threads:
            thread.start()
        for future in futures:
            while not wait([future], _POLL).done:
                interrupts.raise_pending()
            yield future.result()
    finally:
        waiting.clear()
        for pending in signals:
            pending["error"] = KeyboardInterrupt()
        deadline = time.monotonic() + _GRACE
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join(max(deadline - time.monotonic(), 0.0))
