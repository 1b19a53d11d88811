"""Posing the orbits of one face as a problem for the core, on a mesh that adapts to them."""

from __future__ import annotations

import copy
import math
import operator
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from contin.core.corrector import settle
from contin.core.problem import DETERMINANT, GUARD, ONSET, ROUGH, SIGN, STEADY, Station
from contin.core.rows import turned
from contin.core.singular import evaluate_at
from contin.core.status import OK
from contin.errors import NumericalError
from contin.flow.batches import allocate, connect
from contin.flow.integrator import integrate
from contin.flow.records import Batch
from contin.model.checks import has_corners
from contin.native.arrays import LANES, Indices, Matrix, Vector
from contin.native.moulds import moulded
from contin.orbits import chains, equations, floquet, low_rank, sampling, solving, stability, step_control, unknowns
from contin.orbits.meshes import MOST_LOG_GROWTH, better_places, even_places, first_count, mesh_is_poor
from contin.orbits.setting import Face, Layout, Setting
from contin.orbits.shooting import BRANCH, CYCLE, EQUILIBRIUM, FOLD, INVASION, RINGING, UNITY, Shooting
from contin.orbits.spectra import LEADING
from contin.orbits.tolerances import NEGLIGIBLE, ROUGH_ERROR, SUSPECT
from contin.orbits.troughs import onto_peaks

_FAILED = "the integration along an orbit failed"
_NO_PIECES = np.zeros(0, np.int64)
_NUDGE = 3e-4  # in arclength; far more than the error of a rough integration
_ESCAPE = 1e5  # a branch that has grown by this factor, at a parameter that has stopped moving, is unbounded


class Form(NamedTuple):
    """The kind of orbit that a branch consists of."""

    face: Face
    periods: int  # of the forcing; 1 without
    kind: int


def _blank_batch(layout: Layout, jobs: int, derivatives: bool, integrals: bool) -> Batch:
    n, seeds = len(layout.coordinates), layout.seeds if derivatives else layout.seeds[:0]
    batch = allocate(Batch(), (jobs, n), seeds, layout.directions * derivatives, integrals)
    batch.coordinates, batch.inputs = layout.coordinates, layout.inputs
    batch.face, batch.sizes, batch.floors = layout.amplitudes.copy(), np.zeros(n), layout.floors.copy()
    return batch


