"""The catalogue's models against answers that were obtained independently, in `expected.toml`."""

import functools
import tomllib
from pathlib import Path

import pytest
from helpers import distance_from

import contin

EXPECTED = tomllib.loads((Path(__file__).parent / "expected.toml").read_text())


def cases(table):
    entries = EXPECTED[table]
    names = [f"{entry['group']}-{entry['case']}-{i}" for i, entry in enumerate(entries)]
    return pytest.mark.parametrize("entry", entries, ids=names)


def close(expected, entry):
    tol = entry.get("tol", 1e-7)
    return pytest.approx(expected, rel=tol, abs=tol)


def model_of(entry):
    return contin.load_model(entry["case"]).with_values(entry.get("set", {}))


def axis_of(text):
    name, bounds = text.split("=")
    return name, bounds.split(":")


def matches(thing, wanted, keys):
    return all(
        getattr(thing, key) == (tuple(wanted[key]) if key == "present" else wanted[key])
        for key in keys
        if key in wanted
    )


@cases("diagram")
def test_diagram(entry):
    diagram = contin.trace_diagram(model_of(entry), *(axis_of(entry["vary"][0]) if "vary" in entry else ()))
    assert diagram.complete, diagram.notes
    for key in ("spectrum", "stable_spectrum"):
        if key in entry:
            assert getattr(diagram, key) == [close(interval, entry) for interval in entry[key]]
    for wanted in entry.get("points", []):
        found = [
            point
            for point in diagram.points
            if matches(point, wanted, ("kind", "present", "invader", "periods"))
            and point.value == close(wanted["value"], entry)
        ]
        assert len(found) == 1, (wanted, diagram.points)
        # The expected values are themselves good only to about 1e-12.
        assert abs(found[0].value - wanted["value"]) <= 10 * found[0].error + 2e-11 * abs(wanted["value"]) + 1e-12
        if "direction" in wanted:
            assert found[0].direction == close(wanted["direction"], entry)


@cases("orbit")
def test_orbit(entry):
    orbits = contin.find_orbits(model_of(entry))
    assert orbits.complete
    wanted = {"periods": 1, **entry}
    found = [orbit for orbit in orbits if matches(orbit, wanted, ("present", "periods", "stable"))]
    assert len(found) == 1, list(orbits)
    (orbit,) = found
    for name, value in entry.get("initial", {}).items():
        assert orbit.initial[name] / value == close(1, entry)
    for key in ("mean", "min", "max", "invasion"):
        for name, value in entry.get(key, {}).items():
            assert getattr(orbit, key)[name] == close(value, entry)
    if "exponents" in entry:
        assert orbit.exponents.tolist() == close(entry["exponents"], entry)
    if "period" in entry:
        assert orbit.period == close(entry["period"], entry)


@functools.cache
def chart_of(case, vary):
    return contin.trace_curves(contin.load_model(case), dict(map(axis_of, vary)))


@cases("curve")
def test_curve(entry):
    chart = chart_of(entry["case"], tuple(entry["vary"]))
    assert chart.complete, chart.notes
    (curve,) = (curve for curve in chart.curves if matches(curve, entry, ("kind", "present", "invader")))
    for spot in entry["through"]:
        assert distance_from(chart, curve, spot) < 1e-3
    if "least" in entry:
        assert curve.values[:, 0].min() == close(entry["least"], entry)
        assert close(entry["least"], entry) in [point.values[0] for point in chart.points if point.kind == "turning"]
