"""Whatever state the cache is in, a run gives the right answer."""

import json
import os
import shutil
import subprocess
import sys

import pytest

import contin
from contin.native import cache

COMMAND = [sys.executable, "-m", "contin", "diagram", "seasonal_competition", "--search", "0", "--json"]


def start(folder):
    environment = {**os.environ, "CONTIN_CACHE_DIR": str(folder)}
    return subprocess.Popen(COMMAND, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def messages(process):
    out, err = process.communicate()
    assert process.returncode == 0, err
    assert json.loads(out)["spectrum"] == [pytest.approx([1, 12], abs=1e-8)]
    return err


def test_a_damaged_cache_that_two_processes_share(tmp_path):
    contin.trace_diagram(contin.load_model("seasonal_competition"))
    shutil.copytree(cache.directory(), tmp_path / "cache", ignore=shutil.ignore_patterns("*.tmp"))
    other = b""
    entries = sorted((tmp_path / "cache").iterdir(), key=lambda path: path.stat().st_size)
    for count, path in enumerate(entries[: len(entries) // 2]):  # the smaller ones are soon compiled again
        whole = path.read_bytes()
        path.write_bytes([whole[: len(whole) // 2], whole[:-9] + b"x" + whole[-8:], other, b""][count % 4])
        other = whole  # a sound entry, but of other code, as another version would leave
    first, second = start(tmp_path / "cache"), start(tmp_path / "cache")
    assert "compiling" in messages(first) + messages(second)
    assert messages(start(tmp_path / "cache")) == ""


def test_a_cache_that_cannot_be_written(tmp_path):
    (tmp_path / "file").write_text("")
    script = "import contin; print(contin.continue_curve(lambda u: [u[0]**2 + u[1]**2 - 1], [1, 0]).reasons)"
    environment = {**os.environ, "CONTIN_CACHE_DIR": str(tmp_path / "file" / "cache")}
    process = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert "cannot write" in process.stderr
    assert "closed" in process.stdout
