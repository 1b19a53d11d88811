"""The cases, their independent reference values, and each branch as a task for a rival."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from contin.models import lotka_volterra

import contin
from contin.api.orbit import Orbit
from contin.attractors.effort import Effort
from contin.attractors.guesses import from_constant
from contin.diagrams.audit import ARMS, audit
from contin.diagrams.explorer import Explorer
from contin.diagrams.summary import summary
from contin.flow.family import Family, axis_of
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


def _branches(diagram: contin.Diagram) -> list[tuple[list[Orbit], list[float], list[contin.Point]]]:
    """The segments joined into whole branches: their orbits, the value of each, and their points."""
    left, branches = list(diagram.segments), []
    while left:
        first = left.pop(0)
        alike = [
            s
            for s in left
            if (s.present, s.periods, s.equilibrium) == (first.present, first.periods, first.equilibrium)
        ]
        orbits, values, ends = list(first.orbits), first.values.tolist(), list(first.ends)
        for _ in range(2):
            orbits, values, ends = orbits[::-1], values[::-1], ends[::-1]
            while following := next((s for s in alike if s in left and ends[-1] in s.ends), None):
                left.remove(following)
                way = 1 if following.ends[0] == ends[-1] else -1
                orbits += following.orbits[::way][1:]
                values += following.values.tolist()[::way][1:]
                ends.append(following.ends[::way][1])
        branches.append((orbits, values, [diagram.points[end] for end in ends]))
    return branches


def tasks(case: Case, diagram: contin.Diagram) -> list[Task]:
    """Branches that are constant in time are left out, though contin's time includes them."""
    found = []
    for orbits, values, points in _branches(diagram):
        if points[0].kind == "end" and points[-1].kind in ("hopf", "period-doubling", "transcritical"):
            orbits, values, points = orbits[::-1], values[::-1], points[::-1]
        skip = 2 * (points[0].kind != "end")
        samples = [orbit(np.linspace(0, orbit.period or 1, 16)) for orbit in orbits]
        if np.ptp(samples[len(samples) // 2], axis=1).max() < 1e-9:
            continue
        moves = np.sqrt((np.diff(samples, axis=0) ** 2).sum(axis=1).mean(axis=1) + np.diff(values) ** 2)
        met = [point.value for point in points[1:]]
        wanted = [reference for reference in case.references if error(met, [reference]) < 1e-6]
        on_face = points[-1].kind == "transcritical" and points[-1].present != orbits[-1].present
        wanted += [case.last_period] * bool(case.last_period)
        found.append(Task(orbits[skip], values[skip], values[skip + 1] > values[skip], moves.sum(), on_face, wanted))
    return found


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
