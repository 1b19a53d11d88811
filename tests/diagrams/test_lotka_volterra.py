"""Random seasonal Lotka-Volterra systems. Averaging the equations gives every orbit's means exactly."""

import itertools

import numpy as np
import pytest
from contin.models import lotka_volterra
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import contin

LOW, HIGH = -1.0, 6.0


def random_system(n, seed, crowding):
    random = np.random.default_rng(seed)
    b, a = random.uniform(0.5, 2, n), random.uniform(0.05, crowding, (n, n))
    np.fill_diagonal(a, random.uniform(0.8, 1.5, n))
    parameters = {f"a{i}{j}": a[i, j] for i in range(n) for j in range(n)}
    for i in range(n):
        parameters |= {f"r{i}": b[i], f"s{i}": random.uniform(0, 1.5), f"p{i}": random.uniform(0, 6.28)}
    model = contin.Model(
        {f"N{i}": f"N{i}*(b{i} - {' - '.join(f'a{i}{j}*N{j}' for j in range(n))})" for i in range(n)},
        {f"b{i}": f"r{i} + s{i}*sin(2*pi*t/T + p{i})" for i in range(n)},
        {**parameters, "T": random.uniform(0.3, 3)},
        period="T",
    )
    return model, a, b


def exact_faces(a, b):
    """For each face: its means at parameter 0, their slopes, and the interval on which all are positive."""
    n, faces = len(b), {}
    for face in itertools.chain.from_iterable(itertools.combinations(range(n), k) for k in range(1, n + 1)):
        inverse = np.linalg.inv(a[np.ix_(face, face)])
        base, slope = inverse @ np.append(b[:-1], 0)[list(face)], inverse @ np.eye(n)[-1, list(face)]
        low = max(
            [(LOW, None)] + [(-x / s, i) for i, x, s in zip(face, base, slope, strict=True) if s > 0],
            key=lambda end: end[0],
        )
        high = min(
            [(HIGH, None)] + [(-x / s, i) for i, x, s in zip(face, base, slope, strict=True) if s < 0],
            key=lambda end: end[0],
        )
        if low[0] < high[0] and np.all(base[slope == 0] > 0):
            faces[tuple(f"N{i}" for i in face)] = base, slope, low, high
    return faces


@settings(max_examples=60)
@given(st.integers(2, 4), st.integers(0, 10**6), st.sampled_from([0.4, 0.9, 1.8]))
def test_endpoints_means_and_joins(n, seed, crowding):
    model, a, b = random_system(n, seed, crowding)
    faces = exact_faces(a, b)
    assume(np.linalg.cond(a) < 300)
    diagram = contin.trace_diagram(model, f"mean(b{n - 1})", (LOW, HIGH), max_periods=1)
    assert diagram.complete, diagram.notes
    assert {segment.present for segment in diagram.segments} == {(), *faces}

    exact = sorted(
        (tuple(name for name in face if name != f"N{i}"), f"N{i}", value)
        for face, (_, _, *ends) in faces.items()
        for value, i in ends
        if i is not None
    )
    found = sorted((p for p in diagram.points if p.kind == "transcritical"), key=lambda p: (p.present, p.invader))
    assert [(point.present, point.invader) for point in found] == [join[:2] for join in exact]
    for point, (_, invader, value) in zip(found, exact, strict=True):
        assert abs(point.value - value) <= 10 * point.error < 1e-6
        faces_there = [data["present"] for *_, data in diagram.graph.edges(point.id, data=True)]
        assert sorted(faces_there, key=len) == [point.present] * 2 + [tuple(sorted((*point.present, invader)))]

    everyone = faces.get(model.states)
    assert diagram.spectrum == ([pytest.approx([everyone[2][0], everyone[3][0]], abs=1e-8)] if everyone else [])
    value = 0.3 + seed % 97 / 20
    orbits = {orbit.present: orbit for orbit in diagram.orbits_at(value)}
    assert set(orbits) == {(), *(face for face, (_, _, low, high) in faces.items() if low[0] < value < high[0])}
    for face in orbits.keys() - {()}:
        base, slope, _, _ = faces[face]
        assert [orbits[face].mean[name] for name in face] == pytest.approx(base + slope * value, abs=1e-8)


