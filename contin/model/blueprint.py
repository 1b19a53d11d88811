"""A model's equations with every name resolved: all that does not depend on the parameters' values.

Whatever can change without recompiling is a numbered *slot* in one vector of run-time values:
each parameter and each `start(A)`; for one that is defined by an expression, a flag that says it has been overridden;
the period and its flag; each `mean(b)`, and the shift that it adds to the coefficient; and each state's handicap,
an artificial death rate by which an invader's branch is reached at fixed parameters.
"""

from __future__ import annotations

import copy
import functools
import math
from typing import Any, NamedTuple

from contin.errors import InputError, suggestion
from contin.model.averaging import spread_over_period, without_forcing
from contin.model.seasons import harmonic_series, piecewise, polynomial_pieces
from contin.native.arrays import Vector
from contin.readers.season import MOST_SAMPLES, Season
from contin.symbolic.expression import TIME, Node, apply, in_order, number, substitute, symbol, symbols
from contin.symbolic.limits import with_limits
from contin.symbolic.parser import RESERVED, is_name, parse

MOST_STATES = 1000
MOST_NAMES = 20_000
MOST_TERMS = 100_000  # operations in all the equations together

Entries = tuple[tuple[str, Any], ...]


class Outline(NamedTuple):
    """The text that a blueprint is made from. A parameter or period that is a plain number is None."""

    equations: Entries
    coefficients: Entries
    parameters: Entries
    forced: bool
    period: str | None
    impulses: tuple[Entries, ...]
    averaged: bool
    outputs: Entries
    signed: tuple[str, ...]


class Impulse(NamedTuple):
    time: Node
    after: tuple[Node, ...]  # every state's new value


