"""What the default search adds to the time of a diagram, for the papers' models."""

from __future__ import annotations

from functools import partial

from timing import hardware, in_turn, print_table

import contin
from contin.attractors.census import Effort
from contin.diagrams.tracing import default_axis, explore
from contin.flow.family import Family
from contin.orbits.orbit_problem import OrbitProblem, problem_of
from contin.orbits.setting import Setting

PAPERS = (
    "periodic_logistic", "periodic_competition", "harvested_competition", "seasonal_competition", "mutualism",
    "predator_prey", "threshold", "threshold_competition", "chemostat", "one_predator", "two_predators",
)  # fmt: skip


def without_searching(model: contin.Model, found: contin.Diagram, known: int) -> contin.Diagram:
    """The diagram that the search gave, from `search=0` and an orbit of the first further branch, for nothing."""
    axis, effort = default_axis(model, None, None), Effort(search=0)
    setting = Setting(Family(model, [axis], 1e-8), [axis])
    explorer = explore(setting, effort)
    for branch in found._branches[known:]:
        if len(explorer.branches) < len(found._branches):
            seed = branch.stations[len(branch.stations) // 2]
            explorer.offer(OrbitProblem(setting, branch.form, problem_of(seed).places).solve(seed.u, close=True))
    return contin.Diagram(explorer, effort)


def main() -> None:
    print(hardware(), end="\n\n")
    rows = []
    for name in PAPERS:
        model = contin.load_model(name)
        traces = [partial(contin.trace_diagram, model, search=effort) for effort in (0, 1)]
        bare, found = (trace() for trace in traces)
        added = len(found.segments) - len(bare.segments)
        if added:
            traces.append(partial(without_searching, model, found, len(bare._branches)))
            assert len(traces[-1]().segments) == len(found.segments)
        without, default, *same = in_turn(traces)
        row = f"`{name}`", f"{1e3 * without:.1f}", f"{1e3 * default:.1f}", f"{default / without:.1f}"
        rows.append(row)
        for seconds in same:
            label = f"`{name}`, given the {added} segments that the search adds"
            rows.append((label, f"{1e3 * seconds:.1f}", row[2], f"{default / seconds:.1f}"))
    print_table(("Model", "No search, ms", "Default, ms", "Ratio"), rows)


if __name__ == "__main__":
    main()
