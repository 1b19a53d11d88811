"""What stands on the vertical axis of a diagram: a measure of a state along every branch, and the range to show."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from contin.results.diagram import Drawing
from contin.results.outcomes import measured
from contin.results.views import Floats, OrbitView

MEASURES = "mean", "max", "min", "samples"
R0 = "r0"  # a measure of an absent population
_LEAST_SPAN = 5e-3  # of a state's size, since the orbits along a branch are right to about 1e-5
_MOST_STRETCH = 2.5  # by which unstable branches without some population may widen the range
_DECADES = 12  # that a logarithmic axis shows at most
_MARGIN = 0.08


def heights_of(orbit: OrbitView, name: str, measure: str) -> list[float]:
    if measure == R0:
        return [orbit.reproduction.get(name, math.nan)]
    return orbit._samples[name] if measure == "samples" else [orbit._measure(measure, name)]


class Heights:
    """One measure of one state or output."""

    def __init__(self, drawing: Drawing, name: str, measure: str) -> None:
        self.drawing, self.name, self.measure = drawing, name, measure

    @cached_property
    def lines(self) -> list[Floats]:
        """For each segment, a row for each of its orbits and a column for each line."""
        found = []
        for _, orbits in self.drawing.branches:
            rows = [heights_of(orbit, self.name, self.measure) for orbit in orbits]
            width = max(map(len, rows))
            found.append(np.array([row + [math.nan] * (width - len(row)) for row in rows]))
        return [np.where(np.isfinite(line), line, np.nan) for line in found]

    def at_point(self, number: int) -> float:
        return max(heights_of(self.drawing.points[number], self.name, self.measure))

    @property
    def title(self) -> str:
        diagram = self.drawing.diagram
        if self.measure == R0:
            return f"R0 of {self.name}"
        if all(segment.equilibrium for segment in diagram.segments):
            return self.name
        if self.measure == "samples":
            return f"{self.name}, once a period" if diagram.model.period else f"peaks of {self.name}"
        return f"{self.measure} of {self.name}"

    @cached_property
    def cloud(self) -> Floats:
        """Rows of a value and a height, of the attractors that are no orbits, if they have this measure."""
        diagram, clouds = self.drawing.diagram, self.drawing.clouds or {}
        if self.measure == "samples" or (self.measure == "max" and diagram.model.period is None):
            return clouds.get(self.name, np.zeros((0, 2)))
        samples = diagram._census.samples if self.measure == "mean" else ()
        means = [(sample.value, each.mean.get(self.name, math.nan)) for sample in samples for each in measured(sample)]
        return np.reshape([pair for pair in means if math.isfinite(pair[1])], (-1, 2))

    @cached_property
    def main(self) -> Floats:
        """The heights that must be in view: of all that is stable, and of the branches with the most states."""
        segments = self.drawing.diagram.segments
        faces = {frozenset(segment.present) for segment in segments}
        kept = [s.stable or self.measure == R0 or not any(set(s.present) < face for face in faces) for s in segments]
        values = np.concatenate(
            [self.cloud[:, 1], *(x.ravel() for x, keep in zip(self.lines, kept, strict=True) if keep)]
        )
        return values[np.isfinite(values)]

    @cached_property
    def size(self) -> float:
        """Against which a change of the heights is judged."""
        if self.measure != "mean" or not self.drawing.signed:
            return min(float(np.abs(self.main).max(initial=0.0)), self.top)
        return max(Heights(self.drawing, self.name, end).size for end in ("min", "max"))

    def limits(self, log: bool, also: Floats | None = None) -> tuple[float, float] | None:
        """`also` must be in view too. None if there is nothing to show."""
        every = np.concatenate([self.main, *(line.ravel() for line in self.lines)])
        main = self.main if also is None else np.append(self.main, also)
        main, every = (np.log10(x[x > 0]) if log else x[np.isfinite(x)] for x in (main, every))
        if not len(main := main if len(main) else every):
            return None
        low, high, top = main.min(), main.max(), self.top
        wide = min(low, every.min(initial=low)), max(high, every.max(initial=high))
        if wide[1] - wide[0] < _MOST_STRETCH * (high - low) or high - low < _LEAST_SPAN * (1.0 if log else self.size):
            low, high = wide
        low, high = (max(low, high - _DECADES), high) if log else (max(low, -top), min(high, top))
        spare = max(_MARGIN * (high - low), (_LEAST_SPAN * (1.0 if log else self.size or 1.0) - (high - low)) / 2)
        return (10 ** (low - spare), 10 ** (high + spare)) if log else (low - spare, high + spare)

    @cached_property
    def top(self) -> float:
        """A branch that runs off to infinity must not flatten all the others."""
        points, drawing = self.drawing.diagram.points, self.drawing
        if self.measure == R0 or all(point.reason != "unbounded" for point in points):
            return math.inf
        bounded = [abs(drawing.points[p.id]._measure("max", self.name)) for p in points if p.reason != "unbounded"]
        return 8 * max([*bounded, drawing.sizes[self.name]]) or math.inf
