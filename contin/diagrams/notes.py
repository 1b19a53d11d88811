"""What a result must say about how its model was read, and about the strength of its search."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Sequence

import numpy as np

from contin.flow.family import Axis, Family
from contin.model.classes import saturating
from contin.orbits.setting import Setting
from contin.results.attractors import CensusData
from contin.symbolic.calculus import derivatives
from contin.symbolic.expression import ONE, Node, evaluate, symbol, symbols

NO_ORBIT = "no orbit was found; a [start] may help"
NO_SEARCH = "orbits that no branch leads to were not searched for"
_NEVER_NEGATIVE = "never negative; list a state under signed to allow that"
_WITHIN_TOTAL = "never more than the whole; list a state under signed to allow that"
_BELOW_1 = "never above 1; write K - {1} with K = 1 to allow that"


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:8]) + f" and {len(names) - 8} more" * (len(names) > 8)


def _total(family: Family, total: Node) -> str:
    """As a sum, with its value unless that is varied."""
    n, varied = len(family.states), {axis.slot for axis in family.axes}
    at_zero = evaluate([total], family.values, 0.0, np.zeros(n))[0]
    slopes = derivatives([total], {symbol("state", i): {i: ONE} for i in range(n)})[0]
    weights = evaluate(list(slopes.values()), family.values)
    terms = [
        f"{weight:.6g} {family.states[i]}".removeprefix("1 ") for i, weight in sorted(zip(slopes, weights, strict=True))
    ]
    text = " + ".join(terms[:8] + ["..."] * (len(terms) > 8)).replace("+ -1 ", "- ").replace("+ -", "- ")
    return text + f" = {0 - at_zero:.9g}" * varied.isdisjoint(symbols([total], "slot"))


def model_notes(setting: Setting, faces: Iterable[tuple[str, ...]]) -> list[str]:
    """`faces` has the states that are present on each orbit or segment."""
    family, notes = setting.family, list(setting.remarks)
    for present in dict.fromkeys(faces) if family.vanishing else ():
        if family.undefined(present) is not None:
            absent = _listed([name for name in family.states if name not in present])
            notes.append(
                f"without {absent} the rates have no slope, as at 0/0 or a kink, so no orbit there is called stable"
            )
    memo, key = family.model._memo, ("notes", family.axes, family.blueprint)
    if (known := memo.get(key)) is None:
        known = memo[key] = _sums(family) + _bounds(family)
    return notes + known


def _sums(family: Family) -> list[str]:
    if not (sums := [_total(family, total) for total in family.blueprint.totals]):
        return []
    held = f"the states are taken for frequencies, with {_listed(sums)}; a [start] with another sum frees them"
    return [held if family.blueprint.frequencies else f"[start] fixes what is conserved: {_listed(sums)}"]


def _bounds(family: Family) -> list[str]:
    """The states that are kept within bounds, and why."""

    def about(states: Iterable[int], one: str, several: str, ending: str) -> list[str]:
        names = [family.states[i] for i in states]
        return [f"{one if len(names) == 1 else several}, {ending}".format(_listed(names), *names)] if names else []

    notes, densities = list[str](), ("it is taken for a density", "they are taken for densities")
    shared = symbols(family.amounts, "state")
    if not family.populations:
        others = {*family.bounded.nonzero()[0].tolist()} - {*family.least.densities, *shared}
        saturated = saturating(family.blueprint, [family.values], others)
        for why, states in (("only a trickle sustains", family.least.densities), ("the rates saturate in", saturated)):
            notes += about(states, f"{why} {{}}, so {densities[0]}", f"{why} {{}}, so {densities[1]}", _NEVER_NEGATIVE)
    why = "the rates saturate in amounts made of {}, so those are taken for densities"
    notes += about(sorted(shared), why, why, _NEVER_NEGATIVE)
    capped = dict.fromkeys(min(each.slopes) for each in family.classes if each.is_capped)
    notes += about(capped, "{} is taken for a share of a total", "{} are taken for shares of totals", _WITHIN_TOTAL)
    notes += about(family.fractions, "{0} is taken for a fraction", "{0} are taken for fractions", _BELOW_1)
    members = [i for population in family.populations for i in population.members]
    verbs = "{} can die out, so it is taken for a population", "{} can die out, so they are taken for populations"
    return notes + about(members, *verbs, _NEVER_NEGATIVE)


def escaping_share(starts: int) -> str:
    """The share of an attractor that so many starts all miss once in twenty times."""
    return f"{100 * (1 - 0.05 ** (1 / max(starts, 1))):.2g}%".replace("1e+02", "100")


def search_note(census: CensusData, axis: Axis) -> str:
    samples = [sample for sample in census.samples if sample.starts]
    if not samples:
        return NO_SEARCH
    starts = sum(sample.starts for sample in samples)
    values = [axis.low, *(sample.value for sample in samples), axis.high]
    widest = max(max(map(operator.sub, values[1:], values)) / (axis.high - axis.low), 0.01)
    usual = sorted(sample.starts for sample in samples)[len(samples) // 2]
    return (
        f"attractors were searched for with {starts} starts at {len(samples)} values of {axis.name}; one could have "
        f"escaped that exists on less than {widest:.0%} of the range, or draws less than {escaping_share(usual)} of "
        "the starts"
    )
