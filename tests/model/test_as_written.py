"""Angles, signed states, and rates that are 0/0."""

import json
import math

import numpy as np
import pytest
from helpers import CASES, case, only, special, values

import contin


def test_a_phase_that_locks_and_slips():
    diagram = contin.trace_diagram(contin.Model({"x": "w - sin(x)"}, parameters={"w": 2}), "w", (-2, 2))
    assert values(diagram, "fold") == pytest.approx([-1, 1])
    assert [segment.turns["x"] for segment in diagram.segments if segment.stable] == [-1, 0, 1]
    assert len(diagram.orbits_at(0.5)) == 2
    (orbit,) = diagram.orbits_at(1.25)
    assert (orbit.turns, orbit.period) == ({"x": 1}, pytest.approx(2 * math.pi / 0.75))
    assert orbit(3 * orbit.period + 1) - orbit(1) == pytest.approx([6 * math.pi])


@pytest.mark.parametrize("turns", [1, 2, -3])
def test_an_entrained_phase(turns):
    model = contin.Model({"x": f"{turns} + d - 0.3*sin(x - {turns}*t)"}, parameters={"d": 0.1}, period="2*pi")
    diagram = contin.trace_diagram(model, "d", (-0.5, 0.5), max_periods=1)
    assert values(diagram) == pytest.approx([-0.3, 0.3])
    orbit = only(diagram.orbits_at(0.15), stable=True)
    assert (orbit.turns, orbit.initial["x"]) == ({"x": turns}, pytest.approx(math.pi / 6))
    assert orbit.exponents == pytest.approx([-0.3 * math.cos(math.pi / 6)])


def test_a_model_without_populations_is_not_described_as_one(run):
    path = CASES / "pitchfork.toml"
    for command in (("diagram", path, "--vary", "p=-1:1"), ("orbits", path, "--set", "p=-4")):
        status, out, _ = run(*command)
        assert (status, "What is stable" in out) == (0, True)
        body = out.partition("\n")[2].lower()
        assert not any(word in body for word in ("persists", "nothing", "never negative", "population"))


def test_a_population_is_announced_once(run):
    assert run("diagram", "seasonal_competition")[1].count("signed") == 1
    with pytest.raises(contin.InputError, match="signed names y, which is not a state"):
        contin.Model({"x": "-x"}, signed=["y"])


def test_a_signed_state_may_start_negative():
    series = contin.simulate(contin.Model({"x": "-x^3"}, signed=["x"]), [-1], 1.5)
    assert series["x"][-1] == pytest.approx(-0.5)


@pytest.mark.parametrize("rate", ["(1 - exp(-P))/P", "P/(exp(P) - 1)", "1/P*log(1 + P)", "tanh(2*P)/(2*P)"])
def test_a_limit_on_a_face_is_used(rate):
    """Each rate is 1 without P, so H settles at 1, and P invades where d = 1."""
    model = contin.Model({"H": f"H*({rate} - H + 0.3*sin(t))", "P": "P*(H - d)"}, None, {"d": 1}, "2*pi")
    diagram = contin.trace_diagram(model, "d", (0.5, 1.5))
    assert (diagram.complete, values(diagram)) == (True, pytest.approx([1]))
    assert only(diagram.orbits_at(1.2), present=()).invasion == pytest.approx({"H": 1, "P": -1.2})


def test_a_limit_away_from_the_faces():
    model = contin.Model({"V": "-40 - V", "m": "0.1*(V + 40)/(1 - exp(-(V + 40)/10)) - m"})
    assert contin.simulate(model, [-40, 0], 1)["m"][-1] == pytest.approx(1 - math.exp(-1))
    (orbit,) = contin.find_orbits(contin.Model({"x": "x/(exp(x) - 1) - x"}))
    assert orbit.mean["x"] == pytest.approx(math.log(2))


def test_an_invader_has_its_rate_along_its_own_axis():
    model = contin.Model({"x": "x*(2*x/(x + y) - 1 - x)", "y": "-y"}, period=1)
    assert only(contin.find_orbits(model), present=()).invasion == pytest.approx({"x": 1, "y": -1})


