"""Conserved totals, counters and outputs, against closed forms."""

import json
import math

import numpy as np
import pytest
from helpers import case, flow, only, values

import contin

SIS = {"S": "g*I - b*(1 + 0.5*cos(2*pi*t))*S*I", "I": "b*(1 + 0.5*cos(2*pi*t))*S*I - g*I"}


def sis(**more):
    return contin.Model(SIS, parameters={"b": 2, "g": 1, "N": 1}, period=1, **more)


@pytest.mark.parametrize("size", [1e-6, 1, 1e9])
def test_a_total_in_any_units(size):
    """The mean of b S is g, and the one exponent is minus the mean of b I, which is g - b N."""
    orbit = only(contin.find_orbits(sis(start={"S": 0.9 * size, "I": 0.1 * size}).with_values(b=2 / size)), stable=True)
    assert orbit(np.linspace(0, 1, 7)).sum(axis=0) == pytest.approx(size, rel=1e-9)
    assert orbit.exponents == pytest.approx([-1])


@pytest.mark.parametrize(("name", "start", "threshold"), [("start(S)", 0.9, 0.4), ("N", "N - 0.1 + 0*π", 0.5)])
def test_the_total_follows_the_start(name, start, threshold, tmp_path):
    diagram = contin.trace_diagram(sis(start={"S": start, "I": 0.1}), name, (0.2, 2))
    assert values(diagram) == pytest.approx([threshold])
    diagram.save(tmp_path / "total.contin")
    orbit = contin.load(tmp_path / "total.contin").orbits_at(1.5)[0]
    assert sum(orbit.mean.values()) == pytest.approx(2 - threshold)
    assert orbit.parameters[name] == 1.5


@pytest.mark.parametrize(
    ("model", "name", "cause"),
    [
        (sis(), "b", "a total of S, I is conserved.*give S, I under \\[start\\]"),
        (sis(start={"S": 1}), "b", "give I under"),
        (contin.Model({"x": "1 - x"}, start={"x": 1}), "start(x)", "only a guess"),
        (contin.Model({"x": "p"}, parameters={"p": 1}), "p", "all are counters"),
    ],
)
def test_what_fixes_no_total_is_named(model, name, cause):
    with pytest.raises(contin.InputError, match=cause):
        contin.trace_diagram(model, name, (1, 2))


def test_a_total_through_an_impulse():
    """Vaccination moves a share p of S to V once a year, and it wanes at the rate w."""
    equations = {"S": "w*V + I - b*S*I", "I": "b*S*I - I", "V": "-w*V"}
    pulse = {"time": 0, "S": "S/2", "V": "V + S/2"}
    model = contin.Model(equations, None, {"b": 1, "w": 0.3}, 1, impulses=[pulse], start={"S": 2, "I": 1, "V": 0})
    decay = math.exp(-0.3)
    mean_v = 1.5 / (1 - decay / 2) * (1 - decay) / 0.3
    assert values(contin.trace_diagram(model, "b", (0.1, 3))) == pytest.approx([1 / (3 - mean_v)])


def test_two_totals_of_an_enzyme():
    equations = {"S": "C - S*E + P", "E": "2*C - S*E", "C": "S*E - 2*C", "P": "C - P"}
    (orbit,) = contin.find_orbits(contin.Model(equations, start={"S": 4, "E": 2, "C": 0, "P": 0}))
    assert orbit.mean == pytest.approx({"S": 2, "E": 1, "C": 1, "P": 1})
    assert orbit.exponents == pytest.approx([-3 + math.sqrt(3), -3 - math.sqrt(3)])


def test_a_yield_that_weighs_the_total_can_be_varied():
    equations = {"S": "(x - 2*S/(1 + S)*x)/Y", "x": "2*S/(1 + S)*x - x"}
    model = contin.Model(equations, parameters={"Y": 0.5}, start={"S": 0.5, "x": 0.1})
    assert values(contin.trace_diagram(model, "Y", (0.1, 1))) == pytest.approx([0.2])  # S = 0.5 + 0.1/Y reaches 1


def test_every_face_of_a_total_is_seen():
    equations = {"x": "x*y*(a + sin(t) - x)", "y": "-x*y*(a + sin(t) - x)"}
    diagram = contin.trace_diagram(
        contin.Model(equations, None, {"a": 0}, "2*pi", start={"x": 1, "y": 1}), "a", (-1, 3)
    )
    assert [(p.present, p.invader) for p in diagram.points if p.kind != "end"] == [(("x",), "y"), (("y",), "x")]
    assert values(diagram) == pytest.approx([0, 2], abs=1e-8)


