"""Chains of many states, against closed forms and SciPy."""

import math

import numpy as np
import pytest
from helpers import only, special, values
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import contin
from contin.attractors.guesses import can_settle, simplest_form
from contin.bifurcations.curve_problem import LocusProblem
from contin.flow.sparse import sparsity_of
from contin.orbits import chains, low_rank, spectra, subspaces
from contin.orbits.orbit_problem import OrbitProblem
from contin.orbits.tabulating import setting_of
from contin.results.orbits import Question


def chain(n, diffusion, local="(r + sin(2*pi*t) - N{i})", **parameters):
    """Fisher's equation between lethal ends."""
    names = ["0", *(f"N{i}" for i in range(n)), "0"]
    spread = [f"{diffusion * (n + 1) ** 2}*({names[i]} - 2*N{i} + {names[i + 2]})" for i in range(n)]
    equations = {f"N{i}": f"N{i}*{local.format(i=i)} + {spread[i]}" for i in range(n)}
    return contin.Model(equations, parameters={"r": 2, **parameters}, period=1 if "t" in local else None)


def driven(small, n=40):
    """With a chain that follows x and does not act back, so that the small part decides everything."""
    names = ["x", *(f"u{i}" for i in range(n)), "0"]
    return small | {f"u{i}": f"800*({names[i]} - 2*u{i} + {names[i + 2]})" for i in range(n)}


def decay(n, diffusion, mode=1):
    return diffusion * (2 * (n + 1) * math.sin(mode * math.pi / (2 * (n + 1)))) ** 2


@pytest.fixture
def ranks(monkeypatch):
    """Of each evaluation that was tried with a few directions; 0 if it took all."""
    seen, integrate = [], low_rank._integrate
    monkeypatch.setattr(low_rank, "_integrate", lambda problem: (integrate(problem), seen.append(problem.rank))[0])
    return seen


@pytest.mark.parametrize(("n", "diffusion", "low"), [(150, 0.1, True), (30, 0.1, True), (64, 1e-4, False)])
def test_a_chain_persists_where_growth_makes_up_for_its_slowest_mode(n, diffusion, low, ranks):
    diagram = contin.trace_diagram(chain(n, diffusion), "r", (-0.5, 3 if low else 0.003), search=0)
    (point,) = (point for point in diagram.points if point.kind != "end")
    assert diagram.complete
    assert abs(point.value - decay(n, diffusion)) < max(10 * point.error, 1e-12) < 1e-7
    assert diagram.stable_spectrum == [[point.value, diagram.range[1]]]
    assert all(ranks) if low else not ranks[-1]


def test_an_orbit_of_low_rank_is_that_of_a_simulation(ranks):
    n = 150
    matrix = 0.1 * (n + 1) ** 2 * (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n))
    empty, orbit = sorted(contin.find_orbits(chain(n, 0.1), search=0), key=lambda orbit: orbit.present)

    def rates(t, x):
        return x * (2 + math.sin(2 * math.pi * t) - x) + matrix @ x

    run = solve_ivp(rates, (0, 1), orbit(0), "LSODA", rtol=1e-11, atol=1e-12, lband=1, uband=1)
    assert run.y[:, -1] == pytest.approx(orbit(0), rel=1e-7)
    assert (empty.stable, orbit.stable) == (False, True)
    assert empty.exponents == pytest.approx([2 - decay(n, 0.1, mode) for mode in range(1, n + 1)], rel=1e-7)
    assert all(ranks)


def test_a_doubling_of_a_large_model_is_that_of_its_small_part(ranks):
    """That is Mathieu's equation."""
    large = driven({"x": "v", "v": "-0.1*v - (k + 0.3*cos(2*pi*t/6.283185307179586))*x - x^3"})
    diagram = contin.trace_diagram(contin.Model(large, parameters={"k": 0.3}, period="2*pi"), "k", (0.3, 0.5), search=0)
    (point,) = (point for point in diagram.points if point.kind == "period-doubling")

    def rates(t, y):
        return [y[1], -0.1 * y[1] - (point.value + 0.3 * math.cos(t)) * y[0]]

    ends = [solve_ivp(rates, (0, 2 * math.pi), y, rtol=1e-12, atol=1e-12).y[:, -1] for y in np.eye(2)]
    assert np.linalg.eigvals(ends).real.min() == pytest.approx(-1, abs=1e-7)
    assert diagram.complete
    assert sorted((segment.periods, segment.stable) for segment in diagram.segments) == [(1, 0), (1, 1), (2, 1)]
    assert any(ranks)


