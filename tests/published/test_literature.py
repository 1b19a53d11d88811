"""Models as their authors would publish them, against SciPy on equations written out a second time."""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pytest
from helpers import CASES, flow
from numpy import cos, exp, pi, sin
from scipy.integrate import solve_ivp
from scipy.linalg import null_space

import contin

YEAR = 2 * pi / 365


@dataclass
class Reference:
    """`rates` gives the rates of the states, then those of the counters, then the values of the outputs."""

    rates: Callable
    states: str
    times: tuple = ()  # the switches of one forcing period, with its ends
    counters: str = ""
    outputs: str = ""
    totals: dict = field(default_factory=dict)
    turns: dict = field(default_factory=dict)
    impulse: Callable | None = None  # acts at times[1]
    threshold: tuple | None = None  # a state's index and its level; `rates` is told whether it is above


def seirs_cases(t, y):
    S, E, Y, R = y
    N, mu = y.sum(), 1 / (70 * 365)
    new = 0.5 * (1 + 0.1 * cos(YEAR * t)) * S * Y / N
    rates = [mu * (N - S) - new + R / 365, new - (0.5 + mu) * E, 0.5 * E - (0.2 + mu) * Y, 0.2 * Y - (1 / 365 + mu) * R]
    return [*rates, 0.5 * E, 0.5 * E, (E + Y) / N]


def pulse_vaccination(t, y):
    S, Y, R, V = y
    N, mu = y.sum(), 1 / (60 * 365)
    new = 0.3 * S * Y / N
    susceptible = mu * (N - S) - new + R / 180 + V / 730
    return [susceptible, new - (0.1 + mu) * Y, 0.1 * Y - (mu + 1 / 180) * R, -(mu + 1 / 730) * V, 0]


def campaign(y):
    return y + 0.3 * y[0] * np.array([-1, 0, 0, 1, 1])


def briere(T, scale, low, high):
    return scale * T * (T - low) * (high - T) ** 0.5 if low < T < high else 0


def dengue_briere(t, y):
    Sv, Ev, Iv, Sh, Ih, Rh = y
    T, N, mu = 29 + 7 * sin(YEAR * t), Sh + Ih + Rh, 1 / (70 * 365)
    bites, incubation = briere(T, 2.02e-4, 13.35, 40.08), briere(T, 6.65e-5, 10.68, 45.9)
    people = bites * briere(T, 8.49e-4, 17.05, 35.83) * Iv * Sh / N
    vectors = bites * briere(T, 4.91e-4, 12.22, 37.46) * Sv * Ih / N
    return [
        *(2000 - vectors - 0.1 * Sv, vectors - (incubation + 0.1) * Ev, incubation * Ev - 0.1 * Iv),
        *(mu * (N - Sh) - people + Rh / 180, people - (0.2 + mu) * Ih, 0.2 * Ih - (1 / 180 + mu) * Rh),
        people,
    ]


TOO_HOT = np.arcsin((35.83 - 29) / 7) / YEAR


def ross_macdonald(t, y):
    Sh, Ih, Sv, Iv = y
    bites = (0.3 if 120 <= t < 270 else 0.05) / (Sh + Ih)
    people, vectors = 0.1 * bites * Iv * Sh - 0.01 * Ih, 0.3 * bites * Sv * Ih - 0.12 * Iv
    return [-people, people, -vectors, vectors, bites * Iv]


def school_ages(t, y):
    young, old = y[:3], y[3:]
    school = 1 if 7 <= t < 100 or 116 <= t < 200 or 252 <= t < 356 else 0.6
    forces = 0.03 * np.array([[12 * school, 4], [1.2, 8]]) @ [young[1] / young.sum(), old[1] / old.sum()]

    def sirs(force, S, Y, R):
        return np.array([R / 200 - force * S, force * S - Y / 7, Y / 7 - R / 200])

    ageing, deaths = young / (15 * 365), old / (60 * 365)
    children = sirs(forces[0], *young) - ageing + [deaths.sum(), 0, 0]
    return [*children, *(sirs(forces[1], *old) + ageing - deaths), young[1] + old[1]]


def futile_cycle(t, y):
    W, E1, C1, Wp, E2, C2 = y
    bound1, bound2, made1, made2 = 2 * W * E1 - C1, 3 * Wp * E2 - 2 * C2, C1, 1.5 * C2
    rates = [made2 - bound1, made1 - bound1, bound1 - made1, made1 - bound2, made2 - bound2, bound2 - made2]
    return [*rates, made1, Wp / (W + C1 + Wp + C2)]


def closed_npz(t, y):
    N, P, Z = y
    uptake, grazing = 0.5 * (1 - 0.5 * cos(YEAR * t)) * N * P / (1 + N), 1.5 * Z * (1 - exp(-0.2 * P))
    return [0.1 * P + 0.2 * Z + 0.3 * grazing - uptake, uptake - 0.1 * P - grazing, 0.7 * grazing - 0.2 * Z, uptake]


def threshold_harvest(t, y, above):
    (B,), wave = y, sin(YEAR * t)
    catch = 0.001 * B * above
    return [0.02 * (1 + 0.5 * wave) * B * (1 - B / (10000 * (1 + 0.4 * wave))) - catch, catch]


