"""Rates that jump at a threshold in the states, and switches in time that come and go."""

import math

import numpy as np
import pytest
from helpers import CASES, case, only, special, values
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

import contin


def harvested_year(start, limit, h):
    """SciPy's map of `threshold_harvest`, and the least of the speeds after a crossing, as a share of those before."""
    time, state, above, least = 0, start, start > limit, math.inf
    while True:

        def crossing(t, n):
            return n[0] - limit

        crossing.terminal, crossing.direction = True, -1 if above else 1
        rate = lambda t, n, a=above: n * (1 + 6 * np.sin(2 * np.pi * t) - n - h * a)  # noqa: E731
        run = solve_ivp(rate, (time, 1), [state], "DOP853", rtol=1e-12, atol=1e-14, events=crossing, max_step=0.01)
        time, state = run.t[-1], run.y[0, -1]
        if run.status == 0:
            return state, least
        least, above = min(least, rate(time, state, not above) / rate(time, state)), not above


@pytest.mark.parametrize("h", [0.1, 1.5, 2.5])
def test_the_multiplier_has_the_jump_of_each_crossing(h):
    orbit = only(contin.find_orbits(case("threshold_harvest", h=h)), present=("N",))
    start = orbit.initial["N"]
    assert harvested_year(start, 0.8, h)[0] == pytest.approx(start, rel=1e-8)
    slope = (harvested_year(start + 1e-6, 0.8, h)[0] - harvested_year(start - 1e-6, 0.8, h)[0]) / 2e-6
    assert orbit.multipliers[0].real == pytest.approx(slope, rel=1e-5)


def test_a_branch_ends_where_it_begins_to_slide():
    diagram = contin.trace_diagram(case("threshold_harvest"), "h", (0, 5))
    end = only(special(diagram), reason="sliding")
    assert diagram.complete
    ratios = [
        harvested_year(diagram.orbits_at(h)[0].initial["N"], 0.8, h)[1] for h in end.value - np.array([1e-3, 1e-5])
    ]
    assert 0 < ratios[1] < 0.15 * ratios[0] < 0.01


def test_a_branch_ends_where_it_grazes():
    """Below the threshold x = sin(t - pi/4)/sqrt(2)."""
    model = contin.Model({"x": "sin(t) - x - where(x > c, 3, 0)"}, parameters={"c": 1}, period="2*pi")
    end = only(special(contin.trace_diagram(model, "c", (0.5, 1))), reason="grazing")
    assert abs(end.value - math.sqrt(0.5)) < end.error < 1e-5


def test_equilibria_on_both_sides_of_a_threshold():
    model = contin.Model({"N": "N*(1 - N) - where(N > c, 0.2*N, 0)"}, parameters={"c": 0.9})
    diagram = contin.trace_diagram(model, "c", (0.1, 1.5))
    assert diagram.stable_spectrum == [pytest.approx([0.1, 0.8]), pytest.approx([1, 1.5])]
    assert any("slide" in note for note in contin.find_orbits(model).notes)


def test_the_cycle_of_a_relay():
    """Each half turn is a damped swing about 1 or -1, so the amplitude a obeys a - 1 = (a + 1) q."""
    model = contin.Model({"x": "v", "v": "sign(v) - x - c*v"}, parameters={"c": 0.5})
    frequency = math.sqrt(1 - 0.25**2)
    q = math.exp(-0.25 * math.pi / frequency)
    (orbit,) = contin.find_orbits(model)
    assert (orbit.period, orbit.max["x"]) == pytest.approx((2 * math.pi / frequency, (1 + q) / (1 - q)))
    assert orbit.multipliers == pytest.approx([q**2])


