"""Stiff, long and large orbits, and curves in two parameters, with their references and AUTO's fastest settings.

The chains' references have a closed form. The others are AUTO's, on two fine meshes that agree to 1e-10:
400×7 and 800×7 for the relaxation cycle, 200×7 and 400×7 for the other branches, and 60×7 and 120×7 for the curves.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import contin

from .cases import Case
from .chains import chain, persistence_threshold
from .curves import CurveCase
from .tasks import Settings, Task
from .tuning import Ladder

_SLACKS = (1000, 10), (1000, 1), (10, 10)
LADDER = Ladder(steps=(8, 3, 1, 20), slack=_SLACKS)
STIFF_LADDER = Ladder((75, 100, 140, 200, 280, 400, 560), steps=(20, 3, 100), adapt=(3, 1), slack=_SLACKS, most=2000)
LARGE_LADDER = Ladder((2, 3), (2, 3), (1,), slack=((100_000, 1), (10, 10), (10, 1)), by_state=(True, False), most=40)


class Branch(NamedTuple):
    """AUTO's start is given by its value, so that it does not move with the steps that contin takes."""

    value: float
    length: float
    wanted: list[float]
    settings: Settings
    periods: int = 1
    ends_on_face: bool = False  # below the start; any other branch is followed upwards
    stop_period: float | None = None


@dataclass(kw_only=True)
class HardCase(Case):
    branches: list[Branch]
    ladder: Ladder = LADDER

    def run(self, tol: float = 1e-8) -> tuple[contin.Diagram, list[float]]:
        diagram, found = super().run(tol)
        return diagram, found + [point.value for point in diagram.points if point.loop]

    def tasks(self, diagram: contin.Diagram) -> list[Task]:
        def task(branch: Branch) -> Task:
            value, length, wanted, settings, periods, on_face, stop_period = branch
            start = next(orbit for orbit in diagram.orbits_at(value) if orbit.period and orbit.periods == periods)
            return Task(start, value, not on_face, length, on_face, wanted, stop_period, settings)

        return [task(branch) for branch in self.branches]


def relaxation() -> HardCase:
    """Van der Pol's cycle, from its Hopf point to mu = 1000, where its period is compared."""
    trace = partial(contin.trace_diagram, contin.load_model("van_der_pol"), "mu", (-1, 1000), search=0)
    period = 1614.4011258
    branch = Branch(0.01, 1000, [period], Settings(140, 4, 3, slack=(1000, 1)))
    return HardCase("relaxation cycle", trace, [], period, branches=[branch], ladder=STIFF_LADDER)


def homoclinic() -> HardCase:
    """Strogatz's cycle, from its Hopf point at mu = -1 to its loop through the origin."""
    equations = {"x": "y", "y": "mu*y + x - x^2 + x*y"}
    model, loop = contin.Model(equations, parameters={"mu": -1}, start={"x": 1, "y": 0}), -0.86454524742
    trace = partial(contin.trace_diagram, model, "mu", (-1.2, -0.5), search=0)
    branch = Branch(-0.999, 1, [loop], Settings(17, 5, 1, slack=(1000, 1)), stop_period=33)  # 3e-9 from the loop
    return HardCase("homoclinic loop", trace, [loop], branches=[branch])


def cascade() -> HardCase:
    """Rössler's cycles of 1, 2, 4 and 8 laps, each from its birth through its doubling to the end of the range."""
    model = contin.Model({"x": "-y - z", "y": "x + a*y", "z": "2 + z*(x - 4)"}, parameters={"a": 0.3})
    branches = [
        Branch(0.126, 4, [0.33485662257], Settings(4, 7, 20, slack=(1000, 10))),
        Branch(0.3352, 1.5, [0.37475796482], Settings(22, 4, 3), 2),
        Branch(0.3749, 0.6, [0.38333365535], Settings(17, 7, 8, slack=(1000, 10)), 4),
        Branch(0.3834, 0.4, [0.3851548011], Settings(40, 7, 20, slack=(1000, 10)), 8),
    ]
    trace = partial(contin.trace_diagram, model, "a", (0.1, 0.4), search=0)
    return HardCase("doubling cascade", trace, [branch.wanted[0] for branch in branches], branches=branches)


def fold_curve() -> CurveCase:
    """Both sides of Duffing's resonance, through the cusp."""
    ranges, wanted = {"w": (0.8, 2.5), "F": (0, 0.5)}, [1.0901095026, 0.051363502079, 1.4386701455]
    settings = Settings(10, 4, 8, slack=(1000, 10))
    return CurveCase("fold curve", contin.load_model("duffing"), "fold", ranges, wanted, 2, settings, LADDER)


def doubling_curve() -> CurveCase:
    """The tongue of biennial epidemics, through the least seasonality that gives them."""
    ranges, wanted = {"beta0": (200, 1200), "eps": (0, 0.2)}, [0.040865843208, 364.03133721]
    model = contin.load_model("seasonal_sir")
    return CurveCase("doubling curve", model, "period-doubling", ranges, wanted, 720, Settings(8, 5, 1), LADDER)


def torus_curve() -> CurveCase:
    """The force that entrains van der Pol's oscillator, through the resonances 1:3 and 1:4."""
    equations = {"x": "v", "v": "0.5*(1 - x^2)*v - x + F*cos(w*t)"}
    model = contin.Model(equations, parameters={"F": 1, "w": 1.5}, period="2*pi/w")
    ranges = {"F": (0.1, 4), "w": (1.25, 1.75)}
    wanted = [1.931423393, 1.5182022568, 1.2985581231, 1.3586771532, 0.91886854325]
    return CurveCase("torus curve", model, "torus", ranges, wanted, 2, Settings(10, 5, 3), LADDER)


def diffusion(states: int, settings: Settings) -> HardCase:
    """The model is built in the first run, which may refuse it. AUTO follows the population down to its extinction."""
    model, wanted = cache(partial(chain, states)), [persistence_threshold(states)]

    def trace(tol: float) -> contin.Diagram:
        return contin.trace_diagram(model(), tol=tol, search=0)

    branch = Branch(3, (4 + 3 * states) ** 0.5, wanted, settings, ends_on_face=True)
    return HardCase(f"chain, {states} states", trace, wanted, branches=[branch], ladder=LARGE_LADDER)


def hard_cases() -> list[HardCase | CurveCase]:
    coarsest = Settings(2, 2, 1, slack=(100_000, 1))
    # With 200 states AUTO's test for branch points is zero all along the branch.
    chains = {30: coarsest, 100: coarsest, 200: Settings(2, 2, 1, slack=(10, 1), by_state=True)}
    others = [relaxation(), homoclinic(), cascade(), fold_curve(), doubling_curve(), torus_curve()]
    return others + [diffusion(*each) for each in chains.items()]
