"""Results in words."""

from __future__ import annotations

import math
import textwrap
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from contin.output.persistence import persistence, printed
from contin.output.sensitivities import effective, ranked
from contin.output.words import (
    MOST_ROWS,
    Alternative,
    fate_in_words,
    in_words,
    number,
    outcome,
    outcome_of,
    question,
    stability,
    table,
)
from contin.results.attractors import UNRESOLVED, Attractor, Fate
from contin.results.diagram import DiagramData, PointData
from contin.results.names import names
from contin.results.orbits import OrbitList
from contin.results.outcomes import Cut
from contin.results.trajectory import TrajectoryData
from contin.results.views import ModelView, OrbitView

_MOST_EXPONENTS = 12
_MOST_INTERVALS = 4
_MOST_POINTS, _MOST_ATTRACTORS, _MOST_NOTES = 10, 8, 6
_LINES_OF_ORBITS, _MOST_SENSITIVE = 28, 3
NOUNS = {
    "homoclinic": "homoclinic loop",
    "heteroclinic": "heteroclinic cycle",
    "threshold": "end at a threshold",
    "unbounded": "end at infinity",
    "extinction": "extinction",
    "hopf": "Hopf point",
    "branch": "branch point",
    "torus": "torus point",
    "period-doubling": "period doubling",
}
_LETTERS = {"transcritical": "T", "branch": "BP", "fold": "F", "period-doubling": "PD", "torus": "NS", "hopf": "H"}
_PERMANENCE = {
    True: "Permanent: every population stays away from zero, judging by the orbits and attractors found.",
    False: "Not permanent: from some starts a population dies out, or comes ever closer to it.",
    None: "Whether every population stays away from zero cannot be told.",
}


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


def intervals(diagram: DiagramData, spectrum: list[list[float]], exact: bool = True, whole: bool = False) -> str:
    errors = {value: error for o in diagram.outcomes for value, error in zip(o.interval, o.errors, strict=True)}
    errors = {point.value: point.error for point in diagram.points} if exact else errors
    shown = spectrum if whole else sorted(sorted(spectrum, key=lambda ends: ends[0] - ends[1])[:_MOST_INTERVALS])
    narrower = len(spectrum) - len(shown)
    shown = [[v if abs(v) > 1e-6 * errors.get(v, 0.0) else 0.0 for v in ends] for ends in shown]
    ends = sorted({value for interval in shown for value in interval})
    texts = dict(zip(ends, printed([Cut(value, errors.get(value, 0.0)) for value in ends], 9), strict=True))
    parts = [f"[{texts[low]}, {texts[high]}]" for low, high in shown]
    return " and ".join(parts + [f"{narrower} narrower"] * (narrower > 0)) or "empty"


def happening(point: PointData) -> str:
    model = point._table.question.model
    cycle = model.period is None and point._table[point._row].period is not None
    where = outcome(model, point.present, point.periods, cycle)
    if point.kind == "transcritical":
        what = f"{point.invader} invades {where}" if point.present else f"{point.invader} can establish itself"
    elif point.kind == "end":
        through = {None: "", "heteroclinic": " (a heteroclinic cycle)"}.get(point.loop, f" (a loop of a {point.loop})")
        return f"the branch {'with' if model._populated else 'of'} {where} ends: {point.reason}{through}"
    else:
        what = f"{NOUNS.get(point.kind, point.kind)} of {where}"
    details = [point.criticality] if point.criticality else []
    if point.direction is not None and math.isfinite(point.direction) and point.criticality != "degenerate":
        details.append(f"Δp = {point.direction:.6g}")
    if point.lyapunov is not None:
        details.append(f"first Lyapunov coefficient {point.lyapunov:.5g}")
    return what + f" ({', '.join(details)})" * bool(details)


def more(count: int, what: str) -> list[str]:
    return [f"  and {count} more {what}{'s' * (count > 1)}, which --all lists"] * (count > 0)


def closing(notes: Sequence[str], complete: bool, most: int = MOST_ROWS) -> list[str]:
    """The last note, on the search, is always shown."""
    lines = [f"Note: {note}." for note in notes]
    shown = [*lines[:most], *more(len(lines) - most - 1, "note"), *lines[most:][-1:]]
    return ["", *["This result is partial."] * (not complete), *shown]


