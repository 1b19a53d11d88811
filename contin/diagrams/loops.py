"""Homoclinic loops, as cycles of a very long period.

The parameter of such a cycle differs from the loop's by about exp(-rate * period), where the rate is that of the
saddle's slowest direction. So a cycle that nears a saddle is made to wait there, and is solved with its period held.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from contin.attractors.guesses import coordinates_of, from_constant
from contin.core.locating import verify
from contin.core.problem import Station
from contin.core.singular import evaluate_at
from contin.core.status import OK
from contin.errors import NumericalError
from contin.model.angles import wrapped
from contin.native.arrays import LANES, Matrix, Vector
from contin.orbits.meshes import even_places
from contin.orbits.orbit_problem import OrbitProblem, problem_of
from contin.orbits.stability import measure
from contin.orbits.tolerances import NEGLIGIBLE, SUSPECT

NEAR = 0.03  # to a saddle, as a share of the cycle's swing
_SAMPLES = 64  # along a cycle, to find where it lingers
_GROWTH = 1.5  # in each piece, at the saddle
_E_FOLDS = 16, 26  # of the slowest direction, that are added for a first value and for a better one
_MOST_PIECES = 1024


class Saddle(NamedTuple):
    """That a cycle passes. `rates` are its eigenvalues within its face, by falling real part."""

    station: Station
    place: float  # on the cycle
    rates: np.ndarray
    invasion: float  # the largest rate of an absent population

    @property
    def leading(self) -> tuple[complex, complex]:
        """The unstable and the stable eigenvalue that are nearest to the imaginary axis."""
        count = int(np.count_nonzero(self.rates.real > 0))
        return complex(self.rates[count - 1]), complex(self.rates[count])

    @property
    def name(self) -> str:
        return "saddle-focus" if any(rate.imag for rate in self.leading) else "saddle"


def apart(equilibrium: Station, states: Vector) -> Vector:
    problem = problem_of(equilibrium)
    return np.abs(wrapped(states - problem.states(equilibrium.u), problem.setting.family.leaders))


def _along(cycle: Station, places: Vector) -> Matrix:
    problem = problem_of(cycle)
    return problem.states(cycle.u, problem.sample(cycle.u, places).results[:, 0, problem.active])


def _evenly_along(cycle: Station) -> Matrix | None:
    count = max(_SAMPLES, len(problem_of(cycle).spans))
    try:
        return _along(cycle, np.arange(count) / count)
    except NumericalError:
        return None


def _equilibria_beside(cycle: Station, state: Vector, peaks: Vector, near: float) -> Iterator[Station]:
    """One may lie on a lower face, towards which the logarithms of the missing populations run."""
    problem = problem_of(cycle)
    whole, populations = problem.form.face, problem.setting.family.populations
    face = tuple(p for p in whole if max(state[i] / peaks[i] for i in populations[p].members) > SUSPECT)
    for tried in dict.fromkeys((face, whole)):
        found = from_constant(problem.setting, tried, state, cycle.value)
        if found is not None and (apart(found, state) / peaks).max() < near:
            yield found


def saddle_beside(cycle: Station, near: float = NEAR) -> Saddle | None:
    """The saddle at which a cycle lingers."""
    if (states := _evenly_along(cycle)) is None:
        return None
    peaks = np.ptp(states, axis=0) + NEGLIGIBLE * np.abs(states).max(axis=0) + 1e-300
    slowest = int((np.abs(states - np.roll(states, 1, axis=0)) / peaks).max(axis=1).argmin())
    for found in _equilibria_beside(cycle, states[slowest], peaks, near):
        resting = problem_of(found)
        tests, m, unit = found.tests[resting.growth_tests], len(resting.active), resting.period(found.u)
        if tests.min() < 0 < tests.max() and evaluate_at(resting, found.u) and measure(resting) == OK:
            rates = (resting.logs[:m] + 1j * resting.angles[:m]) / unit
            return Saddle(found, slowest / len(states), rates, tests[: len(tests) - m].max(initial=-math.inf) / unit)
    return None


def is_loop(cycle: Station, saddle: Saddle) -> bool:
    """Whether the saddle has all the cycle's populations. Otherwise the cycle nears a heteroclinic one in the faces."""
    whole = problem_of(saddle.station).form.face == problem_of(cycle).form.face
    return whole and saddle.rates[-1].real < 0 < saddle.rates[0].real


def passes_several_saddles(cycle: Station) -> bool:
    """Whether it all but stops at equilibria that lie far apart. A stiff cycle also creeps where there is none."""
    if (states := _evenly_along(cycle)) is None:
        return False
    problem = problem_of(cycle)
    leaders, peaks = problem.setting.family.leaders, np.ptp(states, axis=0) + NEGLIGIBLE * np.abs(states).max() + 1e-300
    moves = (np.abs(wrapped(states - np.roll(states, 1, axis=0), leaders)) / peaks).max(axis=1)
    far = (np.abs(wrapped(states - states[moves.argmin()], leaders)) / peaks).max(axis=1) > 0.5
    if not (slow := far & (moves < NEAR * moves.max())).any():
        return False
    stops = states[[moves.argmin(), np.where(slow, moves, math.inf).argmin()]]
    return all(any(_equilibria_beside(cycle, stop, peaks, 0.25)) for stop in stops)


def lengthened(cycle: Station, saddle: Saddle, wait: float) -> Station | None:
    """The cycle that waits so much longer at the saddle, at the value that allows it. Its mesh is even."""
    source = problem_of(cycle)
    period = source.period(cycle.u)
    count = max((period + wait) * saddle.rates[0].real / _GROWTH, len(source.spans) * min(1 + wait / period, 4))
    if not count < _MOST_PIECES:
        return None
    places = even_places(LANES * math.ceil(count / LANES), 1)
    problem, shares = OrbitProblem(source.setting, source.form, places), places[:-1] * (1 + wait / period)
    states = np.tile(problem_of(saddle.station).states(saddle.station.u), (len(shares), 1))
    try:
        states[shares < 1] = _along(cycle, (saddle.place + shares[shares < 1]) % 1)
    except NumericalError:
        return None
    amplitudes, parameters = np.ones(len(source.form.face)), np.array([math.log(period + wait), cycle.value])
    long = problem.solve(problem.assemble(coordinates_of(problem, states), amplitudes, parameters), len(amplitudes))
    swings = np.ptp(states, axis=0)
    return long if long and np.all(np.ptp(problem.states(long.u), axis=0) >= 0.5 * swings - NEGLIGIBLE) else None


def located(cycle: Station, saddle: Saddle) -> tuple[float, float] | None:
    """The value at which the loop exists, and its error."""
    if not is_loop(cycle, saddle):
        return None
    slowest, values = min(abs(rate.real) for rate in saddle.leading), []
    for e_folds in _E_FOLDS:
        if (long := lengthened(cycle, saddle, e_folds / slowest)) is None:
            return None
        values.append(long.value)
    if long is None or verify(long.problem, len(problem_of(long).form.face), long.row, long.tangent):
        return None
    shrunk = math.exp(0.5 * (_E_FOLDS[0] - _E_FOLDS[1]))  # of the change between the two, with half the rate to spare
    return long.value, long.problem.error.item(-1) + shrunk * abs(values[1] - values[0])
