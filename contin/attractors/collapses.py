"""Solutions that end in a finite time, because a population reaches zero.

The host of a parasite's load P / H may, and so may prey that are eaten at the rate sqrt(x).
"""

from __future__ import annotations

import itertools

import numpy as np

from contin.attractors.ensemble import Ensemble
from contin.model.forcing import PHASES
from contin.native.arrays import Vector
from contin.symbolic.expression import evaluate_rows

COLLAPSE = "in some solutions a population reaches zero in a finite time; what is left after that is not followed"
SUDDEN = 1e-6  # of a tick: the time in which a state would reach zero at its last rate
CRASH = "in some solutions {} reaches zero in a finite time, whatever its rate of invasion"
_LEAST_RUN_UP = 100 * SUDDEN  # from an extreme ratio a fall is sudden at once, even if it is slowing
_GONE = 1e-12  # of a size, or less, so that ratios among such states may be anything


def is_astray(ensemble: Ensemble, states: Vector) -> bool:
    """Whether an error has taken a population far below zero, where it is no solution of the model."""
    return bool(np.any((states < -ensemble.flock.sizes) & (ensemble.site.setting.family.positive > 0)))


def left_by_collapse(ensemble: Ensemble, job: int) -> tuple[str, ...] | None:
    """The states that may outlive the end of a trajectory that has failed. None if that end is no collapse."""
    flock, family = ensemble.flock, ensemble.site.setting.family
    values, time = flock.system.values[0], flock.reached.item(job)
    last = ensemble.states(flock.results[job, :1]).T
    if time < _LEAST_RUN_UP * ensemble.tick or is_astray(ensemble, last[:, 0]):
        return None
    rates = evaluate_rows(family.blueprint.rates, values, time, last)
    gone = ((last == 0) | (last < -SUDDEN * ensemble.tick * rates))[:, 0] & (family.positive > 0)
    before, after = (evaluate_rows(family.vanishing, values, time, x) for x in (last, last * ~gone[:, None]))
    if not (np.any((before != 0) & (after == 0)) or np.any((gone & (rates[:, 0] < 0))[family.crashing])):
        return None
    decades = np.random.default_rng(0).uniform(-4, 1, (len(gone), len(PHASES)))
    while True:  # a state that cannot grow without those is lost too
        states = flock.sizes[:, None] * np.where(gone[:, None], _GONE * 1e4 ** (decades - 1), 10**decades)
        rates = evaluate_rows(family.blueprint.rates, values, PHASES * ensemble.tick, states)
        doomed = (rates < 0).all(axis=1) & (family.positive > 0) & ~gone
        if not doomed.any():
            return tuple(itertools.compress(family.states, ~gone))
        gone |= doomed
