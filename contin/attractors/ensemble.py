"""Many trajectories on one face and at one value: running them, and handing those that repeat to Newton's method."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from contin.attractors import peaks, recurrence
from contin.attractors.flock import MOST_PEAKS, MOST_TOPS, SETTLED, blank_flock, launch, to_states
from contin.attractors.goals import goals_of
from contin.attractors.guesses import solve_from
from contin.attractors.recurrence import CLOSE
from contin.attractors.ticks import INTEGRALS, relay, run_ticks
from contin.core.problem import Station
from contin.core.status import NOT_FINITE, OK, TOO_MANY_STEPS
from contin.flow.batches import connect
from contin.flow.integrator import march
from contin.flow.records import LOGARITHMIC, LOW_FLOOR
from contin.flow.timing import configure
from contin.native.arrays import Matrix, Stack, Vector
from contin.native.moulds import moulded
from contin.orbits.orbit_problem import Form, OrbitProblem
from contin.orbits.setting import Face, Setting
from contin.orbits.shooting import CYCLE, EQUILIBRIUM, FORCED
from contin.orbits.tolerances import ROUGH_ERROR, SUSPECT
from contin.results.orbits import SMALLEST

AT_REST = 0.1 * CLOSE  # a swing
_LAPS_IN_A_TICK = 1.618  # so that the ticks spread evenly round a cycle
_MANY_LAPS = 8  # in a tick
_FAR = 30.0  # sizes
_LONGEST_TICK = 1e4  # times the slowest natural time
_CLOSER = 0.8  # the widest return of the second half of a run, to that of the first
_ALL_BUT_ONE = 1e-12
_NO_SUMS = np.zeros((0, 0, 0))


class Site(NamedTuple):
    """Where trajectories are simulated. `sizes` are typical of the states there."""

    setting: Setting
    value: float
    face: Face
    sizes: Vector


class Reading(NamedTuple):
    """Of the last run of a trajectory."""

    face: Face  # the populations that are not dying out
    weights: Vector
    swing: float


class Ensemble:
    """`tracks` has the last run. `work` counts what all runs have cost, in steps of one state."""

    def __init__(self, site: Site, starts: Matrix, tick: float = 0.0, measuring: bool = False) -> None:
        """`tick` is a time to begin with, if there is no forcing."""
        setting, family = site.setting, site.setting.family
        self.site, self.forced, self.layout = site, family.forced, setting.layout(site.face, 1)
        flock = self.flock = moulded(blank_flock, self.layout, len(starts), measuring, self.forced)
        connect(flock, setting.system(not self.forced))
        launch(flock, starts, site.sizes, family.leaders)
        if (least := family.least[site.face]) is not family.scales.sizes:
            np.minimum(flock.floors, LOW_FLOOR * least, out=flock.floors, where=least < family.scales.sizes)
            flock.faint = np.where(self.layout.coordinates >= 0, least / family.scales.sizes, 1.0)
        if family.classes:
            flock.fractions = np.array([i for i in family.resolved_fractions if i in self.layout.indices], np.int64)
        flock.tolerance, self.work, self.ticks, self.time, self.tick = ROUGH_ERROR, 0, 0, 0.0, tick
        self._respite, flock.relay = 0.0, 0 if family.blueprint.impulses else relay.address
        self.aim(())
        if not self.forced:
            rates = family.scales.rates[self.layout.active]
            self.tick, self._longest = tick or math.tau / math.exp(np.log(rates).mean()), _LONGEST_TICK / rates.min()
            flock.observe, flock.section[:] = peaks.observe.address, self.layout.indices[0]
            flock.peaks = np.empty((len(starts), MOST_PEAKS, len(site.sizes) + 1))
            flock.tops = np.empty((len(starts), len(site.sizes), MOST_TOPS))

    def aim(self, outlines: Sequence[Matrix]) -> None:
        """Set the goals, at which trajectories stop."""
        self.outlines, self.flock.goals = outlines, goals_of(self.flock, outlines, not self.forced)

    @property
    def running(self) -> list[int]:
        return [job for job, outcome in enumerate(self.flock.outcomes.tolist()) if outcome == OK]

    def stop(self, job: int) -> None:
        self.flock.outcomes[job] = SETTLED

    def restart(self, job: int, states: Vector) -> None:
        flock, own = self.flock, self.layout.active
        logs = np.log(np.maximum(states, 1e-300))
        flock.starts[job, own] = np.where(self.layout.coordinates == LOGARITHMIC, logs, states)[own]
        flock.lows[job], flock.rises[job], flock.outcomes[job] = math.inf, 0.0, OK

    def free_fractions(self) -> None:
        """One that has come within rounding of 1 would stay there for good, or go beyond."""
        for i in self.site.setting.family.fractions:
            top = -_ALL_BUT_ONE if self.layout.coordinates[i] == LOGARITHMIC else 1 - _ALL_BUT_ONE
            np.minimum(self.flock.starts[:, i], top, out=self.flock.starts[:, i])

    def states(self, track: Matrix) -> Matrix:
        states = np.empty((len(track), len(self.site.sizes)))
        to_states(self.flock, np.ascontiguousarray(track), states)
        return states

    def up_to_plain(self, track: Matrix) -> Matrix:
        """A track up to its last point that states can hold: none underflows, and no fraction is rounded to 1."""
        logs, fractions = track[:, self.layout.coordinates == LOGARITHMIC], track[:, self.flock.fractions]
        plain = np.flatnonzero((logs > math.log(SMALLEST)).all(axis=1) & (fractions < -SUSPECT).all(axis=1))
        return track[: plain[-1] + 1] if len(plain) else track

    def parameters(self, time: float) -> Vector:
        """Of a problem whose period is this time, if it is not forced."""
        return np.array([self.site.value] if self.forced else [math.log(time), self.site.value])

    def run(self, ticks: int) -> Stack:
        """Gives the sums of each tick, if the trajectories are being measured."""
        flock, system, (count, n) = self.flock, self.flock.system, self.flock.starts.shape
        self.tracks = flock.tracks = np.zeros((count, ticks, n))
        self._readings = dict[int, Reading]()
        sums = flock.sums = np.zeros((count, ticks, INTEGRALS + 2 * n)) if flock.carries else _NO_SUMS
        if configure(system, self.parameters(self.tick)) != OK:
            flock.outcomes[:] = NOT_FINITE
            return sums
        spent, usual = system.spent, (system.longest_step, system.stiff, system.respite)
        # It may have been stiff only for a start far off, and that is soon found again.
        flock.stiff, system.respite = False, self._respite
        if not self.forced:
            flock.turns[:] = 0.0
            if self.site.setting.family.has_angles:  # a steady rotation would be taken in one step, peaks and all
                system.longest_step = 1 / 16
        try:
            run_ticks(flock)
        finally:
            self._respite = system.respite
            system.longest_step, system.stiff, system.respite = usual
        self.tick = system.knots.item(-1, 0) if self.forced else self.tick
        self.ticks, self.time = self.ticks + ticks, self.time + ticks * self.tick
        self.work += int(system.spent - spent)
        return sums

    def read(self, job: int) -> Reading:
        return self._readings.get(job) or self.readings([job])[job]

    def readings(self, jobs: list[int]) -> dict[int, Reading]:
        if unread := [job for job in jobs if job not in self._readings]:
            weights, swings = np.empty((len(unread), len(self.site.sizes))), np.empty(len(unread))
            recurrence.read(self.flock, np.array(unread), weights, swings)
            face, populations = self.site.face, self.site.setting.family.populations
            living = (weights[:, [populations[p].members[0] for p in face]] > 0).tolist()
            faces = (tuple(itertools.compress(face, row)) for row in living)
            self._readings.update(zip(unread, map(Reading, faces, weights, swings.tolist()), strict=True))
        return {job: self._readings[job] for job in jobs}

    def returns(self, job: int) -> Matrix:
        """The track of a forced trajectory. Of any other, its last peaks, each with its time."""
        if self.forced:
            return self.tracks[job]
        count = int(self.flock.turns[job, self.flock.section[job]])
        kept = self.flock.peaks[job, :count]
        return kept if count <= MOST_PEAKS else np.roll(kept, -count, axis=0)

    def fit_ticks(self) -> None:
        """Without forcing: count each trajectory's laps by the state that peaks least, and fit the tick to them."""
        if self.forced:
            return
        laps = []
        for job, (_, weights, swing) in self.readings(self.running).items():
            turns = peaks.choose_section(self.flock, job, weights, 0.03 * swing)
            if swing > ROUGH_ERROR * 10:  # or its peaks may be noise
                laps.append(turns / self.tracks.shape[1])
        change = _LAPS_IN_A_TICK / max(sorted(laps)[len(laps) // 2] if laps else 0.0, _LAPS_IN_A_TICK / 4)
        self.tick = min(self.tick * (1.0 if 0.8 < change < 1.25 else change), self._longest)

    def overtaxed(self) -> dict[int, float]:
        """Those given up in the last run only because a tick has too many of their laps, each with a tick that fits."""
        flock, found = self.flock, dict[int, float]()
        for job, outcome in enumerate(() if self.forced else flock.outcomes.tolist()):
            if outcome == TOO_MANY_STEPS and np.all(np.abs(self.states(flock.results[job, :1])) < _FAR * flock.sizes):
                time = flock.ticks.item(job) * self.tick + flock.reached.item(job)
                laps = min((turns for turns in flock.turns[job].tolist() if turns > 1), default=0.0)
                if laps * self.tick > _MANY_LAPS * time:
                    found[job] = _LAPS_IN_A_TICK * time / laps
        return found

    def repetition(self, job: int, reading: Reading, longest: int, close: float = CLOSE) -> tuple[int, float]:
        """After how many laps a trajectory nearly repeats, or 0. And without forcing, after what time; 0 at rest."""
        if not self.forced and reading.swing < AT_REST:
            return 1, 0.0
        returns = self.returns(job)
        close *= 1.0 if self.forced else min(reading.swing, 1.0)
        lag = recurrence.repetition(self.flock.leaders, returns, reading.weights, longest, close)
        return lag, returns[-1, -1] - returns[-1 - lag, -1] if lag and not self.forced else 0.0

    def closes_in(self, job: int, reading: Reading, laps: int) -> bool:
        """Whether its returns after so many laps have drawn closer in the last run, or are all but exact."""
        returns = self.returns(job)
        if (not self.forced and reading.swing < AT_REST) or len(returns) < laps + 2:
            return True
        recurrence.returns(self.flock.leaders, returns, reading.weights, laps, gaps := np.empty(len(returns) - laps))
        early, late = (half.max() for half in np.array_split(gaps, 2))
        return bool(late < max(_CLOSER * early, SUSPECT * min(reading.swing, 1.0), 10 * self.flock.tolerance))

    def solve(self, point: Vector, face: Face, laps: int, period: float = 0.0) -> Station | None:
        """Newton's method from the next laps of a trajectory, on the face that it is heading for."""
        kind = FORCED if self.forced else CYCLE if period else EQUILIBRIUM
        problem = OrbitProblem(self.site.setting, Form(face, laps if self.forced else 1, kind))
        own = problem.layout.active
        if kind == EQUILIBRIUM:
            return solve_from(problem, point[None, own], np.array([self.site.value]))
        batch, nodes = problem.new_batch(1), np.zeros((len(problem.places), 1, len(self.site.sizes)))
        batch.starts[0, own], batch.floors[own] = point[own], self.flock.floors[own]
        batch.tolerance, batch.persevere, batch.jumps = 0.1 * ROUGH_ERROR, True, True
        parameters = self.parameters(period)
        if configure(batch.system, parameters) or march(batch, problem.places, nodes) < len(nodes):
            return None
        return solve_from(problem, nodes[:-1, 0, own], parameters)
