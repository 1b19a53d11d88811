"""Every Floquet exponent of an orbit, accurately, however fast its mode decays.

The orbit is cut into pieces that each change little, and their matrices go to the periodic QR method.
A mode that would need too many pieces is so fast that it follows the Jacobian's eigenvector of the moment,
and its exponent is then the mean of that eigenvalue, corrected for the turning of the eigenvector. The
fastest exponent is what the others leave of the mean trace.

In a large model only the leading exponents are found so. The rest are estimated on request, as plain means of the
Jacobian's eigenvalues.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from contin.core.singular import evaluate_at
from contin.errors import NumericalError
from contin.flow.integrator import apply_once
from contin.flow.records import LOGARITHMIC
from contin.native.arrays import Indices, Matrix, Stack, Vector
from contin.orbits import chains, low_rank
from contin.orbits.floquet import periodic_qr
from contin.orbits.low_rank import MANY
from contin.orbits.meshes import MOST_PIECES
from contin.orbits.orbit_problem import OrbitProblem
from contin.orbits.shooting import CYCLE, EQUILIBRIUM
from contin.orbits.spectra import FAR, LARGE
from contin.orbits.stability import gather, spectrum
from contin.symbolic.expression import evaluate

SEVERAL = 14  # states, from which on the fast modes of a stiff orbit take seconds
DECAY_PER_PIECE = 2.0
_LOSS_PER_RUN = 9.0  # the log of a bound on the condition number of a product of pieces
_FROZEN_SAMPLES = 4096
_LARGE_PIECES, _LARGE_RANK = 16, 22
_MOST_TURNS, _MOST_ENTRIES = 4, 4e4  # of cutting pieces for the leading modes; and of all their nodes
_STEPS_IN_A_PIECE = 25
_SEEN_IN_A_PIECE, _SEEN_IN_A_PRODUCT = 5.0, 20.0  # the log of the decay down to which a large model's modes are right

Detail = Literal["all", "leading", "sketch"]


class Modes(NamedTuple):
    exponents: Vector  # real parts, largest first
    angles: Vector  # of the multipliers; for an equilibrium, the imaginary parts


def subdivided(places: Vector, counts: Vector) -> Vector:
    whole = np.maximum(np.ceil(counts), 1).astype(int)
    return np.interp(np.arange(whole.sum() + 1), np.concatenate([[0], np.cumsum(whole)]), places)


def _durations(problem: OrbitProblem, places: Vector) -> Vector:
    return np.diff(problem.times(places))


def _jacobians(problem: OrbitProblem, u: Vector, places: Vector, states: Indices) -> Stack:
    """Of these states' coordinates, in the middle of each piece, scaled by their natural sizes."""
    fine, v = problem.moved(u, np.concatenate([[0], 0.5 * (places[1:] + places[:-1]), places[-1:]]))
    fine.period(v)
    if apply_once(fine.batch, False):
        raise NumericalError("the Jacobian is not finite along the orbit")
    columns = [1 + problem.layout.inputs.tolist().index(state) for state in states]
    logarithmic = problem.layout.coordinates[states] == LOGARITHMIC
    sizes = np.where(logarithmic, 1.0, problem.natural[states])
    factors = np.where(logarithmic, fine.batch.face[0, states], 1.0) * sizes
    return fine.batch.results[1:, columns][:, :, states].transpose(0, 2, 1) * factors / sizes[:, None]


def _frozen_modes(jacobians: Stack, durations: Vector) -> tuple[Vector, Vector]:
    """Each piece's eigenvalues by falling real part, and each mode's log growth over the orbit."""
    values, vectors = np.linalg.eig(jacobians)
    order = np.lexsort((values.imag, -values.real))
    values, vectors = np.take_along_axis(values, order, 1), np.take_along_axis(vectors, order[:, None], 2)
    duals = np.linalg.pinv(vectors)
    forward = np.abs(np.einsum("kij,kji->ki", np.roll(duals, -1, 0), vectors))
    backward = np.abs(np.einsum("kij,kji->ki", duals, np.roll(vectors, -1, 0)))
    steady = np.abs(forward * backward - 1).max(axis=0) < 0.01  # not so where two modes meet
    turning = np.zeros(len(steady))
    turning[steady] = 0.5 * np.log(forward[:, steady] / backward[:, steady]).sum(axis=0)
    return values.real, durations @ values.real + turning


def _joined(pieces: Stack) -> Stack:
    """The products of runs that lose no digits to speak of. The trace, by which pieces are cut, overstates that."""
    sizes = np.linalg.norm(pieces, 1, axis=(1, 2))
    with np.errstate(all="ignore"):
        losses = np.log(np.maximum(sizes, 1) * np.maximum(np.linalg.cond(pieces, 1) / sizes, 1))
    products, lost = list[Matrix](), math.inf
    for piece, loss in zip(pieces, losses.tolist(), strict=True):
        if lost + loss < _LOSS_PER_RUN:
            products[-1], lost = piece @ products[-1], lost + loss
        else:
            products.append(piece)
            lost = loss
    return np.array(products)


