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
    runs_on_in: str = ""  # the name of the format, if its t does not start again from 0 in each period


def _xppaut(path: Path) -> Source:
    from contin.readers.xppaut import OdeFile

    file = OdeFile(read_text(path))
    return Source({**file.tables, "name": path.stem}, file.lines, tuple(dict.fromkeys(file.warnings)), "XPPAUT")


def _sbml(path: Path) -> Source:
    from contin.readers.sbml_document import open_document

    document = open_document(read_text(path))  # first, since it says what to do if libSBML is not installed
    from contin.readers.sbml import SbmlModel

    model = SbmlModel(document.getModel())
    return Source(model.tables, model.lines, tuple(model.warnings), "SBML")


def _toml(path: Path) -> Source:
    return Source(toml_tables(read_text(path)), {})


_READERS: dict[str, Callable[[Path], Source]] = {".ode": _xppaut, ".xml": _sbml, ".sbml": _sbml}
ENDINGS = (".toml", *_READERS)


def read_source(path: Path) -> Source:
    return _READERS.get(path.suffix.lower(), _toml)(path)
