"""Where to look for orbits, and how hard. A search can find orbits; it cannot prove that there are no more."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from contin.core.problem import Station
from contin.diagrams import seeds
from contin.diagrams.seeds import Collection
from contin.diagrams.settling import Swarm
from contin.errors import InputError, NumericalError
from contin.native.arrays import LANES, Matrix, Vector
from contin.orbits.problem import problem_of
from contin.orbits.records import CYCLE, EQUILIBRIUM, FLIP, FORCED, UNITY
from contin.orbits.setting import Face

MOST_PERIODS = 64
_ROUNDS = (12, 30, 100)  # periods of simulation between looks
_NEAR = 0.05
_FEW = 32  # orbits at one value


@dataclass(frozen=True)
class Effort:
    """The user's settings for a search."""

    search: float = 1
    max_periods: int = 8
    unstable_subharmonics: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.search, int | float | np.number) or not 0 <= self.search <= 1000:
            raise InputError(f"search must be a number from 0 to 1000, not {self.search!r}")
        if not isinstance(self.max_periods, int | np.integer) or not 1 <= self.max_periods <= MOST_PERIODS:
            raise InputError(f"max_periods must be a whole number from 1 to {MOST_PERIODS}, not {self.max_periods!r}")
        if not isinstance(self.seed, int | np.integer) or self.seed < 0:
            raise InputError(f"seed must be a whole number, 0 or more, not {self.seed!r}")

    def plain(self) -> dict[str, float]:
        """As Python's own numbers, for a file."""
        return {name: np.array(value).item() for name, value in vars(self).items()}


def attracts_within_face(station: Station) -> bool:
    first = problem_of(station).first_multiplier
    return not np.any(station.tests[first:] >= -station.noise[first:])


