"""`Model`: equations together with the values of their parameters."""

from __future__ import annotations

import copy
import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from contin.errors import InputError, suggestion
from contin.model.blueprint import Outline, blueprint_of
from contin.model.counters import without_counters
from contin.model.populated import has_populations
from contin.readers.season import Season, read_season
from contin.results.spelling import prints_anywhere
from contin.symbolic.expression import Node, evaluate, number, substitute, symbol, symbols
from contin.symbolic.parser import normalise, parse

Value = float | str
_START = re.compile(r"start\s*\(\s*(.*?)\s*\)")
_MEAN = re.compile(r"mean\s*\(\s*(.*?)\s*\)")


def _table(entries: object, title: str) -> dict[str, Any]:
    if entries is None:
        return {}
    if not isinstance(entries, Mapping):
        raise InputError(f"[{title}] must be a table of names and values")
    table = {normalise(str(name)): value for name, value in entries.items()}
    if len(table) < len(entries):
        raise InputError(f"[{title}] has one name twice, in different spellings")
    return table


def _plain(value: object, place: str) -> Value:
    """A float if `value` needs no name to be evaluated, otherwise its text."""
    if isinstance(value, (int, float)) and not isinstance(value, bool) and abs(value) < 1e300:
        return float(value)
    node = substitute([parse(value, place)], {symbol("name", "π"): number(math.pi)})[0]
    return node.value if node.op == "number" else str(value)


def _texts(entries: Mapping[str, Any], role: str) -> dict[str, Any]:
    return {name: v if isinstance(v, str | Node) else _plain(v, f"{role} {name}") for name, v in entries.items()}


