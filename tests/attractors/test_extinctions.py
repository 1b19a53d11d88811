"""Near a face with 0/0, a deep fall is no extinction unless the ratios that it settles on keep it falling."""

import math

import pytest

import contin

# Of rare predators at x = 1, the share (p - 2) / (p - 1) is infected, and they grow at 0.6 less that share.
SICK_PREDATOR = contin.Model(
    {"x": "x*(1 - x - N)", "S": "x*N - 0.4*S - p*S*I/N", "I": "p*S*I/N - 1.4*I"}, {"N": "S + I"}, {"p": 1}
)
# Far down, log(x/y) changes at (2 - p) times the predator's share, and y falls while that share is above a half.
SEASONAL_RATIO = contin.Model(
    {"x": "x*(1 + 6*sin(2*pi*t/30) - x - p*y/(x + y))", "y": "y*(2*x/(x + y) - 1)"}, parameters={"p": 1}, period=30
)
# With x = 1, the sexes settle on a ratio at which they grow at (1.7 - p) / 2.
TWO_SEXES = contin.Model(
    {"x": "x*(1 - x - F - M)", "F": "2*x*F*M/(F + M) - 0.3*F", "M": "2*x*F*M/(F + M) - p*M"}, parameters={"p": 1}
)
# Of rare hosts at C = 0.1, the share (p - 1.8) / (p - 1) is infected, and they grow at 0.55 less that share.
BYSTANDER = contin.Model(
    {"S": "0.8*N - m*S - p*S*I/N", "I": "p*S*I/N - (1 + m)*I", "C": "C*(0.1 - C - 0.5*N)"},
    {"N": "S + I", "m": "0.2 + N + 0.5*C"},
    {"p": 1},
)
# Where S is far the rarest, log(S/N) changes at 14 - 13 p / 73.
FAST_DISEASE = contin.Model(
    {"S": "(0.5 - N)*S - p*S*I/N", "E": "p*S*I/N - (13.5 + N)*E", "I": "13*E - (73.5 + N)*I"},
    {"N": "S + E + I"},
    {"p": 74},
)
# Two hosts that never meet. The first is lost at p = 12/7, and the second at 3.
TWO_HOSTS = contin.Model(
    {
        "S": "0.5*N - (0.2 + N)*S - p*S*I/N",
        "I": "p*S*I/N - (1.2 + N)*I",
        "U": "0.8*Q - (0.2 + Q)*U - p*U*J/Q",
        "J": "p*U*J/Q - (1.2 + Q)*J",
    },
    {"N": "S + I", "Q": "U + J"},
    {"p": 1},
)
# Rare hosts change by the factor (1 - p) exp(1.6) a year.
CULLED = contin.Model(
    {"S": "2*(S + 0.2*I) - m*S - 1.6*S*I/N", "I": "1.6*S*I/N - (0.5 + m)*I"},
    {"N": "S + I", "m": "0.4 + N/1e-5"},
    {"p": 0.1},
    period=1,
    impulses=[{"time": 0.5, "S": "(1 - p)*S", "I": "(1 - p)*I"}],
)


def outcomes(diagram):
    assert diagram.complete, diagram.notes
    lines = str(diagram).split("\n\n")[0].splitlines()[1:]
    return [(float(line.split()[0]), line.split("   ")[-1].strip()) for line in lines]


@pytest.mark.parametrize(
    ("model", "bounds", "expected"),
    [
        (SICK_PREDATOR, (0, 6), {0: "x, S", 1.4: "x, S, I", 3.5: "x"}),
        (SEASONAL_RATIO, (0.2, 3), {0.2: "x, y", 2: "nothing"}),
        (TWO_SEXES, (0.1, 3), {0.1: "x, F, M", 1.7: "x"}),
        (BYSTANDER, (2.5, 6), {2.5: "S, I, C", 25 / 9: "C"}),
        (TWO_HOSTS, (2, 6), {2: "U, J", 3: "nothing"}),
        (CULLED, (0, 0.95), {0: "S", 1 - math.exp(-1.6): "nothing"}),
    ],
    ids=["sick predator", "seasonal ratio", "two sexes", "bystander", "two hosts", "culled"],
)
def test_who_is_left(model, bounds, expected):
    found = outcomes(contin.trace_diagram(model, "p", bounds))
    assert [who for _, who in found] == list(expected.values())
    assert [start for start, _ in found] == pytest.approx(list(expected), abs=0.03)


def test_a_fall_of_400_e_folds_that_turns_round():
    assert [each.present for each in contin.find_orbits(SEASONAL_RATIO.with_values(p=1.96)).attractors] == [("x", "y")]


