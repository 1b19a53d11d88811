"""A branch point: two branches cross away from a face, as where a symmetry is broken.

Populations that share states with the residents have no amplitude of their own, so their invasions are met as such
crossings too. They are reported as transcritical.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from contin.bifurcations.kind import Arm, Departure, Event, Kind, SpecialPoint, balances, word_for
from contin.bifurcations.switching import crossing_departures
from contin.core.singular import crossing_directions
from contin.orbits.identity import present_states
from contin.orbits.laps import repeats, shortened
from contin.orbits.orbit_problem import problem_of
from contin.orbits.shooting import BRANCH, EQUILIBRIUM
from contin.orbits.stability import unstable_range
from contin.orbits.tolerances import NEGLIGIBLE, same_point


class BranchPoint(Kind):
    name = "branch"
    crossed = singular = True

    def recognise(self, event: Event) -> SpecialPoint | None:
        point = event.point(self)
        if event.test != BRANCH:  # two real multipliers cross together, and the determinant keeps its sign
            point.multiplicity = 2
            return point if event.angle is not None and not event.station.onset else None
        if event.problem.kind != EQUILIBRIUM and (laps := repeats(event.station, same_point(0.0))) > 1:
            point.station = shortened(event.station, laps)  # a subharmonic has come down to a resonance
        else:
            _look_for_invader(point)
        return point

    def new_arms(self, point: SpecialPoint, max_periods: int) -> int | None:
        return 0 if point.continuum or _is_resonance(point) else 2 if point.multiplicity == 1 else None

    def departures(self, point: SpecialPoint, care: int) -> Iterator[Departure | None]:
        return crossing_departures(point.station, point, care)

    def is_consistent(self, point: SpecialPoint, own: Sequence[Arm], new: Sequence[Arm]) -> bool:
        if _is_resonance(point):
            return True
        counts = [arm.unstable or 0 for arm in (*own, *new)]
        whole = len(counts) >= 4  # a negative arm is not listed
        return max(counts) - min(counts) <= point.multiplicity and (not whole or balances([*own, *new]))

    def criticality(self, point: SpecialPoint, own: Sequence[Arm], new: Sequence[Arm]) -> tuple[str, None]:
        arms = [*own, *new]
        above, below = [arm for arm in arms if arm.side > 0], [arm for arm in arms if arm.side < 0]
        if point.multiplicity > 1 or len(above) + len(below) < len(arms):
            return "degenerate", None
        if len(above) == len(below):
            return "transcritical", None
        # At a pitchfork the two prongs share their stability, and the old branch between them differs.
        many, few = sorted((above, below), key=len, reverse=True)
        counts = sorted(unstable_range(arm.station)[0] for arm in many)
        if len(counts) == 2:  # one prong only, since the other would be negative
            return word_for(2 * (unstable_range(few[0].station)[0] == counts[0]) - 1 if few else 0), None
        return word_for((counts[-1] - counts[1]) - (counts[1] - counts[0]) if len(counts) == 3 else 0), None


def _is_resonance(point: SpecialPoint) -> bool:
    """On the shorter branch nothing crosses there, so the point was no event of its own."""
    return point.station.event < 0


def _look_for_invader(point: SpecialPoint) -> None:
    event, problem = point.station, problem_of(point.station)
    family, active = problem.setting.family, problem.layout.active.tolist()
    structure, present = family.structure, present_states(event, NEGLIGIBLE)
    latent = [
        j
        for j, i in enumerate(active)
        if family.states[i] not in present
        and (
            (i in structure.nonnegative and i in structure.can_vanish)
            or problem.layout.coordinates[i] >= 0
            or any(i in part.slopes for part in family.classes)
        )
    ]
    for tangent in [event.tangent, *crossing_directions(event)] if latent else []:
        growth = np.abs(problem.nodes(tangent * problem.weights)[:, latent]).max(axis=0)
        if growth.max() > 1e-4:
            j = latent[int(np.argmax(growth > 1e-3 * growth.max()))]
            amplitude = np.append(problem.amplitudes(event.u), 1.0)[problem.layout.amplitude_of[j]]
            point.invading_state = family.states[active[j]]
            point.direction = float(tangent[-1] / rise) if (rise := amplitude * tangent[j]) else None
            return
