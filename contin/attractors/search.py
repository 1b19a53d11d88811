"""Where to look for orbits and attractors. A search can find them; it cannot prove that there are no more."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from contin.attractors import guesses, recurrence, saddles, starts
from contin.attractors.care import SURVEYING, Care
from contin.attractors.census import Census
from contin.attractors.effort import Effort
from contin.attractors.ensemble import Ensemble, Site
from contin.attractors.guesses import Collection, attracts_within_face
from contin.attractors.unstable_cycles import cycles_within
from contin.core.problem import Station
from contin.errors import NumericalError
from contin.flow.timing import configure
from contin.native.arrays import LANES, Matrix, Vector
from contin.orbits.identity import outline, present_states
from contin.orbits.orbit_problem import problem_of
from contin.orbits.setting import Face, Setting, joined
from contin.orbits.shooting import CYCLE, EQUILIBRIUM, FLIP, FORCED, UNITY
from contin.orbits.unknowns import raise_peaks
from contin.results.attractors import CHAOS, UNBOUNDED

Met = tuple[Station, int]  # an orbit, and its laps

_HANDICAP_WORK = 2e7  # after which invaders are let in only on faces that have no orbit
_MOST_POPULATIONS = 9  # for which every face gets a guess
_FEW = 32  # orbits at one value
_GUESS_WORK, _MOST_IN_VAIN = 3e6, 6e6  # as `System` counts it: about 0.3 s for one guess, and twice that for failures


class Search:
    def __init__(self, collection: Collection, effort: Effort) -> None:
        self.collection, self.effort, self.setting = collection, effort, collection.setting
        family = self.family = self.setting.family
        self.interior: Face = tuple(range(len(family.populations)))
        # Whether anything has been seen that makes further orbits likely. No branch leads past a threshold or a turn.
        self.thorough = bool(family.program.thresholds) or family.has_angles
        self.escapes = False  # whether some start has grown without bound, so that infinity has a basin too
        self.saddles: list[Met] = []  # unstable orbits that were not asked for
        self.finds = 0  # of orbits that no branch led to
        self._in_vain = [0.0, 0.0]  # the work of guesses that have failed: of other orbits, and of cycles
        self._generator = starts.RandomState(state=int(effort.seed) % 2**63)

    def _random(self) -> float:
        return starts.uniform(self._generator)

    def _one_of(self, stations: list[Station]) -> Station:
        return stations[int(self._random() * len(stations))]

    def begin(self, values: Sequence[float]) -> None:
        """Find the first orbits. This is no part of the search proper, and is done whatever the effort."""
        for value in values:
            if lowest := guesses.lowest_orbit(self.setting, value):
                self.collection.offer(lowest)
                if self.family.structure.can_vanish and not attracts_within_face(lowest):
                    self._let_hosts_in(lowest)
                break
        else:  # the lowest face is singular, or Newton's method needs a better start
            for face in dict.fromkeys([(), *((p,) for p in self.interior), self.interior]):
                for value in values[:2]:
                    self.settle(face, value)
        if start := guesses.given_start(self.setting):
            self._from_start(*start, self.setting.own_value(values[0]))

    def _let_hosts_in(self, lowest: Station) -> None:
        """Hosts that are no population may grow over the whole range, and then no point leads to their orbit."""
        if self.family.latent(present_states(lowest)) and len(self.collection.known(lowest.value)) < 2:
            self.settle((), lowest.value)

    def _from_start(self, face: Face, start: Vector, value: float) -> None:
        """The orbit that the model's [start] is on, stable or not, and else the one that it leads to."""
        if guess := guesses.from_constant(self.setting, face, start, value):
            self.collection.offer(guess)
        if not self.setting.layout(face, 1).indices:
            return
        ensemble = Ensemble(self.site(face, value), start[None])
        point, longest = ensemble.flock.starts[0].copy(), self.effort.max_periods
        ensemble.run(2 * longest)
        returns = np.vstack([point, ensemble.tracks[0]]) if ensemble.forced else ensemble.returns(0)
        weights, miss = ensemble.read(0).weights, np.empty(1)
        if guess and ensemble.running and (ensemble.tracks[0] == point).all():  # it leads nowhere else
            return
        for laps in range(1, min(longest + 1, len(returns)) if ensemble.running else 0):
            recurrence.returns(ensemble.flock.leaders, returns, weights, laps, miss)
            period = 0.0 if ensemble.forced else returns[laps, -1] - returns[0, -1]
            if miss[0] < recurrence.CLOSE and (orbit := ensemble.solve(point, face, laps, period)):
                self._consider(orbit, wanted=True)
                break
        self.census(face, value).fates(start[None], quiet=not self.thorough)

    # ---- by simulation

    def site(self, face: Face, value: float) -> Site:
        return Site(self.setting, value, face, self._sizes(self.collection.known(value)))

    def census(self, face: Face, value: float, care: Care = SURVEYING) -> Census:
        known = self.collection.known(value)
        return Census(self.site(face, value), known, self._consider, self.effort.max_periods, care)

    def census_for_later(self, setting: Setting, value: float, care: Care) -> tuple[Census, list[Met]]:
        """Of the interior. It leaves the collection alone, and lists the orbits that it meets, for `consider_all`."""
        known, met = self.collection.known(value), list[Met]()

        def note(station: Station | None, laps: int) -> bool:
            if station is None or guesses.beyond_a_pole(station, lambda _: known):
                return False
            met.append((station, laps))
            return attracts_within_face(station)

        site = Site(setting, value, self.interior, self._sizes(known))
        return Census(site, known, note, self.effort.max_periods, care), met

    def consider_all(self, met: list[Met]) -> None:
        for station, laps in met:
            self._consider(station, laps)

    def fresh_starts(self, site: Site, count: int) -> Matrix:
        """About the sizes of the known orbits, and near those of them that have the most populations."""
        family, points = self.family, np.empty((count, len(site.sizes)))
        within = [s for s in self.collection.known(site.value) if set(problem_of(s).form.face) <= set(site.face)]
        most = max((len(problem_of(station).form.face) for station in within), default=0)
        fullest = [problem_of(s).states(s.u)[0] for s in within if len(problem_of(s).form.face) == most]
        centres, layout = np.array(fullest).reshape(-1, len(site.sizes)), self.setting.layout(site.face, 1)
        signs = family.positive, layout.population_of
        starts.draw(self._generator, site.sizes, family.scales.sizes, *signs, centres, points)
        starts.tame(site, points, centres[0] if fullest else site.sizes * (family.positive > 0))
        starts.send_afar(self._generator, family, site.sizes, points[3 : 3 + count // LANES])
        if family.classes or family.walls or family.blueprint.totals or guesses.poles_of(family.blueprint):
            points[:, layout.absent] = 0.0
            configure(system := self.setting.system(False), np.array([site.value]))
            starts.make_admissible(family, system.values[0], points, centres[0] if fullest else None)
        return points

    def settle(self, face: Face, value: float, care: Care = SURVEYING, count: int = LANES) -> Census | None:
        """A census of one face, if it has anything to simulate."""
        if not self.setting.layout(face, 1).indices or not self.collection.has_room(face):
            return None
        census = self.census(face, value, care)
        census.count(self.fresh_starts(census.site, count))
        return census

    def heed(self, census: Census) -> None:
        """Starts that disagree, or that reach what is no orbit, are a reason to look harder."""
        others = [fate.kind for fate in census.tally if not isinstance(fate, int)]
        self.thorough |= len(census.tally) > 1 or bool(others or census.measured)
        self.escapes |= UNBOUNDED in others

    def restless_faces(self, value: float) -> list[Face]:
        """The lower faces that seem to lack an attractor."""
        known = self.collection.known(value)
        faces = {problem_of(station).form.face for station in known}
        settled = {problem_of(station).form.face for station in known if attracts_within_face(station)}
        return sorted(face for face in faces - settled if face != self.interior and self._can_oscillate(face, known))

    def look_into_chaos(self, census: Census) -> bool:
        """For its unstable cycles, without forcing. Gives whether there was any chaos to look into."""
        found = [each for each in census.measured if each.attractor.kind == CHAOS and not self.family.forced]
        for chaos, face, *_ in found:
            for station in cycles_within(census.site._replace(face=face), chaos, self.effort.max_periods):
                self._consider(station, wanted=False)
        return bool(found)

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
                affordable = len(known) < _FEW and self.setting.on_handicaps < _HANDICAP_WORK * self.effort.search
                for invader in problem.layout.missing if self.thorough and affordable else unseen:
                    guesses.let_in(self.collection, station, invader, whole=True)
            done = len(known)

    def _sizes(self, known: list[Station]) -> Vector:
        """The largest that each state is on a known orbit, or else its natural size."""
        sizes = np.zeros(len(self.family.states))
        for station in known:
            raise_peaks(problem_of(station), station.row, sizes)
        starts.fill_in_sizes(sizes, self.family.scales.sizes, self.family.positive)
        sizes[self.family.leaders >= 0] = 1.05  # so that the starts go all the way round
        return sizes

    # ---- by Newton's method

    def guess(self, value: float) -> None:
        """Newton's method from random starts, which can find orbits that repel. With no invaders, only it can."""
        family = self.family
        points = np.empty((4 if self.thorough or not self.interior else 1, len(family.states)))
        starts.scatter(self._generator, self._sizes(self.collection.known(value)), family.positive, points)
        for point in points:
            self._guess_once(value, point)
        if self.thorough:
            self._guess_between(value)

    def guess_equilibria(self, value: float) -> None:
        """Without forcing, Newton's method costs next to nothing, so it gets many more starts."""
        points, sizes = np.empty((LANES, len(self.family.states))), self._sizes(self.collection.known(value))
        starts.scatter(self._generator, sizes, self.family.positive, points)
        starts.send_afar(self._generator, self.family, sizes, points[: LANES // 2])
        for point in points if self.collection.has_room(self.interior) else ():
            self._consider(guesses.from_constant(self.setting, self.interior, point, value))

    def guess_on_bare_faces(self, value: float) -> None:
        """A community may have an orbit although none that lacks one member has, so that no invasion leads to it."""
        known = self.collection.known(value)
        sizes, faces = self._sizes(known), {problem_of(station).form.face for station in known}
        for count in range(2, len(self.interior) if len(self.interior) <= _MOST_POPULATIONS else 0):
            for face in itertools.filterfalse(faces.__contains__, itertools.combinations(self.interior, count)):
                if self.collection.has_room(face):
                    self._from_afar(partial(guesses.from_constant, self.setting, face, sizes, value))

    def lacks_an_orbit(self, value: float) -> bool:
        """A hint, since it holds only in a dissipative model."""
        return saddles.index_sum(self.collection.known(value)) != 1

    def _guess_between(self, value: float) -> None:
        """Two attractors have a threshold between them, which is often an orbit."""
        known = self.collection.known(value)
        for face in {problem_of(station).form.face: None for station in known}:
            form = guesses.simplest_form(self.setting, face)
            alike = [station for station in known if problem_of(station).form == form]
            stable = [station for station in alike if attracts_within_face(station)]
            if len(stable) < 2 or len(alike) >= 2 * len(stable) - 1 + self.escapes:
                continue
            stable.remove(a := self._one_of(stable))
            b, finds = self._one_of(stable), self.finds
            for station in guesses.blends(a, b, (np.arange(6) + self._random()) / 6, value):
                self._consider(station)
            if self.finds == finds:
                with contextlib.suppress(NumericalError):
                    self._consider(saddles.saddle_between(self.site(face, value), outline(a), outline(b)))

    def _from_afar(self, solve: Callable[[], Station | None], cycle: bool = False) -> None:
        """In a large model Newton's method can wander for seconds, and then hardly ever arrives."""
        if self._in_vain[cycle] >= _MOST_IN_VAIN * self.effort.search:
            return
        system = self.setting.system(cycle)
        before, system.allowed = system.spent, system.spent + _GUESS_WORK
        try:
            found = solve()
        finally:
            system.allowed = math.inf
        self._in_vain[cycle] += (system.spent - before) * (found is None)
        self._consider(found)

    def _guess_once(self, value: float, start: Vector) -> None:
        known, face = self.collection.known(value), self.interior
        if self.thorough and self._random() < 0.4:
            face = tuple(p for p in face if self._random() < 0.7)
        if not self.collection.has_room(face):
            return
        self._from_afar(partial(guesses.from_constant, self.setting, face, start, value))
        foci = [
            s
            for s in known
            if problem_of(s).kind == EQUILIBRIUM and problem_of(s).oscillates(s) and attracts_within_face(s)
        ]
        if foci:  # an unstable cycle may ring a stable focus
            self._from_afar(partial(guesses.around_focus, self._one_of(foci), 10 ** (1.3 * self._random() - 0.4)), True)
        if (
            self.effort.unstable_subharmonics
            and self.family.forced
            and (face or not self.family.positive.all() or not self.interior)
        ):
            ensemble = Ensemble(site := self.site(face, value), self.fresh_starts(site, LANES))
            ensemble.run(2)
            for point in ensemble.flock.starts[ensemble.running]:
                self._consider(ensemble.solve(point, face, 1 + int(self._random() * self.effort.max_periods)))

    def _consider(self, station: Station | None, laps: int = 1, wanted: bool | None = None) -> bool:
        """Offer an orbit if it attracts within its face, and give whether it does. A single lap is `wanted` anyway."""
        if station is None or guesses.beyond_a_pole(station, self.collection.known):
            return False
        problem, attracts = problem_of(station), attracts_within_face(station)
        # With a multiplier of 1 it is one of a continuum, as in a conservative system, and has no branch.
        # At fixed parameters a forced one is still listed, since it may be at a fold.
        doubted = problem.kind == CYCLE or (problem.kind == FORCED and self.setting.axes != (self.family.idle,))
        isolated = not (doubted and problem.is_degenerate(station))
        # A conservative system also has endless orbits that are all but a continuum.
        logs = station.tests[problem.first_multiplier :]
        if problem.kind == FORCED and len(logs) > 1 and abs(logs.sum()) < station.noise[-1]:
            isolated = abs(station.tests[UNITY]) > 0.01
        wanted = max(laps, problem.form.periods) == 1 if wanted is None else wanted
        wanted = wanted or attracts or self.effort.unstable_subharmonics
        if isolated and wanted and self.collection.offer(station, laps):
            self.thorough, self.finds = True, self.finds + 1
        elif isolated and not wanted:
            self.saddles.append((station, laps))
        return attracts


def spread_values(low: float, high: float, count: int, first: int = 0) -> list[float]:
    """Values that fill a range ever more finely, and are never round. A range of decades is filled by decades too."""
    shares = [(0.4472136 + 0.6180339887 * k) % 1 for k in range(first, first + count)]
    if low * high > 0 and max(low / high, high / low) > 10:
        return [low * (high / low) ** s if k % 2 else low + s * (high - low) for k, s in enumerate(shares, first)]
    return [low + share * (high - low) for share in shares]
