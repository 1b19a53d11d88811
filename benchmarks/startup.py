"""Whole processes, against a script that only imports Numba and calls one cached function."""

from __future__ import annotations

import itertools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import best_time, hardware, print_table

from contin.catalogue import catalogue

BASELINE = "import numba\n\n@numba.njit(cache=True)\ndef double(x):\n    return 2 * x\n\ndouble(1.0)\n"


def main() -> None:
    print(hardware(), end="\n\n")
    with tempfile.TemporaryDirectory() as name:
        folder, counter = Path(name), itertools.count(1)
        (folder / "baseline.py").write_text(BASELINE)

        def run(*arguments: str) -> None:
            environment = {**os.environ, "CONTIN_CACHE_DIR": str(folder / "cache")}
            subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, check=True)

        def new_model() -> None:
            text = catalogue()["two_predators"].read_text().replace("- d1*x1", f"- 1.{next(counter):06}*d1*x1")
            (folder / "new.toml").write_text(text)
            run("-m", "contin", "diagram", "new.toml")

        start = time.perf_counter()
        run("-m", "contin", "diagram", "two_predators")
        first = time.perf_counter() - start
        times = {
            "Import Numba, call a cached function": best_time(lambda: run("baseline.py"), 3),
            "`contin --help`": best_time(lambda: run("-m", "contin", "--help")),
            "`contin diagram`, a model seen before": best_time(
                lambda: run("-m", "contin", "diagram", "two_predators"), 3
            ),
            "`contin diagram`, a new model": best_time(new_model, 3),
            "`contin diagram`, the very first run": first,
        }
    baseline = next(iter(times.values()))
    print_table(("Process", "Time, s", "Ratio"), [(k, f"{t:.2f}", f"{t / baseline:.2f}") for k, t in times.items()])


if __name__ == "__main__":
    main()
