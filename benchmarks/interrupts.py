"""How long a command goes on after Ctrl-C, until it has printed and saved what it has, and ended.

python benchmarks/interrupts.py [CASE ...]
"""

from __future__ import annotations

import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from commands import asked_for, timed
from timing import hardware, print_table

_SHARES = (0.2, 0.35, 0.5, 0.65, 0.8)  # of a whole run


def delay(arguments: list[str], wait: float) -> str:
    """A dash, if it has ended by itself before."""
    quiet = subprocess.DEVNULL
    with subprocess.Popen([sys.executable, *arguments], stdout=quiet, stderr=quiet) as process:
        time.sleep(wait)
        if process.poll() is not None:
            return "-"
        start = time.perf_counter()
        process.send_signal(signal.SIGINT)
        process.wait()
    return f"{time.perf_counter() - start:.2f}"


def main() -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would pass on that it is ignored
    print(hardware(), end="\n\n")
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, arguments in asked_for().items():
            command = arguments[2]
            seconds = min(timed(*arguments)[0] for _ in range(2))
            saved = Path(folder) / ("result.csv" if command == "orbits" else "result.contin")
            delays = [delay([*arguments, "--out", str(saved)], share * seconds) for share in _SHARES]
            rows.append((f"`{command} {name}`", *delays))
    print_table(("Seconds after Ctrl-C at", *(f"{share:.0%}" for share in _SHARES)), rows)


if __name__ == "__main__":
    main()
