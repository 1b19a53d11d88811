"""Period doublings, torus points, crossings and isolas of forced orbits."""

import math

import numpy as np
import pytest
from helpers import flipping, flow, monodromy, only, rotating, special, values
from scipy.special import mathieu_a, mathieu_b

import contin

T = 2 * math.pi


def flipping_model(*parts):
    equations = {}
    for names, growth, cubic in parts:
        equations |= flipping(names, growth, cubic)
    equations = {name: text.replace("t/2", "mod(t, 7)/2") for name, text in equations.items()}
    return contin.Model(equations, parameters={"p": 0}, period=T)


@pytest.mark.parametrize(("cubic", "word"), [(-1, "supercritical"), (0.01, "subcritical"), (0, "degenerate")])
def test_a_torus_point(cubic, word):
    diagram = contin.trace_diagram(rotating("p - 0.3", cubic, 0.137, p=0), "p", (0, 1))
    point = only(special(diagram), kind="torus")
    assert (point.value, point.criticality) == (pytest.approx(0.3, abs=1e-9), word)
    expected = np.exp(T * (0.2 + np.array([0.137j, -0.137j])))
    assert np.sort_complex(diagram.orbits_at(0.5)[0].multipliers) == pytest.approx(np.sort_complex(expected))


def test_a_narrow_window_of_instability():
    diagram = contin.trace_diagram(rotating("1e-4 - (p - 0.62)^2", -1, 0.137, p=0), "p", (0, 1), search=0)
    assert values(diagram, "torus") == pytest.approx([0.61, 0.63], abs=1e-8)
    assert [segment.stable for segment in diagram.segments] == [True, False, True]


@pytest.mark.parametrize(("cubic", "word", "side"), [(-1, "supercritical", 0.5), (1, "subcritical", 0.1)])
@pytest.mark.parametrize("max_periods", [1, 8])
def test_a_period_doubling(cubic, word, side, max_periods):
    diagram = contin.trace_diagram(flipping_model(("xy", "(p - 0.3)", cubic)), "p", (0, 1), max_periods=max_periods)
    point = only(special(diagram), kind="period-doubling")
    assert (point.value, point.criticality) == (pytest.approx(0.3, abs=1e-9), word)
    doubled = [orbit for orbit in diagram.orbits_at(side) if orbit.periods == 2]
    assert len(doubled) == (max_periods > 1)
    for orbit in doubled:
        assert (orbit.period, orbit.max["x"]) == pytest.approx((2 * T, math.sqrt(0.2)))
        assert orbit.exponents == pytest.approx([0.4 * cubic, -1])


@pytest.mark.parametrize("second", ["(p - 0.3001)", "(0.3001 - p)", "(p - 0.3)"])
def test_two_multipliers_that_cross_within_a_step_or_together(second):
    model = flipping_model(("xy", "(p - 0.3)", -1), ("vw", second, -1))
    diagram = contin.trace_diagram(model, "p", (0, 1), search=0)
    together = second == "(p - 0.3)"
    assert [p.value for p in special(diagram) if p.periods == 1] == pytest.approx(
        [0.3] if together else [0.3, 0.3001], abs=1e-8
    )
    assert {("x", "y"), ("v", "w")} <= {segment.present for segment in diagram.segments if segment.periods == 2}
    assert diagram.complete, diagram.notes


def test_a_doubled_branch_returns_to_its_parent():
    diagram = contin.trace_diagram(flipping_model(("xy", "(0.04 - (p - 0.5)^2)", -1)), "p", (0, 1))
    first, second = special(diagram)
    assert (first.value, second.value) == pytest.approx((0.3, 0.7), abs=1e-9)
    assert sorted(data["periods"] for data in diagram.graph[first.id][second.id].values()) == [1, 2]
    assert len(diagram.segments) == 4


def shifted(rate, **start):
    """u' = rate for u = x - sin(t): a forced model whose orbits are the equilibria of that."""
    return contin.Model({"x": f"cos(t) + {rate}"}, {"u": "x - sin(t)"}, {"p": 0.9}, T, start=start)


