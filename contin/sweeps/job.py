"""What a sweep computes at one point. A job travels to its workers, and its model with it, as source."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from contin.api.orbits import find_orbits
from contin.attractors.effort import Effort
from contin.attractors.reproduction import created
from contin.diagrams.summary import spectra, summary
from contin.diagrams.tracing import explore_to_the_end
from contin.errors import InputError, NumericalError
from contin.flow.family import Axis, Family
from contin.model.definition import Model
from contin.model.reproduction import creating_names
from contin.native.interrupts import is_from_handler
from contin.orbits.setting import Setting
from contin.output.documents import diagram_document, to_json
from contin.output.tables import further_columns, further_row, orbit_columns, orbit_row
from contin.progress import Progress
from contin.results.diagram import INTERRUPTED
from contin.results.orbits import Question

Row = list[Any]
_OF_AN_ATTRACTOR = "kind", "present", "periods", "share", "lyapunov"
_DIAGRAM_COLUMNS = ("spectrum_low", "spectrum_high", "stable_low", "stable_high", "spectrum", "stable_spectrum")


class Further(NamedTuple):
    """The columns that are given on request. `invaders` are the populations that have an R0."""

    r0: tuple[str, ...] = ()
    peaks: bool = False
    attractors: bool = False
    invaders: tuple[str, ...] = ()


def further_for(model: Model, swept: Sequence[str], r0: str | Sequence[str], peaks: bool, attractors: bool) -> Further:
    names = creating_names(model, r0)
    model = model.with_values({name: 1.0 for name in swept if name.startswith("mean(")})
    invaders = created(Question(model, "", (-1.0, 1.0), 1e-8, False, names)) if names else ()
    return Further(names, bool(peaks), bool(attractors), invaders)


@dataclass(frozen=True)
class Job:
    model: Model
    names: tuple[str, ...]
    axis: Axis | None  # None for orbits
    effort: Effort
    tolerance: float
    points: str  # a digest of the parameter sets
    further: Further = Further()  # noqa: RUF009

    @cached_property
    def identity(self) -> str:
        """The same for the same question, wherever and by whichever version it is asked."""
        definition = {key: value for key, value in self.model._source().items() if key not in ("name", "source")}
        axis = self.axis and (self.axis.name, self.axis.low, self.axis.high)
        question = [definition, self.points, axis, [float(x) for x in dataclasses.astuple(self.effort)], self.tolerance]
        further = [self.further[:3]] * any(self.further)
        return "j" + hashlib.sha256(json.dumps([*question, *further]).encode()).hexdigest()[:11]

    @cached_property
    def columns(self) -> list[str]:
        results = [*_DIAGRAM_COLUMNS] if self.axis else ["orbits", *orbit_columns(self.model)]
        results += [title for title, _, _ in further_columns(self.model, self.further.peaks, self.further.invaders)]
        results += (["coexistence", "outcomes"] if self.axis else ["attractors", "permanent"]) * self.further.attractors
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
        setting, whole = Setting(Family(model, [axis], self.tolerance), [axis]), self.further.attractors
        explorer = explore_to_the_end(setting, self.effort, None if whole else ())
        both = spectra(explorer.graph)
        row = [*(end for s in both for end in ((s[0][0], s[-1][1]) if s else (None, None))), *map(json.dumps, both)]
        if whole:
            document = diagram_document(summary(explorer, self.effort))
            row += [to_json(document[key]) for key in ("coexistence", "outcomes")]
        return [row], not explorer.troubles, list(explorer.troubles)

    def _orbits(self, model: Model) -> tuple[list[Row], bool, list[str]]:
        orbits = find_orbits(
            model, tol=self.tolerance, r0=self.further.r0, workers=1, **dataclasses.asdict(self.effort)
        )
        if INTERRUPTED in orbits.notes:
            raise KeyboardInterrupt
        further = further_columns(self.model, self.further.peaks, self.further.invaders)
        rows = [[len(orbits), *orbit_row(orbit), *further_row(orbit, further)] for orbit in orbits]
        if self.further.attractors:
            listed = [{key: getattr(each, key) for key in _OF_AN_ATTRACTOR} for each in orbits.attractors]
            census = [to_json(listed), orbits.permanent]
            rows = [row + census for row in rows or [[0] + [None] * (len(orbit_columns(model)) + len(further))]]
        return rows, orbits.complete, orbits.notes

    def rows(self, point: int, values: tuple[float, ...]) -> list[Row]:
        """One or more."""
        try:
            model = self.model.with_values(dict(zip(self.names, values, strict=True)))
            with Progress(None):  # the sweep has its own bar
                results, complete, notes = self._diagram(model, self.axis) if self.axis else self._orbits(model)
            status, reason = ("complete", None) if complete else ("partial", notes[0])
        except Exception as error:  # one point must not stop the rest, whatever went wrong with it
            if is_from_handler(error):
                raise
            known = isinstance(error, InputError | NumericalError)
            results, status, reason = [], "failed", str(error) if known else f"{type(error).__name__}: {error}"
        reason, blank = reason and " ".join(reason.split()), [None] * (len(self.columns) - len(self.names) - 4)
        return [[point, *values, *result, status, reason, self.identity] for result in results or [blank]]
