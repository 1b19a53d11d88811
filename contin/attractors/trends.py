"""Trajectories that never settle: those that grow without bound, and those that near a heteroclinic cycle."""

from __future__ import annotations

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from contin.attractors.ensemble import Ensemble
from contin.attractors.escapes import blown_up, living_beyond
from contin.attractors.flock import ESCAPED
from contin.attractors.paces import LARGE, drains_away, is_invaded, paces, paces_from
from contin.attractors.recurrence import RARE
from contin.core.status import SLIDES
from contin.native.arrays import Flags, Matrix, Vector
from contin.orbits.tolerances import NEGLIGIBLE, SUSPECT
from contin.results.attractors import HETEROCLINIC, UNBOUNDED, UNRESOLVED, Attractor

_DEEP, _BOTTOMLESS = 40.0, 700.0  # rises of a level; no floating-point number spans the second
_CAME_BACK = 10.0
_NEGATIVE = "{} turns negative in solutions that grow without bound; if it is a density, it has died out there"
_KICK = math.log(100)  # on a level
_STEADY_GROWTH = 0.3  # of a level, each time that the time doubles: at least as its square root


class _Snapshot(NamedTuple):
    time: float
    lows: Matrix
    rises: Matrix
    highs: Matrix
    gaps: list[float]
    nearest: list[int]