def test_equilibria_of_a_large_model():
    diagram = contin.trace_diagram(chain(70, 0.1, "(r - N{i})"), "r", (0, 3), search=0)
    assert diagram.stable_spectrum == [pytest.approx([decay(70, 0.1), 3], abs=1e-9)]


@settings(max_examples=40)
@given(st.integers(1, 12), st.floats(0, 0.6), st.integers(0, 99))
def test_the_sparsity_holds_every_entry_of_the_factors(n, density, seed):
    random = np.random.default_rng(seed)
    pattern = random.random((n, n)) < density
    plan = sparsity_of(np.packbits(pattern).tobytes(), (True,) * n, n)
    matrix, held = pattern * random.normal(size=(n, n)), np.zeros((n, n), bool)
    rows = np.repeat(np.arange(n), np.diff(plan.starts))
    held[rows, plan.columns] = True
    probed = np.where(plan.colours >= 0, (matrix @ plan.seeds.T)[rows, plan.colours], 0)
    assert probed == pytest.approx(matrix[rows, plan.columns])
    factors, held = (each[np.ix_(plan.order, plan.order)] for each in (matrix + 10 * np.eye(n), held))
    for k in range(n):
        factors[k + 1 :, k + 1 :] -= np.outer(factors[k + 1 :, k], factors[k, k + 1 :]) / factors[k, k]
    assert not factors[~held].any()


def river(n, diffusion, season="2*sin(2*pi*t)"):
    names = ["0", *(f"N{i}" for i in range(n)), "0"]
    equations = {
        x: f"{x}*(3 + {season} - {x}) + q*({above} - {x}) + {diffusion}*({above} - 2*{x} + {below})"
        for above, x, below in zip(names, names[1:], names[2:], strict=False)
    }
    return contin.Model(equations, parameters={"q": 5}, period=1 if "t" in season else None)


@pytest.mark.parametrize(
    ("n", "diffusion", "season"), [(30, 0.1, "2*sin(2*pi*t)"), (30, 0.1, "0"), (64, 1, "cos(2*pi*t)")]
)
def test_a_strong_flow_washes_out_at_the_exact_rate(n, diffusion, season):
    """The slowest mode spans up to 25 decades, which moves the plain matrix's eigenvalues by more than 0.3."""
    (empty,) = contin.find_orbits(river(n, diffusion, season).with_values(q=8), search=0)
    exact = 3 - 8 - 2 * diffusion + 2 * math.sqrt(diffusion * (diffusion + 8)) * math.cos(math.pi / (n + 1))
    assert empty.invasion == pytest.approx({"N0": exact}, abs=1e-7)


def test_a_strong_flow_has_no_false_threshold():
    diagram = contin.trace_diagram(river(30, 0.1), "q", (3, 8), search=0)
    (q,) = (point.value for point in diagram.points if point.kind != "end")
    assert 3 - q - 0.2 + 2 * math.sqrt(0.1 * (0.1 + q)) * math.cos(math.pi / 31) == pytest.approx(0, abs=1e-9)
    assert (diagram.complete, diagram.stable_spectrum) == (True, [[3, q]])


def test_equal_rates_along_age_classes_give_equal_exponents():
    equations = {f"S{i}": f"{f'S{i - 1}' if i else '1 + sin(2*pi*t)'} - 1.02*S{i}" for i in range(20)}
    (orbit,) = contin.find_orbits(contin.Model(equations, period=1), search=0)
    assert orbit.exponents == pytest.approx([-1.02] * 20, abs=1e-8)


def jordan_block(forcing="0"):
    """A long one in other coordinates, which no change of units undoes."""
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(12, 12)))[0]
    matrix = turn @ (np.eye(12, k=-1) - 0.5 * np.eye(12)) @ turn.T
    equations = {f"x{i}": " + ".join(f"{a!r}*x{j}" for j, a in enumerate(row)) for i, row in enumerate(matrix.tolist())}
    equations["x0"] += f" + {forcing}"
    return contin.Model(equations, signed=list(equations), period=4 if "t" in forcing else None)


@pytest.mark.parametrize("forcing", ["0", "sin(pi*t/2)"])
def test_multipliers_that_rounding_decides_make_the_result_partial(forcing):
    orbits = contin.find_orbits(jordan_block(forcing), search=0)
    assert (orbits.complete, orbits.notes[0]) == (False, chains.ILL_CONDITIONED)


def test_those_of_a_mere_guess_do_not():
    setting = setting_of(Question(jordan_block("sin(pi*t/2)"), "", (-1.0, 1.0), 1e-8, False, ()))
    problem = OrbitProblem(setting, simplest_form(setting, ()))
    assert problem.refitted(np.ones(problem.size)) is None
    assert not setting.troubles


