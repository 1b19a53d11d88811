"""Whether a solution of the equations is one that a model of populations can have, and what can be said of it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from contin.core.problem import Station
from contin.model.classes import Remainder
from contin.model.saturations import are_within, lines_of
from contin.native.arrays import Matrix, Vector
from contin.orbits import unknowns
from contin.orbits.identity import present_states
from contin.orbits.orbit_problem import problem_of
from contin.orbits.shooting import EQUILIBRIUM, INVASION
from contin.orbits.tolerances import NEGLIGIBLE, SUSPECT
from contin.symbolic.expression import Node, evaluate, evaluate_rows


def sign_notes(stations: Iterable[Station]) -> list[str]:
    """A note if a state that may be meant as a density is negative on one of these orbits."""
    negative = {}
    for station in stations:
        problem = problem_of(station)
        family = problem.setting.family
        if not family.structure.unproven:
            break
        for i in family.structure.unproven:
            if problem.nodes(station.u)[:, problem.layout.indices.index(i)].min() < -NEGLIGIBLE * problem.natural[i]:
                negative[i] = family.states[i]
    if not negative:
        return []
    return [
        f"some orbits have a negative {' or '.join(name for _, name in sorted(negative.items()))}, which the equations "
        "allow; if they are densities, write every class as a state but one that never vanishes"
    ]


def _is_on_a_jump(equilibrium: Station) -> bool:
    """Whether the rates vanish there only as seen from one side of a threshold."""
    problem = problem_of(equilibrium)
    problem.period(equilibrium.u)  # sets the parameters
    family, x = problem.setting.family, problem.states(equilibrium.u).T
    nudges = 1e-12 * np.where(problem.layout.plain, problem.natural, x[:, 0])[:, None] * np.hstack(2 * [np.eye(len(x))])
    nudges[:, len(x) :] *= -1
    rates = evaluate_rows(family.blueprint.rates, problem.batch.system.values[0], 0.0, x + nudges)
    return bool(np.any(np.ptp(rates, axis=1) > SUSPECT * problem.natural * family.scales.rates))


def hangs_on_a_ratio(station: Station) -> bool:
    """Whether it lies beside a face with 0/0, and not on it.

    Newton's method can reach that from anywhere: the fallen states' rates vanish with them, whatever their ratios are.
    """
    problem = problem_of(station)
    family = problem.setting.family
    if not family.vanishing or family.undefined(present := present_states(station, NEGLIGIBLE)) is None:
        return False
    return bool(problem.states(station.u)[:, ~np.isin(family.states, present)].any())


def _has_its_totals(totals: Sequence[Node], values: Vector, states: Matrix) -> bool:
    """They cannot be met on a face that lacks all their states."""
    errors, empty, full = (evaluate_rows(totals, values, 0.0, x) for x in (states, 0 * states, np.abs(states)))
    return bool(np.all(np.abs(errors) <= SUSPECT * (np.abs(empty) + np.abs(full - empty)) + NEGLIGIBLE * (empty == 0)))


def _has_a_negative_share(remainder: Remainder, values: Vector, states: Matrix) -> bool:
    total, *slopes = evaluate([remainder.node, *remainder.slopes.values()], values, 0.0, 0 * states[:, 0])
    shares = -np.array(slopes)[:, None] * states[list(remainder.slopes)]
    return bool(min(shares.min(), (total - shares.sum(axis=0)).min()) < -NEGLIGIBLE * total)


def is_physical(station: Station) -> bool:
    """No population is negative, nor any other density, nor a class or an amount; and the totals are right."""
    problem = problem_of(station)
    family = problem.setting.family
    if not unknowns.keeps_signs(problem, station.row, family.bounded):
        return False
    if problem.kind == EQUILIBRIUM and family.program.thresholds and _is_on_a_jump(station):
        return False
    if not (family.classes or family.amounts or family.blueprint.totals):
        return True
    problem.period(station.u)  # sets the parameters
    values, states = problem.batch.system.values[0], problem.states(station.u).T
    if not _has_its_totals(family.blueprint.totals, values, states):
        return False
    if family.amounts and not are_within(lines_of(family.amounts, values, len(states)), states, NEGLIGIBLE).all():
        return False
    for remainder in family.classes:
        if _has_a_negative_share(remainder, values, states):
            names = ", ".join(family.states[i] for i in sorted(remainder.slopes))
            remark = f"{names} are taken to share a total, and orbits with a negative share are left out"
            if len(remainder.slopes) > 1:  # a fraction has its note in any case
                problem.setting.remarks[remark] = None
            return False
    return True


def turns_negative(station: Station) -> bool:
    """Whether the tangent takes a density below zero from zero, as where an invader feeds a state that grows alone."""
    problem = problem_of(station)
    family, indices = problem.setting.family, problem.layout.indices
    for j in (indices.index(i) for i in family.structure.can_vanish if family.bounded[i]):
        own, moves = (problem.nodes(part * problem.weights)[:, j] for part in (station.u, station.tangent))
        if np.abs(own).max() < NEGLIGIBLE and moves.min() < -max(moves.max(), problem.fine * SUSPECT):
            return True
    return False


def grows(station: Station, undefined: list[int]) -> bool:
    """Whether some direction is unstable, leaving aside the invaders that have no rate."""
    problem = problem_of(station)
    ignored = [test for test, p in enumerate(problem.layout.missing, INVASION) if p in undefined]
    return any(station.test(test) > station.noise[test] for test in problem.growth_tests if test not in ignored)
