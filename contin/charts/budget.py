"""What a chart spends on the curves of cycles and subharmonics. Near chaos there is no end to them, or to their turns.

Work is as `System` counts it, so nothing depends on the machine.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from contin.charts import junctions
from contin.charts.spots import WITHOUT_ORBITS, Spot
from contin.charts.traces import ON_CURVE, Landmark, Trace
from contin.orbits.orbit_problem import problem_of

_AMPLE_WORK = 1e8  # in a search of effort 1: about 8 seconds
_WIDE = 0.01  # of the window, for each time that this has been spent
_STRETCH = 0.1  # of that. After so much, and so many points, a curve must have got somewhere
_STRETCH_POINTS = 48
_STILL = 3 * ON_CURVE


def work_of(spots: Iterable[Spot]) -> float:
    return sum(setting.spent for setting in dict.fromkeys(problem_of(spot.station).setting for spot in spots))


class Budget:
    """Once the work is ample, a curve must bound a stable stretch to be followed, and ever wider ones after that."""

    def __init__(self, search: float) -> None:
        self.work, self.ample = 0.0, _AMPLE_WORK * max(search, 1.0)
        self._left_out = list[float]()

    def covers(self, thing: Spot | Trace, stable: float = 0.0) -> bool:
        """Its curve, which bounds this share of a slice; or else a search around it."""
        spent = self.work / self.ample
        return not junctions.is_fine(thing) or spent < 1 or stable > _WIDE * spent

    def grants(self, thing: Spot | Trace, stable: float = 0.0) -> bool:
        """Likewise, with a refusal going into the note."""
        self._left_out += [stable] * (refused := not self.covers(thing, stable))
        return not refused

    def notes(self) -> list[str]:
        width = math.ceil(1000 * max(self._left_out, default=0.0) + 1e-9) / 10
        note = (
            "the curves of cycles and subharmonics were so costly that some were left out, so regions up to about "
            f"{width:g}% of the window wide may be missing. A larger --search goes on"
        )
        return [note] * bool(self._left_out)


class Stamina:
    """The verdict on one curve. It also stops one that stays unstable, or all but stands still, at great cost."""

    def __init__(self, births: Sequence[Landmark], budget: Budget) -> None:
        self._births, self._allowed = births, _STRETCH * budget.ample
        self._judged: tuple[Spot | None, float] = None, 0.0  # the last spot at which that was asked, and the work then

    def __call__(self, trace: Trace, spots: list[Spot]) -> str | None:
        if reason := junctions.verdict(self._births, trace, spots):
            return reason
        (since, before), work = self._judged, work_of(spots[-1:])
        stretch = spots[spots.index(since) :] if since in spots else spots
        if work - before < self._allowed or len(stretch) < _STRETCH_POINTS:
            return None
        self._judged = spots[-1], work
        if trace.sort.kind not in WITHOUT_ORBITS and all(map(junctions.is_minor, stretch[::-1])):
            return "unstable"
        extent = max(trace.window.distance(spot.unknowns, spots[-1].unknowns) for spot in stretch)
        return "budget" if extent < _STILL and junctions.is_fine(trace) else None
