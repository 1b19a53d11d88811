"""What the checker found in one case."""

from __future__ import annotations

from dataclasses import dataclass, field

FAULTS = ("lost", "doubled", "false", "changed", "error")


@dataclass
class Verdict:
    """`findings` maps a kind to its places. The kinds that are no faults are `partial`, `out of time`,
    `never reached` and `not judged`. `checks` counts the orbits and points that were examined.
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

    def add(self, kind: str, place: str) -> None:
        places = self.findings.setdefault(kind, [])
        if place not in places:
            places.append(place)

    @property
    def faults(self) -> dict[str, list[str]]:
        return {kind: self.findings[kind] for kind in FAULTS if kind in self.findings}
