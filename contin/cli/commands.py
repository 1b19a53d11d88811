"""One function for each command. Each gives whether its result is complete."""

from __future__ import annotations

import dataclasses
import sys
import tomllib
import warnings
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import tomli_w

import contin
from contin.catalogue import catalogue, model_tables
from contin.cli import options
from contin.errors import InputError
from contin.output import chart_text, documents, figures, tables, text, words
from contin.output.choices import check_choices, listed
from contin.progress import Progress
from contin.readers.formats import ENDINGS
from contin.results.diagram import INTERRUPTED


def _check_outputs(arguments: Namespace, lasting: bool = True) -> None:
    """`lasting` results can be saved, and have a page."""
    for path in arguments.plot:
        options.check_output(path, "--plot", [*figures.FORMATS, *[".html"] * lasting])
    for path in arguments.out:
        options.check_output(path, "--out", [] if lasting else [".csv"])
        if Path(path).suffix.lower() in (*ENDINGS, *figures.FORMATS, *[".graphml"] * (arguments.command == "curves")):
            raise InputError(f"--out {path}: that ending is not one for this result; try .contin or .csv")


def _deliver(
    arguments: Namespace,
    result: Any,
    document: Callable[[], Any],
    summary: Any,
    draw: Callable[[], Any],
    page: Callable[[str], None] | None = None,
) -> None:
    """Files are written even if the reader of the printed result has gone."""
    try:
        print(documents.to_json(document()) if arguments.json else summary)
        sys.stdout.flush()
    finally:
        for path in arguments.out:
            if hasattr(result, "save"):
                result.save(path)
            else:
                table = tables.orbits_table if isinstance(result, list) else tables.trajectory_table
                tables.write_csv(path, *table(result))
        for path in arguments.plot:
            if path.lower().endswith(".html"):
                (page or result.save)(path)
            else:
                _draw(draw, path)


def _draw(draw: Callable[[], Any], path: str | None) -> None:
    if path:
        import matplotlib

        matplotlib.use("agg")
        with Progress(lambda: f"drawing {path}"):
            figures.save_figure(draw(), path)


def _deliver_diagram(arguments: Namespace, result: contin.Diagram) -> bool:
    averaged = result._averaged

    def document() -> dict[str, Any]:
        return documents.diagram_document(result) | (
            {"averaged": documents.diagram_document(averaged)} if averaged else {}
        )

    summary = None if arguments.json else text.describe_diagram(result, averaged, arguments.all)
    choice = {name: getattr(arguments, name) for name in ("state", "measure", "log", "band")}

    def page(path: str) -> None:
        result._save_page(path, (arguments.state, arguments.measure, arguments.log))
        if arguments.band or averaged:
            warnings.warn(
                f"{path}: the page draws neither bands nor the averaged model; a .png or .pdf does", stacklevel=1
            )

    _deliver(arguments, result, document, summary, lambda: result.plot(**choice, averaged=averaged), page)
    _draw(result.plot_sensitivity, None if INTERRUPTED in result.notes else arguments.sensitivity_plot)
    return result.complete and (averaged is None or averaged.complete)


def _check_looks(arguments: Namespace, model: contin.Model, parameter: str) -> None:
    arguments.log = [
        parameter if name.replace(" ", "") == parameter else name for name in listed(",".join(arguments.log) or None)
    ]
    check_choices(parameter, model._measured, arguments.state, arguments.measure, arguments.log)
    options.check_output(arguments.sensitivity_plot, "--sensitivity-plot", figures.FORMATS)


def _deliver_chart(arguments: Namespace, result: contin.Chart) -> bool:
    summary = chart_text.describe_chart(result, arguments.all)
    _deliver(arguments, result, lambda: documents.chart_document(result), summary, result.plot)
    return result.complete


def diagram(arguments: Namespace) -> bool:
    from contin.diagrams.tracing import default_axis

    model = options.model_from(arguments)
    _check_outputs(arguments)
    if len(arguments.vary) > 1:
        raise InputError("a diagram varies one parameter; contin curves varies two")
    name, bounds = options.varied(arguments.vary[0]) if arguments.vary else (None, None)
    parameter = default_axis(model, name, bounds).name
    _check_looks(arguments, model, parameter)
    if arguments.measure == "r0" and not arguments.r0:
        raise InputError("--measure r0 needs --r0, with what creates new cases or offspring")
    settings: dict[str, Any] = options.search_settings(arguments, model) | {"workers": arguments.workers}
    settings["log"] = parameter in arguments.log
    counterpart = model.averaged() if arguments.with_averaged else None
    sensitivity = arguments.sensitivity or arguments.sensitivity_plot is not None
    result = contin.trace_diagram(model, name, bounds, r0=arguments.r0, sensitivity=sensitivity, **settings)
    if counterpart is not None and INTERRUPTED not in result.notes:
        result = dataclasses.replace(result, _averaged=contin.trace_diagram(counterpart, name, bounds, **settings))
    return _deliver_diagram(arguments, result)


