"""Compiling a large model's kernels in a process of their own, since Ctrl-C cannot stop LLVM within this one."""

from __future__ import annotations

import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from contin.native import machine

_LONG = 600_000  # characters of IR, which take LLVM half a second or more


def environment() -> dict[str, str]:
    """In which another process imports the same packages as this one."""
    paths = [str(Path(__file__).parents[2]), *filter(None, sys.path)]
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths), "OPENBLAS_NUM_THREADS": "1"}


def assemble(source: str, exported: Sequence[str]) -> bytes:
    """As `machine.assemble`, which also takes over if that process fails."""
    job = [source], exported, machine.host()
    if len(source) > _LONG:
        command = [sys.executable, "-P", "-m", __name__]
        with contextlib.suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
            done = subprocess.run(command, input=pickle.dumps(job), capture_output=True, env=environment())
            return pickle.loads(done.stdout)
    return machine.assemble(*job)


if __name__ == "__main__":
    machine.host()  # which readies LLVM
    pickle.dump(machine.assemble(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
