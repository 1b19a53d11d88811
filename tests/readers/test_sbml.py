"""SBML files, against closed forms; and any model printed as TOML."""

import json
import math
import re
import sys

import libsbml
import numpy as np
import pytest

import contin
from contin.catalogue import catalogue

TIMES = np.linspace(0, 2, 5)
CELL = '<compartment id="cell" size="2" constant="true"/>'


def mathml(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def species(name, start='initialConcentration="3"', amount=False, boundary=False, more=""):
    flags = f'hasOnlySubstanceUnits="{amount}" boundaryCondition="{boundary}" constant="false"'
    flags = flags.replace("True", "true").replace("False", "false")
    return f'<species id="{name}" compartment="cell" {start} {flags} {more}/>'


def parameters(**values):
    return "".join(
        f'<parameter id="{name}" constant="false"' + f' value="{value}"' * (value is not None) + "/>"
        for name, value in values.items()
    )


def rule(kind, name, formula):
    return f'<{kind}Rule variable="{name}">{mathml(formula)}</{kind}Rule>'


def assignment(name, formula):
    return f'<initialAssignment symbol="{name}">{mathml(formula)}</initialAssignment>'


def function(name, formula):
    return f'<functionDefinition id="{name}">{mathml(formula)}</functionDefinition>'


def reaction(name, law, uses="", makes="", local="", count='stoichiometry="1"', more=""):
    sides = "".join(
        f'<listOf{side}><speciesReference species="{key}" {given} constant="false"/></listOf{side}>'
        for side, key, given in (("Reactants", uses, 'stoichiometry="1"'), ("Products", makes, count))
        if key
    )
    local = local and f"<listOfLocalParameters>{local}</listOfLocalParameters>"
    law = law and f"<kineticLaw>{mathml(law)}{local}</kineticLaw>"
    return f'<reaction id="{name}" reversible="false" {more}>{sides}{law}</reaction>'


def document(version=2, root="", model="", **lists):
    body = "".join(f"<listOf{key}>{text}</listOf{key}>" for key, text in ({"Compartments": CELL} | lists).items())
    space = f"http://www.sbml.org/sbml/level3/version{version}/core"
    return f'<sbml xmlns="{space}" level="3" version="{version}" {root}><model {model}>{body}</model></sbml>'


def decay(law="k*A*cell", **changes):
    lists = {"Species": species("A"), "Parameters": parameters(k=0.5), "Reactions": reaction("loss", law, "A")}
    return document(**lists | changes)


@pytest.fixture
def write(tmp_path):
    def written(text, name="model.xml"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return written


@pytest.fixture
def solve(write):
    return lambda text, **values: contin.simulate(contin.load_model(write(text)).with_values(values), times=TIMES)


@pytest.mark.parametrize(
    ("start", "amount", "first", "rate"),
    [
        ('initialConcentration="3"', False, 3, 0.25),
        ('initialAmount="3"', False, 1.5, 0.25),
        ('initialConcentration="3"', True, 6, 0.5),
        ('initialAmount="3"', True, 3, 0.5),
    ],
)
def test_amounts_and_concentrations(solve, start, amount, first, rate):
    found = solve(decay("k*A", Species=species("A", start, amount)))
    assert found["A"] == pytest.approx(first * np.exp(-rate * TIMES))


@pytest.mark.parametrize("growth", [rule("rate", "cell", "1"), rule("assignment", "cell", "clock + 2")])
def test_a_growing_compartment_dilutes(solve, growth):
    found = solve(
        decay(
            Compartments=CELL.replace("true", "false"),
            Species=species("A") + species("B", boundary=True),
            Parameters=parameters(k=0.5, clock=0),
            Rules=growth + rule("rate", "clock", "1"),
        )
    )
    assert found["A"] == pytest.approx(6 * np.exp(-TIMES / 2) / (2 + TIMES))
    assert found["B"] == pytest.approx(6 / (2 + TIMES))


def test_rate_of_a_diluted_concentration(solve):
    rules = rule("rate", "cell", "cell") + rule("assignment", "slope", "rateOf(A) + rateOf(k)")
    found = solve(decay(Compartments=CELL.replace("true", "false"), Parameters=parameters(k=1, slope=0), Rules=rules))
    assert found["slope"] == pytest.approx(-6 * np.exp(-2 * TIMES))


def test_local_parameters_shadow_and_can_be_set(solve):
    text = decay(Reactions=reaction("loss", "k*A*cell", "A", local='<localParameter id="k" value="2"/>'))
    assert solve(text, k=9)["A"] == pytest.approx(3 * np.exp(-2 * TIMES))
    assert solve(text, loss_k=1)["A"] == pytest.approx(3 * np.exp(-TIMES))


def test_named_stoichiometry_conversion_factors_and_reaction_ids(solve):
    found = solve(
        document(
            model='conversionFactor="f"',
            Species=species("A", more='conversionFactor="g"') + species("B", 'initialAmount="0"'),
            Parameters=parameters(f=5, g=2, flux=None),
            InitialAssignments=assignment("n", "A + 1"),
            Rules=rule("assignment", "flux", "turn"),
            Reactions=reaction("turn", "A", "A", "B", count='id="n"'),
        )
    )
    assert found["flux"] == pytest.approx(3 * np.exp(-TIMES))
    assert found["B"] == pytest.approx(30 * (1 - np.exp(-TIMES)))


def test_level_2_with_stoichiometry_math(solve):
    text = f"""<?xml version="1.0" encoding="ISO-8859-1"?>
    <sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>
    <listOfCompartments><compartment id="cell" spatialDimensions="0"/></listOfCompartments>
    <listOfSpecies><species id="A" compartment="cell" initialAmount="1"/></listOfSpecies>
    <listOfReactions><reaction id="gain"><listOfProducts><speciesReference species="A">
    <stoichiometryMath>{mathml("2*A")}</stoichiometryMath></speciesReference></listOfProducts>
    <kineticLaw>{mathml("k")}<listOfParameters><parameter id="k" value="0.25"/></listOfParameters></kineticLaw>
    </reaction></listOfReactions></model></sbml>"""
    assert solve(text)["A"] == pytest.approx(np.exp(TIMES / 2))


def test_level_1(solve):
    text = """<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2"><model>
    <listOfCompartments><compartment name="cell"/></listOfCompartments>
    <listOfSpecies><species name="A" compartment="cell" initialAmount="1"/></listOfSpecies>
    <listOfReactions><reaction name="loss"><listOfReactants>
    <speciesReference species="A" stoichiometry="1" denominator="2"/></listOfReactants>
    <kineticLaw formula="pow(A, 2)"/></reaction></listOfReactions></model></sbml>"""
    assert solve(text)["A"] == pytest.approx(1 / (1 + TIMES / 2))


def test_starts_follow_parameters_and_fix_totals(write):
    text = document(
        Species=species("A", "") + species("B", 'initialAmount="2"') + species("E", boundary=True),
        Parameters=parameters(a=1, twice=None, unused=None),
        InitialAssignments=assignment("A", "twice + B + time"),
        Rules=rule("assignment", "twice", "2*a"),
        Reactions=reaction("forth", "E*A", "A", "B") + reaction("back", "B", "B", "A"),
    )
    model = contin.load_model(write(text, "model.sbml"))
    assert model.states == ("A", "B")
    assert contin.find_orbits(model)[0].mean == pytest.approx({"A": 1, "B": 3})
    assert contin.find_orbits(model.with_values(a=4, E=1))[0].mean == pytest.approx({"A": 5, "B": 5})


def test_a_negative_start_is_no_population(solve):
    assert solve(document(Parameters=parameters(x=-1), Rules=rule("rate", "x", "-x")))["x"] == pytest.approx(
        -np.exp(-TIMES)
    )


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("1 - (x - 3) - -x", 4),
        ("-x^2 + (-x)^2 + (x^2)^3 + 8/(x*x)/x + 2^-x", 65.25),
        ("log(x, 8) + log10(100) + ln(exponentiale) + root(3, 8) + sqrt(4)", 10),
        ("sec(x) + csch(x) + cot(x)", 1 / math.cos(2) + 1 / math.sinh(2) + 1 / math.tan(2)),
        ("arcsec(x) + arccoth(x) + arcsinh(x)", math.pi / 3 + math.log(3) / 2 + math.asinh(2)),
        ("rem(-7, x) + 10*quotient(-7, x) + max(x) + min(x, 1, 3)", -28),
        ("floor(factorial(3*x)) + factorial(x - 2) + factorial(3)", 727),
        ("ceil(-x/4) + floor(-x/4) + abs(-x)", 1),
        ("piecewise(1, x < 1, 2, 1 < x < 3, 3) + piecewise(10, x > 2, 20, x <= 2)", 22),
        ("xor(x, true, true) + 2*xor(x, 1) + 4*implies(x < 1, false) + 8*and(x) + 16*or() + 32*(x != 2)", 13),
        ("(!(x > 1) || x > 1 && x < 3) + ((x > 1) == (x > 0))", 2),
        ("avogadro/1e23 + 1.1e-1*pi", 6.02214179 + 0.11 * math.pi),
        ("gap(gap(x, 5), 1 + x)", -6),
        ("+".join(["x"] * 1500), 3000),
    ],
    ids=lambda value: str(value)[:20],
)
def test_mathematics(write, formula, value):
    formula = mathml(formula) if len(formula) < 1000 else mathml("x + x").replace("<ci> x </ci>", "<ci>x</ci>" * 750)
    text = document(
        FunctionDefinitions=function("gap", "lambda(y, x, y - x)"),
        Parameters=parameters(x=2, y=None),
        Rules=f'<assignmentRule variable="y">{formula}</assignmentRule>',
    )
    assert contin.load_model(write(text)).parameters["y"] == pytest.approx(value, 1e-12)


