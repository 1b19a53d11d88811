"""Printing to a stream that lacks some characters, as redirected output on Windows does, and the encodings of files."""

import ast
import io
import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from contin.models import cushing

import contin
from contin.cli.main import main
from contin.results.attractors import Invasion

MODEL = """name = "Köcherfliegen, λ und 猫"
period = 2
[equations]
"α" = "α*(2 + sin(pi*t) - 2*α - a*猫)"
"猫" = "猫*(β + cos(pi*t) - α - 6*猫)"
[parameters]
a = 1
"β" = 4
[continuation]
parameter = "β"
range = [-1, 14]
"""
CAT = r"\u732b"


def redirected(encoding="cp1252"):
    return io.TextIOWrapper(io.BytesIO(), encoding, newline="\r\n", write_through=True)


def text_of(stream):
    return stream.buffer.getvalue().decode(stream.encoding)


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.toml").write_text(MODEL, "utf-8")
    return contin.load_model("model.toml")


@pytest.fixture
def command(model, monkeypatch):
    def run(line):
        monkeypatch.setattr(sys, "stdout", redirected())
        monkeypatch.setattr(sys, "stderr", redirected())
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, text_of(sys.stdout), text_of(sys.stderr)

    return run


@pytest.mark.parametrize(
    ("line", "wanted"),
    [
        ("diagram model.toml", "Delta_p = "),
        ("orbits model.toml", f"Who persists: alpha, {CAT}"),
        ("curves model.toml --vary β=0.2:3 --vary a=1:40 --search 0", f"{CAT} invades alpha"),
        ("simulate model.toml --from α=1 猫=1 --until 1", f"Köcherfliegen, lambda und {CAT}"),
        ("sweep model.toml --grid a=1:2:2 --out Ω.csv", "Omega.csv has 2 of 2"),
    ],
)
def test_commands_spell_what_they_cannot_encode(command, line, wanted):
    status, out, _ = command(line)
    assert status == 0
    assert wanted in out
    assert "?" not in out


def test_messages_are_spelled_too(command):
    assert "unknown parameter gamma" in command("orbits model.toml --set γ=1")[2]
    assert "unrecognized arguments: --gamma" in command("orbits model.toml --γ")[2]


def test_json_toml_and_files_keep_the_names(command):
    assert json.loads(command("diagram model.toml --json --out d.contin")[1])["parameter"] == "β"
    assert "mu1" in command("show d.contin --out d.csv --out d.graphml --plot d.html")[1]
    assert all("猫" in Path(f"d.{ending}").read_text("utf-8") for ending in ("csv", "graphml"))
    assert "\n  μ1 " in Path("d.html").read_text("utf-8")
    command("models model.toml")
    assert tomllib.loads(sys.stdout.buffer.getvalue().decode("utf-8")) == tomllib.loads(MODEL)


def test_every_result_prints(model, monkeypatch):
    diagram, orbits = contin.trace_diagram(model), contin.find_orbits(model)
    chart = contin.trace_curves(model, {"β": (0.2, 3), "a": (1, 40)}, search=0)
    results = [diagram, diagram.points, diagram.segments, diagram.outcomes, orbits, orbits[0], orbits.attractors]
    results += [chart, chart.curves, chart.regions, contin.simulate(model, [1, 1], 1)]
    results += [type(chart.points[0])(**vars(chart.points[0]) | {"parameter": "β"}), Invasion(0, 0, "α", "torus", ())]
    assert not any(repr(result).isascii() for result in results)
    assert "μ1" in str(diagram)
    for encoding in ("cp1252", "ascii"):
        monkeypatch.setattr(sys, "stdout", redirected(encoding))
        for result in results:
            print(result, repr(result))
        assert "?" not in text_of(sys.stdout)
        assert sys.stdout.errors == "strict"
    rows = [line for line in str(diagram).splitlines() if "+/-" in line]
    assert {row.split()[0] for row in rows} == {"T1", "mu1", "mu2"}
    assert len({row.index("+/-") for row in rows}) == 1
    monkeypatch.setattr(sys, "stdout", None)
    assert "μ1" in str(diagram)


def test_a_process_whose_output_is_redirected(model):
    script = "import contin; print(contin.trace_diagram(contin.load_model('model.toml')))"
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    out = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, check=True).stdout
    assert all(word in out.decode("cp1252") for word in ("Köcherfliegen", "mu1", "±"))


def test_no_file_is_left_to_the_encoding_or_line_ends_of_the_system():
    """Files are opened as bytes, and the package's own texts are read as UTF-8."""
    sources = (path.read_text("utf-8") for path in Path(contin.__file__).parent.rglob("*.py"))
    trees = (ast.parse(source) for source in sources if re.search(r"(open|_text|to_csv)\(", source))
    calls = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Call)]
    seen = set()
    for call in calls:
        name = ast.unparse(call.func)
        words = [word.value for word in call.args if isinstance(word, ast.Constant) and isinstance(word.value, str)]
        if name.rpartition(".")[2] in ("open", "fdopen") and name not in ("os.open", "archive.open"):
            assert any("b" in mode for mode in words), ast.unparse(call)
        elif name.endswith(".read_text"):
            assert words == ["utf-8"], ast.unparse(call)
        seen.add(name.rpartition(".")[2])
    assert seen & {"open", "read_text", "write_text", "to_csv"} == {"open", "read_text"}


def test_a_model_and_a_criterion_print_too(model, monkeypatch):
    paper = cushing.Competition(2, 4, a11=2, a12=1, a21=1, a22=6, period=1)
    monkeypatch.setattr(sys, "stdout", redirected())
    print(model, paper.stable_throughout())
    assert f"lambda und {CAT}" in text_of(sys.stdout)
