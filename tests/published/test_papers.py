"""The papers' closed forms, computed with SciPy, and the engine, held against each other on random coefficients."""

import math

import numpy as np
import pytest
from contin.models import chemostat, cushing, gopalsamy, hsu, korman, lotka_volterra, predators
from helpers import only
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import contin

seeds = st.integers(0, 10**6).map(np.random.default_rng)
T = 2 * math.pi


def wave(random, low, high, depth):
    """One seasonal coefficient, as a function and as text."""
    mean, share, phase = random.uniform(low, high), random.uniform(0, depth), random.uniform(0, T)
    return lambda t: mean * (1 + share * np.sin(t + phase)), f"{mean}*(1 + {share}*sin(t + {phase}))"


def positive(model):
    return [orbit for orbit in contin.find_orbits(model) if orbit.present == model.states]


@settings(max_examples=6)
@given(seeds)
def test_cushing_competition(random):
    b = [wave(random, 0.5, 1.5, 1.5) for _ in range(2)]
    a = [wave(random, 0.5, 2, 0.7) for _ in range(4)]
    paper = cushing.Competition(*(f for f, _ in b + a), period=T)
    model = lotka_volterra([text for _, text in b], np.reshape([text for _, text in a], (2, 2)).tolist(), T)
    diagram = contin.trace_diagram(model, "mean(b2)", (0, 2 * max(paper.mu1, paper.mu2)))
    first = only(diagram.points, present=("N1",), invader="N2")
    assert (first.value, first.direction) == pytest.approx((paper.mu1, paper.delta_p), rel=1e-7, abs=1e-8)
    assert only(diagram.points, present=("N2",), invader="N1").value == pytest.approx(paper.mu2, rel=1e-8)
    times = np.linspace(0, T, 7)
    assert first.orbit(times)[0] == pytest.approx(paper.N1(times), rel=1e-8)

    leaving = next(s for s in diagram.segments if first.id in s.ends and len(s.present) == 2)
    assert leaving.stable == bool(paper.stable_near_mu1())
    epsilon = 1e-5 / paper.y2(times).max()
    near = paper.expansion(epsilon)
    orbit = min(diagram.orbits_at(near.mu)[:-3], key=lambda orbit: orbit.initial["N2"])
    assert (orbit(times)[0] - paper.N1(times)) / epsilon == pytest.approx(paper.y1(times), rel=1e-2)
    assert orbit(times)[1] == pytest.approx(near.N2(times), rel=1e-2)
    assert orbit.exponents == pytest.approx(near.exponents[::-1], rel=1e-2)


@settings(max_examples=8)
@given(seeds)
def test_condition_7_makes_the_whole_branch_stable(random):
    b = [wave(random, 0.5, 1.5, 2) for _ in range(2)]
    a = [wave(random, *size, 0.5) for size in ((1, 2), (0.2, 0.8), (0.2, 0.8), (1, 2))]
    assume(cushing.Competition(*(f for f, _ in b + a), period=T).stable_throughout())
    model = lotka_volterra([text for _, text in b], np.reshape([text for _, text in a], (2, 2)).tolist(), T)
    diagram = contin.trace_diagram(model, "mean(b2)", (0, 40))
    assert diagram.spectrum == diagram.stable_spectrum != []


def test_printed_numbers_and_hypotheses():
    assert cushing.Competition(2, 4, 2, 1, 1, 6, period=1).delta_p == pytest.approx((2 * 6 - 1) / 2)
    rescue = cushing.harvest_rescue(1, 0.8, 1000, 1000, 0.5, 10 / 9, 1 / math.pi, 1 / math.pi)
    assert rescue
    assert rescue.values["h_cr"] == pytest.approx(0.60964, abs=5e-6)
    doomed = cushing.Competition(-1, 4, 2, 1, 1, 6, period=1).stable_throughout()
    assert (doomed.applies, bool(doomed), all(doomed.conditions.values())) == (False, False, True)
    assert "does not apply" in str(doomed)
    assert hsu.Chemostat(100, 60, 0.2, 1, (2.111111, 1.6578), (1, 2), (2, 1.5)).lambdas == pytest.approx(
        (18, 19.0114), abs=1e-4
    )
    square = cushing.logistic_orbit(lambda t: 3.0 * (t < 0.4), 1, period=1, breaks=[0.4])
    assert 1 / square(0.4) == pytest.approx(1 / 3 + (1 / square(0) - 1 / 3) * math.exp(-1.2))


@settings(max_examples=10)
@given(seeds)
def test_critical_harvest(random):
    values = {
        "r1": random.uniform(0.9, 1.2),
        "beta": random.uniform(1.02, 1.2),
        "w1": random.uniform(0.2, 0.5),
        "w2": random.uniform(0.2, 0.5),
    }
    means = (2 * values["w1"] / math.pi, 2 * values["w2"] / math.pi)
    rescue = cushing.harvest_rescue(values["r1"], 0.8, 1000, 1000, 0.5, values["beta"], *means)
    diagram = contin.trace_diagram(contin.load_model("harvested_competition").with_values(values), "h", (-3, 3))
    point = only(diagram.points, present=("N1",), invader="N2")
    assert point.value == pytest.approx(rescue.values["h_cr"], abs=1e-8)
    assert not rescue or diagram.stable_spectrum[-1][1] == point.value > 0


