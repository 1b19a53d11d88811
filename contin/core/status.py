"""What compiled code reports, and the named reasons for which a curve ends."""

from __future__ import annotations

from typing import NamedTuple

OK = 0

# Why `advance` paused.
FULL = 1
EVENT = 2
BOUND = 3
NEAR_START = 4
ADAPT = 5
IN_DOUBT = 6  # whether the curve has come to an end
AT_CORNER = 7  # which the problem must leap, since a step might land on its far leg and turn back

# A problem's verdicts on its own curve.
UNBOUNDED = 10
INFINITE_PERIOD = 11
COLLAPSED = 12
ENDED = 13

# Failures.
DIVERGED = 20
NOT_FINITE = 21
TOO_MANY_STEPS = 22
NO_ZERO = 24  # a change of sign was only an error
SLIDES = 25  # the rates push towards a threshold from both sides
UNDERFLOW = 26
HALTED = 23  # a Python exception is waiting to be raised


class Reason(NamedTuple):
    complete: bool
    explanation: str


REASONS = {
    "range": Reason(True, "it reached the end of the range"),
    "closed": Reason(True, "it returned to its start"),
    "unbounded": Reason(True, "it grows without bound"),
    "infinite-period": Reason(True, "its period grows without bound"),
    "collapsed": Reason(True, "it shrinks to an equilibrium"),
    "faded": Reason(True, "it reaches a face on which its invader is neutral"),
    "face": Reason(True, "it reaches a face"),
    "grazing": Reason(True, "it touches a threshold"),
    "sliding": Reason(True, "it begins to slide along a threshold"),
    "jump": Reason(True, "two impulses change places, and the orbit with them"),
    "resonance": Reason(True, "its critical pair has become real"),
    "point": Reason(True, "it ends in a special point of the chart"),
    "junction": Reason(True, "it runs into another curve"),
    "narrow": Reason(True, "it runs so close to another curve of the same orbits that they cannot be told apart"),
    "unstable": Reason(True, "it could not be followed further, but is unstable there anyway"),
    "no-convergence": Reason(False, "Newton's method failed at the shortest step"),
    "singular": Reason(False, "the equations are singular or not finite just beyond; a narrower range avoids that"),
    "budget": Reason(False, "it used up its budget of steps; a narrower range needs fewer"),
    "underflow": Reason(False, "a population of several stages has a trough below 1e-200 of its size"),
    "interrupted": Reason(False, "the run was interrupted"),
}

REASON_OF = {
    UNBOUNDED: "unbounded",
    INFINITE_PERIOD: "infinite-period",
    COLLAPSED: "collapsed",
    ENDED: "resonance",
    AT_CORNER: "no-convergence",
    DIVERGED: "no-convergence",
    SLIDES: "sliding",
    NOT_FINITE: "singular",
    TOO_MANY_STEPS: "budget",
    UNDERFLOW: "underflow",
}
