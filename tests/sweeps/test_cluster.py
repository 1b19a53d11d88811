"""A Dask cluster that is not fit for a sweep."""

import io
import pickle
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster

import contin
from contin.sweeps.job import Job

MODEL = contin.load_model("seasonal_competition")
GRID = {"a12": [1 + k / 16 for k in range(12)]}
OPTIONS = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
BOTH = f"has contin 0.0.7, but this sweep runs on contin {contin.__version__}"


def test_no_workers_and_then_an_unfit_one(run, tmp_path):
    command = ("sweep", "seasonal_competition", "--grid", "a12=1:2:9", "--out", "out.csv", "--search", "0")
    with LocalCluster(n_workers=0, **OPTIONS) as cluster, Client(cluster) as client:
        said = []
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = lambda message, *_: (said.append(str(message)), cluster.scale(1))
            assert contin.sweep(MODEL, GRID, executor=client, search=0).attrs["complete"]
        assert sum(f"{cluster.scheduler_address} has no workers" in message for message in said) == 1

        command += ("--scheduler", cluster.scheduler_address)
        client.run(lambda: setattr(sys.modules["contin"], "__version__", "0.0.7"))
        status, _, err = run(*command)
        assert (status, BOTH in err) == (2, True)
        assert next(iter(client.nthreads())) in err
        before = (tmp_path / "out.csv").read_bytes()
        assert before.count(b"\n") == 3  # the header, and the points that are timed at home

        client.run(lambda: sys.modules.update(contin=None))
        status, _, err = run(*command)
        assert (status, "cannot import contin" in err) == (2, True)
    assert run(*command[:-2])[0] == 0
    assert (tmp_path / "out.csv").read_bytes().startswith(before)


def test_a_task_can_arrive_where_there_is_no_contin():
    """So the scheduler needs none, and a worker that joins with an old one lives to be refused."""
    needed = set()

    class Reader(pickle.Unpickler):
        def find_class(self, module, name):
            needed.add(module.partition(".")[0])
            return super().find_class(module, name)

    class Post(ThreadPoolExecutor):
        def submit(self, *task):
            return super().submit(*Reader(io.BytesIO(pickle.dumps(task))).load())

    with Post(1) as executor:
        assert contin.sweep(MODEL, GRID, executor=executor, search=0).attrs["complete"]
    assert needed
    assert needed <= sys.stdlib_module_names


def test_a_worker_that_changes_midway_gives_no_rows(tmp_path, monkeypatch):
    rows = Job.rows

    def upgrading(job, point, values):
        if point == 5:
            monkeypatch.setattr(contin, "__version__", "0.0.7")
        return rows(job, point, values)

    monkeypatch.setattr(Job, "rows", upgrading)
    with ThreadPoolExecutor(1) as thread, pytest.raises(contin.InputError, match=BOTH):
        contin.sweep(MODEL, GRID, executor=thread, out=tmp_path / "out.csv", search=0)
    assert [line.split(b",")[0] for line in (tmp_path / "out.csv").read_bytes().splitlines()[1:]] == [
        b"%d" % point for point in range(6)
    ]
