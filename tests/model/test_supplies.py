"""Models in which a few immigrants or imported cases keep a state from zero."""

import math

import numpy as np
import pytest
from helpers import flow, only, shoot, special

import contin


def sirs(infectives):
    """With the susceptible eliminated, in days and heads."""
    infection = f"b*(1 + 0.1*cos(2*pi*t/365))*(1e6 - I - R)*{infectives}/1e6"
    return contin.Model({"I": f"{infection} - I/7", "R": "I/7 - R/100"}, parameters={"b": 0.08}, period=365)


@pytest.mark.parametrize("imports", [1, 1e-3, 1e-4, 1e-9, 1e-20])
@pytest.mark.parametrize("form", ["(I + {})", "max(I, {})"])
def test_imported_cases_leave_one_stable_orbit_throughout(form, imports):
    diagram = contin.trace_diagram(sirs(form.format(imports)), "b", (0.05, 0.5))
    assert diagram.complete, diagram.notes
    assert (only(diagram.segments).stable, special(diagram)) == (True, [])
    assert only(only(diagram.outcomes).attractors).present == ("I", "R")


@pytest.mark.parametrize("imports", [1e-3, 1e-9, 1e-20])
def test_the_orbit_below_the_threshold_is_in_proportion_to_the_imports(imports):
    def per_import(t, x):
        return [0.08 * (1 + 0.1 * math.cos(2 * math.pi * t / 365)) * (x[0] + 1) - x[0] / 7, x[0] / 7 - x[1] / 100]

    orbit = only(contin.find_orbits(sirs(f"(I + {imports})")))
    assert orbit(0.0) / imports == pytest.approx(shoot(per_import, [1, 20], [0, 365]), rel=1e-6)
    assert np.real(orbit.exponents) == pytest.approx([-1 / 100, 0.08 - 1 / 7], rel=1e-6)


def test_a_floor_far_below_the_natural_size_has_its_exponents():
    orbit = only(contin.find_orbits(sirs("max(I, 1e-9)")))
    assert orbit.mean["I"] == pytest.approx(7 * 0.08 * 1e-9, rel=1e-6, abs=0)
    assert np.real(orbit.exponents) == pytest.approx([-1 / 100, -1 / 7])


@pytest.mark.parametrize("imports", [1e-6, 1e-12, 1e-18])
def test_a_predator_with_immigrants_takes_off_without_a_bifurcation(imports):
    """Rosenzweig and MacArthur's Hopf point is at K = 1 + 2 x, with x = 2/3."""
    equations = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": f"y*(x/(1 + x) - 0.4) + {imports}"}
    diagram = contin.trace_diagram(contin.Model(equations, parameters={"K": 1}), "K", (0.1, 4))
    assert diagram.complete, diagram.notes
    assert only(special(diagram), kind="hopf").value == pytest.approx(7 / 3, abs=10 * imports + 1e-8)
    assert len(special(diagram)) == 1
    assert only(diagram.orbits_at(0.25), stable=True).mean["y"] == pytest.approx(imports / 0.2, rel=1e-4, abs=0)


@pytest.mark.parametrize("mutation", [1e-4, 1e-6, 1e-9, 1e-12])
def test_a_rare_mutant_takes_over_when_its_parent_is_lost(mutation):
    """On the mutant's own equilibrium, y = 0.8, the parent grows at 0.2 - d - mutation."""
    equations = {"x": "x*(1 + sin(2*pi*t)/2 - x - y - d - u)", "y": "u*x + y*(0.8 - x - y)"}
    diagram = contin.trace_diagram(contin.Model(equations, parameters={"u": mutation, "d": 0}, period=1), "d", (0, 2))
    assert diagram.complete, diagram.notes
    assert diagram.stable_spectrum == [pytest.approx([0, 0.2 - mutation], abs=1e-9)]
    assert [only(outcome.attractors).present for outcome in diagram.outcomes] == [("x", "y"), ("y",)]


def test_the_only_loss_is_no_stray_term_however_small():
    diagram = contin.trace_diagram(contin.Model({"N": "P*N*exp(-N) - N/5"}, parameters={"P": 1}), "P", (0.01, 1e12))
    assert diagram.stable_spectrum == [pytest.approx([0.2, 1e12])]


def test_imports_are_not_lost_in_a_conserved_total():
    """Below the threshold I = 1e-3 / (100 - b), and R = 400 I."""
    equations = {"S": "R/4 - b*S*I/1e6 - 1e-9*S", "I": "b*S*I/1e6 + 1e-9*S - 100*I", "R": "100*I - R/4"}
    model = contin.Model(equations, parameters={"b": 60}, period=1, start={"S": 1e6, "I": 0, "R": 0})
    diagram = contin.trace_diagram(model, "b", (50, 105))
    assert (diagram.complete, special(diagram)) == (True, [])
    assert only(diagram.orbits_at(99)).mean["R"] == pytest.approx(0.4, rel=1e-3)


