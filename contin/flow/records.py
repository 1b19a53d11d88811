"""What the integrators work on.

Time is measured in *places*. The impulses cut each period into intervals (one, if there are none), and
place 2.25 is a quarter of the way through the third. So a place keeps its meaning when the period or the
time of an impulse changes, and a whole-numbered place is the moment just after an impulse.
"""

from __future__ import annotations

from contin.native.arrays import Indices, LaneMatrix, LaneStack, LaneVector, Matrix, Stack, Vector
from contin.native.structs import Pointer, Struct, struct

# The coordinate of a state. A staged population's states have the number of its first state instead.
ABSENT, LOGARITHMIC, PLAIN = -3, -2, -1

# Rows of `Batch.lanes`. The derivative of BEGIN by direction d is row DRIFT + d.
# WORTH counts the explicit steps that the implicit ones of a run have stood for.
# RAREST is the greatest weight of a stage in a run, which is the reciprocal of its population's trough.
# JOB is -1 in an idle lane. LIMIT is the job's longest step. TRIES, DEMAND and LONGEST are its `steps`, `demand` and
# `longest_steps` so far.
TIME, STEP, WANTED, BEGIN, STOP, ERROR, AIM, JOB, PHASE, WORTH, RAREST, LIMIT, TRIES, DEMAND, LONGEST, DRIFT = range(16)

# With thresholds, AIM limits the step if it is positive, and PHASE is one of these.
UNDER_WAY, NEW_STRETCH, NEW_JOB, STUCK = 0.0, 1.0, 2.0, 3.0

# The kinds of threshold: whether zero counts as below or as above, or every whole number is one.
STRICT, INCLUSIVE, STAIRCASE = 0, 1, 2

LOW_FLOOR = 1e-6  # of its least size: the floor of a plain state that is zero, or has troughs that matter
MOST_STEPS = 20_000  # in one job
STIFF_COST = 5  # explicit steps that take as long as an implicit one
MOST_BREAKS = 20_000  # switches of the forcing in one period

TIME_GROUP = 12  # a kernel's derivatives by slots are in so many groups, and those by time in one more


def group_of(slot: int) -> int:
    return slot % TIME_GROUP


@struct
class System(Struct):
    """A model at given values of its free parameters. Each of these is a *direction* of differentiation.

    Wherever a matrix has a row or a column for the value and one for each direction, the value is first.
    """

    field: Pointer
    jump: Pointer
    timing: Pointer
    sides: Pointer
    levels: Pointer  # this and the next four are 0 if there are no thresholds; see `crossings`
    read_modes: Pointer
    before_step: Pointer
    after_step: Pointer
    join: Pointer
    thresholds: Indices  # the kind of each
    nonnegative: Indices  # the states that are no populations, and cannot turn negative
    divisors: Indices  # those among them that can vanish, and that some rate is divided by
    supplied: Indices  # the densities among them that are never zero for good
    derive: Pointer
    poll: Pointer  # gives 1 if the work should stop
    implicit: Pointer  # gives the implicit stepper's address, compiling it if need be
    find_breaks: Pointer  # 0 if the forcing is smooth
    values: Matrix  # the slots, their derivatives, and a last row of zeros
    constants: Vector  # which `derive` works out from the slots
    free: Indices  # the slot of each direction
    exponential: Indices  # whether that slot is the exponential of the unknown
    retimed: bool  # whether the next `configure` must find the times again
    times_move: bool
    moving: int  # a bit for each of the kernels' groups of derivatives that is not zero
    knots: Matrix  # 0, the impulses' times in order, and the period
    impulses: Indices  # which impulse ends each interval but the last
    staircase: Indices
    fixed_breaks: Vector  # as fractions of the period
    breaks: Matrix  # the times at which the forcing switches, in order
    break_count: int
    longest_step: float  # as a fraction of the period
    readings: LaneMatrix  # output of `timing`
    blank: Vector  # zeros, for the inputs that `timing` does not have
    pinned: Indices  # for each mean that is set: its coefficient, its slot, and the slot of its shift
    average: Pointer  # fills `means`; 0 once they are known and cannot change
    averager: Batch  # on this system; for an averaged model, on one that keeps the seasons
    mean_rounds: int
    means: Matrix
    stiff: bool  # what the last batch found, as a start for the next
    # If the implicit stepper has not paid: the explicit steps of a run before it is tried again, at a tolerance of 1.
    respite: float
    spare: Vector  # memory for the stages of large batches
    work: int  # since the last poll
    steps: int  # attempted so far, each in all lanes
    spent: float  # on them, in steps of one entry. An implicit step counts as STIFF_COST
    allowed: float  # beyond which every integration fails

    entries = b""  # as in `Program`


