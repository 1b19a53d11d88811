"""One step of the Radau IIA method with five stages, of order 9, in every lane. It is for stiff models.

The state and its derivatives are iterated together by the simplified Newton method. The method's matrix
is diagonalised, so that a step inverts one real and two complex matrices of the size of the state.
"""

from __future__ import annotations

import functools

import numpy as np

from contin.flow.records import ABSENT, BEGIN, ERROR, LOGARITHMIC, STEP, TIME, Batch, Radau
from contin.flow.stages import poison, rates, set_clock, weigh
from contin.native.arrays import (
    LANES,
    LaneMatrix,
    Lanes,
    LaneVector,
    Matrix,
    aligned_lanes,
    lane_vector,
    larger,
    spread,
)
from contin.native.functions import compiled, helper, invoke

_STAGES = 5
_ITERATIONS = 16
_MOST_GROWTH = 1e10  # in an elimination; with more, its digits may be lost, and the step is refused
_RESIDUAL, _MODES = 1, 6  # where in `stages` these two sets of five start


@functools.cache
def _coefficients() -> dict[str, Matrix]:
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
    return {
        "nodes": nodes,
        "differentiate": slopes[1:, 1:].copy(),
        "slope_at_start": slopes[0, 1:].copy(),
        "from_modes": np.column_stack(basis),
        "to_modes": np.ascontiguousarray(np.linalg.inv(np.column_stack(basis))),
        "eigenvalues": np.array([values[real].real] + [x for j in pairs for x in (values[j].real, values[j].imag)]),
    }


def equip(batch: Batch) -> int:
    """Give a batch the implicit stepper's work space, and return the stepper's address."""
    blocks, n, _ = batch.y.shape
    radau = Radau()
    for name, value in _coefficients().items():
        setattr(radau, name, value)
    radau.identity = np.eye(n, batch.seeds.shape[1])
    radau.probe = aligned_lanes(2, n + 1, n)
    radau.inverses = aligned_lanes(_STAGES + 1, n, n)  # the last is the real mode's imaginary part
    radau.losses = aligned_lanes(1)
    radau.increments = aligned_lanes(_STAGES, blocks, n)
    batch.radau = radau
    return implicit_step.address


@helper
def _invert(real: LaneMatrix, imaginary: LaneMatrix) -> Lanes:
    """In place, by Gauss-Jordan elimination. Gives how much the diagonal grew on the way.

    The lanes cannot each swap their own rows, so there is no pivoting. The shift makes that safe enough.
    """
    n, growth = len(real), spread(0.0)
    reciprocals = lane_vector(n)
    for i in range(n):
        reciprocals[i] = 1.0 / (1.0 + abs(real[i, i]))
    for j in range(n):
        x, y = real[j], imaginary[j]
        scale = 1.0 / (x[j] * x[j] + y[j] * y[j])
        a, b = x[j] * scale, y[j] * scale
        x[j], y[j] = 1.0, 0.0
        for c in range(n):
            x[c], y[c] = a * x[c] + b * y[c], a * y[c] - b * x[c]
        for i in range(n):
            if i != j:
                a, b = real[i, j], imaginary[i, j]
                real[i, j], imaginary[i, j] = 0.0, 0.0
                for c in range(n):
                    real[i, c] -= a * x[c] - b * y[c]
                    imaginary[i, c] -= a * y[c] + b * x[c]
            if i > j:
                growth = larger(growth, (abs(real[i, i]) + abs(imaginary[i, i])) * reciprocals[i])
    return growth


