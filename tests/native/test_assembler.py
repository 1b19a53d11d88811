"""A large model is compiled in a process of its own, so that Ctrl-C need not wait for it."""

import signal
import subprocess
import sys
import threading

import pytest

from contin.native import assembler, machine

SOURCE, NAMES = "define i64 @answer() {\nret i64 42\n}", ["answer"]


@pytest.fixture(autouse=True)
def every_model_is_large(monkeypatch):
    monkeypatch.setattr(assembler, "_LONG", 0)


def test_the_other_process_gives_the_same_code(monkeypatch):
    code = machine.assemble([SOURCE], NAMES)
    monkeypatch.delattr(machine, "assemble")
    assert assembler.assemble(SOURCE, NAMES) == code


def test_this_process_takes_over_if_no_other_can_be_started(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    assert assembler.assemble(SOURCE, NAMES) == machine.assemble([SOURCE], NAMES)


def test_an_error_is_reported_as_it_would_be_here():
    with pytest.raises(RuntimeError, match="LLVM IR parsing error"):
        assembler.assemble("no such code", NAMES)


@pytest.mark.skipif(sys.platform == "win32", reason="it cannot signal a thread")
def test_ctrl_c_ends_the_other_process(monkeypatch):
    started = []

    class Endless(subprocess.Popen):
        def __init__(self, _, **options):
            super().__init__([sys.executable, "-c", "import time; time.sleep(100)"], **options)
            started.append(self)
            threading.Timer(0.3, signal.pthread_kill, [threading.get_ident(), signal.SIGINT]).start()

    monkeypatch.setattr(subprocess, "Popen", Endless)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            assembler.assemble(SOURCE, NAMES)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert started[0].wait(30) == -signal.SIGKILL
