"""The audit, shown on good diagrams that are damaged in each way: it must see the damage, and mend it or name it."""

import math

import numpy as np
import pytest
from helpers import case

import contin
from contin.attractors.effort import Effort
from contin.bifurcations.kind import OWN, SpecialPoint
from contin.bifurcations.kinds import END, FOLD
from contin.diagrams import repair, tracing
from contin.diagrams.audit import ARMS, CLOSURE, IDENTITY, STABILITY, audit
from contin.diagrams.edge import Edge
from contin.diagrams.orbit_list import audited, orbit_list
from contin.diagrams.summary import summary
from contin.flow.family import Family
from contin.orbits.orbit_problem import Form
from contin.orbits.setting import Setting
from contin.orbits.shooting import CYCLE

T = 2 * math.pi
EFFORT = Effort(search=0)


def forced(rate):
    """u' = rate for u = x - sin(t), so that its orbits are the equilibria of that."""
    return contin.Model({"x": f"cos(t) + {rate}"}, {"u": "x - sin(t)"}, {"p": 0}, T)


def radial(growth):
    return contin.Model({"x": "g*x - 2*y", "y": "g*y + 2*x"}, {"q": "x^2 + y^2", "g": growth}, {"p": 0})


# Each model with its range, and its special points in closed form.
PITCHFORK = forced("u*(p - 0.25 - u^2)"), (0, 1), [("branch", 0.25)]
HYSTERESIS = forced("p + u - u^3/3"), (-2, 2), [("fold", -2 / 3), ("fold", 2 / 3)]
WINDOW = radial("(p - 0.4)*(0.6 - p) - q"), (0, 1), [("hopf", 0.4), ("hopf", 0.6)]
CYCLES = radial("p + 2*q - q^2"), (-2, 1), [("fold", -1), ("hopf", 0)]
COMPETITION = case("seasonal_competition"), (-1, 14), [("transcritical", v) for v in (0, 1, 12)]
EXAMPLES = {"pitchfork": PITCHFORK, "hysteresis": HYSTERESIS, "window": WINDOW, "cycles": CYCLES, "rivals": COMPETITION}
every_example = pytest.mark.parametrize("example", EXAMPLES.values(), ids=EXAMPLES)


def explored(example):
    model, bounds, _ = example
    axis = tracing.default_axis(model, "p" if "p" in model.parameters else None, bounds)
    explorer = tracing.explore(Setting(Family(model, [axis], 1e-8), [axis]), EFFORT)
    assert audit(explorer) == []
    return explorer


def shape(explorer):
    segments = summary(explorer, EFFORT).segments
    return sorted((s.present, s.periods, s.stable, *np.round(s.interval, 6).tolist()) for s in segments)


def assert_mended(explorer, example, law):
    assert law in {breach.law for breach in audit(explorer)}
    assert repair.audit_and_repair(explorer) == []
    points = sorted((p.name, p.value) for p in explorer.graph.incident if p.kind is not END)
    assert points == [(kind, pytest.approx(value, abs=1e-7)) for kind, value in example[2]]
    assert shape(explorer) == shape(explored(example))


def replace(graph, edge, stations=None, first=None, last=None):
    graph.remove(edge)
    return graph.add(Edge(stations or list(edge.stations), first or edge.ends[0], last or edge.ends[1]))


def longest(graph):
    return max(graph.edges, key=lambda edge: (len(edge.form.face), edge.form.kind, len(edge.stations)))


def loose(station, reason="no-convergence"):
    return SpecialPoint(END, station, station.value, 0.0, reason=reason), OWN


def taken(station, laps):
    """The same orbit, several times round."""
    problem = station.problem
    places = np.concatenate([[0], *(problem.places[1:] + k * problem.places[-1] for k in range(laps))])
    cycle = problem.kind == CYCLE
    longer = problem.like(Form(problem.form.face, 1 if cycle else laps, problem.kind), places / (laps if cycle else 1))
    parameters = problem.parameters(station.u) + np.array([math.log(laps), 0] if cycle else [0])
    u = longer.assemble(np.tile(problem.nodes(station.u), (laps, 1)), problem.amplitudes(station.u), parameters)
    return longer.solve(u, close=True)


@every_example
def test_each_lost_segment_is_followed_again(example):
    for k, edge in enumerate(explored(example).graph.edges):
        explorer = explored(example)
        if any(point.kind is not END for point in edge.points):
            explorer.graph.remove(list(explorer.graph.edges)[k])
            assert_mended(explorer, example, ARMS)


