"""What the checker found in one case."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

FAULTS = ("lost", "doubled", "false", "changed", "error", "transient", "missed: half")


@dataclass
class Verdict:
    """`findings` maps a kind to its places. The kinds that are no faults are `partial`, `out of time`,
    `never reached`, `not judged`, `not covered`, `unresolved` and the smaller misses. `checks` counts the orbits
    and points that were examined, and `counts` what brute force has examined.
    """

    case: int
    seed: int
    family: str
    variant: str
    contin_seconds: float | None = None
    variant_seconds: float = 0.0
    total_seconds: float = 0.0
    checks: int = 0
    findings: dict[str, list[str]] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)

    def add(self, kind: str, place: str) -> None:
        places = self.findings.setdefault(kind, [])
        if place not in places:
            places.append(place)

    @property
    def faults(self) -> dict[str, list[str]]:
        return {kind: self.findings[kind] for kind in FAULTS if kind in self.findings}
