"""Whether what a diagram lists is true, and listed once: its orbits at some values, and its special points."""

from __future__ import annotations

from collections import Counter
from itertools import combinations
from typing import Any

import numpy as np

from .answers import Answer
from .floquet import Analysis, analyse
from .ledgers import check_ledger
from .orbits import SAME, Orbit, laps_of, same
from .verdicts import Verdict

RANDOM_VALUES, SEGMENT_VALUES = 3, 4  # at which the orbits are examined
MOST_POINTS = 40  # that are examined in one diagram
CLOSED, OPEN = 1e-5, 1e-4  # mismatches between these are not judged; contin's tolerance is 1e-8
OFF_CIRCLE = 1e-3  # a logarithm of a modulus beyond this has a certain sign
CRITICAL, NOT_CRITICAL = 1e-3, 3e-2  # distances from the critical multiplier; those between are not judged


def probe_values(answer: Answer) -> list[float]:
    """Some random values, and then the middles of some segments, each of which is as likely however narrow it is."""
    random = answer.case.random("probes")
    values = [float(value) for value in random.uniform(*answer.case.range, RANDOM_VALUES) if answer.is_clear(value)]
    middles = sorted({sum(segment.interval) / 2 for segment in answer.segments})
    middles = [float(value) for value in random.permutation(middles) if answer.is_clear(value)]
    return values + middles[:SEGMENT_VALUES]


def check_closure(orbit: Orbit, name: str, verdict: Verdict) -> Analysis | None:
    """The orbit's analysis, if it is an orbit."""
    verdict.checks += 1
    populations = [i for group in orbit.case.family.groups for i in group]
    if not np.isfinite(orbit.samples).all() or (orbit.samples[:, populations] < 0).any():
        verdict.add("false", f"{name} has a negative population or a state that is not finite")
        return None
    analysis = analyse(orbit)
    if analysis.mismatch <= CLOSED:
        return analysis
    kind = "false" if analysis.mismatch > OPEN else "not judged"
    verdict.add(kind, f"{name} closes to {analysis.mismatch:.1e} only")
    return None


def check_orbits(answer: Answer, value: float, verdict: Verdict) -> None:
    orbits = answer.orbits_at(value)
    true = []
    for orbit in orbits:
        analysis = check_closure(orbit, str(orbit), verdict)
        if analysis is None:
            continue
        true.append(orbit)
        check_ledger(orbit, analysis, verdict)
        if orbit.period and not orbit.forced and orbit.amplitude < SAME:
            verdict.add("doubled", f"{orbit} is an equilibrium")
        elif (laps := laps_of(orbit)) > 1:
            verdict.add("doubled", f"{orbit} runs {laps} times through its least period")
        elif analysis.leading is None or abs(analysis.leading) < OFF_CIRCLE:
            verdict.add("not judged", f"the stability of {orbit}")
        elif orbit.stable != (analysis.leading < 0):
            verdict.add("false", f"{orbit} has stable = {orbit.stable}, but log|multiplier| = {analysis.leading:.3g}")
    for a, b in combinations(true, 2):
        if same(a, b, SAME):
            verdict.add("doubled", f"{a} is listed twice")
    check_segments(answer, value, orbits, verdict)


def check_segments(answer: Answer, value: float, orbits: list[Orbit], verdict: Verdict) -> None:
    """The segments over a value must match its orbits one to one, in their periods and their stability."""
    segments = [segment for segment in answer.segments if segment.interval[0] < value < segment.interval[1]]
    place = f"{answer.case.parameter} = {value!r}{answer.case.label}"
    drawn, solved = (Counter((item.periods, bool(item.stable)) for item in items) for items in (segments, orbits))
    if len(segments) != len(orbits):
        verdict.add("false", f"{len(segments)} segments pass {place}, but orbits_at gives {len(orbits)} orbits")
    elif drawn != solved:
        (segment, *_), (orbit, *_) = drawn - solved, solved - drawn
        verdict.add("false", f"at {place} a segment has (periods, stable) = {segment}, but its orbit has {orbit}")


def distance_from_critical(answer: Answer, point: Any, analysis: Analysis) -> float | None:
    """How far the nearest multiplier is from where the point's kind needs one, or None if that is unresolved."""
    logs, is_equilibrium = analysis.along, not answer.point_orbits[point.id].period
    if point.kind == "transcritical":
        family = answer.case.family
        group = next((group for group in family.groups if family.states.index(point.invader) in group), [-1])
        return abs(analysis.across[group[0]].real.max()) if group[0] in analysis.across else np.inf
    if logs is None:
        return None
    if point.kind in ("fold", "branch"):
        gaps = np.abs(logs)
    elif is_equilibrium != (point.kind == "hopf"):
        return np.inf
    elif point.kind == "period-doubling":
        gaps = np.hypot(logs.real, np.pi - np.abs(logs.imag))
    else:
        # A complex pair on the circle; near a resonance, rounding may split it into two real ones.
        gaps = np.append(np.abs(logs.real[np.sin(logs.imag) ** 2 > SAME**2]), np.sort(np.abs(logs.real))[1:2])
    return float(gaps.min(initial=np.inf))


def check_points(answer: Answer, verdict: Verdict) -> None:
    for number in answer.case.random("points").permutation(list(answer.point_orbits))[:MOST_POINTS]:
        point, orbit = answer.points[number], answer.point_orbits[number]
        analysis = check_closure(orbit, f"the orbit of {answer.name(point)}", verdict)
        if analysis is None:
            continue
        distance = distance_from_critical(answer, point, analysis)
        # Along a segment too narrow to resolve, the multipliers sweep so fast that the value is right regardless.
        widths = [segment.interval[1] - segment.interval[0] for segment in answer.segments if number in segment.ends]
        if distance is not None and distance > NOT_CRITICAL and min(widths, default=np.inf) > answer.blur(point):
            verdict.add("false", f"{answer.name(point)} has no critical multiplier: the nearest is {distance:.2g} off")
        elif distance is None or distance > CRITICAL:
            verdict.add("not judged", f"the multipliers of {answer.name(point)}")
