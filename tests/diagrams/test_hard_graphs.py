"""Kinds of fault that published models have shown, each against a closed form, a symmetry or SciPy."""

import itertools
import math
import re

import numpy as np
import pytest
from helpers import case, flow, only, special, values
from scipy.integrate import solve_ivp

import contin
from contin.api import segment_orbits
from contin.diagrams import trails


@pytest.mark.parametrize("low, high", [(0.01, 0.99), (0.02, 0.98), (0.005, 0.97), (0.0385, 0.9615)])
def test_a_conservative_equilibrium_is_neutral_up_to_rouths_value(low, high):
    """Also where that is in the last step before an end of the range."""
    routh = (1 - math.sqrt(23 / 27)) / 2
    diagram = contin.trace_diagram(case("three_bodies"), "mu", (low, high))
    assert diagram.complete, diagram.notes
    assert values(diagram) == pytest.approx([routh] * 2 + [1 - routh] * 2, abs=1e-9)
    neutral = sorted(segment.interval for segment in diagram.segments if segment.neutral)
    assert neutral == [pytest.approx(ends, abs=1e-9) for ends in [(low, routh)] * 2 + [(1 - routh, high)] * 2]


@pytest.mark.parametrize("seed", [0, 3, 5, 28, 38])
def test_no_subharmonic_of_a_conservative_oscillator_attracts(seed):
    """By Liouville's theorem. Over many periods the errors of a rough integration look like damping."""
    diagram = contin.trace_diagram(case("mathieu"), seed=seed)
    assert diagram.complete, diagram.notes
    assert not any(segment.stable for segment in diagram.segments)
    assert max(len(segment.values) for segment in diagram.segments) < 500


def test_a_cycle_that_ends_on_a_saddle_node_leaves_no_gap():
    diagram = contin.trace_diagram(case("gene_switch"), "S", (0.1, 20))
    assert diagram.complete
    assert diagram.stable_spectrum == [[0.1, 20]]
    assert only(diagram.points, reason="infinite-period").value == values(diagram, "fold")[1]
    rows = [tuple(map(float, row)) for row in re.findall(r"^  ([\d.]+) to ([\d.]+) ", str(diagram), re.MULTILINE)]
    assert all(low < high for low, high in rows)
    assert all(a[1] == b[0] for a, b in itertools.pairwise(rows))


def test_the_homoclinic_ends_of_lorenz_have_honest_errors():
    diagram = contin.trace_diagram(case("lorenz"), "rho", (0, 30), search=0)
    ends = [point for point in diagram.points if point.reason == "infinite-period"]
    assert diagram.complete
    assert [abs(end.value - 13.92655741) < min(1e-3, 10 * end.error) for end in ends] == [True, True]


@pytest.mark.parametrize("bounds", [(1, 3), (2.9, 3), (2, 9)])
def test_a_lyapunov_coefficient_does_not_depend_on_the_range(bounds):
    diagram = contin.trace_diagram(case("lorenz84"), "F", bounds, max_periods=1)
    (hopf,) = (point for point in special(diagram, "hopf") if abs(point.value - 2.9645901) < 1e-6)
    assert hopf.lyapunov == pytest.approx(-0.09764794, abs=1e-7)


def test_a_lyapunov_coefficient_of_a_function_that_cannot_be_traced():
    def rhs(t, u, p):
        x, y = map(float, u)
        return [(p - 3 * (x * x + y * y)) * x - 2 * y, (p - 3 * (x * x + y * y)) * y + 2 * x]

    with pytest.warns(UserWarning, match="could not be traced"):
        model = contin.Model.from_function(rhs, ["x", "y"], {"p": 0})
    (hopf,) = special(contin.trace_diagram(model, "p", (-0.1, 0.01), search=0, tol=1e-6))
    assert hopf.lyapunov == pytest.approx(-3, rel=1e-3)


