"""Where a branch ends otherwise than in an event: on a face, at an equilibrium, or for a named reason."""

from __future__ import annotations

import itertools
import math
import operator

import numpy as np

from contin.bifurcations.kind import NEW, OTHER, Role, SpecialPoint
from contin.bifurcations.kinds import END, FOLD, TRANSCRITICAL
from contin.core.problem import Station
from contin.core.rows import runs
from contin.core.status import REASONS
from contin.diagrams.edge import Edge
from contin.diagrams.graph import Graph
from contin.diagrams.loops import NEAR, apart, is_loop, located, passes_several_saddles, saddle_beside
from contin.diagrams.obstacles import divisor_vanishes, threshold_ahead, zero_of_divisor
from contin.orbits import face_changes, shooting
from contin.orbits.closure import open_ones
from contin.orbits.orbit_problem import Form, problem_of
from contin.orbits.shooting import CYCLE, EQUILIBRIUM, INVASION
from contin.orbits.tolerances import NEGLIGIBLE, ROUGH_ERROR, SUSPECT
from contin.results.outcomes import RESOLUTION

_IS_ONSET = operator.attrgetter("onset")
_LAST_STEPS = 12
_LONGER = 0.4  # a rise of the log period over which a parameter that converges moves by more than it has still to go


def verdict(stations: list[Station]) -> str | None:
    """A true reason for a branch to end at its last station, where its equations are becoming singular."""
    problem = problem_of(stations[-1])
    stalled = still_to_go(stations[-3:]) * problem.weights.item(-1) < SUSPECT
    if problem.kind == CYCLE and stalled and _nears_a_loop(stations):
        return "infinite-period"
    return "faded" if _neutral_invader(stations) is not None else None


def after_failure(stations: list[Station], reason: str) -> str:
    """The equations turn singular at a threshold, where a ratio is 0/0, and as a cycle shrinks or nears a saddle.

    To fail there is to arrive.
    """
    if reason not in ("no-convergence", "singular", "budget", "sliding"):
        return reason
    problem = problem_of(stations[-1])
    if problem.setting.family.program.thresholds and reason != "budget" and (met := threshold_ahead(stations[-1])):
        return met
    reason = "no-convergence" if reason == "sliding" else reason
    if reason == "no-convergence" and problem.swap_ahead(stations[-1]) is not None:
        return "jump"
    if divisor_vanishes(stations):
        return "face"
    if problem.kind != CYCLE or len(stations) < 3:
        return reason
    swings = np.array([np.ptp(problem_of(station).states(station.u), axis=0) for station in stations])
    if np.all(swings[-1] <= NEAR * swings.max(axis=0)):
        return "collapsed"
    return "infinite-period" if slows_down(stations) and _nears_a_loop(stations) else reason


def _nears_a_loop(stations: list[Station]) -> bool:
    """Any cycle with deep troughs lingers by a saddle. It ends only if its parameter converges as its period grows."""
    (axis,) = problem_of(stations[-1]).setting.axes
    return _way_to_loop(stations) < RESOLUTION * (axis.high - axis.low) and saddle_beside(stations[-1]) is not None


def _way_to_loop(stations: list[Station]) -> float:
    """How far the parameter has still to go, if its speed by the log period goes on falling as it has."""
    logs, values = np.array([(_log_period(station), station.value) for station in stations]).T
    marks = [len(logs) - 1]
    for _ in range(2):
        marks.append(np.flatnonzero(logs[: marks[-1]] <= logs[marks[-1]] - 0.5 * _LONGER).max(initial=0))
    late, early = (np.ptp(values[b : a + 1]) / max(logs[a] - logs[b], NEGLIGIBLE) for a, b in itertools.pairwise(marks))
    if late * stations[-1].problem.weights.item(-1) < SUSPECT:
        return 0.0
    if not late < early:
        return math.inf
    rate = 2 * math.log(early / late) / (logs[marks[0]] - logs[marks[2]])
    return float(late * math.exp(-0.5 * rate * (logs[marks[0]] - logs[marks[1]])) / rate)


def slows_down(stations: list[Station]) -> bool:
    """Whether they are cycles, and the last takes clearly longer than the quickest."""
    cycles = problem_of(stations[-1]).kind == CYCLE
    return cycles and _log_period(stations[-1]) > min(map(_log_period, stations)) + _LONGER


def _log_period(station: Station) -> float:
    return problem_of(station).parameters(station.u).item(0)


