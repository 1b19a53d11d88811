"""A model's equations and exact derivatives as straight-line code, which is valid Fortran and valid Python."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

import contin
from contin.flow.family import Axis
from contin.orbits.tabulating import knot_times, setting_of
from contin.results.orbits import Question
from contin.symbolic.calculus import derivatives
from contin.symbolic.expression import ONE, TIME, ZERO, Node, apply, in_order, number, rewrite, substitute, symbol

PARAMETER, SECOND = symbol("slot", "p"), symbol("slot", "q")
_FORMS = {"add": "{} + {}", "sub": "{} - {}", "mul": "{}*{}", "div": "{}/{}", "neg": "-{}"}


def rates_of(diagram: contin.Diagram, second: Axis | None = None) -> tuple[list[Node], Node]:
    """The rates and the period, with numbers for everything but the parameter, and a second one if it is given."""
    setting = setting_of(Question(diagram.model, diagram.parameter, diagram.range, 1e-8))
    family, (axis,) = setting.family, setting.axes
    knot_times(setting, np.array([axis.low]))  # which sets the shifts of the means
    values = setting.system(False).values[0]
    known = {symbol("slot", k): number(value) for k, value in enumerate(values)} | {
        symbol("slot", axis.slot): PARAMETER
    }
    if second:
        known[symbol("slot", second.slot)] = SECOND
    for _, mean, shift in family.pinned:
        known[symbol("slot", shift)] = PARAMETER + (values[shift] - values[mean])
    *rates, period = substitute([*family.blueprint.rates, family.blueprint.period], known)
    return rates, period


def with_oscillator(rates: list[Node], period: Node) -> list[Node]:
    """Autonomous equations, with the sine and cosine of the phase as two more states."""
    sine, cosine = symbol("state", len(rates)), symbol("state", len(rates) + 1)

    def wave(node: Node, args: tuple[Node, ...]) -> Node | None:
        if node.op not in ("sin", "cos") or not node.on_time:
            return None
        phase = substitute(args, {TIME: ZERO})[0] + (math.pi / 2 if node.op == "cos" else 0)
        return sine * apply("cos", phase) + cosine * apply("sin", phase)

    pull, turn = (1 - sine * sine - cosine * cosine) / period, 2 * math.pi / period
    return [*rewrite(rates, wave), pull * sine + turn * cosine, pull * cosine - turn * sine]


def jacobian(rates: Sequence[Node]) -> dict[tuple[int, int], Node]:
    """The entries that are not zero. After the states' columns come the two parameters'."""
    inputs = [*(symbol("state", i) for i in range(len(rates))), PARAMETER, SECOND]
    rows = derivatives(rates, {node: {j: ONE} for j, node in enumerate(inputs)})
    return {(i, j): entry for i, row in enumerate(rows) for j, entry in row.items()}


def statements(outputs: dict[str, Node], names: dict[Node, str], literal: Callable[[float], str]) -> list[str]:
    """Assignments to each output. `names` has the inputs, and gains the temporaries."""
    lines = []
    for node in in_order(outputs.values(), names):
        if node.op == "number":
            names[node] = f"({literal(node.value)})"
        else:
            names[node] = f"w{len(names)}"
            lines.append(
                f"{names[node]} = " + _FORMS.get(node.op, node.op + "({})").format(*(names[arg] for arg in node.args))
            )
    return lines + [f"{target} = {names[node]}" for target, node in outputs.items()]
