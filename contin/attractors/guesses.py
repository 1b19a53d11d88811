"""The first orbits: on the lowest face, from the model's own guess, and by letting each invader in."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from contin.core.problem import Station
from contin.errors import NumericalError
from contin.flow.records import LOGARITHMIC
from contin.model.angles import wrapped
from contin.model.faces import poles_of
from contin.native.arrays import Matrix, Vector
from contin.native.functions import brief
from contin.orbits import unknowns
from contin.orbits.admissible import hangs_on_a_ratio, is_physical
from contin.orbits.closure import closes
from contin.orbits.identity import present_states
from contin.orbits.invading import invaded
from contin.orbits.laps import with_least_period
from contin.orbits.modes import small_cycle
from contin.orbits.orbit_problem import Form, OrbitProblem, problem_of, solved
from contin.orbits.setting import Face, Layout, Setting, joined
from contin.orbits.shooting import CYCLE, EQUILIBRIUM, FORCED, INVASION, Shooting
from contin.orbits.tabulating import restored, tabulated
from contin.symbolic.calculus import derivatives
from contin.symbolic.expression import ONE, ZERO, evaluate, substitute, symbol

_BUDGET, _SEARCH_BUDGET = 1000, 150  # points on the way to an invader's orbit


class Collection(Protocol):
    """The orbits found so far: a diagram's branches, or a list at fixed parameters."""

    setting: Setting

    def known(self, value: float) -> list[Station]: ...

    def offer(self, station: Station, laps: int = 1) -> bool: ...

    def has_room(self, face: Face) -> bool: ...


def simplest_form(setting: Setting, face: Face) -> Form:
    return Form(face, 1, FORCED if setting.family.forced else EQUILIBRIUM)


def coordinates_of(problem: OrbitProblem, states: Matrix) -> Matrix:
    """Rows of states as a face's coordinates, with every amplitude 1."""
    own = states[:, problem.layout.active]
    return np.log(np.maximum(own, 1e-300), out=own.copy(), where=problem.layout.logarithmic)


def coordinates_in(layout: Layout, states: Vector) -> Vector:
    """As `coordinates_of`, for one point, and with an entry for every state."""
    return np.log(np.maximum(states, 1e-300), out=states.copy(), where=layout.coordinates == LOGARITHMIC)


def solve_from(problem: OrbitProblem, nodes: Matrix, parameters: Vector) -> Station | None:
    """The orbit that Newton's method finds from coordinates at amplitude 1, if it is one that can exist."""
    return solve_guess(problem, problem.assemble(nodes, np.ones(len(problem.form.face)), parameters))


def solve_guess(problem: OrbitProblem, guess: Vector) -> Station | None:
    if not unknowns.is_finite(guess):
        return None
    try:
        station = solved(problem, guess)
    except NumericalError:
        return None
    if station is None or not is_physical(station) or hangs_on_a_ratio(station):
        return None
    nodes, weights = map(problem_of(station).nodes, (station.u, station.problem.weights))
    if problem.kind == CYCLE and (np.ptp(nodes, axis=0) * weights).max() < 1e-4:
        return None  # it has shrunk to an equilibrium
    _unwind(station)
    # Newton's method can also run an amplitude down to a transcritical point.
    if unknowns.least_share(problem_of(station), station.row, problem.amplitudes(guess)) <= 1e-12:
        return None
    try:
        return with_least_period(station) if closes(station) else None
    except NumericalError:
        return None


def _unwind(station: Station) -> None:
    """Of the copies of an orbit that differ by whole turns of an angle, take the one about (-3, 3.3)."""
    problem = problem_of(station)
    if problem.setting.family.has_angles:
        centre = problem.spans @ problem.nodes(station.u) - 0.15
        problem.nodes(station.u)[:] -= centre - wrapped(centre, problem.leaders)


def beyond_a_pole(station: Station, known_at: Callable[[float], list[Station]]) -> bool:
    """Whether, in a model of populations, some denominator has the other sign than on every known orbit.

    Uptake N / (k + N) is positive again below N = -k, so a nutrient that is written as what is left of a total
    has orbits there. No population can get to them.
    """
    problem, family = problem_of(station), problem_of(station).setting.family
    poles = poles_of(family.blueprint)
    if not (poles and family.populations and (known := known_at(station.value))):
        return False
    states = np.vstack([problem_of(s).states(s.u, problem_of(s).nodes(s.u)[:1]) for s in (station, *known)])
    problem.period(station.u)  # sets the parameters
    signs = np.sign(evaluate(poles, problem.batch.system.values[0], 0.0, states.T))
    agreement = signs[:, :1] * signs[:, 1:]
    return bool(np.any((agreement.max(axis=1) <= 0) & (agreement.min(axis=1) < 0)))


def from_constant(setting: Setting, face: Face, states: Vector, value: float) -> Station | None:
    problem = OrbitProblem(setting, simplest_form(setting, face))
    guess = np.empty(problem.size)
    unknowns.from_states(problem, states, value, guess)
    return solve_guess(problem, guess)


