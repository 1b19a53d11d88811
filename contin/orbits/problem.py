"""Posing the orbits of one face as a problem for the core, on a mesh that adapts to them."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from contin.core.corrector import correct, pinpoint, settle
from contin.core.problem import FINE, GUARD, ONSET, ROUGH, SIGN, Station
from contin.core.singular import evaluate_at
from contin.core.status import OK
from contin.errors import NumericalError
from contin.flow.batches import new_batch
from contin.flow.integrator import integrate
from contin.flow.records import Batch
from contin.native.arrays import LANES, Indices, Matrix, Vector
from contin.orbits import equations, judging, stability
from contin.orbits.records import BRANCH, CYCLE, EQUILIBRIUM, FOLD, INVASION, RINGING, UNITY, Shooting
from contin.orbits.setting import Face, Setting

MOST_PIECES = 4096
_ROUGH = 1e-5
_ESCAPE = 1e5  # a branch that has grown by this factor, at a parameter that has stopped moving, is unbounded
_PARAMETER_SCALE = 0.4  # of the range


class Form(NamedTuple):
    """The kind of orbit that a branch consists of."""

    face: Face
    periods: int
    kind: int


class OrbitProblem(Shooting):
    singular_test = BRANCH
    odd_tests: tuple[int, ...] = (BRANCH, FOLD)

    def __init__(self, setting: Setting, form: Form, places: Vector | None = None) -> None:
        """`places` are the nodes and the end of the last piece. They include every whole number."""
        family, cycle = setting.family, form.kind == CYCLE
        free = setting.free(cycle)
        layout = self.layout = setting.layout(form.face, len(free))
        if places is None:
            each = 1 if form.kind == EQUILIBRIUM else -(-LANES // (setting.intervals * form.periods))
            places = np.arange(each * setting.intervals * form.periods + 1) / each
        self.setting, self.form, self.places, self.kind = setting, form, places, form.kind
        nodes, m, held = len(places) - 1, len(layout.active), len(form.face)
        self.first_multiplier = INVASION + len(layout.missing)
        self.allocate(nodes, m, held + len(free), self._watched(m - cycle))
        self.evaluate, self.accept = equations.evaluate.address, judging.accept.address
        self.tolerance, self.fine = min(family.tolerance, 1e-5), min(family.tolerance / 2, _ROUGH / 10)
        self.rough = _ROUGH
        if form.kind == EQUILIBRIUM:  # nothing is integrated, so accuracy is cheap
            self.rough = self.fine = min(self.fine, 1e-11)
        self.slides = cycle
        self.natural = family.scales.sizes
        batch = self.batch = self.new_batch(nodes, True)
        batch.places[:, 0], batch.places[:, 1], batch.jumps = places[:-1], places[1:], True
        self.active, self.amplitude_of, self.absent = layout.active, layout.amplitude_of, layout.absent
        self.amplitude_columns, self.absent_columns = layout.amplitude_columns, layout.absent_columns
        self.absent_starts = layout.absent_starts
        self.spans = (places[1:] - places[:-1]) / places[-1]
        self.scales = np.array([1.0] * held + [self._scale(a.high - a.low) for a in free])
        self.lower = np.array([0.0] * held + [axis.low for axis in free])
        self.upper = np.array([math.inf] * held + [axis.high for axis in free])
        self.reference, self.escape, self.hold_mesh, self.shortest_period = np.zeros(m), _ESCAPE, 1, math.inf
        self.calm, self.sharpening = family.calm, setting.sharpening
        self.strain, self.growths = np.zeros(nodes), np.zeros(nodes)
        self.pieces = np.empty((nodes, layout.largest_block, layout.largest_block))
        self.logs, self.angles = np.zeros(layout.largest_block), np.zeros(layout.largest_block)

    def _watched(self, multipliers: int) -> list[int]:
        self.inspect = stability.inspect.address
        return [SIGN, SIGN, SIGN, GUARD, GUARD, GUARD] + [SIGN] * len(self.layout.missing) + [ONSET] * multipliers

    @staticmethod
    def _scale(width: float) -> float:
        return _PARAMETER_SCALE * width if width < math.inf else 1.0

    def new_batch(self, jobs: int, derivatives: bool, integrals: bool = False) -> Batch:
        layout, system = self.layout, self.setting.system(self.kind == CYCLE)
        seeds = layout.seeds if derivatives else layout.seeds[:0]
        batch = new_batch(system, (jobs, len(self.natural)), seeds, len(system.free) * derivatives, integrals)
        batch.coordinates, batch.inputs = layout.coordinates, layout.inputs
        batch.face, batch.sizes, batch.floors = (
            layout.amplitudes.copy(),
            self.natural.copy(),
            layout.floors * self.natural,
        )
        return batch

    def like(self, form: Form, places: Vector) -> OrbitProblem:
        """The same kind of problem, for another form or mesh."""
        return type(self)(self.setting, form, places)

    # ---- the parts of u

    def nodes(self, u: Vector) -> Matrix:
        count, m, _ = self.border.shape
        return u[: count * m].reshape(count, m)

    def amplitudes(self, u: Vector) -> Vector:
        start = len(u) - len(self.scales)
        return u[start : start + len(self.form.face)]

    def shares(self, station: Station) -> list[float]:
        """Each amplitude, in units of its scale."""
        return [
            c / scale
            for c, scale in zip(self.amplitudes(station.row[: self.size]).tolist(), self.scales.tolist(), strict=False)
        ]

    def parameters(self, u: Vector) -> Vector:
        """The free parameters, after the log period of a cycle."""
        return u[len(u) - self.batch.directions :]

    def assemble(self, nodes: Matrix, amplitudes: Vector, parameters: Vector) -> Vector:
        """The unknowns, with each shape scaled to an average of 1 and its amplitude to match."""
        nodes, amplitudes, layout = nodes.copy(), np.array(amplitudes, float), self.layout
        for a in range(len(amplitudes)):
            own = layout.amplitude_of == a
            if layout.logarithmic[own][0]:
                peak = nodes[:, own].max()
                level = peak + math.log(self.spans @ np.exp(nodes[:, own][:, 0] - peak))
                nodes[:, own] -= level
                amplitudes[a] *= math.exp(min(level, 700.0))
            else:
                average = self.spans @ nodes[:, own] @ (1 / self.natural[layout.active[own]])
                nodes[:, own] /= average
                amplitudes[a] *= average
        return np.concatenate([nodes.ravel(), amplitudes, parameters])

    def states(self, u: Vector, coordinates: Matrix) -> Matrix:
        """The model's own states, for rows of the face's coordinates."""
        layout, states = self.layout, np.zeros((len(coordinates), len(self.natural)))
        shapes = np.exp(coordinates, out=coordinates.copy(), where=layout.logarithmic)
        states[:, layout.active] = shapes * np.append(self.amplitudes(u), 1.0)[layout.amplitude_of]
        return states

    def period(self, u: Vector) -> float:
        """The whole orbit's. For an equilibrium it is the unit of time that its tests are in."""
        equations.prepare(self, u)
        return self.batch.system.knots.item(-1, 0) * self.form.periods

    def _knot_times(self) -> Vector:
        knots = self.batch.system.knots[:, 0]
        starts = knots[:-1] + knots[-1] * np.arange(self.form.periods)[:, None]
        return np.append(starts.ravel(), knots[-1] * self.form.periods)

    def times(self, places: Vector) -> Vector:
        """At the parameters that were last set."""
        knots = self._knot_times()
        return np.interp(places, np.arange(len(knots)), knots)

    def places_at(self, times: Vector) -> Vector:
        knots = self._knot_times()
        interval = np.minimum(np.searchsorted(knots, times, "right"), len(knots) - 1) - 1
        return interval + np.minimum((times - knots[interval]) / (np.diff(knots)[interval] + 1e-300), 1 - 1e-15)

    # ---- solving

    def measure_from(self, u: Vector) -> None:
        """Take `u` as the current point, with units of arclength that owe nothing to earlier ones."""
        self.u[:] = u
        judging.rescale(self, 0.0)

    def solve(self, guess: Vector, pinned: int | None = None) -> Station | None:
        """The orbit near a guess, with the last parameter or entry `pinned` of g held. It faces upwards."""
        pinned = len(self.scales) - 1 if pinned is None else pinned
        station, direction = Station(self), np.zeros(len(guess))
        direction[len(guess) - len(self.scales) + pinned] = 1.0
        self.measure_from(guess)
        self.effort = ROUGH
        if correct(self, direction, pinned, 1e-4, True) != OK:
            return None
        judging.rescale(self, 0.0)
        return station if pinpoint(self, direction, pinned, FINE, station.row) == OK else None

    def sample(
        self, u: Vector, places: Vector, pieces: Indices | None = None, integrals: bool = False, jumps: bool = False
    ) -> Batch:
        """Integrate to each place, from the node before it or from the given one. `jumps` is as in `Batch`."""
        if pieces is None:
            pieces = np.minimum(np.searchsorted(self.places, places, "right"), len(self.places) - 1) - 1
        equations.prepare(self, u)
        batch = self.new_batch(len(places), False, integrals)
        batch.face[:], batch.floors[:], batch.sizes[:] = self.batch.face, self.batch.floors, self.batch.sizes
        batch.starts[:], batch.places[:, 0], batch.places[:, 1] = (
            self.batch.starts[pieces],
            self.places[pieces],
            places,
        )
        batch.tolerance, batch.stiff, batch.jumps = max(self.fine / 1e3, 1e-14), self.batch.stiff, jumps
        if integrate(batch) != OK:
            raise NumericalError("the integration along an orbit failed")
        return batch

    def moved(self, u: Vector, places: Vector) -> tuple[OrbitProblem, Vector]:
        """The same orbit on another mesh."""
        problem = self.like(self.form, places)
        nodes = self.sample(u, places[:-1]).results[:, 0, self.layout.active]
        return problem, problem.assemble(nodes, self.amplitudes(u), self.parameters(u))

    def better_places(self) -> Vector:
        """A mesh that shares the steps and the growth of the last evaluation evenly among its pieces."""
        demand, strain = self.batch.demand + 0.1, np.maximum(self.strain, 0.0)
        needed = max(strain.sum() / (0.4 * judging.MOST_STRAIN), demand.sum() / (0.4 * judging.MOST_DEMAND))
        if self.kind == CYCLE:  # steps crowd into a cycle's fast phases, where a node would swing with every change
            demand = self.spans * demand.sum()
        count = min(LANES * math.ceil(max(needed, self.places[-1]) / LANES), MOST_PIECES)
        need = np.maximum(demand * count / demand.sum(), strain / (0.5 * judging.MOST_STRAIN))
        if need.sum() > 1.3 * count:
            count = min(LANES * round(need.sum() / LANES), MOST_PIECES)
        cumulative = np.concatenate([[0.0], np.cumsum(need * count / need.sum())])
        knots = np.interp(np.arange(self.places[-1] + 1), self.places, cumulative)
        levels = [np.linspace(a, b, max(1, round(b) - round(a)), endpoint=False) for a, b in itertools.pairwise(knots)]
        places = np.interp(np.concatenate([*levels, knots[-1:]]), cumulative, self.places)
        places[np.cumsum([0] + [len(level) for level in levels])] = np.arange(len(knots))
        return places

    def aim(self, direction: Vector) -> None:
        """Prepare to go on from `u` along `direction`."""

    def refitted(self, guess: Vector) -> tuple[OrbitProblem, Vector] | None:
        """A guess on a mesh that suits it, or None if this mesh does. A guess is not integrated, but interpolated."""
        self.measure_from(guess)
        if evaluate_at(self, guess, ROUGH):
            stability.gauge(self)
            if self.strain.max() < judging.MOST_STRAIN:
                return None
            places = self.better_places()
            if self.kind == CYCLE:  # those guesses are true trajectories
                return self.moved(guess, places)
        elif self.form.face or len(self.spans) > LANES:
            return None
        else:  # everything else starts from the lowest face, so it gets a second chance
            places = np.interp(np.arange(16 * len(self.spans) + 1) / 16, np.arange(len(self.places)), self.places)
        problem = self.like(self.form, places)
        nodes = [np.interp(places[:-1], self.places[:-1], column, period=places[-1]) for column in self.nodes(guess).T]
        return problem, problem.assemble(np.column_stack(nodes), self.amplitudes(guess), self.parameters(guess))

    def leap(self, stuck: Station) -> Station | None:
        """Where two impulses change places, so do the nodes between them."""
        period = self.period(stuck.u)
        gap = np.diff(self.batch.system.knots[1:-1, 0]).min(initial=period) / period
        if gap > 1e-4 or len(self.setting.axes) > 1:
            return None
        heading = math.copysign(1e-6 + 10 * gap, stuck.tangent[-1])
        beyond = self.solve(np.append(stuck.u[:-1], stuck.value + heading / self.weights[-1]))
        return beyond.turned() if beyond and heading < 0 else beyond

    def adapted(self, station: Station) -> Station:
        self.hold_mesh = 4
        places = self.better_places()
        try:
            problem, u = self.moved(station.u, places)
        except NumericalError:
            return station
        nearest = np.searchsorted(self.places, places[:-1], "right") - 1
        direction = np.concatenate([self.nodes(station.tangent)[nearest].ravel(), station.tangent[-len(self.scales) :]])
        for name in ("scales", "reference", "lower", "upper"):
            getattr(problem, name)[:] = getattr(self, name)
        problem.batch.sizes[:], problem.u[:] = self.batch.sizes, u
        problem.widest_swing, problem.shortest_period = self.widest_swing, self.shortest_period
        problem.escape, problem.hold_mesh, problem.sharpening = self.escape, 3, self.sharpening
        judging.rescale(problem, 1.0)
        problem.aim(direction)
        moved = Station(problem)
        return moved if settle(problem, direction, -1, 1.0, moved.row) == OK else station

    # ---- events

    def oscillates(self, station: Station) -> bool:
        return station.test(RINGING) > 0

    def is_degenerate(self, station: Station) -> bool:
        """Whether a multiplier within the face is 1, or an eigenvalue 0, as far as can be told."""
        if self.kind != EQUILIBRIUM:
            return bool(abs(station.tests[UNITY]) <= 10 * station.noise[UNITY])
        return bool(
            np.any(np.abs(station.tests[self.first_multiplier :]) <= station.noise[self.first_multiplier :])
        ) and not self.oscillates(station)

    def landed(self, before: Station, end: Station) -> None:
        if self.form.face and min(self.shares(end)) < 1e-7:
            end.forget_zeros()  # on a face a multiplier is 1, and that is no further event
        else:
            super().landed(before, end)

    def explained_by(self, station: Station) -> list[int]:
        test, tests = station.event, station.tests
        if INVASION <= test < self.first_multiplier:
            return []
        sizes = [abs(size) if size == size else 0.0 for size in tests[self.first_multiplier :].tolist()]
        nearest = sorted(range(len(sizes)), key=sizes.__getitem__)
        # A second multiplier is at the same point if it is a conjugate, or a reciprocal.
        count = 1 + (len(sizes) > 1 and sizes[nearest[1]] <= 1.001 * sizes[nearest[0]] + 10 * station.noise[-1])
        explained = [self.first_multiplier + i for i in nearest[:count]] + [UNITY] * (test in (BRANCH, FOLD))
        if test == BRANCH and abs(tests[FOLD]) < 1e-4:  # a pitchfork, met from its side
            explained.append(FOLD)
        return explained


def solved(problem: OrbitProblem, guess: Vector, pinned: int | None = None) -> Station | None:
    """`problem.solve`, and then again on better meshes for as long as the mesh is poor."""
    station = problem.solve(guess, pinned)
    for _ in range(0 if problem.kind == EQUILIBRIUM else 2):  # a piece may grow too much for Newton's method
        if station is None and (better := problem.refitted(guess)):
            problem, guess = better
            station = problem.solve(guess, pinned)
        else:
            break
    for _ in range(4):
        if station is None or problem.kind == EQUILIBRIUM or not judging.mesh_is_poor(problem):
            break
        problem, guess = problem.moved(station.u, problem.better_places())
        station = problem.solve(guess, pinned) or station
        if station.problem is not problem:
            break
    return station


def problem_of(station: Station) -> OrbitProblem:
    return station.problem  # type: ignore[return-value]
