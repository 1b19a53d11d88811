"""Derivatives of special points by the other parameters, against closed forms."""

import json
import math

import numpy as np
import pytest
from helpers import case, flipping, only, rotating
from hypothesis import given, settings
from hypothesis import strategies as st

import contin
from contin.api import sensitivities

POSITIVE = st.floats(0.5, 2)


def point(model, name, bounds, log=False, **wanted):
    return only(contin.trace_diagram(model, name, bounds, search=0, sensitivity=True, log=log).points, **wanted)


def close(expected):
    return pytest.approx(expected, rel=1e-6, abs=1e-6, nan_ok=True)


@settings(max_examples=10)
@given(POSITIVE, POSITIVE, POSITIVE, st.booleans())
def test_an_invasion(a11, a21, b1, log):
    """It is at a21 mean(b1)/a11."""
    model = case("seasonal_competition", a11=a11, a21=a21).with_values({"mean(b1)": b1})
    found = point(model, "mean(b2)", (0.05, 9), log, invader="N2", present=("N1",))
    assert found.elasticity == close({"a11": -1, "a12": 0, "a21": 1, "a22": 0, "mean(b1)": 1})
    assert found.sensitivity["a21"] == close(b1 / a11)


@settings(max_examples=10)
@given(POSITIVE, POSITIVE)
def test_a_fold(r, k):
    """Of a harvested stock about a forced centre, at r K/4."""
    model = contin.Model(
        {"x": "r*u*(1 - u/K) - h + e*cos(t)"}, {"u": "x - e*sin(t)"}, {"r": r, "K": k, "h": 0, "e": 0.3}, "2*pi"
    )
    assert point(model, "h", (-0.5, 1.5), kind="fold").sensitivity == close({"r": k / 4, "K": r / 4, "e": 0})


@settings(max_examples=10)
@given(POSITIVE, POSITIVE)
def test_a_hopf_point(a, d):
    """The Brusselator's, at d + a^2/d^2."""
    model = contin.Model({"x": "a - (b + d)*x + x^2*y", "y": "b*x - x^2*y"}, parameters={"a": a, "b": 1, "d": d})
    critical = d + a**2 / d**2
    found = point(model, "b", (0.5 * critical, 1.05 * critical), kind="hopf")
    assert found.sensitivity == close({"a": 2 * a / d**2, "d": 1 - 2 * a**2 / d**3})


def test_a_torus_point_and_a_doubling():
    found = point(rotating("a - b^2*c", -1, 0.137, a=0, b=0.5, c=2), "a", (0, 1), kind="torus")
    assert found.sensitivity == close({"b": 2, "c": 0.25})
    rates = {name: text.replace("t/2", "mod(t, 7)/2") for name, text in flipping("xy", "(a - b^2)", -1).items()}
    model = contin.Model(rates, parameters={"a": 0, "b": 0.4}, period="2*pi")
    assert point(model, "a", (-0.3, 0.5), kind="period-doubling").sensitivity == close({"b": 0.8})


def test_a_fold_of_cycles():
    """The radius obeys r' = r (m + b r^2 - c r^4), which folds at m = -b^2/(4 c)."""
    coefficients = {"q": "x^2 + y^2", "g": "m + b*q - c*q^2"}
    model = contin.Model({"x": "g*x - w*y", "y": "g*y + w*x"}, coefficients, {"m": 0, "b": 1.5, "c": 2, "w": 3})
    assert point(model, "m", (-1, 0.5), kind="fold").elasticity == close({"b": 2, "c": -1, "w": 0})


def test_what_removes_a_point_has_no_derivative():
    pitchfork = contin.Model({"x": "(p - 2*q)*x - x^3 + bias"}, parameters={"p": 0, "q": 0.2, "bias": 0}, signed=["x"])
    assert point(pitchfork, "p", (-1, 1), kind="branch").sensitivity == close({"q": 2, "bias": math.nan})
    immigration = contin.Model({"N": "N*(r - d - N) + arrivals"}, parameters={"r": 1, "d": 0.3, "arrivals": 0})
    assert point(immigration, "r", (0, 1), invader="N").sensitivity == close({"d": 1, "arrivals": math.nan})


def test_periods_impulses_and_parameters_that_follow_others():
    """The stock persists while r T + log(1 - h) > 0."""
    parameters = {"r": 0.5, "T": 2, "h": "2*half", "half": 0.2, "when": 0.3}
    model = contin.Model({"N": "N*(r - N)"}, None, parameters, "T", impulses=[{"time": "when", "N": "(1 - h)*N"}])
    expected = {"T": math.log(0.6) / 4, "h": 1 / 1.2, "half": 2 / 1.2, "when": 0}
    assert point(model, "r", (0, 1), invader="N").sensitivity == close(expected)


def test_a_total_whose_weights_move():
    """N + P/y is conserved, so P invades at u = d/(y (N0 + P0/y))."""
    rates = {"N": "d*P/y - u*N*P", "P": "y*u*N*P - d*P"}
    model = contin.Model(rates, parameters={"u": 1, "d": 0.6, "y": 0.5}, start={"N": 2, "P": 1})
    assert point(model, "u", (0.1, 1), invader="P").sensitivity == close(
        {"d": 0.5, "y": -0.3, "start(N)": -0.075, "start(P)": -0.15}
    )


def test_more_parameters_than_one_integration_takes():
    weights = {f"d{k}": 0.01 for k in range(70)}
    losses = " + ".join(f"{k}*{name}" for k, name in enumerate(weights))
    model = contin.Model({"N": f"N*(r + sin(t) - N - ({losses}))"}, None, {"r": 1, **weights}, "2*pi")
    assert [*point(model, "r", (0, 40), invader="N").sensitivity.values()] == close(np.arange(70).tolist())


def test_the_command_the_table_and_the_figure(run, tmp_path):
    status, out, _ = run("diagram", "seasonal_competition", "--sensitivity-plot", "s.png", "--out", "s.contin")
    assert (status, (tmp_path / "s.png").exists()) == (0, True)
    assert ["a12", "-12", "-1"] in [line.split() for line in out.splitlines()]
    points = json.loads(run("show", "s.contin", "--json")[1])["points"]
    assert next(p for p in points if p["value"] == close(12))["sensitivity"]["mean(b1)"] == close(6)
    table = contin.load(tmp_path / "s.contin").to_frame("sensitivity").query("value > 11")
    assert table["elasticity"].abs().tolist() == close([1, 1, 1, 0, 0])
    with pytest.raises(contin.InputError, match="--sensitivity"):
        contin.trace_diagram(case("seasonal_competition")).plot_sensitivity()


def test_ctrl_c_keeps_the_diagram_and_the_sensitivities_so_far(monkeypatch):
    calls = [sensitivities._with_rates]

    def once(*arguments):
        if not calls:
            raise KeyboardInterrupt
        return calls.pop()(*arguments)

    monkeypatch.setattr(sensitivities, "_with_rates", once)
    diagram = contin.trace_diagram(contin.load_model("seasonal_competition"), sensitivity=True)
    assert (diagram.complete, diagram.notes[0]) == (False, "the run was interrupted")
    assert sum(bool(point.sensitivity) for point in diagram.points) == 1
    assert diagram.spectrum == [pytest.approx([1, 12], abs=1e-8)]
