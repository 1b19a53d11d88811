"""An infection that spreads by frequency can drive its hosts to zero, where the rates are 0/0.

The branch ends where the shares of the classes, which no longer depend on the total, let that total just hold its own.
"""

import numpy as np
import pytest
from helpers import flow, only, special
from scipy.optimize import brentq

import contin


def check_end(model, bounds, value, kinds):
    diagram = contin.trace_diagram(model, "p", bounds)
    assert diagram.complete, diagram.notes
    assert sorted(point.kind for point in special(diagram) if point.reason is None) == kinds
    end = only(diagram.points, reason="face")
    assert abs(end.value - value) <= end.error < 1e-5 * value
    assert end.present == model.states
    return diagram


@pytest.mark.parametrize(("births", "onset", "deaths", "capacity"), [(0.9, 2, 4, 1), (0.5, 1, 1, 1e6), (0.3, 9, 2, 50)])
def test_with_a_latent_class(births, onset, deaths, capacity):
    equations = {
        "S": f"{births}*(S + E)*(1 - N/{capacity}) - 0.25*S - p*S*I/N",
        "E": f"p*S*I/N - {onset + 0.25}*E",
        "I": f"{onset}*E - {deaths + 0.25}*I",
    }
    susceptible, infectious = (onset + 0.25 - births) / (births - 0.25), onset / (deaths + 0.25)  # for each latent one
    value = (onset + 0.25) * (susceptible + 1 + infectious) / (susceptible * infectious)
    model = contin.Model(equations, {"N": "S + E + I"}, {"p": 1})
    diagram = check_end(model, (0.5, 2 * value), value, ["transcritical"])
    assert diagram.stable_spectrum[0] == pytest.approx(((onset + 0.25) / infectious, value), rel=1e-6)


def test_on_an_unstable_branch_with_a_free_stage():
    equations = {"x": "x*(1 - x - y) - new", "y": "new - 0.0693*y", "v": "p*y - 0.693*v"}
    model = contin.Model(equations, {"new": "0.0014*v*x/(x + y)"}, {"p": 100})
    check_end(model, (10, 600), 1.0693 * 0.693 / 0.0014, ["hopf", "transcritical"])


def test_with_seasonal_births():
    def yearly_growth(p):
        def rates(t, u):
            share = u[0]
            growth = (1 + 0.3 * np.cos(t)) * (1 - 0.7 * share) - 0.2 - 0.4 * share
            return share * (p * (1 - share) - 0.6 - growth), growth

        return flow(rates, [flow(rates, [0.5, 0], [0, 16 * np.pi])[0], 0], [0, 2 * np.pi])[1]

    equations = {"S": "(S + 0.3*I)*(1 + 0.3*cos(t))*(1 - S - I) - 0.2*S - new", "I": "new - 0.6*I"}
    model = contin.Model(equations, {"new": "p*S*I/(S + I)"}, {"p": 1}, period="2*pi")
    value = brentq(yearly_growth, 2, 3, xtol=1e-10)
    diagram = check_end(model, (0.1, 4), value, ["transcritical"])
    assert diagram.stable_spectrum[0] == pytest.approx((0.6, value), rel=1e-6)


LETHAL = contin.Model(
    {"S": "r*N*(1 - N) - 0.2*S - p*S*I/N", "I": "p*S*I/N - 1.2*I"}, {"N": "S + I"}, {"p": 3, "r": 0.15}
)


def test_an_invasion_may_lead_to_nothing():
    """The infected share tends to 1 - 1.2/p = 0.6, and adds as much to the hosts' death rate."""
    diagram = contin.trace_diagram(LETHAL, "r", (0.3, 0.7))
    assert diagram.complete, diagram.notes
    assert "0.3 to 0.7   nothing" in str(diagram)


def test_hosts_that_cannot_hold_their_own_leave_nothing():
    assert "0.5 to 5   nothing" in str(contin.trace_diagram(LETHAL, "p", (0.5, 5)))


def test_the_chart_of_extinction():
    chart = contin.trace_curves(LETHAL, {"p": (0.5, 5), "r": (0.1, 1.5)})
    assert chart.complete, chart.notes
    assert "not resolved" not in str(chart)
    p, r = only(chart.curves, kind="extinction").values.T
    assert r == pytest.approx(1.2 - 1.2 / p, abs=1e-4)


def test_one_strain_may_drive_the_host_out_while_another_is_absent():
    """Only the healthy breed. Since 1.3 exceeds 1 + 0.2, the share of I tends to 1 at any density."""
    equations = {"S": "S - m*S - (1.3*I + p*J)*S/N", "I": "1.3*S*I/N - (0.2 + m)*I", "J": "p*S*J/N - (0.6 + m)*J"}
    model = contin.Model(equations, {"N": "S + I + J", "m": "0.2 + N/100"}, {"p": 1})
    diagram = contin.trace_diagram(model, "p", (0, 4))
    assert diagram.complete, diagram.notes
    assert "0 to 4   nothing" in str(diagram)
