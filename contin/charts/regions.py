"""The regions into which curves cut a window, and what attracts in each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from contin.charts.survey import Survey
from contin.charts.traces import Trace
from contin.native.arrays import Indices, Matrix, Vector
from contin.orbits.shooting import CYCLE
from contin.results.chart import Outcome, Region, resampled, stretches
from contin.results.outcomes import fates_of

PIXELS = 640  # along each side
_SMALLEST = 6  # pixels in a region
_LARGE, _LONG_BORDER = 0.01, 16  # of regions that are checked against each other: their share, and pixels


def partition(lines: Iterable[Matrix]) -> tuple[Indices, Matrix]:
    """Cut the unit square along polylines. Gives each pixel's region, and each region's innermost point."""
    from scipy import ndimage

    free = np.ones((PIXELS, PIXELS), bool)
    for line in lines:
        x, y = np.minimum(np.vstack([line, resampled(line, 0.5 / PIXELS)]) * PIXELS, PIXELS - 1).astype(int).T
        free[x, y] = False
    labels, count = ndimage.label(free)
    depth = ndimage.distance_transform_edt(np.pad(free, 1))[1:-1, 1:-1]
    sizes = np.bincount(labels.ravel(), minlength=count + 1)
    kept = [label for label in range(1, count + 1) if sizes[label] >= _SMALLEST]
    order = np.argsort(depth, axis=None)
    deepest = np.zeros(count + 1, int)
    deepest[labels.ravel()[order]] = order
    centres = (np.column_stack(np.unravel_index(deepest[kept], labels.shape)) + 0.5) / PIXELS
    numbers = np.full(count + 1, -1)
    numbers[kept] = np.arange(len(kept))
    regions = numbers[labels]
    nearest = ndimage.distance_transform_edt(regions < 0, return_distances=False, return_indices=True)
    return regions[tuple(nearest)], centres


def _overshooting(line: Matrix) -> Matrix:
    """A little longer at both ends, so that curves that end on each other leave no gap."""
    if len(line) < 2:
        return np.vstack([line, line])
    tips = [
        end + 3e-3 * (end - inner) / (np.abs(end - inner).max() + 1e-300) for end, inner in (line[:2], line[:-3:-1])
    ]
    return np.clip(np.vstack([tips[0], line, tips[1]]), 0, 1)


def _borders(trace: Trace) -> list[Matrix]:
    """The stretches of a curve at which a stable outcome begins or ends, in shares."""
    unknowns, steps = trace.to_its_ends()
    line, bounding = trace.window.shares(unknowns), [trace.bounds_stable(step) for step in steps]
    return [_overshooting(part) for part, flag in stretches(line, bounding) if flag]


class Regions:
    """`pixels` has the number of each cell's region."""

    def __init__(self, survey: Survey) -> None:
        self._survey, self._known = survey, dict[tuple[float, ...], Region]()
        self.listed, self.pixels = list[Region](), np.zeros((1, 1), np.int64)

    def cut(self) -> None:
        pixels, centres = partition(line for trace in self._survey.traces for line in _borders(trace))
        areas = (np.bincount(pixels.ravel()) / pixels.size).tolist()
        found = [self._at(centre) for centre in centres]
        self.listed = [
            Region(each.outcomes, each.values, area, each.others) for each, area in zip(found, areas, strict=True)
        ]
        self.pixels = pixels

    def _at(self, shares: Vector) -> Region:
        """From a slice through the point, with the orbits of all the curves that cross it and a census there."""
        if (key := tuple(shares.tolist())) not in self._known:
            unknowns = self._survey.window.unknowns(shares)
            explorer = self._survey.slice(unknowns, 1, [at := unknowns.item(0)])
            here = [edge for edge in explorer.graph.edges if edge.interval[0] <= at < edge.interval[1] and edge.stable]
            outcomes = tuple(sorted(Outcome(edge.present, edge.periods, edge.form.kind == CYCLE) for edge in here))
            others = [fate for sample in explorer.census.samples if sample.value == at for fate in fates_of(sample)]
            self._known[key] = Region(
                outcomes, tuple(self._survey.window.values(unknowns).tolist()), 0.0, tuple(others)
            )
        return self._known[key]

    def breaches(self) -> Iterator[str]:
        """Neighbours may differ only in orbits of the periods that the curves between them concern."""
        window, allowed = self._survey.window, dict[tuple[int, int], set[int]]()
        for trace in self._survey.traces if len(self.listed) > 1 else ():
            periods = {trace.periods, 2 * trace.periods} if trace.name == "period-doubling" else {trace.periods}
            for line in _borders(trace):
                for pair in self._pairs_along(line):
                    allowed.setdefault(pair, set()).update(periods)
        for (first, second), periods in allowed.items():
            a, b = (Counter(self.listed[k].outcomes) for k in (first, second))
            large = min(self.listed[k].share for k in (first, second)) > _LARGE
            if large and any(not each.cycle and each.periods not in periods for each in (a - b) + (b - a)):
                unknowns = (np.array(self.listed[k].values) for k in (first, second))
                places = (window.name(np.log(each, out=each, where=window.logarithmic)) for each in unknowns)
                yield f"a curve is missing between {' and '.join(places)}, since more changes than those between allow"

    def _pairs_along(self, line: Matrix) -> set[tuple[int, int]]:
        """The regions that face each other across a line, or across others that run beside it."""
        cells = (resampled(line, 1 / PIXELS).T * PIXELS).astype(int)
        moves = [(i, j) for i in (-4, 0, 4) for j in (-4, 0, 4)]
        around = np.array([self.pixels[*np.clip(cells + np.array(move)[:, None], 0, PIXELS - 1)] for move in moves])
        pairs = Counter(zip(around.min(axis=0).tolist(), around.max(axis=0).tolist(), strict=True))
        return {pair for pair, count in pairs.items() if pair[0] != pair[1] and count > _LONG_BORDER}