def describe_diagram(diagram: DiagramData, averaged: DiagramData | None = None, whole: bool = False) -> str:
    both = [diagram] if averaged is None else [diagram, averaged]
    low, high = diagram.range
    lines = [diagram.model.name] * bool(diagram.model.name)
    lines += [f"{question(diagram.model)} as {diagram.parameter} goes from {low:.7g} to {high:.7g}:"]
    rows = [(f"{start} to {stop}", *words) for start, stop, *words in persistence(both, whole)]
    lines += table([("", "Seasonal", "Averaged")] * (len(both) - 1) + rows, len(rows) + 1)
    if diagram.model._populated:
        coexistence, spectrum, stable = (
            "; averaged: ".join(intervals(d, getattr(d, key), key != "coexistence", whole) for d in both)
            for key in ("coexistence", "spectrum", "stable_spectrum")
        )
        everyone = names(diagram.model._orbit_states)
        differs = any(d.coexistence != d.stable_spectrum for d in both)
        lines += ["", *[f"Coexistence, on an attractor of any kind: {coexistence}"] * differs]
        lines += [f"Spectrum, where there is an orbit with {everyone}: {spectrum}", f"Stable spectrum: {stable}"]
    lines += _special_points(diagram, "Special points:", whole)
    lines += _reproduction_along(diagram, whole) + _sensitivities(diagram, whole)
    notes = list(diagram.notes)
    if averaged is not None:
        lines += _special_points(averaged, "Special points of the averaged model:", whole)
        notes[-1:-1] = [f"in the averaged model, {note}" for note in averaged.notes[:-1] if note not in notes]
    return "\n".join(lines + closing(notes, all(d.complete for d in both), len(notes) if whole else _MOST_NOTES))


def foremost_points(diagram: DiagramData) -> list[PointData]:
    """The special points, for when there are too many to show: first those that bound wide stable stretches."""
    widths = dict.fromkeys((point.id for point in diagram.points), 0.0)
    for segment in diagram.segments:
        for end in segment.ends if segment.stable else ():
            widths[end] += segment.interval[1] - segment.interval[0]
    special = (point for point in diagram.points if point.reason != "range")
    return sorted(special, key=lambda p: (not widths[p.id], p.kind != "transcritical", -widths[p.id], p.periods))


def _located(value: float, error: float) -> str:
    """An error that leaves only a few digits shows its own too."""
    return number(value, error / 10 if 1e-3 * abs(value) < error < abs(value) else error)


def _special_points(diagram: DiagramData, title: str, whole: bool) -> list[str]:
    tags, special = labels(diagram), foremost_points(diagram)
    shown = special if whole or len(special) <= _MOST_POINTS + 1 else special[:_MOST_POINTS]
    entries = [(p.value, p.error, tags.get(p.id, ""), happening(p)) for p in shown]
    for value, error, invader, kind, present in diagram.invasions:
        entries.append(
            (value, error, "", f"{invader} invades {fate_in_words(diagram.model, Fate(kind, present, None))}")
        )
    entries.sort(key=lambda entry: entry[0])
    rows = [(tag, _located(value, error), f"± {error:.0e}", what) for value, error, tag, what in entries]
    return ["", title, *table(rows, len(rows)), *more(len(special) - len(shown), "point")] if rows else []


def _reproduction_along(diagram: DiagramData, whole: bool) -> list[str]:
    """At the ends of each segment that lacks an invader; those with the most states first."""
    rows, forced = [], diagram.model.period is not None
    for segment in sorted(diagram.segments, key=lambda s: -len(s.present)) if diagram._question.r0 else ():
        for name, numbers in segment.reproduction.items():
            if np.any(np.array(numbers) > 0):
                both = segment.interval, numbers, segment.averaged_reproduction[name]
                span, periodic, constant = (f"{_finite(row[0])} to {_finite(row[-1])}" for row in both)
                ends, inner = (numbers[0], numbers[-1]), np.array(numbers)[np.isfinite(numbers)]
                periodic += f", down to about {inner.min():.3g}" if np.any(inner < 0.999 * min(ends)) else ""
                periodic += f", up to about {inner.max():.3g}" if np.any(inner > 1.001 * max(ends)) else ""
                where = f"{name} on {outcome_of(diagram.model, segment)}"
                rows.append((where, span, periodic, *[constant] * forced))
    heading = ("", diagram.parameter, "R0", *["with constant coefficients"] * forced)
    shown = rows if whole else rows[:_MOST_POINTS]
    lines = [*table([heading, *shown], len(rows) + 1), *more(len(rows) - len(shown), "row")]
    return ["", f"R0, from {', '.join(diagram._question.r0)}:", *lines] * bool(rows)


