"""Charts with many subharmonics: the shortest curves, the budget, and the slices that small regions share."""

import re

import numpy as np
import pytest
import shapely
from helpers import case, monodromy, only, shoot

import contin
from contin.charts import budget
from contin.charts.regions import partition
from contin.charts.slices import Slices
from contin.charts.visits import Visit, shared_slices

EPIDEMICS = {"beta0": (300, 1800), "eps": (0, 0.3)}
# Rietkerk's plants, soil water and surface water, with a rainy season.
DRYLAND = {
    "P": "P*(0.5*W/(W + 5) - 0.25)",
    "W": "soak - 0.05*W/(W + 5)*P - 0.2*W",
    "O": "R*(1 + 0.8*sin(2*pi*t/365)) - soak",
}


@pytest.mark.slow
def test_a_torus_curve_that_no_slice_could_meet_is_started_at_its_resonance(monkeypatch):
    """Of 3 periods, it is a thousandth of the window long. SciPy's multipliers must lie on the unit circle."""
    monkeypatch.setattr(Slices, "circle", lambda *_: 0.0)
    model = contin.Model(DRYLAND, {"soak": "0.2*O*(P + 5*W0)/(P + 5)"}, {"R": 1, "W0": 0.2}, period=365)
    chart = contin.trace_curves(model, {"R": (1, 1.5), "W0": (0.02, 0.2)}, max_periods=3, slices=2)
    curve = only(chart.curves, kind="torus", periods=3)
    met = {chart.points[end].kind: {chart.curves[k].kind for k in chart.points[end].curves} for end in curve.ends}
    assert met == {"1:1": {"torus", "fold"}, "1:2": {"torus", "period-doubling"}}
    rain, bare = curve.values[len(curve.values) // 2]

    def rates(t, u):
        plants, water, surface = np.exp(u[0]), *u[1:]
        soak, uptake = 0.2 * surface * (plants + 5 * bare) / (plants + 5), 0.05 * water / (water + 5)
        supply = rain * (1 + 0.8 * np.sin(2 * np.pi * t / 365))
        return [10 * uptake - 0.25, soak - uptake * plants - 0.2 * water, supply - soak]

    orbits = contin.trace_diagram(model.with_values({"W0": bare}), "R", (1, 1.5), max_periods=3).orbits_at(rain)
    guesses = (
        [np.log(each.initial["P"]), each.initial["W"], each.initial["O"]] for each in orbits if each.periods == 3
    )
    spectra = [np.linalg.eigvals(monodromy(rates, shoot(rates, u, [0, 1095]), [0, 1095])) for u in guesses]
    assert min(abs(abs(each) - 1) for spectrum in spectra for each in spectrum if each.imag > 0.1) < 1e-3


def test_a_costly_chart_keeps_its_wide_regions_and_says_what_it_left_out(monkeypatch):
    monkeypatch.setattr(budget, "_AMPLE_WORK", 1e5)
    frugal = contin.trace_curves(case("seasonal_sir"), EPIDEMICS, max_periods=4, slices=3)
    assert any("A larger --search goes on" in note for note in frugal.notes)
    assert {(c.kind, c.periods) for c in frugal.curves} >= {("fold", 3), ("period-doubling", 2)}
    assert only(frugal.curves, kind="period-doubling", periods=1).reasons == ("range", "range")


def test_small_regions_share_a_slice_and_are_looked_at_well_inside():
    """Nine strips 0.02 wide, and a large region on each side."""
    shapes, cores = partition([np.array([[x, 0], [x, 1]]) for x in np.linspace(0.4, 0.58, 10)])
    plans = list(shared_slices(cores))
    assert sorted(len(places) for _, places in plans) == [1, 1, 9]
    for height, places in plans:
        for k, x in places.items():
            assert shapes[k].contains(shapely.Point(x, height).buffer(0.004))


@pytest.mark.parametrize(("special", "valid"), [([], False), ([0.25], False), ([0.25, 0.75], True)])
def test_a_visit_is_outdated_by_a_curve_that_its_slice_has_not_met(special, valid):
    visit, tongue = Visit(np.array([0.1, 0.5]), None, 0, np.array(special)), np.array([[0, 1], [0.5, 0], [1, 1]])
    assert visit.has_seen(tongue) == valid
    assert visit.has_seen(tongue * [1, 0.4])


def test_the_printed_place_of_a_narrow_region_lies_in_it():
    """The middle outcome holds from a = 14.521 to 14.549."""
    model = contin.Model({"x": "x*(a - 14.521 - x)", "y": "y*(a - 14.549 - y)*b"}, parameters={"a": 10, "b": 1})
    chart = contin.trace_curves(model, {"a": (5, 16), "b": (1, 2)})
    (place,) = re.findall(r"%\s+x\s+around a = ([\d.]+)", str(chart))
    assert 14.521 < float(place) < 14.549


def test_a_chart_without_a_search_says_what_it_may_lack():
    chart = contin.trace_curves(case("duffing"), {"w": (1, 2), "F": (0, 0.3)}, search=0)
    assert any("were not searched for" in note for note in chart.notes)