@struct
class Batch(Struct):
    """Jobs for the integrator: each takes one state from one place to another in the same interval."""

    owner: Pointer  # this record as a Python object
    system: System
    kernel: Pointer
    face: Matrix  # this and the next four are the kernel's arguments
    seeds: Matrix
    columns: int
    directions: int
    integrals: bool
    coordinates: Indices
    sizes: Vector  # of the states, for judging the derivatives
    floors: Vector  # errors count as relative above this size of a state, and as absolute below
    fractions: Indices  # coordinates whose errors count as relative right down to 0, as does log(x) by x = 1
    faint: Vector  # empty, or for each stage the share of its population down to which its errors count as relative
    units: Vector  # of each column's input, or 0 if that is the state in `inputs`
    inputs: Indices
    tolerance: float
    slack: float  # factor on the tolerance for the derivatives
    halving: bool  # take at most half the longest step that each job took before
    jumps: bool  # apply the impulse at which a job ends
    persevere: bool  # go on with the other jobs when one fails
    carries: int  # so many first columns start from each job's `results`, and not from zero
    sheds: bool  # whether the derivatives shed their `delays`, which needs a smooth model without forcing
    observe: Pointer  # if not 0, it is called with the batch after every step, before the step is judged
    relay: Pointer  # if not 0, it is called with the batch, a job that has ended well and its lane. 1 runs it again
    queue: Indices  # a ring of the jobs that wait for that
    most_steps: int
    stiff: bool
    patience: float  # the steps left in a job, kept short by stability, for which the implicit stepper is worth it
    price: float  # the explicit steps that each implicit one must stand for, for that stepper to be kept
    refusals: int  # of that stepper, in a row

    starts: Matrix
    places: Matrix  # from, to
    results: Stack  # for each job the kernel's blocks: the final state, its derivatives, the integrals
    velocities: Stack  # at the start; and at the end if the implicit stepper has got there, else NaN
    outcomes: Indices
    reached: Vector  # the time at which a job failed
    steps: Indices
    demand: Vector  # the steps that a job needs, not rounded
    first_steps: Vector
    longest_steps: Vector

    # One step, in each lane. A stepper reads y, clock and lanes, and writes `next`, ERROR and stage 0.
    y: LaneMatrix
    next: LaneMatrix
    stages: LaneStack
    borrows: bool  # whether the stages are the system's spare memory
    weights: LaneMatrix
    lanes: LaneVector
    clock: LaneVector
    delays: LaneVector  # for each column
    delayed: bool  # whether there have been any in this run
    modes: LaneVector  # this and the next five exist only with thresholds
    levels: LaneMatrix  # the output of that kernel
    opening: LaneVector  # its first block, at the start of the step
    first_levels: Matrix  # for each job
    last_modes: Matrix
    crossings: Indices
    stepper: Pointer
    radau: Radau


@struct
class Radau(Struct):
    """The implicit stepper's work space."""

    sparsity: Sparsity
    probe: LaneStack  # input and output of the kernel for the Jacobian
    factors: LaneMatrix  # a row for each entry
    modes: LaneMatrix  # a row for each state
    losses: LaneVector  # above 1 where the factors cannot be trusted
    decay: LaneVector  # the step times the fastest rate of decay


@struct
class Sparsity(Struct):
    """The entries of a Jacobian's LU factors, row by row. Within a row they are in the order of the pivots."""

    order: Indices  # of the pivots
    starts: Indices  # each row's first entry, and the end of the last
    diagonal: Indices  # each row's pivot
    columns: Indices
    colours: Indices  # the row of `seeds` that gives each entry; -1 if only the elimination fills it
    seeds: Matrix
