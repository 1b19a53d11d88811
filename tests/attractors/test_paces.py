"""Where losses saturate, growth is linear, and an overshoot may span any number of decades."""

import pytest

import contin

# In each loop a large last state stops the production, so that one stage after another drains.
GONZE = contin.Model(
    {
        "X": "0.7/(1 + Z^4) - 0.35*X/(1 + X) + where(t < 12, p, 0)",
        "Y": "0.7*X - 0.35*Y/(1 + Y)",
        "Z": "0.7*Y - 0.35*Z/(1 + Z)",
    },
    parameters={"p": 0.01},
    period=24,
)
GOLDBETER = contin.Model(
    {
        "M": "0.76/(1 + N^4) - 0.65*M/(0.5 + M)",
        "A": "0.38*M - first",
        "B": "first - second",
        "C": "second - 1.9*C + 1.3*N - (0.95 + where(t < 12, p, 0))*C/(0.2 + C)",
        "N": "1.9*C - 1.3*N",
    },
    {"first": "3.2*A/(2 + A) - 1.58*B/(2 + B)", "second": "5*B/(2 + B) - 2.5*C/(2 + C)"},
    {"p": 0.1},
    period=24,
)
FOUR_STAGES = contin.Model(
    {"x": "1/(1 + w^4) - p*x/(0.1 + x)", "y": "x - p*y/(0.1 + y)", "z": "y - p*z/(0.1 + z)", "w": "z - p*w/(0.1 + w)"},
    parameters={"p": 0.9},
)


@pytest.mark.parametrize(
    ("model", "bounds"),
    [(GONZE, (0.01, 0.04)), (GOLDBETER, (0, 0.6)), (FOUR_STAGES, (0.8, 0.9))],
    ids=["Gonze", "Goldbeter", "four stages"],
)
def test_a_loop_of_negative_feedback_does_not_grow_without_bound(model, bounds):
    diagram = contin.trace_diagram(model, "p", bounds)
    assert diagram.complete
    assert "without bound" not in str(diagram)


def test_a_dose_beyond_the_greatest_loss_piles_up_from_every_start():
    """At most 1.5 is removed between two doses."""
    equations, dose = {"G": "-2*G", "C": "2*G - 1.5*C/(0.5 + C)"}, {"time": 0, "G": "G + p"}
    model = contin.Model(equations, parameters={"p": 1}, period=1, impulses=[dose])
    rows = str(contin.trace_diagram(model, "p", (0.5, 3))).split("\n\n")[0].splitlines()[1:]
    assert [" ".join(row.split()) for row in rows] == ["0.5 to 1.5 a periodic orbit", "1.5 to 3 growth without bound"]
