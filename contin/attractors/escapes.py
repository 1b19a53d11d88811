"""Trajectories that have passed all bounds or have failed: which states have blown up, and what else goes with them."""

from __future__ import annotations

import math

import numpy as np

from contin.attractors.collapses import SUDDEN, is_astray
from contin.attractors.ensemble import Ensemble
from contin.attractors.flock import ESCAPED
from contin.attractors.paces import LARGE, from_any_height
from contin.core.status import OK
from contin.native.arrays import Flags, Matrix, Vector
from contin.orbits.tolerances import SUSPECT
from contin.symbolic.expression import evaluate_rows

_FURTHER = np.array([1.0, 2.0, 4.0, 8.0])
_TICKS = 16  # of a trial


def blown_up(ensemble: Ensemble, job: int, start: Vector) -> list[int]:
    """The states that were on their way to infinity when a trajectory from this start stopped."""
    flock, escaped = ensemble.flock, ensemble.flock.outcomes[job] == ESCAPED
    with np.errstate(all="ignore"):
        end = ensemble.states(flock.starts[job : job + 1] if escaped else flock.results[job, :1])[0]
        levels = np.log(np.abs(end / flock.sizes))
    if is_astray(ensemble, end):
        return []
    risen = np.abs(end) > math.exp(LARGE) * np.abs(start)  # a start may be large, and fail for other reasons
    large = (levels > max(2 * LARGE, 0.5 * np.nanmax([0, *levels]))) & (risen | escaped)
    if not large.any():
        large = _racing(ensemble, job, end)
    elif not (escaped or (_growth_further_out(ensemble, job, end, large) > 0).all(axis=1).any()):
        return []  # they are only large beside sizes that were too small
    return np.flatnonzero(large).tolist()


def _growth_further_out(ensemble: Ensemble, job: int, end: Vector, states: Flags) -> Matrix:
    """A row of relative rates for each of these states, as they are all scaled up together."""
    flock, rates = ensemble.flock, ensemble.site.setting.family.blueprint.rates
    points = end[:, None] * np.where(states[:, None], _FURTHER, 1.0)
    with np.errstate(all="ignore"):
        return (evaluate_rows(rates, flock.system.values[0], flock.reached.item(job), points) / points)[states]


def _growth_at(ensemble: Ensemble, job: int, end: Vector) -> Vector:
    return _growth_further_out(ensemble, job, end, np.ones(len(end), bool))[:, 0]


def _racing(ensemble: Ensemble, job: int, end: Vector) -> Flags:
    """Under a rate such as exp(u), time stands still while u is hardly large. Further out it must be faster still."""
    speeds = np.abs(end * _growth_at(ensemble, job, end))
    racing = SUDDEN * ensemble.tick * speeds > np.maximum(np.abs(end), ensemble.flock.sizes)
    growth = _growth_further_out(ensemble, job, end, racing)
    return racing & (np.all(growth > 0) and np.isfinite(speeds).all() and np.all(growth[:, 1:] >= 1.5 * growth[:, :-1]))


def _outlive_blow_up(ensemble: Ensemble, job: int) -> Flags:
    """In a finite time only an endless rate takes a population to zero."""
    end = ensemble.states(ensemble.flock.results[job, :1])[0]
    return (end != 0) & ~(SUDDEN * ensemble.tick * _growth_at(ensemble, job, end) < -1)


def living_beyond(ensemble: Ensemble, job: int) -> Flags:
    """The states whose populations live on as a trajectory goes on from where it has escaped or blown up.

    One that falls slowly is still common by then, and one that rises slowly may still be rare.
    """
    flock, rates = ensemble.flock, []
    if flock.outcomes[job] != ESCAPED:
        return _outlive_blow_up(ensemble, job)
    together = (flock.population_of[:, None] == flock.population_of) & (flock.population_of >= 0)
    here = ensemble.states(flock.starts[job : job + 1])[0]
    for _ in range(2):
        trial = from_any_height(ensemble, here)
        trial.run(_TICKS)
        if trial.flock.outcomes[0] not in (OK, ESCAPED):
            return _outlive_blow_up(trial, 0) if blown_up(trial, 0, here) else here > SUSPECT * flock.sizes
        there = trial.states(trial.flock.starts)[0]
        before, after = (np.log(together @ np.abs(each / flock.sizes) + 1e-300) for each in (here, there))
        rates.append((after - before) / trial.flock.ticks[0])
        here = there
    steady = (rates[0] * rates[1] > 0.5 * rates[0] ** 2) & (np.abs(rates[1]) > SUSPECT / _TICKS)
    return np.where(steady, rates[1] > 0, np.abs(here) > SUSPECT * flock.sizes)
