"""Stable states that no branch within the range leads to. The right values are roots of polynomials."""

import numpy as np
import pytest

import contin

BUDWORM = "r*N*(1 - N/q) - c*N^2/(1 + N^2)"


def positive_roots(coefficients):
    roots = np.roots(coefficients)
    return sorted(roots.real[(abs(roots.imag) < 1e-9) & (roots.real > 0)])


def levels(orbits):
    return sorted(orbit.mean["N"] for orbit in orbits if orbit.present)


@pytest.mark.parametrize("period", [None, 1])
@pytest.mark.parametrize("q", [20, 100, 1000])
def test_an_outbreak_far_above_the_refuge(q, period):
    model = contin.Model({"N": BUDWORM}, parameters={"r": 0.3, "q": q, "c": 1}, period=period)
    exact = positive_roots([0.3 / q, -0.3, 0.3 / q + 1, -0.3])
    assert len(exact) == 3
    assert levels(contin.find_orbits(model)) == pytest.approx(exact)
    assert levels(contin.trace_diagram(model, "r", (0.25, 0.4)).orbits_at(0.3)) == pytest.approx(exact)


@pytest.mark.parametrize("power", [2, 4, 8])
def test_a_turbid_lake(power):
    model = contin.Model({"N": f"load - 0.4*N + N^{power}/(1 + N^{power})"}, parameters={"load": 0.015})
    exact = positive_roots(np.polyadd(np.polymul([-0.4, 0.015], [1, *[0] * (power - 1), 1]), [1, *[0] * power]))
    assert len(exact) == 3
    assert levels(contin.find_orbits(model)) == pytest.approx(exact)
    assert levels(contin.trace_diagram(model, "load", (0, 0.03)).orbits_at(0.015)) == pytest.approx(exact)


@pytest.mark.parametrize("period", [None, 1])
@pytest.mark.parametrize("high", [1.85, 2.0, 2.5])
def test_a_branch_that_only_reaches_in_at_the_end_of_the_range(high, period):
    model = contin.Model({"N": BUDWORM}, parameters={"r": 1, "q": 10, "c": 1}, period=period)
    # At a fold, c = (1 - N/10)(N + 1/N) is stationary.
    fold = min((1 - n / 10) * (n + 1 / n) for n in positive_roots([-0.2, 1, 0, -1]))
    diagram = contin.trace_diagram(model, "c", (0, high))
    assert [point.value for point in diagram.points if point.kind == "fold"] == pytest.approx([fold])
