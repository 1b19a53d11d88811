"""The census at one value of the parameter: simulate many starts, and tell where each ends up.

A trajectory runs until it is captured by a stable orbit, joins an attractor that has been measured, or is measured
itself. One that nearly repeats is handed to Newton's method on the way, and its orbit becomes a goal for the others.
"""

from __future__ import annotations

import dataclasses
import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from contin.attractors import averages
from contin.attractors.clouds import followers
from contin.attractors.ensemble import Ensemble, Reading, Site
from contin.attractors.flock import CAPTURED, ESCAPED
from contin.attractors.goals import ARRIVED, NEAR, gap
from contin.attractors.guesses import attracts_on, coordinates_in
from contin.attractors.measured import Measurements
from contin.attractors.permanence import Resident, is_acyclic
from contin.attractors.recurrence import best_resonance, lift_invaders
from contin.attractors.ticks import BEYOND_BOUNDS
from contin.attractors.trends import Trends
from contin.attractors.walls import TOO_NEAR, Walls
from contin.core.problem import Station
from contin.core.status import SLIDES
from contin.errors import NumericalError
from contin.lazy import lazy
from contin.native.arrays import LANES, Matrix, Vector
from contin.orbits.identity import outline
from contin.orbits.orbit_problem import problem_of
from contin.orbits.setting import Face
from contin.orbits.shooting import INVASION
from contin.orbits.tolerances import ROUGH_ERROR
from contin.results.attractors import (
    CHAOS,
    EQUILIBRIUM,
    HETEROCLINIC,
    PERIODIC,
    TORUS,
    UNBOUNDED,
    UNRESOLVED,
    Attractor,
    share_error,
)

SLIDING = "some solutions slide along a threshold, and the attractor that they reach is not resolved"
NEUTRAL = "some solutions neither converge nor part, as in a conservative system, so they reach no attractor"
LINGERING = "the chaos is in truth a transient, but lasts for ten thousand periods or laps, or more"

_FIRST_RUN, _LONGEST_RUN = 16, 512  # ticks
_PATIENCE = 256  # ticks before a trajectory is measured
_QUIET_PATIENCE = 64
_E_FOLDS = 12  # of the slowest goal's contraction, which a trajectory is given time for
_TRIES = 2  # that find nothing new, after one run, for each face and number of laps
_ODD_LAPS = 7
_RESONANT = 0.25  # a return, beside the nearest that is sooner
_LEAST_MEASURED = 384  # ticks
_LONG_MEASURED = 2048  # for what may be a transient: beside a stable orbit, or with a population that gets rare
_LAST_LIFT = 1024  # ticks
_COSTLY = 1e6  # work, after which steady growth is not followed any further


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

Consider = Callable[[Station | None, int], bool]
Fate = int | Attractor | None  # a goal; an attractor that is no orbit; or None, for a start that cannot be integrated


def _solved(
    ensemble: Ensemble, point: Vector, face: Face, laps: int, period: float = 0.0
) -> tuple[Station | None, float]:
    """And the work that this has taken."""
    spent = ensemble.flock.system.spent
    return ensemble.solve(point, face, laps, period), ensemble.flock.system.spent - spent


