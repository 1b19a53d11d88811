"""Where the engine's IR comes from, and what is said meanwhile."""

import io
import os
import subprocess
import sys
import threading

import pytest

from contin import progress
from contin.cli import main
from contin.core.rows import distance
from contin.native import functions, translation
from contin.native.objects import needed_symbols
from contin.native.wheel import engine_archive


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """An empty cache, and Numba's answers without its wait. Gives the IR of `distance`, and what Numba is asked for."""
    distance.assembled()
    bitcode, asked = translation.shipped(distance.key) or translation.known(distance.key), []

    def by_numba(symbols):
        asked.extend(symbols)
        return ((symbol, bitcode) for symbol in symbols)

    monkeypatch.setenv("CONTIN_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(translation, "SHIPPED", tmp_path / "engine.zip")
    monkeypatch.setattr(translation, "by_numba", by_numba)
    monkeypatch.setattr(translation, "_translated", {})
    functions._announce.cache_clear()
    return bitcode, asked


def test_a_wheel_needs_no_numba(fresh, capsys):
    bitcode, asked = fresh
    translation.SHIPPED.write_bytes(engine_archive({distance.key: bitcode}))
    assert "PyFloat_FromDouble" in needed_symbols(distance.assembled())
    assert (asked, capsys.readouterr().err) == ([], "")


@pytest.mark.parametrize("fault", ["edited source", "unreadable IR", "damaged archive"])
def test_otherwise_numba_is_asked(fault, fresh):
    bitcode, asked = fresh
    key, content = ("other", bitcode) if fault == "edited source" else (distance.key, b"BC\xc0\xde" + bytes(60))
    translation.SHIPPED.write_bytes(engine_archive({key: content})[: -30 if fault == "damaged archive" else None])
    assert "PyFloat_FromDouble" in needed_symbols(distance.assembled())
    assert distance.symbol in asked


@pytest.mark.parametrize("later", [False, True])
def test_only_the_first_part_is_announced(later, fresh, capsys):
    first = next(iter(functions.ENTRIES.values()))
    translation.translate({first.symbol: first.key} if later else {})
    distance.assembled()
    assert distance.symbol in fresh[1]
    assert ("done once" in capsys.readouterr().err) != later


def test_a_terminal_sees_a_bar(monkeypatch):
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda self: True})()
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(progress, "DELAY", 0)
    with progress.compiling() as show:
        threading.Event().wait(0.11)  # the bar is redrawn ten times a second
        show(3, 4)
    assert "3/4" in terminal.getvalue()


def test_no_advice_on_slow_runs_while_compiling(monkeypatch, capsys):
    monkeypatch.setattr(main, "_PATIENCE", 0.01)
    reminder = threading.Thread(target=main._remind, args=(threading.Event(),), daemon=True)
    with progress.compiling():
        reminder.start()
        reminder.join(0.2)
        assert capsys.readouterr().err == ""
    reminder.join()
    assert "still working" in capsys.readouterr().err


def test_a_cold_run_leaves_the_users_numba_alone_even_if_the_cache_cannot_be_written(tmp_path):
    (tmp_path / "file").write_text("")
    script = (
        "import sys, contin; print(contin.continue_curve(lambda u: [u[0]**2 + u[1]**2 - 1], [1, 0]).reasons)\n"
        "assert 'numba' not in sys.modules"
    )
    settings = {"CONTIN_CACHE_DIR": str(tmp_path / "file" / "cache"), "NUMBA_DISABLE_JIT": "1"}
    process = subprocess.run([sys.executable, "-c", script], env=os.environ | settings, capture_output=True, text=True)
    assert (process.returncode, process.stderr.count("cannot write")) == (0, 1), process.stderr
    assert process.stderr.count("done once") == (not translation.SHIPPED.exists())
    assert "closed" in process.stdout
