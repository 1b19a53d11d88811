"""Michaelis-Menten rates have a pole just outside their states' range, and orbits beyond it that mean nothing."""

import numpy as np
import pytest
from helpers import only
from scipy.optimize import brentq

import contin


@pytest.mark.parametrize("total", [1, "T"])
def test_a_switch_of_two_enzymes_stays_within_its_total(total):
    """The steady state is the root of 2 (1 - x) (J + x) = x (J + 1 - x) below 1."""
    rate = f"2*({total} - x)/(J + {total} - x) - x/(J + x)"
    orbits = contin.find_orbits(contin.Model({"x": rate}, parameters={"J": 0.05, "T": 1}))
    assert only(orbits.attractors).mean["x"] == pytest.approx(np.roots([1, -0.85, -0.1]).max())
    assert len(orbits) == 1 and any("share of a total" in note for note in orbits.notes)


def test_a_saturating_state_is_a_density_unless_it_is_signed():
    """The steady states solve x² - 1.5 x - 2.25 = 0, and both attract."""
    equations, (high, low) = {"x": "4.5 - 2.5*x/(0.5 + x) - x"}, np.roots([1, -1.5, -2.25])
    assert [orbit.mean["x"] for orbit in contin.find_orbits(contin.Model(equations))] == pytest.approx([high])
    signed = contin.find_orbits(contin.Model(equations, signed=["x"]))
    assert sorted(orbit.mean["x"] for orbit in signed) == pytest.approx([low, high])


@pytest.mark.parametrize("minus", ["-", "+ -1*"])
def test_a_cascade_of_switches_has_only_its_cycle(minus):
    """Goldbeter's mitotic oscillator, whose period is BioModels' 25.173655."""
    equations = {
        "C": "0.025 - 0.25*X*C/(0.02 + C) - 0.01*C",
        "M": f"3*C/(0.5 + C)*(1 {minus} M)/(K + 1 {minus} M) - 1.5*M/(K + M)",
        "X": f"M*(1 {minus} X)/(K + 1 {minus} X) - 0.5*X/(K + X)",
    }
    orbits = contin.find_orbits(contin.Model(equations, parameters={"K": 0.005}))
    assert only(orbits, stable=True).period == pytest.approx(25.173655) and len(orbits.attractors) == 1


@pytest.mark.parametrize("name", ["S", "T"])
def test_a_switch_whose_signal_or_total_starts_at_zero(name):
    """Its rate falls all the way from x = 0 to T, so it has one equilibrium."""
    model = contin.Model({"x": "S*(T - x)/(0.05 + T - x) - x/(0.05 + x)"}, parameters={"S": 2, "T": 1})
    assert only(only(contin.trace_diagram(model, name, (0, 3)).outcomes).attractors).kind == "equilibrium"


def test_a_pole_is_no_equilibrium():
    orbits = contin.find_orbits(contin.Model({"x": "a - x/(1 + x)"}, parameters={"a": -1}))
    assert [orbit.mean["x"] for orbit in orbits] == pytest.approx([-0.5])


def test_a_total_that_is_itself_a_state():
    """T settles at 1, and then x as in the switch of two enzymes. There is another steady state beyond the pole."""
    equations = {"T": "1 - T", "x": "2*(T - x)/(0.05 + T - x) - x/(0.05 + x) - k*x"}
    orbits = contin.find_orbits(contin.Model(equations, parameters={"k": 1}))
    x = brentq(lambda x: 2 * (1 - x) / (1.05 - x) - x / (0.05 + x) - x, 0, 1)
    assert [orbit.mean["x"] for orbit in orbits] == pytest.approx([x])
    assert len(orbits.attractors) == 1 and any("saturate in amounts" in note for note in orbits.notes)
    signed = contin.find_orbits(contin.Model(equations, parameters={"k": 1}, signed=["x"]))
    assert max(orbit.mean["x"] for orbit in signed) > 1.05


def test_amounts_that_keep_each_other_positive():
    """Kholodenko's cascade is the same model with its totals eliminated as with a state for each form."""
    uses = {
        "A": "2.5/(1 + E/9)*a/(10 + a) - V*A/(8 + A)",
        "B": "0.75*b/(15 + b) - 0.025*A*B/(15 + B)",
        "C": "0.025*A*b/(15 + b) - 0.75*C/(15 + C)",
        "D": "0.5*d/(15 + d) - 0.025*C*D/(15 + D)",
        "E": "0.025*C*d/(15 + d) - 0.5*E/(15 + E)",
    }
    rests = {"a": "100 - A", "b": "300 - B - C", "d": "300 - D - E"}
    diagram = contin.trace_diagram(contin.Model(uses, coefficients=rests, parameters={"V": 0.25}), "V", (0.02, 1.5))
    assert [[fate.kind for fate in each.attractors] for each in diagram.outcomes] == [
        ["equilibrium"],
        ["periodic"],
        ["equilibrium"],
    ]
    assert len(diagram.segments) == 4


def test_a_saturating_sum_that_solutions_take_below_zero_is_no_amount():
    """x settles at 2, beyond the pole at 1.5."""
    orbits = contin.find_orbits(contin.Model({"x": "2 - x", "y": "(1 - x)/(1.5 - x) - y"}))
    assert [orbit.mean["y"] for orbit in orbits] == pytest.approx([2])


def test_starts_keep_within_a_total_that_an_impulse_cuts():
    """By SciPy, the higher of its two stable orbits starts each period at a = 1.609127."""
    equations = {"T": "0.2 - 0.1*T", "a": "(0.05 + a^2)*(T - a)/(0.5 + T - a) - 0.3*a/(0.5 + a) - 0.1*a"}
    orbits = contin.find_orbits(contin.Model(equations, period=5, impulses=[{"time": 1, "T": "0.9*T"}]))
    assert max(orbit.initial["a"] for orbit in orbits if orbit.stable) == pytest.approx(1.609127)
