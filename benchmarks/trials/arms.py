"""Whether the graph is whole: each point has the arms of its kind, and a symmetric branch has both mirror images."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable
from typing import Any

import networkx as nx
import numpy as np

from .answers import MAX_PERIODS, Answer
from .checks import NOT_CRITICAL
from .floquet import analyse
from .orbits import ALIKE, same
from .verdicts import Verdict

# The negative arm of a transcritical point is left out.
ARMS = {"end": 1, "fold": 2, "torus": 2, "transcritical": 3, "hopf": 3, "period-doubling": 3, "branch": 4}
THRESHOLD_ENDS = ("grazing", "sliding")
MOST_SEGMENTS = 5  # of one component, whose orbits are looked for elsewhere


def is_deepest(point: Any) -> bool:
    """Whether it is a doubling whose new branch is beyond `max_periods`."""
    return point.kind == "period-doubling" and 2 * point.periods > MAX_PERIODS


def is_simple(answer: Answer, point: Any) -> bool:
    """Whether the checker resolves the point's multipliers, and only those of its own kind are critical."""
    if point.kind == "end":
        return True
    analysis = analyse(answer.point_orbits[point.id])
    if analysis.along is None or analysis.across is None:
        return False
    logs = np.concatenate([analysis.along, *analysis.across.values()])
    return (np.abs(logs.real) < NOT_CRITICAL).sum() == (2 if point.kind in ("hopf", "torus") else 1)


def check_arms(answer: Answer, verdict: Verdict) -> None:
    arms = Counter(end for segment in answer.segments for end in segment.ends)
    for first, last in (segment.ends for segment in answer.segments):
        if first == last and answer.points[first].kind != "end":
            verdict.add("lost", f"a segment returns to {answer.name(answer.points[first])} without a fold")
    reasons = ("unbounded", "infinite-period", *(THRESHOLD_ENDS if answer.case.family.threshold else ()))
    for point in answer.points.values():
        if min(abs(point.value - end) for end in answer.case.range) <= answer.blur(point):
            continue
        found, needed = arms[point.id], ARMS[point.kind]
        if point.kind == "end" and point.reason not in reasons:
            verdict.add("lost", f"{answer.name(point)} has the reason {point.reason!r} inside a complete diagram")
        elif found == 2 < needed and f"{point.value:.8g}" in answer.left_out:
            verdict.add("not judged", f"{answer.name(point)} is said to be too abrupt to leave")
        elif found == 2 < needed and "side branches" in answer.left_out and answer.point_orbits[point.id].period:
            verdict.add("not judged", f"{answer.name(point)} may be one whose side branches are said to be left out")
        elif found < needed - is_deepest(point):
            verdict.add("lost", f"{answer.name(point)} has {found} of its {needed} arms")
        elif found > needed and point.kind != "end":
            kind = "doubled" if is_simple(answer, point) else "not judged"
            verdict.add(kind, f"{answer.name(point)} has {found} arms, not {needed}")


def components(segments: Iterable[Any], joints: Collection[int]) -> list[list[Any]]:
    """The segments in groups that are connected through the points whose ids are `joints`."""
    segments, graph = list(segments), nx.Graph()
    for k, segment in enumerate(segments):
        graph.add_node(k)
        graph.add_edges_from((k, f"point {end}") for end in segment.ends if end in joints)
    parts = nx.connected_components(graph)
    return [[segments[k] for k in sorted(node for node in part if isinstance(node, int))] for part in parts]


def check_mirror(answer: Answer, verdict: Verdict) -> None:
    random = answer.case.random("mirror")
    for component in components(answer.segments, answer.points):
        orbits = [orbit for segment in component if (orbit := answer.sample(segment, *answer.case.range))]
        lopsided = [orbit for orbit in orbits if not same(orbit, orbit.mirrored(), ALIKE)]
        if len(lopsided) == len(orbits):
            continue
        for k in random.permutation(len(lopsided))[:MOST_SEGMENTS]:
            orbit, listed = lopsided[k], answer.orbits_at(lopsided[k].value)
            solved = next((other for other in listed if same(orbit, other, ALIKE)), None)
            if solved is None:
                verdict.add("not judged", f"the mirror image of {orbit}")
            elif not any(same(solved.mirrored(), other, ALIKE) for other in listed):
                verdict.add("lost", f"the mirror image of {orbit}")
