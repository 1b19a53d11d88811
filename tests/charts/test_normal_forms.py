"""Points of codimension two in their own normal forms, whose coefficients are known exactly.

A map's form is had from a flow: over a period of 1, z' = 2 pi i k z + g(z) gives the time-1 map of g, turned by k.
"""

import math

import networkx
import numpy as np
import pytest
from helpers import distance_from, only

import contin
from contin.symbolic.expression import apply, symbol
from contin.symbolic.series import Expansion, algebra

WINDOW = {"p": (-0.31, 0.27), "q": (-0.23, 0.29)}
RADIUS = {"r": "x^2 + y^2"}


def chart_of(equations, coefficients=None, period=None, window=WINDOW, **options):
    model = contin.Model(equations, coefficients or {}, {"p": 0, "q": 0}, period, signed=list(equations))
    return contin.trace_curves(model, window, **{"search": 0, "slices": 2} | options)


def at_origin(chart, kind):
    assert chart.complete, chart.notes
    point = only(chart.points, kind=kind)
    assert np.all(np.abs(point.values) <= 10 * np.array(point.errors))
    assert max(point.errors) < 1e-6
    return point


def kinds_at(chart, point):
    return sorted(chart.curves[k].kind for k in point.curves)


def turning(turns, a, b):
    """(x, y) is (u, v) turned by so many turns in each period, where u' = a and v' = b."""
    frame = {"C": f"cos(2*pi*{turns}*t)", "S": f"sin(2*pi*{turns}*t)", "u": "C*x + S*y", "v": "C*y - S*x"}
    return {"x": f"C*({a}) - S*({b}) - 2*pi*{turns}*y", "y": f"S*({a}) + C*({b}) + 2*pi*{turns}*x"}, frame


def test_series_have_the_taylor_coefficients():
    x = symbol("state", 0)
    roots = [
        apply("exp", apply("sin", x)),
        1 / (1 - x),
        (1 + x) ** (1 + x),
        apply("where", apply("gt0", x - 1), 0, x**3),
    ]
    found = Expansion(roots)(algebra(1, 4), (), [np.eye(5)[1]])
    wanted = [[1, 1, 1 / 2, 0, -1 / 8], [1, 1, 1, 1, 1], [1, 1, 1, 1 / 2, 1 / 3], [0, 0, 0, 1, 0]]
    assert np.array(found) == pytest.approx(np.array(wanted))


def test_bautin():
    """With an eigenvector of unit length, r = 2 |w|^2. The fold of cycles is q^2 + 12 p = 0."""
    chart = chart_of({"x": "g*x - 2*y", "y": "g*y + 2*x"}, RADIUS | {"g": "p + q*r - 3*r^2"})
    point, hopf, fold = at_origin(chart, "bautin"), only(chart.curves, kind="hopf"), only(chart.curves, kind="fold")
    assert point.coefficients == pytest.approx({"omega": 2, "l2": -3 * 4 / 2})
    assert max(distance_from(chart, fold, (-q * q / 12, q)) for q in np.linspace(0, 0.28, 30)) < 1e-3
    clear = np.abs(hopf.values[:, 1]) > 1e-6
    assert (hopf.criticality == -np.sign(hopf.values[:, 1]))[clear].all()
    assert chart.graph.degree(chart.points.index(point)) == 3
    assert networkx.is_connected(chart.graph)
    assert len(chart.region_at(-0.003, 0.25).outcomes) == 2


def test_cusp():
    point = at_origin(chart_of({"x": "p + q*x - 2*x^3", "y": "x^2 - y"}), "cusp")
    assert point.coefficients == pytest.approx({"c": -2}, abs=1e-6)


def test_bogdanov_takens_and_its_homoclinic_curve():
    """To leading order the loop exists at p = -6/25 q^2."""
    chart = chart_of({"x": "y", "y": "p + q*x + x^2 - x*y"}, window={"p": (-0.004, 0.003), "q": (-0.1, 0.03)})
    point = at_origin(chart, "bogdanov-takens")
    assert point.coefficients == pytest.approx({"a": 1, "b": -1})
    assert kinds_at(chart, point) == ["fold", "homoclinic", "hopf"]
    loop = only(chart.curves, kind="homoclinic")
    assert max(distance_from(chart, loop, (-0.24 * q * q, q)) for q in (-0.01, -0.03, -0.05)) < 2e-3


