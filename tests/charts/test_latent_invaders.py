"""Charts in which an invader shares states with the residents, and so is no population."""

from collections import Counter

import pytest

import contin
from contin.charts.survey import Survey


def kinds(chart):
    return [point.kind for point in chart.points if point.kind != "turning"]


def test_the_curves_of_two_strains_end_where_the_resident_strain_does():
    """With coinfection. Each strain comes in alone at b = 3, and no strain has a negative density."""
    equations = {
        "S": "1 - (l1 + l2)*S + 2*(A + B) - S",
        "A": "l1*S - l2*A - 3*A + 2*C",
        "B": "l2*S - 2*l1*B - 3*B + 2*C",
        "C": "l2*A + 2*l1*B - 5*C",
    }
    model = contin.Model(equations, {"l1": "b1*(A + C)", "l2": "b2*(B + C)"}, {"b1": 2, "b2": 2})
    chart = contin.trace_curves(model, {"b1": (1, 6), "b2": (1, 6)})
    assert chart.complete, chart.notes
    assert kinds(chart) == ["double-invasion"] and chart.points[0].values == pytest.approx((3, 3))
    for curve in chart.curves:
        for resident, axis in (("A", 0), ("B", 1)):
            assert resident not in curve.present or curve.values[:, axis].min() == pytest.approx(3, abs=1e-5)


@pytest.mark.parametrize(
    ("residents", "kind", "place"),
    [
        ({"x": "p + 1 - (x - 1)^2"}, "invasion-fold", (-1, 1)),
        ({"x": "p*(x - 1) - y - (x - 1)^3", "y": "x - 1"}, "invasion-hopf", (0, 1)),
    ],
)
def test_such_an_invasion_is_no_fold_where_it_meets_another_curve(residents, kind, place):
    """The hosts H grow at the rate q - 1 + (x - 1) / 4. Their infection I never spreads."""
    hosts = {"H": "q*(H + I) - H*(1 - (x - 1)/4 + H + I) - 0.1*H*I", "I": "0.1*H*I - I*(5 + H + I)"}
    model = contin.Model(residents | hosts, parameters={"p": 0.2, "q": 1}, signed=list(residents))
    chart = contin.trace_curves(model, {"p": (place[0] - 0.3, place[0] + 0.2), "q": (0.7, 1.4)})
    assert chart.complete, chart.notes
    assert kinds(chart) == [kind]
    assert next(p for p in chart.points if p.kind == kind).values == pytest.approx(place, abs=1e-6)


def shares_of(chart):
    shares = Counter()
    for region in chart.regions:
        shares[tuple(outcome.present for outcome in region.outcomes)] += region.share
    return shares


def test_spillover_whose_thresholds_lie_on_each_other():
    """The reservoir's infection needs a > 1, and then infects the other host too. That one alone needs b > 1."""
    model = contin.Model({"R": "a*R*(1 - R) - R", "H": "(b*H + R/10)*(1 - H) - H"}, parameters={"a": 2, "b": 1})
    chart = contin.trace_curves(model, {"a": (0.2, 3), "b": (0.2, 3)})
    assert chart.complete, chart.notes
    wanted = {(("R", "H"),): 5 / 7, (("H",),): 10 / 49, ((),): 4 / 49}
    assert shares_of(chart) == pytest.approx(wanted, abs=2e-3)


def independent_strains():
    equations = {"S": "1 - (p + q)*S - S", "A": "p*S - q*A - A", "B": "q*S - p*B - B", "C": "q*A + p*B - C"}
    return contin.Model(equations, {"p": "a*(A + C)", "q": "b*(B + C)"}, {"a": 2, "b": 2})


def test_two_strains_that_ignore_each_other_have_four_regions():
    chart = contin.trace_curves(independent_strains(), {"a": (0, 3), "b": (0, 3)})
    assert chart.complete, chart.notes
    assert sorted(shares_of(chart).values()) == pytest.approx([1 / 9, 2 / 9, 2 / 9, 4 / 9], abs=2e-3)


def test_regions_that_a_lost_curve_has_merged_make_the_chart_partial(monkeypatch):
    follow = Survey._follow
    monkeypatch.setattr(
        Survey,
        "_follow",
        lambda self, leads: follow(self, [each for each in leads if each.point.present != ("S", "B")]),
    )
    chart = contin.trace_curves(independent_strains(), {"a": (0, 3), "b": (0, 3)})
    assert not chart.complete and any("not all over that region" in note for note in chart.notes)
