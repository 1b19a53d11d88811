"""Guards, kinks and ratios that sit exactly where populations vanish. The rates there have closed forms."""

import math

import pytest
from helpers import only, values

import contin

DEATHS = "N*(0.5 + 0.2*sin(2*pi*t))"


@pytest.mark.parametrize("births", ["max(0, N*(1 - N))", "where(N > 0, N*(1 - N), 0)", "N*(1 - N)*(N > 0)"])
def test_a_guard_at_zero_leaves_the_invasion_rate_alone(births):
    orbits = contin.find_orbits(contin.Model({"N": f"{births} - {DEATHS}"}, period=1))
    assert only(orbits, present=()).invasion["N"] == pytest.approx(0.5)
    assert orbits.permanent


@pytest.mark.parametrize("infectious", ["where(I > 0, I, 0)", "where(I <= 0, 0, I)", "max(0, I)", "abs(I)"])
def test_a_guard_on_a_stage_leaves_r0_alone(infectious):
    equations = {"S": "1 - S - new", "E": "new - 2*E", "I": "E - 2*I"}
    model = contin.Model(equations, coefficients={"new": f"b*S*{infectious}"}, parameters={"b": 8})
    assert only(contin.find_orbits(model, r0="b"), present=("S",)).reproduction["E"] == pytest.approx(2)
    assert values(contin.trace_diagram(model, "b", (0, 10))) == pytest.approx([4])


def test_a_cutoff_for_extinction_ends_the_endemic_branch():
    equations = {"S": "1 - S - new", "E": "new - 2*E", "I": "E - 2*I"}
    coefficients = {"new": "b*(1 + 0.3*cos(2*pi*t))*S*where(I > 1e-9, I, 0)"}
    model = contin.Model(equations, coefficients=coefficients, parameters={"b": 8}, period=1)
    diagram = contin.trace_diagram(model, "b", (0, 10))
    assert diagram.complete, diagram.notes
    assert only(diagram.segments, present=("S",)).stable
    assert diagram.stable_spectrum == [[pytest.approx(4, abs=0.02), 10]]


def two_sexes(births, b):
    equations = {"F": "B - F*(1 + F + M)", "M": "B - M*(2 + F + M)"}
    coefficients = {"B": f"b*(1 + 0.5*sin(2*pi*t))*{births}"}
    return contin.Model(equations, coefficients=coefficients, parameters={"b": b}, period=1)


def test_the_scarcer_sex_sets_the_threshold():
    """Males die faster, so a rare population grows at the mean rate b - 2."""
    empty = only(contin.find_orbits(two_sexes("min(F, M)", 1.5), r0="b"), present=())
    assert empty.undecided
    assert math.isnan(empty.reproduction["F"])
    below, above = contin.trace_diagram(two_sexes("min(F, M)", 1.5), "b", (0.5, 4)).outcomes
    assert below.interval[1] == pytest.approx(2, abs=0.01)
    assert [[fate.present for fate in each.attractors] for each in (below, above)] == [[()], [("F", "M")]]


def test_sexes_that_grow_only_together_do_not_die_out():
    orbits = contin.find_orbits(two_sexes("2*F*M/(F + M)", 3))
    assert [attractor.present for attractor in orbits.attractors] == [("F", "M")]


def test_a_disease_that_is_passed_on_by_frequency_takes_its_host_along():
    """When both are rare the prevalence is (b - 1.7)/(b - 1.6), and they grow at the rate 0.1 b/(b - 1.6) - 0.9."""
    equations = {"S": "(S + 0.1*I)*(1 - S - I) - 0.2*S - new", "I": "new - 0.9*I"}
    model = contin.Model(equations, coefficients={"new": "b*S*I/(S + I)"}, parameters={"b": 1}, period=1)
    outcomes = contin.trace_diagram(model, "b", (0, 3)).outcomes
    assert [[fate.present for fate in each.attractors] for each in outcomes] == [[("S",)], [("S", "I")], [()]]
    assert outcomes[-1].interval[0] == pytest.approx(1.8, abs=0.01)


def test_a_quota_wipes_out_a_small_stock():
    impulses = [{"time": 0.5, "N": "max(0, N - H)"}]
    model = contin.Model({"N": "N*(1 - N/100)"}, parameters={"H": 15}, period=1, impulses=impulses)
    diagram = contin.trace_diagram(model, "H", (1, 40))
    assert only(diagram.segments, present=()).stable
    assert values(diagram) == pytest.approx([100 * math.tanh(0.25)])
    assert contin.find_orbits(model).permanent is False


