"""The tests along a branch: what can invade, and where the multipliers are."""

from __future__ import annotations

import math

from contin.core.corrector import resolution
from contin.core.problem import Station, determinant, sign_of
from contin.core.status import OK
from contin.flow.records import System
from contin.flow.timing import few_switches
from contin.native.arrays import Indices, Matrix, Vector, vector
from contin.native.functions import brief, compiled, helper, invoke
from contin.orbits.equations import velocity
from contin.orbits.floquet import rough_log_growth
from contin.orbits.meshes import LOG_GROWTH
from contin.orbits.shooting import (
    BRANCH,
    CROSSINGS,
    CYCLE,
    DETUNING,
    EQUILIBRIUM,
    FLIP,
    FOLD,
    INVASION,
    RINGING,
    STABILITY,
    UNITY,
    Shooting,
)
from contin.orbits.spectra import FAR, is_well_conditioned, plain_spectrum
from contin.orbits.subspaces import project
from contin.orbits.tolerances import NEGLIGIBLE, ROUGH_ERROR

_BLUR_SAFETY = 3.0
_VANISHED = -700.0  # the log of a multiplier that a low rank leaves out
_STEP_ERRORS = 3.0  # a multiplier may be off by so many times the error that one step may make in a derivative


@helper
def _mirror(problem: Shooting, node: int, normal: Vector) -> None:
    """The unit normal of the reflection that takes the flow's direction to the last axis."""
    m, length = len(normal), 0.0
    for j in range(m):
        normal[j] = velocity(problem, node, j) * problem.weights[node * m + j] if problem.rank == 0 else 0.0
        for i in range(len(problem.active) if problem.rank > 0 else 0):
            normal[j] += problem.spaces.bases[node, j, i] * velocity(problem, node, i) / problem.spaces.units[node, i]
        length += normal[j] ** 2
    length = math.sqrt(length)
    last = abs(normal[m - 1])
    normal[m - 1] += math.copysign(length, normal[m - 1])
    for j in range(m):
        normal[j] /= math.sqrt(2.0 * length * (length + last))


@helper
def _reflect(piece: Matrix, before: Vector, after: Vector) -> None:
    m = len(before)
    for i in range(m):
        total = 0.0
        for j in range(m):
            total += piece[i, j] * before[j]
        for j in range(m):
            piece[i, j] -= 2.0 * total * before[j]
    for j in range(m):
        total = 0.0
        for i in range(m):
            total += after[i] * piece[i, j]
        for i in range(m):
            piece[i, j] -= 2.0 * total * after[i]


@helper
def _blur(piece: Matrix, m: int) -> float:
    """The relative error of a reflected piece across the flow.

    A true piece takes the flow's direction to the flow's direction. By the angle that it misses, the large shear
    along the flow leaks into the small part across it.
    """
    leak, shear, across = 0.0, 0.0, 1e-300
    for i in range(m - 1):
        leak, shear = max(leak, abs(piece[i, m - 1])), max(shear, abs(piece[m - 1, i]))
        for j in range(m - 1):
            across = max(across, abs(piece[i, j]))
    return math.log(1.0 + leak / (abs(piece[m - 1, m - 1]) + 1e-300) * shear / across)


@compiled
def gather(problem: Shooting, population: int) -> int:
    """Put each piece's scaled transfer matrix in `pieces`, and give its size. An equilibrium's is its Jacobian.

    That is within the face if `population` is -1, else across it for that absent, staged population.
    A cycle's matrices are restricted to the directions across the flow, which removes the multiplier 1. Those of a
    low rank are restricted to their subspaces.
    """
    batch, pieces, weights = problem.batch, problem.pieces, problem.weights
    nodes, m, _ = problem.border.shape
    resting = problem.kind == EQUILIBRIUM
    identity, unit = (0.0, batch.system.knots[1, 0]) if resting else (1.0, 1.0)
    if problem.rank > 0:
        m = project(problem, 1 + population, pieces)
        if population >= 0:
            return m
    elif population >= 0:
        first = problem.absent_starts[population]
        size = problem.absent_starts[population + 1] - first
        for k in range(nodes):
            for i in range(size):
                for j in range(size):
                    row, other = problem.absent[first + i], problem.absent[first + j]
                    change = batch.results[k, 1 + problem.absent_columns[first + j], row]
                    pieces[k, i, j] = unit * change * problem.natural[other] / problem.natural[row]
                pieces[k, i, i] += identity
        return size
    before, after, problem.blur = vector(m), vector(m), 0.0
    for k in range(nodes):
        following = k + 1 if k + 1 < nodes else 0
        for j in range(m if problem.rank == 0 else 0):
            scale = 1.0 / weights[k * m + j]
            for i in range(m):
                change = problem.growth[k, i, j] + (identity if i == j else 0.0)
                pieces[k, i, j] = change * weights[following * m + i] * scale
        if problem.kind == CYCLE:
            _mirror(problem, k, before)
            _mirror(problem, following, after)
            _reflect(pieces[k], before, after)
            problem.blur += _BLUR_SAFETY * _blur(pieces[k], m)
    return m - (problem.kind == CYCLE)


@helper
def _survey_pieces(problem: Shooting, size: int) -> tuple[float, float]:
    """Fill `growths`. Gives the sum of the pieces' largest changes, and of their log growths."""
    pieces, identity, activity, rise = problem.pieces, 0.0 if problem.kind == EQUILIBRIUM else 1.0, 0.0, 0.0
    for k in range(len(pieces)):
        largest, change = 1e-12, 0.0
        for i in range(size):
            product, entry = pieces[k, i, i] ** 2, abs(pieces[k, i, i] - identity)
            for j in range(i):
                product = max(product, abs(pieces[k, i, j] * pieces[k, j, i]))  # which no scaling alters
                entry = max(entry, max(abs(pieces[k, i, j]), abs(pieces[k, j, i])))
            largest, change = max(largest, product), max(change, entry)
        activity += change
        problem.growths[k] = largest
        rise += 0.5 * math.log(largest) if largest > 1.0 else 0.0
    return activity, rise


@helper
def _add_log_growth(problem: Shooting, population: int, size: int, rise: float, leading: float) -> None:
    """`leading` is the log modulus of the largest multiplier."""
    pieces, nodes = problem.pieces, len(problem.pieces)
    for k in range(nodes if size > 0 else 0):
        # Contraction must be resolved only if growth elsewhere could undo it, and no further than outweighs that.
        if rise > 6.0 or problem.growths[k] > 1.0:
            demand = 0.5 * abs(math.log(problem.growths[k]))
            outweighs = problem.growths[k] < 1.0 and leading < -4 * FAR
            problem.log_growth[k] = max(problem.log_growth[k], min(demand, LOG_GROWTH) if outweighs else demand)
    if population < 0 and problem.kind == CYCLE and leading > 1.0:
        for k in range(nodes):  # past a saddle, the growth is along the flow: a small change makes a long delay
            for j in range(size + 1):
                problem.log_growth[k] = max(problem.log_growth[k], math.log(1e-300 + abs(pieces[k, size, j])))


@compiled
def spectrum(problem: Shooting, population: int) -> float:
    """Fill `logs` and `angles`, and add to `log_growth`. Gives their sensitivity to errors."""
    size = gather(problem, population)
    activity, rise = _survey_pieces(problem, size)
    if problem.leading == 0 or size == 0:
        plain_spectrum(problem, size, problem.logs, problem.angles)
    elif not is_well_conditioned(problem, size):
        invoke(problem.leading, problem, size, population)
    for i in range(size, len(problem.logs) if problem.rank > 0 else 0):
        problem.logs[i], problem.angles[i] = _VANISHED, 0.0
    if problem.kind == EQUILIBRIUM:
        return 1e-3 * activity + problem.slowest_rate
    _add_log_growth(problem, population, size, rise, problem.logs[0] if size > 0 else 0.0)
    looser = max(1.0, _STEP_ERRORS * problem.batch.slack * problem.batch.tolerance / resolution(problem))
    return looser * (min(activity + problem.slowest_rate, 1.0) + 0.1 * rise)


@helper
def invasion(problem: Shooting, population: int) -> tuple[float, float]:
    """An absent population's log growth over the orbit, and its sensitivity."""
    batch, first = problem.batch, problem.absent_starts[population]
    if problem.absent_columns[first] >= 0:
        sensitivity = spectrum(problem, population)
        return problem.logs[0], sensitivity
    unit = batch.system.knots[1, 0] if problem.kind == EQUILIBRIUM else 1.0
    total, size, at_nodes = 0.0, problem.slowest_rate, 0.0
    for k in range(len(batch.results)):
        change = unit * batch.results[k, 0, problem.absent[first]]
        total, size = total + change, size + abs(change)
        at_nodes += batch.velocities[k, 0, problem.absent[first]]
    if abs(total) < math.inf:
        return total, size
    # As for Gompertz growth, or an impulse that takes all of a rare population.
    infinite = total if problem.kind == EQUILIBRIUM or abs(at_nodes) < math.inf else at_nodes
    return math.copysign(1e100, infinite) if abs(infinite) == math.inf else math.nan, 0.0


@helper
def nearness(problem: Shooting, size: int, target: float) -> float:
    """Vanishes where a multiplier is `target`, 1 or -1, and changes sign as a real one passes it.

    It is the product of the two smallest distances, which stays smooth where a complex pair lands there.
    """
    sign, nearest, second = 1.0, 2.0, 2.0
    for i in range(size):
        modulus, angle = math.exp(min(problem.logs[i], 3.0)), problem.angles[i]
        real = angle == 0.0 or angle == math.pi
        along = target * (math.cos(angle) if not real else 1.0 if angle == 0.0 else -1.0)
        if real and along * modulus > 1.0:
            sign = -sign
        distance = math.sqrt((1.0 - modulus) ** 2 + 2.0 * modulus * (1.0 - along))
        nearest, second = min(nearest, distance), min(second, max(nearest, distance))
    return sign * nearest * second


@helper
def _detuning(problem: Shooting, size: int) -> float:
    """The least, over all pairs of oscillating modes, of their summed damping and their difference in frequency.

    Their moduli stay level until they meet, and may then leap out of the unit circle and back. This falls smoothly
    beforehand, as a parabola that reaches zero if they do. It tends to 1 as a mode ceases to oscillate.
    """
    logs, angles, speeds, least = problem.logs, problem.angles, vector(size), 1.0
    for i in range(size):
        if angles[i] > 0.0 and (problem.kind == EQUILIBRIUM or (angles[i] < math.pi and logs[i] > -FAR)):
            speeds[i] = angles[i] if problem.kind == EQUILIBRIUM else math.sin(angles[i])
        for j in range(i if speeds[i] > 0.0 else 0):
            twins = abs(logs[i] - logs[j]) + abs(angles[i] - angles[j]) < NEGLIGIBLE * speeds[i]  # by a symmetry
            if speeds[j] > 0.0 and not twins:
                square = (logs[i] + logs[j]) ** 2 + (angles[i] - angles[j]) ** 2
                least = min(least, square / (square + speeds[i] * speeds[j]))
    return least


@compiled
def measure(problem: Shooting) -> int:
    """The invasion tests, the multipliers' tests and the verdict on stability. Leaves the face's multipliers."""
    tests, sensitivity = problem.tests, problem.sensitivity
    absent = len(problem.absent_starts) - 1
    size = len(problem.active) - (problem.kind == CYCLE)
    for k in range(len(problem.log_growth)):
        problem.log_growth[k] = 0.0
    for population in range(absent):
        tests[INVASION + population], sensitivity[INVASION + population] = invasion(problem, population)
    within = spectrum(problem, -1)
    resting = problem.kind == EQUILIBRIUM
    for i in range(size):
        tests[INVASION + absent + i] = problem.logs[i] if resting else max(problem.logs[i], -FAR)
        blur = problem.blur - (tests[INVASION + absent + i] - problem.logs[i])
        sensitivity[INVASION + absent + i] = max(within, blur / resolution(problem))
    tests[FLIP] = 1.0 if resting else nearness(problem, size, -1.0)
    tests[UNITY] = 1.0 if resting else nearness(problem, size, 1.0)
    if problem.kind == CYCLE:
        within = max(within, problem.blur * math.exp(min(problem.logs[0], 0.0)) / resolution(problem))
    sensitivity[FLIP] = sensitivity[UNITY] = 0.0 if resting else within
    tests[DETUNING], sensitivity[DETUNING] = _detuning(problem, size), min(within, 1.0)
    tests[STABILITY], tests[RINGING] = -1.0, 0.0
    for i in range(size):
        turn = abs(problem.angles[i])
        if (problem.logs[i] > -0.5 * turn and turn > 0.0) if resting else (problem.logs[i] > -0.7 and turn > 0.4):
            tests[RINGING] = 1.0
    for j in range(INVASION, INVASION + absent + size):
        noise = sensitivity[j] * resolution(problem)
        tests[STABILITY] = max(tests[STABILITY], 1.0 if tests[j] > noise else -1.0 if tests[j] < -noise else 0.0)
    return OK


@helper
def _switches_passed(system: System) -> int:
    """By the impulses. Where one passes a switch of the forcing the tests have a corner, which may be a narrow peak."""
    count = 0
    for k in range(few_switches(system) if system.times_move else 0):
        for knot in range(1, len(system.knots) - 1):
            count += system.breaks[k, 0] < system.knots[knot, 0]
    for k in range(len(system.impulses) if system.times_move else 0):
        for earlier in range(k):
            count += system.impulses[earlier] > system.impulses[k]
    return count


