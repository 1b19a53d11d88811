"""Expressions evaluated on truncated power series, which gives their exact derivatives of every order at once.

A series is an array whose first axis runs over the monomials of an `Algebra`. Further axes are independent cases.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from contin.symbolic.calculus import derivative
from contin.symbolic.expression import FUNCTIONS, Node, apply, evaluate, in_order, operate, symbol

Series = Any
Powers = tuple[int, ...]


class Algebra:
    """Polynomials in so many variables, cut off after `order`. `powers` lists the monomials by rising degree."""

    def __init__(self, variables: int, order: int) -> None:
        picks = (p for d in range(order + 1) for p in itertools.combinations_with_replacement(range(variables), d))
        self.order, self.powers = order, [tuple(map(pick.count, range(variables))) for pick in picks]
        self.index = {powers: k for k, powers in enumerate(self.powers)}
        terms = sorted(
            (self.index[total], i, j)
            for (i, a), (j, b) in itertools.product(enumerate(self.powers), repeat=2)
            if (total := tuple(x + y for x, y in zip(a, b, strict=True))) in self.index
        )
        targets, self._left, self._right = np.array(terms).T
        self._starts = np.searchsorted(targets, range(len(self.powers)))

    def product(self, a: Series, b: Series) -> Series:
        return np.add.reduceat(a[self._left] * b[self._right], self._starts)

    def applied(self, taylor: Sequence[Any], a: Series) -> Series:
        """A function of a series, from the function's Taylor coefficients at its constant term."""
        change = a.copy()
        change[0] = 0
        result = taylor[self.order] * change
        for coefficient in taylor[self.order - 1 : 0 : -1]:
            result[0] = coefficient
            result = self.product(result, change)
        result[0] = taylor[0]
        return result

    def power(self, a: Series, exponent: Any) -> Series:
        taylor, binomial = [], np.ones_like(exponent, float)
        for k in range(self.order + 1):
            taylor.append(np.where(binomial == 0, 0.0, binomial * a[0].real ** (exponent - k)))
            binomial = binomial * (exponent - k) / (k + 1)
        return self.applied(taylor, a)

    def function(self, name: str, a: Series) -> Series:
        return self.applied(evaluate(_taylor_terms(name, self.order), (), 0.0, [a[0].real]), a)

    def substitution(self, inner: Series) -> Any:
        """The matrix that takes a series in w to the series of it at inner(w). `inner` has a column for each w."""
        columns = [np.eye(len(self.powers), dtype=inner.dtype)[0]]
        for powers in self.powers[1:]:
            j = next(j for j, power in enumerate(powers) if power)
            columns.append(self.product(columns[self._lowered(powers, j)], inner[:, j]))
        return np.array(columns).T

    def advection(self, field: Series) -> Any:
        """The matrix that takes a series to its rate of change along a field, which has a column for each w."""
        units = np.eye(len(self.powers), dtype=field.dtype)
        columns = [
            sum((n * self.product(units[self._lowered(powers, j)], field[:, j]) for j, n in enumerate(powers) if n), 0)
            + 0 * units[0]
            for powers in self.powers
        ]
        return np.array(columns).T

    def _lowered(self, powers: Powers, j: int) -> int:
        return self.index[*powers[:j], powers[j] - 1, *powers[j + 1 :]]


algebra = functools.cache(Algebra)


@functools.cache
def _taylor_terms(name: str, order: int) -> list[Node]:
    u = symbol("state", 0)
    terms = [apply(name, u)]
    for _ in range(order):
        terms.append(derivative(terms[-1], u))
    return [term / math.factorial(k) for k, term in enumerate(terms)]


class Expansion:
    """Some expressions without time, ready to be evaluated on series of the states."""

    def __init__(self, roots: Sequence[Node]) -> None:
        self._roots, self._moving = list(roots), [node for node in in_order(roots) if node.on_state]
        parts = [*roots, *(arg for node in self._moving for arg in node.args)]
        self._fixed = list(dict.fromkeys(node for node in parts if not node.on_state))
        self.is_exact = all(node.op != "call" for node in self._moving)

    def __call__(self, ring: Algebra, slots: Any, states: Sequence[Series]) -> list[Series]:
        values = dict(zip(self._fixed, evaluate(self._fixed, slots), strict=True))

        def series(node: Node) -> Series:
            if node.on_state:
                return values[node]
            constant = np.zeros_like(states[0])
            constant[0] = values[node]
            return constant

        def number(node: Node) -> Any:
            return values[node][0].real if node.on_state else values[node]

        def result(op: str, args: tuple[Node, ...]) -> Series:
            a, b = args[0], args[-1]
            if op in ("add", "sub", "neg"):
                return operate(op, *map(series, args))
            if op == "mul":
                return ring.product(values[a], values[b]) if a.on_state and b.on_state else values[a] * values[b]
            if op == "div":
                return ring.product(series(a), ring.power(values[b], -1.0)) if b.on_state else values[a] / values[b]
            if op == "pow" and b.on_state:
                return ring.function("exp", ring.product(values[b], ring.function("log", series(a))))
            if op == "pow":
                return ring.power(values[a], values[b])
            if op in ("where", "pick"):
                return operate(op, number(a), series(args[1]), series(b))
            if op in FUNCTIONS:
                return ring.function(op, values[a])
            step = np.zeros_like(states[0])  # what is left is constant piece by piece
            step[0] = slots[np.asarray(number(a), int)] if op == "lookup" else operate(op, *map(number, args))
            return step

        with np.errstate(all="ignore"):
            for node in self._moving:
                values[node] = result(node.op, node.args) if node.args else states[node.value]
        return [series(root) for root in self._roots]
