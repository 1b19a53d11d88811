"""The families of models, with the regimes from which their parameters are drawn."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple


class Log(NamedTuple):
    """An interval from which a value is drawn evenly in its logarithm."""

    low: float
    high: float


class Eliminated(NamedTuple):
    """A state that contin integrates by its `rate`, and that the checker replaces by its `value`."""

    rate: str
    value: str


@dataclass(frozen=True, eq=False)
class Family:
    """A model as text, which contin and the checker each translate for themselves.

    `draw` gives the interval of each parameter, and `vary` the widest range of those that may be varied.
    `populations` lists the states that cannot change sign, with stages that vanish together joined by `+`.
    `sizes` has the typical size of any state for which that is not 1, and `lap` is the typical duration of an
    unforced cycle. `mirror` is a symmetry, which takes each state to plus or minus a state, `mirror_delay` forcing
    periods later. `impulse` is a table of `[[impulses]]`, and `coefficients` may depend on no state.

    A `where` compares `t` itself with its switching times; or the first state with `threshold`, as `x > c`; or a
    coefficient with anything, if the rate is continuous there and `kinks` has the times.

    The checker integrates `equations` alone, and contin is given more. `eliminated` has each state that a conserved
    total determines, as its rate and its value, and `start` fixes the totals. `counters` has each counter's rate.
    """

    name: str
    equations: dict[str, str]
    draw: dict[str, tuple[float, float]]
    vary: dict[str, tuple[float, float]]
    period: str | None = None
    populations: str = ""
    sizes: dict[str, str] = field(default_factory=dict)
    lap: float = 10.0
    mirror: dict[str, str] = field(default_factory=dict)
    mirror_delay: float = 0.0
    impulse: dict[str, str] = field(default_factory=dict)
    coefficients: dict[str, str] = field(default_factory=dict)
    threshold: str | None = None
    kinks: tuple[str, ...] = ()
    eliminated: dict[str, Eliminated] = field(default_factory=dict)
    start: dict[str, str] = field(default_factory=dict)
    counters: dict[str, str] = field(default_factory=dict)

    @property
    def posed(self) -> dict[str, str]:
        """The equations that contin is given."""
        return self.equations | {name: state.rate for name, state in self.eliminated.items()} | self.counters

    @property
    def states(self) -> list[str]:
        return list(self.equations)

    @property
    def groups(self) -> list[list[int]]:
        """The numbers of the states in each population."""
        return [[self.states.index(name) for name in group.split("+")] for group in self.populations.split()]


# fmt: off
FAMILIES = (
    Family(
        "sir",
        {"S": "mu*(1 - S) - R0*(g + mu)*(1 + e*cos(2*pi*t))*S*I",
         "I": "R0*(g + mu)*(1 + e*cos(2*pi*t))*S*I - (g + mu)*I"},
        draw={"mu": (0.01, 0.04), "g": Log(12, 50), "R0": (3, 18), "e": (0.01, 0.15)},
        vary={"R0": (0.5, 20), "e": (0, 0.2), "mu": (0.008, 0.05)},
        period="1", populations="I", sizes={"S": "1/R0", "I": "mu/g"},
    ),
    Family(
        "seir",
        {"S": "mu*(N - S) - R0*g*(1 + e*cos(2*pi*t))*S*I/N",
         "E": "R0*g*(1 + e*cos(2*pi*t))*S*I/N - (a + mu)*E",
         "I": "a*E - (g + mu)*I"},
        draw={"N": Log(1e3, 1e6), "mu": (0.015, 0.03), "a": (25, 50), "g": (30, 80), "R0": (4, 18), "e": (0.02, 0.18)},
        vary={"R0": (0.5, 20), "e": (0, 0.24)},
        period="1", populations="E+I", sizes={"S": "N/R0", "E": "N*mu/a", "I": "N*mu/g"},
    ),
    Family(
        "competition-2",
        {"x": "x*(r1*(1 + e1*sin(2*pi*t/T)) - x - a12*y)",
         "y": "y*(r2*(1 + e2*sin(2*pi*(t/T - lag))) - a21*(1 + e3*cos(2*pi*t/T))*x - y)"},
        draw={"r1": (0.5, 2), "r2": (0.5, 2), "a12": (0.3, 1.6), "a21": (0.3, 1.6), "e1": (0, 2), "e2": (0, 2),
              "e3": (0, 0.9), "lag": (0, 1), "T": Log(1, 12)},
        vary={"r2": (-0.5, 4), "a12": (0.1, 3), "a21": (0.1, 3)},
        period="T", populations="x y",
    ),
    Family(
        "competition-3",
        {"x": "x*(r1*(1 + e*sin(2*pi*t/T)) - x - a*y - b*z)",
         "y": "y*(r2*(1 + e*sin(2*pi*(t/T - lag))) - c*x - y - a*z)",
         "z": "z*(r3*(1 + e*cos(2*pi*t/T)) - d*x - b*y - z)"},
        draw={"r1": (0.7, 1.3), "r2": (0.7, 1.3), "r3": (0.7, 1.3), "a": (0.2, 1.4), "b": (0.2, 0.9), "c": (0.2, 1.2),
              "d": (0.2, 1.4), "e": (0.1, 1.5), "lag": (0, 1), "T": Log(1, 10)},
        vary={"r1": (-0.2, 2.5), "r3": (-0.2, 2.5), "c": (0.1, 1.8)},
        period="T", populations="x y z",
    ),
    Family(
        "rosenzweig-macarthur",
        {"x": "x*(r*(1 + e*sin(2*pi*t)) - r*x/K - a*y/(b + x))", "y": "y*(a*x/(b + x) - d)"},
        draw={"r": (3, 7), "K": (0.8, 1.2), "a": (11, 13), "b": (0.28, 0.45), "d": (5.5, 7), "e": (0.05, 0.7)},
        vary={"K": (0.2, 1.4), "d": (4.5, 10), "e": (0, 0.7)},
        period="1", populations="x y", sizes={"x": "0.5", "y": "0.3"},
    ),
    Family(
        "food-chain",
        {"x": "x*(1 - x/K - a1*y/(1 + b1*x))",
         "y": "y*(a1*x/(1 + b1*x) - d1 - a2*z/(1 + b2*y))",
         "z": "z*(a2*y/(1 + b2*y) - d2)"},
        draw={"K": (0.7, 1), "a1": (4, 5), "b1": (1.5, 2.2), "a2": (0.1, 0.3), "b2": (1, 2), "d1": (0.35, 0.6),
              "d2": (0.015, 0.05)},
        vary={"K": (0.05, 1.05), "b1": (1, 2.3), "d2": (0.015, 0.09)},
        populations="x y z", sizes={"y": "0.2", "z": "4"}, lap=40,
    ),
    Family(
        "chemostat",
        {"S": "D*(S0*(1 + e*sin(2*pi*t/T)) - S) - m1*S*x/(k1 + S + S^2/ki) - m2*S*y/(k2 + S)",
         "x": "x*(m1*S/(k1 + S + S^2/ki) - D)",
         "y": "y*(m2*S/(k2 + S) - D)"},
        draw={"D": (0.2, 0.7), "S0": (2, 8), "e": (0.1, 0.9), "T": Log(3, 30), "m1": (1, 2), "k1": (0.2, 1),
              "ki": Log(0.7, 5), "m2": (0.5, 1.2), "k2": (0.5, 3)},
        vary={"D": (0.1, 1.1), "S0": (0.2, 12), "m2": (0.2, 2)},
        period="T", populations="x y", sizes={"S": "S0", "x": "S0/2", "y": "S0/2"},
    ),
    Family(
        "budworm",
        {"N": "N*(r*(1 + e*sin(2*pi*t/T))*(1 - N/K) - p*N/(1 + N^2))"},
        draw={"r": (0.3, 0.65), "K": (6, 20), "p": (0.8, 1.2), "e": (0.05, 0.95), "T": Log(1, 40)},
        vary={"r": (0.05, 0.9), "K": (2, 30), "p": (0.3, 2.5)},
        period="T", populations="N", sizes={"N": "K/3"},
    ),
    Family(
        "lake",
        {"P": "load*(1 + e*cos(2*pi*t/T)) - s*P + P^4/(1 + P^4)"},
        draw={"load": (0.05, 0.35), "s": (0.55, 0.95), "e": (0.05, 1), "T": Log(1, 40)},
        vary={"load": (0.01, 0.6), "s": (0.3, 1.3)},
        period="T",
    ),
    Family(
        "stages",
        {"J": "b*(1 + e*cos(2*pi*t/T))*A/(1 + A^12) - (g + m)*J", "L": "g*J - (g + m)*L", "A": "g*L - d*A"},
        draw={"b": (4, 15), "e": (0.05, 0.7), "T": Log(1.2, 6), "g": (0.8, 1.5), "m": (0.1, 0.4), "d": (0.8, 2)},
        vary={"b": (0.2, 15), "d": (0.3, 6), "e": (0, 0.95)},
        period="T", populations="J+L+A",
    ),
    Family(
        "impulsive-harvest",
        {"x": "x*(r*(1 - x/K) - y/(1 + x))", "y": "y*(c*x/(1 + x) - d)"},
        draw={"r": (0.8, 1.5), "K": (1.5, 3.5), "c": (0.8, 1.2), "d": (0.3, 0.5), "h": (0.05, 0.6), "q": (0, 0.4),
              "T": (2, 8), "day": (0.1, 0.9)},
        vary={"h": (0, 0.98), "K": (0.3, 4), "q": (0, 0.9)},
        period="T", populations="x y", impulse={"time": "day*T", "x": "(1 - h)*x", "y": "(1 - q)*y"},
    ),
    Family(
        "growing-season",
        {"x": "x*where(t < f*T, r1*(1 - x - a*y), -m1)", "y": "y*where(t < f*T, r2*(1 - b*x - y), -m2)"},
        draw={"f": (0.4, 0.8), "T": Log(3, 100), "r1": (1, 2.5), "r2": (0.6, 1.5), "m1": (0.4, 1.5), "m2": (0.1, 0.8),
              "a": (0.4, 1.6), "b": (0.3, 1.3)},
        vary={"f": (0.05, 0.95), "m1": (0.1, 2.5), "r2": (0.1, 3)},
        period="T", populations="x y",
    ),
    Family(
        "duffing",
        {"x": "v", "v": "F*cos(w*t) - c*v - k*x - x^3"},
        draw={"F": Log(0.2, 5), "w": (0.7, 2), "c": (0.1, 0.35), "k": (0.1, 1)},
        vary={"F": (0.05, 7), "w": (0.55, 3)},
        period="2*pi/w", mirror={"x": "-x", "v": "-v"}, mirror_delay=0.5,
    ),
    Family(
        "parametric",
        {"x": "v", "v": "-c*v - (k + e*cos(t))*x - x^3"},
        draw={"c": (0.08, 0.3), "k": (0.05, 1.3), "e": (0.2, 0.9)},
        vary={"k": (-0.15, 1.6), "e": (0, 1.1)},
        period="2*pi", mirror={"x": "-x", "v": "-v"},
    ),
    Family(
        "twin-patches",
        {"x": "x*(1 - x)*(x - a) + h*(1 + e*sin(2*pi*t/T)) + D*(y - x)",
         "y": "y*(1 - y)*(y - a) + h*(1 + e*sin(2*pi*t/T)) + D*(x - y)"},
        draw={"a": (0.35, 0.65), "h": (0.002, 0.04), "e": (0.1, 1), "T": Log(5, 40), "D": Log(0.01, 0.12)},
        vary={"a": (0.15, 0.95), "h": (0.001, 0.1), "D": (0.005, 0.2)},
        period="T", mirror={"x": "y", "y": "x"},
    ),
    Family(
        "fitzhugh-nagumo",
        {"v": "v - v^3/3 - w + I", "w": "e*(v + a - b*w)"},
        draw={"I": (0, 1), "e": Log(0.08, 0.4), "a": (0.4, 0.9), "b": (0.4, 1.6)},
        vary={"I": (-0.3, 2), "a": (-0.2, 1.4)},
        lap=30,
    ),
    Family(
        "brusselator",
        {"x": "A - (B + 1)*x + x^2*y", "y": "B*x - x^2*y"},
        draw={"A": (0.7, 2), "B": (1.5, 5)},
        vary={"A": (0.6, 2.5), "B": (0.5, 6)},
        sizes={"y": "2"},
    ),
    Family(
        "bazykin",
        {"x": "x*(1 - y/(1 + a*x) - e*x)", "y": "y*(x/(1 + a*x) - g - d*y)"},
        draw={"a": (0.25, 0.5), "e": Log(0.005, 0.03), "g": (0.8, 1.2), "d": (0.08, 0.3)},
        vary={"d": (0.03, 0.4), "a": (0.15, 0.8)},
        populations="x y", sizes={"x": "10", "y": "3"},
    ),
    Family(
        "rossler",
        {"x": "-y - z", "y": "x + a*y", "z": "b + z*(x - c)"},
        draw={"a": (0.1, 0.2), "b": (0.2, 0.6), "c": (2, 4)},
        vary={"c": (0.3, 4.2), "a": (0.03, 0.21), "b": (0.2, 2)},
        sizes={"x": "3", "y": "3"}, lap=6,
    ),
    Family(
        "shimizu-morioka",
        {"x": "y", "y": "x - c*y - x*z", "z": "x^2 - a*z"},
        draw={"a": (0.8, 1.4), "c": (0.8, 1.15)},
        vary={"c": (0.65, 1.4), "a": (0.65, 1.7)},
        mirror={"x": "-x", "y": "-y"},
    ),
    Family(
        "lorenz",
        {"x": "s*(y - x)", "y": "x*(r - z) - y", "z": "x*y - b*z"},
        draw={"s": (8, 12), "r": (12, 21), "b": (2, 3)},
        vary={"r": (0.2, 26), "b": (1.7, 3.5)},
        sizes={"x": "8", "y": "8", "z": "15"}, lap=1, mirror={"x": "-x", "y": "-y"},
    ),
    Family(
        "van-der-pol",
        {"x": "v", "v": "m*(1 - x^2)*v - x + F*cos(w*t)"},
        draw={"m": Log(0.2, 1.5), "F": Log(0.2, 2), "w": (0.6, 1.6)},
        vary={"w": (0.45, 3.5), "F": (0.05, 3)},
        period="2*pi/w", sizes={"x": "2", "v": "2"}, mirror={"x": "-x", "v": "-v"}, mirror_delay=0.5,
    ),
    Family(
        "twin-brusselators",
        {"x": "A - (B + 1)*x + x^2*y + D*(u - x)", "y": "B*x - x^2*y + k*D*(v - y)",
         "u": "A - (B + 1)*u + u^2*v + D*(x - u)", "v": "B*u - u^2*v + k*D*(y - v)"},
        draw={"A": (1, 2), "B": (2.5, 4.5), "D": Log(0.1, 0.8), "k": Log(1, 10)},
        vary={"B": (1, 5), "A": (1.1, 2.5)},
        sizes={"y": "2", "v": "2"}, lap=6, mirror={"x": "u", "y": "v", "u": "x", "v": "y"},
    ),
    Family(
        "closed-sirs",
        {"S": "w*R - b*g*(1 + e*cos(2*pi*t))*S*I", "I": "b*g*(1 + e*cos(2*pi*t))*S*I - g*I"},
        draw={"N": (0.7, 1.5), "b": (2, 6), "g": Log(12, 50), "w": Log(0.05, 0.5), "e": (0.02, 0.25)},
        vary={"N": (0.1, 2), "b": (0.4, 8), "e": (0, 0.3), "w": (0.04, 0.8)},
        period="1", populations="I", sizes={"S": "1/b", "I": "w/g"},
        eliminated={"R": Eliminated("g*I - w*R", "N - S - I")}, start={"S": "0.6*N", "I": "0.1*N", "R": "0.3*N"},
    ),
    Family(
        "counted-sir",
        {"S": "mu*(1 - S) - R0*g*(1 + e*cos(2*pi*t/T))*S*I", "I": "R0*g*(1 + e*cos(2*pi*t/T))*S*I - (g + mu)*I"},
        draw={"mu": (0.02, 0.05), "g": Log(12, 40), "R0": (3, 16), "e": (0.02, 0.18), "T": (0.7, 1.3), "q": (0.2, 0.9)},
        vary={"R0": (0.5, 18), "e": (0, 0.22), "T": (0.5, 1.5)},
        period="T", populations="I", sizes={"S": "1/R0", "I": "mu/g"},
        counters={"C": "q*R0*g*(1 + e*cos(2*pi*t/T))*S*I"},
    ),
    Family(
        "threshold-harvest",
        {"x": "x*(r*(1 + e*sin(2*pi*t/T)) - x - a*y - where(x > c, h, 0))", "y": "y*(b*x - d - m*y)"},
        draw={"r": (0.8, 1.5), "e": (0.6, 2), "T": Log(2, 10), "a": (0.4, 1.2), "c": (0.4, 1.3), "h": Log(0.03, 0.5),
              "b": (0.6, 1.2), "d": (0.3, 0.9), "m": (0.05, 0.4)},
        vary={"c": (0.05, 2.5), "h": (0.01, 1.2), "r": (0.1, 2.2), "d": (0.15, 1.5)},
        period="T", populations="x y", threshold="c",
    ),
    Family(
        "mosquitoes",
        {"J": "where(T < T0 or T > Tm, 0, c*T*(T - T0)*sqrt(Tm - T))*A - (g + m + J)*J", "A": "g*J - d*A"},
        draw={"M": (16, 28), "W": (3, 12), "T0": (10, 16), "Tm": (30, 36), "c": Log(0.02, 0.15), "g": (6, 20),
              "m": (2, 10), "d": (5, 15)},
        vary={"M": (4, 42), "W": (0.5, 20), "Tm": (20, 42), "c": (0.003, 0.15)},
        period="1", populations="J+A", sizes={"J": "20", "A": "20"}, coefficients={"T": "M - W*cos(2*pi*t)"},
        kinks=tuple(f"{turn}acos(max(-1, min(1, (M - {limit})/W)))/(2*pi)"
                    for turn in ("", "1 - ") for limit in ("T0", "Tm")),
    ),
)
# fmt: on
