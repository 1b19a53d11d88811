"""One function for each command. Each gives whether its result is complete."""

from __future__ import annotations

import tomllib
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import contin
from contin.catalogue import catalogue
from contin.cli import options
from contin.errors import InputError, suggestion
from contin.output import documents, figures, text


def _draw(path: str | None, plot: Callable[[], Any]) -> None:
    if path is not None:
        import matplotlib

        matplotlib.use("agg")
        figures.save_figure(plot(), path)


def diagram(arguments: Namespace) -> bool:
    model = options.model_from(arguments)
    options.check_output(arguments.plot, "--plot", figures.FORMATS)
    if len(arguments.vary) > 1:
        raise InputError("a diagram varies one parameter; contin curves varies two")
    if arguments.state not in (None, *model.states):
        raise InputError(f"--state {arguments.state} is not a state{suggestion(arguments.state, model.states)}")
    name, bounds = options.varied(arguments.vary[0]) if arguments.vary else (None, None)
    result = contin.trace_diagram(model, name, bounds, **options.search_settings(arguments, model))
    print(documents.to_json(documents.diagram_document(result)) if arguments.json else result)
    _draw(arguments.plot, lambda: result.plot(state=arguments.state, band=arguments.band))
    return result.complete


def orbits(arguments: Namespace) -> bool:
    from contin.output.orbit_plots import plot_orbits

    model = options.model_from(arguments)
    options.check_output(arguments.plot, "--plot", figures.FORMATS)
    result = contin.find_orbits(model, **options.search_settings(arguments, model))
    print(documents.to_json(documents.orbits_document(result)) if arguments.json else result)
    _draw(arguments.plot, lambda: plot_orbits(result))
    return result.complete


def models(arguments: Namespace) -> bool:
    files = {name: tomllib.loads(path.read_text("utf-8")) for name, path in catalogue().items()}
    listed = [
        {"name": name, "title": tables["name"], "source": tables.get("source", ""), "states": list(tables["equations"])}
        for name, tables in files.items()
    ]
    if arguments.json:
        print(documents.to_json({"format": documents.FORMAT, "models": listed}))
    else:
        print("\n".join(text.table([(entry["name"], entry["title"]) for entry in listed], len(listed))))
    return True
