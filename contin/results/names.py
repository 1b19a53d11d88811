"""Lists of states in words."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

_MOST_IN_FULL = 12
_NUMBERED = re.compile(r"(.*?)(0|[1-9][0-9]{0,8})")


def names(states: Sequence[str]) -> str:
    """A long list has its runs of numbers drawn together, as in "N1 to N500", so nothing is left out."""
    if len(states) <= _MOST_IN_FULL:
        return ", ".join(states) or "nothing"
    stems: dict[tuple[str, bool], list[int]] = {}
    for name in states:
        match = _NUMBERED.fullmatch(name)
        stems.setdefault((match[1] if match else name, bool(match)), []).extend([int(match[2])] if match else [])
    parts = []
    for (stem, numbered), numbers in stems.items():
        parts += [] if numbered else [stem]
        for _, pairs in itertools.groupby(enumerate(sorted(numbers)), lambda pair: pair[1] - pair[0]):
            run = [f"{stem}{number}" for _, number in pairs]
            parts += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else run
    return ", ".join(parts)