def test_an_epidemic_does_not_keep_the_mesh_that_its_invasion_needed():
    """It grows by e^750 in a year while it is rare. With equal patches, the orbit is that of one."""
    equations = {}
    for i in range(2):
        equations[f"S{i}"] = f"0.02*(1 - S{i}) - b*S{i}*I{i} + 20*(S{1 - i} - S{i})"
        equations[f"I{i}"] = f"b*S{i}*I{i} - 50.02*I{i} + 20*(I{1 - i} - I{i})"
    model = contin.Model(equations, {"b": "800*(1 + 0.02*cos(2*pi*t))"}, period=1)
    endemic, healthy = contin.find_orbits(model, search=0)

    def rates(t, y):
        infections = 800 * (1 + 0.02 * math.cos(2 * math.pi * t)) * y[0] * y[1]
        return [0.02 * (1 - y[0]) - infections, infections - 50.02 * y[1]]

    run = solve_ivp(rates, (0, 1), endemic(0)[:2], rtol=1e-11, atol=1e-15)
    assert np.tile(run.y[:, -1], 2) == pytest.approx(endemic(0), rel=1e-7)
    assert 10 * len(endemic._nodes.times) < len(healthy._nodes.times)


@pytest.mark.slow
def test_stages_that_have_died_out_are_not_raised_from_their_rounding_errors():
    """The total obeys N' <= 0.02 (1 - N), and the infection dies out at a rate above 40."""
    force = f"10*(1 + 0.05*cos(2*pi*t))*({' + '.join(f'I{i}' for i in range(36))})"
    equations = {f"S{i}": f"{f'S{i - 1}' if i else 0.02} - (1.02 + force)*S{i}" for i in range(36)}
    equations |= {f"I{i}": f"{f'I{i - 1}' if i else 0} + force*S{i} - 51.02*I{i}" for i in range(36)}
    (attractor,) = contin.find_orbits(contin.Model(equations, {"force": force}, period=1)).attractors
    assert "I0" not in attractor.present


def test_fast_modes_are_damped_in_a_few_steps_even_if_diffusion_pauses(monkeypatch):
    """All modes keep their shapes, so only the mean of the diffusion counts."""
    n, steps, integrate = 100, [], low_rank._integrate
    monkeypatch.setattr(low_rank, "_integrate", lambda own: (integrate(own), steps.append(own.batch.steps.min()))[0])
    names, rate = ["0", *(f"N{i}" for i in range(n)), "0"], f"{0.1 * (n + 1) ** 2}*(1 + cos(2*pi*t))"
    equations = {x: f"{x}*(r - {x}) + {rate}*({names[i]} - 2*{x} + {names[i + 2]})" for i, x in enumerate(names[1:-1])}
    diagram = contin.trace_diagram(contin.Model(equations, parameters={"r": 1}, period=1), "r", (0.5, 1.5), search=0)
    (point,) = (point for point in diagram.points if point.kind != "end")
    assert abs(point.value - decay(n, 0.1)) < max(point.error, 1e-12) < 1e-8
    assert np.median(steps) <= 6


@pytest.mark.parametrize("local", ["(r - N{i})", "(r + sin(2*pi*t) - N{i})"])
def test_a_symmetric_chain_needs_no_change_of_units(local, monkeypatch):
    monkeypatch.setattr(spectra, "_leading", None)
    diagram = contin.trace_diagram(chain(12, 0.02, local), "r", (0.1, 0.3), search=0)
    assert diagram.stable_spectrum == [pytest.approx([decay(12, 0.02), 0.3], abs=1e-9)]


@pytest.mark.parametrize("n", [40, 41])
def test_the_folds_of_a_large_model_are_those_of_its_small_part(n, ranks):
    """x - sin(t) rests where a + y - y^3 = 0. An odd number of directions that are left out turns a determinant."""
    model = contin.Model(driven({"x": "cos(t) + a + y - y^3"}, n), {"y": "x - sin(t)"}, {"a": 0}, "2*pi")
    diagram = contin.trace_diagram(model, "a", (-1, 1.2), search=0)
    assert diagram.complete
    assert [(point.kind, point.value) for point in special(diagram)] == [
        ("fold", pytest.approx(side * 2 / math.sqrt(27), abs=1e-8)) for side in (-1, 1)
    ]
    assert any(ranks)


