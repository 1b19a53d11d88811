"""Before each step: the units of arclength, and whether the branch or its mesh has come to an end."""

from __future__ import annotations

import math

from contin.core.problem import DETERMINANT, LONGEST_STEP
from contin.core.status import ADAPT, AT_CORNER, COLLAPSED, IN_DOUBT, INFINITE_PERIOD, OK, UNBOUNDED
from contin.flow.records import LOGARITHMIC, PLAIN
from contin.flow.timing import few_switches
from contin.native.arrays import Vector, vector
from contin.native.functions import brief, compiled, helper
from contin.orbits.equations import velocity
from contin.orbits.meshes import mesh_is_poor
from contin.orbits.shooting import BRANCH, CYCLE, EQUILIBRIUM, Shooting, has_trickle
from contin.orbits.tolerances import ROUGH_ERROR, SUSPECT
from contin.orbits.troughs import loses_a_peak

_STALLED = 3 * ROUGH_ERROR  # a parameter that moves less than this, in arclength, has stopped
_STALL_GROWTH = 0.2  # of the log period meanwhile, which raises the question of a homoclinic loop
_MOST_FAILURES = 5.0
_WIDEST = 10.0  # natural sizes that a swing counts as, or a cycle that comes in from infinity would seem to collapse
_FADING = 0.9  # a scale lags behind a shrinking size, or a zero could never be reached
_AT_MEETING = 1e-4  # in arclength; a few of the short steps by which a change of CROSSINGS is approached
_MOST_LAG = 30.0  # of a scale over its amplitude, or one that only decays would seem to have reached the face


@brief
def rescale(problem: Shooting, memory: float) -> None:
    """Set the weights from `u`. A size counts as at least `memory` times what it was."""
    batch, u, weights = problem.batch, problem.u, problem.weights
    nodes, m, q = problem.border.shape
    amplitudes, share = len(problem.amplitude_columns), 1.0 / math.sqrt(nodes)
    for a in range(amplitudes):
        size = max(abs(u[nodes * m + a]), memory * problem.scales[a])
        problem.scales[a] = size if size > 0.0 else problem.scales[a]
        weights[nodes * m + a], batch.units[problem.amplitude_columns[a]] = (1.0 / problem.scales[a], problem.scales[a])
    for a in range(amplitudes, q):
        scale = problem.scales[a]
        if problem.lower[a] * problem.upper[a] > 0.0 and not batch.system.exponential[a - amplitudes]:
            scale = min(scale, 2.0 * abs(u[nodes * m + a]))  # a range over decades is taken decade by decade
        weights[nodes * m + a], batch.units[batch.columns - q + a] = 1.0 / scale, scale
    for j in range(m):
        i, largest = problem.active[j], 0.0
        for k in range(nodes):
            largest = max(largest, abs(u[k * m + j]))
        if batch.coordinates[i] >= 0:
            batch.sizes[i] = largest + 1e-2 * problem.least[i]
        elif problem.leaders[j] >= 0:
            batch.sizes[i] = 2.0
        elif batch.coordinates[i] == PLAIN:
            lagging = 0.0 if has_trickle(problem, i) else memory * batch.sizes[i]
            size = max(largest, lagging, 1e-3 * problem.least[i])
            batch.sizes[i] = size if largest > 1e-6 * problem.least[i] else max(size, 0.3 * problem.least[i])
    totals = vector(amplitudes)
    for k in range(nodes):
        for a in range(amplitudes):
            totals[a] = 1e-290
        for j in range(m):
            if batch.coordinates[problem.active[j]] >= 0:
                totals[problem.amplitude_of[j]] += abs(u[k * m + j]) / batch.sizes[problem.active[j]]
        for j in range(m):
            i = problem.active[j]
            if batch.coordinates[i] == LOGARITHMIC:
                weights[k * m + j] = share / max(2.0, abs(u[k * m + j]))
            elif batch.coordinates[i] == PLAIN and has_trickle(problem, i) and batch.sizes[i] > 0.3 * problem.least[i]:
                weights[k * m + j] = share / max(abs(u[k * m + j]), 1e-3 * problem.least[i])
            else:
                weights[k * m + j] = (
                    share / batch.sizes[i] / (totals[problem.amplitude_of[j]] if batch.coordinates[i] >= 0 else 1.0)
                )


