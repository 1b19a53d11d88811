"""Finding a model by its path, or by its name in the catalogue."""

from __future__ import annotations

import importlib.util
import os
import re
import warnings
from pathlib import Path

from contin.errors import InputError, suggestion
from contin.model.definition import Model, Value
from contin.model.forcing import not_repeating
from contin.readers.formats import read_source


def catalogue() -> dict[str, Path]:
    package = importlib.util.find_spec("contin.models")  # found, but not imported
    assert package is not None and package.origin is not None
    return {path.stem: path for path in sorted(Path(package.origin).parent.glob("*.toml"))}


def _read_model(path: Path, period: Value | None) -> Model:
    """Any mistake is reported with the file's name."""
    lines: dict[str, int] = {}
    try:
        tables, lines, doubts, restarts = read_source(path)
        model = Model._in_folder(path.parent, tables if period is None else {**tables, "period": period})
    except InputError as error:
        named = re.search(r"the (?:equation for|coefficient|parameter) (\w+)", str(error))
        place = f"line {lines[named[1]]}: " if named and named[1] in lines else ""
        raise InputError(f"{path}: {place}{error}") from None
    wrapped = [] if restarts or model.period is None else not_repeating(model._blueprint, model._values)
    for text in (
        *doubts,
        *(
            f"line {lines[name]}: {name} does not repeat with the period {model.period:.9g}. In XPPAUT t runs on, but "
            f"contin repeats the first period; to say so, write mod(t,{model.period:.9g}) for t"
            for name in wrapped
        ),
    ):
        warnings.warn(f"{path}: {text}", stacklevel=3)
    return model


def load_model(source: str | os.PathLike[str], *, period: Value | None = None) -> Model:
    """Read a model file, or the model of that name in the catalogue. `period` overrides the file's."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected the path or the name of a model, not {source!r}")
    text = os.fspath(source)
    if os.path.exists(text) and not os.path.isdir(text):
        return _read_model(Path(text), period)
    known = catalogue()
    if text in known:
        return _read_model(known[text], period)
    hint = suggestion(text + ".toml", [text + ".toml"]) if os.path.isfile(text + ".toml") else suggestion(text, known)
    raise InputError(
        f"there is no model file {text}, and no such model in the catalogue{hint or '; contin models lists it'}"
    )
