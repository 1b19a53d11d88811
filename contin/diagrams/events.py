"""What a located event on a branch of orbits is."""

from __future__ import annotations

import math

import numpy as np

from contin.core.problem import Station
from contin.core.singular import crossing_directions, evaluate_at
from contin.diagrams.branches import Vertex
from contin.orbits.identity import present_states, repeats
from contin.orbits.problem import problem_of
from contin.orbits.records import BRANCH, EQUILIBRIUM, FLIP, FOLD, INVASION
from contin.orbits.stability import measure
from contin.orbits.switching import shortened

BLUR = 1e-6  # how far from zero a state may be at a singular point, which is only interpolated


def classify(event: Station, before: Station) -> Vertex | None:
    """The special point at an event, or None if it is not one. `before` is the station that precedes it."""
    problem, test = problem_of(event), event.event
    assert event.error is not None
    vertex = Vertex("fold", event, event.value, event.error.item(-1))
    if INVASION <= test < problem.first_multiplier:
        vertex.kind, vertex.invader = "transcritical", problem.layout.missing[test - INVASION]
    elif test == FLIP:
        vertex.kind = "period-doubling"
    elif test == BRANCH:
        _classify_crossing(vertex)
    elif test != FOLD:
        return _classify_by_multiplier(vertex)
    elif abs(before.tests[FOLD]) < 1e-6 and _multipliers_keep_away(event, before):
        return None  # the parameter has all but stopped, as near a homoclinic loop, and its turn is noise
    return vertex


def _multipliers_keep_away(event: Station, before: Station) -> bool:
    """Whether they stay where they were, off the unit circle. At a true fold one of them is 1."""
    problem = problem_of(event)
    if not evaluate_at(problem, event.u):
        return False
    measure(problem)
    now, earlier = problem.tests[problem.first_multiplier :], before.tests[problem.first_multiplier :]
    return bool(np.all(np.abs(now - earlier) < 0.2 * np.abs(earlier)))


def _classify_by_multiplier(vertex: Vertex) -> Vertex | None:
    """The determinants did not change sign, so a complex pair has crossed, or two real multipliers together."""
    event, problem = vertex.station, problem_of(vertex.station)
    if not evaluate_at(problem, event.u):
        return None
    measure(problem)
    angle = abs(problem.angles[event.event - problem.first_multiplier])
    if problem.kind == EQUILIBRIUM and angle > 1e-6 * problem.calm:
        vertex.kind = "hopf"
    elif problem.kind != EQUILIBRIUM and 1e-5 * problem.calm < angle < math.pi - 1e-5:
        vertex.kind = "torus"
    elif event.onset:  # a multiplier that is merely slow to leave 1
        return None
    elif angle < 3 and abs(event.tests[FOLD]) < 1e-6 and _crosses_alone(event):
        vertex.kind = "fold"  # of a canard, on which the parameter moves too little for its turn to be seen
    else:
        vertex.kind, vertex.multiplicity = "period-doubling" if angle > 3 else "branch", 2
    return vertex


def _crosses_alone(event: Station) -> bool:
    return bool(np.count_nonzero(np.abs(event.tests[problem_of(event).first_multiplier :]) < 0.01) < 2)


def _classify_crossing(vertex: Vertex) -> None:
    event, problem = vertex.station, problem_of(vertex.station)
    vertex.kind = "branch"
    if problem.kind != EQUILIBRIUM and (laps := repeats(event, 1e-4)) > 1:
        vertex.kind, vertex.station = "period-doubling" if laps == 2 else "branch", shortened(event, laps)
        return
    # Populations that share states have no amplitude of their own, so their invasions are met as crossings.
    family, active = problem.setting.family, problem.layout.active.tolist()
    structure, present = family.structure, present_states(event, BLUR)
    latent = [
        j
        for j, i in enumerate(active)
        if family.states[i] not in present
        and ((i in structure.nonnegative and i in structure.can_vanish) or problem.layout.coordinates[i] >= 0)
    ]
    for tangent in [event.tangent, *crossing_directions(event)] if latent else []:
        growth = np.abs(problem.nodes(tangent * problem.weights)[:, latent]).max(axis=0)
        if growth.max() > 1e-4:
            j = latent[int(np.argmax(growth > 1e-3 * growth.max()))]
            amplitude = np.append(problem.amplitudes(event.u), 1.0)[problem.layout.amplitude_of[j]]
            vertex.kind, vertex.invading_state = "transcritical", family.states[active[j]]
            vertex.direction = float(tangent[-1] / (amplitude * tangent[j]))
            return
