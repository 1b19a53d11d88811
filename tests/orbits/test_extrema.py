"""Extrema, and what else is drawn of a large model's orbits, against closed forms."""

import math

import numpy as np
import pytest
from helpers import only
from scipy.special import i0

import contin
from contin.orbits.extrema import rough_extrema


def filters(n, drive="cos(2*pi*t)"):
    """x_k' = drive - k r x_k."""
    return contin.Model({f"x{k}": f"{drive} - {k}*r*x{k}" for k in range(1, n + 1)}, parameters={"r": 1}, period=1)


def test_the_peaks_of_many_states():
    orbit, rates = only(contin.find_orbits(filters(70), search=0)), np.arange(1, 71)
    heights = 1 / np.hypot(rates, 2 * math.pi)
    assert [*orbit.max.values()] == pytest.approx(heights, rel=1e-9)
    assert [*orbit.peak_time.values()] == pytest.approx(np.arctan2(2 * math.pi, rates) / (2 * math.pi), abs=1e-5)
    assert rough_extrema(*orbit._posed()) == pytest.approx(np.array([-heights, heights]), rel=1e-4)


def test_rough_extrema_at_corners():
    orbit, rates = only(contin.find_orbits(filters(3, "where(t < 0.3, 1, 0)"), search=0)), np.arange(1, 4)
    tops = np.expm1(-0.3 * rates) / np.expm1(-rates) / rates
    assert rough_extrema(*orbit._posed()) == pytest.approx(np.array([tops * np.exp(-0.7 * rates), tops]), rel=1e-6)


def test_more_corners_than_are_narrowed_in_on_at_once():
    model, rates = filters(70, "where(t < 0.3, 1, 0)").with_values(r=0.1), np.arange(1, 71) / 10
    orbit = only(contin.find_orbits(model, search=0))
    tops = np.expm1(-0.3 * rates) / np.expm1(-rates) / rates
    assert [*orbit.max.values()] == pytest.approx(tops, rel=1e-8)
    assert [*orbit.min.values()] == pytest.approx(tops * np.exp(-0.7 * rates), rel=1e-8)


def test_rough_extrema_of_a_spike():
    """In the jump of van der Pol's cycle, the speed reaches 4 mu / 3 as mu grows."""
    model = contin.Model({"x": "v", "v": "300*(1 - x^2)*v - x"})
    orbit = only(each for each in contin.find_orbits(model) if each.period)
    assert rough_extrema(*orbit._posed())[:, 1] == pytest.approx([-400, 400], rel=2e-3)


def test_a_plateau_peaks_where_it_is_reached():
    """The gap to 1 is e^(-200 t), which is 1e-8 at t = 0.09 and 1e-13 at t = 0.15."""
    model = contin.Model({"x": "200*(where(t < 0.7, 1, 0) - x)"}, period=1)
    assert 0.09 < only(contin.find_orbits(model, search=0)).peak_time["x"] < 0.15


@pytest.mark.parametrize("r", [(0.5, 2), (20, 30)])
def test_the_table_of_a_large_diagram_has_the_largest_exponents_however_small(r):
    table = contin.trace_diagram(filters(14), "r", r, search=0).to_frame()
    assert table["exponent"].to_numpy() == pytest.approx(-table["value"].to_numpy(), rel=1e-6)


@pytest.mark.parametrize("mu", [3, 10, 300])
def test_the_mean_of_an_output_on_a_relaxation_cycle(mu):
    """Multiplied by x and averaged, the equation says that x^2 and v^2 have one mean. Times v, it gives the third."""
    outputs = {"xx": "x^2", "vv": "v^2", "xxvv": "x^2*v^2"}
    orbits = contin.find_orbits(contin.Model({"x": "v", "v": f"{mu}*(1 - x^2)*v - x"}, outputs=outputs))
    mean = only(each for each in orbits if each.period).mean
    assert [mean["vv"], mean["xxvv"]] == pytest.approx([mean["xx"]] * 2, rel=1e-7)
    assert 2 < mean["xx"] < 2.8


def sine_with(output, **others):
    """x = sin(2 pi t)."""
    model = contin.Model({"x": "sin(2*pi*t) - x + 2*pi*cos(2*pi*t)"}, period=1, outputs={"q": output, **others})
    return only(contin.find_orbits(model, search=0))


@pytest.mark.parametrize(
    ("output", "top", "time", "mean"),
    [
        ("x + 3*exp(-((t - 0.75)/0.001)^2)", 2, 0.75, 0.003 * math.sqrt(math.pi)),
        ("x + cos(800*pi*t)", 2, 0.25, 0),
        ("where(0.5 < x < 0.501, 7, 0)", 7, 1 / 12, 7 * (math.asin(0.501) - math.asin(0.5)) / math.pi),
        ("where(0.7 < t < 0.7002, 7, 0)", 7, 0.7, 7 * 0.0002),
        ("min(x, 0.5)", 0.5, 1 / 12, 1 / 6 - math.sqrt(3) / (2 * math.pi)),
    ],
)
def test_an_output_that_varies_faster_than_the_states(output, top, time, mean):
    orbit = sine_with(output)
    assert (orbit.max["q"], orbit.mean["q"]) == pytest.approx((top, mean), abs=1e-8)
    assert orbit.peak_time["q"] == pytest.approx(time, abs=1e-6)


@pytest.mark.parametrize("other", ["x + 1e12", "exp(1e-40*x)", "min(x, 1e100)", "sqrt(x^2 + 1e-200)"])
@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_the_mean_of_an_output_owes_nothing_to_its_unit_or_to_another(other, unit):
    orbit = sine_with(f"{unit}*x^2*exp(cos(20*pi*t))", w=other)
    assert orbit.mean["q"] / unit == pytest.approx(i0(1) / 2, rel=1e-9)


def test_nor_does_a_gain():
    equations = {"big": "x + 1e12", "x": "sin(2*pi*t) - x + 2*pi*cos(2*pi*t)", "C": "x^2*exp(cos(20*pi*t))"}
    orbit = only(contin.find_orbits(contin.Model(equations, period=1), search=0))
    assert orbit.gain == pytest.approx({"big": 1e12, "C": i0(1) / 2}, rel=1e-9)
