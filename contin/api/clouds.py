"""Samples of a diagram's tori and chaos, at enough values to draw. They are simulated on from the census."""

from __future__ import annotations

import numpy as np

from contin.attractors.ensemble import Ensemble, Site
from contin.attractors.flock import MOST_TOPS
from contin.native.arrays import Matrix
from contin.orbits.setting import Setting
from contin.orbits.tabulating import setting_of
from contin.results.attractors import CHAOS, Attractor, Sample
from contin.results.diagram import Drawing
from contin.results.outcomes import measured

_COLUMNS = 500  # over the whole range
_SETTLING, _SAMPLES = 96, 192  # ticks
_MOST_WORK = 4e7  # as `Ensemble` counts it; after that, the columns stay sparser


def _column(setting: Setting, attractor: Attractor, value: float) -> tuple[list[Matrix], int]:
    """Each state once a period, or without forcing at its peaks; and the work that it took."""
    family = setting.family
    face = tuple(p for p, (members, _) in enumerate(family.populations) if attractor._states[0, members[0]] > 0)
    sizes = np.maximum(np.abs(attractor._states).max(axis=0), 1e-3 * family.scales.sizes)
    starts = attractor._states if attractor.kind == CHAOS else attractor._states[:1]  # or else they move in step
    ensemble = Ensemble(Site(setting, setting.axes[0].unknown(value), face, sizes), starts, attractor._tick)
    ensemble.run(_SETTLING)
    ensemble.run(_SAMPLES // len(starts))
    flock, jobs = ensemble.flock, ensemble.running
    if ensemble.forced:
        return list(ensemble.states(ensemble.tracks[jobs].reshape(-1, len(sizes))).T), ensemble.work
    counts = np.minimum(flock.turns, MOST_TOPS).astype(int)
    tops = [np.concatenate([[], *(flock.tops[job, i, : counts[job, i]] for job in jobs)]) for i in range(len(sizes))]
    return tops, ensemble.work


def _source(samples: list[Sample], value: float) -> Sample:
    return min(samples, key=lambda sample: abs(sample.value - value))


def with_clouds(drawing: Drawing) -> Drawing:
    diagram = drawing.diagram
    if not (samples := [sample for sample in diagram._census.samples if measured(sample)]):
        return drawing
    setting = setting_of(diagram._question)
    (axis,), states, work = setting.axes, diagram.model._orbit_states, 0
    rows: dict[str, list[Matrix]] = {name: [np.zeros((0, 2))] for name in states}
    for share in ((np.arange(_COLUMNS) * 309 % _COLUMNS + 0.5) / _COLUMNS).tolist():  # in an order that fills evenly
        value = axis.value(axis.low + share * (axis.high - axis.low))
        here = next(outcome for outcome in diagram.outcomes if value <= outcome.interval[1])
        there = {
            fate.present
            for fate in here.attractors
            if fate.periods is None or fate.periods > diagram._settings["max_periods"]
        }
        for attractor in measured(_source(samples, value)) if work < _MOST_WORK else ():
            if attractor.present in there:
                column, cost = _column(setting, attractor, value)
                work += cost
                for name, heights in zip(states, column, strict=True):
                    rows[name] += [np.column_stack([np.full(len(heights), value), heights])] * (
                        name in attractor.present
                    )
    return drawing._replace(clouds={name: np.concatenate(parts) for name, parts in rows.items()})
