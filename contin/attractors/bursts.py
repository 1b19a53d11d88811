"""Long cycles without forcing, told by the times of their peaks.

Averages need hundreds of such long rounds to agree, and at a rough tolerance only those times are sharp.
"""

from __future__ import annotations

import numpy as np

from contin.attractors import recurrence
from contin.attractors.ensemble import Ensemble
from contin.native.arrays import LANES, Flags, Vector
from contin.orbits.tolerances import SUSPECT

_FEWEST_LAPS, _NO_ANGLE = 3, np.array([-1])
_PAUSE = 5.0  # times the usual wait for a peak
_LEAST_PEAKS, _MOST_PEAKS = 32, 256
_SAME_PERIOD = 0.1 * SUSPECT


def _pauses(times: Vector) -> Flags:
    """For each peak but the last, whether a pause follows."""
    waits = np.diff(times)
    return waits > _PAUSE * np.median(waits) if len(waits) > _LEAST_PEAKS else np.zeros(len(waits), bool)


def has_pauses(copies: Ensemble) -> bool:
    """As between bursts. At a rough tolerance their faintest peaks come and go, which hides that they repeat."""
    return not copies.forced and bool(_pauses(copies.returns(0)[:, -1]).any())


def _lag(times: Vector, close: float) -> int:
    waits = np.diff(times)[:, None]
    return recurrence.exact_lag(_NO_ANGLE, waits, 1 / waits.max(axis=0, initial=1e-300), close)


def _agree(periods: list[float]) -> bool:
    return len(periods) == LANES and bool(np.ptp(periods) <= _SAME_PERIOD * periods[0])


def laps_by_waits(copies: Ensemble) -> int:
    """The peaks after which the times between them repeat, with one period in all copies; or 0, as for a few."""
    lags, periods = set[int](), list[float]()
    for job in range(0 if copies.forced else LANES):
        times = copies.returns(job)[-_MOST_PEAKS:, -1]
        if (lag := _lag(times, 3 * SUSPECT)) < _FEWEST_LAPS:
            return 0
        lags.add(lag)
        periods.append(times[-1] - times[-1 - lag])
    return lags.pop() if len(lags) == 1 and _agree(periods) else 0


def laps_by_pauses(copies: Ensemble) -> int:
    """Likewise, if the bursts all begin or all end in step. A peak at their other end may be too faint to be sure."""
    for side in range(0 if copies.forced else 2):
        laps, periods = 0, list[float]()
        for job in range(LANES):
            times = copies.returns(job)[:, -1]
            ends = np.flatnonzero(_pauses(times)) + side
            if lag := _lag(times[ends], _SAME_PERIOD):
                laps = max(laps, int((ends[lag:] - ends[:-lag]).max()))
                periods.append(times[ends[-1]] - times[ends[-1 - lag]])
        if _agree(periods):
            return laps
    return 0
