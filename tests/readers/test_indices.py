"""Model files with indices."""

import math

import pytest
from helpers import only

import contin


@pytest.fixture
def load(tmp_path):
    def read(text, indices='n = 3\ni = [1, "n"]\nj = [1, "n"]'):
        (tmp_path / "model.toml").write_text(f"{text}\n[indices]\n{indices}")
        return contin.load_model(tmp_path / "model.toml")

    return read


def test_a_chain_with_hostile_ends_is_invaded_at_its_first_eigenvalue(load):
    rates = '[equations]\n"N[i]" = "N[i]*(r - N[i]) + N[i-1] - 2*N[i] + N[i+1]"\n'
    model = load(rates + '[coefficients]\n"N[0]" = 0\n"N[n+1]" = 0\n[parameters]\nr = 1', 'n = 11\ni = [1, "n"]')
    assert model.states == tuple(f"N{k}" for k in range(1, 12))
    point = only(contin.trace_diagram(model, "r", (0, 0.2)).points, kind="transcritical")
    assert point.value == pytest.approx(2 - 2 * math.cos(math.pi / 12))


def test_lists_sums_rings_and_exceptions(load):
    model = load("""
        signed = ["x[i]"]
        [equations]
        x[2] = "7 - x2"
        x[i] = "sum(j, c[i, j]*sum_of[mod(j, n) + 1]) + 1e-1*i - x[i]"
        [parameters]
        "c[i,j]" = [[1, 2, 3], [0, 0, 0], [0, "i + j", 0]]
        "sum_of[i]" = [10, 100, 1000]
    """)
    assert contin.find_orbits(model)[0].mean == pytest.approx({"x1": 2130.1, "x2": 7, "x3": 5000.3})
    assert model._tables["signed"] == ["x1", "x2", "x3"]


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ('"x[i]" = "x[i+1]"', "unknown name x4"),
        ('"x[i]" = "x[i-2]"', "0 or more"),
        ('"x[i]" = "x[i/2]"', "whole number"),
        ('"x[i]" = "x[j]"', "neither in its name nor summed"),
        ('"x[i]" = "sum(i, x[i])"', "an index of its own"),
        ('"x[i]" = "sum(j, x[j]"', "closing bracket"),
        ('"x[i]" = ["1", "2"]', "has 2 values"),
        ('"x[i]" = 1\n"x[j+1]" = 2', "x2 is defined twice"),
        ('n = "-n"', "defined twice"),
    ],
)
def test_mistakes_are_named(load, entries, cause):
    with pytest.raises(contin.InputError, match=cause):
        load(f"[equations]\n{entries}")
