"""`find_orbits`, and its result."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from contin.api.orbit import Orbit, orbits_of
from contin.attractors import permanence
from contin.attractors.effort import Effort
from contin.attractors.permanence import Resident
from contin.attractors.reproduction import created
from contin.diagrams.orbit_list import UNSEARCHED, orbit_list
from contin.flow.family import Family, check_tolerance, checked_model
from contin.model.definition import Model
from contin.model.reproduction import creating_names
from contin.native import threads
from contin.orbits.identity import present_states
from contin.orbits.orbit_problem import problem_of
from contin.orbits.tabulating import setting_of
from contin.results.attractors import EQUILIBRIUM, HETEROCLINIC, PERIODIC, UNBOUNDED, UNRESOLVED, Attractor, share_error
from contin.results.orbits import OrbitList, Question
from contin.results.spelling import prints_anywhere

if TYPE_CHECKING:
    import networkx
    import pandas


def _rate_error(orbit: Orbit, rate: float) -> float:
    return orbit._floquet.resolution + 10 * orbit._question.tol * (abs(rate) if math.isfinite(rate) else 0.0)


def _as_attractor(orbit: Orbit, share: float, starts: int) -> Attractor:
    cycle = orbit.period is not None and orbit._question.model.period is None
    lyapunov = 0.0 if cycle else float(orbit._first_exponents.max(initial=-math.inf))
    lows, highs = orbit.min, orbit.max
    errors = {
        "share": share_error(share, starts),
        "lyapunov": 0.0 if cycle else _rate_error(orbit, lyapunov),
        "mean": {name: 10 * orbit._question.tol * max(highs[name], -lows[name]) for name in orbit.mean},
        "invasion": {name: _rate_error(orbit, rate) for name, rate in orbit.invasion.items()},
    }
    kind = EQUILIBRIUM if orbit.period is None else PERIODIC
    measures = share, lyapunov, dict(orbit.mean), orbit.invasion, errors
    return Attractor(kind, orbit.present, orbit.periods, *measures, np.array([[*orbit.initial.values()]]))


@prints_anywhere
class Orbits(OrbitList[Orbit]):
    """A list of orbits, those with more states present first.

    If `complete` is false a limit or an interruption cut the search short, and `notes` says so.
    """

    model: Model
    _shares: Sequence[tuple[Orbit, float]] = ()  # of the starts
    _residents: Sequence[Attractor] = ()
    _starts = 0

    @cached_property
    def attractors(self) -> list[Attractor]:
        """Of the whole model, periodic or not, those with the largest share first."""
        stable = [
            _as_attractor(orbit, share, self._starts) for orbit, share in self._shares if orbit.stable or share > 0
        ]
        return sorted([*stable, *self._others], key=lambda attractor: -np.nan_to_num(attractor.share))

    def _on_faces(self) -> list[Resident]:
        orbits = [orbit for orbit, _ in self._shares if orbit._floquet.whole]
        others = [a for a in (*self._residents, *self._others) if a.kind not in (HETEROCLINIC, UNBOUNDED, UNRESOLVED)]
        return [
            *(Resident(o.present, o.invasion, {n: _rate_error(o, r) for n, r in o.invasion.items()}) for o in orbits),
            *(Resident(a.present, a.invasion, a.errors["invasion"]) for a in others),
        ]

    @cached_property
    def invasion_graph(self) -> networkx.DiGraph:
        """Each node is a community, named by its `present`. An edge leads to one that an invasion can turn it into.

        A node's `invasion` has the least and the greatest growth rate of each absent population, and an edge has its
        `invaders`. It rests on the orbits and attractors that were found.
        """
        return permanence.invasion_graph(self._on_faces())

    @cached_property
    def permanent(self) -> bool | None:
        """Whether every population stays away from zero, from every positive start. None if that cannot be told.

        True rests on the orbits and attractors that were found.
        """
        kinds = {attractor.kind for attractor in (*self._others, *self._residents)}
        if not self.model._populated:
            return None
        if HETEROCLINIC in kinds or any(map(self._loses_one_unmeasured, self.attractors)):
            return False
        known = self.complete and self._starts and all(orbit._floquet.whole for orbit, _ in self._shares)
        known = known and UNSEARCHED not in self.notes
        verdict = permanence.is_permanent(self._on_faces())
        if verdict is False and any(each.sticks for each in self._family.classes):
            # An orbit that none can invade may lie where a remainder such as 1 - x is zero, and that may grow.
            losing = (each for each in self.attractors if len(each.present) < len(self.model.states))
            return False if any(each.kind != UNRESOLVED for each in losing) else None
        return None if verdict and (not known or kinds & {UNBOUNDED, UNRESOLVED}) else verdict

    @property
    def _family(self) -> Family:
        return setting_of(Question(self.model, "", (-1.0, 1.0), 1e-8, False, ())).family

    def _loses_one_unmeasured(self, attractor: Attractor) -> bool:
        """Whether starts were seen to lose an invader that has no rate there."""
        if attractor.kind in (UNBOUNDED, UNRESOLVED):
            return False
        family, present = self._family, attractor.present
        return family.defies_rates(present) or (attractor in self._others and bool(family.latent(present)))

    def plot(self) -> Any:
        """Draw up to six of the orbits, the stable ones first, and return the top axes."""
        from contin.output.orbit_plots import plot_orbits

        return plot_orbits(self)

    def plot_invasion_graph(self, ax: Any = None) -> Any:
        """Draw `invasion_graph`, with the communities that cannot be invaded filled in."""
        from contin.output.attractor_plots import plot_invasion_graph

        return plot_invasion_graph(self, self.invasion_graph, ax)

    def plot_basins(self, ax: Any = None) -> Any:
        """For a model of two states: colour each start, at t = 0, by the attractor that it reaches."""
        from contin.api.basins import basins_of
        from contin.output.attractor_plots import plot_basins

        return plot_basins(basins_of([orbit for orbit, _ in self._shares], self._others, self.model), ax)

    def to_frame(self) -> pandas.DataFrame:
        """A row for each orbit."""
        from contin.output import tables

        return tables.frame_of(tables.orbits_table(self))

    def _repr_html_(self) -> str:
        from contin.output.notebook import as_html

        return as_html(self.to_frame(), self.plot, self.notes)

    def __str__(self) -> str:
        from contin.output.text import describe_orbits

        return describe_orbits(self)


def find_orbits(
    model: Model,
    *,
    tol: float = 1e-8,
    search: float = 1,
    max_periods: int = 8,
    unstable_subharmonics: bool = False,
    seed: int = 0,
    r0: str | Sequence[str] = (),
    workers: int | None = None,
) -> Orbits:
    """The orbits, stable or not, on every face, and the `attractors`. The settings are those of `trace_diagram`."""
    effort = Effort(search, max_periods, unstable_subharmonics, seed)
    check_tolerance(tol)
    question = Question(checked_model(model), "", (-1.0, 1.0), float(tol), False, creating_names(model, r0))
    if question.r0:
        created(question)
    with threads.at_most(workers, safe=not model._calls_python):
        listing = orbit_list(setting := setting_of(question), effort)
    orbits = orbits_of(setting, [(s, present_states(s), problem_of(s).form.periods) for s in listing.stations])
    result = Orbits(sorted(orbits, key=lambda orbit: -len(orbit.present)), model, listing.notes, listing.complete)
    result._shares, result._starts = list(zip(orbits, listing.shares, strict=True)), listing.starts
    result._others, result._residents = listing.others, listing.residents
    return result
