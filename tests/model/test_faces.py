"""Populations are found from the equations, however they are written."""

import math

import numpy as np
import pytest
from helpers import only, values

import contin


def test_a_factor_hidden_in_a_function():
    """Ivlev's response. The prey x invades the consumer y = 1 when r = a."""
    model = contin.Model(
        {"x": "(r + sin(t))*x - x^2 - y*(1 - exp(-a*x))", "y": "y - y^2"}, parameters={"a": 0.7, "r": 0}, period="2*pi"
    )
    diagram = contin.trace_diagram(model, "r", (-1, 2))
    assert only(diagram.points, present=("y",), invader="x").value == pytest.approx(0.7, abs=1e-9)


@pytest.mark.parametrize("power", [0.5, 1, 1.5, 2, 3.7])
def test_theta_logistic_growth(power):
    model = contin.Model({"x": "x*(r + cos(t) - x^theta)"}, parameters={"theta": power, "r": 0}, period="2*pi")
    diagram = contin.trace_diagram(model, "r", (-1, 2))
    assert diagram.complete, diagram.notes
    assert diagram.stable_spectrum == [pytest.approx([0, 2], abs=1e-9)]
    assert len(diagram.segments) == 3


def test_gompertz_growth_has_an_infinite_invasion_rate():
    model = contin.Model({"x": "x*(log(2/x) + sin(t) - h)"}, parameters={"h": 1}, period="2*pi")
    orbit, empty = contin.find_orbits(model)
    assert orbit.initial["x"] == pytest.approx(2 * math.exp(-1.5), rel=1e-9)
    assert (orbit.stable, empty.stable, empty.invasion) == (True, False, {"x": math.inf})
    assert contin.trace_diagram(model, "h", (0, 3)).stable_spectrum == [[0, 3]]


def test_immigration_of_zero_makes_a_face():
    model = contin.Model({"x": "m + x*(r + sin(t) - x)"}, parameters={"m": 0, "r": 0}, period="2*pi")
    assert only(contin.trace_diagram(model, "r", (-1, 1)).points, kind="transcritical").invader == "x"
    fed = contin.trace_diagram(model.with_values(m=0.01), "r", (-1, 1))
    assert (values(fed), fed.stable_spectrum) == ([], [[-1, 1]])


def test_a_harvest_above_a_threshold_leaves_the_face_invariant():
    model = contin.Model({"x": "x*(r + sin(t) - x) - max(0, x - K)"}, parameters={"K": 0.5, "r": 0}, period="2*pi")
    diagram = contin.trace_diagram(model, "r", (-1, 2))
    assert diagram.complete
    assert only(diagram.points, kind="transcritical").value == pytest.approx(0, abs=1e-9)


def test_a_ratio_dependent_response():
    """At the prey's own orbit the predator's rate is e - d, whatever that orbit is."""
    model = contin.Model(
        {"x": "x*(1 + 0.3*sin(t) - x) - 0.5*x*y/(x + y)", "y": "0.8*x*y/(x + y) - d*y"},
        parameters={"d": 0.5},
        period="2*pi",
    )
    assert contin.trace_diagram(model, "d", (0.2, 1)).stable_spectrum == [pytest.approx([0.2, 0.8], abs=1e-9)]


def test_a_vector_borne_disease_with_the_recovered_eliminated():
    equations = {
        "S": "0.01*(1 - S) - a*V*S + 0.03*(1 - S - I)",
        "I": "a*V*S - 0.2*I",
        "M": "0.2 - 0.1*M - a*M*I",
        "V": "a*M*I - 0.1*V",
    }
    diagram = contin.trace_diagram(contin.Model(equations, parameters={"a": 0.2}, period=10), "a", (0.02, 0.5))
    assert diagram.spectrum == [pytest.approx([0.1, 0.5])]  # R0² = 2 a² / (0.2 × 0.1)


