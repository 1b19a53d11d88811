"""The commands, as a user or a script sees them."""

import json
import subprocess
import sys

import pytest
from helpers import SAMPLES

LOGISTIC = """period = 1
[equations]
N = "N*(b - a12*N)"
[coefficients]
b = "r + sin(2*pi*t)"
[parameters]
r = 1
a12 = 1
[continuation]
parameter = "r"
range = [-1, 1]
"""


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_the_main_job(run, tmp_path):
    status, out, _ = run("diagram", "seasonal_competition", "--plot", "diagram.png")
    assert status == 0
    rows = [line.split(maxsplit=3) for line in out.splitlines()[2:5]]
    assert rows == [["-1", "to", "1", "N1"], ["1", "to", "12", "N1, N2"], ["12", "to", "14", "N2"]]
    assert (tmp_path / "diagram.png").read_bytes().startswith(b"\x89PNG")


def test_diagram_json(run):
    status, out, _ = run("diagram", "seasonal_competition", "--vary", "mean(b2)=-1:2*pi", "--set", "a21=1/2", "--json")
    result = strict(out)
    assert (status, result["format"], result["parameter"], result["complete"]) == (0, 1, "mean(b2)", True)
    assert result["stable_spectrum"] == [pytest.approx([0.5, 6.283185307179586])]
    points = {point["id"]: point for point in result["points"]}
    (inner,) = (segment for segment in result["segments"] if segment["present"] == ["N1", "N2"])
    first, last = (points[end] for end in inner["ends"])
    assert (first["kind"], first["present"], first["invader"], first["periods"]) == ("transcritical", ["N1"], "N2", 1)
    assert first["direction"] > 0
    assert (last["kind"], last["reason"]) == ("end", "range")


def test_orbits_json_and_words(run):
    orbits = strict(run("orbits", "seasonal_competition", "--set", "mean(b2)=0.5", "--json")[1])["orbits"]
    alone = next(orbit for orbit in orbits if orbit["present"] == ["N1"])
    assert (alone["stable"], alone["period"], alone["initial"]["N2"]) == (True, 2, 0)
    assert alone["invasion"] == pytest.approx({"N2": -0.5})
    assert alone["exponents"] == pytest.approx([-0.5, -2])
    assert "Who persists: N1  or  N2" in run("orbits", "seasonal_competition", "--set", "a12=4", "--set", "a21=5")[1]


def test_models(run):
    assert "seasonal_competition" in run("models")[1]
    assert "chemostat" in [entry["name"] for entry in strict(run("models", "--json")[1])["models"]]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("seasonal_competitoin", "did you mean seasonal_competition?"),
        ("seasonal_competition --set a13=1", "unknown parameter a13"),
        ("seasonal_competition --set a12", "NAME=VALUE"),
        ("seasonal_competition --set a12=nan", "not a finite number"),
        ("seasonal_competition --set a12=1/0", "not a finite number"),
        ("seasonal_competition --set N1=1", "is a state"),
        ("seasonal_competition --vary b2=0:1", "mean(b2)"),
        ("seasonal_competition --vary a12=2:2", "empty"),
        ("seasonal_competition --vary a12=3:2", "empty"),
        ("seasonal_competition --vary a12=0:inf", "not a finite number"),
        ("seasonal_competition --vary a12", "give a range"),
        ("seasonal_competition --period 3", "coefficient b1 does not return to its value"),
        ("seasonal_competition --period 1", "repeats after 2"),
        ("seasonal_competition --period 0", "positive"),
        ("seasonal_competition --tol 0", "tol must be"),
        ("seasonal_competition --plot no/folder.png", "no folder"),
        ("seasonal_competition --plot figure.docx", "must end in"),
        ("periodic_competition --vary w=1:2", "when w ="),
        ("chemostat --vary w=0:1", "period must be positive and finite"),
        ("two_predators --set K=0", "K = 0"),
    ],
)
def test_bad_options(run, arguments, cause):
    status, out, err = run("diagram", *arguments.split(), "--json")
    assert (status, out) == (2, "")
    assert cause in err


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("a12*N)", "a13*N)", "unknown name a13 in the equation for N; did you mean a12?"),
        ("a12*N)", "2N)", "operator is missing"),
        ("a12*N)", "a12*N", "bracket is not closed"),
        ("sin(", "sni(", "unknown function sni"),
        ("sin(2*pi*t)", "sin(t)", "repeats after 6.28318530718"),
        ("sin(2*pi*t)", "t", "coefficient b does not return"),
        ("sin(2*pi*t)", "b", "in a circle"),
        ("sin(2*pi*t)", "N(t - 1)", "delays are not supported"),
        ("period = 1", "", "uses t, but the model has no period"),
        ("r = 1", "r = inf", "parameter r is not a finite number"),
        ("r = 1", "r = true", "must be a number"),
        ("r = 1", "r = 1\nN = 2", "defined twice"),
        ("r = 1", "r = 1\npi = 2", "pi cannot name"),
        ("[parameters]", "[parameter]", "did you mean parameters?"),
        ("[-1, 1]", "[1]", "two numbers"),
        ("[-1, 1]", "[1", "not valid TOML"),
        ('N)"', 'N) + M"\nM = "-N*(b - a12*N) - M"', "conserved"),
    ],
)
def test_bad_files(run, tmp_path, old, new, cause):
    (tmp_path / "model.toml").write_text(LOGISTIC.replace(old, new))
    status, out, err = run("diagram", "model.toml")
    assert (status, out) == (2, "")
    assert cause in err


def imported_by(*arguments):
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "contin", *arguments], capture_output=True, text=True, check=True
    )
    return {line.rsplit("|", 1)[-1].strip().split(".")[0] for line in result.stderr.splitlines()}


def test_help_and_a_warm_run_import_nothing_heavy():
    heavy = {"numba", "sympy", "scipy", "matplotlib", "networkx", "pandas"}
    assert not imported_by("--help") & {*heavy, "numpy"}
    imported_by("diagram", "seasonal_competition")
    assert not imported_by("diagram", "seasonal_competition") & heavy


@pytest.mark.parametrize(
    "command",
    [
        ["diagram", "seasonal_competition"],
        ["orbits", "seasonal_competition"],
        ["curves", "seasonal_competition", "--vary", "mean(b2)=0.2:3", "--vary", "a12=1:40", "--search", "0"],
        ["simulate", "seasonal_competition", "--from", "N1=1", "N2=1", "--until", "2"],
        ["show", SAMPLES / "format_2_diagram.contin"],
    ],
    ids=lambda command: command[0],
)
def test_plot_may_be_repeated(run, tmp_path, command):
    assert run(*command, "--plot", "first.svg", "--plot", "second.svg")[0] == 0
    assert {path.name for path in tmp_path.iterdir() if b"<svg" in path.read_bytes()} == {"first.svg", "second.svg"}
