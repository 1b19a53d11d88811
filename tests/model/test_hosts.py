"""Infections whose hosts give birth when infected, and other invaders that share states."""

import math

import pytest
from helpers import only, special

import contin


def vector_borne(**values):
    """Without the infection there are V = 1000 (r / 0.1 - 1) vectors, and R0² = a² V / (2000 × 0.1 × 0.05)."""
    equations = {
        "V": "r*(V + W)/(1 + (V + W)/1000) - a*V*I/2000 - 0.1*V",
        "W": "a*V*I/2000 - 0.1*W",
        "I": "a*W*(1 - I/2000) - 0.05*I",
    }
    return contin.Model(equations, parameters={"r": 0.3, "a": 0.05} | values, period=365)


@pytest.mark.parametrize("a", [0.05, 0.3])
def test_it_is_the_infection_that_invades_its_vectors(a):
    orbits = contin.find_orbits(vector_borne(a=a), r0="a")
    healthy, empty = only(orbits, present=("V",)), only(orbits, present=())
    assert healthy.reproduction == pytest.approx({"W": a / math.sqrt(0.005)})
    assert healthy.invasion == pytest.approx({"W": -0.075 + math.hypot(0.025, a)})
    assert empty.invasion == pytest.approx({"W": -0.05, "V": 0.2})
    assert orbits.permanent is (a > math.sqrt(0.005))


@pytest.mark.parametrize("search", [0, 1])
def test_hosts_that_grow_over_the_whole_range_are_found(search):
    diagram = contin.trace_diagram(vector_borne(), "a", (0.1, 0.3), search=search)
    assert diagram.complete, diagram.notes
    assert (special(diagram), diagram.stable_spectrum) == ([], [[0.1, 0.3]])


def test_the_hosts_come_in_and_then_their_infection():
    diagram = contin.trace_diagram(vector_borne(a=0.1), "r", (0, 0.5))
    assert diagram.complete, diagram.notes
    assert [(p.invader, p.value) for p in special(diagram)] == [("V", pytest.approx(0.1)), ("W", pytest.approx(0.2))]


@pytest.mark.parametrize("period", [None, 1])
def test_an_endemic_infection_of_logistic_hosts_is_permanent(period):
    equations = {"S": "S + I - (0.5 + (S + I)/100)*S - S*I/10", "I": "S*I/10 - (1.5 + (S + I)/100)*I"}
    orbits = contin.find_orbits(contin.Model(equations, period=period))
    assert only(orbits, present=()).invasion == pytest.approx({"I": -1.5, "S": 0.5})
    assert orbits.permanent is True


def test_hosts_that_are_born_in_a_pulse_have_their_rate():
    equations, births = {"S": "-S - S*I", "I": "S*I - 2*I"}, [{"time": 0, "S": "S + 4*(S + I)/(1 + (S + I)/20)"}]
    orbits = contin.find_orbits(contin.Model(equations, period=1, impulses=births))
    assert only(orbits, present=()).invasion == pytest.approx({"I": -2, "S": math.log(5) - 1})


@pytest.mark.parametrize("b", [2, 5])
def test_a_second_strain_beside_coinfection(b):
    """The strains do not interfere, so each spreads as if it were alone."""
    equations = {
        "S": "1 - S - (x + y)*S + 2*(A + B)",
        "A": "x*S - y*A - 3*A + 2*D",
        "B": "y*S - x*B - 3*B + 2*D",
        "D": "y*A + x*B - 5*D",
    }
    forces = {"x": "6*(1 + cos(2*pi*t)/2)*(A + D)", "y": "b*(1 + sin(2*pi*t)/2)*(B + D)"}
    orbits = contin.find_orbits(contin.Model(equations, forces, {"b": b}, period=1), r0="b")
    first = only(orbits, present=("S", "A"))
    assert (first.invasion, first.reproduction) == (pytest.approx({"B": b - 3}), pytest.approx({"B": b / 3}))
    assert orbits.permanent is (b > 3)


def test_the_recovered_are_no_invader():
    equations = {"S": "1 - S - 0.5*S*I", "I": "0.5*S*I - 2*I", "R": "I - 2*R + Q", "Q": "R - 2*Q"}
    assert only(contin.find_orbits(contin.Model(equations))).invasion == pytest.approx({"I": -1.5})


@pytest.mark.parametrize(
    ("equations", "present"),
    [
        ({"S": "N*(1 - N/100) - S/5 - S*I/100", "I": "S*I/100 - 2*I", "R": "I - R/5"}, ("S",)),
        ({"S": "(1 - S/100)*S - I/10", "I": "R*S/10 - 2*I - I^2/S", "R": "I - R*(1 + S/10)"}, ("S",)),
        ({"S": "(S + I)*(1 - N/100) - S/5 - S*R^2/(1 + R)/500", "I": "S*R^2/(1 + R)/500 - I", "R": "I - R"}, ("S",)),
    ],
)
def test_no_start_has_negative_hosts(equations, present):
    """In each model the total is bounded, and the parasite cannot replace itself."""
    orbits = contin.find_orbits(contin.Model(equations, {"N": "S + I + R"}, period=1))
    assert only(orbits.attractors).present == present
    assert min(value for orbit in orbits for value in orbit.min.values()) >= 0


