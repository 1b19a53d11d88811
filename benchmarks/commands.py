"""Whole commands on hard models and on charts, at default settings and with warm caches.

python benchmarks/commands.py [CASE ...]
"""

from __future__ import annotations

import subprocess
import sys
import time
import tomllib
from pathlib import Path

from startup import YARDSTICK
from timing import best_time, hardware, print_table

CASES = Path(__file__).parent.parent / "tests" / "cases"
HARD = {
    "water_column": ["orbits"],
    "chaotic_chain": ["diagram"],
    "lake": ["diagram", "--vary", "F=0:0.3"],
    "electronic_oscillator": ["diagram", "--vary", "nu=-0.9:-0.4"],
    "bursting_pair": ["diagram", "--vary", "k=0:0.5"],
}
_LONG = 30  # seconds, beside which a model's compilation does not count, so that one run will do


def charts() -> dict[str, list[str]]:
    entries = tomllib.loads((CASES / "reported.toml").read_text("utf-8"))["curve"]
    return {
        entry["case"]: ["curves", *(f"--vary={axis}" for axis in entry["vary"]), *entry.get("options", [])]
        for entry in entries
        if entry["group"] == "charts"
    }


def asked_for() -> dict[str, list[str]]:
    """The cases that the command line names, or all; each with Python's arguments."""
    return {
        name: ["-m", "contin", command, str(CASES / f"{name}.toml"), *options]
        for name, (command, *options) in (HARD | charts()).items()
        if name in sys.argv[1:] or not sys.argv[1:]
    }


def timed(*arguments: object) -> tuple[float, bool]:
    """And whether the result is complete."""
    start = time.perf_counter()
    status = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True).returncode
    return time.perf_counter() - start, status == 0


def main() -> None:
    print(hardware(), end="\n\n")
    rows = []
    for name, arguments in asked_for().items():
        command = arguments[2]
        first = timed(*arguments)
        seconds, complete = first if first[0] > _LONG else timed(*arguments)
        gain = timed(*arguments, "--workers", 1)[0] / seconds
        yardsticks = seconds / best_time(lambda: timed("-c", YARDSTICK), least=1)
        figures = f"{seconds:.1f}", f"{yardsticks:.1f}", f"{gain:.2f}"
        rows.append((f"`{command} {name}`", *figures, "yes" if complete else "no"))
    print_table(("Command", "Time, s", "Yardsticks", "Gain from threads", "Complete"), rows)


if __name__ == "__main__":
    main()
