"""The census along a range: at which values it is taken, and where the attractors that are no orbits end.

It spends by need. A few values settle a model whose starts all reach the known orbits. Otherwise the range is swept,
most closely where no orbit is stable, and again for as long as new branches turn up.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from contin.attractors.care import HURRIED, SURVEYING
from contin.attractors.census import NEUTRAL
from contin.attractors.invasion_rates import invasion_between
from contin.attractors.search import Search, spread_values
from contin.attractors.walls import TOO_NEAR
from contin.bifurcations.kind import SpecialPoint
from contin.bifurcations.kinds import PERIOD_DOUBLING
from contin.core.probes import probes
from contin.diagrams.explorer import Explorer
from contin.diagrams.sampler import GLANCE, MUCH_WORK, NOT_CARRIED, STARTS, Sampler, sorts_of
from contin.diagrams.tongues import Tongues
from contin.flow.family import Axis
from contin.native.arrays import LANES, Matrix
from contin.native.threads import Pipeline
from contin.orbits.orbit_problem import problem_of
from contin.orbits.setting import Face
from contin.results.attractors import CHAOS, TORUS, UNRESOLVED, Attractor, CensusData, Invasion, Sample
from contin.results.diagram import union
from contin.results.outcomes import RESOLUTION, SLIVER, measured

_QUIET_VALUES, _SWEEP_VALUES = 4, 16  # of a search of effort 1
_QUIET_STARTS = 2 * LANES
_MOST_SWEEPS = 5  # each with as many values as all before it
_LITTLE_WORK, _MOST_WORK = 3e6, 1.5e8  # as `Ensemble` counts it: about 0.3 and 12 seconds
_BARE_SPACING = 4 * RESOLUTION  # of the samples, where no orbit is stable
_MOST_PROBES = 96  # for the ends of attractors
_CONFIRMING = 16384  # ticks, for each of eight trajectories
_NUDGE = 3e-3  # of each state
_BESIDE_ZERO = 7.13e-5  # of a range from 0, whose first decades are easily passed over
_INSET = 0.00713  # of the range; at its very ends the equations are often singular


def value_to_try(axis: Axis, count: int) -> float:
    """The middle, then both ends, since a branch that is no closed loop mostly comes in at one; then the rest."""
    if count not in (1, 2):
        return spread_values(axis.low, axis.high, 1, max(count - 2, 0))[0]
    end, other = (axis.high, axis.low) if count == 1 else (axis.low, axis.high)
    reach = min(abs(other - end), 10 * abs(end)) if end * other > 0 else abs(other - end)
    return end + math.copysign(_INSET * reach, other - end)


def _start_beside(point: SpecialPoint) -> Matrix:
    start = problem_of(point.station).states(point.station.u)[:1]
    return start * (1 + _NUDGE * probes(1, start.size))


class Scan:
    def __init__(self, explorer: Explorer, search: Search, pipeline: Pipeline[Any]) -> None:
        self.explorer, self.search, self.graph, self.effort = explorer, search, explorer.graph, search.effort.search
        self.sampler = Sampler(explorer, search, pipeline)
        self.samples, self.invasions, self._tried, self._probes = self.sampler.samples, list[Invasion](), 0, 0
        self._on_faces = 0  # the work that the lower ones have taken
        self._moved: set[float] = set()  # the values from which an invasion has been looked for
        self._left: set[SpecialPoint] = set()  # the points beyond which a sample has been taken

    def data(self) -> CensusData:
        """Beside a bifurcation everything is slow, so a sample that is unresolved there says nothing.

        Unless it is all that shows what has succeeded a stable orbit.
        """
        if not self._is_unresolved_by(NEUTRAL):
            self.search.setting.remarks.pop(NEUTRAL, None)
        if not any(sample.attractors for sample in self.samples):
            return CensusData(tuple(self.samples))
        edges, reach = self._exact_edges(), 2 * RESOLUTION * self.graph.width

        def is_an_heir(value: float, present: tuple[str, ...]) -> bool:
            beyond = (point for point, side in self._successions() if 0 < side * (value - point.value) <= reach)
            stable = (edge.present for edge in self.graph.edges if edge.stable and edge.low <= value <= edge.high)
            return any(point.present == present for point in beyond) and present not in stable

        def is_telling(sample: Sample) -> bool:
            value, slow = sample.value, [each.present for each in sample.attractors if each.kind == UNRESOLVED]
            if any(abs(value - each.value) < (3 if slow else 1) * each.error for each in self.invasions):
                return False
            return not slow or all(abs(value - edge) > reach for edge in edges) or is_an_heir(value, slow[0])

        return CensusData(tuple(filter(is_telling, self.samples)), tuple(sorted(self.invasions)))

    def look(self, values: Sequence[float] = ()) -> None:
        """For orbits that no branch leads to: at these values, or else all over the range."""
        search, axis = self.search, self.graph.axis
        search.thorough |= self.effort > 1 or self.explorer.oscillates()
        for value in values:
            search.admit_invaders(value)
            self.sampler.take(value, 2 * STARTS)
        if values:
            self.sampler.finish()
            return
        unsearched = self._stable_length()
        self._sweep(math.ceil(self.effort * _QUIET_VALUES))
        for sweep in range(_MOST_SWEEPS if search.thorough else 0):
            before = self._stable_length() if sweep else unsearched
            self._sweep(math.ceil(self.effort * _SWEEP_VALUES) << sweep)
            # Where one isolated branch has turned up, others are likely, and narrower.
            gain, ever = ((self._stable_length() - length) / self.graph.width for length in (before, unsearched))
            allowed = MUCH_WORK if gain > RESOLUTION else _LITTLE_WORK * (ever > SLIVER)
            if not self.sampler.work < self.effort * allowed:
                break
        if search.thorough and not math.isnan(own := search.setting.own_value(math.nan)):
            self.sampler.take(own, 2 * STARTS)
        if not search.family.forced:
            spread = [value_to_try(axis, count) for count in range(math.ceil(self.effort * _QUIET_VALUES))]
            for value in spread + [_BESIDE_ZERO * axis.high] * (axis.low == 0):
                search.guess_equilibria(value)
        self.sampler.finish()
        if search.family.forced and search.thorough:
            for turn in Tongues(self.graph, search).between(self._tori()):
                self.sampler.take(turn.value, 0, [turn.start])
                self.sampler.finish()  # its branch may rule out the next

    def _tori(self) -> list[tuple[float, Matrix]]:
        """Values with a start near a torus: the samples, beyond each torus point, and the ends of the range."""
        axis, inset = self.graph.axis, SLIVER * self.graph.width
        tori = [(s.value, each._states) for s in self.samples for each in s.attractors if each.kind == TORUS]
        for sample, end in zip(
            self.samples[:: max(len(self.samples) - 1, 1)], (axis.low + inset, axis.high - inset), strict=False
        ):
            tori += [(end, each._states) for each in sample.attractors if each.kind == TORUS]
        return tori + [self._heir(point, side) for point, side in self._successions() if point.name == "torus"]

    def _is_unresolved_by(self, remark: str) -> bool:
        slow = (any(attractor.kind == UNRESOLVED for attractor in sample.attractors) for sample in self.samples)
        return remark in self.search.setting.remarks and sum(slow) > len(self.samples) / 4

    def _is_futile(self) -> bool:
        """Whether more samples would say nothing: the model seems to have no attractors, or none that can be told."""
        costly = self.sampler.work > self.effort * MUCH_WORK
        return self._is_unresolved_by(NEUTRAL) or (costly and self._is_unresolved_by(TOO_NEAR))

    def _stable_length(self) -> float:
        return sum(edge.high - edge.low for edge in self.graph.edges if edge.stable)

    def _sweep(self, total: int) -> None:
        """Go on until so many values have been tried."""
        search = self.search
        for count in range(self._tried, total):
            if self._is_futile() and count >= self.effort * _SWEEP_VALUES / 2:
                break
            value, early = value_to_try(self.graph.axis, count), count < self.effort * _SWEEP_VALUES
            lacking = search.lacks_an_orbit(value)
            search.thorough |= lacking
            for face in search.restless_faces(value) if early else ():
                self._settle(face, value, count < _QUIET_VALUES)
            self.sampler.take(value, STARTS if search.thorough else _QUIET_STARTS)
            due = count == 0 or (search.thorough and early and (count % 3 == 2 or lacking))
            if due:
                search.admit_invaders(value)
            if due or (search.thorough and count == 1):
                search.guess(value)
            if count < _QUIET_VALUES:
                search.guess_on_bare_faces(value)
        self.sampler.finish()
        self._tried = max(self._tried, total)

    def _settle(self, face: Face, value: float, into_chaos: bool) -> None:
        """A lower face counts only for its orbits. There may be hundreds, so in time each gets only a brief look."""
        brief = self._on_faces > self.effort * MUCH_WORK
        if census := self.search.settle(face, value, HURRIED._replace(glance=GLANCE) if brief else SURVEYING):
            self._on_faces += census.work
            if into_chaos:
                self.search.look_into_chaos(census)

    def begin_to_fill_in(self) -> None:
        """So that threads have work while the graph is audited."""
        while self.sampler.has_room() and not self._is_futile() and (value := self._bare_value()) is not None:
            self.sampler.take(value, 2 * LANES)

    def fill_in(self) -> None:
        """Once the branches are known: sample where none is stable, and find the ends of the other attractors."""
        while self._probes < self.effort * _MOST_PROBES and not self._is_futile():
            if (value := self._bare_value()) is not None:
                self.sampler.take(value, 2 * LANES)
            elif self.sampler.work > self.effort * _MOST_WORK:
                break
            elif (heir := next(self._heirs(), None)) is not None:
                self.sampler.take(heir[0], 0, heir[1:])
            elif (gap := next(self._unseen_gaps(), None)) is not None:
                self.sampler.take(gap[0], 0, gap[1:])
            elif (value := self._unreached_value()) is not None or (value := self._unseen_window()) is not None:
                self.sampler.take(value, 0)
            elif (value := next(self._edge_values(), None)) is not None:
                self._probes += 1
                self.sampler.take(value, LANES)
            elif self.sampler.under_way:
                self.sampler.take_in()
            else:
                break
        self.sampler.finish()
        self.sampler.renew()

    def confirm(self) -> None:
        """Beyond a crisis, chaos lives on as an ever longer transient. So its outermost samples run far longer."""
        tried = set[float]()
        while doubts := [pair for pair in self._outermost_chaos() if pair[0].value not in tried]:
            sample, chaos = doubts[0]
            tried.add(sample.value)
            census = self.search.census(self.search.interior, sample.value)
            if lost := [attractor for attractor in chaos if not census.lasts(attractor, _CONFIRMING)]:
                kept = tuple(attractor for attractor in sample.attractors if attractor not in lost)
                self.samples[self.samples.index(sample)] = sample._replace(attractors=kept)

    def _outermost_chaos(self) -> Iterator[tuple[Sample, list[Attractor]]]:
        """Each sample that has chaos beside a stable orbit, while a neighbour has none."""
        chaotic = [[each for each in sample.attractors if each.kind == CHAOS] for sample in self.samples]
        for k, sample in enumerate(self.samples):
            if chaotic[k] and not all(chaotic[max(k - 1, 0) : k + 2]) and self.sampler.stable_at(sample.value):
                yield sample, chaotic[k]

    def _bare_value(self) -> float | None:
        """In the widest stretch that has no stable orbit, and lacks samples."""
        axis, width, gaps = self.graph.axis, self.graph.width, []
        stable = union(edge.interval for edge in self.graph.edges if edge.stable)
        ends = [axis.low, *itertools.chain(*stable), axis.high]
        values = sorted([*(sample.value for sample in self.samples), *self.sampler.under_way])
        for low, high in zip(ends[::2], ends[1::2], strict=True):
            inside = [value for value in values if low < value < high]
            least = _BARE_SPACING / min(self.effort, 4) if inside else SLIVER
            gaps += [(b - a, a) for a, b in itertools.pairwise([low, *inside, high]) if b - a > 1.5 * least * width]
        return max(gaps)[1] + 0.4927 * max(gaps)[0] if gaps else None

    def _unseen_gaps(self) -> Iterator[tuple[float, Matrix]]:
        """Between windows of states that are elsewhere in chaos, while others persist: its middle, and two starts."""
        values = [*(sample.value for sample in self.samples), *self.sampler.under_way]
        for present in dict.fromkeys(each.present for sample in self.samples for each in measured(sample)):
            edges = [edge for edge in self.graph.edges if edge.stable and edge.present == present]
            for (_, low), (high, _) in itertools.pairwise(union(edge.interval for edge in edges)):
                if high - low > SLIVER * self.graph.width and not any(low < value < high for value in values):
                    below = max((edge for edge in edges if edge.high < high), key=lambda edge: edge.high)
                    above = min((edge for edge in edges if edge.low > low), key=lambda edge: edge.low)
                    yield (
                        0.5 * (low + high),
                        np.vstack([_start_beside(below.points[1]), _start_beside(above.points[0])]),
                    )

    def _unseen_window(self) -> float | None:
        """The middle of a stable segment between two samples with tori or chaos, which may live on beside it."""
        for a, b in self._eventful_pairs():
            for edge in self.graph.edges if measured(a) and measured(b) else ():
                wide = edge.high - edge.low > RESOLUTION * self.graph.width
                if wide and a.value < edge.low and edge.high < b.value and edge.stable:
                    return 0.5 * (edge.low + edge.high)
        return None

    def _eventful_pairs(self) -> Iterator[tuple[Sample, Sample]]:
        """Of neighbours, unless a census that is under way will say more about them."""
        pairs = ((a, b) for a, b in itertools.pairwise(self.samples) if a.attractors or b.attractors)
        return ((a, b) for a, b in pairs if not any(a.value <= value <= b.value for value in self.sampler.under_way))

    def _unreached_value(self) -> float | None:
        """A sample that lacks an attractor of its neighbour, which has not been carried there."""
        for pair in self._eventful_pairs():
            for source, target in (pair, pair[::-1]):
                lacking = [kind for kind, _ in sorts_of(source) - sorts_of(target) if kind not in NOT_CARRIED]
                if lacking and not self.sampler.was_carried(source, target):
                    return target.value
        return None

    def _exact_edges(self) -> list[float]:
        ends = {point for edge in self.graph.edges if edge.stable for point in edge.points if point.reason != "range"}
        return sorted([point.value for point in ends] + [invasion.value for invasion in self.invasions])

    def _edge_values(self) -> Iterator[float]:
        """Between samples that differ."""
        step = RESOLUTION * self.graph.width
        for a, b in self._eventful_pairs():
            if sorts_of(a) != sorts_of(b):
                self._locate_invasion(a, b)
                edges = [edge for edge in self._exact_edges() if a.value < edge < b.value]
                probes = [edge + side * step for edge in edges for side in (-1, 1)] if 0 < len(edges) < 3 else None
                middle = [0.5 * (a.value + b.value)] * (b.value - a.value > 1.5 * step)
                yield from (v for v in probes or middle if a.value + 0.5 * step < v < b.value - 0.5 * step)

    def _successions(self) -> Iterator[tuple[SpecialPoint, int]]:
        """Where a stable orbit gives way to a torus or to a cascade: the point, and on which side of it that lies."""
        axis, most = self.graph.axis, self.search.effort.max_periods
        for edge in self.graph.edges:
            for point, side in zip(edge.points, (-1, 1), strict=True) if edge.stable else ():
                last = point.kind is PERIOD_DOUBLING and (point.minor or point.doubles_beyond(most))
                value = point.value + side * RESOLUTION * self.graph.width
                if (point.name == "torus" or last) and axis.low < value < axis.high:
                    yield point, side

    def _heir(self, point: SpecialPoint, side: int) -> tuple[float, Matrix]:
        """A value just beyond, and a start."""
        return point.value + side * RESOLUTION * self.graph.width, _start_beside(point)

    def _heirs(self) -> Iterator[tuple[float, Matrix]]:
        for point, side in self._successions():
            if point not in self._left:
                self._left.add(point)
                yield self._heir(point, side)

    def _locate_invasion(self, a: Sample, b: Sample) -> None:
        for source, target in ((a, b), (b, a)):
            for attractor in source.attractors:
                lost = all(
                    other.present != attractor.present for other in target.attractors if other.kind != UNRESOLVED
                )
                reach = 4 * RESOLUTION * self.graph.width
                known = any(
                    each.present == attractor.present and a.value - reach <= each.value <= b.value + reach
                    for each in self.invasions
                )
                if attractor.invasion and lost and not known and source.value not in self._moved:
                    self._moved.add(source.value)
                    site = self.search.site(self.search.interior, source.value)
                    for new in invasion_between(site, attractor, target.value):
                        others = (old for old in self.invasions if old.present == new.present)
                        self.invasions += [new] * all(
                            abs(old.value - new.value) > old.error + new.error for old in others
                        )