def _finite(value: float) -> str:
    return f"{value + 0.0:.6g}" if math.isfinite(value) else "infinite" if value > 0 else "none"


def sensitive_points(diagram: DiagramData) -> list[tuple[PointData, str]]:
    """The foremost first, each with a title."""
    tags = labels(diagram)
    return [
        (p, f"{tags[p.id]}, {diagram.parameter} = {number(p.value, p.error, 7)}: {happening(p).partition(' (s')[0]}")
        for p in foremost_points(diagram)
        if p.sensitivity is not None
    ]


def _sensitivities(diagram: DiagramData, whole: bool) -> list[str]:
    points, lines = sensitive_points(diagram), []
    shown = points if whole else [each for each in points if effective(each[0])][:_MOST_SENSITIVE] or points[:1]
    for point, title in shown:
        moving = effective(point)
        rows = [
            (name, _finite(rate), _finite(share)) for name, rate, share in moving[: None if whole else _MOST_POINTS]
        ]
        lines += ["", f"Sensitivity of {title}", *table([("", "derivative", "elasticity"), *rows] * bool(rows), 10**6)]
        lines += more(len(moving) - len(rows), "parameter")
        rest = [row for row in ranked(point) if row not in moving]
        for words, defined in (("no effect", True), ("no derivative, since a change splits or removes it", False)):
            if group := [name for name, rate, _ in rest if (rate == rate) == defined]:
                lines.append(
                    f"  {words}: {textwrap.shorten(', '.join(group), 10**6 if whole else 70, placeholder=' ...')}"
                )
    return lines + [f"\n{line.strip()}" for line in more(len(points) - len(shown), "point")]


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
    if len(shown) > MOST_ROWS:  # the outputs sum a large model up, so they must not be cut off
        shown.sort(key=orbit.states.__contains__)
    if orbit.period is None:
        rows = [(name, f"{orbit.mean[name]:.7g}") for name in shown]
    else:
        starts = {name: float(value) for name, value in orbit.outputs(0.0).items()}
        columns = {"mean": orbit.mean, "min": orbit.min, "max": orbit.max, "initially": orbit.initial | starts}
        times, rows = {"min": orbit.trough_time, "max": orbit.peak_time}, []
        for name in shown:
            cells = {
                k: f"{k} {number(values[name], 1e-9 * -min(columns['min'][name], 0), 7)}"
                for k, values in columns.items()
            }
            for key in (key for key in times if math.isfinite(times[key][name])):
                cells[key] += f" at t = {number(times[key][name], 1e-6 * orbit.period, 4)}"
            rows.append((name, *cells.values()))  # type: ignore[arg-type]
    lines += table(rows)
    span = "unit of time" if model.period is None else "forcing period"
    lines += [f"  {name} gains {gain:.9g} in each {span}" for name, gain in orbit.gain.items()]
    lines += [f"  {name} gains {count} turn{'s' * (abs(count) != 1)}" for name, count in orbit.turns.items() if count]
    if exponents := [f"{exponent:.6g}" for exponent in orbit._first_exponents[:_MOST_EXPONENTS]]:
        further = len(orbit._first_exponents) > _MOST_EXPONENTS or len(orbit.states) > _MOST_EXPONENTS + 1
        lines.append(f"  exponents {', '.join(exponents)}" + ", ..." * further)
    for verb, sign in (("can invade", 1), ("cannot invade", -1)):
        if rates := [f"{name} ({rate:+.6g})" for name, rate in orbit.invasion.items() if (rate > 0) == (sign > 0)]:
            lines.append(f"  {verb}: {', '.join(rates)}")
    for name, r0 in orbit.reproduction.items():
        constant = f" (with constant coefficients {_finite(orbit.averaged_reproduction[name])})"
        lines += [f"  R0 of {name}: {_finite(r0)}" + constant * (model.period is not None)] * (r0 == r0)
    return lines


def _estimate(value: float, error: float) -> str:
    return f"{number(value, 0.1 * error, 7)} ± {error:.1g}"


