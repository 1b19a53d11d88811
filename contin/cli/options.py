"""From the text of options to the arguments of the library."""

from __future__ import annotations

import contextlib
import os
from argparse import Namespace
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from contin.catalogue import load_model, load_to_simulate
from contin.errors import InputError, suggestion
from contin.model.definition import Model


def assignments(texts: Iterable[str], option: str, form: str = "NAME=VALUE") -> dict[str, str]:
    found = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not (equals and name.strip() and value.strip()):
            raise InputError(f"{option} needs {form}, not {text!r}")
        found[name.strip()] = value.strip()
    return found


def model_from(arguments: Namespace) -> Model:
    if arguments.command == "simulate":
        model = load_to_simulate(arguments.model, arguments.period, arguments.until)
    else:
        model = load_model(arguments.model, period=arguments.period)
    return model.with_values(assignments(arguments.set, "--set"))


def varied(text: str) -> tuple[str, list[str] | None]:
    """NAME=LO:HI, or NAME alone for the file's range."""
    name, equals, bounds = text.partition("=")
    if equals and bounds.count(":") != 1:
        raise InputError(f"--vary needs NAME=LO:HI, not {text!r}")
    return name, bounds.split(":") if equals else None


def grid(texts: Sequence[str], model: Model) -> dict[str, Any]:
    from contin.sweeps.settings import MOST_POINTS

    axes = {}
    for text in texts:
        name, _, rest = text.partition("=")
        parts = rest.split(":")
        if len(parts) != 3 or name in axes:
            raise InputError(f"--grid needs NAME=LO:HI:COUNT, once for each name, not {text!r}")
        low, high, count = (model._number(part, f"--grid {name}") for part in parts)
        if count != int(count) or not 1 <= count <= MOST_POINTS:
            raise InputError(f"--grid {name}: the count must be a whole number from 1 to {MOST_POINTS}, not {parts[2]}")
        axes[name] = np.linspace(low, high, int(count))
    return axes


def cluster(address: str | None) -> contextlib.AbstractContextManager[Any]:
    if address is None:
        return contextlib.nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install contin with its extra, [cluster]") from None
    try:
        return Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None


def check_states(names: Iterable[str | None], option: str, known: Sequence[str]) -> None:
    for name in names:
        if name is not None and name not in known:
            raise InputError(f"{option}: {name} is not a state or an output that can be drawn{suggestion(name, known)}")


def tolerance(arguments: Namespace, model: Model) -> float:
    return model._number(arguments.tol, "--tol")


def search_settings(arguments: Namespace, model: Model) -> dict[str, Any]:
    names = ("search", "max_periods", "unstable_subharmonics", "seed")
    return {"tol": tolerance(arguments, model), **{name: getattr(arguments, name) for name in names}}


def check_output(path: str | None, option: str, endings: Collection[str] = ()) -> None:
    """Before the work is done, so that none is lost to a slip in a file name."""
    if path is None:
        return
    target = Path(path)
    if endings and target.suffix.lower() not in endings:
        raise InputError(f"{option} {path}: the name must end in one of {', '.join(endings)}")
    if not target.parent.is_dir():
        raise InputError(f"{option} {path}: there is no folder {target.parent}")
    if target.is_dir() or not os.access(target if target.exists() else target.parent, os.W_OK):
        raise InputError(f"{option} {path}: it cannot be written")
