"""How the cost grows with stiffness, with the period, and with the number of states; with --large, up to 1,000."""

from __future__ import annotations

import itertools
import os
import resource
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from unittest import mock

import numpy as np
from contin.models import lotka_volterra
from rivals.chains import chain
from timing import best_time, hardware, print_table

import contin
from contin.flow.family import Family, axis_of


def peak_memory(work: Callable[[], object]) -> float:
    """In megabytes. Compiled code allocates nothing, so Python's count is the whole."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def patches(count: int) -> contin.Model:
    """A logistic population in a ring of patches, each with its own season. Its diagram has one positive branch."""
    equations = {
        f"N{i}": f"N{i}*(r + sin(2*pi*t + {6.28 * i / count:.4f}) - N{i})"
        f" + D*(N{(i - 1) % count} - 2*N{i} + N{(i + 1) % count})"
        for i in range(count)
    }
    return contin.Model(equations, parameters={"r": 1, "D": 0.5}, period=1)


def compare(title: str, runs: dict[str, Callable[[], contin.Diagram]]) -> None:
    assert all(work().complete for work in runs.values())
    measured = {name: (best_time(work, least=1), peak_memory(work)) for name, work in runs.items()}
    least, memory = next(iter(measured.values()))
    rows = [
        (name, f"{1e3 * t:.1f}", f"{t / least:.1f}", f"{m:.2f}", f"{m / memory:.1f}")
        for name, (t, m) in measured.items()
    ]
    print_table((title, "Time, ms", "Ratio", "Memory, MB", "Ratio"), rows)


def eight_species() -> None:
    random, n = np.random.default_rng(1), 8
    b, a = random.uniform(0.8, 1.2, n), random.uniform(0.02, 0.25, (n, n))
    np.fill_diagonal(a, 1)
    model = lotka_volterra([f"{b[i]} + sin(2*pi*t + {i})" for i in range(n)], a, period=1)
    trace = partial(contin.trace_diagram, model, "mean(b8)", (-0.5, 4))
    exact = []
    for face in (list(face) for k in range(1, n + 1) for face in itertools.combinations(range(n), k)):
        inverse = np.linalg.inv(a[np.ix_(face, face)])
        base, slope = inverse @ np.append(b[:-1], 0)[face], inverse @ np.eye(n)[-1, face]
        zeros = -base[slope != 0] / slope[slope != 0]
        exact += [value for value in zeros if -0.5 < value < 4 and np.all(base + slope * value > -1e-12)]
    diagram = trace()
    found = sorted(point.value for point in diagram.points if point.kind == "transcritical")
    error = np.abs(np.subtract(found, sorted(exact))).max() if len(found) == len(exact) else np.nan
    faces = len({segment.present for segment in diagram.segments})
    print(f"Eight species: {faces} faces, {len(found)} of {len(exact)} transcritical points, ", end="")
    print(f"largest error {error:.0e}, {best_time(trace):.2f} s")


def diffusion() -> None:
    """Each is run once, and the memory is the whole process's."""
    rows = []
    contin.trace_diagram(chain(50), search=0)
    for states in (50, 200, 500, 1000):
        Family(model := chain(states), [axis_of(model, "r", (0, 3))], 1e-8)
        start = time.perf_counter()
        assert contin.trace_diagram(model, search=0).complete
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1000
        rows.append((f"{states} states", f"{time.perf_counter() - start:.2f}", peak))
    print_table(("Diffusion", "Time, s", "Peak memory, MB"), rows)


def compile_times() -> None:
    """Of a new chain: reading it, finding its structure, and compiling its kernels."""
    times = {}
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, CONTIN_CACHE_DIR=folder):
        for states in (51, 201, 501, 999):  # unlike any above
            start = time.perf_counter()
            Family(model := chain(states), [axis_of(model, "r", (0, 3))], 1e-8)
            times[states] = time.perf_counter() - start
    rows = [(f"{states} states", f"{t:.2f}", f"{t / times[51]:.1f}") for states, t in times.items()]
    print_table(("A new chain", "Time, s", "Ratio"), rows)


def main() -> None:
    print(hardware(), end="\n\n")
    fast, competition = (
        contin.load_model("fast_resource"),
        lotka_volterra(["2 + sin(2*pi*t/T)", "4 + cos(2*pi*t/T)"], [[2, 1], [1, 6]], "T", {"T": 1}),
    )
    trace, periods = partial(contin.trace_diagram, search=0), (10, 40, 100, 400, 1000, 4000)
    compare("fast_resource", {f"k = {k:g}": partial(trace, fast.with_values(k=k)) for k in (10, 1e3, 1e6)})
    compare("with the search", {f"k = {k:g}": partial(contin.trace_diagram, fast.with_values(k=k)) for k in (10, 1e6)})
    compare(
        "Competition",
        {f"period {T}": partial(trace, competition.with_values(T=T), "mean(b2)", (-1, 14)) for T in periods},
    )
    logistic = contin.Model({"N": "N*(r*(1 + 0.5*sin(2*pi*t/T)) - N)"}, parameters={"r": 1, "T": 1}, period="T")
    compare(
        "Logistic", {f"period {T}": partial(trace, logistic.with_values(T=T), "r", (0.5, 2)) for T in (10, 100, 1000)}
    )
    compare("Patches", {f"{n} states": partial(trace, patches(n), "r", (-1, 2)) for n in (5, 50, 200)})
    eight_species()


if __name__ == "__main__":
    for part in (diffusion, compile_times) if "--large" in sys.argv else (main,):
        part()
