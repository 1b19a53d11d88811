"""One case from start to finish: contin's diagram, every check, and the variant."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache

import numpy as np

from .answers import TIME_LIMIT, Answer, Failure, OutOfTime, ask
from .arms import check_arms, check_mirror
from .attractors import check_attractors
from .cases import Case, draw_case, draw_variant
from .census import check_census
from .charts import check_chart
from .checks import check_orbits, check_points, probe_values
from .equations import compile_field
from .families import FAMILIES
from .invariance import check_invariance
from .verdicts import Verdict

COMPILING_LIMIT = 240.0  # seconds for a call in which contin may compile its engine
SLIVER = 1e-3  # of a range: a diagram that costs little but its compiling


@contextmanager
def recording(verdict: Verdict) -> Iterator[None]:
    """Ends one check if contin fails in it. Overflow is silent, since the checks test their numbers themselves."""
    try:
        with np.errstate(all="ignore"):
            yield
    except Failure as failure:
        verdict.add("error", str(failure))
    except OutOfTime as late:
        verdict.add("out of time", str(late))


def examine(answer: Answer, verdict: Verdict) -> None:
    """All the checks of a single diagram. A partial one is not blamed for what it leaves out."""
    values = probe_values(answer)
    for value in values:
        with recording(verdict):
            check_orbits(answer, value, verdict)
    with recording(verdict):
        check_points(answer, verdict)
    if not answer.complete:
        verdict.add("partial", answer.note)
        return
    with recording(verdict):
        check_arms(answer, verdict)
    with recording(verdict):
        check_attractors(answer, values, verdict)
    if answer.case.family.mirror:
        with recording(verdict):
            check_mirror(answer, verdict)


@cache
def warm_up(number: int) -> None:
    """Compiles a family in the checker and in contin, so that no case is timed with that."""
    compile_field(FAMILIES[number])
    case = draw_case(number, 0)
    sliver = case.range[0], case.range[0] + SLIVER * case.width
    with suppress(Failure, OutOfTime):
        ask(replace(case, range=sliver), COMPILING_LIMIT)


def judge(number: int, seed: int, limit: float = TIME_LIMIT) -> Verdict:
    warm_up(number % len(FAMILIES))
    start, case = time.perf_counter(), draw_case(number, seed)
    variant = draw_variant(case)
    verdict = Verdict(number, seed, case.family.name, variant.variant)
    with recording(verdict):
        answer = ask(case, limit)
        verdict.contin_seconds = answer.seconds
        examine(answer, verdict)
        if answer.complete:
            other = ask(variant, limit)
            verdict.variant_seconds = other.seconds
            for value in probe_values(other)[-1:]:
                check_orbits(other, value, verdict)
            if other.complete:
                check_arms(other, verdict)
                check_invariance(answer, other, verdict)
            else:
                verdict.add("partial", f"with other {variant.variant}: {other.note}")
    verdict.total_seconds = time.perf_counter() - start
    return verdict


def _judged_by(check: Callable[[Case, float, Verdict], None], number: int, seed: int, limit: float) -> Verdict:
    warm_up(number % len(FAMILIES))
    start, case = time.perf_counter(), draw_case(number, seed)
    verdict = Verdict(number, seed, case.family.name, "")
    with recording(verdict):
        check(case, limit, verdict)
    verdict.total_seconds = time.perf_counter() - start
    return verdict


def _census_of(case: Case, limit: float, verdict: Verdict) -> None:
    answer = ask(case, limit)
    verdict.contin_seconds = answer.seconds
    if not answer.complete:
        verdict.add("partial", answer.note)
    check_census(answer, verdict)


def judge_census(number: int, seed: int, limit: float = TIME_LIMIT) -> Verdict:
    return _judged_by(_census_of, number, seed, limit)


def judge_chart(number: int, seed: int, limit: float = TIME_LIMIT) -> Verdict:
    return _judged_by(check_chart, number, seed, limit)
