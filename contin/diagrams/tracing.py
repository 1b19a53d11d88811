"""`trace_diagram`: the whole diagram in one parameter."""

from __future__ import annotations

import math
from collections.abc import Sequence

from contin.diagrams.assembly import Invasions, assemble
from contin.diagrams.diagram import Diagram
from contin.diagrams.explorer import Explorer
from contin.diagrams.search import Effort, Search, spread_values
from contin.errors import InputError
from contin.flow.family import Axis, Family, axis_of, checked_model
from contin.model.definition import Model, Value
from contin.native import interrupts
from contin.orbits.setting import Setting

_QUIET_VALUES, _LIVELY_VALUES = 3, 14  # where a search of effort 1 looks
_INSET = 0.00713  # of the range; at its very ends the equations are often singular


def default_axis(model: Model, parameter: str | None, bounds: Sequence[Value] | None) -> Axis:
    defaults = checked_model(model)._tables["continuation"]
    name = defaults.get("parameter") if parameter is None else parameter
    if name is None:
        raise InputError(
            "say which parameter to vary, and over what range (--vary NAME=LOW:HIGH): the model has no [continuation]"
        )
    usual = defaults.get("parameter", name)
    own = usual == name or model._varied(name) == model._varied(usual)
    if bounds is None and not (own and "range" in defaults):
        raise InputError(f"give a range for {name}: the model has none for it")
    return axis_of(model, name, defaults["range"] if bounds is None else bounds)


def trace_diagram(
    model: Model,
    parameter: str | None = None,
    range: Sequence[Value] | None = None,
    *,
    tol: float = 1e-8,
    search: float = 1,
    max_periods: int = 8,
    unstable_subharmonics: bool = False,
    seed: int = 0,
) -> Diagram:
    """Every branch of orbits as `parameter` runs over `range`, with its stability and its special points.

    `parameter` may be `"mean(b)"` for a coefficient `b`. It and `range` default to the model's own.
    `tol` is the accuracy wanted of the special points. `search` is the effort spent on orbits that no known
    branch leads to (0 spends none), with random starts from `seed`. Orbits of up to `max_periods` forcing
    periods are followed; the search keeps unstable ones of several periods only if asked.

    A numerical failure or Ctrl-C gives a partial diagram, with `complete` false and `notes` that say why.
    """
    effort = Effort(search, max_periods, unstable_subharmonics, seed)
    axis = default_axis(model, parameter, range)
    return Diagram(explore(Setting(Family(model, [axis], tol), [axis]), effort), effort)


def uninterrupted_diagram(setting: Setting, effort: Effort) -> Diagram:
    """As one part of a larger job, which Ctrl-C must stop as a whole."""
    explorer = explore(setting, effort)
    if explorer.interrupted:
        raise KeyboardInterrupt
    return Diagram(explorer, effort)


def explore(setting: Setting, effort: Effort) -> Explorer:
    setting.family.require_isolated_orbits()
    explorer, (axis,) = Explorer(setting, effort.max_periods), setting.axes
    try:
        with interrupts.postponed():
            search = Search(explorer, effort)
            search.begin(spread_values(axis.low, axis.high, 4))
            invasions = Invasions(search)
            done = assemble(explorer, invasions, 0)
            _search(explorer, search, axis, effort.search)
            assemble(explorer, invasions, done)
            explorer.troubles += invasions.troubles()
    except KeyboardInterrupt:
        explorer.interrupted = True
    return explorer


def _value_to_try(axis: Axis, count: int) -> float:
    """The middle, then both ends, since a branch that is no closed loop mostly comes in at one; then the rest."""
    if count not in (1, 2):
        return spread_values(axis.low, axis.high, 1, max(count - 2, 0))[0]
    end, other = (axis.high, axis.low) if count == 1 else (axis.low, axis.high)
    reach = min(abs(other - end), 10 * abs(end)) if end * other > 0 else abs(other - end)
    return end + math.copysign(_INSET * reach, other - end)


def _search(explorer: Explorer, search: Search, axis: Axis, effort: float) -> None:
    """Look at a few values. Look at many if that finds something, or if the diagram hints at more."""
    if effort == 0:
        return
    search.lively |= effort > 1 or explorer.oscillates()
    count = 0
    while count < math.ceil(effort * (_LIVELY_VALUES if search.lively else _QUIET_VALUES)):
        value = _value_to_try(axis, count)
        search.simulate(value)
        if count == 0 or (search.lively and count % 3 == 2):
            search.admit_invaders(value)
        if count == 0 or (search.lively and (count % 3 == 2 or count == 1)):
            search.guess(value)
        count += 1