def blends(a: Station, b: Station, shares: Vector, value: float) -> Iterator[Station | None]:
    """The orbits that Newton's method finds from blends of two of one form; by ratio, where both are positive."""
    problem = problem_of(a)
    try:
        other, v = problem_of(b).moved(b.u, problem.places, True) if problem.kind == FORCED else (problem_of(b), b.u)
    except NumericalError:  # a guess that fails loses nothing that was known
        return
    first, second = problem.states(a.u), other.states(v)
    positive = np.all((first > 0) & (second > 0), axis=0)
    for share in shares:
        by_ratio = np.abs(first) ** (1 - share) * np.abs(second) ** share
        blend = np.where(positive, by_ratio, first + share * (second - first))
        fresh = problem.like(problem.form, problem.places)
        yield solve_from(fresh, coordinates_of(fresh, blend), np.array([value]))


def images(station: Station) -> Iterator[Station]:
    """The orbits that the symmetries of the equations make of one."""
    setting, names = problem_of(station).setting, problem_of(station).layout.names
    states = setting.family.states
    for order, signs, shift in setting.family.symmetries:
        nodes = tabulated(setting, [station])[0]
        image = nodes._replace(states=nodes.states[:, order] * signs, logs=nodes.logs[:, order])
        guess = restored(setting, image, [name for name, i in zip(states, order, strict=True) if states[i] in names])
        problem, u = problem_of(guess), guess.u
        if shift:
            try:
                later = problem.sample(u, (problem.places[:-1] + shift) % problem.places[-1]).results[
                    :, 0, problem.active
                ]
            except NumericalError:
                continue
            u = problem.assemble(later, problem.amplitudes(u), problem.parameters(u))
        if (found := solve_guess(problem, u)) is not None:
            yield found


def around_focus(focus: Station, radius: float) -> Station | None:
    """The cycle that Newton's method finds from an ellipse in the plane in which an equilibrium spirals."""
    if (rest := small_cycle(focus)) is None:
        return None
    problem = problem_of(rest)
    problem.measure_from(rest.u)
    ellipse = rest.u + radius * rest.tangent / np.linalg.norm(rest.tangent * problem.weights)
    nodes = coordinates_of(problem, problem.states(ellipse))
    return solve_from(problem, nodes, problem.parameters(ellipse))


def given_start(setting: Setting) -> tuple[Face, Vector] | None:
    """The model's [start], and the face that it lies in. A state that it leaves out is of natural size."""
    family = setting.family
    start = family.model._tables["start"]
    if not start.keys() & set(family.states):
        return None
    sizes = zip(family.states, family.scales.sizes, strict=True)
    states = np.array([family.model._number(start[name], name) if name in start else size for name, size in sizes])
    return tuple(p for p, (members, _) in enumerate(family.populations) if states[list(members)].sum() > 0), states


def lowest_orbit(setting: Setting, value: float) -> Station | None:
    """An orbit with no population present."""
    sizes = setting.family.scales.sizes
    return from_constant(setting, (), np.zeros(len(sizes)), value) or from_constant(setting, (), sizes, value)


def invasion_test(station: Station, population: int) -> float:
    return station.test(INVASION + problem_of(station).layout.missing.index(population))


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


def attracts_on(station: Station, face: Face) -> bool:
    """Whether an orbit attracts among these populations."""
    problem = problem_of(station)
    own, family = problem.form.face, problem.setting.family
    present = present_states(station) if family.vanishing else problem.layout.names
    if (own != face or present != problem.layout.names) and family.undefined(present) is not None:
        return False  # its rates prove nothing
    within = set(own) <= set(face) and attracts_within_face(station)
    return within and all(invasion_test(station, p) < 0 for p in face if p not in own)


def can_settle(setting: Setting, face: Face, invader: int) -> bool:
    """False if, among these residents, the invader's growth depends on no state: it has no orbit then."""
    family = setting.family
    blueprint, key = family.blueprint, ("settles", face, invader)
    if key not in family.memo:
        members, n = family.populations[invader].members, len(family.states)
        absent = [i for p, other in enumerate(family.populations) if p not in (*face, invader) for i in other.members]
        rows = [row for i in members for row in blueprint.dynamics[i::n]]
        rows = substitute(rows, {symbol("state", i): ZERO for i in absent})
        slopes = derivatives(rows, {symbol("state", i): {i: ONE} for i in members})
        family.memo[key] = any(slope.on_state for row in slopes for slope in row.values())
    return family.memo[key]


def let_in(collection: Collection, resident: Station, invader: int, whole: bool) -> bool:
    """Offer the orbits that an invader's handicap leads to: all of them, or only the first. False if that failed."""
    face = problem_of(resident).form.face
    if not can_settle(collection.setting, face, invader) or not collection.has_room(joined(face, invader)):
        return True
    try:
        for orbit in invaded(resident, invader, _SEARCH_BUDGET if whole else _BUDGET, thrifty=whole):
            if not closes(orbit):
                return False
            if is_physical(orbit) and (least := with_least_period(orbit)):
                collection.offer(least)
                if not whole:
                    break
    except NumericalError:
        return False
    return True
