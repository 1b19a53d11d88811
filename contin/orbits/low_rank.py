"""A large orbit within its `subspaces`: how many directions they need, and the linear algebra in so few unknowns.

Where the rank is too high for that to pay, or a multiplier too ill-conditioned, all directions are integrated.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from contin.core.linear import solve
from contin.core.padded import add_multiple, product_of
from contin.core.problem import Problem
from contin.core.status import HALTED
from contin.flow.batches import allocate, connect
from contin.flow.records import Batch
from contin.native.arrays import LANES, Matrix, Vector
from contin.native.functions import compiled, helper
from contin.native.interrupts import Callback
from contin.orbits import subspaces
from contin.orbits.shooting import NOT_LOW, PROBES, Shooting, Subspaces, first_image, owner_of

MANY = 24  # states in a block; with fewer, a low rank hardly pays
_FIRST_RANKS = 6, 12, 14  # for each effort
_MOST_SHARE = 0.65  # of all columns
_TAIL = 3  # directions for each slow mode, since those that decay faster count down to the tolerance
_TRIES = 2  # with one rank; the first may have had poor directions
_SHARED = (
    *("coordinates", "face", "sizes", "floors", "starts", "places", "lanes"),
    *("velocities", "outcomes", "reached", "steps", "demand", "first_steps", "longest_steps"),
)


def _batch(whole: Batch, columns: int) -> Batch:
    batch = allocate(Batch(), whole.starts.shape, np.zeros((columns, whole.seeds.shape[1])), whole.directions)
    for name in _SHARED:
        setattr(batch, name, getattr(whole, name))
    batch.inputs, batch.jumps = np.zeros(columns, np.int64), True
    batch.price, batch.patience = 2.0, 8.0  # at the edge of its stability the explicit stepper leaves noise
    connect(batch, whole.system)
    return batch


def _subspaces(problem: Shooting, room: int) -> Subspaces:
    (nodes, _, q), spaces = problem.border.shape, Subspaces()
    absent = (np.split(each, problem.absent_starts[1:])[:-1] for each in (problem.absent, problem.absent_columns))
    blocks = [problem.active, *(states[columns >= 0] for states, columns in zip(*absent, strict=True))]
    padded = [np.append(states, np.full(-len(states) % LANES, -1)) for states in blocks]
    spaces.states, spaces.sizes = np.concatenate(padded), np.array([*map(len, blocks)])
    spaces.firsts, length = np.cumsum([0, *map(len, padded)]), len(spaces.states)
    random = np.random.default_rng(0).standard_normal((PROBES * LANES + room, length)) * (spaces.states >= 0)
    spaces.random, spaces.bases = random[room:], np.tile(random[:room], (nodes, 1, 1))
    spaces.images, spaces.units = np.zeros((nodes, 1 + q + PROBES + 2 * room, length)), np.zeros((nodes, length))
    spaces.scratch, spaces.batch, condensed = np.zeros(length), _batch(problem.batch, PROBES + room + q), Problem()
    condensed.allocate(nodes, min(room, len(problem.active)), q, ())
    condensed.weights[:], spaces.condensed = 1 / math.sqrt(nodes), condensed
    return spaces


def _known_ranks(problem: Any) -> tuple[int, ...]:
    """All faces integrate the same blocks. So a new one begins with the least that any other has needed."""
    known, key = problem.setting.ranks, (problem.layout, len(problem.spans))
    if key not in known:
        others = [ranks for (_, nodes), ranks in known.items() if nodes == key[1]]
        known[key] = min(others, default=_FIRST_RANKS)
    return known[key]


def _lacking(problem: Shooting) -> int:
    """How many slow modes the last attempt has left out. Each adds about 1 to the square of a probe's image."""
    spaces, first = problem.spaces, first_image(problem)
    squares = np.add.reduceat(spaces.images[:, first - PROBES : spaces.known] ** 2, spaces.firsts[:-1], axis=2)
    counts = squares[:, :PROBES].mean(axis=1) / squares[:, PROBES:].max(axis=1, initial=1.0)
    return int(np.nan_to_num(counts.max(), posinf=0.0))


