"""States that rise or fall at a steady pace, as they do where losses saturate.

A large one then drains into the next for ages, and that into a third, so that a bounded solution can overshoot by any
number of decades.
"""

from __future__ import annotations

import math

import numpy as np

from contin.attractors.ensemble import Ensemble
from contin.native.arrays import Flags, Vector
from contin.orbits.tolerances import NEGLIGIBLE, SUSPECT

LARGE = math.log(30)  # a level
_TOLERANCE = 1e-10  # far up, a steady pace is a tiny share of the state
_FEW = 1e-30  # of a size
_PARTS, _TICKS = 8, 32  # of a run, whose changes are compared; and of a trial


def paces(ensemble: Ensemble, job: int, sizes: Vector) -> Vector:
    """1 for each state whose size has risen steadily all through the last run, -1 if it has fallen so, or else 0."""
    track = np.abs(ensemble.states(ensemble.tracks[job]))
    changes = np.diff(track[:: max(len(track) // _PARTS, 1)], axis=0) * (ensemble.flock.leaders < 0)
    least, most = np.abs(changes).min(axis=0, initial=math.inf), np.abs(changes).max(axis=0, initial=0.0)
    one_way = np.abs(np.sign(changes).sum(axis=0)) == len(changes)
    return np.sign(changes.sum(axis=0)) * (one_way & (least > 0.5 * most) & (least > NEGLIGIBLE * sizes))


def from_any_height(ensemble: Ensemble, start: Vector) -> Ensemble:
    """One more trajectory, with sizes so large that its start is not beyond bounds."""
    site = ensemble.site
    return Ensemble(site._replace(sizes=np.maximum(site.sizes, np.abs(start))), start[None], ensemble.tick)


def _trial(ensemble: Ensemble, start: Vector) -> Ensemble:
    trial = from_any_height(ensemble, start)
    trial.flock.tolerance = _TOLERANCE
    for _ in range(2):
        trial.run(_TICKS)
    return trial


def paces_from(ensemble: Ensemble, start: Vector, emptied: Flags) -> tuple[Vector, Vector] | None:
    """The paces in a trial, and where that ends. None if it fails."""
    sizes = ensemble.site.sizes
    trial = _trial(ensemble, np.where(emptied, np.copysign(SUSPECT * sizes, start), start))
    return (paces(trial, 0, sizes), trial.states(trial.flock.starts)[0]) if trial.running else None


def drains_away(ensemble: Ensemble, start: Vector, states: list[int]) -> bool:
    """Whether these large states all fall, once those that do so before them have been emptied."""
    bound, emptied = math.exp(LARGE) * ensemble.site.sizes, np.zeros(len(start), bool)
    large = np.abs(start) > bound
    while large[states].all() and not emptied[states].all():
        if (found := paces_from(ensemble, start, emptied)) is None:
            return False
        pace, end = found
        if not (draining := large & ~emptied & ((pace < 0) | (np.abs(end) < bound))).any():
            return False
        emptied |= draining
    return bool(emptied[states].all())


def is_invaded(ensemble: Ensemble, start: Vector, rare: Flags, states: list[int]) -> bool:
    """Whether a rare population multiplies where these states are so high, as a consumer does with enough to eat."""
    populations = ensemble.flock.population_of
    rare = np.isin(populations, populations[rare]) & ~np.isin(populations, populations[states])
    if not rare.any():
        return False
    trial = _trial(ensemble, np.where(rare, _FEW * ensemble.site.sizes, start))
    return bool(np.any(trial.flock.rises[0, rare] > LARGE))