@pytest.mark.parametrize(("p", "expected"), [(74, {("S",)}), (79.3, {("S",), ()})])
def test_a_share_that_is_catching_up_decides(p, expected):
    assert {each.present for each in contin.find_orbits(FAST_DISEASE.with_values(p=p)).attractors} == expected


def test_survivors_on_a_cycle_of_their_own():
    equations = {"x": "x*(1 - x/4 - y/(1 + x))", "y": "y*(x/(1 + x) - 0.5)"}
    equations |= {"S": "0.4*x*N - (0.2 + N)*S - p*S*I/N", "I": "p*S*I/N - (1.2 + N)*I"}
    diagram = contin.trace_diagram(contin.Model(equations, {"N": "S + I"}, {"p": 1}), "p", (2.2, 6))
    assert outcomes(diagram) == [(2.2, "x, y (on a cycle)")]
    assert not any(point.reason == "face" for point in diagram.points)


def test_infected_vectors_have_no_orbit_without_hosts():
    """Hosts that are all infected grow at 0.3 - p when rare, and that is where the endemic branch ends.

    As they dwindle, their infected share still feeds V.
    """
    equations = {"S": "0.5*N - m*S - V*S/N", "I": "V*S/N - (m + p)*I", "V": "5*(100 - V)*I/N - 10*V"}
    model = contin.Model(equations, {"N": "S + I", "m": "0.2 + N/1000"}, {"p": 1})
    diagram = contin.trace_diagram(model, "p", (0.05, 2))
    assert diagram.complete, diagram.notes
    assert ("V",) not in {segment.present for segment in diagram.segments}
    assert [point.value for point in diagram.points if point.reason == "face"] == pytest.approx([0.3], abs=1e-5)
    beyond = contin.trace_diagram(model, "p", (0.5, 2))
    assert [who for _, who in outcomes(beyond)] == ["S  or  V, depending on the start"]


def test_a_chart_lists_an_extinction_that_attracts_beside_coexistence():
    """Where the prey is far rarer, it falls at p - 1 and the predator at d. So 0/0 attracts for p > 1 + d."""
    model = contin.Model({"x": "x*(1 - x - p*y/(x + y))", "y": "y*(x/(x + y) - d)"}, parameters={"p": 1, "d": 0.5})
    chart = contin.trace_curves(model, {"p": (0.5, 2), "d": (0.6, 0.9)})
    assert [fate.present for fate in chart.region_at(1.95, 0.7).in_parts] == [()]
    assert "x, y; in parts nothing" in str(chart)
    chart = contin.trace_curves(model, {"p": (1.8, 3), "d": (1.05, 1.2)})  # here it attracts at the region's own point
    assert "x; in parts nothing" in str(chart)


def test_a_solution_that_fails_among_the_last_hosts_does_not_grow_without_bound():
    """Every state is bounded by its logistic term. With the birds at 1e-50, errors in I / N break the integration."""
    equations = {
        "S": "0.003*N - (0.001 + N/5e5)*S - a*V*S/N",
        "I": "a*V*S/N - (0.141 + N/5e5)*I",
        "U": "0.1*(1 + 0.6*sin(2*pi*t/365))*(U + V) - m*U - 0.02*U*I/N",
        "V": "0.02*U*I/N - m*V",
    }
    model = contin.Model(equations, {"N": "S + I", "m": "0.03 + (U + V)/1e5"}, {"a": 0.08}, period=365)
    diagram = contin.trace_diagram(model, "a", (0.001, 0.3))
    assert not diagram.coexistence
    assert "without bound" not in str(diagram)


def test_an_extinction_with_a_thin_basin_is_listed_all_along():
    """Where the prey is far the rarer, log(x/y) changes by 0.1 + log(1 - p) a year, and y falls."""
    equations = {"x": "x*(1 - x) - 1.3*x*y/(x + y)", "y": "y*(0.8*x/(x + y) - 0.4)"}
    model = contin.Model(equations, parameters={"p": 0.1}, period=1, impulses=[{"time": 0.5, "x": "(1 - p)*x"}])
    _, (onset, _), *later = found = outcomes(contin.trace_diagram(model, "p", (0, 0.7)))
    assert onset == pytest.approx(1 - math.exp(-0.1), abs=0.003)
    assert ["nothing" in who for _, who in found] == [False, True] + [True] * len(later)


