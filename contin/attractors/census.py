"""The census at one value of the parameter: simulate many starts, and tell where each ends up.

A trajectory runs until it is captured by a stable orbit, joins an attractor that has been measured, or is measured
itself. One that nearly repeats is handed to Newton's method on the way, and its orbit becomes a goal for the others.
"""

from __future__ import annotations

import dataclasses
import math
from collections import Counter

import numpy as np

from contin.attractors import averages
from contin.attractors.care import QUIET_PATIENCE, REPORTING, Care
from contin.attractors.clouds import followers
from contin.attractors.collapses import COLLAPSE, CRASH, crashed, left_by_collapse
from contin.attractors.effort import Effort
from contin.attractors.ensemble import Ensemble, Reading, Site
from contin.attractors.extinctions import BESIDE, Extinctions, Survivors, is_by_such_a_face
from contin.attractors.flock import CAPTURED
from contin.attractors.goals import NEAR
from contin.attractors.guesses import attracts_on
from contin.attractors.measured import Measurements
from contin.attractors.permanence import Resident, is_acyclic
from contin.attractors.recurrence import lift_invaders
from contin.attractors.stable_orbits import Consider, StableOrbits
from contin.attractors.trends import Trends
from contin.attractors.walls import NEGATIVE, TOO_NEAR, Walls, is_negative
from contin.core.problem import Station
from contin.core.status import SLIDES
from contin.lazy import lazy
from contin.native.arrays import LANES, Flags, Matrix, Vector
from contin.orbits.identity import present_states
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
GIVEN_UP = "many starts could not be integrated to their end, so what they lead to may be missing"
LINGERING = "the chaos is in truth a transient, but lasts for ten thousand periods or laps, or more"

_FIRST_RUN, _LONGEST_RUN = 16, 512  # ticks
_PATIENCE = 256  # ticks before a trajectory is measured
_LEAST_MEASURED = 384  # ticks
_LONG_MEASURED = 2048  # for what may be a transient: beside a stable orbit, or with a population that gets rare
_LAST_LIFT = 1024  # ticks
_COSTLY = 1e6  # work, after which steady growth is not followed any further


Fate = int | Attractor | None  # a goal; an attractor that is no orbit; or None, for a start that cannot be integrated


