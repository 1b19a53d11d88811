"""What attracts along a diagram's range: the stable segments, joined with the samples of the census.

The ends of stable segments and the invasions are exact edges, and cut the range into cells. Within a cell, an attractor
that is no orbit is taken to reach halfway to the next sample that lacks it.
"""

from __future__ import annotations

import bisect
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from contin.results.attractors import HETEROCLINIC, UNBOUNDED, UNRESOLVED, Attractor, CensusData, Fate, Sample

RESOLUTION = 1 / 256  # of the range: how closely the census brackets the end of an attractor
SLIVER = RESOLUTION / 16  # a stretch so narrow is not looked into
_REACH = 4  # samples


@dataclass(frozen=True)
class Outcome:
    """The `attractors` that exist side by side on an `interval`, whose ends have these `errors`."""

    interval: tuple[float, float]
    errors: tuple[float, float]
    attractors: tuple[Fate, ...]


class Cut(NamedTuple):
    value: float
    error: float
    gradual: bool = False  # whether an attractor that is no orbit is known to be born or to end right there


class Stable(NamedTuple):
    """A stable segment."""

    low: Cut
    high: Cut
    fate: Fate


class _Piece(NamedTuple):
    start: Cut
    orbits: tuple[Fate, ...]
    others: tuple[Fate, ...]
    sample: float  # the value at which the others were seen, or NaN


def _in_order(fates: Iterable[Fate]) -> tuple[Fate, ...]:
    """As plain tuples, since the text of a `Fate` depends on what standard output can encode."""
    return tuple(sorted(fates, key=lambda fate: str(tuple(fate))))


def fates_of(sample: Sample) -> tuple[Fate, ...]:
    return _in_order(attractor._fate for attractor in sample.attractors)


def measured(sample: Sample) -> list[Attractor]:
    """Its attractors that have an exponent."""
    return [each for each in sample.attractors if each.kind != UNRESOLVED and math.isfinite(each.lyapunov)]


def _distinct(cuts: Iterable[Cut], low: float, high: float) -> list[Cut]:
    """In order, from `low` to `high`. Those that only rounding sets apart are one."""
    kept = [Cut(low, 0.0)]
    for cut in sorted(cuts):
        rounding = 1e-12 * (abs(cut.value) if low > 0 else max(-low, abs(high)))  # a positive range may span decades
        if not low + rounding < cut.value < high - rounding:
            continue
        if cut.value - kept[-1].value > max(rounding, min(cut.error, kept[-1].error)):
            kept.append(cut)
        else:
            kept[-1] = min(kept[-1], cut, key=lambda each: each.error)._replace(gradual=cut.gradual or kept[-1].gradual)
    return [*kept, Cut(high, 0.0)]


def _pieces(cuts: list[Cut], stable: Sequence[Stable], samples: Sequence[Sample]) -> list[_Piece]:
    def orbits_at(value: float) -> tuple[Fate, ...]:
        return _in_order(each.fate for each in stable if each.low.value < value < each.high.value)

    values, pieces = [sample.value for sample in samples], []
    counts = {value: len(orbits_at(value)) for value in values}
    for start, stop in itertools.pairwise(cuts):
        orbits = orbits_at(0.5 * (start.value + stop.value))
        first, after = bisect.bisect_left(values, start.value), bisect.bisect_left(values, stop.value)
        for k in range(first, after):
            half = 0.5 * (values[k] - values[k - 1])
            pieces.append(
                _Piece(Cut(values[k] - half, half) if k > first else start, orbits, fates_of(samples[k]), values[k])
            )
        if first == after:  # it has what is on both sides, beyond any windows; unless it is a window itself
            sides = [side for side in (samples[:first][::-1][:_REACH], samples[first:][:_REACH]) if side]
            window = all(len(orbits) > counts[side[0].value] for side in sides)
            outside = [next((each for each in side if counts[each.value] <= len(orbits)), side[0]) for side in sides]
            common = [Counter(fates_of(sample)) for sample in outside] or [Counter()]
            others = tuple((common[0] & common[-1]).elements())
            if window and sides:
                others = _beside_window(others, orbits, [orbits_at(each.value) + fates_of(each) for each in outside])
            pieces.append(_Piece(start, orbits, others, math.nan))
    return pieces


