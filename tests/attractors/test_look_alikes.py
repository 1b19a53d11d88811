"""Attractors that are easily taken for something else, against what the equations allow and against SciPy."""

import math

import numpy as np
import pytest
from helpers import flow, only
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import contin
from contin.attractors.recurrence import returns_double
from contin.diagrams.loops import passes_several_saddles

# Both lose area at a constant rate in the plane, so neither has a torus. In the first, every solution is bounded.
TODA = contin.Model({"x": "v", "v": "1 - exp(x) - 0.2*v + F*cos(t)"}, parameters={"F": 1}, period="2*pi")
MORSE = contin.Model(
    {"x": "v", "v": "8*exp(-x)*(exp(-x) - 1) - 0.8*v + F*cos(2*t)"}, parameters={"F": 3.5}, period="pi"
)
BETA_CELL = contin.Model(
    {
        "V": "-50*(3.6*(V - 25)/(1 + exp(-(V + 20)/12)) + (10*n + 4*S)*(V + 75))",
        "n": "46.5*(1/(1 + exp(-(V + 16)/5.6)) - n)",
        "S": "(1/(1 + exp((Vs - V)/10)) - S)/35",
    },
    parameters={"Vs": -38},
)


def kinds_in(diagram):
    return {fate.kind for outcome in diagram.outcomes for fate in outcome.attractors}


def toda_at(force):
    return lambda t, u: [u[1], 1 - math.exp(u[0]) - 0.2 * u[1] + force * math.cos(t)]


def separation(rhs, start, time):
    """By what factor two close solutions part in this time."""
    ends = [flow(rhs, np.add(start, offset), [0, time], rtol=1e-11) for offset in (0, 1e-8)]
    return np.abs(ends[1] - ends[0]).max() / 1e-8


@pytest.fixture(scope="module")
def toda():
    return contin.trace_diagram(TODA, "F", (0, 5))


def test_no_start_is_thrown_off_an_exponential_wall(toda):
    assert kinds_in(toda) - {"unresolved"} == {"periodic", "chaos"}
    assert not any("conservative" in note for note in toda.notes)
    chaotic = [each.interval for each in toda.outcomes if [fate.kind for fate in each.attractors] == ["chaos"]]
    assert np.diff(chaotic).sum() > 1
    assert separation(toda_at(3.8), [0, 0], 300) > 1e4


def test_a_window_beside_such_a_wall(toda):
    orbit = only(toda.orbits_at(2.368), periods=6, stable=True)
    start = [*orbit.initial.values()]
    end = flow(toda_at(2.368), start, [0, 12 * math.pi])
    assert end == pytest.approx(start, abs=1e-6)


def test_chaos_is_no_part_of_a_continuum_elsewhere():
    """Far out the force of the potential vanishes, and a solution stays wherever it is thrown."""

    def rhs(t, u):
        return [u[1], 8 * math.exp(-u[0]) * math.expm1(-u[0]) - 0.8 * u[1] + 3.5 * math.cos(2 * t)]

    chaos = only(contin.find_orbits(MORSE).attractors, kind="chaos")
    assert chaos.share > 0.5
    assert separation(rhs, [*chaos.initial.values()], 100) > 1e4


@pytest.mark.slow
def test_a_particle_that_has_left_its_well_is_on_no_branch():
    """Out there the force has vanished, so it repeats wherever it is."""
    assert contin.trace_diagram(MORSE, "F", (1, 4)).complete


def test_errors_that_a_season_magnifies_are_no_subharmonic():
    """The period map of one state is increasing, so it has none."""
    rate = "(a - 40*cos(2*pi*t - 1.2))*(x - 1) - 20*(x - 1)^3 + 1e-6"
    diagram = contin.trace_diagram(contin.Model({"x": rate}, parameters={"a": 1}, period=1), "a", (-2, 4))
    assert {fate.periods for outcome in diagram.outcomes for fate in outcome.attractors} == {1}


@given(st.floats(0.01, 0.99), st.floats(0, 0.8))
def test_the_returns_of_a_rotation_do_not_double(turn, warp):
    """Unless it turns nearly half way, and so does not fill its circle."""
    angles = math.tau * turn * np.arange(400)
    angles += warp * np.sin(angles)
    track = np.column_stack([np.cos(angles), np.sin(angles)])
    assert not returns_double(np.array([-1, -1]), track, np.ones(2), 1e-9) or abs(turn - 0.5) < 0.01


def test_the_returns_at_the_end_of_a_cascade_double():
    track = [0.5]
    for _ in range(400):
        track.append(3.569945672 * track[-1] * (1 - track[-1]))
    assert returns_double(np.array([-1]), np.array(track)[:, None], np.ones(1), 1e-9)


def test_the_spikes_of_a_long_burst():
    def rates(_, u):
        voltage, n, slow = u
        inward = 3.6 * (voltage - 25) / (1 + math.exp(-(voltage + 20) / 12))
        return [
            -50 * (inward + (10 * n + 4 * slow) * (voltage + 75)),
            46.5 * (1 / (1 + math.exp(-(voltage + 16) / 5.6)) - n),
            (1 / (1 + math.exp((-35.4 - voltage) / 10)) - slow) / 35,
        ]

    run = solve_ivp(rates, (0, 50), [-50, 0.002, 0.18], "LSODA", rtol=1e-9, atol=1e-11, events=lambda _, u: u[0] + 35)
    spikes = np.diff(np.flatnonzero(np.diff(run.t_events[0]) > 2))[-1] // 2
    diagram = contin.trace_diagram(BETA_CELL, "Vs", (-35.45, -35.35), search=0.2)
    assert [fate.periods for fate in only(diagram.outcomes).attractors] == [spikes]


