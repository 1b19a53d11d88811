"""The periodic R0, against closed forms and SciPy."""

import json
import math
import pickle

import numpy as np
import pytest
from helpers import case, flow, only
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import contin

RATES = st.floats(0.2, 20)


def sir(**more):
    rates = {"S": "m*(1 - S) - new", "I": "new - (g + m)*I"}
    coefficients = {"beta": "b*(1 + e*cos(2*pi*t))", "new": "beta*S*I", "g": "g0*(1 + 0.5*sin(2*pi*t))"}
    return contin.Model(rates, coefficients, {"m": 0.1, "b": 3, "e": 0.5, "g0": 2} | more, 1)


def free_of_disease(model, r0):
    return only(contin.find_orbits(model, r0=r0, search=0), present=("S",))


@settings(max_examples=15)
@given(RATES, RATES, st.floats(0, 1), st.sampled_from(["b", "beta", "new", "beta, b"]))
def test_one_class_has_the_ratio_of_the_means(b, g0, e, names):
    orbit = free_of_disease(sir(b=b, g0=g0, e=e), names)
    assert orbit.reproduction == pytest.approx({"I": b / (g0 + 0.1)}, rel=1e-8)
    assert orbit.averaged_reproduction == pytest.approx(orbit.reproduction, rel=1e-8)


@settings(max_examples=10)
@given(RATES, RATES, RATES)
def test_hosts_and_vectors_give_a_root_or_its_square(a, b, d):
    rates = {"H": "a*V*(1 - H) - H", "V": "b*H*(1 - V) - d*V"}
    model = contin.Model(rates, parameters={"a": a, "b": b, "d": d})
    numbers = [only(contin.find_orbits(model, r0=r0, search=0), present=()).reproduction["H"] for r0 in ("a,b", ["a"])]
    assert numbers == pytest.approx([math.sqrt(a * b / d), a * b / d], rel=1e-8)


def test_a_latent_class_against_scipy():
    def radius(r0):
        def rates(t, y):
            return [9 * (1 + 0.3 * np.cos(2 * np.pi * t)) / r0 * y[1] - 4.02 * y[0], 4 * y[0] - 6.02 * y[1]]

        return max(abs(np.linalg.eigvals([flow(rates, start, [0, 1]) for start in np.eye(2)]))) - 1

    orbit = free_of_disease(case("slow_seir", eps=0.3), "beta")
    assert orbit.reproduction["E"] == pytest.approx(brentq(radius, 1, 2, xtol=1e-13), rel=1e-9)
    assert orbit.averaged_reproduction["E"] == pytest.approx(36 / (4.02 * 6.02), rel=1e-9)


def test_births_in_a_pulse():
    """(1 + b/R0) exp(-d) = 1."""
    model = contin.Model({"N": "-d*N - N^2"}, None, {"b": 3, "d": 0.5}, 1, impulses=[{"time": 0.3, "N": "N + b*N"}])
    assert only(contin.find_orbits(model, r0="b"), present=()).reproduction["N"] == pytest.approx(3 / math.expm1(0.5))


def test_the_residents_keep_a_name_that_they_share():
    """The second strain's number is the ratio of the two, whatever b is."""
    rates = {"x": "x*(b*(1 - x - y) - 1)", "y": "y*(b*(1 - x - y) - 2)"}
    orbits = contin.find_orbits(contin.Model(rates, parameters={"b": 5}), r0="b")
    assert only(orbits, present=("x",)).reproduction == pytest.approx({"y": 0.5})
    assert only(orbits, present=()).reproduction == pytest.approx({"x": 5, "y": 2.5})


def test_a_total_and_a_mean_that_is_set():
    rates = {"S": "I - beta*S*I", "I": "beta*S*I - I"}
    model = contin.Model(rates, {"beta": "1 + sin(t)"}, {"mean(beta)": 0.5}, "2*pi", start={"S": 5, "I": 1})
    assert free_of_disease(model, "beta").reproduction == pytest.approx({"I": 3})


def test_where_there_is_no_such_number():
    model = contin.Model({"x": "x*(r - x - y)", "y": "y*(c*x - 1)"}, parameters={"r": 2, "c": 3})
    orbits = contin.find_orbits(model, r0="c")
    assert only(orbits, present=()).reproduction == pytest.approx({"x": math.nan, "y": 0}, nan_ok=True)
    assert only(contin.find_orbits(model, r0="r"), present=()).reproduction["x"] == math.inf


@pytest.mark.parametrize(
    ("names", "cause"), [("bet", "did you mean beta"), ("g0", "does not create"), ("S", "neither")]
)
def test_wrong_names(names, cause):
    with pytest.raises(contin.InputError, match=cause):
        str(contin.find_orbits(sir(), r0=names))


