"""The model behind a reproduction number: in one population's equations, what creates its members is divided."""

from __future__ import annotations

import functools
from collections.abc import Collection, Sequence
from typing import Any

from contin.errors import InputError, suggestion
from contin.model.definition import Model
from contin.symbolic.expression import Node, substitute, symbol, symbols
from contin.symbolic.parser import normalise, parse


def creating_names(model: Model, given: str | Sequence[str]) -> tuple[str, ...]:
    """From a list of parameters and coefficients, or a text with commas between them."""
    if not isinstance(given, str | list | tuple) or not all(isinstance(name, str) for name in given):
        raise InputError(f"r0 must name parameters or coefficients, as in r0=['beta'], not {given!r}")
    parts = given.split(",") if isinstance(given, str) else given
    names = tuple(dict.fromkeys(normalise(name).strip() for name in parts))
    known = [*model._tables["parameters"], *model._tables["coefficients"], *model._tables.get("outputs", ())]
    for name in names:
        if name not in known:
            raise InputError(f"R0 needs parameters or coefficients, and {name!r} is neither{suggestion(name, known)}")
    return names


def with_divisor(
    model: Model, names: Collection[str], members: Collection[str], varied: str
) -> tuple[Model, str] | None:
    """The model with a new parameter, which is 1, and its name. None if the members' equations lack all the names."""
    tables, divisor = model._tables, "R0"
    while divisor in model._blueprint.roles:
        divisor += "_"
    formulas = {**tables["parameters"], **tables["coefficients"], **tables.get("outputs", {}), varied: None}

    def divided(node: Node) -> Node:
        return substitute([node], {symbol("name", name): meaning(name) for name in symbols([node], "name")})[0]

    @functools.cache
    def meaning(name: str) -> Node:
        own = symbol("name", name)
        if name in names:
            return own / symbol("name", divisor)
        if not isinstance(formulas.get(name), str | Node) or divided(old := parse(formulas[name], name)) is old:
            return own
        if name in model._means or f"mean({name})" == varied:
            raise InputError(f"mean({name}) is set or varied, so R0 must be of {name} itself, and not of a part of it")
        return divided(old)

    def rewritten(table: dict[str, Any]) -> dict[str, Any]:
        old = {state: parse(table[state], state) for state in members if state in table}
        return table | {state: divided(node) for state, node in old.items() if divided(node) is not node}

    changes = {"equations": rewritten(tables["equations"]), "impulses": [*map(rewritten, tables["impulses"])]}
    if all(changes[key] == tables[key] for key in changes):
        return None
    return model._redefined({divisor: 1.0}, **changes), divisor
