"""A diagram as data. `contin.Diagram`, `Point` and `Segment` say what the public fields mean."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from contin.results.attractors import EQUILIBRIUM, PERIODIC, CensusData, Fate, Invasion
from contin.results.names import names
from contin.results.orbits import OrbitTable, Question
from contin.results.outcomes import Cut, Outcome, Stable, coexisting, outcomes_of
from contin.results.spelling import prints_anywhere
from contin.results.views import Floats, ModelView, OrbitView

Interval = tuple[float, float]
INTERRUPTED = "the run was interrupted"


@prints_anywhere
@dataclass(frozen=True, eq=False, repr=False)
class PointData:
    id: int
    kind: str
    value: float
    error: float
    present: tuple[str, ...]
    periods: int
    invader: str | None
    direction: float | None
    reason: str | None
    criticality: str | None
    lyapunov: float | None
    _table: OrbitTable
    _row: int
    loop: str | None = None
    sensitivity: dict[str, float] | None = None
    elasticity: dict[str, float] | None = None

    def __repr__(self) -> str:
        return f"<Point {self.id}: {self.kind} at {self.value:.10g} with {names(self.present)}>"


@prints_anywhere
@dataclass(frozen=True, eq=False, repr=False)
class SegmentData:
    ends: tuple[int, int]
    present: tuple[str, ...]
    periods: int
    stable: bool
    neutral: bool
    equilibrium: bool
    interval: Interval
    _table: OrbitTable
    _rows: range
    undecided: bool = False
    turns: dict[str, int] = field(default_factory=dict)

    @property
    def values(self) -> Floats:
        """The parameter at each computed point, from the first end to the second."""
        values = np.clip(self._table.values[self._rows], *self.interval)
        values[0], values[-1] = self.interval
        return values

    if TYPE_CHECKING:

        @property
        def reproduction(self) -> dict[str, list[float]]: ...
        @property
        def averaged_reproduction(self) -> dict[str, list[float]]: ...

    def __repr__(self) -> str:
        stability = (
            "stable" if self.stable else "neutral" if self.neutral else "undecided" if self.undecided else "unstable"
        )
        low, high = self.interval
        return f"<Segment {self.ends}: {names(self.present)}, {stability}, {low:.6g} to {high:.6g}>"


@prints_anywhere
@dataclass(frozen=True, eq=False, repr=False)
class DiagramData:
    model: ModelView
    parameter: str
    range: Interval
    points: tuple[PointData, ...]
    segments: tuple[SegmentData, ...]
    spectrum: list[list[float]]
    stable_spectrum: list[list[float]]
    complete: bool
    notes: list[str]
    _settings: dict[str, Any]  # the options of the run
    _averaged: DiagramData | None = None  # the counterpart that --with-averaged shows and saves with it
    _census: CensusData = CensusData()  # noqa: RUF009

    @property
    def _question(self) -> Question:
        return question_from(self.model, self.parameter, self.range, self._settings)

    @cached_property
    def outcomes(self) -> list[Outcome]:
        """The range cut into intervals, each with the attractors that exist side by side on it."""

        def cut(segment: SegmentData, end: int) -> Cut:
            point = self.points[segment.ends[end]]
            return Cut(
                segment.interval[end], point.error, point.kind == "torus" and point.criticality == "supercritical"
            )

        stable = [
            Stable(cut(s, 0), cut(s, 1), Fate(EQUILIBRIUM if s.equilibrium else PERIODIC, s.present, s.periods))
            for s in self.segments
            if s.stable
        ]
        neutral = [cut(s, end) for s in self.segments if s.neutral for end in (0, 1)]
        return outcomes_of(self.range, stable, self._census, neutral)

    @cached_property
    def coexistence(self) -> list[list[float]]:
        """The intervals on which some attractor, periodic or not, has every state present."""
        return union(coexisting(self.outcomes, self.model._orbit_states, self._census))

    @property
    def invasions(self) -> list[Invasion]:
        """The values at which a torus or chaos becomes open to an invader."""
        return list(self._census.invasions)

    def __repr__(self) -> str:
        partial = "" if self.complete else ", partial"
        return f"<Diagram in {self.parameter}: {len(self.points)} points, {len(self.segments)} segments{partial}>"


class Drawing(NamedTuple):
    """A diagram with what its figures and tables show of it."""

    diagram: DiagramData
    branches: Sequence[tuple[Floats, Sequence[OrbitView]]]  # for each segment: values, and the orbit at each
    points: Sequence[OrbitView]
    signed: bool  # whether the states swing both ways, so that their means say little
    sizes: dict[str, float]  # that the equations suggest
    state: str  # the one to show, if there is room for only one
    clouds: dict[str, Floats] | None = None  # of each state: rows of a value and a sample, where no orbit shows it


def question_from(model: ModelView, parameter: str, bounds: Interval, settings: dict[str, Any]) -> Question:
    options = settings.get("log", False), tuple(settings.get("r0", ())), bool(settings.get("free_sums"))
    return Question(model, parameter, bounds, settings["tol"], *options)


def union(intervals: Iterable[Interval]) -> list[list[float]]:
    merged: list[list[float]] = []
    for low, high in sorted(intervals):
        if merged and low <= merged[-1][1] + 1e-12 * abs(low):
            merged[-1][1] = max(merged[-1][1], high)
        else:
            merged.append([low, high])
    return merged
