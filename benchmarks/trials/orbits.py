"""An orbit as a function of time, and how far two orbits are from being the same up to a shift in time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .cases import Case
from .system import System, encode, sizes_of

SAMPLES = 64  # for each forcing period, or each typical lap of a cycle
MOST_SAMPLES = 2048  # bounds the cost of a cycle near a homoclinic loop
MOST_LAPS = 200  # that a cycle is tested for
SUBDIVISIONS, PARTS = 4, 8  # a crossing is narrowed to 1/4096 of a sample, where a straight line is exact enough
SAME = 1e-6  # orbits solved at one value are the same within this, a hundred times contin's tolerance
ALIKE = 1e-3  # a sample along a segment is solved to about 1e-5 only, and to less near a fold
LAP_GAP = 1e-3  # laps that are the same also differ by less than this share of the amplitude


@dataclass(frozen=True)
class Ledger:
    """Each counter's gain, each eliminated state at the orbit's `times`, and the exponents, in the family's units."""

    gain: dict[str, float]
    eliminated: dict[str, np.ndarray]
    exponents: np.ndarray


@dataclass(frozen=True, eq=False)
class Orbit:
    """`at` gives a row of states for each time, in the family's own order and units. An equilibrium has period 0.

    `stable` and `ledger` are what contin says of it.
    """

    case: Case
    value: float
    period: float
    periods: int
    absent: frozenset[int]
    at: Callable[[np.ndarray], np.ndarray]
    stable: bool | None = None
    ledger: Ledger | None = None

    def __str__(self) -> str:
        names = ", ".join(name for i, name in enumerate(self.case.family.states) if i not in self.absent)
        cycle = f"{self.periods}-period orbit" if self.forced else f"cycle of period {self.period:.6g}"
        kind = cycle if self.period else "equilibrium"
        return f"the {kind} with {names or 'nothing'} at {self.case.parameter} = {self.value:.10g}{self.case.label}"

    @property
    def forced(self) -> bool:
        return self.case.family.period is not None

    @cached_property
    def times(self) -> np.ndarray:
        laps = self.periods if self.forced else 2 * int(np.ceil(self.period / self.case.family.lap))
        return np.linspace(0, self.period, min(max(SAMPLES * laps, 1), MOST_SAMPLES), endpoint=False)

    @cached_property
    def samples(self) -> np.ndarray:
        return self.at(self.times)

    @cached_property
    def sizes(self) -> np.ndarray:
        logs = np.zeros(len(self.case.family.states), bool)
        logs[[i for group in self.case.family.groups for i in group if i not in self.absent]] = True
        return sizes_of(self.case, logs, self.samples)

    @cached_property
    def places(self) -> np.ndarray:
        return encode(self.samples, self.sizes)

    @cached_property
    def system(self) -> System:
        return System(self.case, self.value, self.sizes)

    @cached_property
    def amplitude(self) -> float:
        return float(np.ptp(self.places, axis=0).max())

    @cached_property
    def by_speed(self) -> np.ndarray:
        """The numbers of a cycle's samples, from the slowest to the fastest, where its phase is best defined."""
        return np.linalg.norm(self.system.rates(self.places)[0], axis=1).argsort()

    def mirrored(self) -> Orbit:
        family = self.case.family
        images = [family.mirror.get(name, name) for name in family.states]
        columns = [family.states.index(image.lstrip("-")) for image in images]
        signs = np.array([-1 if image.startswith("-") else 1 for image in images])
        delay = family.mirror_delay * self.period / self.periods
        absent = frozenset(i for i, column in enumerate(columns) if column in self.absent)
        return replace(self, absent=absent, at=lambda times: signs * self.at(times + delay)[:, columns])


def shifts_onto(a: Orbit, b: Orbit, tolerance: float) -> Iterator[float]:
    """The shifts that take a point of cycle a onto cycle b, found where b crosses the plane normal to a there.

    The point is the fastest. One of middling speed follows, since two crossings in a spike may fall between samples.
    """
    if a.amplitude <= tolerance:
        yield 0.0
    for anchor in a.by_speed[[-1, len(a.times) // 2]]:
        target, spacing = a.places[anchor], b.period / len(b.times)
        normal = a.system.rates(target[None])[0][0]
        heights = (encode(b.samples, a.sizes) - target) @ normal
        times = b.times[(heights < 0) & (np.roll(heights, -1) >= 0)]
        if not len(times):
            continue
        rows = np.arange(len(times))
        for _ in range(SUBDIVISIONS):
            spacing /= PARTS
            grid = times[:, None] + spacing * np.arange(PARTS + 1)
            offsets = (encode(b.at(grid.ravel()), a.sizes) - target).reshape(*grid.shape, -1)
            k = np.minimum((offsets[:, 1:] @ normal < 0).cumprod(axis=1).sum(axis=1), PARTS - 1)
            times, before, change = grid[rows, k], offsets[rows, k], offsets[rows, k + 1] - offsets[rows, k]
        share = -(before @ normal) / (change @ normal)
        near = np.abs(before + share[:, None] * change).max(axis=1) <= tolerance
        yield from (times + share * spacing)[near] - a.times[anchor] * b.period / a.period


def same(a: Orbit, b: Orbit, tolerance: float) -> bool:
    """Whether two orbits agree in their periods, and in every state at every sample after some shift."""
    if a.absent != b.absent or abs(a.period - b.period) > tolerance * a.period:
        return False
    if a.forced or not a.period:
        if len(a.times) != len(b.times):
            return False
        places, stride = encode(b.samples, a.sizes), len(b.times) // b.periods
        shifted = (np.roll(places, k * stride, axis=0) for k in range(b.periods))
    else:
        times = a.times * b.period / a.period
        shifted = (encode(b.at(times + shift), a.sizes) for shift in shifts_onto(a, b, tolerance))
    return any(np.abs(places - a.places).max() <= tolerance for places in shifted)


def laps_of(orbit: Orbit, tolerance: float = SAME) -> int:
    """How many times the orbit runs through its least period."""
    if not orbit.period:
        return 1
    if orbit.forced:
        counts, start = np.array([k for k in range(orbit.periods, 1, -1) if orbit.periods % k == 0]), 0
    else:
        counts, start = np.arange(MOST_LAPS, 1, -1), orbit.by_speed[-1]
        tolerance = min(tolerance, LAP_GAP * orbit.amplitude)
    if not len(counts):
        return 1
    returns = encode(orbit.at(orbit.times[start] + orbit.period / counts), orbit.sizes)
    for count in counts[np.abs(returns - orbit.places[start]).max(axis=1) <= tolerance]:
        if np.abs(encode(orbit.at(orbit.times + orbit.period / count), orbit.sizes) - orbit.places).max() <= tolerance:
            return int(count)
    return 1
