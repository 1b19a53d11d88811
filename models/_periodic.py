"""Means, extremes and periodic solutions of periodic functions, for the closed forms."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from contin.errors import InputError, NumericalError
from contin.results.spelling import prints_anywhere

Function = Callable[[Any], Any]
Coefficient = float | Function


@prints_anywhere
@dataclass(frozen=True)
class Criterion:
    """A paper's theorem, applied to your coefficients. It is true if it guarantees its `conclusion`.

    `hypotheses` are what the theorem assumes, and `conditions` what it then tests; each maps a statement to
    whether it holds. `values` has the numbers involved.
    """

    conclusion: str
    hypotheses: Mapping[str, bool]
    conditions: Mapping[str, bool]
    values: Mapping[str, Any] = field(default_factory=dict)

    @property
    def applies(self) -> bool:
        """Whether the hypotheses hold."""
        return all(self.hypotheses.values())

    def __bool__(self) -> bool:
        return self.applies and all(self.conditions.values())

    def __str__(self) -> str:
        verdict = "guaranteed" if self else "not guaranteed" if self.applies else "the theorem does not apply"
        checks = {**self.hypotheses, **self.conditions}
        return "\n".join(
            [f"{self.conclusion}: {verdict}", *(f"  {'yes' if ok else 'NO '}  {text}" for text, ok in checks.items())]
        )


def function_of(coefficient: Coefficient) -> Function:
    if callable(coefficient):
        return coefficient
    if isinstance(coefficient, str) or not math.isfinite(coefficient):
        raise InputError(f"a coefficient must be a finite number or a function of t, not {coefficient!r}")
    return lambda t: coefficient


class Season:
    """One period, with the times in it at which some coefficient is not smooth."""

    def __init__(self, period: float, breaks: Iterable[float] = ()) -> None:
        if not 0 < period < math.inf:
            raise InputError(f"the period must be positive and finite, not {period}")
        self.period = period
        self.edges = sorted({0.0, period, *(time % period for time in breaks)})
        self.grid = np.concatenate([np.linspace(a, b, 258)[1:-1] for a, b in itertools.pairwise(self.edges)])

    def solve(self, rates: Callable[[float, Any], ArrayLike], start: ArrayLike) -> tuple[Function, Any]:
        """The solution over one period, as a periodic function of t, and its value at the end."""
        from scipy.integrate import solve_ivp

        pieces, state = [], np.array(start, float)
        for a, b in itertools.pairwise(self.edges):
            inside = (a + 1e-14 * self.period, b - 1e-14 * self.period)
            result = solve_ivp(
                rates, inside, state, "DOP853", dense_output=True, rtol=1e-12, atol=1e-14, max_step=self.period / 16
            )
            if not result.success:
                raise NumericalError(f"SciPy's integration failed: {result.message}")
            pieces.append(result.sol)
            state = result.y[:, -1]

        def solution(t: Any) -> Any:
            if np.ndim(t):
                return np.array([solution(time) for time in t]).T
            time = t % self.period
            return pieces[min(int(np.searchsorted(self.edges, time, "right")), len(pieces)) - 1](time)

        return solution, state

    def size(self, f: Function) -> float:
        return float(np.mean([abs(f(t)) for t in self.grid[::16]])) or 1.0

    def mean(self, coefficient: Coefficient) -> float:
        f = function_of(coefficient)
        size = self.size(f)
        return float(self.solve(lambda t, _: [f(t) / size / self.period], [0.0])[1][0] * size)

    def exponential(self, rate: Function) -> Function:
        """exp of the integral from 0 of a rate whose mean is zero."""
        logarithm = self.solve(lambda t, _: [rate(t)], [0.0])[0]
        return lambda t: np.exp(logarithm(t)[0])

    def linear(self, rate: Function, source: Function) -> Function:
        """The periodic solution of y' = rate y + source."""
        size = self.size(source) / max(self.size(rate), 1 / self.period)
        _, (growth, forced) = self.solve(lambda t, y: [rate(t), rate(t) * y[1] + source(t) / size], [0.0, 0.0])
        solution = self.solve(lambda t, y: rate(t) * y + source(t) / size, [-forced / math.expm1(growth)])[0]
        return lambda t: size * solution(t)[0]

    def least(self, coefficient: Coefficient) -> float:
        from scipy.optimize import minimize_scalar

        f = function_of(coefficient)
        values = np.array([f(t) for t in self.grid], float)
        around = np.concatenate([[0.0], self.grid, [self.period]])
        dips = np.flatnonzero((values <= np.roll(values, 1)) & (values <= np.roll(values, -1)))
        refined = [
            minimize_scalar(f, bounds=(around[i], around[i + 2]), options={"xatol": 1e-12 * self.period}).fun
            for i in dips[np.argsort(values[dips])[:3]]
        ]
        return float(min(values.min(), f(0.0), *refined))

    def greatest(self, coefficient: Coefficient) -> float:
        f = function_of(coefficient)
        return -self.least(lambda t: -f(t))

    def logistic(self, b: Function, a: Function) -> Function:
        """The positive periodic solution of N' = N (b - a N), through the linear equation for 1/N."""
        if not (self.mean(b) > 0 and self.least(a) > 0):
            raise InputError("a logistic orbit needs a growth rate of positive mean, and positive crowding")
        reciprocal = self.linear(lambda t: -b(t), a)
        return lambda t: 1 / reciprocal(t)
