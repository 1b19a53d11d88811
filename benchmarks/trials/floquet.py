"""How well an orbit closes and what its multipliers are, from short pieces that start on the orbit itself.

Multipliers are the eigenvalues of the product of the pieces' derivatives, taken apart for the face and for each absent
population, with a cycle's direction of motion projected out. They are given as complex logarithms.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .orbits import Orbit
from .system import TINY, encode

MOST_GROWTH = 30.0  # over one piece; beyond it the pieces are cut finer, so that a mismatch cannot hide in it
REFINEMENT = 8
MOST_GAPS = 10  # a mismatch that is spread over more pieces than this adds up, so that short ones do not dilute it
EQUILIBRIUM_TIME = 10.0  # of its fastest time scale: the time over which an equilibrium's multipliers are taken
MOST_TURNING = 1e-3  # the error, summed over the pieces, with which they may carry the direction of motion
MOST_SWING = np.log(1e6)  # a passing growth beyond this magnifies the errors of the pieces too much


@dataclass(frozen=True)
class Analysis:
    """`mismatch` is NaN if the orbit cannot be integrated, and a list of multipliers is None if it is unresolved.

    `leading` is the largest logarithm of a modulus, which may be resolved when the smaller ones are not.
    """

    mismatch: float
    along: np.ndarray | None = None
    across: dict[int, np.ndarray] | None = None
    leading: float | None = None


def logarithms(matrices: np.ndarray) -> tuple[np.ndarray, float]:
    """The logarithms of the product's eigenvalues, and of the largest norm of the partial products on the way."""
    if not matrices.shape[1]:
        return np.empty(0, complex), 0.0
    scales, swing = np.zeros(len(matrices)), 0.0
    while len(matrices) > 1:
        if len(matrices) % 2:
            matrices, scales = np.concatenate([matrices, np.eye(matrices.shape[1])[None]]), np.append(scales, 0)
        matrices = matrices[1::2] @ matrices[::2]
        norms = np.abs(matrices).max(axis=(1, 2)) + TINY
        matrices, scales = matrices / norms[:, None, None], scales[1::2] + scales[::2] + np.log(norms)
        swing = max(swing, scales.max())
    return np.log(np.linalg.eigvals(matrices[0]).astype(complex) + TINY) + scales[0], swing


def across_motion(matrices: np.ndarray, velocities: np.ndarray) -> np.ndarray | None:
    """The pieces' derivatives between planes normal to a cycle, or None if they do not carry its velocity along."""
    following = np.roll(velocities, -1, axis=0)
    errors = np.linalg.norm(np.einsum("kij,kj->ki", matrices, velocities) - following, axis=1)
    if (errors / (np.linalg.norm(following, axis=1) + TINY)).sum() > MOST_TURNING:
        return None
    planes = np.linalg.qr(velocities[:, :, None], mode="complete")[0][:, :, 1:]
    return np.roll(planes, -1, axis=0).transpose(0, 2, 1) @ matrices @ planes


def analyse(orbit: Orbit) -> Analysis:
    if (orbit.samples[:, orbit.sizes == 0] <= TINY).any():
        return Analysis(np.nan)
    face = [i for i in range(len(orbit.sizes)) if i not in orbit.absent]
    invaders = [group for group in orbit.case.family.groups if group[0] in orbit.absent]
    if not orbit.period:
        return analyse_equilibrium(orbit, face, invaders)
    places = orbit.places
    ends, matrices = orbit.system.pieces(places, orbit.period)
    if not np.abs(matrices).max() <= MOST_GROWTH:
        places = encode(orbit.at(np.linspace(0, orbit.period, REFINEMENT * len(places), endpoint=False)), orbit.sizes)
        ends, matrices = orbit.system.pieces(places, orbit.period)
    if not np.isfinite(matrices).all():
        return Analysis(np.nan)
    block = matrices[:, face][:, :, face]
    growth = np.abs(block).max(axis=(1, 2), initial=1)
    gaps = np.abs(ends - np.roll(places, -1, axis=0)).max(axis=1) / growth
    mismatch = float(max(gaps.max(), gaps.sum() / MOST_GAPS))
    across = {group[0]: logarithms(matrices[:, group][:, :, group])[0] for group in invaders}
    if not orbit.forced:
        block = across_motion(block, orbit.system.rates(places)[0][:, face])
    if block is None:
        return Analysis(mismatch, None, across)
    along, swing = logarithms(block)
    resolved = swing - along.real.max(initial=0) < MOST_SWING or along.size == 1
    leading = float(np.concatenate([along, *across.values()]).real.max()) if resolved else None
    return Analysis(mismatch, along if swing < MOST_SWING else None, across, leading)


def analyse_equilibrium(orbit: Orbit, face: list[int], invaders: list[list[int]]) -> Analysis:
    (rate,), (jacobian,) = orbit.system.rates(orbit.places)
    fastest = max(np.abs(np.linalg.eigvals(jacobian)).max(), 1 / orbit.case.family.lap)

    def exponents(states: list[int]) -> np.ndarray:
        return np.linalg.eigvals(jacobian[np.ix_(states, states)]).astype(complex) * EQUILIBRIUM_TIME / fastest

    along, across = exponents(face), {group[0]: exponents(group) for group in invaders}
    mismatch = np.abs(rate).max() / max(fastest, np.abs(jacobian[np.ix_(face, face)]).max(initial=0))
    return Analysis(float(mismatch), along, across, float(np.concatenate([along, *across.values()]).real.max()))
