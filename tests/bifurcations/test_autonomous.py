"""Equilibria, Hopf points and limit cycles."""

import json
import math

import numpy as np
import pytest
from contin.models import lotka_volterra
from helpers import case, flow, only, special, values
from scipy.integrate import solve_ivp

import contin


def radial(growth, w="2", **parameters):
    """r' = r growth(q) with q = r^2, turning at the rate w."""
    return contin.Model(
        {"x": "g*x - w*y", "y": "g*y + w*x"}, {"q": "x^2 + y^2", "g": growth, "w": w}, {"p": 0, **parameters}
    )


def test_the_hopf_normal_form():
    diagram = contin.trace_diagram(radial("p - 3*q"), "p", (-1, 1))
    (hopf,) = special(diagram)
    assert (hopf.kind, hopf.criticality) == ("hopf", "supercritical")
    assert (hopf.value, hopf.lyapunov) == pytest.approx((0, 2 * -3 / 2), abs=1e-7)
    cycle, rest = diagram.orbits_at(0.6)
    assert (cycle.max["x"], cycle.period) == pytest.approx((math.sqrt(0.2), math.pi), rel=1e-9)
    assert cycle.exponents == pytest.approx([-1.2], rel=1e-8)
    assert (rest.period, rest.exponents.tolist()) == (None, pytest.approx([0.6, 0.6]))
    assert len(diagram.segments) == 3


def test_the_lyapunov_coefficient_of_the_brusselator():
    """Kuznetsov's example: with A = 1, and q of unit length in place of his, it is -1/2."""
    model = contin.Model({"x": "1 - (B + 1)*x + x^2*y", "y": "B*x - x^2*y"}, parameters={"B": 1})
    (hopf,) = special(contin.trace_diagram(model, "B", (1, 3)))
    assert (hopf.value, hopf.lyapunov) == pytest.approx((2, -0.5), abs=1e-6)


def test_a_subcritical_hopf_point_and_a_fold_of_cycles():
    diagram = contin.trace_diagram(radial("p + 2*q - q^2"), "p", (-2, 1))
    fold, hopf = special(diagram)
    assert (fold.kind, fold.value, hopf.criticality) == ("fold", pytest.approx(-1, abs=1e-9), "subcritical")
    assert [orbit.stable for orbit in contin.find_orbits(radial("p + 2*q - q^2", p=-0.5)) if orbit.present] == [
        True,
        False,
    ]


def test_a_cycle_that_shrinks_into_a_second_hopf_point():
    diagram = contin.trace_diagram(radial("p*(1 - p) - q"), "p", (-1, 2))
    first, second = special(diagram)
    assert (first.value, second.value) == pytest.approx((0, 1), abs=1e-10)
    assert sorted(data["present"] for data in diagram.graph[first.id][second.id].values()) == [(), ("x", "y")]
    assert len(diagram.segments) == 4


def test_a_neutral_saddle_is_no_hopf_point():
    model = contin.Model({"x": "y", "y": "x + p*y - x^3*0.01"}, parameters={"p": 0})
    assert not [p for p in special(contin.trace_diagram(model, "p", (-1, 1), search=0)) if not p.present]


def test_a_saddle_node_on_a_cycle():
    diagram = contin.trace_diagram(radial("1 - q", w="p - x"), "p", (0.5, 2))
    end = only(diagram.points, reason="infinite-period")
    assert abs(end.value - 1) < min(1e-4, 10 * end.error)
    assert only(diagram.orbits_at(1.5), stable=True).period == pytest.approx(2 * math.pi / math.sqrt(1.25), rel=1e-9)
    assert diagram.complete


def test_a_homoclinic_loop():
    """The energy H is driven to the level p, and the loop through the saddle has H = 0."""
    model = contin.Model({"x": "y", "y": "x - x^2 - y*(H - p)"}, {"H": "y^2/2 - x^2/2 + x^3/3"}, {"p": 0})
    diagram = contin.trace_diagram(model, "p", (-0.3, 0.1))
    assert values(diagram, "hopf") == pytest.approx([-1 / 6], abs=1e-10)
    assert only(diagram.points, reason="infinite-period").value == pytest.approx(0, abs=1e-6)
    assert len(special(diagram)) == 2


