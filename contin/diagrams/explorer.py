"""The graph search: follow each branch, switch at each special point, and never follow one twice."""

from __future__ import annotations

import heapq
import itertools
from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np

from contin.core.locating import verify
from contin.core.path import FIRST_STEP, Path
from contin.core.problem import Station
from contin.core.rows import forget_zeros, turned
from contin.core.singular import crossing_directions
from contin.core.status import OK, REASONS
from contin.diagrams.branches import Branch, Vertex
from contin.diagrams.events import classify
from contin.orbits import face_changes, switching
from contin.orbits.identity import fingerprint_of, is_physical, repeats
from contin.orbits.problem import Form, problem_of
from contin.orbits.records import CYCLE, EQUILIBRIUM
from contin.orbits.setting import Face, Setting

MOST_POINTS = 4000  # on a branch, in each direction from its start
MOST_BRANCHES = 2000
MOST_FACES = 512


class Explorer:
    """Collects `branches`. `troubles` lists whatever leaves the diagram incomplete, apart from failed ends."""

    def __init__(self, setting: Setting, max_periods: int) -> None:
        self.setting, self.max_periods = setting, max_periods
        (self.axis,) = setting.axes
        self.branches: list[Branch] = []
        self.on_face: dict[Face, list[Branch]] = {}
        self.troubles: list[str] = []
        self.interrupted = False
        self._vertices: dict[tuple[object, ...], list[Vertex]] = defaultdict(list)
        self._tasks: list[tuple[int, int, Callable[[], None]]] = []
        self._known: tuple[float, int, list[Station]] = (np.nan, 0, [])  # at a value, from so many branches
        self._order = itertools.count()
        self._blur = 10 * max(setting.family.tolerance, 1e-10) * (self.axis.high - self.axis.low)

    # ---- what a search needs

    def known(self, value: float) -> list[Station]:
        if self._known[0] != value:
            self._known = value, 0, []
        _, done, stations = self._known
        stations = stations + [station for branch in self.branches[done:] for station in branch.near(value)]
        self._known = value, len(self.branches), stations
        return stations

    def offer(self, station: Station) -> bool:
        """Follow the branch through an orbit, and all that it leads to, unless it is known."""
        if self._holder(station) is not None or not self.has_room(problem_of(station).form.face):
            return False
        self._follow_both_ways(station, None)
        while self._tasks:
            heapq.heappop(self._tasks)[2]()
        return True

    def has_room(self, face: Face) -> bool:
        if len(self.branches) >= MOST_BRANCHES:
            self._trouble(f"the limit of {MOST_BRANCHES} branches was reached, so some were not followed")
        elif face not in self.on_face and len(self.on_face) >= MOST_FACES:
            self._trouble(f"the limit of {MOST_FACES} faces was reached, so some were not entered")
        else:
            return True
        return False

    def oscillates(self) -> bool:
        """Whether anything so far hints at subharmonics or cycles."""
        for branch in self.branches:
            if any(vertex.kind in ("period-doubling", "torus", "hopf") for vertex in branch.marks.values()):
                return True
            if any(problem_of(station).oscillates(station) for station in branch.stations[::3]):
                return True
        return False

    def _trouble(self, message: str) -> None:
        if message not in self.troubles:
            self.troubles.append(message)

    def _holder(self, station: Station) -> tuple[Branch, int] | None:
        form, mark, value = problem_of(station).form, None, min(max(station.value, self.axis.low), self.axis.high)
        for branch in self.on_face.get(form.face, ()):
            if not branch.busy and _alike(branch.form, form) and branch.steps_over(value):
                mark = mark or fingerprint_of(station)
                if (step := branch.step_holding(mark, value)) is not None:
                    return branch, step
        return None

    # ---- following

    def _follow_both_ways(self, start: Station, vertex: Vertex | None) -> None:
        problem = problem_of(start)
        branch = Branch(problem.form, [start], {} if vertex is None else {start: vertex})
        self._keep(branch)
        scales = problem.scales.copy()
        for first in (turned(start), start):
            problem.scales[:] = scales
            problem.measure_from(start.row)
            branch.stations.reverse()
            if self._extend(branch, first, FIRST_STEP):
                break

    def _leave(self, vertex: Vertex, lead: Station, first: Station, step: float) -> bool:
        """Follow a new branch from a vertex, where `lead` is. Gives whether it came round in a loop."""
        branch = Branch(problem_of(first).form, [lead] if lead is first else [lead, first], {lead: vertex})
        self._keep(branch)
        return self._extend(branch, first, step)

    def _keep(self, branch: Branch) -> None:
        self.branches.append(branch)
        self.on_face.setdefault(branch.form.face, []).append(branch)

    def _extend(self, branch: Branch, start: Station, step: float) -> bool:
        """Continue a branch from its last station, which `start` is or mirrors. Gives whether it closed."""
        path, head = Path(start, MOST_POINTS, step), branch.stations
        branch.busy = True
        try:
            for event in path:
                branch.stations = head + path.stations[1:]
                if ended := self._meet(branch, event):
                    return ended == "closed"
            branch.stations = head + path.stations[1:]
            self._finish(branch, path)
            return False
        except KeyboardInterrupt:
            branch.stations = head + path.stations[1:]
            for end in (branch.stations[0], branch.stations[-1]):
                branch.marks.setdefault(end, Vertex("end", end, end.value, self._blur, reason="interrupted"))
            raise
        finally:
            branch.finish()

    def _meet(self, branch: Branch, event: Station) -> str | None:
        """Mark an event, which is the branch's last station. Gives a reason if the branch ends there."""
        found = classify(event, branch.stations[-2])
        if found is None:
            return None
        found.value = min(max(found.value, self.axis.low), self.axis.high)
        vertex = self._register(found)
        earlier = [station for station, other in branch.marks.items() if other is vertex]
        branch.marks[event] = vertex
        if found.station is not event:  # a doubled branch has come down to the branch that it doubles
            if branch.form.periods == 1:  # the search took a doubled cycle for a simple one; come to it from below
                self._discard(branch, vertex)
            self._arrive(vertex, branch.form.periods > 1)
            return "closed" if branch.form.periods == 1 else "joined"
        crossing = vertex.invader is None and vertex.kind in ("branch", "transcritical")
        if earlier and (not crossing or vertex.passes > 1 or _parallel(earlier[0], event)):
            branch.cut_before(earlier[0])
            return "closed"
        if vertex.passes > crossing:
            self._drop_repetition(branch)
            return "joined"
        vertex.passes += 1
        if vertex.passes == 1 and vertex.kind not in ("fold", "torus"):
            self._plan(vertex, partial(self._switch, vertex))
        if vertex.invading_state and not is_physical(_ahead(event)):
            return "joined"
        return None

    def _discard(self, branch: Branch, kept: Vertex) -> None:
        self.on_face[branch.form.face].remove(branch)
        for vertex in set(branch.marks.values()) - {kept}:
            vertex.switched = True
            for similar in self._vertices.values():
                if vertex in similar:
                    similar.remove(vertex)
        branch.stations, branch.marks = branch.stations[-1:], {}

    def _drop_repetition(self, branch: Branch) -> None:
        """A branch has run into a point that it should not. If it repeats a known branch, cut that part off."""
        before = branch.stations[-2]
        if before not in branch.marks and self._holder(before) is not None:
            del branch.marks[branch.stations.pop()]
            while len(branch.stations) > 1 and branch.stations[-1] not in branch.marks:
                branch.stations.pop()

    def _register(self, found: Vertex) -> Vertex:
        form = found.form
        similar = self._vertices[form.face, form.kind, found.kind, found.invader]
        for vertex in similar:
            near = abs(vertex.value - found.value) <= self._blur + 10 * (vertex.error + found.error)
            if (
                near
                and _alike(vertex.form, form)
                and vertex.fingerprint.distance(found.fingerprint) < 1e-4 + 1e3 * self.setting.family.tolerance
            ):
                return vertex
        similar.append(found)
        return found

    def _plan(self, vertex: Vertex, task: Callable[[], None]) -> None:
        """Larger faces go first, so that a limit on the faces leaves out the less interesting ones."""
        heapq.heappush(self._tasks, (-len(vertex.form.face), next(self._order), task))

    # ---- ends

    def _finish(self, branch: Branch, path: Path) -> None:
        last, reason = branch.stations[-1], path.reason
        problem = problem_of(last)
        if len(branch.stations) > 1 and reason == "range" and problem.is_on_face(last):
            self._land(branch, last)
            return
        if last in branch.marks:
            if not REASONS[reason].complete:
                self._trouble(f"a branch stopped as it left {last.value:.8g}: {REASONS[reason].explanation}")
            return
        if branch.form.periods > 1 and len(branch.stations) > 3 and repeats(branch.stations[-2], 1e-5) > 1:
            self._trouble(
                f"a branch of {branch.form.periods} periods has run onto one of fewer, before {last.value:.8g}"
            )
        vertex = self._nearby_vertex(branch, reason) if reason != "range" else None
        before = branch.marks.get(branch.stations[-2]) if len(branch.stations) > 1 else None
        edge = self.axis.low if last.value < 0.5 * self.axis.low + 0.5 * self.axis.high else self.axis.high
        on_edge = before is not None and abs(before.value - edge) <= before.error + 0.01 * self._blur
        if reason == "range" and on_edge and np.linalg.norm((last.u - branch.stations[-2].u) * problem.weights) < 1e-5:
            branch.stations.pop()  # a special point right at the end of the range is the end
            return
        # Equations are often singular right at a round end of the range, and that is no failure.
        at_edge = abs(edge - last.value) < 1e-6 * (self.axis.high - self.axis.low) and len(branch.stations) > 5
        if reason == "range" or (at_edge and not REASONS[reason].complete):
            vertex = vertex or Vertex(
                "end", last, edge, 0.0 if reason == "range" else abs(edge - last.value), reason="range"
            )
        if vertex is None:
            # Such a branch goes on beyond its last point, by about as much again as it has just moved.
            moved = abs(last.value - branch.stations[max(len(branch.stations) - 12, 0)].value)
            vertex = Vertex(
                "end",
                last,
                last.value,
                moved + self._blur,
                reason="no-convergence" if reason == "collapsed" else reason,
            )
        branch.marks[last] = vertex

    def _land(self, branch: Branch, last: Station) -> None:
        """The branch has reached a lower face."""
        problem = problem_of(last)
        shares = problem.shares(last)
        first = shares.index(min(shares))
        problem.amplitudes(last.u)[first] = 0.0
        exact = Station(problem, last.row.copy())
        error = problem.rough / problem.weights.item(-1)
        if verify(problem, first, exact.row, last.tangent) == OK:
            last.row[: 2 * len(last.u)], error = exact.row[: 2 * len(last.u)], problem.error.item(-1)
        shares = problem.shares(last)
        vanished = [population for population, share in zip(problem.form.face, shares, strict=True) if share < 1e-6]
        value = min(max(last.value, self.axis.low), self.axis.high)
        lower = face_changes.on_lower_face(last, vanished)
        vertex = branch.marks[last] = self._register(Vertex("transcritical", lower, value, error, vanished[0]))
        if len(vanished) == 1:
            vertex.direction = face_changes.invasion_direction(last, vanished[0])
        self._arrive(vertex, len(vanished) == 1)

    def _arrive(self, vertex: Vertex, by_its_branch: bool = True) -> None:
        vertex.switched |= by_its_branch
        if vertex.passes == 0:
            self._plan(vertex, partial(self._pass_through, vertex))

    def _nearby_vertex(self, branch: Branch, reason: str) -> Vertex | None:
        """The Hopf point that a cycle has shrunk to, or the face that a branch has all but reached."""
        last = branch.stations[-1]
        problem, invader = problem_of(last), None
        if reason == "collapsed":
            resting = problem.like(Form(problem.form.face, 1, EQUILIBRIUM), np.arange(2.0))
            centre = (problem.spans @ problem.nodes(last.u))[None]
            seed = resting.solve(resting.assemble(centre, problem.amplitudes(last.u), last.u[-1:]))
        elif not REASONS[reason].complete and problem.form.face:
            peaks = np.max([problem_of(s).amplitudes(s.u) for s in branch.stations], axis=0)
            shares = problem.amplitudes(last.u) / (peaks + 1e-300)
            if shares.min() > 1e-7:
                return None
            invader = problem.form.face[int(shares.argmin())]
            lower = face_changes.on_lower_face(last, [invader])
            lower.u[-1] += 1e-3 * (0.5 * (self.axis.low + self.axis.high) - last.value)
            seed = problem_of(lower).solve(lower.u)
        else:
            return None
        if seed is None:
            return None
        if self._holder(seed) is None:
            self._follow_both_ways(seed, None)
        holder = self._holder(seed)
        kind = "hopf" if invader is None else "transcritical"
        marks = [v for v in holder[0].marks.values() if (v.kind, v.invader) == (kind, invader)] if holder else []
        vertex = min(marks, key=lambda v: abs(v.value - last.value), default=None)
        if vertex is None or abs(vertex.value - last.value) > 0.02 * (self.axis.high - self.axis.low):
            return None
        vertex.switched = True
        return vertex

    # ---- switching

    def _pass_through(self, vertex: Vertex) -> None:
        """Follow the branch that a vertex lies on, which was reached from the branch that leaves it."""
        if vertex.passes or not self.has_room(vertex.form.face):
            return
        vertex.passes = 1
        start = problem_of(vertex.station).solve(vertex.station.u, close=True)
        if start is None:
            self._trouble(f"the branch through the {vertex.kind} point at {vertex.value:.6g} could not be started")
            return
        forget_zeros(start.problem, start.row)
        vertex.station = start
        if holder := self._holder(start):
            holder[0].insert(holder[1], vertex)
        else:
            self._follow_both_ways(start, vertex)
        self._plan(vertex, partial(self._switch, vertex))

    def _switch(self, vertex: Vertex) -> None:
        if vertex.switched or (vertex.passes > 1 and vertex.multiplicity == 1):
            return
        if vertex.kind == "period-doubling" and 2 * vertex.form.periods > self.max_periods:
            return
        face = (
            vertex.form.face if vertex.invader is None else face_changes.with_invader(vertex.form, vertex.invader).face
        )
        if not self.has_room(face):
            return
        vertex.switched = True
        if not (self._step_off(vertex) if vertex.invader is None else self._enter(vertex, vertex.invader)):
            self._trouble(f"the branch that leaves the {vertex.kind} point at {vertex.value:.6g} could not be started")

    def _enter(self, vertex: Vertex, invader: int) -> bool:
        if start := face_changes.enter_face(vertex.station, invader):
            vertex.direction = face_changes.invasion_direction(start, invader)
            self._leave(vertex, start, start, FIRST_STEP)
        elif start := face_changes.enter_face_steeply(vertex.station, invader):
            self._leave(vertex, start, start, FIRST_STEP)
        return start is not None

    def _step_off(self, vertex: Vertex) -> bool:
        leads = _leads(vertex)
        unstable = switching.unstable_count(vertex.station)
        started = False
        for lead in leads:
            first = switching.step_off(lead, range(unstable, unstable + vertex.multiplicity + 1))
            started |= first is not None
            if first is None or not is_physical(first) or not self.axis.low <= first.value <= self.axis.high:
                continue
            if vertex.multiplicity > 1 and self._holder(first) is not None:
                continue
            vertex.passes += vertex.kind == "branch" and vertex.passes < 2
            if self._leave(vertex, lead, first, first.problem.step) and vertex.multiplicity == 1:
                break
        return started