def test_an_epidemic_needs_its_logistic_vector():
    equations = {
        "S": "0.01*(1 - S) - 0.3*V*S",
        "I": "0.3*V*S - 0.2*I",
        "M": "0.3*(M + V)*(1 - (M + V)/4) - m*M - 0.3*M*I",
        "V": "0.3*M*I - m*V",
    }
    diagram = contin.trace_diagram(contin.Model(equations, parameters={"m": 0.2}, period=10), "m", (0.1, 0.4))
    threshold = 1.8 / 7  # R0² = 0.09 × 4 (1 - m/0.3) / (0.2 m) = 1
    assert diagram.spectrum == [pytest.approx([0.1, threshold])]
    assert sorted(p.value for p in diagram.points if p.kind != "end") == pytest.approx([threshold, 0.3])
    assert [orbit.present for orbit in diagram.orbits_at(0.35)] == [("S",)]


@pytest.mark.parametrize("period", [None, 1])
def test_a_host_with_logistic_births_is_never_negative(period):
    equations = {"S": "r*(S + I)*(1 - (S + I)/10) - S - S*I", "I": "S*I - 3*I"}
    diagram = contin.trace_diagram(contin.Model(equations, parameters={"r": 1}, period=period), "r", (0.2, 5))
    special = [point for point in diagram.points if point.kind != "end"]
    assert [point.invader for point in special] == ["S", "I"]
    assert [point.value for point in special] == pytest.approx([1, 10 / 7])  # S = 10 (1 - 1/r) reaches 0, then 3
    assert [orbit.present for orbit in diagram.orbits_at(0.5)] == [()]


def test_a_state_that_only_follows_a_population_may_be_negative():
    model = contin.Model({"N": "N*(1 - N)", "x": "N*(1 - 5*N) - x"}, period=1)
    orbits = contin.find_orbits(model)
    assert orbits[0].mean == pytest.approx({"N": 1, "x": -4})
    assert "a negative x" in orbits.notes[0]


def test_no_plankton_lives_on_a_negative_nutrient():
    equations = {"P": "P*(2*N/(1 + N) - 0.3 - Z/(1 + P))", "Z": "Z*(0.7*P/(1 + P) - 0.3)"}
    model = contin.Model(equations, {"N": "total - P - Z"}, {"total": 1}, period=1)
    diagram = contin.trace_diagram(model, "total", (0.05, 3), search=3)
    assert diagram.spectrum == [pytest.approx([3 / 17 + 3 / 4, 3])]  # N = 3/17 feeds P, and P = 3/4 feeds Z


@pytest.mark.parametrize("search", [0, 1])
@pytest.mark.parametrize(
    ("rate", "average", "exact"),
    [("1.52 + sin(2*pi*t) - sqrt(N)", np.sqrt, 1.52), ("0.7 + sin(2*pi*t) - log(N)", np.log, 0.7)],
)
def test_a_population_whose_growth_has_no_slope_at_zero_is_always_let_in(rate, average, exact, search):
    model = contin.Model({"N": f"N*({rate} - P)", "P": "P*(N - 1 - P)"}, period=1)
    for seed in range(8):
        alone = [orbit for orbit in contin.find_orbits(model, search=search, seed=seed) if orbit.present == ("N",)]
        assert [average(orbit(np.arange(64) / 64)[0]).mean() for orbit in alone] == pytest.approx([exact])


def test_no_start_has_grazers_that_hold_more_than_all_the_nutrient():
    """Alone the algae reach K, where the grazers grow at 0.6 K / (0.25 + K) - 0.25."""
    equations = {"x": "x*(1 - x/min(K, (0.025 - 0.03*y)/0.004)) - f*y", "y": "0.75*f*y - y/4"}
    model = contin.Model(equations, {"f": "0.8*x/(0.25 + x)"}, {"K": 0.1}, period=10)
    diagram = contin.trace_diagram(model, "K", (0.1, 0.4))
    assert [only(outcome.attractors).present for outcome in diagram.outcomes] == [("x",), ("x", "y")]
    assert diagram.coexistence == [pytest.approx([0.25 / 1.4, 0.4])]