@prints_anywhere
class Model:
    """A system of differential equations, with periodic forcing if it has a `period`. It never changes.

    The arguments are the tables of a model file. Expressions are strings:

        Model(equations={"N": "N*(b - N)"}, coefficients={"b": "r + sin(2*pi*t)"},
              parameters={"r": 1}, period=1)

    `parameters` may also hold `"mean(b)"`, which shifts the coefficient `b` to have that average. A
    coefficient may be measured: `(times, values)`, or `{"times": ..., "values": ..., "fit": "steps"}`.
    """

    _averaged, _folder = False, Path()

    def __init__(
        self,
        equations: Mapping[str, Value],
        coefficients: Mapping[str, Any] | None = None,
        parameters: Mapping[str, Value] | None = None,
        period: Value | None = None,
        *,
        impulses: Sequence[Mapping[str, Value]] = (),
        start: Mapping[str, Value] | None = None,
        continuation: Mapping[str, Any] | None = None,
        outputs: Mapping[str, Value] | None = None,
        signed: Sequence[str] = (),
        name: str = "",
        source: str = "",
    ) -> None:
        if not isinstance(name, str) or not isinstance(source, str):
            raise InputError("name and source must be text in quotes")
        if isinstance(impulses, str) or not isinstance(impulses, Sequence):
            raise InputError("impulses must be a list of tables; in a file, write [[impulses]]")
        if not isinstance(signed, list | tuple) or not all(isinstance(state, str) for state in signed):
            raise InputError('signed must be a list of states, as in signed = ["x"]')
        self.name, self.source = name, source
        given = _table(parameters, "parameters")
        means = {key: given.pop(key) for key in list(given) if _averaged_name(key) or _START.fullmatch(key)}
        self._tables: dict[str, Any] = {
            "equations": _texts(_table(equations, "equations"), "the equation for"),
            "coefficients": {},
            "parameters": {key: _plain(value, f"the parameter {key}") for key, value in given.items()},
            "period": None if period is None else _plain(period, "the period"),
            "impulses": [_texts(_table(entry, "impulses"), "the impulse's") for entry in impulses],
            "start": _texts(_table(start, "start"), "the start of"),
            "continuation": _table(continuation, "continuation"),
        }
        self._tables["coefficients"] = self._coefficients(_table(coefficients, "coefficients"))
        # A sweep knows its model by these tables, so one that is empty and that earlier models lack stays out.
        extras = {"outputs": _texts(_table(outputs, "outputs"), "the output"), "signed": [*map(normalise, signed)]}
        self._tables |= {key: table for key, table in extras.items() if table}
        self._build()
        self._assign(means)
        self._check_defaults()

    @classmethod
    def _in_folder(cls, folder: Path, tables: Mapping[str, Any]) -> Model:
        """With data files looked for beside the model file."""
        model = object.__new__(cls)
        model._folder = folder
        cls.__init__(model, **tables)
        return model

    @staticmethod
    def from_function(
        rhs: Callable[..., Any],
        states: Sequence[str],
        parameters: Mapping[str, Value] | None = None,
        period: Value | None = None,
        **options: Any,
    ) -> Model:
        """A model from `rhs(t, y, a, b, ...)` as written for `solve_ivp`, with or without Numba.

        It may take its parameters by name, in order, or as one sequence or mapping. It is called on symbols to
        get exact equations; if that fails, its derivatives are numerical and a warning says so. `options` are the
        keyword arguments of `Model`.
        """
        from contin.readers.function import model_from_function

        return model_from_function(Model, rhs, states, parameters or {}, period, options)

    def _coefficients(self, given: dict[str, Any]) -> dict[str, Any]:
        """Measured ones are read and folded now, so that the model never needs their files again."""
        measured = [name for name, entry in given.items() if hasattr(entry, "__len__") and not isinstance(entry, str)]
        tables, seasons = self._tables, {}
        for name in measured:
            if tables["period"] is None:
                raise InputError(f"the coefficient {name} is a measured season, but the model has no period")
            period = Model({"_": 0}, None, tables["parameters"], tables["period"]).period or 1.0
            try:
                seasons[name] = read_season(given[name], period, self._folder)
            except InputError as error:
                raise InputError(f"the coefficient {name}: {error}") from None
        return {
            name: seasons.get(name) or _texts({name: entry}, "the coefficient")[name] for name, entry in given.items()
        }

    def _build(self) -> None:
        tables = self._tables

        def formula(value: Value | None) -> str | None:
            return value if isinstance(value, str) else None

        self._blueprint = blueprint_of(
            Outline(
                tuple(tables["equations"].items()),
                tuple(tables["coefficients"].items()),
                tuple((name, formula(value)) for name, value in tables["parameters"].items()),
                tables["period"] is not None,
                formula(tables["period"]),
                tuple(tuple(entry.items()) for entry in tables["impulses"]),
                self._averaged,
                tuple(tables.get("outputs", {}).items()),
                tuple(tables.get("signed", ())),
            )
        )
        self._values = np.zeros(len(self._blueprint.slots))
        for first, data in self._blueprint.data.items():
            self._values[first : first + len(data)] = data
        self._means: dict[str, float] = {}
        self._starts: dict[str, float] = {}  # those that were set as parameters are
        for name, value in tables["start"].items():
            if name in self.states and not isinstance(value, str):
                self._values[self._blueprint.slots["value", f"start({name})"]] = value
        for name, value in (*tables["parameters"].items(), ("", tables["period"] or 0.0)):
            if not isinstance(value, str):
                self._values[self._blueprint.slots["value", name]] = value

    def _assign(self, values: Mapping[str, Any]) -> None:
        """Give numbers to parameters and means, and check the result."""
        self._memo: dict[Any, Any] = {}
        slots = self._blueprint.slots
        for key, value in values.items():
            kind, name = self._varied(key)
            if kind == "mean":
                self._means[name] = self._number(value, f"the value of {key}")
            elif state := _START.fullmatch(name):
                self._starts[name] = self._values[slots["value", name]] = self._number(value, f"the value of {key}")
                self._tables["start"] = {**self._tables["start"], state[1]: self._starts[name]}
            else:
                self._tables["parameters"][name] = self._values[slots["value", name]] = value
                if ("given", name) in slots:
                    self._values[slots["given", name]] = 1.0
        derived = [name for name, value in self._tables["parameters"].items() if isinstance(value, str)]
        for name in derived:
            if not math.isfinite(self._evaluate(self._blueprint.named[name])):
                raise InputError(f"the parameter {name} = {self._tables['parameters'][name]} is not finite")
        if self._blueprint.forced and not 0 < (period := self._evaluate(self._blueprint.period)) < math.inf:
            raise InputError(f"the period must be positive and finite, but it is {period:g}")

    def _check_defaults(self) -> None:
        for name, value in self._tables["start"].items():
            if name not in self.states:
                raise InputError(f"[start] names {name}, which is not a state{suggestion(name, self.states)}")
            self._number(value, f"the start of {name}")
        defaults = self._tables["continuation"]
        for key in defaults.keys() - {"parameter", "range"}:
            raise InputError(f"unknown key {key} in [continuation]{suggestion(key, ['parameter', 'range'])}")
        if "parameter" in defaults:
            self._varied(defaults["parameter"])
        if "range" in defaults:
            defaults["range"] = list(self._range(defaults["range"], "[continuation]"))

    def _evaluate(self, node: Node) -> float:
        return float(evaluate([node], self._values)[0])

    def _number(self, value: object, place: str) -> float:
        """A number, or an expression in the parameters at their present values."""
        plain = _plain(value, place)
        if not isinstance(plain, str):
            return plain
        node = parse(plain, place)
        known = self._tables["parameters"]
        for name in symbols([node], "name"):
            if name.lower() in ("nan", "inf", "infinity") and name not in known:
                raise InputError(f"{place} is not a finite number: {plain}")
            if name not in known:
                raise InputError(f"unknown name {name} in {place}{suggestion(name, known)}")
        named = {symbol("name", name): self._blueprint.named[name] for name in known}
        result = self._evaluate(substitute([node], named)[0])
        if node.on_time or not math.isfinite(result):
            raise InputError(f"{place} is not a finite number: {plain}")
        return result

    def _range(self, bounds: Any, name: str) -> tuple[float, float]:
        if isinstance(bounds, str | Mapping) or not hasattr(bounds, "__len__") or len(bounds) != 2:
            raise InputError(f"the range of {name} must be two numbers, low and high")
        low, high = [self._number(bound, f"the range of {name}") for bound in bounds]
        if not low < high:
            raise InputError(f"the range of {name} is empty: {low:g} is not below {high:g}")
        if not 1e-10 * max(abs(low), abs(high)) < high - low < math.inf:
            raise InputError(f"the range of {name}, {low!r} to {high!r}, is too narrow or too wide to compute in")
        return low, high

    def _varied(self, key: object) -> tuple[str, str]:
        """What a name that is varied or set refers to: ("value", parameter) or ("mean", coefficient)."""
        text = normalise(str(key))
        if state := _START.fullmatch(text):
            if state[1] not in self.states:
                raise InputError(f"{text} names {state[1]}, which is not a state{suggestion(state[1], self.states)}")
            return "value", f"start({state[1]})"
        name, roles = _averaged_name(text) or text, self._blueprint.roles
        role = roles.get(name)
        if role == "parameter":
            return "value", name
        if name != text and name in self._blueprint.unshifted:
            return "mean", name
        if role == "state":
            raise InputError(f"{name} is a state, not a parameter; its start is start({name})")
        if role == "coefficient" and name in self._blueprint.unshifted:
            raise InputError(f"{name} is a coefficient, not a parameter; its average is mean({name})")
        if role == "coefficient":
            raise InputError(f"the coefficient {name} depends on the states, so it cannot be varied or averaged")
        choices = [
            *self._tables["parameters"],
            *(f"mean({other})" for other in self._blueprint.unshifted if other in roles),
        ]
        hint = suggestion(text, choices) or f"; the model has {', '.join(choices[:30]) or 'none'}"
        raise InputError(f"unknown parameter {text}{hint}")

    @property
    def states(self) -> tuple[str, ...]:
        return self._blueprint.states

    @property
    def _orbit_states(self) -> tuple[str, ...]:
        return without_counters(self._blueprint).states

    @property
    def _measured(self) -> tuple[str, ...]:
        return (*self._orbit_states, *without_counters(self._blueprint).outputs)

    @property
    def _populated(self) -> bool:
        if "populated" not in self._memo:
            self._memo["populated"] = has_populations(without_counters(self._blueprint), self._values)
        return self._memo["populated"]

    @property
    def parameters(self) -> dict[str, float]:
        """Every parameter's value, and each `mean(...)` and `start(...)` that has been set."""
        names = list(self._tables["parameters"])
        values = evaluate([self._blueprint.named[name] for name in names], self._values)
        means = {f"mean({name})": value for name, value in self._means.items()}
        return {**dict(zip(names, map(float, values), strict=True)), **means, **self._starts}

    @property
    def period(self) -> float | None:
        """The period of the forcing, or None for an autonomous model."""
        return self._evaluate(self._blueprint.period) if self._blueprint.forced else None

    def with_values(self, values: Mapping[str, Value] | None = None, /, **more: Value) -> Model:
        """A copy with other parameter values: `with_values(a12=0.5)` or `with_values({"mean(b2)": 3})`.

        A value that is an expression in other parameters follows them from then on.
        """
        numbers: dict[str, Any] = {}
        formulas: dict[str, Value] = {}
        for key, value in {**(values or {}), **more}.items():
            kind, name = self._varied(key)
            plain = _plain(value, f"the value of {key}")
            if _START.fullmatch(name):
                numbers[key] = plain
            elif kind == "value" and isinstance(plain, str) and name not in symbols([parse(plain, key)], "name"):
                formulas[name] = plain
            else:
                numbers[key] = plain if kind == "mean" else self._number(plain, f"the value of {key}")
        if formulas:
            return self._redefined(parameters=formulas).with_values(numbers)
        model = copy.copy(self)
        model._tables = {**self._tables, "parameters": dict(self._tables["parameters"])}
        model._values, model._means, model._starts = self._values.copy(), dict(self._means), dict(self._starts)
        model._assign(numbers)
        return model

    def averaged(self) -> Model:
        """The autonomous counterpart, in which each coefficient is replaced by its mean.

        A coefficient here is any largest part of an equation that has t but no state, and its mean follows
        the parameters. An impulse becomes the constant rate that has the same effect over one period.
        """
        if self.period is None:
            raise InputError("the model has no forcing, so there is nothing to average")
        return self._redefined(averaged=True)

    def _definition(self) -> dict[str, Any]:
        """The arguments that make this model again."""
        means = {f"mean({name})": value for name, value in self._means.items()}
        parameters = {**self._tables["parameters"], **means, **self._starts}
        coefficients = {k: v._asdict() if isinstance(v, Season) else v for k, v in self._tables["coefficients"].items()}
        return {
            **self._tables,
            "parameters": parameters,
            "coefficients": coefficients,
            "name": self.name,
            "source": self.source,
            "averaged": self._averaged,
        }

    @property
    def _calls_python(self) -> bool:
        """Whether it is from a function that could not be traced."""
        return any(isinstance(rate, Node) for rate in self._tables["equations"].values())

    def _source(self) -> dict[str, Any]:
        """The definition, for a file or another process."""
        if self._calls_python:
            raise InputError("a model from a function that could not be traced can be neither saved nor swept")
        return self._definition()

    def _redefined(self, parameters: Mapping[str, Value] | None = None, **changes: Any) -> Model:
        definition = self._definition()
        definition["parameters"].update(parameters or {})
        return rebuild({**definition, **changes})

    def __copy__(self) -> Model:
        model = object.__new__(Model)
        model.__dict__.update(self.__dict__)
        return model

    def __reduce__(self) -> tuple[Any, ...]:
        return rebuild, (self._source(),)

    def __repr__(self) -> str:
        timing = "autonomous" if self.period is None else f"period {self.period:g}"
        return f"<Model {self.name or 'of'}: {', '.join(self.states)}; {timing}>"


def rebuild(definition: dict[str, Any]) -> Model:
    """The inverse of `Model._definition`."""
    model, arguments = object.__new__(Model), dict(definition)
    model._averaged = bool(arguments.pop("averaged", False))
    Model.__init__(model, **arguments)
    return model


def _averaged_name(key: str) -> str | None:
    match = _MEAN.fullmatch(key)
    return match[1] if match else None
