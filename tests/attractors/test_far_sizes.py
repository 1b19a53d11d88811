"""Attractors that lie many decades from the sizes that the equations suggest, or in a corner of the range."""

import math

import pytest
from helpers import only, values
from scipy.optimize import brentq

import contin


@pytest.mark.parametrize("heat", [1e5, 1e10])
def test_a_cold_state_beside_a_far_hotter_one(heat):
    """Gray and Wake's ignition. At the fold, the heat's slope is 1."""
    u = brentq(lambda u: heat * math.exp(-1 / u) - u * u, 0.02, 0.2)
    model = contin.Model({"u": f"{heat}*exp(-1/u) - (u - U)"}, parameters={"U": 0.03})
    assert values(contin.trace_diagram(model, "U", (0.02, 0.1)), "fold") == pytest.approx([u - u * u])
    assert sum(orbit.stable for orbit in contin.find_orbits(model)) == 2


def test_a_tumour_of_a_billion_cells_beside_none():
    """After de Pillis, Gu and Radunskaya. A large one meets hardly any resistance, and nears its capacity."""
    equations = {
        "T": "0.431*T*(1 - 1.02e-9*T) - 6.41e-11*N*T - D*T",
        "N": "13000 - 0.0412*N + 0.0125*T^2/(2.02e7 + T^2)*N - 3.42e-6*N*T",
        "L": "0.0249*(D*T)^2/(3.66e7 + (D*T)^2)*L - 0.204*L - 1.42e-6*L*T + (1.1e-7*N + 4.06)*T - 3e-10*N*L^2",
    }
    orbits = contin.find_orbits(contin.Model(equations, {"D": "2.34*(L/T)^2.09/(0.0839 + (L/T)^2.09)"}))
    assert orbits.complete
    assert {each.present for each in orbits.attractors} == {("T", "N", "L"), ("N",)}
    assert only(orbits, stable=True).mean["T"] == pytest.approx(1 / 1.02e-9, rel=1e-3)


def test_two_states_in_the_first_hundredth_of_a_range_from_zero():
    """Gardner's toggle switch."""

    def inducer(v):
        u = 156.25 / (1 + v**2.5)
        return 2.9618e-5 * ((u / (15.6 / v - 1)) ** (1 / 2.0015) - 1)

    equations = {"u": "156.25/(1 + v^2.5) - u", "v": "15.6/(1 + u/(1 + p/2.9618e-5)^2.0015) - v"}
    diagram = contin.trace_diagram(contin.Model(equations, parameters={"p": 1}), "p", (0, 0.01))
    assert values(diagram, "fold") == pytest.approx([max(inducer(k / 1000) for k in range(100, 3000))], rel=1e-5)


@pytest.mark.parametrize("heat", [10, 14, 20])
def test_the_ignited_state_of_a_stirred_reactor(heat):
    """Uppal, Ray and Poore's. At rest u = heat (1 - c)."""
    hot = brentq(lambda u: 0.005 * (heat - u) * math.exp(u) - u, heat - 1, heat)
    model = contin.Model({"c": "1 - c - 0.005*c*exp(u)", "u": f"{heat}*0.005*c*exp(u) - u"})
    assert max(orbit.mean["u"] for orbit in contin.find_orbits(model) if orbit.stable) == pytest.approx(hot)


def test_no_start_of_a_fast_logistic_population_is_thrown_to_zero():
    """It grows by at least 4 a day when it is rare. A long implicit step overshoots wildly from there."""
    model = contin.Model({"X": "X*(9 - 5*cos(2*pi*t/365) - X/1e6)"}, period=365)
    orbits = contin.find_orbits(model)
    assert [attractor.mean["X"] for attractor in orbits.attractors] == pytest.approx([9e6])
    assert orbits.permanent
