"""The migration of a saved diagram from format 1, which held the engine's own unknowns.

Each orbit had a mesh, with its face, its periods, its kind and its places, and the unknowns

    (each node's coordinates, an amplitude for each population of the face, a cycle's log period, the parameter)

with a coordinate for each state that is in no absent population. A state was its coordinate, times the amplitude if
it was a population's, and with the coordinate a logarithm if `populations` said so. Only those stored populations are
used, so that today's face analysis does not matter. A place was a stretch's number plus a share of that stretch.

Frequencies were not held at a sum of 1, so a diagram of such a model is marked, and keeps its orbits with other sums.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from contin.model.definition import Model
from contin.orbits.setting import Setting
from contin.orbits.tabulating import knot_times, setting_of
from contin.output.saving import stored_orbit
from contin.results.orbits import SMALLEST, Nodes, Question


def _nodes(setting: Setting, populations: list[Any], mesh: dict[str, Any], unknowns: list[float]) -> Nodes:
    n, face, places = len(setting.family.states), mesh["face"], np.array(mesh["places"], float)
    absent = {i for p, (members, _) in enumerate(populations) if p not in face for i in members}
    active, directions = [i for i in range(n) if i not in absent], 1 + (mesh["kind"] == "cycle")
    if len(unknowns) != (len(places) - 1) * len(active) + len(face) + directions:
        raise ValueError("a mesh does not fit its orbit")
    u, parameters = np.array(unknowns[:-directions], float), np.array(unknowns[-directions:], float)
    states, logs = np.zeros((len(places) - 1, n)), np.full((len(places) - 1, n), np.nan)
    states[:, active] = u[: len(u) - len(face)].reshape(len(states), len(active))
    for (members, logarithmic), amplitude in zip([populations[p] for p in face], u[len(u) - len(face) :], strict=True):
        shape = states[:, members]
        states[:, members] = amplitude * (np.exp(shape) if logarithmic else shape)
        if logarithmic and amplitude > 0:
            logs[:, members] = np.where(states[:, members] < SMALLEST, np.log(amplitude) + shape, np.nan)
    knots, stretches = knot_times(setting, parameters), places[:-1].astype(np.int64)
    lap, stretch = np.divmod(stretches, len(knots) - 1)
    times = lap * knots[-1] + knots[stretch] + (places[:-1] - stretches) * np.diff(knots)[stretch]
    period = None if mesh["kind"] == "equilibrium" else float(knots[-1] * mesh["periods"])
    return Nodes(unknowns[-1], period, times, stretches, states, logs)


def migrated(model: Model, content: dict[str, Any]) -> dict[str, Any]:
    """A diagram's content in format 2."""
    result = content["result"]
    question = Question(model, result["parameter"], tuple(result["range"]), content["settings"]["tol"])
    setting = setting_of(question._replace(free_sums=True))
    strays = len(setting_of(question).family.blueprint.totals) > len(setting.family.blueprint.totals)

    def orbit(stored: dict[str, Any]) -> dict[str, Any]:
        nodes = _nodes(setting, content["populations"], content["meshes"][stored["mesh"]], stored["unknowns"])
        return stored_orbit(nodes, model._orbit_states)

    return content | {
        "settings": content["settings"] | ({"free_sums": True} if strays else {}),
        "averaged": content["averaged"] and migrated(model.averaged(), content["averaged"]),
        "points": [orbit(stored) for stored in content["points"]],
        "segments": [[orbit(stored) for stored in segment] for segment in content["segments"]],
    }
