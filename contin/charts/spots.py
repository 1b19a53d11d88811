"""A computed point of a curve, and where its multipliers lie."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from contin.bifurcations.curve_problem import LocusProblem
from contin.charts.window import Window
from contin.core.problem import FINE, Station
from contin.core.singular import evaluate_at
from contin.diagrams.loops import Saddle, is_loop, saddle_beside
from contin.errors import NumericalError
from contin.lazy import lazy
from contin.native.arrays import Vector
from contin.orbits.face_changes import on_lower_face
from contin.orbits.identity import Fingerprint, fingerprint
from contin.orbits.orbit_problem import Form, OrbitProblem, problem_of
from contin.orbits.setting import Setting
from contin.orbits.shooting import CYCLE, EQUILIBRIUM, INVASION
from contin.orbits.spectra import FAR
from contin.orbits.stability import measure

HOMOCLINIC, HETEROCLINIC = "homoclinic", "heteroclinic"
# The kinds of curve on which branches end, by the reason for which they do.
ENDS = {"infinite-period": HETEROCLINIC, "grazing": "threshold", "sliding": "threshold", "unbounded": "unbounded"}
ENDS["face"] = "extinction"
WITHOUT_ORBITS = HOMOCLINIC, *ENDS.values()
_TOUCHING = 0.01  # of a loop's swing


class Sort(NamedTuple):
    """What the points of one curve have in common. `form` is that of the residents, without any `invader`."""

    kind: str
    form: Form
    invader: int | None
    latent: tuple[str, ...] = ()  # the residents that could be absent, although they are no populations


class Spectrum(NamedTuple):
    """`critical` is an eigenvalue or a multiplier. The `others` are logarithms of multipliers, the largest first."""

    critical: complex
    others: list[complex]
    invasions: dict[int, float]  # of the other absent populations
    unit: float  # of time

    @property
    def growth(self) -> float:
        """Negative if the orbit is stable but for its critical directions."""
        return max([*(each.real for each in self.others), *self.invasions.values()], default=-math.inf)


def on_slice(station: Station, setting: Setting, value: float) -> Station:
    """The same orbit, at this value of another slice. Only `u` is set."""
    source = problem_of(station)
    problem = OrbitProblem(setting, source.form, source.places)
    return problem.station_at(np.append(station.u[: -len(source.setting.axes)], value))


class Spot:
    """`station` is on a problem of both parameters, or of one slice. `effort` is what it was solved with."""

    def __init__(self, window: Window, sort: Sort, station: Station, unknowns: Vector, effort: int = FINE) -> None:
        self.window, self.sort, self.station, self.unknowns, self.effort = window, sort, station, unknowns, effort

    def on_slice(self, setting: Setting, value: float) -> Station:
        """The residents' orbit, as a guess at this value of another slice."""
        station = on_slice(self.station, setting, value)
        invaded = self.sort.invader in problem_of(station).form.face
        station = on_lower_face(station, [self.sort.invader or 0]) if invaded else station
        problem_of(station).measure_from(station.u)
        return station

    @lazy
    def orbit(self) -> Station:
        return self.on_slice(self.window.slice(self.unknowns, 0), self.unknowns.item(0))

    @lazy
    def mark(self) -> Fingerprint:
        """A trough that is only interpolated may be off by a large factor, so every state is judged by its peak."""
        problem = problem_of(self.orbit)
        try:
            mark = fingerprint(problem, self.orbit.u)
        except NumericalError:  # a cycle that cannot be integrated again is like no other
            shape = 1, len(problem.natural) + 2
            return Fingerprint(
                np.full(shape, np.nan), np.ones(shape), problem.setting.family.leaders, (problem, self.orbit.u), False
            )
        if problem.kind == CYCLE:  # nor does the trace tell much, beside a point where the cycle is born
            sizes = mark.sizes + np.append(np.abs(problem.states(self.orbit.u)).max(axis=0), [0, 0])
            return mark._replace(parts=False, sizes=sizes)
        return mark._replace(parts=False, sizes=mark.sizes + np.abs(problem.states(self.orbit.u)).max(axis=0))

    @lazy
    def swings(self) -> Vector:
        """Of each state. A loop's nodes may all miss its brief excursion."""
        problem, u = problem_of(self.orbit), self.orbit.u
        try:
            return np.ptp(problem.densely(u, 2)[1], axis=0)
        except NumericalError:
            return np.ptp(problem.states(u), axis=0)

    @lazy
    def saddle(self) -> Saddle | None:
        """That the cycle all but touches."""
        saddle = saddle_beside(self.orbit, _TOUCHING) if self.sort.form.kind == CYCLE else None
        return saddle if saddle and (self.sort.kind != HOMOCLINIC or is_loop(self.orbit, saddle)) else None

    @lazy
    def spectrum(self) -> Spectrum | None:
        if self.sort.kind == HOMOCLINIC:  # the cycles beside it are stable if the saddle contracts more than it expands
            if (saddle := self.saddle) is None:
                return None
            balance = saddle.rates[0].real + max(saddle.rates[1].real, saddle.leading[1].real)
            return Spectrum(0j, [complex(balance)], {-1: saddle.invasion}, 1.0)
        if isinstance(own := self.station.problem, LocusProblem) and self.sort.invader is None:
            problem, u = own.plain, self.station.u  # which is quicker than to pose a slice
        else:
            problem, u = problem_of(self.orbit), self.orbit.u
        problem.measure_from(u)
        if not evaluate_at(problem, u, max(self.effort, FINE), self.sort.invader is None) or measure(problem):
            return None
        resting, count = problem.kind == EQUILIBRIUM, len(problem.tests) - problem.first_multiplier
        logs = (problem.logs[:count] + 1j * problem.angles[:count]).tolist()
        invasions = dict(zip(problem.layout.missing, problem.tests[INVASION:].tolist(), strict=False))
        invasions.pop(self.sort.invader, None)  # type: ignore[arg-type]
        unit, target = problem.period(u), 1j * math.pi * (self.sort.kind == "period-doubling")
        if self.sort.kind in ("hopf", "torus"):
            turning = [log for log in logs if log.imag > 0 and (resting or log.imag < math.pi)]
            target = min(turning, key=lambda log: abs(log.real), default=0j)
            if not target:
                return None
            logs.remove(min(logs, key=lambda log: abs(log - target.conjugate())))
        if self.sort.invader is None:
            logs.remove(min(logs, key=lambda log: abs(log - target)))
        critical = 1j * target.imag / unit if resting else cmath.exp(1j * target.imag)
        critical = complex(round(critical.real)) if self.sort.kind not in ("hopf", "torus") else critical
        others = logs if resting else [complex(min(max(log.real, -FAR), FAR), log.imag) for log in logs]
        return Spectrum(critical, others, invasions, unit)
