"""Solutions that end in a finite time, because a population reaches zero.

The host of a parasite's load P / H may, and so may prey that are eaten at the rate sqrt(x).
"""

from __future__ import annotations

import itertools

import numpy as np

from contin.attractors.ensemble import Ensemble
from contin.model.forcing import PHASES
from contin.native.arrays import Flags, Matrix, Vector
from contin.symbolic.expression import evaluate_rows

COLLAPSE = "in some solutions a divisor reaches zero in a finite time; what is left after that is not followed"
SUDDEN = 1e-6  # of a tick: the time in which a state would reach zero at its last rate
CRASH = "in some solutions {} reaches zero in a finite time, whatever its rate of invasion"
_LEAST_RUN_UP = 100 * SUDDEN  # from an extreme ratio a fall is sudden at once, even if it is slowing
_GONE = 1e-12  # of a size, or less, so that ratios among such states may be anything


def is_astray(ensemble: Ensemble, states: Vector) -> bool:
    """Whether an error has taken a population far below zero, where it is no solution of the model."""
    return bool(np.any((states < -ensemble.flock.sizes) & (ensemble.site.setting.family.positive > 0)))


def _ended(ensemble: Ensemble, job: int) -> tuple[Matrix, Flags]:
    """The last states of a trajectory that has failed, as a column, and those that were about to reach zero."""
    flock, family, time = ensemble.flock, ensemble.site.setting.family, ensemble.flock.reached.item(job)
    last = ensemble.states(flock.results[job, :1]).T
    rates = evaluate_rows(family.blueprint.rates, flock.system.values[0], time, last)
    gone = ((last == 0) | (last < -SUDDEN * ensemble.tick * rates))[:, 0] & (family.positive > 0)
    return last, gone & (not is_astray(ensemble, last[:, 0]))


def crashed(ensemble: Ensemble, job: int) -> tuple[Vector, Flags]:
    """Those last states, and the populations that a root has taken to zero there."""
    last, gone = _ended(ensemble, job)
    able = [i for i in ensemble.site.setting.family.crashing if i in ensemble.layout.indices]
    return last[:, 0], gone & np.isin(np.arange(len(gone)), able)


def left_by_collapse(ensemble: Ensemble, job: int) -> tuple[str, ...] | None:
    """The states that may outlive a divisor that has reached zero. None if a failure is no such collapse."""
    flock, family = ensemble.flock, ensemble.site.setting.family
    values, time = flock.system.values[0], flock.reached.item(job)
    if time < _LEAST_RUN_UP * ensemble.tick:
        return None
    last, gone = _ended(ensemble, job)
    before, after = (evaluate_rows(family.vanishing, values, time, x) for x in (last, last * ~gone[:, None]))
    if not np.any((before != 0) & (after == 0)):
        return None
    decades = np.random.default_rng(0).uniform(-4, 1, (len(gone), len(PHASES)))
    while True:  # a state that cannot grow without those is lost too
        states = flock.sizes[:, None] * np.where(gone[:, None], _GONE * 1e4 ** (decades - 1), 10**decades)
        rates = evaluate_rows(family.blueprint.rates, values, PHASES * ensemble.tick, states)
        doomed = (rates < 0).all(axis=1) & (family.positive > 0) & ~gone
        if not doomed.any():
            return tuple(itertools.compress(family.states, ~gone))
        gone |= doomed
