"""Solutions that blow up, those that only seem to, and what goes with them."""

import numpy as np
import pytest
from helpers import only
from scipy.integrate import solve_ivp

import contin


@pytest.mark.parametrize("rate", ["0.35*exp(u) - u", "-0.35*exp(-u) - u", "0.2*(2 + sin(2*pi*t))*exp(u) - u"])
def test_a_blow_up_under_an_exponential_is_listed(rate):
    """Semenov's explosion: beyond the unstable orbit, u reaches infinity in a finite time."""
    orbits = contin.find_orbits(contin.Model({"u": rate}, period=1 if "sin" in rate else None))
    assert only(orbits.attractors, kind="unbounded").share > 0.05


def test_an_explosion_that_uses_up_its_fuel_is_no_blow_up():
    """u + 50 c falls whenever it is large."""
    model = contin.Model({"c": "1 - c - 0.05*c*exp(u)", "u": "2.5*c*exp(u) - 12*u"})
    assert all(attractor.kind != "unbounded" for attractor in contin.find_orbits(model).attractors)


@pytest.mark.parametrize("leak", [1e-7, 1e-9])
def test_a_stiff_overshoot_is_followed_back_to_the_cycle(leak):
    """Sel'kov's model. Without the leak x would grow for ever. With it, the natural time is hundreds of laps."""

    def rates(t, z):
        return [1 - z[0] * z[1] ** 2, 1.1 * (z[0] * z[1] ** 2 - z[1] + leak * z[0])]

    path = solve_ivp(rates, (0, 300), [1, 1.2], rtol=1e-10, atol=1e-12, events=lambda t, z: z[1] - 1)
    orbits = contin.find_orbits(contin.Model({"x": "1 - x*y^2", "y": f"1.1*(x*y^2 - y + {leak}*x)"}))
    assert only(orbits.attractors).kind == "periodic"
    assert only(orbits, stable=True).period == pytest.approx(np.diff(path.t_events[0][::2])[-1])


@pytest.mark.parametrize(("beta", "present"), [(1.1, ("S",)), (1.25, ("S",)), (1.35, ("S", "I"))])
def test_a_disease_goes_with_a_growing_host_only_if_it_grows_too(beta, present):
    """Among endless hosts, I changes at the rate beta - 1.3."""
    equations = {"S": f"0.5*S + I - {beta}*S*I/(S + I)", "I": f"{beta}*S*I/(S + I) - 1.3*I"}
    assert only(contin.find_orbits(contin.Model(equations)).attractors).present == present


def test_starts_that_cannot_be_integrated_are_not_dropped_in_silence():
    """Those above 1 reach 2 in a finite time, and there the rate ends."""
    orbits = contin.find_orbits(contin.Model({"u": "(u^2 - 1)*(1 + sqrt(2 - u))"}))
    assert only(orbits, stable=True).mean["u"] == pytest.approx(-1)
    assert any("could not be integrated to their end" in note for note in orbits.notes)


def test_a_stock_does_not_grow_without_bound_while_its_consumer_can_come_back():
    """Soil carbon and microbes. Those grow wherever C is above 1.1 million."""
    equations = {"C": "345 + 4.38*B - 45.6*B*C/(C + 2.7e5)", "B": "B*(5.47*C/(C + 2.7e5) - 4.38)"}
    orbits = contin.find_orbits(contin.Model(equations, period=1))
    assert all(attractor.kind != "unbounded" for attractor in orbits.attractors)


def test_vectors_that_are_crowded_by_their_share_of_hosts_are_never_negative():
    """Holt's cassava mosaic. U + V is logistic."""
    equations = {
        "X": "0.05*X*(1 - (X + Y)/0.5) - 0.008*X*V - 0.003*X",
        "Y": "0.008*X*V - 0.006*Y",
        "U": "0.2*(U + V)*(1 - (U + V)/(500*(X + Y))) - 0.008*Y*U - 0.12*U",
        "V": "0.008*Y*U - 0.12*V",
    }
    assert only(contin.find_orbits(contin.Model(equations)).attractors).present == ("X", "Y", "U", "V")


def test_growth_without_bound_is_not_all_that_is_said_of_a_stretch_without_samples():
    """The clock of Forger, Jewett and Kronauer. In the dark it is van der Pol's oscillator."""
    equations = {
        "x": "pi/12*(y + B)",
        "y": "pi/12*(0.23*(y - 4*y^3/3) - x*(0.99 + 0.55*B))",
        "n": "60*(al*(1 - n) - 0.0075*n)",
    }
    parts = {"al": "0.05*sqrt(p*where(t < 16, 1, 0)/9500)", "B": "33.75*al*(1 - n)*(1 - 0.4*x)*(1 - 0.4*y)"}
    diagram = contin.trace_diagram(contin.Model(equations, parts, {"p": 100}, period=24), "p", (0, 10000))
    assert {fate.kind for fate in diagram.outcomes[0].attractors} > {"unbounded"}


@pytest.mark.parametrize(
    ("equations", "present"),
    [
        ({"x": "x*(1 - y/(1 + x))", "y": "y*(x/(1 + x) - 0.5 - 0.1*y)"}, ("x", "y")),
        ({"x": "x*(1 + x)", "z": "z*(1 - z - 0.1*x)", "w": "w*(x/(1 + x) - 0.5 - w)"}, ("x", "w")),
    ],
    ids=["a predator levels off at 5", "a blow-up takes z to zero"],
)
def test_all_starts_that_escape_end_with_the_same_populations(equations, present):
    assert only(contin.find_orbits(contin.Model(equations)).attractors, kind="unbounded").present == present
