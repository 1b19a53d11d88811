"""Reading a model file."""

from __future__ import annotations

import tomllib
from pathlib import Path

from contin.errors import InputError, suggestion
from contin.model.definition import Model, Value

_KEYS = ("name", "source", "period", "equations", "coefficients", "parameters", "impulses", "start", "continuation")


def read_model(path: Path, period: Value | None = None) -> Model:
    """Any mistake is reported with the file's name. `period` overrides the file's."""
    try:
        try:
            tables = tomllib.loads(path.read_text("utf-8-sig"))
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
        except ValueError as error:
            raise InputError(f"not valid TOML: {error}") from None
        for key in tables:
            if key not in _KEYS:
                raise InputError(f"unknown key {key}{suggestion(key, _KEYS)}")
        if "equations" not in tables:
            raise InputError("there is no [equations] table")
        return Model(**tables if period is None else {**tables, "period": period})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
