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
    options.check_states([arguments.state], "--state", model)
    name, bounds = options.varied(arguments.vary[0]) if arguments.vary else (None, None)
    settings = options.search_settings(arguments, model)
    counterpart = model.averaged() if arguments.with_averaged else None
    result = contin.trace_diagram(model, name, bounds, **settings)
    averaged = contin.trace_diagram(counterpart, name, bounds, **settings) if counterpart else None
    if arguments.json:
        extra = {"averaged": documents.diagram_document(averaged)} if averaged else {}
        print(documents.to_json(documents.diagram_document(result) | extra))
    else:
        print(text.describe_diagram(result, averaged))
    _draw(arguments.plot, lambda: result.plot(state=arguments.state, band=arguments.band, averaged=averaged))
    return result.complete and (averaged is None or averaged.complete)


def orbits(arguments: Namespace) -> bool:
    from contin.output.orbit_plots import plot_orbits

    model = options.model_from(arguments)
    options.check_output(arguments.plot, "--plot", figures.FORMATS)
    result = contin.find_orbits(model, **options.search_settings(arguments, model))
    print(documents.to_json(documents.orbits_document(result)) if arguments.json else result)
    _draw(arguments.plot, lambda: plot_orbits(result))
    return result.complete


def curves(arguments: Namespace) -> bool:
    model = options.model_from(arguments)
    options.check_output(arguments.plot, "--plot", figures.FORMATS)
    ranges = {name: bounds for name, bounds in map(options.varied, arguments.vary) if bounds}
    if len(arguments.vary) != 2 or len(ranges) != 2:
        raise InputError("curves needs --vary NAME=LO:HI twice, for two different parameters")
    settings = options.search_settings(arguments, model)
    result = contin.trace_curves(model, ranges, log=arguments.log, slices=arguments.slices, **settings)
    print(documents.to_json(documents.chart_document(result)) if arguments.json else result)
    _draw(arguments.plot, result.plot)
    return result.complete


def sweep(arguments: Namespace) -> bool:
    from contin.diagrams.search import Effort
    from contin.sweeps.running import plan, swept
    from contin.sweeps.settings import parameter_sets

    model = options.model_from(arguments)
    options.check_output(arguments.out, "--out")
    sets = parameter_sets(model, options.grid(arguments.grid, model) or None, arguments.table)
    settings = options.search_settings(arguments, model)
    vary = options.varied(arguments.vary) if arguments.vary else (None, None)
    job = plan(model, sets, vary, arguments.orbits, settings.pop("tol"), Effort(**settings))
    with (
        options.cluster(arguments.scheduler) as client,
        swept(sets, job, arguments.out, client, arguments.workers, None) as (_, journal),
    ):
        counts = {status: journal.statuses[status] for status in ("complete", "partial", "failed")}
    complete = counts["complete"] == sets.count
    if arguments.json:
        summary = {"complete": complete, "out": arguments.out, "points": sets.count, "statuses": counts}
        print(documents.to_json({"format": documents.FORMAT, **summary}))
    else:
        print(
            f"{arguments.out} has {journal.done} of {sets.count} points: "
            + ", ".join(f"{n} {word}" for word, n in counts.items() if n)
        )
        print("The same command resumes the sweep.\n" * (journal.done < sets.count), end="")
    return complete


def simulate(arguments: Namespace) -> bool:
    from contin.output.tables import write_csv

    model = options.model_from(arguments)
    options.check_output(arguments.plot, "--plot", figures.FORMATS)
    options.check_output(arguments.out, "--out", [".csv"])
    phase = arguments.phase and [name.strip() for name in arguments.phase.split(",")]
    if phase and (len(phase) != 2 or not arguments.plot):
        raise InputError("--phase needs two states, as in N1,N2, and --plot")
    options.check_states(phase or [], "--phase", model)
    start, tol = options.assignments(arguments.start, "--from"), options.tolerance(arguments, model)
    result = contin.simulate(model, start, arguments.until, samples=arguments.samples, tol=tol)
    print(documents.to_json(documents.trajectory_document(result)) if arguments.json else result)
    if arguments.out:
        write_csv(arguments.out, ["t", *model.states], zip(result.t.tolist(), *result.values.tolist(), strict=True))
    _draw(arguments.plot, lambda: result.plot(phase=phase))
    return result.complete


def models(arguments: Namespace) -> bool:
    if arguments.name is not None:
        if arguments.name not in catalogue():
            raise InputError(f"the catalogue has no model {arguments.name}{suggestion(arguments.name, catalogue())}")
        source = catalogue()[arguments.name].read_text("utf-8")
        print(
            documents.to_json({"format": documents.FORMAT, **tomllib.loads(source)})
            if arguments.json
            else source.rstrip()
        )
        return True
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