def test_a_cycle_of_a_large_model(ranks):
    """Its radius is the root of p, and it turns at the rate 1 + p."""
    small = {"x": "x*(p - r) - (1 + r)*y", "y": "y*(p - r) + (1 + r)*x"}
    model = contin.Model(driven(small), {"r": "x^2 + y^2"}, {"p": 0.5})
    diagram = contin.trace_diagram(model, "p", (-0.3, 1), search=0)
    cycle = only(diagram.orbits_at(0.64), stable=True)
    assert (diagram.complete, values(diagram)) == (True, [pytest.approx(0, abs=1e-9)])
    assert (cycle.period, cycle.max["x"]) == pytest.approx((2 * math.pi / 1.64, 0.8), abs=1e-7)
    assert cycle._floquet.modes.exponents[0] == pytest.approx(-1.28, abs=1e-6)  # all the others would take long
    assert any(ranks)


def test_a_chain_invades_another(ranks):
    """Between closed ends the resident is level, with the mean 2. So the invader needs r = 2 + its slowest decay."""
    n, equations = 26, {}
    for name, rate, edge in (("N", "2 + sin(2*pi*t) - N{i}", "N{i}"), ("M", "r - N{i} - M{i}", "0")):
        for i in range(n):
            left, right = (f"{name}{j}" if 0 <= j < n else edge.format(i=i) for j in (i - 1, i + 1))
            spread = f"{0.1 * (n + 1) ** 2}*({left} - 2*{name}{i} + {right})"
            equations[f"{name}{i}"] = f"{name}{i}*({rate.format(i=i)}) + {spread}"
    diagram = contin.trace_diagram(contin.Model(equations, parameters={"r": 3}, period=1), "r", (2, 4), search=0)
    assert (diagram.complete, values(diagram)) == (True, [pytest.approx(2 + decay(n, 0.1), abs=1e-8)])
    assert diagram.coexistence == [pytest.approx([2 + decay(n, 0.1), 4], abs=1e-8)]
    assert any(ranks)


def test_an_invasion_curve_is_followed_with_a_low_rank(monkeypatch):
    n, kinds, integrate = 40, set(), low_rank._integrate
    monkeypatch.setattr(low_rank, "_integrate", lambda own: (integrate(own), kinds.add((type(own), own.rank > 0)))[0])
    model = chain(n, 0.1, "(r + sin(2*pi*t) - s^2 - N{i})", s=1)
    chart = contin.trace_curves(model, {"r": (0, 4), "s": (-1, 1.3)}, search=0, slices=2)
    (curve,), (point,) = chart.curves, chart.points
    assert chart.complete
    assert curve.values[:, 0] == pytest.approx(decay(n, 0.1) + curve.values[:, 1] ** 2, abs=2e-4)
    assert (point.kind, point.values) == ("turning", pytest.approx((decay(n, 0.1), 0), abs=1e-6))
    assert (LocusProblem, True) in kinds


@pytest.mark.parametrize("supply", ["1", "-x{i}^2"])
@pytest.mark.parametrize(("n", "loss"), [(20, 1.5), (64, 1.5), (64, 10)])
def test_the_leading_exponent_of_a_chain_that_decays_by_hundreds_of_e_folds_in_a_year(n, loss, supply):
    """The even mode feels no diffusion, so it decays at the mean loss; within a face, and as an invader."""
    mixing = [f"5*(x{max(i - 1, 0)} + x{min(i + 1, n - 1)} - 2*x{i})" for i in range(n)]
    equations = {f"x{i}": f"{supply.format(i=i)} - loss*x{i} + {mixing[i]}" for i in range(n)}
    model = contin.Model(equations, {"loss": "a*(1 + 0.5*sin(2*pi*t/365))"}, {"a": loss}, period=365)
    orbits = contin.find_orbits(model, search=0)
    orbit = only(orbits)
    assert f"exponents {-loss:g}, " in str(orbits)
    assert list(orbit.invasion.values()) == pytest.approx([-loss] * (supply != "1"), rel=1e-8)
    assert n < 60 or orbit.exponents[0] == pytest.approx(-loss, rel=1e-8)


def test_weakly_coupled_patches_need_few_attempts_to_rule_out_a_low_rank(monkeypatch):
    tried, attempt = [], subspaces.attempt
    monkeypatch.setattr(subspaces, "attempt", lambda problem, rank: (tried.append(rank), attempt(problem, rank))[1])
    assert len(contin.find_orbits(chain(64, 1e-4), search=0)) == 2
    assert 0 < len(set(tried)) <= 4


def test_stages_that_only_decay_without_their_food_are_not_let_in():
    equations = {"food": "food*(1 - food - adults)", "young": "food*adults - young", "adults": "young - adults/2"}
    setting = setting_of(Question(contin.Model(equations), None, (0.0, 0.0), 1e-8))
    assert [can_settle(setting, face, 1) for face in ((), (0,))] == [False, True]
