"""Sweeps of Gopalsamy's example, whose spectrum runs from a21 to 12/a12."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas
import pytest

import contin

MODEL = contin.load_model("seasonal_competition")
GRID = {"a12": np.linspace(1, 2, 7), "a21": [0.5, 1, 2]}


def is_right(table, count):
    ends = np.column_stack([table["a21"] if "a21" in table else np.ones(count), 12 / table["a12"]])
    whole = table["point"].tolist() == list(range(count))
    return whole and table[["spectrum_low", "stable_high"]].to_numpy() == pytest.approx(ends, abs=1e-8)


def wait_for_rows(path, count):
    for _ in range(2400):
        if path.exists() and path.read_bytes().count(b"\n") > count:
            return
        time.sleep(0.05)
    pytest.fail("the sweep made no progress")


def test_any_workers_give_the_same_file(tmp_path):
    assert is_right(contin.sweep(MODEL, GRID, workers=1, out=tmp_path / "one.csv"), 21)
    contin.sweep(MODEL, GRID, workers=2, out=tmp_path / "two.csv")
    with ThreadPoolExecutor(3) as threads:
        contin.sweep(MODEL, GRID, executor=threads, out=tmp_path / "threads.csv")
    assert len({path.read_bytes() for path in tmp_path.iterdir()}) == 1


def test_tables_of_parameter_sets():
    rows = [{"a12": 1, "a21": 2}, {"a12": "3/2", "a21": 1}]
    assert is_right(contin.sweep(MODEL, table=rows), 2)
    assert is_right(contin.sweep(MODEL, table=pandas.DataFrame({"a12": [1, 1.5]})), 2)


def test_orbits_and_a_failed_point():
    table = contin.sweep(contin.load_model("chemostat"), {"w": [0.2, 0, 0.5]}, orbits=True, search=0)
    assert table.groupby("point")["status"].first().tolist() == ["complete", "failed", "complete"]
    assert "period must be positive" in table[table["point"] == 1]["reason"].item()
    assert table[table["present"] == "S"]["mean_S"].tolist() == pytest.approx([100, 100])
    assert not table.attrs["complete"]


@pytest.mark.parametrize("orbits", [False, True])
def test_a_file_cut_anywhere_resumes_to_the_same_file(tmp_path, orbits):
    path, grid = tmp_path / "out.csv", {"a12": [1, 1.5, 2]}
    contin.sweep(MODEL, grid, orbits=orbits, out=path, search=0)
    whole = path.read_bytes()
    for length in (*range(0, len(whole), len(whole) // 7), whole.index(b"\n", len(whole) // 2) + 1, len(whole)):
        path.write_bytes(whole[:length])
        contin.sweep(MODEL, grid, orbits=orbits, out=path, search=0)
        assert path.read_bytes() == whole


@pytest.mark.parametrize(
    "change", [{"grid": {"a12": [1, 3]}}, {"model": MODEL.with_values(a22=7)}, {"tol": 1e-6}, {"orbits": True}]
)
def test_the_file_of_another_job_is_left_alone(tmp_path, change):
    job = {"model": MODEL, "grid": {"a12": [1, 2]}, "out": tmp_path / "out.csv"}
    contin.sweep(**job)
    before = job["out"].read_bytes()
    with pytest.raises(contin.InputError, match="something other than this sweep"):
        contin.sweep(**job | change)
    assert job["out"].read_bytes() == before


def test_a_killed_command_resumes(run, tmp_path):
    arguments = [
        "sweep",
        "seasonal_competition",
        "--grid",
        "a12=1:2:600",
        "--out",
        "out.csv",
        "--workers",
        "2",
        "--search",
        "0",
    ]
    with subprocess.Popen([sys.executable, "-m", "contin", *arguments], start_new_session=True) as process:
        wait_for_rows(tmp_path / "out.csv", 20)
        os.killpg(process.pid, signal.SIGKILL)
    status, out, _ = run(*arguments, "--json")
    assert (status, json.loads(out)["statuses"]["complete"]) == (0, 600)
    assert is_right(pandas.read_csv(tmp_path / "out.csv"), 600)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker(run, tmp_path):
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        victim, rows_at_kill = next(iter(client.run(os.getpid).values())), []

        def kill():
            wait_for_rows(tmp_path / "out.csv", 30)
            os.kill(victim, signal.SIGKILL)
            rows_at_kill.append((tmp_path / "out.csv").read_bytes().count(b"\n"))

        killer = threading.Thread(target=kill)
        killer.start()
        table = contin.sweep(MODEL, {"a12": np.linspace(1, 2, 1000)}, executor=client, out="out.csv", search=0)
        killer.join()
        assert is_right(table, 1000)
        assert rows_at_kill[0] < 1000
        command = ("sweep", "seasonal_competition", "--grid", "a12=1:2:9", "--out", "nine.csv")
        assert run(*command, "--scheduler", cluster.scheduler_address)[0] == 0
        assert is_right(pandas.read_csv("nine.csv"), 9)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--grid a13=1:2:3", "unknown parameter a13"),
        ("--grid a12=1:2", "LO:HI:COUNT"),
        ("--grid a12=1:2:1e12", "count must be"),
        ("--grid a12=1:2:1e4 a21=1:2:1e4", "limit"),
        ("--grid a12=1:2:3 --vary a12=1:2", "both varied"),
        ("", "either a grid or a table"),
    ],
)
def test_bad_sweeps(run, tmp_path, arguments, cause):
    status, _, err = run("sweep", "seasonal_competition", "--out", "out.csv", *arguments.split())
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert cause in err
