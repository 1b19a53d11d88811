"""Timing contin and AUTO in turn."""

from __future__ import annotations

import itertools
import math
import statistics
import tempfile
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from timing import all_times

import contin

from .auto import Auto
from .auto_curves import AutoOnCurve
from .cases import Case
from .curves import CurveCase
from .tasks import Settings, Task, error
from .tuning import fastest

AnyCase = Case | CurveCase
_ROUNDS = 15  # of all the cases in turn, so that a slow spell of the machine hits both programs alike
_TURN = 0.05  # seconds of contin's runs in a round; a longer run is made once
_ENOUGH = 8.0  # seconds of timed runs, after which a case or a branch sits out


class Result(NamedTuple):
    seconds: float
    miss: float
    settings: Sequence[Settings] = ()


class Own:
    """contin. Its first run compiles the model, and is not timed."""

    def __init__(self, case: AnyCase, tol: float) -> None:
        self._work, self._times = partial(case.run, tol), list[float]()
        self.diagram, found = self._work()
        self._miss = error(found, case.wanted)

    def run(self) -> None:
        if self._times and min(self._times) < _TURN:
            self._times += all_times(self._work, _TURN)
        elif sum(self._times) < _ENOUGH:
            start = time.perf_counter()
            self._work()
            self._times.append(time.perf_counter() - start)

    def result(self) -> Result:
        """Not the best time: on a shared machine a short run finds a quiet moment more often than a long one does."""
        return Result(statistics.median(self._times), self._miss)


class Rival:
    """AUTO, with its fastest settings for each branch of a case. `searched` says that stored ones were not used."""

    def __init__(self, case: AnyCase, diagram: contin.Diagram, target: float, search: bool = False) -> None:
        self._folder, self._target = tempfile.TemporaryDirectory(), target
        folder = Path(self._folder.name)
        self.program = AutoOnCurve(case, diagram, folder) if isinstance(case, CurveCase) else Auto(diagram, folder)
        self._branches, self.searched = list[tuple[Task, list[Settings]]](), False
        for task in case.tasks(diagram):
            stored = not search and self._is_accurate(task)
            self._branches.append(
                (task, [task.settings] if stored else fastest(self.program, task, case.ladder, target))
            )
            self.searched |= bool(task.settings) and not stored
        self._runs: list[dict[Settings, list[tuple[float, float]]]] = [{} for _ in self._branches]

    def _is_accurate(self, task: Task) -> bool:
        """With its stored settings. They are only just good enough, so another phase of the start may spoil them."""
        if task.settings is None:
            return False
        self.program.prepare(task)
        return self.program.run(task, task.settings, self._target)[1] <= self._target

    def run(self) -> None:
        """Each branch, a few more times with each of its settings."""
        for (task, choices), runs in zip(self._branches, self._runs, strict=True):
            self.program.prepare(task)
            for settings in 2 * choices:
                earlier = runs.setdefault(settings, [])
                if sum(seconds for seconds, _ in earlier) < _ENOUGH:
                    earlier.append(self.program.run(task, settings, self._target))

    def result(self) -> Result:
        """Of the runs so far, with the settings that have proved fastest for each branch."""
        if not all(self._runs):
            return Result(math.nan, math.nan)
        medians = [[(*np.median(times, axis=0), settings) for settings, times in runs.items()] for runs in self._runs]
        seconds, misses, chosen = zip(*map(min, medians), strict=True)
        return Result(sum(seconds), max(misses), chosen)


def side_by_side(runners: Sequence[Own | Rival]) -> None:
    for _, runner in itertools.product(range(_ROUNDS), runners):
        runner.run()