def _of_pieces(problem: OrbitProblem, pieces: Stack) -> chains.Spectrum:
    logs, angles = np.zeros((2, pieces.shape[1]))
    pieces = _joined(pieces) if len(logs) >= chains.LONG else pieces
    periodic_qr(np.ascontiguousarray(pieces), len(logs), logs, angles, problem.spare, False)
    return logs, angles


def by_blocks(pieces: Stack, method: chains.Method) -> chains.Spectrum:
    """Largest first. A short block needs no other units, but equal rates along it would split by a root of rounding."""
    return chains.spectrum_of(pieces, method, checked=False)[:2] if pieces.shape[1] > 2 else method(pieces)


def _resolvable(problem: OrbitProblem) -> float:
    """The decay over an orbit, in e-folds, that can be cut into pieces."""
    return min(3e4, 4e6 / (len(problem.batch.seeds) * len(problem.natural)))


def _block_modes(
    problem: OrbitProblem, u: Vector, population: int, states: Indices, traces: Vector, refinement: int = 1
) -> Modes:
    """`traces` has the integral of each diagonal entry of the Jacobian over each piece."""
    period, m = problem.period(u), len(states)
    budget, places, decay = _resolvable(problem), problem.places, np.abs(traces).sum(axis=1)
    resolved, frozen = m, np.zeros(m)
    if decay.sum() > budget:
        places = subdivided(places, problem.spans * min(_FROZEN_SAMPLES, budget / 2))
        durations = _durations(problem, places)
        rates, frozen = _frozen_modes(_jacobians(problem, u, places, states), durations)
        resolved = int(np.count_nonzero(-durations @ np.minimum(rates, 0) <= budget))
        decay = np.abs(rates[:, :resolved]).max(axis=1, initial=0) * durations
    else:
        decay = np.maximum(decay, problem.batch.demand * DECAY_PER_PIECE / 2)
    fine, v = problem.moved(u, subdivided(places, refinement * decay / DECAY_PER_PIECE))
    fine.fine, fine.batch.stiff = 1e-12, resolved < m
    fine.measure_from(v)
    if not evaluate_at(fine, v):
        raise NumericalError("the integration of the variational equations failed")
    size = gather(fine, population)
    logs, angles = by_blocks(fine.pieces[:, :size, :size], partial(_of_pieces, fine))
    fast = m - resolved
    if fast:
        logs[-fast:], angles[-fast:] = frozen[-fast:], 0.0
    if size and not (problem.setting.family.blueprint.impulses or problem.setting.family.program.thresholds):
        excess = traces.sum() - logs.sum()
        if size == 1 and not fast:
            logs[0] += excess
        elif fast and abs(frozen[-1]) > 1.000001 * abs(frozen[-2] if m > 1 else 0):
            logs[-1] += excess
        elif not fast and abs(excess) > 1e-4 * (1 + np.abs(logs).sum()):
            if refinement * decay.sum() < 10 * budget and refinement < 64:  # the decay is uneven within pieces
                return _block_modes(problem, u, population, states, traces, 4 * refinement)
            raise NumericalError("the Floquet exponents do not add up to the mean trace, so they are not given")
    return Modes(logs / period, angles)


def cuts_needed(problem: OrbitProblem, pieces: Stack, by_steps: bool) -> Vector:
    """Into how many each piece must go, lest it change its slowest mode too much. Many steps may hide a dip in one."""
    changes = np.abs(np.log(np.abs(pieces).max(axis=(1, 2)) + problem.fine)) / _SEEN_IN_A_PIECE
    return np.maximum(changes, by_steps * problem.batch.demand / _STEPS_IN_A_PIECE)


def _leading_modes(problem: OrbitProblem, u: Vector, population: int, places: Vector) -> chains.Spectrum:
    """On pieces that are cut until they show them. There are none if that needs too many."""
    for turn in range(_MOST_TURNS):  # no cut lessens what an impulse takes
        if turn and len(places) > min(MOST_PIECES, _MOST_ENTRIES / len(problem.natural)):
            return np.zeros(0), np.zeros(0)
        fine, v = problem.moved(u, places)
        fine.fine = 1e-11
        low_rank.expect(fine, _LARGE_RANK)
        fine.measure_from(v)
        pieces, cuts = None, np.full(len(fine.spans), _LARGE_PIECES)  # against an overflow
        if evaluate_at(fine, v, whole=False):
            rank = gather(fine, population)
            if (cuts := cuts_needed(fine, pieces := fine.pieces[:, :rank, :rank], not turn)).max() < 2:
                break
        places = subdivided(places, cuts)
    if pieces is None:
        raise NumericalError("the integration of the variational equations failed")
    if rank < LARGE:
        logs, angles = by_blocks(pieces, partial(_of_pieces, fine))
        seen = logs >= min(logs[0], -_SEEN_IN_A_PIECE * _LARGE_PIECES)
    else:
        logs, angles = by_blocks(pieces, chains.of_product)
        seen = logs >= logs[0] - _SEEN_IN_A_PRODUCT
    return logs[seen], angles[seen]


