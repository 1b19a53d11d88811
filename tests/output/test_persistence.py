"""The rows that say what is stable along a range."""

import contin
from contin.output import persistence, text
from contin.output.words import Alternative
from contin.results.attractors import Fate


def rows_of(diagram):
    lines = [line.split(maxsplit=3) for line in str(diagram).split("\n\n")[0].splitlines()[1:]]
    return [(float(low), float(high), words) for low, _, high, words in lines]


def test_a_neutral_zero_solution_is_named_exactly_where_it_exists():
    """Mathieu's equation. SciPy's `mathieu_a` and `mathieu_b`, at q = 0.8, give its first borders."""
    from scipy.special import mathieu_a, mathieu_b

    model = contin.Model({"x": "v", "v": "-(d + 0.4*cos(t))*x"}, parameters={"d": 0}, period="2*pi")
    borders = [mathieu_a(0, 0.8) / 4, mathieu_b(1, 0.8) / 4, mathieu_a(1, 0.8) / 4, mathieu_b(2, 0.8) / 4]
    neutral = [row for row in rows_of(contin.trace_diagram(model, "d", (-0.2, 1.3))) if "neutral" in row[2]]
    assert all(
        abs(end - border) < 1e-6 for end, border in zip([*neutral[0][:2], *neutral[1][:2]], borders, strict=True)
    )
    assert {row[2] for row in neutral} == {"the zero solution (neutral)"}


def test_the_stable_zero_solution_is_not_merged_away():
    """With damping and a hard spring it has so many stretches that rows are merged."""
    equations = {"x": "v", "v": "-0.05*v - (d + 0.4*cos(t))*x - x^3"}
    diagram = contin.trace_diagram(contin.Model(equations, parameters={"d": 0}, period="2*pi"), "d", (-0.2, 1.3))
    zero = [s.interval for s in diagram.segments if s.stable and not s.present]
    for low, high, words in rows_of(diagram):
        assert ("zero solution" in words) == any(min(high, b) - max(low, a) > 1e-5 for a, b in zero)


def test_a_window_in_what_is_not_resolved_is_not_called_the_zero_solution():
    model = contin.Model({"x": "a*cos(t) - x"}, parameters={"a": 1}, period="2*pi")
    diagram = contin.trace_diagram(model, "a", (1, 2))
    fates = {"not resolved": Fate("unresolved", (), None), "an orbit of 7 periods": Fate("periodic", (), 7)}
    parts = tuple(persistence._Part(0.1, (Alternative(words),), (fate,), ()) for words, fate in fates.items())
    row = persistence._stretches(diagram)[0]._replace(parts=parts)
    assert persistence._words(diagram, row) == "not resolved; in parts: every 7 periods"


def test_a_coarse_point_is_printed_within_its_error():
    assert (text._located(-38.409, 0.14), text._located(0.123456789, 2e-6)) == ("-38.4", "0.12346")
