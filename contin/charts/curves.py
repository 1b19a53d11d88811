"""Following one curve of special points through a window of two parameters."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field

import numpy as np

from contin.bifurcations.curve_equations import STABLE
from contin.bifurcations.curve_problem import start_locus
from contin.bifurcations.kind import SpecialPoint
from contin.core.path import FIRST_STEP, Path, between
from contin.core.problem import Station
from contin.core.rows import turned
from contin.core.stepping import interpolate
from contin.diagrams.explorer import MOST_POINTS
from contin.native.arrays import Matrix, Vector
from contin.orbits.identity import Fingerprint, fingerprint
from contin.orbits.orbit_problem import problem_of
from contin.orbits.setting import Setting
from contin.orbits.shooting import CYCLE

_STRAIGHTNESS = 1e-4  # of the window: how far a polyline may be from the curve's own interpolant


class Window:
    """The two axes. *Unknowns* are the parameters, or their logarithms; *shares* run from 0 to 1 over the window."""

    def __init__(self, setting: Setting) -> None:
        self.axes = setting.axes
        self.low, self.high = (np.array(ends) for ends in zip(*((a.low, a.high) for a in self.axes), strict=True))
        self.logarithmic = np.array([axis.logarithmic for axis in self.axes])

    def shares(self, unknowns: Matrix) -> Matrix:
        return (unknowns - self.low) / (self.high - self.low)

    def unknowns(self, shares: Matrix) -> Matrix:
        return self.low * (1 - shares) + self.high * shares

    def values(self, unknowns: Matrix) -> Matrix:
        return np.exp(unknowns, out=np.array(unknowns, float), where=self.logarithmic)


@dataclass(eq=False)
class Trace:
    """A curve while it is being collected. `events` pairs each special point's kind with its station."""

    origin: SpecialPoint
    stations: list[Station]
    events: list[tuple[str, Station]] = field(default_factory=list)
    reasons: list[str] = field(default_factory=list)
    polyline: Matrix = field(default_factory=lambda: np.zeros((0, 2)))  # in unknowns
    steps: list[tuple[int, float]] = field(default_factory=list)  # each vertex's step, and fraction of it
    bounding: list[bool] = field(default_factory=list)  # whether there it bounds a stable outcome

    def holds(self, window: Window, unknowns: Vector, mark: Fingerprint) -> bool:
        """Whether a special point of the same kind lies on this curve."""
        line, spot = window.shares(self.polyline), window.shares(unknowns)
        chords = np.diff(line, axis=0)
        along = np.clip(((spot - line[:-1]) * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300), 0, 1)
        gaps = np.linalg.norm(line[:-1] + along[:, None] * chords - spot, axis=1)
        for k in np.flatnonzero(gaps < 1e-3).tolist():
            (step, start), (following, stop) = self.steps[k : k + 2]
            a, b = self.stations[step : step + 2]
            u = a.u.copy()
            if a.problem is b.problem:
                interpolate(a.problem, a.row, b.row, start + along[k] * ((stop if following == step else 1) - start), u)
            if mark.distance(_fingerprint(a, u)) < 0.02:
                return True
        return False


def _extend(trace: Trace, start: Station, window: Window) -> bool:
    """Follow the curve on from its last station. Gives whether it closed."""
    path, head = Path(start, MOST_POINTS, FIRST_STEP), trace.stations
    try:
        for event in path:
            if (kind := trace.origin.kind.name_on_curve(event)) is None:
                continue
            spot = window.shares(event.u[-2:])
            for other, earlier in trace.events[:-1]:
                if (
                    (other, earlier.event) == (kind, event.event)
                    and np.abs(window.shares(earlier.u[-2:]) - spot).max() < 1e-3
                    and _same_orbit(earlier, event)
                ):
                    whole = head + path.stations[1:]
                    head, path.stations, path.reason = whole[whole.index(earlier) :], [start], "closed"
                    return True
            trace.events.append((kind, event))
            if problem_of(event).locus.critical == 2 and kind != "turning":
                path.reason = "resonance"
                break
        on_face = path.reason == "range" and path.pinned < len(problem_of(start).form.face)
        at_edge = np.abs(np.abs(window.shares(path.stations[-1].u[-2:]) - 0.5) - 0.5).min() < 1e-5
        path.reason = "face" if on_face else "range" if at_edge else path.reason
        return False
    finally:
        trace.stations = head + path.stations[1:]
        trace.reasons = [path.reason] * 2 if path.reason == "closed" else [*trace.reasons, path.reason]


