"""No text runs as code, none causes anything but an InputError, and the limits hold."""

import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import contin

PIECES = [
    *"xyat()+-*/^<>=,.'\"[]{}#%&|!@;\\\n\t 0129e",
    "sin",
    "where",
    "if",
    "then",
    "else",
    "par ",
    "**",
    "1e308",
    "μ",
    "²",
    "−",
    "not",
    "jan",
]
soup = st.lists(st.sampled_from(PIECES), max_size=25).map("".join) | st.text(max_size=20)


def mutations(text):
    places = st.integers(0, len(text))
    return st.builds(lambda at, cut, new: text[:at] + new + text[at + cut :], places, st.integers(0, 6), soup)


@settings(max_examples=400)
@given(soup)
def test_expressions(text):
    with contextlib.suppress(contin.InputError):
        assert contin.Model({"x": text, "y": "-y"}, parameters={"a": 1}, period=1).states == ("x", "y")


FILES = {
    "m.toml": 'period = 1\n[equations]\nx = "a*b - x"\n[coefficients]\nb = { data = "b.csv", column = "v" }\n'
    '[parameters]\na = 1\n[[impulses]]\ntime = 0.5\nx = 1\n[continuation]\nparameter = "a"\nrange = [0, 1]\n',
    "b.csv": "t,v\n0,1\n0.3,2.5\n0.7,3\n",
    "m.ode": "par a=1\nf(u)=if(u>0)then(a)else(2)\nx[1..2]'=f(a)-x[j]\ninit x1=1\ndone\n",
}
DATED = "t;v\n2020-01-05;1\n2020-05-05;2,5\n2020-09-05;3\n"


@pytest.mark.parametrize(("name", "text"), [*FILES.items(), ("b.csv", DATED)], ids=[*FILES, "dates"])
@pytest.mark.filterwarnings("ignore:.*XPPAUT reads")
@settings(max_examples=300)
@given(data=st.data())
def test_damaged_files(tmp_path, name, text, data):
    for other, content in (FILES | {name: data.draw(mutations(text))}).items():
        (tmp_path / other).write_bytes(content.encode(errors="replace"))
    with contextlib.suppress(contin.InputError):
        assert contin.load_model(tmp_path / name.replace("b.csv", "m.toml")).states


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os').mkdir('ran')", "unknown function __import__"),
        ("x.__class__", "unexpected '.'"),
        ("[x for x in (1,)]", "unexpected"),
        ("9^9^9^9", "not a finite number"),
        ("(" * 500 + "x" + ")" * 500, "deeper than 100"),
        ("-" * 5000 + "x", "deeper than 100"),
        ("x+" * 60_000 + "x", "longer than 100000"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals_name_the_entry(text, cause):
    with pytest.raises(contin.InputError, match=cause) as error:
        contin.Model({"x": text})
    assert "the equation for x" in str(error.value)


def test_too_many_states():
    with pytest.raises(contin.InputError, match="from 1 to 1000 states"):
        contin.Model({f"x{i}": "1" for i in range(1001)})


def test_definitions_that_double_each_other_stay_small():
    doubled = {f"c{i + 1}": f"(c{i} + c{i})/2" for i in range(300)}
    assert contin.find_orbits(contin.Model({"x": "c300 - x"}, {"c0": "a", **doubled}, {"a": 3}))[0].mean[
        "x"
    ] == pytest.approx(3)
