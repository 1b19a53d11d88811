"""Letting in each invader that can grow all along a branch, since no transcritical point then leads to its orbits."""

from __future__ import annotations

from contin.core.problem import Station
from contin.diagrams import seeds
from contin.diagrams.branches import Branch
from contin.diagrams.explorer import Explorer
from contin.diagrams.search import Search, attracts_within_face
from contin.orbits.face_changes import with_invader
from contin.orbits.problem import problem_of


class Assembly:
    def __init__(self, explorer: Explorer, search: Search) -> None:
        self._explorer, self._search, self._done = explorer, search, 0
        self._failed: list[tuple[Branch, int, float]] = []

    def let_invaders_in(self) -> None:
        """On every branch that is new since the last call, and on those that this leads to."""
        while self._done < len(self._explorer.branches):
            branch, self._done = self._explorer.branches[self._done], self._done + 1
            met = {vertex.invader for vertex in branch.marks.values()}
            invaders = [p for p in problem_of(branch.stations[0]).layout.missing if p not in met]
            regular = [s for s in branch.stations if s not in branch.marks and s.event < 0] if invaders else []
            for invader in invaders if regular else ():
                if seeds.invasion_test(resident := regular[len(regular) // 2], invader) > 0:
                    self._let_in(branch, resident, invader)

    def _is_entered(self, branch: Branch, invader: int) -> bool:
        """Whether some branch with the invader lies above this one."""
        form = with_invader(branch.form, invader)
        above = self._explorer.on_face.get(form.face, ())
        return any(other.form == form and other.reaches(min(branch.values), max(branch.values)) for other in above)

    def _let_in(self, branch: Branch, resident: Station, invader: int) -> None:
        if self._is_entered(branch, invader) or seeds.let_in(self._explorer, resident, invader, thorough=False):
            return
        self._failed.append((branch, invader, resident.value))
        face = with_invader(branch.form, invader).face
        self._search.settle(face, resident.value, self._explorer.known(resident.value))  # a simulation may yet find it

    def _has_outcome(self, branch: Branch, invader: int, value: float) -> bool:
        """Whether an attractor with the invader is known there, perhaps one without some of the residents."""
        residents = set(branch.form.face)
        known = self._explorer.known(value)
        return any(set(problem_of(s).form.face) - residents == {invader} and attracts_within_face(s) for s in known)

    def report(self) -> None:
        """Say where it stayed unknown what an invasion leads to."""
        family = self._explorer.setting.family
        for branch, invader, value in self._failed:
            if not self._is_entered(branch, invader) and not self._has_outcome(branch, invader, value):
                name = family.states[family.populations[invader].members[0]]
                residents = ", ".join(problem_of(branch.stations[0]).layout.names) or "nothing"
                self._explorer.trouble(
                    f"{name} can invade the orbit with {residents} at {value:.6g}, but the way from there to an orbit "
                    f"with {name} failed; a [start] may help"
                )
