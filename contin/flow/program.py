"""A model's machine code: which kernels it needs, and their cache."""

from __future__ import annotations

import functools
import hashlib
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

from contin.flow.records import INCLUSIVE, STAIRCASE, STRICT
from contin.model.blueprint import Blueprint
from contin.model.faces import Population, poles_of
from contin.model.forcing import frozen, is_timed_switch
from contin.model.thresholds import Threshold
from contin.native import cache, interrupts, machine
from contin.native.structs import Pointer
from contin.progress import Progress
from contin.symbolic.calculus import derivatives, quotient
from contin.symbolic.expression import (
    ONE,
    SIDE,
    TIME,
    ZERO,
    Node,
    apply,
    in_order,
    serialise,
    substitute,
    symbol,
    symbols,
)
from contin.symbolic.limits import along_own_axis, with_safe_roots


class Program(NamedTuple):
    """Addresses of kernels; see `codegen` for how they are called."""

    field: Pointer
    jump: Pointer  # the change made by the impulse whose number is the `side`
    timing: Pointer  # the period, each impulse's time, then each switching function
    averages: Pointer  # the coefficients that have a mean, unshifted
    season_timing: Pointer  # `timing` for those; it differs only in an averaged model
    sides: Pointer  # a number that says on which side of each pole a state is; 0 if there are no poles
    levels: Pointer  # each threshold's level, then each one's speed; 0 if there are no thresholds
    derive: Pointer  # the constants of `field`
    constants: int  # how many they are
    entries: bytes  # a bit for each entry of its Jacobian, row by row, that is set unless the entry is always zero
    staircase: tuple[bool, ...]  # for each switching function: it switches at whole numbers, not only at 0
    timing_slots: frozenset[int]
    thresholds: tuple[int, ...]  # their kinds


def _in_shapes(nodes: Sequence[Node], populations: Sequence[Population]) -> list[Node]:
    """With each stage as its population's amplitude times its shape."""
    stages = {symbol("state", i): p.members[0] for p in populations if not p.logarithmic for i in p.members}
    return substitute(nodes, {stage: symbol("amplitude", first) * stage for stage, first in stages.items()})


def _in_coordinates(
    nodes: Sequence[Node], populations: Sequence[Population], finish: Callable[[int, Population | None, Node], Node]
) -> list[Node]:
    """Divide each population's rows by its amplitude, and let `finish` make rates or jumps of them."""
    owner = {i: population for population in populations for i in population.members}
    amplitude = {i: symbol("state" if p.logarithmic else "amplitude", p.members[0]) for i, p in owner.items()}
    return [
        finish(i, owner.get(i), quotient(node, amplitude[i]) if i in owner else node)
        for i, node in enumerate(_in_shapes(nodes, populations))
    ]


def _handicaps(blueprint: Blueprint, populations: Sequence[Population]) -> dict[int, Node]:
    slots = {p: blueprint.slots["handicap", blueprint.states[p.members[0]]] for p in populations}
    return {i: symbol("slot", slot) for population, slot in slots.items() for i in population.members}


def _flow(
    blueprint: Blueprint, populations: Sequence[Population], thresholds: Sequence[Threshold]
) -> tuple[list[Node], list[Node]]:
    """The rows of `field` and of `levels`."""
    n, handicaps = len(blueprint.states), _handicaps(blueprint, populations)
    modes = {
        condition: mode if threshold.staircase else mode + 1 if above else -mode
        for k, threshold in enumerate(thresholds)
        for mode in [symbol("lanes_mode", k)]
        for condition, above in threshold.conditions
    }
    rows = frozen([*blueprint.held_rates, *(threshold.level for threshold in thresholds), *modes])
    rates, levels, conditions = rows[:n], rows[n : n + len(thresholds)], rows[n + len(thresholds) :]

    def finish(i: int, population: Population | None, rate: Node) -> Node:
        if population is None:
            return rate
        x = symbol("state", i)
        return along_own_axis(rate, x) - handicaps[i] if population.logarithmic else rate - handicaps[i] * x

    field = _in_coordinates(rates, populations, finish)
    if not thresholds:
        return field, []
    flow = {x: {0: rate - handicaps.get(i, ZERO) * x} for i, rate in enumerate(rates) for x in [symbol("state", i)]}
    speeds = [row.get(0, ZERO) for row in derivatives(levels, {**flow, TIME: {0: ONE}})]
    # Modes come in last, since dividing by an amplitude must see which side of each threshold zero lies on.
    replaced = dict(zip(_in_shapes(conditions, populations), modes.values(), strict=True))
    rows = substitute([*field, *_in_shapes([*levels, *speeds], populations)], replaced)
    rows = with_safe_roots(rows, lambda node: node.op == "lanes_mode")
    return rows[:n], rows[n:]


