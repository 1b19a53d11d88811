"""Solutions that take a population to zero in a finite time. Nothing that lies beyond is an attractor."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import contin

# Dobson and Hudson's grouse. The load z = P/H grows as (de - 3e-4) z^2. Beyond H = 0 lies a stable rest with P < 0.
GROUSE = {
    "H": "(0.75 - 0.002*H)*H - (3e-4 + de)*P",
    "P": "0.11*W*H - (2.0503 + 0.002*H)*P - 6e-4*P^2/H",
    "W": "11*P - 10*W - 0.11*W*H",
}


def fates(equations, **parameters):
    return [each.present for each in contin.find_orbits(contin.Model(equations, parameters=parameters)).attractors]


def test_a_parasite_that_kills_its_host_leaves_nothing():
    assert fates(GROUSE, de=7e-4) == [()]


def test_a_simulation_ends_with_the_host():
    def in_logs(t, u):
        host, load, larvae = np.exp(u[0]), np.exp(u[1]), u[2]
        crowding = 0.002 * host
        infection = 0.11 * larvae / load
        return (
            0.75 - crowding - 1e-3 * load,
            infection - 2.8003 + 4e-4 * load,
            (11 * load - 0.11 * larvae) * host - 10 * larvae,
        )

    def overrun(t, u):
        return u[1] - 28

    overrun.terminal = True
    end = solve_ivp(in_logs, (0, 100), [np.log(50), np.log(1e3), 5e4], "Radau", events=overrun, rtol=1e-9).t[-1]
    run = contin.simulate(contin.Model(GROUSE, parameters={"de": 7e-4}), [50, 5e4, 5e4], 100)
    assert (run.reason, run.end) == ("singular", pytest.approx(end, rel=1e-5))


def test_what_outlives_a_collapse_is_named():
    orbits = contin.find_orbits(contin.Model(GROUSE | {"R": "1 - R"}, parameters={"de": 7e-4}))
    assert [each.present for each in orbits.attractors] == [("R",)]
    assert any("a divisor reaches zero" in note for note in orbits.notes)


def test_predators_that_eat_their_last_prey():
    """Courchamp's cats. Each eats 180 a year however few are left, so 4,000 of them finish 100,000 within a year."""
    cats = {"R": "2*R*(1 - R/1e6) - 180*C*R/(R + 3*B)", "B": "0.1*B*(1 - B/1e5) - 162*C*B/(R + 3*B)"}
    assert sorted(fates(cats | {"C": "0.55*C*(1 - C/(B/54 + R/180)) - 0.5*C"})) == [(), ("R", "B", "C")]


@pytest.mark.parametrize(("sterility", "fate"), [(0.2, ("H", "P")), (0.4, ())])
def test_a_host_that_outgrows_its_parasite_for_long_is_not_unbounded(sterility, fate):
    """May and Anderson's model. While the load is small it grows at the rate 2.4, however many hosts there are."""
    equations = {"H": "2*H - (0.5 + be)*P", "P": "P*(6*H/(10 + H) - 1.6 - 0.75*P/H)"}
    assert fates(equations, be=sterility) == [fate]


def test_a_predator_that_a_quota_takes_below_zero_does_not_coexist():
    equations = {"N": "2*N*(1 - N/10) - N*P/(1 + 0.2*N)", "P": "0.5*N*P/(1 + 0.2*N) - P - Q"}
    diagram = contin.trace_diagram(contin.Model(equations, parameters={"Q": 0.1}), "Q", (0.1, 1))
    prey = np.linspace(0, 10, 10001)
    largest_yield = (2 * (1 - prey / 10) * (0.3 * prey - 1)).max()
    assert np.array(diagram.coexistence) == pytest.approx(np.array([[0.1, largest_yield]]))


def test_what_lies_below_zero_is_no_attractor():
    """The divisor is no single state here, so a step may leap its zero."""
    equations = {name: rate.replace("P^2/H", "P^2/(H + 1e-9*H^2)") for name, rate in GROUSE.items()}
    found = contin.find_orbits(contin.Model(equations, parameters={"de": 7e-4}), search=0.25)
    assert found.attractors
    assert not any(mean < 0 for attractor in found.attractors for mean in attractor.mean.values())


def test_prey_that_are_eaten_at_a_root_die_out_in_a_finite_time():
    """With u = sqrt(x), 2 u' = u (1 - u^2) - y. The equilibrium is stable for s between sqrt(1/3) and 1."""
    model = contin.Model({"x": "x*(1 - x) - sqrt(x)*y", "y": "y*(sqrt(x) - s)"}, parameters={"s": 0.7})
    diagram = contin.trace_diagram(model, "s", (0.2, 1.2))
    assert all(() in [fate.present for fate in outcome.attractors] for outcome in diagram.outcomes)
    orbits = contin.find_orbits(model)
    assert orbits.permanent is False
    assert any("x reaches zero in a finite time" in note for note in orbits.notes)


@pytest.mark.parametrize(
    ("equations", "ends"),
    [
        ({"x": "x*(1 - x) - 0.1*sqrt(x)"}, [(), ("x",)]),
        ({"x": "x*(1 - x - y)", "y": "y*(2*x - 0.5) - 0.1*sqrt(y)"}, [("x",), ("x", "y")]),
        ({"x": "x*(1 - x) - sqrt(x)*y", "y": "y*(1 - y + x)"}, [("y",)]),
    ],
    ids=["alone", "the prey recover", "a generalist lives on"],
)
def test_what_a_crash_leaves_is_followed_and_listed_once(equations, ends):
    attractors = contin.find_orbits(contin.Model(equations)).attractors
    assert sorted(each.present for each in attractors) == ends
    assert all(each.kind == "equilibrium" and each.share > 0.1 for each in attractors)


def test_a_root_that_is_a_parameter_leaves_the_rate_of_invasion_known():
    model = contin.Model({"u": "u*(1 - u) - 0.3*u^p*v", "v": "v*(1.8*u - 0.2 - v)"}, parameters={"p": 0.5})
    (nothing,) = (orbit for orbit in contin.find_orbits(model) if not orbit.present)
    assert nothing.invasion == pytest.approx({"u": 1, "v": -0.2})