@every_example
def test_a_branch_that_stopped_is_taken_up_again(example):
    explorer = explored(example)
    edge = longest(explorer.graph)
    half = edge.stations[: len(edge.stations) // 2 + 1]
    replace(explorer.graph, edge, half, last=loose(half[-1]))
    assert_mended(explorer, example, ARMS)


def test_a_branch_that_turned_back_with_no_fold():
    explorer = explored(PITCHFORK)
    edge = min(explorer.graph.edges, key=lambda edge: edge.low)
    there = edge.stations[:-1]
    replace(explorer.graph, edge, there + there[-2::-1], last=loose(there[0], "range"))
    assert any("turns back" in breach.text for breach in audit(explorer))
    assert_mended(explorer, PITCHFORK, ARMS)


def test_a_window_that_was_stepped_over():
    explorer = explored(WINDOW)
    graph = explorer.graph
    before, inside, after = sorted((edge for edge in graph.edges if edge.form.kind != CYCLE), key=lambda e: e.low)
    for edge in list(graph.edges):
        graph.remove(edge)
    graph.add(Edge([*before.regular, *inside.regular, *after.regular], before.ends[0], after.ends[1]))
    assert_mended(explorer, WINDOW, STABILITY)


def test_a_point_at_which_nothing_changes():
    explorer = explored(HYSTERESIS)
    edge = longest(explorer.graph)
    assert explorer.graph.split(edge, SpecialPoint(FOLD, edge.middle, edge.middle.value + 1e-3, 1e-9))
    assert_mended(explorer, HYSTERESIS, STABILITY)


def test_a_branch_that_slid_past_a_pitchfork():
    explorer = explored(PITCHFORK)
    graph = explorer.graph
    trunk = next(edge for edge in graph.edges if edge.low == 0)
    prong = next(edge for edge in graph.edges if edge.low > 0 and edge.stable)
    replace(graph, prong, trunk.regular + prong.regular, first=loose(trunk.regular[0], "range"))
    assert_mended(explorer, PITCHFORK, IDENTITY)


@every_example
def test_a_stretch_that_is_listed_twice(example):
    explorer = explored(example)
    part = longest(explorer.graph).regular[1:-1]
    explorer.graph.add(Edge(part, loose(part[0]), loose(part[-1])))
    assert_mended(explorer, example, IDENTITY)


@pytest.mark.parametrize("laps", [2, 3, 17, 23])
@pytest.mark.parametrize("example", [HYSTERESIS, CYCLES], ids=["forced", "unforced"])
def test_an_orbit_that_is_taken_several_times_round(example, laps):
    explorer = explored(example)
    edge = max((edge for edge in explorer.graph.edges if edge.stable), key=lambda e: (e.form.kind, len(e.regular)))
    part = [taken(station, laps) for station in edge.regular[-3:]]
    explorer.graph.add(Edge(part, loose(part[0], "range"), loose(part[-1], "range")))
    assert_mended(explorer, example, IDENTITY)


@every_example
def test_an_orbit_that_does_not_close(example):
    explorer = explored(example)
    edge = replace(explorer.graph, longest(explorer.graph))
    edge.regular[1].problem.nodes(edge.regular[1].u)[0] += 40
    assert_mended(explorer, example, CLOSURE)


def test_what_cannot_be_mended_is_named_and_the_rest_is_kept(monkeypatch):
    explorer = explored(COMPETITION)
    edge = replace(explorer.graph, longest(explorer.graph))
    false = edge.regular[2]
    false.problem.nodes(false.u)[0] += 40
    monkeypatch.setattr(repair, "_repair", lambda *_: None)
    (note,) = repair.audit_and_repair(explorer)
    assert note == f"the branch with N1, N2 has orbits that do not close, from mean(b2) = {false.value:.8g}"
    (low, before), (after, high) = summary(explorer, EFFORT).spectrum
    assert (low, high) == pytest.approx((1, 12))
    assert before < false.value < after


def test_a_breach_that_stays_makes_the_command_partial(monkeypatch, run):
    monkeypatch.setattr("contin.orbits.face_changes.enter_face", lambda *_: None)
    monkeypatch.setattr("contin.orbits.face_changes.enter_face_steeply", lambda *_: None)
    status, out, _ = run("diagram", "seasonal_competition", "--search", "0")
    assert status == 3
    assert "the branch that leaves the transcritical point at mean(b2) = 1 could not be started" in out


def test_a_list_of_orbits_is_audited_too():
    family = Family(case("seasonal_competition"), [], 1e-8)
    stations = orbit_list(Setting(family, [family.idle]), EFFORT).stations
    both = max(stations, key=lambda station: len(station.problem.form.face))
    false = both.problem.station_at(both.u)
    false.problem.amplitudes(false.u)[:] = np.nan
    troubles = {}
    assert audited([*stations, both, taken(both, 5), false], troubles) == stations
    assert list(troubles) == ["an orbit with N1, N2 was left out, because it does not close"]


@pytest.mark.parametrize("care", [1, 2])
def test_a_branch_that_is_followed_with_more_care_still_lands_on_its_faces(care):
    explorer = explored(COMPETITION)
    edge = longest(explorer.graph)
    repair._follow_again(explorer, [edge], (), care)
    assert audit(explorer) == []
    assert (longest(explorer.graph).low, longest(explorer.graph).high) == pytest.approx((1, 12))


def test_the_ends_of_a_branch_know_that_it_was_sought():
    """A repair takes that from either end, and would else follow a whole tangle. The circle is on no other branch."""
    model = radial("-(q - 1)*(q - 2)*(1 + p^2)")
    axis = tracing.default_axis(model, "p", (0, 1))
    explorer = tracing.explore(Setting(Family(model, [axis], 1e-8), [axis]), Effort())
    cycles = [edge for edge in explorer.graph.edges if edge.form.kind == CYCLE]
    assert cycles
    assert all(point.lineage.sought for edge in cycles for point in edge.points)
