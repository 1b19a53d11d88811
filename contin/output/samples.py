"""Points along a diagram's segments, close enough together to draw, and what to draw of each."""

from __future__ import annotations

import itertools

import numpy as np

from contin.core.problem import Station
from contin.core.stepping import interpolate
from contin.diagrams.diagram import Diagram, Segment
from contin.errors import InputError, suggestion
from contin.model.expression import symbols
from contin.native.arrays import Vector
from contin.orbits.orbit import Orbit
from contin.orbits.problem import problem_of

_ENOUGH = 500  # points in a whole diagram


def refinement(diagram: Diagram) -> int:
    return max(1, min(5, _ENOUGH // max(1, sum(len(segment.values) for segment in diagram.segments))))


def along(segment: Segment, parts: int) -> tuple[Vector, list[Orbit]]:
    """The segment's own orbits, with each step cut into `parts` by interpolation."""
    values, orbits = [segment.values[0]], [segment.orbits[0]]
    for i, (a, b) in enumerate(itertools.pairwise(segment._stations), 1):
        if a.problem is b.problem and not np.array_equal(a.u, b.u):
            problem_of(a).measure_from(0.5 * (a.u + b.u))
            for part in range(1, parts):
                middle = Station(a.problem)
                interpolate(a.problem, a.row, b.row, part / parts, middle.u)
                values.append(middle.value)
                orbits.append(Orbit(middle, segment.present))
        values.append(segment.values[i])
        orbits.append(segment.orbits[i])
    return np.clip(values, *segment.interval), orbits


def measure_of(diagram: Diagram, state: str) -> str:
    """The mean shows a population well, but says little of a state that swings both ways."""
    family = diagram._setting.family
    index = family.states.index(state)
    signed = index not in family.structure.nonnegative and all(index not in p.members for p in family.populations)
    return "max" if signed and not family.populations else "mean"


def chosen_state(diagram: Diagram, state: str | None) -> str:
    """The state that was asked for, or else the last one whose equation the parameter is in."""
    family, (axis,) = diagram._setting.family, diagram._setting.axes
    if state is None:
        slots = {axis.slot, axis.slot + axis.name.startswith("mean(")}  # a mean's shift is the next slot
        touched = [
            name
            for name, rate in zip(family.states, family.blueprint.rates, strict=True)
            if slots & set(symbols([rate], "slot"))
        ]
        return touched[-1] if touched and family.populations else family.states[0]
    if state not in family.states:
        raise InputError(f"{state} is not a state of the model{suggestion(state, family.states)}")
    return state
