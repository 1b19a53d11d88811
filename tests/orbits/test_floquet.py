"""Floquet exponents, from very unstable to very stiff."""

import math

import numpy as np
import pytest
from helpers import only
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import contin
from contin.attractors.guesses import solve_from
from contin.core.singular import evaluate_at
from contin.flow.family import Family, axis_of
from contin.orbits.eigenvalues import eigenvalues
from contin.orbits.exponents import floquet_modes
from contin.orbits.floquet import leading_multipliers, periodic_qr, rough_log_growth, spare_memory
from contin.orbits.orbit_problem import Form, OrbitProblem
from contin.orbits.setting import Setting
from contin.orbits.shooting import CYCLE
from contin.orbits.stability import measure


@given(st.integers(1, 12), st.integers(0, 10**6), st.sampled_from([0, 0.5, 0.9]))
def test_eigenvalues_against_lapack(size, seed, sparsity):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(size, size)) * (random.random((size, size)) >= sparsity) + np.diag(
        random.normal(size=size)
    )
    real, imaginary = np.zeros((2, size))
    eigenvalues(matrix.copy(), size, real, imaginary)
    assert np.sort_complex(real + 1j * imaginary) == pytest.approx(np.sort_complex(np.linalg.eigvals(matrix)), abs=1e-8)


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_eigenvalues_whose_bulges_cannot_be_squared(scale):
    matrix = np.random.default_rng(0).normal(size=(6, 6))
    real, imaginary = np.zeros((2, 6))
    eigenvalues(scale * matrix, 6, real, imaginary)
    assert np.sort_complex(real + 1j * imaginary) / scale == pytest.approx(np.sort_complex(np.linalg.eigvals(matrix)))


@given(st.integers(2, 7), st.integers(1, 400), st.integers(0, 10**6))
@example(4, 377, 377)  # all below 1e-180
def test_a_product_whose_eigenvalues_span_any_range(size, count, seed):
    """Triangular factors, with one rotating pair, are hidden behind a random basis at each node."""
    random = np.random.default_rng(seed)
    rates = random.uniform(-3, 3, size)
    rates[1] = rates[0]
    core = np.diag(np.exp(rates)) + np.triu(random.normal(0, 0.1, (size, size)), 2)
    core[:2, :2] = math.exp(rates[0]) * np.array(
        [[math.cos(1 / count), -math.sin(1 / count)], [math.sin(1 / count), math.cos(1 / count)]]
    )
    bases = np.linalg.qr(random.normal(size=(count, size, size)))[0]
    logs, angles = np.zeros((2, size))
    factors = np.roll(bases, -1, 0) @ core @ bases.transpose(0, 2, 1)
    leading_multipliers(factors, size, logs, angles, spare_memory(size))
    assert logs.clip(-8) == pytest.approx((np.sort(rates)[::-1] * count).clip(-8), abs=1e-6)
    assert logs[0] == pytest.approx(rates.max() * count, abs=1e-6)
    periodic_qr(factors, size, logs, angles, spare_memory(size), False)
    assert logs == pytest.approx(np.sort(rates)[::-1] * count, abs=1e-7)
    assert np.sort(np.abs(angles))[-2:] == pytest.approx([1, 1], abs=1e-7)


@given(st.integers(2, 12), st.floats(0, 18), st.integers(0, 10**6))
def test_the_leading_multipliers_of_modes_that_rise_and_fall(size, height, seed):
    """Every other factor grows, so their norms say little. In a plain product one peak would hide the rest."""
    random, count = np.random.default_rng(seed), 200
    rates = np.append(0.3, random.uniform(-7, -4, size - 1))
    swings = np.outer(0.5 * (np.arange(count + 1) % 2), np.ones(size))
    swings[:, 0] += height * np.sin(np.linspace(0, math.pi, count + 1))
    cores = np.exp(np.diff(swings, axis=0) + rates / count)[:, None] * np.eye(size)
    bases = np.linalg.qr(random.normal(size=(count, size, size)))[0]
    factors, (logs, angles) = np.roll(bases, -1, 0) @ cores @ bases.transpose(0, 2, 1), np.zeros((2, size))
    leading_multipliers(factors, size, logs, angles, spare_memory(size))
    assert logs == pytest.approx(np.sort(rates)[::-1], abs=1e-6)
    assert rough_log_growth(factors, size) == pytest.approx(0.3, abs=1.0)