def test_stages_come_back_from_a_crash_that_underflows():
    """Two strains with cross-immunity. Large starts have an epidemic so vast that its trough is below any float."""
    equations = {"S": "(1 - S)/70 - (f1 + f2)*S + (R1 + R2 + R)/5", "R": "80*(J1 + J2) - (1/70 + 1/5)*R"}
    for own, other in ("12", "21"):
        equations[f"I{own}"] = f"f{own}*S - (80 + 1/70)*I{own}"
        equations[f"R{own}"] = f"80*I{own} - (f{other}/2 + 1/70 + 1/5)*R{own}"
        equations[f"J{own}"] = f"f{own}*R{other}/2 - (80 + 1/70)*J{own}"
    orbits = contin.find_orbits(contin.Model(equations, {"f1": "160*(I1 + J1)", "f2": "145*(I2 + J2)"}, period=1))
    assert len(only(orbits.attractors).present) == 8
    assert orbits.permanent is True


def test_an_infection_of_two_hosts_invades_one_alone():
    """On the second alone, a few infected leave N = 100 - I hosts, and b (N - I) = 2 + N / 100."""
    equations = {}
    for k, death in ((1, 1), (2, 2)):
        crowding, force = f"(S{k} + I{k})/100", f"S{k}*(b*I{k} + I{3 - k}/100)"
        equations[f"S{k}"] = f"S{k} + I{k} + {death - 1}*I{k} - {crowding}*S{k} - {force}"
        equations[f"I{k}"] = f"{force} - ({death} + {crowding})*I{k}"
    diagram = contin.trace_diagram(contin.Model(equations, parameters={"b": 0.01}, period=1), "b", (0, 0.05))
    assert diagram.complete, diagram.notes
    point = only(special(diagram), present=("S2",))
    assert point.value == pytest.approx(0.03)
    assert point.direction == pytest.approx(5e-4)


def test_hosts_that_die_out_are_said_to_although_their_ratios_have_no_slope():
    equations = {"S": "N/5 - 40*S*I/N - (0.3 + N)*S", "E": "40*S*I/N - (30 + N)*E", "I": "29*E - (12 + N)*I"}
    orbits = contin.find_orbits(contin.Model(equations, {"N": "S + E + I"}, period=1))
    assert (only(orbits.attractors).present, orbits.permanent) == ((), False)
    assert str(orbits).startswith("Who persists: nothing")


def test_wolbachia_and_its_hosts_each_come_in_alone():
    """Incompatibility, w / (u + w), is 0/0 where they do. Each type needs more births than its deaths."""
    equations = {"u": "u*(b*(1 - 0.9*w/(u + w)) - 1 - u - w)", "w": "w*(0.9*b - 1.1 - u - w)"}
    model = contin.Model(equations, {"b": "b0*(1 + 0.8*sin(2*pi*t))"}, {"b0": 5}, period=1)
    diagram = contin.trace_diagram(model, "b0", (0.5, 8), search=0)
    assert diagram.complete, diagram.notes
    found = {point.invader: point.value for point in diagram.points if point.kind != "end"}
    assert found == pytest.approx({"u": 1, "w": 1.1 / 0.9})


def test_wolbachia_that_is_not_always_passed_on():
    """The uninfected alone grow at the mean rate 3 - 1, and so have the mean 2. Where all are absent it is 0/0."""
    equations = {"U": "(3*s*U + 0.105*s*W)*(U + 0.15*W)/(U + W) - U*(1 + U + W)", "W": "W*(1.995*s - 1 - U - W)"}
    orbits = contin.find_orbits(contin.Model(equations, {"s": "1 + sin(2*pi*t)/2"}, period=1))
    assert only(orbits, present=("U",), stable=True).mean["U"] == pytest.approx(2)
    assert not any(orbit.stable for orbit in orbits if not orbit.present)


def incompatible():
    """Wolbachia fixes from above a quarter. Alone, the uninfected need b > 1, and the infected b (1 - f) > 1."""
    equations = {"U": "b*U*(U + W/5)/(U + W) - U*(1 + U + W)", "W": "b*(1 - f)*W - W*(1 + U + W)"}
    return contin.Model(equations, parameters={"b": 3, "f": 0.2})


def test_wolbachia_that_fixes_and_then_dies_out_slowly():
    outcomes = contin.trace_diagram(incompatible(), "b", (0, 4)).outcomes
    assert [outcome.interval[1] for outcome in outcomes] == pytest.approx([1, 1.25, 4])
    assert sorted(fate.present for fate in outcomes[1].attractors) == [(), ("U",)]


def test_a_curve_on_which_a_ratio_is_lost_bounds_its_region():
    chart = contin.trace_curves(incompatible(), {"b": (0.5, 3), "f": (0.05, 0.6)})
    assert [sorted(each.present for each in chart.region_at(b, 0.5).outcomes) for b in (1.3, 2.5)] == [
        [("U",)],
        [("U",), ("W",)],
    ]
