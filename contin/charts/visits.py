"""Where the regions of a chart are looked at. A slice can take seconds, so each serves as many of them as it can."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from contin.charts.traces import ON_CURVE
from contin.native.arrays import Matrix, Vector
from contin.results.chart import Region, Shape

_SMALL = 0.02  # the radius, as a share of the window, up to which a region may be looked at off its centre
_SEEN = 3 * ON_CURVE


class Core(NamedTuple):
    """A region's innermost point, and the part of it that is at least half as far from its borders."""

    centre: Vector
    radius: float
    inner: Shape


class Visit(NamedTuple):
    """To one point, in shares, by a slice along the first axis."""

    point: Vector
    region: Region
    curves: int  # that were known
    special: Vector  # the places of the slice's special points

    def has_seen(self, border: Matrix) -> bool:
        """Whether it has a point wherever this crosses it. Otherwise it may lack the orbits of that curve."""
        heights = border[:, 1] - self.point[1]
        steps = np.flatnonzero((heights[1:] > 0) != (heights[:-1] > 0))
        shares = heights[steps] / (heights[steps] - heights[steps + 1])
        crossings = border[steps, 0] + shares * (border[steps + 1, 0] - border[steps, 0])
        return all(np.abs(self.special - crossing).min(initial=np.inf) < _SEEN for crossing in crossings)


def shared_slices(cores: Sequence[Core]) -> Iterator[tuple[float, dict[int, float]]]:
    """The height of each slice, and where on it each of its regions is looked at, by their numbers."""
    import shapely

    left = sorted(range(len(cores)), key=lambda k: cores[k].radius)
    while left:
        x, height = cores[first := left.pop(0)].centre.tolist()
        line, places = shapely.LineString([(0, height), (1, height)]), {first: x}
        for k in [k for k in left if cores[k].radius < _SMALL]:
            chord = max(shapely.get_parts(cores[k].inner & line), key=shapely.length, default=None)
            if chord is not None and chord.length > 0:
                places[k] = chord.centroid.x
                left.remove(k)
        yield height, places