def test_every_branch_of_a_double_point_with_the_symmetry_of_a_triangle():
    """Three branches have one spring at rest, and three have two springs alike."""
    diagram = contin.trace_diagram(case("ring_of_three"), "l", (0, 0.5), search=0)
    swings = [
        sorted(orbit.max[x] for x in ("x1", "x2", "x3")) for orbit in diagram.orbits_at(0.3) if orbit.periods == 2
    ]
    assert diagram.complete
    assert sum(low < 1e-6 for low, _, _ in swings) == 3
    assert sum(low > 1e-6 and min(mid - low, high - mid) < 1e-7 < high - low for low, mid, high in swings) == 3
    assert len(swings) == 7


@pytest.mark.slow
def test_neutral_invaders_are_joined_by_vertical_branches():
    """The means obey the averaged equations, which with a = 1 have two species only at b = 1."""
    diagram = contin.trace_diagram(case("neutral_competitors"))
    pairs = [segment for segment in diagram.segments if len(segment.present) == 2]
    assert [segment.interval for segment in pairs] == [pytest.approx((1, 1), abs=1e-8)] * 3
    assert any("continuum" in note for note in diagram.notes)
    beyond = [fate for outcome in diagram.outcomes if outcome.interval[0] > 0.99 for fate in outcome.attractors]
    assert {fate.kind for fate in beyond} == {"unresolved"}  # a population that fades as 1/t is no attractor


def test_no_orbit_leaps_a_pole():
    """R = 1000 - P1 - P2 cannot reach 0, since nothing grows there."""
    diagram = contin.trace_diagram(case("succession"), "phi", (0.01, 1), search=0)
    assert values(diagram)[:2] == pytest.approx([0.1 * 1001 / 2000, 0.1 * 1000.1 / 1000])
    for phi in (0.1001, 0.15, 0.4, 0.9):
        assert all(max(orbit.max.values()) < 1000 for orbit in diagram.orbits_at(phi))


@pytest.mark.parametrize("size", [1e-6, 1, 1e9])
def test_a_count_that_is_reset_in_any_units(size):
    orbit = only(contin.find_orbits(case("seir_yearly_counter", N=size)), stable=True)
    assert orbit.mean["C"] / size == pytest.approx(9746.595357e-6, rel=1e-7)
    assert 0 <= orbit.min["C"] < 1e-14 * size


def test_both_of_a_mirror_pair_of_isolas():
    model = contin.Model(
        {"x": "v", "v": "x*(0.01 - (x^2 - 4)^2/16 - (p - 0.45)^2) - v"}, {}, {"p": 0}, start={"x": 2.1}
    )
    for seed in range(5):
        diagram = contin.trace_diagram(model.with_values(p=0.45), "p", (0, 1), seed=seed)
        assert values(diagram, "fold") == pytest.approx([0.35, 0.35, 0.55, 0.55])


def test_each_of_two_mirror_cycles_is_listed():
    model = contin.Model({"x": "g*x - w*y", "y": "g*y + w*x", "w": "v", "v": "w - w^3 - v"}, {"g": "1 - x^2 - y^2"})
    assert sorted(o.mean["w"] for o in contin.find_orbits(model) if o.stable) == pytest.approx([-1, 1])


def test_the_side_branches_of_a_cycle_that_breaks_its_symmetry():
    diagram = contin.trace_diagram(case("electronic_oscillator"), "nu", (-0.65, -0.4))
    breaks = [point for point in special(diagram, "branch") if point.orbit.period]
    assert [diagram.graph.degree[point.id] for point in breaks] == [4] * len(breaks) != []
    first, second = (orbit for orbit in diagram.orbits_at(-0.61779) if orbit.stable and orbit.periods == 8)
    assert first.mean["z"] == pytest.approx(-second.mean["z"])

    def rhs(t, u):
        x, y, z = u
        coupling = 0.933578 * (y - x) ** 3
        return [(0.11779 * x + 0.5 * y - 0.328578 * x**3 + coupling) / 0.6, 0.5 * x + 0.1 * y - z - coupling, y]

    assert flow(rhs, first(0), [0, first.period]) == pytest.approx(first(0), abs=1e-6)
    assert np.abs(first(first.period / 2) - first(0)).max() > 1e-4