def relay_thermostat(t, y, above):
    radiator, room, sensor = y
    on = 0 if above else 1
    return [(50 * on - radiator + room) / 0.5, (0.6 * (radiator - room) - room + 5) / 3, (room - sensor) / 0.2, on]


def hodgkin_huxley(t, y):
    V, m, h, n = y
    sodium = 120 * m**3 * h * (V - 50)
    return [
        15 - sodium - 36 * n**4 * (V + 77) - 0.3 * (V + 54.387),
        -0.1 * (V + 40) / np.expm1(-(V + 40) / 10) * (1 - m) - 4 * exp(-(V + 65) / 18) * m,
        0.07 * exp(-(V + 65) / 20) * (1 - h) - h / (1 + exp(-(V + 35) / 10)),
        -0.01 * (V + 55) / np.expm1(-(V + 55) / 10) * (1 - n) - 0.125 * exp(-(V + 65) / 80) * n,
        sodium,
    ]


def circadian_phase(t, y):
    (phi,) = y
    return [2 * pi / 24.6 + 0.06 * (6 <= t < 18) * (0.3 * sin(2 * phi) - sin(phi)), (1 + cos(phi)) / 2]


def josephson_junction(t, y):
    phi, v = y
    return [v, (1.3 - v - sin(phi)) / 4, sin(phi)]


def ratio_dependent(t, y):
    N, P = y
    eaten = 0.04 * N * P / (P + 0.4 * N)
    return [0.05 * (1 + 0.6 * sin(YEAR * t)) * N * (1 - N / 1000) - eaten, 0.3 * eaten - 0.01 * P]


def savanna(t, y):
    G, T = y
    S, recruitment = 1 - G - T, 0.9 - 0.7 / (1 + exp(-(G - 0.4) / 0.01))
    return [0.2 * S + 0.1 * T - 0.38 * G * T, recruitment * S - 0.1 * T, S]


def mean_field_magnet(t, y):
    (m,) = y
    return [np.tanh(m / (0.8 * (1 + 0.3 * cos(pi * t / 5)))) - m, -m * m / 2]


REFERENCES = {
    reference.rates.__name__: reference
    for reference in [
        Reference(seirs_cases, "S E I R", (0, 365), "C", "incidence prevalence", {"S E I R": 1e6}),
        Reference(pulse_vaccination, "S I R V", (0, 100, 365), "doses", totals={"S I R V": 5e4}, impulse=campaign),
        Reference(
            dengue_briere,
            "Sv Ev Iv Sh Ih Rh",
            (0, TOO_HOT, 182.5 - TOO_HOT, 365),
            outputs="incidence",
            totals={"Sh Ih Rh": 1e4},
        ),
        Reference(ross_macdonald, "Sh Ih Sv Iv", (0, 120, 270, 365), "", "EIR", {"Sh Ih": 1000, "Sv Iv": 5000}),
        Reference(
            school_ages,
            "S1 I1 R1 S2 I2 R2",
            (0, 7, 100, 116, 200, 252, 356, 365),
            outputs="infectious",
            totals={"S1 I1 R1 S2 I2 R2": 1e5},
        ),
        Reference(futile_cycle, "W E1 C1 Wp E2 C2", (), "ADP", "active", {"W C1 Wp C2": 100, "E1 C1": 2, "E2 C2": 1.5}),
        Reference(closed_npz, "N P Z", (0, 365), outputs="production", totals={"N P Z": 2}),
        Reference(threshold_harvest, "B", (0, 365), "catch", threshold=(0, 9500)),
        Reference(relay_thermostat, "radiator room sensor", counters="hours_on", threshold=(2, 20)),
        Reference(hodgkin_huxley, "V m h n", outputs="sodium"),
        Reference(circadian_phase, "phi", (0, 6, 18, 24), outputs="activity", turns={"phi": 1}),
        Reference(josephson_junction, "phi v", outputs="supercurrent", turns={"phi": 1}),
        Reference(ratio_dependent, "N P", (0, 365)),
        Reference(savanna, "G T", outputs="saplings"),
        Reference(mean_field_magnet, "m", (0, 10), outputs="energy"),
    ]
}
every_model = pytest.mark.parametrize("name", REFERENCES)


def switching_flow(rhs, state, span, index, level):
    """Integrates each side of a threshold by itself, from one crossing to the next."""
    now, above = span[0], state[index] > level

    def crossing(t, y, above):
        return y[index] - level

    crossing.terminal = True
    settings = {"rtol": 1e-12, "atol": 1e-12, "max_step": 2}
    while True:
        crossing.direction = -1 if above else 1
        piece = solve_ivp(rhs, (now, span[1]), state, "DOP853", events=crossing, args=(above,), **settings)
        now, state, above = piece.t[-1], piece.y[:, -1], not above
        if piece.status == 0:
            return state
        assert rhs(now, state, True)[index] * rhs(now, state, False)[index] > 0, "it slides along the threshold"


