"""Finding attractors: simulate several starts at once, see which repeat, and hand those to Newton's method."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from contin.attractors import convergence, recurrence
from contin.attractors.convergence import CLOSE
from contin.attractors.guesses import solve_from
from contin.core.problem import Station
from contin.core.status import OK, SLIDES
from contin.flow.integrator import march
from contin.flow.timing import configure
from contin.model.angles import wrapped
from contin.native.arrays import LANES, Matrix, Vector
from contin.orbits.identity import fingerprint_of
from contin.orbits.meshes import even_places
from contin.orbits.orbit_problem import Form, OrbitProblem, problem_of
from contin.orbits.setting import Face, Setting
from contin.orbits.shooting import CYCLE, EQUILIBRIUM, FORCED

_TOLERANCE = 1e-4
_MOST_STEPS = 3000  # for each period; a start that needs more is given up
_MOST_TRIES = 3  # in each round, for one face and number of periods
_LONG_RUN = 8  # rounds
_SAMPLES = 400  # of an autonomous trajectory, in each round


def simulation_problem(setting: Setting, face: Face) -> OrbitProblem:
    """The problem that lends ensembles on a face their layout and their system."""
    return OrbitProblem(setting, Form(face, 1, FORCED if setting.family.forced else CYCLE))


class Ensemble:
    """Trajectories on one face, with the `history` of their last round. See `convergence`."""

    def __init__(self, problem: OrbitProblem, value: float, starts: Matrix, sizes: Vector) -> None:
        """`problem` is one from `simulation_problem`."""
        self.problem, self.value, self.sizes, self.forced = problem, value, sizes, problem.kind == FORCED
        batch = self.batch = problem.new_batch(len(starts))
        batch.tolerance, batch.persevere, batch.jumps, batch.most_steps = _TOLERANCE, True, True, _MOST_STEPS
        convergence.launch(problem, batch, starts, sizes)
        self.window = 0.0 if self.forced else 40 / problem.setting.family.scales.rates[problem.active].min()

    @property
    def running(self) -> list[int]:
        return [lane for lane, outcome in enumerate(self.batch.outcomes.tolist()) if outcome == OK]

    @property
    def sliding(self) -> bool:
        return SLIDES in self.batch.outcomes

    def stop(self, lane: int) -> None:
        self.batch.outcomes[lane] = convergence.STOPPED

    def _parameters(self, period: float) -> Vector:
        return np.array([self.value] if self.forced else [math.log(period), self.value])

    def run(self, periods: int, goals: Sequence[Station] = ()) -> None:
        """Go on for so many periods, or without forcing for one window of time. Lanes stop at the goals."""
        batch = self.batch
        batch.starts[:] = wrapped(batch.starts, self.problem.setting.family.leaders)
        self.history = np.zeros((1 + (periods if self.forced else _SAMPLES), *batch.starts.shape))
        if configure(batch.system, self._parameters(self.window)) != OK:
            batch.outcomes[:] = convergence.STOPPED
        elif self.forced:
            marks = self._marks(goals)
            convergence.strobe(self.problem, batch, marks, self.sizes, self.history)
            convergence.stop_near(self.problem, batch, marks, self.sizes)
        else:
            march(batch, even_places(_SAMPLES, 1), self.history)
            self.stop_at(goals)

    def _marks(self, goals: Sequence[Station]) -> Matrix:
        """Their states at the start of each period."""
        return np.concatenate([fingerprint_of(goal).states for goal in goals] or [self.batch.starts[:0]])

    def stop_at(self, goals: Sequence[Station]) -> None:
        """Stop the lanes that have come close to one of these attractors."""
        if self.forced:
            convergence.stop_near(self.problem, self.batch, self._marks(goals), self.sizes)
            return
        for goal in goals:
            states = problem_of(goal).states(goal.u)
            for lane in self.running:
                if convergence.stays_near(self.problem, self.history, lane, states, self.sizes):
                    self.stop(lane)

    def _fate(self, lane: int) -> tuple[Face, Vector]:
        """The populations that are not dying out, and a weight for each coordinate."""
        face = self.problem.form.face
        dying, weights = np.empty(len(face), np.int64), np.empty(self.problem.node_shape[1])
        convergence.fate(self.problem, self.history[len(self.history) // 3 :], lane, self.sizes, dying, weights)
        return tuple([p for p, gone in zip(face, dying.tolist(), strict=True) if not gone]), weights

    def solve(
        self, lane: int, face: Face, periods: int, period: float = 0.0, start: Vector | None = None
    ) -> Station | None:
        """Newton's method from a lane's next lap, on the face that it is heading for."""
        kind = FORCED if self.forced else CYCLE if period else EQUILIBRIUM
        problem = OrbitProblem(self.problem.setting, Form(face, periods, kind))
        start, own = self.history[-1, lane] if start is None else start, problem.layout.active
        if kind == EQUILIBRIUM:
            return solve_from(problem, start[None, own], np.array([self.value]))
        batch, history = problem.new_batch(1), np.zeros((len(problem.places), 1, len(start)))
        convergence.relaunch(problem, batch, start, self.batch.floors)
        batch.tolerance, batch.persevere, batch.jumps = 0.01 * _TOLERANCE, True, True
        parameters = self._parameters(period)
        if configure(batch.system, parameters) or march(batch, problem.places, history) < len(history):
            return None
        return solve_from(problem, history[:-1, 0, own], parameters)

    def _recurrence(self, lane: int, weights: Vector, max_laps: int, last: bool) -> tuple[float, Vector | None, int]:
        """Without forcing: the period (0 if at rest, NaN if unknown), a point on the way, and the laps seen."""
        track = self.history[_SAMPLES // 3 :, lane]
        own, leaders = track[:, self.problem.active], self.problem.leaders
        if leaders.max() >= 0:  # an angle stands as its sine and cosine, and those that turn with it as differences
            angles = own[:, np.unique(leaders[leaders >= 0])]
            own = np.hstack([own - own[:, leaders] * (leaders >= 0), np.sin(angles), np.cos(angles)])
            weights = np.append(weights, np.full(2 * angles.shape[1], 0.5))
        scaled = own * weights
        if np.ptp(scaled, axis=0).max() < 0.1 * CLOSE:
            return 0.0, None, 0
        times = recurrence.ends_of_laps(scaled)
        lap = recurrence.last_repetition(scaled, times, max_laps)
        if lap is None and last:  # the lanes look in turn for cycles of one lap and of two
            lap = recurrence.closest_return(scaled, times, min(1 + lane % 2, max_laps))
        if lap is None:
            return math.nan, None, len(times)
        return lap.length * self.window / _SAMPLES, track[lap.start], len(times)

    def candidates(self, max_periods: int, last: bool) -> Iterator[tuple[int, Station | None]]:
        """Solve from each running lane that nearly repeats, or from all of them in the last round."""
        counts, tried = [], list[tuple[Face, int]]()
        for lane in self.running:
            if self.batch.outcomes.item(lane) != OK:  # the caller stops lanes as orbits are found
                continue
            face, weights = self._fate(lane)
            if self.forced:
                close = 10 * CLOSE if last else CLOSE
                periods = convergence.repetition(self.problem, self.history, lane, weights, max_periods, close)
                if periods and tried.count((face, periods)) < _MOST_TRIES:
                    tried.append((face, periods))
                    yield lane, self.solve(lane, face, periods)
                continue
            period, start, seen = self._recurrence(lane, weights, max_periods, last)
            counts.append(seen)
            if period >= 0 or last:
                yield lane, self.solve(lane, face, 1, period if period > 0 else 0.0, start)
        if counts:  # aim at about twelve laps in the part of the window that is looked at
            self.window *= 6.0 if max(counts) < 2 else 12 / max(counts) if not 6 <= max(counts) <= 20 else 1.0

    def growing(self) -> list[int]:
        """The states that rise without slowing down in some lane, and the sum of all states with them."""
        active, found = self.problem.active, np.zeros(len(self.sizes), bool)
        for lane in self.running:
            with np.errstate(over="ignore", invalid="ignore"):
                states = np.abs(self.problem.states(np.ones(self.problem.size), self.history[1:, lane][:, active]))
                shares = np.column_stack([states / self.sizes, (states / self.sizes).sum(axis=1)])
                _, early, middle, late = (part.mean(axis=0) for part in np.array_split(shares, 4))
                rising = (middle > early * (1 + 10 * _TOLERANCE)) & (late - middle > 0.999 * (middle - early))
            found |= rising[:-1] & rising[-1]
        return np.flatnonzero(found).tolist()

    def symmetric_cycles(self, signs: Vector) -> Iterator[Station | None]:
        """Without forcing: the shortest cycles near the running lanes that `signs` leave as they are.

        They are unstable as a rule, but the windows of stable cycles in a symmetric chaos branch off them.
        """
        problem, lanes, rounds = self.problem, self.running, []
        for _ in range(_LONG_RUN):
            self.run(0)
            rounds.append(self.history[1:, lanes])
        own, tracks = problem.active, np.concatenate(rounds)
        for lane, half in recurrence.mirrored_returns(tracks[:, :, own], signs[own])[:_MOST_TRIES]:
            cycle = OrbitProblem(problem.setting, problem.form, even_places(2 * LANES, 1))
            times = half.start + half.length * np.arange(LANES) / LANES
            nodes = np.column_stack([np.interp(times, np.arange(len(tracks)), tracks[:, lane, i]) for i in own])
            parameters = self._parameters(2 * half.length * self.window / _SAMPLES)
            yield solve_from(cycle, np.vstack([nodes, nodes * signs[own]]), parameters)
