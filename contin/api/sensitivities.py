"""The sensitivities of a diagram's special points: which parameters there are, and how each is set free."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import math
from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from contin.bifurcations.sensitivity import slopes
from contin.errors import InputError, NumericalError
from contin.flow.family import Axis, Family
from contin.flow.timing import configure
from contin.orbits.face_changes import enter_face
from contin.orbits.orbit_problem import OrbitProblem, problem_of
from contin.orbits.setting import Setting
from contin.orbits.tabulating import restored, setting_of
from contin.orbits.tolerances import SUSPECT
from contin.results.diagram import INTERRUPTED, DiagramData, PointData
from contin.symbolic.expression import ZERO, evaluate, substitute, symbol, symbols

AnyDiagram = TypeVar("AnyDiagram", bound=DiagramData)
_AT_ONCE = 32  # parameters in one integration


def _axis(name: str, slot: int, value: float) -> Axis:
    return Axis(name, slot, value - (abs(value) or 1.0), value + (abs(value) or 1.0))


class _Parameters:
    """Those of a model other than the one that is varied. A mean that is not set moves with its coefficient's shift."""

    def __init__(self, setting: Setting) -> None:
        self.setting, family = setting, setting.family
        self.model, blueprint, self.slots = family.model, family.blueprint, dict[str, int]()
        pinned, idle, measured = {index for index, _, _ in family.pinned}, family.idle.slot, []
        starts = self.model._tables["start"] if blueprint.totals else {}
        self._formulas = {
            name: blueprint.named[name] for name, x in self.model._tables["parameters"].items() if isinstance(x, str)
        }
        self._formulas |= {
            f"start({name})": blueprint.start_of(name, x) for name, x in starts.items() if isinstance(x, str)
        }
        for name in (*self.model.parameters, *(f"start({name})" for name in starts if name in family.states)):
            self.slots[name] = blueprint.slots[self.model._varied(name)]
        self._means: dict[str, int] = {}
        for index, (name, node) in enumerate(blueprint.unshifted.items()):
            if node.on_time and family.forced and index not in pinned:
                self.slots[f"mean({name})"], self._means[f"mean({name})"] = blueprint.slots["shift", name], index
                measured.append((index, blueprint.slots["mean", name], idle))
        self.slots.pop(setting.axes[0].name, None)
        self._measuring = copy.copy(family)  # it works out those means too, and shifts nothing by them
        self._measuring.pinned = (*family.pinned, *measured)
        self._system = Setting(self._measuring, setting.axes)
        self._structural = self._structural_slots()

    def _structural_slots(self) -> set[int]:
        """Those on which it depends whether a face is invariant. Any may change a conserved total."""
        family = self.setting.family
        if family.blueprint.totals:
            return set(self.slots.values())
        n, rows, found = len(family.states), family.blueprint.dynamics, set[int]()
        for members, _ in family.populations:
            own = [row for k, row in enumerate(rows) if k % n in members]
            found.update(symbols(substitute(own, {symbol("state", i): ZERO for i in members}), "slot"))
        return found

    def values(self, unknown: float) -> dict[str, float]:
        """At one value of the varied parameter, which others may follow."""
        system = self._system.system(False)
        configure(system, np.array([unknown]))
        found = {name: system.values.item(0, slot) for name, slot in self.slots.items()}
        derived = [name for name in self.slots if name in self._formulas]
        found |= zip(
            derived, map(float, evaluate([self._formulas[name] for name in derived], system.values[0])), strict=True
        )
        return found | {name: system.means.item(0, index) for name, index in self._means.items()}

    def settings(self, values: dict[str, float]) -> Iterator[tuple[Setting, list[float]]]:
        """Each has some of the parameters as further axes, and comes with their unknowns."""
        family, (varied,) = self.setting.family, self.setting.axes
        alone = [name for name, slot in self.slots.items() if name in self._formulas or slot in self._structural]
        shared = [name for name in self.slots if name not in alone]
        for names in [shared[k : k + _AT_ONCE] for k in range(0, len(shared), _AT_ONCE)] + [[name] for name in alone]:
            axes = [_axis(name, self.slots[name], values[name]) for name in names]
            unknowns = [0.0 if name in self._means else values[name] for name in names]
            if names[0] in shared:
                yield Setting(family, [varied, *axes]), unknowns
                continue
            near = axes[0]._replace(low=unknowns[0], high=unknowns[0] + SUSPECT * (abs(values[names[0]]) or 1.0))
            with contextlib.suppress(InputError):  # as when a total is conserved at this one value only
                other = Family(self.model, [varied, near], family.tolerance)
                if (other.populations, len(other.blueprint.totals)) == (
                    family.populations,
                    len(family.blueprint.totals),
                ):
                    yield Setting(other, [varied, *axes]), unknowns


def _with_rates(point: PointData, parameters: _Parameters) -> PointData:
    setting, (axis,) = parameters.setting, parameters.setting.axes
    station = restored(setting, point._table[point._row], point.present)
    family, values = setting.family, parameters.values(axis.unknown(point.value))
    missing = {family.name_of(p): p for p in problem_of(station).layout.missing}
    invader, found = missing.get(point.invader or ""), dict.fromkeys(values, math.nan)
    problem_of(station).measure_from(station.u)
    start = station if invader is None else enter_face(station, invader)
    for wider, unknowns in parameters.settings(values) if start else ():
        source = problem_of(start or station)
        lifted = OrbitProblem(wider, source.form, source.places).station_at(np.append((start or station).u, unknowns))
        with contextlib.suppress(NumericalError):
            rates = slopes(lifted, point.kind, invader) * (point.value if axis.logarithmic else 1.0) + 0.0
            found |= zip((each.name for each in wider.axes[1:]), rates.tolist(), strict=True)
    ratio = 1 / point.value if abs(point.value) > point.error else math.nan
    elasticity = {name: rate * values[name] * ratio + 0.0 for name, rate in found.items()}
    return dataclasses.replace(point, sensitivity=found, elasticity=elasticity)


def with_sensitivities(diagram: AnyDiagram) -> AnyDiagram:
    """After Ctrl-C the diagram is partial, and only some points have them."""
    points = list(diagram.points)
    try:
        parameters = _Parameters(setting_of(diagram._question))
        for number, point in enumerate(points):
            points[number] = point if point.kind == "end" else _with_rates(point, parameters)
    except KeyboardInterrupt:
        diagram = dataclasses.replace(diagram, complete=False, notes=[INTERRUPTED, *diagram.notes])
    return dataclasses.replace(diagram, points=tuple(points))
