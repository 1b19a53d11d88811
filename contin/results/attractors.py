"""Attractors as data, and what a census of them leaves in a diagram."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from contin.results.names import names
from contin.results.spelling import prints_anywhere
from contin.results.views import Floats, ModelView

EQUILIBRIUM, PERIODIC, TORUS, CHAOS = "equilibrium", "periodic", "torus", "chaos"
HETEROCLINIC, UNBOUNDED, UNRESOLVED = "heteroclinic", "unbounded", "unresolved"


@prints_anywhere
class Fate(NamedTuple):
    """A kind of attractor, with who is present on it. `periods` is None unless it repeats."""

    kind: str
    present: tuple[str, ...]
    periods: int | None


@prints_anywhere
@dataclass(frozen=True, eq=False, repr=False)
class Attractor:
    """What an open set of starts settles on.

    `kind` is "equilibrium", "periodic", "torus", "chaos", "heteroclinic", "unbounded" or "unresolved". `share` is of
    the starts that were tried, `lyapunov` is the largest exponent per unit time, and `invasion` has the mean growth
    rate of each absent population. `errors` has an entry for each of those, and for `mean`. What does not exist, or
    was not measured, is NaN.
    """

    kind: str
    present: tuple[str, ...]
    periods: int | None
    share: float
    lyapunov: float
    mean: dict[str, float]
    invasion: dict[str, float]
    errors: dict[str, Any]
    _states: Floats  # a few points of it, at t = 0
    _tick: float = 0.0  # without forcing, the time of a lap or two

    @property
    def initial(self) -> dict[str, float]:
        """A point of it at t = 0, to simulate from. For unbounded growth, a start that leads to it."""
        return dict(zip(self.mean, self._states[0].tolist(), strict=False))

    @property
    def _fate(self) -> Fate:
        return Fate(self.kind, self.present, self.periods)

    def __repr__(self) -> str:
        return f"<Attractor: {self.kind} with {names(self.present)}, share {self.share:.2f}>"


class Sample(NamedTuple):
    """The census at one value of the parameter."""

    value: float
    starts: int
    attractors: tuple[Attractor, ...]  # those that are no orbits of the diagram


@prints_anywhere
class Invasion(NamedTuple):
    """Where the mean growth rate of an invader is zero, on an attractor that is no orbit of the diagram."""

    value: float
    error: float
    invader: str
    kind: str
    present: tuple[str, ...]


class CensusData(NamedTuple):
    samples: tuple[Sample, ...] = ()  # in order
    invasions: tuple[Invasion, ...] = ()


class Basins(NamedTuple):
    """Of a model of two states. `cells` has the number of the attractor that each start reaches, or -1."""

    model: ModelView
    axes: tuple[Floats, Floats]
    log: tuple[bool, bool]
    cells: Any
    fates: list[Fate]
    points: list[Floats]  # of each attractor, at t = 0


def share_error(share: float, starts: int) -> float:
    """Two standard errors, with two more starts of each sort (Agresti and Coull), so that a share of 0 has one too."""
    centre = (share * starts + 2) / (starts + 4)
    return 2 * (centre * (1 - centre) / (starts + 4)) ** 0.5
