"""Whether two diagrams of one model agree, over their common range, on every component in which they share an orbit.

The graph is cut where rounding may decide what is listed: near an `infinite-period` end, where folds and doublings
accumulate, and at a doubling that either diagram counts as the last that `max_periods` allows.
"""

from __future__ import annotations

from typing import Any

from .answers import Answer
from .arms import MOST_SEGMENTS, components, is_deepest
from .orbits import ALIKE, same
from .verdicts import Verdict

TAIL = 1e-3  # of the range: the stretch on each side of an infinite-period end that is left out
CLOSE_PAIR = 2e-5  # of the range: the manual allows two points as close as this to go unseen
SAME_POINT = 2e-2  # between orbits of special points, since an error e moves that of a pitchfork by e^(1/3)
SAME_LYAPUNOV = 1e-2  # relative, since the coefficient may come from differences
ZERO_LYAPUNOV = 1e-6  # below this it is rounding


class Comparison:
    """Looks for everything that `one` lists in `other`."""

    def __init__(self, one: Answer, other: Answer, verdict: Verdict) -> None:
        self.one, self.other, self.verdict = one, other, verdict
        self.low, self.high = max(one.case.range[0], other.case.range[0]), min(one.case.range[1], other.case.range[1])
        self.width = max(one.case.width, other.case.width)
        points = [*one.points.values(), *other.points.values()]
        self.tails = [point for point in points if point.reason == "infinite-period"]
        self.where = f"with other {verdict.variant}" if other.case.variant else "in the original"
        self.twins = {
            number: self.twin_of(point)
            for number, orbit in one.point_orbits.items()
            if self.is_inside((point := one.points[number]).value, one.blur(point))
            and not (orbit.period and self.in_tail(point.value))
        }

    def is_inside(self, value: float, margin: float) -> bool:
        return self.low + margin < value < self.high - margin

    def in_tail(self, value: float) -> bool:
        return any(abs(value - end.value) < TAIL * self.width + self.one.blur(end) for end in self.tails)

    def namesakes(self, point: Any, answer: Answer) -> list[Any]:
        """The points of a diagram that have this point's kind and value."""
        kin = (other for other in answer.points.values() if other.kind == point.kind)
        return [other for other in kin if abs(other.value - point.value) <= self.one.blur(point) + answer.blur(other)]

    def twin_of(self, point: Any) -> Any:
        orbit, orbits = self.one.point_orbits[point.id], self.other.point_orbits
        twins = (twin for twin in self.namesakes(point, self.other) if same(orbit, orbits[twin.id], SAME_POINT))
        return min(twins, key=lambda twin: abs(twin.value - point.value), default=None)

    def run(self) -> None:
        joints = {
            number
            for number, twin in self.twins.items()
            if twin is None or is_deepest(twin) == is_deepest(self.one.points[number])
        }
        segments = [s for s in self.one.segments if s.interval[0] < self.high and s.interval[1] > self.low]
        for component in components(segments, joints):
            self.compare(component, sorted({end for segment in component for end in segment.ends} & joints))

    def compare(self, segments: list[Any], numbers: list[int]) -> None:
        shared, missing = any(self.twins[number] for number in numbers), []
        for k in self.one.case.random("segments").permutation(len(segments))[:MOST_SEGMENTS]:
            orbit = self.one.sample(segments[k], self.low, self.high)
            if orbit is None or not self.other.is_clear(orbit.value) or (orbit.period and self.in_tail(orbit.value)):
                continue
            self.verdict.checks += 1
            matches = [other for other in self.other.orbits_at(orbit.value) if same(orbit, other, ALIKE)]
            if matches:
                shared = True
                if all(match.stable != segments[k].stable for match in matches):
                    self.verdict.add("changed", f"{orbit} has the opposite stability {self.where}")
            elif any(same(orbit, solved, ALIKE / 2) for solved in self.one.orbits_at(orbit.value)):
                missing.append(orbit)
            else:
                self.verdict.add("not judged", f"{orbit} is too rough to look for {self.where}")
        if not shared:
            if missing:
                self.verdict.add("never reached", f"the component of {missing[0]}, {self.where}")
            return
        for number in numbers:
            self.compare_point(self.one.points[number], self.twins[number], segments)
        for orbit in missing:
            self.verdict.add("changed", f"{orbit} is missing {self.where}")

    def compare_point(self, point: Any, twin: Any, segments: list[Any]) -> None:
        name = self.one.name(point)
        self.verdict.checks += 1
        if twin is None:
            narrowest = min(s.interval[1] - s.interval[0] for s in segments if point.id in s.ends)
            is_fewer = len(self.namesakes(point, self.other)) < len(self.namesakes(point, self.one))
            kind = "changed" if is_fewer and narrowest > CLOSE_PAIR * self.width else "not judged"
            self.verdict.add(kind, f"{name} is missing {self.where}")
        elif point.kind == "hopf" and self.other.case.variant in ("range", "order"):
            a, b = point.lyapunov, twin.lyapunov
            if (a is None) != (b is None) or (a is not None and abs(a - b) > SAME_LYAPUNOV * abs(a) + ZERO_LYAPUNOV):
                self.verdict.add("changed", f"{name} has lyapunov = {a}, but {b} {self.where}")


def check_invariance(original: Answer, variant: Answer, verdict: Verdict) -> None:
    Comparison(original, variant, verdict).run()
    Comparison(variant, original, verdict).run()