def large_modes(problem: OrbitProblem, u: Vector, population: int, states: Indices, rest: bool) -> Modes:
    even = subdivided(problem.places, problem.spans * _LARGE_PIECES)
    logs, angles = _leading_modes(problem, u, population, even)
    size = len(states) - (problem.kind == CYCLE and population < 0)
    if (rest or not len(logs)) and len(logs) < size:
        jacobians = _jacobians(problem, u, even, states)
        rates = np.sort([np.linalg.eigvals(each).real for each in jacobians])[:, ::-1]  # in turn, for Ctrl-C
        problem.period(u)
        others = np.minimum(_durations(problem, even) @ rates[:, len(logs) - size :], logs.min(initial=math.inf))
        logs, angles = np.append(logs, others), np.append(angles, 0 * others)
    return Modes(logs / problem.period(u), angles)


def _sketched_modes(problem: OrbitProblem, u: Vector, population: int) -> Modes | None:
    """Those that a branch is judged by, from the last evaluation. None if all decay too fast for that."""
    if problem.setting.family.blueprint.totals:  # their own modes must be among those found, to be taken out
        return None
    size = gather(problem, population)
    spectrum(problem, population)
    seen = np.flatnonzero(problem.logs[:size] > -FAR)
    return Modes(problem.logs[seen] / problem.period(u), problem.angles[seen]) if len(seen) else None


def _resting_modes(problem: OrbitProblem, population: int, unit: float) -> Modes:
    size = gather(problem, population)
    real, imaginary, _ = chains.spectrum_of(problem.pieces[:1, :size, :size], chains.of_rates, checked=False)
    return Modes(real / unit, imaginary / unit)


def _without_totals(problem: OrbitProblem, modes: Modes) -> Modes:
    blueprint = problem.setting.family.blueprint
    if not blueprint.totals:
        return modes
    rate = evaluate([blueprint.pull_rate], problem.batch.system.values[0])[0]
    kept = np.sort(np.argsort(np.abs(modes.exponents / rate + 1) + np.abs(modes.angles))[len(blueprint.totals) :])
    return Modes(modes.exponents[kept], modes.angles[kept])


def floquet_modes(
    problem: OrbitProblem, u: Vector, undefined: Sequence[int] | None = None, detail: Detail = "all"
) -> tuple[Modes, dict[int, Modes]]:
    """The modes within the face, less those of totals and of a cycle's phase; and those of each absent population.

    The `undefined` ones are left out. Of a large model, the `leading` ones cost far less than `all`. A `sketch` has
    still fewer, and only about the accuracy of a branch.
    """
    layout, populations, period = problem.layout, problem.setting.family.populations, problem.period(u)
    problem.measure_from(u)
    if not evaluate_at(problem, u, whole=False):
        raise NumericalError("the integration along an orbit failed")
    resting = problem.kind == EQUILIBRIUM
    if resting:
        changes = problem.batch.results[0, 0] * period
    else:
        batch = problem.sample(u, problem.places[1:], np.arange(len(problem.spans)), integrals=True, jumps=True)
        with np.errstate(invalid="ignore"):
            changes, traces = batch.results[:, 0].sum(axis=0), batch.results[:, 2]
            at_nodes = batch.velocities[:, 0].sum(axis=0)
        changes = np.where(np.isnan(changes) & np.isinf(at_nodes), at_nodes, changes)

    def block(index: int, states: Indices) -> Modes:
        if len(states) <= (problem.kind == CYCLE and index < 0):
            return Modes(np.zeros(0), np.zeros(0))
        if resting:
            return _resting_modes(problem, index, period)
        if detail == "sketch" and (modes := _sketched_modes(problem, u, index)):
            return modes
        stiff = np.abs(traces[:, states]).sum() > _resolvable(problem)
        if len(states) >= (LARGE if detail == "all" else SEVERAL if stiff else MANY):
            return large_modes(problem, u, index, states, detail == "all")
        return _block_modes(problem, u, index, states, traces[:, states])

    across = {}
    for index, population in enumerate(layout.missing):
        if population in (undefined or ()):
            continue
        members, logarithmic = populations[population]
        single = Modes(changes[list(members)] / period, np.zeros(1))
        across[population] = single if logarithmic else block(index, np.array(members))
    return _without_totals(problem, block(-1, layout.active)), across
