"""The catalogue's models and published ones, against answers that were obtained independently."""

import functools
import os
import tomllib

import numpy as np
import pytest
from helpers import CASES, case, distance_from

import contin

SEED = int(os.environ.get("CONTIN_TEST_SEED", "0"))
EXPECTED, REPORTED = (tomllib.loads((CASES / name).read_text("utf-8")) for name in ("expected.toml", "reported.toml"))
SLOW = {"chua", "growing_hosts", "seasonal_prey", "forced_neuron", "lorenz84", "neutral_competitors", "chytrid"}


def cases(table):
    entries = EXPECTED.get(table, []) + REPORTED.get(table, [])
    names = [f"{entry['group']}-{entry['case']}-{i}" for i, entry in enumerate(entries)]
    marked = [pytest.param(entry, marks=[pytest.mark.slow] * (entry["case"] in SLOW)) for entry in entries]
    return pytest.mark.parametrize("entry", marked, ids=names)


def close(expected, entry):
    tol = entry.get("tol", 1e-7)
    return pytest.approx(expected, rel=tol, abs=tol)


def model_of(entry):
    return case(entry["case"], **entry.get("set", {}))


def axis_of(text):
    name, bounds = text.split("=")
    return name, bounds.split(":")


def options_of(flags):
    pairs = zip(flags[::2], [*flags[1::2], "1"], strict=False)
    return {flag[2:].replace("-", "_"): int(value) if value.isdigit() else value for flag, value in pairs}


def matches(thing, wanted, keys):
    return all(
        getattr(thing, key) == (tuple(wanted[key]) if key == "present" else wanted[key])
        for key in keys
        if key in wanted
    )


@cases("diagram")
def test_diagram(entry):
    options = options_of(entry.get("options", []))
    axis = axis_of(entry["vary"][0]) if "vary" in entry else ()
    diagram = contin.trace_diagram(model_of(entry), *axis, seed=SEED, **options)
    assert diagram.complete, diagram.notes
    for wanted in entry.get("stable_at", []):
        stable = [s for s in diagram.segments if s.stable and s.interval[0] <= wanted["value"] <= s.interval[1]]
        found = [segment for segment in stable if matches(segment, wanted, ("present", "periods", "equilibrium"))]
        assert len(found) == wanted.get("count", max(len(found), 1)), (wanted, stable)
    if "coexists_to" in entry:
        # Of the widest stretch: chaos_invader also coexists on a rarely reached cycle, which test_census.py confirms.
        assert max(diagram.coexistence, key=lambda ends: ends[1] - ends[0])[1] == close(entry["coexists_to"], entry)
    if entry["case"] in ("chaotic_chain", "electronic_oscillator"):
        # Their return maps are all but quadratic, and no doubling of such a map is subcritical, however narrow.
        assert all(point.criticality != "subcritical" for point in diagram.points if point.kind == "period-doubling")
    if entry.get("no_vertical"):
        assert all(segment.interval[0] < segment.interval[1] for segment in diagram.segments)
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
        if entry["group"] in ("graph", "attractors", "hard"):  # these have fewer digits, and a mirror image the same
            assert 1 <= len(found) <= 2, (wanted, diagram.points)
            assert all(matches(point, wanted, ("criticality",)) for point in found)
            assert "lyapunov" not in wanted or found[0].lyapunov == close(wanted["lyapunov"], entry)
            continue
        assert len(found) == 1, (wanted, diagram.points)
        # The expected values are themselves good only to about 1e-12.
        assert abs(found[0].value - wanted["value"]) <= 10 * found[0].error + 2e-11 * abs(wanted["value"]) + 1e-12
        for name, slope in wanted.get("sensitivity", {}).items():
            assert found[0].sensitivity[name] == close(slope, entry)
        if "direction" in wanted:
            assert found[0].direction == close(wanted["direction"], entry)


