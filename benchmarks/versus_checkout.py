"""The cases that are timed against AUTO, beside another checkout of contin. This resolves a few percent.

python benchmarks/versus_checkout.py FOLDER [--hard]

Each checkout runs its own version of the cases, in a process of its own, and the two take turns. A process keeps
its luck with the layout of memory, so they are started several times.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from statistics import geometric_mean, median

from timing import hardware, print_table

ROOT = Path(__file__).resolve().parents[1]
STARTS, ROUNDS = 5, 7
SERVER = """
import importlib.util, json, statistics, sys, time
import contin

spec = importlib.util.spec_from_file_location("contin.models", "models/__init__.py")
spec.loader.exec_module(sys.modules.setdefault(spec.name, importlib.util.module_from_spec(spec)))
from rivals import cases

if sys.argv[1] == "hard":
    from rivals.hard_cases import hard_cases as listed
else:
    listed = getattr(cases, "small_cases", None) or cases.all_cases
runs = {case.name: case.run for case in listed()}
for run in runs.values():
    run()
print(json.dumps(list(runs)), flush=True)
for name in sys.stdin:
    times = []
    while sum(times) < 0.03:
        start = time.perf_counter()
        runs[name.strip()]()
        times.append(time.perf_counter() - start)
    print(statistics.median(times), flush=True)
"""


class Checkout:
    def __init__(self, folder: Path, group: str) -> None:
        paths = {"PYTHONPATH": os.pathsep.join([str(folder), str(folder / "benchmarks")]), "OPENBLAS_NUM_THREADS": "1"}
        command, pipe = [sys.executable, "-c", SERVER, group], subprocess.PIPE
        self.process = subprocess.Popen(command, cwd=folder, env=os.environ | paths, stdin=pipe, stdout=pipe, text=True)
        self.names: list[str] = json.loads(self.process.stdout.readline())

    def time(self, name: str) -> float:
        print(name, file=self.process.stdin, flush=True)
        return float(self.process.stdout.readline())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("other", type=Path, help="the folder of the other checkout")
    parser.add_argument("--hard", action="store_true", help="the hard cases, in place of the small ones")
    options = parser.parse_args()
    print(hardware(), end="\n\n")
    pairs = defaultdict[str, list[tuple[float, float]]](list)
    for _ in range(STARTS):
        new, old = (Checkout(folder, "hard" if options.hard else "small") for folder in (ROOT, options.other.resolve()))
        for name in ROUNDS * new.names:
            pairs[name].append((new.time(name), old.time(name)))
        for checkout in (new, old):
            checkout.process.communicate()
    ratios = {name: median(a / b for a, b in own) for name, own in pairs.items()}
    times = {name: [f"{1e3 * min(side):.2f}" for side in zip(*own, strict=True)] for name, own in pairs.items()}
    rows = [(name, *times[name], f"{ratio:.2f}") for name, ratio in ratios.items()]
    print_table(("Case", "This checkout, best ms", "The other, best ms", "Median ratio"), rows)
    print(f"The geometric mean of the ratios is {geometric_mean(ratios.values()):.2f}.")


if __name__ == "__main__":
    main()
