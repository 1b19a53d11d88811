"""Figures of orbits and time series."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from contin.errors import InputError
from contin.output.figures import COLOURS, GREY, literal, panels
from contin.output.words import stability
from contin.results.orbits import OrbitList
from contin.results.trajectory import TrajectoryData
from contin.results.views import Floats, OrbitView

_MOST_PANELS = 6


def _fit_scale(ax: Any, curves: Floats) -> None:
    """Go logarithmic where a positive state would otherwise lie flat on the axis."""
    peaks = [curve.max() for curve in curves if curve.any()]
    if peaks and min(curve.min() for curve in curves) >= 0 and min(peaks) < max(peaks) / 30:
        lowest = min(curve[curve > 0].min() for curve in curves if curve.any())
        ax.set(yscale="log", ylim=(max(lowest / 2, 1e-6 * min(peaks)), 2 * max(peaks)))


def plot_orbit(orbit: OrbitView, ax: Any = None) -> Any:
    ax = panels()[0] if ax is None else ax
    times = np.linspace(0, orbit.period or 1.0, 600 * orbit.periods)
    times[-1] *= 1 - 1e-12  # the end of this period, and not the start of the next
    curves = dict(zip(orbit.states, orbit(times), strict=True)) | orbit.outputs(times)
    for (name, values), colour in zip(curves.items(), itertools.cycle(COLOURS)):
        if name in orbit.present or name not in orbit.states:
            ax.plot(times, values, color=colour, label=literal(name))
    _fit_scale(ax, np.array(list(curves.values())))
    ax.set(xlabel="t", xlim=(0, times[-1]))
    ax.set_title(
        literal(f"{', '.join(orbit.present[:8]) or 'all zero'}: {stability(orbit)}"), fontsize="medium", loc="left"
    )
    if 0 < len(orbit.present) <= len(COLOURS):
        ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


def plot_orbits(orbits: OrbitList[Any]) -> Any:
    """One panel for each orbit with something present, the stable ones first."""
    shown = sorted((orbit for orbit in orbits if orbit.present), key=lambda orbit: not orbit.stable)[:_MOST_PANELS]
    axes = panels(max(len(shown), 1), 0.6 + 1.9 * max(len(shown), 1), shared=False)
    for orbit, ax in zip(shown, axes, strict=False):
        plot_orbit(orbit, ax)
    return axes[0]


def plot_trajectory(trajectory: TrajectoryData, ax: Any, phase: Sequence[str] | None) -> Any:
    if phase is not None and (isinstance(phase, str) or len(phase) != 2):
        raise InputError("a phase portrait needs the names of two states")
    ax = panels()[0] if ax is None else ax
    if phase is not None:
        x, y = (trajectory[name] for name in phase)
        (line,) = ax.plot(x, y, linewidth=1)
        ax.plot(x[:1], y[:1], "o", color=line.get_color(), markersize=4)
        ax.set(xlabel=literal(phase[0]), ylabel=literal(phase[1]))
        return ax
    for (name, values), colour in zip(trajectory._series.items(), itertools.cycle(COLOURS)):
        ax.plot(trajectory.t, values, color=colour, linewidth=1.2, label=literal(name))
    if trajectory.blow_up is None:
        _fit_scale(ax, np.array(list(trajectory._series.values())))
    else:
        ax.axvline(trajectory.blow_up, color=GREY, linestyle=":", label="blow-up")
    ax.set_xlabel("t")
    if len(trajectory.states) <= len(COLOURS):
        ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax
