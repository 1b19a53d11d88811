"""Whether the periodic attractors that simulation reaches are listed, and if not, whether a listed branch leads there.

A start is simulated until it nearly repeats, the orbit is solved by Newton's method, and it counts if its multipliers
make it stable. One that is not listed is continued both ways. If that runs onto a listed orbit or branching point,
contin has lost it. Otherwise only a search could have found it.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .answers import MAX_PERIODS, Answer
from .arms import is_deepest
from .brute_force import EXTINCT, draw_starts
from .cases import Case
from .checks import OFF_CIRCLE
from .continuation import Shooting
from .floquet import analyse
from .orbits import ALIKE, Orbit, laps_of, same
from .system import System, decode, encode, typical_sizes
from .verdicts import Verdict

STARTS = 2  # at each value
SETTLING = 80  # forcing periods, or typical laps
ROUGH = 1e-5  # the tolerance of a simulation, whose result is only a guess
REPEATS = 3e-2  # a return this close is worth Newton's method
WATCH = 100  # samples in each typical lap, in which a cycle's return is looked for
PIECES = 6  # for each forcing period or typical lap
ARRIVED = 2e-3  # the distance from a branching point at which a continuation has met it
LOOK_EVERY = 5  # steps of a continuation between looks at the listed orbits


def guesses(case: Case, value: float, start: np.ndarray) -> Iterator[Shooting]:
    """Guesses for the orbit on which a start settles."""
    family, typical = case.family, typical_sizes(case)
    sizes = typical.copy()
    sizes[[i for group in family.groups for i in group]] = 0
    system = System(case, value, sizes)
    lap = system.period or family.lap
    settled = system.trajectory(encode(start, sizes), lap * np.arange(1.0, SETTLING + 1), ROUGH)[-1]
    watch = PIECES if system.period else WATCH
    times = np.arange(MAX_PERIODS * watch + 1) * lap / watch
    states = decode(system.trajectory(settled, times, ROUGH), sizes)
    if not np.isfinite(states).all():
        return
    extinct = (group for group in family.groups if (states[:, group] < EXTINCT * typical[group]).all())
    absent = frozenset(i for group in extinct for i in group)
    sizes[list(absent)], states[:, list(absent)] = typical[list(absent)], 0
    system, places = System(case, value, sizes), encode(states, sizes)
    offsets = places - places[0]
    if system.period:
        returns = times[watch::watch][np.abs(offsets[watch::watch]).max(axis=1) < REPEATS]
    else:
        heights = offsets @ system.rates(places[:1])[0][0]
        k = np.flatnonzero((heights[:-1] < 0) & (heights[1:] >= 0))
        share = heights[k] / (heights[k] - heights[k + 1])
        gaps = np.abs(offsets[k] + share[:, None] * (offsets[k + 1] - offsets[k])).max(axis=1)
        returns = (times[k] + share * times[1])[gaps < REPEATS * np.ptp(places, axis=0).max()]
    if system.period or np.ptp(places, axis=0).max() > ALIKE:
        for period in returns[:2]:
            laps = max(round(period / lap), 1)
            starts = system.trajectory(places[0], np.linspace(0, period, PIECES * laps, endpoint=False), ROUGH)
            yield Shooting(case, sizes, absent, starts, period, laps if system.period else 1)
    if not system.period:
        yield Shooting(case, sizes, absent, places.mean(axis=0, keepdims=True), 0.0, 1)


def is_proper(orbit: Orbit) -> bool:
    """Whether the orbit has clearly not shrunk to an equilibrium or to an orbit of a shorter period."""
    return (orbit.forced or not orbit.period or orbit.amplitude > ALIKE) and laps_of(orbit, ALIKE) == 1


def unlisted_attractor(answer: Answer, value: float, start: np.ndarray) -> tuple[Shooting, np.ndarray] | None:
    """The stable orbit that a start leads to, as a solution of its shooting equations, unless it is listed."""

    def is_listed(orbit: Orbit) -> bool:
        return any(same(listed, orbit, ALIKE) or same(orbit, listed, ALIKE) for listed in answer.orbits_at(value))

    for shooting in guesses(answer.case, value, start):
        if is_listed(shooting.orbit(shooting.guess(value))):
            return None
        found = shooting.correct(shooting.guess(value))
        if found is None:
            continue
        if is_listed(orbit := shooting.orbit(found[0])):
            return None
        leading = analyse(orbit).leading if is_proper(orbit) else None
        if leading is not None and leading < -OFF_CIRCLE:
            return shooting, found[0]
    return None


def signature(orbit: Orbit, sizes: np.ndarray) -> np.ndarray:
    """Numbers that do not depend on the phase, and are continuous where a branch leaves another.

    They are the parameter, and each state's mean, deviation, and response at the forcing's frequency.
    """
    states = orbit.samples / sizes
    angles = 2 * np.pi * orbit.periods * np.arange(len(states)) / len(states)
    response = np.array([np.cos(angles), np.sin(angles)]) @ states / len(states) * orbit.forced
    return np.concatenate([[orbit.value / orbit.case.width], states.mean(axis=0), states.std(axis=0), *response])


def connection(answer: Answer, shooting: Shooting, u: np.ndarray) -> str | None:
    """The listed orbit or branching point that the branch through u runs onto."""
    attractor = shooting.orbit(u)
    sizes = np.maximum(np.abs(attractor.samples).max(axis=0), ALIKE * typical_sizes(answer.case))
    branching = [
        (signature(orbit, sizes), answer.name(point))
        for number, orbit in answer.point_orbits.items()
        if (point := answer.points[number]).kind not in ("fold", "torus")
        and not is_deepest(point)
        and orbit.absent >= attractor.absent
        and (not orbit.forced or attractor.periods == orbit.periods * (2 if point.kind == "period-doubling" else 1))
    ]

    def nearest(orbit: Orbit) -> tuple[float, str]:
        own = signature(orbit, sizes)
        return min(((float(np.linalg.norm(own - other)), name) for other, name in branching), default=(np.inf, ""))

    for sign in (1, -1):
        for k, orbit in enumerate(shooting.follow(u, sign, lambda orbit: max(nearest(orbit)[0], ARRIVED))):
            distance, name = nearest(orbit)
            if distance < ARRIVED:
                return name
            if not is_proper(orbit):
                break
            is_due = k % LOOK_EVERY == 0 and answer.is_clear(orbit.value)
            if is_due and any(same(orbit, listed, ALIKE) for listed in answer.orbits_at(orbit.value)):
                return str(orbit)
    return None


def check_attractors(answer: Answer, values: list[float], verdict: Verdict) -> None:
    case, random = answer.case, answer.case.random("starts")
    missing: set[tuple[frozenset[int], int, bool]] = set()
    for value in values:
        for start in draw_starts(case, random, STARTS):
            found = unlisted_attractor(answer, value, start)
            if found is None:
                continue
            orbit = found[0].orbit(found[1])
            kind = orbit.absent, orbit.periods, orbit.period > 0
            if kind in missing:
                continue
            missing.add(kind)  # Another of its kind is most likely on the same branch.
            if place := connection(answer, *found):
                verdict.add("lost", f"{orbit} is stable and not listed, though its branch reaches {place}")
            else:
                verdict.add("never reached", str(orbit))
