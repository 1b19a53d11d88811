"""Every kind of special point. To add one, write its file and name it here."""

from __future__ import annotations

from contin.bifurcations.branch_point import BranchPoint
from contin.bifurcations.fold import Fold
from contin.bifurcations.hopf import Hopf
from contin.bifurcations.kind import Event, Kind, SpecialPoint
from contin.bifurcations.period_doubling import PeriodDoubling
from contin.bifurcations.torus import Torus
from contin.bifurcations.transcritical import Transcritical
from contin.core.problem import Station
from contin.orbits.tolerances import SUSPECT


class End(Kind):
    """Where a branch stops for one of `status.REASONS`."""

    name = "end"
    own_arms = 1


END, FOLD, TRANSCRITICAL, HOPF, PERIOD_DOUBLING = End(), Fold(), Transcritical(), Hopf(), PeriodDoubling()

# In the order in which they are asked to recognise an event.
KINDS = {kind.name: kind for kind in (TRANSCRITICAL, HOPF, Torus(), PERIOD_DOUBLING, FOLD, BranchPoint(), END)}


def classify(station: Station, before: Station) -> SpecialPoint | None:
    """The special point at a located event, or None if it is not one."""
    event = Event(station, before)
    for kind in KINDS.values():
        if (point := kind.recognise(event)) is not None:
            if station.blur and (swap := event.problem.swap_ahead(station)) is not None:
                point.at_jump, point.value, point.error = True, swap, SUSPECT * point.error
            return point
    return None
