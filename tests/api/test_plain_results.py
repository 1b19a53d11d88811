"""Results are frozen data: they can be pickled, and used from several threads."""

import copy
import dataclasses
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import case

import contin

AT_4 = [0.554969141578, 0.655815956279]  # by shooting with SciPy


@pytest.fixture(scope="module")
def diagram():
    return contin.trace_diagram(case("seasonal_competition"))


@pytest.mark.parametrize("clone", [lambda thing: pickle.loads(pickle.dumps(thing)), copy.deepcopy])
def test_every_result_survives_pickling(diagram, clone):
    assert diagram.graph.number_of_edges() == len(diagram.segments)
    assert str(clone(diagram)) == str(diagram)
    assert clone(diagram).orbits_at(4)[0](0) == pytest.approx(AT_4, abs=1e-10)
    assert clone(diagram.orbits_at(4)[0]).mean == pytest.approx({"N1": 8 / 11, "N2": 6 / 11})
    assert clone(diagram.segments[-1]).orbits[0].mean == pytest.approx({"N1": 1, "N2": 0})
    assert clone(diagram.points[0]).orbit.present == ()
    chart = contin.trace_curves(diagram.model, {"mean(b2)": (0.2, 3), "a12": (1, 40)})
    for result in (contin.find_orbits(diagram.model), contin.simulate(diagram.model, [1, 1], 3), chart):
        again = clone(result)
        assert (type(again), str(again), again.complete) == (type(result), str(result), True)


def test_results_are_frozen(diagram):
    for thing, field in ((diagram, "spectrum"), (diagram.points[0], "value"), (diagram.orbits_at(4)[0], "periods")):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(thing, field, None)


def test_one_diagram_in_many_threads(diagram):
    shared = diagram.orbits_at(4)[0]

    def ask(value):
        orbit = diagram.orbits_at(value)[0]
        return orbit.mean["N2"], orbit.exponents.sum(), *shared(0)

    values = np.linspace(1.5, 11.5, 200)
    with ThreadPoolExecutor(8) as pool:
        answers = np.array(list(pool.map(ask, values)))
    means = (2 * values - 2) / 11
    assert answers[:, 0] == pytest.approx(means, abs=1e-9)
    assert answers[:, 1] == pytest.approx(-(2 - means) - 6 * means, abs=1e-7)
    assert answers[:, 2:] == pytest.approx(np.tile(AT_4, (200, 1)), abs=1e-10)


def test_a_result_has_every_field_of_its_class():
    diagram = contin.trace_diagram(contin.load_model("duffing"), search=0)
    for part in (diagram, diagram.points[0], diagram.segments[0], diagram.segments[0]._table):
        assert list(vars(part)) == [field.name for field in dataclasses.fields(part)]


def test_orbits_at_the_values_that_a_segment_holds_are_exact():
    """The cycles have r^2 = 1 ± sqrt(1 + mu), and so meet in a fold."""
    growth = "(mu + 2*(x^2 + y^2) - (x^2 + y^2)^2)"
    model = contin.Model({"x": f"{growth}*x - y", "y": f"{growth}*y + x"}, parameters={"mu": 0})
    diagram = contin.trace_diagram(model, "mu", (-1.5, 0.5), search=0)
    values = [mu for s in diagram.segments if not s.equilibrium for mu in s.values[1:-1].tolist()] + [0.5]
    for mu in values:
        squares = sorted(sum(orbit(0) ** 2) for orbit in diagram.orbits_at(mu) if orbit.period)
        assert squares == pytest.approx([1 + sign * (1 + mu) ** 0.5 for sign in (-1, 1)[mu > 0 :]], abs=1e-8)
