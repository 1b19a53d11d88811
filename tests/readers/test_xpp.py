import math

import pytest
from helpers import only

import contin

ODE = """# A harvested stock and its predator
PAR r=2, K = 10 h=1
number half=.5
!top=r*K
f(u,v)=u/(v+U)
season=IF(t<half)THEN(H)ELSE(0) + heav(t-2)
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
