"""Finding a model by its path, or by its name in the catalogue."""

from __future__ import annotations

import contextlib
import importlib.util
import os
import re
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from contin.errors import InputError, suggestion
from contin.model.definition import Model, Value
from contin.model.forcing import not_repeating
from contin.readers.formats import Source, read_source
from contin.readers.toml import KEYS

_TIME = re.compile(r"\bt\b")
_TIMED = ("equations", "coefficients", "outputs")  # the tables that may use it


def catalogue() -> dict[str, Path]:
    package = importlib.util.find_spec("contin.models")  # found, but not imported
    assert package is not None and package.origin is not None
    return {path.stem: path for path in sorted(Path(package.origin).parent.glob("*.toml"))}


def _lacks_period(tables: Mapping[str, Any]) -> bool:
    texts = (text for key in _TIMED if isinstance(tables.get(key), dict) for text in tables[key].values())
    return tables.get("period") is None and any(isinstance(text, str) and _TIME.search(text) for text in texts)


def _as_one_period(tables: Mapping[str, Any], until: Value) -> dict[str, Any]:
    """With a period that outlasts a simulation, so that t runs on throughout it."""
    period = f"({until})*(1 + 1e-9)"
    timed = {
        key: {name: _TIME.sub(lambda _: f"mod(t, {period})", text) for name, text in tables[key].items()}
        for key in _TIMED
        if key in tables
    }
    return {**tables, **timed, "period": period}


@contextlib.contextmanager
def _naming(path: Path, lines: Mapping[str, int]) -> Iterator[None]:
    """Any mistake is reported with the file's name."""
    try:
        yield
    except InputError as error:
        named = re.search(r"the (?:equation for|coefficient|parameter|output) (\w+)", str(error))
        place = f"line {lines[named[1]]}: " if named and named[1] in lines else ""
        option = " with --period" * str(error).endswith("give the period of the forcing")
        raise InputError(f"{path}: {place}{error}{option}") from None


def _read(source: str | os.PathLike[str], period: Value | None) -> tuple[Path, Source]:
    path = _path_of(source)
    with _naming(path, {}):
        file = read_source(path)
    return path, file if period is None else file._replace(tables={**file.tables, "period": period})


def _not_repeating(model: Model) -> list[str]:
    blueprint = model._blueprint
    names, nodes = (*blueprint.states, *blueprint.outputs), (*blueprint.rates, *blueprint.outputs.values())
    return not_repeating(blueprint.variant(states=names, rates=nodes), model._values)


def _built(path: Path, file: Source) -> Model:
    with _naming(path, file.lines):
        model = Model._in_folder(path.parent, file.tables)
    wrapped = _not_repeating(model) if file.runs_on_in and model.period is not None else []
    for text in (
        *file.warnings,
        *(
            f"line {file.lines[name]}: {name} does not repeat with the period {model.period:.9g}. In {file.runs_on_in} "
            f"t runs on, but contin repeats the first period; to say so, write mod(t,{model.period:.9g}) for t"
            for name in wrapped
        ),
    ):
        warnings.warn(f"{path}: {text}", stacklevel=3)
    return model


def _path_of(source: str | os.PathLike[str]) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected the path or the name of a model, not {source!r}")
    text = os.fspath(source)
    if os.path.exists(text) and not os.path.isdir(text):
        return Path(text)
    known = catalogue()
    if text in known:
        return known[text]
    hint = suggestion(text + ".toml", [text + ".toml"]) if os.path.isfile(text + ".toml") else suggestion(text, known)
    raise InputError(
        f"there is no model file {text}, and no such model in the catalogue{hint or '; contin models lists it'}"
    )


def load_model(source: str | os.PathLike[str], *, period: Value | None = None) -> Model:
    """Read a TOML, XPPAUT or SBML file, or the model of that name in the catalogue. `period` overrides the file's."""
    return _built(*_read(source, period))


def load_to_simulate(source: str | os.PathLike[str], period: Value | None, until: Value) -> Model:
    """As `load_model`, but a format whose t runs on needs no period."""
    path, file = _read(source, period)
    if not (file.runs_on_in and _lacks_period(file.tables)):
        return _built(path, file)
    if not Model({"_": 0}, None, file.tables["parameters"])._number(until, "until") > 0:
        raise InputError(f"until must be positive, not {until}")
    warning = (
        "without --period t runs on, and a smooth pulse shorter than a ten-thousandth of the run can be missed; "
        "give the period if the forcing repeats"
    )
    return _built(path, Source(_as_one_period(file.tables, until), file.lines, (*file.warnings, warning)))


def model_tables(source: str | os.PathLike[str], period: Value | None) -> dict[str, Any]:
    """What a TOML file of the same model holds. It needs no other file, and lacks a period if the source does."""
    path, file = _read(source, period)
    if file.runs_on_in and _lacks_period(file.tables):
        warning = "the model uses t, so it needs a period: give --period, or add one to what is printed"
        checked = Source({**file.tables, "period": 1}, file.lines, (*file.warnings, warning))
        tables = _built(path, checked)._source() | {"period": None}
    else:
        tables = _built(path, file)._source()
    return {key: tables[key] for key in KEYS if tables.get(key)}
