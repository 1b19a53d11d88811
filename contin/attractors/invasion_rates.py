"""Where an invader's mean growth rate along a torus or chaos is zero."""

from __future__ import annotations

from contin.attractors import averages
from contin.attractors.ensemble import Ensemble, Site
from contin.results.attractors import UNRESOLVED, Attractor, Invasion

_SETTLING, _MEASURING = 256, 4096  # ticks
_MOST_SECANTS = 8
_FARTHEST = 4.0  # times the distance between the two values, by which the zero may lie beyond the second


def _moved(site: Site, attractor: Attractor, value: float) -> Attractor | None:
    """What has become of an attractor at another value, within its own face."""
    ensemble = Ensemble(site._replace(value=value), attractor._states[:1].copy(), attractor._tick)
    ensemble.run(_SETTLING)
    if not ensemble.running:
        return None
    states, swing = ensemble.states(ensemble.tracks[0, _SETTLING // 2 :]), ensemble.read(0).swing
    moved = averages.measure(ensemble.site, states, ensemble.tick, swing, _MEASURING, averages.FINE, []).attractor
    return moved if moved and moved.kind != UNRESOLVED else None


def invasion_between(site: Site, attractor: Attractor, other: float) -> list[Invasion]:
    """By secants, for an attractor that no population can invade at the site, and that is lost at the other value."""
    family = site.setting.family
    face = tuple(p for p in site.face if family.name_of(p) not in attractor.invasion)
    site, (axis,) = site._replace(face=face), site.setting.axes
    if (beyond := _moved(site, attractor, other)) is None:
        return []
    errors = beyond.errors["invasion"]
    invaders = [name for name, rate in beyond.invasion.items() if rate + 3 * errors[name] > 0]
    if not invaders:
        return []
    name = max(invaders, key=lambda name: attractor.invasion[name] / (beyond.invasion[name] - attractor.invasion[name]))
    inner, outer = (
        (v, a.invasion[name], a.errors["invasion"][name]) for v, a in ((site.value, attractor), (other, beyond))
    )
    latest = outer
    slope = (outer[1] - inner[1]) / (outer[0] - inner[0])
    for _ in range(_MOST_SECANTS):
        zero = latest[0] - latest[1] / slope if slope else other
        if abs(zero - other) > _FARTHEST * abs(other - site.value) or not axis.low < zero < axis.high:
            return []
        if abs(latest[1]) <= latest[2] or (moved := _moved(site, attractor, zero)) is None:
            break
        earlier, latest = latest, (zero, moved.invasion[name], moved.errors["invasion"][name])
        if abs(latest[1] - earlier[1]) > 10 * (latest[2] + earlier[2]):  # or else noise would rule the slope
            slope = (latest[1] - earlier[1]) / (latest[0] - earlier[0])
    error = (latest[2] + abs(latest[1])) / abs(slope) if slope else abs(other - site.value)
    return [Invasion(zero, error, name, attractor.kind, attractor.present)]
