"""Whether a random chart is complete, and whether its regions have what `find_orbits` finds in them."""

from __future__ import annotations

import time
from collections import Counter
from typing import Any

import contin

from .answers import guarded
from .cases import Case, draw_range
from .verdicts import Verdict

POINTS = 10
LONGEST = 8  # periods; a longer orbit is found by simulation alone, and alternates with tori and chaos


def window_of(case: Case) -> dict[str, tuple[float, float]]:
    """The case's own range, and one of another parameter."""
    random = case.random("window")
    other = str(random.choice([name for name in case.family.vary if name != case.parameter]))
    return {case.parameter: case.range, other: draw_range(case.family.vary[other], random)}


def sort_of(forced: bool, kind: str, present: tuple[str, ...], periods: int | None) -> tuple[Any, ...]:
    """Without forcing, `find_orbits` cannot know how often a cycle has doubled."""
    if kind in ("torus", "chaos") or (periods or 0) > LONGEST:
        return "irregular", present
    return kind, present, periods if forced else 1


def attractors_at(model: contin.Model, search: float, limit: float) -> Counter[tuple[Any, ...]]:
    orbits, forced = guarded("find_orbits", lambda: contin.find_orbits(model, search=search), limit), bool(model.period)
    return Counter(sort_of(forced, each.kind, each.present, each.periods) for each in orbits.attractors)


def check_chart(case: Case, limit: float, verdict: Verdict) -> None:
    model, window, forced = contin.Model(**case.tables()), window_of(case), case.family.period is not None
    start = time.perf_counter()
    chart = guarded("trace_curves", lambda: contin.trace_curves(model, window), limit)
    verdict.contin_seconds = time.perf_counter() - start
    if not chart.complete:
        verdict.add("partial", chart.notes[0])
    random = case.random("chart points")
    for _ in range(POINTS):
        values = {name: float(random.uniform(*bounds)) for name, bounds in window.items()}
        region = chart.region_at(*values.values())
        kinds = [("periodic" if forced or o.cycle else "equilibrium", o.present, o.periods) for o in region.outcomes]
        listed = Counter(sort_of(forced, *fate) for fate in [*kinds, *region.others])
        for search in (1, 8):  # the chart may know an attractor that a search at one point misses
            found = attractors_at(model.with_values(values), search, limit)
            if any("slide" in note for note in chart.notes):  # neither can follow those solutions, and both say so
                listed, found = (Counter({k: n for k, n in c.items() if k[0] != "unresolved"}) for c in (listed, found))
            if not listed - found:
                break
        differences = {*(listed - found), *(found - listed)}
        unforeseen = differences - {sort_of(forced, *fate) for fate in region.in_parts}
        verdict.counts.update({
            "points": 1,
            "that agree": not differences,
            "that agree but for what is listed as in parts": not unforeseen,
            "that agree in their stable orbits": not {sort[0] for sort in differences} & {"periodic", "equilibrium"},
        })  # fmt: skip
        if unforeseen:
            verdict.add(
                "differs", f"at {values}: only the chart has {[*listed - found]}, and it lacks {[*found - listed]}"
            )
