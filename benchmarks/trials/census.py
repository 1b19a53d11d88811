"""Whether a diagram has the attractors that brute force reaches, whether its own are attractors, and their averages."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from .answers import MAX_PERIODS, Answer, attractors_at
from .brute_force import BLOCK, End, Flow, Target, averages, draw_starts
from .system import encode
from .verdicts import Verdict

VALUES, STARTS = 3, 24  # in each diagram, and at each value
MORE_STARTS = 200  # that give the share of an attractor that seems to be missed
SETTLING, LASTING = 4096, 32768  # laps: of any start, and of one that is to count as on an attractor
CHATTERING = 16  # times fewer laps with a threshold, along which a solution may slide at great cost
AVERAGING = {"torus": 4096, "chaos": 16384}  # laps, which are made eight times as many where the two disagree


def absent_from(answer: Answer, present: tuple[str, ...]) -> frozenset[int]:
    family = answer.case.family
    return frozenset(i for group in family.groups for i in group if family.states[i] not in present)


def claims_at(answer: Answer, value: float) -> list[list[Any]]:
    """The attractors that are no orbits of the diagram, in each outcome that may hold at this value by its errors."""
    claims = []
    for outcome in answer.outcomes:
        (low, high), (below, above) = outcome.interval, outcome.errors
        if low - below <= value <= high + above:
            middle, others = (low + high) / 2, list(outcome.attractors)
            for segment in answer.segments:
                if segment.stable and segment.interval[0] <= middle <= segment.interval[1]:
                    own = [f for f in others if (f.present, f.periods) == (segment.present, segment.periods)]
                    others.remove(own[0])
            claims.append(others)
    return claims


def unclaimed(answer: Answer, ends: list[End], claims: list[Any]) -> list[End]:
    """The ends that are left when each claim has taken one with the same populations.

    An orbit that a branch could have held is not matched by a torus or by chaos.
    """
    left = list(ends)
    for claim in claims:
        alike = [end for end in left if end.absent == absent_from(answer, claim.present) and claim.kind != "unresolved"]
        alike = [end for end in alike if end.periods == claim.periods or (end.periods or np.inf) > MAX_PERIODS]
        left = left if claim.kind != "heteroclinic" else [end for end in left if end.periods]
        left = [end for end in left if end not in alike[:1]]
    return left


def ends_of(flow: Flow, starts: np.ndarray, targets: list[Target], known: list[End]) -> Counter[End]:
    """How many of the starts reach each attractor that is no target. A new one has to last, and is added to `known`."""
    counts: Counter[End] = Counter()
    haste = CHATTERING if flow.case.family.threshold else 1
    for place in encode(starts, flow.sizes):
        end = flow.settle(place, targets, SETTLING // haste, known)
        if end is not None and end not in known:
            end = flow.settle(end.track[-1], targets, (LASTING if targets else SETTLING) // haste, [])
            if end is not None and not end.is_creeping:
                end = next((other for other in known if other.holds(end)), end)
                known += [end] * (end not in known)
        counts[end] += end in known
    return +counts


def check_misses(answer: Answer, flow: Flow, targets: list[Target], verdict: Verdict) -> list[End]:
    """Gives the attractors that are no listed orbits."""
    case, known = answer.case, list[End]()
    if case.family.threshold and any(
        c.kind == "unresolved" for claims in claims_at(answer, flow.value) for c in claims
    ):
        verdict.add("unresolved", f"at {case.parameter} = {flow.value:.10g}")
        return known
    random = case.random(f"brute force at {flow.value!r}")
    counts = ends_of(flow, draw_starts(case, random, STARTS), targets, known)
    options = [(unclaimed(answer, [end for end, _ in counts.most_common()], claims), claims)
               for claims in claims_at(answer, flow.value)]  # fmt: skip
    missed, claims = min(options, key=lambda option: len(option[0]))
    if missed and any(claim.kind == "unresolved" for claim in claims):
        verdict.add("unresolved", f"at {case.parameter} = {flow.value:.10g}")
        return known
    if missed:
        counts = ends_of(flow, draw_starts(case, random, MORE_STARTS), targets, known)
    for end in missed:
        share, kind = counts[end] / MORE_STARTS, f"orbit of {end.periods} periods" if end.periods else "attractor"
        instead = ", ".join(sorted(claim.kind for claim in claims)) or "nothing"
        place = f"an {kind} that takes {share:.0%} at {case.parameter} = {flow.value:.10g}; {instead} is listed instead"
        verdict.add("missed: half" if share >= 0.5 else "missed: tenth" if share >= 0.1 else "missed: less", place)
    return known


def check_averages(flow: Flow, place: np.ndarray, attractor: Any, verdict: Verdict) -> None:
    names, errors = flow.case.family.states, attractor.errors
    present = [i for i, name in enumerate(names) if name in attractor.present]
    stated = np.array([*(attractor.mean[names[i]] for i in present), attractor.lyapunov])
    allowed = np.array([*(errors["mean"][names[i]] for i in present), errors["lyapunov"]])
    for laps in (AVERAGING[attractor.kind], 8 * AVERAGING[attractor.kind]):
        truth = averages(flow, place, laps, attractor.kind == "torus")
        # An exponent that is zero by brute force, to the few digits that it gives, is zero.
        exponent = truth.lyapunov * (attractor.kind == "chaos" or abs(truth.lyapunov) * laps * flow.lap > 1)
        covered = np.abs(stated - [*truth.means[present], exponent]) <= allowed
        if covered.all():
            break
    verdict.counts.update({"means": len(present), "means covered": int(covered[:-1].sum())})
    verdict.counts.update({"exponents": 1, "exponents covered": int(covered[-1])})
    if not covered.all():
        found = f"{stated} +- {allowed}, against {truth.means[present]} and {truth.lyapunov:.3g}"
        verdict.add("not covered", f"{attractor.kind} at {flow.case.parameter} = {flow.value:.10g}: {found}")


def check_claims(answer: Answer, value: float, targets: list[Target], ends: list[End], verdict: Verdict) -> None:
    """Each torus and chaos of `find_orbits` is simulated on from its own point, and must keep off all stable orbits."""
    case, lasting = answer.case, bool(ends)
    for attractor in attractors_at(case, value):
        if attractor.kind in AVERAGING:
            flow = Flow(case, value, absent_from(answer, attractor.present))
            place = encode(np.array([attractor.initial[name] for name in case.family.states]), flow.sizes)
            end = flow.settle(place, targets, LASTING if targets else 4 * BLOCK, [])
            if end is None or end.is_creeping or (end.periods or np.inf) <= MAX_PERIODS:
                verdict.add("transient", f"find_orbits has {attractor.kind} at {case.parameter} = {value:.10g}")
            else:
                lasting = True
                check_averages(flow, end.track[-1], attractor, verdict)
    if not lasting and all(any(claim.kind in AVERAGING for claim in claims) for claims in claims_at(answer, value)):
        verdict.add("transient", f"the diagram has a torus or chaos at {case.parameter} = {value:.10g}")


def check_census(answer: Answer, verdict: Verdict) -> None:
    case, examined = answer.case, False
    for value in case.random("census").uniform(*case.range, VALUES).tolist():
        if not answer.is_clear(value):
            continue
        targets = [Target(orbit) for orbit in answer.orbits_at(value) if orbit.stable]
        ends = check_misses(answer, Flow(case, value), targets, verdict)
        claimed = any(claim.kind in AVERAGING for claims in claims_at(answer, value) for claim in claims)
        verdict.counts.update({"values": 1, "values with other attractors": bool(ends)})
        if claimed and not (examined and ends):
            check_claims(answer, value, targets, ends, verdict)
            examined = True
