"""What a rival is asked to follow, and how its answer is judged."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import contin
from contin.api.orbit import Orbit


def error(found: list[float], wanted: list[float]) -> float:
    """Relative above 1, absolute below."""
    gaps = (min((abs(x - value) for x in found), default=math.inf) / max(1, abs(value)) for value in wanted)
    return max(gaps, default=0.0)


class Settings(NamedTuple):
    """Of AUTO."""

    intervals: int
    points: int
    steps: int  # the longest step is the task's length over this
    adapt: int = 3  # steps, from one mesh to the next
    slack: tuple[int, int] = (10, 10)  # the tolerances of Newton's method and of locating, over the accuracy wanted
    by_state: bool = False  # a face is located as the zero of the first state, and not as that of a determinant


@dataclass
class Task:
    """One branch or curve. A rival is handed an exact orbit near one end, for free, and must follow it to the other."""

    start: Orbit
    value: float
    upward: bool
    length: float  # in the plain norm of the states and the parameter
    ends_on_face: bool
    wanted: list[float]
    stop_period: float | None = None  # at which a cycle stands for the loop that it nears
    settings: Settings | None = None  # the fastest, if they are known


def _branches(diagram: contin.Diagram) -> list[tuple[list[Orbit], list[float], list[contin.Point]]]:
    """The segments joined into whole branches: their orbits, the value of each, and their points."""
    left, branches = list(diagram.segments), []
    while left:
        first = left.pop(0)
        alike = [
            s
            for s in left
            if (s.present, s.periods, s.equilibrium) == (first.present, first.periods, first.equilibrium)
        ]
        orbits, values, ends = list(first.orbits), first.values.tolist(), list(first.ends)
        for _ in range(2):
            orbits, values, ends = orbits[::-1], values[::-1], ends[::-1]
            while following := next((s for s in alike if s in left and ends[-1] in s.ends), None):
                left.remove(following)
                way = 1 if following.ends[0] == ends[-1] else -1
                orbits += following.orbits[::way][1:]
                values += following.values.tolist()[::way][1:]
                ends.append(following.ends[::way][1])
        branches.append((orbits, values, [diagram.points[end] for end in ends]))
    return branches


def tasks_of(diagram: contin.Diagram, references: list[float], last_period: float | None) -> list[Task]:
    """Branches that are constant in time are left out, though contin's time includes them."""
    found = []
    for orbits, values, points in _branches(diagram):
        if points[0].kind == "end" and points[-1].kind in ("hopf", "period-doubling", "transcritical"):
            orbits, values, points = orbits[::-1], values[::-1], points[::-1]
        skip = 2 * (points[0].kind != "end")
        samples = [orbit(np.linspace(0, orbit.period or 1, 16)) for orbit in orbits]
        if np.ptp(samples[len(samples) // 2], axis=1).max() < 1e-9:
            continue
        moves = np.sqrt((np.diff(samples, axis=0) ** 2).sum(axis=1).mean(axis=1) + np.diff(values) ** 2)
        met = [point.value for point in points[1:]]
        wanted = [reference for reference in references if error(met, [reference]) < 1e-6]
        on_face = points[-1].kind == "transcritical" and points[-1].present != orbits[-1].present
        wanted += [last_period] * bool(last_period)
        found.append(Task(orbits[skip], values[skip], values[skip + 1] > values[skip], moves.sum(), on_face, wanted))
    return found
