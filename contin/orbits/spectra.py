"""The multipliers of the `pieces` as they stand; for a long chain, with the care of `chains` if it needs that."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from contin.core.status import HALTED, OK
from contin.native.arrays import Stack, Vector, matrix_in, vector
from contin.native.functions import compiled, helper
from contin.native.interrupts import Callback
from contin.orbits import chains
from contin.orbits.eigenvalues import eigenvalues
from contin.orbits.floquet import leading_multipliers, sort_descending
from contin.orbits.shooting import EQUILIBRIUM, Shooting, owner_of

FAR = 8.0  # a multiplier's log modulus is cut off here, since far from 1 it is not accurate
LARGE = 60  # states, from which on only the leading multipliers are computed
_ROUNDING = 1e-10  # in the logs of well-conditioned multipliers
_MILD = 11.0  # the log of a multiplier beside which a plain product still gives those near 1


@compiled
def plain_spectrum(problem: Shooting, size: int, logs: Vector, angles: Vector) -> None:
    """Largest first. For an equilibrium, the real and imaginary parts of the eigenvalues."""
    if problem.kind != EQUILIBRIUM:
        leading_multipliers(problem.pieces, size, logs, angles, problem.spare)
        return
    jacobian = matrix_in(problem.spare, 0, size, size)
    for i in range(size):
        for j in range(size):
            jacobian[i, j] = problem.pieces[0, i, j]
    eigenvalues(jacobian, size, logs, angles)
    sort_descending(logs, angles, size)


@helper
def _transpose(pieces: Stack, size: int) -> None:
    """Transpose their product. That changes nothing but the rounding, and for a symmetric one not even that."""
    for k in range(len(pieces)):
        for i in range(size):
            for j in range(i):
                pieces[k, i, j], pieces[k, j, i] = pieces[k, j, i], pieces[k, i, j]
    for k in range(len(pieces) // 2):
        first, last = pieces[k], pieces[len(pieces) - 1 - k]
        for i in range(size):
            for j in range(size):
                first[i, j], last[i, j] = last[i, j], first[i, j]


@compiled
def is_well_conditioned(problem: Shooting, size: int) -> bool:
    """Whether the plain spectrum, which is then left in `logs` and `angles`, is the same from the transposes."""
    if size >= LARGE:
        return False
    logs, again, angles = problem.logs, vector(size), vector(size)
    plain_spectrum(problem, size, logs, problem.angles)
    _transpose(problem.pieces, size)
    plain_spectrum(problem, size, again, angles)
    _transpose(problem.pieces, size)
    for i in range(size):
        matters = i == 0 or problem.kind == EQUILIBRIUM or max(logs[i], again[i]) > -FAR
        if matters and not abs(logs[i] - again[i]) < _ROUNDING * max(1.0, abs(logs[i])) ** 3:
            return False
    return True


def _leading(problem: Any, size: int, population: int) -> int:
    """Fill `logs` and `angles`, as `plain_spectrum` does. Of an invader's only the first counts."""

    def leading(pieces: Stack) -> chains.Spectrum:
        if pieces.shape[1] >= LARGE and (found := chains.of_product(pieces))[0].max() < _MILD:
            return found
        logs, angles = np.zeros((2, pieces.shape[1]))
        leading_multipliers(pieces, len(logs), logs, angles, problem.spare)
        return logs, angles

    problem.logs[:size], problem.angles[:size] = math.nan, 0.0
    if np.isfinite(pieces := problem.pieces[:, :size, :size]).all():
        method = chains.of_rates if problem.kind == EQUILIBRIUM else leading
        logs, angles, trusted = chains.spectrum_of(pieces, method, near=0.1 * (population < 0))
        problem.logs[:size], problem.angles[:size] = logs, angles
        if not trusted:
            problem.setting.troubles[chains.ILL_CONDITIONED] = None
    return OK


LEADING = Callback(lambda address, *block: _leading(owner_of(address), *block), 3, on_error=HALTED)
