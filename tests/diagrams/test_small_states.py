"""States that are tiny, or zero at one value alone, or that a branch would make negative."""

import math

import pytest
from helpers import only, special

import contin


def test_a_supply_of_zero_at_the_end_of_the_range_hides_no_state():
    model = contin.Model({"S": "s - S - 30*S*I", "I": "30*S*I - I"}, parameters={"s": 0.5})
    diagram = contin.trace_diagram(model, "s", (0, 1))
    assert [only(outcome.attractors).present for outcome in diagram.outcomes] == [("S",), ("S", "I")]
    assert diagram.outcomes[0].interval == pytest.approx((0, 1 / 30))


@pytest.mark.parametrize("rate", ["-x*log(x/K)/2", "x*log(K/x)/2", "x*(log(K) - log(x))/2"])
def test_gompertz_growth_survives_any_kill(rate):
    """The equation is linear in log x."""
    kill = [{"time": 0, "x": "x*exp(-D)"}]
    model = contin.Model({"x": rate}, parameters={"K": 100, "D": 1}, period=1, impulses=kill)
    diagram = contin.trace_diagram(model, "D", (0, 50))
    assert diagram.complete, diagram.notes
    assert (special(diagram), diagram.stable_spectrum) == ([], [[0, 50]])
    least = only(diagram.orbits_at(40), stable=True).min["x"]
    assert math.log(least / 100) == pytest.approx(-40 / (1 - math.exp(-0.5)), rel=1e-8)


def test_no_branch_is_followed_on_which_the_mutants_of_an_invader_are_negative():
    """From r = m on, x can establish itself, but with y = -m x / (growth of y). It invades y at r = 10 m."""
    model = contin.Model({"x": "x*(r*(1 - x - y) - 0.01)", "y": "y*(0.9 - x - y) + 0.01*x"}, parameters={"r": 1})
    diagram = contin.trace_diagram(model, "r", (0.005, 1))
    assert diagram.complete, diagram.notes
    assert diagram.spectrum == [pytest.approx([0.1, 1])]


def test_a_harvest_that_takes_a_state_below_zero_is_noted():
    model = contin.Model({"x": "x*(1 - x/4) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.3) - 0.6"})
    assert any(note.startswith("y turns negative") for note in contin.find_orbits(model).notes)


def test_the_cycle_of_a_slow_predator_is_started():
    """At m = 0.55413 SciPy has x between 0.612 and 0.631."""
    equations = {"x": "x*(20*x - 1)*(1 - x) - x*y/(0.5 + x)", "y": "0.02*y*(x/(0.5 + x) - m)"}
    model = contin.Model(equations, parameters={"m": 0.56}, start={"x": 0.64, "y": 4.8})
    diagram = contin.trace_diagram(model, "m", (0.54, 0.57), search=0)
    assert diagram.complete, diagram.notes
    (cycle,) = (orbit for orbit in diagram.orbits_at(0.55413) if orbit.period)
    assert (cycle.min["x"], cycle.max["x"]) == pytest.approx((0.612, 0.631), abs=1e-3)


@pytest.mark.parametrize("K", [1, 0.05, 1e-3])
def test_no_step_leaps_past_the_pole_of_a_scarce_nutrient(K):
    """S = K D / (1 - D) has a second branch below -K, for D above 1."""
    model = contin.Model({"S": "D*(1e4 - S) - S*X/(K + S)", "X": "X*(S/(K + S) - D)"}, parameters={"D": 0.5, "K": K})
    diagram = contin.trace_diagram(model, "D", (0.1, 1.2))
    assert diagram.complete, diagram.notes
    assert diagram.spectrum == diagram.stable_spectrum == [pytest.approx([0.1, 1e4 / (1e4 + K)], abs=1e-9)]


def test_rare_mutants_are_never_negative_nor_unbounded():
    model = contin.Model({"x": "x*(1 - x - y - d - 1e-9)", "y": "1e-9*x + y*(0.8 - x - y)"}, parameters={"d": 0})
    diagram = contin.trace_diagram(model, "d", (0, 2))
    assert diagram.spectrum == [pytest.approx([0, 0.2], abs=1e-8)]
    assert [only(outcome.attractors).present for outcome in diagram.outcomes] == [("x", "y"), ("y",)]


@pytest.mark.parametrize(
    ("equations", "bounds"),
    [({"m": "m^(2/3) - p*m"}, (1e-4, 1e4)), ({"N": "N*(1 - N/p) - N*P", "P": "P*(N - 1)"}, (0.1, 1e7))],
)
def test_a_globally_stable_model_does_not_grow_without_bound(equations, bounds):
    diagram = contin.trace_diagram(contin.Model(equations, parameters={"p": 1}), "p", bounds, log=True)
    assert "unbounded" not in {each.kind for outcome in diagram.outcomes for each in outcome.attractors}


def test_a_range_of_many_decades_keeps_its_first_outcome():
    model = contin.Model({"N": "N*(r - 1 - N)"}, parameters={"r": 2})
    assert contin.trace_diagram(model, "r", (1e-6, 1e12), log=True).coexistence == [pytest.approx([1, 1e12])]


@pytest.mark.parametrize("high", [1.05, 1.7999999999999998, 2.5])
def test_a_chemostat_in_tiny_units_is_followed_to_no_dilution(high):
    equations = {"S": "D*(1e-4 - S) - S*X/(1e-7 + S)/1e12", "X": "X*(S/(1e-7 + S) - D)"}
    diagram = contin.trace_diagram(contin.Model(equations, parameters={"D": 0.5}), "D", (0, high))
    assert diagram.complete, diagram.notes
    assert only(special(diagram)).value == pytest.approx(1 / 1.001)
    assert diagram.stable_spectrum == [pytest.approx([0, 1 / 1.001])]


@pytest.mark.parametrize("period", [None, 1])
def test_a_range_may_begin_where_immunity_never_wanes(period):
    """There the susceptible can rest at any level, while the endemic state has S = 1/2 throughout."""
    model = contin.Model({"S": "w*(1 - S - I) - 20*S*I", "I": "20*S*I - 10*I"}, parameters={"w": 1}, period=period)
    diagram = contin.trace_diagram(model, "w", (0, 2))
    assert diagram.complete, diagram.notes
    assert diagram.stable_spectrum == [pytest.approx([0, 2], abs=1e-9)]
    assert "a continuum of orbits exists at w = 0, and is not listed" in diagram.notes


def test_a_pulse_that_is_gone_at_every_node_is_present():
    """S is supplied for a fiftieth of the period, and is all taken up within a hundredth."""
    equations = {"S": "where(t > 0.02, 1, 0)*where(t < 0.04, 50, 0) - 5000*S*x", "x": "5000*S*x - m*x"}
    model = contin.Model(equations, parameters={"m": 1}, period=1, start={"S": 0, "x": 1})
    diagram = contin.trace_diagram(model, "m", (0.5, 1))
    assert {segment.present for segment in diagram.segments if segment.stable} == {("S", "x")}
