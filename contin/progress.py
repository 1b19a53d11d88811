"""A line that says what a long run has found so far, on a terminal or in Jupyter."""

from __future__ import annotations

import contextvars
import sys
import threading
from collections.abc import Callable

DELAY, _INTERVAL = 1.0, 0.25  # seconds
_inside = contextvars.ContextVar("inside", default=False)


def is_watched() -> bool:
    stream = sys.stderr
    return stream is not None and (type(stream).__module__.startswith("ipykernel") or stream.isatty())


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
        if self._done.wait(DELAY):
            return
        from tqdm import tqdm

        with tqdm(desc=describe(), bar_format="contin: {desc} [{elapsed}]", leave=False) as line:
            line.start_t -= DELAY
            while not self._done.wait(_INTERVAL):
                line.set_description_str(describe())
