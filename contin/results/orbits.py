"""Orbits as data: the model's own states at a few times, from which the equations give all the rest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from contin.results.attractors import Attractor
from contin.results.views import Floats, ModelView, OrbitView

AnyOrbit = TypeVar("AnyOrbit", bound=OrbitView)
SMALLEST = 1e-290  # below this a state is about to underflow, and its logarithm is kept too


class Question(NamedTuple):
    """What was asked. At fixed parameters, `parameter` is empty. `r0` names what creates new cases or offspring."""

    model: ModelView
    parameter: str
    range: tuple[float, float]
    tol: float
    log: bool = False  # whether the engine's unknown is the logarithm of the parameter
    r0: tuple[str, ...] = ()
    free_sums: bool = False  # whether frequencies are not held at a sum of 1, as they were not in format 1

    def unknown(self, value: float) -> float:
        return math.log(value) if self.log else value

    def value(self, unknown: float) -> float:
        """The ends of the range come back exactly."""
        if not self.log:
            return unknown
        return next((end for end in self.range if math.log(end) == unknown), math.exp(unknown))

    def share(self, value: float) -> float:
        """Of the range, as its axis has it."""
        low, high = map(self.unknown, self.range)
        return (self.unknown(value) - low) / (high - low)


class Nodes(NamedTuple):
    """One orbit, with a row for each of `times`. An equilibrium has one row, and no period.

    The impulses and the ends of forcing periods cut the time into *stretches*, counted from 0. Each has a node at its
    start, so a node at the time of an impulse is known to be before or after it.
    """

    value: float  # of the parameter that is varied
    period: float | None
    times: Floats
    stretches: NDArray[np.int64]
    states: Floats
    logs: Floats  # of the states that are positive but below `SMALLEST`; NaN for the others


@dataclass(frozen=True, eq=False)
class OrbitTable:
    """Many orbits in a few arrays. The nodes of orbit k are the rows from `starts[k]` to `starts[k + 1]`."""

    question: Question
    starts: tuple[int, ...]
    values: Floats
    periods: Floats  # NaN for an equilibrium
    times: Floats
    stretches: NDArray[np.int64]
    states: Floats
    logs: Floats

    @staticmethod
    def of(question: Question, orbits: Sequence[Nodes]) -> OrbitTable:
        empty = np.zeros((0, len(question.model._orbit_states)))
        return OrbitTable(
            question,
            (0, *np.cumsum([len(orbit.times) for orbit in orbits]).tolist()),
            np.array([orbit.value for orbit in orbits], float),
            np.array([orbit.period for orbit in orbits], float),
            np.concatenate([np.zeros(0), *(orbit.times for orbit in orbits)]),
            np.concatenate([np.zeros(0, np.int64), *(orbit.stretches for orbit in orbits)]),
            np.concatenate([empty, *(orbit.states for orbit in orbits)]),
            np.concatenate([empty, *(orbit.logs for orbit in orbits)]),
        )

    def __getitem__(self, k: int) -> Nodes:
        rows, period = slice(self.starts[k], self.starts[k + 1]), self.periods.item(k)
        parts = self.times[rows], self.stretches[rows], self.states[rows], self.logs[rows]
        return Nodes(self.values.item(k), period if period == period else None, *parts)


class OrbitList(list[AnyOrbit]):
    """The orbits at fixed parameters. If `complete` is false something is missing, and `notes` says what."""

    def __init__(self, orbits: Sequence[AnyOrbit], model: ModelView, notes: list[str], complete: bool) -> None:
        super().__init__(orbits)
        self.model, self.notes, self.complete = model, notes, complete

    _others: Sequence[Attractor] = ()  # the attractors that are no orbits

    if TYPE_CHECKING:

        @property
        def attractors(self) -> list[Attractor]: ...
        @property
        def permanent(self) -> bool | None: ...
