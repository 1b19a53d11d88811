"""What a branch may have run into when no step succeeds: a threshold, or a face on which a ratio is 0/0."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from contin.core.problem import Station
from contin.core.singular import evaluate_at
from contin.core.status import SLIDES
from contin.native.arrays import Matrix, Vector
from contin.orbits.orbit_problem import OrbitProblem, problem_of
from contin.orbits.shooting import EQUILIBRIUM
from contin.orbits.steps import refined
from contin.orbits.tolerances import NEGLIGIBLE, ROUGH_ERROR, SUSPECT
from contin.symbolic.expression import evaluate_rows

_GLANCE = 8  # stations that tell whether a divisor has fallen far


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


def _peaks(stations: list[Station]) -> Matrix:
    """A column of the states' natural sizes, and one of their peaks for each station."""
    peaks = (np.abs(problem_of(station).states(station.u)).max(axis=0) for station in stations)
    return np.array([problem_of(stations[-1]).natural, *peaks]).T


def _divisor_shares(stations: list[Station]) -> Vector:
    """At each station, the share of its greatest size that is left of the divisor that ends smallest."""
    problem = problem_of(stations[-1])
    sizes = np.abs(
        evaluate_rows(problem.setting.family.vanishing, problem.batch.system.values[0], 0.0, _peaks(stations))
    )
    with np.errstate(invalid="ignore"):
        shares = np.nan_to_num(sizes[:, 1:] / sizes.max(axis=1, keepdims=True), nan=1.0)
    return shares[shares[:, -1].argmin()]


def divisor_vanishes(stations: list[Station]) -> bool:
    return bool(problem_of(stations[-1]).setting.family.vanishing) and _divisor_shares(stations)[-1] < SUSPECT


def before_zero_over_zero(stations: list[Station]) -> int | None:
    """How many of the stations to keep, if the last is so near a face with 0/0 that its tests mean nothing.

    There the rates no longer depend on the populations' common scale. So an exponent and the parameter's speed fall
    with the divisor, and sink into their noise.
    """
    last = stations[-1]
    if not divisor_vanishes([*stations[:: 1 + len(stations) // _GLANCE], last]):
        return None
    shares, family, peaks = _divisor_shares(stations), problem_of(last).setting.family, _peaks(stations)
    left = peaks[:, -1] > SUSPECT * peaks.max(axis=1)
    if family.undefined(tuple(itertools.compress(family.states, left))) is None:  # a kink or a pole, away from a face
        return None
    if not len(larger := np.flatnonzero(shares > 10 * shares[-1])):
        return None
    moved = max(abs(station.value - last.value) for station in stations[larger[-1] :]) * last.problem.weights[-1]
    if not (moved < 10 * SUSPECT if last.onset else moved < SUSPECT and shares[-1] < ROUGH_ERROR):
        return None
    clear = np.flatnonzero(shares > min(ROUGH_ERROR, SUSPECT * shares.max()))
    return min(int(clear[-1]) + 1, len(stations) - (last.event >= 0))


def zero_of_divisor(stations: list[Station]) -> tuple[float, float] | None:
    """The value at which it would vanish, with an error, by two secants through the last orbits."""
    shares, picks = _divisor_shares(stations), [len(stations) - 1]
    for _ in range(2):
        picks.append(np.flatnonzero(shares[: picks[-1]] > 2 * shares[picks[-1]]).max(initial=0))
    solved = [better for k in {*picks} if (better := refined(stations[k]))]
    if len(solved) < 3:
        return None
    sizes, values = _divisor_shares(solved), np.array([station.value for station in solved])
    sizes, values = np.sort(sizes), values[sizes.argsort()]
    if not np.all(np.diff(sizes) > 0):
        return None
    near, far = values[:2] - sizes[:2] * np.diff(values) / np.diff(sizes)
    return float(near), 3 * abs(float(near - far)) + 100 * solved[0].problem.fine / solved[0].problem.weights.item(-1)
