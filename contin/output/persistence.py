"""Who persists along a diagram's range, in few enough rows to fit a screen."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from contin.output.words import Alternative, fate_in_words, in_words, number, outcome_of
from contin.results.attractors import EQUILIBRIUM, PERIODIC, UNRESOLVED, Fate
from contin.results.diagram import DiagramData, SegmentData
from contin.results.outcomes import SLIVER, Cut

MOST_STRETCHES = 14
_SLIVER, _WIDE = 0.01, 0.05  # of the range
_FEW = 6  # stretches, which are all shown however narrow


class _Part(NamedTuple):
    width: float  # as a share of the range
    alternatives: tuple[Alternative, ...]
    fates: tuple[Fate, ...]
    unnamed: tuple[str, ...] = ()  # the `special` alternatives


class _Row(NamedTuple):
    """It is named after the widest of its parts. Stretches with the same words are one part."""

    start: Cut
    stop: Cut
    parts: tuple[_Part, ...]  # the widest first

    @property
    def main(self) -> _Part:
        return self.parts[0]

    @property
    def minor(self) -> list[Fate]:
        return [fate for fate in dict.fromkeys(f for p in self.parts for f in p.fates) if fate not in self.main.fates]


def _on_segment(diagram: DiagramData, segment: SegmentData, value: float) -> Alternative:
    nodes = segment._table[segment._rows[int(np.abs(segment.values - value).argmin())]]
    spans = np.diff(nodes.times, append=nodes.period or 1.0)
    words = outcome_of(diagram.model, segment) + " (neutral)" * segment.neutral
    wide = segment.interval[1] - segment.interval[0] > SLIVER * (diagram.range[1] - diagram.range[0])
    zero = not (segment.present or diagram.model._populated)
    special = zero or (segment.neutral and wide) or any(segment.turns.values())
    return Alternative(words, spans @ nodes.states / spans.sum(), np.ptp(nodes.states, axis=0), special)


def _alternatives(diagram: DiagramData, fates: Sequence[Fate], value: float) -> tuple[Alternative, ...]:
    segments = [s for s in diagram.segments if (s.stable or s.neutral) and s.interval[0] < value < s.interval[1]]
    found, others = [_on_segment(diagram, segment, value) for segment in segments], list(fates)
    for segment in segments:
        if (fate := Fate(EQUILIBRIUM if segment.equilibrium else PERIODIC, segment.present, segment.periods)) in others:
            others.remove(fate)
    nearest = min(diagram._census.samples, key=lambda sample: abs(sample.value - value), default=None)
    measured = list(nearest.attractors if nearest else ())
    for fate in others:
        if fate.kind != UNRESOLVED or not any(segment.neutral for segment in segments):
            own = next((measured.pop(k) for k, attractor in enumerate(measured) if attractor._fate == fate), None)
            means = None if own is None else np.array([*own.mean.values()])
            found.append(Alternative(fate_in_words(diagram.model, fate), means))
    return tuple(found)


def _stretches(diagram: DiagramData) -> list[_Row]:
    """The outcomes, cut again where a neutral orbit ends."""
    ends = {s.interval[k]: diagram.points[s.ends[k]].error for s in diagram.segments if s.neutral for k in (0, 1)}
    rows, share = list[_Row](), diagram._question.share
    for outcome in diagram.outcomes:
        first, last = (Cut(v, ends.get(v, error)) for v, error in zip(outcome.interval, outcome.errors, strict=True))
        inner = sorted(Cut(value, error) for value, error in ends.items() if first.value < value < last.value)
        for start, stop in itertools.pairwise([first, *inner, last]):
            alternatives = _alternatives(diagram, outcome.attractors, 0.5 * (start.value + stop.value))
            fates = tuple(f if diagram.model._populated else f._replace(present=()) for f in outcome.attractors)
            unnamed = tuple(sorted({each.words for each in alternatives if each.special}))
            part = _Part(share(stop.value) - share(start.value), alternatives, fates, unnamed)
            rows.append(_Row(start, stop, (part,)))
    return rows


def _who(part: _Part) -> set[tuple[tuple[str, ...], bool]]:
    """And whether they are at rest."""
    return {(fate.present, fate.kind == EQUILIBRIUM) for fate in part.fates if fate.kind != UNRESOLVED}


def _family(part: _Part) -> list[tuple[str, tuple[str, ...], int]]:
    """The same along a cascade of doublings."""
    return sorted((f.kind, f.present, f.periods // (f.periods & -f.periods) if f.periods else 0) for f in part.fates)


def _name(part: _Part) -> tuple[str, ...]:
    return tuple(each.words for each in part.alternatives)


def _joined(a: _Row, b: _Row) -> _Row:
    parts: dict[tuple[str, ...], _Part] = {}
    for part in sorted(a.parts + b.parts, key=lambda part: part.width):
        earlier = parts.get(_name(part))
        parts[_name(part)] = part._replace(width=part.width + (earlier.width if earlier else 0.0))
    return _Row(a.start, b.stop, tuple(sorted(parts.values(), key=lambda part: -part.width)))


def _urge(first: _Row, second: _Row, count: int) -> tuple[int, float] | None:
    """How much two neighbours should be one row: least is most. A change in who persists is given up last."""
    a, b = first.main, second.main
    narrow = min(a.width, b.width)
    if _name(a) == _name(b):
        return 0, narrow
    if count <= _FEW or narrow >= _WIDE:
        return None
    if a.unnamed != b.unnamed and narrow >= _SLIVER:
        return (3, narrow) if count > MOST_STRETCHES else None
    if _family(a) == _family(b):
        return 1, narrow
    alike = _who(a) == _who(b) or not _who(min(a, b, key=lambda part: part.width))
    if alike and (narrow < _SLIVER or count > MOST_STRETCHES):
        return 2, narrow / max(len(set(a.fates) & set(b.fates)), 0.5)
    return (3, narrow) if count > MOST_STRETCHES else None


def _merged(rows: list[_Row], whole: bool) -> list[_Row]:
    count = 0 if whole else len(rows)  # once there are too many, every cascade and sliver is merged
    while urges := [(urge, k) for k, pair in enumerate(itertools.pairwise(rows)) if (urge := _urge(*pair, count))]:
        k = min(urges)[1]
        rows[k : k + 2] = [_joined(*rows[k : k + 2])]
        count = count and max(len(rows), min(count, _FEW + 1))
    return rows


def _words(diagram: DiagramData, row: _Row) -> str:
    model, own = diagram.model, {present for present, _ in _who(row.main)} if diagram.model._populated else {()}
    repeating = sorted({f.periods for f in row.minor if f.periods and f.kind == PERIODIC and f.present in own})
    counts = " or ".join(filter(None, [", ".join(map(str, repeating[:-1][:5])), *map(str, repeating[-1:])]))
    plain, several = ("every period", "every {} periods") if model.period else ("a cycle", "{}-fold cycles")
    parts = [plain if repeating == [1] else several.format(counts)] * bool(repeating)
    rest = [f for f in row.minor if f.kind != UNRESOLVED and not (f.kind == PERIODIC and f.present in own)]
    parts += dict.fromkeys(f.kind if f.present in own else fate_in_words(model, f) for f in rest)
    parts += dict.fromkeys(words for part in row.parts for words in part.unnamed if words not in row.main.unnamed)
    listed = (" or " if any(", " in each for each in parts[bool(repeating) :]) else ", ").join(parts[:4])
    listed += ", ..." * (len(parts) > 4)
    return in_words(model, row.main.alternatives) + f"; in parts: {listed}" * bool(parts)


def printed(cuts: Sequence[Cut], digits: int = 7) -> list[str]:
    """With no more digits than its error leaves, unless it takes more to keep each end between its neighbours."""
    values, texts = [-math.inf, *(cut.value for cut in cuts), math.inf], []
    for before, (value, error, _), after in zip(values, cuts, values[2:], strict=False):
        tries = (number(value, error / 10**k, digits) for k in range(8))
        between = (text for text in tries if before + value < 2 * float(text) < value + after)
        texts.append(next(between, number(value, 0.0, digits)))
    return texts


def persistence(diagrams: Sequence[DiagramData], whole: bool = False) -> list[tuple[str, ...]]:
    """The range cut into intervals: each one's ends, and then its outcomes in each diagram."""
    each = [_merged(_stretches(diagram), whole) for diagram in diagrams]
    cuts = sorted({cut for rows in each for row in rows for cut in (row.start, row.stop)})
    kept: list[tuple[Cut, tuple[str, ...]]] = []  # where each row stops
    for start, stop in itertools.pairwise(cuts):
        middle = 0.5 * (start.value + stop.value)
        same = number(start.value, 0.0, 7) == number(stop.value, 0.0, 7)
        if same or stop.value - start.value <= min(start.error, stop.error, 1e-6 * abs(middle) + 1e-9):
            continue
        here = [next(row for row in rows if middle <= row.stop.value) for rows in each]
        words = tuple(_words(diagram, row) for diagram, row in zip(diagrams, here, strict=True))
        kept[len(kept) - (bool(kept) and kept[-1][1] == words) :] = [(stop, words)]
    ends = printed([cuts[0], *(stop for stop, _ in kept)])
    return [(low, high, *words) for (low, high), (_, words) in zip(itertools.pairwise(ends), kept, strict=True)]
