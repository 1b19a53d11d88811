"""Seeded random diagrams at contin's default settings, each judged by a checker that shares no code with contin.

The exit status is 1 if a diagram has a lost, doubled or false orbit, if it changes with the range, the units or the
order of the states, or if contin raises an exception or warns. With --of census it is 1 if a diagram misses an
attractor that takes half of the starts, or calls a transient an attractor.
"""

from __future__ import annotations

import argparse
import json
import multiprocessing
import os
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from itertools import count, islice

from tqdm import tqdm
from trials.answers import TIME_LIMIT
from trials.cases import draw_case, draw_variant, family_of
from trials.families import FAMILIES
from trials.judge import judge, judge_census, judge_chart
from trials.report import CENSUS, CHARTS, GRAPH, report
from trials.verdicts import Verdict

TRIALS = {"graphs": (judge, GRAPH), "census": (judge_census, CENSUS), "charts": (judge_chart, CHARTS)}


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def parse_options() -> argparse.Namespace:
    names = [family.name for family in FAMILIES]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=positive, default=2000, help="how many cases (default %(default)s)")
    parser.add_argument(
        "--of", choices=TRIALS, default="graphs", help="judge the graph, the census against brute force, or charts"
    )
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--family", action="append", choices=names, help="take only its cases; may be repeated")
    parser.add_argument("--workers", type=positive, default=os.cpu_count(), help="processes (default: one a core)")
    parser.add_argument("--limit", type=positive, default=TIME_LIMIT, help="seconds for a diagram (default 30)")
    parser.add_argument("--case", type=int, metavar="K", help="run one case, and print its models and every finding")
    parser.add_argument("--log", metavar="FILE", default=os.devnull, help="write a line of JSON as each case finishes")
    return parser.parse_args()


def run(numbers: list[int], options: argparse.Namespace) -> Iterator[Verdict]:
    """The verdicts, as they finish."""
    if options.workers == 1:
        yield from (TRIALS[options.of][0](number, options.seed, options.limit) for number in numbers)
        return
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The workers have the cores already.
    pool = ProcessPoolExecutor(options.workers, multiprocessing.get_context("spawn"))
    try:
        futures = [pool.submit(TRIALS[options.of][0], number, options.seed, options.limit) for number in numbers]
        yield from (future.result() for future in as_completed(futures))
    finally:
        pool.shutdown(cancel_futures=True)


def show_case(options: argparse.Namespace) -> Verdict:
    """Prints a model file for the case and one for its variant, and then the findings as comments."""
    case = draw_case(options.case, options.seed)
    print(case.toml(), draw_variant(case).toml(), sep="\n\n", end="\n\n", flush=True)
    verdict = TRIALS[options.of][0](options.case, options.seed, options.limit)
    for kind, places in verdict.findings.items():
        print(*(f"# {kind}: {place}" for place in places), sep="\n")
    print(f"# {verdict.checks} orbits and points examined in {verdict.total_seconds:.2f} s")
    return verdict


def main() -> int:
    options = parse_options()
    if options.case is not None:
        return int(bool(show_case(options).faults))
    wanted = (k for k in count(options.first) if not options.family or family_of(k).name in options.family)
    numbers, verdicts = list(islice(wanted, options.count)), []
    with open(options.log, "w") as log:
        for verdict in tqdm(run(numbers, options), total=len(numbers), disable=None, leave=False):
            print(json.dumps(vars(verdict)), file=log, flush=True)
            verdicts.append(verdict)
    print(report(sorted(verdicts, key=lambda verdict: verdict.case), TRIALS[options.of][1]))
    return int(any(verdict.faults for verdict in verdicts))


if __name__ == "__main__":
    sys.exit(main())
