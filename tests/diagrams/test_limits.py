"""Branches that cannot go on, and runs that are cut short."""

import json
import math
import signal
import threading

import pytest
from helpers import only

import contin
from contin.diagrams import explorer, trails


def test_a_branch_that_runs_to_infinity():
    diagram = contin.trace_diagram(contin.load_model("mutualism"))
    end = only(diagram.points, reason="unbounded")
    assert diagram.complete
    assert abs(end.value - 40) < min(0.1, 10 * end.error)


def test_a_linear_model_has_a_vertical_unbounded_branch():
    diagram = contin.trace_diagram(
        contin.Model({"x": "x*(r + sin(t))"}, parameters={"r": 0}, period="2*pi"), "r", (-1, 1)
    )
    assert diagram.spectrum == [pytest.approx([0, 0], abs=1e-9)]
    assert only(diagram.segments, present=("x",)).neutral


def test_a_singular_right_hand_side_ends_a_branch_and_keeps_it(run, tmp_path):
    (tmp_path / "root.toml").write_text(
        'period = "2*pi"\n[equations]\nx = "sqrt(2 - x) + p + sin(t) - x"\n[parameters]\np = 0'
    )
    status, out, _ = run("diagram", "root.toml", "--vary", "p=-2:4", "--json")
    result = json.loads(out)
    assert (status, result["complete"]) == (3, False)
    start, stop = result["points"]
    assert (start["value"], stop["reason"] in ("singular", "no-convergence")) == (-2, True)
    assert f"stopped at p = {stop['value']:.8g}" in result["notes"][0]


def test_the_limit_on_faces_is_reported(monkeypatch):
    monkeypatch.setattr(explorer, "MOST_FACES", 3)
    model = contin.Model({name: f"{name}*(r - {name} - (x + y + z)/10)" for name in "xyz"}, parameters={"r": 1})
    diagram = contin.trace_diagram(model, "r", (1, 2), search=0)
    assert not diagram.complete
    assert "limit of 3 faces" in diagram.notes[0]


def test_ctrl_c_gives_the_partial_diagram(monkeypatch):
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread gets signals")
    classify = trails.classify

    def interrupt_at_the_fold(event, before):
        vertex = classify(event, before)
        if vertex.name == "fold":
            signal.raise_signal(signal.SIGINT)
        return vertex

    monkeypatch.setattr(trails, "classify", interrupt_at_the_fold)
    diagram = contin.trace_diagram(contin.load_model("two_predators"))
    assert not diagram.complete
    assert only(diagram.points, reason="interrupted").present == ("S", "x1", "x2")
    assert only(diagram.points, kind="fold").value == pytest.approx(0.1114289597581)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert "interrupted" in str(diagram)


def test_a_fold_at_a_corner():
    diagram = contin.trace_diagram(contin.Model({"x": "p - abs(x - 1)"}, parameters={"p": 1}), "p", (-1, 1), search=0)
    assert diagram.complete
    fold = only(diagram.points, kind="fold")
    assert abs(fold.value) <= 10 * fold.error < 1e-3
    assert sorted(orbit.mean["x"] for orbit in diagram.orbits_at(0.5)) == pytest.approx([0.5, 1.5])


@pytest.mark.parametrize(
    ("a", "span"),
    [
        (1.3070985043914338, (0.3700231559776822, 0.42806103030573617)),
        (1.9330436939134128, (0.5369550221452855, 0.6237949102202298)),
    ],
)
def test_a_hairpin_corner_is_no_branch_point(a, span):
    """Stommel's boxes turn back at b = 0.3 a. In these ranges a step lands just beyond that."""
    equations = {"T": "a - T*(1 + abs(T - S))", "S": "b - S*(0.3 + abs(T - S))"}
    diagram = contin.trace_diagram(contin.Model(equations, parameters={"a": a, "b": 1}), "b", span)
    assert diagram.complete, diagram.notes
    assert [(p.kind, p.value) for p in diagram.points if p.kind != "end"] == [("fold", pytest.approx(0.3 * a))]


def test_liebigs_law_of_the_minimum():
    """The consumer grows at the lesser of its two resources' rates, and invades where that is d."""
    model = contin.Model(
        {"A": "a + 0.2*sin(t) - A - g*N", "B": "1 - B - 0.5*g*N", "N": "N*(g - 0.4)"},
        {"g": "min(A, B)"},
        {"a": 1},
        period=2 * math.pi,
    )
    diagram = contin.trace_diagram(model, "a", (0.3, 3))
    assert diagram.complete, diagram.notes
    assert diagram.stable_spectrum == [pytest.approx([0.4, 3], abs=1e-8)]


def test_a_branch_that_turns_stiff_changes_its_stepper_and_not_its_mesh():
    diagram = contin.trace_diagram(contin.load_model("mutualism"), search=0)
    assert max(len(orbit._nodes.times) for segment in diagram.segments for orbit in segment.orbits) < 200


def test_a_relaxation_cycle_is_followed_once(monkeypatch):
    """A node beside its jump leaves some rough orbits open, which the audit mends in place."""
    monkeypatch.setattr("contin.diagrams.repair._repair", lambda *_: pytest.fail("the branch was sent back"))
    diagram = contin.trace_diagram(contin.load_model("van_der_pol"), "mu", (-1, 1000), search=0)
    assert diagram.orbits_at(1000)[0].period == pytest.approx(1614.4011258, rel=1e-9)  # AUTO's, on an 800 x 7 mesh


@pytest.mark.parametrize("cap", [1.0001, 1.0003, 1.01, 1.2])
def test_a_determinant_that_jumps_through_zero_is_not_interpolated(cap):
    """A toggle switch with capped production. Its even state splits at a = 2, and is stable again once at the cap."""
    equations = {"x": "min(a/(1 + y^2), cap) - x", "y": "min(a/(1 + x^2), cap) - y"}
    diagram = contin.trace_diagram(contin.Model(equations, parameters={"a": 1, "cap": cap}), "a", (0.5, 4), search=0)
    split, corner = (point for point in diagram.points if point.kind != "end")
    assert split.value == pytest.approx(2)
    assert abs(corner.value - cap * (1 + cap**2)) <= 2 * corner.error < 1e-7
