"""What the benchmarks share."""

from __future__ import annotations

import os
import platform
import statistics
import time
from collections.abc import Callable, Sequence
from pathlib import Path

os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each timed process would compile the source again


def all_times(work: Callable[[], object], seconds: float, least: int = 3) -> list[float]:
    """Of repeated runs, after one that warms the caches."""
    work()
    times: list[float] = []
    while len(times) < least or sum(times) < seconds:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return times


def best_time(work: Callable[[], object], seconds: float = 1.0, least: int = 3) -> float:
    """Other load only ever adds time."""
    return min(all_times(work, seconds, least))


def in_turn(works: Sequence[Callable[[], object]], rounds: int = 12) -> list[float]:
    """The median time of each. They take turns, so that a slow spell of the machine hits them alike."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(rounds):
        for own, work in zip(times, works, strict=True):
            own += all_times(work, 0.05)
    return [statistics.median(own) for own in times]


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.machine())
    return f"{name}, {os.cpu_count()} cores, Python {platform.python_version()}"


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """In Markdown, as the manual shows it."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print()
