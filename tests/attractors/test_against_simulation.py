"""Random models of several families: diagrams against SciPy's simulations, which share nothing with them."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import odeint

import contin

# Each family gives a model, the range of its parameter p, SciPy's right-hand side (in the logarithms of the
# populations), the period, which states are populations, and a box of starting points.


def predator_and_prey(random):
    a, depth = random.uniform(0.5, 1.5), random.uniform(0.2, 0.9)
    equations = {"x": f"x*(1 + {depth}*sin(t) - x) - x*y/({a} + x)", "y": f"2*x*y/({a} + x) - p*y"}

    def rhs(u, t, p):
        x, y = np.exp(u)
        return 1 + depth * math.sin(t) - x - y / (a + x), 2 * x / (a + x) - p

    return equations, (0.4, 1.5), rhs, 2 * math.pi, [True, True], ([0.1, 0.1], [1.5, 1.5])


def epidemic(random):
    beta, m = random.uniform(300, 700), random.uniform(0.02, 0.05)
    equations = {"S": f"{m}*(1 - S) - {beta}*(1 + p*cos(2*pi*t))*S*I", "I": f"{beta}*(1 + p*cos(2*pi*t))*S*I - 40*I"}

    def rhs(u, t, p):
        contact = beta * (1 + p * math.cos(2 * math.pi * t))
        return m * (1 - u[0]) - contact * u[0] * math.exp(u[1]), contact * u[0] - 40

    return equations, (0, 0.2), rhs, 1, [False, True], ([36 / beta, 1e-5], [44 / beta, 2e-3])


def oscillator(random):
    k, force = random.uniform(0.08, 0.3), random.uniform(0.3, 2)

    def rhs(u, t, p):
        return u[1], -k * u[1] - p * u[0] - u[0] ** 3 + force * math.cos(t)

    return (
        {"x": "v", "v": f"-{k}*v - p*x - x^3 + {force}*cos(t)"},
        (0, 1.5),
        rhs,
        2 * math.pi,
        [False] * 2,
        ([-2, -2], [2, 2]),
    )


def rivals_with_a_threshold(random):
    a, c, depth = random.uniform(0.1, 0.4), random.uniform(0.3, 1.5), random.uniform(0, 1)
    equations = {"x": f"x*(4*(x - {a})*(1 - x) + {depth}*sin(t) - {c}*y)", "y": "y*(p + 0.5*cos(t) - y - x)"}

    def rhs(u, t, p):
        x, y = np.exp(u)
        return 4 * (x - a) * (1 - x) + depth * math.sin(t) - c * y, p + 0.5 * math.cos(t) - y - x

    return equations, (-0.5, 2), rhs, 2 * math.pi, [True, True], ([0.05, 0.05], [1.5, 1.5])


@pytest.mark.parametrize("family", [predator_and_prey, epidemic, oscillator, rivals_with_a_threshold])
@settings(max_examples=5)
@given(seed=st.integers(0, 10**6))
def test_stable_means_attracting_and_no_attractor_is_missing(family, seed):
    random = np.random.default_rng(seed)
    equations, bounds, rhs, period, logarithmic, box = family(random)
    diagram = contin.trace_diagram(contin.Model(equations, parameters={"p": 1}, period=period), "p", bounds)
    assert diagram.complete, diagram.notes
    value = random.uniform(*bounds)
    stable = [orbit for orbit in diagram.orbits_at(value) if orbit.stable]

    def strobe(start, periods):
        start = np.where(logarithmic, np.log(np.abs(start) + 1e-300), start)
        track = odeint(rhs, start, period * np.arange(periods + 1), (value,), rtol=1e-9, atol=1e-11, mxstep=10**5)
        return np.where(logarithmic, np.exp(np.minimum(track, 50)), track)

    def distance(state, orbit):
        turns = orbit(period * np.arange(orbit.periods)).T
        return (np.abs(turns - state) / np.where(logarithmic & (turns > 0), turns, box[1])).max(axis=1).min()

    for orbit in stable:
        periods = math.ceil(11 / -orbit.exponents[0] / period)
        if periods < 500:
            nudged = orbit(0) * (1 + 1e-4 * random.normal(size=2)) + 1e-4 * (orbit(0) == 0)
            assert distance(strobe(nudged, periods)[-1], orbit) < 2e-5

    for _ in range(3):
        track = strobe(random.uniform(*box), 120)
        if any(np.allclose(track[-1], track[-1 - lag], rtol=1e-5, atol=1e-9) for lag in range(1, 9)):
            assert min(distance(track[-1], orbit) for orbit in stable) < 2e-3
