"""A sweep's speed on one core and on two, and its memory at 1e4 and 1e5 points. Whole commands are timed."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import hardware, print_table


def run(model: str, grid: str, workers: int, out: Path) -> tuple[float, float]:
    """Seconds, and the peak megabytes of the largest process."""
    command = [
        "-m",
        "contin",
        "sweep",
        model,
        "--grid",
        *grid.split(),
        "--workers",
        str(workers),
        "--search",
        "0",
        "--out",
        out,
    ]
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *command], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def main() -> None:
    print(hardware(), end="\n\n")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run("two_predators", "gamma=1:2:3", 1, folder / "warm.csv")
        one, two = (run("two_predators", "gamma=0.1:3:4000", n, folder / f"{n}.csv")[0] for n in (1, 2))
        same = (folder / "1.csv").read_bytes() == (folder / "2.csv").read_bytes()
        print(f"4000 diagrams: {one:.1f} s on one core, {two:.1f} s on two, ratio {one / two:.2f}; same file: {same}\n")
        rows = []
        for count in (100, 1000):
            seconds, memory = run("periodic_logistic", f"s=0:3:100 c=0:0.5:{count}", 2, folder / f"grid{count}.csv")
            rows.append((100 * count, f"{seconds:.1f}", f"{memory:.0f}"))
        print_table(("Points", "Time, s", "Peak memory, MB"), rows)


if __name__ == "__main__":
    main()
