"""What a result must say about how its model was read."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from contin.orbits.setting import Setting
from contin.symbolic.expression import symbols


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:8]) + f" and {len(names) - 8} more" * (len(names) > 8)


def model_notes(setting: Setting, faces: Iterable[tuple[str, ...]]) -> list[str]:
    """`faces` has the states that are present on each orbit or segment."""
    family, notes = setting.family, list(setting.remarks)
    for present in dict.fromkeys(faces) if family.divisors else ():
        if family.undefined(present) is not None:
            absent = _listed([name for name in family.states if name not in present])
            notes.append(f"without {absent} the rates are 0/0 and have no limit, so nothing there is called stable")
    if totals := family.blueprint.totals:
        members = _listed([family.states[i] for i in sorted(symbols(totals, "state"))])
        what = "a conserved total" if len(totals) == 1 else f"{len(totals)} conserved totals"
        notes.append(f"[start] fixes {what} of {members}")
    if names := [family.states[i] for population in family.populations for i in population.members]:
        verb = "is taken for a population" if len(names) == 1 else "are taken for populations"
        notes.append(f"{_listed(names)} {verb}, and so never negative; list under signed any state that is none")
    return notes
