"""A homoclinic loop. It ends a branch of cycles, and is followed in two parameters as a cycle of a very long period."""

from __future__ import annotations

from contin.bifurcations.curve_equations import SHARP
from contin.bifurcations.kind import CurveRule, Kind
from contin.core.problem import Station
from contin.core.status import OK
from contin.native.functions import compiled
from contin.orbits.shooting import Shooting


class Homoclinic(Kind):
    name = "homoclinic"

    def name_on_curve(self, event: Station) -> str | None:
        return "turning" if event.event < SHARP else None


@compiled
def _no_tests(problem: Shooting) -> int:
    """Its special points are those of its saddle."""
    return OK


LOOP, LOOP_CURVE = Homoclinic(), CurveRule(None, _no_tests, critical=0, holds_period=True)
