"""Joining stable segments with samples of the census, and printing the result."""

import math

import numpy as np
import pytest

import contin
from contin.output.persistence import _joined, _Part, _Row, printed
from contin.output.words import Alternative, outcome
from contin.results.attractors import Attractor, CensusData, Fate, Sample
from contin.results.names import names
from contin.results.outcomes import Cut, Stable, outcomes_of

CHAOS = Attractor("chaos", ("a", "b"), None, 0.5, 0.1, {}, {}, {}, np.zeros((1, 2)))


def stable(low, high, *present):
    return Stable(Cut(low, 1e-9), Cut(high, 1e-9), Fate("periodic", present, 1))


def test_chaos_goes_on_between_its_windows_even_beside_another_attractor():
    segments = [stable(0, 1, "a"), stable(0.3, 0.4, "a", "b"), stable(0.41, 0.5, "a", "b")]
    samples = [Sample(value, 8, (CHAOS,) * (not 0.3 < value < 0.5)) for value in (0.1, 0.35, 0.45, 0.7)]
    outcomes = outcomes_of((0, 1), segments, CensusData(tuple(samples)))
    assert [outcome.interval[0] for outcome in outcomes] == [0, 0.3, 0.4, 0.41, 0.5]
    assert [outcome.attractors[0].kind for outcome in outcomes] == ["chaos", "periodic"] * 2 + ["chaos"]


def test_a_window_takes_the_place_of_no_attractor_with_other_states():
    alone = Attractor("equilibrium", ("a",), 1, math.nan, math.nan, {}, {}, {}, np.zeros((1, 2)))
    samples = CensusData((Sample(0.1, 8, (alone,)), Sample(0.9, 8, (alone,))))
    _, window, _ = outcomes_of((0, 1), [stable(0.4, 0.41, "a", "b")], samples)
    assert [fate.present for fate in window.attractors] == [("a", "b"), ("a",)]
    assert (window.interval, window.errors) == ((0.4, 0.41), (1e-9, 1e-9))


def test_a_gap_that_is_cut_in_two_has_the_states_of_both_sides():
    segments, samples = [stable(0, 0.4, "a", "b"), stable(0.41, 1, "a", "b")], (Sample(0.1, 8, ()),)
    outcomes = outcomes_of((0, 1), segments, CensusData(samples), [Cut(0.405, 1e-9)])
    assert [each.attractors for each in outcomes if each.interval == (0.4, 0.41)] == [
        (Fate("unresolved", ("a", "b"), None),)
    ]


def test_rough_ends_are_printed_in_order():
    cuts = [Cut(0, 0), Cut(0.2171, 0.05), Cut(0.2198375, 1e-9), Cut(0.6123, 0.01), Cut(1, 0)]
    assert printed(cuts) == ["0", "0.217", "0.2198375", "0.61", "1"]


def test_a_row_is_named_after_what_fills_most_of_it():
    def row(words, width):
        return _Row(Cut(0, 0), Cut(1, 0), (_Part(width, (Alternative(words),), ()),))

    whole = _joined(_joined(row("chaos", 0.03), row("a window", 0.04)), row("chaos", 0.03))
    assert whole.main.alternatives[0].words == "chaos"
    assert math.isclose(whole.main.width, 0.06)


def test_a_long_list_of_states_is_drawn_together_and_loses_nothing():
    layers = [f"{stem}{i}" for i in range(15) for stem in "PN" if (stem, i) != ("P", 2)]
    assert names(["Z", *layers, "x07"]) == "Z, P0, P1, P3 to P14, N0 to N14, x07"
    assert names(["N1", "N2", "N3"]) == "N1, N2, N3"


@pytest.mark.parametrize("words", ["a 2", "an 8", "an 11", "a 12", "an 18", "an 80", "a 110"])
def test_the_article_of_a_cycle_is_the_one_that_is_spoken(words):
    assert outcome(contin.load_model("van_der_pol"), ("x",), int(words.split()[1]), True) == f"{words}-fold cycle"
