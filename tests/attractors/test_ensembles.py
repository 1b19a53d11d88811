"""Trajectories that share the lanes, each at its own pace."""

import math

import numpy as np
import pytest
from helpers import flow

import contin
from contin.attractors import clouds
from contin.attractors.care import SAMPLING, SURVEYING
from contin.attractors.census import Census
from contin.attractors.ensemble import Ensemble, Site
from contin.flow.family import Family, axis_of
from contin.orbits.setting import Setting


def site_of(model, value):
    axes = [axis_of(model, "p", (0, 2 * value))]
    return Site(Setting(Family(model, axes, 1e-8), axes), value, (), np.ones(len(model.states)))


@pytest.mark.parametrize("count", [1, 8, 19])
@pytest.mark.parametrize("stiffness", [1, 1e6])
def test_every_tick_of_every_trajectory(count, stiffness):
    """A wide swing takes far more steps than a narrow one. The stiff state changes the stepper within the run."""
    equations = {"x": "v", "v": "p*cos(2*pi*t) - 0.5*v - x^3", "z": f"{stiffness}*(x - z)"}
    starts = np.outer(np.linspace(0.1, 6, count), [1.0, 0.0, 1.0])
    ensemble = Ensemble(site_of(contin.Model(equations, parameters={"p": 1}, period=1), 1.0), starts)
    ensemble.flock.tolerance = 1e-10
    ensemble.run(5)

    def rates(t, y):
        return [y[1], math.cos(2 * math.pi * t) - 0.5 * y[1] - y[0] ** 3]

    assert ensemble.running == list(range(count))
    for start, track in zip(starts, ensemble.tracks, strict=True):
        assert track[:, :2] == pytest.approx(np.array([flow(rates, start[:2], [0, k]) for k in range(1, 6)]), abs=1e-6)


def test_peaks_are_timed_although_trajectories_change_lanes():
    """Each keeps its radius r, and turns at the rate r^2."""
    model = contin.Model({"x": "-p*(x^2 + y^2)*y", "y": "p*(x^2 + y^2)*x"}, parameters={"p": 1})
    radii = np.linspace(1, 2, 13)
    ensemble = Ensemble(site_of(model, 1.0), np.outer(radii, [0.0, -1.0]), tick=2.3)
    ensemble.flock.tolerance = 1e-10
    ensemble.run(16)
    for job, radius in enumerate(radii):
        times = np.arange(math.pi / 2, 16 * 2.3 * radius**2 - 0.5, 2 * math.pi) / radius**2
        assert ensemble.returns(job)[: len(times), -1] == pytest.approx(times, abs=1e-3)


# The circles of radius 1 and 3 attract, and that of radius 2 parts their basins. The turning all but stops for a while.
TWO_TORI = {"x": "x*g - w*y", "y": "y*g + w*x", "s": "sin(2*pi*t) - s"}
SLOW = {"r": "sqrt(x^2 + y^2)", "g": "-(r - 1)*(r - 2)*(r - 3)/r^2", "w": "p*(1 + 0.995*x/r)"}


def test_followers_keep_to_their_own_attractor():
    radii = np.linspace(0.6, 3.5, 24)
    starts = np.column_stack([radii * np.cos(9 * radii), radii * np.sin(9 * radii), 0 * radii])
    site = site_of(contin.Model(TWO_TORI, SLOW, {"p": 1}, period=1), 1.0)
    ensemble = Ensemble(site, starts)
    for _ in range(2):
        ensemble.run(256)
    found = clouds.followers(ensemble)
    assert len(found) == 16
    assert all((radii[job] < 2) == (radii[leader] < 2) for job, leader in found.items())
    for care in (SAMPLING, SURVEYING):
        fates = Census(site, [], lambda *_: False, 1, care).fates(starts)
        assert [math.hypot(fate.initial["x"], fate.initial["y"]) for fate in fates] == pytest.approx(
            np.where(radii < 2, 1, 3), abs=1e-3
        )
