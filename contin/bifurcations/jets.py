"""The flow over the pieces of an orbit, as power series, by the compiled integrator.

Along a curve of starts x(s), the derivatives of the solution by s obey equations of their own, which make a larger
model. A series in several variables is put together from such curves in several directions (Griewank, Utke and
Walther, 2000).
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from contin.core.status import OK
from contin.errors import NumericalError
from contin.flow.batches import allocate, connect
from contin.flow.integrator import integrate
from contin.flow.program import program_of
from contin.flow.records import PLAIN, Batch
from contin.flow.timing import configure
from contin.model.blueprint import Blueprint, Impulse
from contin.native.arrays import Matrix, Vector
from contin.orbits.orbit_problem import OrbitProblem
from contin.orbits.setting import Setting
from contin.orbits.shooting import CYCLE
from contin.orbits.tolerances import SUSPECT
from contin.symbolic.calculus import derivatives
from contin.symbolic.expression import ONE, ZERO, Node, substitute, symbol
from contin.symbolic.series import Algebra, Series

_USUAL_ORDER = 3  # whose equations serve the lower orders too
_MOST_STEPS = 2000  # in a piece


def _with_derivatives(blueprint: Blueprint, active: Sequence[int], cycle: bool, order: int) -> Blueprint:
    """For each order, a row of states: each active one over its size, and then a cycle's pace. The sizes come last."""
    width = len(active) + 1
    states = [symbol("state", k) for k in range((order + 2) * width)]
    pace, sizes = states[width - 1] if cycle else ONE, states[-width:-1]
    places = {symbol("state", i): ZERO for i in range(len(blueprint.states))}
    places |= {symbol("state", i): size * state for i, size, state in zip(active, sizes, states, strict=False)}
    seeds = {state: {0: higher} for state, higher in zip(states, states[width:-width], strict=False)}

    def rows(nodes: Sequence[Node], factor: Node, others: Sequence[Node]) -> tuple[Node, ...]:
        own = substitute([nodes[i] for i in active], places)
        found = [*(factor * node * (1 / size) for node, size in zip(own, sizes, strict=True)), others[width - 1]]
        for _ in range(order):
            found += [row.get(0, ZERO) for row in derivatives(found[-width:], seeds)]
        return *found, *others[-width:]

    return blueprint.variant(
        states=tuple(map(str, range(len(states)))),
        rates=rows(blueprint.held_rates, pace, [ZERO] * width),
        impulses=tuple(Impulse(time, rows(after, ONE, states)) for time, after in blueprint.impulses),
        totals=(),
        pulls=(),
    )


def _setting(problem: OrbitProblem, order: int) -> Setting:
    setting, family = problem.setting, copy.copy(problem.setting.family)
    if (key := ("jets", problem.form.face, problem.kind, order)) not in family.memo:
        blueprint = _with_derivatives(family.blueprint, problem.layout.indices, problem.kind == CYCLE, order)
        family.memo[key] = blueprint, program_of(blueprint, (), ())
    (family.blueprint, family.program), family.structure = family.memo[key], family.structure._replace(nonnegative=())
    return Setting(family, setting.axes, setting.fixed)


def _directions(ring: Algebra, series: Series) -> Any:
    """Values of the variables at which the series is real, and enough to tell the monomials of each degree apart."""
    count = len(ring.powers[0])
    if count != 2 or ring.order == 1:
        return np.eye(count)
    turns = np.exp(1j * np.pi * np.arange(ring.order + 1) / (ring.order + 1))
    paired = np.abs(series[1].imag).max() > SUSPECT**3 * np.abs(series[1]).max()
    return np.column_stack([turns, turns.conj()] if paired else [turns.real, turns.imag])


class Jets:
    """The pieces of one orbit. `states` and `sizes` have a row for each active state, and a column for each node."""

    def __init__(self, problem: OrbitProblem, u: Vector, states: Matrix, sizes: Matrix, tolerance: float) -> None:
        self._problem, self._parameters = problem, problem.parameters(u).copy()
        self._states, self._sizes, self._tolerance = states, sizes, tolerance

    def images(self, ring: Algebra, changes: Series, delay: Series) -> Series:
        """Of these changes of the nodes, and this relative change of a cycle's period. Each is relative to its size."""
        (width, nodes), order = self._states.shape, max(ring.order, _USUAL_ORDER)
        powers = np.array(ring.powers)
        monomials, degrees = np.prod(_directions(ring, changes)[:, None] ** powers, axis=2), powers.sum(axis=1)
        whole = np.concatenate([changes, np.broadcast_to(delay[:, None, None], (len(delay), 1, nodes))], axis=1)
        starts = np.zeros((len(monomials), nodes, order + 2, width + 1))
        starts[:, :, 0, :width], starts[:, :, 0, width] = (self._states / self._sizes).T, 1.0
        starts[:, :, -1, :width] = self._sizes.T
        for degree in range(1, ring.order + 1):
            part = np.einsum("dk,kin->dni", monomials[:, degrees == degree], whole[degrees == degree])
            starts[:, :, degree] = math.factorial(degree) * part.real
        ends, images = self._flow(starts, order), np.zeros_like(changes)
        for degree in range(1, ring.order + 1):
            solver = np.linalg.pinv(monomials[:, degrees == degree]) / math.factorial(degree)
            images[degrees == degree] = np.einsum("kd,dni->kin", solver, ends[:, :, degree, :width])
        return images * (self._sizes / np.roll(self._sizes, -1, axis=1))

    def _flow(self, starts: Any, order: int) -> Any:
        problem, jobs = self._problem, starts.shape[0] * starts.shape[1]
        n, system = starts[0, 0].size, _setting(problem, order).system(problem.kind == CYCLE)
        batch = allocate(Batch(), (jobs, n), np.zeros((0, n)), 0)
        batch.coordinates, batch.inputs, batch.face = np.full(n, PLAIN), np.zeros(0, np.int64), np.ones((2, n))
        batch.sizes, batch.floors = np.ones(n), np.full(n, SUSPECT)
        batch.tolerance, batch.jumps, batch.most_steps = self._tolerance, True, _MOST_STEPS
        batch.starts[:], batch.places[:] = starts.reshape(jobs, n), np.tile(problem.batch.places, (len(starts), 1))
        connect(batch, system)
        if configure(system, self._parameters) != OK or integrate(batch) != OK:
            raise NumericalError("the higher derivatives are not finite")
        return batch.results.reshape(starts.shape)
