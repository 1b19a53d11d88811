"""What the orbit problems of one computation share: its free parameters, and the layout of each face."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from contin.flow.family import Axis, Family
from contin.flow.records import ABSENT, LOGARITHMIC, PLAIN, System
from contin.flow.systems import new_system
from contin.orbits.tolerances import ROUGH_ERROR, same_value
from contin.results.orbits import Question

Face = tuple[int, ...]  # the numbers of the populations that are present, in order


def joined(face: Face, population: int) -> Face:
    return tuple(sorted((*face, population)))


class Layout:
    """Where each state of a face stands among the unknowns and the integrator's columns."""

    def __init__(self, family: Family, face: Face, directions: int) -> None:
        populations, states = family.populations, family.states
        self.face, self.directions, n = face, directions, len(states)
        self.missing = [p for p in range(len(populations)) if p not in face]
        absent = [i for p in self.missing for i in populations[p].members]
        active = [i for i in range(n) if i not in absent]
        amplitude = {i: a for a, p in enumerate(face) for i in populations[p].members}
        staged = [p for p, population in enumerate(populations) if not population.logarithmic]
        self.coordinates = np.full(n, PLAIN)
        for p, (members, logarithmic) in enumerate(populations):
            self.coordinates[list(members)] = members[0] if not logarithmic else LOGARITHMIC if p in face else ABSENT
        inputs = active + [i for i in absent if self.coordinates[i] >= 0]
        inputs += [n + staged.index(p) for p in face if p in staged]
        self.seeds = np.zeros((len(inputs) + directions, n + len(staged)))
        self.seeds[np.arange(len(inputs)), inputs] = 1.0
        self.inputs = np.array([min(i, n - 1) for i in inputs] + [0] * directions, np.int64)
        columns = [inputs.index(n + staged.index(p) if p in staged else populations[p].members[0]) for p in face]
        self.amplitude_columns = np.array(columns, np.int64)
        self.indices, self.names = active, tuple(states[i] for i in active)
        self.active, self.absent = np.array(active, np.int64), np.array(absent, np.int64)
        self.amplitude_of = np.array([amplitude.get(i, -1) for i in active], np.int64)
        self.leaders = np.array([active.index(k) if k >= 0 else -1 for k in family.leaders[active]], np.int64)
        self.absent_starts = np.cumsum([0] + [len(populations[p].members) for p in self.missing])
        self.absent_columns = np.array([inputs.index(i) if i in inputs else -1 for i in absent], np.int64)
        self.population_of = np.full(n, -1)
        for p, population in enumerate(populations):
            self.population_of[list(population.members)] = p
        self.logarithmic = self.coordinates[self.active] == LOGARITHMIC
        self.all_logarithmic = bool(self.logarithmic.all())
        self.plain = self.coordinates == PLAIN
        self.largest_block = max([len(active)] + [len(populations[p].members) for p in self.missing])
        stages = (len(populations[p].members) for p in self.missing)
        self.longest_chain = max([len(active) - int(self.logarithmic.sum()), *stages])
        # For a batch: its face, and its floors in natural sizes. An absent stage is judged by its natural size.
        self.amplitudes = np.ones((2, n))
        self.amplitudes[0, absent], self.amplitudes[1, self.coordinates == ABSENT] = 0.0, 0.0
        self.floors = np.full(n, 1e-290)
        self.floors[absent] = 1.0


class Setting:
    """A family with `axes` free, and the slots in `fixed` held at other values than the model's."""

    def __init__(self, family: Family, axes: Sequence[Axis], fixed: Mapping[int, float] | None = None) -> None:
        self.family, self.axes, self.fixed = family, tuple(axes), dict(fixed or {})
        self.question: Question | None = None  # that its results answer, if that says more than the axes
        self.intervals = len(family.blueprint.impulses) + 1
        # In a narrow range, a small error moves an orbit by much of the range.
        self.tolerance_factor = min(1.0, *[10 * (a.high - a.low) / max(abs(a.low), abs(a.high)) for a in axes])
        # Those of a `Problem`: tolerance, rough and fine.
        self.accuracies = min(family.tolerance, 1e-5), ROUGH_ERROR, min(family.tolerance / 2, ROUGH_ERROR / 10)
        self.resolution = same_value(family.tolerance) * (axes[0].high - axes[0].low)  # of the first axis
        self.ranges = np.array([(axis.low, axis.high) for axis in axes])
        self.remarks: dict[str, None] = {}  # on what has been met and left out, for the notes
        self.troubles: dict[str, None] = {}  # likewise, for what makes a result partial
        # That a large model's pieces have needed at each effort, by their number.
        self.ranks: dict[tuple[Layout, int], tuple[int, ...]] = {}
        self.on_handicaps = 0.0  # the work of leading invaders to their orbits, on settings of their own
        self._systems: dict[bool, System] = {}
        self._layouts: dict[tuple[Face, int], Layout] = family.memo.setdefault("layouts", {})

    def free(self, cycle: bool) -> tuple[Axis, ...]:
        return (Axis("period", self.family.period_slot, -math.inf, math.inf, True),) * cycle + self.axes

    def system(self, cycle: bool) -> System:
        if cycle not in self._systems:
            self._systems[cycle] = new_system(self.family, self.free(cycle), self.fixed)
        return self._systems[cycle]

    @property
    def spent(self) -> float:
        """The work of all its problems so far."""
        return sum(system.spent for system in self._systems.values())

    def layout(self, face: Face, directions: int) -> Layout:
        if (layout := self._layouts.get((face, directions))) is None:
            layout = self._layouts[face, directions] = Layout(self.family, face, directions)
        return layout

    def own_value(self, otherwise: float) -> float:
        """The model's own value of the one free parameter, just inside the range, if it has one there."""
        (axis,) = self.axes
        value, margin = self.family.model.parameters.get(axis.name, math.nan), 1e-4 * (axis.high - axis.low)
        value = value if not axis.logarithmic else math.log(value) if value > 0 else math.nan
        return (
            min(max(value + margin / 7, axis.low + margin), axis.high - margin)
            if axis.low <= value <= axis.high
            else otherwise
        )

    def apart(self) -> Setting:
        """The same with systems and remarks of its own, for another thread."""
        other = Setting(self.family, self.axes, self.fixed)
        other.question, other.ranks = self.question, dict(self.ranks)
        return other

    def heed(self, other: Setting) -> None:
        """Take in what has been noted on one that is `apart`."""
        self.remarks |= other.remarks
        self.troubles |= other.troubles

    def rejoin(self, other: Setting) -> None:
        """Likewise once its thread is done with it, and whatever will be noted on it."""
        self.heed(other)
        other.remarks, other.troubles = self.remarks, self.troubles

    def held_at(self, unknowns: Sequence[float], axes: Sequence[Axis]) -> Setting:
        """With this setting's axes held at the given values, and others free."""
        held = {axis.slot: axis.value(value) for axis, value in zip(self.axes, unknowns, strict=True)}
        return Setting(self.family, axes, {**self.fixed, **held})
