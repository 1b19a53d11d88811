"""An attractor as a cloud of points, to tell whether another trajectory is on it."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from contin.attractors.ensemble import Ensemble
from contin.attractors.flock import Goals
from contin.attractors.goals import ARRIVED, NEAR, gap, goals_of, mostly_within
from contin.native.arrays import LANES, Matrix
from contin.orbits.setting import Face

_POINTS, _PROBES = 1024, 15
_ALIKE = 0.1  # of a width


def _stride(track: Matrix) -> int:
    return -(-len(track) // _PROBES) | 1


class Cloud:
    """From the last run of an ensemble: of one trajectory, or else of all."""

    def __init__(self, ensemble: Ensemble, job: int | None) -> None:
        (count, ticks, n), tracks = ensemble.tracks.shape, ensemble.tracks
        late = tracks[:, ticks // 4 :][:, -_POINTS // count :] if job is None else tracks[job, ticks // 4 :][-_POINTS:]
        self.states, self._marked = ensemble.states(late.reshape(-1, n)), dict[Hashable, Goals]()
        early = tracks[:, : ticks // 4].reshape(-1, n) if job is None else tracks[job, : ticks // 4]
        goals = self._goals(ensemble)
        gaps = sorted(gap(ensemble.flock, goals, 0, point) for point in early[:: -_stride(early)])
        self.reach = 1.5 * gaps[-2:][0] + NEAR / 3

    def _goals(self, ensemble: Ensemble) -> Goals:
        if (key := (ensemble.layout, ensemble.site.sizes.tobytes())) not in self._marked:
            self._marked[key] = goals_of(ensemble.flock, [self.states], False)
        return self._marked[key]

    def holds(self, ensemble: Ensemble, job: int) -> bool:
        """Whether the second half of a trajectory's last run lies mostly within the cloud."""
        track = ensemble.tracks[job, ensemble.tracks.shape[1] // 2 :]
        return bool(mostly_within(ensemble.flock, self._goals(ensemble), track, _stride(track), self.reach))

    def resembles(self, ensemble: Ensemble, job: int) -> bool:
        """Whether the last run has the centre and the width of the cloud, if not its very points."""
        states, widths = ensemble.states(ensemble.tracks[job]), self.states.std(axis=0)
        changes = np.abs([states.mean(axis=0) - self.states.mean(axis=0), states.std(axis=0) - widths])
        return bool(np.all(changes <= _ALIKE * widths + ARRIVED * ensemble.site.sizes))


def followers(ensemble: Ensemble) -> dict[int, int]:
    """Running trajectories that are within the cloud of another, each with that one. The rest still fill the lanes."""
    running, leaders, found = ensemble.running, dict[int, tuple[Face, Cloud]](), dict[int, int]()
    for job in running:
        if len(running) - len(found) <= LANES:
            break
        face = ensemble.read(job).face
        holders = (leader for leader, (own, cloud) in leaders.items() if own == face and cloud.holds(ensemble, job))
        if (leader := next(holders, None)) is None:
            leaders[job] = face, Cloud(ensemble, job)
        else:
            found[job] = leader
    return found
