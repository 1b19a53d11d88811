"""Between an orbit problem's unknowns and the model's own states. These run for every branch, so they are compiled."""

from __future__ import annotations

import math

from contin.core.problem import copy
from contin.flow.records import LOGARITHMIC, Batch
from contin.native.arrays import Matrix, Vector, vector
from contin.native.functions import compiled
from contin.orbits.records import CYCLE, Shooting

_PARAMETER_SCALE = 0.4  # of the range


@compiled
def fit(problem: Shooting, places: Vector, natural: Vector, ranges: Matrix) -> None:
    """Give a blank problem its mesh, the states' natural sizes, and each parameter's range."""
    batch, nodes, q = problem.batch, len(problem.spans), len(problem.scales)
    for k in range(nodes):
        batch.places[k, 0], batch.places[k, 1] = places[k], places[k + 1]
        problem.spans[k] = (places[k + 1] - places[k]) / places[nodes]
    for i in range(len(natural)):
        problem.natural[i] = batch.sizes[i] = natural[i]
        batch.floors[i] *= natural[i]
    if problem.kind == CYCLE:
        problem.lower[len(problem.amplitude_columns)] = -math.inf
    for d in range(len(ranges)):
        a = q - len(ranges) + d
        problem.lower[a], problem.upper[a] = ranges[d, 0], ranges[d, 1]
        problem.scales[a] = _PARAMETER_SCALE * (ranges[d, 1] - ranges[d, 0])


@compiled
def share_scales(source: Batch, target: Batch) -> None:
    copy(source.face[0], target.face[0])
    copy(source.sizes, target.sizes)
    copy(source.floors, target.floors)


@compiled
def normalise(problem: Shooting, u: Vector) -> None:
    """Scale each population's shape to an average of 1, and its amplitude to match."""
    nodes, m, _ = problem.border.shape
    averages = vector(len(problem.amplitude_columns))
    for j in range(m):
        a, i = problem.amplitude_of[j], problem.active[j]
        if problem.batch.coordinates[i] == LOGARITHMIC:
            peak, total = -math.inf, 0.0
            for k in range(nodes):
                peak = max(peak, u[k * m + j])
            for k in range(nodes):
                total += problem.spans[k] * math.exp(u[k * m + j] - peak)
            level = peak + math.log(total)
            for k in range(nodes):
                u[k * m + j] -= level
            averages[a] = math.exp(min(level, 700.0))
        elif a >= 0:
            for k in range(nodes):
                averages[a] += problem.spans[k] * u[k * m + j] / problem.natural[i]
    for j in range(m):
        if problem.batch.coordinates[problem.active[j]] >= 0:
            for k in range(nodes):
                u[k * m + j] /= averages[problem.amplitude_of[j]]
    for a in range(len(averages)):
        u[nodes * m + a] *= averages[a]


@compiled
def to_states(problem: Shooting, u: Vector, coordinates: Matrix, states: Matrix) -> None:
    """Fill the columns of the states that are present, from rows of coordinates and the amplitudes in `u`."""
    first = len(problem.u) - len(problem.scales)
    for j in range(len(problem.active)):
        a, i = problem.amplitude_of[j], problem.active[j]
        amplitude, logarithmic = u[first + a] if a >= 0 else 1.0, problem.batch.coordinates[i] == LOGARITHMIC
        for k in range(len(states)):
            states[k, i] = amplitude * (math.exp(coordinates[k, j]) if logarithmic else coordinates[k, j])
