"""What the figures and tables of a diagram show: orbits that are close enough to draw, and what to draw of each."""

from __future__ import annotations

import numpy as np

from contin.api.orbit import Orbit
from contin.api.segment_orbits import interpolated_orbits
from contin.native.arrays import Vector
from contin.orbits.setting import Setting
from contin.orbits.spectra import LARGE
from contin.orbits.tabulating import setting_of
from contin.results.diagram import DiagramData, Drawing, SegmentData
from contin.symbolic.expression import symbols

_ENOUGH = 500  # points in a whole diagram
_AT_BENDS, _VISIBLE = 6, 0.01  # parts of a step at the end of a segment that has such a share of the range


def _along(
    setting: Setting, diagram: DiagramData, segment: SegmentData, parts: int, bends: int, stride: int
) -> tuple[Vector, list[Orbit]]:
    """The segment's own orbits, with each step cut into `parts`, or beside a special point into `bends`.

    Of the others, only one in `stride` is kept.
    """
    values, orbits, table = list[float](), list[Orbit](), segment._table
    ends = [diagram.points[end] for end in segment.ends]
    for k, (row, value) in enumerate(zip(segment._rows, segment.values.tolist(), strict=True)):
        beside = (end for end, steps in zip(ends, (k, len(segment._rows) - k), strict=True) if steps <= 2)
        count = max(parts, bends * any(end.kind != "end" for end in beside))
        if count == 1 and k % stride and k < len(segment._rows) - 1:
            continue
        if k and count > 1:
            inner = interpolated_orbits(setting, segment, ends, k - 1, count)
            values, orbits = values + [orbit._nodes.value for orbit in inner], orbits + inner
        values.append(value)
        orbits.append(Orbit(segment.present, segment.periods, table.question, table[row]))
    return np.clip(values, *segment.interval), orbits


def _telling_state(setting: Setting, diagram: DiagramData) -> str:
    """The last state whose equation the parameter is in; if it can be, one of a population, or else an invader."""
    family, (axis,) = setting.family, setting.axes
    slots = {axis.slot, axis.slot + axis.name.startswith("mean(")}  # a mean's shift is the next slot
    rates = zip(family.states, family.blueprint.rates, strict=True)
    touched = [name for name, rate in rates if slots & set(symbols([rate], "slot"))]
    living = {family.states[i] for members, _ in family.populations for i in members}
    invaders = [point.invader for point in diagram.points if point.invader]
    touched = [name for name in touched if name in living] or invaders or touched
    return touched[-1] if touched and family.populations else family.states[0]


def drawing_of(diagram: DiagramData, most_parts: int = 5) -> Drawing:
    setting = setting_of(diagram._question)
    family, count = setting.family, sum(len(segment._rows) for segment in diagram.segments)
    enough = _ENOUGH // (3 if len(family.states) >= LARGE else 1)  # each orbit is costly then
    finely = most_parts > 1 and not family.program.thresholds  # an orbit that is only interpolated may slide
    parts, branches = max(1, min(most_parts, enough // max(1, count))) if finely else 1, []
    for segment in diagram.segments:
        width, stride = np.ptp([*map(diagram._question.share, segment.interval)]), 1
        if most_parts > 1 and count > 2 * _ENOUGH:  # then each gets what its width calls for
            stride = 1 + int(len(segment._rows) / (4 + _ENOUGH * (0.5 if segment.stable else 0.1) * width))
        visible = finely and width > _VISIBLE and (segment.stable or count < 2 * _ENOUGH)
        branches.append(_along(setting, diagram, segment, parts, _AT_BENDS * visible, stride))
    points = [Orbit(p.present, p.periods, p._table.question, p._table[p._row]) for p in diagram.points]
    signed = not family.populations and len(family.structure.nonnegative) < len(family.states)
    outputs = family.blueprint.outputs
    sizes = dict(zip(family.states, family.scales.sizes.tolist(), strict=True)) | dict.fromkeys(outputs, 0.0)
    return Drawing(diagram, branches, points, signed, sizes, _telling_state(setting, diagram))
