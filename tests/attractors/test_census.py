"""Attractors that are no orbits, against closed forms, published values and SciPy."""

import itertools
import json
import math
import pickle

import numpy as np
import pytest
from helpers import case, flow, only

import contin
from contin.attractors import averages

# The radius of (u, v) tends to sqrt(p), and it turns at a rate that has nothing to do with the forcing's.
RING = {"u": "u*(p - u^2 - v^2) - 1.3*v", "v": "v*(p - u^2 - v^2) + 1.3*u", "s": "sin(2*pi*t) - s"}


def ring(**more):
    return contin.Model(RING | more, parameters={"p": 0.5, "m": 0.3}, period=1, signed=["u", "v"])


@pytest.fixture(scope="module")
def invaded_ring():
    """On the torus u^2 has the mean p/2, so N can invade it where p > 2m = 0.6."""
    return contin.trace_diagram(ring(N="N*(u^2 - m - N)"), "p", (-0.5, 1))


def test_the_exponent_of_lorenz():
    """Viswanath (1998) gives 0.905630."""
    orbits = contin.find_orbits(case("lorenz", rho=28))
    chaos = only(orbits.attractors, kind="chaos", periods=None, share=1)
    assert abs(chaos.lyapunov - 0.90563) <= chaos.errors["lyapunov"] < 0.01
    assert abs(chaos.mean["x"]) <= chaos.errors["mean"]["x"]


def test_transient_chaos_is_no_attractor():
    """Below rho = 24.06 every start ends at an equilibrium, after hundreds of chaotic laps at this value."""
    assert [each.kind for each in contin.find_orbits(case("lorenz", rho=22)).attractors] == ["equilibrium"] * 2


def test_the_averages_of_a_torus():
    (torus,) = contin.find_orbits(ring(w="u^2 - w", N="N*(u^2 - m - N)")).attractors
    assert (torus.kind, torus.present, torus.lyapunov) == ("torus", ("u", "v", "s", "w"), 0)
    assert abs(torus.mean["w"] - 0.25) <= torus.errors["mean"]["w"] < 1e-5
    assert abs(torus.invasion["N"] + 0.05) <= torus.errors["invasion"]["N"] < 1e-5
    assert math.hypot(torus.initial["u"], torus.initial["v"]) == pytest.approx(math.sqrt(0.5), abs=1e-6)


def test_a_staged_invader_of_a_torus():
    """Its rates are constant on the torus, so it grows by the leading eigenvalue of [[-2, p], [1, -1]]."""
    (torus,) = contin.find_orbits(ring(J="(u^2 + v^2)*A - 2*J", A="J - A - A^2")).attractors
    assert torus.invasion == {"J": pytest.approx(-1.5 + math.sqrt(0.75), abs=1e-5)}


def test_the_invasion_of_a_torus_bounds_coexistence(invaded_ring):
    (invasion,) = invaded_ring.invasions
    assert (invasion.invader, invasion.kind) == ("N", "torus")
    assert abs(invasion.value - 0.6) <= invasion.error < 1e-4
    assert invaded_ring.coexistence == [[invasion.value, 1]]
    assert invaded_ring.stable_spectrum == []


def test_outcomes_cover_the_range(invaded_ring):
    outcomes = invaded_ring.outcomes
    assert [[(each.kind, len(each.present)) for each in outcome.attractors] for outcome in outcomes] == [
        [("periodic", 1)],
        [("torus", 3)],
        [("torus", 4)],
    ]
    assert [outcomes[0].interval[0], outcomes[-1].interval[1]] == [-0.5, 1]
    assert all(a.interval[1] == b.interval[0] for a, b in itertools.pairwise(outcomes))
    assert outcomes[0].interval[1] == pytest.approx(0, abs=1e-8)


def test_the_census_is_saved_and_pickled(invaded_ring, tmp_path):
    invaded_ring.save(tmp_path / "ring.contin")
    for copy in (contin.load(tmp_path / "ring.contin"), pickle.loads(pickle.dumps(invaded_ring))):
        assert (copy.outcomes, copy.invasions) == (invaded_ring.outcomes, invaded_ring.invasions)
        assert str(copy) == str(invaded_ring)


def test_the_cloud_lies_on_the_torus(invaded_ring):
    ax = invaded_ring.plot(state="u")
    points = np.concatenate([line.get_xydata() for line in ax.lines if line.get_linestyle() == "None"])
    points = points[points[:, 0] > 0.05]
    assert len(points) > 5000
    assert 0.99 < np.max(np.abs(points[:, 1]) / np.sqrt(points[:, 0])) < 1.01