@helper
def _parameter_speed(problem: Shooting) -> float:
    """How fast the parameters move along the branch, as a share of their scales."""
    q, size = problem.rows.shape
    speed = 0.0
    for a in range(len(problem.amplitude_columns) + (problem.kind == CYCLE), q):
        speed = max(speed, abs(problem.tangent[size - q + a] * problem.weights[size - q + a]))
    return speed


@helper
def _longest_step(problem: Shooting) -> float:
    """The limit holds for the nodes together and for each entry of g, so more species need no more points."""
    q, size = problem.rows.shape
    total, largest = 0.0, 0.0
    for i in range(size):
        square = (problem.tangent[i] * problem.weights[i]) ** 2
        total += square
        largest = total if i < size - q else max(largest, square)
    return LONGEST_STEP * min(2.0, math.sqrt(total / largest))


@helper
def _runs_away(problem: Shooting) -> bool:
    settled = _parameter_speed(problem) < 10.0 / problem.escape
    for j in range(len(problem.active)):
        a = problem.amplitude_of[j]
        size = problem.scales[a] if a >= 0 else problem.batch.sizes[problem.active[j]]
        if problem.reference[j] == 0.0:
            staged = problem.batch.coordinates[problem.active[j]] >= 0
            problem.reference[j] = max(size, 1.0 if staged else problem.natural[problem.active[j]])
        if size > problem.reference[j] * (problem.escape if settled else 1e100):
            return True
    return False


@helper
def _judge_cycle(problem: Shooting) -> int:
    """A cycle may shrink onto an equilibrium, which it must not step through, or slow down without end."""
    u, tangent, weights = problem.u, problem.tangent, problem.weights
    nodes, m, _ = problem.border.shape
    swing, opening, extent = 0.0, 0.0, 0.0  # the extent is in units that do not shrink with the cycle
    for j in range(m):
        centre, drift, i = 0.0, 0.0, problem.active[j]
        for k in range(nodes):
            centre, drift = centre + u[k * m + j] / nodes, drift + tangent[k * m + j] / nodes
        unit = problem.batch.sizes[i] / problem.natural[i] if problem.batch.coordinates[i] == PLAIN else 1.0
        for k in range(nodes):
            offset = (u[k * m + j] - centre) * weights[k * m + j]
            swing, extent = swing + offset**2, extent + (unit * offset) ** 2
            opening += offset * (tangent[k * m + j] - drift) * weights[k * m + j]
    swing, extent = math.sqrt(swing), math.sqrt(extent)
    opening /= swing
    problem.widest_swing = max(problem.widest_swing, min(extent, _WIDEST))
    problem.longest = min(problem.longest, (0.6 if opening < 0.0 else 2.0) * swing / max(abs(opening), 1e-9))
    if opening < -0.1 and (extent < 0.02 * problem.widest_swing or swing < 1e-4):
        return COLLAPSED
    slowest, fastest = math.inf, 0.0
    for k in range(nodes):
        speed = 0.0
        for j in range(m):
            speed = max(speed, abs(velocity(problem, k, j) * weights[k * m + j]))
        slowest, fastest = min(slowest, speed), max(fastest, speed)
    at = nodes * m + len(problem.amplitude_columns)
    problem.shortest_period = min(problem.shortest_period, u[at])
    stretched, settled = (math.exp(u[at] - problem.shortest_period), _parameter_speed(problem) < 1e-5 * tangent[at])
    if stretched > 1e4 or (settled and (stretched > 20.0 or slowest < 1e-5 * fastest)):
        return INFINITE_PERIOD
    moved = abs(u[len(u) - 1] - problem.stall[1]) * weights[len(u) - 1] > _STALLED or u[at] < problem.stall[0]
    if moved or u[at] > problem.stall[0] + _STALL_GROWTH:
        problem.stall[0], problem.stall[1] = u[at], u[len(u) - 1]
        return OK if moved else IN_DOUBT
    return OK