def _jump(blueprint: Blueprint, populations: Sequence[Population]) -> list[Node]:
    def finish(i: int, population: Population | None, after: Node) -> Node:
        return apply("log", after) if population and population.logarithmic else after - symbol("state", i)

    changes = [ZERO] * len(blueprint.states)
    for count, impulse in enumerate(blueprint.impulses):
        own = _in_coordinates(impulse.after, populations, finish)
        changes = [apply("where", SIDE - count, other, change) for other, change in zip(changes, own, strict=True)]
    return changes


def _sides(blueprint: Blueprint, populations: Sequence[Population]) -> list[Node]:
    if not (poles := frozen(poles_of(blueprint))):
        return []
    code = sum((2.0 ** (k % 50) * apply("gt0", pole) for k, pole in enumerate(poles)), ZERO)
    return _in_shapes([code] + [ZERO] * (len(blueprint.states) - 1), populations)


@functools.cache
def _linked(key: str, code: bytes) -> list[Pointer]:
    return machine.load(code, _names(key))


def _names(key: str) -> list[str]:
    return [f"{part}_{key}" for part in Program._fields[:8]]


def _kind(threshold: Threshold) -> int:
    return STAIRCASE if threshold.staircase else INCLUSIVE if threshold.conditions[0][0].op == "ge0" else STRICT


def program_of(blueprint: Blueprint, populations: tuple[Population, ...], thresholds: tuple[Threshold, ...]) -> Program:
    if (populations, thresholds) in blueprint.memo:
        return blueprint.memo[populations, thresholds]
    averaged = list(blueprint.unshifted.values())
    switches = [node for node in in_order([*blueprint.rates, *averaged]) if is_timed_switch(node)]
    functions = list(dict.fromkeys((node.args[0], node.op == "floor") for node in switches))
    timing = [blueprint.period, *(impulse.time for impulse in blueprint.impulses), *(s for s, _ in functions)]
    season = [blueprint.season, *timing[1:]]
    timing = timing if blueprint.forced or season == timing else timing[:1]
    conditions = [condition for threshold in thresholds for condition, _ in threshold.conditions]
    parts = [blueprint.dynamics, timing, season, averaged, blueprint.pulls, conditions]
    content = serialise([*itertools.chain(*parts), *_handicaps(blueprint, populations).values()])
    counts = len(blueprint.states), [*map(len, parts)], [[above for _, above in t.conditions] for t in thresholds]
    identity = machine.fingerprint("native", "symbolic", "model", "flow"), content, populations, counts
    key = hashlib.sha256(repr(identity).encode()).hexdigest()
    stored = cache.read(key)
    if stored is None:
        from contin.flow.codegen import Kernel, module
        from contin.native.assembler import assemble

        with Progress(lambda: "compiling the model, which is done once"), interrupts.immediate():
            rates, rows = _flow(blueprint, populations, thresholds)
            kernels = [
                Kernel(rates, populations, _names(key)[-1]),
                Kernel(_jump(blueprint, populations), populations),
                Kernel(frozen(timing)),
                Kernel(frozen(averaged)),
                Kernel(frozen(season) if season != timing else []),
                Kernel(_sides(blueprint, populations), populations),
                Kernel(rows, populations, states=len(rates)) if rows else Kernel([]),
            ]
            source, count, entries = module(dict(zip(_names(key)[:-1], kernels, strict=True)))
            code = assemble(source, _names(key))
        stored = f"{count}\n{entries.hex()}\n".encode() + code
        cache.write(key, stored)
    constants, bits, code = stored.split(b"\n", 2)
    field, jump, clock, averages, season_clock, sides, levels, derive = _linked(key, code)
    staircase = tuple(stairs for _, stairs in functions)
    program = Program(
        field,
        jump,
        clock,
        averages,
        season_clock,
        sides if poles_of(blueprint) else 0,
        levels if thresholds else 0,
        derive,
        int(constants),
        bytes.fromhex(bits.decode()),
        staircase,
        frozenset(symbols(timing + season, "slot")),
        tuple(map(_kind, thresholds)),
    )
    blueprint.memo[populations, thresholds] = program
    return program
