"""What a result must say about how its model was read."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from contin.flow.family import Family
from contin.orbits.setting import Setting
from contin.symbolic.calculus import derivatives
from contin.symbolic.expression import ONE, Node, evaluate, symbol, symbols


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
    for present in dict.fromkeys(faces) if family.divisors else ():
        if family.undefined(present) is not None:
            absent = _listed([name for name in family.states if name not in present])
            notes.append(f"without {absent} the rates are 0/0 and have no limit, so nothing there is called stable")
    if sums := [_total(family, total) for total in family.blueprint.totals]:
        notes.append(f"[start] fixes what is conserved: {_listed(sums)}")
    if names := [family.states[i] for population in family.populations for i in population.members]:
        verb = "it is taken for a population" if len(names) == 1 else "they are taken for populations"
        notes.append(
            f"{_listed(names)} can die out, so {verb}, never negative; list a state under signed to allow that"
        )
    return notes
