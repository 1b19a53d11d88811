import json
import math

import numpy as np
import pytest
from helpers import flow

import contin


def test_against_scipy():
    def rhs(t, n):
        return n * [2 + math.sin(math.pi * t) - 2 * n[0] - n[1], 4 + math.cos(math.pi * t) - n[0] - 6 * n[1]]

    series = contin.simulate(contin.load_model("seasonal_competition"), {"N1": 2, "N2": 1}, times=[0, 0.3, 4, 7.7])
    assert series.complete
    assert (
        pytest.approx(np.array([[2, 1], *(flow(rhs, [2, 1], [0, t]) for t in series.t[1:])]), rel=1e-8)
        == series.values.T
    )


def test_an_absent_species_stays_absent_and_a_dying_one_stays_positive():
    model = contin.Model({"A": "-A", "B": "B"})
    series = contin.simulate(model, [1, 0], 500)
    assert series["A"] == pytest.approx(np.exp(-series.t), rel=1e-8, abs=0)
    assert not series["B"].any()


@pytest.mark.parametrize("time", [0, 0.5, 1])
def test_impulses_are_seen_at_their_own_time(time):
    model = contin.Model({"N": "N"}, period=1, impulses=[{"time": time, "N": "N/2"}])
    series = contin.simulate(model, [1], 3, samples=13)
    harvests = np.floor(series.t + time % 1)
    assert series["N"] == pytest.approx(np.exp(series.t) / 2**harvests, rel=1e-9)


@pytest.mark.parametrize(
    ("rate", "exact"), [("x^2", 1), ("1 + x^2", math.pi / 4), ("exp(x)", math.exp(-1)), ("x^3", 0.5)]
)
def test_the_time_of_a_blow_up(rate, exact):
    series = contin.simulate(contin.Model({"x": rate}), [1], 2)
    assert series.blow_up == pytest.approx(exact, rel=1e-8)
    assert series.t[-1] <= exact + 1e-8


def test_kormans_blow_up(run):
    """For equal species z = 1/x obeys z' = -(1 + sin) z - 1, whose zero is found here by SciPy."""
    model = contin.Model({"x": "x*(a - x + 2*y)", "y": "y*(a + 2*x - y)"}, {"a": "1 + sin(2*pi*t)"}, period=1)
    time = contin.simulate(model, [0.01, 0.01], 10).blow_up
    assert flow(lambda t, z: -(1 + math.sin(2 * math.pi * t)) * z - 1, [100], [0, time]) == pytest.approx(0, abs=1e-8)
    status, out, _ = run("simulate", "mutualism", "--set", "c=50", "--from", "x=1", "y=1", "--until", 5)
    assert status == 0
    assert "blows up at t = 0." in out


@pytest.mark.parametrize(("rate", "reason", "end"), [("x", "overflow", 709.78), ("-1/x", "singular", 0.5)])
def test_other_early_ends_are_not_blow_ups(rate, reason, end):
    series = contin.simulate(contin.Model({"x": rate}), [1], 1000)
    assert (series.reason, series.blow_up, series.complete) == (reason, None, False)
    assert series.end == pytest.approx(end, rel=1e-3)
    assert np.isfinite(series.values).all()


def test_the_command(run, tmp_path):
    common = ("simulate", "duffing", "--from", "x=1", "--from", "v=0", "--until", "2*pi", "--samples", 5)
    status, out, _ = run(*common, "--json", "--out", "series.csv", "--plot", "phase.png", "--phase", "x,v")
    result = json.loads(out)
    assert (status, result["blow_up"], result["t"][-1]) == (0, None, 2 * math.pi)
    assert np.loadtxt(tmp_path / "series.csv", delimiter=",", skiprows=1)[:, 1].tolist() == result["values"]["x"]
    assert (tmp_path / "phase.png").stat().st_size > 1000


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [("N1=1 --until 5", "value for N2"), ("N1=-1 N2=1 --until 5", "below 0"), ("N1=1 N2=1 --until 1e30", "limit")],
)
def test_bad_starts(run, arguments, cause):
    status, _, err = run("simulate", "seasonal_competition", "--from", *arguments.split())
    assert status == 2
    assert cause in err


@pytest.mark.parametrize(("level", "scale"), [(0.5, "linear"), (1e-4, "log")])
def test_a_rare_state_stays_visible_in_the_figure(level, scale):
    model = contin.Model({"S": "1 - S", "I": f"I*({level} - I)"}, period=1)
    assert contin.find_orbits(model)[0].plot().get_yscale() == scale


def test_time_never_runs_backwards_in_a_blow_up():
    """Mutualists whose benefits outweigh their crowding. Their steps get too many to count in a whole number."""
    model = contin.Model(
        {"x": "x*(1 + sin(t) - b*x + 1.33*y)", "y": "y*(1 - 0.5*y + 0.626*x)"}, parameters={"b": 1}, period="2*pi"
    )
    reasons = {contin.simulate(model.with_values({"b": b}), [1, 1], 500).reason for b in np.linspace(1.5, 1.65, 100)}
    assert reasons == {"blow-up"}
