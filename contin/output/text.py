"""Results in words."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from contin.results.chart import ChartCurve, ChartData, Region
from contin.results.diagram import DiagramData, PointData, SegmentData
from contin.results.orbits import OrbitList
from contin.results.trajectory import TrajectoryData
from contin.results.views import ModelView, OrbitView

_MOST_ROWS = 40
_NOUNS = {"hopf": "Hopf point", "branch": "branch point", "torus": "torus point", "period-doubling": "period doubling"}
_LETTERS = {"transcritical": "T", "branch": "BP", "fold": "F", "period-doubling": "PD", "torus": "NS", "hopf": "H"}


def number(value: float, error: float = 0.0, digits: int = 9) -> str:
    """With no more digits than the error leaves."""
    if abs(value) <= error:
        return "0"
    if error > 0 and math.isfinite(value):
        digits = max(2, min(digits, math.floor(math.log10(abs(value))) - math.floor(math.log10(error))))
    return f"{float(f'{value:.{digits}g}'):.12g}"


def names(present: Sequence[str]) -> str:
    return ", ".join(present) or "nothing"


def stability(thing: SegmentData | OrbitView) -> str:
    return "stable" if thing.stable else "neutral" if thing.neutral else "undecided" if thing.undecided else "unstable"


def table(rows: Sequence[Sequence[str]], most: int = _MOST_ROWS) -> list[str]:
    shown = rows[:most]
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    lines = ["  " + "   ".join(cell.ljust(w) for cell, w in zip(row, widths, strict=True)).rstrip() for row in shown]
    return lines + [f"  and {len(rows) - most} more, which --json lists"] * (len(rows) > most)


def labels(diagram: DiagramData) -> dict[int, str]:
    """A short name for each special point. Those where the last state comes in are μ1, μ2 and so on."""
    counts: Counter[str] = Counter()
    found = {}
    everyone = {end for s in diagram.segments if len(s.present) == len(diagram.model._orbit_states) for end in s.ends}
    for point in diagram.points:
        if point.kind != "end":
            letter = (
                "μ" if point.kind == "transcritical" and point.id in everyone else _LETTERS.get(point.kind, point.kind)
            )
            counts[letter] += 1
            found[point.id] = f"{letter}{counts[letter]}"
    return found


def outcome(model: ModelView, present: Sequence[str], periods: int, cycle: bool) -> str:
    """Who is present; or, in a model without populations, what kind of orbit it is."""
    lap = "a cycle" if periods == 1 else f"{'an' if periods == 8 else 'a'} {periods}-fold cycle"
    if model._populated:
        return names(present) + (f" (on {lap})" if cycle else f" (every {periods} periods)" * (periods > 1))
    if not present:
        return "the zero solution"
    if model.period is None:
        return lap if cycle else "an equilibrium"
    return "a periodic orbit" if periods == 1 else f"an orbit of {periods} periods"


def outcome_of(model: ModelView, thing: SegmentData | OrbitView) -> str:
    resting = thing.equilibrium if isinstance(thing, SegmentData) else thing.period is None
    turns = ", ".join(f"{name} {count:+d}" for name, count in thing.turns.items() if count)
    return outcome(
        model, thing.present, thing.periods, model.period is None and not resting
    ) + f" (turns: {turns})" * bool(turns)


def _question(model: ModelView) -> str:
    return "Who persists" if model._populated else "What is stable"


def _alternatives(outcomes: Sequence[str], separator: str) -> str:
    parts = [name if count == 1 else f"{name} in {count} ways" for name, count in Counter(outcomes).items()]
    return separator.join(parts) or "no stable orbit found"


def in_words(outcomes: Sequence[str]) -> str:
    """The stable outcomes that exist side by side."""
    return _alternatives(outcomes, "  or  ") + (", depending on the start" if len(outcomes) > 1 else "")


def _boundaries(points: Sequence[PointData], bounds: Sequence[float]) -> list[tuple[str, float, float]]:
    """In order, each with its text and the least and greatest value in it. Points that cannot be told apart are one."""
    groups: list[list[tuple[float, float]]] = []
    for value, error in sorted([*((p.value, p.error) for p in points), *((bound, 0.0) for bound in bounds)]):
        last, doubt = groups[-1][-1] if groups else (-math.inf, 0.0)
        if value - last > min(error, doubt) and number(value, error, 7) != number(last, doubt, 7):
            groups.append([])
        groups[-1].append((value, error))
    return [(number(*min(group, key=lambda end: end[1]), 7), group[0][0], group[-1][0]) for group in groups]


def persistence(diagrams: Sequence[DiagramData]) -> list[tuple[str, ...]]:
    """The range cut into intervals: each one's ends, and then its stable outcomes in each diagram."""
    kept = [[s for s in diagram.segments if s.stable or s.neutral] for diagram in diagrams]
    points = [d.points[end] for d, segments in zip(diagrams, kept, strict=True) for s in segments for end in s.ends]
    ends = _boundaries(points, diagrams[0].range)
    rows: list[tuple[str, ...]] = []
    for (start, _, low), (stop, high, _) in itertools.pairwise(ends):
        words = tuple(
            in_words(
                [
                    outcome_of(diagram.model, s) + " (neutral)" * s.neutral
                    for s in segments
                    if s.interval[0] < 0.5 * (low + high) < s.interval[1]
                ]
            )
            for diagram, segments in zip(diagrams, kept, strict=True)
        )
        if rows and rows[-1][2:] == words:
            start = rows.pop()[0]
        rows.append((start, stop, *words))
    return rows