def test_zero_hopf():
    equations = {"z": "p - 2*z^2 + 3*r", "x": "g*x - 1.5*y", "y": "g*y + 1.5*x"}
    chart = chart_of(equations, RADIUS | {"g": "q - 5*z"})
    assert at_origin(chart, "zero-hopf").coefficients == pytest.approx({"omega": 1.5, "b": -2, "c": 6, "theta": 2.5})


def test_double_hopf():
    equations = {"x": "g*x - 1.7*y", "y": "g*y + 1.7*x", "u": "h*u - 0.6*v", "v": "h*v + 0.6*u"}
    chart = chart_of(equations, RADIUS | {"s": "u^2 + v^2", "g": "p - r - 0.5*s", "h": "q - 0.25*r - 2*s"})
    point = at_origin(chart, "double-hopf")
    assert point.coefficients == pytest.approx(
        {"omega1": 1.7, "omega2": 0.6, "p11": -2, "p12": -1, "p21": -0.5, "p22": -4}
    )
    assert kinds_at(chart, point) == ["hopf", "hopf", "torus", "torus"]


def test_generalized_period_doubling():
    """The map is u -> -(u - 2 u^5)."""
    chart = chart_of(*turning(0.5, "u*(p + q*u^2 - 2*u^4)", "-v"), 1)
    point = at_origin(chart, "generalized-period-doubling")
    assert point.coefficients == pytest.approx({"d": 2}, abs=1e-6)
    assert kinds_at(chart, point) == ["fold", "period-doubling"]


def test_chenciner():
    equations = {"x": "g*x - w*y", "y": "g*y + w*x", "s": "sin(2*pi*t) - s"}
    chart = chart_of(equations, RADIUS | {"g": "p + q*r - 3*r^2", "w": "0.9 + 0.7*r"}, 1)
    assert at_origin(chart, "chenciner").coefficients == pytest.approx({"theta": 0.9, "L2": -12}, abs=1e-5)


def test_one_to_three():
    """In the frame, z' = (p + i q) z + 2 conj(z)^2 - 3 z |z|^2, and c is of the third iterate: -9/6^2."""
    equations, frame = turning("(1/3)", "p*u - q*v + 2*(u^2 - v^2) - 3*r*u", "p*v + q*u - 4*u*v - 3*r*v")
    point = at_origin(chart_of(equations, frame | RADIUS, 1, max_periods=1), "1:3")
    assert point.coefficients == pytest.approx({"B": 2 * math.sqrt(2), "c": -1 / 4}, abs=1e-6)


def test_one_to_four():
    """In the frame, z' = (p + i q) z - (3 - i) z |z|^2 + 2 conj(z)^3."""
    a, b = "p*u - q*v - r*(3*u + v) + 2*(u^3 - 3*u*v^2)", "p*v + q*u - r*(3*v - u) + 2*(v^3 - 3*u^2*v)"
    equations, frame = turning(0.25, a, b)
    point = at_origin(chart_of(equations, frame | RADIUS, 1, max_periods=1), "1:4")
    assert complex(*point.coefficients.values()) == pytest.approx((-3 + 1j) / 2, abs=1e-6)


@pytest.mark.parametrize("ripple", [{}, {"s": "sin(2*pi*250*t) - s"}], ids=["few nodes", "hundreds of nodes"])
def test_one_to_two(ripple):
    """The time-1 map of u'' = -2 u^3 - 3 u^2 u', turned by half, has C = -2 and D = -3 - 3*2 (Kuznetsov, 9.5.3)."""
    equations, frame = turning(0.5, "v", "p*u + q*v - 2*u^3 - 3*u^2*v")
    chart = chart_of(equations | ripple, frame, 1, max_periods=1)
    point = at_origin(chart, "1:2")
    assert point.coefficients == pytest.approx({"C": -2, "D": 9}, abs=1e-5)
    assert kinds_at(chart, point) == ["period-doubling", "torus"]


