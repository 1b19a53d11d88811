"""Where an orbit is cut into pieces."""

from __future__ import annotations

import functools
import math

import numpy as np

from contin.native.arrays import LANES, Vector
from contin.native.functions import brief, helper
from contin.orbits.shooting import CYCLE, EQUILIBRIUM, Shooting

MOST_PIECES = 4096
MOST_LOG_GROWTH = 5.0
LOG_GROWTH = 0.5 * MOST_LOG_GROWTH  # that a new piece is cut to
_MOST_DEMAND = 20.0  # steps in each piece, on average


def first_count(kind: int, intervals: int) -> int:
    """The fewest pieces that fill the lanes, with as many in each interval."""
    return intervals if kind == EQUILIBRIUM else -(-LANES // intervals) * intervals


@functools.lru_cache(maxsize=256)
def even_places(pieces: int, intervals: int) -> Vector:
    places = np.arange(pieces + 1) / (pieces // intervals)
    places.flags.writeable = False
    return places


@helper
def _most_demand(problem: Shooting) -> float:
    """A further piece costs a stiff model the steps of a transient, and a large one the work on a matrix."""
    stiff = problem.batch.stiff or problem.batch.system.respite > 0.0  # on short pieces the implicit stepper never pays
    return _MOST_DEMAND * max(5.0 if stiff else 1.0, len(problem.active) / 10.0)


@helper
def _pieces_needed(problem: Shooting, log_growth: float, demand: float) -> float:
    intervals = problem.batch.places[len(problem.log_growth) - 1, 1]
    return max(intervals, log_growth / (0.4 * MOST_LOG_GROWTH), demand / (0.4 * _most_demand(problem)))


@brief
def mesh_is_poor(problem: Shooting) -> bool:
    """Whether some piece grows too much, or takes so many steps that the other lanes stand idle.

    Or whether a fraction of the pieces would do: the implicit stepper has taken over, or the mesh was cut for the
    growth of an invader that is now present.
    """
    batch, nodes = problem.batch, len(problem.log_growth)
    total, most, log_growth = 0.0, 0.0, 0.0
    for k in range(nodes):
        if problem.log_growth[k] > MOST_LOG_GROWTH:
            return True
        total, most, log_growth = (
            total + batch.demand[k],
            max(most, batch.demand[k]),
            log_growth + problem.log_growth[k],
        )
    if problem.sparse:
        return False
    excess = 2.5 if batch.stiff else 4.0
    if problem.kind != CYCLE and nodes > excess * (_pieces_needed(problem, log_growth, total) + LANES):
        return True
    return total > _most_demand(problem) * nodes or (problem.kind != CYCLE and most > 1.8 * total / min(nodes, 8) + 4.0)


@helper
def _share_out(problem: Shooting, needs: Vector) -> None:
    """How many new pieces each old one is to become. Their sum fills the lanes, unless the mesh is to be sparse."""
    batch, nodes = problem.batch, len(needs)
    log_growth, demand, need = 0.0, 0.0, 0.0
    for k in range(nodes):
        needs[k] = min(problem.log_growth[k], 1e6) if problem.log_growth[k] > 0.0 else 0.0
        log_growth, demand = log_growth + needs[k], demand + batch.demand[k] + 0.1
    if problem.sparse:
        fewest = 4.0 if problem.kind == CYCLE else 1e-3  # a cycle's swing is read from its nodes
        for k in range(nodes):
            needs[k] = min(needs[k] / LOG_GROWTH, MOST_PIECES / nodes) + fewest * problem.spans[k]
        return
    count = LANES * math.ceil(min(_pieces_needed(problem, log_growth, demand), MOST_PIECES) / LANES)
    for k in range(nodes):
        # Steps crowd into a cycle's fast phases, where a node would swing with every change.
        share = problem.spans[k] if problem.kind == CYCLE else (batch.demand[k] + 0.1) / demand
        needs[k] = max(count * share, needs[k] / LOG_GROWTH)
        need += needs[k]
    if need > 1.3 * count:
        count = LANES * int(min(need, MOST_PIECES) / LANES + 0.5)
    for k in range(nodes):
        needs[k] *= count / need


@brief
def _cut(problem: Shooting, needs: Vector, places: Vector) -> int:
    """Fill the start of `places`, and give their number. Every whole number stays a place."""
    _share_out(problem, needs)
    old, count, first, done = problem.batch.places, 0, 0, 0.0
    while first < len(needs):
        last, need = first, needs[first]
        while last < len(needs) - 1 and old[last, 1] < old[first, 0] + 1.0:
            last += 1
            need += needs[last]
        pieces, k, before = max(1, int(done + need + 0.5) - int(done + 0.5)), first, 0.0
        for piece in range(pieces):
            level = need * piece / pieces
            while k < last and before + needs[k] <= level:
                k, before = k + 1, before + needs[k]
            places[count] = old[k, 0] + (level - before) / needs[k] * (old[k, 1] - old[k, 0])
            count += 1
        first, done = last + 1, done + need
    places[count] = old[len(needs) - 1, 1]
    return count + 1


def better_places(problem: Shooting) -> Vector:
    """A mesh that shares the steps and the growth of the last evaluation evenly among its pieces."""
    nodes = problem.node_shape[0]
    places = np.empty(MOST_PIECES + nodes + 2)
    return places[: _cut(problem, np.empty(nodes), places)].copy()
