"""How the curves of a chart meet: which must leave each kind of point, and where a curve may end."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from contin.charts.latent import least_density
from contin.charts.spots import ENDS, HETEROCLINIC, HOMOCLINIC, WITHOUT_ORBITS, Sort, Spot
from contin.charts.traces import ON_CURVE, Landmark, Trace
from contin.core.path import Path
from contin.core.singular import curve_direction
from contin.core.status import REASONS
from contin.diagrams.endings import slows_down
from contin.diagrams.loops import saddle_beside
from contin.errors import NumericalError
from contin.orbits.laps import repeats
from contin.orbits.orbit_problem import problem_of
from contin.orbits.shooting import CYCLE, EQUILIBRIUM
from contin.orbits.tolerances import SUSPECT

FOLD, FLIP, TORUS, HOPF, INVASION = "fold", "period-doubling", "torus", "hopf", "transcritical"

# The curves that pass through each kind of point, or end there as regular curves, each by its `role`.
THROUGH: dict[str, tuple[str, ...]] = {
    "bogdanov-takens": (FOLD, HOPF),
    "zero-hopf": (FOLD, HOPF),
    "double-hopf": (HOPF, HOPF),
    "1:1": (FOLD, TORUS),
    "1:2": (FLIP, TORUS),
    "fold-flip": (FOLD, FLIP),
    "fold-torus": (FOLD, TORUS),
    "flip-torus": (FLIP, TORUS),
    "double-torus": (TORUS, TORUS),
    "direction-change": (INVASION, FOLD),
    "double-invasion": (INVASION, INVASION),
    "invasion-fold": (INVASION, FOLD),
    "invasion-hopf": (INVASION, HOPF),
    "invasion-flip": (INVASION, FLIP),
    "invasion-torus": (INVASION, TORUS),
}
# The curves whose orbits are born there, so that their equations turn singular. Only the first is sure to exist.
BORN: dict[str, tuple[str | None, ...]] = {
    "bautin": (FOLD,),
    "generalized-period-doubling": (FOLD,),
    "generalized-pitchfork": (FOLD,),
    "bogdanov-takens": (HOMOCLINIC, HETEROCLINIC, HOPF, FOLD, "branch", TORUS, FLIP),
    "zero-hopf": (None, TORUS, HOPF, "branch", HOMOCLINIC, HETEROCLINIC, FOLD),
    "double-hopf": (None, TORUS),
    "1:1": (None, TORUS, FOLD, "branch"),
    "1:2": (None, TORUS, FOLD),
    "1:4": (None, FOLD, TORUS),
    "fold-flip": (None, TORUS, FOLD),
    "fold-torus": (None, TORUS),
    "flip-torus": (None, TORUS),
    "double-invasion": (None, INVASION, HETEROCLINIC, HOPF, TORUS, FOLD),
    "invasion-fold": (None, HETEROCLINIC, HOPF, TORUS, FOLD),
    "invasion-hopf": (None, INVASION, HOPF, TORUS),
    "invasion-flip": (None, INVASION, FLIP, TORUS),
    "invasion-torus": (None, TORUS),
    "neutral-saddle": (None, FOLD, FLIP),
    "saddle-node-loop": (None, HOMOCLINIC),
}
_ARRIVED, REACH = 1.5 * ON_CURVE, 0.02  # of the window: from a point, where a curve is stopped; or may have failed
_ROUND_A_TONGUE = 40  # points
_CREEPING = 48  # points, over which a curve has all but stood still


def _is_born(trace: Trace, landmark: Landmark) -> bool:
    """Whether a curve is of a kind, and of an orbit, that can begin at a point."""
    form, own = trace.sort.form, landmark.spot.sort.form
    if {trace.sort.kind, trace.role if trace.invader else ""}.isdisjoint(BORN.get(landmark.kind, ())):
        return False
    if landmark.kind in ("bautin", "double-hopf"):
        return form.kind == CYCLE and form.face == own.face
    if landmark.kind in ("generalized-period-doubling", "1:2", "fold-flip") and form.kind != CYCLE:
        return form.periods == 2 * own.periods
    return form.kind != EQUILIBRIUM or own.kind == EQUILIBRIUM


def is_at_birth(trace: Trace, new: Landmark, landmarks: Sequence[Landmark]) -> bool:
    """A curve that runs right into the point where it is born turns back there, and that is no cusp."""
    near = (each for each in landmarks if trace.window.distance(each.unknowns, new.unknowns) < 0.1 * ON_CURVE)
    return new.kind in ("cusp", "turning") and any(_is_born(trace, each) for each in near)


def births(landmarks: Sequence[Landmark], sort: Sort) -> list[Landmark]:
    """The points at which a curve of this kind is sure to be born."""
    return [each for each in landmarks if BORN.get(each.kind, (None,))[0] == sort.kind]


def verdict(born_at: Sequence[Landmark], trace: Trace, spots: list[Spot]) -> str | None:
    """A reason to stop a curve before its equations turn singular, as they do at its `births`."""
    window, last = trace.window, spots[-1]
    if least_density(trace, last) < -SUSPECT:
        return "face"
    if len(spots) < 3:
        return None
    if max(window.room(spot.unknowns) for spot in spots[-3:]) < 0.1 * ON_CURVE < window.room(spots[0].unknowns):
        return "range"
    for landmark in born_at:
        now, before = (window.distance(spot.unknowns, landmark.unknowns) for spot in spots[:-4:-2])
        if now < min(_ARRIVED, before) and _is_born(trace, landmark):
            return "point"
    recent = spots[-_CREEPING:] if len(spots) > _CREEPING and trace.sort.form.periods > 1 else []
    if recent and max(window.distance(spot.unknowns, last.unknowns) for spot in recent) < ON_CURVE:
        return "no-convergence"
    if trace.sort.kind in WITHOUT_ORBITS:
        return "collapsed" if trace.sort.kind == HOMOCLINIC and last.saddle is None else None
    return "infinite-period" if slows_down([spot.station for spot in spots]) and last.saddle is not None else None


def _diagnosed(trace: Trace, end: int) -> str | None:
    """The true reason for which a curve has failed, if its last orbit shows one."""
    spots = trace.spots[:: 2 * end - 1]
    if trace.window.room(spots[-1].unknowns) < 2 * ON_CURVE:  # equations are often singular on a round edge
        return "range"
    if trace.window.way_to_swap(spots[-1].unknowns) < ON_CURVE:
        return "jump"
    if trace.sort.kind in ENDS.values():
        return None
    try:
        if slows_down([spot.station for spot in spots]) and saddle_beside(spots[-1].orbit, 0.1):
            return "infinite-period"
        if trace.sort.form.periods > 1 and repeats(spots[-1].orbit, 0.05) > 1:
            return "resonance"  # the tip of a tongue
    except NumericalError:
        pass
    problem = problem_of(spots[-1].orbit)
    peaks = np.max([problem_of(spot.orbit).amplitudes(spot.orbit.u) for spot in spots[:: -(-len(spots) // 8)]], axis=0)
    if np.any(problem.amplitudes(spots[-1].orbit.u) < ON_CURVE * peaks):
        return "face"
    return "unstable" if is_minor(spots[-1]) else None


def is_fine(thing: Spot | Trace) -> bool:
    """Whether it is of a cycle or a subharmonic."""
    return thing.sort.form.kind == CYCLE or thing.sort.form.periods > 1


def is_minor(spot: Spot) -> bool:
    """Whether it is fine, and unstable anyway. These meet and branch without end."""
    return is_fine(spot) and spot.spectrum is not None and spot.spectrum.growth > 10 * ON_CURVE


def is_loose(trace: Trace, end: int) -> bool:
    reason = trace.reasons[end]
    return trace.ends[end] is None and (not REASONS[reason].complete or reason in ("collapsed", "point"))


def join(traces: Sequence[Trace], landmarks: Sequence[Landmark]) -> None:
    """Tie each end that is neither on an edge nor closed to the point that it ends in."""
    for trace in traces:
        for end in (end for end in (0, 1) if trace.ends[end] is None and trace.reasons[end] not in ("range", "closed")):
            spot, singular = trace.spots[-end], is_loose(trace, end) or trace.reasons[end] == "infinite-period"
            gaps = [
                (gap, k)
                for k, each in enumerate(landmarks)
                if each.kind != "turning"
                and (gap := trace.window.distance(spot.unknowns, each.unknowns)) < REACH
                and (gap < 0.1 * ON_CURVE or (singular and _is_born(trace, each)))
            ]
            if gaps:
                landmark = trace.ends[end] = landmarks[min(gaps)[1]]
                landmark.traces += [trace] * (trace not in landmark.traces)
                trace.reasons[end] = "point" if singular else trace.reasons[end]


def thread(traces: Sequence[Trace], landmarks: Sequence[Landmark], max_periods: int) -> None:
    """Give each point the curves that it lacks, if they pass through it without having shown it."""
    changes = (each for each in landmarks if each.kind == "direction-change")
    crossings = [each.unknowns for each in changes if sum(trace.role == INVASION for trace in each.traces) > 1]
    for landmark in landmarks:
        gaps = (landmark.spot.window.distance(landmark.unknowns, place) for place in crossings)
        landmark.vertical = min(gaps, default=1.0) < 0.01 * ON_CURVE
        for trace in (trace for trace in traces if trace not in landmark.traces):
            kind, own = trace.role, landmark.spot.sort.form
            alike = trace.sort.form[1:] == own[1:] and kind in THROUGH.get(landmark.kind, ())
            if alike and kind in lacking(landmark, max_periods) and trace.passes(landmark.unknowns):
                landmark.traces.append(trace)


def _is_hairline(fold: Spot) -> bool:
    """Whether the branch through a fold goes a long way while the parameter all but stands still, in either slice."""
    window = fold.window
    for free in (0, 1):
        start = fold.on_slice(window.slice(fold.unknowns, free), fold.unknowns.item(free))
        if (direction := curve_direction(start)) is not None:
            start.tangent[:] = direction
            path = Path(start, _ROUND_A_TONGUE)
            list(path)
            width = np.ptp([station.value for station in path.stations]) / window.sides[free]
            if width < ON_CURVE and (path.reason == "closed" or len(path.stations) > _ROUND_A_TONGUE / 2):
                return True
    return False


def diagnose(traces: Sequence[Trace]) -> None:
    for trace in traces:
        for end in (end for end in (0, 1) if is_loose(trace, end) and trace.reasons[end] != "interrupted"):
            failed = trace.reasons[end] if not REASONS[trace.reasons[end]].complete else "no-convergence"
            alike = [other for other in traces if other is not trace and other.sort.form == trace.sort.form]
            tip = [x for x in trace.polyline if trace.window.distance(x, trace.spots[-end].unknowns) < REACH]
            narrow = is_fine(trace) and any(other.passes(x, ON_CURVE) for other in alike for x in tip)
            narrow = narrow or (trace.periods > 1 and trace.name == FOLD and _is_hairline(trace.spots[-end]))
            near = [t for t in traces if t is not trace and t.passes(trace.spots[-end].unknowns, 5 * ON_CURVE)]
            met = bool(near) and (trace.sort.kind in WITHOUT_ORBITS or any(each.at_kink for each in (trace, *near)))
            trace.reasons[end] = _diagnosed(trace, end) or ("junction" if met else "narrow" if narrow else failed)


def lacking(landmark: Landmark, max_periods: int) -> list[str]:
    """The kinds of curve that must meet in a point, and do not."""
    if is_minor(landmark.spot):
        return []
    sure = [kind for kind in BORN.get(landmark.kind, ())[:1] if kind]
    trace = landmark.traces[0]
    if landmark.kind == "generalized-period-doubling" and 2 * trace.periods > max_periods:
        sure = []
    if landmark.kind == "bogdanov-takens" and any(each.sort.kind == "branch" for each in landmark.traces):
        sure = []  # with a symmetry, the loop may be heteroclinic
    kinds = Counter(each.role for each in landmark.traces)
    kinds[FOLD] += landmark.vertical
    kinds[FOLD] -= landmark.kind == "generalized-pitchfork"
    twice = len(landmark.traces) == 1 and len(trace.passes(landmark.unknowns)) > 2  # a curve that crosses itself
    wanted = Counter([*THROUGH.get(landmark.kind, ()), *sure])
    return [kind for kind in wanted - kinds if not (twice and kinds[kind] > 0)]


def doubled(traces: Sequence[Trace]) -> Iterator[Trace]:
    """Those that lie wholly on another curve. Of two that are the same, the later."""
    kept = list(traces)
    for trace in traces[::-1]:
        probes = [trace.spots[round(share * (len(trace.spots) - 1))] for share in (0.1, 0.3, 0.5, 0.7, 0.9)]
        others = [other for other in kept if other is not trace and other.sort == trace.sort]
        if others and all(any(other.holds(spot) for other in others) for spot in probes):
            kept.remove(trace)
            yield trace


def is_same_point(a: Landmark, b: Landmark) -> bool:
    """A point is met on each curve through it, and mirror images have the same parameters."""
    window = a.spot.window
    blur = math.hypot(*((a.errors + b.errors) / window.sides))
    reach = min(10 * blur, max(blur, ON_CURVE))  # a small error is only an estimate, but a large one is a bound
    near = window.distance(a.unknowns, b.unknowns) < 0.01 * ON_CURVE + reach
    return a.kind == b.kind != "turning" and near
