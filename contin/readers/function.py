"""A model from a right-hand side that was written for `scipy.integrate.solve_ivp`."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from contin.errors import InputError
from contin.native.arrays import Matrix, Vector
from contin.readers.function_symbols import trace
from contin.symbolic.expression import TIME, ZERO, apply, evaluate, symbol
from contin.symbolic.opaque import Opaque


class _Bundle:
    """All the parameters as one argument, to be indexed, unpacked, or read by key or attribute."""

    def __init__(self, values: dict[str, Any]) -> None:
        self.__dict__.update(values)

    def __getitem__(self, key: Any) -> Any:
        return self.__dict__[key] if isinstance(key, str) else np.array(list(self), object)[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.__dict__.values())


def _caller(function: Any, names: list[str]) -> Callable[..., Any]:
    """How the function wants its parameters: by name, in order, or as one bundle."""
    try:
        extra = list(inspect.signature(getattr(function, "py_func", function)).parameters.values())[2:]
    except (TypeError, ValueError):
        raise InputError(f"rhs must be a function of t, y and the parameters, not {function!r}") from None
    wanted = [argument.name for argument in extra]
    if set(wanted) & set(names) or not extra:
        for argument in extra:
            if argument.name not in names and argument.default is argument.empty:
                raise InputError(f"rhs takes {argument.name}, which is not among the parameters")
        return lambda f, t, y, values: f(t, y, **{n: v for n, v in zip(names, values, strict=True) if n in wanted})
    if len(extra) == 1 and extra[0].kind is not extra[0].VAR_POSITIONAL:
        return lambda f, t, y, values: _with_bundle(f, t, y, dict(zip(names, values, strict=True)))
    return lambda f, t, y, values: f(t, y, *values)


def _with_bundle(function: Any, t: Any, y: Any, values: dict[str, Any]) -> Any:
    try:
        return getattr(function, "py_func", function)(t, y, _Bundle(values))
    except TypeError:
        if len(values) != 1:
            raise
        return function(t, y, *values.values())


def model_from_function(
    build: Any, rhs: Any, states: Sequence[str], parameters: Mapping[str, Any], period: Any, options: dict[str, Any]
) -> Any:
    """`build` is the class of models, which also serves to check the traced equations against the function."""
    if isinstance(states, str) or len(set(states)) < len(states):
        raise InputError("states must be a list of different names")
    frame = build(dict.fromkeys(states, 0), None, parameters, period, **options)
    names, n = list(parameters), len(states)
    call, values = _caller(rhs, names), [frame.parameters[name] for name in names]

    def rates(point: Vector) -> Vector:
        try:
            return np.array(call(rhs, point[0], point[1 : n + 1].copy(), point[n + 1 :]), float).ravel()
        except (ArithmeticError, ValueError):  # outside its domain
            return np.full(n, np.nan)

    start = frame._tables["start"]
    sizes = np.array([abs(frame._number(start.get(name, 1), name)) or 1.0 for name in states])
    random = np.random.default_rng(0)
    points = np.column_stack(
        [random.uniform(0, frame.period or 1, 40), sizes * random.uniform(0.05, 2, (40, n)), np.tile(values, (40, 1))]
    )
    if not any(np.isfinite(rates(point)).all() for point in points):
        call(rhs, 0.0, sizes.copy(), values)  # let its own error, if it has one, be seen
        raise InputError("rhs is not finite at any state that was tried; give a start of the right size")
    if (count := len(rates(points[0]))) != n:
        raise InputError(f"rhs gives {count} rates, but there are {n} states")
    truth = np.array([rates(point) for point in points]).T
    try:
        equations, parts = trace(call, rhs, states, names)
        model = build(dict(zip(states, equations, strict=True)), parts, parameters, period, **options)
        traced = evaluate(model._blueprint.rates, model._values, points[:, 0], points[:, 1 : n + 1].T)
        if all(
            np.all(np.isclose(row, real, 1e-9, 1e-12 * np.nanmax(np.abs(real))) | ~np.isfinite(real))
            for row, real in zip(traced, truth, strict=True)
        ):
            return model
        why = "it gives other values on symbols than on numbers"
    except InputError:
        raise
    except Exception as error:  # whatever the user's code makes of a symbol
        why = f"{type(error).__name__}: {error}"
    cost = "far slower, good to about 1e-6, and blind to switches in t"
    warnings.warn(f"rhs could not be traced ({why}), so its derivatives are numerical: {cost}", stacklevel=3)
    typical = np.concatenate([[frame.period or 1], sizes, np.where(values, np.abs(values), 1.0)])
    opaque = Opaque(rates, typical, populations := _populations(rates, points, n))
    time = (
        ZERO if period is None else TIME - 1e300 * apply("floor", TIME / 1e300)
    )  # as mod does, it says that t restarts
    inputs = [time, *(symbol("name", name) for name in (*states, *names))]
    nodes = [apply("call", opaque.number, i, *inputs) * (inputs[1 + i] if i in populations else 1) for i in range(n)]
    return build(dict(zip(states, nodes, strict=True)), None, parameters, period, **options)


def _populations(rates: Callable[[Vector], Vector], points: Matrix, n: int) -> list[int]:
    """The states whose rates vanish with them, also at other parameter values."""
    moved = points + (np.arange(points.shape[1]) > n) * (0.01 * points + 0.01 * (points == 0))
    return [i for i in range(n) if not any(rates(point * (np.arange(len(point)) != 1 + i))[i] for point in moved)]
