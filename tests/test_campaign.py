"""A slice of the random campaign, and proof that its checker notices a damaged answer."""

import signal
import sys
import time
import tomllib
import warnings
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import contin

sys.path.insert(0, str(Path(__file__).parents[1] / "benchmarks"))

from trials.answers import Failure, OutOfTime, ask, guarded
from trials.cases import Case, draw_case, draw_variant
from trials.census import check_census
from trials.families import FAMILIES
from trials.invariance import check_invariance
from trials.judge import examine, judge, judge_census
from trials.system import System
from trials.verdicts import Verdict

NAMES = [family.name for family in FAMILIES]
POINT = ("id", "kind", "value", "error", "periods", "invader", "lyapunov", "reason", "orbit")
SEGMENT = ("ends", "interval", "periods", "stable", "values", "orbits")


def answer_for(name, parameter, span, **values):
    family = FAMILIES[NAMES.index(name)]
    values = {key: values.get(key, span[0]) for key in family.draw}
    return ask(Case(0, 0, family, values, parameter, span, tuple(family.posed)))


@pytest.fixture(scope="module")
def lake():
    """An S with two folds."""
    return answer_for("lake", "load", (0.05, 0.5), s=0.65, e=0.3, T=5)


@pytest.fixture(scope="module")
def brusselator():
    """A Hopf point at B = 2, and its cycles."""
    return answer_for("brusselator", "B", (1.5, 3.5), A=1)


@pytest.fixture(scope="module")
def pitchfork():
    """A symmetric orbit, from which two mirror images branch."""
    return answer_for("parametric", "k", (-0.1, 0.05), c=0.2, e=0.2)


def altered(record, fields, **changes):
    return SimpleNamespace(**{name: getattr(record, name) for name in fields} | changes)


def forged(orbit, states=None, **changes):
    def forgery(times):
        return (states or orbit)(times)

    vars(forgery).update(
        vars(altered(orbit, ("present", "period", "periods", "stable", "gain", "exponents"), **changes))
    )
    return forgery


def with_orbits(answer, damage):
    return replace(answer, solve=lambda value: [new for orbit in answer.solve(value) for new in damage(orbit)])


def with_point(answer, of_kind, **changes):
    point = next(point for point in answer.points.values() if point.kind == of_kind)
    return replace(answer, points=answer.points | {point.id: altered(point, POINT, **changes)})


def faults(answer, variant=None):
    verdict = Verdict(0, 0, "", "range")
    with np.errstate(all="ignore"):
        examine(answer, verdict) if variant is None else check_invariance(answer, variant, verdict)
    return {kind: " ".join(places) for kind, places in verdict.faults.items()}


@pytest.mark.parametrize("number", range(len(FAMILIES)), ids=NAMES)
def test_a_random_diagram_has_no_fault(number):
    verdict = judge(number, seed=0)
    assert not verdict.faults
    assert verdict.checks > 0


@pytest.mark.parametrize("name", ["sir", "duffing", "van-der-pol", "lorenz"])
def test_a_random_census_agrees_with_brute_force(name):
    verdict = judge_census(NAMES.index(name), seed=0)
    assert not verdict.findings
    assert verdict.counts["values"] == 3


def test_brute_force_notices_a_missing_torus_and_a_false_one(lake):
    answer, verdict = answer_for("van-der-pol", "w", (2.1, 2.2), m=0.5, F=0.5), Verdict(0, 0, "", "")
    outcome = answer.outcomes[0]
    assert [fate.kind for fate in outcome.attractors] == ["torus"]
    check_census(replace(answer, outcomes=[replace(outcome, interval=(2.1, 2.2), attractors=())]), verdict)
    assert list(verdict.findings) == ["missed: half"]
    outcomes = [replace(each, attractors=(*each.attractors, *outcome.attractors)) for each in lake.outcomes]
    check_census(replace(lake, outcomes=outcomes), verdict)
    assert "transient" in verdict.findings


def test_sound_answers_pass(lake, brusselator, pitchfork):
    for answer in (lake, brusselator, pitchfork):
        assert answer.complete
        assert not faults(answer)
        assert not faults(answer, answer)


def test_a_cycle_listed_again_at_another_phase_is_doubled(brusselator):
    damaged = with_orbits(brusselator, lambda orbit: [orbit, forged(orbit, lambda t: orbit(t + 1.234))])
    assert any("cycle" in place for place in faults(damaged)["doubled"].split("is listed twice"))


@pytest.mark.parametrize("laps", [2, 7])
def test_several_laps_are_doubled(lake, brusselator, laps):
    def repeat(orbit):
        return [forged(orbit, period=laps * orbit.period, periods=laps) if orbit.period else orbit]

    for answer in (lake, brusselator):
        assert f"runs {laps} times" in faults(with_orbits(answer, repeat))["doubled"]


def test_a_shifted_orbit_is_false(lake, brusselator):
    for answer in (lake, brusselator):
        damaged = with_orbits(answer, lambda orbit: [forged(orbit, lambda t: 1.01 * orbit(t))])
        assert "closes to" in faults(damaged)["false"]