def end_of_snake(graph: Graph, folds: list[SpecialPoint]) -> SpecialPoint | None:
    """Towards a loop through a saddle-focus the folds never cease. Once they lie close, the last is the end."""
    if len(folds) < 3 or folds[-1].form.kind != CYCLE:
        return None
    first, second, last = folds[-3:]
    width, slowing = abs(last.value - second.value), _log_period(last.station) > _log_period(first.station)
    if (
        slowing
        and width < min(abs(second.value - first.value), SUSPECT * graph.width)
        and saddle_beside(last.station, NEAR if width > ROUGH_ERROR * graph.width else 10 * NEAR)
    ):
        return SpecialPoint(END, last.station, last.value, width + graph.resolution, reason="infinite-period")
    return None


def flat_fold(graph: Graph, stations: list[Station]) -> SpecialPoint | None:
    """Where the parameter turns so gently, as at a = x^4, that the tests sink into their noise and show no event."""
    if not any(map(_IS_ONSET, stations)):
        return None
    values = [station.value for station in stations]
    for tip in (min(values), max(values)):
        k, far = values.index(tip), min(abs(values[0] - tip), abs(values[-1] - tip)) > SUSPECT * graph.width
        if far and abs(stations[k].test(shooting.FOLD)) <= stations[k].noise[shooting.FOLD]:
            stations[k].blur = 1.0
            error = max(abs(value - tip) for value in values[k - 1 : k + 2]) + stations[k].problem.fine * graph.width
            return SpecialPoint(FOLD, stations[k], tip, error)
    return None


def _neutral_invader(stations: list[Station]) -> int | None:
    """A population that has all but gone, if its growth rate stays zero along the branch of the others.

    The face's orbits then solve this branch's equations too, so that the two cross, and a landing would be singular.
    """
    last, problem = stations[-1], problem_of(stations[-1])
    if (gone := _all_but_gone(stations, SUSPECT)) is None or len(stations) < 3:
        return None
    lower = face_changes.on_lower_face(last, [gone])
    (axis,) = problem.setting.axes
    for share in (0.01, 0.03):
        guess = lower.u.copy()
        guess[-1] += share * (axis.high - axis.low) * (1 if 2 * last.value < axis.low + axis.high else -1)
        residents = problem_of(lower).solve(guess)
        test = INVASION + problem_of(lower).layout.missing.index(gone)
        if residents is None or abs(residents.test(test)) > residents.noise[test]:
            return None
    return gone


def _all_but_gone(stations: list[Station], share: float) -> int | None:
    """The population whose amplitude has fallen farthest, if that is below this share of its peak."""
    problem = problem_of(stations[-1])
    if not problem.form.face:
        return None
    amplitudes = np.array([problem_of(station).amplitudes(station.u) for station in stations])
    shares = amplitudes[-1] / (np.maximum(amplitudes.max(axis=0), problem.scales[: len(problem.form.face)]) + 1e-300)
    return problem.form.face[int(shares.argmin())] if shares.min() <= share else None


def fading(stations: list[Station]) -> tuple[SpecialPoint, Role]:
    """As `landing`, for a neutral invader. The last stretch is extrapolated, and added to the stations."""
    last, problem = stations[-1], problem_of(stations[-1])
    a = int(np.argmin(problem.shares(last)))
    end = Station(problem, last.row.copy())
    end.u[:] -= last.tangent * problem.amplitudes(last.u)[a] / problem.amplitudes(last.tangent)[a]
    problem.amplitudes(end.u)[a] = 0.0
    stations.append(end)
    error = abs(end.value - last.value) * 10 * SUSPECT + problem.rough / problem.weights.item(-1)
    lower = face_changes.on_lower_face(end, [problem.form.face[a]])
    point = SpecialPoint(TRANSCRITICAL, lower, end.value, error, problem.form.face[a])
    point.direction = face_changes.invasion_direction(end, problem.form.face[a])
    return point, NEW


def landing(last: Station) -> tuple[SpecialPoint, Role]:
    """The transcritical point at which a branch has reached a lower face. `last` is made exact."""
    problem = problem_of(last)
    error = face_changes.onto_face(problem, last.row, np.empty(problem.row_length))
    vanished = [p for p, share in zip(problem.form.face, problem.shares(last), strict=True) if share < NEGLIGIBLE]
    point = SpecialPoint(TRANSCRITICAL, face_changes.on_lower_face(last, vanished), last.value, error, vanished[0])
    if len(vanished) > 1:
        return point, OTHER
    point.direction = face_changes.invasion_direction(last, vanished[0])
    return point, NEW


def still_to_go(stations: list[Station]) -> float:
    """A branch that is converging goes on beyond its last station by at most what it has just moved."""
    return max(abs(station.value - stations[-1].value) for station in stations[-_LAST_STEPS:])


