"""The disk cache of machine code. Any fault in it costs a compilation and nothing else."""

from __future__ import annotations

import contextlib
import hashlib
import os
from pathlib import Path


def directory() -> Path:
    if chosen := os.environ.get("CONTIN_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "contin"


def _seal(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _path(key: str) -> Path:
    return directory() / (hashlib.sha256(key.encode()).hexdigest()[:32] + ".bin")


def read(key: str) -> bytes | None:
    """What was written under `key`, unless it is missing, damaged or belongs to another key."""
    try:
        stored = _path(key).read_bytes()
    except OSError:
        return None
    return stored[32:] if stored[:32] == _seal(key, stored[32:]) else None


def write(key: str, content: bytes) -> bool:
    """Store `content` by a rename, so that a concurrent reader sees all of it or none."""
    path = _path(key)
    draft = path.with_suffix(f".{os.urandom(6).hex()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        draft.write_bytes(_seal(key, content) + content)
        draft.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
        return False
    return True
