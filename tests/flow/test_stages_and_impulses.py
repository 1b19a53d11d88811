"""Populations of several states, and impulses."""

import itertools
import math

import numpy as np
import pytest
from helpers import flow, monodromy, only, special
from scipy.linalg import expm
from scipy.optimize import brentq

import contin

SEIR = {"m": 0.02, "sigma": 35, "g": 100, "beta0": 200, "eps": 0.2}
SEASON = {"beta": "beta0*(1 + eps*cos(2*pi*t))"}
INFECTED = {"E": "beta*S*I - (sigma + m)*E", "I": "sigma*E - (g + m)*I"}
BREEDERS = {"J": "where(100 <= t < 200, 0.1*A, 0) - 0.05*J - J*J/1e7", "A": "0.02*J - 0.006*A"}


def seir_threshold():
    def growth(beta0):
        def rhs(t, x):
            return [beta0 * (1 + 0.2 * math.cos(2 * math.pi * t)) * x[1] - 35.02 * x[0], 35 * x[0] - 100.02 * x[1]]

        return math.log(max(abs(np.linalg.eigvals(np.column_stack([flow(rhs, x, [0, 1]) for x in np.eye(2)])))))

    return brentq(growth, 90, 110, xtol=1e-11)


@pytest.mark.parametrize(
    ("equations", "coefficients", "healthy"),
    [
        ({"S": "m*(1 - S) - beta*S*I", **INFECTED}, {}, ("S",)),
        ({"S": "m*(1 - S) - beta*S*I", **INFECTED, "R": "g*I - m*R"}, {}, ("S",)),
        ({**INFECTED, "R": "g*I - m*R"}, {"S": "1 - E - I - R"}, ()),
    ],
)
def test_exposed_and_infectious_invade_together(equations, coefficients, healthy):
    model = contin.Model(equations, {**SEASON, **coefficients}, SEIR, period=1)
    diagram = contin.trace_diagram(model, "beta0", (50, 130), search=0)
    point = only(diagram.points, kind="transcritical")
    assert (point.present, point.invader, point.criticality) == (healthy, "E", "supercritical")
    assert point.value == pytest.approx(seir_threshold(), rel=1e-9)
    assert diagram.spectrum == [[point.value, 130]]
    assert all(min(orbit.min.values()) >= 0 for orbit in diagram.orbits_at(120))
    near = diagram.orbits_at(point.value + 1e-4)[0]
    assert 1e-4 / near.initial["E"] == pytest.approx(point.direction, rel=1e-3)


def test_a_deep_trough_of_a_staged_population():
    model = contin.Model({"J": "b*A - 2*J", "A": "J - A - A^2"}, {"b": "where(t < 40, 30, 0)"}, period=100)
    orbit = only(contin.find_orbits(model), stable=True)

    def rhs(t, x):
        return [30 * (t < 40) * x[1] - 2 * x[0], x[0] - x[1] - x[1] ** 2]

    assert orbit.initial["A"] < 1e-20
    # A stage is accurate relative to its whole population, and here the juveniles are far rarer still.
    assert flow(rhs, [210, 14], [40, 100], atol=1e-300) == pytest.approx(orbit(0), abs=1e-8 * orbit.initial["A"])
    assert orbit.min["J"] >= 0


def test_strains_that_share_a_class_of_hosts():
    """Neither strain vanishes without the class that has both. Strain 2 invades the empty face at b2 = 1."""
    model = contin.Model(
        {"A": "S*F - A - A*G", "B": "S*G - B - B*F", "C": "A*G + B*F - C"},
        {"S": "1/(1 + A + B + C)", "F": "(0.5 + 0.2*sin(t))*(A + C)", "G": "b2*(B + C)"},
        {"b2": 1},
        period="2*pi",
    )
    diagram = contin.trace_diagram(model, "b2", (0.5, 1.3))
    point = only(diagram.points, kind="transcritical", present=())
    assert (point.invader, point.value) == ("B", pytest.approx(1, abs=1e-8))
    assert all(min(orbit.min.values()) >= 0 for value in (0.7, 1.2) for orbit in diagram.orbits_at(value))
    assert diagram.complete


