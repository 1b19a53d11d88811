"""A model with some of its parameters set free, checked and compiled: what every computation starts from."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from contin.core.status import REASONS
from contin.errors import InputError
from contin.flow.survey import Axis, Survey, survey
from contin.model.blueprint import Blueprint
from contin.model.checks import has_corners
from contin.model.counters import without_counters
from contin.model.definition import Model
from contin.model.far_sizes import outermost_sizes
from contin.model.forcing import PHASES
from contin.model.latent import latent_invaders
from contin.model.symmetries import Symmetry, symmetries_of
from contin.model.undefined import crashing_states, undefined_invaders
from contin.native import machine
from contin.native.arrays import Matrix
from contin.results.names import names
from contin.symbolic.expression import ONE, evaluate, evaluate_rows, factors, symbol


def axis_of(model: Model, name: str, bounds: Sequence[float | str], logarithmic: bool = False) -> Axis:
    kind, plain = model._varied(name)
    label = f"mean({plain})" if kind == "mean" else plain
    low, high = model._range(bounds, label)
    if logarithmic and low <= 0:
        raise InputError(f"a logarithmic range of {label} must be positive, but it starts at {low:g}")
    ends = (math.log(low), math.log(high)) if logarithmic else (low, high)
    return Axis(label, model._blueprint.slots[kind, plain], *ends, logarithmic)


def checked_model(model: object) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"expected a Model, not {model!r}; contin.load_model reads one from a file or the catalogue")
    return model


def check_tolerance(tolerance: object) -> None:
    if not isinstance(tolerance, (int, float, np.floating)) or not 1e-13 <= tolerance <= 1e-2:
        raise InputError(f"tol must be between 1e-13 and 1e-2, not {tolerance!r}")


class Family:
    """For orbits, unless a `whole` blueprint of the model is given: then it is for following solutions as they are."""

    def __init__(
        self,
        model: Model,
        axes: Sequence[Axis],
        tolerance: float,
        whole: Blueprint | None = None,
        free_sums: bool = False,
    ) -> None:
        checked_model(model)
        check_tolerance(tolerance)
        self.model, self.axes, self.tolerance = model, tuple(axes), tolerance
        found: Survey = model._memo.get((self.axes, whole, free_sums)) or self._first_survey(whole, free_sums)
        self.blueprint, self.structure, self.scales, self.longest_step, self.values, self.slowest_rate = found[:6]
        self.pinned, self.positive, self.bounded, self.leaders, self.classes, self.vanishing = found[6:12]
        self.program, self.memo, self.has_angles, self.least, self.amounts, self.walls = found[12:]
        self.states, self.forced, self.populations = (
            self.blueprint.states,
            self.blueprint.forced,
            self.structure.populations,
        )
        self.period_slot = self.blueprint.period_slot

    @property
    def idle(self) -> Axis:
        """The free parameter of a problem at fixed parameters."""
        return Axis("", self.blueprint.slots["idle", ""], -1.0, 1.0)

    @property
    def drift(self) -> float:
        """The error in a total that the rounding of the fastest rates sustains against its slow pull."""
        return 1e-16 * float(self.scales.rates.max() / self.scales.rates.min()) if self.blueprint.totals else 0.0

    @property
    def fractions(self) -> list[int]:
        return [min(each.slopes) for each in self.classes if len(each.slopes) == 1 and each.sticks]

    @property
    def resolved_fractions(self) -> list[int]:
        """Those that are populations with 1 - x as a factor of their rate, so that its logarithm keeps every digit."""
        alone = (i for i in self.fractions if ((i,), True) in self.populations)
        return [i for i in alone if ONE - symbol("state", i) in factors(self.blueprint.rates[i])[0]]

    @property
    def symmetries(self) -> list[Symmetry]:
        if (key := ("symmetries", self.axes)) not in self.model._memo:
            signed = np.flatnonzero(self.positive == 0).tolist()
            self.model._memo[key] = symmetries_of(self.blueprint, self.values, self.scales.sizes, signed)
        return self.model._memo[key]

    @property
    def outermost(self) -> Matrix:
        """The least and the greatest size at which each state's own rate changes its nature."""
        if (key := ("outermost", self.axes)) not in self.model._memo:
            self.model._memo[key] = outermost_sizes(self.blueprint, self.values, self.scales.sizes)
        return self.model._memo[key]

    @property
    def crashing(self) -> list[int]:
        """The populations that can reach zero in a finite time, as prey do that are eaten at the rate sqrt(x)."""
        if (key := ("crashing", self.axes)) not in self.model._memo:
            self.model._memo[key] = crashing_states(self.blueprint, self.populations, self.values, self.scales)
        return self.model._memo[key]

    def defies_rates(self, present: tuple[str, ...]) -> bool:
        """Whether solutions may end with only these states, whatever the rates of invasion are there."""
        return self.undefined(present) is not None or any(self.states[i] not in present for i in self.crashing)

    def explanation(self, reason: str) -> str:
        """Of a branch's end. A corner is suspected only if the equations have one."""
        cornered = reason == "no-convergence" and has_corners(self.blueprint)
        return REASONS[reason].explanation + "; the equations may not be smooth there" * cornered

    def name_of(self, population: int) -> str:
        """A population goes by its first state."""
        return self.states[self.populations[population].members[0]]

    def branch_name(self, present: Sequence[str]) -> str:
        return f"the branch with {names(present)}" if self.populations else "a branch"

    def undefined(self, present: tuple[str, ...]) -> list[int] | None:
        """None, unless the rates have no slope with only these states. Then the populations with no invasion rate."""
        if not self.vanishing:
            return None
        if (key := ("undefined", self.axes, present)) not in self.model._memo:
            absent = [i for i, name in enumerate(self.states) if name not in present]
            found = undefined_invaders(self.blueprint, self.populations, absent, self.values, self.scales.sizes)
            self.model._memo[key] = found
        return self.model._memo[key]

    def latent(self, present: tuple[str, ...]) -> list[tuple[int, ...]]:
        """The states of each invader that is absent from an orbit with these states, and is no absent population."""
        if (key := ("latent", self.axes, present)) not in self.model._memo:
            absent = [i for i, name in enumerate(self.states) if name not in present]
            densities = [i for i in self.structure.can_vanish if self.positive[i] and self.populations]
            densities += [i for members, _ in self.populations if not {*members} <= {*absent} for i in members]
            latent = sorted({*densities} & {*absent}) if self.undefined(present) is None else []
            self.model._memo[key] = latent and latent_invaders(
                self.blueprint, latent, absent, self.values, self.scales.sizes
            )
        return self.model._memo[key]

    def fed(self, present: tuple[int, ...], faint: tuple[int, ...]) -> set[int]:
        """These states, with those of the faint ones that they feed. Far up a chain a stage is tiny, but not zero."""
        if (key := ("fed", self.axes, present, faint)) not in self.model._memo:
            n, found, count = len(self.states), set(present), 0
            times = PHASES * evaluate([self.blueprint.period], self.values)[0]
            while count < (count := len(found)):
                states = np.outer(self.scales.sizes * np.isin(np.arange(n), [*found]), np.ones(len(times)))
                changes = evaluate_rows(self.blueprint.dynamics, self.values, times, states).reshape(-1, n, len(times))
                found |= {i for i in faint if np.any(changes[:, i] > 0)}
            self.model._memo[key] = found
        return self.model._memo[key]

    def _first_survey(self, whole: Blueprint | None, free_sums: bool) -> Survey:
        blueprint, memo = whole or without_counters(self.model._blueprint), self.model._memo
        if not blueprint.states:
            raise InputError("no rate depends on any state, so all are counters and there is no orbit to find")
        with machine.LOCK:  # threads that meet a new model together must not both build and link its kernels
            if (key := (self.axes, whole, free_sums)) not in memo:
                memo[key] = survey(self.model, blueprint, self.axes, whole is None, free_sums)
            return memo[key]
