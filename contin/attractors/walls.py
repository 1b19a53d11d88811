"""Where an eliminated class is zero and stays so, as 1 - x does in a game. No solution gets there, but many come near.

Unlike a population, such a class is known only to within the errors of the states that it is what is left of. So a
trajectory may be thrown back from its wall too early, or taken through it.
"""

from __future__ import annotations

import numpy as np

from contin.attractors.ensemble import Ensemble, Site
from contin.attractors.flock import CAPTURED, SETTLED
from contin.flow.stages import NEAREST_TO_ONE
from contin.native.arrays import Matrix
from contin.orbits.tolerances import SUSPECT
from contin.results.attractors import Attractor
from contin.symbolic.expression import evaluate_rows

TOO_NEAR = (
    "in some solutions a remainder such as 1 - x comes too near zero to be followed, as along a heteroclinic cycle; "
    "give it a state of its own, and a [start]"
)
NEGATIVE = "some solutions take a population below zero, and what they reach there is left out"
_CLEAR, _FAR = 30.0, 300.0  # times its error: the least that a class may get down to, and what is surely not zero


def is_negative(attractor: Attractor, site: Site) -> bool:
    """Whether it lies beyond the wall that every population has, or that of another state that cannot pass zero."""
    family = site.setting.family
    means = np.array([attractor.mean[name] for name in family.states])
    staged = any(means[list(members)].max() < 0 for members, _ in family.populations)
    return staged or bool(np.any((means < -SUSPECT * site.sizes) & (family.bounded > 0)))


class Walls:
    def __init__(self, ensemble: Ensemble) -> None:
        self._ensemble, self._classes = ensemble, [each for each in ensemble.site.setting.family.classes if each.sticks]
        self._starts = ensemble.flock.starts.copy() if self._classes else None

    def _rooms(self, points: Matrix) -> Matrix:
        """What is left of each class, in units of its error, with a column for each of these rows of coordinates."""
        flock = self._ensemble.flock
        nodes, states = [each.node for each in self._classes], self._ensemble.states(points)
        rooms = evaluate_rows(nodes, flock.system.values[0], 0.0, states.T) / flock.tolerance
        for k, each in enumerate(self._classes):
            if len(each.slopes) == 1 and (i := min(each.slopes)) in flock.fractions:
                rooms[k] = -points[:, i].clip(-1, 1) / NEAREST_TO_ONE
        return rooms

    def breached(self) -> list[int]:
        """The trajectories that the last run has taken through one. They are stopped, and put back at their starts."""
        if self._starts is None:
            return []
        flock = self._ensemble.flock
        through = (self._rooms(np.vstack([flock.starts, flock.results[:, 0]])) < -_FAR).any(axis=0)
        lost = through.reshape(2, -1).any(axis=0) & (flock.outcomes != CAPTURED) & (flock.outcomes != SETTLED)
        if lost.any():
            lost &= (self._rooms(self._starts) >= 0).all(axis=0)
            flock.starts[lost], flock.outcomes[lost] = self._starts[lost], SETTLED
        return np.flatnonzero(lost).tolist()

    def is_grazed(self) -> bool:
        """Whether the last run has come too near one, and has not stayed on it."""
        if not self._classes:
            return False
        tracks = self._ensemble.tracks
        rooms = self._rooms(tracks[tracks.any(axis=2)])  # a track that has stopped is filled up with zeros
        near = rooms.min(axis=1, initial=1.0) < _CLEAR
        return bool(np.any(near & (np.abs(rooms).max(axis=1, initial=0.0) > _FAR)))
