"""Where many starts end up, by plain simulation, and the long-run averages of what they end up on.

Time is counted in *laps*: forcing periods, or the family's typical duration of a cycle.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .cases import Case
from .orbits import Orbit
from .system import System, decode, encode, typical_sizes

SPREAD = (-4.0, 1.0)  # of the logarithm of a start, about the state's typical size
EXTINCT = 1e-7  # of its typical size: a population that stays below this may be absent
ROUGH, FINE = 1e-6, 1e-9  # tolerances: of a start's way to its attractor, and of averages
BLOCK = 256  # laps; the integrator's clock is put back to zero after each, so that it loses no digits
ARRIVED = 5e-3  # from a stable orbit, in the logarithm of a population or in another state's own size
SMALL = 0.2  # of its typical size: the least that counts as a state's own
ALIKE = 0.05  # of their width, in the centre and the width of two clouds
LAST_LAPS = 4  # at each of which a start must have arrived; in a long run more, so that no torus seems to creep
CORNERS = 8  # of the polygon that stands for a cycle, to each of its samples
REPEATS = 1e-4  # of its swing, or of `ARRIVED`: a return this close is exact
NODES = 48  # of the quadrature in a lap, or in each part of it between two switches


def draw_starts(case: Case, random: np.random.Generator, count: int) -> np.ndarray:
    typical = typical_sizes(case)
    signed = [case.family.mirror.get(name, "").startswith("-") for name in case.family.states]
    shape = count, len(typical)
    return typical * np.where(signed, random.normal(size=shape), np.exp(random.uniform(*SPREAD, shape)))


class Target:
    """A stable orbit, as the points or the polygon that a start comes to at whole laps."""

    def __init__(self, orbit: Orbit) -> None:
        self.sizes = np.maximum(orbit.sizes, SMALL * typical_sizes(orbit.case)) * (orbit.sizes > 0)
        self.is_cycle = bool(orbit.period) and not orbit.forced
        count = CORNERS * len(orbit.times) if self.is_cycle else orbit.periods
        self.corners = encode(orbit.at(np.arange(count) * orbit.period / count), self.sizes)
        self.sides = (np.roll(self.corners, -1, axis=0) - self.corners) * self.is_cycle

    def gap(self, states: np.ndarray) -> float:
        """Of the furthest of these states."""
        offsets = encode(states, self.sizes)[:, None] - self.corners
        along = (offsets * self.sides).sum(axis=2) / ((self.sides**2).sum(axis=1) + 1e-300)
        misses = offsets - along.clip(0, 1)[..., None] * self.sides
        return float(np.abs(misses).max(axis=2).min(axis=1).max())


class Flow:
    """At one value, without the `absent` states."""

    def __init__(self, case: Case, value: float, absent: frozenset[int] = frozenset()) -> None:
        self.case, self.value, self.typical = case, value, typical_sizes(case)
        self.sizes = self.typical.copy()
        self.sizes[[i for group in case.family.groups for i in group if i not in absent]] = 0
        self.system = System(case, value, self.sizes)
        self.lap = self.system.period or case.family.lap

    def track(self, place: np.ndarray, laps: int, tol: float = ROUGH) -> np.ndarray:
        """The coordinates after each lap."""
        blocks = []
        for done in range(0, laps, BLOCK):
            blocks.append(self.system.trajectory(place, self.lap * np.arange(1.0, min(BLOCK, laps - done) + 1), tol))
            place = blocks[-1][-1]
        return np.concatenate(blocks)

    def settle(self, place: np.ndarray, targets: list[Target], most: int, known: list[End]) -> End | None:
        """None if a start reaches a target, or cannot be integrated. One that joins a `known` end is that end."""
        done, laps, gaps = 0, 16, [np.inf]
        while True:
            track = self.track(place, laps)
            done, place = done + laps, track[-1]
            if not np.isfinite(place).all():
                return None
            last = decode(track[-(LAST_LAPS if laps < BLOCK else BLOCK // 2) :], self.sizes)
            gaps.append(min((target.gap(last) for target in targets), default=np.inf))
            if gaps[-1] < ARRIVED:
                return None
            end = End(self, track[-4 * BLOCK :], gaps)
            joined = next((other for other in known if other.holds(end)), None) if laps >= BLOCK else None
            if joined or done >= most:
                return joined or end
            laps = min(done, 16 * BLOCK)


@dataclass(eq=False)
class End:
    """The last laps of a start that has reached no target. `gaps` to the nearest are from ever longer runs."""

    flow: Flow
    track: np.ndarray
    gaps: list[float]

    @cached_property
    def absent(self) -> frozenset[int]:
        low = (decode(self.track, self.flow.sizes) < EXTINCT * self.flow.typical).all(axis=0)
        falling = self.track[len(self.track) // 2 :].max(axis=0) < self.track[: len(self.track) // 2].max(axis=0) - 1
        gone = low & (falling | (self.track.max(axis=0) < -100))
        return frozenset(i for group in self.flow.case.family.groups if gone[group].all() for i in group)

    @cached_property
    def cloud(self) -> np.ndarray:
        return np.delete(self.track, list(self.absent), axis=1)

    @cached_property
    def periods(self) -> int | None:
        """Of a forced solution that repeats."""
        close = max(REPEATS * np.ptp(self.cloud, axis=0).max(initial=0), 30 * ROUGH)
        lags = range(1, BLOCK // 2) if self.flow.system.period else ()
        return next((k for k in lags if np.abs(self.cloud[-k:] - self.cloud[-2 * k : -k]).max(initial=0) < close), None)

    @cached_property
    def neighbours(self) -> tuple[KDTree, float]:
        """The points of its last three quarters, and how near to them those of its first quarter mostly come."""
        tree = KDTree(self.cloud[len(self.cloud) // 4 :])
        return tree, float(np.quantile(tree.query(self.cloud[: len(self.cloud) // 4])[0], 0.9))

    def holds(self, other: End) -> bool:
        if self.absent != other.absent or not self.cloud.size:
            return self.absent == other.absent
        (tree, reach), width = self.neighbours, self.cloud.std(axis=0)
        changes = np.abs([other.cloud.mean(axis=0) - self.cloud.mean(axis=0), other.cloud.std(axis=0) - width])
        if self.periods == other.periods and np.all(changes < ALIKE * width):  # a torus near a resonance fills slowly
            return True
        return bool(np.median(tree.query(other.cloud[-BLOCK // 2 :])[0]) < 2 * reach + ARRIVED)

    @property
    def is_creeping(self) -> bool:
        """Towards a target, as beside a bifurcation."""
        falling = all(b < 0.97 * a for a, b in zip(self.gaps[-4:], self.gaps[-3:], strict=False))
        return falling and self.gaps[-1] < 0.8 * self.gaps[-4:][0]


class Averages(NamedTuple):
    means: np.ndarray
    lyapunov: float


def averages(flow: Flow, place: np.ndarray, laps: int, smooth: bool) -> Averages:
    """By Gauss's rule in each lap. `smooth` weights over the laps converge fast on a torus, and waste a little else."""
    edges = np.array([0, *flow.system.stops]) if flow.system.period else np.array([0, flow.lap])
    nodes, weights = np.polynomial.legendre.leggauss(NODES)
    times = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
    weights = np.append((np.diff(edges)[:, None] * weights / 2).ravel() / flow.lap, 0)
    grid = (np.append(times, flow.lap) + flow.lap * np.arange(BLOCK)[:, None]).ravel()
    tangent, means, stretches = np.sin(np.arange(1.0, len(place) + 1)), [], []
    for _ in range(laps // BLOCK):
        places = flow.system.trajectory(place, grid, FINE).reshape(BLOCK, len(weights), -1)
        means.append(weights @ decode(places, flow.sizes))
        for matrix in flow.system.derivatives(np.vstack([place, places[:-1, -1]]), flow.lap, ROUGH):
            tangent = matrix @ tangent
            stretches.append(size := float(tangent @ tangent) ** 0.5)
            tangent /= size
        place = places[-1, -1]
    share = (np.arange(len(stretches)) + 0.5) / len(stretches)
    window = np.exp(-1 / (share * (1 - share))) if smooth else np.ones(len(share))
    window /= window.sum()
    return Averages(window @ np.concatenate(means), window @ np.log(stretches) / flow.lap)
