"""What diagrams cost with the census and without it, beside another checkout of contin.

Each checkout runs in a process of its own, and the two take turns.
"""

from __future__ import annotations

import argparse
import json
import math
import os
import subprocess
import sys
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

from timing import hardware, print_table
from trials.cases import draw_case

ROOT = Path(__file__).resolve().parents[1]
PAPERS = (
    "periodic_logistic", "periodic_competition", "harvested_competition", "seasonal_competition", "mutualism",
    "predator_prey", "threshold", "threshold_competition", "chemostat", "one_predator", "two_predators",
)  # fmt: skip
ROUNDS = 8
SERVER = """
import json, sys
import contin
from timing import best_time

for line in sys.stdin:
    source, search, seconds = json.loads(line)
    try:
        model = contin.load_model(source) if isinstance(source, str) else contin.Model(**source)
        print(best_time(lambda: contin.trace_diagram(model, search=search), seconds, least=1), flush=True)
    except Exception:
        print("nan", flush=True)
"""


class Checkout:
    def __init__(self, folder: Path) -> None:
        paths = os.pathsep.join([str(folder), str(ROOT / "benchmarks")])
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        command = [sys.executable, "-c", SERVER]
        self.process = subprocess.Popen(command, cwd=folder, env=os.environ | {"PYTHONPATH": paths}, **pipes)

    def time(self, source: Any, search: int, seconds: float) -> float:
        """NaN for a model that this checkout refuses, or fails on."""
        print(json.dumps([source, search, seconds]), file=self.process.stdin, flush=True)
        return float(self.process.stdout.readline())


def papers(new: Checkout, old: Checkout) -> None:
    rows, ratios = [], []
    for name in PAPERS:
        path = str(ROOT / "models" / f"{name}.toml")
        rounds = [[each.time(path, search, 0.03) for search in (0, 1) for each in (new, old)] for _ in range(ROUNDS)]
        bare, old_bare, full, old_full = map(median, zip(*rounds, strict=True))
        ratios.append(bare / old_bare)
        rows.append(
            (f"`{name}`", f"{1e3 * bare:.1f}", f"{ratios[-1]:.1f}", f"{1e3 * full:.1f}", f"{full / old_full:.1f}")
        )
    print_table(("Model", "`search=0`, ms", "Ratio", "Default, ms", "Ratio"), rows)
    print(f"With search=0 the geometric mean of the ratios is {geometric_mean(ratios):.2f}.")


def campaign(new: Checkout, old: Checkout, count: int) -> None:
    pairs = [[each.time(draw_case(k, 0).tables(), 1, 0.0) for each in (new, old)] for k in range(count)]
    pairs = [pair for pair in pairs if not math.isnan(pair[1])]
    now, before = map(median, zip(*pairs, strict=True))
    print(f"Of {len(pairs)} random diagrams that both accept, the median takes {1e3 * now:.1f} ms, against", end=" ")
    print(
        f"{1e3 * before:.1f}: a ratio of {now / before:.1f}. The median ratio is {median(a / b for a, b in pairs):.1f}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the folder of the other checkout")
    parser.add_argument("--count", type=int, default=270, help="random diagrams (default %(default)s)")
    options = parser.parse_args()
    print(hardware(), end="\n\n")
    new, old = Checkout(ROOT), Checkout(options.other.resolve())
    papers(new, old)
    if options.count:
        campaign(new, old, options.count)


if __name__ == "__main__":
    main()
