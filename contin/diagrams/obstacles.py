"""What a branch may have run into when no step succeeds: a threshold, or a face on which a ratio is 0/0."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from contin.core.problem import Station
from contin.core.singular import evaluate_at
from contin.core.status import SLIDES
from contin.native.arrays import Vector
from contin.orbits.orbit_problem import OrbitProblem, problem_of
from contin.orbits.shooting import EQUILIBRIUM
from contin.orbits.tolerances import NEGLIGIBLE, ROUGH_ERROR, SUSPECT
from contin.symbolic.expression import evaluate_rows


def _itinerary(problem: OrbitProblem, u: Vector) -> tuple[NDArray[np.bool_], NDArray[Any], NDArray[Any]]:
    """Whether each piece slides, its number of crossings, and the modes that it ends in."""
    if problem.kind == EQUILIBRIUM:
        evaluate_at(problem, u)
        return np.zeros(1, bool), np.zeros(1), problem.batch.modes[:, :1].copy()
    batch = problem.trial(u)
    return batch.outcomes == SLIDES, batch.crossings, batch.last_modes


def threshold_ahead(last: Station) -> str | None:
    """Whether, just beyond, a crossing turns into sliding, or the orbit meets a threshold anew or ceases to."""
    problem = problem_of(last)
    _, crossings, modes = _itinerary(problem, last.u)
    for nudge in (NEGLIGIBLE, ROUGH_ERROR, SUSPECT / 10, SUSPECT):
        slides, ahead, later = _itinerary(problem, last.u + nudge * last.tangent)
        if slides.any():
            return "grazing" if np.any(ahead[slides] > crossings[slides]) else "sliding"
        if ahead.sum() != crossings.sum() or (not crossings.any() and np.any(later != modes)):
            return "grazing"
    return None


def divisor_vanishes(stations: list[Station]) -> bool:
    problem = problem_of(stations[-1])
    if not (terms := problem.setting.family.vanishing):
        return False
    values, natural = problem.batch.system.values[0], problem.natural[:, None]
    peaks = np.array([np.abs(problem_of(station).states(station.u)).max(axis=0) for station in stations]).T
    sizes = np.abs(evaluate_rows(terms, values, 0.0, np.hstack([natural, peaks])))
    return bool(np.any(sizes[:, -1] < SUSPECT * sizes.max(axis=1)))