class Search:
    def __init__(self, collection: Collection, effort: Effort) -> None:
        self.collection, self.effort, self.setting = collection, effort, collection.setting
        family = self.family = self.setting.family
        self.interior: Face = tuple(range(len(family.populations)))
        self.lively = False  # whether anything has been seen that makes further orbits likely

    @cached_property
    def random(self) -> np.random.Generator:
        return np.random.default_rng(self.effort.seed)

    @cached_property
    def positive(self) -> NDArray[np.bool_]:
        kept = {*self.family.structure.nonnegative, *(i for p in self.family.populations for i in p.members)}
        return np.array([i in kept for i in range(len(self.family.states))])

    def begin(self, values: Sequence[float]) -> None:
        """Find the first orbits. This is no part of the search proper, and is done whatever the effort."""
        for value in values:
            if lowest := seeds.lowest_orbit(self.setting, value):
                self.collection.offer(lowest)
                break
        else:  # the lowest face is singular, or Newton's method needs a better start
            for face in dict.fromkeys([(), *((p,) for p in self.interior), self.interior]):
                for value in values[:2]:
                    self.settle(face, value, self.collection.known(value))
        if start := seeds.given_start(self.setting):
            own = self.setting.own_value(values[0])
            if guess := seeds.from_constant(self.setting, *start, own):
                self.collection.offer(guess)
            self.settle(start[0], own, self.collection.known(own), start[1][None])

    def simulate(self, value: float) -> None:
        """Look for attractors among all populations, and on each face that seems to lack one."""
        known = self.collection.known(value)
        faces = {problem_of(station).form.face for station in known}
        settled = {problem_of(station).form.face for station in known if attracts_within_face(station)}
        restless = [face for face in faces - settled if face != self.interior and self._can_oscillate(face, known)]
        for face in [*sorted(restless), self.interior]:
            self.settle(face, value, known)

    def _can_oscillate(self, face: Face, known: list[Station]) -> bool:
        """Whether an orbit of this face is unstable otherwise than as a saddle between two outcomes."""
        for station in known:
            problem = problem_of(station)
            unstable = np.count_nonzero(station.tests[problem.first_multiplier :] > 0)
            if problem.form.face == face and len(problem.active) > 1 and (unstable > 1 or station.tests[FLIP] < 0):
                return True
        return False

    def admit_invaders(self, value: float) -> None:
        """Let each invader in, whatever its rate, and follow its handicap past the first orbit."""
        done = 0
        while done < len(known := self.collection.known(value)):
            faces = {problem_of(station).form.face for station in known}
            for station in known[done:]:
                problem, face = problem_of(station), problem_of(station).form.face
                # A face that has an orbit seldom has a second, unless something has hinted at it.
                unseen = [p for p in problem.layout.missing if tuple(sorted((*face, p))) not in faces]
                for invader in problem.layout.missing if self.lively and len(known) < _FEW else unseen:
                    seeds.let_in(self.collection, station, invader, thorough=True)
            done = len(known)

    def _sizes(self, known: list[Station]) -> Vector:
        """The largest that each state is on a known orbit, or else its natural size."""
        natural = self.family.scales.sizes
        sizes = np.zeros(len(natural))
        for station in known:
            problem = problem_of(station)
            sizes = np.maximum(sizes, np.abs(problem.states(station.u)).max(axis=0))
        return np.where(sizes > 1e-6 * natural, np.where(self.positive, sizes, np.maximum(sizes, natural)), natural)

    def _starts(self, face: Face, known: list[Station], sizes: Vector, count: int) -> Matrix:
        """Scattered over the states' sizes; but in a lively model every other one disturbs a known orbit.

        The first two lie far above and far below all that is known, beyond any threshold between two outcomes.
        """
        strata = (np.argsort(self.random.random((count, len(sizes))), axis=0) + self.random.random((count, 1))) / count
        starts = sizes * np.where(self.positive, 10 ** (2.6 * strata - 2), 6 * strata - 3)
        if count > 1:
            natural, reach = self.family.scales.sizes, 10 ** self.random.uniform(1.5, 3)
            extremes = [np.maximum(sizes, natural) * reach, np.minimum(sizes, natural) / reach]
            starts[:2] = np.where(self.positive, extremes, starts[:2])
        own = [station for station in known if problem_of(station).form.face == face]
        for lane in range(1, count, 2) if own and self.lively else ():
            station = own[self.random.integers(len(own))]
            problem, kick = (problem_of(station), self.random.normal(0, 10 ** self.random.uniform(-1.3, 0), len(sizes)))
            centre = problem.states(station.u, problem.nodes(station.u)[:1])[0]
            scaled = centre * np.exp(
                kick * np.where(problem.layout.plain, 0.5, 5.0).clip(None, np.where(kick > 0, 1.5, 5.0))
            )
            starts[lane] = np.where(
                self.positive & (centre > 0), scaled, np.where(self.positive, starts[lane], centre + kick * sizes)
            )
        return starts

    def guess(self, value: float) -> None:
        """Newton's method from random starts, which can find orbits that repel."""
        for _ in range(4 if self.lively else 1):
            self._guess_once(value)
        if self.lively:
            self._guess_between(value)

    def _guess_between(self, value: float) -> None:
        """Two attractors have a threshold between them, which is often an orbit."""
        known = self.collection.known(value)
        for face in {problem_of(station).form.face: None for station in known}:
            form = seeds.simplest_form(self.setting, face)
            alike = [station for station in known if problem_of(station).form == form]
            stable = [station for station in alike if attracts_within_face(station)]
            if len(stable) < 2 or len(alike) >= 2 * len(stable) - 1:
                continue
            a, b = (stable[k] for k in self.random.permutation(len(stable))[:2])
            for station in seeds.blends(a, b, (np.arange(6) + self.random.random()) / 6, value):
                self._consider(station)

    def _guess_once(self, value: float) -> None:
        known = self.collection.known(value)
        sizes = self._sizes(known)
        face = self.interior
        if self.lively and self.random.random() < 0.4:
            face = tuple(p for p in face if self.random.random() < 0.7)
        if not self.collection.has_room(face):
            return
        start = self._starts(face, [], sizes, 1)
        self._consider(seeds.from_constant(self.setting, face, start[0], value))
        foci = [
            s
            for s in known
            if problem_of(s).kind == EQUILIBRIUM and problem_of(s).oscillates(s) and attracts_within_face(s)
        ]
        if foci:  # an unstable cycle may ring a stable focus
            self._consider(
                seeds.around_focus(foci[self.random.integers(len(foci))], 10 ** self.random.uniform(-0.4, 0.9))
            )
        if (
            self.effort.unstable_subharmonics
            and self.family.forced
            and (face or not self.positive.all() or not self.interior)
        ):
            swarm = Swarm(self.setting, face, value, self._starts(face, known, sizes, LANES), sizes)
            swarm.run(2)
            for lane in swarm.running:
                self._consider(swarm.solve(lane, face, int(self.random.integers(1, self.effort.max_periods + 1))))

    def _consider(self, station: Station | None) -> bool:
        """Offer an orbit, if it is of a kind that was asked for. Gives whether it attracts within its face."""
        if station is None or seeds.beyond_a_pole(station, self.collection):
            return False
        problem, attracts = problem_of(station), attracts_within_face(station)
        # With a multiplier of 1 it is one of a continuum, as in a conservative system, and has no branch.
        isolated = problem.kind != CYCLE or not problem.is_degenerate(station)
        # A conservative system also has endless orbits that are all but a continuum.
        logs = station.tests[problem.first_multiplier :]
        if problem.kind == FORCED and len(logs) > 1 and abs(logs.sum()) < station.noise[-1]:
            isolated = abs(station.tests[UNITY]) > 0.01
        wanted = attracts or problem.form.periods == 1 or self.effort.unstable_subharmonics
        if isolated and wanted and self.collection.offer(station):
            self.lively = True
        return attracts

    def settle(self, face: Face, value: float, known: list[Station], starts: Matrix | None = None) -> None:
        if not self.setting.layout(face, 1).active.size or not self.collection.has_room(face):
            return
        sizes = self._sizes(known)
        swarm = Swarm(
            self.setting, face, value, self._starts(face, known, sizes, LANES) if starts is None else starts, sizes
        )
        goals = [station for station in known if self._attracts_on(station, face)]
        for count, periods in enumerate(_ROUNDS):
            swarm.run(max(periods, 3 * self.effort.max_periods) if count else periods)
            self._stop_arrivals(swarm, goals)
            if not swarm.running:
                return
            # Where nothing oscillates, lanes that are still on their way only creep, and Newton's method is quicker.
            quiet = not self.lively and bool(goals) and swarm.forced
            try:
                candidates = swarm.candidates(self.effort.max_periods, quiet or count == len(_ROUNDS) - 1)
                for tries, (lane, station) in enumerate(candidates, 1):
                    if self._consider(station) and station is not None and self._attracts_on(station, face):
                        swarm.stop(lane)
                        goals.append(station)
                        self._stop_arrivals(swarm, goals[-1:])
                    if quiet and not self.lively and tries == 2:
                        return
            except NumericalError:
                return
            if not swarm.running:
                return

    @staticmethod
    def _attracts_on(station: Station, face: Face) -> bool:
        own = problem_of(station).form.face
        invaders = [p for p in face if p not in own]
        return (
            set(own) <= set(face)
            and attracts_within_face(station)
            and all(seeds.invasion_test(station, p) < 0 for p in invaders)
        )

    @staticmethod
    def _stop_arrivals(swarm: Swarm, goals: list[Station]) -> None:
        """Stop the lanes that have come close to a known attractor."""
        now = swarm.shapes(swarm.history[-1] if swarm.forced else swarm.history[-200:])
        for goal in goals:
            problem = problem_of(goal)
            states = problem.states(goal.u)[:, swarm.active]
            if problem.kind == FORCED:
                states = states[problem.places[:-1] % swarm.setting.intervals == 0]
            reach = np.where(swarm.logarithmic & (states > 0), states, np.maximum(np.abs(states), 0.3 * swarm.sizes))
            with np.errstate(over="ignore"):
                gaps = (np.abs(now[..., None, :] - states) / reach).max(axis=-1)
            if problem.kind == FORCED:
                near = gaps.min(axis=-1) < _NEAR
            elif problem.kind == CYCLE:  # the samples may miss nodes in its fast phases
                near = np.median(gaps.min(axis=0), axis=-1) < _NEAR
            else:
                near = gaps[-40:].max(axis=0)[:, 0] < _NEAR
            for lane in np.flatnonzero(near).tolist():
                swarm.stop(lane)


def spread_values(low: float, high: float, count: int, first: int = 0) -> list[float]:
    """Values that fill a range ever more finely, and are never round. A range of decades is filled by decades too."""
    shares = [(0.4472136 + 0.6180339887 * k) % 1 for k in range(first, first + count)]
    if low * high > 0 and max(low / high, high / low) > 30:
        return [low * (high / low) ** s if k % 2 else low + s * (high - low) for k, s in enumerate(shares, first)]
    return [low + share * (high - low) for share in shares]
