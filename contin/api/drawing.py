"""What the figures and tables of a diagram show: orbits that are close enough to draw, and what to draw of each."""

from __future__ import annotations

import numpy as np

from contin.api.orbit import Orbit
from contin.api.segment_orbits import interpolated_orbits
from contin.native.arrays import Vector
from contin.orbits.setting import Setting
from contin.orbits.tabulating import setting_of
from contin.results.diagram import DiagramData, Drawing, SegmentData
from contin.symbolic.expression import symbols

_ENOUGH = 500  # points in a whole diagram


def _along(setting: Setting, diagram: DiagramData, segment: SegmentData, parts: int) -> tuple[Vector, list[Orbit]]:
    """The segment's own orbits, with each step cut into `parts`."""
    values, orbits, table = list[float](), list[Orbit](), segment._table
    for k, (row, value) in enumerate(zip(segment._rows, segment.values.tolist(), strict=True)):
        if k and parts > 1:
            inner = interpolated_orbits(setting, segment, [diagram.points[end] for end in segment.ends], k - 1, parts)
            values, orbits = values + [orbit._nodes.value for orbit in inner], orbits + inner
        values.append(value)
        orbits.append(Orbit(segment.present, segment.periods, table.question, table[row]))
    return np.clip(values, *segment.interval), orbits


def _telling_state(setting: Setting) -> str:
    """The last state whose equation the parameter is in."""
    family, (axis,) = setting.family, setting.axes
    slots = {axis.slot, axis.slot + axis.name.startswith("mean(")}  # a mean's shift is the next slot
    rates = zip(family.states, family.blueprint.rates, strict=True)
    touched = [name for name, rate in rates if slots & set(symbols([rate], "slot"))]
    return touched[-1] if touched and family.populations else family.states[0]


def drawing_of(diagram: DiagramData, most_parts: int = 5) -> Drawing:
    setting = setting_of(diagram._question)
    family, count = setting.family, sum(len(segment._rows) for segment in diagram.segments)
    parts = max(1, min(most_parts, _ENOUGH // max(1, count)))
    parts = 1 if family.program.thresholds else parts  # an orbit that is only interpolated may slide
    branches = [_along(setting, diagram, segment, parts) for segment in diagram.segments]
    points = [Orbit(p.present, p.periods, p._table.question, p._table[p._row]) for p in diagram.points]
    # The mean shows a population well, but says little of a state that swings both ways.
    measures = {
        name: "mean" if family.populations or i in family.structure.nonnegative else "max"
        for i, name in enumerate(family.states)
    }
    outputs = family.blueprint.outputs
    measures |= dict.fromkeys(outputs, "mean")
    sizes = dict(zip(family.states, family.scales.sizes.tolist(), strict=True)) | dict.fromkeys(outputs, 0.0)
    return Drawing(diagram, branches, points, measures, sizes, _telling_state(setting))
