"""One step of the Radau IIA method with five stages, of order 9, in every lane. It is for stiff models.

The state and its derivatives are iterated by the simplified Newton method. The method's matrix is diagonalised, so
that a step solves with one real and two complex matrices that are as sparse as the Jacobian.
"""

from __future__ import annotations

import math

import numpy as np

from contin.flow import sparse
from contin.flow.records import ABSENT, BEGIN, ERROR, LOGARITHMIC, STEP, STOP, TIME, WORTH, Batch, Radau
from contin.flow.sparse import Modes
from contin.flow.stages import in_use, poison, rates, set_clock, weigh
from contin.native.arrays import (
    Lanes,
    LaneStack,
    LaneVector,
    Matrix,
    aligned_lanes,
    bits_of,
    dot,
    flat,
    lane_vector,
    larger,
    smaller,
    spread,
    where,
)
from contin.native.functions import compiled, helper, invoke

_STAGES = 5
_ITERATIONS = 16
_FASTEST = 0.02  # contraction of Newton's method that is believed
_WILD = 100.0  # a relative correction. After it the Jacobian may be so large that all further ones only seem small
_MOST_DAMPINGS = 12  # each leaves at most a fifteenth of a fast mode
_MOST_GROWTH = 1e10  # in an elimination; with more, its digits may be lost, and the step is refused
_EXPLICIT_REACH = 4.0  # the step times decay rate that the explicit stepper stands, with diffusion or without
_RATES, _INCREMENTS = 1, 6  # where in `stages` these two sets of five start

Weights = tuple[float, ...]


