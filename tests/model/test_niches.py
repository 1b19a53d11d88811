"""Competitors along a niche axis, whose kernel spans hundreds of decades. Each equilibrium solves a linear system."""

import itertools

import numpy as np
import pytest
from helpers import only

import contin
from contin.diagrams import explorer, orbit_list

SPECIES = np.arange(6)
GROWTH = 1 - 0.2 * ((SPECIES - 3.2) / 5) ** 2


def niches(width, power):
    rates = {
        f"x{i}": f"x{i}*({GROWTH[i]} - ({' + '.join(f'exp(-({abs(i - j)}/s)^{power})*x{j}' for j in SPECIES)}))"
        for i in SPECIES
    }
    return contin.Model(rates, parameters={"s": width})


def communities(width, power):
    """Whether each that has an equilibrium is stable."""
    kernel, found = np.exp(-((np.abs(SPECIES[:, None] - SPECIES) / width) ** power)), {}
    for own in map(np.array, itertools.product([False, True], repeat=len(SPECIES))):
        x = np.zeros(len(SPECIES))
        x[own] = np.linalg.solve(kernel[own][:, own], GROWTH[own])
        if np.all(x[own] > 0):
            jacobian = np.diag(GROWTH - kernel @ x) - x[:, None] * kernel
            found[tuple(f"x{i}" for i in SPECIES[own])] = np.linalg.eigvals(jacobian).real.max() < 0
    return found


def stable_ones(found):
    return {present for present, stable in found.items() if stable}


@pytest.mark.parametrize(("width", "power"), [(0.3, 2), (1, 2), (1.5, 2), (0.3, 4), (0.5, 4), (1, 4), (1.5, 4), (2, 4)])
def test_every_community_is_listed_with_its_stability(width, power):
    orbits = contin.find_orbits(niches(width, power))
    assert orbits.complete, orbits.notes
    assert {orbit.present: orbit.stable for orbit in orbits} == communities(width, power)
    assert not any(orbit.neutral for orbit in orbits)
    assert not any("share a total" in note for note in orbits.notes)


def test_the_limit_on_faces_costs_no_stable_orbit(monkeypatch):
    monkeypatch.setattr(orbit_list, "MOST_FACES", 4)
    orbits = contin.find_orbits(niches(1.5, 2))
    assert not orbits.complete
    assert {orbit.present for orbit in orbits if orbit.stable} == stable_ones(communities(1.5, 2))


def test_the_limit_on_faces_costs_no_stable_branch(monkeypatch):
    monkeypatch.setattr(explorer, "MOST_FACES", 4)
    diagram = contin.trace_diagram(niches(1, 2), "s", (1, 3))
    assert not diagram.complete
    for width in np.linspace(1.01, 2.99, 12):
        stable = {orbit.present for orbit in diagram.orbits_at(width) if orbit.stable}
        assert stable == stable_ones(communities(width, 2))


@pytest.mark.parametrize("seed", range(4))
def test_a_community_is_found_although_no_pair_of_its_members_can_coexist(seed):
    """Rock, paper and scissors rest at 1/(1 + 0.5 + 1.25) each. A fourth species displaces them all."""
    cyclic = {a: f"{a}*(1 - {a} - 0.5*{b} - 1.25*{c} - k*w)" for a, b, c in ("xyz", "yzx", "zxy")}
    model = contin.Model(cyclic | {"w": "w*(1 - w)"}, parameters={"k": 2})
    for orbits in (
        contin.find_orbits(model, seed=seed),
        contin.trace_diagram(model, "k", (2, 3), seed=seed).orbits_at(2.5),
    ):
        assert only(orbits, present=("x", "y", "z")).mean["x"] == pytest.approx(1 / 2.75)