@pytest.mark.parametrize("time", [0, 0.3, 1])
def test_a_harvest_at_any_time(time):
    """Just after the harvest, N = (q e - 1)/(e - 1), with q the share that is left."""
    model = contin.Model({"N": "N*(1 - N)"}, parameters={"q": 0.5}, period=1, impulses=[{"time": time, "N": "q*N"}])
    diagram = contin.trace_diagram(model, "q", (0.1, 1))
    orbit, after = diagram.orbits_at(0.5)[0], (0.5 * math.e - 1) / (math.e - 1)
    assert diagram.spectrum == [pytest.approx([1 / math.e, 1], abs=1e-9)]
    assert (orbit(time)[0], orbit.min["N"], orbit.max["N"]) == pytest.approx((after, after, 2 * after), rel=1e-9)
    assert orbit.exponents == pytest.approx([-1 - math.log(0.5)])
    if time != 0.3:
        assert special(diagram)[0].direction == pytest.approx(1 - 1 / math.e, rel=1e-8)


def test_pulse_vaccination():
    """The disease invades when beta times the mean of S exceeds its removal rate."""
    model = contin.Model(
        {"S": "m*(1 - S) - beta*S*I", "I": "beta*S*I - (g + m)*I"},
        parameters={"m": 0.02, "beta": 1800, "g": 100, "p": 0.5, "T": 2},
        period="T",
        impulses=[{"time": "T", "S": "(1 - p)*S"}],
    )

    def excess(T):
        return 1 - 0.5 * math.expm1(0.02 * T) / (0.02 * T * (0.5 - 1 + math.exp(0.02 * T))) - 100.02 / 1800

    diagram = contin.trace_diagram(model, "T", (1, 2.2), search=0, max_periods=2)
    assert only(diagram.points, kind="transcritical").value == pytest.approx(brentq(excess, 1, 3), rel=1e-9)


def test_serial_dilution_has_exact_multipliers():
    model = contin.Model(
        {"R": "-2*R*N/(1 + R)", "N": "2*R*N/(1 + R)"},
        period=3,
        impulses=[{"time": 3, "R": "0.2*R + 0.8", "N": "0.2*N"}],
    )
    orbit = only(contin.find_orbits(model), stable=True)

    def rhs(t, x):
        return np.array([-2, 2]) * x[0] * x[1] / (1 + x[0])

    assert 0.2 * flow(rhs, orbit(0), [0, 3]) + [0.8, 0] == pytest.approx(orbit(0), rel=1e-9)
    assert orbit.multipliers == pytest.approx(
        np.sort(np.linalg.eigvals(0.2 * monodromy(rhs, orbit(0), [0, 3])))[::-1], abs=1e-7
    )


def test_the_time_of_an_impulse_as_the_parameter():
    """The two impulses change places at s = 0.5. The stock lives while 1 - 2 s^2 > 0."""
    impulses = [{"time": "s", "N": "N*exp(-2*t^2)"}, {"time": 0.5, "N": "N/exp(1)"}]
    model = contin.Model({"N": "N*(2 - N)"}, parameters={"s": 0.2}, period=1, impulses=impulses)
    diagram = contin.trace_diagram(model, "s", (0, 0.95))
    assert only(diagram.points, kind="transcritical").value == pytest.approx(math.sqrt(0.5), abs=1e-9)
    assert diagram.complete, diagram.notes
    assert diagram.orbits_at(0.1)[0].mean["N"] == pytest.approx(0.98, abs=1e-9)


def test_an_impulse_that_empties_a_stage():
    """Each year the juveniles mature, and the adults breed all year: growth per year is exp(-1) + b exp(-1)."""
    model = contin.Model(
        {"J": "b*A - J", "A": "-A - A^2"}, parameters={"b": 3}, period=1, impulses=[{"time": 0.5, "J": 0, "A": "A + J"}]
    )
    diagram = contin.trace_diagram(model, "b", (1, 4))
    assert diagram.stable_spectrum == [pytest.approx([math.e - 1, 4], abs=1e-9)]
    assert np.isfinite(diagram.orbits_at(3)[0].exponents).all()


