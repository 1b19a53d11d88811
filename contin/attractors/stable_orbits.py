"""The goals of a census: the stable orbits that are known, and those that Newton's method finds from trajectories."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

from contin.attractors.care import QUIET_PATIENCE, Care
from contin.attractors.ensemble import Ensemble, Reading, Site
from contin.attractors.flock import ESCAPED
from contin.attractors.goals import ARRIVED, NEAR, gap
from contin.attractors.guesses import attracts_on, coordinates_in
from contin.attractors.recurrence import best_resonance
from contin.attractors.ticks import BEYOND_BOUNDS
from contin.core.problem import Station
from contin.errors import NumericalError
from contin.native.arrays import Matrix, Vector
from contin.orbits.identity import magnifies_errors, outline
from contin.orbits.orbit_problem import problem_of
from contin.orbits.setting import Face
from contin.results.attractors import Attractor

_E_FOLDS = 12  # of the slowest goal's contraction, which a trajectory is given time for
_TRIES = 2  # that find nothing new, after one run, for each face and number of laps
_WAIT = 256  # ticks at most, once Newton's method has been costly and in vain
_ODD_LAPS = 7
_RESONANT = 0.25  # a return, beside the nearest that is sooner

Consider = Callable[[Station | None, int], bool]


def _solved(
    ensemble: Ensemble, point: Vector, face: Face, laps: int, period: float = 0.0
) -> tuple[Station | None, float]:
    """And the work that this has taken."""
    spent = ensemble.flock.system.spent
    return ensemble.solve(point, face, laps, period), ensemble.flock.system.spent - spent


class StableOrbits(list[Station]):
    """`consider` is given each orbit that turns up, with its laps. Those of up to `longest` laps are solved for."""

    def __init__(self, site: Site, known: list[Station], consider: Consider, longest: int, care: Care) -> None:
        self.site, self.consider, self.longest, self.care = site, consider, longest, care
        self.outlines, self._periods = list[Matrix](), list[float]()
        self.passed: set[tuple[Face, int]] = set()  # the faces and laps of orbits that attract, but can be invaded
        self.in_vain = 0.0  # the work of Newton's method that has added none
        self.magnify_errors = False  # those of a rough simulation can then make a pattern of their own
        self._far: int | None = None
        for station in known:
            if attracts_on(station, site.face):
                self._add(station)

    def _add(self, station: Station) -> bool:
        try:
            self.outlines.append(outline(station))
        except NumericalError:  # an orbit that is only interpolated may slide; Newton's method will find it again
            return False
        self.append(station)
        self._periods.append(problem_of(station).period(station.u))  # now, while its system is this thread's
        self.magnify_errors |= magnifies_errors(problem_of(station))
        return True

    def repetition(self, ensemble: Ensemble, job: int, reading: Reading) -> tuple[int, float]:
        """A cycle of an odd number of laps has never doubled, so it counts as one period."""
        laps, period = ensemble.repetition(job, reading, max(self.longest, 0 if ensemble.forced else _ODD_LAPS))
        return (laps, period) if laps <= self.longest or laps % 2 else (0, 0.0)

    @property
    def _is_choosy(self) -> bool:
        """In a large model one failure of Newton's method costs as much as all the simulation."""
        return self.care.choosy or self.in_vain > self.care.work

    def hand_over(self, ensemble: Ensemble, readings: dict[int, Reading]) -> bool:
        """Solve from the trajectories that nearly repeat. Gives whether that has added a goal."""
        flock, tries, count = ensemble.flock, Counter[tuple[Face, int, bool]](), len(self)
        for job, reading in readings.items():
            if self.in_vain > self.care.work and self and ensemble.ticks < min(self.needed(ensemble.tick), _WAIT):
                break  # most are on their way to a known goal, and simulation shows that far more cheaply
            near = range(count if ensemble.ticks > QUIET_PATIENCE else 0, len(self))
            if any(gap(flock, flock.goals, goal, flock.starts[job]) < NEAR for goal in near):
                continue
            laps, period = self.repetition(ensemble, job, reading)
            if laps and tries[key := (reading.face, laps, period > 0)] < _TRIES:
                if self._is_choosy and not ensemble.closes_in(job, reading, laps):
                    continue
                station, work = _solved(ensemble, flock.starts[job], reading.face, laps, period)
                attracts = self.consider(station, laps)
                if attracts and station is not None and self._is_new(ensemble, station):
                    ensemble.aim(self.outlines)
                    continue
                tries[key], self.in_vain = tries[key] + 1, self.in_vain + work
                if attracts and station is not None and not attracts_on(station, self.site.face):
                    self.passed.add((reading.face, laps))
                    tries[key] = _TRIES
        return len(self) > count

    def try_resonances(self, ensemble: Ensemble, most_laps: int) -> None:
        """Under light damping most trajectories spiral past a subharmonic, but near enough for Newton's method."""
        known = {problem_of(goal).form.periods for goal in self}
        running, found = np.array(ensemble.running), np.empty(2, np.int64)
        for laps in (laps for laps in range(2, min(self.longest, most_laps) + 1) if laps not in known):
            if (
                not self._is_choosy
                and best_resonance(ensemble.flock, ensemble.tracks, running, laps, found) < _RESONANT
            ):
                station, work = _solved(ensemble, ensemble.tracks[found[0], found[1]], self.site.face, laps)
                if self.consider(station, laps) and station is not None and self._is_new(ensemble, station):
                    ensemble.aim(self.outlines)
                else:
                    self.in_vain += work

    def _is_new(self, ensemble: Ensemble, station: Station) -> bool:
        """If so, it is made a goal."""
        problem = problem_of(station)
        point = coordinates_in(ensemble.layout, problem.states(station.u)[0])
        alike = [goal for goal, other in enumerate(self) if problem_of(other).form == problem.form]
        known = any(gap(ensemble.flock, ensemble.flock.goals, goal, point) < 0.5 * ARRIVED for goal in alike)
        return attracts_on(station, self.site.face) and not known and self._add(station)

    def needed(self, tick: float) -> float:
        """The ticks that the slowest goal takes to draw a trajectory in."""
        rates = [1.0]
        for goal, period in zip(self, self._periods, strict=True):
            rates += [-goal.test(test) * tick / period for test in problem_of(goal).growth_tests if goal.test(test) < 0]
        return min(_E_FOLDS / min(rates), 8 * self.care.ticks)

    def far_one(self, ensemble: Ensemble, job: int, look: bool) -> int | None:
        """A stable orbit beyond all bounds, where the equations have suggested far too small a size."""
        if self._far is None and ensemble.flock.outcomes[job] == ESCAPED and look:
            orbit = ensemble.solve(ensemble.flock.starts[job], self.site.face, 1)
            far = orbit is not None and np.abs(outline(orbit) / self.site.sizes).max() > math.exp(BEYOND_BOUNDS / 2)
            if orbit is not None and far and self.consider(orbit, 1) and self._add(orbit):
                self._far = len(self) - 1
        return self._far

    def is_an_orbit(self, copies: Ensemble, attractor: Attractor) -> bool:
        """Whether Newton's method solves an attractor that repeats, so that it needs no entry of its own."""
        reading = copies.read(0)
        laps, period = self.repetition(copies, 0, reading)
        orbit = laps == attractor.periods and copies.solve(copies.flock.starts[0], reading.face, laps, period)
        return self.consider(orbit or None, laps)
