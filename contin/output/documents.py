"""Results as JSON. A number that is not finite becomes null."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import math
from typing import Any

from contin.results.attractors import Attractor
from contin.results.chart import ChartData
from contin.results.diagram import DiagramData, PointData, SegmentData
from contin.results.orbits import OrbitList
from contin.results.trajectory import TrajectoryData
from contin.results.views import OrbitView

FORMAT = 1
REPRODUCTION = "reproduction", "averaged_reproduction"


def point_fields(point: PointData) -> dict[str, Any]:
    fields = {name: getattr(point, name) for name in ("id", "kind", "value", "error", "present", "periods")}
    if point.kind == "transcritical":
        fields.update(invader=point.invader, direction=point.direction)
    optional = {
        name: getattr(point, name)
        for name in ("reason", "loop", "criticality", "lyapunov", "sensitivity", "elasticity")
    }
    return fields | {name: value for name, value in optional.items() if value is not None}


def segment_fields(segment: SegmentData) -> dict[str, Any]:
    names = ("ends", "present", "periods", "stable", "neutral", "equilibrium", "interval")
    optional = {name: getattr(segment, name) for name in ("undecided", "turns")}
    return {name: getattr(segment, name) for name in names} | {name: value for name, value in optional.items() if value}


def _reproduction_along(segment: SegmentData) -> dict[str, Any]:
    if not segment._table.question.r0:
        return {}
    return {"values": segment.values.tolist()} | {name: getattr(segment, name) for name in REPRODUCTION}


def orbit_fields(orbit: OrbitView) -> dict[str, Any]:
    names = ("present", "periods", "period", "stable", "neutral", "initial", "mean", "min", "max")
    return {
        **{name: getattr(orbit, name) for name in names},
        "exponents": orbit.exponents.tolist(),
        "multipliers": [[value.real, value.imag] for value in orbit.multipliers.tolist()],
        **{
            name: getattr(orbit, name)
            for name in ("invasion", "undecided", "gain", "turns", "peak_time", "trough_time")
        },
        **{name: getattr(orbit, name) for name in REPRODUCTION if orbit._question.r0},
    }


def attractor_fields(attractor: Attractor) -> dict[str, Any]:
    names = ("kind", "present", "periods", "share", "lyapunov", "initial", "mean", "invasion", "errors")
    return {name: getattr(attractor, name) for name in names}


def diagram_document(diagram: DiagramData) -> dict[str, Any]:
    names = ("parameter", "range", "complete", "spectrum", "stable_spectrum", "coexistence")
    return {
        "format": FORMAT,
        **{name: getattr(diagram, name) for name in names},
        "outcomes": [vars(each) | {"attractors": [f._asdict() for f in each.attractors]} for each in diagram.outcomes],
        "invasions": [invasion._asdict() for invasion in diagram.invasions],
        "points": [point_fields(point) for point in diagram.points],
        "segments": [segment_fields(segment) | _reproduction_along(segment) for segment in diagram.segments],
        "notes": diagram.notes,
    }


def chart_document(chart: ChartData) -> dict[str, Any]:
    curves = [
        vars(curve) | {name: getattr(curve, name).tolist() for name in ("values", "bounds_stable", "criticality")}
        for curve in chart.curves
    ]
    regions = [
        vars(region)
        | {name: [each._asdict() for each in getattr(region, name)] for name in ("outcomes", "others", "in_parts")}
        for region in chart.regions
    ]
    return {
        "format": FORMAT,
        **{name: getattr(chart, name) for name in ("parameters", "ranges", "log", "complete")},
        "curves": curves,
        "points": [dataclasses.asdict(point) for point in chart.points],
        "regions": regions,
        "notes": chart.notes,
    }


def orbits_document(orbits: OrbitList[Any]) -> dict[str, Any]:
    listed = [orbit_fields(orbit) for orbit in orbits]
    census = {"attractors": [attractor_fields(each) for each in orbits.attractors], "permanent": orbits.permanent}
    return {"format": FORMAT, "complete": orbits.complete, "orbits": listed, **census, "notes": orbits.notes}


def trajectory_document(trajectory: TrajectoryData) -> dict[str, Any]:
    return {
        "format": FORMAT,
        **{name: getattr(trajectory, name) for name in ("complete", "end", "reason", "blow_up", "notes")},
        "t": trajectory.t.tolist(),
        "values": {name: row.tolist() for name, row in trajectory._series.items()},
    }


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        with contextlib.suppress(TypeError):  # most are long lists of finite numbers
            if math.isfinite(sum(value)):
                return value
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(document: Any) -> str:
    return json.dumps(_finite(document), allow_nan=False)
