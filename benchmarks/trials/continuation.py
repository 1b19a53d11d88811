"""The checker's own multiple shooting and pseudo-arclength continuation, with dense linear algebra.

The unknowns are the starts of the pieces, weighted so that their norm is a root mean square, then the logarithm of a
cycle's period, then the parameter as a share of its range.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from .cases import Case
from .orbits import Orbit
from .system import System, decode

NEWTON_STEPS = 8
CONVERGED = 1e-7  # the last Newton step, which leaves an error of about its square
DIVERGED = 2.0  # a Newton step that changes states by more than their size
DIFFERENCE = 1e-6  # of the range, for the derivative in the parameter
LONGEST_STEP, SHORTEST_STEP = 0.1, 1e-5
STEP_GROWTH = 1.5
MOST_BEND = 0.15  # a correction beyond this share of the step may be a jump to another branch
MOST_STEPS = 150  # each way


class Shooting:
    """The equations of the orbits near a guess: `starts` at equal times over `period`, which is 0 at an equilibrium."""

    def __init__(
        self, case: Case, sizes: np.ndarray, absent: frozenset[int], starts: np.ndarray, period: float, periods: int
    ) -> None:
        self.case, self.sizes, self.absent, self.periods = case, sizes, absent, periods
        self.starts, self.period = starts, period
        self.face = [i for i in range(len(sizes)) if i not in absent]
        self.is_cycle = period > 0 and case.family.period is None
        self.weight = len(starts) ** -0.5

    def guess(self, value: float) -> np.ndarray:
        period = [np.log(self.period)] if self.is_cycle else []
        return np.concatenate([self.weight * self.starts[:, self.face].ravel(), period, [value / self.case.width]])

    def unpack(self, u: np.ndarray) -> tuple[System, np.ndarray, float]:
        system, starts = System(self.case, u[-1] * self.case.width, self.sizes), np.zeros_like(self.starts)
        starts[:, self.face] = u[: len(starts) * len(self.face)].reshape(len(starts), -1) / self.weight
        return system, starts, float(np.exp(u[-2])) if self.is_cycle else system.period * self.periods

    def residual(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mismatches and their derivatives, but for that in the parameter.

        A cycle has one more row, which keeps a Newton step normal to a shift in time.
        """
        system, starts, period = self.unpack(u)
        face, m, n = self.face, len(starts), len(self.face)
        ends, matrices = system.pieces(starts, period) if period else system.rates(starts)
        jacobian = np.zeros((len(u) - 1, len(u)))
        for k, matrix in enumerate(matrices[:, face][:, :, face]):
            jacobian[k * n : (k + 1) * n, k * n : (k + 1) * n] = matrix / self.weight
        if not period:
            return ends[0, face], jacobian
        jacobian[np.arange(m * n), np.roll(np.arange(m * n), -n)] -= 1 / self.weight
        mismatch = (ends - np.roll(starts, -1, axis=0))[:, face].ravel()
        if self.is_cycle:
            jacobian[:-1, -2] = system.rates(np.ascontiguousarray(ends))[0][:, face].ravel() * period / m
            jacobian[-1, :-2] = system.rates(starts)[0][:, face].ravel()
            mismatch = np.append(mismatch, 0)
        return mismatch, jacobian

    def correct(self, u: np.ndarray, normal: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray] | None:
        """Newton's method in the plane with this normal, or at a fixed parameter. It gives the point and a tangent."""
        last = np.eye(len(u))[-1]
        for _ in range(NEWTON_STEPS):
            mismatch, jacobian = self.residual(u)
            if normal is not None:
                jacobian[:, -1] = (self.residual(u + DIFFERENCE * last)[0] - mismatch) / DIFFERENCE
            matrix = np.vstack([jacobian, last if normal is None else normal])
            try:
                step, tangent = np.linalg.solve(matrix, np.column_stack([np.append(-mismatch, 0), last])).T
            except np.linalg.LinAlgError:
                return None
            if not np.linalg.norm(step) < DIVERGED:
                return None
            u = u + step
            if np.linalg.norm(step) < CONVERGED:
                return u, tangent / np.linalg.norm(tangent)
        return None

    def orbit(self, u: np.ndarray) -> Orbit:
        system, starts, period = self.unpack(u)

        def at(times: np.ndarray) -> np.ndarray:
            if not period:
                return decode(np.repeat(starts, len(times), axis=0), self.sizes)
            times, length = times % period, period / len(starts)
            piece = np.minimum(times // length, len(starts) - 1).astype(int)
            return decode(system.ends(starts[piece], piece * length, times), self.sizes)

        return Orbit(self.case, float(u[-1] * self.case.width), period, self.periods, self.absent, at)

    def follow(self, u: np.ndarray, sign: int, room: Callable[[Orbit], float]) -> Iterator[Orbit]:
        """The orbits along the branch one way, within the range. `room` limits the step after each of them."""
        start = self.correct(u, sign * np.eye(len(u))[-1])
        if start is None:
            return
        (u, tangent), step = start, min(LONGEST_STEP, room(self.orbit(u))) / STEP_GROWTH
        for _ in range(MOST_STEPS):
            predicted = u + step * tangent
            if not self.case.range[0] < predicted[-1] * self.case.width < self.case.range[1]:
                found = None
            else:
                found = self.correct(predicted, tangent)
            if found is None or np.linalg.norm(found[0] - predicted) > MOST_BEND * step:
                step /= 2
                if step < SHORTEST_STEP:
                    return
                continue
            u, tangent = found
            orbit = self.orbit(u)
            if not self.case.range[0] < orbit.value < self.case.range[1]:
                return
            yield orbit
            step = min(STEP_GROWTH * step, LONGEST_STEP, room(orbit))
