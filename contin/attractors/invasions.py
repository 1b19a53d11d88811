"""Letting invaders in where no transcritical point leads to their orbits, and saying so where that fails."""

from __future__ import annotations

from contin.attractors import guesses
from contin.attractors.census import SLIDING
from contin.attractors.guesses import attracts_within_face
from contin.attractors.search import Search
from contin.core.problem import Station
from contin.model.checks import has_jumps
from contin.orbits.face_changes import with_invader
from contin.orbits.identity import present_states
from contin.orbits.orbit_problem import problem_of
from contin.results.attractors import EQUILIBRIUM, PERIODIC, UNRESOLVED, Attractor


class Invasions:
    """An invader that can grow is led to its orbits by a handicap, or failing that by a simulation."""

    def __init__(self, search: Search) -> None:
        self._search, self._collection = search, search.collection
        self._failed: list[tuple[Station, int]] = []

    def let_in(self, resident: Station, invader: int, whole: bool) -> None:
        if invader in (self._search.family.undefined(present_states(resident)) or ()):
            self._search.settle(self._search.interior, resident.value)
            return
        if guesses.let_in(self._collection, resident, invader, whole):
            return
        if guesses.invasion_test(resident, invader) > 0 and not self._has_outcome(resident, invader):
            census = self._search.settle(with_invader(problem_of(resident).form, invader).face, resident.value)
            # Where the equations jump, an attractor need not have any short orbit beside it.
            found = (each.face for each in census.measured if each.attractor.kind != UNRESOLVED) if census else ()
            if has_jumps(self._search.family.blueprint) and any(invader in face for face in found):
                return
            if census and any(map(self._has_no_slope, census.attractors())):  # as when it drives its host out
                return
            if whole and not self._has_outcome(resident, invader):  # that way was sparing with its work
                guesses.let_in(self._collection, resident, invader, whole=False)
            self._failed.append((resident, invader))

    def _has_no_slope(self, attractor: Attractor) -> bool:
        """No branch shows that such an orbit attracts. Only a simulation can."""
        return attractor.kind in (EQUILIBRIUM, PERIODIC) and self._search.family.defies_rates(attractor.present)

    def _has_outcome(self, resident: Station, invader: int) -> bool:
        """Whether an orbit with the invader is known there: with all the residents, or an attractor with fewer."""
        residents = set(problem_of(resident).form.face)
        for station in self._collection.known(resident.value):
            face = set(problem_of(station).form.face)
            if face - residents == {invader} and (face > residents or attracts_within_face(station)):
                return True
        return False

    def troubles(self) -> list[str]:
        """Where it has stayed unknown what an invasion leads to."""
        family, (axis,), troubles = self._collection.setting.family, self._collection.setting.axes, []
        for resident, invader in () if SLIDING in self._collection.setting.remarks else self._failed:  # that says why
            if not self._has_outcome(resident, invader):
                name = family.name_of(invader)
                residents = ", ".join(problem_of(resident).layout.names) or "nothing"
                place = f" at {axis.place(resident.value)}" if axis.name else ""
                troubles.append(
                    f"{name} can invade the orbit with {residents}{place}, but no orbit that this leads to could be "
                    "found; a [start] may help"
                )
        return troubles