def test_a_loss_in_one_short_season_is_no_total():
    equations = {"A": "B - A", "B": "A - B - where(0.5 < t < 0.502, B - 1, 0)"}
    assert only(contin.find_orbits(contin.Model(equations, period=1))).mean == pytest.approx({"A": 1, "B": 1}, 1e-6)


def test_an_eliminated_class_is_never_negative():
    """M rests at T = g/y, and C at both roots of T^2 + T = 0.04, of which one is negative."""
    equations = {"M": "y*M*T - g*M", "C": "C*T*T - 0.04*C + C*T"}
    orbits = contin.find_orbits(contin.Model(equations, {"T": "1 - M - C"}, {"y": 1, "g": 0.2}), search=5)
    assert sorted(round(1 - sum(orbit.mean.values()), 6) for orbit in orbits) == [0.038516, 0.2, 1]


def test_counters_and_outputs(run, tmp_path):
    """x = 2 + (sin t - cos t)/2, and the counter gains the integral of x^2, and 1 at the impulse."""
    (tmp_path / "m.toml").write_text(
        """period = "2*pi"
        equations = {C = "x^2", x = "p + sin(t) - x"}
        parameters = {p = 2}
        outputs = {high = "where(x > 2, 1, 0)", wave = "x*sin(t) + high*0", twice = "2*C"}
        impulses = [{time = 1, C = "C + 1"}]"""
    )
    (orbit,) = json.loads(run("orbits", "m.toml", "--json")[1])["orbits"]
    assert (orbit["present"], list(orbit["initial"])) == (["x"], ["x"])
    assert orbit["gain"] == pytest.approx({"C": 2 * math.pi * 4.25 + 1}, rel=1e-9)
    assert orbit["mean"] == pytest.approx({"x": 2, "high": 0.5, "wave": 0.25}, rel=1e-8)
    t = np.linspace(0, 2 * math.pi, 200_001)
    assert orbit["max"]["wave"] == pytest.approx(((2 + (np.sin(t) - np.cos(t)) / 2) * np.sin(t)).max(), rel=1e-8)
    files = "--out", "d.csv", "--out", "d.contin", "--out", "d.html", "--plot", "d.png"
    assert run("diagram", "m.toml", "--vary", "p=1:3", "--state", "wave", *files)[0] == 0
    assert {"mean_wave", "gain_C"} < set((tmp_path / "d.csv").read_text().splitlines()[0].split(","))
    assert contin.load("d.contin").orbits_at(3)[0].outputs(math.pi / 2)["wave"] == pytest.approx(3.5)
    series = contin.simulate(contin.load_model("m.toml"), {"x": 1.5, "C": 0}, 2 * math.pi)
    assert series["twice"][-1] == pytest.approx(2 * orbit["gain"]["C"])


def test_a_counter_without_forcing_gains_for_each_unit_of_time():
    orbit = only(contin.find_orbits(contin.Model({"N": "N*(3 - N) - N", "catch": "N"})), stable=True)
    assert (orbit.states, orbit.gain) == (("N",), {"catch": pytest.approx(2)})


def test_simulate_keeps_the_total_of_its_own_start():
    rates = lambda t, y: [0.1 * (y[1] * y[2] - y[0]), 0.1 * (y[0] - y[1] * y[2] - y[1] + y[2]), 0.1 * (y[1] - y[2])]  # noqa: E731
    series = contin.simulate(case("closed_vessel"), [1, 2, 3], 5)
    assert series.values[:, -1] == pytest.approx(flow(rates, [1, 2, 3], [0, 5]))


def test_an_output_that_is_not_defined_on_a_face():
    orbits = contin.find_orbits(contin.Model({"N": "N*(2 - N)"}, period=1, outputs={"l": "log(N)", "twice": "2*N"}))
    assert orbits[0].mean == pytest.approx({"N": 2, "l": math.log(2), "twice": 4})
    assert (math.isnan(orbits[1].mean["l"]), orbits[1].mean["twice"]) == (True, 0)
    assert "nan" not in str(orbits)


def test_an_enzyme_is_followed_up_to_its_saturation():
    """Binding is ten million times as fast as the product's decay. S = 1.1e-5 v / (1e-7 - v)."""
    equations = {"S": "v - 1e8*S*E + 1000*C", "E": "1100*C - 1e8*S*E", "C": "1e8*S*E - 1100*C", "P": "100*C - P/1e4"}
    model = contin.Model(equations, parameters={"v": 1e-8}, start={"E": 1e-9, "C": 0})
    diagram = contin.trace_diagram(model, "v", (1e-9, 2e-7), search=0)
    assert diagram.complete, diagram.notes
    assert only(diagram.orbits_at(9.9e-8)).mean["S"] == pytest.approx(1.1e-5 * 99)
