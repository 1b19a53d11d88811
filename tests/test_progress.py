"""A long run says what it has found, but only to someone who is watching."""

import contextvars
import io
import sys
import threading

import pytest

from contin import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("stream", [Terminal, io.StringIO])
def test_only_the_outermost_run_speaks_and_only_to_a_terminal(monkeypatch, stream):
    monkeypatch.setattr(sys, "stderr", written := stream())
    monkeypatch.setattr(progress, "DELAY", 0.0)
    asked = threading.Event()

    def describe():
        asked.set()
        return "3 curves"

    def run():
        with progress.Progress(describe), progress.Progress(lambda: "a slice"):
            asked.wait(30 if written.isatty() else 0.05)

    contextvars.Context().run(run)
    assert ("contin: 3 curves" in written.getvalue()) == written.isatty()
    assert "a slice" not in written.getvalue()
