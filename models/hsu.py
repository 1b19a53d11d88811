"""S. B. Hsu, A competition model for a seasonally fluctuating nutrient, J. Math. Biol. 9 (1980) 115-132."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ._periodic import Criterion

__all__ = ["Chemostat"]


@dataclass(frozen=True)
class Chemostat:
    """Equation (2.1), with the inflow S0 + b sin(w t). `m`, `a` and `death` have an entry for each species."""

    S0: float
    b: float
    w: float
    D: float
    m: tuple[float, float]
    a: tuple[float, float]
    death: tuple[float, float]

    @property
    def B(self) -> float:
        """The amplitude of the nutrient when nothing consumes it."""
        return self.b * self.D / math.hypot(self.w, self.D)

    @property
    def lambdas(self) -> tuple[float, ...]:
        """The break-even concentrations (3.3); infinite for a species that cannot grow at any."""
        return tuple(a * d / (m - d) if m > d else math.inf for m, a, d in zip(self.m, self.a, self.death, strict=True))

    @property
    def C(self) -> tuple[float, ...]:
        """The constants (3.1). Species i alone invades at the rate ai mi Ci."""
        squares = [(a + self.S0) ** 2 - self.B**2 for a in self.a]
        return tuple(
            (m - d) / (a * m) - 1 / math.sqrt(square) if square > 0 else math.nan
            for m, a, d, square in zip(self.m, self.a, self.death, squares, strict=True)
        )

    def theorems(self) -> dict[str, Criterion]:
        """Theorems 3.3 to 3.6, by number. `values["survivors"]` has the indices, from 1, of those who persist."""
        positive = min(self.w, self.D, *self.m, *self.a, *self.death) > 0
        basic = {"0 <= b < S0": 0 <= self.b < self.S0, "the rates and constants are positive": positive}
        C = self.C if positive else (math.nan, math.nan)
        # The later theorems call the species with the lower break-even concentration 1.
        i, j = (0, 1) if self.lambdas[0] <= self.lambdas[1] else (1, 0)
        p, q = i + 1, j + 1
        ratio = [m / d if positive else math.nan for m, d in zip(self.m, self.death, strict=True)]
        viable = {
            **basic,
            "C1 > 0 and C2 > 0": C[0] > 0 and C[1] > 0,
            f"λ{p} < λ{q}": self.lambdas[i] < self.lambdas[j],
        }
        traded = {**viable, f"a{p} < a{q}": self.a[i] < self.a[j], f"m{p}/D{p} < m{q}/D{q}": ratio[i] < ratio[j]}
        crossover = (ratio[i] * self.a[j] - ratio[j] * self.a[i]) / (ratio[j] - ratio[i] or math.nan)

        def outcome(survivors: tuple[int, ...], hypotheses: dict[str, bool], text: str, holds: bool) -> Criterion:
            conclusion = f"only x{survivors[0]} persists" if survivors else "both die out"
            return Criterion(conclusion, hypotheses, {text: holds}, {"survivors": survivors})

        return {
            "3.3": outcome((), basic, "C1 < 0 and C2 < 0", C[0] < 0 and C[1] < 0),
            "3.4(i)": outcome((1,), basic, "C1 > 0 > C2", C[0] > 0 > C[1]),
            "3.4(ii)": outcome((2,), basic, "C2 > 0 > C1", C[1] > 0 > C[0]),
            "3.5": outcome((p,), viable, f"m{p}/D{p} >= m{q}/D{q}", ratio[i] >= ratio[j]),
            "3.6(i)": outcome((p,), traded, f"S0 + B < {crossover:.6g}", crossover > self.S0 + self.B),
            "3.6(ii)": outcome((q,), traded, f"C{p} < C{q}", C[i] < C[j]),
        }

    @property
    def survivors(self) -> tuple[int, ...] | None:
        """Who persists, if a theorem says; otherwise None, and only a computation can tell."""
        return next((theorem.values["survivors"] for theorem in self.theorems().values() if theorem), None)
