"""The attractors that a census has measured: which of them a trajectory is on, and who can invade them."""

from __future__ import annotations

from typing import NamedTuple

from contin.attractors.clouds import Cloud
from contin.attractors.ensemble import Ensemble, Reading, Site
from contin.attractors.recurrence import RARE
from contin.orbits.setting import Face
from contin.orbits.tolerances import SUSPECT
from contin.results.attractors import CHAOS, TORUS, UNRESOLVED, Attractor

_LAPS = 8
_ELUSIVE = 3  # measurements of the same averages in different places, as on a torus that is filled with cycles
_UNEVEN = 0.01  # of its width: how the means of a torus may differ beside a resonance, where it is filled slowly


class Measured(NamedTuple):
    attractor: Attractor
    face: Face
    cloud: Cloud
    laps: int  # after which it repeats, or 0


class Measurements(list[Measured]):
    """An attractor is listed once for each place in which it has been measured."""

    def __init__(self, site: Site) -> None:
        self._site = site

    def add(self, attractor: Attractor, copies: Ensemble) -> Attractor:
        """Gives the attractor that stands for it."""
        attractor = self.twin(attractor, copies) or attractor
        laps = copies.repetition(0, copies.read(0), _LAPS, SUSPECT)[0] if attractor.kind == UNRESOLVED else 0
        self.append(Measured(attractor, copies.site.face, Cloud(copies, None if attractor.kind == CHAOS else 0), laps))
        return attractor

    def joined(self, ensemble: Ensemble, job: int, reading: Reading, hurried: bool = False) -> Attractor | None:
        """The one that a trajectory is on, but for rare populations that cannot invade it.

        If `hurried`, runs are too short to fill a torus, so it is enough to resemble one.
        """
        flock = ensemble.flock
        for attractor, face, cloud, laps in self:
            common = set(flock.population_of[flock.highs[job] > RARE].tolist()) - {-1}
            possible = common <= set(face) <= set(reading.face) and not self.is_invaded(attractor, face, 1.0)
            elusive = sum(each.attractor is attractor for each in self) >= _ELUSIVE
            loosely = elusive or (hurried and attractor.kind == TORUS)
            if possible and attractor.kind == UNRESOLVED:  # a continuum has no one place, but its members repeat alike
                if not laps or ensemble.repetition(job, reading, laps)[0]:
                    return attractor
            elif possible and (cloud.holds(ensemble, job) or (loosely and cloud.resembles(ensemble, job))):
                return attractor
        return None

    def is_invaded(self, attractor: Attractor, face: Face, doubt: float = -1.0) -> bool:
        """By a population of the site: for certain; or, with a `doubt` of 1, possibly."""
        family, errors = self._site.setting.family, attractor.errors["invasion"]
        names = [family.name_of(p) for p in self._site.face if p not in face]
        return any(attractor.invasion[name] + doubt * errors[name] >= 0 for name in names)

    def twin(self, new: Attractor, copies: Ensemble) -> Attractor | None:
        """One that is the same, by its place or by all its averages."""
        for old, face, cloud, _ in self:
            slack = dict(zip(old.mean, _UNEVEN * (old.kind == TORUS) * cloud.states.std(axis=0), strict=True))
            errors = {k: old.errors["mean"][k] + new.errors["mean"][k] + slack[k] for k in old.mean}
            pairs = [(old.mean[k] - new.mean[k], errors[k]) for k in old.mean]
            pairs.append((old.lyapunov - new.lyapunov, old.errors["lyapunov"] + new.errors["lyapunov"]))
            alike = old._fate == new._fate and not any(abs(change) > error for change, error in pairs)
            if face == copies.site.face and (alike or cloud.holds(copies, 0)):
                return old
        return None
