"""The gains of counters and the means of outputs, by integrating them along an orbit like any other state."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from contin.model.counters import with_integrals
from contin.model.definition import Model
from contin.native.arrays import Indices
from contin.orbits.orbit_problem import problem_of
from contin.orbits.tabulating import restored, setting_of
from contin.results.orbits import Nodes, Question
from contin.symbolic.expression import evaluate


class Tallies(NamedTuple):
    rates: dict[str, float]  # each counter's mean rate, impulses included, and each output's mean
    steps: Indices | int  # that each piece has taken


def tallies_of(question: Question, nodes: Nodes, present: Sequence[str]) -> Tallies:
    model = cast(Model, question.model)
    setting = setting_of(question, with_integrals(model._blueprint))
    family = setting.family
    own = [family.states.index(name) for name in model._orbit_states]
    tallied = {name: i for i, name in enumerate(family.states) if i not in own}
    states, logs = (
        np.zeros((len(nodes.times), len(family.states))),
        np.full((len(nodes.times), len(family.states)), np.nan),
    )
    states[:, own], logs[:, own] = nodes.states, nodes.logs
    station = restored(setting, nodes._replace(states=states, logs=logs), present)
    problem = problem_of(station)
    period = problem.period(station.u)
    steps: Indices | int = 0
    if nodes.period is None:
        rates = np.nan_to_num(evaluate(family.blueprint.rates, problem.batch.system.values[0], 0.0, states[0]))
    else:
        pieces = problem.sample(station.u, problem.places[1:], np.arange(len(problem.spans)), jumps=True)
        rates, steps = pieces.results[:, 0].sum(axis=0) / period, pieces.steps
    return Tallies({name: float(rates[i]) for name, i in tallied.items()}, steps)
