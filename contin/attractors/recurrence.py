"""Reading a track: who is dying out along it, and whether it repeats."""

from __future__ import annotations

import math

from contin.attractors.flock import Flock, is_present, level, unit
from contin.core.status import OK
from contin.flow.records import LOGARITHMIC, PLAIN
from contin.native.arrays import Indices, Matrix, Stack, Vector, vector
from contin.native.functions import brief, helper
from contin.orbits.equations import unwind

CLOSE = 0.03  # a trajectory that returns this closely is worth Newton's method
RARE, _GONE = math.log(1e-3), math.log(1e-12)  # levels
_NOISE = -600.0  # a level below which stages are only the integrator's errors
_UNDERFLOW = _NOISE - 30.0
_CLOSER = 0.8  # a return counts as closer than another
_FALL = 0.03  # of a level, in a third of a track


@helper
def _find_tops(flock: Flock, track: Matrix, i: int, tops: Vector) -> None:
    """The highest level of a population in each third of a track."""
    third = len(track) // 3
    for part in range(3):
        tops[part] = -math.inf
        for tick in range(len(track) - (3 - part) * third, len(track) - (2 - part) * third):
            tops[part] = max(tops[part], level(flock, track[tick], i))


@brief
def lift_invaders(flock: Flock, tracks: Stack) -> None:
    """A start far off may crash a population so deep that its way back takes ages. Spare it most of that way.

    Stages may even underflow, and would then never come back.
    """
    n, tops = len(flock.sizes), vector(3)
    for job in range(len(tracks)):
        point = flock.starts[job]
        for i in range(n if flock.outcomes[job] == OK else 0):
            first = flock.coordinates[i] == LOGARITHMIC or flock.coordinates[i] == i
            if first and is_present(flock, i) and level(flock, point, i) < _GONE:
                _find_tops(flock, tracks[job], i, tops)
                logarithmic, rising = flock.coordinates[i] == LOGARITHMIC, tops[0] + _FALL < tops[1] < tops[2] - _FALL
                lift = 0.5 * _GONE - math.log(max(tops[2] / _GONE, 1.0)) - tops[2]  # two that are alike must not tie
                for other in range(n if rising and tops[2] < _GONE and (logarithmic or tops[0] > _NOISE) else 0):
                    if flock.population_of[other] == flock.population_of[i]:
                        point[other] = point[other] + lift if logarithmic else abs(point[other]) * math.exp(lift)
                        flock.lows[job, other], flock.rises[job, other] = 0.5 * _GONE, 0.0
                for other in range(n if not logarithmic and level(flock, point, i) < _UNDERFLOW else 0):
                    if flock.coordinates[other] == i:
                        point[other] = flock.sizes[other] * math.exp(_UNDERFLOW)


@helper
def _is_dying(flock: Flock, track: Matrix, i: int, tops: Vector) -> bool:
    """Whether a population is rare, and its peaks fall without slowing down."""
    _find_tops(flock, track, i, tops)
    early, late = tops[0] - tops[1], tops[1] - tops[2]
    steadily = min(early, late) > _FALL and late > 0.6 * early - 0.4
    return (tops[2] < RARE and steadily) or (tops[0] < _GONE and early + late > 1.0) or tops[2] < _NOISE


