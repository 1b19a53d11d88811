"""The regions into which curves cut a window, and what attracts in each."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from contin.charts.junctions import REACH
from contin.charts.slices import Slice
from contin.charts.spots import HETEROCLINIC, HOMOCLINIC
from contin.charts.survey import Survey
from contin.charts.traces import ON_CURVE, Trace
from contin.charts.visits import Core, Visit, shared_slices
from contin.diagrams.explorer import Explorer
from contin.native.arrays import Matrix, Vector
from contin.orbits.shooting import CYCLE
from contin.results.attractors import PERIODIC, TORUS, UNRESOLVED, Fate
from contin.results.chart import Outcome, Region, Shape, resampled, stretches
from contin.results.outcomes import fates_of

_GAP = 0.6 * ON_CURVE  # half the width of a cut, which closes the gaps between curves that all but meet
_SMALLEST = 10 * ON_CURVE**2  # of the window's area, between the cuts
_LARGE = 0.01  # the share of regions that are checked against each other
_BESIDE, _LONG_BORDER = 6 * ON_CURVE, 25  # how near to a curve they must come, at how many places ON_CURVE apart


def partition(lines: Iterable[Matrix]) -> tuple[list[Shape], list[Core]]:
    """Cut the unit square along polylines. Gives each region, and its core."""
    import shapely

    square = shapely.box(0, 0, 1, 1)
    cuts = shapely.union_all(
        [shapely.LineString(line).buffer(_GAP, quad_segs=2) for line in lines] or [shapely.Polygon()]
    )
    parts = [part for part in shapely.get_parts(square - cuts) if part.area > _SMALLEST]
    radii = ((part, shapely.maximum_inscribed_circle(part, 0.1 * _GAP)) for part in parts)
    cores = [Core(np.array(radius.coords[0]), radius.length, part.buffer(-radius.length / 2)) for part, radius in radii]
    with np.errstate(divide="ignore", invalid="ignore"):  # which GEOS may do on its way
        grown = [part.buffer(_GAP, join_style="mitre").simplify(0.05 * _GAP) for part in parts]
    # Mitres can leave a sliver within the outline, which is then no valid shape.
    return [shapely.make_valid(shape, method="structure", keep_collapsed=False) & square for shape in grown], cores


def _overshooting(line: Matrix) -> Matrix:
    """A little longer at both ends, so that curves that end on each other leave no gap."""
    if len(line) < 2:
        return np.vstack([line, line])
    tips = [
        end + 3e-3 * (end - inner) / (np.abs(end - inner).max() + 1e-300) for end, inner in (line[:2], line[:-3:-1])
    ]
    return np.clip(np.vstack([tips[0], line, tips[1]]), 0, 1)


def _borders(trace: Trace) -> list[Matrix]:
    """The stretches of a curve at which a stable outcome begins or ends, in shares."""
    unknowns, steps = trace.to_its_ends()
    line, bounding = trace.window.shares(unknowns), [trace.bounds_stable(step) for step in steps]
    return [_overshooting(part) for part, flag in stretches(line, bounding) if flag]


def _sequels(trace: Trace, traces: list[Trace]) -> Iterator[Matrix]:
    """A border that ends on a loop in no point goes on along the loop's curve, too near to be told from it."""
    window = trace.window
    loops = [window.shares(each.polyline) for each in traces if each.sort.kind in (HOMOCLINIC, HETEROCLINIC)]
    for end in (0, 1) if loops else ():
        if trace.reasons[end] == "infinite-period" and trace.bounds_stable((len(trace.spots) - 2) * end):
            tip = window.shares(trace.spots[-end].unknowns)
            for loop in loops:
                places = resampled(loop, ON_CURVE)
                gaps = np.linalg.norm(places - tip, axis=1)
                if gaps.min() < REACH:
                    yield from (_overshooting(loop), np.array([tip, places[gaps.argmin()]]))


def _visit_within(core: Core, visits: list[Visit]) -> Visit | None:
    import shapely

    return next((visit for visit in visits[::-1] if shapely.contains_xy(core.inner, *visit.point)), None)


