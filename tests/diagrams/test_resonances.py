"""Windows of instability that no modulus announces, and a fold that only touches the end of the range."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import mathieu_a, mathieu_b

import contin

RANGES = [(low, high) for low in (0.1, 0.2, 0.77) for high in (2, 5, 8, 10, 13, 14, 30)]


def located(model, bounds, kind):
    diagram = contin.trace_diagram(model, "p", bounds, search=0, max_periods=1)
    assert diagram.complete, (bounds, diagram.notes)
    return sorted(
        (point for point in diagram.points if point.kind == kind and not point.present), key=lambda p: p.value
    )


@pytest.mark.parametrize(("q", "damping"), [(0.05, 0.01), (0.002, 0.001), (0.002, 0)])
def test_mathieus_first_tongue_is_found_over_any_range(q, damping):
    """Damping moves its edges by about its square over q."""
    equations = {"x": "u", "u": f"-(p - {2 * q}*cos(2*t))*x - {damping}*u"}
    model = contin.Model(equations, parameters={"p": 0}, period="pi")
    for bounds in RANGES:
        edges = [point.value for point in located(model, bounds, "period-doubling")]
        assert edges[:2] == pytest.approx([mathieu_b(1, q), mathieu_a(1, q)], abs=damping**2 / q + 1e-8), bounds


@pytest.mark.parametrize(("coupling", "damping"), [(0.05, 0), (0.05, 0.01), (0.002, 0), (0.002, 0.001)])
def test_flutter_is_found_over_any_range(coupling, damping):
    """With s^2 + damping s = -k, the stiffnesses k are (p + 1)/2 ± sqrt((p - 1)^2/4 - coupling^2)."""
    equations = {"x": "u", "u": f"-p*x - {coupling}*y - {damping}*u", "y": "v", "v": f"{coupling}*x - y - {damping}*v"}
    model, half = contin.Model(equations, parameters={"p": 1}), 2 * math.sqrt(coupling**2 - damping**2 + damping**4 / 4)
    for bounds in RANGES:
        edges = [point.value for point in located(model, bounds, "hopf")]
        assert edges == pytest.approx([1 - damping**2 - half, 1 - damping**2 + half], abs=1e-8), bounds


def test_a_sum_resonance_is_found_within_its_stated_error():
    def discriminant(p):
        """Of the polynomial in m + 1/m, for the multipliers m."""

        def rates(t, y):
            x, u, z, v = y.reshape(4, 4)
            return np.ravel([u, -p * p * x - 0.03 * math.cos(t) * z, v, -0.09 * z - 0.03 * math.cos(t) * x])

        run = solve_ivp(rates, (0, 2 * math.pi), np.eye(4).ravel(), "DOP853", rtol=1e-13, atol=1e-13)
        matrix = run.y[:, -1].reshape(4, 4)
        return 2 * np.trace(matrix @ matrix) - np.trace(matrix) ** 2 + 8

    exact = [brentq(discriminant, *ends, xtol=1e-13) for ends in ((0.64, 0.7), (0.7, 0.76))]
    equations = {"x": "u", "u": "-p^2*x - 0.03*cos(t)*y", "y": "v", "v": "-0.09*y - 0.03*cos(t)*x"}
    model = contin.Model(equations, parameters={"p": 1}, period="2*pi")
    for bounds in [(0.6, 0.8), (0.55, 0.97), (0.52, 0.9)]:
        for point, value in zip(located(model, bounds, "torus"), exact, strict=True):
            assert abs(point.value - value) < point.error < 1e-6


@pytest.mark.parametrize(("low", "high"), [(-1, -0.5), (-1, -0.8), (-1, -0.3), (-1, 0.5), (-1, 3), (-1 + 1e-6, -0.5)])
def test_a_fold_right_at_the_end_of_the_range_has_both_its_arms(low, high):
    """The cycles have r^2 = 1 ± sqrt(1 + p). A fold that lies just outside is not listed."""
    equations = {"x": "x*(p + 2*R - R^2) - y", "y": "y*(p + 2*R - R^2) + x"}
    diagram = contin.trace_diagram(contin.Model(equations, {"R": "x^2 + y^2"}, {"p": 0}), "p", (low, high))
    assert diagram.complete
    assert [p.value for p in diagram.points if p.kind == "fold"] == [pytest.approx(-1, abs=1e-8)] * (low == -1)
    squares = sorted(sum(orbit(0) ** 2) for orbit in diagram.orbits_at(-0.91) if orbit.period)
    assert squares[-2 if low == -1 else -1 :] == pytest.approx([0.7, 1.3][low != -1 :], abs=1e-8)