def test_a_wrong_stability_is_false(lake):
    damaged = with_orbits(lake, lambda orbit: [forged(orbit, stable=not orbit.stable)])
    assert "log|multiplier|" in faults(damaged)["false"]
    damaged = replace(lake, segments=[altered(segment, SEGMENT, stable=True) for segment in lake.segments])
    assert "a segment has" in faults(damaged)["false"]


def test_a_point_of_the_wrong_kind_is_false(lake):
    assert "no critical multiplier" in faults(with_point(lake, "fold", kind="period-doubling"))["false"]


def test_a_missing_segment_is_lost(lake):
    damaged = replace(lake, segments=[segment for segment in lake.segments if segment.stable])
    assert "1 of its 2 arms" in faults(damaged)["lost"]


def test_an_unlisted_attractor_is_followed_to_its_hopf_point(brusselator):
    damaged = with_orbits(brusselator, lambda orbit: [] if orbit.period else [orbit])
    assert "reaches the hopf point" in faults(damaged)["lost"]


def test_a_missing_mirror_image_is_lost(pitchfork):
    damaged = with_orbits(pitchfork, lambda orbit: [orbit] if orbit.initial["x"] > -1e-6 else [])
    assert "mirror image" in faults(damaged)["lost"]


def test_a_moved_point_or_another_coefficient_is_a_change(brusselator):
    variant = replace(brusselator, case=replace(brusselator.case, variant="range"))
    assert "is missing" in faults(brusselator, with_point(variant, "hopf", value=2.001))["changed"]
    assert "lyapunov" in faults(brusselator, with_point(variant, "hopf", lyapunov=1.0))["changed"]


@pytest.mark.parametrize("name", ["seir", "impulsive-harvest", "growing-season", "closed-sirs", "mosquitoes"])
def test_the_checkers_derivatives_agree_with_differences(name):
    case = draw_case(NAMES.index(name), 0)
    n, step = len(case.family.states), 1e-4
    system = System(case, case.range[1], np.zeros(n))
    ends, matrices = system.pieces(np.zeros((1, n)), system.period)
    starts = step * np.vstack([np.eye(n), -np.eye(n)])
    moved = system.ends(starts, np.zeros(2 * n), np.full(2 * n, system.period))
    assert np.isfinite(ends).all()
    assert matrices[0] == pytest.approx((moved[:n] - moved[n:]).T / (2 * step), rel=1e-3, abs=1e-3)


def test_the_checkers_derivatives_hold_across_a_threshold():
    family, step = FAMILIES[NAMES.index("threshold-harvest")], 1e-4
    values = dict(zip(family.draw, (1, 2, 6, 0.5, 0.8, 0.2, 1, 0.6, 0.2), strict=True))
    system = System(Case(0, 0, family, values, "c", (0.5, 1), ("x", "y")), 0.8, np.zeros(2))
    start = np.log([[0.4, 0.5]])
    above = system.trajectory(start[0], np.linspace(0, system.period, 50), 1e-9)[:, 0] > np.log(0.8)
    assert np.diff(above).sum() == 2
    moved = system.ends(start + step * np.vstack([np.eye(2), -np.eye(2)]), np.zeros(4), np.full(4, system.period))
    assert system.pieces(start, system.period)[1][0] == pytest.approx((moved[:2] - moved[2:]).T / (2 * step), abs=1e-4)


def test_a_wrong_total_or_a_trivial_exponent_is_false():
    answer = answer_for("closed-sirs", "b", (2, 3), w=0.4)
    assert not faults(answer)
    damaged = with_orbits(answer, lambda orbit: [forged(orbit, lambda t: orbit(t) + np.array([[0], [0], [1e-3]]))])
    assert "misses its total" in faults(damaged)["false"]
    damaged = with_orbits(answer, lambda orbit: [forged(orbit, exponents=[0, *orbit.exponents])])
    assert "3 exponents" in faults(damaged)["false"]


def test_a_wrong_gain_is_false():
    answer = answer_for("counted-sir", "R0", (2, 3))
    assert not faults(answer)
    damaged = with_orbits(answer, lambda orbit: [forged(orbit, gain={"C": 1.001 * orbit.gain["C"]})])
    assert "has a gain of" in faults(damaged)["false"]


def test_a_printed_case_is_the_model_that_was_run(tmp_path):
    case = draw_variant(draw_case(len(FAMILIES) + NAMES.index("impulsive-harvest"), 0))
    assert tomllib.loads(case.toml()) == case.tables()
    (tmp_path / "case.toml").write_text(case.toml())
    assert list(contin.load_model(tmp_path / "case.toml").states) == list(case.order)


def test_the_guard_tells_slow_calls_from_failures():
    handler = signal.getsignal(signal.SIGINT)
    with pytest.raises(OutOfTime):
        guarded("sleep", lambda: time.sleep(5), limit=0.05)
    with pytest.raises(Failure, match="ZeroDivisionError"):
        guarded("division", lambda: 1 / 0)
    with pytest.raises(Failure, match="warned"):
        guarded("warning", lambda: warnings.warn("doubt", stacklevel=1))
    assert signal.getsignal(signal.SIGINT) is handler
