"""States that are shares of a whole, such as a gene's frequency or the vaccinated."""

import pytest
from helpers import only

import contin


def test_a_fraction_does_not_start_above_one():
    """Without vaccination I = 0.15, which is too little to make it spread."""
    equations = {"S": "1 - x - 10*S*I - S", "I": "10*S*I - 4*I", "x": "x*(1 - x)*(5*I - 1)"}
    attractor = only(contin.find_orbits(contin.Model(equations, period=1)).attractors)
    assert attractor.mean == pytest.approx({"S": 0.4, "I": 0.15, "x": 0})


def test_no_orbit_beyond_one_is_listed_unless_the_bound_is_a_parameter():
    game = contin.Model({"x": "x*(1 - x)*(x - c)"}, parameters={"c": 1.2})
    assert contin.trace_diagram(game, "c", (1.1, 1.3)).stable_spectrum == []
    assert any("x is taken for a fraction" in note for note in contin.find_orbits(game).notes)
    density = contin.Model({"x": "x*(K - x)*(x - c)"}, parameters={"c": 1.2, "K": 1})
    assert contin.trace_diagram(density, "c", (1.1, 1.3)).stable_spectrum == [[1.1, 1.3]]


def test_logistic_growth_is_no_fraction():
    assert not any("fraction" in note for note in contin.find_orbits(contin.Model({"x": "x*(1 - x)"})).notes)


def test_selection_and_mutation_balance():
    """The rarer allele has the frequency u / s, to first order."""
    attractor = only(contin.find_orbits(contin.Model({"p": "-p*(1 - p)/2 + 1e-6*(1 - 2*p)"}, period=1)).attractors)
    assert attractor.mean["p"] == pytest.approx(2e-6, rel=1e-4)


def test_a_fraction_that_a_large_start_drives_to_one_comes_back():
    """With I = 0.0007 the risk is too small for vaccination to spread. With none at all, x = 1 repels."""
    equations = {"S": "(1 - x - S)/50 - 250*S*I", "I": "250*S*I - 25*I", "x": "x*(1 - x)*(900*I - 1.3 + 0.6*x)"}
    diagram = contin.trace_diagram(contin.Model(equations, parameters={"k": 0}, period=1), "k", (0, 1))
    assert only(only(diagram.outcomes).attractors).present == ("S", "I")


def test_a_lake_that_is_diluted_towards_one_is_no_fraction():
    model = contin.Model({"x": "(1 - x)/2 - 0.3*x + 4*x^8/(2.4^8 + x^8)"}, period=1)
    levels = sorted(attractor.mean["x"] for attractor in contin.find_orbits(model).attractors)
    assert levels == pytest.approx([0.5 / 0.8, 4.5 / 0.8], rel=2e-3)


def test_the_third_strategy_is_never_negative():
    """Rock, paper, scissors, where a win gains more than a loss costs."""
    equations = {"x": "x*(z - y/2 - gain)", "y": "y*(x - z/2 - gain)"}
    model = contin.Model(equations, {"z": "1 - x - y", "gain": "(x*y + y*z + z*x)/2"}, period=1)
    assert only(contin.find_orbits(model).attractors).mean == pytest.approx({"x": 1 / 3, "y": 1 / 3})
