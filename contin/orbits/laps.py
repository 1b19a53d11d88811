"""An orbit's least period: whether it has returned to its start before its period is over."""

from __future__ import annotations

import functools
import math

import numpy as np

from contin.core.problem import Station
from contin.flow.records import PLAIN
from contin.native.arrays import Indices, Matrix, Stack, Vector, vector
from contin.native.functions import brief
from contin.orbits.equations import unwind
from contin.orbits.identity import fingerprint_of
from contin.orbits.orbit_problem import problem_of
from contin.orbits.shooting import CYCLE, Shooting
from contin.orbits.steps import refined
from contin.orbits.tolerances import NEGLIGIBLE, SUSPECT


@functools.cache
def _primes_below(bound: int) -> Indices:
    return np.array([n for n in range(2, bound) if all(n % k for k in range(2, math.isqrt(n) + 1))])


@brief
def _soonest_returns(problem: Shooting, primes: Indices, places: Vector) -> None:
    """A cycle of p laps is back at every multiple of 1/p. For each prime, take the one that is soonest after a node."""
    for job in range(len(primes)):
        soonest = math.inf
        for k in range(len(problem.spans)):
            node = problem.batch.places[k, 0]
            place = max(math.ceil(node * primes[job]), 1) / primes[job]
            if place < 1.0 and place - node < soonest:
                soonest, places[job] = place - node, place


@brief
def _widen(problem: Shooting, u: Vector, returns: Stack, bounds: Matrix) -> None:
    """The least and the greatest of each coordinate. The nodes alone may all be at one phase of a lap."""
    nodes, m, _ = problem.border.shape
    for j in range(m):
        bounds[0, j], bounds[1, j] = math.inf, -math.inf
        for k in range(nodes + len(returns)):
            coordinate = u[k * m + j] if k < nodes else returns[k - nodes, 0, problem.active[j]]
            bounds[0, j], bounds[1, j] = min(bounds[0, j], coordinate), max(bounds[1, j], coordinate)


@brief
def _misses(problem: Shooting, u: Vector, returns: Stack, bounds: Matrix, in_turn: bool, misses: Vector) -> None:
    """Of each return, beyond rounding and as a share of the swing: from the first node, or from each in turn."""
    m = len(problem.active)
    differences = vector(m)
    for job in range(len(returns)):
        for j in range(m):
            differences[j] = returns[job, 0, problem.active[j]] - u[job * m * in_turn + j]
        unwind(problem.leaders, differences)
        misses[job] = 0.0
        for j in range(m):
            i = problem.active[j]
            rounding = 1e-11 * (abs(u[j]) + (problem.least[i] if problem.batch.coordinates[i] == PLAIN else 0.0))
            misses[job] = max(misses[job], (abs(differences[j]) - rounding) / (bounds[1, j] - bounds[0, j] + 1e-300))


def _prime_laps(cycle: Station, tolerance: float) -> int:
    problem, u = problem_of(cycle), cycle.u
    steps = problem.batch.steps.sum() or problem.trial(u).steps.sum()
    primes = _primes_below(4 << int(steps // 12).bit_length())  # a lap takes several steps of the integrator
    places, misses, bounds = np.empty(len(primes)), np.empty(len(primes)), np.empty((2, problem.node_shape[1]))
    _soonest_returns(problem, primes, places)
    returns = problem.sample(u, places, rough=tolerance >= SUSPECT).results
    _widen(problem, u, returns, bounds)
    _misses(problem, u, returns, bounds, False, misses)
    # A cycle that lingers by a saddle seems to be back while it has not yet left, so every node must return.
    for laps in primes[misses <= tolerance].tolist():
        returns, misses = problem.sample(u, (problem.places[:-1] + 1 / laps) % 1).results, np.empty(len(problem.spans))
        _misses(problem, u, returns, bounds, True, misses)
        if misses.max() <= 100 * tolerance:
            return laps
    return 1


def repeats(station: Station, tolerance: float) -> int:
    """How many times an orbit goes round within its own period. For a cycle, only a prime factor of that."""
    _, periods, kind = problem_of(station).form
    if kind == CYCLE:
        return _prime_laps(station, tolerance)
    if periods == 1:
        return 1
    mark = fingerprint_of(station)
    gaps = {k: mark.distance(mark, k) for k in range(1, periods) if periods % k == 0}
    # A doubled orbit may hardly differ from its parent, yet it returns far more closely after its own period.
    tolerance = min(tolerance, 1e3 * min(gaps.values()) + 0.1 * NEGLIGIBLE)
    return periods // next((k for k, gap in gaps.items() if gap <= tolerance), periods)


def laps_of(station: Station) -> int:
    """As `repeats`, for a station that may be rough, or so near a doubling that its laps hardly differ."""
    if repeats(station, SUSPECT) == 1:
        return 1
    return repeats(refined(station) or station, max(NEGLIGIBLE, 10 * station.problem.fine))


def most_peaks(cycle: Station) -> int:
    """Of any one state."""
    states = problem_of(cycle).densely(cycle.u, 3)[1]
    rises = np.diff(states, axis=0, append=states[:1]) > 0
    return int((rises & ~np.roll(rises, -1, axis=0)).sum(axis=0).max())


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
