"""Following a curve of branch points, or one on which branches end.

The first exists only because of a symmetry or another structure of the model, and the equations of its orbits are
singular all along it. So each of its points is located on a short slice across the curve, as in a diagram.
"""

from __future__ import annotations

import numpy as np

from contin.charts.curves import Verdict
from contin.charts.ends import EndSpot, end_across
from contin.charts.spots import Spot
from contin.charts.traces import ON_CURVE, Trace
from contin.core.path import Path
from contin.core.problem import Station
from contin.core.rows import turned
from contin.native.arrays import Vector
from contin.orbits.laps import repeats
from contin.orbits.orbit_problem import problem_of
from contin.orbits.shooting import BRANCH, FOLD
from contin.orbits.tolerances import SUSPECT

_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 2e-3, 0.04, 5e-5  # shares of the window
_MOST_SPOTS, _BUDGET = 1000, 24


def _repeats(event: Station) -> bool:
    """A branch point of a shorter orbit, taken several times round, would pass for one of the curve."""
    return problem_of(event).form.periods > 1 and repeats(event, SUSPECT) > 1


def _across(near: Spot, shares: Vector, free: int, reach: float) -> Spot | None:
    """The branch point within about so far of a predicted place, on the slice through it."""
    if isinstance(near, EndSpot):
        return end_across(near, shares, free, reach)
    window, unknowns = near.window, near.window.unknowns(shares)
    setting, width = window.slice(unknowns, free), window.high.item(free) - window.low.item(free)
    for side in (1, -1):
        if not 0 < shares[free] + side * reach < 1:
            continue
        guess = near.on_slice(setting, unknowns.item(free) + side * reach * width)
        if (start := problem_of(guess).solve(guess.u)) is None:
            continue
        step = reach * width / max(abs(start.tangent.item(-1)), 1e-3 * width)
        path = Path(turned(start) if side > 0 else start, _BUDGET, min(1.7 * step, 0.1), patience=2, verdict=(
            lambda stations: "budget" if abs(stations[-1].value - unknowns[free]) > 4 * reach * width else None
        ))  # fmt: skip
        tests = (BRANCH, FOLD) if near.sort.kind == "fold" else (BRANCH,)
        event: Station | None = next((event for event in path if event.event in tests), None)
        if event is not None and abs(event.value - unknowns[free]) < 4 * reach * width and not _repeats(event):
            unknowns[free] = event.value
            return Spot(window, near.sort, event, unknowns)
    return None


def between_crossings(a: Spot, b: Spot, fraction: float, effort: int) -> Spot | None:
    first, chord = (shares := a.window.shares(a.unknowns)), a.window.shares(b.unknowns) - shares
    reach = max(0.3 * float(np.linalg.norm(chord)), _SHORTEST_STEP)
    return _across(a if fraction < 0.5 else b, first + fraction * chord, int(np.abs(chord).argmin()), reach)


def _extend(trace: Trace, heading: Vector, verdict: Verdict) -> str:
    window, spots, step, known = trace.window, trace.spots, _FIRST_STEP, len(trace.spots) - 1
    while len(spots) < _MOST_SPOTS and step > _SHORTEST_STEP:
        here, first = window.shares(spots[-1].unknowns), len(spots) == known + 1
        with np.errstate(divide="ignore"):
            rooms = np.where(heading > 0, 1 - here, here) / np.abs(heading)
        if rooms.min() < _SHORTEST_STEP:
            return "range"
        landing = rooms.min() < 1.3 * step and np.abs(heading[rooms.argmin()]) > 0.1
        target = (here + min(rooms.min(), step * (1.3 if landing else 1)) * heading).clip(1e-9, 1 - 1e-9)
        free = 1 - int(rooms.argmin()) if landing else int(np.abs(heading).argmin())
        new = _across(spots[-1], target, free, step * (4.0 if first and known == 0 else 0.4))
        miss = np.inf if new is None else window.distance(new.unknowns, window.unknowns(target))
        jumped = new is not None and not isinstance(new, EndSpot) and new.mark.distance(spots[-1].mark) > 0.2
        if new is None or (miss > 4 * ON_CURVE and not first) or jumped:
            step /= 3
            continue
        spots.append(new)
        chord = window.shares(new.unknowns) - here
        heading, step = chord / np.linalg.norm(chord), min(step * (2.0 if miss < ON_CURVE else 0.8), _LONGEST_STEP)
        back = window.distance(new.unknowns, spots[0].unknowns) < 1.5 * step and len(spots) > known + 8
        if back and not known and new.mark.distance(spots[0].mark) < 0.1:
            spots.append(spots[0])
            return "closed"
        if reason := verdict(trace, spots[known:]):
            return reason
    return verdict(trace, spots[known:]) or ("budget" if step > _SHORTEST_STEP else "no-convergence")


def follow_crossings(trace: Trace, held: int, verdict: Verdict) -> None:
    """Both ways from the trace's one spot, on a slice that holds this parameter."""
    heading = np.eye(2)[held]
    trace.reasons[0] = _extend(trace, heading, verdict)
    if trace.reasons[0] == "closed":
        trace.reasons[1] = "closed"
        return
    trace.spots.reverse()
    if len(trace.spots) > 1:
        heading = np.subtract(*(trace.window.shares(spot.unknowns) for spot in trace.spots[-2:]))
    trace.reasons[1] = _extend(trace, -heading / np.linalg.norm(heading), verdict)