def test_the_shortest_lorenz_cycle():
    """The Hopf points are subcritical, and their cycles end at 13.93. The shortest at 28 is on no branch of theirs."""
    model = contin.Model({"x": "10*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - 8/3*z"}, parameters={"rho": 28})
    diagram = contin.trace_diagram(model, "rho", (0.5, 30))
    assert values(diagram, "hopf") == pytest.approx([470 / 19] * 2, rel=1e-10)
    assert {point.criticality for point in special(diagram, "hopf")} == {"subcritical"}
    assert values(diagram, "branch") == pytest.approx([1], abs=1e-8)
    assert min(point.value for point in diagram.points if point.reason == "infinite-period") == pytest.approx(
        13.92656, abs=1e-4
    )
    assert min(orbit.period for orbit in diagram.orbits_at(28) if orbit.period) == pytest.approx(
        1.558652210716, rel=1e-10
    )


def test_the_period_doublings_of_roesslers_system():
    model = contin.Model({"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"}, parameters={"c": 3})
    diagram = contin.trace_diagram(model, "c", (2, 4.15), max_periods=4)
    flips = special(diagram, "period-doubling")
    assert [(p.periods, p.criticality) for p in flips] == [(k, "supercritical") for k in (1, 2, 4)]
    assert diagram.complete

    def rhs(t, u):
        return [-u[1] - u[2], u[0] + 0.2 * u[1], 0.2 + u[2] * (u[0] - flips[1].value)]

    from helpers import monodromy

    orbit = flips[1].orbit
    assert flow(rhs, orbit(0), [0, orbit.period]) == pytest.approx(orbit(0), abs=1e-7)
    assert np.sort(np.linalg.eigvals(monodromy(rhs, orbit(0), [0, orbit.period])).real) == pytest.approx(
        [-1, 0, 1], abs=1e-4
    )
    assert len([s for s in diagram.segments if not s.equilibrium]) == 6


def test_a_torus_point_of_a_cycle():
    equations = {"x": "g*x - y", "y": "g*y + x", "u": "h*u - 0.3*v", "v": "h*v + 0.3*u"}
    model = contin.Model(equations, {"g": "p - x^2 - y^2", "h": "x^2 + y^2 - 0.5 - u^2 - v^2"}, {"p": 0})
    point = only(special(contin.trace_diagram(model, "p", (-1, 1))), kind="torus")
    assert (point.value, point.criticality) == (pytest.approx(0.5, abs=1e-9), "supercritical")


@pytest.mark.parametrize(("a12", "a21"), [(1, 1), (4, 5)])
def test_cushings_conditions_2_and_3(a12, a21):
    diagram = contin.trace_diagram(lotka_volterra([2, 4], [[2, a12], [a21, 6]]), "b2", (0.5, 14))
    mu1, mu2, delta = 2 * a21 / 2, 2 * 6 / a12, 2 * 6 - a12 * a21
    assert diagram.spectrum == [pytest.approx(sorted([mu1, mu2]), abs=1e-10)]
    assert diagram.stable_spectrum == diagram.spectrum * (delta > 0)
    assert only(diagram.segments, present=("N1",), stable=True).interval == pytest.approx((0.5, mu1))
    assert only(diagram.segments, present=("N2",), stable=True).interval == pytest.approx((mu2, 14))
    assert only(diagram.points, invader="N2").direction == pytest.approx(delta / 2)


def test_predators_coexist_on_a_cycle_but_only_on_a_line_of_equilibria():
    diagram = contin.trace_diagram(contin.load_model("cycling_predators"))
    assert diagram.stable_spectrum == [pytest.approx([1 / 6, 0.2071657597222], abs=1e-8)]
    assert {s.interval[1] - s.interval[0] for s in diagram.segments if s.equilibrium and len(s.present) == 3} == {0}


def test_the_centre_of_lotka_and_volterra_is_neutral():
    diagram = contin.trace_diagram(lotka_volterra([1, -1], [[0, 1], [-1, 0]]), "b1", (0.5, 2))
    assert diagram.complete
    assert only(diagram.segments, present=("N1", "N2")).neutral
    assert special(diagram) == []


