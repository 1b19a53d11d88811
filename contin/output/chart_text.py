"""A chart in words."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

from contin.output.text import NOUNS, closing, more
from contin.output.words import Alternative, either, fate_in_words, number, outcome, question, table
from contin.results.attractors import Fate
from contin.results.chart import ChartCurve, ChartData, ChartPoint, Region

_ZERO = 1e-8  # of a range
_MOST_OUTCOMES, _MOST_CURVES, _MOST_POINTS, _MOST_NOTES = 8, 10, 12, 6


def _about(chart: ChartData, curve: ChartCurve) -> str:
    noun = "loop of a saddle-node" if curve.loop else NOUNS.get(curve.kind, curve.kind)
    residents = outcome(chart.model, curve.present, curve.periods, curve.cycle)
    signs = set(curve.criticality.tolist()) - {0}
    nature = {(1,): " (supercritical)", (-1,): " (subcritical)", (-1, 1): " (subcritical in parts)"}
    if not chart.model._populated and (not curve.cycle or curve.kind.endswith("clinic")):
        words = noun + f" ({curve.periods} periods)" * (curve.periods > 1)
    else:
        words = f"{curve.invader} invades {residents}" if curve.invader else f"{noun} of {residents}"
    return words + nature.get(tuple(sorted(signs)), "")


def _throughout(region: Region) -> Sequence[Fate]:
    """Its `others`, without those that only parts of it have, unless that would leave it with no attractor."""
    kept = [fate for fate in region.others if fate not in region.in_parts]
    return kept if kept or region.outcomes else region.others


def region_name(chart: ChartData, region: Region) -> str:
    words = [outcome(chart.model, *stable) for stable in region.outcomes]
    words += [fate_in_words(chart.model, fate) for fate in _throughout(region)]
    return either(chart.model, [Alternative(each) for each in words], " or ")


def _spot(chart: ChartData, values: Sequence[float], errors: Sequence[float] = (0, 0), digits: int = 6) -> str:
    values = [
        v if log or abs(v) > _ZERO * (high - low) else 0.0
        for v, (low, high), log in zip(values, chart.ranges, chart.log, strict=True)
    ]
    parts = zip(chart.parameters, values, errors, strict=True)
    return ", ".join(f"{name} = {number(value, error, digits)}" for name, value, error in parts)


def _within(chart: ChartData, region: Region) -> str:
    """Its point, with the fewest digits that keep it well inside."""
    import shapely

    shapes = (shape for each, shape in zip(chart.regions, chart._shapes, strict=False) if each is region)
    own, shape = shapely.Point(chart._shares(region.values)), next(shapes, None)
    room = shape.boundary.distance(own) if shape else math.inf
    for digits in range(3, 10):
        if own.distance(shapely.Point(chart._shares([float(number(v, 0, digits)) for v in region.values]))) < room / 2:
            break
    return _spot(chart, region.values, digits=digits)


def _in_parts(chart: ChartData, regions: Sequence[Region]) -> str:
    fates = dict.fromkeys(fate for region in regions for fate in region.in_parts if fate not in _throughout(region))
    most = chart._settings.get("max_periods", 1)
    words = dict.fromkeys("longer periods" if (f.periods or 0) > most else fate_in_words(chart.model, f) for f in fates)
    return "; in parts " * bool(words) + " or ".join(words)


def _regions(chart: ChartData, most: int) -> list[str]:
    """A row for all the regions that have the same outcomes."""
    groups = defaultdict[str, list[Region]](list)
    for region in sorted(chart.regions, key=lambda region: -region.share):
        groups[region_name(chart, region)].append(region)
    shares = {name: sum(region.share for region in group) for name, group in groups.items()}
    rows = [
        (
            f"{number(100 * shares[name], digits=2)}%",
            name + _in_parts(chart, groups[name]),
            f"around {_within(chart, groups[name][0])}" + ", and elsewhere" * (len(groups[name]) > 1),
        )
        for name in sorted(groups, key=lambda name: -shares[name])
    ]
    return [*table(rows[:most], most), *more(len(rows) - most, "outcome")] or ["  The regions were not reached."]


def _curves(chart: ChartData, most: int) -> list[str]:
    """If there are too many, those that bound the most stable outcomes."""
    ranked = sorted(enumerate(chart.curves), key=lambda entry: (not entry[1].bounds_stable.any(), entry[1].periods))
    rows = [
        (
            str(count),
            _about(chart, c),
            "a closed curve"
            if c.reasons[0] == "closed"
            else f"from {_spot(chart, c.values[0])} to {_spot(chart, c.values[-1])}",
        )
        for count, c in sorted(ranked[:most], key=lambda entry: entry[0])
    ]
    if not rows:
        return ["", "No curve crosses the window." if chart.complete else "No curve was found."]
    return ["", "Curves:", *table(rows, most), *more(len(ranked) - most, "curve")]


def _points(chart: ChartData, most: int) -> list[str]:
    def rank(point: ChartPoint) -> tuple[bool, bool]:
        return point.kind == "turning", not any(chart.curves[k].bounds_stable.any() for k in point.curves)

    shown = sorted(chart.points, key=rank)[:most]
    rows = [
        (
            p.kind + f" in {p.parameter}" * bool(p.parameter),
            _spot(chart, p.values, p.errors, 9),
            f"on curve{'s' * (len(p.curves) > 1)} {', '.join(map(str, p.curves))}",
            ", ".join(f"{name} = {value:.4g}" for name, value in p.coefficients.items()),
        )
        for p in chart.points
        if p in shown
    ]
    return ["", "Special points:", *table(rows, most), *more(len(chart.points) - most, "point")] * bool(rows)


def describe_chart(chart: ChartData, whole: bool = False) -> str:
    ranges = zip(chart.parameters, chart.ranges, strict=True)
    window = " and ".join(f"{name} from {low:.7g} to {high:.7g}" for name, (low, high) in ranges)
    lines = [chart.model.name] * bool(chart.model.name) + [f"{question(chart.model)}, for {window}:"]
    extra = whole * (len(chart.regions) + len(chart.curves) + len(chart.points) + len(chart.notes))
    lines += _regions(chart, _MOST_OUTCOMES + extra) + _curves(chart, _MOST_CURVES + extra)
    lines += _points(chart, _MOST_POINTS + extra)
    return "\n".join(lines + closing(chart.notes, chart.complete, _MOST_NOTES + extra))
