"""An orbit between its nodes, and on another mesh."""

from __future__ import annotations

from contin.core.problem import copy
from contin.core.status import ENDED, OK
from contin.flow.integrator import integrate
from contin.flow.records import Batch
from contin.native.arrays import Indices, Matrix, Vector
from contin.native.functions import brief, compiled, helper
from contin.orbits.shooting import Shooting
from contin.orbits.step_control import rescale
from contin.orbits.unknowns import normalise


@helper
def _piece_at(problem: Shooting, place: float) -> int:
    low, high = 0, len(problem.spans) - 1
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if problem.batch.places[middle, 0] <= place else (low, middle - 1)
    return low


@helper
def _aim(problem: Shooting, batch: Batch, job: int, piece: int, place: float) -> None:
    copy(problem.batch.starts[piece], batch.starts[job])
    batch.places[job, 0], batch.places[job, 1] = problem.batch.places[piece, 0], place
    batch.first_steps[job] = problem.batch.first_steps[piece]


@compiled
def reach(problem: Shooting, batch: Batch, places: Vector, pieces: Indices) -> int:
    """From the nodes that were last prepared. With no `pieces`, each job starts in the piece that holds its place."""
    for job in range(len(places)):
        _aim(problem, batch, job, pieces[job] if len(pieces) > 0 else _piece_at(problem, places[job]), places[job])
    return integrate(batch)


@compiled
def walk(problem: Shooting, batch: Batch, firsts: Indices, places: Vector, rows: Matrix, stiff: bool) -> bool:
    """As `reach`, but each place is reached from the one before. Piece k has those from `firsts[k]`, its node, on.

    With `stiff` the implicit stepper stays, though on such short ways it may not pay. The other would leave noise.
    """
    batch.persevere, most = True, 0
    for k in range(len(batch.starts)):
        copy(problem.batch.starts[k], batch.results[k, 0])
        most = max(most, firsts[k + 1] - firsts[k])
    for count in range(most):
        for k in range(len(batch.starts)):
            at = firsts[k] + count
            if at < firsts[k + 1]:
                if batch.outcomes[k] != OK:
                    return False
                copy(batch.results[k, 0], rows[at])
                copy(rows[at], batch.starts[k])
            if at + 1 < firsts[k + 1]:
                batch.places[k, 0], batch.places[k, 1] = places[at], places[at + 1]
            else:
                batch.outcomes[k] = ENDED
        batch.stiff = batch.stiff or stiff
        if integrate(batch) != OK:
            return False
    return True


@compiled
def remesh(source: Shooting, u: Vector, batch: Batch, target: Shooting, carried: Vector) -> int:
    """The unknowns `u`, which were last prepared, as those of a problem with other nodes."""
    nodes, m, q = target.border.shape
    for k in range(nodes):
        _aim(source, batch, k, _piece_at(source, target.batch.places[k, 0]), target.batch.places[k, 0])
    status = integrate(batch)
    for k in range(nodes):
        for j in range(m):
            carried[k * m + j] = batch.results[k, 0, target.active[j]]
    copy(u[len(source.u) - q :], carried[nodes * m :])
    normalise(target, carried)
    return status


@brief
def hand_over(source: Shooting, target: Shooting, u: Vector) -> None:
    """Let a branch go on from the source's point, which is `u` on another mesh, with all that it has learnt."""
    copy(source.scales, target.scales)
    copy(source.reference, target.reference)
    copy(source.lower, target.lower)
    copy(source.upper, target.upper)
    copy(source.batch.sizes, target.batch.sizes)
    target.widest_swing, target.shortest_period = source.widest_swing, source.shortest_period
    target.escape, target.hold_mesh, target.tolerance_factor = source.escape, 3, source.tolerance_factor
    copy(source.stall, target.stall)
    copy(source.peaks, target.peaks)
    target.step_factor = source.step_factor
    for a in range(len(source.peaks)):  # an amplitude is an average over the nodes, so it depends on the mesh
        old, new = source.u[len(source.u) - len(source.scales) + a], u[len(u) - len(source.scales) + a]
        factor = new / old if old > 0.0 else 1.0
        target.scales[a], target.peaks[a] = factor * source.scales[a], factor * source.peaks[a]
        for j in range(len(source.reference)):
            if source.amplitude_of[j] == a:
                target.reference[j] *= max(factor, 1.0)
    copy(u, target.u)
    rescale(target, 1.0)