def test_the_averaged_counterpart(run):
    model = contin.load_model("periodic_competition").averaged()
    assert model.period is None
    assert contin.trace_diagram(model).spectrum == [pytest.approx([1 / 1.5, 1], abs=1e-9)]
    harvested = contin.trace_diagram(contin.load_model("harvested_competition").averaged())
    assert harvested.spectrum == [pytest.approx([-0.9132741228718, 0.6096362085698], abs=1e-9)]
    assert contin.trace_diagram(contin.load_model("mutualism").averaged()).spectrum[0][0] == pytest.approx(-9 / 11)
    assert contin.trace_diagram(contin.load_model("impulsive_harvest").averaged()).spectrum[0][1] == pytest.approx(
        1 - 1 / math.e
    )
    result = json.loads(run("diagram", "two_predators", "--with-averaged", "--json", "--plot", "both.png")[1])
    assert result["averaged"]["spectrum"] == [pytest.approx([0.5, 0.5])]
    assert "Averaged" in run("diagram", "seasonal_competition", "--with-averaged")[1]


def test_the_fold_of_a_canard():
    model = contin.Model({"v": "v - v^3/3 - w + I", "w": "0.08*(v + 0.7 - 0.8*w)"}, parameters={"I": 0})
    diagram = contin.trace_diagram(model, "I", (0, 2))
    assert diagram.complete
    assert [point.kind for point in special(diagram)] == ["fold", "hopf", "hopf", "fold"]
    first, *_, last = special(diagram)
    assert first.value + last.value == pytest.approx(2 * 0.7 / 0.8, abs=1e-8)  # the model is symmetric about 0.7/0.8


@pytest.mark.parametrize("b", [10, 14])
def test_the_exponent_of_a_sharp_planar_cycle_is_its_mean_trace(b):
    def rates(_, u):
        x, y, _ = u
        return [1 - (b + 1) * x + x * x * y, b * x - x * x * y, 2 * x * y - b - 1 - x * x]

    model = contin.Model({"x": "1 - (b + 1)*x + x^2*y", "y": "b*x - x^2*y"}, parameters={"b": b})
    (cycle,) = (orbit for orbit in contin.find_orbits(model) if orbit.period)
    lap = solve_ivp(rates, (0, cycle.period), [*cycle(0), 0], "LSODA", rtol=1e-11, atol=1e-12)
    assert cycle.exponents == pytest.approx([lap.y[2, -1] / cycle.period], rel=1e-5)


@pytest.mark.parametrize("distance", [1e-3, 3e-5, 1e-6, 1e-7, 3e-8])
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("c", [2.5, 3, 3.5])
def test_a_cycle_right_beside_either_hopf_point(c, side, distance):
    """The second equation makes the mean of x equal to a. Averaging gives the amplitude 2 sqrt(1 - a^2)."""
    model = contin.Model({"x": "c*(y - x^3/3 + x)", "y": "(a - x)/c"}, parameters={"a": 0, "c": c})
    a = side * (1 - distance)
    (cycle,) = (orbit for orbit in contin.trace_diagram(model, "a", (-1.5, 1.5), search=0).orbits_at(a) if orbit.period)
    assert cycle.mean["x"] == pytest.approx(a, abs=1e-9)
    assert (cycle.max["x"] - cycle.min["x"]) / 2 == pytest.approx(2 * math.sqrt(1 - a * a), rel=0.03)


@pytest.mark.parametrize(("sigma", "rho"), [(10, 13.92655741), (8, 14.07500579)])
def test_the_homoclinic_loops_of_lorenz_are_located(sigma, rho):
    diagram = contin.trace_diagram(case("lorenz", sigma=sigma), "rho", (0.5, 28), search=0)
    ends = [point for point in diagram.points if point.reason == "infinite-period"]
    assert [(end.loop, end.value) for end in ends] == [("saddle", pytest.approx(rho, abs=2e-8))] * 2
    assert max(end.error for end in ends) < 1e-8
