"""Piecewise forcing, narrow pulses and averaged parameters. A logistic stock lives while its mean rate is positive."""

import math

import numpy as np
import pytest
from helpers import flow, only, shoot, values

import contin


def stock(harvest, **parameters):
    return contin.Model({"N": "N*(1 - h - N)"}, {"h": harvest}, parameters, period=1)


@pytest.mark.parametrize(
    ("harvest", "bounds", "exact"),
    [
        ("where(0.2 <= t < 0.2 + p, 4, 0)", (0, 0.9), 0.25),
        ("where(t < p, 2, 0)", (0.1, 1.3), 0.5),
        ("where(mod(t - p, 1) < 0.4, 4*t, 0)", (0, 0.55), 0.425),
        ("where(mod(t, 0.1) < p, 3, 0)", (0.01, 0.09), 1 / 30),
        ("where(abs(t - 0.3141) < p, 1e4, 0)", (1e-6, 1e-3), 5e-5),
        ("where(sin(2*pi*t) > p, 3, 0)", (-1.2, 1.2), 0.5),
        ("where(cos(2*pi*(t - 0.123)) > 1 - p, 1e3, 0)", (1e-6, 1e-5), 1 - math.cos(math.pi / 1000)),
        ("where(sin(2*pi*365*t) > 0.5, p, 0)", (1, 5), 3),
        ("p*abs(sin(2*pi*t))", (0, 3), math.pi / 2),
        ("p*max(0, cos(2*pi*t))", (0, 4), math.pi),
        ("p*floor(4*t)", (0, 1), 2 / 3),
        ("p*t*(1 - t)", (0, 9), 6),
        ("p*exp(-((t - 0.4321)/0.0005)^2)", (0, 2000), 1 / (0.0005 * math.sqrt(math.pi))),
    ],
)
def test_switches_are_hit_exactly(harvest, bounds, exact):
    diagram = contin.trace_diagram(stock(harvest, p=bounds[0]), "p", bounds)
    assert diagram.complete, diagram.notes
    point = only(diagram.points, kind="transcritical")
    assert abs(point.value - exact) <= 10 * point.error + 1e-15
    assert point.value == pytest.approx(exact, rel=1e-8)


def test_direction_at_a_moving_switch_that_lies_on_a_node():
    """With w the rare stock's log size, 0 = 1 - 2p - eps * mean(exp(w)), and mean(exp(w)) = 2 (1 - exp(-1/2))."""
    point = only(contin.trace_diagram(stock("where(t < p, 2, 0)", p=0), "p", (0, 1)).points, kind="transcritical")
    assert point.direction == pytest.approx(math.exp(-0.5) - 1, rel=1e-8)


def test_an_orbit_with_corners_has_its_true_extrema():
    orbit = contin.find_orbits(stock("where(0.23 <= t < 0.57, 2, 0)"))[0]

    def rhs(t, n):
        return n * (1 - 2 * (0.23 <= t < 0.57) - n)

    edges = [0, 0.23 - 1e-13, 0.23, 0.57 - 1e-13, 0.57, 1]
    start = shoot(rhs, [0.3], edges)
    assert orbit.initial["N"] == pytest.approx(start[0], rel=1e-9)
    assert orbit.max["N"] == pytest.approx(flow(rhs, start, edges[:2])[0], rel=1e-9)
    assert orbit.min["N"] == pytest.approx(flow(rhs, start, edges[:4])[0], rel=1e-9)
    assert orbit([0.1, 7.1, -0.9]) == pytest.approx(np.full((1, 3), flow(rhs, start, [0, 0.1])[0]), rel=1e-9)


def test_a_mean_is_held_while_the_shape_of_its_coefficient_varies():
    model = contin.Model({"N": "N*(b - p - N)"}, {"b": "where(t < p, 5*p*t, 0)"}, {"p": 0.1, "mean(b)": 0.6}, period=1)
    diagram = contin.trace_diagram(model, "p", (0.1, 0.9))
    assert values(diagram) == pytest.approx([0.6], abs=1e-9)
    assert diagram.orbits_at(0.25)[0].mean["N"] == pytest.approx(0.35, abs=1e-9)


def test_one_mean_inside_another():
    model = contin.Model({"N": "N*(b + a - N)"}, {"a": "sin(t)", "b": "a^2"}, {"mean(b)": -0.5}, period="2*pi")
    assert values(contin.trace_diagram(model, "mean(a)", (-1, 2))) == pytest.approx([0.5], abs=1e-9)


def test_the_period_as_the_parameter():
    model = contin.Model({"N": "N*(where(t < 1, 2, -1) - N)"}, parameters={"T": 2}, period="T")
    assert values(contin.trace_diagram(model, "T", (0.5, 9))) == pytest.approx([3], abs=1e-9)


def test_a_season_that_is_a_divisor_and_vanishes_is_named_as_the_cause():
    model = contin.Model({"x": "x*(1/(1 + 0.3/light) - x)"}, {"light": "max(0, sin(2*pi*t))"}, period=1)
    with pytest.raises(contin.InputError, match=r"x is not finite at t = 0\.[5-9].*divides by a season"):
        contin.find_orbits(model)
