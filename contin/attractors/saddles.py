"""The orbit on the border between two basins, and the sum of indices that says when one is missing."""

from __future__ import annotations

import math

import numpy as np

from contin.attractors import recurrence
from contin.attractors.ensemble import Ensemble, Site
from contin.attractors.flock import CAPTURED
from contin.attractors.goals import NEAR, gap
from contin.attractors.guesses import invasion_test
from contin.core.problem import Station
from contin.native.arrays import LANES, Matrix
from contin.orbits.orbit_problem import problem_of
from contin.orbits.shooting import CYCLE, EQUILIBRIUM, UNITY

_CUTS = 5  # of a line into nine parts
_TICKS = 256


def index_sum(known: list[Station]) -> int:
    """Over the uninvadable orbits of one period, or equilibria. In a dissipative model it is 1 if none is missing."""
    total = 0
    for station in known:
        problem = problem_of(station)
        if problem.form.periods > 1 or problem.kind == CYCLE:
            continue
        if all(invasion_test(station, p) < 0 for p in problem.layout.missing):
            growing = sum(rate > 0 for rate in station.tests[problem.first_multiplier :].tolist())
            total += (-1) ** growing if problem.kind == EQUILIBRIUM else int(math.copysign(1, station.test(UNITY)))
    return total


def saddle_between(site: Site, first: Matrix, second: Matrix) -> Station | None:
    """Between two stable orbits, given by their outlines, narrow down where the first one's basin ends.

    A trajectory from there lingers by the saddle, and Newton's method is started from where it is slowest.
    """
    inner, outer = first[0], second[0]
    for _ in range(_CUTS):
        line = inner + np.linspace(0, 1, LANES + 2)[:, None] * (outer - inner)
        ensemble = Ensemble(site, line[1:-1].copy())
        ensemble.aim([first, second])
        ensemble.run(_TICKS)
        inside = (ensemble.flock.nearest == 0) & np.isin(ensemble.flock.outcomes, (0, CAPTURED))
        last = int(np.append(inside, False).argmin())
        inner, outer = line[last], line[last + 1]
    ensemble = Ensemble(site, inner[None].copy())
    ensemble.tick /= LANES
    ensemble.run(_TICKS)
    if not ensemble.running:
        return None
    flock, track, weights = ensemble.flock, ensemble.tracks[0], np.ones(len(site.sizes))
    weights[ensemble.layout.plain] /= site.sizes[ensemble.layout.plain]
    ensemble.aim([first, second])
    away = [min(gap(flock, flock.goals, goal, point) for goal in (0, 1)) > NEAR for point in track]
    gaps = np.empty(len(track) - 1)
    recurrence.returns(flock.leaders, track, weights, 1, gaps)
    return ensemble.solve(track[np.where(away[:-1], gaps, math.inf).argmin()], site.face, 1)