def test_a_burst_that_creeps_passes_no_second_saddle():
    """The rates of n and S vanish at one value for each V, and that leaves one equilibrium."""
    orbits = contin.find_orbits(BETA_CELL.with_values(Vs=-38.5))
    assert sum(not orbit.period for orbit in orbits) == 1
    problem, u = only(orbits, stable=True)._posed()[:2]
    assert not passes_several_saddles(problem.station_at(u))


@pytest.mark.slow
def test_no_gap_in_coexistence_between_windows():
    """The food chain of McCann and Yodzis has its crisis at about K = 0.99976."""
    eaten, hunted = "2.009*R/(R + 0.16129)", "2.876*C/(C + 0.5)"
    equations = {
        "R": f"R*(1 - R/K) - 0.4*C*{eaten}",
        "C": f"0.4*C*({eaten} - 1) - 0.08*P*{hunted}",
        "P": f"0.08*P*({hunted} - 1)",
    }
    diagram = contin.trace_diagram(contin.Model(equations, parameters={"K": 1}), "K", (0.85, 1.05))
    assert diagram.coexistence[0] == pytest.approx([0.85, 0.99976], abs=2e-3)


def test_chaos_that_passes_a_subharmonic_is_not_captured_by_it():
    """The forced Brusselator. This orbit's saddle lies 6e-4 from it, so hardly any start reaches it."""
    equations = {"x": "0.4 - 2.2*x + x^2*y + 0.06759014128*cos(w*t)", "y": "1.2*x - x^2*y"}
    model = contin.Model(equations, parameters={"w": 0.8557181032}, period="2*pi/w", start={"x": 0.3575, "y": 3.10735})
    orbits = contin.find_orbits(model)
    assert any(orbit.stable and orbit.periods == 7 for orbit in orbits)
    assert only(orbits.attractors, kind="chaos").share > 0.95


def test_chaos_that_passes_a_cycle_of_many_laps_is_not_captured_by_it():
    """The same, with a clock in place of the forcing."""
    equations = {
        "x": "0.4 - 2.2*x + x^2*y + 0.06759014128*c",
        "y": "1.2*x - x^2*y",
        "c": "c*(1 - c^2 - s^2) - w*s",
        "s": "s*(1 - c^2 - s^2) + w*c",
    }
    start = {"x": 0.3575, "y": 3.10735, "c": 1, "s": 0}
    orbits = contin.find_orbits(contin.Model(equations, parameters={"w": 0.8557181032}, start=start))
    assert only(orbits, stable=True).period == pytest.approx(7 * 2 * np.pi / 0.8557181032)
    assert only(orbits.attractors, kind="chaos").share > 0.95


def test_a_window_takes_the_place_of_only_one_of_two_chaotic_attractors():
    """In Rössler's system with these values, the larger one lasts all through the smaller one's windows."""

    def rates(t, u):
        return [-u[1] - u[2], u[0] + 0.29 * u[1], 0.14 + u[2] * (u[0] - 4.555)]

    late = solve_ivp(rates, (0, 1500), [-8.5, 0, 0], rtol=1e-8, events=lambda t, u: u[1]).y_events[0][-200:, 0]
    assert len(set(late.round(2))) > 60
    model = contin.Model({"x": "-y - z", "y": "x + 0.29*y", "z": "0.14 + z*(x - c)"}, parameters={"c": 4.52})
    diagram = contin.trace_diagram(model, "c", (4.3, 4.7))
    inside = [outcome for outcome in diagram.outcomes if outcome.interval[1] > 4.5 and outcome.interval[0] < 4.62]
    assert any(fate.periods == 1 for outcome in inside for fate in outcome.attractors)
    assert all(sum(fate.kind != "unbounded" for fate in outcome.attractors) == 2 for outcome in inside)


def test_a_burst_whose_first_peak_comes_and_goes_is_no_torus():
    """Sherman's beta cell. With SciPy the spikes repeat after 9.026."""
    equations = {
        "V": "(-3.6/(1 + exp((-20 - V)/12))*(V - 25) - 10*n*(V + 75) - 4*S*(V + 75))/0.02",
        "n": "0.93*(1/(1 + exp((-16 - V)/5.6)) - n)/0.02",
        "S": "(1/(1 + exp((-36 - V)/10)) - S)/35",
    }
    assert only(contin.find_orbits(contin.Model(equations)).attractors).kind == "periodic"


@pytest.mark.parametrize("season", [0.03, 0.1])
def test_a_stage_that_nothing_feeds_is_not_present_in_long_cycles_or_chaos(season):
    """Second infections J need those who have recovered from the other strain, which cannot spread."""
    equations = {
        "S": "0.0143*(1 - S) - b*S*(I + J) - 50*S*K",
        "I": "b*S*(I + J) - 121.7143*I",
        "K": "50*S*K - 121.7143*K",
        "R": "121.7*K - 0.5*b*R*(I + J) - 0.0143*R",
        "J": "0.5*b*R*(I + J) - 121.7143*J",
    }
    model = contin.Model(equations, {"b": f"250*(1 + {season}*cos(2*pi*t))"}, period=1)
    orbits = contin.find_orbits(model, max_periods=1)
    assert {attractor.present for attractor in orbits.attractors} == {("S", "I")}
