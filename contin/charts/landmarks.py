"""The points of codimension two along a curve: a further multiplier turns critical, or a coefficient vanishes."""

from __future__ import annotations

import cmath
import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from contin.bifurcations.coefficients import FINE, FORMS, ROUGH, coefficients_of, self_limitation
from contin.bifurcations.hopf import lyapunov_coefficient
from contin.charts.junctions import is_minor
from contin.charts.latent import latent_growths, least_density
from contin.charts.spots import ENDS, HOMOCLINIC, Spot
from contin.charts.traces import Landmark, Trace
from contin.core import problem as efforts
from contin.core.roots import zero_of
from contin.native.arrays import Vector
from contin.orbits.shooting import EQUILIBRIUM
from contin.orbits.tolerances import NEGLIGIBLE, SUSPECT

Test = Callable[[Spot], float]  # NaN where it has no sign
_NOISE = 1e-5  # in the log of a multiplier, at a spot that is only roughly solved
_SIGNED_SPOTS = 20  # of a curve of orbits, at which the criticality is found
_MOST_LOCATED = 24  # on one curve
_MOST_PROBES = 20  # for each
_STRADDLE = 1e-4  # of the window, on each side of a zero at which no point can be solved

# By the kind of the curve and of the further crossing, in alphabetical order. A branch point counts as a fold.
_MEETINGS = {
    ("fold", "hopf"): "zero-hopf",
    ("hopf", "hopf"): "double-hopf",
    ("fold", "period-doubling"): "fold-flip",
    ("fold", "torus"): "fold-torus",
    ("period-doubling", "torus"): "flip-torus",
    ("torus", "torus"): "double-torus",
    ("transcritical", "transcritical"): "double-invasion",
    ("fold", "transcritical"): "invasion-fold",
    ("hopf", "transcritical"): "invasion-hopf",
    ("period-doubling", "transcritical"): "invasion-flip",
    ("torus", "transcritical"): "invasion-torus",
    (HOMOCLINIC, "transcritical"): "invasion-loop",
    ("fold", HOMOCLINIC): "neutral-saddle",
}
_WITH_A_FOLD = {name: pair for pair, name in _MEETINGS.items() if pair[0] == "fold" and pair[1] != HOMOCLINIC}
_WITH_A_FOLD |= dict.fromkeys(("bogdanov-takens", "1:1"), ("fold", "fold"))
_DEGENERACIES = {
    "hopf": "bautin",
    "torus": "chenciner",
    "period-doubling": "generalized-period-doubling",
    "branch": "generalized-pitchfork",
}


class _Lost(Exception):
    """A point of the step could not be solved, or its test has no value."""


def _zero(trace: Trace, step: int, test: Test) -> tuple[Spot, np.ndarray] | None:
    """Where a test vanishes within a step, and the errors. None for a pole or a jump. The spot joins the trace."""
    (a, b), window, seen = trace.spots[step : step + 2], trace.window, dict[float, tuple[Spot, float]]()

    def solved(fraction: float, effort: int) -> tuple[Spot, float]:
        spot = trace.between(a, b, fraction, effort)
        if spot is None or math.isnan(value := test(spot)):
            raise _Lost
        return spot, value

    def value_at(fraction: float) -> float:
        tried.append(fraction)
        seen[fraction] = seen.get(fraction) or solved(fraction, efforts.FINE)
        return seen[fraction][1]

    seen[0.0], seen[1.0], tried = (a, test(a)), (b, test(b)), list[float]()
    if not seen[0.0][1] * seen[1.0][1] < 0:
        return None
    length = max(window.distance(a.unknowns, b.unknowns), NEGLIGIBLE)
    try:
        precision = min(0.1 * window.setting.family.tolerance / length, SUSPECT)
        fraction = zero_of(value_at, (seen[0.0][1], seen[1.0][1]), precision, _MOST_PROBES)
        spot, left = solved(fraction, efforts.CHECK)
        share = abs(left) / (abs(seen[0.0][1]) + abs(seen[1.0][1]))
        if abs(left) < 10 * SUSPECT * min(abs(seen[0.0][1]), abs(seen[1.0][1])) or share < NEGLIGIBLE:
            trace.spots.insert(step + 1, spot)
            rough = seen.get(fraction, (spot,))[0].unknowns
            return spot, np.abs(spot.unknowns - rough) + (share + precision) * length * window.sides
    except _Lost:  # the equations are singular at the zero itself if the orbits have a branch point there
        with contextlib.suppress(_Lost):
            gap = min(_STRADDLE / length, 0.25)
            (low, before), (high, after) = (solved(tried[-1] + side * gap, efforts.FINE) for side in (-1, 1))
            if before * after < 0 and abs(after - before) < 10 * gap * abs(seen[1.0][1] - seen[0.0][1]):
                unknowns = low.unknowns + before / (before - after) * (high.unknowns - low.unknowns)
                trace.spots.insert(step + 1, spot := Spot(window, a.sort, low.station, unknowns))
                return spot, _STRADDLE**1.5 * window.sides
    return None