@pytest.mark.parametrize(
    ("rate", "word"),
    [
        ("(u - 2)*(p - 0.25 - (u - 2)^2)", "supercritical"),
        ("(u - 2)*(0.25 - p + (u - 2)^2)", "subcritical"),
        ("(u - p)*(0.25 - u)", "transcritical"),
    ],
)
def test_crossings_away_from_faces(rate, word):
    """The pitchforks are met from a prong, since Newton's method from 0 finds one of those first."""
    diagram = contin.trace_diagram(shifted(rate), "p", (0, 1), search=0)
    (point,) = special(diagram)
    assert (point.kind, point.criticality, diagram.graph.degree[point.id]) == ("branch", word, 4)
    assert abs(point.value - 0.25) <= 10 * point.error < 1e-6
    assert len(diagram.segments) == 4


def test_an_imperfect_pitchfork_has_no_branch_point():
    diagram = contin.trace_diagram(shifted("u*(p - 0.25 - u^2) + 1e-5"), "p", (0, 1))
    assert [(p.kind, p.value) for p in special(diagram)] == [
        ("fold", pytest.approx(0.25 + 3 * 0.5e-5 ** (2 / 3), abs=1e-9))
    ]


@pytest.mark.parametrize("state", ["x", "N"])
def test_an_isola_is_found_by_the_search_and_closes(state):
    """Averaging gives (u - 2)^2 + (p - 0.5)^2 = 0.09, a circle that touches nothing else."""
    rate = "(0.09 - (u - 2)^2 - (p - 0.5)^2)*(u + 1)"
    population = contin.Model({"N": f"N*(cos(t) + {rate})"}, {"u": "N*exp(-sin(t))"}, {"p": 0}, T)
    model = shifted(rate) if state == "x" else population
    diagram = contin.trace_diagram(model, "p", (0, 1))
    first, second = special(diagram)
    assert (first.value, second.value) == pytest.approx((0.2, 0.8), abs=1e-9)
    assert sorted(data["stable"] for data in diagram.graph[first.id][second.id].values()) == [False, True]
    assert any("could have escaped" in note for note in diagram.notes)
    assert state == "x" or special(contin.trace_diagram(model, "p", (0, 1), search=0)) == []


def test_a_conservative_system_has_every_tongue_and_nothing_spurious():
    model = contin.load_model("mathieu").with_values(q=2)
    diagram = contin.trace_diagram(model, "a", (-3, 20), search=0, max_periods=1)
    exact = sorted([*mathieu_a(range(5), 2), *mathieu_b(range(1, 5), 2)])
    assert [p.value for p in special(diagram) if not p.present] == pytest.approx(exact, abs=1e-7)
    assert [s.neutral for s in diagram.segments if not s.present] == [False, True] * 5
    assert not any(segment.stable for segment in diagram.segments)
    assert not values(diagram, "torus")


def sir(eps):
    def rhs(t, x):
        beta = 480 * (1 + eps * math.cos(T * t))
        return [0.02 * (1 - x[0]) - beta * x[0] * math.exp(x[1]), beta * x[0] - 365 / 13 - 0.02]

    return rhs


def test_the_three_year_cycle_of_measles_and_its_unstable_twin():
    model = contin.load_model("seasonal_sir").with_values(eps=0.12)
    orbit = only(contin.find_orbits(model), periods=3)
    start = [orbit.initial["S"], math.log(orbit.initial["I"])]
    assert orbit.stable
    assert flow(sir(0.12), start, [0, 3]) == pytest.approx(start, rel=1e-7)
    exact = np.linalg.eigvals(monodromy(sir(0.12), start, [0, 3], step=1e-6))
    assert np.sort_complex(orbit.multipliers) == pytest.approx(np.sort_complex(exact), abs=1e-4)
    asked = contin.find_orbits(model, unstable_subharmonics=True, max_periods=3, search=3)
    assert sorted(orbit.stable for orbit in asked if orbit.periods == 3) == [False, True]


def test_the_search_is_repeatable():
    model = contin.load_model("seasonal_sir")
    first, second = (contin.trace_diagram(model, "eps", (0, 0.2), seed=5) for _ in range(2))
    assert values(first) == values(second)
    assert any(segment.periods == 3 and segment.stable for segment in first.segments)


def test_a_pendulum_has_no_copies_a_turn_apart():
    model = contin.Model({"x": "v", "v": "-v/2 - sin(x) + 0.1*cos(2*t/3)"}, period="3*pi")
    assert sorted(orbit.mean["x"] for orbit in contin.find_orbits(model)) == pytest.approx([0, math.pi], abs=1e-8)
