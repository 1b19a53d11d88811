"""The basins of a model of two states, by a census of a grid of starts."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from contin.api.orbit import Orbit
from contin.attractors.care import SURVEYING
from contin.attractors.census import Census
from contin.attractors.ensemble import Site
from contin.attractors.guesses import attracts_within_face
from contin.attractors.starts import is_admissible
from contin.errors import InputError
from contin.flow.family import Family
from contin.model.definition import Model
from contin.native.arrays import Matrix, Vector
from contin.orbits.identity import outline, present_states
from contin.orbits.orbit_problem import problem_of
from contin.orbits.setting import Setting
from contin.orbits.shooting import EQUILIBRIUM
from contin.orbits.tabulating import restored
from contin.results import attractors as kinds
from contin.results.attractors import Attractor, Basins, Fate

_CELLS = 120  # along each side
_ROWS_AT_ONCE = 4
_LONGEST = 64  # laps of an orbit that only the grid leads to


def check_planar(model: Model) -> None:
    if len(states := model._orbit_states) != 2:
        raise InputError(
            f"basins can be drawn only for a model of two states, and this has {len(states)}: {', '.join(states[:8])}"
        )


def _axis(family: Family, i: int, seen: Vector) -> tuple[Vector, bool]:
    """The middles of the cells, well around all that has been seen of a state; and whether they go by decades."""
    shares, natural = (np.arange(_CELLS) + 0.5) / _CELLS, family.scales.sizes[i]
    low, high = seen.min(initial=0.0), seen.max(initial=0.0)
    if family.leaders[i] >= 0:
        return math.pi * (2 * shares - 1), False
    if not family.positive[i]:
        margin = 0.75 * (high - low) or natural
        return low - margin + shares * (high - low + 2 * margin), False
    high, least = high or natural, seen[seen > 1e-100].min(initial=math.inf)
    if least < high / 100:
        return least / 100 * (300 * high / least) ** shares, True
    return 1.5 * high * shares, False


def basins_of(orbits: Sequence[Orbit], others: Sequence[Attractor], model: Model) -> Basins:
    check_planar(model)
    family = Family(model, [], orbits[0]._question.tol if orbits else 1e-8)
    setting = Setting(family, [family.idle])
    stations = (restored(setting, orbit._nodes, orbit.present) for orbit in orbits)
    known = [solved for station in stations if (solved := problem_of(station).solve(station.u, close=True))]
    bounded = [each._states[: 1 if each.periods else None] for each in others if each.kind != kinds.UNBOUNDED]
    seen = np.concatenate([np.zeros((0, 2)), *map(outline, known), *bounded])
    (x, log_x), (y, log_y) = (_axis(family, i, seen[:, i]) for i in (0, 1))
    site = Site(setting, 0.0, tuple(range(len(family.populations))), np.array([np.abs(x).max(), np.abs(y).max()]) / 1.5)
    care = SURVEYING._replace(ticks=SURVEYING.ticks // 2)
    census = Census(
        site, known, lambda station, _: station is not None and attracts_within_face(station), _LONGEST, care
    )
    starts = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    allowed = np.flatnonzero(is_admissible(family, family.values, starts, seen[-1] if len(seen) else None))
    cells, numbers = np.full(len(starts), -1), dict[int | Attractor, int]()
    for chosen in np.array_split(allowed, _CELLS // _ROWS_AT_ONCE):
        fates = census.fates(starts[chosen]) if len(chosen) else []
        cells[chosen] = [-1 if fate is None else numbers.setdefault(fate, len(numbers)) for fate in fates]
    described = [_described(census, fate) for fate in numbers]
    return Basins(
        model,
        (x, y),
        (log_x, log_y),
        cells.reshape(_CELLS, _CELLS),
        [d[0] for d in described],
        [d[1] for d in described],
    )


def _described(census: Census, fate: int | Attractor) -> tuple[Fate, Matrix]:
    if isinstance(fate, Attractor):
        clouds = [each.cloud.states for each in census.measured if each.attractor is fate]
        return fate._fate, np.concatenate([np.zeros((0, 2)), *clouds])
    form = problem_of(orbit := census.goals[fate]).form
    kind = kinds.EQUILIBRIUM if form.kind == EQUILIBRIUM else kinds.PERIODIC
    return Fate(kind, present_states(orbit), form.periods), outline(orbit)
