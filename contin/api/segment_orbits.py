"""The orbits between those that a segment holds."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Sequence

import numpy as np

from contin.api.orbit import Orbit, orbits_of
from contin.bifurcations.kinds import KINDS
from contin.core.problem import CHECK, Station
from contin.core.stepping import interpolate
from contin.errors import NumericalError
from contin.orbits.closure import closes
from contin.orbits.orbit_problem import problem_of
from contin.orbits.setting import Setting
from contin.orbits.shooting import STABILITY
from contin.orbits.solving import solve_again
from contin.orbits.steps import find_tangents, solve_in_step
from contin.orbits.tabulating import restored
from contin.results.diagram import PointData, SegmentData
from contin.results.orbits import Nodes

_Stop = tuple[Nodes, bool]  # an orbit, and whether its equations are singular


def _stop(segment: SegmentData, ends: Sequence[PointData], k: int) -> _Stop:
    """Orbit k of a segment. A cycle is not followed right into a Hopf point, so that is added as -1, or as the last."""
    rows, table = segment._rows, segment._table
    nodes, point = table[rows[min(max(k, 0), len(rows) - 1)]], ends[k > 0]
    if 0 < k < len(rows) - 1:
        return nodes, False
    if not 0 <= k < len(rows):
        rest = np.broadcast_to(table[point._row].states, nodes.states.shape)
        return nodes._replace(value=point.value, states=rest, logs=np.full(rest.shape, np.nan)), True
    crossing = point.invader is not None and not set(segment.present) - set(point.present)
    return nodes, abs(nodes.value - point.value) <= point.error and (KINDS[point.kind].singular or crossing)


def _step(setting: Setting, segment: SegmentData, first: _Stop, second: _Stop) -> tuple[Station, Station]:
    a = restored(setting, first[0], segment.present)
    b = restored(setting, second[0], segment.present, like=a)
    if a.problem is b.problem:
        find_tangents(a, b, (first[1], second[1]))
    return a, b


def _solved(setting: Setting, segment: SegmentData, first: _Stop, second: _Stop, value: float) -> Station | None:
    for nodes, singular in (first, second):
        if nodes.value == value and not singular:  # as at an end of the range
            stored = restored(setting, nodes, segment.present)
            if solve_again(problem_of(stored), stored.row, (found := Station(stored.problem)).row):
                return found
    return solve_in_step(*_step(setting, segment, first, second), setting.axes[0].unknown(value), CHECK)


def _fits(setting: Setting, segment: SegmentData, found: Station) -> bool:
    """In a narrow tongue, Newton's method may cross over between the stable orbit and the saddle."""
    if segment.stable:
        return found.test(STABILITY) <= 0
    return found.test(STABILITY) >= 0 or segment.neutral or bool(setting.family.vanishing)


def orbit_on(setting: Setting, segment: SegmentData, ends: Sequence[PointData], value: float) -> Orbit | None:
    """Solved at a value within the segment. None if that fails."""
    values = [ends[0].value, *segment._table.values[segment._rows].tolist(), ends[1].value]
    hopf = [point.kind == "hopf" and not segment.equilibrium for point in ends]
    steps = [k for k, (a, b) in enumerate(itertools.pairwise(values), -1) if min(a, b) <= value <= max(a, b) and a != b]
    last = len(segment._rows) - 1
    steps.sort(key=lambda k: not 0 <= k < last)
    # In a narrow window the values of rough orbits are off by more than a step.
    beside = [k + shift for k in steps[:1] for shift in (1, -1, 2, -2) if 0 <= k + shift < last]
    for k in dict.fromkeys(steps + beside):
        k = k if (k >= 0 or hopf[0]) and (k < last or hopf[1]) else min(max(k, 0), last - 1)
        with contextlib.suppress(NumericalError):
            found = _solved(setting, segment, _stop(segment, ends, k), _stop(segment, ends, k + 1), value)
            if found is not None and _fits(setting, segment, found) and closes(found):
                return orbits_of(setting, [(found, segment.present, segment.periods)])[0]
    return None


def interpolated_orbits(
    setting: Setting, segment: SegmentData, ends: Sequence[PointData], k: int, parts: int
) -> list[Orbit]:
    """Those that cut step k into so many parts. They are good enough to draw."""
    a, b = _step(setting, segment, _stop(segment, ends, k), _stop(segment, ends, k + 1))
    if a.problem is not b.problem or np.array_equal(a.u, b.u):
        return []
    inner = [Station(a.problem) for _ in range(1, parts)]
    for part, station in enumerate(inner, 1):
        interpolate(problem_of(a), a.row, b.row, part / parts, station.u)
    return orbits_of(setting, [(station, segment.present, segment.periods) for station in inner])
