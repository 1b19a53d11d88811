"""The compiled record of an orbit problem: multiple shooting in amplitudes and shapes.

A population is x = c * shape, with the shape's average over the nodes held at 1. The equations for the
shape stay regular at c = 0, so a branch reaches a face as a smooth curve, and ends at a simple zero of c.

    u = (each node's coordinates, the amplitudes c, the log period of a cycle, the parameters)

An angle may end a piece whole turns away from the next node, so an orbit that rotates needs nothing more.
An equilibrium is the case of one node, with the rates in place of the change over a piece.
"""

from __future__ import annotations

import ctypes
from typing import Any

from contin.core.problem import Problem
from contin.flow.records import Batch
from contin.native.arrays import Indices, Matrix, Stack, Vector
from contin.native.functions import helper
from contin.native.structs import Pointer, Struct, struct

FORCED, EQUILIBRIUM, CYCLE = 0, 1, 2
NOT_LOW = -1
PROBES = 2  # random directions that check a low rank

# The tests of a branch. One invasion test for each absent population follows them, and then the log
# modulus of each multiplier within the face, largest first. STABILITY (-1 stable, 0 neutral, 1 unstable)
# and RINGING (1 if a disturbance oscillates and fades only slowly) are verdicts that ride along as tests.
# CROSSINGS counts those of thresholds; for an equilibrium it tells on which sides of them it lies. It counts the
# densities that are negative too, since a long step can leap from a scarce nutrient to a branch beyond its pole,
# and the switches of the forcing and the later-listed impulses that come before each impulse.
# DETUNING is small where two weakly damped modes are about to resonate.
BRANCH, FOLD, FLIP, UNITY, STABILITY, RINGING, CROSSINGS, DETUNING, INVASION = range(9)


@struct
class Shooting(Problem):
    batch: Batch  # one job for each piece
    kind: int
    active: Indices  # the state of each coordinate of a node; column j of the batch is by coordinate j
    amplitude_of: Indices  # for each coordinate, its amplitude's place in g, or -1
    leaders: Indices  # for each angle's coordinate, that of the first angle that turns with it; else -1
    amplitude_columns: Indices
    absent: Indices  # the states of the absent populations, one population after another
    absent_starts: Indices  # where each population starts in `absent`, and where the last ends
    absent_columns: Indices  # -1 for a logarithmic one, which needs no derivative
    spans: Vector  # each piece's share of the places
    natural: Vector  # the size of each state that the equations suggest
    least: Vector  # the same, or less if a trickle keeps the state from zero. Far below it, a state counts as zero
    scales: Vector  # of g, for arclength. A parameter's is the largest that it may have
    fading: float  # the sum of the logs by which the amplitudes' scales have shrunk along the branch
    reference: Vector  # of each coordinate's state, for judging whether it has run away
    escape: float
    slowest_rate: float  # a typical rate times the period, at most 1
    hold_mesh: int  # steps to take before the mesh is judged again
    widest_swing: float  # of a cycle, so far on this branch
    shortest_period: float
    stall: Vector  # a cycle's log period when its parameter last moved, and that parameter
    peaks: Vector  # of each amplitude on this branch; lowered once its fall has been looked into
    sparse: bool  # whether the mesh is to have as few pieces as the growth allows
    blur: float  # the error in a cycle's largest log multiplier that its trivial multiplier shows
    log_growth: Vector  # the log growth that each piece must resolve
    growths: Vector  # squared
    pieces: Stack
    logs: Vector
    angles: Vector
    spare: Vector  # memory for square matrices, which may be too large for the stack
    locus: Locus  # only for a curve in two parameters
    owner: Pointer  # this record as a Python object. It and the rest are for many states
    leading: Pointer  # 0, or what finds the multipliers; see `spectra`
    integrate: Pointer  # 0, or what stands in for the integrator; see `low_rank`. It may give NOT_LOW instead
    rank: int  # of the last evaluation's `spaces`, which then stand in for `growth`; 0 if it took all directions
    room: int  # the greatest rank that they can hold
    spaces: Subspaces


def owner_of(address: int) -> Any:
    return ctypes.cast(Shooting.from_address(address).owner, ctypes.py_object).value


@helper
def first_image(problem: Shooting) -> int:
    """The row of `Subspaces.images` that comes from the first direction."""
    return 1 + len(problem.scales) + PROBES


@helper
def has_trickle(problem: Shooting, state: int) -> bool:
    """Such a state has no zero to reach, and its troughs matter. So at each node it is measured by its own size."""
    return problem.least[state] < problem.natural[state]


@struct
class Locus(Struct):
    condition: Pointer  # this and the next two are as in `CurveRule`
    tests: Pointer
    critical: int
    value: float
    invader: int  # its amplitude's place in g; or that of the log period, which is then held instead
    level: float  # at which it is held. For a complex pair: its cosine at the last point, or NaN
    invader_scale: float
    frame: Matrix  # see `curve_equations`
    slopes: Vector  # of the condition, along the frame's tangent plane. They are NaN if they are not known
    heading: Vector  # of the curve in the parameter plane; it keeps its sense through a cusp


@struct
class Subspaces(Struct):
    """A vector has a place for each entry of `states`. The first block is within the face, in the order of a node."""

    states: Indices  # -1 where a block is padded
    firsts: Indices  # each block's first place, and the end of the last
    sizes: Indices
    units: Matrix  # for each node
    bases: Stack  # likewise: rows, the most important first. As many as the rank are orthonormal
    images: Stack  # what arrives at each node: the residual, the derivatives by g, the probes, and the last basis
    known: int  # how many of them there are; the other rows are work space
    random: Matrix
    scratch: Vector
    batch: Batch
    condensed: Problem  # the linear equations for the parts along the bases
