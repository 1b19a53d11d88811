"""The system's own lock on an open file. It needs no lock file, and ends with the process however that ends."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from typing import IO

from contin.errors import InputError

_held: set[int] = set()


def _disown() -> None:
    """A forked worker shares its parent's locks, and would hold them after the parent was killed."""
    while _held:
        with open(os.devnull, "rb") as nothing:
            os.dup2(nothing.fileno(), _held.pop(), inheritable=False)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown)


@contextlib.contextmanager
def locked(file: IO[bytes], name: str) -> Iterator[None]:
    import filelock

    descriptor = file.fileno()
    try:
        if not filelock.lock_descriptor(descriptor, blocking=False):
            raise InputError(f"another sweep is writing to {name}")
        _held.add(descriptor)
    except OSError:  # some network file systems have no locks
        pass
    try:
        yield
    finally:
        if descriptor in _held:
            _held.remove(descriptor)
            filelock.unlock_descriptor(descriptor)  # on closing alone, Windows may take its time
