"""The small cases, with their independent reference values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from contin.models import lotka_volterra

import contin
from contin.attractors.effort import Effort
from contin.attractors.guesses import from_constant
from contin.diagrams.audit import ARMS, audit
from contin.diagrams.explorer import Explorer
from contin.diagrams.summary import summary
from contin.flow.family import Family, axis_of
from contin.orbits.setting import Setting

from .tasks import Task, tasks_of
from .tuning import Ladder


@dataclass
class Case:
    name: str
    trace: Callable[..., contin.Diagram]  # takes tol
    references: list[float]  # of special points
    last_period: float | None = None  # of the cycle at the top of the range
    ladder: Ladder = Ladder()  # noqa: RUF009

    def run(self, tol: float = 1e-8) -> tuple[contin.Diagram, list[float]]:
        diagram = self.trace(tol=tol)
        found = [point.value for point in diagram.points if point.kind != "end"]
        return diagram, found + ([diagram.orbits_at(diagram.range[1])[0].period] if self.last_period else [])

    @property
    def wanted(self) -> list[float]:
        return self.references + [self.last_period] * bool(self.last_period)

    def tasks(self, diagram: contin.Diagram) -> list[Task]:
        return tasks_of(diagram, self.references, self.last_period)


def coexistence_branch(model: contin.Model, name: str, bounds: tuple[float, float], tol: float) -> contin.Diagram:
    """Only the branch with every species, since 16 of them have 65,536 faces. It starts from a constant guess."""
    axis = axis_of(model, name, bounds)
    setting = Setting(Family(model, [axis], tol), [axis])
    explorer, n = Explorer(setting, 1), len(model.states)
    explorer.follow_both_ways(from_constant(setting, tuple(range(n)), np.full(n, 0.5), 1.0), 0)
    assert all(breach.law == ARMS for breach in audit(explorer))  # the faces that it ends on are not followed
    return summary(explorer, Effort(search=0), (contin.Diagram, contin.Point, contin.Segment))


def competition(n: int) -> Case:
    random = np.random.default_rng(n)
    a, b = random.uniform(0.2, 1, (n, n)) / n, random.uniform(0.9, 1.1, n)
    np.fill_diagonal(a, 1)
    model = lotka_volterra([f"{b[i]} + sin(2*pi*t + {i})" for i in range(n)], a, period=1)
    base, slope = np.linalg.solve(a, np.append(b[:-1], 0)), np.linalg.solve(a, np.eye(n)[-1])
    ends = [max(-base[slope > 0] / slope[slope > 0]), min(-base[slope < 0] / slope[slope < 0])]
    return Case(
        f"Lotka-Volterra, {n} species", partial(coexistence_branch, model, f"mean(b{n})", (0, 1.2 * ends[1])), ends
    )


def small_cases() -> list[Case]:
    def whole(name: str, references: list[float], last_period: float | None = None) -> Case:
        return Case(name, partial(contin.trace_diagram, contin.load_model(name), search=0), references, last_period)

    return [
        whole("seasonal_competition", [1, 12]),
        whole("two_predators", [0.777806117186, 0.1145762463509, 0.1114289597581]),
        whole("chemostat", [68.59762218448, 78.29412826515]),
        whole("seasonal_sir", [0.0530043188098]),
        whole("duffing", [1.3242362007706, 1.7797195242986]),
        whole("van_der_pol", [], 34.682323311652),
        *map(competition, (4, 8, 16)),
    ]