@helper
def _fades(problem: Shooting) -> bool:
    """Whether an amplitude has fallen far, and the determinant with it, so that the face cannot be landed on."""
    q, size = problem.rows.shape
    for a in range(len(problem.amplitude_columns) if problem.count > 1 else 0):
        here, before = problem.track[problem.count - 1], problem.track[problem.count - 2]
        amplitude, earlier = here[size - q + a], before[size - q + a]
        problem.peaks[a] = max(problem.peaks[a], amplitude)
        if amplitude < min(SUSPECT * problem.peaks[a], earlier) and abs(here[2 * size]) < 0.9 * abs(before[2 * size]):
            problem.peaks[a] = 0.0
            return True
    return False


@helper
def _shrink_scales(problem: Shooting, memory: float) -> None:
    """Limit the lag of the amplitudes' scales, and add to `fading` what `rescale` is about to take off them."""
    for a in range(len(problem.amplitude_columns)):
        at, old = len(problem.u) - len(problem.scales) + a, problem.scales[a]
        if 0.0 < problem.u[at] < old:
            problem.scales[a] = min(old, _MOST_LAG * max(problem.u[at], abs(problem.tangent[at])))
            problem.fading += math.log(max(problem.u[at], memory * problem.scales[a]) / old)


@brief
def meeting_ahead(problem: Shooting, tangent: Vector) -> float:
    """The parameter's way, in arclength, until an impulse meets another or a switch of the forcing within the range."""
    system, last, least = problem.batch.system, len(problem.u) - 1, math.inf
    knots, breaks = system.knots, system.breaks[: few_switches(system)]
    for k in range(1, len(knots) - 1 if system.times_move and problem.batch.directions == 1 else 0):
        for j in range(len(breaks) + k - 1):
            other = breaks[j] if j < len(breaks) else knots[j - len(breaks) + 1]
            closing = (knots[k, 1] - other[1]) * math.copysign(1.0, tangent[last])
            if closing != 0.0 and (other[0] - knots[k, 0]) / closing > 0.0:
                least = min(least, (other[0] - knots[k, 0]) / closing * problem.weights[last])
    a = len(problem.scales) - 1
    room = problem.upper[a] - problem.u[last] if tangent[last] > 0.0 else problem.u[last] - problem.lower[a]
    return least if least < room * problem.weights[last] - ROUGH_ERROR else math.inf


@compiled
def accept(problem: Shooting) -> int:
    memory = _FADING**problem.step_factor  # with shorter steps, a scale would keep pace with its amplitude
    _shrink_scales(problem, memory)
    rescale(problem, memory)
    if meeting_ahead(problem, problem.tangent) < _AT_MEETING:
        return AT_CORNER
    if _runs_away(problem):
        return UNBOUNDED
    problem.longest = _longest_step(problem)
    if problem.kind == CYCLE:
        verdict = _judge_cycle(problem)
        if verdict != OK:
            return verdict
    if problem.watch[BRANCH] == DETERMINANT and _fades(problem):
        return IN_DOUBT
    # A node on a stretch that attracts strongly must be predicted very well, so then try with hardly any nodes.
    # If those fail in turn, growth is hidden inside a piece, as on a canard.
    if problem.failures > _MOST_FAILURES and problem.kind != EQUILIBRIUM:
        problem.sparse, problem.failures = not problem.sparse, 0.0
        return ADAPT
    problem.hold_mesh -= 1
    if problem.kind == EQUILIBRIUM or problem.hold_mesh >= 0 or problem.batch.halving:  # a CHECK takes twice the steps
        return OK
    return ADAPT if mesh_is_poor(problem) or (problem.kind == CYCLE and loses_a_peak(problem)) else OK