def test_no_verdict_where_there_is_no_limit(run, tmp_path):
    """The disease drives its host out once a (1 - (d + a)/b) exceeds r - d."""
    (tmp_path / "m.toml").write_text(
        """equations = {S = "r*N*(1 - N) - d*S - b*S*I/N", I = "b*S*I/N - (d + a)*I"}
        coefficients = {N = "S + I"}
        parameters = {r = 0.5, d = 0.2, a = 1, b = 2}"""
    )
    diagram = contin.trace_diagram(contin.load_model("m.toml"), "b", (0.5, 5))
    end = only(special(diagram), reason="face")
    assert (diagram.complete, end.value) == (True, pytest.approx(1.2 / 0.7, abs=end.error))
    status, out, _ = run("orbits", "m.toml", "--set", "r=0.1", "--json")
    (empty,) = json.loads(out)["orbits"]
    assert (status, empty["stable"], empty["undecided"], empty["invasion"]) == (0, False, True, {})


def test_growth_without_bound_is_named_and_a_torus_is_not():
    growing = contin.find_orbits(contin.Model({"S": "1 + 0.02*S - 0.01*S + 0.1*sin(2*pi*t)*S"}, period=1))
    assert "S   grows without bound" in str(growing)
    assert [(each.kind, each.mean["S"]) for each in growing.attractors] == [("unbounded", math.inf)]
    assert "bound" not in str(contin.find_orbits(contin.load_model(CASES / "voles.toml")))


@pytest.mark.parametrize(
    ("text", "value"),
    [("atan2(0, -1)", math.pi), ("atan2(-1, -1)", -0.75 * math.pi), ("erfc(6)", math.erfc(6)), ("expm1(1e-20)", 1e-20)],
)
def test_functions_far_from_the_usual(text, value):
    assert contin.Model({"x": "-x"}, parameters={"p": text}).parameters["p"] == pytest.approx(value, rel=1e-14, abs=0)
    live = contin.Model({"x": text.replace(")", " + y)"), "y": "-y"})
    assert contin.simulate(live, [0, 0], 1)["x"][-1] == pytest.approx(value, rel=1e-12, abs=0)


@pytest.mark.parametrize("text", ["N(t - tau)", "delay(N, tau)"])
def test_a_delay_is_refused_by_name(text):
    with pytest.raises(contin.InputError, match="delays are not supported"):
        contin.Model({"N": f"N*(1 - {text})"}, parameters={"tau": 1})


@pytest.mark.parametrize("hunt", ["where(N > 0.5 and 0.6 < t < 0.9, N*t, 0)", "heav(t - 0.6)*N*heav(0.9 - t)*t"])
def test_what_acts_only_in_a_window_need_not_repeat(hunt):
    """The mean of N is that of its growth rate."""
    orbit = only(contin.find_orbits(contin.Model({"N": f"N*(2 - N) - {hunt}"}, period=1)), stable=True)
    assert orbit.mean["N"] == pytest.approx(2 - np.diff(np.square([0.6, 0.9]))[0] / 2)


@pytest.mark.parametrize("seed", range(4))
def test_a_density_that_is_clamped_at_zero_has_the_slope_from_within(seed):
    """With all the nutrient in the algae, a trace of it is taken up at the rate umax P PAR / (PAR + kPAR) / kDIN."""
    middle, swing, half, total = 270, 220, 140, 11.1
    light = 1 - half / math.sqrt((middle + half) ** 2 - swing**2)
    bloom = only(contin.find_orbits(case("closed_plankton"), seed=seed), present=("P",))
    assert min(bloom.exponents) == pytest.approx(-light * total / 0.5, rel=1e-6)


def test_a_power_of_a_ratio_of_two_negative_states():
    equations = {"x": "-2 - x", "y": "(x/z)^1.5/(1 + (x/z)^1.5) - y", "z": "-1 - z"}
    orbits = contin.find_orbits(contin.Model(equations, start={"x": -2, "y": 0.5, "z": -1}))
    assert [orbit.mean["y"] for orbit in orbits] == pytest.approx([2**1.5 / (1 + 2**1.5)])


def test_prey_alone_under_hassell_and_varleys_interference():
    """Rare predators are sated, and grow at 1 - d."""
    equations = {"N": "N*(1 - N) - 2*P*(N/P^m)/(1 + N/P^m)", "P": "P*((N/P^m)/(1 + N/P^m) - d)"}
    orbits = contin.find_orbits(contin.Model(equations, parameters={"m": 0.5, "d": 1.2}))
    assert [(orbit.present, orbit.invasion) for orbit in orbits if orbit.stable] == [
        (("N",), pytest.approx({"P": -0.2}))
    ]