class Census:
    """`tally` counts the fates of the starts. `consider` and `longest` are as in `StableOrbits`."""

    def __init__(self, site: Site, known: list[Station], consider: Consider, longest: int, care: Care) -> None:
        self.site, self.care, self.goals = site, care, StableOrbits(site, known, consider, longest, care)
        self.measured, self.tally, self.tick = Measurements(site), Counter[int | Attractor](), 0.0
        self.work = 0
        self.restless = False  # whether some trajectory has been slow to settle
        self.cycling = False  # whether a heteroclinic cycle has been seen, here or nearby
        self._leaks: dict[Face, tuple[float, int]] = {}  # the swing of a long transient, and the goal that it reaches
        self._failures = 0  # of measurements that were too short to tell
        self._known, self._extinctions = known, Extinctions(care.work, max(longest, Effort.max_periods))
        self._unmeasured: dict[tuple[str, tuple[str, ...]], Attractor] = {}

    def count(self, starts: Matrix, uncounted: int = 0, quiet: bool = False) -> None:
        """The last so many starts have no share. In a `quiet` model, it is enough that a start heads for a goal."""
        fates, counted = self.fates(starts, quiet), len(starts) - uncounted
        for job, fate in enumerate(fates):
            if fate is not None:
                self.tally[fate] += job < counted
        whole = len(self.site.face) == len(self.site.setting.family.populations)
        if whole and fates[:counted].count(None) > max(counted / 8, 2):  # more than the starts that lie far off
            self.site.setting.remarks[GIVEN_UP] = None

    def share(self, fate: int | Attractor) -> tuple[float, float]:
        """And its error."""
        starts = self.tally.total()
        return (share := self.tally[fate] / starts, share_error(share, starts)) if starts else (math.nan, math.nan)

    def attractors(self) -> tuple[Attractor, ...]:
        """Those that are no orbits, each with its share."""
        found = [(fate, *self.share(fate)) for fate in self.tally if isinstance(fate, Attractor)]
        return tuple(dataclasses.replace(a, share=s, errors={"share": error, **a.errors}) for a, s, error in found)

    def fates(self, starts: Matrix, quiet: bool = False, tick: float = 0.0) -> list[Fate]:
        """Those for which the ticks are too long get a second try, with a `tick` of their own."""
        ensemble, overtaxed = Ensemble(self.site, starts, tick or self.tick), dict[int, float]()
        ensemble.aim(self.goals.outlines)
        trends, walls, fates, leaders = Trends(ensemble), Walls(ensemble), dict[int, Fate](), dict[int, int]()
        revivals = Counter[int]()
        while True:
            begun = ensemble.running if self.site.setting.family.vanishing else []
            revived = revivals.total()
            ensemble.run(min(max(ensemble.ticks, _FIRST_RUN), _LONGEST_RUN))
            if not tick:
                overtaxed |= ensemble.overtaxed()
            for job in walls.breached():
                fates[job] = self._lost(trends, job)
            for job, left in self._extinctions.among(ensemble, begun, revivals):
                fates[job] = self._without_slope(trends, job, left)
                ensemble.stop(job)
            if not ensemble.running:
                break
            if revivals.total() > revived:  # their tracks are void
                continue
            trends.note()
            spent = ensemble.work > self.care.work
            last = spent or (ensemble.ticks >= self.care.ticks and ensemble.ticks >= self.goals.needed(ensemble.tick))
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
        if jobs := [job for job in overtaxed if job not in fates]:
            again = self.fates(ensemble.states(ensemble.flock.starts[jobs]), False, min(overtaxed.values()))
            fates.update(zip(jobs, again, strict=True))
        outcomes, nearest = ensemble.flock.outcomes.tolist(), ensemble.flock.nearest.tolist()
        for job, outcome in enumerate(outcomes):
            if job not in fates and job not in leaders:
                fates[job] = nearest[job] if outcome == CAPTURED else self._failure(trends, job)
        return [fates[leaders.get(job, job)] for job in range(len(outcomes))]

    def lasts(self, attractor: Attractor, ticks: int) -> bool:
        """Whether its points all keep off the stable orbits for so long, or for as long as is affordable."""
        ensemble = Ensemble(self.site._replace(face=self._face_of(attractor)), attractor._states, attractor._tick)
        ensemble.flock.tolerance = averages.ROUGH
        ensemble.aim(self.goals.outlines)
        while ensemble.ticks < ticks and ensemble.work < self.care.work and len(ensemble.running) == LANES:
            ensemble.run(_LONGEST_RUN)
        return CAPTURED not in ensemble.flock.outcomes

    def _face_of(self, attractor: Attractor) -> Face:
        family = self.site.setting.family
        return tuple(p for p in self.site.face if family.name_of(p) in attractor.present)

    def _failure(self, trends: Trends, job: int) -> Fate:
        if trends.ensemble.flock.outcomes[job] == SLIDES:
            self.site.setting.remarks[SLIDING] = None
            return self._named(trends, job, UNRESOLVED)
        family = self.site.setting.family
        if family.crashing and (end := crashed(trends.ensemble, job))[1].any():
            return self._after_crash(trends, job, *end)
        if family.vanishing and (left := left_by_collapse(trends.ensemble, job)) is not None:
            return self._after_collapse(trends, job, left)
        if not trends.growing(job):
            return None
        goal = self.goals.far_one(trends.ensemble, job, not self._unmeasured)
        return self._named(trends, job, UNBOUNDED) if goal is None else goal

    def _after_crash(self, trends: Trends, job: int, states: Vector, gone: Flags) -> Fate:
        left, setting = self._extinctions.without(trends.ensemble, states, gone), self.site.setting
        alike = [k for k, goal in enumerate(self.goals) if present_states(goal) == left.present]
        if alike and left.laps:
            return alike[0]
        setting.remarks |= dict.fromkeys(CRASH.format(setting.family.states[i]) for i in np.flatnonzero(gone))
        return self._without_slope(trends, job, left)

    def _after_collapse(self, trends: Trends, job: int, left: tuple[str, ...]) -> Attractor:
        if not left:
            return self._without_slope(trends, job, Survivors(left, 1, 0.0))
        self.site.setting.remarks[COLLAPSE] = None
        seen = dataclasses.replace(trends.attractor(job, UNRESOLVED), present=left)
        return self._unmeasured.setdefault((UNRESOLVED, left), seen)

    def _lost(self, trends: Trends, job: int) -> Attractor:
        """Of a trajectory that errors have taken through a wall."""
        if trends.came_back(job) and len(trends.ensemble.flock.fractions):
            return self._named(trends, job, HETEROCLINIC)
        self.site.setting.remarks[TOO_NEAR] = None
        return self._named(trends, job, UNRESOLVED)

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
            if ticks < QUIET_PATIENCE and not last:
                return fates
            if all(trends.heading(job, 2) is not None for job in running):  # they only creep, so Newton is quicker
                slowest = max(running, key=ensemble.flock.widest.item)
                if not self.goals.hand_over(ensemble, {slowest: ensemble.read(slowest)}):
                    return {job: trends.heading(job, 2) for job in running}
        self.restless |= ticks >= _PATIENCE
        if not quiet and ensemble.forced and ticks == 2 * _FIRST_RUN:
            self.goals.try_resonances(ensemble, _FIRST_RUN // 2)
        busy = [job for job in running if last or trends.heading(job, 2, 0.5) is None]
        readings = ensemble.readings(busy)
        found, refused = self.goals.hand_over(ensemble, readings), Counter[Face]()
        if last and (cycling := [job for job in busy if trends.is_cycling(job, True, False) and self._may_cycle]):
            self._named(
                trends, max(cycling, key=lambda job: len(trends.attractor(job, HETEROCLINIC).present)), HETEROCLINIC
            )
        mature, hurried = last or ticks >= QUIET_PATIENCE, self.care.herding and ensemble.work > self.care.work
        for job, reading in sorted(readings.items(), key=lambda item: item[1].swing):  # transients swing the most
            fate: Fate = self.measured.joined(ensemble, job, reading, hurried) if mature else None
            due = last or (ticks >= _PATIENCE and not found and trends.heading(job, 2, 0.9) is None)
            if fate is None and due and trends.is_cycling(job, last, self.cycling) and self._may_cycle:
                fate = self._named(trends, job, HETEROCLINIC)
            if fate is None and (last or (due and ensemble.work > _COSTLY)) and trends.growing(job):
                fate = self._named(trends, job, UNBOUNDED)
            if (
                fate is None
                and due
                and refused[reading.face] <= (last and not (self.care.glance or hurried))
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

    def _without_slope(self, trends: Trends, job: int, survivors: Survivors) -> Attractor:
        """An orbit that has no linearisation is no goal, and so is listed as an attractor."""
        family, ensemble, (left, laps, period, sinking) = self.site.setting.family, trends.ensemble, survivors
        mean = {name: math.nan if name in left else 0.0 for name in family.states}
        kind = UNRESOLVED if not laps else PERIODIC if period or ensemble.forced else EQUILIBRIUM
        seen = trends.attractor(job, UNRESOLVED)
        # The second point lies so near that a census at another value will probe the face, however thin its basin.
        near = BESIDE * self.site.sizes if sinking is None else math.sqrt(BESIDE) * sinking
        points = np.where([name in left for name in family.states], seen._states, np.outer([0, 1], near))
        if family.crashing:  # a crash needs the others to be common
            points[0] = seen._states[0]
        found = dataclasses.replace(seen, kind=kind, present=left, periods=laps or None, mean=mean, _states=points)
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

    # ---- other attractors

    def _is_worth_measuring(self, ensemble: Ensemble, job: int, reading: Reading, last: bool) -> bool:
        """Not while it drifts or waits for an invader, nor soon after another of its face, unless it repeats."""
        if not self.site.setting.layout(reading.face, 1).indices:
            return False
        if (reading.face, self.goals.repetition(ensemble, job, reading)[0]) in self.goals.passed:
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
        goals = [k for k, goal in enumerate(self.goals) if attracts_on(goal, site.face)]
        outlines = [self.goals.outlines[k] for k in goals]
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
            elif ensemble.forced and attractor.periods and self.goals.magnify_errors:
                attractor, copies = measured(ticks, averages.FINE)
        if Walls(copies).is_grazed():
            site.setting.remarks[TOO_NEAR] = None
            return None
        if attractor and is_by_such_a_face(copies, np.abs([*attractor.mean.values()]) / site.sizes):
            return None
        if attractor and is_negative(attractor, site):
            site.setting.remarks[NEGATIVE] = None
            return None
        if len(copies.running) < len(copies.tracks):
            for goal in copies.flock.nearest[copies.flock.outcomes == CAPTURED][:1]:
                self._leaks[site.face] = reading.swing, goals[goal]
            return None
        self._failures += attractor is None
        if attractor is None or attractor.periods:
            if site.face == self.site.face and self.goals.hand_over(copies, copies.readings(copies.running)):
                ensemble.aim(self.goals.outlines)
            if attractor is None or self.goals.is_an_orbit(copies, attractor):
                return None
        if attractor.kind == UNRESOLVED:
            site.setting.remarks[NEUTRAL] = None
        self.tick = copies.tick
        return self.measured.add(attractor, copies)

    def _lingers(self, ensemble: Ensemble, reading: Reading) -> bool:
        """Whether many starts are still on a transient after the longest run that is reported. Then it is listed."""
        many = 4 * len(ensemble.running) >= len(ensemble.tracks)
        return many and ensemble.ticks >= REPORTING.ticks and self._leak(reading) is not None