def _describe_attractor(model: ModelView, attractor: Attractor) -> list[str]:
    """One that is no orbit."""
    errors = attractor.errors
    lines = [f"{fate_in_words(model, attractor._fate)}:"]
    rows = [
        (name, f"mean {_estimate(mean, errors['mean'][name])}" if mean < math.inf else "grows without bound")
        for name, mean in attractor.mean.items()
        if mean == mean and (name in attractor.present or not model._populated)
    ]
    lines += table(rows)
    if math.isfinite(attractor.lyapunov):
        lines.append(f"  largest Lyapunov exponent {_estimate(attractor.lyapunov, errors['lyapunov'])}")
    if rates := [f"{name} ({_estimate(rate, errors['invasion'][name])})" for name, rate in attractor.invasion.items()]:
        lines.append(f"  cannot invade: {', '.join(rates)}")
    return lines if len(lines) > 1 else []


def _as_alternative(model: ModelView, orbit: OrbitView) -> Alternative:
    means, lows, highs = (
        np.array([values[name] for name in orbit.states]) for values in (orbit.mean, orbit.min, orbit.max)
    )
    return Alternative(outcome_of(model, orbit) + " (neutral)" * orbit.neutral, means, highs - lows)


def _shares(model: ModelView, attractors: Sequence[Attractor], most: int) -> list[str]:
    """With the mean of the state that tells them apart best."""
    means = np.nan_to_num([[a.mean[name] for name in model._orbit_states] for a in attractors], posinf=0.0)
    sizes = np.abs(means).max(axis=0) + 1e-300
    telling = model._orbit_states[int((np.ptp(means, axis=0) / np.maximum(sizes, 1e-9 * sizes.max())).argmax())]
    rows = [
        (
            f"{a.share:.0%} ± {a.errors['share']:.0%}",
            fate_in_words(model, a._fate),
            f"mean {telling} {number(a.mean[telling], a.errors['mean'][telling], 4)}"
            if math.isfinite(a.mean[telling])
            else "",
        )
        for a in attractors[:most]
    ]
    if len({row[1:] for row in rows}) < len(rows):
        starts = (", ".join(f"{name} {value:.4g}" for name, value in [*a.initial.items()][:3]) for a in attractors)
        rows = [(*row[:2], f"through {start}") for row, start in zip(rows, starts, strict=False)]
    return ["", "Shares of the starts:", *table(rows, most), *more(len(attractors) - most, "attractor")]


def describe_orbits(orbits: OrbitList[Any], whole: bool = False) -> str:
    model, attractors = orbits.model, orbits.attractors
    reached = [attractor.present for attractor in attractors if attractor not in orbits._others]
    kept = [
        orbit for orbit in orbits if orbit.stable or orbit.neutral or (orbit.undecided and orbit.present in reached)
    ]
    others = [
        a for a in attractors if a in orbits._others and not (a.kind == UNRESOLVED and any(o.neutral for o in kept))
    ]
    alternatives = [_as_alternative(model, orbit) for orbit in kept]
    alternatives += [Alternative(fate_in_words(model, a._fate), np.array([*a.mean.values()])) for a in others]
    lines = [model.name] * bool(model.name) + [f"{question(model)}: {in_words(model, alternatives)}"]
    lines += [_PERMANENCE[orbits.permanent]] * model._populated
    if len(attractors) > 1 and attractors[0].share > 0:
        lines += _shares(model, attractors, len(attractors) if whole else _MOST_ATTRACTORS)
    ordered, room = kept + [orbit for orbit in orbits if orbit not in kept], len(lines) + _LINES_OF_ORBITS
    for details in filter(None, (_describe_attractor(model, attractor) for attractor in others)):
        lines += ["", *details]
    for count, orbit in enumerate(ordered):
        if count and len(lines) >= room - 3 and not whole:
            lines += ["", more(len(ordered) - count, "orbit")[0].strip()]
            break
        lines += ["", *_describe_orbit(model, orbit)]
    return "\n".join(lines + closing(orbits.notes, orbits.complete, len(orbits.notes) if whole else _MOST_NOTES))


def describe_trajectory(trajectory: TrajectoryData) -> str:
    count = len(trajectory.t)
    shown = sorted({round(k * (count - 1) / 10) for k in range(11)}) if count else []
    columns = {"t": trajectory.t, **trajectory._series}
    rows = [[f"{column[k]:.7g}" for column in columns.values()] for k in shown]
    lines = [trajectory.model.name] * bool(trajectory.model.name) + table([list(columns), *rows])
    lines += [f"  ({len(shown)} of {count} times)"] * (len(shown) < count)
    return "\n".join(lines + closing(trajectory.notes, trajectory.complete) * bool(trajectory.notes))
