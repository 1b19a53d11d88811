"""What a diagram's figure shows, by choice and by default."""

import itertools
import math

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import case, only

import contin


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def wave():
    """x = a + a sin(t), and y = x + 1."""
    model = contin.Model({"x": "a*(1 + sin(t) + cos(t)) - x"}, None, {"a": 1}, "2*pi", outputs={"y": "x + 1"})
    return contin.trace_diagram(model, "a", (1, 100))


@pytest.fixture(scope="module")
def measles():
    return contin.trace_diagram(case("measles"), "beta1", (0, 0.15))


@pytest.mark.parametrize(("measure", "slope"), [("mean", 1), ("max", 2), ("min", 0), ("samples", 1)])
def test_each_measure_of_an_output(wave, measure, slope):
    ax = wave.plot(state="y", measure=measure, log=["a", "y"])
    a, y = ax.lines[0].get_xydata().T
    assert y == pytest.approx(1 + slope * a, abs=0.01)
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")


def test_the_times_of_peaks_and_troughs(wave):
    (orbit,) = wave.orbits_at(3)
    assert orbit.peak_time == pytest.approx({"x": math.pi / 2, "y": math.pi / 2}, abs=1e-5)
    assert orbit.trough_time["x"] == pytest.approx(1.5 * math.pi, abs=1e-5)


def test_a_peak_at_an_impulse_and_none_for_a_constant():
    model = contin.Model({"x": "-x", "y": "1 - y"}, period=1, impulses=[{"time": 0.3, "x": "x + 1"}])
    (orbit,) = contin.find_orbits(model)
    assert orbit.peak_time == pytest.approx({"x": 0.3, "y": math.nan}, nan_ok=True)
    assert orbit.trough_time["x"] == pytest.approx(0.3)


@pytest.mark.parametrize("wrong", [{"state": "z"}, {"measure": "median"}, {"log": "z"}, {"measure": "r0"}])
def test_a_wrong_choice_is_refused(wave, wrong):
    with pytest.raises(contin.InputError):
        wave.plot(**wrong)


def test_an_epidemic_shows_its_peaks_and_not_the_healthy_branch(measles):
    axes = {ax.get_ylabel(): ax for ax in measles.plot().figure.axes}
    assert axes["max of S"].get_ylim()[1] < 0.2
    marks = {line.get_marker() for line in axes["max of I"].lines if line.get_linestyle() == "-"}
    assert len(marks - {"None"}) == len({s.periods for s in measles.segments if s.stable} - {1}) >= 2


def test_noise_is_not_magnified(measles):
    low, high = measles.plot(state="I", measure="mean").get_ylim()
    assert high - low > 4e-3 * high


def test_labels_neither_overlap_nor_leave_the_axes():
    figure = contin.trace_diagram(case("one_predator")).plot().figure
    figure.draw_without_rendering()
    assert sum(len(ax.texts) for ax in figure.axes) > 8
    for ax in figure.axes:
        boxes = [text.get_window_extent() for text in ax.texts]
        assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
        assert all(ax.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_a_fold_is_smooth():
    ax = contin.trace_diagram(contin.Model({"x": "a - x^2"}, parameters={"a": 1}), "a", (-1, 1)).plot()
    for line in (line for line in ax.lines if len(line.get_xdata()) > 2):
        a, x = 0.5 * (line.get_xydata()[1:] + line.get_xydata()[:-1]).T
        assert np.abs(a - x**2).max() < 1e-3


def test_a_logarithmic_parameter_is_stepped_by_decades(run, tmp_path):
    """N invades at k = 1e-5, and P at 3e-5."""
    model = contin.Model({"N": "N*(log(k/1e-5) - N - P)", "P": "P*(N - log(3))"}, parameters={"k": 1})
    contin.trace_diagram(model, "k", (1e-8, 100), log=True).save(tmp_path / "k.contin")
    diagram = contin.load(tmp_path / "k.contin")
    assert (diagram.range, diagram.stable_spectrum) == ((1e-8, 100), [[pytest.approx(3e-5, rel=1e-8), 100]])
    assert only(diagram.points, invader="N").direction == pytest.approx(1e-5)
    assert np.diff(np.log10(only(diagram.segments, present=("N", "P")).values)).max() < 2.5
    assert diagram.orbits_at(2e-5)[0].mean["N"] == pytest.approx(math.log(2), rel=1e-8)
    assert diagram.plot().get_xscale() == "log"
    assert "1e-05 to 3e-05" in str(diagram)
    assert "must be positive" in run("diagram", "seasonal_competition", "--log", "mean(b2)")[2]


def test_a_trough_at_a_switch_and_the_start_of_a_plateau():
    model = contin.Model({"x": "r - x"}, {"r": "where(0.2 <= t < 0.55, 3, 1)"}, period=1, outputs={"season": "r"})
    (orbit,) = contin.find_orbits(model)
    assert orbit.trough_time == pytest.approx({"x": 0.2, "season": 0}, abs=1e-6)
    assert orbit.peak_time == pytest.approx({"x": 0.55, "season": 0.2}, abs=1e-6)