def test_a_range_may_begin_where_no_inoculum_survives():
    impulses = [{"time": 0, "S": "1", "I": "q*I"}]
    model = contin.Model({"S": "-3*S*I", "I": "3*S*I - I"}, parameters={"q": 0.1}, period=2, impulses=impulses)
    diagram = contin.trace_diagram(model, "q", (0, 1))
    assert diagram.complete, diagram.notes
    assert values(diagram) == pytest.approx([math.exp(-4)])
    assert only(diagram.segments, present=("S",), stable=True).interval == pytest.approx((0, math.exp(-4)))


def test_a_species_that_grows_only_in_company_has_its_own_orbit():
    model = contin.Model({"x": "x^2*(1 - x - 0.5135*y)", "y": "y^2*(1 - y - 0.5135*x)"}, period=1)
    orbits = contin.find_orbits(model, seed=1)
    assert [only(orbits, present=(name,)).mean[name] for name in "xy"] == pytest.approx([1, 1])


def test_a_large_start_that_fails_has_not_grown_without_bound():
    """x + y grows at most as x (1.2 - x) - 0.7 y. The prey can reach zero in a finite time."""
    equations = {"x": "x*(1 + 0.2*sin(2*pi*t) - x) - sqrt(x)*y", "y": "y*(sqrt(x) - 0.7)"}
    attractors = contin.find_orbits(contin.Model(equations, period=1)).attractors
    assert {(each.kind, each.present) for each in attractors} == {("periodic", ("x", "y")), ("periodic", ())}


def test_spraying_above_a_level_needs_no_orbit_of_one_period():
    impulses = [{"time": 0.5, "N": "where(N > 0.3046, 0.3986*N, N)"}]
    model = contin.Model({"N": "N*(0.4858 + 0.5*sin(2*pi*t) - N)"}, period=1, impulses=impulses)
    orbits = contin.find_orbits(model, seed=3)
    assert orbits.complete, orbits.notes
    assert orbits.permanent


@pytest.mark.parametrize(
    "force", ["b*max(0, I + A)", "max(0, b*(1 + 0.1*cos(2*pi*t/365))*(I + A))", "b*(I + A > 0)*(I + A)"]
)
def test_a_guard_on_a_sum_leaves_the_threshold_alone(force):
    """I + A grows at the mean rate b - 1/7."""
    equations = {"S": "(1e6 - S - I - A)/100 - new", "I": "0.6*new - I/7", "A": "0.4*new - A/7"}
    model = contin.Model(equations, {"new": f"{force}*S/1e6"}, {"b": 0.3}, period=365)
    diagram = contin.trace_diagram(model, "b", (0.05, 0.5))
    assert diagram.complete, diagram.notes
    assert values(diagram, "transcritical") == pytest.approx([1 / 7])


@pytest.mark.parametrize("offset", [1e-6, 1e-9, 1e-12])
def test_a_tiny_offset_in_a_divisor_is_no_size(offset):
    """Tuberculosis with reinfection. Its threshold is where the two infected classes' determinant vanishes."""
    equations = {
        "S": "50 - 5e-5*S - l*S",
        "L": "0.9*l*S - 6e-5*L - 0.4*l*L + 0.003*I",
        "I": "0.1*l*S + 1e-5*L + 0.4*l*L - 0.004*I",
    }
    model = contin.Model(equations, {"l": f"b*I/(S + L + I + {offset})"}, {"b": 0.01}, period=365)
    diagram = contin.trace_diagram(model, "b", (0.001, 0.04))
    assert values(diagram, "transcritical") == pytest.approx([(6 * 0.004 - 0.003) / (0.6 + 0.9)])
    assert [len(outcome.attractors) for outcome in diagram.outcomes] == [1, 2, 1]
    assert {fate.kind for outcome in diagram.outcomes for fate in outcome.attractors} == {"periodic"}


def test_a_branch_does_not_turn_back_at_a_cutoff():
    """The infected reach 1 just above b = 1/7."""
    equations = {"S": "R/100 - new", "I": "new - I/7", "R": "I/7 - R/100"}
    coefficients = {"new": "where(I > 1, b*(1 + 0.1*cos(2*pi*t/365))*S*I/1e6, 0)"}
    model = contin.Model(equations, coefficients, {"b": 0.3}, 365, start={"S": 999000, "I": 1000, "R": 0})
    diagram = contin.trace_diagram(model, "b", (0.05, 0.5))
    assert diagram.complete, diagram.notes
    assert diagram.stable_spectrum == [[pytest.approx(1 / 7, abs=1e-4), 0.5]]


def test_an_attractor_without_a_slope_is_drawn_and_saved(tmp_path):
    diagram = contin.trace_diagram(two_sexes("min(F, M)", 1.5), "b", (0.5, 4))
    assert diagram.plot() is not None
    for name in ("d.html", "d.csv", "d.contin"):
        diagram.save(tmp_path / name)
    assert contin.load(tmp_path / "d.contin").outcomes == diagram.outcomes
