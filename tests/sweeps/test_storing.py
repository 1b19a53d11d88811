"""No finished row is lost to a slow point or a kill, and one sweep at a time writes to a file."""

import errno
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import filelock
import pytest

import contin
from contin.sweeps.job import Job

MODEL = contin.load_model("seasonal_competition")
GRID = {"a12": [1 + k / 16 for k in range(12)]}
NEVER_ENDS = f"""
import multiprocessing, time
from concurrent.futures import ProcessPoolExecutor
import contin
from contin.sweeps.job import Job

rows = Job.rows
Job.rows = lambda job, point, values: time.sleep(300) if point == 3 else rows(job, point, values)
pool = ProcessPoolExecutor(2, multiprocessing.get_context("fork"))
contin.sweep(contin.load_model("seasonal_competition"), {GRID}, out="out.csv", executor=pool, search=0)
"""


def sweep(path, **options):
    return contin.sweep(MODEL, GRID, out=path, search=0, **{"workers": 1} | options)


def points_in(path):
    lines = path.read_bytes().split(b"\n")[:-1] if path.exists() else []
    return sorted({int(line.split(b",")[0]) for line in lines if not line.startswith(b"point")})


def wait_for(path, points):
    for _ in range(6000):
        if points_in(path) == list(points):
            return
        time.sleep(0.02)
    pytest.fail(f"{path.name} has the points {points_in(path)}")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.csv"


@pytest.fixture
def early(tmp_path):
    return tmp_path / "out.csv.early-rows"


@pytest.fixture
def before_each_point(monkeypatch):
    rows = Job.rows

    def install(action):
        monkeypatch.setattr(Job, "rows", lambda job, point, values: (action(point), rows(job, point, values))[1])

    return install


@pytest.mark.skipif(not hasattr(os, "fork"), reason="the workers are forked")
def test_a_kill_behind_a_slow_point_loses_no_row_and_leaves_no_lock(tmp_path, out, early, before_each_point):
    """Only the parent is killed, so its workers are still there when the sweep resumes."""
    with subprocess.Popen([sys.executable, "-c", NEVER_ENDS], cwd=tmp_path, start_new_session=True) as process:
        try:
            wait_for(early, range(4, 12))
            with pytest.raises(contin.InputError, match="another sweep is writing"):
                sweep(out)
            process.kill()
            process.wait()
            assert points_in(out) == [0, 1, 2]
            before_each_point((computed := []).append)
            assert sweep(out).attrs["complete"]
        finally:
            os.killpg(process.pid, signal.SIGKILL)
    assert (computed, list(tmp_path.iterdir())) == ([3], [out])
    sweep(tmp_path / "unbroken.csv")
    assert out.read_bytes() == (tmp_path / "unbroken.csv").read_bytes()


def test_an_interrupted_sweep_returns_its_early_rows(out, early, before_each_point):
    def interrupt(point):
        if point == 3:
            wait_for(early, range(4, 12))
            raise KeyboardInterrupt

    before_each_point(interrupt)
    with ThreadPoolExecutor(2) as threads:
        table = sweep(out, executor=threads)
    assert table["point"].tolist() == [0, 1, 2, *range(4, 12)]
    assert not table.attrs["complete"]


@pytest.mark.parametrize(
    ("damage", "kept"),
    [
        (lambda rows: rows, [1, 4, 6, 9]),
        (lambda rows: rows[:-9], [1, 4, 9]),
        (lambda rows: rows[: rows.rindex(b"\n", 0, -1) + 1], [1, 4, 9]),
        (lambda rows: rows.replace(b"\n4,", b"\n\0\0\n4,", 1), [1, 9]),
        (lambda rows: rows.replace(b",j", b",k"), []),
    ],
    ids=["whole", "cut in a row", "cut between rows", "damaged", "of another job"],
)
def test_early_rows_are_used_as_far_as_they_are_sound(out, early, before_each_point, damage, kept):
    sweep(out, orbits=True)
    whole = out.read_bytes()
    header, *lines = whole.splitlines(keepends=True)
    rows = [b"".join(line for line in lines if line.startswith(b"%d," % point)) for point in range(12)]
    out.write_bytes(header + rows[0] + rows[1][:-20])
    early.write_bytes(damage(b"".join(rows[point] for point in (9, 0, 1, 4, 6))))
    before_each_point((computed := []).append)
    sweep(out, orbits=True)
    assert computed == [point for point in range(1, 12) if point not in kept]
    assert (out.read_bytes(), early.exists()) == (whole, False)


def test_early_rows_outlast_a_refusal_but_not_their_file(out, early, before_each_point):
    sweep(out)
    early.write_bytes(last := out.read_bytes().splitlines(keepends=True)[-1])
    with pytest.raises(contin.InputError, match="something other"):
        sweep(out, tol=1e-6)
    assert early.read_bytes() == last
    out.unlink()
    before_each_point((computed := []).append)
    sweep(out)
    assert (computed, early.exists()) == (list(range(12)), False)


def test_a_chunk_that_takes_long_is_handed_in_by_parts(out, monkeypatch, before_each_point):
    monkeypatch.setattr("contin.sweeps.running._CHUNK_SECONDS", 1e6)
    monkeypatch.setattr("contin.sweeps.worker._LONGEST_HOLD", -1)
    before_each_point(lambda point: wait_for(out, range(3)) if point == 3 else None)
    with ThreadPoolExecutor(1) as threads:
        table = contin.sweep(MODEL, {"a12": range(1, 41)}, out=out, executor=threads, search=0)
    assert table["point"].tolist() == list(range(40))


@pytest.mark.parametrize("as_on_windows", [False, True])
def test_a_second_sweep_is_refused(tmp_path, out, monkeypatch, before_each_point, as_on_windows):
    monkeypatch.setattr("contin.sweeps.journal._LOCKS_KEEP_READERS_OUT", as_on_windows)
    go_on = threading.Event()
    before_each_point(lambda point: point == 3 and go_on.wait(120))
    with ThreadPoolExecutor(1) as thread:
        first = thread.submit(sweep, out)
        try:
            wait_for(out, range(3))
            with pytest.raises(contin.InputError, match="another sweep is writing"):
                sweep(out)
            with out.open("rb") as file:
                assert filelock.lock_descriptor(file.fileno(), blocking=False) == as_on_windows
        finally:
            go_on.set()
    assert first.result().equals(sweep(out))
    assert list(tmp_path.iterdir()) == [out]


def test_a_file_system_without_locks_or_room_for_a_longer_name(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock, "lock_descriptor", refuse)
    with ThreadPoolExecutor(3) as threads:
        assert sweep(tmp_path / ("n" * 250 + ".csv"), executor=threads)["point"].tolist() == list(range(12))