def test_along_a_diagram_and_after_saving(run, tmp_path):
    diagram = contin.trace_diagram(sir(), "b", (1, 4), r0="beta")
    diagram.save(tmp_path / "sir.contin")
    for copy in (diagram, contin.load(tmp_path / "sir.contin"), pickle.loads(pickle.dumps(diagram))):
        segment = only(copy.segments, present=("S",), stable=False)
        assert segment.reproduction["I"] == pytest.approx(segment.values / 2.1, rel=1e-6)
        assert only(copy.orbits_at(3), present=("S",)).reproduction["I"] == pytest.approx(3 / 2.1)
    shown = json.loads(run("show", tmp_path / "sir.contin", "--json")[1])["segments"][0]
    assert shown["reproduction"]["I"] == pytest.approx(np.array(shown["values"]) / 2.1, rel=1e-6)
    assert diagram.to_frame()["R0_I"].max() == pytest.approx(4 / 2.1)
    assert diagram.plot(measure="r0").get_ylabel() == "R0 of I"


def test_the_command(run):
    assert "R0 of E: 1.39992 (with constant coefficients 1.48758)" in run("orbits", "slow_seir", "--r0", "beta")[1]
    orbits = json.loads(run("orbits", "slow_seir", "--r0", "beta", "--json")[1])["orbits"]
    assert [orbit["reproduction"] for orbit in orbits] == [{}, pytest.approx({"E": 1.399918432969})]


def test_a_sweep_carries_it(tmp_path):
    table = contin.sweep(sir(), {"b": [1, 4.2]}, r0="beta", peaks=True, attractors=True, out=tmp_path / "out.csv")
    assert table["R0_I"].dropna().tolist() == pytest.approx([1 / 2.1, 2])
    assert table["peak_time_I"].notna().tolist() == [False, True, False]
    assert [json.loads(text)[0]["present"] for text in table["attractors"]] == [["S"], ["S", "I"], ["S", "I"]]
    with pytest.raises(contin.InputError):
        contin.sweep(sir(), {"b": [1, 4.2]}, orbits=True, out=tmp_path / "out.csv")
    spectra = contin.sweep(sir(), {"g0": [2]}, parameter="b", range=(1, 4), attractors=True)
    assert json.loads(spectra["coexistence"][0]) == [pytest.approx([2.1, 4])]


def test_a_part_of_a_coefficient_whose_mean_is_given_is_refused():
    with pytest.raises(contin.InputError, match="of beta itself"):
        contin.trace_diagram(sir(), "mean(beta)", (1, 4), r0="b")
    with pytest.raises(contin.InputError, match="of beta itself"):
        contin.sweep(sir(), {"mean(beta)": [1, 4]}, r0="b")


def test_its_figure_with_subharmonics(run, tmp_path):
    assert run("diagram", "seasonal_sir", "--r0", "beta", "--log", "R0", "--plot", "a.png", "--plot", "a.html")[0] == 0
    assert (tmp_path / "a.png").exists()
    assert "R0 of I" in (tmp_path / "a.html").read_text("utf-8")


def stages_in_days(births, loss, pace):
    """Both stages share the seasonal loss, so only its mean counts."""
    rates = {"J": "b*A - (s + m)*J", "A": "s*J - m*A - A^2/1e6"}
    return contin.Model(rates, {"m": loss}, {"b": births, "s": pace}, 365)


@pytest.mark.parametrize(
    ("births", "loss", "mean", "pace"),
    [
        (0.1, "where(t < 146, 1, 0.1)", 0.46, 0.2),
        (1, "2.5*(1 + 0.9*cos(2*pi*t/365))", 2.5, 0.1),
        (0.01, "1", 1, 1),
        (50, "100", 100, 100),
    ],
)
def test_an_invader_that_declines_by_hundreds_of_e_folds_in_a_year(births, loss, mean, pace):
    empty = only(contin.find_orbits(stages_in_days(births, loss, pace), r0="b", search=0))
    assert empty.reproduction["J"] == pytest.approx(births * pace / ((pace + mean) * mean), rel=1e-7)


def test_an_invader_that_grows_by_thousands_of_e_folds_in_a_year():
    orbits = contin.find_orbits(stages_in_days(90, "1 + 0.5*cos(2*pi*t/365)", 10), r0="b")
    empty = only(orbits, present=())
    assert empty.invasion["J"] == pytest.approx(math.sqrt(925) - 6, rel=1e-8)
    assert empty.reproduction["J"] == pytest.approx(900 / 11, rel=1e-7)
    assert orbits.permanent