def intervals(diagram: DiagramData, spectrum: list[list[float]]) -> str:
    errors = {point.value: point.error for point in diagram.points}
    return (
        " and ".join(f"[{', '.join(number(v, errors.get(v, 0.0)) for v in interval)}]" for interval in spectrum)
        or "empty"
    )


def happening(point: PointData) -> str:
    model = point._table.question.model
    cycle = not model._populated and model.period is None and point._table[point._row].period is not None
    where = outcome(model, point.present, point.periods, cycle)
    if point.kind == "transcritical":
        what = f"{point.invader} invades {where}" if point.present else f"{point.invader} can establish itself"
    elif point.kind == "end":
        return f"the branch {'with' if model._populated else 'of'} {where} ends: {point.reason}"
    else:
        what = f"{_NOUNS.get(point.kind, point.kind)} of {where}"
    details = [point.criticality] if point.criticality else []
    if point.direction is not None and math.isfinite(point.direction) and point.criticality != "degenerate":
        details.append(f"Δp = {point.direction:.6g}")
    if point.lyapunov is not None:
        details.append(f"first Lyapunov coefficient {point.lyapunov:.5g}")
    return what + f" ({', '.join(details)})" * bool(details)


def closing(notes: Sequence[str], complete: bool) -> list[str]:
    return ["", *["This result is partial."] * (not complete), *(f"Note: {note}." for note in notes[:_MOST_ROWS])]


def describe_diagram(diagram: DiagramData, averaged: DiagramData | None = None) -> str:
    both = [diagram] if averaged is None else [diagram, averaged]
    low, high = diagram.range
    lines = [diagram.model.name] * bool(diagram.model.name)
    lines += [f"{_question(diagram.model)} as {diagram.parameter} goes from {low:.7g} to {high:.7g}:"]
    rows = [(f"{start} to {stop}", *words) for start, stop, *words in persistence(both)]
    lines += table([("", "Seasonal", "Averaged")] * (len(both) - 1) + rows)
    spectra = [
        "; averaged: ".join(intervals(d, getattr(d, key)) for d in both) for key in ("spectrum", "stable_spectrum")
    ]
    if diagram.model._populated:
        lines += ["", f"Spectrum, where there is an orbit with {names(diagram.model._orbit_states)}: {spectra[0]}"]
        lines += [f"Stable spectrum: {spectra[1]}"]
    lines += _special_points(diagram, "Special points:")
    notes = list(diagram.notes)
    if averaged is not None:
        lines += _special_points(averaged, "Special points of the averaged model:")
        notes += [f"in the averaged model, {note}" for note in averaged.notes if note not in notes]
    return "\n".join(lines + closing(notes, all(d.complete for d in both)))


def foremost_points(diagram: DiagramData) -> list[PointData]:
    """The special points, for when there are too many to show: first those that bound a stable outcome."""
    touching = {end for segment in diagram.segments if segment.stable for end in segment.ends}
    return sorted((p for p in diagram.points if p.reason != "range"), key=lambda p: (p.id not in touching, p.periods))


def _special_points(diagram: DiagramData, title: str) -> list[str]:
    tags, special = labels(diagram), foremost_points(diagram)
    shown = sorted(special[:_MOST_ROWS], key=lambda point: point.value)
    rows = [(tags.get(p.id, ""), number(p.value, p.error), f"± {p.error:.0e}", happening(p)) for p in shown]
    return ["", title, *table(rows + [("",) * 4] * (len(special) - len(rows)))] if rows else []


