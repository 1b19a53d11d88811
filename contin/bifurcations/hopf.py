"""A Hopf point: a complex pair of an equilibrium's eigenvalues crosses, and a cycle is born.

The first Lyapunov coefficient is that of Kuznetsov's Elements of Applied Bifurcation Theory, chapter 5, from exact
second and third derivatives in the model's own states, for an eigenvector of unit length.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from contin.bifurcations.complex_pair import PAIR_CURVE
from contin.bifurcations.curve_equations import RESONANCE, SHARP
from contin.bifurcations.kind import (
    Arm,
    CurveRule,
    Departure,
    Event,
    Kind,
    SpecialPoint,
    exchanges_stability,
    gain,
    word_for,
)
from contin.bifurcations.switching import step_off
from contin.core.problem import Station
from contin.model.blueprint import Blueprint
from contin.orbits.modes import small_cycle
from contin.orbits.orbit_problem import problem_of
from contin.orbits.shooting import EQUILIBRIUM
from contin.orbits.tolerances import NEGLIGIBLE
from contin.symbolic.calculus import derivatives
from contin.symbolic.expression import ZERO, Node, evaluate, in_order, symbol

_CANCELLED = 1e-9  # a coefficient that is so small beside its terms is zero


class Hopf(Kind):
    name = "hopf"
    crossing = 2
    singular = True

    def recognise(self, event: Event) -> SpecialPoint | None:
        turning = event.problem.kind == EQUILIBRIUM and (event.angle or 0.0) > NEGLIGIBLE * event.problem.slowest_rate
        return event.point(self, event.pairs()) if turning else None

    def new_arms(self, point: SpecialPoint, max_periods: int) -> int:
        return 0 if _is_centre(point) else 1

    def may_hide_arms(self, point: SpecialPoint) -> bool:
        return point.multiplicity > 1 and not _is_centre(point)

    def departures(self, point: SpecialPoint, care: int) -> Iterator[Departure | None]:
        lead = small_cycle(point.station)
        yield None if lead is None else step_off(lead, point, care)

    def is_consistent(self, point: SpecialPoint, own: Sequence[Arm], new: Sequence[Arm]) -> bool:
        simple = point.multiplicity == 1
        return super().is_consistent(point, own, new) and (
            not simple or (gain(own) == 2 and exchanges_stability(own, new))
        )

    def criticality(self, point: SpecialPoint, own: Sequence[Arm], new: Sequence[Arm]) -> tuple[str, float | None]:
        if point.multiplicity > 1:
            return "degenerate", None
        coefficient, error = lyapunov_coefficient(point.station)
        return word_for(-coefficient if abs(coefficient) > error else 0.0), coefficient if math.isfinite(
            coefficient
        ) else None

    def curve(self, point: SpecialPoint) -> CurveRule:
        return PAIR_CURVE

    def name_on_curve(self, event: Station) -> str | None:
        return "bogdanov-takens" if event.event >= RESONANCE else "turning" if event.event < SHARP else None


def _is_centre(point: SpecialPoint) -> bool:
    """Whether two neutral pairs collide, as in a conservative system. Its cycles form continua, and have no branch."""
    return point.station.onset and point.multiplicity > 1


def _differentials(blueprint: Blueprint) -> list[list[Node]] | None:
    """Of the rates: the first three, along vectors that stand as further states. None for an untraced function."""
    if "differentials" not in blueprint.memo:
        n, orders = len(blueprint.states), [blueprint.held_rates]
        traced = all(node.op != "call" for node in in_order(blueprint.rates))
        for order in (1, 2, 3) if traced else ():
            seeds = {symbol("state", i): {0: symbol("state", order * n + i)} for i in range(n)}
            orders.append([row.get(0, ZERO) for row in derivatives(orders[-1], seeds)])
        blueprint.memo["differentials"] = orders[1:] or None
    return blueprint.memo["differentials"]


def _multilinear(station: Station) -> tuple[Callable[..., Any], float]:
    """A function that takes one to three complex vectors within the face to that differential; and its accuracy."""
    problem = problem_of(station)
    problem.period(station.u)  # sets the parameters
    blueprint, active = problem.setting.family.blueprint, problem.active
    slots, x, exact = problem.batch.system.values[0].copy(), problem.states(station.u)[0], _differentials(blueprint)
    point, indices = x.tolist(), problem.layout.indices

    def embedded(vector: Any) -> Any:
        whole = np.zeros((len(x), *vector.shape[1:]), vector.dtype)
        whole[active] = vector
        return whole

    def rows(nodes: Sequence[Node], states: Sequence[Any], like: Any) -> Any:
        found = np.empty((len(indices), *like.shape[1:]), like.dtype)
        for k, row in enumerate(evaluate([nodes[i] for i in indices], slots, 0.0, states)):
            found[k] = row
        return found

    def differential(*vectors: Any) -> Any:
        assert exact is not None
        states: list[Any] = point + [0.0] * (len(vectors) * len(point))
        for order, vector in enumerate(vectors, 1):
            for i, entry in zip(indices, vector if vector.ndim > 1 else vector.tolist(), strict=True):
                states[order * len(point) + i] = entry
        return rows(exact[len(vectors) - 1], states, vectors[0])

    def differenced(*vectors: Any, at: Any = x) -> Any:
        if not vectors:
            return rows(blueprint.held_rates, at, at)
        if vectors[0].ndim > 1:
            return np.column_stack([differenced(column) for column in vectors[0].T])
        total = 0j
        for unit, part in ((1, embedded(vectors[0].real)), (1j, embedded(vectors[0].imag))):
            if part.any():
                h = 1e-3 / np.abs(part / np.maximum(np.abs(x), problem.natural)).max()
                ahead, behind = (differenced(*vectors[1:], at=at + sign * h * part) for sign in (1, -1))
                total = total + unit * (ahead - behind) / (2 * h)
        return total + np.zeros(len(active))

    return (differential, _CANCELLED) if exact else (differenced, 1e-4)


def lyapunov_coefficient(station: Station, omega: float | None = None) -> tuple[float, float]:
    """And its error. Of the pair with this frequency, or else of the one nearest to the imaginary axis."""
    form, accuracy = _multilinear(station)
    identity = np.eye(len(problem_of(station).active))
    try:
        jacobian = form(identity).real
        values, vectors = np.linalg.eig(jacobian)
        critical = int(
            np.where(values.imag > 0, np.abs(values - 1j * omega if omega else values.real), np.inf).argmin()
        )
        frequency, q, p = values[critical].imag, vectors[:, critical], np.linalg.inv(vectors)[critical]
        steady = np.linalg.solve(jacobian, form(q, q.conj()))
        second = np.linalg.solve(2j * frequency * identity - jacobian, form(q, q))
    except np.linalg.LinAlgError:
        return math.nan, math.nan
    if not frequency > 0:  # as at a Bogdanov-Takens point
        return math.nan, math.nan
    terms = np.array([form(q, q, q.conj()), -2 * form(q, steady), form(q.conj(), second)]) * p / (2 * frequency)
    return float(terms.real.sum()), accuracy * float(np.abs(terms).sum())
