"""What the default search adds to the time of a diagram, for the papers' models."""

from __future__ import annotations

from functools import partial

from timing import hardware, in_turn, print_table

import contin

PAPERS = (
    "periodic_logistic", "periodic_competition", "harvested_competition", "seasonal_competition", "mutualism",
    "predator_prey", "threshold", "threshold_competition", "chemostat", "one_predator", "two_predators",
)  # fmt: skip


def main() -> None:
    print(hardware(), end="\n\n")
    rows = []
    for name in PAPERS:
        model = contin.load_model(name)
        traces = [partial(contin.trace_diagram, model, search=effort) for effort in (0, 1)]
        bare, found = (len(trace().segments) for trace in traces)
        without, default = in_turn(traces)
        rows.append(
            (f"`{name}`", f"{1e3 * without:.1f}", f"{1e3 * default:.1f}", f"{default / without:.1f}", found - bare)
        )
    print_table(("Model", "No search, ms", "Default, ms", "Ratio", "Segments added"), rows)


if __name__ == "__main__":
    main()
