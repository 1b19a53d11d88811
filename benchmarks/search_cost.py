"""What the default search adds to the time of a diagram, for the papers' models."""

from __future__ import annotations

from functools import partial

from timing import best_time, hardware, print_table

import contin

PAPERS = (
    "periodic_logistic", "periodic_competition", "harvested_competition", "seasonal_competition", "mutualism",
    "predator_prey", "threshold", "threshold_competition", "chemostat", "one_predator", "two_predators",
)  # fmt: skip


def main() -> None:
    print(hardware(), end="\n\n")
    rows = []
    for name in PAPERS:
        traces = [partial(contin.trace_diagram, contin.load_model(name), search=effort) for effort in (0, 1)]
        without, default = map(best_time, traces)
        found = len(traces[1]().segments) - len(traces[0]().segments)
        rows.append((f"`{name}`", f"{1e3 * without:.1f}", f"{1e3 * default:.1f}", f"{default / without:.1f}", found))
    print_table(("Model", "search=0, ms", "Default, ms", "Ratio", "Segments that it adds"), rows)


if __name__ == "__main__":
    main()
