"""A branch that comes down to a pitchfork must end there, wherever its steps happen to fall.

Each range puts the steps elsewhere. The right answers follow from the models' symmetries.
"""

import math

import numpy as np
import pytest
from helpers import special

import contin


def diagrams(equations, lows, highs, count):
    model, random = contin.Model(equations, parameters={"p": 1}, period="2*pi"), np.random.default_rng(0)
    for _ in range(count):
        diagram = contin.trace_diagram(model, "p", (random.uniform(*lows), random.uniform(*highs)), search=0)
        assert diagram.complete, diagram.notes
        yield diagram


def test_a_doubled_branch_does_not_run_on_as_the_branch_that_it_doubles():
    equations = {"x": "x*(1 + 0.8*sin(t) - x) - x*y/(0.6 + x)", "y": "2*x*y/(0.6 + x) - p*y"}
    for diagram in diagrams(equations, (0.4, 0.42), (1.3, 2), 60):
        doubled = [point.orbit for point in diagram.points if point.periods > 1]
        assert min(np.abs(np.log(orbit(0) / orbit(math.pi * orbit.periods))).max() for orbit in doubled) > 1e-3


def test_no_fold_is_seen_beside_a_pitchfork():
    """The model is odd in (x, y) and even in p, so one closed loop leaves the zero orbit at -p and rejoins it at p."""
    equations = {"x": "(1 - p^2 + sin(t))*x - x^3 + y", "y": "-y + 0.3*x*cos(t)"}
    for diagram in diagrams(equations, (-3, -1.5), (1.5, 4), 100):
        first, second = special(diagram)
        assert (first.kind, second.kind) == ("branch", "branch")
        assert first.value == pytest.approx(-second.value, abs=1e-7)
        assert sum(segment.ends == (first.id, second.id) for segment in diagram.segments) == 3


def test_orbits_that_break_a_symmetry_come_in_pairs():
    equations = {"x": "v", "v": "-0.2*v - x - x^3 + p*cos(t)"}
    for diagram in diagrams(equations, (0, 1), (17, 19), 40):
        assert [point.kind for point in special(diagram)] == ["branch", "branch", "fold", "fold"]
        means = sorted(orbit.mean["x"] for orbit in diagram.orbits_at(6))
        assert means == pytest.approx([-means[-1], 0, means[-1]], abs=1e-8)


def test_a_narrow_range_about_a_pitchfork():
    """The symmetric orbit is about -0.7 cos(2 pi t)/(2 pi), and loses stability at m = 3 times its mean square."""
    model = contin.Model({"x": "m*x - x^3 + 0.7*sin(2*pi*t)"}, parameters={"m": 0}, period=1)
    near = 1.5 * (0.7 / (2 * math.pi)) ** 2
    for below, above in 10 ** np.random.default_rng(0).uniform(-3, -1, (40, 2)):
        diagram = contin.trace_diagram(model, "m", (near - below, near + above), search=0)
        assert diagram.complete, diagram.notes
        assert [point.value for point in special(diagram)] == pytest.approx([near], rel=1e-4)
