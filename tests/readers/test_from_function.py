"""Gopalsamy's example, written for solve_ivp in several ways. Its spectrum in b is [1, 12]."""

import math
from math import cos

import numba
import numpy as np
import pytest

import contin


def by_name(t, y, b, a12):
    x, z = y
    return [x * (2 + math.sin(math.pi * t) - 2 * x - a12 * z), z * (b + cos(math.pi * t) - x - 6 * z)]


def with_matrices(t, y, p):
    a12, b = p
    return y * (np.array([2, b]) + np.sin(np.pi * t + np.array([0, 1])) - np.array([[2, a12], [1, 6]]) @ y)


@numba.njit
def harvest(t):
    return 3.0 if t < 1 else 1.0


@numba.njit
def compiled(t, y, first, second):
    out = np.empty_like(y)
    out[0] = y[0] * (harvest(t) - 2 * y[0] - first * y[1])
    out[1] = y[1] * (second - y[0] - 6 * y[1])
    return out


def with_a_dict(t, y, p):
    return y[0] * (np.where(t > 1, 4, 0) - 2 * y[0] - p["a12"] * y[1]), y[1] * (p["b"] - max(y[0], 0) - 6 * y[1])


def opaque(t, y, a12, b):
    return by_name(float(t), y, b, a12)


def model_of(rhs):
    return contin.Model.from_function(rhs, states=["x", "z"], parameters={"a12": 1, "b": 4}, period=2)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rhs", [by_name, with_matrices, compiled, with_a_dict])
def test_traced(rhs):
    assert contin.trace_diagram(model_of(rhs), "b", (0.5, 14)).stable_spectrum == [pytest.approx([1, 12], abs=1e-8)]


def test_numerical_derivatives_are_announced(tmp_path):
    with pytest.warns(UserWarning, match="derivatives are numerical"):
        model = model_of(opaque)
    diagram = contin.trace_diagram(model, "b", (0.5, 14), search=0)
    assert diagram.stable_spectrum == [pytest.approx([1, 12], abs=1e-6)]
    assert diagram.orbits_at(4)[0].exponents == pytest.approx([-1.252227080557, -3.475045646716], abs=1e-6)
    with pytest.raises(contin.InputError, match="neither saved nor swept"):
        diagram.save(tmp_path / "d.contin")


@pytest.mark.parametrize(
    ("rhs", "cause"),
    [(lambda t, y: [1], "gives 1 rates"), (lambda t, y, b, c: y, "takes c"), (3, "must be a function")],
)
def test_bad_functions(rhs, cause):
    with pytest.raises(contin.InputError, match=cause):
        model_of(rhs)