def _beside_window(others: Sequence[Fate], orbits: Sequence[Fate], sides: list[tuple[Fate, ...]]) -> tuple[Fate, ...]:
    """Each orbit of a window takes the place of one attractor with the same states."""
    counts = [Counter(fate.present for fate in side if fate.kind != UNBOUNDED) for side in sides]
    room, kept = (counts[0] & counts[-1]) - Counter(orbit.present for orbit in orbits), []
    for fate in others:
        if fate.kind == UNBOUNDED or room[fate.present] > 0:
            room[fate.present] -= fate.kind != UNBOUNDED
            kept.append(fate)
    return tuple(kept)


def _is_unseen(pieces: list[_Piece], k: int) -> bool:
    """Whether a piece with no sample has only growth without bound, while all beside it have something else too."""
    bounded = [any(f.kind != UNBOUNDED for f in each.orbits + each.others) for each in pieces[max(k - 1, 0) : k + 2]]
    return math.isnan(pieces[k].sample) and not bounded.pop(min(k, 1)) and all(bounded)


def outcomes_of(
    bounds: tuple[float, float], stable: Sequence[Stable], census: CensusData, neutral: Iterable[Cut] = ()
) -> list[Outcome]:
    """They cover the range, without gaps or overlaps. `neutral` has the ends of such segments."""
    ends = [*(end for each in stable for end in (each.low, each.high)), *neutral]
    cuts = _distinct([*ends, *(Cut(each.value, each.error, True) for each in census.invasions)], *bounds)
    pieces, rows = _pieces(cuts, stable, census.samples), list[tuple[Cut, tuple[Fate, ...]]]()
    for k, piece in enumerate(pieces):
        fates, start, before = piece.orbits + piece.others, piece.start, pieces[max(k - 1, 0)]
        if not fates or _is_unseen(pieces, k):
            nearest = (next((p for p in side if p.orbits or p.others), piece) for side in (pieces[k::-1], pieces[k:]))
            sides = [[f.present for f in side.orbits + side.others] for side in nearest]
            common = [present for present in sides[0] if present in sides[1]] if census.samples else []
            fates += (Fate(UNRESOLVED, max(common, key=len, default=()), None),)
        if (
            before.others != piece.others and not start.gradual
        ):  # all that is known is that they end between two samples
            reaches = [abs(side.sample - start.value) for side in (before, piece) if side.others]
            start = start._replace(error=max([start.error, *(reach for reach in reaches if reach > 0)]))
        if not rows or Counter(rows[-1][1]) != Counter(fates):
            rows.append((start, tuple(sorted(fates, key=lambda fate: -len(fate.present)))))
    return [
        Outcome((start.value, stop.value), (start.error, stop.error), fates)
        for (start, fates), (stop, _) in itertools.pairwise([*rows, (cuts[-1], ())])
    ]


def coexisting(outcomes: Sequence[Outcome], states: tuple[str, ...], census: CensusData) -> list[tuple[float, float]]:
    """Where an attractor has every state. A heteroclinic cycle has them only in turn, and does not count.

    Where all were present but the kind was not resolved, that counts if they coexist on both sides. An invasion, beside
    which everything is slow, may stand for one side.
    """
    kinds = [{f.kind for f in each.attractors if f.present == states} - {HETEROCLINIC} for each in outcomes]
    sure = [bool(found - {UNRESOLVED}) for found in kinds]
    invasions = {each.value for each in census.invasions}

    def is_hemmed_in(k: int) -> bool:
        sides = sum(sure[max(k - 1, 0) : k + 2])
        return sides == 2 or (sides == 1 and not invasions.isdisjoint(outcomes[k].interval))

    return [outcome.interval for k, outcome in enumerate(outcomes) if sure[k] or (kinds[k] and is_hemmed_in(k))]
