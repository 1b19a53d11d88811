"""Following one curve to its end, with every event on it located and in order."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from contin.core import rows, status
from contin.core.corrector import pinpoint
from contin.core.locating import locate, probe
from contin.core.problem import FINE, ROUGH, Problem, Station
from contin.core.singular import locate_crossing, round_corner
from contin.core.stepping import advance, crossing

FIRST_STEP = 0.02
_EVENTFUL = status.EVENT, status.BOUND, status.NEAR_START
_DEEPEST_NESTING = 40
_SHORTEST_RETREAT = 2e-6
_PATIENCE = 300  # points, after which a curve is suspected of creeping towards an end
_COST_OF_RETREAT = 10  # in points of the budget
_MOST_TAKE_BACKS = 6  # on one curve; where it is singular, no point can be confirmed
_MOST_RETREATS = 24  # with no new point gained between them; ten shorten the longest step to the shortest


class _UnsoundStepError(Exception):
    """The two ends of a step do not behave like neighbours on one curve."""


class Path:
    """A curve, followed from `start` along its tangent. Iterating follows it, and yields each event.

    `stations` has every point so far, events included. At the end `reason` is a key of `status.REASONS`,
    and `pinned` says which bound was reached, if one was.
    """

    def __init__(
        self,
        start: Station,
        budget: int,
        step: float = FIRST_STEP,
        closable: bool = False,
        verdict: Callable[[list[Station]], str | None] = lambda stations: None,
        patience: int = _PATIENCE,
        limit: Callable[[Station], str | None] | None = None,
    ) -> None:
        """`verdict` may give a true reason to end.

        It is asked when the problem is in doubt or has failed, and after every `patience` points. `limit` may give a
        reason not to go on from the last point, and is asked after every run of steps.
        """
        self._verdict, self._patience, self._limit = verdict, patience, limit
        self.stations = [start]
        self.reason = "interrupted"
        self.pinned = -1
        self._budget, self._next_doubt = budget, budget - patience
        self._most_points = self._retreats = self._take_backs = 0
        self._begin(start, step)
        start.problem.closable = closable

    def _begin(self, start: Station, step: float) -> None:
        problem = self._problem = start.problem
        problem.track = np.empty((max(1, min(32, self._budget + 1, self._patience + 1)), problem.row_length))
        rows.begin_track(problem, start.row, step)

    def __iter__(self) -> Iterator[Station]:
        self.pinned = rows.bound_faced(self._problem, self.stations[0].row)
        if self.pinned >= 0:
            self.reason = "range"
            return
        while True:
            problem = self._problem
            known = problem.count
            try:
                outcome = advance(problem)
            except BaseException:
                self._collect(known, problem.count - 1)
                raise
            self._budget -= (count := problem.count) - known
            self._collect(known, count)
            if outcome in _EVENTFUL:
                new = self.stations.pop()
                if outcome == status.BOUND and self._turns_back(new):
                    outcome = status.EVENT
                closed = outcome == status.NEAR_START and self._closes(new)
                if outcome == status.BOUND and problem.is_regular_end(new):
                    _cross_at_bound(self.stations[-1], new)
                elif outcome == status.BOUND:
                    rows.forget_zeros(problem, new.row)
                    problem.forget_undefined(new)
                try:
                    events = _events(self.stations[-1], new, 0)
                except _UnsoundStepError:
                    if self._budget > 0 and self._retreat():
                        yield from self._overlooked()
                        if problem.step > _SHORTEST_RETREAT:
                            continue
                    outcome = status.DIVERGED
                else:
                    for event in events:
                        self.stations.append(event)
                        yield event
                    self.stations.append(new)
                    if closed or outcome == status.BOUND:
                        self.reason, self.pinned = "closed" if closed else "range", problem.pinned
                        return
            if outcome == status.ADAPT:
                moved = problem.adapted(self.stations[-1])
                if moved.problem is not problem:
                    self.stations.append(moved)
                    self._begin(moved, problem.step)
            elif outcome == status.IN_DOUBT:
                if reason := self._verdict(self.stations):
                    self.reason = reason
                    return
            elif outcome == status.AT_CORNER and not problem.leap_needed(self.stations[-1]):
                self._budget -= 1  # the verdict was on the last evaluation, which had located an event
            elif outcome in (status.AT_CORNER, status.DIVERGED) and (beyond := self._get_past()):
                for event in _events_at_corner(self.stations[-1], beyond):
                    self.stations.append(event)
                    yield event
                self.stations.append(beyond)
                self._begin(beyond, 1e-4)
                self._budget -= _COST_OF_RETREAT
            elif outcome == status.DIVERGED and self._budget > 0 and self._take_back():
                continue
            elif outcome in status.REASON_OF:
                self.reason = status.REASON_OF[outcome]
                if not status.REASONS[self.reason].complete:
                    self.reason = self._verdict(self.stations) or self.reason
                return
            elif outcome == status.FULL and self._budget > 0:
                room = np.empty((min(problem.count, self._budget, self._patience), problem.track.shape[1]))
                problem.track = np.concatenate([problem.track, room])
            if self._budget <= self._next_doubt:
                self._next_doubt = self._budget - self._patience
                if reason := self._verdict(self.stations):
                    self.reason = reason
                    return
            if reason := "budget" if self._budget <= 0 else self._limit and self._limit(self.stations[-1]):
                self.reason = reason
                return

    def _collect(self, start: int, stop: int) -> None:
        problem = self._problem
        self.stations += map(Station, itertools.repeat(problem, stop - start), problem.track[start:stop])

    def _get_past(self) -> Station | None:
        problem, stuck = self._problem, self.stations[-1]
        if length := problem.leap_needed(stuck):
            return problem.leap(stuck, length)
        return round_corner(stuck) if problem.has_corners and problem.count > 3 else None

    def _turns_back(self, end: Station) -> bool:
        """Whether a rough point has landed on a bound that a fold only touches. The step then ends beyond that."""
        problem = self._problem
        if not (way := rows.way_to_fold(problem, self.stations[-1].row, end.row)) < FIRST_STEP:
            return False
        problem.u[:], beyond = end.u + (way + FIRST_STEP) * end.tangent, Station(problem)
        if pinpoint(problem, end.tangent, -1, FINE, beyond.row) != status.OK:
            return False
        room = min(beyond.value - problem.lower[-1], problem.upper[-1] - beyond.value)
        if room * problem.weights[-1] < problem.rough:
            return False
        try:
            _events(self.stations[-1], beyond, 0)
        except _UnsoundStepError:  # as when the fold lies outside
            return False
        end.row[:] = beyond.row
        return True

    def _take_back(self) -> bool:
        """One small correction accepts a point. On a steep front it may yet be off the curve, and lead nowhere."""
        problem, here, exact = self._problem, self.stations[-1], Station(self._problem)
        if problem.count < 3 or self.stations[-2].event >= 0 or self._take_backs >= _MOST_TAKE_BACKS:
            return False
        problem.u[:] = here.u
        converged = pinpoint(problem, here.tangent, -1, ROUGH, exact.row) == status.OK
        if converged and rows.distance(problem, here.row, exact.row) < 5 * problem.rough:
            return False
        self._take_backs += 1
        self.stations.pop()
        return self._retreat()

    def _retreat(self) -> bool:
        """Take back the last step, to try a shorter one."""
        problem = self._problem
        problem.count -= 1
        self._budget -= _COST_OF_RETREAT
        self._retreats = 1 if len(self.stations) > self._most_points else self._retreats + 1
        self._most_points = max(self._most_points, len(self.stations))
        problem.step = 0.25 * rows.distance(problem, problem.track[problem.count - 1], problem.track[problem.count])
        return self._retreats < _MOST_RETREATS

    def _overlooked(self) -> Iterator[Station]:
        """A step may have been unsound by a wrong sign at its start. That has hidden events in the step before."""
        problem, here, exact = self._problem, self.stations[-1], Station(self._problem)
        problem.u[:] = here.u
        if problem.count < 2 or pinpoint(problem, here.tangent, -1, FINE, exact.row) != status.OK:
            return
        if crossing(problem, here.row, exact.row, 0) < 0:
            return
        problem.step = max(problem.step, FIRST_STEP)
        try:
            events = _events(self.stations[-2], exact, 0)
        except _UnsoundStepError:
            if self.stations[-2].event < 0:
                problem.count -= 1
                self.stations.pop()
            return
        self.stations.pop()
        for event in events:
            self.stations.append(event)
            yield event
        self.stations.append(exact)
        problem.track[problem.count - 1] = exact.row

    def _closes(self, new: Station) -> bool:
        """Whether the last step passed through the start, and not merely near. If so, end it there."""
        problem, start, here = self._problem, self.stations[0], self.stations[-1]
        normal = problem.weights**2 * start.tangent
        problem.u[:] = here.u + (new.u - here.u) * (normal @ (start.u - here.u)) / (normal @ (new.u - here.u))
        trial = Station(problem)
        if pinpoint(problem, start.tangent, -1, FINE, trial.row) != status.OK:
            return False
        if rows.distance(problem, start.row, trial.row) > max(1e-6, 10 * problem.rough):
            return False
        new.row[:] = start.row
        return True


def between(a: Station, b: Station, fraction: float = 0.5, effort: int = FINE) -> Station | None:
    """The point of the curve part of the way between two neighbouring stations."""
    middle = Station(a.problem)
    return middle if probe(a.problem, a.row, b.row, fraction, effort, middle.row) == status.OK else None


def _cross_at_bound(before: Station, end: Station) -> None:
    inside = between(before, end, 0.999) if rows.may_lie_flat(end.problem, before.row, end.row) else None
    rows.cross_at_bound(end.problem, before.row, (inside or before).row, end.row)


def _events(a: Station, b: Station, depth: int) -> list[Station]:
    """Locate one event, then look on both sides of it, where it may have hidden others."""
    problem = a.problem
    test = crossing(problem, a.row, b.row, 0)
    if test >= 0 and problem.is_spurious(a, b, test):
        test = crossing(problem, a.row, b.row, test + 1)
    if test < 0:
        return []
    if depth > _DEEPEST_NESTING:
        raise _UnsoundStepError
    event = None if test == problem.singular_test else problem.estimated(a, b) or _locate(problem, a, b, test)
    event = event or locate_crossing(a, b, test)
    error = 0.0 if event is None or event.error is None else event.error.item(-1)
    if event is None or rows.is_beyond_a_bound(problem, event.row, error):
        raise _UnsoundStepError
    event.onset = rows.leaves_zero(problem, a.row, b.row, test)
    together, tests = [event], event.tests
    while True:
        for vanishing in (test, *problem.explained_by(together[-1])):
            tests[vanishing] = np.nan
        if (test := rows.coinciding(problem, a.row, b.row, event.row)) < 0:
            break
        together.append(Station.at_event(problem, event.row, test, event.error))
        together[-1].onset = rows.leaves_zero(problem, a.row, b.row, test)
    return [*_events(a, event, depth + 1), *together, *_events(event, b, depth + 1)]


def _events_at_corner(a: Station, b: Station) -> list[Station]:
    """Tests may jump at a corner. The two sides are so close that their distance serves as the error."""
    problem, events, test = a.problem, [], -1
    row, explained = a.row.copy(), set[int]()
    while (test := crossing(problem, a.row, b.row, test + 1)) >= 0:
        if test not in explained:
            events.append(Station.at_event(problem, row, test, np.abs(b.u - a.u)[-problem.extra :]))
            events[-1].blur = rows.distance(problem, a.row, b.row)
            explained.update(problem.explained_by(events[-1]))
    return events


def _locate(problem: Problem, a: Station, b: Station, test: int) -> Station | None:
    usual, best = problem.fine, None
    try:
        for _ in range(3):
            row = np.empty(problem.row_length)
            outcome = locate(problem, a.row, b.row, test, row)
            if outcome == status.NO_ZERO and best is None:
                problem.tolerance_factor = max(problem.tolerance_factor / 30, min(problem.tolerance_factor, 1e-3))
                raise _UnsoundStepError
            if outcome != status.OK:
                break
            best = Station.at_event(problem, row, test, problem.error.copy())
            if problem.error.item(-1) * problem.weights.item(-1) <= problem.tolerance or problem.fine <= 1e-12:
                break
            problem.fine = max(problem.fine / 30, 1e-12)
    finally:
        problem.fine = usual
    return best
