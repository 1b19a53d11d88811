"""Permanence, the invasion graph and basins, for Lotka-Volterra models whose answers are known."""

import networkx
import numpy as np
import pytest
from contin.models import lotka_volterra
from helpers import case

import contin
from contin.api.basins import basins_of


def pair(a12, a21):
    return contin.find_orbits(lotka_volterra(["1 + sin(t)", "1 + sin(t)"], [[1, a12], [a21, 1]], period="2*pi"))


@pytest.mark.parametrize(("a12", "a21"), [(0.5, 0.7), (0.5, 1.4), (1.5, 0.7), (1.5, 1.4)])
def test_two_competitors(a12, a21):
    orbits = pair(a12, a21)
    graph = orbits.invasion_graph
    assert isinstance(graph, networkx.DiGraph)
    assert orbits.permanent is (a12 < 1 and a21 < 1)
    assert graph.nodes["N1",]["invasion"]["N2"] == pytest.approx((1 - a21, 1 - a21))
    ends = {node for node in graph if not graph.out_degree(node)}
    alone = {(name,) for name, pressure in (("N1", a21), ("N2", a12)) if pressure > 1}
    assert ends >= (alone or {("N1", "N2")})
    assert graph.has_edge(("N1",), ("N2",)) == (a21 < 1 < a12)


def test_a_neutral_invader_leaves_it_open():
    assert pair(0.5, 1).permanent is None


@pytest.mark.parametrize(("b", "permanent"), [(1.1, True), (1.5, False)])
def test_a_ring_of_three_has_a_cycle_in_its_graph(b, permanent):
    orbits = contin.find_orbits(case("rock_paper_scissors", b=b))
    assert [sorted(cycle) for cycle in networkx.simple_cycles(orbits.invasion_graph)] == [[("x",), ("y",), ("z",)]]
    assert orbits.permanent is permanent
    assert {"x", "y", "z"} <= {text.get_text() for text in orbits.plot_invasion_graph().texts}


def test_the_basins_of_equal_competitors_meet_on_the_diagonal():
    orbits = pair(1.5, 1.5)
    basins = basins_of(orbits, [], orbits.model)
    n1, n2 = np.meshgrid(*basins.axes)
    winners = np.array([fate.present[0] for fate in basins.fates])[basins.cells]
    clear = np.abs(n1 - n2) > 0.01 * (n1 + n2)
    assert (basins.cells[clear] >= 0).all()
    assert ((winners == "N1") == (n1 > n2))[clear].all()


def test_the_figures_of_the_command(run, tmp_path):
    assert run("orbits", "periodic_competition", "--basins", "b.png", "--invasion-graph", "g.svg")[0] == 0
    assert {path.name for path in tmp_path.iterdir()} == {"b.png", "g.svg"}
    status, _, err = run("orbits", "two_predators", "--basins", "b.png")
    assert (status, "two states" in err) == (2, True)


def test_an_orbit_that_only_a_remainder_can_invade_proves_nothing():
    """Bauch's game. Where all are vaccinated no infection spreads, but 1 - x grows at the rate k."""
    equations = {"S": "0.02*(1 - x) - 365*S*I - 0.02*S", "I": "365*S*I - 36.52*I", "x": "0.365*x*(1 - x)*(2500*I - 1)"}
    orbits = contin.find_orbits(contin.Model(equations))
    assert [each.present for each in orbits.attractors] == [("S", "I", "x")]
    assert orbits.permanent is None
