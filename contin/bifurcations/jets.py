"""The flow over the pieces of an orbit, as power series, by the compiled integrator.

Along a curve of starts x(s), the derivatives of the solution by s obey equations of their own, which make a larger
model. A series in several variables is put together from such curves in several directions (Griewank, Utke and
Walther, 2000).
"""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from contin.core.status import OK
from contin.errors import NumericalError
from contin.flow.batches import allocate, connect
from contin.flow.integrator import integrate
from contin.flow.program import program_of
from contin.flow.records import PLAIN, Batch, System
from contin.flow.timing import configure
from contin.model.blueprint import Blueprint, Impulse
from contin.native.arrays import Matrix, Vector
from contin.native.moulds import moulded
from contin.orbits.orbit_problem import OrbitProblem
from contin.orbits.setting import Setting
from contin.orbits.shooting import CYCLE
from contin.orbits.tolerances import SUSPECT
from contin.symbolic.calculus import derivatives
from contin.symbolic.expression import ONE, ZERO, Node, substitute, symbol
from contin.symbolic.series import Algebra, Series, algebra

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


@functools.cache
def _curves(count: int, order: int, paired: bool) -> list[tuple[Any, Any, Any]]:
    """For each degree: its monomials, their derivatives along each curve, and the inverse of that.

    The curves have directions in which a series is real, and are enough to tell the monomials apart. The two variables
    of a `paired` series are each other's conjugates.
    """
    turns, powers = np.exp(1j * np.pi * np.arange(order + 1) / (order + 1)), np.array(algebra(count, order).powers)
    directions = np.column_stack([turns, turns.conj()] if paired else [turns.real, turns.imag])
    directions = directions if count == 2 and order > 1 else np.eye(count)
    values, found = np.prod(directions[:, None] ** powers, axis=2), []
    for degree in range(1, order + 1):
        own = np.flatnonzero(powers.sum(axis=1) == degree)
        along = math.factorial(degree) * values[:, own]
        found.append((own, along, np.linalg.pinv(along)))
    return found


def _blank_batch(jobs: int, n: int) -> Batch:
    batch = allocate(Batch(), (jobs, n), np.zeros((0, n)), 0)
    batch.coordinates, batch.inputs, batch.face = np.full(n, PLAIN), np.zeros(0, np.int64), np.ones((2, n))
    batch.sizes, batch.floors, batch.jumps, batch.most_steps = np.ones(n), np.full(n, SUSPECT), True, _MOST_STEPS
    return batch


class Jets:
    """The pieces of one orbit. `states` and `sizes` have a row for each active state, and a column for each node."""

    def __init__(self, problem: OrbitProblem, u: Vector, states: Matrix, sizes: Matrix, tolerance: float) -> None:
        self._problem, self._parameters = problem, problem.parameters(u).copy()
        self._states, self._sizes, self._tolerance = states, sizes, tolerance
        self._rescaling, self._systems = sizes / np.roll(sizes, -1, axis=1), dict[int, System]()

    def images(self, ring: Algebra, changes: Series, delay: Series) -> Series:
        """Of these changes of the nodes, and this relative change of a cycle's period. Each is relative to its size."""
        (width, nodes), order = self._states.shape, max(ring.order, _USUAL_ORDER)
        paired = np.abs(changes[1].imag).max() > SUSPECT**3 * np.abs(changes[1]).max()
        curves = _curves(len(ring.powers[0]), ring.order, bool(paired))
        starts = np.zeros((len(curves[0][1]), nodes, order + 2, width + 1))
        starts[:, :, 0, :width], starts[:, :, 0, width] = (self._states / self._sizes).T, 1.0
        starts[:, :, -1, :width] = self._sizes.T
        for degree, (own, along, _) in enumerate(curves, 1):
            starts[:, :, degree, :width] = np.einsum("dk,kin->dni", along, changes[own]).real
            starts[:, :, degree, width] = (along @ delay[own]).real[:, None]
        ends, images = self._flow(starts, order), np.zeros_like(changes)
        for degree, (own, _, inverse) in enumerate(curves, 1):
            images[own] = np.einsum("kd,dni->kin", inverse, ends[:, :, degree, :width])
        return images * self._rescaling

    def _flow(self, starts: Any, order: int) -> Any:
        problem, jobs, n = self._problem, starts.shape[0] * starts.shape[1], starts[0, 0].size
        if order not in self._systems:
            self._systems[order] = _setting(problem, order).system(problem.kind == CYCLE)
        batch = moulded(_blank_batch, jobs, n)
        batch.starts[:], batch.tolerance = starts.reshape(jobs, n), self._tolerance
        batch.places.reshape(len(starts), -1, 2)[:] = problem.batch.places
        connect(batch, system := self._systems[order])
        if configure(system, self._parameters) != OK or integrate(batch) != OK:
            raise NumericalError("the higher derivatives are not finite")
        return batch.results.reshape(starts.shape)
