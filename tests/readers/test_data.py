"""Measured seasons, and tables as people save them."""

import math
import pickle

import numpy as np
import pytest
from helpers import only
from scipy.interpolate import CubicSpline

import contin

MODEL = 'period = 12\n[equations]\nx = "b - x"\n[coefficients]\nb = { data = "b.csv", column = "growth"%s }\n'
CLEAN = "time,growth\n0,1.5\n3,2.25\n7,-0.5\n10,1\n"
MONTHS = ["Jan", "february", "MAR", "Apr", "May", "June", "Jul", "Aug", "Sept", "Oct", "Nov", "Dec"]


@pytest.fixture
def load(tmp_path):
    def model(table, options=""):
        (tmp_path / "b.csv").write_bytes(table if isinstance(table, bytes) else table.encode())
        (tmp_path / "m.toml").write_text(MODEL % options)
        return contin.load_model(tmp_path / "m.toml")

    return model


def mean(model):
    """That of x' = b - x is that of b."""
    return contin.find_orbits(model, search=0)[0].mean["x"]


SPLINE_MEAN = CubicSpline([0, 3, 7, 10, 12], [1.5, 2.25, -0.5, 1, 1.5], bc_type="periodic").integrate(0, 12) / 12


@pytest.mark.parametrize(
    "table",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r"),
        ("Températures, 2024\r\n\r\n" + CLEAN.replace("\n", "\r\n")).encode("cp1252"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t").replace("-", "−"),
        CLEAN.replace(",", "   "),
        CLEAN.replace("growth\n", "growth\n(months),(1/month)\n# measured in the field\n"),
        CLEAN.replace("growth", '" Growth "').replace("\n3", "\n,\n\n5,NA\n3"),
        'time,growth\n0,"1,5"\n3,"2,25"\n7,"-0,5"\n10,1\n',
        "time,growth\n10,1\n0,1\n3,2.25\n7,-0.5\n12,2\n",
    ],
)
def test_one_table_in_many_forms(load, table):
    assert mean(load(table)) == pytest.approx(SPLINE_MEAN, abs=1e-9)


def test_steps_and_harmonics(load):
    assert mean(load(CLEAN, ', fit = "steps"')) == pytest.approx((3 * 1.5 + 4 * 2.25 - 3 * 0.5 + 2) / 12)
    times = np.array([0.3, 1, 2.5, 3, 4.4, 6])
    model = contin.Model(
        {"x": "b - x"}, {"b": {"times": times, "values": 2 + np.cos(times), "harmonics": 1}}, period="2*pi"
    )
    assert contin.find_orbits(model)[0].initial["x"] == pytest.approx(2.5)


@pytest.mark.parametrize("form", ["{name}", "{y}-{m:02}", "{name} {y}"])
def test_months_of_several_years_are_folded(load, form):
    rows = [
        f"{form.format(name=name, y=y, m=m)},{m + y - 2020}"
        for y in (2019, 2020, 2021)
        for m, name in enumerate(MONTHS, 1)
    ]
    table = "\n".join(["month,growth", *rows])
    assert mean(load(table)) == pytest.approx(6.5)
    orbit = contin.find_orbits(load(table, ', fit = "steps"'))[0]
    assert orbit(1)[0] == pytest.approx(1 + (orbit(0)[0] - 1) / math.e)


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y", "%d %b %Y"])
def test_weekly_dates_over_a_leap_year(load, form):
    days = np.arange("2019-01-03", "2022-01-01", 7, dtype="datetime64[D]").tolist()
    rows = [f"{day:{form}},{math.sin(2 * math.pi * (day.timetuple().tm_yday - 1) / 365.25):.6f}" for day in days]
    w = 2 * math.pi / 12
    orbit = contin.find_orbits(load("\n".join(["date,growth", *rows])))[0]
    assert orbit.initial["x"] == pytest.approx(-w / (1 + w * w), abs=0.01)