def orbits(arguments: Namespace) -> bool:
    model = options.model_from(arguments)
    _check_outputs(arguments, lasting=False)
    options.check_output(arguments.basins, "--basins", figures.FORMATS)
    options.check_output(arguments.invasion_graph, "--invasion-graph", figures.FORMATS)
    if arguments.basins:
        from contin.api.basins import check_planar

        check_planar(model)
    settings = options.search_settings(arguments, model)
    result = contin.find_orbits(model, r0=arguments.r0, workers=arguments.workers, **settings)
    summary = None if arguments.json else text.describe_orbits(result, arguments.all)
    try:
        _deliver(arguments, result, lambda: documents.orbits_document(result), summary, result.plot)
    finally:
        _draw(result.plot_invasion_graph, arguments.invasion_graph)
        _draw(result.plot_basins, None if INTERRUPTED in result.notes else arguments.basins)
    return result.complete


def curves(arguments: Namespace) -> bool:
    model = options.model_from(arguments)
    _check_outputs(arguments)
    ranges = {name: bounds for name, bounds in map(options.varied, arguments.vary) if bounds}
    if len(arguments.vary) != 2 or len(ranges) != 2:
        raise InputError("curves needs --vary NAME=LO:HI twice, for two different parameters")
    settings = options.search_settings(arguments, model) | {"slices": arguments.slices, "workers": arguments.workers}
    return _deliver_chart(arguments, contin.trace_curves(model, ranges, log=arguments.log, **settings))


def sweep(arguments: Namespace) -> bool:
    from contin.attractors.effort import Effort
    from contin.sweeps.job import further_for
    from contin.sweeps.running import plan, swept
    from contin.sweeps.settings import parameter_sets

    model = options.model_from(arguments)
    options.check_output(arguments.out, "--out")
    sets = parameter_sets(model, options.grid(arguments.grid, model) or None, arguments.table)
    settings = options.search_settings(arguments, model)
    vary = options.varied(arguments.vary) if arguments.vary else (None, None)
    further = further_for(model, sets.names, arguments.r0, arguments.peaks, arguments.attractors)
    job = plan(model, sets, vary, arguments.orbits, settings.pop("tol"), Effort(**settings), further)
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
        print("Its column `reason` says what went wrong.\n" * bool(counts["partial"] + counts["failed"]), end="")
        print("The same command resumes the sweep.\n" * (journal.done < sets.count), end="")
    return complete


def simulate(arguments: Namespace) -> bool:
    model = options.model_from(arguments)
    _check_outputs(arguments, lasting=False)
    phase = arguments.phase and [name.strip() for name in arguments.phase.split(",")]
    if phase and (len(phase) != 2 or not arguments.plot):
        raise InputError("--phase needs two states, as in N1,N2, and --plot")
    options.check_states(phase or [], "--phase", [*model.states, *model._blueprint.outputs])
    start, tol = options.assignments(arguments.start, "--from"), options.tolerance(arguments, model)
    result = contin.simulate(model, start, arguments.until, samples=arguments.samples, tol=tol)
    _deliver(arguments, result, lambda: documents.trajectory_document(result), result, lambda: result.plot(phase=phase))
    return result.complete


def show(arguments: Namespace) -> bool:
    _check_outputs(arguments)
    result = contin.load(arguments.file)
    if not isinstance(result, contin.Diagram):
        return _deliver_chart(arguments, result)
    _check_looks(arguments, result.model, result.parameter)
    return _deliver_diagram(arguments, result)


def models(arguments: Namespace) -> bool:
    if arguments.name is not None:
        if arguments.name in catalogue() and arguments.period is None and not Path(arguments.name).is_file():
            source = catalogue()[arguments.name].read_text("utf-8")  # as it is written, with its comments
        else:
            source = tomli_w.dumps(model_tables(arguments.name, arguments.period))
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
        print("\n".join(words.table([(entry["name"], entry["title"]) for entry in listed], len(listed))))
    return True