@pytest.mark.parametrize("density", [1e-9, 1, 1e9])
@pytest.mark.parametrize("period", [0.01, 2, 1000])
def test_units_do_not_matter(density, period):
    """Gopalsamy's example, with N1 and time in other units, and N2 in the reciprocal units."""
    rate = 2 / period
    model = contin.Model(
        {"N1": "k*N1*(2 + sin(2*pi*t/T) - 2*N1/K - N2*K)", "N2": "N2*(b2 - k*N1/K - 6*k*N2*K)"},
        {"b2": "k*cos(2*pi*t/T)"},
        {"k": rate, "K": density, "T": period},
        period="T",
    )
    diagram = contin.trace_diagram(model, "mean(b2)", (-rate, 14 * rate))
    assert diagram.stable_spectrum == [pytest.approx([rate, 12 * rate], rel=1e-9)]
    orbit = diagram.orbits_at(4 * rate)[0]
    assert orbit(0) == pytest.approx([0.554969141578 * density, 0.655815956279 / density], rel=1e-9, abs=0)
    assert orbit.exponents == pytest.approx([-1.252227080557 * rate, -3.475045646716 * rate], rel=1e-8)


@pytest.mark.parametrize("period", [0.01, 1000])
def test_a_period_that_is_short_or_long_beside_the_rates(period):
    model = contin.Model(
        {"N1": "N1*(2 + sin(2*pi*t/T) - 2*N1 - N2)", "N2": "N2*(b2 - N1 - 6*N2)"},
        {"b2": "0.3*cos(2*pi*t/T)"},
        {"T": period},
        period="T",
    )
    assert contin.trace_diagram(model, "mean(b2)", (-1, 14)).stable_spectrum == [pytest.approx([1, 12], rel=1e-8)]


@pytest.mark.parametrize(
    ("values", "bounds", "spectrum"),
    [
        ({}, (2, 5), [2, 5]),
        ({}, (1, 12), [1, 12]),
        ({}, (0, 1.5), [1, 1.5]),
        ({}, (0, 0.1), None),
        ({}, (-1e4, 1e4), [1, 12]),
        ({}, (0.9999, 1.0001), [1, 1.0001]),
        ({"a12": 4, "a21": 5}, (3.5, 4.5), [3.5, 4.5]),
    ],
)
def test_any_range(values, bounds, spectrum):
    diagram = contin.trace_diagram(contin.load_model("seasonal_competition").with_values(values), range=bounds)
    assert diagram.complete
    assert diagram.spectrum == ([pytest.approx(spectrum, abs=1e-8)] if spectrum else [])
    assert len([segment for segment in diagram.segments if len(segment.present) == 2]) == bool(spectrum)
    inside = [value for value in (0, 1, 12) if bounds[0] <= value <= bounds[1] and not values]
    assert sorted(p.value for p in diagram.points if p.kind != "end") == pytest.approx(inside, abs=1e-8)


def test_two_species_that_invade_at_the_same_value():
    model = contin.Model(
        {"A": "A*(r + sin(t) - A - B/2)", "B": "B*(r + cos(t) - B - A/3)"}, parameters={"r": 0}, period="2*pi"
    )
    diagram = contin.trace_diagram(model, "r", (-1, 2))
    assert diagram.complete
    assert diagram.stable_spectrum == [pytest.approx([0, 2], abs=1e-8)]
    assert sorted((p.invader, round(p.value, 8)) for p in diagram.points if p.kind != "end") == [("A", 0), ("B", 0)]


def slow_seasons(period):
    return lotka_volterra(["2 + sin(2*pi*t/T)", "4 + cos(2*pi*t/T)"], [[2, 1], [1, 6]], "T", {"T": period})


@pytest.mark.parametrize("period", [300, 1000, 2000])
def test_seasons_so_long_that_the_troughs_are_beyond_1e_minus_40(period):
    diagram = contin.trace_diagram(slow_seasons(period), "mean(b2)", (-1, 14), search=0)
    assert diagram.complete, diagram.notes
    assert diagram.stable_spectrum == [pytest.approx([2 / 2, 6 * 2 / 1], abs=1e-8)]
    assert len(diagram.segments) == 7


def test_an_invader_whose_orbit_is_not_reached_is_simulated_or_reported(monkeypatch):
    monkeypatch.setattr("contin.attractors.guesses._BUDGET", 1)
    diagram = contin.trace_diagram(slow_seasons(1), "mean(b2)", (-1, 0.5), search=0)
    assert diagram.complete
    assert diagram.orbits_at(-0.5)[0].mean["N1"] == pytest.approx(1)

    monkeypatch.setattr("contin.attractors.flock._MOST_STEPS", 1)
    monkeypatch.setattr("contin.attractors.ensemble.moulded", lambda blank, *arguments: blank(*arguments))
    diagram = contin.trace_diagram(slow_seasons(1), "mean(b2)", (-1, -0.5), search=0)
    assert not diagram.complete
    assert "N1 can invade the orbit with nothing" in diagram.notes[0]
