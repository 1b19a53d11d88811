"""Curves in two parameters, on models whose curves are known exactly."""

import json
import math

import numpy as np
import pytest
from contin.models import cushing
from helpers import case, distance_from, flipping, only, rotating

import contin
import contin.charts.spots
from contin.core import path


def near(chart, curve, spots):
    return max(distance_from(chart, curve, spot) for spot in spots) < 1e-3


def midpoints(curve):
    return (0.5 * (curve.values[1:] + curve.values[:-1])).T


def stable(region):
    return [outcome.present for outcome in region.outcomes]


@pytest.mark.parametrize("log", [(), ["a12"]])
def test_the_four_outcomes_of_competition(log):
    """N2 invades above mean(b2) = 1, and N1 below 12/a12."""
    chart = contin.trace_curves(
        contin.load_model("seasonal_competition"), {"mean(b2)": (0.2, 3), "a12": (1, 40)}, log=log
    )
    assert chart.complete
    assert len(chart.curves) == 2
    assert only(chart.curves, invader="N2").values[:, 0] == pytest.approx(1, abs=1e-6)
    assert near(chart, only(chart.curves, invader="N1"), [(12 / a, a) for a in np.linspace(4, 40, 99)])
    assert stable(chart.region_at(0.5, 5)) == [("N1",)]
    assert stable(chart.region_at(2, 3)) == [("N1", "N2")]
    assert stable(chart.region_at(2, 30)) == [("N2",)]
    assert stable(chart.region_at(0.8, 30)) == [("N1",), ("N2",)]
    assert len(chart.regions) == 4


@pytest.mark.parametrize("period", [None, "2*pi"])
def test_a_cusp(period):
    rate = "a + b*u - u^3" + " + cos(t)" * bool(period)
    model = contin.Model({"x": rate}, {"u": "x - 3" + " - sin(t)" * bool(period)}, {"a": 0, "b": 0}, period)
    chart = contin.trace_curves(model, {"a": (-1, 1.3), "b": (-0.5, 1.5)})
    (fold,) = chart.curves
    assert near(chart, fold, [(-2 * u**3, 3 * u**2) for u in np.linspace(-0.7, 0.7, 99)])
    assert [(p.kind, p.values) for p in chart.points] == [("cusp", pytest.approx((0, 0), abs=1e-7))]
    assert [len(chart.region_at(*spot).outcomes) for spot in ((0, 1), (1, 0))] == [2, 1]
    assert chart.complete


def test_a_fold_curve_is_born_where_the_direction_changes():
    chart = contin.trace_curves(contin.load_model("periodic_competition"), {"mu": (0.3, 1), "c": (1, 2.5)})
    point = only(chart.points, kind="direction-change", curve=chart.curves.index(only(chart.curves, invader="N2")))
    fold, (mu, c), w = only(chart.curves, kind="fold"), point.values, math.pi / 2
    paper = cushing.Competition(
        lambda t: 1 + 2 * np.cos(w * t), lambda t: 0.5 * np.sin(w * t), lambda t: 1 + 0.3 * np.cos(w * t),
        lambda t: c * (1 + 0.8 * np.sin(w * t)), lambda t: 1 - 0.8 * np.sin(w * t), lambda t: 1 + 0.5 * np.cos(w * t),
        period=4,
    )  # fmt: skip
    assert (paper.mu1, paper.delta_p) == pytest.approx((mu, 0), abs=1e-7)
    assert fold.reasons == ("face", "face")
    assert np.abs(fold.values[[0, -1]] - point.values).max(axis=1).min() < 1e-6


def test_a_closed_curve_of_torus_points():
    chart = contin.trace_curves(rotating("0.25 - a^2 - b^2", -1, 0.137, a=0, b=0), {"a": (-1, 1), "b": (-0.7, 1)})
    (ring,) = chart.curves
    assert (ring.kind, ring.reasons) == ("torus", ("closed", "closed"))
    assert np.hypot(*midpoints(ring)) == pytest.approx(0.5, abs=1e-3)
    assert sorted(p.values[chart.parameters.index(p.parameter)] for p in chart.points) == pytest.approx(
        [-0.5, -0.5, 0.5, 0.5], abs=1e-7
    )
    assert [stable(region) for region in chart.regions] in ([[("x",)], []], [[], [("x",)]])


def test_a_curve_of_period_doublings():
    equations = {name: text.replace("t/2", "mod(t, 7)/2") for name, text in flipping("xy", "(a - b^2)", -1).items()}
    chart = contin.trace_curves(
        contin.Model(equations, parameters={"a": 0, "b": 0}, period="2*pi"), {"a": (-0.3, 0.5), "b": (-1, 1)}
    )
    (curve,) = chart.curves
    assert near(chart, curve, [(b * b, b) for b in np.linspace(-0.7, 0.7, 99)])
    assert [outcome.periods for outcome in chart.region_at(0.3, 0).outcomes] == [2]


