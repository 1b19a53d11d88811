"""`continue_curve`: the core, for a Python function."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from contin.core import status
from contin.core.corrector import correct, pinpoint
from contin.core.path import Path
from contin.core.problem import DETERMINANT, FINE, SIGN, Problem, Station, determinant
from contin.core.rows import turned
from contin.errors import InputError, NumericalError
from contin.native import interrupts
from contin.native.arrays import Matrix, Vector

Function = Callable[[Vector], ArrayLike]
_ESCAPE = 1e8  # a curve this many times its scale from the origin is unbounded


@dataclass(frozen=True)
class CurveEvent:
    """A located point. `kind` is "fold" (in the last unknown), "branch", or the name of one of `events`."""

    kind: str
    u: Vector
    error: float  # estimated, of the last unknown
    index: int  # its row in `Curve.points`


@dataclass(frozen=True)
class Curve:
    """A solution curve: `points` has one row for each point, in order from one end to the other.

    `reasons` says why it ends at its first and at its last point: "range", "closed", "unbounded",
    "no-convergence", "singular", "budget" or "interrupted".
    """

    points: Matrix
    events: tuple[CurveEvent, ...]
    reasons: tuple[str, str]

    @property
    def complete(self) -> bool:
        """Whether both ends are true ends, and not failures."""
        return all(status.REASONS[reason].complete for reason in self.reasons)


class _FunctionProblem(Problem):
    singular_test = 0

    def pose(self, function: Function, jacobian: Function | None, events: Sequence[Function], scale: Vector) -> None:
        self.allocate(0, 0, len(scale), [DETERMINANT] + [SIGN] * (1 + len(events)))
        self.odd_tests = 0b11
        self._function, self._jacobian, self._events, self._scale = function, jacobian, events, scale
        self._hooks = [
            interrupts.Callback(hook, 1, status.HALTED) for hook in (self._evaluate, self._inspect, self._accept)
        ]
        self.evaluate, self.inspect, self.accept = (hook.address for hook in self._hooks)

    def values(self, u: Vector) -> Vector:
        try:
            return np.asarray(self._function(u.copy()), float).ravel()
        except ArithmeticError:
            return np.full(len(u) - 1, np.nan)

    def derivatives(self, u: Vector) -> Matrix:
        if self._jacobian is not None:
            matrix = np.atleast_2d(np.asarray(self._jacobian(u.copy()), float))
            if matrix.shape != (len(u) - 1, len(u)):
                raise InputError(f"the jacobian must have shape {(len(u) - 1, len(u))}, not {matrix.shape}")
            return matrix
        steps = 6e-6 * np.maximum(np.abs(u), 0.1 * self._scale)
        return np.column_stack([self.values(u + h) - self.values(u - h) for h in np.diag(steps)]) / (2 * steps)

    def _evaluate(self, _: int) -> int:
        self.residual[:-1], self.rows[:-1] = self.values(self.u), self.derivatives(self.u)
        finite = np.isfinite(self.residual).all() and np.isfinite(self.rows[:-1]).all()
        if not finite:
            return status.NOT_FINITE
        self.residual[:-1] /= self.units
        self.rows[:-1] /= self.units[:, None]
        return status.OK

    def _inspect(self, _: int) -> int:
        own = [np.asarray(event(self.u.copy()), float).item() for event in self._events]
        self.tests[:] = [determinant(self, 0.0), self.tangent[-1] * self.weights[-1], *own]
        self.sensitivity[1] = 1.0
        self.sensitivity[2:] = np.maximum(0.5 * self.sensitivity[2:], np.abs(own))
        return status.OK

    def _accept(self, _: int) -> int:
        self.weights[:] = 1 / np.minimum(np.maximum(self._scale, np.abs(self.u)), 0.4 * (self.upper - self.lower))
        return status.UNBOUNDED if np.any(np.abs(self.u) > _ESCAPE * self._scale) else status.OK

    def explained_by(self, station: Station) -> list[int]:
        turns_too = station.event == self.singular_test and abs(station.tests[1]) < 1e-5
        return [1] if turns_too else []

    def start(self, u: Vector) -> Station:
        self.u[:] = u
        self._accept(0)
        scaled = self.derivatives(u) / self.weights
        if not (np.isfinite(scaled).all() and np.isfinite(self.values(u)).all()):
            raise InputError("F or its derivative is not finite at u0")
        self.units = np.abs(scaled).max(axis=1)
        self.units[self.units == 0] = 1.0
        direction = np.linalg.svd(scaled / self.units[:, None])[2][-1] / self.weights
        direction *= math.copysign(1, direction[-1])
        station, self.effort = Station(self), FINE
        on_bound = np.flatnonzero((u == self.lower) | (u == self.upper))
        for pinned in (*on_bound[-1:], -1):
            self.u[:] = u
            converged = correct(self, direction, pinned, self.fine, True) == status.OK
            if converged and pinpoint(self, direction, pinned, FINE, station.row) == status.OK:
                return station
        raise NumericalError("Newton's method found no regular point of the curve near u0")


def _checked_vector(values: ArrayLike, name: str, size: int) -> Vector:
    try:
        vector = np.array(np.broadcast_to(np.asarray(values, float), size))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be one number, or one for each of the {size} unknowns") from None
    if np.isnan(vector).any():
        raise InputError(f"{name} contains NaN")
    return vector


def continue_curve(
    F: Function,
    u0: ArrayLike,
    *,
    jacobian: Function | None = None,
    bounds: tuple[ArrayLike, ArrayLike] = (-math.inf, math.inf),
    events: Mapping[str, Function] | None = None,
    scale: ArrayLike | None = None,
    tol: float = 1e-8,
    max_points: int = 5000,
) -> Curve:
    """Follow the curve F(u) = 0, where F maps n + 1 numbers to n, in both directions from near `u0`.

    `bounds` is a lower and an upper bound on u, each one number or one for each unknown. `events` names
    functions of u whose zeros are to be located. `scale` is the size of each unknown; it defaults to the
    largest entry of `u0`. Without `jacobian`, central differences are used.
    """
    u = _checked_vector(u0, "u0", np.size(u0))
    if len(u) < 2 or not np.isfinite(u).all():
        raise InputError("u0 must be two or more finite numbers")
    lower, upper = (_checked_vector(bound, "bounds", len(u)) for bound in bounds)
    if not np.all((lower < upper) & (lower <= u) & (u <= upper)):
        raise InputError("bounds must be a lower and a higher bound that enclose u0")
    sizes = _checked_vector((np.abs(u).max() or 1.0) if scale is None else scale, "scale", len(u))
    if not (np.all((sizes > 0) & np.isfinite(sizes)) and 0 < tol < 1 and max_points > 0):
        raise InputError("scale and max_points must be positive, and tol between 0 and 1")
    events = events or {}
    problem = _FunctionProblem()
    problem.pose(F, jacobian, list(events.values()), sizes)
    problem.lower, problem.upper = lower, upper
    problem.tolerance, problem.rough, problem.fine = tol, tol / 10, tol / 10
    if (count := len(problem.values(u))) != len(u) - 1:
        raise InputError(f"F must give {len(u) - 1} values for {len(u)} unknowns, but gives {count}")
    with np.errstate(all="ignore"):
        start = problem.start(u)
        forward = _follow(start, max_points)
        if forward.reason in ("closed", "interrupted"):
            stations, reasons = forward.stations, (forward.reason, forward.reason)
        else:
            backward = _follow(turned(start), max_points)
            stations, reasons = backward.stations[:0:-1] + forward.stations, (backward.reason, forward.reason)
    _mark_start(start, stations)
    kinds = ["branch", "fold", *events]
    located = [
        CurveEvent(kinds[station.event], station.u.copy(), float(station.error[-1]), index)
        for index, station in enumerate(stations)
        if station.error is not None
    ]
    return Curve(np.array([station.u for station in stations]), tuple(located), reasons)


def _follow(start: Station, budget: int) -> Path:
    path = Path(start, budget, closable=True)
    try:
        with interrupts.postponed():
            for _ in path:
                pass
    except KeyboardInterrupt:
        path.reason = "interrupted"
    return path


def _mark_start(start: Station, stations: list[Station]) -> None:
    """A test that vanishes at the start itself changes sign in no step, but is an event all the same."""
    problem = start.problem
    index = stations.index(start)
    for test in np.flatnonzero(np.abs(start.tests) <= start.noise):
        following = stations[min(index + 1, len(stations) - 1)]
        change = abs(following.tests[test])
        if change > following.noise[test]:
            blur = np.abs(following.u - start.u) * abs(start.tests[test]) / change
            start.event, start.error = int(test), blur + problem.fine / problem.weights
