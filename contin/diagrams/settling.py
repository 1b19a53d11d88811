"""Finding attractors: simulate several starts at once, see which repeat, and hand those to Newton's method."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from contin.core.problem import Station
from contin.diagrams.seeds import coordinates_of, solve_from
from contin.flow.integrator import march
from contin.flow.timing import configure
from contin.native.arrays import Indices, Matrix, Stack, Vector
from contin.orbits.identity import repeats
from contin.orbits.problem import Form, OrbitProblem, problem_of
from contin.orbits.records import CYCLE, EQUILIBRIUM, FORCED
from contin.orbits.setting import Face, Setting
from contin.orbits.switching import shortened

_TOLERANCE = 1e-4
_MOST_STEPS = 3000  # for each period; a start that needs more is given up
_CLOSE = 0.03  # a trajectory that returns this closely is worth Newton's method
_MOST_TRIES = 3  # in each round, for one face and number of periods
_SAMPLES = 400  # of an autonomous trajectory, in each round


class Swarm:
    """Trajectories on one face. `history[time, lane]` holds the face's coordinates, at amplitude 1."""

    def __init__(self, setting: Setting, face: Face, value: float, starts: Matrix, sizes: Vector) -> None:
        self.setting, self.face, self.value, self.forced = setting, face, value, setting.family.forced
        problem = self.problem = OrbitProblem(setting, Form(face, 1, FORCED if self.forced else CYCLE))
        self.active, self.sizes = problem.layout.active, sizes[problem.layout.active]
        batch = self.batch = problem.new_batch(len(starts))
        batch.starts[:, self.active], batch.face[0, self.active] = coordinates_of(problem, starts), 1.0
        batch.floors[problem.layout.plain] = 1e-3 * sizes[problem.layout.plain]
        batch.tolerance, batch.persevere, batch.jumps, batch.most_steps = _TOLERANCE, True, True, _MOST_STEPS
        self.window = 40 / setting.family.scales.rates[self.active].min()
        self.history: Stack = np.zeros((0, len(starts), len(self.active)))
        self.logarithmic = problem.layout.logarithmic

    @property
    def running(self) -> list[int]:
        return np.flatnonzero(self.batch.outcomes == 0).tolist()

    def stop(self, lane: int) -> None:
        self.batch.outcomes[lane] = -1

    def _parameters(self, period: float) -> Vector:
        return np.array([self.value] if self.forced else [math.log(period), self.value])

    def _march(self, places: Vector, period: float) -> Stack:
        history = np.zeros((len(places), *self.batch.starts.shape))
        if configure(self.batch.system, self._parameters(period)) == 0:
            march(self.batch, places, history)
        else:
            self.batch.outcomes[:] = -1
        return history[:, :, self.active]

    def run(self, periods: int) -> None:
        """Go on for so many periods, or without forcing for one window of time."""
        if self.forced:
            intervals = self.setting.intervals
            self.history = self._march(np.arange(periods * intervals + 1.0), 0.0)[::intervals]
        else:
            self.history = self._march(np.linspace(0, 1, _SAMPLES + 1), self.window)

    def shapes(self, coordinates: Matrix) -> Matrix:
        return np.exp(np.minimum(coordinates, 700), out=coordinates.copy(), where=self.logarithmic)

    def _fates(self, tracks: Stack) -> tuple[list[Face], Matrix]:
        """For each lane, the populations that are not dying out; and a weight for each coordinate, 0 if it is."""
        third, owner = len(tracks) // 3, self.problem.layout.amplitude_of
        sizes = np.abs(self.shapes(tracks[-3 * third :])).reshape(3, third, *tracks.shape[1:]).max(axis=1)
        early, middle, late = sizes / self.sizes @ (owner[:, None] == np.arange(len(self.face) + 1))
        falling = (late < 0.97 * middle) & (middle < 0.97 * early) & (late * early < 1.5 * middle**2)
        dying = (late < 1e-200) | (falling & (late < 1e-3))
        dying[:, -1] = False  # the column of the states that belong to no population
        linear = np.where(owner < 0, sizes[2] + 1e-3 * self.sizes, 2 * late[:, owner] * self.sizes + 1e-300)
        faces = [tuple(p for p, gone in zip(self.face, row, strict=False) if not gone) for row in dying.tolist()]
        return faces, np.where(dying[:, owner], 0.0, np.where(self.logarithmic, 0.5, 1 / linear))

    def solve(
        self, lane: int, face: Face, periods: int, period: float = 0.0, start: Vector | None = None
    ) -> Station | None:
        """Newton's method from a lane's next lap, on the face that it is heading for."""
        kind = FORCED if self.forced else CYCLE if period else EQUILIBRIUM
        problem = OrbitProblem(self.setting, Form(face, periods, kind))
        states = np.zeros(len(problem.natural))
        states[self.active] = self.history[-1, lane] if start is None else start
        if kind == EQUILIBRIUM:
            return solve_from(problem, states[None, problem.layout.active], np.array([self.value]))
        batch, history = problem.new_batch(1), np.zeros((len(problem.places), 1, len(states)))
        own = problem.layout.active
        batch.starts[0, own], batch.face[0, own] = states[own], 1.0
        batch.floors[problem.layout.plain] = self.batch.floors[problem.layout.plain]
        batch.tolerance, batch.persevere, batch.jumps = 0.01 * _TOLERANCE, True, True
        if configure(batch.system, self._parameters(period)) or march(batch, problem.places, history) < len(history):
            return None
        station = solve_from(problem, history[:-1, 0, own], self._parameters(period))
        while station is not None and (laps := repeats(station, 1e-5)) > 1:
            short = shortened(station, laps)
            station = problem_of(short).solve(short.u)
        return station

    def _lags(self, weights: Matrix, max_periods: int) -> tuple[Indices, Vector]:
        """Under forcing: the number of periods after which each lane best repeats, and how closely."""
        tracks, lags, best = self.history * weights, np.ones(len(weights), np.int64), np.full(len(weights), np.inf)
        for lag in range(1, min(max_periods, len(tracks) // 2) + 1):
            miss = np.abs(tracks[-lag:] - tracks[-2 * lag : -lag]).max(axis=(0, 2))
            better = (miss < 0.3 * best) & (best > 0.1 * _CLOSE)
            lags[better], best[better] = lag, miss[better]
        return lags, best

    def _recurrence(self, lane: int, weights: Vector, max_laps: int) -> tuple[float, Vector | None, int]:
        """Without forcing: the period (0 if at rest, NaN if unknown), a slow point, and the laps seen."""
        track = self.history[_SAMPLES // 3 :, lane]
        scaled = track * weights
        swings = np.ptp(scaled, axis=0)
        if swings.max() < 0.1 * _CLOSE:
            return 0.0, None, 0
        signal = scaled[:, swings.argmax()] - scaled[:, swings.argmax()].mean()
        rises = np.flatnonzero((signal[:-1] < 0) & (signal[1:] >= 0))
        times = rises - signal[rises] / (signal[rises + 1] - signal[rises])
        for laps in range(1, min(max_laps, (len(times) - 1) // 2) + 1):
            ends = times[-2 * laps - 1 :: laps]
            lengths = np.diff(ends)
            if lengths[1] < 10 * laps or abs(lengths[1] - lengths[0]) > _CLOSE * lengths[1] + 1:
                continue
            earlier, later = (scaled[int(ends[i]) : int(ends[i + 1]) + 1] for i in (0, 1))
            if (
                max(
                    np.abs(earlier.max(axis=0) - later.max(axis=0)).max(),
                    np.abs(earlier.min(axis=0) - later.min(axis=0)).max(),
                )
                < 3 * _CLOSE * swings.max()
            ):
                slowest = int(ends[1]) + int(np.abs(np.diff(later, axis=0)).max(axis=1).argmin())
                return lengths[1] * self.window / _SAMPLES, track[slowest], len(times)
        return math.nan, None, len(times)

    def candidates(self, max_periods: int, last: bool) -> Iterator[tuple[int, Station | None]]:
        """Solve from each running lane that nearly repeats, or from all of them in the last round."""
        laps, tried = [], list[tuple[Face, int]]()
        with np.errstate(all="ignore"):
            faces, weights = self._fates(self.history[len(self.history) // 3 :])
            lags, misses = self._lags(weights, max_periods if self.forced else 0)
        for lane in range(len(self.batch.outcomes)):
            if self.batch.outcomes[lane] != 0:  # checked late, since the caller stops lanes as orbits are found
                continue
            if self.forced:
                kind = faces[lane], lags.item(lane)
                if misses[lane] < (10 * _CLOSE if last else _CLOSE) and tried.count(kind) < _MOST_TRIES:
                    tried.append(kind)
                    yield lane, self.solve(lane, faces[lane], lags.item(lane))
                continue
            period, start, seen = self._recurrence(lane, weights[lane], max_periods)
            laps.append(seen)
            if period >= 0 or last:
                yield lane, self.solve(lane, faces[lane], 1, period if period > 0 else 0.0, start)
        if laps:  # aim at about twelve laps in the part of the window that is looked at
            self.window *= 6.0 if max(laps) < 2 else 12 / max(laps) if not 6 <= max(laps) <= 20 else 1.0