def _same_orbit(a: Station, b: Station) -> bool:
    return _fingerprint(a, a.u.copy()).distance(_fingerprint(b, b.u.copy())) < 1e-3


def _fingerprint(station: Station, u: Vector) -> Fingerprint:
    problem = problem_of(station)
    if problem.locus.invader >= 0:
        problem.amplitudes(u)[problem.locus.invader] = 0.0  # and not a rounding error
    mark = fingerprint(problem, u)
    if problem.kind == CYCLE:
        return mark._replace(cycle=None)
    # An interpolated trough may be off by a large factor, so judge every state by its peak.
    return mark._replace(sizes=mark.sizes + np.abs(problem.states(u)).max(axis=0))


def _draw(trace: Trace, window: Window) -> None:
    """Cut each step until the polyline is as good as the cubic, and the cubic as good as the curve."""
    stations = trace.stations
    k = 0
    while k < len(stations) - 1:
        a, b = stations[k : k + 2]
        if a.problem is b.problem and np.abs(window.shares(a.u[-2:]) - window.shares(b.u[-2:])).max() > 5e-3:
            guess = np.empty(len(a.u))
            problem_of(a).measure_from(0.5 * (a.u + b.u))
            interpolate(a.problem, a.row, b.row, 0.5, guess)
            problem_of(a).aim(b.u - a.u)
            middle = between(a, b)
            if middle is not None and np.abs(window.shares(middle.u[-2:]) - window.shares(guess[-2:])).max() > 2e-4:
                stations.insert(k + 1, middle)
                continue
        k += 1
    points = []
    for k, (a, b) in enumerate(itertools.pairwise(stations)):
        fractions, u = [0.0], np.empty(len(a.u))
        if a.problem is b.problem and a.row is not b.row:
            problem_of(a).measure_from(0.5 * (a.u + b.u))
            samples = []
            for fraction in (0.25, 0.5, 0.75):
                interpolate(a.problem, a.row, b.row, fraction, u)
                samples.append(u[-2:].copy())
            corners = np.array([a.u[-2:], *samples, b.u[-2:]])
            bend = max(
                np.abs(np.diff(view, 2, axis=0)).max()
                for view in (window.shares(corners), _linear_shares(window, corners))
            )
            fractions = np.linspace(0, 1, int(np.sqrt(2 * bend / _STRAIGHTNESS)) + 2)[:-1].tolist()
        for fraction in fractions:
            if fraction:
                interpolate(a.problem, a.row, b.row, fraction, u)
            points.append((u if fraction else a.u)[-2:].copy())
            trace.steps.append((k, fraction))
            trace.bounding.append(bool(max(a.tests[STABLE], b.tests[STABLE]) > 0))
    trace.steps.append((len(stations) - 1, 0.0))
    trace.bounding.append(bool(stations[-1].tests[STABLE] > 0))
    trace.polyline = np.clip([*points, stations[-1].u[-2:]], window.low, window.high)


def _linear_shares(window: Window, unknowns: Matrix) -> Matrix:
    low, high = window.values(window.low), window.values(window.high)
    return (window.values(unknowns) - low) / (high - low)


def follow_curve(
    setting: Setting, window: Window, point: SpecialPoint, unknowns: Vector, held: int, traces: list[Trace]
) -> bool:
    """Add the curve through a slice's special point to `traces`. False if it cannot be started."""
    rule = point.kind.curve(point)
    start = rule and start_locus(setting, point.station, rule, point.invader, unknowns, held)
    if start is None:
        return False
    trace, problem = Trace(point, [start]), problem_of(start)
    saved = problem.scales.copy(), problem.locus.heading.copy()
    try:
        for first in (turned(start), start):
            problem.scales[:], problem.locus.heading[:] = saved
            problem.measure_from(start.u)
            problem.aim(first.tangent)
            problem.locus.frame[3] = problem.locus.frame[1]
            trace.stations.reverse()
            if _extend(trace, first, window):
                break
    finally:
        traces.append(trace)
        trace.reasons = (trace.reasons * 2)[:2]
        trace.polyline = np.array([station.u[-2:] for station in trace.stations])
        trace.bounding = [bool(station.tests[STABLE] > 0) for station in trace.stations]
    trace.bounding = []
    _draw(trace, window)
    return True
