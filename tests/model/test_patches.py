"""Patches and types that a little dispersal or mutation links. They have one positive orbit, which only bends."""

import numpy as np
import pytest
from helpers import flow, only, special, values

import contin

GROWTH = np.array([1.0, 0.3, 0.8, 0.55])
PLACES = [(0, 3, 8, 14), (0, 12, 20, 37), (0, 1, 35, 80)]


def kernel(places):
    return np.exp(-np.abs(np.subtract.outer(places, places))) - np.eye(len(places))


def landscape(places, season=""):
    """Logistic patches, each with immigrants from all the others."""
    arrivals = [" + ".join(f"{share}*N{j}" for j, share in enumerate(row) if share) for row in kernel(places)]
    rates = {f"N{i}": f"N{i}*({r}{season} - h - N{i}) + D*({arrivals[i]})" for i, r in enumerate(GROWTH)}
    return contin.Model(rates, parameters={"h": 0.5, "D": 0.1}, period=1 if season else None)


def equilibrium(places, harvest, dispersal=0.1):
    """Each patch's quadratic in turn, in a form that keeps the digits of a tiny root."""
    states, growth = np.ones(len(GROWTH)), GROWTH - harvest
    for _ in range(2000):
        arrivals = dispersal * kernel(places) @ states
        root = np.sqrt(growth**2 + 4 * arrivals) + np.abs(growth)
        states = np.where(growth > 0, root / 2, 2 * arrivals / root)
    return states


@pytest.mark.parametrize("season", ["", " + sin(2*pi*t)"])
@pytest.mark.parametrize("places", PLACES)
def test_the_only_special_point_is_the_threshold_of_the_whole(places, season):
    diagram = contin.trace_diagram(landscape(places, season), "h", (0.05, 1.5))
    assert diagram.complete, diagram.notes
    assert values(diagram) == pytest.approx([np.linalg.eigvalsh(np.diag(GROWTH) + 0.1 * kernel(places))[-1]], abs=1e-7)
    assert [len(outcome.attractors) for outcome in diagram.outcomes] == [1, 1]


@pytest.mark.parametrize("harvest", [0.4, 0.7, 0.9])
@pytest.mark.parametrize("places", PLACES)
def test_the_one_positive_equilibrium_has_the_digits_of_its_emptiest_patch(places, harvest):
    orbits = contin.find_orbits(landscape(places).with_values({"h": harvest}))
    assert (len(orbits), len(orbits.attractors), orbits.permanent) == (2, 1, True)
    assert only(orbits, stable=True)(0) == pytest.approx(equilibrium(places, harvest), rel=1e-6, abs=0)
    assert not any("could not be integrated" in note for note in orbits.notes)


def test_dispersal_may_be_varied_from_zero():
    diagram = contin.trace_diagram(landscape(PLACES[0]), "D", (0, 0.5))
    assert diagram.complete, diagram.notes
    assert only(diagram.orbits_at(0.01), stable=True)(0) == pytest.approx(equilibrium(PLACES[0], 0.5, 0.01), rel=1e-6)


def test_thermal_types_take_turns_without_a_special_point():
    """The total regulates all alike, so they persist where the leading eigenvalue of their births exceeds 0.2."""
    mutation = 1e-3 ** np.abs(np.subtract.outer(range(5), range(5)))
    births = [" + ".join(f"{share}*g{j}*N{j}" for j, share in enumerate(row)) for row in mutation]
    rates = {f"N{i}": f"{births[i]} - N{i}*(0.2 + N0 + N1 + N2 + N3 + N4)" for i in range(5)}
    model = contin.Model(rates, {f"g{i}": f"exp(-(T - {10 + 4 * i})^2/32)" for i in range(5)}, {"T": 16})
    diagram = contin.trace_diagram(model, "T", (0, 35))
    assert diagram.complete, diagram.notes
    assert len(special(diagram)) == 2
    for value in values(diagram):
        growth = mutation * np.exp(-((value - 10 - 4 * np.arange(5)) ** 2) / 32)
        assert np.linalg.eigvals(growth).real.max() == pytest.approx(0.2)


def pulsed():
    shared = {"time": 0.5, "A": "(1 - h)*(A + 1e-10*B)", "B": "(1 - h)*(B + 1e-10*A)"}
    return contin.Model({"A": "A*(1 - A)", "B": "B*(0.5 - B)"}, parameters={"h": 0.2}, period=1, impulses=[shared])


def staged():
    rates = {"J1": "h*A1 - 3*J1", "A1": "2*J1 - A1 - A1^2 + 1e-12*A2"}
    rates |= {"J2": "0.4*h*A2 - 3*J2", "A2": "2*J2 - A2 - A2^2 + 1e-12*A1"}
    return contin.Model(rates, parameters={"h": 5})


def strains():
    """Mutation stops where there is no room, and neither strain decays while it is rare."""
    rates = {"S": "(S + 1e-9*R)*(1 - S - R) - h*S", "R": "(0.8*R + 1e-9*S)*(1 - S - R) - 0.1*R"}
    return contin.Model(rates, parameters={"h": 0.2})


@pytest.mark.parametrize(
    ("model", "bounds", "thresholds"),
    [(pulsed, (0, 0.9), [1 - np.exp(-1)]), (staged, (0.5, 8), [1.5]), (strains, (0.01, 0.5), [])],
)
def test_other_weak_links_make_no_special_point(model, bounds, thresholds):
    diagram = contin.trace_diagram(model(), "h", bounds)
    assert diagram.complete, diagram.notes
    assert values(diagram) == pytest.approx(thresholds, abs=1e-7)
    assert all(min(orbit.min.values()) >= 0 for orbit in contin.find_orbits(model()))


def test_two_like_patches_have_the_cycle_of_one():
    def patch(own, other, mixing):
        prey, predators = f"N{own}", f"P{own}"
        return {
            prey: f"{prey}*(1 - {prey}/4 - {predators}/(1 + {prey})) + {mixing}*(N{other} - {prey})",
            predators: f"{predators}*({prey}/(1 + {prey}) - 0.5) + {mixing}*(P{other} - {predators})",
        }

    cycle = only(contin.find_orbits(contin.Model(patch(1, 2, 0.01) | patch(2, 1, 0.01))), stable=True)

    def alone(t, x):
        return [x[0] * (1 - x[0] / 4 - x[1] / (1 + x[0])), x[1] * (x[0] / (1 + x[0]) - 0.5)]

    assert cycle.max["N1"] > 2 * cycle.min["N1"]
    assert flow(alone, cycle(0)[:2], [0, cycle.period]) == pytest.approx(cycle(0)[2:], rel=1e-6)
