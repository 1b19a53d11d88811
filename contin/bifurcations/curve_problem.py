"""Posing a curve of special points, from one such point of a one-parameter branch."""

from __future__ import annotations

import math

import numpy as np

from contin.bifurcations import curve_equations
from contin.bifurcations.kind import CurveRule
from contin.core.corrector import correct, pinpoint
from contin.core.problem import FINE, GUARD, ROUGH, SIGN, Station
from contin.core.status import OK
from contin.lazy import lazy
from contin.native.arrays import Vector
from contin.orbits import step_control
from contin.orbits.face_changes import enter_face
from contin.orbits.orbit_problem import Form, OrbitProblem, problem_of
from contin.orbits.setting import Setting
from contin.orbits.shooting import Locus


class LocusProblem(OrbitProblem):
    singular_test = -1

    def __init__(self, setting: Setting, form: Form, places: Vector, rule: CurveRule, invader: int) -> None:
        super().__init__(setting, form, places)
        locus = self.locus = Locus()
        self.rule, locus.invader, locus.invader_scale = rule, invader, 1.0
        locus.condition = rule.condition.address if rule.condition else 0
        locus.tests, locus.critical = rule.tests.address, rule.critical
        locus.frame, locus.heading = np.zeros((curve_equations.ROWS, len(self.u))), np.array([1.0, 0.0])
        locus.slopes, self.sharpen = np.full(2, np.nan), curve_equations.sharpen.address if rule.condition else 0
        self.evaluate, self.accept = curve_equations.evaluate.address, curve_equations.accept.address
        self.can_reuse = False
        if rule.condition or rule.holds_period:  # only an invasion curve can do without the whole Jacobian
            self.integrate = 0
        self.lower[: len(form.face)][np.arange(len(form.face)) == invader] = -np.inf
        self.rough, self.lags = min(self.rough, 1e-7), rule.condition is not None

    def _watched(self, multipliers: int) -> list[int]:
        self.inspect, self.odd_tests = (
            curve_equations.inspect.address,
            0b11 << curve_equations.TURN | 1 << curve_equations.SHARP,
        )
        return [SIGN] * curve_equations.STABLE + [GUARD]

    def like(self, form: Form, places: Vector) -> LocusProblem:
        other = LocusProblem(self.setting, form, places, self.rule, self.locus.invader)
        other.locus.level = self.locus.level
        other.locus.invader_scale, other.locus.heading[:] = self.locus.invader_scale, self.locus.heading
        return other

    @lazy
    def plain(self) -> OrbitProblem:
        """The orbits alone, with the tests of a branch. It is only for evaluating, since it lacks an equation."""
        return OrbitProblem(self.setting, self.form, self.places)

    def aim(self, direction: Vector) -> None:
        if self.rule.condition is None:
            self.scales[self.locus.invader] = self.locus.invader_scale
            step_control.rescale(self, 1.0)
        else:
            curve_equations.aim(self, np.ascontiguousarray(direction))

    def resume_at(self, station: Station, direction: Vector) -> None:
        """Prepare to solve near a station that was left some time ago."""
        if self.rule.critical == 2:
            self.locus.level = 1.0 if math.isnan(test := station.test(curve_equations.RESONANCE)) else 1 - test
        self.aim(direction)

    def adapted(self, station: Station) -> Station:
        """A homoclinic loop drifts through its mesh, which therefore stays even."""
        if not self.rule.holds_period:
            return super().adapted(station)
        self.hold_mesh, self.sparse = 1 << 30, False
        return station

    def explained_by(self, station: Station) -> list[int]:
        """At a cusp both parameters stand still."""
        at_cusp = self.locus.invader < 0 and self.rule.critical == 1 and np.nansum(np.abs(station.tests[:2])) < 1e-3
        return [curve_equations.TURN, curve_equations.TURN + 1, curve_equations.SHARP] * bool(
            at_cusp and station.event < curve_equations.RESONANCE
        )


def start_locus(
    setting: Setting, point: Station, rule: CurveRule, invader: int | None, values: Vector, held: int
) -> Station | None:
    """The special point of a slice, on which parameter `held` of the two `values` is fixed, as a curve's start."""
    if invader is not None:
        if (entered := enter_face(point, invader)) is None:
            return None
        point = entered
    source = problem_of(point)
    place = -1 if invader is None else source.form.face.index(invader)
    place = len(source.form.face) if rule.holds_period else place
    problem = LocusProblem(setting, source.form, source.places, rule, place)
    problem.locus.invader_scale = source.scales[place]
    problem.locus.level = source.parameters(point.u)[0] if rule.holds_period else np.nan if rule.condition else 0.0
    problem.scales[: len(source.form.face)] = source.scales[: len(source.form.face)]
    direction, start = np.zeros(len(problem.u)), Station(problem)
    direction[held - 2] = 1.0
    problem.measure_from(np.concatenate([point.u[:-1], values]))
    problem.aim(direction)
    pinned, problem.effort = len(problem.scales) - 2 + held, ROUGH
    if correct(problem, direction, pinned, 1e-5, False) != OK:
        return None
    speeds = (problem.tangent * problem.weights)[-2:]
    problem.locus.heading[:] = speeds / np.linalg.norm(speeds)
    problem.aim(problem.tangent.copy())
    return start if pinpoint(problem, direction, pinned, FINE, start.row) == OK else None
