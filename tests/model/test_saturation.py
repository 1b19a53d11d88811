"""Michaelis-Menten rates have a pole just outside their states' range, and orbits beyond it that mean nothing."""

import numpy as np
import pytest
from helpers import only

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