@pytest.mark.parametrize("survival", [0.148, 0.15, 0.2, 0.3])
def test_a_cull_is_harmless_only_near_the_end_of_the_breeding_season(survival):
    """The growth over a year is a product of matrix exponentials, and has a cusp where the cull passes day 200."""

    def growth(tau):
        product = np.eye(2)
        for start, end in itertools.pairwise(sorted([0, 100, 200, 365, tau])):
            rates = np.array([[-0.05, 0.1 * (100 <= start < 200)], [0.02, -0.006]])
            product = np.diag([1, survival if end == tau else 1]) @ expm(rates * (end - start)) @ product
        return np.abs(np.linalg.eigvals(product)).max() - 1

    impulses = [{"time": "tau", "A": f"{survival}*A"}]
    model = contin.Model(BREEDERS, parameters={"tau": 100}, period=365, impulses=impulses)
    diagram = contin.trace_diagram(model, "tau", (0, 365), search=0)
    assert diagram.complete, diagram.notes
    window = [brentq(growth, 101, 199.99), brentq(growth, 200.01, 364)]
    assert diagram.stable_spectrum == [pytest.approx(window, rel=1e-8)]


def test_a_growth_rate_that_jumps_as_two_impulses_change_places_keeps_what_is_known():
    impulses = [{"time": "tau", "A": "0.25*A"}, {"time": 150, "A": "A + 0.5*J", "J": "0"}]
    model = contin.Model(BREEDERS, parameters={"tau": 100}, period=365, impulses=impulses)
    assert contin.trace_diagram(model, "tau", (0, 365), search=0).stable_spectrum[0][1] == pytest.approx(150, abs=0.02)


@pytest.mark.parametrize("bounds", [(100, 200), (200, 365), (0, 200.001), (199.999, 300)])
def test_the_time_of_a_cull_may_range_from_switch_to_switch(bounds):
    """Half of the adults are enough at any date."""
    model = contin.Model(BREEDERS, parameters={"tau": 100}, period=365, impulses=[{"time": "tau", "A": "0.5*A"}])
    diagram = contin.trace_diagram(model, "tau", bounds, search=0)
    assert diagram.complete, diagram.notes
    assert diagram.stable_spectrum == [list(bounds)]


@pytest.mark.parametrize("search", [0, 1])
def test_a_cull_before_the_births_is_fatal_and_one_after_them_is_not(search):
    """Adults are replaced by their young at 0.8. A year multiplies them by 4 / e, and by a half if culled first."""
    impulses = [{"time": "tau", "A": "A/2"}, {"time": 0.3, "J": "J + 4*A"}, {"time": 0.8, "A": "J", "J": "0"}]
    model = contin.Model({"J": "-J - J^2", "A": "-A"}, parameters={"tau": 0.5}, period=1, impulses=impulses)
    diagram = contin.trace_diagram(model, "tau", (0.05, 0.95), search=search)
    assert diagram.complete, diagram.notes
    assert diagram.stable_spectrum == [pytest.approx([0.3, 0.8], abs=1e-8)]
    assert [only(outcome.attractors).present for outcome in diagram.outcomes] == [(), ("J", "A"), ()]
    assert [point.value for point in diagram.points if point.reason == "jump"] == pytest.approx([0.3, 0.8], abs=1e-8)


def test_a_multiplier_that_leaps_past_minus_one_gives_no_branch():
    """x is multiplied by -0.5 - y, while y is 1 only from the date 0.5 to 0.9. So the multiplier is -0.5 or -1.5."""
    impulses = [{"time": "tau", "x": "-(0.5 + y)*x + 1"}, {"time": 0.5, "y": "1"}, {"time": 0.9, "y": "0"}]
    model = contin.Model({"x": "0", "y": "0"}, parameters={"tau": 0.3}, period=1, impulses=impulses, signed=["x", "y"])
    diagram = contin.trace_diagram(model, "tau", (0.2, 0.8), search=0)
    assert diagram.complete, diagram.notes
    assert diagram.stable_spectrum == [pytest.approx([0.2, 0.5], abs=1e-7)]
    assert [(p.kind, p.criticality) for p in diagram.points if p.kind != "end"] == [("period-doubling", "degenerate")]


def test_the_direction_is_that_of_a_stage_that_an_impulse_leaves():
    """Plants are all harvested at t = 0, and their seed starts the year at 1 - e/b."""
    harvest = {"time": 0, "seed": "plants/(1 + plants)", "plants": "0"}
    equations = {"plants": "b*seed - plants", "seed": "-seed"}
    model = contin.Model(equations, parameters={"b": 3}, period=1, impulses=[harvest])
    point = only(special(contin.trace_diagram(model, "b", (1, 5))))
    assert (point.value, point.direction) == pytest.approx((math.e, math.e), rel=1e-7)