def _describe_orbit(model: ModelView, orbit: OrbitView) -> list[str]:
    shown = [
        name for name in model._measured if name in orbit.present or name not in orbit.states or not model._populated
    ]
    shown = [name for name in shown if math.isfinite(orbit.mean[name])]
    rhythm = "equilibrium" if orbit.period is None else f"period {orbit.period:.9g}"
    lines = [
        f"{names(orbit.present) if model._populated else 'Orbit'}: {stability(orbit)}, {rhythm}"
        + f" ({orbit.periods} forcing periods)" * (orbit.periods > 1)
    ]
    if orbit.period is None:
        rows = [(name, f"{orbit.mean[name]:.7g}") for name in shown]
    else:
        starts = {name: float(value) for name, value in orbit.outputs(0.0).items()}
        columns = {"mean": orbit.mean, "min": orbit.min, "max": orbit.max, "at t = 0": orbit.initial | starts}
        rows = [
            (
                name,
                *(
                    f"{title} {number(values[name], 1e-9 * -min(orbit.min[name], 0), 7)}"
                    for title, values in columns.items()
                ),
            )  # type: ignore[misc]
            for name in shown
        ]
    lines += table(rows)
    span = "unit of time" if model.period is None else "forcing period"
    lines += [f"  {name} gains {gain:.9g} in each {span}" for name, gain in orbit.gain.items()]
    lines += [f"  {name} gains {count} turn{'s' * (abs(count) != 1)}" for name, count in orbit.turns.items() if count]
    if exponents := [f"{exponent:.6g}" for exponent in orbit.exponents[:12]]:
        lines.append(f"  exponents {', '.join(exponents)}" + ", ..." * (len(orbit.exponents) > 12))
    for verb, sign in (("can invade", 1), ("cannot invade", -1)):
        if rates := [f"{name} ({rate:+.6g})" for name, rate in orbit.invasion.items() if (rate > 0) == (sign > 0)]:
            lines.append(f"  {verb}: {', '.join(rates)}")
    return lines


def describe_orbits(orbits: OrbitList[Any]) -> str:
    kept = [orbit for orbit in orbits if orbit.stable or orbit.neutral]
    outcomes = [outcome_of(orbits.model, o) + " (neutral)" * o.neutral for o in kept]
    lines = [orbits.model.name] * bool(orbits.model.name) + [f"{_question(orbits.model)}: {in_words(outcomes)}"]
    ordered = kept + [orbit for orbit in orbits if orbit not in kept]
    for orbit in ordered[:_MOST_ROWS]:
        lines += ["", *_describe_orbit(orbits.model, orbit)]
    lines += ["", f"and {len(ordered) - _MOST_ROWS} more, which --json lists"] * (len(ordered) > _MOST_ROWS)
    return "\n".join(lines + closing(orbits.notes, orbits.complete))


def describe_trajectory(trajectory: TrajectoryData) -> str:
    count = len(trajectory.t)
    shown = sorted({round(k * (count - 1) / 10) for k in range(11)}) if count else []
    columns = {"t": trajectory.t, **trajectory._series}
    rows = [[f"{column[k]:.7g}" for column in columns.values()] for k in shown]
    lines = [trajectory.model.name] * bool(trajectory.model.name) + table([list(columns), *rows])
    lines += [f"  ({len(shown)} of {count} times)"] * (len(shown) < count)
    return "\n".join(lines + closing(trajectory.notes, trajectory.complete) * bool(trajectory.notes))


def _about(chart: ChartData, curve: ChartCurve) -> str:
    noun, residents = _NOUNS.get(curve.kind, curve.kind), outcome(chart.model, curve.present, curve.periods, False)
    if not chart.model._populated:
        return noun + f" ({curve.periods} periods)" * (curve.periods > 1)
    return f"{curve.invader} invades {residents}" if curve.invader else f"{noun} of {residents}"


def region_name(chart: ChartData, region: Region) -> str:
    return _alternatives([outcome(chart.model, *stable) for stable in region.outcomes], " or ")


def describe_chart(chart: ChartData) -> str:
    def spot(values: Sequence[float], errors: Sequence[float] = (0, 0), digits: int = 6) -> str:
        parts = zip(chart.parameters, values, errors, strict=True)
        return ", ".join(f"{name} = {number(value, error, digits)}" for name, value, error in parts)

    window = " and ".join(
        f"{name} from {low:.7g} to {high:.7g}" for name, (low, high) in zip(chart.parameters, chart.ranges, strict=True)
    )
    lines = [chart.model.name] * bool(chart.model.name) + [f"{_question(chart.model)}, for {window}:"]
    regions = sorted(chart.regions, key=lambda region: -region.share)
    lines += table(
        [
            (f"{number(100 * r.share, digits=2)}%", region_name(chart, r), f"around {spot(r.values, digits=3)}")
            for r in regions
        ]
    )
    curves = [
        (
            str(count),
            _about(chart, c),
            "a closed curve" if c.reasons[0] == "closed" else f"from {spot(c.values[0])} to {spot(c.values[-1])}",
        )
        for count, c in enumerate(chart.curves)
    ]
    lines += ["", "Curves:", *table(curves)] if curves else ["", "No curve crosses the window."]
    points = [
        (p.kind + f" in {p.parameter}" * bool(p.parameter), spot(p.values, p.errors, 9), f"on curve {p.curve}")
        for p in chart.points
    ]
    lines += ["", "Special points:", *table(points)] * bool(points)
    return "\n".join(lines + closing(chart.notes, chart.complete))
