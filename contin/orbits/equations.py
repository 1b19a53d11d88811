"""The shooting equations and their Jacobian."""

from __future__ import annotations

import math

from contin.core.problem import CHECK, ROUGH
from contin.core.status import DIVERGED, OK, TOO_MANY_STEPS, UNDERFLOW
from contin.flow.integrator import apply_once, integrate, integrate_states
from contin.flow.records import LOGARITHMIC, LOW_FLOOR, MOST_STEPS, RAREST
from contin.flow.timing import configure
from contin.native.arrays import Indices, Vector, total_of, vector
from contin.native.functions import compiled, helper, invoke
from contin.orbits.shooting import CYCLE, EQUILIBRIUM, NOT_LOW, Shooting, has_trickle

_ROUGH_SLACK, _FINE_SLACK = 20.0, 3.0  # errors in the derivatives are mostly in modes that decay
_DEEPEST = 1e-200  # of its size: the trough of a population of several stages, whose errors a float must still hold


@helper
def velocity(problem: Shooting, node: int, j: int) -> float:
    """Of coordinate j at a node, from the last evaluation. That may have turned stiff after some pieces had ended."""
    batch, i = problem.batch, problem.active[j]
    arriving = batch.velocities[(node if node > 0 else len(batch.starts)) - 1, 1, i]
    return arriving if batch.stiff and not math.isnan(arriving) else batch.velocities[node, 0, i]


@helper
def unwind(leaders: Indices, differences: Vector) -> None:
    """Take each group's whole turns off. Its leader comes first, and so is changed last."""
    for j in range(len(leaders) - 1, -1, -1):
        if leaders[j] >= 0 and abs(differences[leaders[j]]) < 1e15:
            differences[j] -= 2.0 * math.pi * math.floor(differences[leaders[j]] / (2.0 * math.pi) + 0.5)


@compiled
def prepare(problem: Shooting, u: Vector) -> int:
    """Set the batch's parameters, amplitudes and starts from the unknowns."""
    batch = problem.batch
    nodes, m, _ = problem.border.shape
    for j in range(m):
        i, largest = problem.active[j], 0.0
        for k in range(nodes):
            batch.starts[k, i] = u[k * m + j]
            largest = max(largest, abs(u[k * m + j]))
        if problem.amplitude_of[j] >= 0:
            batch.face[0, i] = u[nodes * m + problem.amplitude_of[j]]
        else:
            batch.floors[i] = (0.0 if has_trickle(problem, i) else 0.1 * largest) + LOW_FLOOR * problem.least[i]
    return configure(batch.system, u[len(problem.u) - batch.directions :])


@helper
def _normalise(problem: Shooting) -> None:
    """The rows that hold each shape's average at 1, and for a cycle the row that fixes its phase."""
    batch, rows, u = problem.batch, problem.rows, problem.u
    nodes, m, _ = problem.border.shape
    count = len(problem.amplitude_columns)
    totals = vector(count)
    for j in range(m):
        a, i = problem.amplitude_of[j], problem.active[j]
        if a < 0:
            continue
        logarithmic = batch.coordinates[i] == LOGARITHMIC
        for k in range(nodes):
            share = problem.spans[k] * (math.exp(u[k * m + j]) if logarithmic else 1.0 / problem.natural[i])
            rows[a, k * m + j] = share
            totals[a] += share if logarithmic else share * u[k * m + j]
    for a in range(count):
        problem.residual[nodes * m + a] = totals[a] - 1.0
    if problem.kind == CYCLE:  # each correction is at right angles to the flow, so there is no phase to store
        length = 1e-300
        for k in range(nodes):
            # The derivative by the period is the velocity at a piece's end. That at a node is swamped by stiffness.
            before = k - 1 if k > 0 else nodes - 1
            for j in range(m):
                scaled = problem.border[before, j, count] / problem.spans[before] * problem.weights[k * m + j]
                rows[count, k * m + j] = scaled * problem.weights[k * m + j]
                length += scaled * scaled
        for i in range(nodes * m):
            rows[count, i] /= math.sqrt(length)
        problem.residual[nodes * m + count] = 0.0


@helper
def column_of(problem: Shooting, a: int) -> int:
    """The batch's column for an entry of g."""
    amplitude = a < len(problem.amplitude_columns)
    return problem.amplitude_columns[a] if amplitude else problem.batch.columns - len(problem.scales) + a


@helper
def _fill_jacobian(problem: Shooting, unit: float) -> None:
    """And the residual, of the matching conditions. `unit` makes a change of an equilibrium's rates."""
    batch, active, (nodes, m, q) = problem.batch, problem.active, problem.border.shape
    for k in range(nodes):
        results, following = batch.results[k], problem.u[(k + 1 if k + 1 < nodes else 0) * m :]
        growth, border = problem.growth[k], problem.border[k]
        for i in range(m):
            problem.residual[k * m + i] = unit * results[0, active[i]]
            problem.residual[k * m + i] -= 0.0 if problem.kind == EQUILIBRIUM else following[i]
        if problem.kind != EQUILIBRIUM:
            unwind(problem.leaders, problem.residual[k * m :])
        for j in range(m if problem.rank == 0 else 0):
            factor = unit * batch.face[0, active[j]] if batch.coordinates[active[j]] == LOGARITHMIC else unit
            for i in range(m):
                growth[i, j] = factor * results[1 + j, active[i]]
        for a in range(q):
            column = column_of(problem, a)
            for i in range(m):
                border[i, a] = unit * results[1 + column, active[i]]


@compiled
def evaluate(problem: Shooting) -> int:
    batch = problem.batch
    status = prepare(problem, problem.u)
    if status != OK:
        return status
    batch.halving = problem.effort == CHECK
    batch.tolerance = problem.rough if problem.effort == ROUGH else problem.fine
    batch.slack = _ROUGH_SLACK if problem.effort == ROUGH else _FINE_SLACK
    batch.tolerance = max(batch.tolerance * problem.tolerance_factor * (1e-2 if batch.halving else 1.0), 1e-14)
    resting = problem.kind == EQUILIBRIUM
    unit = batch.system.knots[1, 0] if resting else 1.0
    if problem.reuses:
        status = integrate_states(batch)
    else:
        problem.rank = problem.solver = 0
        status = invoke(problem.integrate, problem) if problem.integrate != 0 and not problem.whole else NOT_LOW
        if status == NOT_LOW:
            status = apply_once(batch, False) if resting else integrate(batch)
    if status != OK:
        return DIVERGED if status == TOO_MANY_STEPS and batch.most_steps < MOST_STEPS else status
    if total_of(batch.lanes[RAREST]) * _DEEPEST > 1.0:
        return UNDERFLOW
    if batch.system.join != 0 and not resting:
        invoke(batch.system.join, batch)
    # An iterate that needs far more steps than the last has gone astray, and is not worth finishing.
    most = 0
    for k in range(len(batch.steps)):
        most = max(most, batch.steps[k])
    batch.most_steps = min(MOST_STEPS, 150 + 30 * most)
    _fill_jacobian(problem, unit)
    _normalise(problem)
    return OK