def test_imports_carry_an_epidemic_through_its_troughs():
    def rates(t, x):
        susceptible, infected = x[0], math.exp(x[1])
        cases = susceptible * (0.7 * (1 + 0.3 * math.cos(2 * math.pi * t / 365)) + 1e-15 / infected)
        return [(1 - susceptible - infected) / 1460 - cases * infected, cases - 1 / 3]

    cases = "S*(0.7*(1 + 0.3*cos(2*pi*t/365))*I + 1e-15)"
    model = contin.Model({"S": f"(1 - S - I)/1460 - {cases}", "I": f"{cases} - I/3"}, period=365)
    orbit = only(contin.find_orbits(model), stable=True)
    start = [orbit.initial["S"], math.log(orbit.initial["I"])]
    assert (orbit.periods, orbit.min["I"] < 1e-10) == (3, True)
    assert flow(rates, start, [0, 3 * 365]) == pytest.approx(start, rel=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_either_of_two_competitors_can_win_despite_mutation(seed):
    equations = {"x": "x*(1.3 - x - 1.5*y) + 1e-4*(y - x)", "y": "y*(1 - y - 1.5*x) + 1e-4*(x - y)"}
    attractors = contin.find_orbits(contin.Model(equations, period=1), seed=seed).attractors
    assert sorted(attractor.mean["x"] for attractor in attractors) == pytest.approx([0, 1.3], abs=1e-3)


def test_immigrants_are_never_negative():
    uptakes = {"u": "10*S/(1 + S)", "v": "30*S/(8 + S)"}
    equations = {"S": "D*(10 + 9*cos(2*pi*t) - S) - u*x - v*y", "x": "x*(u - D) + 1e-9", "y": "y*(v - D) + 1e-9"}
    diagram = contin.trace_diagram(contin.Model(equations, uptakes, {"D": 5}, period=1), "D", (2, 20), search=0)
    assert (diagram.complete, only(diagram.segments).stable) == (True, True)


def test_a_slightly_biased_pitchfork_keeps_both_prongs():
    diagram = contin.trace_diagram(contin.Model({"x": "1e-6 + r*x - x^3"}, parameters={"r": 0}), "r", (-1, 1))
    assert only(special(diagram), kind="fold").value == pytest.approx(3 * (1e-6 / 2) ** (2 / 3))


def test_a_negative_bias_is_no_stray_term():
    rates = {"x": "(r + cos(2*pi*t)/2)*x - x^3 + y/10 - 1e-7", "y": "x - y"}
    diagram = contin.trace_diagram(contin.Model(rates, parameters={"r": 0}, period=1), "r", (-1, 2))
    assert (diagram.complete, only(special(diagram)).kind) == (True, "fold")
    assert [len(outcome.attractors) for outcome in diagram.outcomes] == [1, 2]


@pytest.mark.parametrize("rates", [{"x": "h + r*x - x^3 + y/10", "y": "x - y"}, {"x": "h + r*x + x^2/2 - x^3"}])
def test_other_biased_pitchforks_keep_both_prongs(rates):
    diagram = contin.trace_diagram(contin.Model(rates, parameters={"r": 0, "h": 1e-7}, period=1), "r", (-1, 2))
    assert (diagram.complete, special(diagram, "branch")) == (True, [])
    ends = [orbit.mean["x"] for orbit in diagram.orbits_at(1.5) if orbit.stable]
    assert sorted(ends) == pytest.approx([-(1.6**0.5), 1.6**0.5] if "y" in rates else [-1, 1.5])
    assert len([orbit for orbit in diagram.orbits_at(-0.5) if orbit.stable]) == 1


@pytest.mark.parametrize("bias", [1e-5, 0.1])
def test_a_trait_beside_a_population_may_be_negative(bias):
    model = contin.Model({"N": "N*(2 - N - z^2)", "z": f"{bias} + z - z^3"}, period=1)
    traits = sorted(attractor.mean["z"] for attractor in contin.find_orbits(model).attractors)
    assert traits == pytest.approx(np.sort(np.roots([-1, 0, 1, bias]))[::2])


@pytest.mark.parametrize("sterile", ["70000", "Q"])
def test_a_trickle_does_not_hide_the_population_that_outnumbers_its_sterile_males(sterile):
    """Without the trickle, E is a root of 6.25 (1 - E / 20000) E / (E + 280004) = 0.08."""
    equations = {
        "E": "10*F*(1 - E/20000) - 0.08*E",
        "M": "0.025*E - 0.1*M",
        "F": f"0.025*E*M/(M + {sterile} + 1) - 0.04*F + 1e-4",
        "Q": "7000 - Q/10",
    }
    means = sorted(attractor.mean["E"] for attractor in contin.find_orbits(contin.Model(equations)).attractors)
    assert means == pytest.approx([0.3125, np.roots([-6.25 / 20000, 6.25 - 0.08, -0.08 * 280004]).max()], rel=1e-3)