class Trends:
    """What the trajectories of an ensemble have done, run by run."""

    def __init__(self, ensemble: Ensemble) -> None:
        self.ensemble, self._past, self._starts = ensemble, list[_Snapshot](), ensemble.flock.starts.copy()
        self._bounded: dict[tuple[object, ...], bool] = {}  # for states that have risen together
        self._living: dict[tuple[object, ...], Flags] = {}  # with those that have escaped alike
        self._blows_up = False  # whether that has been confirmed of some start

    def note(self) -> None:
        flock = self.ensemble.flock
        arrays = flock.lows.copy(), flock.rises.copy(), flock.highs.copy()
        self._past.append(_Snapshot(self.ensemble.time, *arrays, flock.widest.tolist(), flock.nearest.tolist()))

    def _then(self, share: float) -> _Snapshot:
        """At about this share of the time so far."""
        return next((past for past in self._past[::-1] if past.time <= share * self.ensemble.time), self._past[0])

    def heading(self, job: int, runs: int, factor: float = 1.0) -> int | None:
        """The goal to which the gap has narrowed, by at least this factor, in each of the last runs."""
        past = self._past
        if len(past) <= runs or (goal := past[-1].nearest[job]) != past[-2].nearest[job]:
            return None
        for back in range(1, runs + 1):
            if not past[-back].gaps[job] < factor * past[-back - 1].gaps[job]:
                return None
        return goal

    def growing(self, job: int) -> list[int]:
        """The states that grow without bound: beyond all sizes, until the integration fails, or steadily."""
        flock, outcome = self.ensemble.flock, self.ensemble.flock.outcomes.item(job)
        if outcome == SLIDES:
            return []
        if outcome:
            states = blown_up(self.ensemble, job, self._start_of(job))
            if outcome != ESCAPED:
                return states if not states or self._fails_again(job) else []
        else:
            states = np.flatnonzero(self._soars(job) | (paces(self.ensemble, job, flock.sizes) > 0)).tolist()
        if states and (key := (outcome, *states, b"" if outcome else self._rare(job).tobytes())) not in self._bounded:
            here = self.ensemble.states(flock.starts[job : job + 1])[0]
            bounded = drains_away(self.ensemble, here, states) if outcome else self._falls_back(job, here, states)
            self._bounded[key] = bounded
        return [] if not states or self._bounded[key] else states

    def _start_of(self, job: int) -> Vector:
        return self.ensemble.states(self._starts[job : job + 1])[0]

    def _rare(self, job: int) -> Flags:
        """At some time in the last run."""
        ensemble, flock = self.ensemble, self.ensemble.flock
        lowest = ensemble.states(ensemble.tracks[job, : flock.ticks[job]]).min(axis=0, initial=math.inf)
        return (lowest < math.exp(RARE) * flock.sizes) & (flock.population_of >= 0) & (flock.face[0] > 0)

    def _soars(self, job: int) -> Flags:
        return self.rising(job) & (self._past[-1].highs[job] > LARGE)

    def _fails_again(self, job: int) -> bool:
        """From the same point, with short and careful steps. A long step can explode where the solution does not."""
        if not self._blows_up:
            ensemble = self.ensemble
            again = Ensemble(ensemble.site, ensemble.states(ensemble.flock.starts[job : job + 1]), ensemble.tick)
            again.flock.tolerance, again.flock.first_steps[:] = NEGLIGIBLE * SUSPECT, NEGLIGIBLE * ensemble.tick
            again.run(2)
            self._blows_up = not again.running and bool(blown_up(again, 0, self._start_of(job)))
        return self._blows_up

    def _falls_back(self, job: int, start: Vector, states: list[int]) -> bool:
        """From far above. Narrow peaks are met by chance, and may seem to rise; a transient's do rise for a while.

        States that have only crept up must go on doing so there.
        """
        ensemble, highs = self.ensemble, np.maximum(self._past[-1].highs[job], LARGE)
        start[states] = np.copysign(ensemble.site.sizes * np.exp(highs + _KICK), start)[states]
        if drains_away(ensemble, start, states) or is_invaded(ensemble, start, self._rare(job), states):
            return True
        if not self._soars(job).any():
            found = paces_from(ensemble, start, np.zeros(len(start), bool))
            return found is None or not np.any(found[0][states] > 0)
        kicked = Ensemble(ensemble.site, start[None], ensemble.tick)
        for _ in range(2):
            kicked.run(ensemble.tracks.shape[1])
        if not kicked.running:
            return not Trends(kicked).growing(0)
        return bool(np.all(kicked.flock.highs[0, states] < highs[states] + 0.5 * _KICK))

    def rising(self, job: int) -> Any:
        """For each state, whether its peaks have risen steadily."""
        early, middle, late = (self._then(share).highs[job] for share in (0.25, 0.5, 1.0))
        return (late > middle + _STEADY_GROWTH) & (middle > early + _STEADY_GROWTH)

    def deepening(self, job: int, depth: float = _DEEP) -> bool:
        """Whether some population has lately come back from a deeper trough than ever before."""
        return bool(self._past[-1].rises[job].max() > max(depth, 1.5 * self._then(1 / 8).rises[job].max()))

    def came_back(self, job: int) -> bool:
        """Whether some population has been in a deep trough."""
        return bool(self.ensemble.flock.rises[job].max() > _DEEP)

    def is_cycling(self, job: int, last: bool, known: bool) -> bool:
        """Whether populations come back from troughs that deepen in step with the time.

        A start far off may crash and come back once, so the first such verdict is given only at the `last`.
        """
        if known or not last:
            return known and self.deepening(job, _DEEP if last else _BOTTOMLESS)
        now, earlier, early = self._past[-1], self._then(1 / 8), self._then(1 / 64)
        risen = now.rises[job] > max(_DEEP, 2.5 * earlier.rises[job].max())
        deeper = (now.lows[job] < np.minimum(2 * early.lows[job], -_DEEP)) & np.isfinite(now.lows[job])
        several = len(set(self.ensemble.flock.population_of[deeper].tolist())) > 1  # one alone may only be wandering
        return several and bool(np.any(risen & deeper))

    def _far_below_zero(self, job: int) -> list[str]:
        """A constant harvest takes its victim through zero, and what follows means nothing."""
        ensemble, family, flock = self.ensemble, self.ensemble.site.setting.family, self.ensemble.flock
        ends = np.minimum(flock.starts[job], flock.results[job, 0])  # it may have failed within a tick
        below = ensemble.layout.plain & (ends < -math.exp(LARGE) * flock.sizes)
        return [name for name in itertools.compress(family.states, below) if name not in family.blueprint.signed]

    def _living_beyond(self, job: int, common: Flags, growing: list[int]) -> Flags:
        if set(self.ensemble.flock.population_of.tolist()) - {-1} <= set(self.ensemble.flock.population_of[growing]):
            return common
        if (key := (common.tobytes(), *growing)) not in self._living:
            self._living[key] = living_beyond(self.ensemble, job)
        return self._living[key] | self.ensemble.layout.plain

    def attractor(self, job: int, kind: str) -> Attractor:
        """With no exponent, and no rates of invasion."""
        ensemble, flock, family = self.ensemble, self.ensemble.flock, self.ensemble.site.setting.family
        growing = self.growing(job) if kind == UNBOUNDED else []
        living = ensemble.read(job).weights > 0 if kind == UNRESOLVED and not flock.outcomes[job] else None
        if living is None:
            ends = np.abs(ensemble.states(flock.starts[job : job + 1])[0])
            living = ensemble.layout.plain | (ends > 1e-3 * flock.sizes)
            living |= (kind == HETEROCLINIC) & (flock.rises[job] > _CAME_BACK)
            if kind == UNBOUNDED and flock.outcomes[job]:
                living = self._living_beyond(job, living, growing)
            living[growing] = True
        populations = set(flock.population_of[living].tolist())
        present = tuple(family.states[i] for i in ensemble.layout.indices if flock.population_of[i] in populations)
        mean = {name: math.nan if name in present else 0.0 for name in family.states}
        if kind == HETEROCLINIC:  # the means never converge, but swing between 0 and what each state reaches
            peaks = flock.sizes * np.exp(
                np.max([past.highs for past in self._past[len(self._past) // 2 :]] or [flock.highs], axis=(0, 1))
            )
            mean |= {
                name: 0.5 * peak for name, peak in zip(family.states, peaks.tolist(), strict=True) if name in present
            }
        errors = {"lyapunov": math.nan, "mean": dict(mean), "invasion": {}}
        mean |= {family.states[i]: math.inf for i in growing}
        for lost in self._far_below_zero(job) if kind == UNBOUNDED and family.populations else ():
            ensemble.site.setting.remarks[_NEGATIVE.format(lost)] = None
            present = tuple(name for name in present if name != lost)
        states = ensemble.states((self._starts if kind == UNBOUNDED else flock.starts)[job : job + 1])
        return Attractor(kind, present, None, math.nan, math.nan, mean, {}, errors, states, ensemble.tick)
