"""What a sweep computes at one point. A job travels to its workers, and its model with it, as source."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from contin.api.orbits import find_orbits
from contin.attractors.effort import Effort
from contin.diagrams.summary import spectra
from contin.diagrams.tracing import explore_to_the_end
from contin.errors import InputError, NumericalError
from contin.flow.family import Axis, Family
from contin.model.definition import Model
from contin.orbits.setting import Setting
from contin.output.tables import orbit_columns, orbit_row
from contin.results.diagram import INTERRUPTED

Row = list[Any]
_DIAGRAM_COLUMNS = ("spectrum_low", "spectrum_high", "stable_low", "stable_high", "spectrum", "stable_spectrum")


@dataclass(frozen=True)
class Job:
    model: Model
    names: tuple[str, ...]
    axis: Axis | None  # None for orbits
    effort: Effort
    tolerance: float
    points: str  # a digest of the parameter sets

    @property
    def identity(self) -> str:
        """The same for the same question, wherever and by whichever version it is asked."""
        definition = {key: value for key, value in self.model._source().items() if key not in ("name", "source")}
        axis = self.axis and (self.axis.name, self.axis.low, self.axis.high)
        question = [definition, self.points, axis, [float(x) for x in dataclasses.astuple(self.effort)], self.tolerance]
        return "j" + hashlib.sha256(json.dumps(question).encode()).hexdigest()[:11]

    @property
    def columns(self) -> list[str]:
        results = _DIAGRAM_COLUMNS if self.axis else ("orbits", *orbit_columns(self.model))
        taken = {"point", "status", "reason", "job", *results}
        return [
            "point",
            *(f"{name} (parameter)" if name in taken else name for name in self.names),
            *results,
            "status",
            "reason",
            "job",
        ]

    def _diagram(self, model: Model, axis: Axis) -> tuple[list[Row], bool, list[str]]:
        explorer = explore_to_the_end(Setting(Family(model, [axis], self.tolerance), [axis]), self.effort, ())
        both = spectra(explorer.graph)
        hulls = [end for s in both for end in ((s[0][0], s[-1][1]) if s else (None, None))]
        return [[*hulls, *map(json.dumps, both)]], not explorer.troubles, list(explorer.troubles)

    def _orbits(self, model: Model) -> tuple[list[Row], bool, list[str]]:
        orbits = find_orbits(model, tol=self.tolerance, **dataclasses.asdict(self.effort))
        if INTERRUPTED in orbits.notes:
            raise KeyboardInterrupt
        return [[len(orbits), *orbit_row(orbit)] for orbit in orbits], orbits.complete, orbits.notes

    def run(self, points: Sequence[tuple[int, tuple[float, ...]]]) -> list[Row]:
        rows, identity, width = [], self.identity, len(self.columns) - len(self.names) - 4
        for index, values in points:
            try:
                model = self.model.with_values(dict(zip(self.names, values, strict=True)))
                results, complete, notes = self._diagram(model, self.axis) if self.axis else self._orbits(model)
                status, reason = ("complete", None) if complete else ("partial", notes[0])
            except Exception as error:  # one point must not stop the rest, whatever went wrong with it
                known = isinstance(error, InputError | NumericalError)
                results, status, reason = [], "failed", str(error) if known else f"{type(error).__name__}: {error}"
            reason = reason and " ".join(reason.split())
            rows += [[index, *values, *result, status, reason, identity] for result in results or [[None] * width]]
        return rows
