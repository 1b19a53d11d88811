"""The compiled record of many trajectories that are simulated together, in the SIMD lanes.

They go on by *ticks*: forcing periods, or without forcing a time that is fitted to their laps. A *track* has a row for
each tick, and holds the coordinates of the face at amplitude 1.
"""

from __future__ import annotations

import math

import numpy as np

from contin.flow.batches import allocate
from contin.flow.records import LOGARITHMIC, PLAIN, Batch
from contin.flow.stages import NEAREST_TO_ONE
from contin.native.arrays import Indices, LaneMatrix, LaneVector, Matrix, Stack, Vector, aligned_lanes
from contin.native.functions import brief, helper
from contin.native.structs import Struct, struct
from contin.orbits.setting import Layout

# Outcomes of a trajectory: at a goal, beyond all bounds, of no more interest, or waiting for the others to end a run.
CAPTURED, ESCAPED, SETTLED, PAUSED = -1, -2, -3, -4
MOST_PEAKS = 1024  # that are kept of a trajectory
MOST_TOPS = 64
_PATIENCE = 400.0  # as in `Batch`; a tick is far longer than a piece of an orbit
_DIFFUSING = 12  # states. So many are mostly stiff all the time, and fewer only between spikes
_MOST_STEPS = 3000  # in one tick; a start that needs more is given up


@struct
class Goals(Struct):
    """The attractors at which trajectories stop; see `goals`."""

    marks: Matrix
    sides: Vector  # the distance from each mark to the next
    firsts: Indices  # the first mark of each goal, and the end of the last
    laps: Indices  # of each goal: its forcing periods, or the peaks of its state that has the fewest
    paddings: Matrix  # the offsets of each goal's populations, and the scales of its other states
    joined: bool  # whether the marks of a goal are the corners of a polygon


@struct
class Flock(Batch):
    """Each job is a trajectory, and each array has a row for it. One that `carries` a tangent is being measured."""

    leaders: Indices  # of the angles
    population_of: Indices  # each state's, or -1

    tracks: Stack  # of this run
    sums: Stack  # for each of its ticks, if it is being measured; see `ticks`
    ticks: Indices  # how many of them are done
    until: int

    goals: Goals
    nearest: Indices  # goal
    widest: Vector  # gap to it, in this run
    approach: Matrix  # to it; see `goals`

    lows: Matrix  # of each state's `level`, ever
    rises: Matrix  # the most by which that has risen, ever
    highs: Matrix  # in this run

    # Only without forcing; see `peaks`.
    previous: Stack  # the state and the rate at the start of the last step
    clocks: Matrix  # the time then, and the length of that step
    lane_previous: LaneMatrix  # the same two, while it is in a lane
    lane_clocks: LaneVector
    section: Indices  # the state at whose peaks the whole state is kept
    turns: Matrix  # the number of each state's peaks in this run
    peaks: Stack  # the state and then the time
    tops: Stack  # the heights of each state's last peaks


def blank_flock(layout: Layout, count: int, measuring: bool, forced: bool) -> Flock:
    n = len(layout.coordinates)
    flock = allocate(Flock(), (count, n), np.zeros((int(measuring), layout.seeds.shape[1])), 0, measuring)
    flock.coordinates, flock.inputs, flock.population_of = layout.coordinates, layout.inputs, layout.population_of
    flock.face, flock.sizes, flock.floors = layout.amplitudes.copy(), np.zeros(n), layout.floors.copy()
    flock.persevere, flock.jumps, flock.carries, flock.most_steps = True, True, measuring, _MOST_STEPS
    flock.units[:], flock.slack, flock.patience = 1.0, 20.0, _PATIENCE if n < _DIFFUSING else _PATIENCE / 4
    flock.leaders, flock.nearest = np.zeros(n, np.int64), np.full(count, -1)
    flock.widest, flock.approach = np.zeros(count), np.zeros((count, 5))
    flock.lows, flock.rises, flock.highs = np.full((count, n), math.inf), np.zeros((count, n)), np.zeros((count, n))
    flock.ticks, flock.queue = np.zeros(count, np.int64), np.zeros(count, np.int64)
    if not forced:
        flock.lane_previous, flock.lane_clocks = aligned_lanes(2, n), aligned_lanes(2)
        flock.previous, flock.clocks = np.zeros((count, 2, n)), np.zeros((count, 2))
        flock.section, flock.turns = np.zeros(count, np.int64), np.zeros((count, n))
    return flock


@helper
def is_present(flock: Flock, i: int) -> bool:
    return flock.face[0, i] != 0.0


@helper
def state_of(flock: Flock, i: int, coordinate: float) -> float:
    return math.exp(min(coordinate, 700.0)) if flock.coordinates[i] == LOGARITHMIC else coordinate


@helper
def total_of_stages(flock: Flock, point: Vector, i: int) -> float:
    """Of the population that stage i belongs to, in typical sizes."""
    total = 1e-300
    for other in range(len(flock.sizes)):
        if flock.coordinates[other] == flock.coordinates[i]:
            total += abs(point[other]) / flock.sizes[other]
    return total


@helper
def level(flock: Flock, point: Vector, i: int) -> float:
    """The logarithm of a state's population, in typical sizes. Any other state counts only when it is large."""
    if flock.coordinates[i] == LOGARITHMIC:
        return point[i] - math.log(flock.sizes[i])
    if flock.coordinates[i] == PLAIN:
        return math.log(abs(point[i]) / flock.sizes[i]) if abs(point[i]) > flock.sizes[i] else 0.0
    return math.log(total_of_stages(flock, point, i))


@helper
def unit(flock: Flock, point: Vector, i: int) -> float:
    """The change of a coordinate that changes its state by about its own size, or by what is left of 1 if less."""
    for k in range(len(flock.fractions)):
        if flock.fractions[k] == i:
            return min(abs(point[i]) + NEAREST_TO_ONE, 1.0)
    if flock.coordinates[i] == LOGARITHMIC or flock.leaders[i] >= 0:
        return 1.0
    whole = flock.sizes[i] * (1.0 if flock.coordinates[i] == PLAIN else total_of_stages(flock, point, i))
    return min(whole, abs(point[i]) + flock.faint[i] * whole + 1e-300) if len(flock.faint) > 0 else whole


@brief
def launch(flock: Flock, starts: Matrix, sizes: Vector, leaders: Indices) -> None:
    """From states. An absent population of several stages is given a start too, if its growth is to be measured."""
    for i in range(len(sizes)):
        flock.sizes[i], flock.leaders[i], logarithmic = sizes[i], leaders[i], flock.coordinates[i] == LOGARITHMIC
        flock.floors[i] = sizes[i] * (1e-3 if flock.coordinates[i] == PLAIN or not is_present(flock, i) else 1e-290)
        for job in range(len(starts)):
            if is_present(flock, i):
                flock.starts[job, i] = math.log(max(starts[job, i], 1e-300)) if logarithmic else starts[job, i]
            elif flock.carries and flock.coordinates[i] >= 0:
                flock.starts[job, i] = sizes[i]


@brief
def to_states(flock: Flock, track: Matrix, states: Matrix) -> None:
    for row in range(len(states)):
        for i in range(len(flock.sizes)):
            states[row, i] = state_of(flock, i, track[row, i]) if is_present(flock, i) else 0.0