@settings(max_examples=10)
@given(seeds)
def test_gopalsamys_rectangle(random):
    b = [wave(random, 1, 2, 0.5) for _ in range(2)]
    a = random.uniform([2, 0.1, 0.1, 2], [4, 1, 1, 4])
    criterion = gopalsamy.exchange_of_equilibrium(b[0][0], b[1][0], *a, period=T)
    assume(criterion)
    (orbit,) = positive(lotka_volterra([text for _, text in b], a.reshape(2, 2), T))
    assert orbit.stable
    for name, (low, high) in zip(orbit.states, criterion.values.values(), strict=True):
        assert low < orbit.min[name] < orbit.max[name] < high


@settings(max_examples=30)
@given(seeds, st.sampled_from([(korman.mutualism, -1, -1), (korman.competition, 1, 1), (korman.predator_prey, 1, -1)]))
def test_kormans_averages(random, theorem):
    (a, a_text), (d, d_text) = (wave(random, 0.5, 2, 2) for _ in range(2))
    b, c, e, f = random.uniform(0.3, 2, 4)
    criterion = theorem[0](a, d, b, c, e, f, period=T)
    model = lotka_volterra([a_text, d_text], [[b, theorem[1] * c], [theorem[2] * e, f]], T)
    orbits = positive(model)
    assert criterion.applies
    assert len(orbits) == bool(criterion)
    for orbit in orbits:
        assert tuple(orbit.mean.values()) == pytest.approx(criterion.values["mean"], rel=1e-8)
        assert orbit.stable or not criterion.values["attracts"]
    if theorem[0] is korman.mutualism:
        assert (contin.simulate(model, [1, 1], 500).blow_up is not None) == (criterion.values["fate"] == "blow-up")


@settings(max_examples=10)
@given(seeds)
def test_kormans_threshold(random):
    (a, a_text), (b, b_text) = wave(random, 0.5, 1, 0.6), wave(random, 2, 4, 0.3)
    criterion = korman.threshold(a, b, period=T)
    assume(criterion)
    orbits = positive(contin.Model({"u": "u*(u - a)*(b - u)"}, {"a": a_text, "b": b_text}, period=T))
    assert sorted(orbit.stable for orbit in orbits) == [False, True]
    for orbit in orbits:
        low, high = criterion.values["stable" if orbit.stable else "unstable"]
        assert low <= orbit.min["u"] <= orbit.max["u"] <= high


@settings(max_examples=40)
@given(seeds)
def test_hsus_outcomes(random):
    m, a, death = (tuple(random.uniform(low, high, 2)) for low, high in ((1, 3), (0.5, 8), (0.6, 1.4)))
    paper = hsu.Chemostat(8, random.uniform(0, 7.9), random.uniform(0.2, 2), 1, m, a, death)
    orbits = contin.find_orbits(
        chemostat(m, a, death, "8 + b*sin(w*t)", period="2*pi/w", parameters={"b": paper.b, "w": paper.w})
    )
    rates = list(only(orbits, present=("S",)).invasion.values())
    assert rates == pytest.approx(np.multiply(m, a) * paper.C, abs=1e-8)
    if paper.survivors is not None:
        assert {orbit.present for orbit in orbits if orbit.stable} == {("S", *(f"x{i}" for i in paper.survivors))}


def test_hsus_reversal_of_the_outcome():
    paper = hsu.Chemostat(100, 99, 0.005, 1, (2.111111, 1.6578), (1, 2), (2, 1.5))
    assert [name for name, theorem in paper.theorems().items() if theorem] == ["3.6(ii)"]
    orbits = contin.find_orbits(contin.load_model("chemostat").with_values(b=99, w=0.005))
    assert only(orbits, stable=True).present == ("S", *(f"x{i}" for i in paper.survivors))


@settings(max_examples=4)
@given(seeds)
def test_two_predators(random):
    values = {
        "r": random.uniform(2, 10),
        "lam": random.uniform(0.2, 0.9),
        "gamma": random.uniform(0.5, 3),
        "d1": random.uniform(0.4, 0.7),
    }
    r, lam, gamma, d1 = values.values()
    paper = predators.TwoPredators(
        r, 1, lambda t: 10 * (1 + lam * math.cos(t)), lambda t: 10 * (1 + lam * math.cos(t + gamma)), 10, 10, d1, T
    )
    diagram = contin.trace_diagram(contin.load_model("two_predators").with_values(values), search=0)
    point = only(diagram.points, present=("S", "x1"), invader="x2")
    assert paper.d1_critical == pytest.approx(10 / 11)
    assert (point.value, -point.direction) == pytest.approx((paper.d2_critical, paper.mu1), rel=1e-7)
    assert bool(paper.stable_coexistence()) == (point.criticality == "supercritical")


@pytest.mark.parametrize(("r", "stable"), [(0.3, False), (10, True)])
def test_the_small_amplitude_form_has_the_opposite_sign_to_the_printed_one(r, stable):
    form = predators.small_amplitude(r, 1, 10, 10, 0.5, 0.01, 2.0)
    diagram = contin.trace_diagram(contin.load_model("two_predators").with_values(r=r, lam=0.01, gamma=2), search=0)
    assert -only(diagram.points, present=("S", "x1"), invader="x2").direction == pytest.approx(
        form.values["mu1"], rel=0.03
    )
    assert bool(form) == bool(diagram.stable_spectrum) == stable