@compiled
def inspect(problem: Shooting) -> int:
    last = len(problem.u) - 1
    problem.tests[FOLD] = problem.tangent[last] * problem.weights[last]
    problem.sensitivity[FOLD] = 0.3 * max(1.0, abs(problem.u[last]) * problem.weights[last])
    measure(problem)
    problem.tests[CROSSINGS], batch = 0.0, problem.batch
    if batch.system.levels != 0:
        for k in range(len(batch.modes) if problem.kind == EQUILIBRIUM else len(batch.crossings)):
            problem.tests[CROSSINGS] += batch.modes[k, 0] if problem.kind == EQUILIBRIUM else batch.crossings[k]
    problem.tests[CROSSINGS] += _switches_passed(batch.system)
    for k in range(len(batch.system.supplied)):
        i = batch.system.supplied[k]
        problem.tests[CROSSINGS] += batch.starts[0, i] < -ROUGH_ERROR * batch.sizes[i]
    # Shrinking units, and the modes far from critical, change the determinant and say nothing of crossings.
    log_unit = problem.fading
    for i in range(len(problem.active) - (problem.kind == CYCLE)):
        if problem.kind == EQUILIBRIUM:
            log_unit += 0.5 * math.log(1.0 + problem.logs[i] ** 2 + problem.angles[i] ** 2)
        else:
            log_unit += max(problem.logs[i], 0.0) + math.log(1.0 + math.exp(-abs(problem.logs[i])))
    problem.tests[BRANCH] = determinant(problem, log_unit)
    return OK


@compiled
def gauge(problem: Shooting) -> int:
    """Only the log growth of each piece. It serves for guesses too, whose multipliers are nobody's concern."""
    for k in range(len(problem.log_growth)):
        problem.log_growth[k] = 0.0
    if problem.kind != EQUILIBRIUM:
        size = gather(problem, -1)
        _add_log_growth(problem, -1, size, _survey_pieces(problem, size)[1], rough_log_growth(problem.pieces, size))
    return OK


@compiled
def inspect_handicap(problem: Shooting) -> int:
    """On the way to an invader's orbit, the one test is its handicap."""
    last = len(problem.u) - 1
    problem.tests[0], problem.sensitivity[0] = problem.u[last] * problem.weights[last], 1e-3
    return gauge(problem)


@brief
def way_to_resonance(problem: Shooting, row: Vector) -> float:
    """In arclength, at the least. The tests that vanish there are squares of differences in frequency."""
    tests = row[2 * len(problem.u) :]
    return 0.3 * math.sqrt(min(abs(tests[DETUNING]), min(abs(tests[FLIP]), abs(tests[UNITY]))))


@brief
def vanishing_with(problem: Shooting, row: Vector, test: int, found: Indices) -> int:
    """Start `found` with the tests that vanish at an event within the face, and give their number."""
    size, count = len(problem.u), len(problem.tests)
    tests, first, second, least, next_least = row[2 * size :], -1, -1, math.inf, math.inf
    for j in range(INVASION + len(problem.absent_starts) - 1, count):
        own = 0.0 if math.isnan(tests[j]) else abs(tests[j])
        if own < least or first < 0:
            first, second, least, next_least = j, first, own, least
        elif own < next_least:
            second, next_least = j, own
    # A second multiplier is at the same point if it is a conjugate, or a reciprocal.
    found[0], found[1] = first, second
    total = int(first >= 0) + int(second >= 0 and next_least <= 1.001 * least + 10 * tests[2 * count - 1])
    if test == BRANCH or test == FOLD:
        found[total], total = UNITY, total + 1
    # At a pitchfork that is met from its side the parameter turns, and so does a cycle's period. At a fold that
    # merely lies beside a branch point, the period goes on.
    slowing = abs(row[2 * size - 2] * problem.weights[size - 2]) if problem.kind == CYCLE else 0.0
    if test == BRANCH and abs(tests[FOLD]) < 1e-4 and slowing < 1e-2:
        found[total], total = FOLD, total + 1
    return total


@brief
def _count_signs(problem: Shooting, row: Vector) -> int:
    """Of the growth rates: how many are positive, and from bit 32 on how many are not negative."""
    counts = 0
    for test in range(INVASION, len(problem.tests)):
        sign = sign_of(problem, row, test)
        counts += (sign > 0) + ((sign >= 0) << 32)
    return counts


def unstable_range(station: Station) -> tuple[int, int]:
    """The least and the most unstable directions that an orbit may have, given the noise in its tests."""
    most, least = divmod(_count_signs(station.problem, station.row), 1 << 32)  # type: ignore[arg-type]
    return least, most


@brief
def tally_stability(problem: Shooting, rows: Matrix, tally: Indices) -> None:
    """Narrow the least and the most unstable directions by these rows, and count their verdicts of -1, 0 and 1."""
    for k in range(len(rows)):
        counts = _count_signs(problem, rows[k])
        tally[0], tally[1] = max(tally[0], counts & 0xFFFFFFFF), min(tally[1], counts >> 32)
        verdict = rows[k, 2 * len(problem.u) + STABILITY]
        tally[3 + (verdict > 0.5) - (verdict < -0.5)] += 1
