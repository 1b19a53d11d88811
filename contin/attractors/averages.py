"""Measuring an attractor that is no known orbit, and telling its kind.

Eight copies of a trajectory, each disturbed a little, are followed with a tangent. What they are on is an attractor
only if none of them leaves it, and all come to the same averages.

    torus     Averages with a smooth weight (Das, Saiki, Sander and Yorke, 2017) converge faster than any power of the
              time. They agree between the halves of the run, and between the copies far better than at the start.
              The tangent does not grow, and the closest returns are not those of a cascade.
    periodic  The same, and the track repeats exactly. For a long cycle, it is enough that all copies repeat alike.
    chaos     The tangent grows, beyond doubt. Errors come from the scatter of the averages over batches.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from contin.attractors import bursts, recurrence
from contin.attractors.ensemble import AT_REST, Ensemble, Reading, Site
from contin.attractors.ticks import INTEGRALS, STRETCH, TRACE
from contin.core.probes import probes
from contin.core.status import OK
from contin.flow.records import PLAIN
from contin.native.arrays import LANES, Flags, Matrix, Stack, Vector
from contin.orbits.tolerances import NEGLIGIBLE, SUSPECT
from contin.results.attractors import CHAOS, EQUILIBRIUM, PERIODIC, TORUS, UNRESOLVED, Attractor

ROUGH, FINE = 1e-6, 1e-9  # tolerances of the integrator
_KICK = SUSPECT  # of the swing
_SHRUNK, _GENTLE = 0.2, 0.01  # of the kick
_SURE = 3.0  # standard errors, which sixteen batches exceed once in a hundred times
_LEAST_STRETCH = 12.0  # the log growth of a tangent over a run; on a torus it is about the log of the ticks
_MOST_STRETCH = 2.0  # of that, as smooth weights see it on a torus; mostly it is below 0.5
_LEAST_PULL = 0.2  # by which the log of a tangent falls over a run, on an orbit that locks
_LEAD_IN = 32  # ticks, twice, for the tangent and the stages of a rare invader to find their directions
_LOCKING = 64  # laps; any torus nearly repeats after some larger number
_ROUNDS = 24  # of an orbit, over which smooth weights give its averages to four digits
_RETURNS, _LAST_RETURNS, _LULL = 256, 96, 32


class Measurement(NamedTuple):
    attractor: Attractor | None  # None if the run was too short to tell, or was on a transient
    copies: Ensemble


@functools.lru_cache(maxsize=16)
def _smooth_weights(count: int) -> Vector:
    s = (np.arange(count) + 0.5) / count
    weights = np.exp(4 - 1 / (s * (1 - s)))
    return weights / weights.sum()


def _by_halves(series: Stack) -> Stack:
    """The smoothly weighted averages of each half of the run."""
    half = series.shape[1] // 2
    weights = _smooth_weights(half)
    return np.array([weights @ series[:, :half], weights @ series[:, -half:]])


def _kick_scale(swing: float) -> float:
    return min(max(swing, 10 * AT_REST), 1.0)


def _copies(site: Site, start: Vector, tick: float, kick: float, spans: Vector) -> Ensemble:
    ensemble = Ensemble(site, np.tile(start, (LANES, 1)), tick, measuring=True)
    flock, own = ensemble.flock, ensemble.layout.active
    units = np.where(ensemble.layout.logarithmic, 1.0, np.abs(start[own]))
    units = np.where(np.isin(own, flock.fractions), np.minimum(-flock.starts[0, own], 1.0), units)
    units = np.where(flock.coordinates[own] == PLAIN, np.maximum(units, spans[own]), units)
    pattern = probes(LANES, len(own)) * (units + 1e-300)
    flock.starts[:, own] += 2 * kick * pattern
    flock.results[:, 1, own] = pattern
    return ensemble


def _lead_in(copies: Ensemble) -> bool:
    """The kick may have carried a few copies out of a thin basin. Each is started again, between two of the others."""
    flock = copies.flock
    for _ in range(LANES // 2):
        copies.run(_LEAD_IN)
        if len(alive := copies.running) == LANES or len(alive) < LANES // 2:
            break
        for job in set(range(LANES)) - set(alive):
            flock.starts[job] = flock.starts[alive[0]] + _KICK * (flock.starts[alive[-1]] - flock.starts[alive[0]])
            flock.results[job], flock.outcomes[job], flock.approach[job] = flock.results[alive[0]], OK, 0.0
    else:
        return False
    return len(alive) == LANES


def measure(
    site: Site, states: Matrix, tick: float, swing: float, ticks: int, tolerance: float, goals: list[Matrix]
) -> Measurement:
    """From the last of some states along a trajectory that swings so far, as `Reading` has it."""
    spans, kick = np.abs(states).max(axis=0) + _KICK * site.sizes, _KICK * _kick_scale(swing)
    attractor, copies = _measured(_copies(site, states[-1], tick, kick, spans), ticks, tolerance, goals)
    if attractor is None and len(copies.running) == LANES and _lag(copies, 0, copies.read(0), _RETURNS, 10.0):
        # A long cycle may have so thin a basin that the kick has set off a transient, or has led to another.
        gentle = _copies(site, copies.states(copies.flock.starts)[0], copies.tick, _GENTLE * kick, spans)
        again, _ = _measured(gentle, min(ticks, 2 * _RETURNS), tolerance, goals)
        gentle.work = copies.work = copies.work + gentle.work
        if again and (again.periods or 0) > 1:
            return Measurement(again, gentle)
    return Measurement(attractor, copies)


def _measured(copies: Ensemble, ticks: int, tolerance: float, goals: list[Matrix]) -> Measurement:
    copies.flock.tolerance = tolerance
    copies.aim(goals)
    for _ in range(2):
        if not _lead_in(copies):
            return Measurement(None, copies)
        copies.fit_ticks()
    copies.tick *= 1 + 0.05 * math.sin(ticks)  # a tick that resonates with the motion is not tried again
    sums = copies.run(ticks)
    if len(copies.running) < LANES:
        return Measurement(None, copies)
    with np.errstate(invalid="ignore", over="ignore"):  # a rare invader's rate need not be finite
        return Measurement(_judged(copies, sums, copies.read(0)), copies)


def _judged(copies: Ensemble, sums: Stack, reading: Reading) -> Attractor | None:
    family, ticks = copies.site.setting.family, sums.shape[1]
    if reading.face != copies.site.face:
        return None
    halves, batches = _by_halves(sums), sums[:, : ticks // 2 * 2].reshape(2 * LANES, ticks // 2, -1).mean(axis=1)
    centre, error = batches.mean(axis=0), _SURE * batches.std(axis=0, ddof=1) / math.sqrt(len(batches))
    smooth = not (family.blueprint.impulses or family.program.thresholds)
    smooth = smooth and len(copies.layout.active) > 1  # one forced angle fills a torus, and conserves volume on average
    if smooth and np.abs(halves[:, :, TRACE]).max() < 10 * NEGLIGIBLE * family.slowest_rate:
        return _attractor(copies, UNRESOLVED, None, centre, error)  # volume is conserved, so nothing attracts
    if centre[STRETCH] > max(error[STRETCH], _LEAST_STRETCH / ticks):
        if smooth and not centre[TRACE] < -error[TRACE]:  # on average it is conserved too
            return _attractor(copies, UNRESOLVED, None, centre, error)
        trapped = any(_lag(copies, job, reading, _LAST_RETURNS) for job in range(LANES))
        trapped = trapped or any(each.face != reading.face for each in copies.readings(copies.running).values())
        return None if trapped or _drifts(copies) else _attractor(copies, CHAOS, None, centre, error)
    drift, spread = _disagreements(copies, reading)
    if spread > _SHRUNK * _KICK and drift < NEGLIGIBLE:  # it is one of a continuum
        return _attractor(copies, UNRESOLVED, None, centre, error)
    settled = spread <= _SHRUNK * _KICK and drift <= _KICK and not _stretches(halves[:, :, STRETCH], ticks)
    if not (settled or bursts.has_pauses(copies) or bursts.laps_by_waits(copies)):
        return None
    error = np.ptp(halves, axis=(0, 1)) + 1e3 * copies.flock.tolerance * np.sqrt((sums[0] ** 2).mean(axis=0))
    if not copies.forced and copies.flock.tolerance > FINE:  # peaks are interpolated, which needs short steps
        copies.flock.tolerance = FINE
        copies.run(min(ticks, _RETURNS))
    lag = _lag(copies, 0, reading, ticks // 2)
    lag = (lag if settled else lag and bursts.laps_by_waits(copies)) or bursts.laps_by_pauses(copies)
    if not (settled or lag):
        return None
    converging = centre[STRETCH] < -_LEAST_STRETCH / ticks or 0 < _lag(copies, 0, reading, ticks // 2, 10.0) <= _LOCKING
    flock = copies.flock
    doubled = recurrence.returns_double(flock.leaders, copies.returns(0), reading.weights, 10 * flock.tolerance)
    if ((converging or doubled) and not lag) or len(copies.running) < LANES:
        return None
    centre = (_smooth_weights(ticks) @ sums).mean(axis=0)
    if copies.forced and lag > 1:
        centre = sums[:, -(ticks // 2 // lag * lag) :].mean(axis=(0, 1))
        if centre[STRETCH] > -_LEAST_PULL / ticks and not (doubled and lag > 2):  # a resonance that does not lock
            lag, error = 0, error + sums[0].std(axis=0)  # each start has averages of its own
    kind = TORUS if not lag else PERIODIC if copies.forced or reading.swing > AT_REST else EQUILIBRIUM
    if kind == TORUS or (kind == PERIODIC and not copies.forced):  # along the motion nothing grows
        centre[STRETCH], error[STRETCH] = 0.0, error[STRETCH] + abs(centre[STRETCH])
    return _attractor(copies, kind, lag or None, centre, error)


def _stretches(rates: Matrix, ticks: int) -> bool:
    """Whether these smooth averages show a tangent that grows, as in the narrow bands of chaos beyond a cascade."""
    return bool(np.sqrt((rates.clip(0) ** 2).mean()) * ticks > _MOST_STRETCH)


def _lag(copies: Ensemble, job: int, reading: Reading, count: int, slack: float = 1.0) -> int:
    """With which the last returns of a copy repeat exactly, or 0."""
    if reading.swing < (NEGLIGIBLE if copies.forced else AT_REST):
        return 1
    close = slack * reading.swing * (SUSPECT if copies.forced else 3 * SUSPECT) + 10 * copies.flock.tolerance
    track = copies.flock.leaders, copies.returns(job)[-count:], reading.weights
    lag = recurrence.exact_lag(*track, close)
    return math.gcd(lag, recurrence.exact_lag(*track, 5 * close)) if lag else 0  # noise may repeat, at a multiple


def ticks_for_an_orbit(ensemble: Ensemble, job: int, reading: Reading) -> int:
    """That are enough to measure a trajectory that repeats exactly. 0 if it does not."""
    lag = _lag(ensemble, job, reading, _RETURNS)
    return lag and max(_ROUNDS * lag, _LAST_RETURNS)


def is_under_way(ensemble: Ensemble, job: int, reading: Reading) -> bool:
    """Whether some coordinate has left all its earlier values behind halfway through the last run, and at its end."""
    track = ensemble.tracks[job] * reading.weights * (ensemble.flock.leaders < 0)
    lows, highs = (np.array([end(part, axis=0) for part in np.array_split(track, 5)[::2]]) for end in (np.min, np.max))
    return bool(np.any(np.maximum((lows[1:] - highs[:-1]).min(axis=0), (lows[:-1] - highs[1:]).min(axis=0)) > SUSPECT))


def _disagreements(copies: Ensemble, reading: Reading) -> tuple[float, float]:
    """In the centre and the width of the tracks: between the halves of the run, and between the copies at its end."""
    leaders, tracks = copies.flock.leaders, copies.tracks
    if leaders.max() >= 0:
        tracks = np.concatenate([np.where(leaders < 0, tracks, np.sin(tracks)), np.cos(tracks) * (leaders >= 0)], 2)
    scaled = (tracks - tracks[0, -1]) * np.resize(reading.weights, tracks.shape[2]) / _kick_scale(reading.swing)
    centres = _by_halves(scaled)
    widths = np.sqrt(np.maximum(_by_halves(scaled**2) - centres**2, 0))
    moments = np.array([centres, widths]) / np.maximum(widths.max(axis=(0, 1)), 1.0)
    return np.abs(moments[:, 1] - moments[:, 0]).max(), np.ptp(moments[:, 1], axis=1).max()


def _drifts(copies: Ensemble) -> bool:
    """Whether some coordinate moves the same way in all copies, from the first half of the run to the last."""
    first, last = (half.mean(axis=1) for half in np.array_split(copies.tracks, 2, axis=1))
    changes, widths = last - first, copies.tracks.std(axis=1).mean(axis=0)
    doubt = 2 * _SURE * changes.std(axis=0, ddof=1) / math.sqrt(LANES)
    return bool(np.any(np.abs(changes.mean(axis=0)) > doubt + 0.1 * widths + NEGLIGIBLE * copies.site.sizes))


def has_lulls(copies: Ensemble) -> bool:
    """Whether some population stays rare for many ticks on end."""
    _, ticks, n = copies.tracks.shape
    blocks = copies.tracks[:, : ticks // _LULL * _LULL].reshape(-1, _LULL, n).max(axis=1)
    peaks = copies.states(blocks)[:, (copies.flock.population_of >= 0) & (copies.flock.face[0] > 0)]
    return bool(np.any(peaks.min(axis=0) < 0.01 * peaks.max(axis=0)))


def _faint(copies: Ensemble, means: Vector, errors: Vector) -> Flags:
    """The states that have died away though their population has not, or that are in none. Only noise is left."""
    sizes, populations = copies.site.sizes, copies.flock.population_of
    peaks = np.abs(copies.states(copies.tracks[0, copies.tracks.shape[1] // 2 :])).max(axis=0)
    shares = np.maximum(peaks, means) / sizes
    shares /= np.where(populations < 0, 1.0, (shares * (populations[:, None] == populations)).max(axis=1) + 1e-300)
    return shares < NEGLIGIBLE ** np.where((means < errors) & (copies.site.setting.family.positive > 0), 1.0, 1.5)


def _attractor(copies: Ensemble, kind: str, periods: int | None, centre: Vector, error: Vector) -> Attractor:
    family, n = copies.site.setting.family, len(copies.site.sizes)
    faint = _faint(copies, np.abs(centre[INTEGRALS:][:n]) / copies.tick, error[INTEGRALS:][:n] / copies.tick)
    present = tuple(family.states[i] for i in copies.layout.indices if not faint[i])
    invaders = [family.populations[p].members[0] for p in copies.layout.missing]

    def named(sums: Vector) -> tuple[float, dict[str, float], dict[str, float]]:
        rates = (sums / copies.tick).tolist()
        means = {name: rates[INTEGRALS + i] if name in present else 0.0 for i, name in enumerate(family.states)}
        means |= {name: math.nan for name, leader in zip(family.states, family.leaders, strict=True) if leader >= 0}
        return rates[STRETCH], means, {family.states[i]: rates[INTEGRALS + n + i] for i in invaders}

    errors = dict(zip(("lyapunov", "mean", "invasion"), named(error), strict=True))
    states = copies.states(copies.flock.starts)
    return Attractor(kind, present, periods, math.nan, *named(centre), errors, states, copies.tick)
