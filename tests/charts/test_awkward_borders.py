"""Borders of regions that end on a loop, lie on a kink or a jump, or belong to linear equations."""

import math

import pytest
from helpers import flow, only

import contin


def test_a_fold_of_cycles_that_ends_on_a_loop_still_bounds_its_region():
    """The reactor of Uppal, Ray and Poore. At this point SciPy's LSODA reaches both outcomes."""
    equations = {"x": "-x + Da*(1 - x)*exp(y)", "y": "-3*y + B*Da*(1 - x)*exp(y)"}
    chart = contin.trace_curves(
        contin.Model(equations, parameters={"Da": 0.1, "B": 14}), {"Da": (0.1, 0.25), "B": (9, 13)}
    )
    assert sorted(outcome.cycle for outcome in chart.region_at(0.1552, 11).outcomes) == [False, True]


def test_a_fold_at_a_kink():
    """Stommel's boxes turn back where T = S, which is at b = 0.3 a, from a = 3/7 on."""
    equations = {"T": "a - T*(1 + abs(T - S))", "S": "b - S*(0.3 + abs(T - S))"}
    chart = contin.trace_curves(contin.Model(equations, parameters={"a": 3, "b": 1}), {"b": (0, 2), "a": (0.1, 4)})
    assert chart.complete, chart.notes
    kink = min(chart.curves, key=lambda curve: curve.values[:, 0].max())
    assert kink.values[:, 0] == pytest.approx(0.3 * kink.values[:, 1], abs=1e-4)
    assert (kink.values[:, 1].min(), kink.values[:, 1].max()) == pytest.approx((3 / 7, 4), abs=5e-3)
    assert len(chart.region_at(1, 3).outcomes) == 2


def test_the_tongues_of_the_damped_mathieu_equation():
    """To first order the first tongue begins at e = c, for d = 1/4."""
    model = contin.Model({"x": "v", "v": "-0.1*v - (d + e*cos(t))*x"}, parameters={"d": 0, "e": 0.4}, period="2*pi")
    chart = contin.trace_curves(model, {"d": (-0.5, 1.5), "e": (0, 1.2)})
    assert chart.complete, chart.notes
    assert [point.values for point in chart.points] == [pytest.approx((0.25, 0.1), abs=2e-3)]


def test_a_harvest_whose_date_passes_that_of_the_births():
    """Before the births it takes all who would breed. After them, the young alone keep the population going."""
    impulses = [{"time": 0.3, "J": "J + 3*A"}, {"time": 0.8, "A": "A + J", "J": "0"}, {"time": "d", "A": "(1 - h)*A"}]
    equations = {"J": "-0.7*J - J^2/100", "A": "-0.2*A"}
    model = contin.Model(equations, parameters={"h": 0.6, "d": 0.1}, period=1, impulses=impulses)
    chart = contin.trace_curves(model, {"d": (0.05, 0.6), "h": (0, 0.99)})
    assert chart.complete, chart.notes
    (curve,), threshold = chart.curves, 1 - 1 / (math.exp(-0.2) + 3 * math.exp(-0.45))
    assert curve.values[:, 1] == pytest.approx(threshold) and sorted(curve.reasons) == ["jump", "range"]
    assert [[each.present for each in chart.region_at(d, 0.9).outcomes] for d in (0.29, 0.31)] == [[()], [("J", "A")]]


def test_two_sexes_die_out_where_their_births_no_longer_make_up_for_both_deaths():
    equations = {"F": "b*F*M/(F + M) - F/2 - F*(F + M)", "M": "b*F*M/(F + M) - m*M - M*(F + M)"}
    chart = contin.trace_curves(contin.Model(equations, parameters={"b": 3, "m": 1}), {"b": (1, 2), "m": (0.8, 1.2)})
    (curve,) = chart.curves
    assert chart.complete and curve.kind == "extinction"
    assert curve.values[:, 0] == pytest.approx(curve.values[:, 1] + 0.5, abs=3e-3)