@cases("orbit")
def test_orbit(entry):
    orbits = contin.find_orbits(model_of(entry), seed=SEED, **options_of(entry.get("options", [])))
    assert orbits.complete
    wanted = {"periods": 1, **entry} | ({"stable": True} if "count" in entry else {})
    found = [orbit for orbit in orbits if matches(orbit, wanted, ("present", "periods", "stable", "turns"))]
    assert len(found) == entry.get("count", len(found)), list(orbits)
    if entry["group"] == "attractors":
        found = [orbit for orbit in found if orbit.period == close(entry.get("period", orbit.period), entry)]
    if entry["group"] in ("written", "attractors") and entry.keys() & {"initial", "mean", "gain"}:  # told apart by them
        measure = next(key for key in ("initial", "mean", "gain") if key in entry)
        found = [o for o in found if all(getattr(o, measure)[k] == close(v, entry) for k, v in entry[measure].items())]
    assert len(found) == 1, list(orbits)
    (orbit,) = found
    for name, value in entry.get("initial", {}).items():
        assert orbit.initial[name] / value == close(1, entry)
    for key in ("mean", "min", "max", "invasion", "reproduction"):
        for name, value in entry.get(key, {}).items():
            assert getattr(orbit, key)[name] == close(value, entry)
    if "exponents" in entry:
        assert orbit.exponents.tolist() == close(entry["exponents"], entry)
    if "period" in entry:
        assert orbit.period == close(entry["period"], entry)


@cases("attractor")
def test_attractor(entry):
    orbits = contin.find_orbits(model_of(entry), seed=SEED)
    assert orbits.complete
    (found,) = (attractor for attractor in orbits.attractors if matches(attractor, entry, ("kind", "present")))
    for key in ("mean", "invasion"):
        for name, value in entry.get(key, {}).items():
            assert getattr(found, key)[name] == close(value, entry)
    assert "lyapunov" not in entry or found.lyapunov == close(entry["lyapunov"], entry)
    assert orbits.permanent is entry.get("permanent", orbits.permanent)


@cases("message")
def test_message(entry, run):
    status, out, err = run("orbits", CASES / f"{entry['case']}.toml")
    assert status in entry["status"]
    assert "nan" not in out + err
    assert "grow without bound" in out


@functools.cache
def chart_of(name, vary, flags):
    return contin.trace_curves(case(name), dict(map(axis_of, vary)), **options_of(flags))


@cases("curve")
def test_curve(entry):
    chart = chart_of(entry["case"], tuple(entry["vary"]), tuple(entry.get("options", ())))
    assert chart.complete, chart.notes
    if entry["group"] == "charts":
        for curve in (curve for curve in chart.curves if "closed" in curve.reasons):  # to dither is not to close
            assert (np.ptp(curve.values, axis=0) / np.ptp(chart.ranges, axis=1)).max() > 1e-3
        for wanted in entry.get("points", []):
            assert close(wanted["values"], entry) in [p.values for p in chart.points if p.kind == wanted["kind"]]
        for spot in entry.get("through", []):
            assert min(distance_from(chart, c, spot) for c in chart.curves if c.kind == entry["kind"]) < 1e-3
        return
    (curve,) = (curve for curve in chart.curves if matches(curve, entry, ("kind", "present", "invader")))
    for spot in entry["through"]:
        assert distance_from(chart, curve, spot) < 1e-3
    if "least" in entry:
        assert curve.values[:, 0].min() == close(entry["least"], entry)
        assert close(entry["least"], entry) in [point.values[0] for point in chart.points if point.kind == "turning"]


def test_a_loop_through_a_saddle_node_joins_two_homoclinic_curves():
    chart = chart_of("morris_lecar", ("y=-0.1:0.3", "z=-0.05:0.2"), ())
    loops = [curve for curve in chart.curves if curve.kind == "homoclinic"]
    ends = [[end is not None and chart.points[end].kind for end in curve.ends] for curve in loops]
    assert sorted(each.count("saddle-node-loop") for each in ends) == [1, 1, 2]
