"""Parsing, calculus and generated code, against Python's own arithmetic."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

import contin
from contin.symbolic.calculus import derivative, quotient
from contin.symbolic.expression import evaluate, substitute, symbol
from contin.symbolic.parser import parse

X = symbol("state", 0)


def of_x(text):
    return substitute([parse(text, "a test")], {symbol("name", "x"): X})[0]


def at(node, x):
    return float(evaluate([node], [], 0.0, [x])[0])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -9),
        ("2^x^2", 512),
        ("2**-x", 0.125),
        ("12/x/2", 2),
        ("1 - x - 1", -3),
        ("1e-1*x + .5", 0.8),
        ("where(1 < x <= 3, 5, 7)", 5),
        ("where(1 < x < 3, 5, 7)", 7),
        ("where(x < 1 or not x < 2 and x != 4, 5, 7)", 5),
        ("(x > 2)*4 + (x == 3)", 5),
        ("mod(-x, 2) + x % 2", 2),
        ("min(x, 5, 2) + max(x, 1) + abs(-x)", 8),
        ("atan2(x, -x)", 0.75 * math.pi),
        ("2×x² − 1", 17),
    ],
)
def test_precedence_and_conditions(text, value):
    assert at(of_x(text), 3.0) == pytest.approx(value)


FUNCTIONS = {
    **{name: getattr(math, name) for name in ["exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh"]},
    **{name: getattr(math, name) for name in ["asin", "acos", "atan", "asinh", "atanh", "erf", "log10"]},
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_derivative_and_quotient(name):
    import mpmath

    exact, node = getattr(mpmath, name), of_x(f"{name}(0.3 + 2*x)")
    with mpmath.workdps(40):
        for x in (1e-13, 1e-6, 2e-3, 3e-3, 0.2):
            slope = mpmath.diff(lambda x: exact(0.3 + 2 * x), x)
            chord = (exact(0.3 + 2 * mpmath.mpf(x)) - exact(0.3)) / x
            assert at(derivative(node, X), x) == pytest.approx(float(slope), rel=1e-12)
            assert at(quotient(node, X), x) == pytest.approx(float(chord), rel=1e-11)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_compiled_functions(name):
    """x' = f(t) - x has the mean of f as its mean."""
    model = contin.Model({"x": f"{name}(0.5 + 0.4*sin(7*t)*cos(t)) - x"}, period="2*pi")
    mean = quad(lambda t: FUNCTIONS[name](0.5 + 0.4 * math.sin(7 * t) * math.cos(t)), 0, 2 * math.pi, limit=400)
    assert contin.find_orbits(model, search=0)[0].mean["x"] == pytest.approx(mean[0] / (2 * math.pi), abs=1e-10)


@pytest.mark.parametrize("u", [-800, -700, -30.5, -1e-9, 0.34657, 2.5, 700, 12345.678])
def test_polynomial_exp_and_sine_are_right_to_rounding(u):
    model = contin.Model({"a": "exp(min(u, 700)) - a", "b": "sin(u) - b", "c": "cos(u) - c"}, parameters={"u": u})
    exact = [math.exp(min(u, 700)), math.sin(u), math.cos(u)]
    assert contin.find_orbits(model, search=0)[0](0) == pytest.approx(exact, rel=2e-15, abs=1e-300)


def test_polynomial_exp_and_sine_over_many_periods():
    model = contin.Model({"a": "exp(u) - a", "b": "sin(u) - b", "c": "cos(u) - c"}, parameters={"u": 0})
    for u in np.random.default_rng(0).uniform(-40, 40, 60):
        a, b, c = contin.find_orbits(model.with_values(u=u), search=0)[0](0)
        assert [a / math.exp(u), b, c] == pytest.approx([1, math.sin(u), math.cos(u)], rel=0, abs=1e-15)


def test_names_belong_to_the_user():
    names = ["lambda", "beta", "gamma", "E", "I", "μ", "exp", "None", "_k", "in"]
    model = contin.Model({"S": f"{' + '.join(names)} + exp(0) - S"}, parameters=dict.fromkeys(names, 1))
    assert contin.find_orbits(model)[0].mean["S"] == pytest.approx(11)


def test_changing_parameters_compiles_nothing(monkeypatch):
    from contin.native import machine

    model = contin.load_model("chemostat")
    contin.trace_diagram(model)
    assembled = []
    monkeypatch.setattr(machine, "load", lambda *arguments: assembled.append(arguments))
    diagram = contin.trace_diagram(model.with_values(b=70, y1=3, D=1.1), "w", (0.1, 0.3), search=0)
    assert diagram.complete
    assert assembled == []


def test_derived_parameters_follow():
    model = contin.load_model("chemostat").with_values(m1=3, w="pi")
    assert (model.parameters["y1"], model.period) == (6, 2)
    assert model.with_values(y1=1).with_values(m1=4).parameters["y1"] == 1
    assert model.with_values(D2="D1/4").with_values(D1=8).parameters["D2"] == 2
    assert np.isclose(contin.load_model("chemostat").parameters["y1"], 4.222222)