def _leads(vertex: Vertex) -> list[Station]:
    """The vertex as the first station of each branch that leaves it, facing along that branch."""
    station, problem = vertex.station, problem_of(vertex.station)
    if vertex.kind == "hopf":
        return [lead] if (lead := switching.small_cycle(station)) else []
    if vertex.kind == "period-doubling":
        if (twice := switching.doubling(station)) is None or vertex.multiplicity == 1:
            return [twice] if twice else []
        twice.tangent[:] = np.concatenate([problem.nodes(station.tangent).ravel(), station.tangent])
        station, problem = twice, problem_of(twice)
    problem.measure_from(station.u)
    leads = []
    for direction in crossing_directions(station, vertex.multiplicity):
        for sign in (1, -1):
            leads.append(Station(problem.like(problem.form, problem.places), station.row.copy()))
            leads[-1].tangent[:] = sign * direction
    return leads


def _alike(a: Form, b: Form) -> bool:
    """A cycle's `periods` tells only how it was reached."""
    return a == b or (a.face == b.face and a.kind == b.kind == CYCLE)


def _ahead(station: Station) -> Station:
    ahead = Station(station.problem, station.row.copy())
    ahead.u[:] += 1e-3 * station.tangent
    return ahead


def _parallel(a: Station, b: Station) -> bool:
    """Whether two passes through a point go the same way, judged by what does not depend on the mesh."""
    headings = []
    for station in (a, b):
        problem = problem_of(station)
        scaled = station.tangent * problem.weights
        first = problem.nodes(scaled)[0] * np.sqrt(len(problem.spans)) * (problem.kind != CYCLE)
        headings.append(np.concatenate([first, scaled[-len(problem.scales) :]]))
    return bool(abs(headings[0] @ headings[1]) > 0.97 * np.linalg.norm(headings[0]) * np.linalg.norm(headings[1]))
