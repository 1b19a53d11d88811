"""Curves of homoclinic and heteroclinic loops: side by side, beside other curves, and where their saddles grow weak."""

import numpy as np
import pytest
from helpers import flow

import contin

REACTOR = {"x": "-x + Da*(1 - x)*exp(y)", "y": "-3*y + B*Da*(1 - x)*exp(y)"}


def chart_of(equations, **ranges):
    model = contin.Model(equations, parameters={name: sum(ends) / 2 for name, ends in ranges.items()})
    chart = contin.trace_curves(model, ranges)
    assert chart.complete, chart.notes
    return chart


def loops(chart):
    return [curve for curve in chart.curves if curve.kind == "homoclinic" and not curve.loop]


def test_a_loop_that_repels_bounds_the_cycles_that_are_stable_up_to_it():
    def rates(t, state):
        reaction = 0.079 * (1 - state[0]) * np.exp(state[1])
        return [reaction - state[0], 16 * reaction - 3 * state[1]]

    settled = flow(rates, [0.9, 4.7], [0, 200])
    assert np.ptp([flow(rates, settled, [0, time])[0] for time in np.linspace(0.1, 2, 20)]) > 0.05
    chart = chart_of(REACTOR, Da=(0.06, 0.1), B=(15.2, 17))
    assert sorted(outcome.cycle for outcome in chart.region_at(0.079, 16).outcomes) == [False, True]


def test_the_audit_finds_a_region_that_lacks_a_stable_cycle(monkeypatch):
    monkeypatch.setattr("contin.charts.survey.Survey._heed_stable_loops", lambda *_: None)
    model = contin.Model(REACTOR, parameters={"Da": 0.1, "B": 14})
    chart = contin.trace_curves(model, {"Da": (0.06, 0.1), "B": (15.2, 17)})
    assert not chart.complete and "a curve is missing" in chart.notes[0]


@pytest.mark.parametrize("ranges", [{"Da": (0.01, 0.3), "B": (5, 20)}, {"Da": (0.02, 0.2), "B": (8, 20)}])
def test_a_small_loop_and_a_large_one_side_by_side_are_two_curves(ranges):
    """Each ends in a point of its own on the fold, where B x (1 - x) = 3."""
    chart = chart_of(REACTOR, **ranges)
    assert sum(curve.values[:, 1].min() < 12.6 < curve.values[:, 1].max() for curve in loops(chart)) == 2
    ends = [point.values for point in chart.points if point.kind == "saddle-node-loop"]
    assert len(ends) == 3
    for damkohler, heat in ends:
        x = 0.5 + np.array([-1, 1]) * np.sqrt(0.25 - 3 / heat)
        assert np.abs(x / (1 - x) * np.exp(-heat * x / 3) - damkohler).min() < 1e-4


def test_a_loop_whose_saddle_fades_meets_no_saddle_node_and_is_listed_once():
    """Gray and Scott's loop runs from the Bogdanov-Takens point at k = 1/16 to the origin."""
    chart = chart_of({"u": "-u*v^2 + F*(1 - u)", "v": "u*v^2 - (F + k)*v"}, k=(0, 0.07), F=(0, 0.3))
    assert "saddle-node-loop" not in [point.kind for point in chart.points]
    chart = chart_of({"u": "-u*v^2 + F*(1 - u)", "v": "u*v^2 - (F + k)*v"}, k=(0, 0.07), F=(0, 0.07))
    assert sum(np.ptp(curve.values[:, 0]) for curve in loops(chart)) == pytest.approx(1 / 16, abs=1.5e-3)


def test_a_loop_that_hides_on_another_border_leaves_a_note():
    """With group defence and a large K, the cycle ends all but where the predator can just invade."""
    equations = {"x": "x*(1 - x/K) - x*y/(1 + x^2)", "y": "y*(x/(1 + x^2) - d)"}
    chart = chart_of(equations, K=(0.2, 6), d=(0.1, 0.6))
    assert any("too near to another curve" in note for note in chart.notes)
    assert [outcome.present for outcome in chart.region_at(5.5, 5.5 / 31.25 + 0.005).outcomes] == [("x",)]
    assert [outcome.cycle for outcome in chart.region_at(5.5, 5.5 / 31.25 - 0.005).outcomes] == [True]