@given(st.lists(st.floats(0, 300), min_size=1, max_size=4), st.integers(0, 10**6))
@example([35.0], 0)  # so little in each factor that no row of it shows growth
def test_the_leading_multipliers_of_a_very_unstable_orbit_with_many_modes(unstable, seed):
    random, count = np.random.default_rng(seed), 150
    rates = np.array([*(np.sort(unstable)[::-1] + np.arange(len(unstable), 0, -1)), *(0.4 - 0.7 * np.arange(25))])
    size = len(rates)
    core = np.diag(np.exp(rates / count)) + np.triu(random.normal(0, 0.3 / count, (size, size)), 1)
    bases, (logs, angles) = np.linalg.qr(random.normal(size=(count, size, size)))[0], np.zeros((2, size))
    leading_multipliers(np.roll(bases, -1, 0) @ core @ bases.transpose(0, 2, 1), size, logs, angles, spare_memory(size))
    assert logs.clip(-4) == pytest.approx(rates.clip(-4), abs=1e-8)


def coupled(rates):
    """z_i' = rate_i (1 + sin(t)/2) z_i, seen through a shear that turns with the season and couples everything."""
    names = [f"x{i}" for i in range(len(rates))]
    ahead, behind = names[1:] + names[:1], names[-1:] + names[:-1]
    assert len(rates) == 3
    # x = (I + s P) z with P a cyclic shift, whose inverse is (I - s P + s^2 P^2)/(1 + s^3).
    z = {f"z{i}": f"({names[i]} - s*{ahead[i]} + s^2*{behind[i]})/(1 + s^3)" for i in range(3)}
    speed = {f"v{i}": f"{rate}*(1 + sin(t)/2)*(z{i} - cos(t))- sin(t)" for i, rate in enumerate(rates)}
    equations = {names[i]: f"v{i} + s*v{(i + 1) % 3} - 0.2*sin(t)*z{(i + 1) % 3}" for i in range(3)}
    return contin.Model(equations, {"s": "0.3 + 0.2*cos(t)", **z, **speed}, period="2*pi")


@pytest.mark.parametrize(
    "rates", [(100, 0.01, -30), (0.5, -1, -1e6), (100, -1, -1e6), (-0.1, -3e5, -1e6), (-1, -300, -1e4)]
)
def test_exponents_of_every_size(rates):
    (orbit,) = contin.find_orbits(coupled(rates), search=0)
    assert orbit.initial["x0"] == pytest.approx(1.5, rel=1e-7)
    assert orbit.exponents == pytest.approx(rates, rel=1e-6, abs=1e-7)
    assert orbit.stable == (rates[0] < 0)


@pytest.mark.parametrize("pieces", [1, 3, 50])
def test_exponents_do_not_depend_on_the_pieces(pieces):
    orbit = contin.find_orbits(contin.load_model("mutualism"))[0]
    problem, u = orbit._posed()
    within, _ = floquet_modes(*problem.moved(u, np.linspace(0, 1, pieces + 1)))
    assert within.exponents == pytest.approx([-10.884228435795, -27.271615720049], rel=1e-9)