def test_smoothness_is_blamed_only_where_the_equations_have_a_corner(monkeypatch):
    monkeypatch.setattr("contin.core.path.advance", lambda problem: 20)
    for rate, blamed in (("p - x^3 - x", False), ("p - abs(x) - 2*x", True)):
        diagram = contin.trace_diagram(contin.Model({"x": rate}, parameters={"p": 0}), "p", (0, 1), search=0)
        assert ("stopped at" in diagram.notes[0], "smooth" in diagram.notes[0]) == (True, blamed)


def test_one_bad_segment_does_not_hide_the_others(monkeypatch):
    diagram, solve = contin.trace_diagram(case("seasonal_competition")), segment_orbits.solve_in_step
    monkeypatch.setattr(
        segment_orbits, "solve_in_step", lambda a, *rest: None if a.problem.form.face == (0,) else solve(a, *rest)
    )
    with pytest.warns(UserWarning, match=r"N1, unstable.* could not be solved for at mean\(b2\) = 4"):
        assert [orbit.present for orbit in diagram.orbits_at(4)] == [("N1", "N2"), ("N2",), ()]


def test_the_cycles_of_lorenz_end_at_its_homoclinic_loop_and_never_double():
    """Below the Hopf point, every cycle is born at the loop, which for these values lies at r = 13.92655741."""
    diagram = contin.trace_diagram(case("lorenz"), "rho", (0.5, 25))
    assert diagram.complete, diagram.notes
    assert {point.kind for point in special(diagram)} == {"branch", "hopf", "end"}
    assert all(abs(end.value - 13.92655741) <= end.error for end in special(diagram, "end"))


@pytest.mark.parametrize("gap", [1e-3, 1e-4, 1e-6])
def test_a_fold_just_outside_the_range_is_not_drawn_in(gap):
    diagram = contin.trace_diagram(contin.Model({"x": "p - (x - 2)^2"}, parameters={"p": 1}), "p", (gap, 1))
    assert special(diagram) == []
    assert sorted(p.orbit.mean["x"] - 2 for p in diagram.points) == pytest.approx([-1, -(gap**0.5), gap**0.5, 1], 1e-4)


def test_a_stable_canard_has_no_folds():
    """The Oregonator's small cycles grow into relaxation cycles within 1e-8 of f = 2.280299, and stay stable."""
    model = contin.Model({"x": "(x*(1 - x) - f*z*(x - 0.002)/(x + 0.002))/0.04", "z": "x - z"}, parameters={"f": 1})
    diagram = contin.trace_diagram(model, "f", (1, 3), search=0)
    assert diagram.complete, diagram.notes
    assert only(diagram.segments, equilibrium=False, stable=True).interval == (1, only(special(diagram)).value)


def test_equilibria_that_no_branch_leads_to():
    """Bazykin's three equilibria, two of which exist only below a fold, and Sel'kov's one, which repels."""
    equations = {"x": "x - x*y/(1 + a*x) - 0.01*x^2", "y": "x*y/(1 + a*x) - y - 0.15*y^2"}
    diagram = contin.trace_diagram(contin.Model(equations, parameters={"a": 0.3}), "a", (0.448, 0.897))
    prey = [orbit.mean["x"] for orbit in diagram.orbits_at(0.46) if orbit.present == ("x", "y")]
    assert sorted(prey) == pytest.approx([4.008, 11.243, 80.401], abs=1e-3)
    glycolysis = contin.Model({"x": "1 - x*y^2", "y": "a*y*(x*y - 1)"}, parameters={"a": 1})
    assert contin.trace_diagram(glycolysis, "a", (1.37, 1.43)).spectrum == [[1.37, 1.43]]


def test_a_tangle_of_saddles_ends_with_a_reason_and_keeps_the_wide_windows():
    """The second fold lies within 1e-9 of a branch point."""
    diagram = contin.trace_diagram(case("electronic_oscillator"), "nu", (-0.9, -0.4))
    assert diagram.complete, diagram.notes
    for kind, value in (("hopf", -0.589336475), ("fold", -0.8325141454), ("fold", -0.7969090553)):
        assert pytest.approx(value, abs=1e-6) in [point.value for point in diagram.points if point.kind == kind]
    given_up = [s for s in diagram.segments if any(diagram.points[end].reason == "unstable" for end in s.ends)]
    assert not any(segment.stable for segment in given_up)
    assert bool(given_up) <= any("hopelessly unstable" in note for note in diagram.notes)