def _region_at(explorer: Explorer, at: float, values: Vector) -> Region:
    here = [edge for edge in explorer.graph.edges if edge.interval[0] <= at < edge.interval[1] and edge.stable]
    outcomes = tuple(sorted(Outcome(edge.present, edge.periods, edge.form.kind == CYCLE) for edge in here))
    others = [fate for sample in explorer.census.samples if sample.value == at for fate in fates_of(sample)]
    return Region(outcomes, tuple(values.tolist()), 0.0, tuple(others))


class Regions:
    """`shapes` has the outline of each that is `listed`."""

    def __init__(self, survey: Survey) -> None:
        self._survey, self.visits = survey, list[Visit]()
        self.listed, self.shapes = list[Region](), list[Shape]()

    def cut(self) -> None:
        traces = self._survey.traces
        borders = [_borders(trace) for trace in traces]
        lines = (line for trace, own in zip(traces, borders, strict=True) for line in (*own, *_sequels(trace, traces)))
        shapes, cores = partition([*lines, *self._survey.window.swaps])
        valid = [each for each in self.visits if all(map(each.has_seen, itertools.chain(*borders[each.curves :])))]
        earlier = [_visit_within(core, valid) for core in cores]
        fresh = iter(self._visit([core for core, visit in zip(cores, earlier, strict=True) if visit is None]))
        found = zip([(visit or next(fresh)).region for visit in earlier], shapes, strict=True)
        whole = sum(shape.area for shape in shapes)
        self.listed = [self._with_samples(replace(each, share=shape.area / whole), shape) for each, shape in found]
        self.shapes = shapes
        for trace in traces:
            self._add_heirs(trace)

    def _add_heirs(self, trace: Trace) -> None:
        """A supercritical curve leaves an attractor beyond it, though perhaps on a strip too thin for any sample."""
        if trace.name == "torus":
            heir = Fate(TORUS, trace.present, None)
        elif trace.name == "period-doubling" and 2 * trace.periods > self._survey.effort.max_periods:
            heir = Fate(PERIODIC, trace.present, 2 * trace.periods)
        else:
            return
        unknowns, steps = trace.to_its_ends()
        gentle = [trace.bounds_stable(step) and trace.criticality(step) > 0 for step in steps]
        parent = Outcome(trace.present, trace.periods, trace.sort.form.kind == CYCLE)
        for line in (line for line, flag in stretches(trace.window.shares(unknowns), gentle) if flag and len(line) > 1):
            for pair in self._pairs_along(line):
                fewer, more = sorted(pair, key=lambda k: self.listed[k].outcomes.count(parent))
                region = self.listed[fewer]
                beyond = region.outcomes.count(parent) < self.listed[more].outcomes.count(parent)
                known = {each.present for each in region.outcomes if each.periods == heir.periods}
                if beyond and heir.present not in known | {fate.present for fate in region.others + region.in_parts}:
                    self.listed[fewer] = replace(region, in_parts=(*region.in_parts, heir))

    def _with_samples(self, region: Region, shape: Shape) -> Region:
        """No curve marks where an attractor ends that is no orbit, so all the census's samples in a region count."""
        import shapely

        places = self._survey.window.shares(np.reshape([place for place, _ in self._survey.slices.samples], (-1, 2)))
        seen = [
            fates_of(sample)
            for _, sample in itertools.compress(self._survey.slices.samples, shapely.contains_xy(shape, places))
        ]
        if not seen:
            return region
        usual = Counter(seen).most_common(1)[0][0]
        slow = any(fate.kind == UNRESOLVED for fate in region.others)  # as beside a resonance
        some = set.union(*map(set, seen)) - set.intersection(*map(set, seen))
        kept = [fate for fate in some if fate.kind != UNRESOLVED and self._has_no_border(fate)]
        in_parts = tuple(sorted(kept, key=lambda fate: (fate.periods or 0, fate.kind, fate.present)))
        return replace(region, others=usual if slow and usual else region.others, in_parts=in_parts)

    def _has_no_border(self, fate: Fate) -> bool:
        """An orbit's stability ends on a curve, unless it is too long to follow or the rates have no slope on it."""
        if fate.periods is None or fate.periods > self._survey.effort.max_periods:
            return True
        return self._survey.window.setting.family.defies_rates(fate.present)

    def _visit(self, cores: list[Core]) -> list[Visit]:
        """By a slice through each, with the orbits of all the curves that cross it and a census at the point."""
        window, curves, found = self._survey.window, len(self._survey.traces), dict[int, Visit]()
        plans = [{k: np.array([x, height]) for k, x in places.items()} for height, places in shared_slices(cores)]
        places = [window.unknowns(np.array([*plan.values()])) for plan in plans]
        explorers = self._survey.slices.through([Slice(each[0], 1, each[:, 0].tolist()) for each in places])
        for explorer, plan, unknowns in zip(explorers, plans, places, strict=True):
            self._survey.budget.work += explorer.budget.work
            special = (np.array([point.value for point in explorer.graph.incident]) - window.low[0]) / window.sides[0]
            for (k, point), place in zip(plan.items(), unknowns, strict=True):
                region = _region_at(explorer, place.item(0), window.values(place))
                self.visits.append(found.setdefault(k, Visit(point, region, curves, special)))
        return [found[k] for k in range(len(cores))]

    def breaches(self) -> Iterator[str]:
        yield from self._unlisted_outcomes()
        yield from self._unexplained_changes()

    def _unlisted_outcomes(self) -> Iterator[str]:
        """What a slice has found stable well within a region is one of the region's outcomes."""
        import shapely

        window, stable = self._survey.window, self._survey.slices.stable
        places = window.shares(np.reshape([place for place, _ in stable], (-1, 2)))
        for region, shape in zip(self.listed, self.shapes, strict=True):
            within = itertools.compress(stable, shapely.contains_xy(shape.buffer(-_BESIDE), places))
            listed = {each._replace(periods=1) if each.cycle else each for each in region.outcomes}  # laps may merge
            if lacking := next((each for each in within if each[1] not in listed), None):
                what = window.setting.family.branch_name(lacking[1].present)
                place = window.name(lacking[0])
                yield f"a curve is missing, since {what} is stable at {place} but not all over that region"

    def _unexplained_changes(self) -> Iterator[str]:
        """Neighbours may differ only in orbits of the periods that the curves between them concern."""
        window, allowed = self._survey.window, dict[tuple[int, int], set[int]]()
        for trace in self._survey.traces if len(self.listed) > 1 else ():
            periods = {trace.periods, 2 * trace.periods} if trace.name == "period-doubling" else {trace.periods}
            for line in _borders(trace):
                for pair in self._pairs_along(line):
                    allowed.setdefault(pair, set()).update(periods)
        for (first, second), periods in allowed.items():
            a, b = (Counter(self.listed[k].outcomes) for k in (first, second))
            large = min(self.listed[k].share for k in (first, second)) > _LARGE
            if large and any(not each.cycle and each.periods not in periods for each in (a - b) + (b - a)):
                unknowns = (np.array(self.listed[k].values) for k in (first, second))
                places = (window.name(np.log(each, out=each, where=window.logarithmic)) for each in unknowns)
                yield f"a curve is missing between {' and '.join(places)}, since more changes than those between allow"

    def _pairs_along(self, line: Matrix) -> set[tuple[int, int]]:
        """The regions that face each other across a line, or across others that run beside it."""
        import shapely

        places, near = shapely.points(resampled(line, ON_CURVE)), dict[int, list[int]]()
        for place, region in shapely.STRtree(self.shapes).query(places, "dwithin", _BESIDE).T.tolist():
            near.setdefault(place, []).append(region)
        pairs = Counter(pair for regions in near.values() for pair in itertools.combinations(sorted(regions), 2))
        return {pair for pair, count in pairs.items() if count > _LONG_BORDER}
