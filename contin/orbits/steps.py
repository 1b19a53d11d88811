"""Orbits between two neighbouring stations of a branch."""

from __future__ import annotations

import math

import numpy as np

from contin.core.corrector import correct, pinpoint
from contin.core.path import between
from contin.core.problem import CHECK, FINE, ROUGH, Station
from contin.core.roots import zero_of
from contin.core.rows import distance
from contin.core.status import OK
from contin.orbits.orbit_problem import problem_of
from contin.orbits.solving import polish, predict, solve_between
from contin.orbits.tolerances import NEGLIGIBLE, SUSPECT

_MOST_PROBES = 45
_LEAST_COSINE = 0.5  # between a tangent and the chord of its step; no step turns nearly so far


def polished(station: Station) -> Station:
    """The station solved as accurately as can be, at the same parameter; or as it is, if that is singular."""
    better = Station(station.problem)
    return better if polish(problem_of(station), station.row, better.row) else station


def refined(station: Station, effort: int = CHECK) -> Station | None:
    """Solved again across its own tangent, which unlike `polished` works beside a special point too."""
    problem, better = problem_of(station), Station(station.problem)
    problem.measure_from(station.row)
    return better if pinpoint(problem, station.tangent, -1, effort, better.row) == OK else None


def interpolated(a: Station, b: Station, value: float, tests_from: Station) -> Station:
    """The point of the step's cubic that has this value."""
    guess = Station(a.problem, tests_from.row.copy())
    predict(problem_of(a), a.row, b.row, value, guess.row)
    return guess


def solve_in_step(a: Station, b: Station, value: float, effort: int = FINE) -> Station | None:
    """The orbit at a value between those of two stations."""
    problem = problem_of(b)
    if a.problem is not problem:  # the same point on two meshes
        nearest = problem.solve(np.append(b.u[:-1], value))
    elif solve_between(problem, a.row, b.row, value, effort, (found := Station(problem)).row):
        return found
    elif effort == ROUGH:
        nearest = _close_in(a, b, value, ROUGH)
        return nearest if nearest and abs(nearest.value - value) * problem.weights[-1] <= problem.rough else None
    elif (nearest := _close_in(a, b, value, FINE)) and nearest.value != value:
        near_enough = abs(nearest.value - value) * problem.weights[-1] <= 100 * problem.fine
        held = problem.solve(np.append(nearest.u[:-1], value))
        reach = 0.5 * distance(problem, a.row, b.row)  # farther off it is another branch's, as across a fold
        if held and distance(problem, nearest.row, held.row) < (NEGLIGIBLE if near_enough else reach):
            nearest = held
        elif not near_enough:
            return None
    return polished(nearest) if nearest is not None and effort == CHECK else nearest


def _close_in(a: Station, b: Station, value: float, effort: int) -> Station | None:
    """Along the branch, since beside a fold the parameter cannot be held."""
    found = []

    def miss(fraction: float) -> float:
        if (station := between(a, b, fraction, effort)) is None:
            return 0.0  # which ends the search
        found.append(station)
        return station.value - value

    precision = SUSPECT * (0.1 if effort == ROUGH else a.problem.fine)
    zero_of(miss, (a.value - value, b.value - value), precision, _MOST_PROBES)
    return found[-1] if found else None


def find_tangents(a: Station, b: Station, singular: tuple[bool, bool]) -> None:
    """Give the two ends of a step their tangents. Where the equations are `singular`, a parabola's serves."""
    problem, chord = problem_of(a), b.u - a.u
    problem.measure_from(0.5 * (a.u + b.u))
    chord /= np.linalg.norm(chord * problem.weights) or 1.0
    cosines = []
    for end, skipped in zip((a, b), singular, strict=True):
        problem.u[:], problem.effort = end.u, ROUGH
        regular = not skipped and correct(problem, chord, -1, math.inf, False) == OK
        cosine = float((problem.tangent * problem.weights) @ (chord * problem.weights)) if regular else 0.0
        end.tangent[:] = problem.tangent if cosine > _LEAST_COSINE else chord
        cosines.append(cosine)
    if min(cosines) <= _LEAST_COSINE < max(cosines):
        known, unknown = (a, b) if cosines[0] > cosines[1] else (b, a)
        unknown.tangent[:] = 2 * chord - known.tangent / max(cosines)
