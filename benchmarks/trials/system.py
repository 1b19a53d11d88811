"""A case's equations at one value of its parameter, on one face, in the integrator's coordinates."""

from __future__ import annotations

import numpy as np

from . import integrator
from .cases import Case
from .equations import compile_field, evaluate, switching_times

ACCURACY = 1e-9  # of a step, well below any mismatch that counts as a fault
SMALLEST_SIZE = 1e-2  # of a state's typical size, since a velocity or a symmetric state may be zero on an orbit
TINY = 1e-250  # a population below this has no usable logarithm


def typical_sizes(case: Case) -> np.ndarray:
    values = case.values | {case.parameter: max(map(abs, case.range))}
    return np.array([evaluate(case.family.sizes.get(name, "1"), values) for name in case.family.states])


def sizes_of(case: Case, logs: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """The size of each state on the samples, or zero where `logs` asks for its logarithm."""
    return np.where(logs, 0.0, np.maximum(np.abs(samples).max(axis=0), SMALLEST_SIZE * typical_sizes(case)))


def encode(states: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """From states to coordinates."""
    logs = sizes == 0
    return np.ascontiguousarray(np.where(logs, np.log(np.maximum(states, TINY)), states / np.where(logs, 1, sizes)))


def decode(places: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """From coordinates to states."""
    return np.where(sizes == 0, np.exp(np.minimum(places, -np.log(TINY))), places * sizes)


class System:
    """The flow at one value of the parameter. `period` is that of the forcing, or zero."""

    def __init__(self, case: Case, value: float, sizes: np.ndarray) -> None:
        family, values = case.family, case.values | {case.parameter: value}
        self.sizes = sizes
        self.period = evaluate(family.period or "0", values)
        impulse = evaluate(family.impulse.get("time", "-1"), values)
        stops = {impulse, *(evaluate(text, values) for text in switching_times(family))}
        inside = sorted(stop for stop in stops if 0 < stop < self.period)
        level = encode(np.array([evaluate(family.threshold, values)]), sizes[:1])[0] if family.threshold else np.nan
        self.stops = [*inside, self.period]
        calendar = np.array([self.period, impulse, level, *self.stops])
        self.arguments = compile_field(family), np.array([*values.values(), 0], float), sizes, calendar

    def ends(self, starts: np.ndarray, t0: np.ndarray, t1: np.ndarray) -> np.ndarray:
        return integrator.pieces(*self.arguments, starts, t0, t1, ACCURACY, False)

    def pieces(self, starts: np.ndarray, duration: float) -> tuple[np.ndarray, np.ndarray]:
        """The ends and the derivatives of pieces that share the duration equally."""
        times = np.linspace(0, duration, len(starts) + 1)
        return self.split(integrator.pieces(*self.arguments, starts, times[:-1], times[1:], ACCURACY, True))

    def derivatives(self, starts: np.ndarray, duration: float, tol: float) -> np.ndarray:
        """Of the flow from time zero, at each start."""
        zeros = np.zeros(len(starts))
        return self.split(integrator.pieces(*self.arguments, starts, zeros, zeros + duration, tol, True))[1]

    def rates(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rates and the Jacobians of an unforced model."""
        return self.split(integrator.rates(*self.arguments[:3], places))

    def trajectory(self, start: np.ndarray, times: np.ndarray, tol: float) -> np.ndarray:
        return integrator.trajectory(*self.arguments, start, times, tol)

    def split(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        n = len(self.sizes)
        return rows[:, :n], rows[:, n:].reshape(-1, n, n)
