"""contin, AUTO-07p and a SciPy script on the same branches, with special points right to 1e-8, on one core.

    python benchmarks/versus_auto.py [--group small|hard] [--search] [--plot FILE] [--quick] [--avx2] [CASE ...]

AUTO comes from Debian's packages auto-07p and gfortran. Without it, the rest is run.
"""

from __future__ import annotations

import argparse
import math
import re
import statistics
import time

import numpy as np
from rivals import auto
from rivals.cases import Case, small_cases
from rivals.hard_cases import hard_cases
from rivals.race import AnyCase, Own, Result, Rival, side_by_side
from rivals.shooting import Shooting
from rivals.tasks import error
from timing import hardware, print_table

import contin
from contin.native import machine

TARGET = 1e-8
GROUPS = {"small": small_cases, "hard": hard_cases}


def with_scipy(case: Case) -> tuple[float, float]:
    diagram = case.run()[0]
    script, branches = Shooting(diagram), case.tasks(diagram)
    start = time.perf_counter()
    found = [value for task in branches for value in script.follow(task)]
    return time.perf_counter() - start, error(found, [value for task in branches for value in task.wanted])


def work_precision(cases: list[Case], path: str) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(1, len(cases), figsize=(3.2 * len(cases), 3), sharey=True, layout="constrained")
    for ax, case in zip(axes, cases, strict=True):
        own, rival = [], []
        for target in (1e-4, 1e-6, 1e-8, 1e-10):
            runner = Own(case, target)
            rivals = [Rival(case, runner.diagram, target)] if auto.objects() else []
            side_by_side([runner, *rivals])
            own.append(runner.result())
            rival += [each.result() for each in rivals]
        for name, results in (("contin", own), ("AUTO-07p", rival)):
            if results:
                misses, seconds = np.transpose([(result.miss, result.seconds) for result in results])
                ax.loglog(np.maximum(misses, 1e-13), 1e3 * seconds, "o-", label=name)
        ax.set(title=case.name, xlabel="error of the special points")
    axes[0].set_ylabel("time, ms")
    axes[0].legend(frameon=False)
    figure.savefig(path, dpi=100)


def cell(seconds: float, miss: float, decimals: int) -> str:
    return f"{1e3 * seconds:.{decimals}f} ({miss:.0e})" if math.isfinite(seconds) else "-"


def figure(ratio: float) -> str:
    return f"{ratio:.1f}" if ratio >= 1 else f"{ratio:.2g}"


def compare(group: str, cases: list[AnyCase], scipy: bool, search: bool) -> None:
    """Print a table, and the mean and the least of its ratios."""
    owns, rivals, refusals = dict[str, Own](), dict[str, Rival](), dict[str, str]()
    for case in cases:
        try:
            own = owns[case.name] = Own(case, TARGET)
        except contin.InputError as refusal:
            refusals[case.name] = f"refused: {refusal}"
            continue
        if auto.objects():
            rivals[case.name] = Rival(case, own.diagram, TARGET, search)
    side_by_side([side[name] for name in owns for side in (owns, rivals) if name in side])
    rows, ratios, notes = [], dict[str, float](), []
    for case in cases:
        name = case.name
        if name in refusals:
            rows.append((name, refusals[name], *["-"] * (3 + scipy)))
            continue
        own, rival = owns[name].result(), rivals[name].result() if rivals else Result(math.nan, math.nan)
        if own.miss > TARGET or not owns[name].diagram.complete:
            notes.append(f"{name} has no ratio, since contin's answer is wrong or partial.")
        elif rival.miss <= TARGET:
            ratios[name] = rival.seconds / own.seconds
        elif rivals:
            notes.append(f"{name} has no ratio, since AUTO reaches the accuracy with none of its settings.")
        if rivals and rivals[name].searched:
            notes.append(f"AUTO's fastest settings for {name}: {', '.join(map(str, rival.settings))}")
        meshes = ", ".join(f"{each.intervals}×{each.points}" for each in rival.settings) or "-"
        script = [cell(*with_scipy(case), 0)] if scipy else []
        timings = cell(own.seconds, own.miss, 2), cell(rival.seconds, rival.miss, 1), meshes, *script
        rows.append((name, *timings, figure(ratios[name]) if name in ratios else "-"))
    columns = "contin, ms (error)", "AUTO, ms (error)", "AUTO's meshes", *["SciPy, ms (error)"] * scipy
    print_table((f"{group.capitalize()} case", *columns, "AUTO / contin"), rows)
    if ratios:
        mean, least = statistics.geometric_mean(ratios.values()), min(ratios, key=ratios.__getitem__)
        build = statistics.median(rival.program.compile_seconds for rival in rivals.values())
        print(f"Geometric mean of AUTO / contin over {len(ratios)} of {len(cases)} {group} cases: {figure(mean)}")
        print(f"Least ratio: {figure(ratios[least])}, on {least}")
        print(f"Median time to compile a model for AUTO: {build:.2f} s")
    print(*notes, "", sep="\n", flush=True)


def leave_out_avx512() -> None:
    """Before any code has been loaded."""
    host = machine.host()
    narrow = host._replace(features=re.sub(r"\+(avx512|avx10|evex)", r"-\1", host.features))
    machine.host = lambda: narrow


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", help="run only the cases whose names contain one of these")
    parser.add_argument("--group", choices=GROUPS, help="run only the cases of this group")
    parser.add_argument("--search", action="store_true", help="search again for AUTO's settings on the hard cases")
    parser.add_argument("--plot", help="also draw time against error to this file")
    parser.add_argument("--quick", action="store_true", help="leave the SciPy script out of the small cases too")
    parser.add_argument("--avx2", action="store_true", help="compile contin as for a processor without AVX-512")
    arguments = parser.parse_args()
    if arguments.avx2:
        leave_out_avx512()
    print(hardware(), end="\n\n" if auto.objects() else "\nAUTO-07p or gfortran is missing, so AUTO is left out.\n\n")
    for group in [arguments.group] if arguments.group else GROUPS:
        if cases := [case for case in GROUPS[group]() if any(part in case.name for part in arguments.cases or [""])]:
            small = group == "small"
            compare(group, cases, scipy=small and not arguments.quick, search=arguments.search and not small)
    if arguments.plot:
        work_precision(
            [case for case in small_cases() if case.name in ("two_predators", "chemostat", "duffing")], arguments.plot
        )


if __name__ == "__main__":
    main()
