"""Models in which a few immigrants or imported cases keep a state from zero."""

import math

import numpy as np
import pytest
from helpers import only, shoot, special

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
