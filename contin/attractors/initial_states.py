"""Random starts for the search. They depend on the seed alone, whatever the version of NumPy."""

from __future__ import annotations

import math

from contin.flow.records import PLAIN
from contin.native.arrays import Indices, Matrix, Vector, indices
from contin.native.functions import brief, helper
from contin.native.structs import Struct, struct


@struct
class RandomState(Struct):
    state: int


@helper
def _folded(x: int, bits: int) -> int:
    return x ^ ((x >> bits) & ((1 << (64 - bits)) - 1))


@brief
def uniform(random: RandomState) -> float:
    """Between 0 and 1, by Steele, Lea and Flood's SplitMix64. Its constants are written with their sign."""
    random.state += -0x61C8864680B583EB
    x = _folded(random.state, 30) * -0x40A7B892E31B1A47
    x = _folded(x, 27) * -0x6B2FB644ECCEEE15
    return ((_folded(x, 31) & (2**52 - 1)) + 0.5) / 2**52


@brief
def fill_in_sizes(sizes: Vector, natural: Vector, positive: Indices) -> None:
    """Where the known orbits give a state no size, or only a small one of either sign, take its natural size."""
    for i in range(len(sizes)):
        if not sizes[i] > (1e-6 if positive[i] else 1.0) * natural[i]:
            sizes[i] = natural[i]


@brief
def scatter(random: RandomState, sizes: Vector, positive: Indices, starts: Matrix) -> None:
    """About its size, each state's range is cut into as many strata as there are starts, and each is taken once."""
    count = len(starts)
    strata = indices(count)
    for i in range(len(sizes)):
        for lane in range(count):
            other = int(uniform(random) * (lane + 1))
            strata[lane] = strata[other]
            strata[other] = lane
        for lane in range(count):
            share = (strata[lane] + uniform(random)) / count
            starts[lane, i] = sizes[i] * (10.0 ** (2.6 * share - 2.0) if positive[i] else 6.0 * share - 3.0)


@brief
def push_out(random: RandomState, sizes: Vector, natural: Vector, positive: Indices, starts: Matrix) -> None:
    """Put the first two starts far above and far below all that is known, beyond any threshold between two outcomes."""
    reach = 10.0 ** (1.5 + 1.5 * uniform(random))
    for i in range(len(sizes)):
        if positive[i]:
            starts[0, i], starts[1, i] = max(sizes[i], natural[i]) * reach, min(sizes[i], natural[i]) / reach


@brief
def disturb(
    random: RandomState, centre: Vector, sizes: Vector, positive: Indices, coordinates: Indices, start: Vector
) -> None:
    """Move a start to near a known state. A population may be pushed far down, but only a little up."""
    strength = 10.0 ** (-1.3 * uniform(random))
    for i in range(len(start)):
        kick = strength * math.sqrt(-2.0 * math.log(uniform(random))) * math.cos(2.0 * math.pi * uniform(random))
        if not positive[i]:
            start[i] = centre[i] + kick * sizes[i]
        elif centre[i] > 0.0:
            start[i] = centre[i] * math.exp(kick * (0.5 if coordinates[i] == PLAIN else 1.5 if kick > 0.0 else 5.0))
