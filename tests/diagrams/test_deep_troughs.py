"""Cycles on which a population falls by hundreds of e-folds. The periods are from SciPy, in logarithms."""

import math

import numpy as np
import pytest
from helpers import only, special
from scipy.integrate import solve_ivp

import contin

PREDATOR_PREY = contin.Model(
    {"N": "N*(1 - N/K) - N*P/(1 + N)", "P": "P*(N/(1 + N) - d)"}, parameters={"K": 10, "d": 0.1}
)
RABIES = contin.Model(
    {"X": "X - m*X - 80*X*Y", "I": "80*X*Y - (13 + m)*I", "Y": "13*I - (73 + m)*Y"},
    {"m": "0.5 + 0.5*(X + I + Y)/K"},
    {"K": 2},
)
TWO_STRAINS = contin.Model(
    {
        "S": "0.02 - (L1 + L2 + 0.02)*S",
        "I1": "L1*S - 100.02*I1",
        "I2": "L2*S - 100.02*I2",
        "R1": "100*I1 - (L2 + 0.02)*R1",
        "R2": "100*I2 - (L1 + 0.02)*R2",
        "J1": "L1*R2 - 100.02*J1",
        "J2": "L2*R1 - 100.02*J2",
    },
    {"L1": "200*(I1 + phi*J1)", "L2": "210*(I2 + phi*J2)"},
    {"phi": 2.48574},
)


@pytest.mark.parametrize(
    ("model", "name", "bounds", "value", "period"),
    [
        (PREDATOR_PREY, "d", (0.005, 1), 0.005, 3067.213),
        (PREDATOR_PREY, "K", (0.05, 60), 60, 900.7456),
        (RABIES, "K", (0.2, 25), 25, 43.313),
    ],
)
def test_a_cycle_is_followed_to_the_end_of_the_range(model, name, bounds, value, period):
    diagram = contin.trace_diagram(model, name, bounds, search=0)
    assert diagram.complete, diagram.notes
    assert sorted(point.kind for point in special(diagram)) == ["hopf", "transcritical"]
    assert {point.reason for point in diagram.points} == {None, "range"}
    assert only(diagram.orbits_at(value), stable=True).period == pytest.approx(period, rel=2e-5)


def test_a_trough_too_deep_for_its_stages_is_named_and_is_no_loop():
    diagram = contin.trace_diagram(RABIES, "K", (0.2, 60), search=0)
    assert not diagram.complete
    assert only(diagram.points, reason="underflow").value > 25
    assert "a trough below 1e-200" in diagram.notes[0]


def test_a_cycle_that_ends_between_saddles_on_a_face():
    """Without disease the hosts have two saddles, at their Allee threshold and at their capacity."""
    model = contin.Model(
        {"P": "0.2*(1 - P)*(P - 0.1)*P - 0.1*I", "I": "I*((s - 1)*P - s*I - 0.37)"}, parameters={"s": 2.5}
    )
    diagram = contin.trace_diagram(model, "s", (1, 5))
    assert diagram.complete, diagram.notes
    assert only(diagram.points, reason="infinite-period").loop == "heteroclinic"


def test_a_cycle_closes_although_its_stages_are_tiny_where_it_is_delayed():
    """Liver cells, infected ones and virus, with standard incidence. All three crash on each lap."""
    equations = {"x": "x*(1 - (x + y)/2e11) - new", "y": "new - 0.0693*y", "v": "ga*y - 0.693*v"}
    model = contin.Model(equations, {"new": "0.0014*v*x/(x + y)"}, {"ga": 100})

    def in_logs(t, u):
        x, y, v = np.exp(u)
        force = 0.0014 * v / (x + y)
        return 1 - (x + y) / 2e11 - force, force * x / y - 0.0693, 450 * y / v - 0.693

    def trough(t, u):
        return in_logs(t, u)[2]

    trough.direction = 1
    laps = solve_ivp(in_logs, (0, 6000), [25, 20, 25], "LSODA", events=trough, rtol=1e-10, atol=1e-10).t_events[0]
    diagram = contin.trace_diagram(model, "ga", (10, 500), search=0)
    assert diagram.complete, diagram.notes
    assert sorted(point.reason for point in diagram.points if point.reason not in (None, "range")) == [
        "infinite-period"
    ]
    assert only(diagram.orbits_at(450), stable=True).period == pytest.approx(laps[-1] - laps[-2], rel=1e-6)


@pytest.mark.slow
def test_rare_epidemics_neither_grow_without_bound_nor_cycle_among_the_faces():
    """The states sum to at most 1, and each strain invades the other's equilibrium."""
    orbits = contin.find_orbits(TWO_STRAINS)
    assert {attractor.kind for attractor in orbits.attractors}.isdisjoint({"unbounded", "heteroclinic"})
    cycle = next(orbit for orbit in orbits if orbit.period == pytest.approx(38.094, abs=1e-3))
    assert cycle.stable
    assert math.isfinite(cycle.exponents.sum())


@pytest.mark.parametrize("period", range(1000, 3000, 200))
def test_an_invader_is_followed_over_the_steep_front_of_its_recovery(period):
    """The mean of N is that of its growth rate, r."""
    model = contin.Model({"N": "N*(r + 2*sin(2*pi*t/T) - N)"}, parameters={"r": 0.1, "T": period}, period="T")
    diagram = contin.trace_diagram(model, "r", (0.1, 0.2), search=0)
    assert diagram.complete, diagram.notes
    assert diagram.orbits_at(0.15)[0].mean["N"] == pytest.approx(0.15, rel=1e-7)
