"""An orbit's least period: whether it has returned to its start before its period is over."""

from __future__ import annotations

import functools
import math

import numpy as np

from contin.core.problem import Station
from contin.model.angles import wrapped
from contin.native.arrays import Indices
from contin.orbits.identity import fingerprint_of
from contin.orbits.orbit_problem import problem_of
from contin.orbits.shooting import CYCLE
from contin.orbits.steps import refined
from contin.orbits.tolerances import NEGLIGIBLE, SUSPECT


@functools.cache
def _primes_below(bound: int) -> Indices:
    return np.array([n for n in range(2, bound) if all(n % k for k in range(2, math.isqrt(n) + 1))])


def repeats(station: Station, tolerance: float) -> int:
    """How many times an orbit goes round within its own period. For a cycle, only a prime factor of that."""
    problem = problem_of(station)
    periods = problem.form.periods
    if problem.kind == CYCLE:
        # A lap takes several steps of the integrator, which bounds their number.
        steps = problem.batch.steps.sum() or problem.trial(station.u).steps.sum()
        nodes, primes = problem.nodes(station.u), _primes_below(4 << int(steps // 12).bit_length())
        returns = problem.sample(station.u, 1 / primes, rough=tolerance >= SUSPECT).results[:, 0, problem.active]
        swings = np.ptp(np.vstack([nodes, returns]), axis=0)  # the nodes alone may all be at one phase of a lap
        rounding = 1e-11 * (np.abs(nodes[0]) + problem.natural[problem.active] * problem.layout.plain[problem.active])
        back = np.abs(wrapped(returns - nodes[0], problem.leaders)) <= tolerance * swings + rounding
        # A cycle that lingers by a saddle seems to be back while it has not yet left, so every node must return.
        for laps in primes[back.all(axis=1)].tolist():
            again = problem.sample(station.u, (problem.places[:-1] + 1 / laps) % 1).results[:, 0, problem.active]
            if np.all(np.abs(wrapped(again - nodes, problem.leaders)) <= 100 * tolerance * swings + rounding):
                return laps
        return 1
    if periods == 1:
        return 1
    mark = fingerprint_of(station)
    return periods // next(k for k in range(1, periods + 1) if periods % k == 0 and mark.distance(mark, k) <= tolerance)


def laps_of(station: Station) -> int:
    """As `repeats`, for a station that may be rough, or so near a doubling that its laps hardly differ."""
    if repeats(station, SUSPECT) == 1:
        return 1
    return repeats(refined(station) or station, max(NEGLIGIBLE, 10 * station.problem.fine))


def shortened(station: Station, laps: int) -> Station:
    """An orbit that goes round several times, taken once. Only `u` is set."""
    source = problem_of(station)
    end, parameters = source.places[-1] / laps, source.parameters(station.u).copy()
    places = np.append(source.places[source.places < end * (1 - NEGLIGIBLE)], end)
    if source.kind == CYCLE:
        places, parameters[0] = places / end, parameters[0] - math.log(laps)
    problem = source.like(source.form._replace(periods=max(source.form.periods // laps, 1)), places)
    nodes = source.nodes(station.u)[: len(places) - 1]
    return problem.station_at(problem.assemble(nodes, source.amplitudes(station.u), parameters))


def with_least_period(station: Station) -> Station | None:
    """The station itself, or else its orbit taken once and solved again."""
    while (laps := laps_of(station)) > 1:
        short = shortened(station, laps)
        if (solved := problem_of(short).solve(short.u)) is None:
            return None
        station = solved
    return station
