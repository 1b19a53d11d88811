"""Newton's method for one orbit, from a guess."""

from __future__ import annotations

from contin.core.corrector import correct, pinpoint
from contin.core.problem import FINE, ROUGH, copy
from contin.core.status import OK
from contin.native.arrays import Vector
from contin.native.functions import compiled
from contin.orbits.judging import rescale
from contin.orbits.records import Shooting


@compiled
def measure_from(problem: Shooting, u: Vector) -> None:
    copy(u, problem.u)
    rescale(problem, 0.0)


@compiled
def solve_near(problem: Shooting, guess: Vector, pinned: int, row: Vector) -> int:
    """With entry `pinned` of g held. The tangent in `row` makes that entry rise."""
    measure_from(problem, guess)
    q, size = problem.rows.shape
    upward = problem.chord
    for i in range(size):
        upward[i] = 1.0 if i == size - q + pinned else 0.0
    problem.effort = ROUGH
    status = correct(problem, upward, pinned, 1e-4, True)
    if status != OK:
        return status
    rescale(problem, 0.0)
    return pinpoint(problem, upward, pinned, FINE, row)