def advance(reference, start, times):
    """The states at the last of `times`, followed by the integrals of the counters' rates and of the outputs."""
    state = np.r_[start, np.zeros(len(f"{reference.counters} {reference.outputs}".split()))]
    period = reference.times[-1] if reference.times else np.inf
    for span in itertools.pairwise(times):

        def rhs(t, y, *side, span=span):
            return reference.rates(min(max(t, span[0] + 1e-11), span[1] - 1e-11) % period, y[: len(start)], *side)

        if reference.impulse and span[0] % period == reference.times[1]:
            state = reference.impulse(state)
        if reference.threshold:
            state = switching_flow(rhs, state, span, *reference.threshold)
        else:
            state = flow(rhs, state, span, atol=1e-12)
    return state


def load(name):
    return contin.load_model(CASES / "literature" / f"{name}.toml")


@functools.cache
def stable_orbits(name):
    """Each stable orbit, with its start, the times of its switches, and SciPy's result one period later."""
    reference, orbits, found = REFERENCES[name], contin.find_orbits(load(name)), []
    assert orbits.complete, orbits.notes
    for orbit in orbits:
        if orbit.stable:
            start = np.array([orbit.initial[state] for state in reference.states.split()])
            if reference.times:
                times = np.unique([np.add(reference.times, k * reference.times[-1]) for k in range(orbit.periods)])
            else:
                times = (0, orbit.period or 1)
            if reference.threshold and not reference.times:  # a cycle may start on its threshold
                start = advance(reference, start, (0, orbit.period / 10))[: len(start)]
            found.append((orbit, start, times, advance(reference, start, times)))
    assert found
    return found


@every_model
def test_stable_orbits_close_with_their_turns_and_totals(name):
    reference = REFERENCES[name]
    states = reference.states.split()
    for orbit, start, _, end in stable_orbits(name):
        turns = np.array([reference.turns.get(state, 0) for state in states])
        assert end[: len(states)] - 2 * pi * turns == pytest.approx(start, rel=1e-6, abs=1e-7)
        assert dict(orbit.turns) == reference.turns
        for members, total in reference.totals.items():
            assert sum(orbit.initial[state] for state in members.split()) == pytest.approx(total, rel=1e-9)


@pytest.mark.parametrize("name", [name for name, each in REFERENCES.items() if each.counters or each.outputs])
def test_gains_and_output_means(name):
    reference = REFERENCES[name]
    counters, outputs = reference.counters.split(), reference.outputs.split()
    for orbit, start, times, end in stable_orbits(name):
        integrals = dict(zip(counters + outputs, end[len(start) :], strict=True))
        per = orbit.periods if reference.times else times[-1]
        assert dict(orbit.gain) == pytest.approx({key: integrals[key] / per for key in counters}, rel=1e-6)
        for output in outputs:
            assert orbit.mean[output] == pytest.approx(integrals[output] / times[-1], rel=1e-6, abs=1e-10)


@every_model
def test_leading_exponent(name):
    reference = REFERENCES[name]
    states = reference.states.split()
    sums = [[state in members.split() for state in states] for members in reference.totals]
    within = null_space(sums) @ null_space(sums).T if sums else np.eye(len(states))  # keeps the totals fixed
    for orbit, start, times, _ in stable_orbits(name):
        # Over a whole year the multipliers can be too small for differences, so shorter spans are multiplied.
        product, here = within, start
        for span in itertools.pairwise(np.union1d(times, np.arange(0, times[-1], 60))):
            scale = np.maximum(np.abs(here), 1e-2)
            basis = null_space(sums * scale) if sums else np.eye(len(states))
            changes = [
                advance(reference, here + step, span) - advance(reference, here - step, span)
                for step in 1e-5 * scale * basis.T
            ]
            product = within @ np.array(changes)[:, : len(states)].T @ (basis.T / (2e-5 * scale)) @ product
            here = advance(reference, here, span)[: len(states)]
        multipliers = np.linalg.eigvals(product)
        if orbit.period and not reference.times:
            multipliers = np.delete(multipliers, np.argmin(abs(multipliers - 1)))
        assert orbit.exponents[0] == pytest.approx(np.log(abs(multipliers).max()) / times[-1], rel=1e-3)


def test_the_magnet_has_both_signs():
    down, up = sorted(start[0] for _, start, _, _ in stable_orbits("mean_field_magnet"))
    assert up > 0
    assert down == pytest.approx(-up)


@pytest.mark.parametrize("level", [6900, 13200])
def test_harvest_that_slides_along_its_threshold_is_not_in_the_spectrum(level):
    """Where the stock meets the threshold, it grows unfished and declines fished, so it stays there."""
    with pytest.raises(AssertionError, match="slides"):
        switching_flow(lambda t, y, above: threshold_harvest(t, y, above)[:1], [7900], (0, 730), 0, level)
    diagram = contin.trace_diagram(load("threshold_harvest"))
    assert not any(low < level < high for low, high in diagram.spectrum)


@pytest.mark.parametrize("name", REFERENCES)
def test_diagram_is_complete(name):
    diagram = contin.trace_diagram(load(name))
    assert diagram.complete, diagram.notes
