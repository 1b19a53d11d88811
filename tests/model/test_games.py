"""Frequencies that come ever nearer to 1, and frequencies that add up to it."""

import math

import pytest
from helpers import only

import contin

PAYOFFS = {"fx": "z - a*y", "fy": "x - a*z", "fz": "y - a*x", "f": "x*fx + y*fy + z*fz"}


def test_the_replicator_equation_stays_on_its_simplex():
    """The centre has the eigenvalues (a - 1 ± i √3 (a + 1)) / 6. Off the simplex, solutions blow up if a > 1."""
    equations = {name: f"{name}*(f{name} - f)" for name in "xyz"}
    orbits = contin.find_orbits(contin.Model(equations, PAYOFFS, {"a": 1.5}, start=dict.fromkeys("xyz", 0.33)))
    assert only(orbits.attractors).kind == "heteroclinic"
    assert sorted(orbit.present for orbit in orbits) == [("x",), ("x", "y", "z"), ("y",), ("z",)]
    centre = only(orbits, present=("x", "y", "z"))
    assert centre.mean == pytest.approx(dict.fromkeys("xyz", 1 / 3))
    assert [complex(each).real for each in centre.exponents] == pytest.approx([0.5 / 6] * 2)
    assert only(orbits, present=("x",)).invasion == pytest.approx({"y": 1, "z": -1.5})


def test_a_game_with_seasons_has_its_threshold_at_the_mean_payoffs():
    """Doves get 0 from hawks, and hawks (v - c) / 2 from each other. So doves invade once c exceeds the mean of v."""
    payoffs = {"v": "2 + sin(2*pi*t)", "fh": "h*(v - c)/2 + d*v", "fd": "d*v/2", "f": "h*fh + d*fd"}
    model = contin.Model(
        {"h": "h*(fh - f)", "d": "d*(fd - f)"}, payoffs, {"c": 1}, period=1, start={"h": 0.5, "d": 0.5}
    )
    diagram = contin.trace_diagram(model, "c", (1, 5))
    assert diagram.complete and diagram.stable_spectrum == [[pytest.approx(2), 5]]
    assert all(segment.present for segment in diagram.segments)


@pytest.mark.parametrize(
    "equations",
    [
        {"S": "1 - 4*S*I - S", "I": "4*S*I - I"},  # any other sum returns to 1
        {"S": "S*(1 - S - I/2)", "I": "I*(1 - I - S/2)"},
        {"S": "S*(1 - S - I) - 1.5*S + I/2", "I": "1.5*S - I*(1 - S - I)/2 - I/2"},  # a source and a sink
        {"S": "(S + I)*(0.5 - 1) + (S + I)^2/2 - 3*S*I + I", "I": "3*S*I - I"},  # a capacity of 1 that repels
    ],
)
def test_other_states_may_start_with_a_sum_of_one(equations):
    orbits = contin.find_orbits(contin.Model(equations, start={"S": 0.9, "I": 0.1}))
    assert {len(orbit.exponents) for orbit in orbits} == {2}


def test_a_cycle_through_the_corners_of_the_unit_square():
    """The centre repels at the rate a / 8, and no solution leaves the square."""
    equations = {"x": "x*(1 - x)*(1 - 2*y + 0.3*(x - 0.5))", "y": "y*(1 - y)*(2*x - 1)"}
    orbits = contin.find_orbits(contin.Model(equations))
    assert only(orbits.attractors).kind == "heteroclinic"
    assert all(value <= 1 or math.isnan(value) for value in orbits.attractors[0].mean.values())


def test_a_remainder_that_is_lost_in_errors_gives_no_attractor_beyond_it():
    model = contin.Model({name: f"{name}*(f{name} - f)" for name in "xy"}, {"z": "1 - x - y"} | PAYOFFS, {"a": 1.5})
    orbits = contin.find_orbits(model)
    assert {attractor.kind for attractor in orbits.attractors} == {"unresolved"}
    assert any("too near zero to be followed" in note for note in orbits.notes)


def test_an_epidemic_in_proportions_with_deaths():
    """On the simplex i' = i (1.4 - 2 i). Off it there is a stable state with s + i = 0.6."""
    equations = {"s": "0.1*(1 - s) - 2*s*i + i/2", "i": "3*s*i - 1.6*i + i^2"}
    orbits = contin.find_orbits(contin.Model(equations, start={"s": 0.9, "i": 0.1}))
    assert only(orbits.attractors).mean == pytest.approx({"s": 0.3, "i": 0.7})


def test_selection_against_a_mutant():
    """The fit type has the frequency 1 - u / s."""
    model = contin.Model(
        {"x": "x*(0.2*y - u)", "y": "u*x - 0.2*y*(1 - y)"}, {}, {"u": 0.05}, start={"x": 0.6, "y": 0.4}
    )
    diagram = contin.trace_diagram(model, "u", (0.01, 0.4))
    assert diagram.complete and diagram.stable_spectrum == [pytest.approx([0.01, 0.2])]
