"""Branches that are followed ahead in threads, here however little they cost."""

import math
import signal
import threading
import time

import pytest
from helpers import flipping, values

import contin
from contin.diagrams import scouts, trails
from contin.native import interrupts, threads
from contin.output.documents import diagram_document

TAU = 2 * math.pi
# Each species is there above its own threshold, whatever the others do. So every face has a branch up to p = 1.
THRESHOLDS = 0.2, 0.4, 0.6, 0.8
GUILD = contin.Model(
    {f"N{k}": f"N{k}*(p - {low} + sin(t) - N{k})" for k, low in enumerate(THRESHOLDS)}, parameters={"p": 0}, period=TAU
)
# A doubled branch joins each odd tenth to the next even one.
BUBBLES = contin.Model(flipping("xy", "(-0.1*sin(10*pi*p))", "(-1)"), parameters={"p": 0}, period=TAU)
# A circle of orbits, of radius 0.3 about p = 0.5 and x = 2 + sin(t).
ISOLA = contin.Model({"x": "cos(t) + 0.09 - (p - 0.5)^2 - (x - sin(t) - 2)^2"}, parameters={"p": 0.5}, period=TAU)


@pytest.fixture(autouse=True)
def sent(monkeypatch):
    """The scouts that have run."""
    run, sent = scouts.Scout._run, []
    monkeypatch.setattr(threads, "cores", lambda: 4)
    monkeypatch.setattr(scouts, "_COSTLY", -1)
    monkeypatch.setattr(scouts.Scout, "_run", lambda scout, *given: (sent.append(scout), run(scout, *given)))
    return sent


def traced(model, workers):
    return contin.trace_diagram(model, "p", (0.05, 0.95), workers=workers)


def test_every_face_is_entered_once(sent):
    diagram = traced(GUILD, 3)
    assert diagram.complete
    assert len(sent) > 4
    assert values(diagram, "transcritical") == pytest.approx([v for k, v in enumerate(THRESHOLDS) for _ in range(2**k)])
    assert len({segment.present for segment in diagram.segments}) == 16
    assert len(diagram.segments) == 31


def test_a_branch_between_two_points_is_listed_once(sent):
    diagram = traced(BUBBLES, 3)
    assert diagram.complete
    assert len(sent) > 2
    doubled = sorted(segment.interval for segment in diagram.segments if segment.periods == 2)
    assert doubled == [pytest.approx((k / 10, k / 10 + 0.1)) for k in (1, 3, 5, 7)] + [pytest.approx((0.9, 0.95))]


def test_a_closed_branch_needs_no_second_way():
    diagram = traced(ISOLA, 3)
    assert diagram.complete
    assert values(diagram, "fold") == pytest.approx([0.2, 0.8])
    assert len(diagram.segments) == 2


@pytest.mark.parametrize("model", [GUILD, BUBBLES, ISOLA])
def test_the_diagram_is_the_same_for_any_number_of_workers(model):
    assert len({repr(diagram_document(traced(model, workers))) for workers in (1, 2, 4, 4)}) == 1


def test_one_worker_follows_no_branch_in_vain(sent):
    diagram = traced(BUBBLES, 1)
    assert len(sent) <= 1 + sum(segment.periods == 2 for segment in diagram.segments)


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_keeps_what_a_scout_has_found(workers, monkeypatch):
    """The way up from the first orbit is a scout's. It is stopped at the second doubling that it meets."""
    classify, finish, awaited, before = trails.classify, threads.Job.finish, threading.Event(), threading.enumerate()

    def interrupting(event, earlier):
        if event.value > 0.55:
            awaited.wait()
            signal.raise_signal(signal.SIGINT)
            while interrupts.pending.error is None:
                time.sleep(0.001)
            interrupts.raise_pending()
        return classify(event, earlier)

    monkeypatch.setattr(trails, "classify", interrupting)
    monkeypatch.setattr(threads.Job, "finish", lambda job: (awaited.set(), finish(job))[1])
    diagram = traced(BUBBLES, workers)
    assert not diagram.complete
    assert (diagram.points[-1].reason, diagram.points[-1].value) == ("interrupted", pytest.approx(0.6))
    assert values(diagram, "period-doubling") == pytest.approx([0.1, 0.2, 0.3, 0.4, 0.5])
    assert set(threading.enumerate()) <= set(before)
