"""Jobs in threads: their order, their errors, and Ctrl-C."""

import collections
import itertools
import signal
import threading
import time

import pytest
import threadpoolctl
from helpers import case

import contin
from contin.attractors.census import Census
from contin.attractors.search import Search
from contin.bifurcations.kind import SpecialPoint
from contin.charts.following import Following
from contin.native import interrupts, threads
from contin.output.documents import chart_document, diagram_document, orbits_document

SEASONS = {"beta0": (300, 1200), "eps": (0, 0.2)}


@pytest.fixture(autouse=True)
def four_cores(monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 4)


def until_stopped(job):
    while True:
        time.sleep(0.001)
        interrupts.raise_pending()


def test_results_come_in_the_order_of_the_jobs_from_so_many_threads():
    together = threading.Barrier(3, timeout=30)

    def work(job):
        together.wait()
        return job, threading.get_ident()

    with threads.at_most(3):
        jobs, workers = zip(*threads.in_parallel(work, range(9)), strict=True)
    assert (jobs, len(set(workers))) == (tuple(range(9)), 3)


def test_no_thread_is_used_unasked():
    assert set(threads.in_parallel(lambda _: threading.get_ident(), range(3))) == {threading.get_ident()}


def test_the_jobs_of_a_job_take_up_idle_cores_and_no_more():
    together, running, counts = threading.Barrier(3, timeout=30), set(), []

    def inner(job):
        running.add(job)
        together.wait()
        counts.append(len(running))
        together.wait()
        running.remove(job)

    def outer(size):
        return len(list(threads.in_parallel(inner, [(size, k) for k in range(size)])))

    with threads.at_most(3):
        assert list(threads.in_parallel(outer, [0, 6])) == [0, 6]
        assert list(threads.in_parallel(outer, [3, 6, 9])) == [3, 6, 9]
    assert set(counts) == {3}


def test_an_error_stops_the_other_jobs():
    before = set(threading.enumerate())
    with threads.at_most(3), pytest.raises(ZeroDivisionError):
        list(threads.in_parallel(lambda job: until_stopped(job) if job else 1 / job, range(6)))
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize("nested", [False, True])
def test_ctrl_c_stops_every_job(nested):
    seated = threading.Event()  # or endless inner jobs could take every seat before the one that sends it

    def work(job):
        if job == 1:
            seated.set()
            time.sleep(0.05)
            signal.raise_signal(signal.SIGINT)
        seated.wait()
        list(threads.in_parallel(until_stopped, range(4))) if nested else until_stopped(job)

    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt), threads.at_most(2 + 2 * nested), interrupts.postponed():
        list(threads.in_parallel(work, range(6)))
    assert set(threading.enumerate()) <= before


def test_a_second_ctrl_c_while_the_first_is_obeyed_keeps_the_result(monkeypatch):
    def run_and_press_twice(self):
        run(self)
        signal.raise_signal(signal.SIGINT)
        try:
            interrupts.raise_pending()
        finally:
            signal.raise_signal(signal.SIGINT)

    run = Following.run
    monkeypatch.setattr(Following, "run", run_and_press_twice)
    chart = contin.trace_curves(case("seasonal_sir"), SEASONS, max_periods=2, slices=2, workers=1)
    assert len(chart.curves) == 1
    assert not chart.complete
    assert interrupts.pending.error is None


def threads_that_run(monkeypatch, owner, name):
    method, used = getattr(owner, name), set()
    monkeypatch.setattr(owner, name, lambda *a, **k: (used.add(threading.get_ident()), method(*a, **k))[1])
    return used


def test_a_chart_is_the_same_for_any_number_of_workers(monkeypatch):
    used = threads_that_run(monkeypatch, Following, "run")
    one = contin.trace_curves(case("seasonal_sir"), SEASONS, max_periods=4, slices=3, workers=1)
    assert used == {threading.get_ident()}
    three = contin.trace_curves(case("seasonal_sir"), SEASONS, max_periods=4, slices=3, workers=3)
    assert len(used) > 1
    assert len(one.regions) > 1
    assert repr(chart_document(one)) == repr(chart_document(three))


def test_a_list_of_orbits_is_the_same_for_any_number_of_workers(monkeypatch):
    used = threads_that_run(monkeypatch, Census, "count")
    one = contin.find_orbits(case("sir_many_cycles").with_values({"a": 0.2}), workers=1)
    assert used == {threading.get_ident()}
    two = contin.find_orbits(case("sir_many_cycles").with_values({"a": 0.2}), workers=2)
    assert len(used) == 2
    assert len(one.attractors) > 1
    assert repr(orbits_document(one)) == repr(orbits_document(two))


