"""The invasion graph, and whether every population stays away from zero.

The graph and its theorem are Hofbauer and Schreiber's (Permanence via invasion graphs, 2022). Where the graph has a
cycle, or a growth rate has both signs on one face, positive weights are sought that make the summed rates positive on
every resident (Hofbauer's average Lyapunov function).
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import networkx


class Resident(NamedTuple):
    """An orbit or another attractor of a face, with the growth rate of each absent population and its error."""

    present: tuple[str, ...]
    rates: dict[str, float]
    errors: dict[str, float]

    def sign(self, invader: str) -> int:
        """0 if it cannot be told."""
        rate, error = self.rates[invader], self.errors[invader]
        return (rate > error) - (rate < -error)


def invasion_graph(residents: Sequence[Resident]) -> networkx.DiGraph:
    """An edge leads from S to T if all that T adds can invade S, and none that T has lost can invade T.

    Each node is a `present`. Its `invasion` has the least and the greatest growth rate of each absent population.
    """
    import networkx

    faces = defaultdict[frozenset[str], list[Resident]](list)
    for resident in sorted(residents, key=lambda resident: len(resident.present)):
        faces[frozenset(resident.rates)].append(resident)
    graph, names = networkx.DiGraph(), {absent: own[-1].present for absent, own in faces.items()}
    for absent, own in faces.items():
        rates = {name: [resident.rates[name] for resident in own] for name in own[0].rates}
        graph.add_node(names[absent], invasion={name: (min(each), max(each)) for name, each in rates.items()})
    for source, target in itertools.permutations(faces, 2):
        gains = any(all(resident.sign(name) > 0 for name in source - target) for resident in faces[source])
        if gains and any(all(resident.sign(name) < 0 for name in target - source) for resident in faces[target]):
            graph.add_edge(names[source], names[target], invaders=tuple(n for n in names[target] if n in source))
    return graph


def is_permanent(residents: Sequence[Resident]) -> bool | None:
    """If these are all that the faces hold, and solutions stay bounded. None where it cannot be told."""
    boundary = [resident for resident in residents if resident.rates]
    signs = [{name: resident.sign(name) for name in resident.rates} for resident in boundary]
    if any(max(each.values()) < 0 for each in signs):
        return False
    if not boundary or any(max(each.values()) == 0 for each in signs):
        return None
    return is_acyclic(residents) or _has_weights(boundary) or None


def is_acyclic(residents: Sequence[Resident]) -> bool:
    """Whether each rate has one sign on each face, and no chain of invasions leads back to where it began."""
    import networkx

    signs = [{name: resident.sign(name) for name in resident.rates} for resident in residents if resident.rates]
    patterns = {frozenset(each.items()) for each in signs}
    agreed = len(patterns) == len({frozenset(each) for each in signs}) and all(all(each.values()) for each in signs)
    return agreed and networkx.is_directed_acyclic_graph(invasion_graph(residents))


def _has_weights(boundary: Sequence[Resident]) -> bool:
    from scipy.optimize import linprog

    names = list(dict.fromkeys(name for resident in boundary for name in resident.rates))
    least = np.array([[r.rates.get(name, 0.0) - r.errors.get(name, 0.0) for name in names] for r in boundary])
    if not np.isfinite(least).all():
        return False
    least /= np.abs(least).max(axis=1, keepdims=True)
    return bool(linprog(np.ones(len(names)), -least, -np.ones(len(least)), bounds=(1, None)).success)
