"""The gains of counters and the means of outputs, by integrating them along an orbit like any other state."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

import numpy as np

from contin.model.counters import with_integrals
from contin.model.definition import Model
from contin.orbits.orbit_problem import problem_of
from contin.orbits.tabulating import restored, setting_of
from contin.results.orbits import Nodes, Question
from contin.symbolic.expression import evaluate


def mean_rates(question: Question, nodes: Nodes, present: Sequence[str]) -> dict[str, float]:
    """Each counter's mean rate, impulses included, and each output's mean."""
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
    if nodes.period is None:
        rates = np.nan_to_num(evaluate(family.blueprint.rates, problem.batch.system.values[0], 0.0, states[0]))
    else:
        pieces = problem.sample(station.u, problem.places[1:], np.arange(len(problem.spans)), jumps=True)
        rates = pieces.results[:, 0].sum(axis=0) / period
    return {name: float(rates[i]) for name, i in tallied.items()}
