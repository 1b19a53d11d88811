"""The cases, their independent reference values, and each branch as a task for a rival."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from contin.models import lotka_volterra

import contin
from contin.diagrams.explorer import Explorer
from contin.attractors.census import Effort
from contin.attractors.guesses import from_constant
from contin.flow.family import Family, axis_of
from contin.orbits.orbit import Orbit
from contin.orbits.setting import Setting


@dataclass
class Case:
    name: str
    trace: Callable[..., contin.Diagram]  # takes tol
    references: list[float]  # of special points
    last_period: float | None = None  # of the cycle at the top of the range

    def run(self, tol: float = 1e-8) -> tuple[contin.Diagram, list[float]]:
        diagram = self.trace(tol=tol)
        found = [point.value for point in diagram.points if point.kind != "end"]
        return diagram, found + ([diagram.orbits_at(diagram.range[1])[0].period] if self.last_period else [])

    @property
    def wanted(self) -> list[float]:
        return self.references + [self.last_period] * bool(self.last_period)


def error(found: list[float], wanted: list[float]) -> float:
    """Relative above 1, absolute below."""
    gaps = (min((abs(x - value) for x in found), default=math.inf) / max(1, abs(value)) for value in wanted)
    return max(gaps, default=0.0)


@dataclass
class Task:
    """One branch. A rival is handed an exact orbit near one end, for free, and must follow it to the other."""

    start: Orbit
    value: float
    upward: bool
    length: float  # in the plain norm of the states and the parameter
    ends_on_face: bool
    wanted: list[float]


def tasks(case: Case, diagram: contin.Diagram) -> list[Task]:
    """Branches that are constant in time are left out, though contin's time includes them."""
    found = []
    for branch in diagram._branches:
        stations, marks = branch.stations, branch.marks
        if marks[stations[0]].kind == "end" and marks[stations[-1]].kind in (
            "hopf",
            "period-doubling",
            "transcritical",
        ):
            stations = stations[::-1]
        skip = 2 * (marks[stations[0]].kind != "end")
        samples = [Orbit(station)(np.linspace(0, Orbit(station).period or 1, 16)) for station in stations]
        if np.ptp(samples[len(samples) // 2], axis=1).max() < 1e-9:
            continue
        moves = np.sqrt(
            (np.diff(samples, axis=0) ** 2).sum(axis=1).mean(axis=1) + np.diff([s.value for s in stations]) ** 2
        )
        values = [marks[station].value for station in stations[1:] if station in marks]
        wanted = [reference for reference in case.references if error(values, [reference]) < 1e-6]
        last = marks[stations[-1]]
        upward = stations[skip + 1].value > stations[skip].value
        on_face = last.kind == "transcritical" and last.form != branch.form
        wanted += [case.last_period] * bool(case.last_period)
        found.append(Task(Orbit(stations[skip]), stations[skip].value, upward, moves.sum(), on_face, wanted))
    return found


def coexistence_branch(model: contin.Model, name: str, bounds: tuple[float, float], tol: float) -> contin.Diagram:
    """Only the branch with every species, since 16 of them have 65,536 faces. It starts from a constant guess."""
    axis = axis_of(model, name, bounds)
    setting = Setting(Family(model, [axis], tol), [axis])
    explorer, n = Explorer(setting, 1), len(model.states)
    explorer._follow_both_ways(from_constant(setting, tuple(range(n)), np.full(n, 0.5), 1.0), None)
    explorer._tasks.clear()  # the branches on the faces that it ends on
    return contin.Diagram(explorer, Effort(search=0))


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


def all_cases() -> list[Case]:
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
