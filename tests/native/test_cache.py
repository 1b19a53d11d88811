"""Whatever state the cache is in, a run gives the right answer."""

import importlib.machinery
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import platformdirs.macos
import pytest

import contin
from contin.native import cache, machine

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
    entries = sorted((tmp_path / "cache").glob("*.bin"), key=lambda path: path.stat().st_size)
    for count, path in enumerate(entries[: len(entries) // 4]):  # the smaller ones are soon compiled again
        whole = path.read_bytes()
        path.write_bytes([whole[: len(whole) // 2], whole[:-9] + b"x" + whole[-8:], other, b""][count % 4])
        other = whole  # a sound entry, but of other code, as another version would leave
    first, second = start(tmp_path / "cache"), start(tmp_path / "cache")
    assert "cannot" not in messages(first) + messages(second)
    assert messages(start(tmp_path / "cache")) == ""


def test_the_entries_that_were_used_longest_ago_make_room(tmp_path, monkeypatch):
    monkeypatch.setenv("CONTIN_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "MOST_BYTES", 3500)
    (tmp_path / "notes.bin").write_bytes(bytes(9000))
    for age, key in enumerate("abc"):
        cache.write(key, bytes(1000))
        os.utime(cache._path(key), (age, age))
    assert cache.read("a")
    cache.write("d", bytes(1000))
    assert [key for key in "abcd" if cache.read(key)] == ["a", "c", "d"]
    assert (tmp_path / "notes.bin").exists()


def test_small_entries_keep_the_bound_with_few_checks(tmp_path, monkeypatch):
    monkeypatch.setenv("CONTIN_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "MOST_BYTES", 64_000)
    checks, trim = [], cache._trim
    monkeypatch.setattr(cache, "_trim", lambda: checks.append(trim()))
    for number in range(600):
        cache.write(str(number), bytes(200))
    assert 10 < len(checks) < 60
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 1.4 * cache.MOST_BYTES


@pytest.mark.skipif(sys.platform != "linux", reason="the others have their own conventions")
def test_the_cache_is_where_the_system_expects_it(tmp_path, monkeypatch):
    monkeypatch.delenv("CONTIN_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert cache.directory() == tmp_path / "contin"
    monkeypatch.delenv("XDG_CACHE_HOME")
    monkeypatch.setattr(platformdirs, "PlatformDirs", platformdirs.macos.MacOS)
    assert cache.directory() == Path.home() / "Library" / "Caches" / "contin"


def test_another_abi_has_other_keys(monkeypatch):
    usual = machine.fingerprint.__wrapped__("native")
    monkeypatch.setattr(importlib.machinery, "EXTENSION_SUFFIXES", [".cpython-314t-x86_64-linux-gnu.so"])
    assert machine.fingerprint.__wrapped__("native") != usual
