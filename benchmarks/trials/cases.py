"""Drawing a numbered case, and posing it to contin as it is or in a variant that must give the same diagram."""

from __future__ import annotations

import json
import math
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .families import FAMILIES, Family, Log

VARIANTS = ("range", "units", "order")
NARROWEST = 0.3  # of a family's widest range, so that most diagrams have special points
STATE_UNITS = Log(1e-3, 1e6)  # from fractions to individuals
TIME_UNITS = Log(1 / 365, 365)  # between days and years
DIGITS = 4  # of a drawn number, so that a printed model is short and still exact


@dataclass(frozen=True)
class Case:
    """A model and a range. contin sees the states in `order`, and the states and `t` multiplied by `units`."""

    number: int
    seed: int
    family: Family
    values: dict[str, float]
    parameter: str
    range: tuple[float, float]
    order: tuple[str, ...]
    units: dict[str, float] = field(default_factory=dict)
    variant: str = ""

    @property
    def width(self) -> float:
        return self.range[1] - self.range[0]

    @property
    def label(self) -> str:
        """What follows the name of a place in a variant's diagram."""
        return f" with other {self.variant}" if self.variant else ""

    def random(self, purpose: str) -> np.random.Generator:
        """A stream of random numbers that depends only on the seed, the case's number and the purpose."""
        return np.random.default_rng([self.seed, self.number, *purpose.encode()])

    def tables(self) -> dict[str, Any]:
        """The arguments of `contin.Model`. Units are parameters, so that each family has one text for all of them."""
        family = self.family

        def convert(text: str, factor: str) -> str:
            if not self.units:
                return text
            inner = re.sub(rf"\b({'|'.join(self.units)})\b", r"(\1/unit_\1)", text)
            return f"{factor}*({inner})"

        tables: dict[str, Any] = {
            "equations": {name: convert(family.posed[name], f"unit_{name}/unit_t") for name in self.order},
            "parameters": self.values | {f"unit_{name}": unit for name, unit in self.units.items()},
            "continuation": {"parameter": self.parameter, "range": list(self.range)},
        }
        if family.period:
            tables["period"] = convert(family.period, "unit_t")
        if family.coefficients:
            tables["coefficients"] = {name: convert(text, "1") for name, text in family.coefficients.items()}
        if family.start:
            tables["start"] = {name: convert(text, f"unit_{name}") for name, text in family.start.items()}
        if family.impulse:
            jumps = family.impulse.items()
            tables["impulses"] = [{k: convert(text, "unit_t" if k == "time" else f"unit_{k}") for k, text in jumps}]
        return tables

    def toml(self) -> str:
        """The model file, with the parameter and its range."""
        tables = self.tables()
        lines = [f"# {self.family.name}, case {self.number}, seed {self.seed}{self.label}"]
        if "period" in tables:
            lines.append(f'period = "{tables.pop("period")}"')
        for name, table in tables.items():
            heading, entries = (f"[[{name}]]", table[0]) if name == "impulses" else (f"[{name}]", table)
            lines += ["", heading, *(f"{key} = {json.dumps(value)}" for key, value in entries.items())]
        return "\n".join(lines)


def family_of(number: int) -> Family:
    return FAMILIES[number % len(FAMILIES)]


def rounded(value: float) -> float:
    return float(f"{value:.{DIGITS}g}")


def draw(interval: tuple[float, float], random: np.random.Generator) -> float:
    if isinstance(interval, Log):
        return rounded(math.exp(random.uniform(math.log(interval.low), math.log(interval.high))))
    return rounded(random.uniform(*interval))


def draw_range(widest: tuple[float, float], random: np.random.Generator) -> tuple[float, float]:
    width = (widest[1] - widest[0]) * random.uniform(NARROWEST, 1)
    low = random.uniform(widest[0], widest[1] - width)
    return rounded(low), rounded(low + width)


def draw_case(number: int, seed: int) -> Case:
    family, random = family_of(number), np.random.default_rng([seed, number])
    values = {name: draw(interval, random) for name, interval in family.draw.items()}
    parameter = str(random.choice(list(family.vary)))
    span = draw_range(family.vary[parameter], random)
    return Case(number, seed, family, values, parameter, span, tuple(family.posed))


def draw_variant(case: Case) -> Case:
    """The same model with another range, other units or another order. A family's cases take these in turn."""
    random = case.random("variant")
    kinds = VARIANTS if len(case.order) > 1 else VARIANTS[:-1]
    kind = kinds[case.number // len(FAMILIES) % len(kinds)]
    if kind == "units":
        units = {name: draw(STATE_UNITS, random) for name in case.order} | {"t": draw(TIME_UNITS, random)}
        return replace(case, variant=kind, units=units)
    if kind == "order":
        order = case.order
        while order == case.order:
            order = tuple(map(str, random.permutation(case.order)))
        return replace(case, variant=kind, order=order)
    while True:
        low, high = draw_range(case.family.vary[case.parameter], random)
        if min(high, case.range[1]) - max(low, case.range[0]) > NARROWEST * case.width:
            return replace(case, variant=kind, range=(low, high))