def _changes(trace: Trace, test: Test, noise: float = 0.0) -> Iterator[tuple[Spot, np.ndarray]]:
    """From the last to the first, so that those that join the trace leave the others' places as they were."""
    values = [test(spot) for spot in trace.spots]
    signed = [k for k, value in enumerate(values) if abs(value) > noise]
    for first, last in list(itertools.pairwise(signed))[::-1]:
        steps = (k for k in range(first, last) if values[k] * values[k + 1] < 0 > values[first] * values[last])
        if (step := next(steps, None)) is not None and (found := _zero(trace, step, test)):
            yield found


def _crossing_kind(spot: Spot, log: complex) -> str:
    """Two real multipliers that meet may be split into a complex pair by the square root of an error."""
    assert spot.spectrum is not None
    half_turns = 0 if _rests(spot) else round(abs(log.imag) / math.pi)
    if abs(abs(log.imag) - half_turns * math.pi) > 3 * SUSPECT and log.conjugate() in spot.spectrum.others:
        return "hopf" if _rests(spot) else "torus"
    return "period-doubling" if half_turns else "fold"


def _meetings(trace: Trace) -> Iterator[Landmark]:
    own = "fold" if trace.sort.kind == "branch" else trace.sort.kind
    known = next((spot.spectrum for spot in trace.spots if spot.spectrum), None)
    for invader in known.invasions if known else ():

        def invasion(spot: Spot, invader: int = invader) -> float:
            return spot.spectrum.invasions[invader] if spot.spectrum else math.nan

        for spot, errors in _changes(trace, invasion, _NOISE):
            yield Landmark(_MEETINGS[min(own, "transcritical"), max(own, "transcritical")], spot, errors, [trace])
    for rank in range(len(known.others) if known else 0):

        def growth(spot: Spot, rank: int = rank) -> float:
            """Of a pair only the first counts, unless it is born or ends within the step."""
            return spot.spectrum.others[rank].real if spot.spectrum else math.nan

        for spot, errors in _changes(trace, growth, _NOISE):
            assert spot.spectrum is not None
            other = _crossing_kind(spot, spot.spectrum.others[rank]) if own != HOMOCLINIC else "fold"
            if name := _MEETINGS.get((min(own, other), max(own, other))):
                yield Landmark(name, spot, errors, [trace])
            elif trace.sort.kind == "branch":  # on other curves the core has located these
                yield Landmark("bogdanov-takens" if other == "fold" and _rests(spot) else "1:1", spot, errors, [trace])


def _rests(spot: Spot) -> bool:
    return spot.sort.form.kind == EQUILIBRIUM


def _resonances(trace: Trace) -> Iterator[Landmark]:
    for laps in (3, 4) if trace.sort.kind == "torus" else ():

        def offset(spot: Spot, laps: int = laps) -> float:
            return cmath.phase(spot.spectrum.critical) - math.tau / laps if spot.spectrum else math.nan

        yield from (Landmark(f"1:{laps}", spot, errors, [trace]) for spot, errors in _changes(trace, offset, _NOISE))


def _self_limitation(spot: Spot, tolerance: float) -> float:
    """Positive where supercritical. NaN where that cannot be told, or where a branch point is no pitchfork."""
    if spot.spectrum is None:
        return math.nan
    if spot.sort.kind == "hopf":
        coefficient, error = lyapunov_coefficient(spot.orbit, spot.spectrum.critical.imag)
        return -coefficient if abs(coefficient) > error or tolerance == FINE else math.nan
    found = coefficients_of(self_limitation, spot.orbit, [spot.spectrum.critical], tolerance)
    sign = found.get("sign", math.nan)
    if spot.sort.kind != "branch":
        return sign
    # Between two like competitors the new branch is vertical all along, and the coefficient is only noise.
    noise = 100 * tolerance * spot.window.setting.family.slowest_rate / (spot.spectrum.unit if _rests(spot) else 1.0)
    vertical = tolerance == ROUGH and abs(sign) < noise
    return math.nan if vertical or found.get("quadratic", 0.0) ** 2 >= NEGLIGIBLE else sign