def test_a_missing_first_value_is_not_taken_for_the_header(load):
    assert mean(load("month,growth\nJan,NA\nFeb,1\nJun,2\nOct,3\n", ', fit = "steps"')) == pytest.approx(2)


def test_the_mean_of_a_measured_coefficient_can_be_varied():
    season = ([0, 0.2, 0.5, 0.9], [1, 5, 2, 0])
    model = contin.Model({"N1": "N1*(b1 - 2*N1 - N2)", "N2": "N2*(4 - N1 - 6*N2)"}, {"b1": season}, period=1)
    for variant in (model, pickle.loads(pickle.dumps(model)), model.averaged()):
        assert contin.trace_diagram(variant, "mean(b1)", (0.1, 9)).spectrum == [pytest.approx([2 / 3, 8], abs=1e-8)]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (CLEAN.replace("growth", "growht"), "did you mean growht"),
        (CLEAN.replace("2.25", "two"), "line 3, column growth: 'two' is not a number"),
        (CLEAN.replace("2.25", "2,25"), "line 3 has 3 values"),
        ('time,growth\n0,"1,234"\n3,2\n7,3\n', "decimal mark or a thousands separator"),
        ("time,growth\n01/02/2024,1\n05/06/2024,2\n09/10/2024,3\n", "day/month or month/day"),
        ("time,growth\n0,1\n0.3,2\n0.6,3\n", "units of the period"),
        (CLEAN.replace("\n3,", "\n#DIV/0!,"), "line 3, column time: '#DIV/0!' is not a number"),
        ("0,1\n3,2\n7,3\n", "row of column names"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_a_doubtful_table_is_refused(load, table, cause):
    with pytest.raises(contin.InputError, match=cause) as error:
        load(table)
    assert "the coefficient b" in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_model_as_a_word_processor_types_it(tmp_path, encoding):
    text = "[equations]\r\nx = “μ − 2×x”\r\n[parameters]\r\nμ = −3\r\n"
    (tmp_path / "m.toml").write_bytes(text.encode(encoding))
    assert mean(contin.load_model(tmp_path / "m.toml")) == pytest.approx(-1.5)


def test_a_sweep_table_from_a_spreadsheet(tmp_path):
    (tmp_path / "sets.csv").write_bytes("My runs\r\nA12;a21\r\n1,5;2\r\n\r\n3;0,5\r\n".encode("utf-16"))
    table = contin.sweep(contin.load_model("seasonal_competition"), table=tmp_path / "sets.csv")
    assert table[["spectrum_low", "spectrum_high"]].to_numpy() == pytest.approx(np.array([[2, 8], [0.5, 4]]))
    assert only(table.itertuples(), point=1).a12 == 3


EGGS = (np.arange(12) / 12, [0, 0, 2, 20, 60, 80, 80, 60, 30, 5, 0, 0])


def test_a_spline_through_winter_zeros_makes_no_negative_animals():
    equations = {"E": "b*A - 25*E", "A": "20*E - m*A - A^2"}
    model = contin.Model(equations, parameters={"m": 100}, coefficients={"b": EGGS}, period=1)
    assert [orbit.present for orbit in contin.find_orbits(model)] == [()]  # even b = 80 gives 80 × 20 < 25 × 100


def test_a_fourier_fit_that_turns_negative_says_so():
    season = {"times": EGGS[0], "values": EGGS[1], "harmonics": 1}
    with pytest.warns(UserWarning, match="falls to -"):
        contin.Model({"N": "N*(b - N)"}, coefficients={"b": season}, period=1)


def test_weeks_that_drift_through_the_years_count_each_year_once():
    days = np.arange(0, 7 * 365, 7.0)
    model = contin.Model({"x": "r - x"}, {"r": (days, 100 + days / 10)}, period=365)
    season = model._tables["coefficients"]["r"]
    assert season.values[1:-1] == pytest.approx(100 + 36.5 * (3 + np.array(season.phases[1:-1])), abs=0.3)
