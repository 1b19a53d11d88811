"""Whether a special point is subcritical or supercritical."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from contin.core.problem import Station
from contin.diagrams.branches import Vertex, is_vertical
from contin.orbits.normal_form import cubic_growth
from contin.orbits.problem import problem_of
from contin.orbits.switching import doubling, step_off, unstable_count


class Arm(NamedTuple):
    """A segment at one of its ends."""

    station: Station  # the nearest regular one
    heading: float  # the change of the parameter along it


def lyapunov_coefficient(vertex: Vertex) -> float | None:
    growth = cubic_growth(vertex.station)
    return None if growth is None else growth.lyapunov


def _word(sign: float) -> str:
    return "supercritical" if sign > 0 else "subcritical" if sign < 0 else "degenerate"


def _unstable_side(vertex: Vertex, arms: list[Arm]) -> float:
    """On which side of the point the old branch has the extra unstable direction: 1 above, -1 below."""
    counts = [(unstable_count(arm.station), np.sign(arm.heading)) for arm in arms]
    if len(counts) == 1:  # the point ends the range
        return counts[0][1] * (1 if counts[0][0] > unstable_count(vertex.station) else -1)
    return max(counts)[1] if len(counts) == 2 and counts[0][0] != counts[1][0] else 0.0


def criticality(vertex: Vertex, arms: list[Arm]) -> str | None:
    if vertex.kind in ("fold", "end"):
        return None
    if vertex.kind in ("hopf", "torus"):
        growth = cubic_growth(vertex.station)
        return _word(-growth.lyapunov if growth and abs(growth.lyapunov) > growth.error else 0.0)
    old = [arm for arm in arms if problem_of(arm.station).form == vertex.form]
    new = [arm for arm in arms if problem_of(arm.station).form != vertex.form]
    if vertex.multiplicity > 1 or any(
        is_vertical([arm.station]) and abs(arm.heading) < 100 * vertex.error for arm in arms
    ):
        return "degenerate"
    if vertex.invader is not None:
        heading = (
            vertex.direction if vertex.direction and np.isfinite(vertex.direction) else new[0].heading if new else 0.0
        )
        return _word(np.sign(new[0].heading if new else heading) * _unstable_side(vertex, old))
    if vertex.kind == "period-doubling":
        if not new:  # the doubled branch was not followed, so take one step along it
            lead, count = doubling(vertex.station), unstable_count(vertex.station)
            first = step_off(lead, range(count, count + 2)) if lead else None
            new = [Arm(first, first.value - vertex.value)] if first else []
        return _word(np.sign(new[0].heading) * _unstable_side(vertex, old) if new else 0.0)
    above, below = [arm for arm in old if arm.heading > 0], [arm for arm in old if arm.heading < 0]
    if len(above) == len(below):
        return "transcritical"
    # At a pitchfork the two prongs share their stability, and the old branch between them differs.
    counts = sorted(unstable_count(arm.station) for arm in max(above, below, key=len))
    if len(counts) == 2:  # one prong only, since the other would be negative
        return _word(
            2 * (unstable_count(min(above, below, key=len)[0].station) == counts[0]) - 1 if above and below else 0
        )
    return _word((counts[-1] - counts[1]) - (counts[1] - counts[0]) if len(counts) == 3 else 0)