def _turns(spot: Spot, *others: Spot) -> bool:
    """False where a complex pair is becoming real, so that its coefficient means nothing."""
    own, *rest = (abs(each.spectrum.critical.imag) if each.spectrum else 0.0 for each in (spot, *others))
    return own >= 30 * SUSPECT * max(rest)


def _degeneracies(trace: Trace) -> Iterator[Landmark]:
    """Also gives the trace its `signs`. For orbits they take time, so they are found at some spots only."""
    if trace.sort.kind not in _DEGENERACIES or trace.invader:
        return
    stride = 1 if _rests(trace.spots[0]) else -(-len(trace.spots) // _SIGNED_SPOTS)
    inner = [
        spot for spot in trace.spots if spot.spectrum and all(abs(log.real) > _NOISE for log in spot.spectrum.others)
    ]
    inner, signs = [spot for spot in inner if not is_minor(spot)], trace.signs

    def sign(spot: Spot) -> float:
        if spot not in signs and abs(value := _self_limitation(spot, ROUGH)) > 0:
            signs[spot] = value
        return signs.get(spot, math.nan)

    chosen = [spot for spot in dict.fromkeys(inner[::stride] + inner[-1:]) if not math.isnan(sign(spot))]
    for a, b in [(a, b) for a, b in itertools.pairwise(chosen) if signs[a] * signs[b] < 0][:_MOST_LOCATED]:
        low, high = trace.spots.index(a), trace.spots.index(b)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if sign(trace.spots[middle]) * signs[a] > 0 else (low, middle)
        if (found := _zero(trace, low, lambda spot: _self_limitation(spot, FINE))) and _turns(found[0], a, b):
            signs[found[0]] = 0.0
            yield Landmark(_DEGENERACIES[trace.sort.kind], *found, [trace])


def end_at_faces(trace: Trace, seed: Vector) -> None:
    """Cut a curve, which was followed both ways from this place, where a density of its orbits turns negative."""
    for end in (0, 1):
        trace.spots.reverse()
        spots = trace.spots
        first = min(range(len(spots)), key=lambda k: trace.window.distance(spots[k].unknowns, seed))
        heights = [least_density(trace, spot) for spot in spots]
        if (beyond := next((k for k in range(first, len(spots)) if heights[k] < -SUSPECT), None)) is not None:
            last = next((k for k in range(beyond, first, -1) if heights[k] > 0), first)
            found = _zero(trace, last, functools.partial(least_density, trace))
            trace.spots, trace.reasons[end] = spots[: last + 1 + bool(found)], "face"


def true_name(landmark: Landmark) -> str | None:
    """The invasion of what is no population shows as a multiplier of 1, and so passes for a fold.

    Where it can grow, the branch of an invader that feeds it is negative, and the direction of that means nothing.
    """
    if landmark.kind == "direction-change" and max(latent_growths(landmark.spot), default=-1.0) > -SUSPECT:
        return None
    roles = _WITH_A_FOLD.get(landmark.kind, ())
    count = sum(abs(growth) < SUSPECT for growth in latent_growths(landmark.spot)) if roles else 0
    if not count:
        return landmark.kind
    first, second = sorted(["transcritical" if role == "fold" and k < count else role for k, role in enumerate(roles)])
    return _MEETINGS[first, second]


def landmarks_on(trace: Trace) -> list[Landmark]:
    if trace.sort.kind in ENDS.values():
        return []
    return list(itertools.islice(itertools.chain(_meetings(trace), _resonances(trace), _degeneracies(trace)), 99))


def describe(landmark: Landmark) -> None:
    """Give it the coefficients of its normal form, if it has one."""
    spot, spectrum = landmark.spot, landmark.spot.spectrum
    critical = [spectrum.critical] if spectrum else []
    if spectrum and spectrum.others and _rests(spot) and landmark.kind.endswith("-hopf"):
        critical.append(1j * abs(min(spectrum.others, key=lambda log: abs(log.real)).imag) / spectrum.unit)
    if landmark.kind in FORMS and spot.sort.kind != HOMOCLINIC:
        landmark.coefficients = coefficients_of(FORMS[landmark.kind], spot.orbit, critical)
