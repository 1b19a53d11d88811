"""Saved results, tables and figures."""

import json
import os
import zipfile
from pathlib import Path

import matplotlib.pyplot as plt
import networkx
import pandas
import pytest
from helpers import SAMPLES

import contin
from contin.output.tables import csv_text

COMMANDS = [
    "diagram two_predators --with-averaged",
    "diagram seasonal_sir",
    "diagram van_der_pol --vary mu=-1:2",
    "diagram two_stages",
    "diagram impulsive_harvest",
    "curves seasonal_competition --vary mean(b2)=0.2:3 --vary a12=1:40 --log a12",
]


@pytest.fixture(scope="module")
def diagram():
    return contin.trace_diagram(contin.load_model("seasonal_competition"))


@pytest.mark.parametrize("command", COMMANDS)
def test_show_prints_what_the_run_printed(run, command):
    for flags in (["--json"], []):
        original = run(*command.split(), "--out", "result.contin", *flags)
        assert run("show", "result.contin", *flags)[:2] == (0, original[1])
    assert run("show", "result.contin", "--plot", "figure.svg", "--out", "table.csv", "--out", "again.contin")[0] == 0
    assert Path("again.contin").read_bytes() == Path("result.contin").read_bytes()
    assert len(pandas.read_csv("table.csv")) > 10


def test_format_1_still_opens():
    """A model with measured data, a staged population and an impulse. Its files are beside it."""
    saved = contin.load(SAMPLES / "format_1_diagram.contin")
    fresh = contin.trace_diagram(contin.load_model(SAMPLES / "format_1_model.toml"))
    assert saved.spectrum == [pytest.approx(fresh.spectrum[0], abs=1e-8)]
    assert saved.orbits_at(6)[0].mean == pytest.approx(fresh.orbits_at(6)[0].mean, rel=1e-8)
    assert saved.graph.number_of_edges() == len(fresh.segments)
    chart = contin.load(SAMPLES / "format_1_chart.contin")
    assert sorted(point.values[0] for point in chart.points) == pytest.approx([42.59597020586, 49.15603194873])
    assert chart.region_at(75, 0.2).outcomes[0].present == ("S", "x1", "x2")


def test_a_sweep_of_format_1_still_resumes(tmp_path):
    (tmp_path / "out.csv").write_bytes(before := (SAMPLES / "format_1_sweep.csv").read_bytes())
    table = contin.sweep(contin.load_model("seasonal_competition"), {"a12": [1, 2, 3]}, out=tmp_path / "out.csv")
    assert table["spectrum_high"].tolist() == pytest.approx([12, 6, 4])
    assert (tmp_path / "out.csv").read_bytes().startswith(before)


def test_a_loaded_diagram_solves_for_orbits(diagram, tmp_path):
    diagram.save(tmp_path / "d.contin")
    orbit = contin.load(tmp_path / "d.contin").orbits_at(4)[0]
    assert orbit(0) == pytest.approx([0.554969141578, 0.655815956279], abs=1e-10)


def test_a_full_disk_leaves_the_old_file_whole(diagram, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "d.contin").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(contin.InputError, match="No space left"):
        diagram.save(tmp_path / "d.contin")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_damaged_and_newer_files(diagram, run, tmp_path):
    path = tmp_path / "d.contin"
    diagram.save(path)
    whole, content = path.read_bytes(), json.loads(zipfile.ZipFile(path).read("result.json"))
    for damaged in (b"", whole[:500], whole[:900] + bytes([whole[900] ^ 1]) + whole[901:]):
        path.write_bytes(damaged)
        assert (run("show", path)[0], "is damaged" in run("show", path)[2]) == (2, True)
    for change, cause in (
        ({"format": 3}, "newer contin"),
        ({"points": [{**content["points"][0], "times": [0, 9]}]}, "times of an orbit"),
    ):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("result.json", json.dumps(content | change))
        with pytest.raises(contin.InputError, match=cause):
            contin.load(path)


def test_tables_and_graphml(diagram, tmp_path):
    both = diagram.to_frame().query("present == 'N1 N2'")
    assert both["mean_N2"].tolist() == pytest.approx(((2 * both["value"] - 2) / 11).tolist(), abs=1e-5)
    assert diagram.to_frame("points").query("kind == 'transcritical'")["value"].tolist() == pytest.approx(
        [0, 1, 12], abs=1e-8
    )
    diagram.save(tmp_path / "graph.graphml")
    graph = networkx.read_graphml(tmp_path / "graph.graphml", node_type=int, force_multigraph=True)
    assert sorted(graph.edges(data="stable")) == sorted(diagram.graph.edges(data="stable"))
    assert csv_text([["=1+1", -1.5, "a"]]) == "'=1+1,-1.5,a\n"


def test_plots_draw_on_the_axes_that_they_are_given(diagram):
    _, axes = plt.subplots(5)
    plots = [
        diagram.plot,
        lambda ax: diagram.plot(ax, band=True),
        diagram.plot_exponents,
        diagram.plot_graph,
        diagram.orbits_at(4)[0].plot,
    ]
    assert [plot(ax) for plot, ax in zip(plots, axes, strict=True)] == list(axes)
    solid = [
        line.get_xdata()[[0, -1]] for line in axes[0].lines if line.get_linestyle() == "-" and line.get_linewidth() > 1
    ]
    assert sorted(map(tuple, solid)) == [pytest.approx(ends, abs=1e-8) for ends in ((-1, 1), (1, 12), (12, 14))]
    assert len(axes[3].patches) == len(diagram.segments)
    plt.close("all")


def test_jupyter_gets_a_table_and_a_figure(diagram):
    for result in (diagram, contin.find_orbits(diagram.model), contin.simulate(diagram.model, [1, 1], 3)):
        assert "<table" in result._repr_html_()
        assert "data:image/png" in result._repr_html_()
