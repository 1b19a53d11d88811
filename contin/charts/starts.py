"""Starting a curve right at a resonance or a fold-flip that lacks it.

Its equation is regular there. Among subharmonics it may be far too short, or its tongue too thin, for any slice.
"""

from __future__ import annotations

from typing import cast

import numpy as np

from contin.bifurcations.curve_equations import RESONANCE
from contin.bifurcations.curve_problem import LocusProblem, start_locus
from contin.bifurcations.kind import SpecialPoint
from contin.bifurcations.kinds import KINDS
from contin.charts.junctions import FLIP, FOLD, TORUS
from contin.charts.slices import Lead
from contin.charts.spots import on_slice
from contin.charts.traces import Landmark
from contin.core.corrector import pinpoint
from contin.core.problem import FINE, Station
from contin.core.status import OK

_REGULAR = {"1:1": (FOLD, TORUS), "1:2": (FLIP, TORUS), "fold-flip": (FOLD, FLIP)}
_STEPS = 1e-2, 1e-3, 1e-4  # in arclength, onto the side on which the pair is complex


def lead_from(landmark: Landmark, name: str) -> Lead | None:
    """Of the curve of this kind, if it can be started there."""
    if name not in _REGULAR.get(landmark.kind, ()):
        return None
    spot, window, periods = landmark.spot, landmark.spot.window, landmark.traces[0].periods
    for held in (0, 1):
        orbit = spot.on_slice(window.slice(spot.unknowns, 1 - held), spot.unknowns.item(1 - held))
        rule = KINDS[name].curve(SpecialPoint(KINDS[name], orbit, orbit.value, 0.0))
        start = rule and start_locus(window.setting.apart(), orbit, rule, None, spot.unknowns, held)
        if start and (start := _with_a_complex_pair(start) if name == TORUS else start):
            unknowns, held = start.u[-2:], int(np.abs(start.tangent[-2:] / window.sides).argmax())
            orbit = on_slice(start, window.slice(unknowns, 1 - held), unknowns.item(1 - held))
            return Lead(SpecialPoint(KINDS[name], orbit, orbit.value, 0.0, periods=periods), unknowns, held, None, 0.0)
    return None


def _with_a_complex_pair(start: Station) -> Station | None:
    problem = cast(LocusProblem, start.problem)
    for step in (side * step for step in _STEPS for side in (1, -1)):
        problem.u[:], beside = start.u + step * start.tangent, Station(problem)
        solved = pinpoint(problem, start.tangent, -1, FINE, beside.row) == OK
        if solved and np.all((beside.tests > beside.noise)[RESONANCE : RESONANCE + 2]):
            return beside
    return None
