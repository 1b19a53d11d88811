"""Where to look for orbits, and how hard. A search can find orbits; it cannot prove that there are no more."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from contin.attractors import guesses, initial_states
from contin.attractors.ensemble import Ensemble, simulation_problem
from contin.attractors.guesses import Collection
from contin.attractors.initial_states import RandomState
from contin.core.problem import Station
from contin.errors import InputError, NumericalError
from contin.native.arrays import LANES, Matrix, Vector
from contin.native.functions import brief
from contin.orbits.orbit_problem import OrbitProblem, problem_of
from contin.orbits.setting import Face, joined
from contin.orbits.shooting import CYCLE, EQUILIBRIUM, FLIP, FORCED, UNITY, Shooting
from contin.orbits.unknowns import raise_peaks

MOST_PERIODS = 64
_ROUNDS = (12, 30, 100)  # periods of simulation between looks
_FEW = 32  # orbits at one value
_FAR_ABOVE = 1e6  # the natural sizes; what still grows there has no bound
_STEPS_FAR_ABOVE = 1500  # in a period
SLIDING = "some solutions slide along a threshold, and an attractor that does so is not listed"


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
        return {name: value.item() if isinstance(value, np.generic) else value for name, value in vars(self).items()}


@brief
def _attracts(problem: Shooting, row: Vector, first: int) -> bool:
    for test in range(first, len(problem.tests)):
        at = 2 * len(problem.u) + test
        if row[at] >= -row[at + len(problem.tests)]:
            return False
    return True


def attracts_within_face(station: Station) -> bool:
    problem = problem_of(station)
    return bool(_attracts(problem, station.row, problem.first_multiplier))


class Search:
    def __init__(self, collection: Collection, effort: Effort) -> None:
        self.collection, self.effort, self.setting = collection, effort, collection.setting
        family = self.family = self.setting.family
        self.interior: Face = tuple(range(len(family.populations)))
        # Whether anything has been seen that makes further orbits likely. No branch leads past a threshold or a turn.
        self.thorough = bool(family.program.thresholds) or family.has_angles
        self._generator = RandomState(state=int(effort.seed) % 2**63)
        self._problems: dict[Face, OrbitProblem] = {}

    def _random(self) -> float:
        return initial_states.uniform(self._generator)

    def _one_of(self, stations: list[Station]) -> Station:
        return stations[int(self._random() * len(stations))]

    def begin(self, values: Sequence[float]) -> None:
        """Find the first orbits. This is no part of the search proper, and is done whatever the effort."""
        for value in values:
            if lowest := guesses.lowest_orbit(self.setting, value):
                self.collection.offer(lowest)
                break
        else:  # the lowest face is singular, or Newton's method needs a better start
            for face in dict.fromkeys([(), *((p,) for p in self.interior), self.interior]):
                for value in values[:2]:
                    self.settle(face, value, self.collection.known(value))
        if start := guesses.given_start(self.setting):
            own = self.setting.own_value(values[0])
            if guess := guesses.from_constant(self.setting, *start, own):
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

    def look_for_growth(self, value: float) -> None:
        """Where no orbit is stable, see whether that is because some states grow without bound, and remark on it."""
        known, family = self.collection.known(value), self.family
        if any(self._attracts_on(station, self.interior) for station in known) or not family.positive.any():
            return
        far = family.scales.sizes * np.where(family.positive, _FAR_ABOVE, 1.0)
        ensemble = self._ensemble(self.interior, value, known, far * np.array([[1.0], [1e-3]]) ** family.positive)
        ensemble.batch.most_steps = _STEPS_FAR_ABOVE
        ensemble.run(_ROUNDS[-1])
        if names := [family.states[i] for i in ensemble.growing() if family.positive[i]]:
            (axis,), grow = self.setting.axes, "grows" if len(names) == 1 else "grow"
            place = f"at {axis.name} = {value:.6g}, " if axis.name else ""
            self.setting.remarks[f"{place}{', '.join(names)} {grow} without bound, so no orbit is approached"] = None

    def _can_oscillate(self, face: Face, known: list[Station]) -> bool:
        """Whether an orbit of this face is unstable otherwise than as a saddle between two outcomes."""
        for station in known:
            problem = problem_of(station)
            if problem.form.face != face or len(problem.layout.indices) < 2:
                continue
            unstable = sum(size > 0 for size in station.tests[problem.first_multiplier :].tolist())
            if unstable > 1 or station.test(FLIP) < 0:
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
                unseen = [p for p in problem.layout.missing if joined(face, p) not in faces]
                for invader in problem.layout.missing if self.thorough and len(known) < _FEW else unseen:
                    guesses.let_in(self.collection, station, invader, whole=True)
            done = len(known)

    def _sizes(self, known: list[Station]) -> Vector:
        """The largest that each state is on a known orbit, or else its natural size."""
        sizes = np.zeros(len(self.family.states))
        for station in known:
            raise_peaks(problem_of(station), station.row, sizes)
        initial_states.fill_in_sizes(sizes, self.family.scales.sizes, self.family.positive)
        sizes[self.family.leaders >= 0] = 1.05  # so that the starts go all the way round
        return sizes

    def _starts(self, face: Face, known: list[Station], sizes: Vector) -> Matrix:
        """Scattered over the states' sizes; but in a thorough search every other one disturbs a known orbit."""
        family, points = self.family, np.empty((LANES, len(sizes)))
        initial_states.scatter(self._generator, sizes, family.positive, points)
        initial_states.push_out(self._generator, sizes, family.scales.sizes, family.positive, points)
        own = [station for station in known if problem_of(station).form.face == face] if self.thorough else []
        for point in points[1::2] if own else ():
            problem = problem_of(station := self._one_of(own))
            centre = problem.states(station.u)[0]
            initial_states.disturb(self._generator, centre, sizes, family.positive, problem.layout.coordinates, point)
        return points

    def _ensemble(self, face: Face, value: float, known: list[Station], given: Matrix | None = None) -> Ensemble:
        if face not in self._problems:
            self._problems[face] = simulation_problem(self.setting, face)
        sizes = self._sizes(known)
        points = self._starts(face, known, sizes) if given is None else given
        return Ensemble(self._problems[face], value, points, sizes)

    def guess(self, value: float) -> None:
        """Newton's method from random starts, which can find orbits that repel. With no invaders, only it can."""
        family = self.family
        points = np.empty((4 if self.thorough or not self.interior else 1, len(family.states)))
        initial_states.scatter(self._generator, self._sizes(self.collection.known(value)), family.positive, points)
        for point in points:
            self._guess_once(value, point)
        if self.thorough:
            self._guess_between(value)

    def guess_equilibria(self, value: float) -> None:
        """Without forcing, Newton's method costs next to nothing, so it gets many more starts."""
        points = np.empty((LANES, len(self.family.states)))
        initial_states.scatter(self._generator, self._sizes(self.collection.known(value)), self.family.positive, points)
        for point in points if self.collection.has_room(self.interior) else ():
            self._consider(guesses.from_constant(self.setting, self.interior, point, value))

    def _guess_between(self, value: float) -> None:
        """Two attractors have a threshold between them, which is often an orbit."""
        known = self.collection.known(value)
        for face in {problem_of(station).form.face: None for station in known}:
            form = guesses.simplest_form(self.setting, face)
            alike = [station for station in known if problem_of(station).form == form]
            stable = [station for station in alike if attracts_within_face(station)]
            if len(stable) < 2 or len(alike) >= 2 * len(stable) - 1:
                continue
            stable.remove(a := self._one_of(stable))
            for station in guesses.blends(a, self._one_of(stable), (np.arange(6) + self._random()) / 6, value):
                self._consider(station)

    def _guess_once(self, value: float, start: Vector) -> None:
        known, face = self.collection.known(value), self.interior
        if self.thorough and self._random() < 0.4:
            face = tuple(p for p in face if self._random() < 0.7)
        if not self.collection.has_room(face):
            return
        self._consider(guesses.from_constant(self.setting, face, start, value))
        foci = [
            s
            for s in known
            if problem_of(s).kind == EQUILIBRIUM and problem_of(s).oscillates(s) and attracts_within_face(s)
        ]
        if foci:  # an unstable cycle may ring a stable focus
            self._consider(guesses.around_focus(self._one_of(foci), 10 ** (1.3 * self._random() - 0.4)))
        if (
            self.effort.unstable_subharmonics
            and self.family.forced
            and (face or not self.family.positive.all() or not self.interior)
        ):
            ensemble = self._ensemble(face, value, known)
            ensemble.run(2)
            for lane in ensemble.running:
                self._consider(ensemble.solve(lane, face, 1 + int(self._random() * self.effort.max_periods)))

    def _consider(self, station: Station | None) -> bool:
        """Offer an orbit, if it is of a kind that was asked for. Gives whether it attracts within its face."""
        if station is None or guesses.beyond_a_pole(station, self.collection):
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
            self.thorough = True
        return attracts

    def settle(self, face: Face, value: float, known: list[Station], given: Matrix | None = None) -> None:
        if not self.setting.layout(face, 1).indices or not self.collection.has_room(face):
            return
        ensemble = self._ensemble(face, value, known, given)
        goals = [station for station in known if self._attracts_on(station, face)]
        for count, periods in enumerate(_ROUNDS):
            ensemble.run(max(periods, 3 * self.effort.max_periods) if count else periods, goals)
            if ensemble.sliding:
                self.setting.remarks[SLIDING] = None
            if not ensemble.running:
                return
            # Where nothing oscillates, lanes that are still on their way only creep, and Newton's method is quicker.
            quiet = not self.thorough and bool(goals) and ensemble.forced
            try:
                candidates = ensemble.candidates(self.effort.max_periods, quiet or count == len(_ROUNDS) - 1)
                for tries, (lane, station) in enumerate(candidates, 1):
                    if self._consider(station) and station is not None and self._attracts_on(station, face):
                        ensemble.stop(lane)
                        goals.append(station)
                        ensemble.stop_at([station])
                    if quiet and not self.thorough and tries == 2:
                        return
            except NumericalError:
                return
            if not ensemble.running:
                return
        for order, signs, _ in () if ensemble.forced else self.family.symmetries:
            if (order == np.arange(len(order))).all():
                for station in ensemble.symmetric_cycles(signs):
                    self._consider(station)

    @staticmethod
    def _attracts_on(station: Station, face: Face) -> bool:
        own = problem_of(station).form.face
        invaders = [p for p in face if p not in own]
        return (
            set(own) <= set(face)
            and attracts_within_face(station)
            and all(guesses.invasion_test(station, p) < 0 for p in invaders)
        )


def spread_values(low: float, high: float, count: int, first: int = 0) -> list[float]:
    """Values that fill a range ever more finely, and are never round. A range of decades is filled by decades too."""
    shares = [(0.4472136 + 0.6180339887 * k) % 1 for k in range(first, first + count)]
    if low * high > 0 and max(low / high, high / low) > 30:
        return [low * (high / low) ** s if k % 2 else low + s * (high - low) for k, s in enumerate(shares, first)]
    return [low + share * (high - low) for share in shares]