def _integrate(problem: Any) -> int:
    """As `integrate` on the batch of an `OrbitProblem`, or NOT_LOW."""
    ranks, most = _known_ranks(problem), int(_MOST_SHARE * problem.batch.columns) - PROBES - problem.extra
    while (rank := ranks[problem.effort]) <= most:
        if problem.room < rank:
            problem.room = min(max(3 * rank // 2, ranks[-1] + 4), most)
            problem.spaces = _subspaces(problem, problem.room)
        first_steps = problem.batch.first_steps.copy()
        for _ in range(_TRIES):
            if (status := subspaces.attempt(problem, rank)) != NOT_LOW:
                break
            problem.batch.first_steps[:] = first_steps  # poor directions are rough, and have needed far shorter ones
        if status not in (NOT_LOW, subspaces.DELICATE):
            problem.solver = _solve.address if problem.rank else 0
            return status
        more, rougher = problem.batch.columns, 0
        if status == NOT_LOW:
            more = rank + min(max(_TAIL * _lacking(problem), rank // 3), 2 * rank)
            rougher = more // 2
        ranks = tuple(max(each, more if effort >= problem.effort else rougher) for effort, each in enumerate(ranks))
        problem.setting.ranks[problem.layout, len(problem.spans)] = ranks
    return NOT_LOW


def expect(problem: Any, rank: int) -> None:
    """Spare a problem the attempts with fewer directions."""
    problem.setting.ranks.setdefault((problem.layout, len(problem.spans)), (rank,) * len(_FIRST_RANKS))


INTEGRATE = Callback(lambda address: _integrate(owner_of(address)), 1, on_error=HALTED)


@helper
def _arriving(problem: Shooting, job: int, a: int, node: int, row: Vector) -> None:
    """A piece's derivative by entry `a` of g, or after those its residual, in the units of the next node."""
    _, m, q = problem.border.shape
    for j in range(len(row)):
        value = 0.0 if j >= m else problem.border[job, j, a] if a < q else problem.residual[job * m + j]
        row[j] = value / problem.spaces.units[node, j] if j < m else 0.0


@helper
def _condense(problem: Shooting) -> None:
    """A node's unknowns become its parts along V. They give the next node whole, so that is what the `rows` see."""
    spaces, small, (nodes, m, q) = problem.spaces, problem.spaces.condensed, problem.border.shape
    width, row = small.growth.shape[1], spaces.scratch[: spaces.firsts[1]]
    size = subspaces.project(problem, 0, small.growth)
    for r in range(q):
        small.residual[nodes * width + r] = problem.residual[nodes * m + r]
        for a in range(q):
            small.rows[r, nodes * width + a] = problem.rows[r, nodes * m + a]
    for k in range(nodes):
        node = k + 1 if k + 1 < nodes else 0
        for i in range(width):
            for j in range(0 if i >= size else size, width):
                small.growth[k, i, j] = 0.0
            small.growth[k, i, i] -= 1.0
        for a in range(q + 1):
            _arriving(problem, k, a, node, row)
            for i in range(width):
                along = product_of(row, spaces.bases[node, i]) if i < size else 0.0
                if a < q:
                    small.border[k, i, a] = along
                else:
                    small.residual[k * width + i] = along
        for r in range(q):
            for j in range(m):
                entry = problem.rows[r, node * m + j]
                row[j] = entry * spaces.units[node, j]
                small.residual[nodes * width + r] += entry * problem.residual[k * m + j]
                for a in range(q):
                    small.rows[r, nodes * width + a] += entry * problem.border[k, j, a]
            for i in range(width):
                image = spaces.images[node, first_image(problem) + i]
                small.rows[r, k * width + i] = product_of(row, image) if i < size else 0.0


@helper
def _expand(problem: Shooting, found: Vector, whole: Vector, share_of_residual: float) -> None:
    spaces, (nodes, m, q) = problem.spaces, problem.border.shape
    width, row = spaces.condensed.growth.shape[1], spaces.scratch[: spaces.firsts[1]]
    for a in range(q):
        whole[nodes * m + a] = found[nodes * width + a]
    for k in range(nodes):
        node = k + 1 if k + 1 < nodes else 0
        for j in range(len(row)):
            row[j] = 0.0
        for i in range(min(problem.rank, m)):
            add_multiple(row, found[k * width + i], spaces.images[node, first_image(problem) + i])
        for j in range(m):
            change = row[j] * spaces.units[node, j] + share_of_residual * problem.residual[k * m + j]
            for a in range(q):
                change += problem.border[k, j, a] * found[nodes * width + a]
            whole[node * m + j] = change


@compiled
def _solve(problem: Shooting) -> bool:
    """As `linear.solve`. Each direction that is left out has the multiplier 0, which turns the determinant's sign."""
    small = problem.spaces.condensed
    _condense(problem)
    if not solve(small):
        return False
    _expand(problem, small.correction, problem.correction, 1.0)
    _expand(problem, small.tangent, problem.tangent, 0.0)
    left_out = problem.border.shape[1] - small.border.shape[1]
    problem.orientation = -small.orientation if left_out % 2 else small.orientation
    problem.log_determinant = small.log_determinant
    return True


def images_of(problem: Shooting, block: int, parts: Matrix) -> Matrix:
    """What each piece makes of a vector with these parts along V at its start, as changes of the block's states."""
    spaces, first = problem.spaces, first_image(problem)
    own = slice(spaces.firsts[block], spaces.firsts[block] + spaces.sizes[block])
    images = spaces.images[:, first : first + parts.shape[1], own] * spaces.units[:, None, own]
    return np.einsum("kj,kji->ki", parts, np.roll(images, -1, axis=0))
