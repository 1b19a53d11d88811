"""A time series as data."""

from __future__ import annotations

from dataclasses import dataclass

from contin.errors import InputError, suggestion
from contin.results.names import names
from contin.results.spelling import prints_anywhere
from contin.results.views import Floats, ModelView

_EXPLANATIONS = {
    "blow-up": "the solution blows up at t = {:.9g}",
    "overflow": "the solution outgrows the floating-point numbers at t = {:.9g}",
    "singular": "the equations are singular or not finite at t = {:.9g}",
    "sliding": "at t = {:.9g} the rates push towards a threshold from both sides, so the solution would slide; "
    "a steep smooth step such as (1 + tanh(k*(x - x0)))/2 goes through",
    "budget": "the integration used up its budget of steps at t = {:.9g}",
    "interrupted": "the run was interrupted at t = {:.9g}",
}


@prints_anywhere
@dataclass(frozen=True, eq=False, repr=False)
class TrajectoryData:
    model: ModelView
    t: Floats
    values: Floats
    end: float
    reason: str | None
    outputs: dict[str, Floats]

    @property
    def states(self) -> tuple[str, ...]:
        return self.model.states

    @property
    def _series(self) -> dict[str, Floats]:
        return dict(zip(self.states, self.values, strict=True)) | self.outputs

    @property
    def blow_up(self) -> float | None:
        """The time at which the solution becomes infinite, if it does."""
        return self.end if self.reason == "blow-up" else None

    @property
    def complete(self) -> bool:
        """Whether it goes as far as was asked, or as far as the solution exists."""
        return self.reason in (None, "blow-up")

    @property
    def notes(self) -> list[str]:
        return [] if self.reason is None else [_EXPLANATIONS[self.reason].format(self.end)]

    def __getitem__(self, state: str) -> Floats:
        if state in self.outputs:
            return self.outputs[state]
        if state not in self.states:
            raise InputError(f"{state} is not a state of the model{suggestion(str(state), self.states)}")
        return self.values[self.states.index(state)]

    def __repr__(self) -> str:
        return f"<Trajectory of {names(self.states)}: {len(self.t)} times to {self.end:g}>"