def orbit_below(graph: Graph, stations: list[Station], reason: str) -> tuple[Station, int | None] | None:
    """The equilibrium inside a shrinking cycle; or the residents' orbit, with the population that is all but gone."""
    last, problem, invader = stations[-1], problem_of(stations[-1]), None
    if reason == "collapsed":
        resting = problem.like(Form(problem.form.face, 1, EQUILIBRIUM), np.arange(2.0))
        centre = (problem.spans @ problem.nodes(last.u))[None]
        seed = resting.solve(resting.assemble(centre, problem.amplitudes(last.u), last.u[-1:]))
    elif not REASONS[reason].complete and (invader := _all_but_gone(stations, NEGLIGIBLE)) is not None:
        lower = face_changes.on_lower_face(last, [invader])
        lower.u[-1] += SUSPECT * (0.5 * (graph.axis.low + graph.axis.high) - last.value)  # off the point itself
        seed = problem_of(lower).solve(lower.u)
    else:
        return None
    return None if seed is None else (seed, invader)


def up_to_failure(graph: Graph, stations: list[Station]) -> list[Station]:
    """Without the last steps, if they got hardly anywhere and some of their orbits do not close."""
    first = len(stations)
    while first > 2 and abs(stations[first - 1].value - stations[-1].value) < ROUGH_ERROR * graph.width:
        first -= 1
    false = open_ones(runs(stations[first:]))
    return stations[: first + false[0]] if false else stations


def loose_end(graph: Graph, stations: list[Station], reason: str) -> SpecialPoint:
    last, axis = stations[-1], graph.axis
    bound = axis.low if last.value < 0.5 * axis.low + 0.5 * axis.high else axis.high
    periods = problem_of(last).form.periods
    if reason == "range":
        return SpecialPoint(END, last, bound, 0.0, reason=reason, periods=periods)
    gap = abs(bound - last.value)
    # Equations are often singular right at a round end of the range, and that is no failure.
    singular = not REASONS[reason].complete and gap < ROUGH_ERROR * graph.width and len(stations) > 5
    if singular or (reason == "collapsed" and gap <= still_to_go(stations[-3:])):
        return SpecialPoint(END, last, bound, gap, reason="range", periods=periods)
    if reason == "infinite-period":  # the parameter converges at least as 1 / period^2
        recent = [s.value for s in stations if _log_period(s) > _log_period(last) - _LONGER] + [stations[-2:][0].value]
        error = max(abs(value - last.value) for value in recent)
        error = (max(error, 2 * way) if (way := _way_to_loop(stations)) < math.inf else error) + graph.resolution
        return SpecialPoint(END, last, last.value, error, reason=reason)
    if reason == "jump":
        value = problem_of(last).swap_ahead(last) or last.value
        return SpecialPoint(END, last, value, SUSPECT * abs(value - last.value), reason=reason, periods=periods)
    if reason in ("grazing", "sliding", "face"):
        error = still_to_go(stations[-3:]) + graph.resolution + 100 * last.problem.rough / last.problem.weights.item(-1)
        value, zero = last.value, zero_of_divisor(stations) if reason == "face" else None
        if zero and abs(zero[0] - value) + zero[1] < 10 * error:
            value, error = min(max(zero[0], axis.low), axis.high), zero[1] + graph.resolution
        return SpecialPoint(END, last, value, error, reason=reason, periods=periods)
    reason = "no-convergence" if reason == "collapsed" else reason
    return SpecialPoint(END, last, last.value, still_to_go(stations) + graph.resolution, reason=reason, periods=periods)


def onto_loops(graph: Graph) -> None:
    """Move each end of infinite period to the loop that it nears. At a saddle-node that has the fold's value."""
    for end in [point for point in graph.incident if point.reason == "infinite-period"]:
        problem, (edge, side) = problem_of(end.station), graph.incident[end][0]
        form, states = Form(end.form.face, 1, EQUILIBRIUM), problem.states(end.station.u)
        for fold in graph.incident:
            ahead = (fold.value - end.value) * (2 * side - 1)
            if fold.name == "fold" and fold.form == form and -graph.resolution <= ahead <= 10 * end.error:
                misses = apart(fold.station, states)
                if (misses <= NEAR * np.ptp(states, axis=0) + NEGLIGIBLE * np.abs(states)).all(axis=1).any():
                    end.value, end.error, end.loop = fold.value, fold.error, "saddle-node"
                    break
        if end.loop is None and (saddle := saddle_beside(end.station, 10 * NEAR)) is not None:
            single = is_loop(end.station, saddle) and not passes_several_saddles(end.station)
            end.loop = saddle.name if single else "heteroclinic"
            found = located(end.station, saddle)
            beyond = found and (found[0] - edge.points[1 - side].value) * (2 * side - 1) > 0
            if found and beyond and abs(found[0] - end.value) <= 10 * end.error and found[1] < end.error:
                end.value, end.error = min(max(found[0], graph.axis.low), graph.axis.high), found[1]
        graph.remove(edge)
        graph.add(Edge(edge.stations, *edge.ends))
