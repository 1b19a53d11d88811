"""Independent jobs on several cores. Compiled code releases the GIL, so threads will do."""

from __future__ import annotations

import contextlib
import contextvars
import functools
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, wait
from queue import SimpleQueue
from typing import Any, Generic, Self, TypeVar

from contin.errors import InputError
from contin.lazy import lazy
from contin.native import interrupts

J = TypeVar("J")
R = TypeVar("R")

_POLL = 0.05  # seconds between two looks for Ctrl-C
_GRACE = 0.5  # seconds for a thread to stop. Only one that is compiling takes longer, and it is left behind


class _Seats:
    """A job holds one while it works, and none while it waits for jobs of its own. So those take up idle cores."""

    def __init__(self, count: int) -> None:
        self.count, self._free, self._held = count, threading.Semaphore(count), threading.local()

    def take_soon(self) -> bool:
        """Gives whether one was free."""
        self._held.seat = self._free.acquire(timeout=_POLL)
        return self._held.seat

    def take(self) -> None:
        while not self.take_soon():
            interrupts.raise_pending()

    def leave(self) -> bool:
        """Gives whether this thread had one."""
        if held := vars(self._held).pop("seat", False):
            self._free.release()
        return held


_allowed = contextvars.ContextVar[_Seats | int | None]("allowed", default=1)  # the seats, within a job


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_workers(workers: object) -> None:
    if workers is not None and (not isinstance(workers, int) or not 1 <= workers <= 100_000):
        raise InputError(f"workers must be a whole number, 1 or more, not {workers!r}")


class _PlainAlgebra:
    """Keeps BLAS to one thread while any caller is within it.

    More gain nothing here, change the rounding, and on a busy machine spend most of their time waiting for each other.
    """

    def __init__(self) -> None:
        self._lock, self._callers, self._limits = threading.Lock(), 0, contextlib.ExitStack()

    @functools.cached_property
    def _libraries(self) -> Any:
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController().select(user_api="blas")

    def __enter__(self) -> None:
        with self._lock:
            if not self._callers:
                self._limits.enter_context(self._libraries.limit(limits=1))
            self._callers += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._callers -= 1
            if not self._callers:
                self._limits.close()


_PLAIN_ALGEBRA = _PlainAlgebra()


@contextlib.contextmanager
def at_most(workers: int | None, safe: bool = True) -> Iterator[None]:
    """Within it, a `Pipeline` uses so many threads; by default one for each core. Elsewhere it uses none.

    Nor does it if the jobs are not `safe` in threads, as a user's own Python function need not be.
    """
    check_workers(workers)
    token = _allowed.set(workers if safe else 1)
    try:
        with _PLAIN_ALGEBRA:
            yield
    finally:
        _allowed.reset(token)


class Job(Future[R]):
    """Work that a thread may take up."""

    def __init__(self, work: Callable[[], R], seats: _Seats) -> None:
        super().__init__()
        self._work, self._seats, self._lock = work, seats, threading.Lock()
        self._signal: dict[str, Any] = {}  # `interrupts.pending` of the thread, while one runs it

    def run(self) -> None:
        with self._lock:
            if not self.set_running_or_notify_cancel():
                return
            self._signal = vars(interrupts.pending)
        try:
            self.set_result(self._work())
        except BaseException as error:
            self.set_exception(error)
        finally:
            with self._lock:
                self._signal, interrupts.pending.error = {}, None

    def stop(self) -> None:
        """As if by Ctrl-C."""
        with self._lock:
            if not self.cancel():
                self._signal["error"] = KeyboardInterrupt()

    def awaited(self) -> R:
        seated = not self.done() and self._seats.leave()
        while not wait([self], _POLL).done:
            interrupts.raise_pending()
        if seated:
            self._seats.take()
        return self.result()

    def finish(self) -> R:
        """If no thread has begun it, the caller does it. After Ctrl-C too, none is at work on it."""
        if self.cancel():
            return self._work()
        try:
            return self.awaited()
        except KeyboardInterrupt:
            self.stop()
            wait([self])
            raise


class Pipeline(Generic[R]):
    """Jobs that run while the caller goes on, and whose results it takes in their order.

    They must share nothing that changes, with each other or with the caller; then the results do not depend on the
    number of threads. On leaving it, the jobs that are left are stopped as if by Ctrl-C.
    """

    def __init__(self) -> None:
        self._results: deque[Callable[[], R]] = deque()
        self._waiting: SimpleQueue[Job[Any] | None] = SimpleQueue()
        self._threads, self._jobs = list[threading.Thread](), list[Job[Any]]()

    def __len__(self) -> int:
        return len(self._results)

    @lazy
    def _seats(self) -> _Seats:
        allowed = _allowed.get()
        return allowed if isinstance(allowed, _Seats) else _Seats(min(allowed or cores(), cores()))

    def put(self, work: Callable[[], R], worth_a_thread: bool = True) -> None:
        """Without a thread, it runs when its result is taken."""
        threaded = worth_a_thread and self._seats.count > 1
        self._results.append(self.begin(work, spare=0).awaited if threaded else work)

    def take(self) -> R:
        return self._results.popleft()()

    def begin(self, work: Callable[[], J], spare: int = 1) -> Job[J]:
        """A job outside the order. It starts no thread that would leave the caller fewer than `spare` cores."""
        job = Job(work, self._seats)
        if self._seats.count > 1:
            self._jobs = [*(each for each in self._jobs if not each.done()), job]
            self._waiting.put(job)
        if len(self._threads) < min(self._seats.count - spare, len(self._jobs)):
            run = contextvars.copy_context().run
            self._threads.append(threading.Thread(target=run, args=(self._work,), daemon=True))
            self._threads[-1].start()
        return job

    def _work(self) -> None:
        _allowed.set(self._seats)
        while job := self._waiting.get():
            while not job.cancelled() and not self._seats.take_soon():
                pass
            job.run()
            self._seats.leave()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        deadline = time.monotonic() + _GRACE
        for job in reversed(self._jobs):
            job.stop()
        for _thread in self._threads:
            self._waiting.put(None)
        for thread in filter(threading.Thread.is_alive, self._threads):
            thread.join(max(deadline - time.monotonic(), 0.0))


def in_parallel(function: Callable[[J], R], jobs: Iterable[J]) -> Generator[R, None, None]:
    """As `map`, through a `Pipeline`. The first jobs run while the later ones are drawn."""
    with Pipeline[R]() as pipeline:
        for job in jobs:
            pipeline.put(functools.partial(function, job))
        while pipeline:
            yield pipeline.take()
