"""The quantities of an SBML model, sorted into the tables of a contin model by what they depend on."""

from __future__ import annotations

import graphlib
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from contin.errors import InputError
from contin.symbolic.expression import Node, substitute, symbol
from contin.symbolic.parser import LONGEST, RESERVED, parse

_NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*(?![\w(])")  # neither an exponent nor a function


def names_in(text: str) -> list[str]:
    """With t, if it is used."""
    return [name for name in _NAME.findall(text) if name == "t" or name not in RESERVED]


@dataclass
class Quantities:
    """Expressions, by name. A quantity with neither a rate nor a formula keeps its initial value."""

    rates: dict[str, str] = field(default_factory=dict)
    formulas: dict[str, str] = field(default_factory=dict)
    initial: dict[str, str] = field(default_factory=dict)
    lacking: dict[str, str] = field(default_factory=dict)  # the error, should a quantity without a value be needed
    inner: set[str] = field(default_factory=set)  # formulas that are no outputs, such as the rates of reactions

    def tables(self) -> dict[str, Any]:
        texts = [*self.rates.values(), *self.formulas.values(), *self.initial.values()]
        used = {name for text in texts for name in names_in(text)}
        for name, problem in self.lacking.items():
            if name in used or name in self.rates:
                raise InputError(problem)
        on_states, on_time = self._depending_on(self.rates), self._depending_on(["t"])
        steady = [name for name in self.initial if name not in self.rates and name not in self.formulas]
        derived = [name for name in self.formulas if name not in on_states | on_time | self.inner]
        outputs = [
            name
            for name in self.formulas
            if name not in self.inner and (name in on_states or (name in on_time and name not in used))
        ]
        start = _Start(self, {*steady, *derived})
        return {
            "equations": self.rates,
            "coefficients": {name: text for name, text in self.formulas.items() if name not in (*derived, *outputs)},
            "parameters": {name: start.text(name) for name in steady} | {name: self.formulas[name] for name in derived},
            "start": {name: start.number_or_text(name) for name in self.rates},
            "outputs": {name: self.formulas[name] for name in outputs},
            "signed": [name for name in self.rates if start.value(name).value < 0],
        }

    def _depending_on(self, roots: Iterable[str]) -> set[str]:
        found, uses = set(roots), {name: names_in(text) for name, text in self.formulas.items()}
        try:
            for name in graphlib.TopologicalSorter(uses).static_order():
                if not found.isdisjoint(uses.get(name, ())):
                    found.add(name)
        except graphlib.CycleError as error:
            raise _circle(reversed(error.args[1])) from None
        return found


def _circle(names: Iterable[str]) -> InputError:
    return InputError(f"these are defined by each other in a circle: {' uses '.join(names)}")


class _Start:
    """Values at t = 0. They are kept as expressions in the parameters, so that they follow those."""

    def __init__(self, quantities: Quantities, parameters: set[str]) -> None:
        self._given, self._parameters = {"t": "0"} | quantities.formulas | quantities.initial, parameters
        self._texts: dict[str, str] = {}
        self._values: dict[str, Node] = {}

    def value(self, name: str, users: tuple[str, ...] = ()) -> Node:
        if name in users:
            raise _circle([*users[users.index(name) :], name])
        if name not in self._values:
            text = self._given[name]
            known = {
                symbol("time") if other == "t" else symbol("name", other): self.value(other, (*users, name))
                for other in names_in(text)
            }
            self._values[name] = substitute([parse(text, f"the initial value of {name}")], known)[0]
        return self._values[name]

    def text(self, name: str) -> str:
        def written_out(match: re.Match[str]) -> str:
            return match[0] if match[0] in self._parameters or not names_in(match[0]) else f"({self.text(match[0])})"

        if name not in self._texts:
            self.value(name)  # which finds any circle
            self._texts[name] = _NAME.sub(written_out, self._given[name])
            if len(self._texts[name]) > LONGEST:
                raise InputError(f"the initial value of {name} grows too long when it is written out")
        return self._texts[name]

    def number_or_text(self, name: str) -> float | str:
        return self.text(name) if names_in(self.text(name)) else self.value(name).value
