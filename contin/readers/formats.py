"""Which reader a model file goes to, by the ending of its name."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from contin.readers.text import read_text
from contin.readers.toml import toml_tables


class Source(NamedTuple):
    tables: dict[str, Any]  # the arguments of `Model`
    lines: dict[str, int]  # where names are defined, if known, for messages
    warnings: tuple[str, ...] = ()
    restarts: bool = True  # whether in this format t starts again from 0 in each period


def _xppaut(path: Path) -> Source:
    from contin.readers.xppaut import OdeFile

    file = OdeFile(read_text(path))
    return Source({**file.tables, "name": path.stem}, file.lines, tuple(dict.fromkeys(file.warnings)), restarts=False)


def _toml(path: Path) -> Source:
    return Source(toml_tables(read_text(path)), {})


_READERS: dict[str, Callable[[Path], Source]] = {".ode": _xppaut}


def read_source(path: Path) -> Source:
    return _READERS.get(path.suffix.lower(), _toml)(path)
