"""The pieces of a large orbit, from a few directions instead of all.

Over a piece, diffusion leaves little of most disturbances, so the piece's matrix P has a low rank. At the next node,
every Newton correction, tangent and Floquet mode lies near the span V of P's range, the residual and the derivatives by
g. So P V V' serves them as well as P does, and only the few directions V are integrated. They come from the last
evaluation's images, as in subspace iteration. Random probes at right angles to V show what P makes of all that is left
out (Halko, Martinsson and Tropp, 2011). The error is that *gain* times the *leak*: the part of the images outside V.

The states within the face, and those of each absent population, are a *block* that disturbs no other. One integrated
column serves all blocks. Vectors are held in `units`, with each block padded to whole SIMD values.
"""

from __future__ import annotations

import math

from contin.core.padded import add_multiple, add_product, clear, product_of
from contin.core.problem import copy
from contin.core.status import OK
from contin.flow.integrator import integrate
from contin.native.arrays import LANES, Matrix, Stack, Vector, in_lanes, matrix_in, vector
from contin.native.functions import compiled, helper
from contin.orbits.equations import column_of, unwind
from contin.orbits.shooting import NOT_LOW, PROBES, Shooting, Subspaces, first_image

DELICATE = -2  # as a status: the leading multiplier would magnify what is left out, as it does under a strong flow
_MOST_CONDITION = 300.0  # of that multiplier
_SQUARINGS = 4


@helper
def _part(spaces: Subspaces, block: int, row: Vector) -> Vector:
    return row[spaces.firsts[block] : spaces.firsts[block + 1]]


@helper
def _scale(row: Vector, factor: float) -> None:
    values = in_lanes(row)
    for j in range(len(values)):
        values[j] *= factor


@helper
def _take_off(spaces: Subspaces, block: int, basis: Matrix, part: Vector) -> float:
    """Leave what is at right angles to a basis, and give its length."""
    for j in range(len(basis)):
        direction = _part(spaces, block, basis[j])
        add_multiple(part, -product_of(direction, part), direction)
    return math.sqrt(product_of(part, part))


@helper
def _set_units(problem: Shooting, node: int) -> None:
    """A vector of length 1 changes each state by about its own size. The last images are converted."""
    spaces, (nodes, m, _) = problem.spaces, problem.border.shape
    for block in range(len(spaces.sizes)):
        for j in range(spaces.sizes[block]):
            at, weight = spaces.firsts[block] + j, problem.weights[node * m + j] if block == 0 else 0.0
            size = 1.0 / (math.sqrt(nodes) * weight) if weight > 0.0 else problem.natural[spaces.states[at]]
            unit = math.sqrt(spaces.sizes[block]) * size
            change, spaces.units[node, at] = spaces.units[node, at] / unit, unit
            for row in range(spaces.known):
                spaces.images[node, row, at] *= change


@compiled
def _renew(spaces: Subspaces, node: int, block: int, rank: int, noise: float) -> None:
    """Gram-Schmidt on the images, the longest that is left first. Below the noise, the old basis is kept instead."""
    basis, pool, count = spaces.bases[node][:rank], spaces.images[node], spaces.known + rank
    squares = vector(count)
    for j in range(len(basis)):
        old = _part(spaces, block, pool[spaces.known + j])
        copy(_part(spaces, block, basis[j]), old)
        _scale(old, noise * 0.8**j)
    for row in range(count):
        squares[row] = product_of(_part(spaces, block, pool[row]), _part(spaces, block, pool[row]))
    for j in range(len(basis)):
        new, best, largest = _part(spaces, block, basis[j]), 0, 0.0
        for row in range(count):
            best, largest = (row, squares[row]) if largest < squares[row] < math.inf else (best, largest)
        copy(_part(spaces, block, pool[best]), new)
        _scale(new, 1.0 / _take_off(spaces, block, basis[:j], new) if j < spaces.sizes[block] else 0.0)
        squares[best] = 0.0
        for row in range(count):
            if squares[row] > 0.0:
                squares[row] = _take_off(spaces, block, basis[j : j + 1], _part(spaces, block, pool[row])) ** 2


@helper
def _load(problem: Shooting, node: int, rank: int, faintness: float) -> None:
    """The probes and then the basis, as the starts of the carried columns."""
    spaces, starts, probe = problem.spaces, problem.spaces.batch.results[node], problem.spaces.scratch
    for column in range(PROBES + rank):
        if column < PROBES:
            copy(spaces.random[(PROBES * node + column) % len(spaces.random)], probe)
            for block in range(len(spaces.sizes)):
                _take_off(spaces, block, spaces.bases[node][:rank], _part(spaces, block, probe))
            _scale(probe, faintness)
        row = probe if column < PROBES else spaces.bases[node, column - PROBES]
        for i in range(starts.shape[1]):
            starts[1 + column, i] = 0.0
        for block in range(len(spaces.sizes)):
            for at in range(spaces.firsts[block], spaces.firsts[block] + spaces.sizes[block]):
                starts[1 + column, spaces.states[at]] = row[at] * spaces.units[node, at]


@helper
def _arrange(problem: Shooting, rank: int) -> None:
    """The batch's columns: those that it carries, and then one for each entry of g."""
    whole, batch, q = problem.batch, problem.spaces.batch, len(problem.scales)
    batch.carries, batch.columns = PROBES + rank, PROBES + rank + q
    for column in range(batch.columns):
        source = column_of(problem, column - batch.carries) if column >= batch.carries else -1
        batch.units[column] = whole.units[source] if source >= 0 else 1.0
        batch.inputs[column] = whole.inputs[source] if source >= 0 else 0
        for i in range(batch.seeds.shape[1]):
            batch.seeds[column, i] = whole.seeds[source, i] if source >= 0 else 0.0
    batch.tolerance, batch.slack, batch.halving = whole.tolerance, whole.slack, whole.halving
    batch.most_steps, batch.stiff = whole.most_steps, whole.stiff


