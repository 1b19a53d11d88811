"""An attractor as a cloud of points, to tell whether another trajectory is on it."""

from __future__ import annotations

import numpy as np

from contin.attractors.ensemble import Ensemble
from contin.attractors.goals import ARRIVED, NEAR, gap, goals_of
from contin.native.arrays import Matrix

_POINTS, _PROBES = 1024, 15
_ALIKE = 0.1  # of a width


class Cloud:
    """From the last run of an ensemble. Unless its trajectories have `parted`, they are all but the same."""

    def __init__(self, ensemble: Ensemble, parted: bool) -> None:
        (count, ticks, n), tracks = ensemble.tracks.shape, ensemble.tracks
        late = tracks[:, ticks // 4 :][:, -_POINTS // count :] if parted else tracks[0, ticks // 4 :][-_POINTS:]
        self.states = ensemble.states(late.reshape(-1, n))
        early = tracks[:, : ticks // 4].reshape(-1, n) if parted else tracks[0, : ticks // 4]
        self.reach = 1.5 * self._gaps(ensemble, early)[-2:][0] + NEAR / 3

    def _gaps(self, ensemble: Ensemble, track: Matrix) -> list[float]:
        """In order of size: from some points along a track to the nearest of the cloud."""
        goals = goals_of(ensemble.flock, [self.states], False)
        return sorted(gap(ensemble.flock, goals, 0, point) for point in track[:: -(-len(track) // _PROBES) | 1])

    def holds(self, ensemble: Ensemble, job: int) -> bool:
        """Whether the second half of a trajectory's last run lies mostly within the cloud."""
        gaps = self._gaps(ensemble, ensemble.tracks[job, ensemble.tracks.shape[1] // 2 :])
        return gaps[len(gaps) * 2 // 3] < self.reach

    def resembles(self, ensemble: Ensemble, job: int) -> bool:
        """Whether the last run has the centre and the width of the cloud, if not its very points."""
        states, widths = ensemble.states(ensemble.tracks[job]), self.states.std(axis=0)
        changes = np.abs([states.mean(axis=0) - self.states.mean(axis=0), states.std(axis=0) - widths])
        return bool(np.all(changes <= _ALIKE * widths + ARRIVED * ensemble.site.sizes))
