"""Extrema, and what else is drawn of a large model's orbits, against closed forms."""

import math

import numpy as np
import pytest
from helpers import only

import contin
from contin.orbits.extrema import rough_extrema


def filters(n, drive="cos(2*pi*t)"):
    """x_k' = drive - k r x_k."""
    return contin.Model({f"x{k}": f"{drive} - {k}*r*x{k}" for k in range(1, n + 1)}, parameters={"r": 1}, period=1)


def test_more_peaks_than_are_narrowed_at_once():
    orbit, rates = only(contin.find_orbits(filters(70), search=0)), np.arange(1, 71)
    heights = 1 / np.hypot(rates, 2 * math.pi)
    assert [*orbit.max.values()] == pytest.approx(heights, rel=1e-9)
    assert [*orbit.peak_time.values()] == pytest.approx(np.arctan2(2 * math.pi, rates) / (2 * math.pi), abs=1e-5)
    assert rough_extrema(*orbit._posed()) == pytest.approx(np.array([-heights, heights]), rel=1e-4)


def test_rough_extrema_at_corners():
    orbit, rates = only(contin.find_orbits(filters(3, "where(t < 0.3, 1, 0)"), search=0)), np.arange(1, 4)
    tops = np.expm1(-0.3 * rates) / np.expm1(-rates) / rates
    assert rough_extrema(*orbit._posed()) == pytest.approx(np.array([tops * np.exp(-0.7 * rates), tops]), rel=1e-6)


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