class OrbitProblem(Shooting):
    singular_test = BRANCH

    layout: Layout
    first_multiplier: int
    growth_tests: range  # the invasion rates, then the multipliers

    def __new__(cls, setting: Setting, form: Form, places: Vector | None = None, *_: int) -> Self:
        nodes = first_count(form.kind, setting.intervals * form.periods) if places is None else len(places) - 1
        directions = len(setting.axes) + (form.kind == CYCLE)
        return moulded(cls._blank, setting.layout(form.face, directions), form.kind, nodes)

    @classmethod
    def _blank(cls, layout: Layout, kind: int, nodes: int) -> Self:
        """The part of a problem that is the same for every mesh of so many nodes, at any parameters."""
        self, m, extra = super().__new__(cls), len(layout.active), len(layout.face) + layout.directions
        self.layout, self.kind, self.slides = layout, kind, kind == CYCLE
        self.first_multiplier = INVASION + len(layout.missing)
        self.allocate(nodes, m, extra, self._watched(m - (kind == CYCLE)))
        self.growth_tests = range(INVASION, len(self.tests))
        self.evaluate, self.accept = equations.evaluate.address, step_control.accept.address
        self.batch = _blank_batch(layout, nodes, True, False)
        self.batch.jumps = True
        self.active, self.amplitude_of, self.absent = layout.active, layout.amplitude_of, layout.absent
        self.amplitude_columns, self.absent_columns = layout.amplitude_columns, layout.absent_columns
        self.absent_starts, self.leaders = layout.absent_starts, layout.leaders
        self.scales, self.lower, self.upper = np.ones(extra), np.zeros(extra), np.full(extra, math.inf)
        self.reference, self.escape, self.hold_mesh, self.shortest_period = np.zeros(m), _ESCAPE, 1, math.inf
        self.spans, self.log_growth, self.growths = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes)
        self.stall, self.peaks = np.array([math.inf, 0.0]), np.zeros(len(layout.face))
        self.natural, self.least = np.zeros(len(layout.coordinates)), np.zeros(len(layout.coordinates))
        self.pieces = np.zeros((nodes, layout.largest_block, layout.largest_block))
        self.logs, self.angles = np.zeros(layout.largest_block), np.zeros(layout.largest_block)
        self.spare = floquet.spare_memory(layout.largest_block)
        return self

    def __init__(self, setting: Setting, form: Form, places: Vector | None = None) -> None:
        """`places` are the nodes and the end of the last piece. They include every whole number."""
        family = setting.family
        if places is None:
            places = even_places(self.node_shape[0], setting.intervals * form.periods)
        self.setting, self.form, self.places = setting, form, places
        resting, layout = form.kind == EQUILIBRIUM, self.layout
        self.tolerance, self.rough, self.fine = setting.accuracies
        self.slowest_rate, self.tolerance_factor = family.slowest_rate, setting.tolerance_factor
        if resting:  # nothing is integrated, so accuracy is cheap
            self.rough = self.fine = min(self.fine, max(1e-11, family.drift))
        connect(self.batch, system := setting.system(form.kind == CYCLE))
        # An orbit that only just meets a threshold, or has a switch that is only just born, must be told apart.
        if not resting and (system.levels or (system.find_breaks and system.times_move)):
            self.rough = max(self.fine, ROUGH_ERROR * SUSPECT)
        unknowns.fit(self, places, family.scales.sizes, family.least[form.face], setting.ranges)
        self.can_reuse = smooth = not resting and not system.levels
        self.batch.sheds = smooth and form.kind == CYCLE
        if layout.largest_block >= low_rank.MANY or layout.longest_chain >= chains.LONG:
            self.owner, self.leading = id(self), LEADING.address
            self.integrate = low_rank.INTEGRATE.address if smooth and layout.largest_block >= low_rank.MANY else 0

    @property
    def has_corners(self) -> bool:  # type: ignore[override]
        return has_corners(self.setting.family.blueprint)

    def _watched(self, multipliers: int) -> list[int]:
        self.inspect, self.odd_tests = stability.inspect.address, 1 << BRANCH | 1 << FOLD
        plain = (self.layout.absent_columns[self.layout.absent_starts[:-1]] < 0)[: 63 - INVASION]
        self.plain_tests = sum(1 << INVASION + k for k in np.flatnonzero(plain).tolist())
        return (
            [DETERMINANT, SIGN, SIGN, GUARD, GUARD, GUARD, STEADY, GUARD]
            + [SIGN] * len(self.layout.missing)
            + [ONSET] * multipliers
        )

    def new_batch(self, jobs: int, integrals: bool = False) -> Batch:
        """For the states alone, with the amplitudes, sizes and floors that this problem's own batch now has."""
        batch = moulded(_blank_batch, self.layout, jobs, False, integrals)
        connect(batch, self.batch.system)
        unknowns.share_scales(self.batch, batch)
        return batch

    def like(self, form: Form, places: Vector) -> OrbitProblem:
        """The same kind of problem, for another form or mesh."""
        other = type(self)(self.setting, form, places)
        other.sparse = self.sparse
        return other

    def has_mesh(self, form: Form, places: Vector) -> bool:
        alike = self.form == form and len(self.places) == len(places)
        return alike and bool(np.abs(self.places - places).max() < NEGLIGIBLE)

    def station_at(self, u: Vector) -> Station:
        """Of which only `u` is set."""
        station = Station(self)
        station.u[:] = u
        return station

    # ---- the parts of u

    def nodes(self, u: Vector) -> Matrix:
        return u[: self.size - self.extra].reshape(self.node_shape)

    def amplitudes(self, u: Vector) -> Vector:
        start = self.size - self.extra
        return u[start : start + len(self.form.face)]

    def shares(self, station: Station) -> list[float]:
        """Each amplitude, in units of its scale."""
        start, count = self.size - self.extra, len(self.form.face)
        return [*map(operator.truediv, station.row[start : start + count].tolist(), self.scales.tolist())]

    def parameters(self, u: Vector) -> Vector:
        """The free parameters, after the log period of a cycle."""
        return u[self.size - self.layout.directions :]

    def assemble(self, nodes: Matrix, amplitudes: Vector, parameters: Vector) -> Vector:
        """The unknowns, with each shape scaled to an average of 1 and its amplitude to match."""
        u = np.concatenate([nodes.ravel(), amplitudes, parameters])
        unknowns.normalise(self, u)
        return u

    def states(self, u: Vector, coordinates: Matrix | None = None) -> Matrix:
        """The model's own states, for rows of the face's coordinates, or else at the nodes."""
        rows = self.nodes(u) if coordinates is None else np.ascontiguousarray(coordinates)
        states = np.zeros((len(rows), len(self.layout.coordinates)))
        unknowns.to_states(self, u, rows, states)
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
        solving.measure_from(self, u)

    def solve(self, guess: Vector, pinned: int | None = None, close: bool = False) -> Station | None:
        """The orbit near a guess, with the last parameter or entry `pinned` of g held. It faces upwards."""
        station, held = Station(self), self.extra - 1 if pinned is None else pinned
        return station if solving.solve_near(self, guess, held, close, station.row) == OK else None

    def _batch_on(self, u: Vector, jobs: int, integrals: bool, rough: bool = False) -> Batch:
        equations.prepare(self, u)
        batch = self.new_batch(jobs, integrals)
        batch.tolerance, batch.stiff = max(self.fine / (1 if rough else 1e3), 1e-14), self.batch.stiff
        return batch

    def sample(
        self,
        u: Vector,
        places: Vector,
        pieces: Indices = _NO_PIECES,
        integrals: bool = False,
        jumps: bool = False,
        rough: bool = False,
    ) -> Batch:
        """Integrate to each place, from the node before it or from the given one. `jumps` is as in `Batch`.

        It is far more accurate than the orbit, unless `rough`, which is enough to compare two.
        """
        batch = self._batch_on(u, len(places), integrals, rough)
        batch.jumps = jumps
        if sampling.reach(self, batch, np.ascontiguousarray(places), pieces) != OK:
            raise NumericalError(_FAILED)
        return batch

    def densely(self, u: Vector, density: int) -> tuple[Vector, Matrix]:
        """So many places for each step of the integrator, and roughly the states there."""
        counts = density * (self.sample(u, self.places[1:], np.arange(len(self.spans)), rough=True).steps + 1)
        firsts = np.append(0, counts.cumsum())
        places = np.interp(np.arange(firsts[-1]), firsts, self.places)
        return places, self.states(u, self.walk(u, places, firsts, rough=True)[:, self.active])

    def walk(self, u: Vector, places: Vector, firsts: Indices, rough: bool, stiff: bool = False) -> Matrix:
        """The coordinates at each place, from those at the one before. Piece k has the places from `firsts[k]` on."""
        rows = np.empty((len(places), len(self.natural)))
        if not sampling.walk(self, self._batch_on(u, len(self.spans), False, rough), firsts, places, rows, stiff):
            raise NumericalError(_FAILED)
        return rows

    def onward(self, u: Vector, coordinates: Matrix, starts: Vector, places: Vector) -> Matrix:
        """From the coordinates at some places to those at later ones, each within its piece."""
        batch = self._batch_on(u, len(places), False)
        batch.starts[:], batch.places[:, 0], batch.places[:, 1] = coordinates, starts, places
        if integrate(batch) != OK:
            raise NumericalError(_FAILED)
        return batch.results[:, 0]

    def trial(self, u: Vector) -> Batch:
        """Integrate every piece, and leave any failure in its outcome."""
        batch = self._batch_on(u, len(self.spans), False)
        batch.persevere = True
        sampling.reach(self, batch, self.places[1:].copy(), np.arange(len(self.spans)))
        return batch

    def moved(self, u: Vector, places: Vector, rough: bool = False) -> tuple[OrbitProblem, Vector]:
        """The same orbit on another mesh; only `rough`ly, if it is to be solved for again."""
        problem = self.like(self.form, places)
        return problem, self._carried(u, problem, rough)

    def _carried(self, u: Vector, target: OrbitProblem, rough: bool) -> Vector:
        batch, carried = self._batch_on(u, target.node_shape[0], False), np.empty(target.size)
        batch.tolerance = 0.1 * self.rough * self.tolerance_factor if rough else batch.tolerance
        if sampling.remesh(self, u, batch, target, carried) != OK:
            raise NumericalError(_FAILED)
        return carried

    def aim(self, direction: Vector) -> None:
        """Prepare to go on from `u` along `direction`."""

    def refitted(self, guess: Vector) -> tuple[OrbitProblem, Vector] | None:
        """A guess on a mesh that suits it, or None if this mesh does. A guess is not integrated, but interpolated."""
        self.measure_from(guess)
        if evaluate_at(self, guess, ROUGH, whole=False):
            stability.gauge(self)
            if self.log_growth.max() < MOST_LOG_GROWTH:
                return None
            places = better_places(self)
            if self.kind == CYCLE:  # those guesses are true trajectories
                return self.moved(guess, places, rough=True)
        elif len(self.spans) > LANES or not self._deserves_more_pieces(guess):
            return None
        else:
            places = np.interp(np.arange(16 * len(self.spans) + 1) / 16, np.arange(len(self.places)), self.places)
        problem = self.like(self.form, places)
        nodes = np.empty(problem.node_shape)
        for new, old in zip(nodes.T, self.nodes(guess).T, strict=True):
            new[:] = np.interp(places[:-1], self.places[:-1], old, period=places[-1])
        return problem, problem.assemble(nodes, self.amplitudes(guess), self.parameters(guess))

    def _deserves_more_pieces(self, guess: Vector) -> bool:
        """All else starts from the lowest face. On any other, an absent population's growth may have overflowed."""
        if not self.form.face and len(self.active):
            return True
        return bool(np.any(self.layout.absent_columns >= 0)) and not self.trial(guess).outcomes.any()

    def leap_needed(self, stuck: Station) -> float:
        """Where two impulses change places, so do the nodes between them. Past a switch, a branch may bend sharply."""
        equations.prepare(self, stuck.u)
        way = step_control.meeting_ahead(self, stuck.tangent)
        return way + NEGLIGIBLE if way < SUSPECT else 0.0

    def swap_ahead(self, stuck: Station) -> float | None:
        """The value just ahead at which two impulses change places, if any do. Orbits and growth rates jump there."""
        way, times = self.leap_needed(stuck), self.batch.system.knots[1:, 0]
        if not way or np.diff(times[:-1]).min(initial=math.inf) > SUSPECT * times[-1]:
            return None
        return stuck.value + math.copysign(way - NEGLIGIBLE, stuck.tangent[-1]) / self.weights.item(-1)

    def leap(self, stuck: Station, length: float) -> Station | None:
        heading = math.copysign(length, stuck.tangent[-1])
        beyond = self.solve(np.append(stuck.u[:-1], stuck.value + heading / self.weights[-1]))
        return turned(beyond) if beyond and heading < 0 else beyond

    def _better_places(self, u: Vector) -> Vector:
        places = better_places(self)
        if self.kind != CYCLE:
            return places
        return onto_peaks(self, u, places, lambda at: self.sample(u, at, rough=True).results[:, 0])

    def adapted(self, station: Station) -> Station:
        self.hold_mesh = 4
        try:
            problem, u = self.moved(station.u, self._better_places(station.u), rough=True)
            # New nodes may move quite unlike their old neighbours, so the tangent is carried over as a difference.
            direction = self._carried(station.u + _NUDGE * station.tangent, problem, rough=True) - u
        except NumericalError:
            return station
        self.u[:] = station.u
        sampling.hand_over(self, problem, u)
        problem.aim(direction)
        moved = Station(problem)
        if settle(problem, direction, -1, 1.0, False, moved.row) != OK:
            return station
        # Across a threshold that difference may point backwards, but the parameters owe nothing to the mesh.
        old, new = ((each.tangent * each.problem.weights)[-len(self.setting.axes) :] for each in (station, moved))
        return turned(moved) if old @ new < -(SUSPECT**2) else moved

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

    def is_spurious(self, a: Station, b: Station, test: int) -> bool:
        """On a canard the tangents are noisy. But a smooth branch turns only where a multiplier passes through 1."""
        if test != FOLD or self.kind != CYCLE or self.singular_test != BRANCH or self.has_corners:
            return False
        clear = all(abs(end.test(UNITY)) > 0.5 + end.noise[UNITY] for end in (a, b))
        return clear and a.test(UNITY) * b.test(UNITY) > 0

    def is_regular_end(self, end: Station) -> bool:
        return not self.is_on_face(end)  # where a multiplier is 1, and that is no further event

    def forget_undefined(self, end: Station) -> None:
        """A ratio such as w / (u + w) is 1 all along a branch without u, but not at its end.

        And on a face the amplitude's own multiplier is 1, whatever errors make of it.
        """
        if self.singular_test == BRANCH and self.is_on_face(end) and len(logs := end.tests[self.first_multiplier :]):
            logs[np.abs(logs).argmin()] = math.nan
        if (family := self.setting.family).vanishing:
            gone = (p for p, share in zip(self.form.face, self.shares(end), strict=True) if share < NEGLIGIBLE)
            absent = {family.states[i] for p in gone for i in family.populations[p].members}
            if family.undefined(tuple(name for name in self.layout.names if name not in absent)) is not None:
                end.tests[INVASION : self.first_multiplier] = math.nan

    def is_on_face(self, station: Station) -> bool:
        """Whether an amplitude has come down to 0."""
        return unknowns.least_share(self, station.row, self.scales) < 1e-7

    def explained_by(self, station: Station) -> list[int]:
        if INVASION <= station.event < self.first_multiplier:
            return []
        explained = np.empty(4, np.int64)
        return explained[: stability.vanishing_with(self, station.row, station.event, explained)].tolist()


def solved(problem: OrbitProblem, guess: Vector) -> Station | None:
    """`problem.solve`, and then again on better meshes for as long as the mesh is poor."""
    station = problem.solve(guess)
    for _ in range(0 if problem.kind == EQUILIBRIUM else 2):  # a piece may grow too much for Newton's method
        if station is None and (better := problem.refitted(guess)):
            problem, guess = better
            station = problem.solve(guess)
        else:
            break
    for _ in range(4):
        if station is None or problem.kind == EQUILIBRIUM or not mesh_is_poor(problem):
            break
        problem, guess = problem.moved(station.u, better_places(problem), rough=True)
        station = problem.solve(guess) or station
        if station.problem is not problem:
            break
    return station


def copied_to(station: Station, setting: Setting) -> Station:
    """On a problem of a setting that is `apart`, for another thread."""
    source, twin = problem_of(station), copy.copy(station)
    problem = twin.problem = OrbitProblem(setting, source.form, source.places)
    twin.row, problem.sparse = station.row.copy(), source.sparse
    problem.scales[:], problem.growths[:] = source.scales, source.growths
    problem.measure_from(twin.row)
    return twin


problem_of: Callable[[Station], OrbitProblem] = operator.attrgetter("problem")