def test_reserved_ids_are_renamed_with_a_warning(write):
    text = decay("t*A*t_", Parameters=parameters(t=2, t_=3, **{"not": 4}), model='name="a &quot;μ&quot; [b]"')
    with pytest.warns(UserWarning, match="is taken"):
        model = contin.load_model(write(text))
    assert model.parameters == {"t__": 2, "t_": 3, "not_": 4, "cell": 2}
    assert model.name == 'a "μ" [b]'


def test_forcing_needs_a_period_for_orbits(write, run):
    path = write(document(Parameters=parameters(x=0), Rules=rule("rate", "x", "cos(time) - x")))
    status, _, error = run("orbits", path)
    assert status == 2 and "uses t" in error and "--period" in error
    assert run("orbits", path, "--period", 5)[0] == 2
    (orbit,) = json.loads(run("orbits", path, "--period", "2*pi", "--json")[1])["orbits"]
    assert orbit["initial"]["x"] == pytest.approx(0.5)


def test_time_runs_on_in_a_simulation(write, run):
    path = write(document(Parameters=parameters(x=0), Rules=rule("rate", "x", "piecewise(time, time < 3, 0)")))
    _, text, warning = run("simulate", path, "--until", 4, "--samples", 3, "--json")
    assert json.loads(text)["values"]["x"] == pytest.approx([0, 2, 4.5])
    assert "t runs on" in warning
    assert "until must be positive" in run("simulate", path, "--until", 0)[2]
    assert "does not repeat" in run("simulate", path, "--until", 4, "--period", 4)[2]