@brief
def _weigh(flock: Flock, track: Matrix, weights: Vector) -> None:
    """What a change of each coordinate counts for: 0 if its population is absent or dying out."""
    tops = vector(3)
    for i in range(len(weights)):
        weights[i] = 0.0
        if is_present(flock, i) and (flock.coordinates[i] == PLAIN or not _is_dying(flock, track, i, tops)):
            size = 0.0
            for tick in range(len(track) // 2, len(track)):
                own = abs(track[tick, i]) + 1e-3 * flock.sizes[i]
                plain = flock.coordinates[i] == PLAIN and flock.leaders[i] < 0
                size = max(size, own if plain else 2.0 * unit(flock, track[tick], i))
            weights[i] = 1.0 / size


@helper
def _apart(leaders: Indices, a: Vector, b: Vector, weights: Vector, misses: Vector) -> float:
    for i in range(len(weights)):
        misses[i] = a[i] - b[i]
    unwind(leaders, misses)
    widest = 0.0
    for i in range(len(weights)):
        widest = max(widest, weights[i] * abs(misses[i]) if weights[i] > 0.0 else 0.0)
    return widest


@brief
def returns(leaders: Indices, track: Matrix, weights: Vector, lag: int, gaps: Vector) -> None:
    """How far each row is from the one `lag` later."""
    misses = vector(len(weights))
    for row in range(len(gaps)):
        gaps[row] = _apart(leaders, track[row], track[row + lag], weights, misses)


@brief
def _swing(leaders: Indices, track: Matrix, weights: Vector) -> float:
    """How far the second half of a track strays from its end."""
    misses, widest = vector(len(weights)), 0.0
    for row in range(len(track) // 2, len(track)):
        widest = max(widest, _apart(leaders, track[row], track[len(track) - 1], weights, misses))
    return widest


@brief
def read(flock: Flock, jobs: Indices, weights: Matrix, swings: Vector) -> None:
    """The weights and the swing, with a row for each of these trajectories."""
    for k in range(len(jobs)):
        _weigh(flock, flock.tracks[jobs[k]], weights[k])
        swings[k] = _swing(flock.leaders, flock.tracks[jobs[k]], weights[k])


@brief
def repetition(leaders: Indices, track: Matrix, weights: Vector, longest: int, close: float) -> int:
    """The lag with which the end of a track best repeats, or 0 if it does not do so closely."""
    found, best, misses = 0, math.inf, vector(len(weights))
    for lag in range(1, min(longest, len(track) // 2) + 1):
        miss = 0.0
        for row in range(len(track) - lag, len(track)):
            miss = max(miss, _apart(leaders, track[row], track[row - lag], weights, misses))
        if miss < 0.3 * best and best > 0.1 * close:
            found, best = lag, miss
    return found if best < close else 0


@brief
def exact_lag(leaders: Indices, track: Matrix, weights: Vector, close: float) -> int:
    """The least lag with which a whole track repeats at least four times, with no drift. 0 if there is none."""
    misses = vector(len(weights))
    for lag in range(1, len(track) // 4 + 1):
        row = lag
        while row < len(track) and _apart(leaders, track[row], track[row % lag], weights, misses) < close:
            row += 1
        if row == len(track):
            return lag
    return 0


@brief
def returns_double(leaders: Indices, track: Matrix, weights: Vector, noise: float) -> bool:
    """Whether the lag of the closest return is twice that of the closest before it, as after a period doubling.

    On a torus that the track fills, those lags are successive denominators of a continued fraction, so it never is.
    """
    misses, best, last, before = vector(len(weights)), math.inf, 0, 0
    for lag in range(1, len(track) // 2 + 1):
        widest, row = 0.0, lag
        while row < len(track) and widest < _CLOSER * best:
            widest, row = max(widest, _apart(leaders, track[row], track[row - lag], weights, misses)), row + 1
        if widest < _CLOSER * best and best > noise:
            best, last, before = widest, lag, last
    return last == 2 * before > 0


@brief
def best_resonance(flock: Flock, tracks: Stack, jobs: Indices, lag: int, found: Indices) -> float:
    """The least ratio of the return after `lag` to the nearest before it, over two ticks. Gives its job and tick."""
    weights, misses, best = vector(len(flock.sizes)), vector(len(flock.sizes)), math.inf
    for k in range(len(jobs)):
        track, previous = tracks[jobs[k]], math.inf
        _weigh(flock, track, weights)
        for tick in range(len(track) - lag):
            sooner = math.inf
            for less in range(1, lag):
                sooner = min(sooner, _apart(flock.leaders, track[tick], track[tick + less], weights, misses))
            ratio = _apart(flock.leaders, track[tick], track[tick + lag], weights, misses) / sooner
            ratio = ratio if sooner > 3.0 * CLOSE else math.inf
            if max(ratio, previous) < best:
                best, found[0], found[1] = max(ratio, previous), jobs[k], tick
            previous = ratio
    return best
