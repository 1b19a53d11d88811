"""Saved results: one zip file that holds `result.json`. The manual describes its format."""

from __future__ import annotations

import io
import json
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from contin.core.problem import Station
from contin.diagrams.branches import Vertex
from contin.diagrams.chart import Chart, ChartCurve, ChartPoint, Region
from contin.diagrams.diagram import Diagram, Point, Segment
from contin.diagrams.regions import Outcome
from contin.diagrams.search import MOST_PERIODS, Effort
from contin.errors import InputError
from contin.flow.family import Family, axis_of
from contin.model.definition import Model, rebuild
from contin.orbits.problem import Form, OrbitProblem, problem_of
from contin.orbits.setting import Setting
from contin.output import documents
from contin.output.files import write_whole

FORMAT = 1
_MEMBER, _LARGEST = "result.json", 2_000_000_000
_KINDS = ("forced", "equilibrium", "cycle")


def _diagram_content(diagram: Diagram) -> dict[str, Any]:
    meshes: dict[int, dict[str, Any]] = {}
    family = diagram._setting.family

    def stored(station: Station) -> dict[str, Any]:
        problem = problem_of(station)
        if id(problem) not in meshes:
            face, periods, kind = problem.form
            meshes[id(problem)] = {
                "number": len(meshes),
                "face": face,
                "periods": periods,
                "kind": _KINDS[kind],
                "places": problem.places.tolist(),
            }
        number = meshes[id(problem)]["number"]
        return {"mesh": number, "unknowns": station.u.tolist(), "tangent": station.tangent.tolist()}

    return {
        "result": documents.diagram_document(diagram),
        "averaged": diagram._averaged and _diagram_content(diagram._averaged),
        "settings": {"tol": float(family.tolerance), **diagram._effort.plain()},
        "populations": family.populations,
        "points": [stored(point._vertex.station) for point in diagram.points],
        "segments": [[stored(station) for station in segment._stations] for segment in diagram.segments],
        "meshes": list(meshes.values()),
    }


def save_result(result: Diagram | Chart, path: str | os.PathLike[str]) -> None:
    content: dict[str, Any] = {"format": FORMAT, "model": result.model._source()}
    if isinstance(result, Diagram):
        content |= {"kind": "diagram", **_diagram_content(result)}
    else:
        content |= {
            "kind": "chart",
            "result": documents.chart_document(result),
            "settings": result._settings,
            "grid": result._pixels.tolist(),
        }
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_MEMBER), documents.to_json(content), zipfile.ZIP_DEFLATED)
    write_whole(path, packed.getvalue())


def _problem(setting: Setting, mesh: dict[str, Any]) -> OrbitProblem:
    form, places = (
        Form(tuple(mesh["face"]), mesh["periods"], _KINDS.index(mesh["kind"])),
        np.array(mesh["places"], float),
    )
    whole = np.arange(min(form.periods, 2 * MOST_PERIODS) * setting.intervals + 1)
    known = list(form.face) == sorted(set(form.face) & set(range(len(setting.family.populations))))
    if not (
        known
        and np.isin(whole, places).all()
        and places[0] == 0
        and places[-1] == whole[-1] > 0
        and np.all(np.diff(places) > 0)
    ):
        raise ValueError("a mesh is not valid")
    return OrbitProblem(setting, form, places)


def _diagram(model: Model, content: dict[str, Any]) -> Diagram:
    result, settings = content["result"], dict(content["settings"])
    axis = axis_of(model, result["parameter"], result["range"])
    setting = Setting(Family(model, [axis], settings.pop("tol")), [axis])
    if json.loads(json.dumps(setting.family.populations)) != content["populations"]:
        raise ValueError("its populations are not those of its model")
    problems = [_problem(setting, mesh) for mesh in content["meshes"]]

    def station(stored: dict[str, Any]) -> Station:
        restored = Station(problems[stored["mesh"]])
        restored.u[:], restored.tangent[:] = stored["unknowns"], stored["tangent"]
        return restored

    def restore(cls: Any, fields: dict[str, Any]) -> Any:
        thing = object.__new__(cls)
        vars(thing).update({key: tuple(value) if isinstance(value, list) else value for key, value in fields.items()})
        return thing

    points = []
    for fields, stored in zip(result["points"], content["points"], strict=True):
        vertex = Vertex(fields["kind"], station(stored), fields["value"], fields["error"])
        points.append(
            restore(
                Point,
                dict.fromkeys(("invader", "direction", "reason", "criticality", "lyapunov"))
                | fields
                | {"_vertex": vertex},
            )
        )
    segments = [
        restore(
            Segment,
            fields | {"_points": [points[end] for end in fields["ends"]], "_stations": list(map(station, stored))},
        )
        for fields, stored in zip(result["segments"], content["segments"], strict=True)
    ]
    diagram = restore(Diagram, {"model": model, "points": points, "segments": segments, "range": result["range"]})
    vars(diagram).update(
        {key: result[key] for key in ("parameter", "complete", "spectrum", "stable_spectrum", "notes")}
    )
    diagram._setting, diagram._effort = setting, Effort(**settings)
    diagram._averaged = content["averaged"] and _diagram(model.averaged(), content["averaged"])
    documents.diagram_document(diagram)  # which reads every field
    return diagram


def _chart(model: Model, content: dict[str, Any]) -> Chart:
    result = content["result"]
    curves = tuple(
        ChartCurve(
            c["kind"],
            tuple(c["present"]),
            c["invader"],
            c["periods"],
            np.array(c["values"], float),
            np.array(c["bounds_stable"], bool),
            tuple(c["reasons"]),
        )
        for c in result["curves"]
    )
    points = tuple(
        ChartPoint(**p | {"values": tuple(p["values"]), "errors": tuple(p["errors"])}) for p in result["points"]
    )
    regions = tuple(
        Region(
            tuple(Outcome(tuple(o["present"]), o["periods"], o["cycle"]) for o in r["outcomes"]),
            tuple(r["values"]),
            r["share"],
        )
        for r in result["regions"]
    )
    axes = tuple(result["parameters"]), tuple(map(tuple, result["ranges"])), tuple(result["log"])
    grid = np.array(content["grid"], np.int64)
    return Chart(model, *axes, curves, points, regions, result["complete"], result["notes"], grid, content["settings"])


def load(path: str | os.PathLike[str]) -> Diagram | Chart:
    """Read a diagram or a chart that was saved. The file holds only numbers and text, and nothing in it is run."""
    try:
        packed = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    try:
        with zipfile.ZipFile(io.BytesIO(packed)) as archive:
            if archive.getinfo(_MEMBER).file_size > min(_LARGEST, 10**7 + 200 * len(packed)):
                raise ValueError("it unpacks to far more than a result does")
            content = json.loads(archive.read(_MEMBER))
        if content["format"] <= FORMAT:
            if any(isinstance(entry, dict) and "data" in entry for entry in content["model"]["coefficients"].values()):
                raise ValueError("its model points to another file")
            model = rebuild(content["model"])
            return _diagram(model, content) if content["kind"] == "diagram" else _chart(model, content)
    except Exception as error:  # damage can take any form
        raise InputError(
            f"{path} is damaged, or is not a result that contin saved ({type(error).__name__}: {error})"
        ) from None
    raise InputError(
        f"{path} has format {content['format']}, and this version reads up to {FORMAT}; a newer contin is needed"
    )
