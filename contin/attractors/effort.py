"""How hard to look for orbits and attractors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from contin.errors import InputError

MOST_PERIODS = 64


@dataclass(frozen=True)
class Effort:
    """The user's settings for a search."""

    search: float = 1
    max_periods: int = 8
    unstable_subharmonics: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.search, (int, float, np.number)) or not 0 <= self.search <= 1000:
            raise InputError(f"search must be a number from 0 to 1000, not {self.search!r}")
        if not isinstance(self.max_periods, (int, np.integer)) or not 1 <= self.max_periods <= MOST_PERIODS:
            raise InputError(f"max_periods must be a whole number from 1 to {MOST_PERIODS}, not {self.max_periods!r}")
        if not isinstance(self.seed, (int, np.integer)) or self.seed < 0:
            raise InputError(f"seed must be a whole number, 0 or more, not {self.seed!r}")

    def plain(self) -> dict[str, float]:
        """As Python's own numbers, for a file."""
        return {name: value.item() if isinstance(value, np.generic) else value for name, value in vars(self).items()}
