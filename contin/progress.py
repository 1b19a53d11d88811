"""A line that says what a long run has found so far, on a terminal or in Jupyter."""

from __future__ import annotations

import contextlib
import contextvars
import sys
import threading
import time
from collections.abc import Callable, Iterator

DELAY, _INTERVAL = 1.0, 0.25  # seconds
_inside = contextvars.ContextVar("inside", default=False)
is_compiling = threading.Event()


def is_watched() -> bool:
    stream = sys.stderr
    return stream is not None and (type(stream).__module__.startswith("ipykernel") or stream.isatty())


@contextlib.contextmanager
def compiling() -> Iterator[Callable[[int, int], None]]:
    """Gives a function that shows how many of how many functions are done. Meanwhile nothing else is shown."""
    from tqdm import tqdm

    layout = "contin: compiling |{bar:30}| {n}/{total} [{elapsed}]"
    with tqdm(total=1, bar_format=layout, leave=False, delay=DELAY, disable=not is_watched()) as bar:

        def show(count: int, total: int) -> None:
            bar.total = total
            bar.update(count - bar.n)

        is_compiling.set()
        try:
            yield show
        finally:
            is_compiling.clear()


class Progress:
    """Within it, what `describe` gives is shown once the run has taken a while. The outermost one speaks.

    `describe` is called from another thread, so it should only count things. Without it nothing is shown.
    """

    def __init__(self, describe: Callable[[], str] | None) -> None:
        self._describe = describe
        self._thread: threading.Thread | None = None

    def __enter__(self) -> None:
        if self._describe and not _inside.get() and is_watched():
            self._done = threading.Event()
            self._thread = threading.Thread(target=self._show, args=(self._describe,), daemon=True)
            self._thread.start()
        self._token = _inside.set(True)

    def __exit__(self, *_: object) -> None:
        _inside.reset(self._token)
        if self._thread is not None:
            self._done.set()
            self._thread.join()

    def _show(self, describe: Callable[[], str]) -> None:
        line, start = None, time.time()
        while not self._done.wait(_INTERVAL if line is not None else DELAY):
            if line is not None and is_compiling.is_set():
                line.close()
                line = None
            elif line is not None:
                line.set_description_str(describe())
            elif not is_compiling.is_set():
                from tqdm import tqdm

                line = tqdm(desc=describe(), bar_format="contin: {desc} [{elapsed}]", leave=False)
                line.start_t = start
        if line is not None:
            line.close()
