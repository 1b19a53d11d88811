"""Random starts for the census. They depend on the seed alone, whatever the version of NumPy."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from contin.attractors.ensemble import Site
from contin.flow.family import Family
from contin.flow.timing import configure
from contin.model.faces import poles_of
from contin.model.far_sizes import ignition_sizes
from contin.model.saturations import bring_within, fill_up, lines_of
from contin.native.arrays import Indices, Matrix, Vector, indices
from contin.native.functions import brief, helper
from contin.native.structs import Struct, struct
from contin.symbolic.expression import evaluate_rows, in_order

_ROUNDS = 40
_EXPONENTIALS = "exp", "expm1", "sinh", "cosh", "pow"
_STEEPEST = 2.0**8  # the factor on a rate, for twice the distance
_SCATTERED, _BEYOND_REACH = 3.0, 1e3  # sizes
_RARE = 0.03  # of its natural size; scattered starts then hardly reach that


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


@helper
def _push_out(random: RandomState, sizes: Vector, natural: Vector, positive: Indices, starts: Matrix) -> None:
    """Put the first two starts far above and far below all that is known, beyond any threshold between two outcomes."""
    reach = 10.0 ** (1.5 + 1.5 * uniform(random))
    for i in range(len(sizes)):
        if positive[i]:
            starts[0, i] = max(sizes[i], natural[i]) * reach * (0.5 + uniform(random))
            starts[1, i] = min(sizes[i], natural[i]) / reach * (0.5 + uniform(random))


@helper
def _favour_the_rare(random: RandomState, sizes: Vector, natural: Vector, positive: Indices, start: Vector) -> None:
    """If some states are rare on all known orbits, as a mutant is, let them be common, and the others scarce."""
    rare = False
    for i in range(len(sizes)):
        rare |= positive[i] > 0 and sizes[i] < _RARE * natural[i]
    for i in range(len(sizes) if rare else 0):
        if positive[i] and sizes[i] < _RARE * natural[i]:
            start[i] = natural[i] * 10.0 ** (0.3 - 1.3 * uniform(random))
        elif positive[i]:
            start[i] = sizes[i] * 10.0 ** (-1.0 - 1.5 * uniform(random))


@helper
def _disturb(random: RandomState, sizes: Vector, positive: Indices, population_of: Indices, start: Vector) -> None:
    """Move a known state a little. A population may be pushed far down, but only a little up."""
    strength = 10.0 ** (-1.3 * uniform(random))
    for i in range(len(start)):
        kick = strength * math.sqrt(-2.0 * math.log(uniform(random))) * math.cos(2.0 * math.pi * uniform(random))
        if positive[i]:
            start[i] *= math.exp(kick * (0.5 if population_of[i] < 0 else 1.5 if kick > 0.0 else 5.0))
        else:
            start[i] += kick * sizes[i]


@helper
def _lower(random: RandomState, population_of: Indices, start: Vector) -> None:
    """Each population by a factor from 1/e to e^-12. Epidemics that come every few years have such troughs."""
    for first in range(len(start)):
        factor, leads = math.exp(-1.0 - 11.0 * uniform(random)), population_of[first] >= 0
        for i in range(len(start)):
            leads &= i >= first or population_of[i] != population_of[first]
            start[i] *= factor if leads and population_of[i] == population_of[first] else 1.0


@brief
def draw(
    random: RandomState,
    sizes: Vector,
    natural: Vector,
    positive: Indices,
    population_of: Indices,
    centres: Matrix,
    starts: Matrix,
) -> None:
    """Half are scattered. The others disturb the `centres`, and every other one of them has its populations lowered."""
    scattered = len(starts) // 2 if len(centres) > 0 else len(starts)
    scatter(random, sizes, positive, starts[:scattered])
    _push_out(random, sizes, natural, positive, starts)
    _favour_the_rare(random, sizes, natural, positive, starts[2])
    for row in range(scattered, len(starts)):
        centre = centres[int(uniform(random) * len(centres))]
        for i in range(len(sizes)):
            starts[row, i] = centre[i] if centre[i] > 0.0 or not positive[i] else 1e-2 * sizes[i]
        _disturb(random, sizes, positive, population_of, starts[row])
        if row % 2 == 1:
            _lower(random, population_of, starts[row])


def send_afar(random: RandomState, family: Family, sizes: Vector, starts: Matrix) -> None:
    """In each start, put one state near a size that its equation suggests, if there is any beyond the usual reach.

    A population needs no help to be rare.
    """
    low, high = family.outermost
    members = {i for population in family.populations for i in population.members}
    far = [(i, 0.1 * high[i], 10.0) for i in np.flatnonzero(high > _BEYOND_REACH * sizes).tolist()]
    far += [(i, 0.1 * low[i], 10.0) for i in np.flatnonzero(_BEYOND_REACH * low < sizes).tolist() if i not in members]
    if _has_exponentials(family):  # there the starts that lie far off have been tamed
        ignition = ignition_sizes(family.blueprint, family.values, sizes)
        far += [(i, ignition[i], 2.0) for i in np.flatnonzero(ignition > _SCATTERED * sizes).tolist()]
    far = [each for each in far if family.leaders[each[0]] < 0]
    for start in starts[: len(far)]:
        i, least, spread = far.pop(int(uniform(random) * len(far)))
        start[i] = least * spread ** uniform(random)


def is_admissible(family: Family, values: Vector, starts: Matrix, inside: Vector | None) -> Any:
    """For each start, whether no class or amount is negative, and it is on the same side of every pole as `inside`.

    `values` are the slots.
    """
    poles = poles_of(family.blueprint) if family.populations and inside is not None else []
    limits = [remainder.node for remainder in family.classes] + poles
    signs = np.sign(evaluate_rows(limits, values, 0.0, starts[0] if inside is None else inside))
    signs[: len(family.classes)] = 1.0
    beyond = signs[:, None] * evaluate_rows(limits, values, 0.0, starts.T) < 0
    return ~np.vstack([beyond, evaluate_rows(family.amounts, values, 0.0, starts.T) < 0]).any(axis=0)


def make_admissible(family: Family, values: Vector, starts: Matrix, inside: Vector | None) -> None:
    """Give the starts the model's totals, or else shrink them until they are admissible."""
    totals, n, positive = family.blueprint.totals, starts.shape[1], family.positive > 0
    errors = evaluate_rows(totals, values, 0.0, np.hstack([np.zeros((n, 1)), np.eye(n)]))
    for _ in range(_ROUNDS if len(totals) > 1 else 1):
        for row, total in zip(errors[:, 1:] - errors[:, :1], -errors[:, 0], strict=True):
            if total * row.sum() > 0 and (row * total >= 0).all() and positive[row != 0].all():
                starts[:, row != 0] *= (total / (starts @ row + 1e-300))[:, None]
    if family.walls:
        fill_up(lines := lines_of(family.walls, values, n), starts[3::4].T)
        bring_within(lines, starts.T)
    for _ in range(0 if totals else _ROUNDS):
        if (allowed := is_admissible(family, values, starts, inside)).all():
            break
        starts[np.ix_(~allowed, positive)] *= 0.5


def _has_exponentials(family: Family) -> bool:
    memo = family.blueprint.memo
    if "exponentials" not in memo:
        arguments = (node.args[-1] for node in in_order(family.blueprint.rates) if node.op in _EXPONENTIALS)
        memo["exponentials"] = any(argument.on_state for argument in arguments)
    return memo["exponentials"]


def tame(site: Site, starts: Matrix, centre: Vector) -> None:
    """Draw each start towards the centre for as long as some rate rises faster on the way out than any power would.

    From high up an exponential wall a solution is thrown so far that it never seems to come back.
    """
    family = site.setting.family
    if not _has_exponentials(family):
        return
    configure(system := site.setting.system(False), np.array([site.value]))
    usual = (site.sizes * family.scales.rates)[:, None]
    for _ in range(_ROUNDS):
        halfway = 0.5 * (starts + centre)
        rates = evaluate_rows(family.blueprint.rates, system.values[0], 0.0, np.vstack([starts, halfway]).T)
        outer, inner = np.hsplit(np.abs(rates), 2)
        if not (wild := ((outer / _STEEPEST > inner + usual) | np.isinf(outer)).any(axis=0)).any():
            return
        starts[wild] = halfway[wild]
