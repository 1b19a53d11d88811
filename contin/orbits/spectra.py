"""The multipliers of the `pieces` as they stand, and whether a long chain can do without the care of `chains`."""

from __future__ import annotations

from contin.native.arrays import Stack, Vector, matrix_in, vector
from contin.native.functions import compiled, helper
from contin.orbits.eigenvalues import eigenvalues
from contin.orbits.floquet import leading_multipliers, sort_descending
from contin.orbits.shooting import EQUILIBRIUM, Shooting

FAR = 8.0  # a multiplier's log modulus is cut off here, since far from 1 it is not accurate
LARGE = 60  # states; with fewer, two integrations of a low rank cost more than one of all directions
_ROUNDING = 1e-10  # in the logs of well-conditioned multipliers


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