@pytest.mark.parametrize("allowance", ["_AMPLE_WORK", "_HOPELESS"])
def test_a_search_that_has_spent_much_follows_only_what_is_stable(allowance, monkeypatch):
    monkeypatch.setattr(trails, allowance, 0)
    diagram = contin.trace_diagram(contin.load_model("one_predator"), unstable_subharmonics=True)
    assert diagram.complete
    left = [s for s in diagram.segments if any(diagram.points[end].reason == "unstable" for end in s.ends)]
    assert left
    assert not any(segment.stable for segment in left)
    assert trails.FRUGAL in diagram.notes


def test_the_orbits_in_a_narrow_tongue_can_be_solved_for_at_every_value():
    def rates(t, x, b):
        larvae, adults, eggs = x
        births = b * (1 + 0.1969 * math.cos(2 * math.pi * t / 2.613)) * adults / (1 + adults**12)
        return [1.036 * eggs - 1.2106 * larvae, 1.036 * larvae - 1.162 * adults, births - 1.2106 * eggs]

    equations = {"L": "g*J - (g + m)*L", "A": "g*L - d*A", "J": "b*(1 + e*cos(2*pi*t/T))*A/(1 + A^12) - (g + m)*J"}
    parameters = {"b": 11.11, "e": 0.1969, "T": 2.613, "g": 1.036, "m": 0.1746, "d": 1.162}
    diagram = contin.trace_diagram(contin.Model(equations, parameters=parameters, period="T"), "b", (3.252, 14.79))
    window = only(diagram.segments, periods=6, stable=True)
    for b in [*np.linspace(*window.interval, 10)[1:-1], *window.values[1:-1]]:
        pair = [orbit for orbit in diagram.orbits_at(b) if orbit.periods == 6]
        assert sorted(orbit.stable for orbit in pair) == [False, True]
        for orbit in pair:
            end = solve_ivp(rates, (0, orbit.period), orbit(0.0), "DOP853", args=(b,), rtol=1e-11, atol=1e-13).y[:, -1]
            assert end == pytest.approx(orbit(0.0), rel=1e-6)


def test_a_cycle_that_comes_in_from_infinity_has_not_collapsed():
    """Its radius is the root of 1/p - 1, and is 100 at the start."""
    model = contin.Model(
        {"x": "g*x - y", "y": "g*y + x"}, {"g": "1/(1 + x^2 + y^2) - p"}, {"p": 1e-4}, start={"x": 99.995, "y": 0}
    )
    diagram = contin.trace_diagram(model, "p", (0, 0.9), search=0)
    assert diagram.complete, diagram.notes
    assert only(diagram.orbits_at(0.8), stable=True).max["x"] == pytest.approx(0.5)


@pytest.mark.parametrize(("power", "bounds"), [(4, (-0.1, 0.9)), (4, (-0.5, 0.5)), (6, (-0.1, 0.9)), (8, (-1, 0.6))])
def test_a_flat_fold(power, bounds):
    diagram = contin.trace_diagram(contin.Model({"x": f"a - x^{power}/(1 + x^{power})"}, {}, {"a": 0.3}), "a", bounds)
    assert diagram.complete, diagram.notes
    assert (values(diagram, "fold"), len(diagram.segments)) == (pytest.approx([0], abs=1e-9), 2)
    root = (0.4 / 0.6) ** (1 / power)
    assert [(o.stable, o.mean["x"]) for o in diagram.orbits_at(0.4)] == [
        (True, pytest.approx(root)),
        (False, pytest.approx(-root)),
    ]


def test_the_audit_sees_a_fold_that_was_missed_between_equal_ends(monkeypatch):
    monkeypatch.setattr("contin.diagrams.endings.flat_fold", lambda *_: None)
    model = contin.Model({"x": "a - x^4/(1 + x^4)"}, {}, {"a": 0.3}, start={"x": 1})
    assert "changes stability" in contin.trace_diagram(model, "a", (-0.1, 0.9), search=0).notes[0]


