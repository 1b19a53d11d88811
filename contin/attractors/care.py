"""How long and how finely one census looks."""

from __future__ import annotations

from typing import NamedTuple

from contin.attractors import averages

QUIET_PATIENCE = 64  # ticks, before a trajectory is judged by where it is heading


class Care(NamedTuple):
    ticks: int  # after which a trajectory is given up, unless a goal is slow
    work: float  # after which it is given up in any case
    measuring: int  # the fewest ticks of a measurement that is reported
    tolerance: float
    herding: bool = False  # whether slow trajectories that keep together may be left to a few of them
    glance: int = 0  # if not 0, the ticks of a first measurement, which is enough for plain chaos
    choosy: bool = False  # whether Newton's method gets only trajectories that are seen to converge


SURVEYING = Care(4096, 3e6, 0, averages.ROUGH)
SAMPLING = SURVEYING._replace(herding=True)
HURRIED = SAMPLING._replace(ticks=512, work=5e5)
REPORTING = Care(16384, 3e7, 4096, averages.FINE)