def test_a_crossing_right_on_a_node():
    """With the relay, x rises through 0 at t = 0 for this phase, and the multiplier has two ratios of speeds."""
    offset = 0.1 * math.tanh(math.pi / 2)
    phase = math.pi / 4 - math.asin(math.sqrt(2) * offset)
    model = contin.Model({"x": "sin(t + f) - x - 0.1*sign(x)"}, parameters={"f": phase}, period="2*pi")
    (orbit,) = contin.find_orbits(model)
    assert orbit.initial["x"] == pytest.approx(0, abs=1e-9)
    ratio = (math.sin(phase) - 0.1) / (math.sin(phase) + 0.1)
    assert orbit.multipliers == pytest.approx([math.exp(-2 * math.pi) * ratio**2], rel=1e-6)
    diagram = contin.trace_diagram(model, "f", (0, 6))
    assert (diagram.complete, special(diagram), diagram.stable_spectrum) == (True, [], [[0, 6]])


def test_simulate_goes_up_a_staircase_and_says_where_it_would_slide():
    stairs = contin.simulate(contin.Model({"x": "1 + floor(x)"}), [0], 1 + 1 / 2 + 1 / 3 + 1 / 8)
    assert stairs["x"][-1] == pytest.approx(3.5, rel=1e-9)
    held = contin.simulate(contin.Model({"x": "where(x < 1, 2, -1) - 0.5*x"}), [0], 5)
    assert (held.reason, held.complete, held.end) == ("sliding", False, pytest.approx(2 * math.log(4 / 3)))


def test_a_window_that_opens_as_a_square_root():
    """The window has the share acos(-m)/pi of the year, from m = -1 to 1, and the mean of N is that of its growth."""
    model = contin.Model({"N": "N*(where(T > 0, 3, 0) + 0.5 - N)"}, {"T": "m + sin(2*pi*t)"}, {"m": 0}, 1)
    diagram = contin.trace_diagram(model, "m", (-2, 2))
    assert (diagram.complete, special(diagram)) == (True, [])
    for m in (-1.5, -0.999, 0.3, 0.999, 1.5):
        assert diagram.orbits_at(m)[0].mean["N"] == pytest.approx(0.5 + 3 * math.acos(np.clip(-m, -1, 1)) / math.pi)


@pytest.mark.parametrize(
    "curve",
    [
        "where(T < 15 or T > 34, 0, 2e-4*T*(T - 15)*sqrt(34 - T))",
        "where(15 < T < 34, 2e-4*T*(T - 15)*(34 - T)^0.5, 0)",
        "2e-4*T*max(T - 15, 0)*sqrt(max(34 - T, 0))",
    ],
)
def test_a_thermal_curve_however_it_is_written(curve):
    def growth(mean):
        def rate(t):
            temperature = mean + 5 * math.sin(t)
            return 2e-4 * temperature * max(temperature - 15, 0) * math.sqrt(max(34 - temperature, 0))

        corners = [math.asin(x) for x in ((15 - mean) / 5, (34 - mean) / 5) if abs(x) < 1]
        return quad(rate, -math.pi / 2, math.pi / 2, points=corners or None, epsabs=1e-13)[0] / math.pi - 0.05

    model = contin.Model({"M": "b*M*(1 - M/1000) - 0.05*M"}, {"T": "m + 5*sin(2*pi*t/365)", "b": curve}, {"m": 25}, 365)
    diagram = contin.trace_diagram(model, "m", (8, 41))
    assert diagram.complete, diagram.notes
    assert values(diagram) == pytest.approx([brentq(growth, 12, 25), brentq(growth, 30, 38.9)], rel=1e-8)


def test_a_diagram_with_ends_at_a_threshold_can_be_drawn_and_exported(run):
    files = "--plot", "d.png", "--out", "d.csv", "--out", "d.html"
    assert run("diagram", CASES / "threshold_harvest.toml", "--vary", "limit=0.05:4", *files)[0] == 0


@pytest.mark.parametrize("top", np.linspace(3.5, 4.5, 8).tolist())
def test_the_last_orbits_before_sliding_can_be_integrated(top):
    diagram = contin.trace_diagram(contin.load_model(CASES / "threshold_harvest.toml"), "limit", (0.05, top))
    for orbit in (orbit for segment in diagram.segments if segment.present for orbit in segment.orbits):
        assert 0 < orbit.min["N"] <= orbit.mean["N"] <= orbit.max["N"]