# The rarer sex grows at 3 - p if it is the males, and at 0.7 if it is the females.
HAREMS = contin.Model(
    {"F": "B*min(F, 3*M) - (0.3 + F + M)*F", "M": "B*min(F, 3*M) - (p + F + M)*M"},
    {"B": "1 + 0.9*cos(2*pi*t)"},
    {"p": 1},
    period=1,
)
# However high it starts, the load P/H comes down to 50 (p - 2.01), where rare hosts grow at (4.01 - p) / 2.
LOADED = contin.Model(
    {"H": "(1 + sin(2*pi*t) - H/1e6)*H - 0.01*P", "P": "(p - 1.01 - H/1e6)*P - 0.03*P^2/H"},
    parameters={"p": 5},
    period=1,
)


@pytest.mark.parametrize(("model", "threshold"), [(HAREMS, 3), (LOADED, 4.01)], ids=["harems", "loaded"])
def test_a_fall_from_an_extreme_ratio_is_no_extinction(model, threshold):
    found = outcomes(contin.trace_diagram(model, "p", (0.5, 5)))
    assert min(start for start, who in found if "nothing" in who) == pytest.approx(threshold, abs=0.03)


def test_an_extinction_is_carried_at_the_ratio_at_which_it_attracts():
    """Hsu, Hwang and Kuang's chain. With z far above y, y falls at more than 2 and z at 1, whatever else attracts."""
    equations = {"x": "x*(1 - x) - x*y/(x + y)", "y": "10*x*y/(x + y) - y - p*y*z/(y + z)", "z": "2*y*z/(y + z) - z"}
    diagram = contin.trace_diagram(contin.Model(equations, parameters={"p": 11}), "p", (11.01, 11.2))
    assert all(("x",) in [fate.present for fate in outcome.attractors] for outcome in diagram.outcomes)


def test_infected_vectors_outlive_the_hosts_whose_share_feeds_them():
    """As the hosts vanish they are all infected, so that W tends to p / (1 + p)."""
    equations = {"S": "0.5*N*(1 - N) - 0.1*S - p*W*S/N", "I": "p*W*S/N - 1.1*I", "W": "p*(1 - W)*I/N - W"}
    diagram = contin.trace_diagram(contin.Model(equations, {"N": "S + I"}, {"p": 1}), "p", (0.01, 2))
    assert {fate.present for outcome in diagram.outcomes for fate in outcome.attractors} == {("S",), ("W",)}


def test_a_ratio_within_a_logarithm_is_a_ratio_too():
    """Hahnfeldt's tumour. The equilibrium V = K has (5.85 - p) / 0.00873 as V^(2/3), and beyond it both vanish."""
    equations = {"V": "-0.192*V*log(V/K)", "K": "5.85*V - 0.00873*K*V^(2/3) - p*K"}
    diagram = contin.trace_diagram(contin.Model(equations, parameters={"p": 1}), "p", (0.1, 8))
    assert outcomes(diagram) == [(0.1, "V, K"), (pytest.approx(5.85, abs=0.06), "nothing")]


@pytest.mark.parametrize("intake", ["a*(N/P)/(1 + 0.5*a*N/P)", "1/(0.5 + P/(a*N))", "a*r^m/(1 + 0.5*a*r^m)"])
def test_a_ratio_within_a_ratio_has_its_limits(intake):
    """Arditi and Ginzburg's model. At rest P = 0.75 a N and N = 1 - 0.6 a, and the trace is 0.84 a - 1.24."""
    equations = {"N": "N*(1 - N) - g*P", "P": "0.5*g*P - 0.4*P"}
    diagram = contin.trace_diagram(contin.Model(equations, {"r": "N/P", "g": intake}, {"a": 1, "m": 1}), "a", (0.1, 3))
    assert diagram.complete, diagram.notes
    assert [point.value for point in diagram.points if point.kind == "hopf"] == pytest.approx([1.24 / 0.84])
    assert outcomes(diagram)[-1][1] == "nothing"


@pytest.mark.parametrize("seed", range(3))
def test_hosts_that_cancel_to_rounding_are_no_orbit(seed):
    """Newton's method can end at S = -I = 1e-10. The one true branch with all three runs from a = 0.01 to R0 = 1."""
    rates = {"S": "(S + I)*(1 - S - I)/2 - 0.1*S - a*W*S/(S + I)", "I": "a*W*S/(S + I) - 1.1*I"}
    model = contin.Model(rates | {"W": "a*(1 - W)*I/(S + I) - W"}, parameters={"a": 1})
    diagram = contin.trace_diagram(model, "a", (0.01, 2), seed=seed)
    assert [segment.interval for segment in diagram.segments if len(segment.present) == 3] == [
        pytest.approx((0.01, 0.88**0.5))
    ]
