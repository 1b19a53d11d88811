"""contin, AUTO-07p and a SciPy script on the same branches, with special points right to 1e-8, on one core.

    python benchmarks/versus_auto.py [--plot docs/work_precision.png] [--quick] [CASE ...]

AUTO comes from Debian's packages auto-07p and gfortran. Without it, the rest is run.
"""

from __future__ import annotations

import argparse
import itertools
import math
import statistics
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rivals import auto
from rivals.cases import Case, all_cases, error, tasks
from rivals.shooting import Shooting
from timing import all_times, hardware, print_table

TARGET = 1e-8
ROUNDS = 15  # of all the cases in turn, so that a slow spell of the machine hits both programs alike


class Result(NamedTuple):
    seconds: float
    miss: float
    meshes: str


class Rival:
    """AUTO, set up for each branch of a case with its cheapest settings."""

    def __init__(self, case: Case, target: float) -> None:
        diagram, self._folder, self._target = case.run()[0], tempfile.TemporaryDirectory(), target
        self.program = auto.Auto(diagram, Path(self._folder.name))
        self._branches = [(task, self.program.cheapest(task, target)) for task in tasks(case, diagram)]
        self._runs: list[dict[auto.Settings, list[tuple[float, float]]]] = [{} for _ in self._branches]

    def run(self) -> None:
        """Each branch, a few more times with each of its settings."""
        for (task, choices), runs in zip(self._branches, self._runs, strict=True):
            self.program.prepare(task)
            for settings in 2 * choices:
                runs.setdefault(settings, []).append(self.program.run(task, settings, 10 * self._target))

    def result(self) -> Result:
        """Of the runs so far, with the settings that have proved fastest for each branch."""
        if not all(self._runs):
            return Result(math.nan, math.nan, "none")
        medians = [[(*np.median(times, axis=0), settings) for settings, times in runs.items()] for runs in self._runs]
        seconds, misses, chosen = zip(*map(min, medians), strict=True)
        return Result(sum(seconds), max(misses), ", ".join(f"{s.intervals}×{s.points}" for s in chosen))


def side_by_side(cases: list[Case], rivals: list[Rival], tol: float = TARGET) -> list[float]:
    """Run both programs in turn, and give contin's median time for each case.

    Not the best time: on a shared machine a short run finds a quiet moment more often than a long one does.
    """
    times: list[list[float]] = [[] for _ in cases]
    for _, (i, case) in itertools.product(range(ROUNDS), enumerate(cases)):
        times[i] += all_times(partial(case.run, tol), 0.05)
        if rivals:
            rivals[i].run()
    return [statistics.median(own) for own in times]


def with_scipy(case: Case) -> tuple[float, float]:
    diagram = case.run()[0]
    script, branches = Shooting(diagram), tasks(case, diagram)
    start = time.perf_counter()
    found = [value for task in branches for value in script.follow(task)]
    return time.perf_counter() - start, error(found, [value for task in branches for value in task.wanted])


def work_precision(cases: list[Case], path: str) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, len(cases), figsize=(3.2 * len(cases), 3), sharey=True, layout="constrained")
    for ax, case in zip(axes, cases, strict=True):
        own, rival = [], []
        for target in (1e-4, 1e-6, 1e-8, 1e-10):
            rivals = [Rival(case, target)] if auto.objects() else []
            own.append((error(case.run(target)[1], case.wanted), side_by_side([case], rivals, target)[0]))
            rival += [(result.miss, result.seconds) for result in map(Rival.result, rivals)]
        for name, points in (("contin", own), ("AUTO-07p", rival)):
            if points:
                misses, seconds = np.transpose(points)
                ax.loglog(np.maximum(misses, 1e-13), 1e3 * seconds, "o-", label=name)
        ax.set(title=case.name, xlabel="error of the special points")
    axes[0].set_ylabel("time, ms")
    axes[0].legend(frameon=False)
    figure.savefig(path, dpi=100)


def cell(seconds: float, miss: float, decimals: int) -> str:
    return f"{1e3 * seconds:.{decimals}f} ({miss:.0e})" if math.isfinite(seconds) else "-"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", help="run only the cases whose names contain one of these")
    parser.add_argument("--plot", help="also draw time against error to this file")
    parser.add_argument("--quick", action="store_true", help="leave the SciPy script out")
    arguments = parser.parse_args()
    print(hardware(), end="\n\n" if auto.objects() else "\nAUTO-07p or gfortran is missing, so AUTO is left out.\n\n")
    cases = [case for case in all_cases() if any(part in case.name for part in arguments.cases or [""])]
    rivals = [Rival(case, TARGET) for case in cases] if auto.objects() else []
    rows, ratios, builds = [], [], [rival.program.compile_seconds for rival in rivals]
    for i, (case, own) in enumerate(zip(cases, side_by_side(cases, rivals), strict=True)):
        own_miss = error(case.run()[1], case.wanted)
        rival, miss, meshes = rivals[i].result() if rivals else (math.nan, math.nan, "-")
        script, script_miss = (math.nan, math.nan) if arguments.quick else with_scipy(case)
        ratios += [rival / own] * math.isfinite(rival)
        ratio = f"{rival / own:.1f}" if math.isfinite(rival) else "-"
        timings = cell(own, own_miss, 2), cell(rival, miss, 1), meshes, cell(script, script_miss, 0)
        rows.append((case.name, *timings, ratio))
    print_table(
        ("Case", "contin, ms (error)", "AUTO, ms (error)", "AUTO's meshes", "SciPy, ms (error)", "AUTO / contin"), rows
    )
    if ratios:
        print(f"Geometric mean of AUTO / contin over {len(ratios)} cases: {statistics.geometric_mean(ratios):.1f}")
        print(f"Median time to compile a model for AUTO: {statistics.median(builds):.2f} s")
    if arguments.plot:
        work_precision(
            [case for case in all_cases() if case.name in ("two_predators", "chemostat", "duffing")], arguments.plot
        )


if __name__ == "__main__":
    main()
