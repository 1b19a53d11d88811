"""The search for AUTO's fastest settings that are accurate enough."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

from .auto import TIME_LIMIT, Auto
from .tasks import Settings, Task

_TIMINGS, _TIMING_SECONDS = 5, 1.0  # at most, of settings that are accurate enough
_HOPELESS = 3  # times the best time so far


class Ladder(NamedTuple):
    """The settings to try. For each choice of the others, the mesh is refined until it is accurate enough."""

    intervals: tuple[int, ...] = (2, 3, 4, 5, 6, 8, 10, 13, 17, 22, 30, 40, 55, 75, 100, 140)
    points: tuple[int, ...] = (7, 5, 4)
    steps: tuple[int, ...] = (3, 8, 20)
    adapt: tuple[int, ...] = (3,)
    slack: tuple[tuple[int, int], ...] = ((10, 10),)
    by_state: tuple[bool, ...] = (False,)
    most: int = 400  # steps, after which a run is taken to be lost


def fastest(program: Auto, task: Task, ladder: Ladder, target: float, count: int = 3) -> list[Settings]:
    """The fastest few of the settings that meet the target. One timing is too noisy to choose among those."""
    program.prepare(task)
    times: dict[Settings, float] = {}
    for others in itertools.product(ladder.points, ladder.steps, ladder.adapt, ladder.slack, ladder.by_state):
        for intervals in ladder.intervals:
            settings = Settings(intervals, *others)
            limit = min(max(_HOPELESS * min(times.values(), default=math.inf), 0.1), TIME_LIMIT)
            seconds, miss = program.run(task, settings, target, ladder.most, limit)
            # A branch with no reference value must still be resolved, so its mesh may not be the coarsest.
            if miss <= target and (task.wanted or intervals * settings.points >= 20):
                repeats = min(_TIMINGS, int(_TIMING_SECONDS / seconds))
                times[settings] = min([seconds, *(program.run(task, settings, target)[0] for _ in range(repeats))])
                break
            if seconds >= limit:
                break
    return sorted(times, key=times.__getitem__)[:count]