@pytest.mark.parametrize("k", [10, 1e3, 1e6, 1e9])
def test_a_stiff_resource(k):
    """The consumer's mean rate is zero, so the mean of R is d; and R alone is a filtered sine."""
    diagram = contin.trace_diagram(contin.load_model("fast_resource").with_values(k=k))
    assert diagram.stable_spectrum == [pytest.approx([0.2, 1], abs=1e-8)]
    both, alone = diagram.orbits_at(0.5)
    assert both.mean["R"] == pytest.approx(0.5, abs=1e-8)
    assert both.exponents.sum() == pytest.approx(-k * (1 + both.mean["N"]), rel=1e-8)
    assert alone.initial["R"] == pytest.approx(1 - 0.5 * k / (k * k + 1), abs=1e-8)
    assert only(diagram.points, kind="transcritical").direction < 0


@pytest.mark.parametrize("steepness", [3, 7])
def test_the_multiplier_of_a_cycle_with_a_fast_phase(steepness):
    """Only the pace along the unit circle changes, so a lap still shrinks a disturbance by exp(-4 pi a)."""
    equations = {"x": "pace*(a*x*(1 - r) - y)", "y": "pace*(a*y*(1 - r) + x)"}
    model = contin.Model(
        equations, {"r": "x^2 + y^2", "pace": f"exp({steepness}*x)"}, {"a": 0.2}, start={"x": 1, "y": 0}
    )
    cycle = only(contin.find_orbits(model, search=0), stable=True)
    assert cycle.period == pytest.approx(2 * math.pi * np.i0(steepness), rel=1e-8)
    assert cycle.exponents.real.min() * cycle.period == pytest.approx(-0.8 * math.pi, rel=1e-6)


def test_the_multipliers_of_an_evaluation_that_turns_stiff_when_some_pieces_have_ended():
    """z is fast only near x = 1, and does not act on the circle."""
    circle = {"x": "0.1*x*(1 - x^2 - y^2) - y", "y": "0.1*y*(1 - x^2 - y^2) + x"}
    model = contin.Model(circle | {"z": "(1 + 3000*exp(k*(x - 1)))*(x - z)"}, parameters={"k": 20})
    axes = [axis_of(model, "k", (19, 21))]
    problem = OrbitProblem(Setting(Family(model, axes, 1e-8), axes), Form((), 1, CYCLE))
    angles = 2 * math.pi * problem.places[:-1]
    nodes = np.column_stack([np.cos(angles), np.sin(angles), np.cos(angles)])
    station = solve_from(problem, nodes, np.array([math.log(2 * math.pi), 20]))
    problem = station.problem
    problem.batch.stiff, problem.batch.system.respite = False, 0.0
    assert evaluate_at(problem, station.u)
    assert problem.batch.stiff
    measure(problem)
    assert problem.logs[0] == pytest.approx(-0.4 * math.pi, abs=1e-5)


def test_a_multiplier_that_rounding_keeps_in_one_block_with_another_of_e_to_the_32_times_its_size():
    """Their sum is the mean trace of the Jacobian, by Liouville's formula."""
    summer = "0.3 <= t < 0.7"
    equations = {
        "S": f"where({summer}, 60*S*(1 - S - I) - 26.5*S*I, -50*S) + 0.1",
        "I": f"where({summer}, 26.5*S*I - 10*I, -3*I)",
    }
    orbit = only(contin.find_orbits(contin.Model(equations, period=1)), present=("S", "I"))

    def warm(t, x):
        s, i, _ = x
        return [60 * s * (1 - s - i) - 26.5 * s * i + 0.1, 26.5 * s * i - 10 * i, 50 - 93.5 * s - 86.5 * i]

    def cold(t, x):
        return [0.1 - 50 * x[0], -3 * x[1], -53]

    state = [*orbit.initial.values(), 0]
    for rates, span in ((cold, 0.3), (warm, 0.4), (cold, 0.3)):
        state = solve_ivp(rates, (0, span), state, "DOP853", rtol=1e-11, atol=1e-14).y[:, -1]
    assert sum(orbit.exponents) == pytest.approx(state[2], abs=1e-5)
