"""Arnold tongues in a forced model: the stretches on which a torus locks to a subharmonic.

The rotation number of a torus is continuous in the parameter. So between two values at which it lies on either side
of p/q it takes that value, and there an orbit of q periods is sought.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from contin.attractors.ensemble import Ensemble
from contin.attractors.search import Search
from contin.diagrams.graph import Graph
from contin.native.arrays import Matrix
from contin.orbits.orbit_problem import problem_of
from contin.orbits.tolerances import ROUGH_ERROR
from contin.results.outcomes import SLIVER

_TICKS = 256  # periods, once to settle and once to measure
_MOST_TRIES = 12


class Turn(NamedTuple):
    """`rotation` is in turns for each period, folded into [0, 1/2]. `start` has one point of the torus."""

    value: float
    rotation: float
    start: Matrix


def rotation_number(track: Matrix) -> float:
    """The strongest frequency of once-a-period samples, sharpened by how its phase moves from half to half."""
    half = len(track) // 2
    window = np.hanning(half)[:, None] ** 2
    first, last = (
        np.fft.rfft(window * (part - (window * part).sum(axis=0) / window.sum()), axis=0)
        for part in (track[:half], track[half : 2 * half])
    )
    peak, state = np.unravel_index(np.abs(last).argmax(), last.shape)
    return float(peak + np.angle(last[peak, state] * first[peak, state].conjugate()) / math.tau) / half


class Tongues:
    def __init__(self, graph: Graph, search: Search) -> None:
        self._graph, self._search = graph, search
        most = search.effort.max_periods
        self._ratios = [(p / q, q) for q in range(3, most + 1) for p in range(1, (q + 1) // 2) if math.gcd(p, q) == 1]

    def _turn(self, value: float, start: Matrix) -> Turn | None:
        ensemble = Ensemble(self._search.site(self._search.interior, value), start[:1])
        ensemble.run(_TICKS)
        ensemble.run(_TICKS)
        if not ensemble.running:
            return None
        track = np.where(ensemble.flock.leaders < 0, ensemble.tracks[0], np.sin(ensemble.tracks[0]))
        track = np.nan_to_num(track * ensemble.read(0).weights)
        return Turn(value, rotation_number(track), ensemble.states(ensemble.flock.starts))

    def between(self, tori: Iterable[tuple[float, Matrix]]) -> Iterator[Turn]:
        """Where tori lock to orbits that the graph lacks. Each of `tori` is a value, with a start near one."""
        turns = [turn for value, start in sorted(dict(tori).items()) if (turn := self._turn(value, start))]
        for (a, b), (ratio, periods) in itertools.product(itertools.pairwise(turns), self._ratios):
            passed = (a.rotation - ratio) * (b.rotation - ratio) < 0
            if passed and not self._is_known(a, b, periods) and (locked := self._locked(a, b, ratio)):
                slope = abs(b.rotation - a.rotation) / (b.value - a.value)
                yield from [locked] * self._is_wide(locked, periods, slope)

    def _is_wide(self, locked: Turn, periods: int, slope: float) -> bool:
        """In a tongue of half-width w, the log of the weakest multiplier is up to 2 pi periods^2 slope w."""
        ensemble = Ensemble(self._search.site(self._search.interior, locked.value), locked.start)
        ensemble.run(2 * periods)
        orbit = ensemble.solve(ensemble.flock.starts[0], ensemble.read(0).face, periods) if ensemble.running else None
        weakest = np.abs(orbit.tests[problem_of(orbit).first_multiplier :]).min() if orbit else math.inf
        return bool(weakest > math.tau * periods**2 * slope * SLIVER / 4 * self._graph.width)

    def _is_known(self, a: Turn, b: Turn, periods: int) -> bool:
        return any(
            e.stable and e.periods == periods and e.low <= b.value and a.value <= e.high for e in self._graph.edges
        )

    def _locked(self, a: Turn, b: Turn, ratio: float) -> Turn | None:
        """By false position, kept off the ends. None if the rotation jumps, as from one attractor to another."""
        for _ in range(_MOST_TRIES):
            share = min(max((ratio - a.rotation) / (b.rotation - a.rotation), 0.1), 0.9)
            middle = self._turn(a.value + share * (b.value - a.value), (a if share < 0.5 else b).start)
            if middle is None or abs(middle.rotation - ratio) < ROUGH_ERROR:
                return middle
            a, b = (middle, b) if (middle.rotation - ratio) * (a.rotation - ratio) > 0 else (a, middle)
            if b.value - a.value < SLIVER * self._graph.width:
                break
        return None
