"""The Dormand-Prince pair of orders 5 and 4, with variational equations, switches, a threshold and an impulse.

It works in coordinates in which an error of 1 is the size of the state: the logarithm of a population that is present,
and any other state divided by its size. A size of zero asks for the logarithm. `calendar` holds the forcing period,
the time of the impulse (or -1), the first coordinate's threshold (or NaN), and the sorted times at which a stretch
ends, of which the last is the period. A failed integration gives NaN.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import njit, types

from .equations import FIELD, VECTOR

NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
ERRORS = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
SAFETY, MIN_FACTOR, MAX_FACTOR = 0.9, 0.2, 5.0  # the usual control of the step, as in Hairer, Nørsett and Wanner
MAX_STEPS = 20_000  # in one stretch; more means a blow-up
LOWEST_LOG = -600.0  # keeps a rate per head from becoming 0/0
SLACK = 100.0  # derivatives need fewer digits than states
TIME_ROUNDING = 1e-12  # of the period: times as close as this are the same
LOOKS = 128  # at the side of a threshold, in each period
HALVINGS = 36  # of the time between two looks, to find a crossing

FUNCTION, MATRIX = types.FunctionType(FIELD), types.float64[:, ::1]
SYSTEM = (FUNCTION, VECTOR, VECTOR, VECTOR)
OPTIONS = {"cache": True, "error_model": "numpy"}
Array = np.ndarray


@njit(forceinline=True, _nrt=False, **OPTIONS)  # Counting references to the arrays would cost more than the rates.
def apply(
    field: Any, p: Array, sizes: Array, jump: bool, t: float, season: float, y: Array, out: Array, work: Any
) -> None:
    """The rate of y, or with `jump` its value after the impulse. Any variations follow the states in y, by rows."""
    x, f, unit, jacobian = work
    n = len(sizes)
    for i in range(n):
        unit[i] = sizes[i] if sizes[i] else np.exp(max(y[i], LOWEST_LOG))
        x[i] = y[i] * unit[i] if sizes[i] else unit[i]
    field(jump, t, season, x, p, f, jacobian)
    for i in range(n):
        row_unit, drift = unit[i], 0.0
        out[i] = f[i] / unit[i]
        if not sizes[i] and jump:
            row_unit, out[i] = f[i], y[i] + np.log(out[i])
        elif not sizes[i]:
            drift = out[i]
        for k in range(len(y) // n - 1):
            total = -drift * y[n + i * n + k]
            for j in range(n):
                total += jacobian[i, j] * unit[j] / row_unit * y[n + j * n + k]
            out[n + i * n + k] = total


@njit(**OPTIONS)
def stretch(field: Any, p: Array, sizes: Array, t: float, end: float, y: Array, h: float, tol: float) -> float:
    """Advances y in place over a time without switches, and returns the step to try next."""
    n, season = len(sizes), (t + end) / 2
    work = np.empty(n), np.empty(n), np.empty(n), np.empty((n, n))
    rates, trial, rate = np.empty((7, len(y))), np.empty(len(y)), np.empty(len(y))
    first = 0
    for _ in range(MAX_STEPS):
        step = min(h, end - t)
        for stage in range(first, 7):
            for i in range(len(y)):
                slope = 0.0
                for earlier in range(stage):
                    slope += WEIGHTS[stage, earlier] * rates[earlier, i]
                trial[i] = y[i] + step * slope
            apply(field, p, sizes, False, t + NODES[stage] * step, season, trial, rate, work)
            for i in range(len(y)):
                rates[stage, i] = rate[i]
        first, error = 1, 0.0
        for i in range(len(y)):
            slope = 0.0
            for stage in range(7):
                slope += ERRORS[stage] * rates[stage, i]
            allowed = tol if i < n and not sizes[i] else tol * (1 + abs(y[i])) * (1 if i < n else SLACK)
            error = max(error, abs(step * slope) / allowed) if np.isfinite(slope) else np.inf
        if error <= 1:
            for i in range(len(y)):
                y[i], rates[0, i] = trial[i], rate[i]
            if step == end - t:
                return max(h, step * min(MAX_FACTOR, SAFETY * error**-0.2))
            t += step
        h = step * min(MAX_FACTOR, max(MIN_FACTOR, SAFETY * error**-0.2))
    y[:] = np.nan
    return h


@njit(**OPTIONS)
def velocity(field: Any, p: Array, sizes: Array, t: float, season: float, y: Array) -> Array:
    """The rate of the states in y."""
    n = len(sizes)
    rate, work = np.empty(n), (np.empty(n), np.empty(n), np.empty(n), np.empty((n, n)))
    apply(field, p, sizes, False, t, season, y[:n], rate, work)
    return rate


@njit(**OPTIONS)
def cross(
    field: Any, p: Array, sizes: Array, calendar: Array, t: float, end: float, y: Array, h: float, tol: float
) -> float:
    """As `stretch`, but with the rates of one side of the threshold up to each crossing, which is found by halving.

    Sliding has no derivative here, and so fails if y has variations. Otherwise y chatters, which will do for a guess.
    """
    n, level, season = len(sizes), calendar[2], (t + end) / 2
    while t < end and np.isfinite(y[0]):
        side = p[-1] = 1.0 if y[0] > level else -1.0
        look = stop = min(t + calendar[0] / LOOKS, end)
        ahead = y.copy()
        h = stretch(field, p, sizes, t, stop, ahead, h, tol)
        first, last = velocity(field, p, sizes, t, season, y)[0], velocity(field, p, sizes, stop, season, ahead)[0]
        if side * first < 0 < side * last:  # It turns back, and may have been across in between.
            turn, nearest = t + (stop - t) * first / (first - last), y.copy()
            stretch(field, p, sizes, t, turn, nearest, h, tol)
            if side * (nearest[0] - level) < 0:
                stop, ahead = turn, nearest
        if side * (ahead[0] - level) < 0:
            for _ in range(HALVINGS):
                middle, trial = (t + stop) / 2, y.copy()
                stretch(field, p, sizes, t, middle, trial, h, tol)
                if side * (trial[0] - level) < 0:
                    stop, ahead = middle, trial
                else:
                    t = middle
                    for i in range(len(y)):
                        y[i] = trial[i]
            before = velocity(field, p, sizes, stop, season, ahead)
            p[-1] = -side
            after = velocity(field, p, sizes, stop, season, ahead)
            if before[0] * after[0] > 0:
                for k in range(len(y) // n - 1):
                    lead = ahead[n + k] / before[0]  # A neighbour crosses this much earlier.
                    for i in range(n):
                        ahead[n + i * n + k] += (after[i] - before[i]) * lead
            elif len(y) > n:
                ahead[:] = np.nan
            else:
                stretch(field, p, sizes, stop, look, ahead, h, tol)
                stop = look
        t = stop
        for i in range(len(y)):
            y[i] = ahead[i]
    return h


@njit(**OPTIONS)
def advance(
    field: Any, p: Array, sizes: Array, calendar: Array, t: float, end: float, y: Array, h: float, tol: float
) -> float:
    """Advances y in place from t to the end, stretch by stretch, and returns the step to try next."""
    period, n = calendar[0], len(sizes)
    if not period:
        return stretch(field, p, sizes, t, end, y, h, tol) if end > t and np.isfinite(y[0]) else h
    rounding = TIME_ROUNDING * period
    while t < end - rounding and np.isfinite(y[0]):
        origin = np.floor(t / period + TIME_ROUNDING) * period
        for stop in calendar[3:]:
            if t < min(origin + stop, end) - rounding:
                if np.isnan(calendar[2]):
                    h = stretch(field, p, sizes, t - origin, min(stop, end - origin), y, h, tol)
                else:
                    h = cross(field, p, sizes, calendar, t - origin, min(stop, end - origin), y, h, tol)
                t = min(origin + stop, end)
                if stop == calendar[1] and t >= origin + stop - rounding:
                    work = np.empty(n), np.empty(n), np.empty(n), np.empty((n, n))
                    apply(field, p, sizes, True, stop, stop, y.copy(), y, work)
        t = max(t, min(origin + period, end))
    return h


@njit((*SYSTEM, MATRIX, VECTOR, VECTOR, types.float64, types.boolean), **OPTIONS)
def pieces(
    field: Any, p: Array, sizes: Array, calendar: Array, starts: Array, t0: Array, t1: Array, tol: float, vary: bool
) -> Array:
    """Integrates each start from its t0 to its t1. A row of the result has the end, then any derivative by rows."""
    n, h = len(sizes), np.inf
    result = np.zeros((len(starts), n + n * n if vary else n))
    for k in range(len(starts)):
        for i in range(n):
            result[k, i] = starts[k, i]
            if vary:
                result[k, n + i * n + i] = 1.0
        h = advance(field, p, sizes, calendar, t0[k], t1[k], result[k], h, tol)
    return result


@njit((*SYSTEM, VECTOR, VECTOR, types.float64), **OPTIONS)
def trajectory(field: Any, p: Array, sizes: Array, calendar: Array, start: Array, times: Array, tol: float) -> Array:
    """The solution at rising times, from `start` at time zero."""
    result, y, t, h = np.empty((len(times), len(start))), start.copy(), 0.0, np.inf
    for k in range(len(times)):
        h = advance(field, p, sizes, calendar, t, times[k], y, h, tol)
        t = times[k]
        for i in range(len(y)):
            result[k, i] = y[i]
    return result


@njit((FUNCTION, VECTOR, VECTOR, MATRIX), **OPTIONS)
def rates(field: Any, p: Array, sizes: Array, places: Array) -> Array:
    """For an unforced model, a row for each place: the rate, then the Jacobian by rows."""
    n = len(sizes)
    work = np.empty(n), np.empty(n), np.empty(n), np.empty((n, n))
    result, y = np.empty((len(places), n + n * n)), np.zeros(n + n * n)
    for k in range(len(places)):
        for i in range(n):
            y[i], y[n + i * n + i] = places[k, i], 1.0
        apply(field, p, sizes, False, 0.0, 0.0, y, result[k], work)
    return result
