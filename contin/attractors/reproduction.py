"""The basic reproduction number of an invader on a periodic orbit.

It is the number by which all that creates new cases or offspring must be divided, in the invader's linearised
equations, to make its growth rate zero (Bacaër and Guernaoui, 2006; Wang and Zhao, 2008).
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import cast

import numpy as np

from contin.attractors.guesses import from_constant
from contin.core.problem import Station
from contin.errors import InputError, NumericalError
from contin.model.definition import Model
from contin.model.reproduction import with_divisor
from contin.orbits.growth_rates import growth_of_absent, growth_of_latent
from contin.orbits.orbit_problem import OrbitProblem, problem_of
from contin.orbits.setting import Setting
from contin.orbits.tabulating import restored, setting_of
from contin.orbits.tolerances import NEGLIGIBLE
from contin.results.orbits import Nodes, Question

_STEPS = 0.5, 1, 2, 4, 8, 16, 32  # of the logarithm of the number, in search of a change of sign


def _divided(question: Question, members: tuple[str, ...], averaged: bool) -> tuple[Setting, int] | None:
    """The setting of the model with a divisor, and that divisor's slot."""
    model = cast(Model, question.model)
    if (key := ("divided", question.r0, question.parameter, members, averaged)) not in model._memo:
        found = with_divisor(model, question.r0, members, question.parameter)
        model._memo[key] = found and (found[0].averaged() if averaged else found[0], found[1])
    if not model._memo[key]:
        return None
    model, divisor = model._memo[key]
    return setting_of(question._replace(model=model)), model._blueprint.slots["value", divisor]


def _root(growth: Callable[[float], float], invader: str, names: Sequence[str]) -> float:
    """0 if the invader cannot grow however much is created, and infinite if it grows however little."""
    from scipy.optimize import brentq

    start, inner = growth(0.0), 0.0
    if not abs(start) > 0:
        return 1.0 if start == 0 else math.nan
    for outer in (math.copysign(step, start) for step in _STEPS):
        if growth(outer) / start <= 0:
            return math.exp(brentq(growth, inner, outer, xtol=1e-13))
        if not inner and growth(outer) / start > 1 + NEGLIGIBLE:
            raise InputError(f"{invader} grows faster with less of {', '.join(names)}, so that does not create it")
        if math.isnan(growth(outer)):
            return math.nan
        inner = outer
    return math.inf if start > 0 else 0.0


def _number(station: Station, slot: int, members: tuple[int, ...], names: Sequence[str]) -> float:
    source = problem_of(station)
    family = source.setting.family
    missing, invader = [family.name_of(p) for p in source.layout.missing], family.states[members[0]]
    latent = set(members) <= set(source.layout.indices)

    @functools.cache
    def growth(log_divisor: float) -> float:
        setting = Setting(family, source.setting.axes, {slot: math.exp(log_divisor)})
        problem = OrbitProblem(setting, source.form, source.places)
        problem.fine = min(problem.fine, 1e-11)
        try:
            if latent:
                return growth_of_latent(problem, station.u, members)
            return growth_of_absent(problem, station.u, missing.index(invader))
        except NumericalError:
            return math.nan

    # A host has the infection's rates in its equations, but they do not make it grow.
    concerned = growth(1.0) < growth(0.0) - NEGLIGIBLE * source.slowest_rate if latent else invader in missing
    return _root(growth, invader, names) if concerned else math.nan


def _at_rest(setting: Setting, nodes: Nodes, present: Sequence[str]) -> Station | None:
    """The equilibrium of the averaged model that has these states, and is found from the orbit's mean."""
    family, spans = setting.family, np.diff(nodes.times, append=nodes.period or 1.0)
    face = tuple(p for p in range(len(family.populations)) if family.name_of(p) in present)
    return from_constant(setting, face, spans @ nodes.states / spans.sum(), setting.axes[0].unknown(nodes.value))


def reproduction_numbers(question: Question, nodes: Nodes, present: Sequence[str], averaged: bool) -> dict[str, float]:
    """For each absent population. NaN where there is none, as for one that the names do not concern."""
    family, found = setting_of(question).family, {}
    groups = [population.members for population in family.populations] + family.latent(tuple(present))
    for population, members in enumerate(groups):
        names = tuple(family.states[i] for i in members)
        if set(names) & set(present):
            continue
        found[names[0]] = math.nan
        if population in (family.undefined(tuple(present)) or ()):
            continue
        try:
            divided = _divided(question, names, averaged)
        except InputError:
            if not averaged:  # only an impulse may have no average
                raise
            continue
        if divided is not None and divided[0].family.states == family.states:
            try:
                station = (_at_rest if averaged else restored)(divided[0], nodes, present)
            except NumericalError:
                continue
            found[names[0]] = _number(station, divided[1], members, question.r0) if station else math.nan
    return found


def created(question: Question) -> tuple[str, ...]:
    """The populations that the names concern. It is an error if there are none."""
    family = setting_of(question).family
    unfed = {*family.structure.can_vanish, *(i for members, _ in family.populations for i in members)}
    latent = family.latent(tuple(name for i, name in enumerate(family.states) if i not in unfed))
    groups = (tuple(family.states[i] for i in members) for members in [p.members for p in family.populations] + latent)
    if not (found := tuple(names[0] for names in groups if _divided(question, names, False))):
        raise InputError(f"no population has {', '.join(question.r0)} in its equations, so there is no such R0")
    return found