@pytest.mark.parametrize(
    ("kind", "birth", "window"),
    [("hopf", "bogdanov-takens", WINDOW), ("torus", "1:2", WINDOW), ("torus", "1:2", WINDOW | {"p": (-0.25, 0.33)})],
)
def test_a_curve_between_two_births_is_whole_and_not_closed(kind, birth, window):
    """The states u^2 = 0.04 - p^2 have the trace q - u^2. Turned by half, they are an orbit of two periods."""
    pull = "(0.04 - p^2)*u + q*v - u^3 - u^2*v"
    if kind == "torus":
        chart = chart_of(*turning(0.5, "v", pull), 1, window, max_periods=2)
    else:  # two slices lie on the window's edges, where these states do not exist
        chart = chart_of({"u": "v", "v": pull}, window=window, slices=5, search=1)
    assert chart.complete, chart.notes
    (arch,) = (curve for curve in chart.curves if curve.kind == kind and curve.values[:, 1].max() > 0.01)
    assert arch.reasons == ("point", "point")
    assert [chart.points[end].kind for end in arch.ends] == [birth, birth]
    p, q = arch.values.T
    assert q == pytest.approx(0.04 - p**2, abs=1e-4)
    assert np.abs(np.diff(p)).sum() == pytest.approx(0.4, abs=1e-3)


@pytest.mark.parametrize("width", [1, 0.2])
def test_lips_are_closed_though_they_turn_back_at_their_cusps(width):
    """The folds are 27 q^2 = 4 width^2 (0.04 - p^2)^3."""
    chart = chart_of(
        {"x": f"q/{width} + (0.04 - p^2)*x - x^3"}, window={"p": (-0.31, 0.27), "q": (-0.01, 0.012)}, slices=5
    )
    fold = only(chart.curves, kind="fold")
    assert fold.reasons == ("closed", "closed")
    assert np.ptp(fold.values, axis=0) == pytest.approx([0.4, 2 * width * math.sqrt(4 * 0.04**3 / 27)], rel=1e-3)


def test_one_to_one():
    """The time-1 map of u'' = 2 u^2 - 3 u u' has a = 2 and b = -3 + 2*2 (Kuznetsov, 9.5.2)."""
    equations = {"x": "y", "y": "p + q*x + 2*x^2 - 3*x*y", "s": "sin(2*pi*t) - s"}
    point = at_origin(chart_of(equations, period=1), "1:1")
    assert point.coefficients == pytest.approx({"a": 2, "b": 1}, abs=1e-5)


def test_fold_flip():
    equations, frame = turning(0.5, "u*(q - 5*z)", "-v")
    chart = chart_of(equations | {"z": "p - 2*z^2 + 3*u^2"}, frame, 1, max_periods=1)
    assert at_origin(chart, "fold-flip").coefficients == pytest.approx({"a": -2, "b": 3, "e": 5}, abs=1e-6)


def test_a_curve_of_pitchforks_turns_subcritical():
    chart = chart_of({"x": "x*(p - q^2 + q*x^2 - 2*x^4)", "y": "1 - y"})
    point, pitchforks = at_origin(chart, "generalized-pitchfork"), only(chart.curves, kind="branch")
    assert point.coefficients == pytest.approx({"d": -2}, abs=1e-6)
    assert max(distance_from(chart, pitchforks, (q * q, q)) for q in np.linspace(-0.22, 0.28, 30)) < 1e-3


def test_two_invasions_together():
    rates = {"x": "x*(p - x - 0.5*y)", "y": "y*(q - y - 0.25*x)"}
    chart = contin.trace_curves(contin.Model(rates, parameters={"p": 0, "q": 0}), WINDOW)
    assert len(at_origin(chart, "double-invasion").curves) == 4
    assert len(chart.regions) == 4


@pytest.mark.parametrize(
    ("kind", "residents", "period"),
    [
        ("invasion-fold", ({"x": "p - x^2"}, {}), None),
        ("invasion-hopf", ({"x": "(p - r)*x - y", "y": "(p - r)*y + x"}, RADIUS), None),
        ("invasion-flip", turning(0.5, "u*(p - u^2)", "-v"), 1),
    ],
)
def test_an_invasion_at_a_bifurcation_of_the_residents(kind, residents, period):
    equations, coefficients = residents
    model = contin.Model(equations | {"N": "N*(q + x + x^2 - N)"}, coefficients, {"p": 0, "q": 0}, period)
    at_origin(contin.trace_curves(model, WINDOW, search=0, slices=3), kind)