@compiled
def _factor(batch: Batch) -> None:
    """Invert (eigenvalue - h J) for each mode, with J taken at the middle stage as it now stands."""
    radau, values, n = batch.radau, batch.system.values, len(batch.coordinates)
    state, jacobian = radau.probe[0], radau.probe[1]
    for i in range(n):
        state[0, i] = batch.y[0, i] + radau.increments[_STAGES // 2, 0, i]
    set_clock(batch, radau.nodes[_STAGES // 2])
    invoke(
        batch.kernel, batch.clock, state, jacobian, values, values.shape[1], batch.system.constants,
        batch.face, radau.identity, n, 0, 0, 0, batch.modes,
    )  # fmt: skip
    decay, growth = lane_vector(1), spread(0.0)
    for mode in range(0, _STAGES, 2):  # the real part of a complex mode is at mode - 1
        real, imaginary = radau.inverses[max(mode - 1, 0)], radau.inverses[mode if mode > 0 else _STAGES]
        for j in range(n):
            factor = batch.lanes[STEP] * (-batch.face[0, j] if batch.coordinates[j] == LOGARITHMIC else -1.0)
            for i in range(n):
                real[i, j] = factor * jacobian[1 + j, i] if batch.coordinates[i] != ABSENT else spread(0.0)
                imaginary[i, j] = 0.0
            decay[0] = larger(decay[0], real[j, j])
            real[j, j] += radau.eigenvalues[max(mode - 1, 0)]
            imaginary[j, j] = radau.eigenvalues[mode] if mode > 0 else 0.0
        growth = larger(growth, _invert(real, imaginary))
    radau.losses[0] = growth / _MOST_GROWTH
    for lane in range(LANES):
        batch.stiffness = max(batch.stiffness, decay[0, lane])


@helper
def _apply(batch: Batch, inverse: LaneMatrix, x: LaneVector, i: int) -> Lanes:
    """Row i of a product. Absent populations feed nothing, and need not be finite."""
    total = spread(0.0)
    for j in range(len(x)):
        if j == i or batch.coordinates[j] != ABSENT:
            total += inverse[i, j] * x[j]
    return total


@compiled
def _iterate(batch: Batch) -> None:
    """One Newton correction of the increments. Its weighted size is left in ERROR."""
    radau, k, y, z = batch.radau, batch.stages, batch.y, batch.radau.increments
    n, solved = len(batch.coordinates), 1 + batch.columns
    h, change, size = batch.lanes[STEP], lane_vector(_STAGES), spread(0.0)
    for s in range(_STAGES):
        for block in range(len(y)):
            for i in range(n):
                batch.next[block, i] = y[block, i] + z[s, block, i]
        set_clock(batch, radau.nodes[s])
        rates(batch, batch.next, k[_RESIDUAL + s], batch.integrals)
    weigh(batch)
    for block in range(len(y)):
        for i in range(n):
            for s in range(_STAGES):
                change[s] = h * k[_RESIDUAL + s, block, i]
                for other in range(_STAGES):
                    change[s] -= radau.differentiate[s, other] * z[other, block, i]
            for mode in range(_STAGES):
                total = spread(0.0)
                for s in range(_STAGES):
                    total += radau.to_modes[mode, s] * change[s]
                k[_MODES + mode, block, i] = total
        for i in range(n):
            for mode in range(0, _STAGES, 2):
                low = max(mode - 1, 0)
                re, im = k[_MODES + low, block], k[_MODES + mode, block]
                if block >= solved:  # a plain integral, whose Jacobian is zero
                    a, b = radau.eigenvalues[low], radau.eigenvalues[mode] if mode > 0 else 0.0
                    change[mode] = (a * im[i] - b * re[i]) / (a * a + b * b)
                    change[low] = (a * re[i] + b * im[i]) / (a * a + b * b)
                    continue
                change[low] = _apply(batch, radau.inverses[low], re, i)
                if mode > 0:
                    change[low] -= _apply(batch, radau.inverses[mode], im, i)
                    change[mode] = _apply(batch, radau.inverses[low], im, i) + _apply(
                        batch, radau.inverses[mode], re, i
                    )
            for s in range(_STAGES):
                total = spread(0.0)
                for mode in range(_STAGES):
                    total += radau.from_modes[s, mode] * change[mode]
                z[s, block, i] += total
                size = larger(size, abs(total) * batch.weights[block, i])
    batch.lanes[ERROR] = size


@helper
def _estimate(batch: Batch, first: LaneVector) -> Lanes:
    """The collocation polynomial's defect at the start, filtered as the method would damp it.

    A start off the slow manifold is no error, since the step damps it, but it swamps the defect. That is
    so for the derivatives, and for the state in the lanes that `first` marks: these are filtered thrice.
    """
    radau, k, z = batch.radau, batch.stages, batch.radau.increments
    n, size = len(batch.coordinates), spread(0.0)
    defect, filtered, once = lane_vector(n), lane_vector(n), lane_vector(n)
    for block in range(len(batch.y)):
        for i in range(n):
            defect[i] = batch.lanes[STEP] * k[0, block, i]
            for s in range(_STAGES):
                defect[i] -= radau.slope_at_start[s] * z[s, block, i]
        for count in range(3 if block <= batch.columns else 0):
            for i in range(n):
                filtered[i] = radau.eigenvalues[0] * _apply(batch, radau.inverses[0], defect, i)
            for i in range(n):
                defect[i] = filtered[i]
                if count == 0:
                    once[i] = filtered[i]
        for i in range(n):
            error = defect[i] if block > 0 else first[0] * defect[i] + (1.0 - first[0]) * once[i]
            size = larger(size, abs(error) * batch.weights[block, i])
    return size / radau.eigenvalues[0]


@compiled
def implicit_step(batch: Batch) -> int:
    radau, y, z, lanes = batch.radau, batch.y, batch.radau.increments, batch.lanes
    blocks, n = y.shape
    set_clock(batch, 0.0)
    rates(batch, y, batch.stages[0], batch.integrals)
    for s in range(_STAGES):
        for block in range(blocks):
            for i in range(n):
                z[s, block, i] = 0.0
    first, previous = lane_vector(1), lane_vector(1)
    goal = max(0.1 * batch.tolerance, 1e-14)
    for iteration in range(_ITERATIONS):
        if iteration < 2:
            _factor(batch)
        _iterate(batch)
        converging = False
        for lane in range(LANES):
            size = lanes[ERROR, lane]
            converging |= size > goal and (iteration < 4 or size < 0.7 * previous[0, lane])
            previous[0, lane] = size
        if iteration > 0 and not converging:
            break
    for block in range(blocks):
        for i in range(n):
            batch.next[block, i] = y[block, i] + z[_STAGES - 1, block, i]
    for i in range(n):  # the velocity at the end, which unlike the model's own is not swamped by stiffness
        total = spread(0.0)
        for s in range(_STAGES):
            total += radau.differentiate[_STAGES - 1, s] * z[s, 0, i]
        batch.stages[1, 0, i] = total / (lanes[STEP] + 1e-300)
    for lane in range(LANES):
        first[0, lane] = lanes[TIME, lane] == lanes[BEGIN, lane]
    # The estimate is of order 6 and the method of order 9, so the estimate may exceed the tolerance.
    error = _estimate(batch, first) / (0.3 * batch.tolerance**0.8)
    lanes[ERROR] = larger(larger(error, radau.losses[0]), previous[0] / (10.0 * goal)) + poison(batch)
    return 0
