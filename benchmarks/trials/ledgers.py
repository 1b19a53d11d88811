"""Whether a forced orbit keeps its totals, gains what its counters' rates add up to, and has no trivial exponent."""

from __future__ import annotations

import numpy as np

from .equations import evaluate_along
from .floquet import Analysis
from .orbits import Orbit
from .verdicts import Verdict

NODES = 512  # of the trapezoidal rule in each forcing period, which is exact to rounding for a smooth periodic rate
AGREE = 1e-5  # relative, as for an orbit that closes
SAME_GROWTH = 1e-3  # in the logarithm of the leading multiplier, relative where that is beyond 1


def along(orbit: Orbit, text: str, times: np.ndarray) -> np.ndarray:
    case = orbit.case
    states = dict(zip(case.family.states, orbit.at(times).T, strict=True))
    return evaluate_along(text, case.values | {case.parameter: orbit.value, "t": times} | states)


def check_ledger(orbit: Orbit, analysis: Analysis, verdict: Verdict) -> None:
    family, ledger = orbit.case.family, orbit.ledger
    if ledger is None:
        return
    for name, state in family.eliminated.items():
        expected = along(orbit, state.value, orbit.times)
        gap = np.abs(ledger.eliminated[name] - expected).max()
        if not gap <= AGREE * max(np.abs(expected).max(), np.abs(orbit.samples).max()):
            verdict.add("false", f"{orbit} misses its total: {name} is {gap:.2g} off")
    times = np.linspace(0, orbit.period, NODES * orbit.periods, endpoint=False)
    for name, rate in family.counters.items():
        gain, expected = ledger.gain.get(name, np.nan), along(orbit, rate, times).mean() * orbit.system.period
        if not abs(gain - expected) <= AGREE * abs(expected):
            verdict.add("false", f"{orbit} has a gain of {gain:.9g} in {name}, not {expected:.9g}")
    if len(ledger.exponents) != len(family.states):
        verdict.add("false", f"{orbit} has {len(ledger.exponents)} exponents, not {len(family.states)}")
    elif analysis.leading is not None:
        leading = ledger.exponents[0] * orbit.period
        if not abs(leading - analysis.leading) <= SAME_GROWTH * max(abs(analysis.leading), 1):
            verdict.add("false", f"{orbit} has log|multiplier| = {leading:.6g}, not {analysis.leading:.6g}")