def test_a_torus_curve_ends_in_resonances():
    """With no damping this is Mathieu's equation, whose multipliers meet at the edges of its tongues."""
    from scipy.special import mathieu_a, mathieu_b

    model = contin.Model(
        {"x": "v", "v": "-k*v - (a - 2*cos(2*t))*x - x^3 - x^2*v"}, parameters={"a": 3, "k": 0.1}, period="pi"
    )
    chart = contin.trace_curves(model, {"a": (1.5, 4.1), "k": (-0.1, 0.13)}, search=0, max_periods=1)
    torus = only(chart.curves, kind="torus", present=())
    assert torus.values[:, 1] == pytest.approx(0, abs=1e-6)
    on_axis = {p.kind: p.values[0] for p in chart.points if p.kind in ("1:1", "1:2") and abs(p.values[1]) < 1e-6}
    assert on_axis == pytest.approx({"1:2": mathieu_a(1, 1), "1:1": mathieu_b(2, 1)}, abs=1e-6)


def test_the_bogdanov_takens_point():
    model = contin.Model({"x": "y", "y": "a + b*x + x^2 - x*y"}, parameters={"a": 0, "b": 0})
    chart = contin.trace_curves(model, {"a": (-0.1, 0.4), "b": (-1, 0.6)}, search=0, slices=3)
    assert near(chart, only(chart.curves, kind="fold"), [(b * b / 4, b) for b in np.linspace(-1, 0.6, 99)])
    assert near(chart, only(chart.curves, kind="hopf"), [(0, b) for b in np.linspace(-1, 0, 9)])
    assert only(chart.points, kind="bogdanov-takens").values == pytest.approx((0, 0), abs=1e-7)


def test_the_invasion_of_a_limit_cycle():
    chart = contin.trace_curves(
        contin.load_model("cycling_predators"), {"d2": (0.18, 0.3), "d1": (0.35, 0.5)}, slices=2
    )
    assert any(
        near(chart, c, [(0.2071657597222, 0.4)]) for c in chart.curves if (c.present, c.invader) == (("S", "x1"), "x2")
    )


def test_the_bistable_band_of_the_reactor():
    """SciPy finds a stable cycle of period 9.327 beside the stable equilibrium."""
    chart = contin.trace_curves(case("reactor"), {"Da": (0.115, 0.135), "B": (7, 7.5)})
    assert chart.complete
    assert sorted(outcome.cycle for outcome in chart.region_at(0.12, 7.4).outcomes) == [False, True]


def test_a_host_that_shares_its_states_invades_along_a_curve():
    """S and I vanish together only, and the host can establish itself where b exceeds d."""
    rates = {"S": "b*(S + I) - d*S - S*(S + I) - 3*S*I", "I": "3*S*I - (d + 1)*I - I*(S + I)"}
    chart = contin.trace_curves(contin.Model(rates, parameters={"b": 1, "d": 1}), {"b": (0.2, 3), "d": (0.5, 1.5)})
    assert chart.complete, chart.notes
    assert near(chart, only(chart.curves, invader="S"), [(d, d) for d in np.linspace(0.5, 1.5, 9)])
    assert near(chart, only(chart.curves, invader="I"), [((3 * d + 1) / 2, d) for d in np.linspace(0.5, 1.5, 9)])


def test_labels_keep_inside_their_regions():
    chart = contin.trace_curves(contin.load_model("seasonal_competition"), {"mean(b2)": (0.2, 3), "a12": (1, 40)})
    ax = chart.plot()
    assert len(ax.texts) == 4
    for label in ax.texts:
        corners = ax.transData.inverted().transform(label.get_window_extent().corners())
        assert len({chart.region_at(*corner) for corner in corners}) == 1


def test_the_command(run, tmp_path):
    status, out, _ = run(
        "curves", "chemostat", "--vary", "b=0:99", "--vary", "w=0.02:3", "--log", "w", "--json", "--plot", "chart.png"
    )
    result = json.loads(out)
    assert (status, result["parameters"], len(result["curves"])) == (0, ["b", "w"], 2)
    assert sorted(point["values"][0] for point in result["points"]) == pytest.approx([42.59597020586, 49.15603194873])
    assert (tmp_path / "chart.png").exists()
    assert run("curves", "chemostat", "--vary", "b=0:99")[0] == 2
    assert "must be positive" in run("curves", "chemostat", "--vary", "b=0:99", "--vary", "w=1:3", "--log", "b")[2]


