"""The pieces that all printed results share: numbers, tables, and the names of outcomes."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from contin.results.attractors import CHAOS, EQUILIBRIUM, HETEROCLINIC, PERIODIC, TORUS, UNBOUNDED, Fate
from contin.results.diagram import SegmentData
from contin.results.names import names
from contin.results.spelling import printable
from contin.results.views import Floats, ModelView, OrbitView

MOST_ROWS = 40
_MOTIONS = {TORUS: "on a torus", CHAOS: "in chaos", HETEROCLINIC: "in turn, on a heteroclinic cycle"}
_NOUNS = {TORUS: "a torus", CHAOS: "chaos", HETEROCLINIC: "a heteroclinic cycle", UNBOUNDED: "growth without bound"}


def number(value: float, error: float = 0.0, digits: int = 9) -> str:
    """With no more digits than the error leaves."""
    if abs(value) <= error:
        return "0"
    if error > 0 and math.isfinite(value):
        digits = max(2, min(digits, math.floor(math.log10(abs(value))) - math.floor(math.log10(error))))
    return f"{float(f'{value:.{digits}g}'):.12g}"


def stability(thing: SegmentData | OrbitView) -> str:
    return "stable" if thing.stable else "neutral" if thing.neutral else "undecided" if thing.undecided else "unstable"


def table(rows: Sequence[Sequence[str]], most: int = MOST_ROWS) -> list[str]:
    shown = [[printable(cell) for cell in row] for row in rows[:most]]  # first, since that can widen a cell
    widths = [max(map(len, column)) for column in zip(*shown, strict=True)]
    lines = ["  " + "   ".join(cell.ljust(w) for cell, w in zip(row, widths, strict=True)).rstrip() for row in shown]
    return lines + [f"  and {len(rows) - most} more, which --json lists"] * (len(rows) > most)


def outcome(model: ModelView, present: Sequence[str], periods: int, cycle: bool) -> str:
    """Who is present; or, in a model without populations, what kind of orbit it is."""
    article = "an" if periods in (11, 18) or str(periods).startswith("8") else "a"
    lap = "a cycle" if periods == 1 else f"{article} {periods}-fold cycle"
    if model._populated:
        return names(present) + (f" (on {lap})" if cycle else f" (every {periods} periods)" * (periods > 1))
    if not present:
        return "the zero solution"
    if model.period is None:
        return lap if cycle else "an equilibrium"
    return "a periodic orbit" if periods == 1 else f"an orbit of {periods} periods"


def outcome_of(model: ModelView, thing: SegmentData | OrbitView) -> str:
    resting = thing.equilibrium if isinstance(thing, SegmentData) else thing.period is None
    turns = ", ".join(f"{name} {count:+d}" for name, count in thing.turns.items() if count)
    return outcome(
        model, thing.present, thing.periods, model.period is None and not resting
    ) + f" (turns: {turns})" * bool(turns)


def fate_in_words(model: ModelView, fate: Fate) -> str:
    if fate.kind in (EQUILIBRIUM, PERIODIC):
        return outcome(model, fate.present, fate.periods or 1, fate.kind == PERIODIC and model.period is None)
    if not model._populated:
        return _NOUNS.get(fate.kind, "not resolved")
    if fate.kind == UNBOUNDED:
        return f"{names(fate.present)} (some grow without bound)"
    if fate.kind in _MOTIONS:
        return f"{names(fate.present)} ({_MOTIONS[fate.kind]})"
    return "not resolved" + f" (last seen: {names(fate.present)})" * bool(fate.present)


def question(model: ModelView) -> str:
    return "Who persists" if model._populated else "What is stable"


_ROUNDING = 1e-14  # of the largest state


class Alternative(NamedTuple):
    """One of the outcomes that exist side by side. The means and swings of its states need only be rough."""

    words: str
    means: Floats | None = None
    swings: Floats | None = None
    special: bool = False  # whether its fate does not tell what it is: neutral, turning, or the zero solution


def _difference(states: Sequence[str], alike: Sequence[Alternative]) -> str:
    """What tells outcomes of the same name apart: the level of a state, or failing that how far it swings."""
    if any(each.means is None for each in alike):
        return ""
    means = np.array([each.means for each in alike])
    swings = np.array([np.zeros(len(states)) if each.swings is None else each.swings for each in alike])
    sizes = np.abs(means).max(axis=0) + swings.max(axis=0) + 1e-300
    sizes[(means.min(axis=0) <= 0) & (sizes < _ROUNDING * np.nan_to_num(sizes).max())] = math.inf  # a velocity at rest
    in_level, in_swing = np.nan_to_num(np.ptp(means, axis=0) / sizes), np.nan_to_num(np.ptp(swings, axis=0) / sizes)
    if in_level.max() < 0.03 and in_swing.max() < 0.2:
        return " (which differ in their timing)"
    if 2 * in_level.max() < in_swing.max():
        return f" (with small or large swings of {states[in_swing.argmax()]})"
    levels = means[:, in_level.argmax()]
    words = "negative or positive" if levels.min() < 0 < levels.max() else "low or high"
    return f" (with {states[in_level.argmax()]} {words})"


def either(model: ModelView, alternatives: Sequence[Alternative], separator: str = "  or  ") -> str:
    groups = defaultdict[str, list[Alternative]](list)
    for each in alternatives:
        groups[each.words].append(each)
    parts = [
        words + (f" in {len(alike)} ways{_difference(model._orbit_states, alike)}" if len(alike) > 1 else "")
        for words, alike in groups.items()
    ]
    return separator.join(parts) or "not resolved"


def in_words(model: ModelView, alternatives: Sequence[Alternative]) -> str:
    return either(model, alternatives) + (", depending on the start" if len(alternatives) > 1 else "")
