"""Fisher's equation with seasonal growth, on a habitat with lethal ends, by central differences.

The habitat has length 1 for any number of states, so the equations get stiffer with the square of that number.
"""

from __future__ import annotations

import math

import contin
from contin.readers.toml import toml_tables

DIFFUSION = 0.1
_FILE = """
name = "Fisher's equation with seasons, {states} states"
period = 1

[indices]
n = {states}
i = [1, "n"]

[equations]
"N[i]" = "N[i]*(r + sin(2*pi*t) - N[i]) + D*(n + 1)^2*(N[i-1] - 2*N[i] + N[i+1])"

[coefficients]
"N[0]" = 0
"N[n+1]" = 0

[parameters]
r = 2
D = {diffusion}

[continuation]
parameter = "r"
range = [0, 3]
"""


def chain(states: int) -> contin.Model:
    return contin.Model(**toml_tables(_FILE.format(states=states, diffusion=DIFFUSION)))


def persistence_threshold(states: int) -> float:
    """The transcritical point: the mean growth rate that makes up for the decay of the slowest mode of diffusion."""
    return DIFFUSION * (2 * (states + 1) * math.sin(math.pi / (2 * (states + 1)))) ** 2
