"""The only contact with contin: its diagram, through the public API, in the family's own order and units."""

from __future__ import annotations

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

import contin

from .cases import Case
from .orbits import Ledger, Orbit

MAX_PERIODS = 8  # contin's default
TIME_LIMIT = 30.0  # seconds for one call
RESOLUTION = 1e-6  # of the range: values closer than this are the same
HONESTY = 10  # the interface allows a true error of ten times the stated one
Result = TypeVar("Result")


class OutOfTime(Exception):
    """A call of contin reached the time limit."""


class Failure(Exception):
    """contin raised an exception or gave a warning."""


def guarded(what: str, call: Callable[[], Result], limit: float = TIME_LIMIT) -> Result:
    """Makes a call of contin, and interrupts it as Ctrl-C would once the limit has passed."""
    expired = threading.Event()

    def interrupt() -> None:
        expired.set()
        os.kill(os.getpid(), signal.SIGINT)

    timer = threading.Timer(limit, interrupt)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            timer.start()
            try:
                result = call()
            finally:
                timer.cancel()
                timer.join()
    except KeyboardInterrupt:
        if not expired.is_set():
            raise
    except Exception as error:
        if not expired.is_set():
            raise Failure(f"{what} raised {type(error).__name__}: {error}") from error
    finally:
        signal.signal(signal.SIGINT, handler)
    if expired.is_set():
        raise OutOfTime(f"{what} took more than {limit:g} s")
    if caught:
        raise Failure(f"{what} warned: {caught[0].message}")
    return result


def row_of(case: Case, state: str) -> int:
    """Where an orbit of contin's must have this state."""
    return [name for name in case.order if name not in case.family.counters].index(state)


def adopt(case: Case, value: float, orbit: Any) -> Orbit:
    """The checker's view of one of contin's orbits."""
    states = case.family.states
    rows = [row_of(case, name) for name in states]
    units, time_unit = np.array([case.units.get(name, 1.0) for name in states]), case.units.get("t", 1.0)

    def at(times: np.ndarray) -> np.ndarray:
        try:
            return np.asarray(orbit(times * time_unit))[rows].T / units
        except Exception as error:
            raise Failure(f"an orbit at {value:.10g} raised {type(error).__name__}: {error}") from error

    absent = frozenset(i for group in case.family.groups for i in group if states[i] not in orbit.present)
    return Orbit(case, value, (orbit.period or 0.0) / time_unit, orbit.periods, absent, at)


def adopt_with_claims(case: Case, value: float, orbit: Any) -> Orbit:
    """The same with its stability, and with a ledger if the family has totals or counters."""
    own, family = replace(adopt(case, value, orbit), stable=orbit.stable), case.family
    if not (family.eliminated or family.counters):
        return own
    units = dict.fromkeys([*case.order, "t"], 1.0) | case.units
    states = np.asarray(orbit(own.times * units["t"]))
    gain = {name: amount / units[name] for name, amount in orbit.gain.items()}
    eliminated = {name: states[row_of(case, name)] / units[name] for name in family.eliminated}
    return replace(own, ledger=Ledger(gain, eliminated, np.asarray(orbit.exponents) * units["t"]))


@dataclass
class Answer:
    """A diagram to be judged. `points` (by id) and `segments` are contin's own, and `solve` is its `orbits_at`."""

    case: Case
    points: dict[int, Any]
    segments: list[Any]
    solve: Callable[[float], list[Any]]
    complete: bool
    note: str
    left_out: str  # the note on the points whose new branches were not followed
    seconds: float
    outcomes: list[Any]
    solved: dict[float, list[Orbit]] = field(default_factory=dict, init=False)

    def orbits_at(self, value: float) -> list[Orbit]:
        def solve() -> list[Orbit]:
            return [adopt_with_claims(self.case, value, orbit) for orbit in self.solve(value)]

        if value not in self.solved:
            self.solved[value] = guarded(f"orbits_at({value!r}){self.case.label}", solve)
        return self.solved[value]

    @cached_property
    def point_orbits(self) -> dict[int, Orbit]:
        """The orbit of each special point, by id."""
        special = [point for point in self.points.values() if point.kind != "end"]
        return guarded("point.orbit", lambda: {p.id: adopt(self.case, p.value, p.orbit) for p in special})

    def name(self, point: Any) -> str:
        place = f"{self.case.parameter} = {point.value:.10g}{self.case.label}"
        return f"the {point.kind} point (periods {point.periods}) at {place}"

    def blur(self, point: Any) -> float:
        """How far the point may be from its stated value."""
        return RESOLUTION * self.case.width + HONESTY * point.error

    def is_clear(self, value: float) -> bool:
        """Whether the value is clear of every point, so that the orbits there are distinct and certain to exist."""
        return all(abs(value - point.value) > self.blur(point) for point in self.points.values())

    def sample(self, segment: Any, low: float, high: float) -> Orbit | None:
        """The segment's own orbit nearest the middle of its part between low and high, if it has a clear one."""
        low, high = max(low, segment.interval[0]), min(high, segment.interval[1])
        values = np.asarray(segment.values)
        k = int(np.abs(values - (low + high) / 2).argmin())
        if not (low < values[k] < high and self.is_clear(values[k])):
            return None
        return guarded("segment.orbits", lambda: adopt(self.case, float(values[k]), segment.orbits[k]))


def ask(case: Case, limit: float = TIME_LIMIT) -> Answer:
    """contin's diagram at its default settings."""
    start = time.perf_counter()
    diagram = guarded(
        f"trace_diagram{case.label}", lambda: contin.trace_diagram(contin.Model(**case.tables()), workers=1), limit
    )
    seconds = time.perf_counter() - start
    points, note = {point.id: point for point in diagram.points}, next(iter(diagram.notes), "")
    left_out = "".join(note for note in diagram.notes if "branches born at" in note or "side branches" in note)
    segments, solve = list(diagram.segments), diagram.orbits_at
    return Answer(case, points, segments, solve, diagram.complete, note, left_out, seconds, diagram.outcomes)


def attractors_at(case: Case, value: float) -> list[Any]:
    """Those of `find_orbits`, at its default settings."""
    model = contin.Model(**case.tables()).with_values(**{case.parameter: value})
    return guarded(f"find_orbits at {value!r}", lambda: contin.find_orbits(model).attractors)
