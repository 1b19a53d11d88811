"""The disk cache of machine code. Any fault in it costs a compilation and nothing else."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

MOST_BYTES = 256 << 20
_OURS = "[0-9a-f]" * 32  # the folder may hold other people's files too
_CHECKS = 16  # of the size, on average, while so many bytes are written. In a full cache each takes half a second


def directory() -> Path:
    if chosen := os.environ.get("CONTIN_CACHE_DIR"):
        return Path(chosen)
    import platformdirs

    return platformdirs.user_cache_path("contin", appauthor=False)


def _seal(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _path(key: str) -> Path:
    return directory() / (hashlib.sha256(key.encode()).hexdigest()[:32] + ".bin")


def read(key: str) -> bytes | None:
    """What was written under `key`, unless it is missing, damaged or belongs to another key."""
    try:
        stored = (path := _path(key)).read_bytes()
    except OSError:
        return None
    with contextlib.suppress(OSError):
        os.utime(path)  # which marks it as in use
    return stored[32:] if stored[:32] == _seal(key, stored[32:]) else None


def write(key: str, content: bytes) -> None:
    """Store `content` by a rename, so that a concurrent reader sees all of it or none."""
    path = _path(key)
    draft = path.with_suffix(f".{os.urandom(6).hex()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        draft.write_bytes(_seal(key, content) + content)
        with contextlib.suppress(PermissionError):  # on Windows, another process has it open, and so has written it
            draft.replace(path)
    except OSError:
        _warn_unwritable()
    with contextlib.suppress(OSError):
        draft.unlink()
    if int.from_bytes(_seal(key, content)) % MOST_BYTES < _CHECKS * len(content):  # by chance, so no count is kept
        _trim()


def _trim() -> None:
    """Remove the entries that were used longest ago, until the rest are within the bound."""
    entries, total = [], 0
    for path in (path for ending in (".bin", ".*.tmp") for path in directory().glob(_OURS + ending)):
        with contextlib.suppress(OSError):
            status = path.stat()
            entries.append((status.st_mtime, status.st_size, path))
    for _, size, path in sorted(entries, reverse=True):
        if (total := total + size) > MOST_BYTES:
            with contextlib.suppress(OSError):
                path.unlink()


@contextlib.contextmanager
def locked() -> Iterator[None]:
    """So that processes which start together compile only once. Without locks or after a long wait, each does."""
    import filelock

    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError):
            directory().mkdir(parents=True, exist_ok=True, mode=0o700)
            stack.enter_context(filelock.FileLock(directory() / "compiling.lock", timeout=120))
        yield


@functools.cache
def _warn_unwritable() -> None:
    print(
        f"contin: cannot write to {directory()}, so the next run will compile again. "
        "Set CONTIN_CACHE_DIR to a folder that can be written.",
        file=sys.stderr,
    )
