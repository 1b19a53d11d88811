"""Files of every released format open whole. Those of format 1 were written by commit 9d9d33b."""

import json
import math
import zipfile

import numpy as np
import pytest
import shapely
from helpers import SAMPLES, case, flow

import contin
from contin.model import faces

DIAGRAMS = sorted(path for path in SAMPLES.glob("*.contin") if "chart" not in path.name)
every_sample = pytest.mark.parametrize("path", DIAGRAMS, ids=lambda path: path.stem)


def content(path):
    return json.loads(zipfile.ZipFile(path).read("result.json"))


def holds(shown, stored):
    """Whether all that was stored is shown unchanged. Later releases may add fields."""
    if isinstance(stored, dict):
        return all(holds(shown[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(shown) == len(stored) and all(map(holds, shown, stored))
    return shown == stored


@every_sample
def test_a_sample_shows_what_it_stored_and_can_be_saved_again(path, run):
    stored = content(path)
    wanted = stored["result"] | ({"averaged": stored["averaged"]["result"]} if stored["averaged"] else {})
    shown = json.loads(run("show", path, "--json", "--out", "again.contin", "--out", "table.csv")[1])
    assert holds(shown, wanted)
    assert json.loads(run("show", "again.contin", "--json")[1]) == shown
    assert content("again.contin")["format"] == 2
    assert [len(s.orbits) for s in contin.load("again.contin").segments] == list(map(len, stored["segments"]))


@every_sample
def test_the_orbits_of_a_sample_close(path):
    diagram = contin.load(path)
    for segment in diagram.segments:
        value = 0.37 * segment.interval[0] + 0.63 * segment.interval[1]
        solved = [orbit for orbit in diagram.orbits_at(value) if orbit.present == segment.present]
        assert segment.stable in [orbit.stable for orbit in solved]
        for orbit, accuracy in ((solved[0], 1e-7), (segment.orbits[len(segment.orbits) // 2], 1e-3)):
            model, end = diagram.model.with_values(orbit.parameters), 0.6 * (orbit.period or 1)
            assert contin.simulate(model, orbit.initial, end).values[:, -1] == pytest.approx(orbit(end), accuracy, 1e-9)


def test_a_cycle_of_format_1_right_beside_its_hopf_points():
    diagram = contin.load(SAMPLES / "format_1_hopf.contin")
    for p in (1e-6, 0.3, 1 - 1e-6):
        assert diagram.orbits_at(p)[0].max["x"] == pytest.approx(math.sqrt(p * (1 - p)), rel=1e-4)


@pytest.mark.parametrize("when", [0.3, 1.6])
def test_impulses_of_format_1_in_either_order(when):
    (orbit, _) = contin.load(SAMPLES / "format_1_impulses.contin").orbits_at(when)
    state, time = orbit(0), 0
    for moment, jump in [*sorted({when: lambda n: 0.6 * n, 1: lambda n: n / (1 + n)}.items()), (2, lambda n: n)]:
        state, time = jump(flow(lambda t, n: n * (1.5 + math.sin(math.pi * t) - n), state, [time, moment])), moment
    assert state == pytest.approx(orbit(0), rel=1e-8)


def test_format_1_opens_under_another_face_analysis(monkeypatch):
    """Here the stages are no population at all."""
    path = SAMPLES / "format_1_stages.contin"
    value = contin.load(path).range[1] - 0.1
    wanted = contin.load(path).orbits_at(value)[0].mean
    usual = faces.structure_of
    monkeypatch.setattr("contin.flow.survey.structure_of", lambda *given: usual(*given)._replace(populations=()))
    assert contin.load(path).orbits_at(value)[0].mean == pytest.approx(wanted, rel=1e-7)


def test_a_sweep_that_was_killed_in_mid_row_resumes(tmp_path):
    (tmp_path / "out.csv").write_bytes(before := (SAMPLES / "format_1_half_sweep.csv").read_bytes())
    grid = {"mean(b2)": np.linspace(2, 7, 6)}
    table = contin.sweep(case("seasonal_competition"), grid, orbits=True, out=tmp_path / "out.csv")
    assert table.query("stable")["mean_N2"].tolist() == pytest.approx(((2 * grid["mean(b2)"] - 2) / 11).tolist())
    assert (tmp_path / "out.csv").read_bytes().startswith(b"".join(before.splitlines(keepends=True)[:9]))


def test_a_trough_below_the_smallest_number_is_saved(tmp_path):
    """The mean of N is that of its growth rate, r."""
    model = contin.Model({"N": "N*(r + 2*sin(2*pi*t/2000) - N)"}, parameters={"r": 0.1}, period=2000)
    contin.trace_diagram(model, "r", (0.1, 0.2), search=0).save(tmp_path / "deep.contin")
    assert any(orbit["logs"] for segment in content(tmp_path / "deep.contin")["segments"] for orbit in segment)
    assert contin.load(tmp_path / "deep.contin").orbits_at(0.15)[0].mean["N"] == pytest.approx(0.15, rel=1e-7)


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("*chart*.contin")), ids=lambda path: path.stem)
def test_a_chart_shows_what_it_stored(path, run):
    stored = content(path)
    assert holds(json.loads(run("show", path, "--json", "--out", "again.contin")[1]), stored["result"])
    grid, again = np.array(stored.pop("grid", [])), contin.load("again.contin")
    assert holds(content("again.contin"), stored | {"format": 2})
    for number, shape in enumerate(again._shapes if grid.size else ()):
        assert np.array_equal(shapely.contains_xy(shape, *(np.indices(grid.shape) + 0.5) / len(grid)), grid == number)


def test_a_seed_of_any_size_is_saved(tmp_path):
    contin.trace_diagram(contin.load_model("periodic_logistic"), seed=10**30).save(tmp_path / "seeded.contin")
    assert contin.load(tmp_path / "seeded.contin")._settings["seed"] == 10**30
