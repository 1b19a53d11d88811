"""Letting invaders in where no transcritical point leads to their orbits, and saying so where that fails."""

from __future__ import annotations

from contin.core.problem import Station
from contin.diagrams import seeds
from contin.diagrams.branches import Branch
from contin.diagrams.explorer import Explorer
from contin.diagrams.search import Search, attracts_within_face
from contin.orbits.face_changes import with_invader
from contin.orbits.problem import problem_of


class Invasions:
    """An invader that can grow is led to its orbits by a handicap, or failing that by a simulation."""

    def __init__(self, search: Search) -> None:
        self._search, self._collection = search, search.collection
        self._failed: list[tuple[Station, int]] = []

    def let_in(self, resident: Station, invader: int, thorough: bool) -> None:
        if seeds.let_in(self._collection, resident, invader, thorough):
            return
        if seeds.invasion_test(resident, invader) > 0 and not self._has_outcome(resident, invader):
            self._failed.append((resident, invader))
            face = with_invader(problem_of(resident).form, invader).face
            self._search.settle(face, resident.value, self._collection.known(resident.value))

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
        for resident, invader in self._failed:
            if not self._has_outcome(resident, invader):
                name = family.states[family.populations[invader].members[0]]
                residents = ", ".join(problem_of(resident).layout.names) or "nothing"
                place = f" at {axis.name} = {resident.value:.6g}" if axis.name else ""
                troubles.append(
                    f"{name} can invade the orbit with {residents}{place}, but no orbit that this leads to could be "
                    "found; a [start] may help"
                )
        return troubles


def assemble(explorer: Explorer, invasions: Invasions, done: int) -> int:
    """Let in each invader that can grow all along a branch, from number `done` on. Gives the number of branches."""
    while done < len(explorer.branches):
        branch, done = explorer.branches[done], done + 1
        met = {vertex.invader for vertex in branch.marks.values()}
        invaders = [p for p in problem_of(branch.stations[0]).layout.missing if p not in met]
        regular = [s for s in branch.stations if s not in branch.marks and s.event < 0] if invaders else []
        for invader in invaders if regular else ():
            resident = regular[len(regular) // 2]
            if seeds.invasion_test(resident, invader) > 0 and not _is_entered(explorer, branch, invader):
                invasions.let_in(resident, invader, thorough=False)
    return done


def _is_entered(explorer: Explorer, branch: Branch, invader: int) -> bool:
    """Whether some branch with the invader lies above this one."""
    form = with_invader(branch.form, invader)
    above = explorer.on_face.get(form.face, ())
    return any(other.form == form and other.reaches(min(branch.values), max(branch.values)) for other in above)