def test_the_oregonator_is_bounded():
    """A failed integration, in which its stages turn negative and then blow up, is no growth."""
    rates = {"x": "77.27*(y + x*(1 - 8.375e-6*x - y))", "y": "(f*z - (1 + x)*y)/77.27", "z": "0.161*(x - z)"}
    (outcome,) = contin.trace_diagram(contin.Model(rates, {}, {"f": 1}), "f", (1.7, 3)).outcomes
    assert [fate.kind for fate in outcome.attractors] == ["equilibrium"]


def test_a_cascade_whose_orbits_hardly_differ_at_the_start_of_the_year():
    """Scheffer's algae and Daphnia. Beside the first doublings the years part only in their clear-water phase."""
    equations = {
        "A": "0.5*f*A*(1 - A/(10*f)) - 0.4*Z*A/(A + 0.6) + 0.01*(10*f - A)",
        "Z": "0.24*Z*A/(A + 0.6) - 0.15*f*Z - F*f*Z^2/(Z^2 + 0.25) + 0.00001",
    }
    season = {"f": "(1 - 0.7*cos(2*pi*t/365))/1.7"}
    model = contin.Model(equations, coefficients=season, parameters={"F": 0.1}, period=365)
    diagram = contin.trace_diagram(model, "F", (0, 0.4))
    assert diagram.complete
    assert not values(diagram, "branch")
    assert any(orbit.stable and orbit.periods == 4 for orbit in diagram.orbits_at(0.1139435))  # as simulation shows


@pytest.mark.slow
def test_a_doubled_cycle_that_has_shed_its_second_lap():
    """Ludwig, Jones and Holling's budworm. By LSODA each state has one peak in 51.32987 years at P = 0.00195."""
    equations = {
        "B": "1.52*B*(1 - B*(0.0009 + E^2)/(355*S*E^2)) - 43200*B^2/((1.11*S)^2 + B^2)",
        "S": "0.095*S*(1 - S/(E*25440))",
        "E": "0.92*E*(1 - E) - P*B/S*E^2/(0.0009 + E^2)",
    }
    diagram = contin.trace_diagram(contin.Model(equations, parameters={"P": 0.00195}), "P", (0.0002, 0.006))
    outbreaks = only(diagram.orbits_at(0.00195), stable=True)
    assert (outbreaks.period, outbreaks.periods) == (pytest.approx(51.32987), 1)


def test_costly_cycles_of_many_laps_are_followed_only_while_they_are_stable(monkeypatch):
    """Rössler's cascade; the values are AUTO's."""
    monkeypatch.setattr(trails, "_AMPLE_WORK", 0)
    model = contin.Model({"x": "-y - z", "y": "x + a*y", "z": "2 + z*(x - 4)"}, parameters={"a": 0.3})
    diagram = contin.trace_diagram(model, "a", (0.1, 0.4), search=0)
    assert diagram.complete
    assert values(diagram, "period-doubling") == pytest.approx([0.33485662, 0.37475796, 0.38333366, 0.3851548])
    assert sorted(point.periods for point in diagram.points if point.reason == "unstable") == [4, 8]


def test_a_rough_orbit_with_the_wrong_sign_makes_no_point():
    """Two strains with an infection of three days. Alone, the second is a weakly forced, damped SIR model."""
    equations = {
        "S": "0.0143*(1 - S) - S*(f1 + f2)",
        "I1": "S*f1 - 121.7143*I1",
        "I2": "S*f2 - 121.7143*I2",
        "R1": "121.7*I1 - 0.5*R1*f2 - 0.0143*R1",
        "R2": "121.7*I2 - 0.5*R2*f1 - 0.0143*R2",
        "J1": "0.5*R2*f1 - 121.7143*J1",
        "J2": "0.5*R1*f2 - 121.7143*J2",
    }
    forces = {"season": "1 + 0.02*cos(2*pi*t)", "f1": "250*season*(I1 + J1)", "f2": "B*season*(I2 + J2)"}
    model = contin.Model(equations, forces, {"B": 240}, period=1)
    diagram = contin.trace_diagram(model, "B", (100, 400), search=0)
    assert diagram.complete, diagram.notes
    assert {point.kind for point in diagram.points if "I1" not in point.present} == {"end", "transcritical"}