class Census:
    """`consider` is given each orbit that turns up, with its laps. `tally` counts the fates of the starts."""

    def __init__(self, site: Site, known: list[Station], consider: Consider, longest: int, care: Care) -> None:
        """Orbits of up to `longest` laps are solved for."""
        self.site, self.consider, self.longest, self.care = site, consider, longest, care
        self.goals, self._outlines, self._periods = list[Station](), list[Matrix](), list[float]()
        self.measured, self.tally, self.tick = Measurements(site), Counter[int | Attractor](), 0.0
        self.work, self.in_vain = 0, 0.0  # on simulation; and on Newton's method, where that has added no goal
        self.restless = False  # whether some trajectory has been slow to settle
        self.cycling = False  # whether a heteroclinic cycle has been seen, here or nearby
        self._passed: set[tuple[Face, int]] = set()  # the faces and laps of orbits that attract, but can be invaded
        self._leaks: dict[Face, tuple[float, int]] = {}  # the swing of a long transient, and the goal that it reaches
        self._far: int | None = None
        self._failures = 0  # of measurements that were too short to tell
        self._known = known
        self._unmeasured: dict[tuple[str, tuple[str, ...]], Attractor] = {}
        for station in known:
            if attracts_on(station, site.face):
                self._add_goal(station)

    def count(self, starts: Matrix, uncounted: int = 0, quiet: bool = False) -> None:
        """The last so many starts have no share. In a `quiet` model, it is enough that a start heads for a goal."""
        for job, fate in enumerate(self.fates(starts, quiet)):
            if fate is not None:
                self.tally[fate] += job < len(starts) - uncounted

    def share(self, fate: int | Attractor) -> tuple[float, float]:
        """And its error."""
        starts = self.tally.total()
        return (share := self.tally[fate] / starts, share_error(share, starts)) if starts else (math.nan, math.nan)

    def attractors(self) -> tuple[Attractor, ...]:
        """Those that are no orbits, each with its share."""
        found = [(fate, *self.share(fate)) for fate in self.tally if isinstance(fate, Attractor)]
        return tuple(dataclasses.replace(a, share=s, errors={"share": error, **a.errors}) for a, s, error in found)

    def fates(self, starts: Matrix, quiet: bool = False) -> list[Fate]:
        ensemble = Ensemble(self.site, starts, self.tick)
        ensemble.aim(self._outlines)
        trends, walls, fates, leaders = Trends(ensemble), Walls(ensemble), dict[int, Fate](), dict[int, int]()
        while True:
            ensemble.run(min(max(ensemble.ticks, _FIRST_RUN), _LONGEST_RUN))
            for job in walls.breached():
                fates[job] = self._lost(trends, job)
            for job in trends.vanished() if self._ends_in_a_ratio else ():
                fates[job] = self._without_slope(trends, job, (), 1, 0.0)
                ensemble.stop(job)
            if not ensemble.running:
                break
            trends.note()
            spent = ensemble.work > self.care.work
            last = spent or (ensemble.ticks >= self.care.ticks and ensemble.ticks >= self._needed(ensemble.tick))
            if last or ensemble.ticks & (ensemble.ticks - 1) == 0:
                failures = self._failures
                for job, fate in self._judge(trends, quiet, last).items():
                    fates[job] = fate
                    ensemble.stop(job)
                herded = followers(ensemble) if self.care.herding and self._failures > failures else {}
                for job, leader in herded.items():
                    leaders = {other: leader if own == job else own for other, own in leaders.items()} | {job: leader}
                    ensemble.stop(job)
            if _FIRST_RUN < ensemble.ticks <= _LAST_LIFT:
                lift_invaders(ensemble.flock, ensemble.tracks)
            if ensemble.ticks <= _LAST_LIFT:
                ensemble.free_fractions()
            ensemble.fit_ticks()
            ensemble.flock.tolerance = ensemble.flock.tolerance if ensemble.ticks < _PATIENCE else averages.ROUGH
            if not ensemble.running:
                break
        self.work += ensemble.work
        outcomes, nearest = ensemble.flock.outcomes.tolist(), ensemble.flock.nearest.tolist()
        for job, outcome in enumerate(outcomes):
            if job not in fates and job not in leaders:
                fates[job] = nearest[job] if outcome == CAPTURED else self._failure(trends, job)
        return [fates[leaders.get(job, job)] for job in range(len(outcomes))]

    def lasts(self, attractor: Attractor, ticks: int) -> bool:
        """Whether its points all keep off the stable orbits for so long, or for as long as is affordable."""
        ensemble = Ensemble(self.site._replace(face=self._face_of(attractor)), attractor._states, attractor._tick)
        ensemble.flock.tolerance = averages.ROUGH
        ensemble.aim(self._outlines)
        while ensemble.ticks < ticks and ensemble.work < self.care.work and len(ensemble.running) == LANES:
            ensemble.run(_LONGEST_RUN)
        return CAPTURED not in ensemble.flock.outcomes

    def _face_of(self, attractor: Attractor) -> Face:
        family = self.site.setting.family
        return tuple(p for p in self.site.face if family.name_of(p) in attractor.present)

    def _needed(self, tick: float) -> float:
        """The ticks that the slowest goal takes to draw a trajectory in."""
        rates = [1.0]
        for goal, period in zip(self.goals, self._periods, strict=True):
            rates += [-goal.test(test) * tick / period for test in problem_of(goal).growth_tests if goal.test(test) < 0]
        return min(_E_FOLDS / min(rates), 8 * self.care.ticks)

    def _failure(self, trends: Trends, job: int) -> Fate:
        if trends.ensemble.flock.outcomes[job] == SLIDES:
            self.site.setting.remarks[SLIDING] = None
            return self._named(trends, job, UNRESOLVED)
        if not trends.growing(job):
            return None
        goal = self._far_goal(trends.ensemble, job)
        return self._named(trends, job, UNBOUNDED) if goal is None else goal

    def _lost(self, trends: Trends, job: int) -> Attractor:
        """Of a trajectory that errors have taken through a wall."""
        if trends.came_back(job) and len(trends.ensemble.flock.fractions):
            return self._named(trends, job, HETEROCLINIC)
        self.site.setting.remarks[TOO_NEAR] = None
        return self._named(trends, job, UNRESOLVED)

    def _far_goal(self, ensemble: Ensemble, job: int) -> int | None:
        """A stable orbit beyond all bounds, where the equations have suggested far too small a size."""
        if self._far is None and ensemble.flock.outcomes[job] == ESCAPED and not self._unmeasured:
            orbit = ensemble.solve(ensemble.flock.starts[job], self.site.face, 1)
            far = orbit is not None and np.abs(outline(orbit) / self.site.sizes).max() > math.exp(BEYOND_BOUNDS / 2)
            if orbit is not None and far and self.consider(orbit, 1) and self._add_goal(orbit):
                self._far = len(self.goals) - 1
        return self._far

    @lazy
    def _ends_in_a_ratio(self) -> bool:
        family = self.site.setting.family
        return bool(family.vanishing) and family.undefined(()) is not None

    @lazy
    def _may_cycle(self) -> bool:
        """Troughs can deepen for ages on the way to an orbit. They do so for ever only along a cycle of invasions."""
        family, residents = self.site.setting.family, []
        for station in self._known:
            layout = problem_of(station).layout
            tests = {family.name_of(p): k for k, p in enumerate(layout.missing, INVASION)}
            rates, errors = ({name: row.item(k) for name, k in tests.items()} for row in (station.tests, station.noise))
            residents.append(Resident(layout.names, rates, errors))
        return not (any(resident.rates for resident in residents) and is_acyclic(residents))

    def _named(self, trends: Trends, job: int, kind: str) -> Attractor:
        attractor = trends.attractor(job, kind)
        self.cycling |= kind == HETEROCLINIC
        key = kind, () if kind == HETEROCLINIC else attractor.present  # no one trajectory shows all of its cycle
        return self._unmeasured.setdefault(key, attractor)

    def _judge(self, trends: Trends, quiet: bool, last: bool) -> dict[int, Fate]:
        """The fates that can be told of the running trajectories, apart from capture."""
        ensemble, fates = trends.ensemble, dict[int, Fate]()
        running, ticks = ensemble.running, ensemble.ticks
        if quiet and not self.restless and self.goals:
            if ticks < _QUIET_PATIENCE and not last:
                return fates
            if all(trends.heading(job, 2) is not None for job in running):  # they only creep, so Newton is quicker
                slowest = max(running, key=ensemble.flock.widest.item)
                if not self._hand_over(ensemble, {slowest: ensemble.read(slowest)}):
                    return {job: trends.heading(job, 2) for job in running}
        self.restless |= ticks >= _PATIENCE
        if not quiet and ensemble.forced and ticks == 2 * _FIRST_RUN:
            self._try_resonances(ensemble)
        busy = [job for job in running if last or trends.heading(job, 2, 0.5) is None]
        readings = ensemble.readings(busy)
        found, refused = self._hand_over(ensemble, readings), Counter[Face]()
        if last and (cycling := [job for job in busy if trends.is_cycling(job, True, False) and self._may_cycle]):
            self._named(
                trends, max(cycling, key=lambda job: len(trends.attractor(job, HETEROCLINIC).present)), HETEROCLINIC
            )
        mature, hurried = last or ticks >= _QUIET_PATIENCE, self.care.herding and ensemble.work > self.care.work
        for job, reading in sorted(readings.items(), key=lambda item: item[1].swing):  # transients swing the most
            fate: Fate = self.measured.joined(ensemble, job, reading, hurried) if mature else None
            fate = self._undecided(trends, job, reading) if fate is None else fate
            due = last or (ticks >= _PATIENCE and not found and trends.heading(job, 2, 0.9) is None)
            if fate is None and due and trends.is_cycling(job, last, self.cycling) and self._may_cycle:
                fate = self._named(trends, job, HETEROCLINIC)
            if fate is None and (last or (due and ensemble.work > _COSTLY)) and trends.growing(job):
                fate = self._named(trends, job, UNBOUNDED)
            if (
                fate is None
                and due
                and refused[reading.face] <= (last and not self.care.glance)
                and (last or not (trends.rising(job).any() or trends.deepening(job)))
                and self._is_worth_measuring(ensemble, job, reading, last)
            ):
                fate = self._measure(ensemble, job, reading)
                fate = None if fate is None or self.measured.is_invaded(fate, reading.face, 1.0) else fate
                refused[reading.face] += fate is None
            if fate is None and last:
                fate = self._last_resort(trends, job)
            if fate is not None:
                fates[job] = fate
        return fates

    def _undecided(self, trends: Trends, job: int, reading: Reading) -> Attractor | None:
        """An orbit that has no linearisation is no goal. It attracts if the others are seen to die out on it."""
        family, ensemble = self.site.setting.family, trends.ensemble
        left = trends.survivors(job, reading) if family.vanishing else None
        if left is None or family.undefined(left) is None:
            return None
        laps, period = self._repetition(ensemble, job, reading)
        return self._without_slope(trends, job, left, laps, period) if laps else None

    def _without_slope(self, trends: Trends, job: int, left: tuple[str, ...], laps: int, period: float) -> Attractor:
        family, ensemble = self.site.setting.family, trends.ensemble
        mean = {name: math.nan if name in left else 0.0 for name in family.states}
        kind, seen = PERIODIC if period or ensemble.forced else EQUILIBRIUM, trends.attractor(job, UNRESOLVED)
        point = seen._states * [name in left for name in family.states]
        found = dataclasses.replace(seen, kind=kind, present=left, periods=laps, mean=mean, _states=point)
        return self._unmeasured.setdefault((kind, left), found)

    def _last_resort(self, trends: Trends, job: int) -> Fate:
        ensemble = trends.ensemble
        if ensemble.flock.widest[job] < NEAR:
            return ensemble.flock.nearest.item(job)
        goal = trends.heading(job, 3)
        goal = self._leak(ensemble.read(job)) if goal is None else goal
        return self._named(trends, job, UNRESOLVED) if goal is None else goal

    def _leak(self, reading: Reading) -> int | None:
        """The goal that a transient has been seen to reach, if the trajectory swings as that does."""
        swing, goal = self._leaks.get(reading.face, (math.inf, None))
        return goal if 0.5 * swing < reading.swing < 2 * swing else None

    # ---- orbits

    def _add_goal(self, station: Station) -> bool:
        try:
            self._outlines.append(outline(station))
        except NumericalError:  # an orbit that is only interpolated may slide; Newton's method will find it again
            return False
        self.goals.append(station)
        self._periods.append(problem_of(station).period(station.u))  # now, while its system is this thread's
        return True

    def _repetition(self, ensemble: Ensemble, job: int, reading: Reading) -> tuple[int, float]:
        """A cycle of an odd number of laps has never doubled, so it counts as one period."""
        laps, period = ensemble.repetition(job, reading, max(self.longest, 0 if ensemble.forced else _ODD_LAPS))
        return (laps, period) if laps <= self.longest or laps % 2 else (0, 0.0)

    @property
    def _is_choosy(self) -> bool:
        """In a large model one failure of Newton's method costs as much as all the simulation."""
        return self.care.choosy or self.in_vain > self.care.work

    def _hand_over(self, ensemble: Ensemble, readings: dict[int, Reading]) -> bool:
        """Solve from the trajectories that nearly repeat. Gives whether that has added a goal."""
        flock, tries, count = ensemble.flock, Counter[tuple[Face, int, bool]](), len(self.goals)
        for job, reading in readings.items():
            near = range(count if ensemble.ticks > _QUIET_PATIENCE else 0, len(self.goals))
            if any(gap(flock, flock.goals, goal, flock.starts[job]) < NEAR for goal in near):
                continue
            laps, period = self._repetition(ensemble, job, reading)
            if laps and tries[key := (reading.face, laps, period > 0)] < _TRIES:
                if self._is_choosy and not ensemble.closes_in(job, reading, laps):
                    continue
                station, work = _solved(ensemble, flock.starts[job], reading.face, laps, period)
                attracts = self.consider(station, laps)
                if attracts and station is not None and self._is_new(ensemble, station):
                    ensemble.aim(self._outlines)
                    continue
                tries[key], self.in_vain = tries[key] + 1, self.in_vain + work
                if attracts and station is not None and not attracts_on(station, self.site.face):
                    self._passed.add((reading.face, laps))
                    tries[key] = _TRIES
        return len(self.goals) > count

    def _try_resonances(self, ensemble: Ensemble) -> None:
        """Under light damping most trajectories spiral past a subharmonic, but near enough for Newton's method."""
        known = {problem_of(goal).form.periods for goal in self.goals}
        running, found = np.array(ensemble.running), np.empty(2, np.int64)
        for laps in (laps for laps in range(2, min(self.longest, _FIRST_RUN // 2) + 1) if laps not in known):
            if (
                not self._is_choosy
                and best_resonance(ensemble.flock, ensemble.tracks, running, laps, found) < _RESONANT
            ):
                station, work = _solved(ensemble, ensemble.tracks[found[0], found[1]], self.site.face, laps)
                if self.consider(station, laps) and station is not None and self._is_new(ensemble, station):
                    ensemble.aim(self._outlines)
                else:
                    self.in_vain += work

    def _is_new(self, ensemble: Ensemble, station: Station) -> bool:
        """If so, it is made a goal."""
        problem = problem_of(station)
        point = coordinates_in(ensemble.layout, problem.states(station.u)[0])
        alike = [goal for goal, other in enumerate(self.goals) if problem_of(other).form == problem.form]
        known = any(gap(ensemble.flock, ensemble.flock.goals, goal, point) < 0.5 * ARRIVED for goal in alike)
        return attracts_on(station, self.site.face) and not known and self._add_goal(station)

    # ---- other attractors

    def _is_worth_measuring(self, ensemble: Ensemble, job: int, reading: Reading, last: bool) -> bool:
        """Not while it drifts or waits for an invader, nor soon after another of its face, unless it repeats."""
        if not self.site.setting.layout(reading.face, 1).indices:
            return False
        if (reading.face, self._repetition(ensemble, job, reading)[0]) in self._passed:
            return False
        if self._leak(reading) is not None and not last:
            return False
        if (self.care.herding or not last) and averages.is_under_way(ensemble, job, reading):
            return False
        alike = [each.attractor for each in self.measured if each.face == reading.face]
        if any(self.measured.is_invaded(attractor, reading.face) for attractor in alike):
            return False
        due = not alike or ensemble.ticks >= 4 * _PATIENCE or last
        return due or averages.ticks_for_an_orbit(ensemble, job, reading) > 0

    def _measure(self, ensemble: Ensemble, job: int, reading: Reading) -> Attractor | None:
        """The attractor that a trajectory is on, within the face that it is heading for."""
        track = np.vstack([ensemble.tracks[job, -_FIRST_RUN:], ensemble.flock.starts[job]])
        site, states = self.site._replace(face=reading.face), ensemble.states(ensemble.up_to_plain(track))
        affordable = int(self.care.work / ensemble.work * ensemble.ticks * len(ensemble.tracks) / 16)
        outlines = [o for goal, o in zip(self.goals, self._outlines, strict=True) if attracts_on(goal, site.face)]
        made = dict[tuple[int, float], averages.Measurement]()  # a longer one may be no more affordable

        def measured(ticks: int, tolerance: float) -> averages.Measurement:
            ticks = min(ticks, max(affordable // (3 if tolerance < averages.ROUGH else 1), _PATIENCE // 2))
            if (key := (ticks, tolerance)) not in made:
                made[key] = averages.measure(site, states, ensemble.tick, reading.swing, ticks, tolerance, outlines)
                self.work += made[key].copies.work
            return made[key]

        lingering = self._lingers(ensemble, reading)
        ticks = _LEAST_MEASURED if lingering else max(ensemble.ticks, _LEAST_MEASURED)
        if 0 < (few := averages.ticks_for_an_orbit(ensemble, job, reading)) < ticks:
            attractor, _ = measured(few, averages.ROUGH)
            ticks = few if attractor and attractor.periods else ticks
        elif self.care.glance and not self.goals and not self.measured:
            attractor, copies = measured(self.care.glance, ROUGH_ERROR)
            if attractor and attractor.kind == CHAOS and not (averages.has_lulls(copies) or Walls(copies).is_grazed()):
                self.tick = copies.tick
                return self.measured.add(attractor, copies)
        attractor, copies = measured(ticks, averages.ROUGH)
        if attractor and attractor.kind == CHAOS and lingering:
            site.setting.remarks[LINGERING] = None
        if attractor and attractor.kind != UNRESOLVED and not lingering and not self.measured.twin(attractor, copies):
            locking = attractor.kind == TORUS and any(problem_of(goal).form.periods > 1 for goal in self.goals)
            doubtful = locking or (attractor.kind == CHAOS and (self.goals or averages.has_lulls(copies)))
            if self.care.measuring or (doubtful and ticks < _LONG_MEASURED):
                attractor, copies = measured(max(self.care.measuring, _LONG_MEASURED, ticks), self.care.tolerance)
        if Walls(copies).is_grazed():
            site.setting.remarks[TOO_NEAR] = None
            return None
        if len(copies.running) < len(copies.tracks):
            if site.face == self.site.face and CAPTURED in copies.flock.outcomes:
                self._leaks[site.face] = reading.swing, copies.flock.nearest[copies.flock.outcomes == CAPTURED].item(0)
            return None
        self._failures += attractor is None
        if attractor is None or attractor.periods:
            if site.face == self.site.face and self._hand_over(copies, copies.readings(copies.running)):
                ensemble.aim(self._outlines)
            if attractor is None or self._is_an_orbit(copies, attractor):
                return None
        if attractor.kind == UNRESOLVED:
            site.setting.remarks[NEUTRAL] = None
        self.tick = copies.tick
        return self.measured.add(attractor, copies)

    def _lingers(self, ensemble: Ensemble, reading: Reading) -> bool:
        """Whether many starts are still on a transient after the longest run that is reported. Then it is listed."""
        many = 4 * len(ensemble.running) >= len(ensemble.tracks)
        return many and ensemble.ticks >= REPORTING.ticks and self._leak(reading) is not None

    def _is_an_orbit(self, copies: Ensemble, attractor: Attractor) -> bool:
        """Whether Newton's method solves an attractor that repeats, so that it needs no entry of its own."""
        reading = copies.read(0)
        laps, period = self._repetition(copies, 0, reading)
        orbit = laps == attractor.periods and copies.solve(copies.flock.starts[0], reading.face, laps, period)
        return self.consider(orbit or None, laps)
