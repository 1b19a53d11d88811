"""AUTO-07p on a curve of folds, doublings or torus points in two parameters."""

from __future__ import annotations

import shutil
from dataclasses import replace
from pathlib import Path

import contin

from .auto import AT_BOUND, PERIOD, Auto, Solution
from .curves import CurveCase
from .tasks import Settings, Task

_STOPS = {"fold": "LP1", "period-doubling": "PD1", "torus": "TR1"}
_ANGLE = 12  # of a torus point's multipliers: its number among the parameters
_FINE, _TARGET = Settings(40, 5, 200), 1e-8  # for the start
_BEFORE = 0.01  # of the first parameter's range: how far below the start AUTO begins to look for it


class AutoOnCurve(Auto):
    reported = (1, 2)

    def __init__(self, case: CurveCase, diagram: contin.Diagram, folder: Path) -> None:
        super().__init__(diagram, folder, case.axes[1])
        self._case, self._diagram = case, diagram
        self._label, self._sign = 0, 1

    def prepare(self, task: Task) -> None:
        """Locate the start, set up its extended system, and find the way down. None of that is timed."""
        if self._label:
            return
        value = task.value - _BEFORE * (self.range[1] - self.range[0])
        orbits = [o for o in self._diagram.orbits_at(value) if (o.present, o.periods) == (task.start.present, 1)]
        nearest = min(orbits, key=lambda orbit: abs(orbit(0) - task.start(0)).max())
        approach = replace(task, start=nearest, value=value, upward=True)
        super().prepare(approach)
        on_slice = {"PAR": {1: value, 2: self._case.level}, "STOP": [_STOPS[self._case.kind]]}
        self._restart_after(super().constants(approach, _FINE, _TARGET) | on_slice)
        self._restart_after(self.constants(task, _FINE, _TARGET) | {"NMX": 5})
        _, solutions = self.execute(self.constants(task, _FINE, _TARGET) | {"NMX": 2})
        self._sign = 1 if solutions[-1].parameters[1] < self._case.level else -1

    def _restart_after(self, constants: dict[str, object]) -> None:
        self._label = self.execute(constants)[1][-1].label
        shutil.copy(self.folder / "fort.8", self.folder / "fort.3")

    def constants(self, task: Task, settings: Settings, target: float) -> dict[str, object]:
        """The second parameter leads, so it is the one whose turning points are located."""
        constants = super().constants(task, settings, target)
        del constants["dat"], constants["PAR"]
        return constants | {
            "IRS": self._label,
            "ISW": 2,
            "ICP": [2, 1, PERIOD] + [_ANGLE] * (self._case.kind == "torus"),
            "DS": self._sign * abs(constants["DS"]),
            "UZSTOP": {k: [axis.low, axis.high] for k, axis in enumerate(self._case.axes, 1)},
        }

    def has_arrived(self, task: Task, settings: Settings, last: Solution) -> bool:
        """On a curve, the tens of a kind say what curve it is."""
        return last.kind < 0 and -last.kind % 10 == -AT_BOUND