def test_a_chart_that_is_interrupted_keeps_its_curves(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("contin.charts.following.landmarks_on", interrupt)
    chart = contin.trace_curves(contin.load_model("seasonal_competition"), {"mean(b2)": (0.2, 3), "a12": (1, 40)})
    assert (chart.complete, len(chart.curves), chart.graph.number_of_edges()) == (False, 1, 1)
    assert "interrupted" in str(chart)


def grazers():
    rates = {"plant": "plant*(r - plant) - grazer*plant/(1 + plant)", "grazer": "grazer*(2*plant/(1 + plant) - d)"}
    return contin.Model(rates, {"r": "2 + 1.5*sin(2*pi*t)"}, {"d": 0.8}, 1)


def test_a_narrow_tongue_has_its_subharmonic():
    """It is 0.4% of the window wide. SciPy finds that a start within it locks to seven periods."""
    from scipy.integrate import solve_ivp

    def rates(t, y):
        return [2.997 + 1.5 * np.sin(2 * np.pi * t) - np.exp(y[0]) - np.exp(y[1]) / (1 + np.exp(y[0])),
                2 / (1 + np.exp(-y[0])) - 0.816]  # fmt: skip

    run = solve_ivp(rates, (0, 1400), [0, 0], "LSODA", [1393, 1399, 1400], rtol=1e-9, atol=1e-9).y
    assert np.abs(run[:, 2] - run[:, 0]).max() < 1e-4 < 0.1 < np.abs(run[:, 2] - run[:, 1]).max()
    chart = contin.trace_curves(grazers(), {"d": (0.8, 1.6), "mean(r)": (0.5, 3)})
    tongue, outside = chart.region_at(0.816, 2.997), chart.region_at(0.83, 2.997)
    assert ([each.periods for each in tongue.outcomes], tongue.others) == ([7], ())
    assert (outside.outcomes, [each.kind for each in outside.others]) == ((), ["torus"])
    diagram = contin.trace_diagram(grazers().with_values({"mean(r)": 2.997}), "d", (0.8, 1.6))
    inside = next(each for each in diagram.outcomes if each.interval[0] < 0.816 < each.interval[1])
    assert [each.periods for each in inside.attractors] == [7]


def test_a_loop_through_a_saddle_node():
    """On the unit circle, the angle turns at a - b sin(angle), and stalls along a = b."""
    turning, pull = "(a - b*y)", "(1 - x^2 - y^2)"
    model = contin.Model({"x": f"x*{pull} - y*{turning}", "y": f"y*{pull} + x*{turning}"}, parameters={"a": 1, "b": 1})
    chart = contin.trace_curves(model, {"a": (0.2, 0.6), "b": (0.1, 0.7)})
    loop = only(chart.curves, kind="homoclinic")
    assert near(chart, loop, [(a, a) for a in np.linspace(0.2, 0.6, 9)])
    assert (chart.complete, loop.reasons) == (True, ("range", "range"))


def test_chaos_in_a_part_of_a_region():
    """Lorenz's attractor is born at rho = 24.06 beside the equilibria, which are stable until 24.74."""
    chart = contin.trace_curves(case("lorenz"), {"rho": (23, 24.6), "sigma": (9.99, 10.01)}, slices=2, max_periods=1)
    (region,) = chart.regions
    assert ([each.kind for each in region.in_parts], len(region.outcomes)) == (["chaos"], 2)
    assert "chaos" in str(chart)


def test_a_heteroclinic_curve_bounds_the_cycles_of_an_allee_prey():
    """The values are from bisecting SciPy's solutions between the cycle and extinction."""
    model = contin.Model({"x": "x*((x - l)*(1 - x) - y)", "y": "y*(x - m)"}, parameters={"l": 0.2, "m": 0.7})
    chart = contin.trace_curves(model, {"l": (0.05, 0.8), "m": (0.1, 1.2)}, slices=3)
    assert near(chart, only(chart.curves, kind="heteroclinic"), [(0.1, 0.4456), (0.2, 0.538), (0.4, 0.676)])
    assert chart.complete
    assert [[each.cycle for each in chart.region_at(0.1, m).outcomes] for m in (0.4, 0.5)] == [[False], [False, True]]


@pytest.mark.parametrize(("sign", "kind", "slope"), [("+", "heteroclinic", -1 / 5), ("-", "homoclinic", 4 / 5)])
def test_a_symmetric_bogdanov_takens_point(sign, kind, slope):
    """The slopes are Melnikov's, at the origin."""
    model = contin.Model({"x": "y", "y": f"a*x + b*y {sign} x^3 - x^2*y"}, parameters={"a": 0.1, "b": 0.1})
    chart = contin.trace_curves(model, {"a": (-1, 1), "b": (-1, 1)}, slices=3)
    a, point = math.copysign(0.05, slope), only(chart.points, kind="bogdanov-takens")
    assert near(chart, only(chart.curves, kind=kind), [(a, slope * a)])
    assert (chart.complete, sorted(point.curves)) == (True, list(range(len(chart.curves))))


def escaping():
    """The equilibrium 1/(a - b) goes to infinity along a = b."""
    model = contin.Model({"x": "1 - (a - b)*x"}, parameters={"a": 2, "b": 1})
    return contin.trace_curves(model, {"a": (0, 2), "b": (0.5, 1)}, slices=2)


def test_a_curve_marks_where_a_stable_branch_goes_to_infinity():
    chart = escaping()
    assert near(chart, only(chart.curves, kind="unbounded"), [(a, a) for a in np.linspace(0.5, 1, 9)])
    assert (chart.complete, [len(chart.region_at(a, 0.7).outcomes) for a in (0.6, 0.8)]) == (True, [0, 1])


def test_without_that_curve_the_chart_is_partial(monkeypatch):
    monkeypatch.delitem(contin.charts.spots.ENDS, "unbounded")
    chart = escaping()
    assert not chart.complete
    assert "no curve marks" in chart.notes[0]


def test_a_loop_through_a_saddle_node_lasts_however_slow_it_becomes():
    """In the averaged van der Pol equation it runs from the origin to one point where it meets a homoclinic curve."""
    rates = {"x": "x - s*y - x*(x^2 + y^2)", "y": "s*x + y - y*(x^2 + y^2) - g"}
    chart = contin.trace_curves(contin.Model(rates, parameters={"s": 0.5, "g": 0.5}), {"s": (0, 1), "g": (0, 1)})
    assert sorted(only(chart.curves, loop="saddle-node").reasons) == ["point", "range"]
    assert only(chart.points, kind="saddle-node-loop").values[0] > 0.5


def test_a_strip_that_is_too_narrow_for_a_region_is_not_passed_off_as_its_neighbour():
    """x persists above a = b, and y above a = b + 0.0008."""
    model = contin.Model({"x": "x*(a - b - x)", "y": "y*(a - b - 0.0008 - y)"}, parameters={"a": 0, "b": 0})
    chart = contin.trace_curves(model, {"a": (0, 1), "b": (0.2, 0.9)})
    assert [stable(chart.region_at(a, 0.5)) for a in (0.4995, 0.5013)] == [[()], [("x", "y")]]
    with pytest.warns(UserWarning, match="too close for a region"):
        chart.region_at(0.5004, 0.5)


def test_two_species_that_share_a_threshold_still_cut_the_window():
    growth = "r*(1 + 0.5*sin(2*pi*t)) - 1"
    model = contin.Model({"x": "x*(g - x - a*y)", "y": "y*(g - y - x/2)"}, {"g": growth}, {"r": 2, "a": 0.5}, period=1)
    chart = contin.trace_curves(model, {"a": (0, 3), "r": (0.5, 3)})
    shares = {tuple(outcome.present for outcome in region.outcomes): region.share for region in chart.regions}
    assert shares == pytest.approx({((),): 0.2, (("x", "y"),): 0.8 / 3, (("y",),): 1.6 / 3}, abs=0.005)
    assert "turning" not in [point.kind for point in chart.points]


def test_like_competitors_have_no_false_points_where_they_are_neutral():
    model = contin.Model(
        {"x": "x*(g - x - a*y)", "y": "y*(g - y - a*x)"}, {"g": "r*(1 + cos(2*pi*t)/2)"}, {"r": 1, "a": 0.5}, period=1
    )
    chart = contin.trace_curves(model, {"r": (0.2, 2), "a": (0.2, 1.5)})
    assert (chart.complete, chart.points) == (True, ())
    assert sorted(region.share for region in chart.regions) == pytest.approx([5 / 13, 8 / 13], abs=0.005)


def test_a_plain_curve_has_no_event_to_locate(monkeypatch):
    """The torus curve a + b = 1 is straight, and its multipliers stand still."""
    located, locate = [], path._locate
    monkeypatch.setattr(path, "_locate", lambda own, *rest: (located.append(own.extra), locate(own, *rest))[1])
    chart = contin.trace_curves(rotating("a + b - 1", -1, 0.37, a=0, b=0), {"a": (0, 1.3), "b": (0, 1.2)}, search=0)
    assert only(chart.curves, kind="torus").values.sum(axis=1) == pytest.approx(1, abs=1e-6)
    assert set(located) == {1}