def _coefficients() -> list[tuple[Weights, ...]]:
    """As rows of tuples, which compile to straight code."""
    legendre = np.polynomial.Legendre.basis
    nodes = (np.sort((legendre(_STAGES) - legendre(_STAGES - 1)).roots().real) + 1) / 2
    nodes[-1] = 1.0
    points = np.concatenate([[0.0], nodes])
    gaps = points[:, None] - points + np.eye(_STAGES + 1)
    products = gaps.prod(axis=1)
    slopes = products[:, None] / products / gaps  # of the Lagrange polynomials, at each point
    slopes -= np.diag(slopes.sum(axis=1))
    values, vectors = np.linalg.eig(slopes[1:, 1:])
    real, *pairs = np.argsort(values.imag)[_STAGES // 2 :]
    basis = [vectors[:, real].real] + [part for j in pairs for part in (vectors[:, j].real, -vectors[:, j].imag)]
    eigenvalues = [values[real].real] + [x for j in pairs for x in (values[j].real, values[j].imag)]
    from_modes = np.column_stack(basis)
    to_modes = np.linalg.inv(from_modes)
    parts: list[Matrix] = [np.array([nodes, eigenvalues]), slopes[[0, -1], 1:], to_modes, to_modes @ slopes[1:, 1:]]
    return [tuple(map(tuple, part.tolist())) for part in (*parts, from_modes)]


# The slopes are those of the collocation polynomial, from its increments, for a step of 1.
(_NODES, _EIGENVALUES), (_FIRST_SLOPE, _LAST_SLOPE), _TO_MODES, _SLOPES_TO_MODES, _FROM_MODES = _coefficients()
_CONSTANT_TO_MODES, _STEADY_TO_MODES = (tuple(map(sum, rows)) for rows in (_SLOPES_TO_MODES, _TO_MODES))


def equip(batch: Batch) -> int:
    """Give a batch the implicit stepper's work space, and return the stepper's address."""
    radau, n, system = Radau(), len(batch.coordinates), batch.system
    entries = system.entries if batch.kernel == system.field else b""
    radau.sparsity = sparse.sparsity_of(entries, tuple((batch.coordinates != ABSENT).tolist()), batch.seeds.shape[1])
    radau.probe = aligned_lanes(2, 1 + len(radau.sparsity.seeds), n)
    radau.factors, radau.modes = aligned_lanes(len(radau.sparsity.columns), _STAGES), aligned_lanes(n, _STAGES)
    radau.losses, radau.decay = aligned_lanes(1), aligned_lanes(1)
    batch.radau = radau
    return implicit_step.address


@helper
def _shifted(value: Lanes, share: float) -> Modes:
    """`value` plus a share of each eigenvalue."""
    real, a, b, c, d = _EIGENVALUES
    return value + share * real, value + share * a, spread(share * b), value + share * c, spread(share * d)


@compiled
def _factor(batch: Batch) -> None:
    """Factorise (eigenvalue - h J) for each mode, with J taken at the middle stage as it now stands."""
    radau, sparsity, values = batch.radau, batch.radau.sparsity, batch.system.values
    state, jacobian, decay = radau.probe[0], radau.probe[1], lane_vector(1)
    for i in range(len(batch.coordinates)):
        state[0, i] = batch.y[0, i] + batch.stages[_INCREMENTS + _STAGES // 2, 0, i]
    set_clock(batch, _NODES[_STAGES // 2])
    invoke(
        batch.kernel, batch.clock, state, jacobian, values, values.shape[1], batch.system.constants,
        batch.face, sparsity.seeds, len(sparsity.seeds), 0, 0, 0, batch.modes,
    )  # fmt: skip
    for i in range(len(batch.coordinates)):
        for entry in range(sparsity.starts[i], sparsity.starts[i + 1]):
            j, colour = sparsity.columns[entry], sparsity.colours[entry]
            factor = batch.lanes[STEP] * (-batch.face[0, j] if batch.coordinates[j] == LOGARITHMIC else -1.0)
            value = factor * jacobian[1 + colour, i] if colour >= 0 else spread(0.0)
            sparse.write(radau.factors[entry], _shifted(value, 1.0 if i == j else 0.0))
            if i == j:
                decay[0] = larger(decay[0], value)
    radau.losses[0] = sparse.factorise(sparsity, radau.factors, radau.modes) / _MOST_GROWTH
    radau.decay[0] = decay[0]
    for i in range(len(batch.coordinates) if batch.persevere else 0):
        if batch.coordinates[i] >= 0:  # a negative pivot shows a growth that so long a step would damp instead
            radau.losses[0] += where(radau.factors[sparsity.diagonal[i], 0] < 0.0, 1e3, 0.0)


@helper
def _residual(rates: LaneStack, increments: LaneStack, h: Lanes, entry: int, weights: Weights, slope: Weights) -> Lanes:
    return h * dot(spread(0.0), weights, rates, entry) - dot(spread(0.0), slope, increments, entry)


@helper
def _from_modes(weights: Weights, a: Modes) -> Lanes:
    return weights[0] * a[0] + weights[1] * a[1] + weights[2] * a[2] + weights[3] * a[3] + weights[4] * a[4]


@helper
def _add(stage: LaneVector, entry: int, weights: Weights, a: Modes) -> Lanes:
    """Correct the increment of one stage, and give the size of that correction."""
    change = _from_modes(weights, a)
    stage[entry] += change
    return abs(change)


@helper
def _times(weights: Weights, a: Lanes) -> Modes:
    return weights[0] * a, weights[1] * a, weights[2] * a, weights[3] * a, weights[4] * a


@helper
def _correct(batch: Batch, block: int, first: bool) -> Lanes:
    """One block's increments, from the rates at its stages. Gives the weighted size of the correction."""
    modes, k, z, h = batch.radau.modes, batch.stages[_RATES:], batch.stages[_INCREMENTS:], batch.lanes[STEP]
    n, size = len(modes), spread(0.0)
    for i in range(n if first else 0):
        sparse.write(modes[i], _times(_STEADY_TO_MODES, h * batch.stages[0, block, i]))
    for i in range(0 if first else n):
        at = block * n + i
        sparse.write(modes[i], (
            _residual(k, z, h, at, _TO_MODES[0], _SLOPES_TO_MODES[0]),
            _residual(k, z, h, at, _TO_MODES[1], _SLOPES_TO_MODES[1]),
            _residual(k, z, h, at, _TO_MODES[2], _SLOPES_TO_MODES[2]),
            _residual(k, z, h, at, _TO_MODES[3], _SLOPES_TO_MODES[3]),
            _residual(k, z, h, at, _TO_MODES[4], _SLOPES_TO_MODES[4]),
        ))  # fmt: skip
    if block <= batch.columns:
        sparse.solve(batch.radau.sparsity, batch.radau.factors, modes)
    for i in range(n):
        at, a = block * n + i, sparse.read(modes[i])
        if block > batch.columns:  # a plain integral, whose Jacobian is zero
            a = sparse.product(a, sparse.reciprocal(_shifted(spread(0.0), 1.0)))
        change = larger(_add(flat(z[0]), at, _FROM_MODES[0], a), _add(flat(z[1]), at, _FROM_MODES[1], a))
        change = larger(change, _add(flat(z[2]), at, _FROM_MODES[2], a))
        change = larger(change, _add(flat(z[3]), at, _FROM_MODES[3], a))
        change = larger(change, _add(flat(z[4]), at, _FROM_MODES[4], a))
        size = larger(size, change * batch.weights[block, i])
    return size


@compiled
def _iterate(batch: Batch, start: int, first: bool) -> None:
    """One Newton correction of the increments, from block `start` on. Its weighted size is left in ERROR.

    The `first` takes the rates at the start for those at all stages.
    """
    y, following, size = flat(in_use(batch)), flat(batch.next), spread(0.0)
    for s in range(_STAGES - 1 if first else 0, _STAGES):
        increments = flat(batch.stages[_INCREMENTS + s])
        for entry in range(len(y)):
            following[entry] = y[entry] + increments[entry]
        if not first:
            set_clock(batch, _NODES[s])
            rates(batch, batch.next, batch.stages[_RATES + s], batch.integrals)
    weigh(batch)
    for block in range(start, len(in_use(batch))):
        size = larger(size, _correct(batch, block, first))
    batch.lanes[ERROR] = size


@compiled
def _converge(batch: Batch, block: int, goal: float) -> int:
    """Iterate the state if `block` is 0, else the others. Gives how often, and leaves their error in ERROR.

    Those are linear, so the next correction can be foreseen.
    """
    lanes, previous, wildest, iteration = batch.lanes, spread(0.0), spread(0.0), 0
    while iteration < _ITERATIONS:
        if iteration < 2 and block == 0:
            _factor(batch)
        _iterate(batch, block, iteration == 0)
        size, iteration = lanes[ERROR], iteration + 1
        if block > 0:
            lanes[ERROR] = size * smaller(larger(spread(_FASTEST), 2.0 * size / previous), spread(1.0))
        elif iteration > 1:
            wildest = larger(wildest, size)
        improving = size < (math.inf if iteration < 5 else 0.7) * previous
        if iteration > 1 and bits_of((lanes[ERROR] > goal) & improving) == 0:
            break
        previous = size + 1e-300
    lanes[ERROR] += where(wildest > _WILD, 1.0, 0.0)
    return iteration


@helper
def _damp(radau: Radau, error: LaneVector) -> None:
    """What a further step of this length makes of a disturbance."""
    for i in range(len(error)):
        sparse.write(radau.modes[i], _times(_CONSTANT_TO_MODES, error[i]))
    sparse.solve(radau.sparsity, radau.factors, radau.modes)
    for i in range(len(error)):
        error[i] = _from_modes(_FROM_MODES[_STAGES - 1], sparse.read(radau.modes[i]))


@helper
def _weighed(batch: Batch, block: int, error: LaneVector) -> Lanes:
    size = spread(0.0)
    for i in range(len(error)):
        size = larger(size, abs(error[i]) * batch.weights[block, i])
    return size


@helper
def _left_at_the_end(batch: Batch, block: int, error: LaneVector, size: Lanes, small: float) -> Lanes:
    """The least of `size`, and of what the steps that remain in the stretch leave of a derivative's error.

    A derivative starts with every fast mode in it. To follow their decay would take many short steps, and a few long
    ones damp them as well.
    """
    lanes, last = batch.lanes, spread(math.inf)
    remaining = (lanes[STOP] - lanes[TIME]) / (lanes[STEP] + 1e-300) - 1.0
    for count in range(_MOST_DAMPINGS):
        helps = (remaining > count + 0.5) & (size > small) & (lanes[STEP] > 0.0)
        now = _weighed(batch, block, error)
        if bits_of(helps & (now < 0.5 * last)) == 0:
            break
        _damp(batch.radau, error)
        size, last = where(helps, smaller(size, _weighed(batch, block, error)), size), now
    return size


@compiled
def _estimate(batch: Batch, allowed: float) -> None:
    """Put in ERROR the collocation polynomial's defect at the start, filtered as the method would damp it.

    A start off the slow manifold is no error, since the step damps it, but it swamps the defect. That is
    so for the derivatives, and for the state in the first step of a stretch: these are filtered thrice.
    """
    k, size, lanes, limit = batch.stages, spread(0.0), batch.lanes, allowed * _EIGENVALUES[0]
    defects, once = k[_RATES + 1], k[_RATES + 2]
    for entry in range(len(flat(in_use(batch)))):
        slope = dot(spread(0.0), _FIRST_SLOPE, k[_INCREMENTS:], entry)
        flat(defects)[entry] = lanes[STEP] * flat(k[0])[entry] - slope
    filtered = defects[: 1 + batch.columns]
    for count in range(3):
        sparse.solve_real(batch.radau.sparsity, batch.radau.factors, filtered)
        for entry in range(len(flat(filtered)) if count == 0 else 0):
            flat(once)[entry] = _EIGENVALUES[0] * flat(filtered)[entry]
    for block in range(len(in_use(batch))):
        own = _weighed(batch, block, defects[block]) * (_EIGENVALUES[0] ** 3 if block <= batch.columns else 1.0)
        if block == 0:
            own = where(lanes[TIME] == lanes[BEGIN], own, _weighed(batch, 0, once[0]))
        elif block <= batch.columns and batch.system.levels == 0:  # past a threshold, nothing need decay
            own = _left_at_the_end(batch, block, once[block], own, 0.1 * limit)
        size = larger(size, own)
    lanes[ERROR] = size / limit


@compiled
def implicit_step(batch: Batch) -> int:
    y, z, lanes = flat(in_use(batch)), batch.stages[_INCREMENTS:], batch.lanes
    set_clock(batch, 0.0)
    rates(batch, batch.y, batch.stages[0], batch.integrals)
    for s in range(_STAGES):
        for entry in range(len(y)):
            flat(z[s])[entry] = 0.0
    goal, kept = max(0.1 * batch.tolerance, 1e-14), (batch.columns, batch.directions, batch.integrals)
    batch.columns, batch.directions, batch.integrals = 0, 0, False
    iterations, left = _converge(batch, 0, goal), lanes[ERROR]
    batch.columns, batch.directions, batch.integrals = kept
    if len(in_use(batch)) > 1:
        if iterations > 4:
            _factor(batch)
        _converge(batch, 1, goal)
        left = larger(left, lanes[ERROR])
    for entry in range(len(y)):
        flat(batch.next)[entry] = y[entry] + flat(z[_STAGES - 1])[entry]
    for i in range(len(batch.coordinates)):
        # The velocity at the end, which unlike the model's own is not swamped by stiffness.
        batch.stages[1, 0, i] = dot(spread(0.0), _LAST_SLOPE, z, i) / (lanes[STEP] + 1e-300)
    # The estimate is of order 6 and the method of order 9, so the estimate may exceed the tolerance.
    _estimate(batch, 0.3 * batch.tolerance**0.8)
    lanes[ERROR] = larger(larger(lanes[ERROR], batch.radau.losses[0]), left / (10.0 * goal)) + poison(batch)
    lanes[WORTH] += larger(spread(1.0), batch.radau.decay[0] / _EXPLICIT_REACH)
    return 0
