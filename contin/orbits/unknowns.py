"""Between an orbit problem's unknowns and the model's own states. These run for every branch, so they are compiled."""

from __future__ import annotations

import math

from contin.core.problem import copy
from contin.flow.records import LOGARITHMIC, Batch
from contin.native.arrays import Indices, Matrix, Vector, vector
from contin.native.functions import brief, helper
from contin.orbits.shooting import CYCLE, Shooting

_PARAMETER_SCALE = 0.4  # of the range


@brief
def fit(problem: Shooting, places: Vector, natural: Vector, least: Vector, ranges: Matrix) -> None:
    """Give a blank problem its mesh, the states' natural and least sizes, and each parameter's range."""
    batch, nodes, q = problem.batch, len(problem.spans), len(problem.scales)
    for k in range(nodes):
        batch.places[k, 0], batch.places[k, 1] = places[k], places[k + 1]
        problem.spans[k] = (places[k + 1] - places[k]) / places[nodes]
    for i in range(len(natural)):
        problem.natural[i] = batch.sizes[i] = natural[i]
        batch.floors[i], problem.least[i] = batch.floors[i] * natural[i], least[i]
    if problem.kind == CYCLE:
        problem.lower[len(problem.amplitude_columns)] = -math.inf
    for d in range(len(ranges)):
        a = q - len(ranges) + d
        problem.lower[a], problem.upper[a] = ranges[d, 0], ranges[d, 1]
        problem.scales[a] = _PARAMETER_SCALE * (ranges[d, 1] - ranges[d, 0])


@brief
def share_scales(source: Batch, target: Batch) -> None:
    copy(source.face[0], target.face[0])
    copy(source.sizes, target.sizes)
    copy(source.floors, target.floors)


@brief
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


@helper
def state_of(problem: Shooting, u: Vector, j: int, coordinate: float) -> float:
    """The model's own state for this value of coordinate j, with the amplitudes in `u`."""
    a, logarithmic = problem.amplitude_of[j], problem.batch.coordinates[problem.active[j]] == LOGARITHMIC
    amplitude = u[len(problem.u) - len(problem.scales) + a] if a >= 0 else 1.0
    return amplitude * (math.exp(coordinate) if logarithmic else coordinate)


@brief
def to_states(problem: Shooting, u: Vector, coordinates: Matrix, states: Matrix) -> None:
    """Fill the columns of the states that are present, from rows of coordinates."""
    for j in range(len(problem.active)):
        for k in range(len(states)):
            states[k, problem.active[j]] = state_of(problem, u, j, coordinates[k, j])


@brief
def from_states(problem: Shooting, states: Vector, value: float, u: Vector) -> None:
    """Constant states as the unknowns, at amplitude 1 and this value of the one parameter."""
    nodes, m, q = problem.border.shape
    for j in range(m):
        i = problem.active[j]
        coordinate = math.log(max(states[i], 1e-300)) if problem.batch.coordinates[i] == LOGARITHMIC else states[i]
        for k in range(nodes):
            u[k * m + j] = coordinate
    for a in range(q):
        u[nodes * m + a] = 1.0 if a < q - 1 else value
    normalise(problem, u)


@brief
def carry_over(source: Shooting, u: Vector, target: Shooting, added: Matrix, carried: Vector) -> None:
    """Onto another face with the same mesh. States that are new there take the columns of `added`, and size 0."""
    (nodes, m, q), (_, width, extra) = target.border.shape, source.border.shape
    old, new = 0, 0
    for j in range(m):
        while old < width and source.active[old] < target.active[j]:
            old += 1
        kept = old < width and source.active[old] == target.active[j]
        for k in range(nodes):
            carried[k * m + j] = u[k * width + old] if kept else added[k, new]
        new += not kept
        if target.amplitude_of[j] >= 0:
            carried[nodes * m + target.amplitude_of[j]] = u[nodes * width + source.amplitude_of[old]] if kept else 0.0
    for d in range(1, q - len(target.amplitude_columns) + 1):
        carried[nodes * m + q - d] = u[nodes * width + extra - d]
    if new > 0:
        normalise(target, carried)


@brief
def is_finite(u: Vector) -> bool:
    total = 0.0
    for i in range(len(u)):
        total += 0.0 * u[i]
    return total == 0.0


@brief
def least_share(problem: Shooting, u: Vector, whole: Vector) -> float:
    """The least ratio of an amplitude to its entry in `whole`, or 1 if there is none."""
    first, least = len(problem.u) - len(problem.scales), 1.0
    for a in range(len(problem.amplitude_columns)):
        least = min(least, u[first + a] / whole[a])
    return least


@brief
def peak_share(problem: Shooting, u: Vector, j: int) -> float:
    """Of coordinate j, in least sizes. A logarithm's is infinite."""
    (nodes, m, _), i, peak = problem.border.shape, problem.active[j], 0.0
    for k in range(nodes):
        peak = max(peak, abs(u[k * m + j]))
    return math.inf if problem.batch.coordinates[i] == LOGARITHMIC else peak / problem.least[i]


@brief
def faintest(problem: Shooting, u: Vector) -> float:
    least = math.inf
    for j in range(len(problem.active)):
        least = min(least, peak_share(problem, u, j))
    return least


@brief
def keeps_signs(problem: Shooting, u: Vector, bounded: Indices) -> bool:
    """Whether every amplitude is positive, and neither a stage nor a state that is marked `bounded` is negative."""
    nodes, m, _ = problem.border.shape
    for j in range(m):
        i, a, low, high = problem.active[j], problem.amplitude_of[j], 0.0, -math.inf
        for k in range(nodes):
            low, high = min(low, u[k * m + j]), max(high, u[k * m + j])
        dips = low < -1e-7 * max(high, problem.least[i])
        below = high < -1e-11 * problem.least[i]  # throughout, as a rare mutant may be. Errors do not do that
        if a < 0 and bounded[i] and (dips or below):
            return False
        if a >= 0 and (u[nodes * m + a] <= 0.0 or (problem.batch.coordinates[i] >= 0 and dips)):
            return False
    return True


@brief
def raise_peaks(problem: Shooting, u: Vector, peaks: Vector) -> None:
    """Make each state's entry at least as large as that state is at any node."""
    nodes, m, _ = problem.border.shape
    for j in range(m):
        i, peak = problem.active[j], -math.inf
        for k in range(nodes):
            peak = max(peak, u[k * m + j] if problem.batch.coordinates[i] == LOGARITHMIC else abs(u[k * m + j]))
        peaks[i] = max(peaks[i], abs(state_of(problem, u, j, peak)))