def test_a_sweep_starts_no_threads(monkeypatch):
    used = threads_that_run(monkeypatch, Census, "count")
    contin.sweep(case("sir_many_cycles"), {"a": [0.2]}, orbits=True, workers=1)
    assert used == {threading.get_ident()}


def test_a_diagram_is_the_same_for_any_number_of_workers(monkeypatch):
    used = threads_that_run(monkeypatch, Census, "count")
    one = contin.trace_diagram(case("rossler"), "c", (4, 6), workers=1)
    assert used == {threading.get_ident()}
    three = contin.trace_diagram(case("rossler"), "c", (4, 6), workers=3)
    assert len(used) > 2
    assert repr(diagram_document(one)) == repr(diagram_document(three))
    assert repr(one._census) == repr(three._census)


def test_a_diagram_does_not_depend_on_the_order_of_a_set(monkeypatch):
    found = set()
    for way in (1, -1):
        ranks = collections.defaultdict(itertools.count(way, way).__next__)
        monkeypatch.setattr(SpecialPoint, "__hash__", lambda point, ranks=ranks: ranks[id(point)] % 1024)
        found.add(repr(contin.trace_diagram(case("rossler"), "c", (4, 6))._census))
    assert len(found) == 1


def test_ctrl_c_during_a_census_in_a_thread_keeps_the_diagram(monkeypatch):
    count, before = Census.count, set(threading.enumerate())
    once = threading.Lock()

    def interrupting(*given):
        if threading.current_thread() is not threading.main_thread() and once.acquire(blocking=False):
            signal.raise_signal(signal.SIGINT)
        count(*given)

    monkeypatch.setattr(Census, "count", interrupting)
    diagram = contin.trace_diagram(case("rossler"), "c", (4, 6), workers=2)
    assert diagram.segments
    assert not diagram.complete
    assert "the run was interrupted" in diagram.notes
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize(
    ("owner", "name", "run"),
    [
        (Census, "count", lambda: contin.find_orbits(case("sir_many_cycles").with_values({"a": 0.2}), workers=2)),
        (Following, "run", lambda: contin.trace_curves(case("seasonal_sir"), SEASONS, max_periods=4, slices=3)),
    ],
)
def test_ctrl_c_in_a_thread_keeps_orbits_and_curves(monkeypatch, owner, name, run):
    method, before, once = getattr(owner, name), set(threading.enumerate()), threading.Lock()

    def interrupting(*given, **named):
        if threading.current_thread() is not threading.main_thread() and once.acquire(blocking=False):
            signal.raise_signal(signal.SIGINT)
        method(*given, **named)

    monkeypatch.setattr(owner, name, interrupting)
    result = run()
    assert getattr(result, "curves", result)
    assert not result.complete
    assert "the run was interrupted" in result.notes
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize("workers", [0, -1, 1.5, "2"])
def test_a_bad_number_of_workers(workers):
    with pytest.raises(contin.InputError, match="workers must be a whole number"):
        contin.trace_curves(case("duffing"), {"w": (1, 2), "F": (0, 0.3)}, workers=workers)
    with pytest.raises(contin.InputError, match="workers must be a whole number"):
        contin.trace_diagram(case("duffing"), workers=workers)
    with pytest.raises(contin.InputError, match="workers must be a whole number"):
        contin.find_orbits(case("duffing"), workers=workers)


@pytest.mark.parametrize("command", [contin.find_orbits, lambda model: contin.trace_diagram(model, "r", (1, 2))])
def test_a_large_model_has_one_thread_for_its_algebra_and_gives_the_others_back(command, monkeypatch):
    def counts():
        return {each["num_threads"] for each in threads._PLAIN_ALGEBRA._libraries.info()}

    seen, begin = [], Search.begin
    monkeypatch.setattr(Search, "begin", lambda *arguments: (seen.append(counts()), begin(*arguments)))
    model = contin.Model({f"x{i}": f"r - {i + 1}*x{i}" for i in range(16)}, parameters={"r": 1})
    with threadpoolctl.threadpool_limits(2):
        usual = counts()
        assert command(model).complete
        assert (seen, counts()) == ([{1} if usual else set()], usual)