def test_a_region_that_ends_in_a_needle():
    """Droop's competitors under pulses. Their nutrient is supplied everywhere."""
    equations = {"S": "D*(where(t < 0.1*T, 10, 0) - S) - r1*x1 - r2*x2"}
    equations |= {f"Q{k}": f"r{k} - m{k}*Q{k}" for k in (1, 2)} | {f"x{k}": f"(m{k} - D)*x{k}" for k in (1, 2)}
    rates = {"r1": "3*S/(1 + S)", "r2": "0.8*S/(0.05 + S)"} | {f"m{k}": f"1.2*(1 - 0.1/Q{k})" for k in (1, 2)}
    model = contin.Model(equations, coefficients=rates, parameters={"D": 0.5, "T": 8}, period="T")
    chart = contin.trace_curves(model, {"T": (0.5, 30), "D": (0.05, 1)})
    assert chart.complete
    assert sum(region.share for region in chart.regions) == pytest.approx(1)
    assert all("S" in outcome.present for region in chart.regions for outcome in region.outcomes)


def test_a_loop_through_a_saddle_that_lies_close_to_a_face():
    """Yamada's laser. Its only fold of equilibria is at A = 6.06, and the dark state attracts below A = 6.8."""
    equations = {"G": "g*(A - G - G*I)", "Q": "g*(5.8 - Q - 1.8*Q*I)", "I": "(G - Q - 1)*I"}
    model = contin.Model(equations, parameters={"A": 6.5, "g": 0.04})
    chart = contin.trace_curves(model, {"A": (6.2, 7.5), "g": (0.056, 0.15)}, slices=3)
    assert [(c.kind, c.reasons) for c in chart.curves if c.kind.endswith("clinic")] == [("homoclinic", ("range",) * 2)]
    assert "saddle-node-loop" not in {point.kind for point in chart.points}


def test_three_competitors_need_no_fold_where_their_means_are_undetermined():
    """The means solve linear equations. Those of B and C are singular at a = 1/0.8, where g = 1.6 puts both at rest."""
    rates = {"A": "A*(r1 - A - a*B - 0.6*C)", "B": "B*(r2 - 0.7*A - B - a*C)", "C": "C*(r3 - 0.5*A - 0.8*B - C)"}
    seasons = {"r1": "2 + 1.5*sin(2*pi*t)", "r2": "2 + 1.5*cos(2*pi*t)", "r3": "g*(1 - 0.8*sin(2*pi*t))"}
    chart = contin.trace_curves(contin.Model(rates, seasons, {"a": 1, "g": 2}, 1), {"a": (0, 2), "g": (0, 5)})
    assert chart.complete, chart.notes
    assert only(chart.points, kind="invasion-fold").values == pytest.approx((1.25, 1.6))


def test_a_torus_on_a_thin_strip_beyond_its_curve_is_listed_in_parts():
    def rates(t, state):
        x, y = state
        return [
            (1 + 0.5 * math.sin(2 * math.pi * t)) * x * (1 - x) - 1.675 * x * y / (x + y),
            y * (x / (x + y) - 0.4988),
        ]

    assert min(flow(rates, [0.2, 0.2], [0, 600])) > 1e-3
    equations = {"x": "(1 + 0.5*sin(2*pi*t))*x*(1 - x) - a*x*y/(x + y)", "y": "y*(x/(x + y) - d)"}
    model = contin.Model(equations, parameters={"a": 1, "d": 0.5}, period=1)
    region = contin.trace_curves(model, {"a": (0, 3), "d": (0.05, 1.2)}).region_at(1.675, 0.4988)
    assert not region.outcomes
    assert ("torus", ("x", "y"), None) in region.in_parts


def test_a_predator_that_never_dies_makes_no_heteroclinic_curve():
    """Rosenzweig and MacArthur's cycle exists for every d > 0 below the Hopf curve."""
    model = contin.Model({"N": "N*(1 - N/K - P/(1 + N))", "P": "P*(0.5*N/(1 + N) - d)"}, parameters={"K": 2, "d": 0.2})
    chart = contin.trace_curves(model, {"K": (0, 20), "d": (0, 0.6)})
    assert chart.complete, chart.notes
    assert {curve.kind for curve in chart.curves} == {"transcritical", "hopf"}