def test_a_torus_that_is_filled_with_cycles_is_one_attractor():
    equations = {"x": "g*x - y", "y": "g*y + x", "u": "h*u - 0.3*v", "v": "h*v + 0.3*u"}
    model = contin.Model(equations, {"g": "1 - x^2 - y^2", "h": "0.5 - u^2 - v^2"})
    assert [each.share for each in contin.find_orbits(model).attractors] == [1]


def test_a_start_on_an_orbit_finds_it():
    orbit = only(contin.find_orbits(case("sir_given_start"), search=0), periods=7, stable=True)
    assert min(abs(orbit(year)[0] - 0.1672472435) for year in range(7)) < 1e-6


def test_shares_follow_the_basins():
    """Two mirror images have the same basin, and so the same share."""
    for attractor in contin.find_orbits(contin.Model({"x": "x - x^3"}, signed=["x"])).attractors:
        assert abs(attractor.share - 0.5) <= 1.5 * attractor.errors["share"] < 0.15


def test_a_start_that_escapes_is_given():
    (escape,) = (a for a in contin.find_orbits(contin.Model({"x": "x^2 - 1"})).attractors if a.kind == "unbounded")
    assert escape.initial["x"] > 1


def test_the_three_species_of_chaos_invader_also_coexist_beyond_its_invasion():
    """On a stable cycle with a small basin, which only some seeds meet. SciPy confirms it."""
    start, m = {"x": 0.0015120950857, "y": 0.0230515852712, "z": 0.0393838135282}, 1.54

    def rates(t, logs):
        x, y, z = np.exp(logs)
        b = 0.3 * (1 + 0.7 * np.cos(2 * np.pi * t))
        return [6.28 * (1 - x) - 12.56 * y / (b + x) - 3 * z, 12.56 * x / (b + x) - 6.28, 3 * x - m]

    logs = np.log(list(start.values()))
    assert flow(rates, logs + 1e-5, [0, 200]) == pytest.approx(logs, abs=1e-4)
    orbits = contin.find_orbits(case("chaos_invader", m=m)._redefined(start=start), search=0)
    assert any(orbit.stable and orbit.present == ("x", "y", "z") for orbit in orbits)


def test_the_json_of_attractors(run, tmp_path):
    equations = "\n".join(f'{name} = "{rate}"' for name, rate in RING.items())
    (tmp_path / "ring.toml").write_text(
        f'period = 1\nsigned = ["u", "v"]\n[equations]\n{equations}\n[parameters]\np = 1'
    )
    document = json.loads(run("orbits", "ring.toml", "--json")[1])
    (torus,) = document["attractors"]
    assert (torus["kind"], torus["periods"], torus["share"], document["permanent"]) == ("torus", None, 1, None)
    assert set(torus["errors"]) == {"share", "lyapunov", "mean", "invasion"}
    document = json.loads(run("diagram", "ring.toml", "--vary", "p=-1:1", "--json")[1])
    assert document["outcomes"][1]["attractors"] == [{"kind": "torus", "present": ["u", "v", "s"], "periods": None}]


def test_the_summary_of_a_cascade_fits_a_screen():
    diagram = contin.trace_diagram(case("rossler"), "c", (2, 5), max_periods=4)
    text = str(diagram)
    assert len(text.splitlines()) <= 40
    assert "chaos" in text
    assert " to 5 " in text
    assert "no stable orbit" not in text.lower()


def test_a_turning_angle_has_no_mean_in_chaos():
    model = contin.Model({"th": "w", "w": "-w/2 - sin(th) + 1.5*cos(2*t/3)"}, period="3*pi")
    chaos = only(contin.find_orbits(model).attractors, kind="chaos")
    assert math.isnan(chaos.mean["th"])
    assert abs(chaos.mean["w"]) <= chaos.errors["mean"]["w"]


def test_chaos_that_keeps_volume_on_average_is_no_attractor():
    """The Nosé-Hoover oscillator."""
    orbits = contin.find_orbits(contin.Model({"x": "y", "y": "y*z - x", "z": "1 - y^2"}))
    assert {attractor.kind for attractor in orbits.attractors} == {"unresolved"}


def test_a_heteroclinic_cycle_without_forcing():
    """May and Leonard's competitors coexist exactly where a + b < 2."""
    rates = {"x": "x*(1 - x - a*y - b*z)", "y": "y*(1 - y - a*z - b*x)", "z": "z*(1 - z - a*x - b*y)"}
    diagram = contin.trace_diagram(contin.Model(rates, parameters={"a": 0.8, "b": 1}), "b", (1.1, 1.4), search=0.5)
    assert [[each.kind for each in o.attractors] for o in diagram.outcomes] == [["equilibrium"], ["heteroclinic"]]
    assert diagram.coexistence == [pytest.approx([1.1, 1.2])]


