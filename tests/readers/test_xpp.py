import math
import random
import shutil
import subprocess
import warnings

import pytest
from helpers import only

import contin

ODE = """# A harvested stock and its predator
PAR r=2, K = 10 h=1
number half=.5
!top=r*K
f(u,v)=u/(v+U)
season=IF(mod(t,1)<half)THEN(H)ELSE(0)
dN/dT = R*n*(1-n/k) - Season*n \\
   - f(n,5)*p  # eaten
P'=p*(f(N,5)-0.9)
aux total=n+p
init N=1
p(0)=2
@ total=100, meth=rk4
" a comment for the user
done
anything at all
"""


@pytest.fixture
def load(tmp_path):
    def model(text, period=None):
        (tmp_path / "m.ode").write_text(text)
        return contin.load_model(tmp_path / "m.ode", period=period)

    return model


def test_a_file_with_everything(load, run):
    model = load(ODE, 1)
    assert (model.states, model.parameters["top"]) == (("N", "P"), 20)
    assert only(contin.trace_diagram(model, "h", (0, 6)).points, invader="N").value == pytest.approx(4)
    assert contin.simulate(model, until=1).values[:, 0].tolist() == [1, 2]
    assert run("orbits", "m.ode", "--period", 1, "--set", "h=0")[0] == 0


def test_arrays(load):
    model = load("x0'=-x0\nx[1..3]'=x[j-1]-x[j]\ninit x0=1\n")
    assert contin.simulate(model, until=2)["x3"][-1] == pytest.approx(8 / 6 * math.exp(-2))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("y'=-delay(x,2)", "line 2: contin cannot use delays"),
        ("wiener w", "line 2: contin cannot use noise"),
        ("y'=normal(0,1)", "line 2: contin cannot use noise"),
        ("y(t+1)=y", "line 2: contin cannot use maps"),
        ("@ meth=discrete", "line 2: contin cannot use maps"),
        ("global 1 x-1 {x=0}", "line 2: contin cannot use events"),
        ("y'=sin(t)", "line 2: the equation for y uses t"),
        ("y'=z", "line 2: unknown name z"),
        ("par X=1", "line 2: X is already defined"),
        ("f(u)=f(u)+f(u)\ny'=f(x)", "line 3: the functions are nested too deeply"),
    ],
)
def test_what_cannot_be_done_is_named_with_its_line(load, line, cause):
    with pytest.raises(contin.InputError, match=cause):
        load(f"x'=-x\n{line}\n")


@pytest.mark.parametrize(
    ("line", "value"),
    [("!a=2^3^2", 64), ("!a=not(0)+3", 4), ("!a=mod(7,-3)", 1), ("par a=1/2", 1), ("!a=1+2<4", 2), ("!a=0|1+3", 4)],
)
def test_a_surprise_has_xppauts_value_and_a_warning(load, line, value):
    with pytest.warns(UserWarning, match="line 2: XPPAUT reads"):
        assert load(f"x'=-x\n{line}\n").parameters["a"] == value


def test_a_forcing_that_does_not_repeat_is_not_wrapped_in_silence(load, run):
    with pytest.warns(UserWarning, match="line 2: kick does not repeat with the period 1"):
        load("x'=kick-x\nkick=heav(t-3)\n", 1)
    assert "contin: warning: m.ode: line 2: kick" in run("orbits", "m.ode", "--period", 1)[2]
    with warnings.catch_warnings(action="error"):
        load(ODE, 1)


def expression(draw, depth):
    """One that XPPAUT accepts, and on which it does not divide by zero or take a broken power."""
    leaf = draw.choice(["a", "b", "c", "2", "3", "0.5"])
    if depth == 0:
        return leaf
    left, right = expression(draw, depth - 1), expression(draw, draw.randrange(depth))
    forms = [f"{left}{sign}{right}" for sign in ("+", "-", "*", "<", ">", "<=", ">=", "==", "&", "|")]
    forms += [f"({left})", f"(-{left})", f"({left})^2^2", f"(({left})/4)", f"(not({left})+{right})", f"heav({left})"]
    forms += [f"mod({left},b)", f"mod({left},3)", f"if({left})then({right})else({leaf})", f"max({left},{right})"]
    return draw.choice(forms)


@pytest.mark.skipif(not shutil.which("xppaut"), reason="needs Debian's xppaut")
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_generated_expressions_against_xppaut(load, tmp_path):
    draw = random.Random(0)
    texts = [expression(draw, 3) for _ in range(300)]
    head = "x'=0\npar a=1.5,b=-2,c=0\n"
    shown = "".join(f"aux y{k}={text}\n" for k, text in enumerate(texts))
    (tmp_path / "real.ode").write_text(f"{head}{shown}@ total=0.1,dt=0.1,bound=1e30\ndone\n")
    subprocess.run(["xppaut", "real.ode", "-silent"], cwd=tmp_path, capture_output=True, timeout=60, check=True)
    wanted = map(float, (tmp_path / "output.dat").read_text().splitlines()[0].split()[2:])
    found = load(head + "".join(f"!y{k}={text}\n" for k, text in enumerate(texts))).parameters
    got = {text: found[f"y{k}"] for k, text in enumerate(texts)}
    assert got == pytest.approx(dict(zip(texts, wanted, strict=True)), rel=1e-6, abs=1e-9)