def test_an_output_that_does_not_repeat_is_warned_of(write):
    with pytest.warns(UserWarning, match="dose does not repeat"):
        text = decay(Parameters=parameters(k=1, dose=0), Rules=rule("assignment", "dose", "A*time"))
        contin.load_model(write(text), period=1)


TRIGGER = f'<trigger initialValue="true" persistent="true">{mathml("A < 1")}</trigger>'
COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'
PORTS = '<comp:listOfPorts><comp:port comp:id="p" comp:idRef="A"/></comp:listOfPorts></model>'
REFUSED = {
    "events": decay(Events=f'<event useValuesFromTriggerTime="true">{TRIGGER}</event>'),
    "delays": decay("delay(A, 1)"),
    "algebraic rules": decay(Rules=f"<algebraicRule>{mathml('k - 1')}</algebraicRule>"),
    "fast reactions": decay(version=1, Reactions=reaction("loss", "A", "A", more='fast="true"')),
    "constraints": decay(Constraints=f"<constraint>{mathml('A > 0')}</constraint>"),
    "the SBML package comp": decay(root=COMP).replace("</model>", PORTS),
    "infinity": decay(Parameters=parameters(k="INF")),
    "a base other than 10": decay().replace("<ci> k </ci>", '<cn base="16" type="integer">10</cn>'),
    "NaN": decay("NaN"),
    "rateOf(k)": decay("rateOf(k)", Rules=rule("assignment", "k", "A")),
    "k has no value": decay(Parameters=parameters(k=None)),
    "cell has no size": decay(Compartments=CELL.replace('size="2"', "")),
    "A has no initial amount": decay(Species=species("A", "")),
    "loss has no kinetic law": decay(""),
    "A has no finite stoichiometry": decay(Reactions=reaction("gain", "1", makes="A", count="")),
    "unknown name q": decay("q"),
    "unknown species Q": decay(Reactions=reaction("loss", "1", "Q")),
    "f is not defined": decay("f(A)"),
    "f calls itself": decay("f(A)", FunctionDefinitions=function("f", "lambda(x, f(x))")),
    "takes 1 arguments, not 2": decay("f(A, A)", FunctionDefinitions=function("f", "lambda(x, x)")),
    "too long": decay("f(" * 30 + "A" + ")" * 30, FunctionDefinitions=function("f", "lambda(x, x*x)")),
    "A is used twice": decay(Parameters=parameters(k=1, A=1)),
    "k has two rules": decay(Rules=rule("rate", "k", "1") * 2),
    "cell is constant": decay(Rules=rule("rate", "cell", "1")),
    "a reaction changes it": decay(Rules=rule("rate", "A", "1")),
    "circle: k uses k": decay(InitialAssignments=assignment("k", "k + 1")),
    "in a circle": decay(Rules=rule("assignment", "k", "loss")),
    "not valid SBML": decay().replace('boundaryCondition="false"', ""),
    "not valid XML": decay()[:-20],
    "not SBML": "<html/>",
    "XML entities": '<!DOCTYPE sbml [<!ENTITY a "b">]>' + decay(),
    "nested deeper": decay().replace("<ci> k </ci>", "<apply><abs/>" * 500 + "<ci>k</ci>" + "</apply>" * 500),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals_name_their_cause(write, cause):
    with pytest.raises(contin.InputError, match=r"model\.xml: .*" + re.escape(cause)):
        contin.load_model(write(REFUSED[cause]))


def test_a_package_that_is_only_declared_does_no_harm(write):
    assert contin.load_model(write(decay(root=COMP))).states == ("A",)


def test_without_the_extra(write, monkeypatch):
    path = write(decay())
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(contin.InputError, match="extra sbml"):
        contin.load_model(path)


def test_out_does_not_overwrite_a_model(write, run):
    path = write(decay())
    assert run("diagram", path, "--vary", "k=1:2", "--out", path)[0] == 2
    assert path.read_text() == decay()


SEASONAL = """period = "T"
signed = ["N"]
equations.N = "N*(r - N)"
coefficients.r = { data = "growth.csv", column = "growth", fit = "steps" }
parameters = { T = 1, "μ" = "T/2", "mean(r)" = 2 }
impulses = [{ time = 0.5, N = "μ*N" }]
outputs.twice = "2*N"
continuation = { parameter = "mean(r)", range = [0, 3] }
"""
PRINTED = {
    "model.xml": decay(model='name="a &quot;name&quot;&#10;[start]"', InitialAssignments=assignment("A", "2*k")),
    "model.ode": "x'=a-x\npar a=2\ninit x=1\n",
    "seasonal.toml": SEASONAL,
}


@pytest.mark.parametrize("name", [*PRINTED, "chemostat"])
def test_a_printed_model_loads_back(write, run, name):
    table = write("month,growth\nJan,0.2\nApr,1.6\nJul,1.9\nOct,0.5\n", "growth.csv")
    path = write(PRINTED[name], name) if name in PRINTED else catalogue()[name]
    model, (status, text, _) = contin.load_model(path), run("models", path)
    assert status == 0
    assert tuple(json.loads(run("models", path, "--json")[1])["equations"]) == model.states
    table.unlink()
    assert contin.load_model(write(text, "printed.toml"))._definition() == model._definition()


def test_a_forced_model_is_printed_with_or_without_its_period(write, run):
    path = write(decay("A*(2 + sin(time))"))
    status, text, error = run("models", path)
    assert status == 0 and "period" not in text and "needs a period" in error
    assert contin.load_model(write(run("models", path, "--period", "2*pi")[1], "printed.toml")).period == 2 * math.pi
