"""Saved results: one zip file that holds `result.json`. The manual describes its format."""

from __future__ import annotations

import io
import itertools
import json
import math
import os
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from contin.errors import InputError
from contin.output import documents
from contin.output.files import write_whole
from contin.results.attractors import Attractor, CensusData, Fate, Invasion, Sample
from contin.results.chart import ChartCurve, ChartData, ChartPoint, Outcome, Region, Shape
from contin.results.diagram import DiagramData, PointData, SegmentData, question_from
from contin.results.orbits import Nodes, OrbitTable
from contin.results.views import ModelView

FORMAT = 2
_MEMBER, _LARGEST = "result.json", 2_000_000_000

# ---- writing


def stored_orbit(nodes: Nodes, states: Sequence[str]) -> dict[str, Any]:
    return {
        "value": nodes.value,
        "period": nodes.period,
        "times": nodes.times.tolist(),
        "stretches": nodes.stretches.tolist(),
        "states": dict(zip(states, nodes.states.T.tolist(), strict=True)),
        "logs": {name: row.tolist() for name, row in zip(states, nodes.logs.T, strict=True) if np.isfinite(row).any()},
    }


def _stored_sample(sample: Sample) -> dict[str, Any]:
    stored = [
        documents.attractor_fields(each)
        | {
            "states": each._states.tolist(),
            "tick": each._tick,
            "growing": [k for k, v in each.mean.items() if v == math.inf],
        }
        for each in sample.attractors
    ]
    return sample._asdict() | {"attractors": stored}


def _diagram_content(diagram: DiagramData) -> dict[str, Any]:
    states = diagram.model._orbit_states
    return {
        "result": documents.diagram_document(diagram),
        "averaged": diagram._averaged and _diagram_content(diagram._averaged),
        "settings": diagram._settings,
        "samples": [_stored_sample(sample) for sample in diagram._census.samples],
        "points": [stored_orbit(point._table[point._row], states) for point in diagram.points],
        "segments": [[stored_orbit(s._table[row], states) for row in s._rows] for s in diagram.segments],
    }


def _encoded(content: dict[str, Any]) -> bytes:
    """orjson writes a large diagram's numbers ten times as fast, but no huge seed, and no broken character."""
    try:
        return orjson.dumps(content, list, orjson.OPT_SERIALIZE_NUMPY)
    except orjson.JSONEncodeError:
        return documents.to_json(content).encode()


def save_result(result: DiagramData | ChartData, source: dict[str, Any], path: str | os.PathLike[str]) -> None:
    """`source` has the tables of the model."""
    content: dict[str, Any] = {"format": FORMAT, "model": source}
    if isinstance(result, DiagramData):
        content |= {"kind": "diagram", **_diagram_content(result)}
    else:
        chart = documents.chart_document(result)
        shapes = [shape.__geo_interface__ for shape in result._shapes]
        content |= {"kind": "chart", "result": chart, "settings": result._settings, "shapes": shapes}
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_MEMBER), _encoded(content), zipfile.ZIP_DEFLATED, compresslevel=1)
    write_whole(path, packed.getvalue())


# ---- reading


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def unpacked(packed: bytes) -> dict[str, Any]:
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        if archive.getinfo(_MEMBER).file_size > min(_LARGEST, 10**7 + 200 * len(packed)):
            raise ValueError("it unpacks to far more than a result does")
        return json.loads(archive.read(_MEMBER))


def _nodes(stored: dict[str, Any], states: Sequence[str]) -> Nodes:
    times, stretches = np.array(stored["times"], float), np.array(stored["stretches"], np.int64)
    values = np.array([stored["states"][name] for name in states], float).T
    logs = np.array([stored["logs"].get(name, [None] * len(times)) for name in states], float).T
    shaped = values.shape == logs.shape == (len(stretches), len(states)) and times.shape == stretches.shape
    if not (shaped and len(times) and times[0] == stretches[0] == 0 and np.isin(np.diff(stretches), (0, 1)).all()):
        raise ValueError("the times of an orbit do not fit its states")
    return Nodes(stored["value"], stored["period"], times, stretches, values, logs)


def _numbers(stored: Any) -> Any:
    """JSON has null for what is not finite."""
    if isinstance(stored, dict):
        return {key: _numbers(value) for key, value in stored.items()}
    return math.nan if stored is None else float(stored)


def _attractor(stored: dict[str, Any], count: int) -> Attractor:
    share, lyapunov, mean, invasion, errors = (
        _numbers(stored[k]) for k in ("share", "lyapunov", "mean", "invasion", "errors")
    )
    mean |= dict.fromkeys(stored["growing"], math.inf)
    states = np.array(stored["states"], float).reshape(-1, count)
    return Attractor(*_fate(stored), share, lyapunov, mean, invasion, errors, states, float(stored["tick"]))