def test_a_rotation_is_not_listed_again_as_many_turns():
    model = contin.Model({"phi": "v", "v": "0.98 - 0.25*v - sin(phi)"})
    assert [orbit.turns for orbit in contin.find_orbits(model) if orbit.period] == [{"phi": 1}]


def test_one_forced_angle_that_does_not_lock_is_on_a_torus():
    orbits = contin.find_orbits(contin.Model({"phi": "1.69 - 0.6*sin(phi) + 0.6*cos(t)"}, period="2*pi"))
    assert [each.kind for each in orbits.attractors] == ["torus"]


def test_no_start_leaps_the_pole_of_a_sharp_uptake():
    """Below -HN, the uptake N / (HN + N) is positive again, and there the model has a second, false attractor."""
    orbits = contin.find_orbits(case("water_column"))
    (attractor,) = orbits.attractors
    assert (orbits.complete, attractor.kind, attractor.share) == (True, "periodic", 1)
    assert min(attractor.mean.values()) > 0


@pytest.mark.slow
def test_an_invader_whose_handicap_leads_back_to_its_start_is_simulated():
    """That branch has a corner so sharp that the steps turn round on it."""
    orbits = contin.find_orbits(case("water_column"), search=0)
    assert [(orbit.stable, "P0" in orbit.present) for orbit in orbits] == [(True, True), (False, False)]


def test_narrow_bands_of_chaos_are_no_torus():
    """The map of one period is known in closed form. Iterated 50,000 times, it has an exponent of 0.019."""
    births = [{"time": 1, "x": "x + p*y/(1 + (x + y)^8)"}]
    model = contin.Model({"x": "-0.9*x", "y": "0.4*x - 0.7*y"}, parameters={"p": 24.0828}, period=1, impulses=births)
    outcomes = contin.trace_diagram(model, "p", (24.08, 24.085)).outcomes
    kinds = {attractor.kind for outcome in outcomes for attractor in outcome.attractors}
    assert kinds & {"chaos", "torus"} == {"chaos"}


def test_like_prey_that_both_crash_do_not_tie():
    """With a above 1 their shared orbit is a saddle, so every start must end with one of them."""
    equations = {"x": "x*(0.4 - x - 1.25*y - z)", "y": "y*(0.4 - y - 1.25*x - z)", "z": "z*((x + y)/2 - 0.4)"}
    orbits = contin.find_orbits(contin.Model(equations, period=1), search=3)
    assert sorted(attractor.present for attractor in orbits.attractors) == [("x",), ("y",)]


def test_a_torus_that_never_locks_has_no_orbits_at_its_resonances():
    """Adler's equation is autonomous in th - t, so its one tongue is |d - 1| < 0.3."""
    model = contin.Model({"th": "d - 0.3*sin(th - t)"}, parameters={"d": 1}, period="2*pi")
    outcomes = contin.trace_diagram(model, "d", (0, 0.6)).outcomes
    assert {fate.kind for outcome in outcomes for fate in outcome.attractors} - {"unresolved"} == {"torus"}


def test_an_orbit_beyond_max_periods_is_measured_briefly_and_well(monkeypatch):
    """(u, v) locks onto a fifth of the forcing's frequency, at the radius sqrt(p). So w has the mean p/2."""
    detuned = "(2*pi/5 + Im)"
    fifth = "(u^5 - 10*u^3*v^2 + 5*u*v^4)", "(5*u^4*v - 10*u^2*v^3 + v^5)"
    model = contin.Model(
        {"u": f"u*(p - u^2 - v^2) - {detuned}*v", "v": f"v*(p - u^2 - v^2) + {detuned}*u", "w": "u^2 - w"},
        {"Im": f"0.1*({fifth[0]}*sin(2*pi*t) - {fifth[1]}*cos(2*pi*t))/(0.01 + (u^2 + v^2)^2.5)"},
        {"p": 1},
        period=1,
        signed=["u", "v"],
    )
    measure, lengths = averages.measure, []
    monkeypatch.setattr(averages, "measure", lambda *given: (lengths.append(given[4]), measure(*given))[1])
    samples = contin.trace_diagram(model, "p", (0.5, 1.5), max_periods=2)._census.samples
    assert len(samples) > 20
    for sample in samples:
        orbit = only(sample.attractors, kind="periodic", periods=5)
        assert abs(orbit.mean["w"] - sample.value / 2) <= orbit.errors["mean"]["w"] < 0.005
    assert max(lengths) < 200