class Blueprint:
    frequencies: bool = False  # whether the totals are sums of frequencies; see `simplices`
    totals: tuple[Node, ...] = ()  # how far each conserved total is from that of the start; see `totals`
    pulls: tuple[Node, ...] = ()  # if so, what is added to each rate to hold them there
    pull_rate: Node
    untallied: Blueprint | None = None  # if it serves to integrate counters and outputs, the model without them

    def __init__(self, outline: Outline) -> None:
        self.outline, self.forced = outline, outline.forced
        self.states = tuple(name for name, _ in outline.equations)
        self._check_names()
        self._terms = 0
        self.slots: dict[tuple[str, str], int] = {}
        self.memo: dict[Any, Any] = {}  # analyses and machine code, kept by those who make them
        self.named: dict[str, Node] = {name: symbol("state", i) for i, name in enumerate(self.states)}
        self.unshifted: dict[str, Node] = {}  # the coefficients that have a mean
        self.data: dict[int, Vector] = {}  # measured seasons, by their first slot
        self.breaks: set[float] = set()  # the fractions of the period at which those have knots
        self._resolve_definitions()
        if len(self.breaks) > 3 * MOST_SAMPLES:
            raise InputError(f"the measured coefficients have more than {3 * MOST_SAMPLES} different times together")
        self.period = self._overridable("", self._constant(outline.period, "the period"))
        self.rates = tuple(with_limits([self._resolve(text, f"the equation for {n}") for n, text in outline.equations]))
        self.outputs = {name: with_limits([self.named[name]])[0] for name, _ in outline.outputs}
        self.signed = outline.signed
        self.impulses = tuple(self._impulse(dict(entry), i + 1) for i, entry in enumerate(outline.impulses))
        self.season = self.period  # what means are taken over
        self.always_held: list[str] = []
        if outline.averaged:
            self._average()
        for name in self.states:
            self._slot("handicap", name)
        self._slot("idle", "")  # the free parameter of a problem that has none
        for name in self.states:
            self._slot("value", f"start({name})")
            self._slot("given", f"start({name})")

    def variant(self, **changes: Any) -> Blueprint:
        """The same model in another form, which has its own analyses and machine code."""
        other = copy.copy(self)
        vars(other).update(changes, memo={})
        return other

    def start_of(self, name: str, given: float | str) -> Node:
        """A state's start, from its entry in [start]."""
        value, flag = (symbol("slot", self.slots[kind, f"start({name})"]) for kind in ("value", "given"))
        if not isinstance(given, str):
            return value
        formula = substitute([parse(given, "the start")], {symbol("name", "π"): self.named.get("π", number(math.pi))})
        return apply("where", flag, value, self._expand(formula[0]))

    def _check_names(self) -> None:
        if not 0 < len(self.states) <= MOST_STATES:
            raise InputError(f"[equations] must have from 1 to {MOST_STATES} states, not {len(self.states)}")
        if len(self.outline.coefficients) + len(self.outline.parameters) + len(self.outline.outputs) > MOST_NAMES:
            raise InputError(f"[coefficients] and [parameters] have more than {MOST_NAMES} entries")
        seen: dict[str, str] = {}
        tables = *self.outline[:3], self.outline.outputs
        for role, entries in zip(("state", "coefficient", "parameter", "model output"), tables, strict=True):
            for name, _ in entries:
                if not is_name(name):
                    raise InputError(
                        f"{name!r} cannot name a {role}: use letters, digits and _, and start with a letter"
                    )
                if name in RESERVED:
                    raise InputError(f"{name} cannot name a {role}: it is kept for {RESERVED[name]}")
                if name in seen:
                    raise InputError(f"{name} is defined twice: as a {seen[name]} and as a {role}")
                seen[name] = role
        self.roles = seen
        for name in self.outline.signed:
            if name not in self.states:
                raise InputError(f"signed names {name}, which is not a state{suggestion(name, self.states)}")

    def _slot(self, kind: str, name: str) -> Node:
        return symbol("slot", self.slots.setdefault((kind, name), len(self.slots)))

    def _overridable(self, name: str, formula: Node | None) -> Node:
        value = self._slot("value", name)
        return value if formula is None else apply("where", self._slot("given", name), value, formula)

    def _parse(self, text: Any, place: str) -> Node:
        node = parse(text, place)
        self._terms += len(in_order([node]))
        if self._terms > MOST_TERMS:
            raise InputError(f"with {place}, the model has more than {MOST_TERMS} operations")
        if "π" not in self.roles:
            node = substitute([node], {symbol("name", "π"): number(math.pi)})[0]
        for name in symbols([node], "name"):
            if name not in self.roles:
                if name.lower() in ("nan", "inf", "infinity"):
                    raise InputError(f"{place} is not a finite number: {name}")
                hint = suggestion(name, [*self.roles, "pi", "t"]) or "; define it under [parameters]"
                raise InputError(f"unknown name {name} in {place}{hint}")
        if node.on_time and not self.forced:
            raise InputError(f"{place} uses t, but the model has no period; give the period of the forcing")
        return node

    def _expand(self, node: Node) -> Node:
        return substitute([node], {symbol("name", name): self.named[name] for name in symbols([node], "name")})[0]

    def _resolve(self, text: Any, place: str) -> Node:
        return self._expand(self._parse(text, place))

    def _constant(self, text: Any, place: str) -> Node | None:
        return None if text is None else self._checked_constant(self._resolve(text, place), place)

    @staticmethod
    def _checked_constant(node: Node, place: str) -> Node:
        if node.on_state or node.on_time:
            what = "a state" if node.on_state else "t"
            hint = "; move it to [coefficients]" if place.startswith("the parameter") else ""
            raise InputError(f"{place} may depend on parameters only, but depends on {what}{hint}")
        return node

    def _resolve_definitions(self) -> None:
        """Parameters and coefficients, each after those that it uses."""
        import graphlib

        parsed: dict[str, Node] = {}
        for name, text in self.outline.parameters:
            self.named[name] = self._slot("value", name)
            if text is not None:
                parsed[name] = self._parse(text, f"the parameter {name}")
        for name, text in self.outline.coefficients:
            measured = isinstance(text, Season)
            parsed[name] = self._measured(name, text) if measured else self._parse(text, f"the coefficient {name}")
        for name, text in self.outline.outputs:
            parsed[name] = self._parse(text, f"the output {name}")
        uses = {name: [used for used in symbols([node], "name") if used in parsed] for name, node in parsed.items()}
        try:
            order = list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            circle = " uses ".join(reversed(error.args[1]))
            raise InputError(f"these are defined by each other in a circle: {circle}") from None
        for name in order:
            node = self._expand(parsed[name])
            if self.roles[name] == "parameter":
                node = self._overridable(name, self._checked_constant(node, f"the parameter {name}"))
            elif not node.on_state and self.roles[name] == "coefficient":
                self.unshifted[name] = node
                self._slot("mean", name)
                node = node + self._slot("shift", name)
            self.named[name] = node

    def _measured(self, name: str, season: Season) -> Node:
        period = (
            self._slot("value", "") if self.outline.period is None else self._parse(self.outline.period, "the period")
        )
        if season.fit == "fourier":
            return harmonic_series(season, TIME / period)
        rows, first = polynomial_pieces(season), len(self.slots)
        self.data[first] = rows.ravel()
        self.breaks |= set(season.phases) - {0.0}
        for k in range(rows.size):
            self._slot("data", f"{name} {k}")
        return piecewise(first, len(rows), TIME / period)

    def _impulse(self, entry: dict[str, Any], count: int) -> Impulse:
        place = f"impulse {count}"
        if not self.forced:
            raise InputError("impulses come once each period, but the model has no period")
        if "time" not in entry or len(entry) < 2:
            raise InputError(f"{place} needs a time, and the new value of at least one state")
        time = self._checked_constant(self._resolve(entry.pop("time"), f"the time of {place}"), f"the time of {place}")
        for name in entry:
            if name not in self.states:
                raise InputError(f"{place} sets {name}, which is not a state{suggestion(name, self.states)}")
        after = [
            self._resolve(entry[name], f"the value of {name} in {place}") if name in entry else self.named[name]
            for name in self.states
        ]
        return Impulse(time, tuple(with_limits(after)))

    def _average(self) -> None:
        """Each forcing term becomes a hidden coefficient whose mean is held at 0, so its shift is minus its mean."""
        hidden: dict[Node, Node] = {}

        def mean_of(term: Node) -> Node:
            if term not in hidden:
                name = f"term {len(hidden)}"
                self.unshifted[name] = term
                self.always_held.append(name)
                self._slot("mean", name)
                hidden[term] = -self._slot("shift", name)
            return hidden[term]

        rates = without_forcing(self.rates, mean_of)
        for impulse in self.impulses:
            for i, name in enumerate(self.states):
                rates[i] += spread_over_period(name, i, impulse.after[i], impulse.time, self.season)
        self.outputs = dict(zip(self.outputs, without_forcing(list(self.outputs.values()), mean_of), strict=True))
        self.rates, self.impulses, self.forced = tuple(rates), (), False
        self.period = self._slot("cycle", "")

    @property
    def period_slot(self) -> int:
        return self.slots["cycle" if self.outline.averaged else "value", ""]

    @property
    def held_rates(self) -> list[Node]:
        """With the pulls."""
        return [rate + pull for rate, pull in zip(self.rates, self.pulls, strict=True)] if self.pulls else [*self.rates]

    @property
    def dynamics(self) -> list[Node]:
        """The rates, then the values after each impulse: blocks of one expression for each state."""
        return [*self.rates, *(value for impulse in self.impulses for value in impulse.after)]


@functools.lru_cache(maxsize=64)
def blueprint_of(outline: Outline) -> Blueprint:
    return Blueprint(outline)