@helper
def _collect(problem: Shooting, job: int, faintness: float) -> None:
    """Hand on the state and its derivatives by g, and note all that arrives at the next node."""
    spaces, whole, (nodes, m, q) = problem.spaces, problem.batch, problem.border.shape
    results, node = spaces.batch.results[job], job + 1 if job + 1 < nodes else 0
    images, units, carried = spaces.images[node], spaces.units[node], spaces.batch.carries
    clear(images[: spaces.known])
    copy(results[0], whole.results[job, 0])
    for j in range(m):
        images[0, j] = results[0, problem.active[j]] - problem.u[node * m + j]
    unwind(problem.leaders, images[0])
    for j in range(m):
        images[0, j] /= units[j]
    for a in range(q):
        copy(results[1 + carried + a], whole.results[job, 1 + column_of(problem, a)])
        for j in range(m):
            images[1 + a, j] = results[1 + carried + a, problem.active[j]] * problem.scales[a] / units[j]
    for block in range(len(spaces.sizes)):
        for at in range(spaces.firsts[block], spaces.firsts[block] + spaces.sizes[block]):
            factor = 1.0 / units[at]
            for column in range(carried):
                images[1 + q + column, at] = factor * results[1 + column, spaces.states[at]]
    for column in range(PROBES):
        _scale(images[1 + q + column], 1.0 / faintness)


@helper
def _sizes_at(problem: Shooting, node: int, block: int, rank: int) -> tuple[float, float, float]:
    """Of what arrives at a node: the longest image, the gain and the leak."""
    spaces, first = problem.spaces, first_image(problem)
    rest, longest, gain, leak = _part(spaces, block, spaces.scratch), 0.0, 0.0, 0.0
    for row in range(spaces.known):
        copy(_part(spaces, block, spaces.images[node, row]), rest)
        length = math.sqrt(product_of(rest, rest))
        longest, gain = max(longest, length), max(gain, length) if first - PROBES <= row < first else gain
        leak = max(leak, _take_off(spaces, block, spaces.bases[node][:rank], rest))
    return longest, gain, leak


@helper
def _is_enough(problem: Shooting, block: int, rank: int, noise: float) -> bool:
    nodes = len(problem.spans)
    _, _, leak = _sizes_at(problem, nodes - 1, block, rank)
    for node in range(nodes):
        longest, gain, next_leak = _sizes_at(problem, node, block, rank)
        if not leak * gain <= noise * (1.0 + longest):
            return False
        leak = next_leak
    return True


@compiled
def project(problem: Shooting, block: int, pieces: Stack) -> int:
    """Fill the corner of each piece with V' P V, and give its size."""
    spaces, nodes, size = problem.spaces, len(pieces), min(problem.rank, problem.spaces.sizes[block])
    for k in range(nodes):
        node = k + 1 if k + 1 < nodes else 0
        basis, images = spaces.bases[node], spaces.images[node][first_image(problem) :]
        for i in range(size):
            for j in range(size):
                pieces[k, i, j] = product_of(_part(spaces, block, basis[i]), _part(spaces, block, images[j]))
    return size


@helper
def _normalised(rows: Matrix) -> float:
    """Give a matrix the norm 1, and return the one that it had."""
    square = 1e-300
    for i in range(len(rows)):
        square += product_of(rows[i], rows[i])
    for i in range(len(rows)):
        _scale(rows[i], 1.0 / math.sqrt(square))
    return math.sqrt(square)


@compiled
def _is_delicate(problem: Shooting, block: int) -> bool:
    """A high power of the pieces' product projects onto the leading mode, and its square shows how obliquely."""
    size = project(problem, block, problem.pieces)
    width, shrinking = (size + LANES - 1) // LANES * LANES, 1.0
    power, following = matrix_in(problem.spare, 0, size, width), matrix_in(problem.spare, 1, size, width)
    for i in range(size):
        power[i, i] = 1.0
    for k in range(len(problem.pieces) + _SQUARINGS):
        clear(following)
        add_product(following, problem.pieces[k] if k < len(problem.pieces) else power, power)
        power, following, shrinking = following, power, _normalised(following)
    return shrinking * _MOST_CONDITION < 1.0


@compiled
def attempt(problem: Shooting, rank: int) -> int:
    """As `integrate` on the problem's batch, with so many directions. NOT_LOW if they do not suffice as they are."""
    spaces, whole, nodes = problem.spaces, problem.batch, len(problem.spans)
    noise = whole.tolerance * whole.slack
    faintness = min(len(spaces.states) ** -0.5, 10.0 * math.sqrt(noise))  # of the probes, which need few digits
    for node in range(nodes):
        _set_units(problem, node)
        for block in range(len(spaces.sizes)):
            _renew(spaces, node, block, rank, noise)
        _load(problem, node, rank, faintness)
    _arrange(problem, rank)
    status, whole.stiff = integrate(spaces.batch), spaces.batch.stiff
    spaces.known = first_image(problem) + rank if status == OK else 0
    if status != OK:
        return status
    for job in range(nodes):
        _collect(problem, job, faintness)
    for block in range(len(spaces.sizes)):
        if spaces.sizes[block] > rank and not _is_enough(problem, block, rank, noise):
            return NOT_LOW
    problem.rank = rank
    for block in range(len(spaces.sizes)):
        if spaces.sizes[block] > rank and _is_delicate(problem, block):
            problem.rank = 0
            return DELICATE
    return OK