def _fate(stored: dict[str, Any]) -> Fate:
    return Fate(stored["kind"], tuple(stored["present"]), stored["periods"])


def _census(model: ModelView, content: dict[str, Any]) -> CensusData:
    count = len(model._orbit_states)
    samples = (
        Sample(float(each["value"]), int(each["starts"]), tuple(_attractor(a, count) for a in each["attractors"]))
        for each in content.get("samples", ())
    )
    invasions = (Invasion(**i | {"present": tuple(i["present"])}) for i in content["result"].get("invasions", ()))
    return CensusData(tuple(samples), tuple(invasions))


def diagram_from(model: ModelView, content: dict[str, Any], averaged: DiagramData | None) -> DiagramData:
    result, settings = content["result"], content["settings"]
    question = question_from(model, result["parameter"], (result["range"][0], result["range"][1]), settings)
    stored = [*content["points"], *(orbit for segment in content["segments"] for orbit in segment)]
    table = OrbitTable.of(question, [_nodes(orbit, model._orbit_states) for orbit in stored])
    points, segments, row = [], [], len(content["points"])

    def tupled(fields: dict[str, Any]) -> dict[str, Any]:
        return {key: tuple(value) if isinstance(value, list) else value for key, value in fields.items()}

    optional: dict[str, Any] = dict.fromkeys(("invader", "direction", "reason", "criticality", "lyapunov"))
    for number, fields in zip(range(row), result["points"], strict=True):
        rates = {name: _numbers(fields[name]) for name in ("sensitivity", "elasticity") if name in fields}
        points.append(PointData(**optional | tupled(fields) | rates, _table=table, _row=number))
    for fields, orbits in zip(result["segments"], content["segments"], strict=True):
        own = {key: value for key, value in fields.items() if key not in ("values", *documents.REPRODUCTION)}
        segments.append(SegmentData(**tupled(own), _table=table, _rows=range(row, row := row + len(orbits))))
        if not (orbits and all(points[end].id == end for end in fields["ends"])):
            raise ValueError("a segment does not fit its points")
    summary = result["spectrum"], result["stable_spectrum"], result["complete"], result["notes"]
    return DiagramData(
        *question[:3], tuple(points), tuple(segments), *summary, settings, averaged, _census(model, content)
    )


def chart_from(model: ModelView, content: dict[str, Any]) -> ChartData:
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
            tuple(c.get("ends", (None, None))),
            np.array(c.get("criticality", [0] * len(c["values"])), np.int64),
            c.get("cycle", False),
            c.get("loop"),
        )
        for c in result["curves"]
    )
    points = tuple(
        ChartPoint(
            p["kind"],
            tuple(p["values"]),
            tuple(p["errors"]),
            p["curve"],
            p["parameter"],
            tuple(p.get("curves", [p["curve"]])),
            _numbers(p.get("coefficients", {})),
        )
        for p in result["points"]
    )
    regions = tuple(
        Region(
            tuple(Outcome(tuple(o["present"]), o["periods"], o["cycle"]) for o in r["outcomes"]),
            tuple(r["values"]),
            r["share"],
            tuple(map(_fate, r.get("others", ()))),
            tuple(map(_fate, r.get("in_parts", ()))),
        )
        for r in result["regions"]
    )
    axes = tuple(result["parameters"]), tuple(map(tuple, result["ranges"])), tuple(result["log"])
    shapes = _shapes(content, len(regions))
    return ChartData(
        model, *axes, curves, points, regions, result["complete"], result["notes"], shapes, content["settings"]
    )


def _shapes(content: dict[str, Any], count: int) -> tuple[Shape, ...]:
    """Format 1 has the region of each cell of a square grid instead."""
    import shapely
    from shapely.errors import ShapelyError

    if "grid" not in content:
        try:
            return tuple(shapely.geometry.shape(each) for _, each in zip(range(count), content["shapes"], strict=True))
        except ShapelyError as error:
            raise ValueError(str(error)) from None
    grid = np.array(content["grid"], np.int64)
    runs: list[list[Shape]] = [[] for _ in range(count)]
    for x, column in enumerate(grid if count else ()):
        for low, high in itertools.pairwise([0, *np.flatnonzero(np.diff(column)) + 1, len(column)]):
            runs[column[low]].append(shapely.box(x, low, x + 1, high))
    return tuple(shapely.transform(shapely.union_all(run).simplify(0), lambda cells: cells / len(grid)) for run in runs)
