"""Months, weeks, days and dates in any column. The expected phases are written from the calendar."""

import datetime
import math
import re
import tomllib

import numpy as np
import pytest

import contin
from contin.readers.season import read_season

pytestmark = pytest.mark.filterwarnings("error")
MONTHS = np.arange(1, 13)
DAYS = np.arange("2019-01-01", "2022-01-01", dtype="datetime64[D]").tolist()


@pytest.fixture
def read(tmp_path):
    def season(header, rows, period=1, **keys):
        (tmp_path / "b.csv").write_text("\n".join([header, *map(str, rows)]), "utf-8")
        return read_season({"data": "b.csv", **keys}, period, tmp_path)

    return season


def monthly(form="{m},{m}"):
    return [form.format(m=m) for m in MONTHS]


def wave(phase):
    return np.sin(2 * np.pi * np.asarray(phase))


def assert_monthly(season, offset=0.5):
    assert season.phases == pytest.approx((MONTHS - offset) / 12)
    assert season.values == pytest.approx(MONTHS)


@pytest.mark.parametrize("heading", ["month", "Month", "MON", "month_no", "Month (1-12)", "Monat", "месяц", "月份"])
@pytest.mark.parametrize("period", [1, 52, 365.25])
def test_month_numbers(read, heading, period):
    assert_monthly(read(f"{heading},v", monthly(), period))


@pytest.mark.parametrize(
    ("header", "form", "keys"),
    [
        ("v,month", "{m},{m}", {}),
        ("v,month", "{m},{m}", {"column": "v"}),
        ("site,v,Month,w", "north,{m},{m},0", {"column": "v"}),
        ("site,v,when", "north,{m},2020-{m:02}", {}),
        (",year,month,v", "{m},2020,{m},{m}", {}),
        ("month,v", "2020{m:02},{m}", {}),
        ("v,k", "{m},{m}", {"time": "k", "unit": "month"}),
        ("v,week,month", "{m},1,{m}", {"time": "month"}),
    ],
)
def test_the_time_may_be_anywhere(read, header, form, keys):
    assert_monthly(read(header, monthly(form), **keys))


@pytest.mark.parametrize("period", [1, 12, 365])
@pytest.mark.parametrize("merged", [False, True])
def test_year_and_month(read, period, merged):
    rows = [f"{'' if merged and m > 1 else y},{m},{m + y - 2020}" for y in (2019, 2020, 2021) for m in MONTHS]
    assert_monthly(read("Year,Month,v", rows, period))
    assert_monthly(read("Year,Month,v", rows, period, time=["month", "year"], fit="steps"), offset=1)


@pytest.mark.parametrize("heading", ["week", "WK", "epiweek", "Epi Week", "week of year"])
def test_week_numbers(read, heading):
    weeks = np.arange(1, 53)
    assert read(f"{heading},v", [f"{w},1" for w in weeks]).phases == pytest.approx((weeks - 0.5) / 52)
    with_53 = read(f"{heading},v", [f"W{w:02},1" for w in range(1, 54)])
    assert with_53.phases == pytest.approx([*(7 * weeks - 3.5) / 365, 364.5 / 365])


@pytest.mark.parametrize(
    ("header", "form", "days"),
    [
        ("week", "%G-W%V", 0.6),
        ("when", "%GW%V", 0.6),
        ("iso_year,iso_week", "%G,%V", 0.6),
        ("year,week", "%G,%V", 3.5),
        ("epiweek", "%G%V", 3.5),
        ("week", "%G-%V", 3.5),
    ],
)
def test_weeks_of_several_years(read, header, form, days):
    thursdays = [day for day in DAYS if day.weekday() == 3]
    rows = [f"{day:{form}},{wave((day.timetuple().tm_yday - 0.5) / 365.25):.6f}" for day in thursdays]
    season = read(header + ",v", rows)
    assert len(season.phases) == 52
    assert season.values == pytest.approx(wave(season.phases), abs=2 * math.pi * days / 365)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("year,month,day", "{0:%Y,%m,%d}"),
        ("Day,Month,Year", "{0:%d,%b,%Y}"),
        ("YEAR,DOY", "{0:%Y,%j}"),
        ("julian day,yr", "{0:%j,%Y}"),
        ("site,weekday,sampling date", "a,{0:%a,%d.%m.%Y}"),
        ("date", "{0:%Y%m%d}"),
        ("Date", "{1}"),
    ],
)
def test_days_over_a_leap_year(read, header, form):
    origin = datetime.date(1899, 12, 30)
    days = [day for day in DAYS if (day.month, day.day) != (2, 29)]
    rows = [f"{form.format(day, (day - origin).days)},{k % 365}" for k, day in enumerate(days)]
    season = read(header + ",v", rows, column="v")
    assert season.phases == pytest.approx(np.arange(365) / 365)
    assert season.values == pytest.approx(np.arange(365))


def test_days_without_a_year(read):
    for first, count in ((0, 365), (1, 365), (1, 366)):
        rows = [f"{first + d},1" for d in range(count)]
        assert read("DOY,v", rows).phases == pytest.approx(np.arange(count) / count)


def test_serial_dates_are_not_days_of_the_model(read):
    season = read("date,v", ["43831,1", "43922,2", "44013,3", "44105.5,4"], 365)
    assert season.phases == pytest.approx(np.array([0, 90, 181, 273.5]) / 365)


@pytest.mark.parametrize(
    ("heading", "times", "period"),
    [("month", range(12), 12), ("day", range(365), 365), ("day", range(1, 8), 7), ("week", range(52), 52)],
)
def test_numbers_in_the_units_of_the_model_stay_so(read, heading, times, period):
    season = read(f"{heading},v", [f"{t},{t % period}" for t in times], period)
    assert np.array(season.phases) * period == pytest.approx(season.values)


@pytest.mark.parametrize(
    ("header", "form"), [("month,v", "{m},{m}"), ("month,year,v", "{m},2020,{m}"), ("id,month,v", "{m},{m},{m}")]
)
def test_a_heading_that_disagrees_gives_a_warning_whose_advice_works(read, header, form):
    with pytest.warns(UserWarning, match="To follow the headings") as caught:
        kept = read(header, monthly(form), 12, column="v")
    assert kept.values == (12, *range(1, 12))
    other, same = (
        tomllib.loads(f"keys = {{{keys}}}")["keys"] for keys in re.findall("write ([^;]*)", str(caught[0].message))
    )
    assert_monthly(read(header, monthly(form), 12, column="v", **other))
    assert read(header, monthly(form), 12, column="v", **same) == kept


def test_an_absurd_plain_reading_gives_way_with_a_warning(read):
    with pytest.warns(UserWarning, match="by the calendar"):
        assert_monthly(read("month,v", monthly(), 365, fit="steps"), offset=1)
    with pytest.warns(UserWarning, match="by the calendar"):
        assert_monthly(
            read("year,month,v", [f"{y},{m},{m}" for y in range(2000, 2012) for m in MONTHS], 12, column="v")
        )


def test_what_is_assumed_is_said(read):
    with pytest.warns(UserWarning, match="elapsed"):
        assert_monthly(read("month,v", [f"{m - 1},{m}" for m in MONTHS]), offset=1)
    with pytest.warns(UserWarning, match='unit = "serial"'):
        read("t,v", ["43831,1", "43922,2", "44013,3", "44105,4"])


@pytest.mark.parametrize("first", ["NA,Nov\nNA,Dec\nNA,Jan", ",Jan", "-,\n,Jan"])
def test_a_missing_value_before_its_time_is_not_the_header(read, first):
    assert read("v,month", [first, "1,Feb", "2,Jun", "3,Oct"], column="v").values == (1, 2, 3)


def test_months_counted_on(read):
    assert_monthly(read("month,v", [f"{k + 1},{k % 12 + 1}" for k in range(36)], unit="month"))


@pytest.mark.parametrize(
    ("header", "rows", "keys", "cause"),
    [
        ("month,v", [*monthly(), "13,1"], {}, "line 14, column month: a year has no month 13"),
        ("year,doy,v", ["2019,1,1", "2019,366,1"], {}, "line 3: 2019-366 is not in the calendar"),
        ("year,month,day,v", ["2019,2,29,1"], {}, "line 2: 2019-2-29 is not in the calendar"),
        ("week,v", ["2019-W01,1", "2019-W53,1"], {}, "line 3: 2019 has no ISO week 53"),
        ("year,month,v", ["2019,1,1", "2019,,1"], {}, "line 3 has a value but no time"),
        ("year,month,week,v", monthly("2020,{m},1,1"), {}, 'month or week; say which, as in time = "week"'),
        ("v,onset date,report date", monthly("1,2020-{m},2021-{m}"), {}, "onset date or report date"),
        ("month,v", monthly(), {"time": "mnoth"}, "did you mean month"),
        ("month,v", monthly(), {"unit": "moon"}, "unit must be one of"),
        ("a,b,v", monthly("1,{m},1"), {"time": ["a", "b"]}, "must be headed"),
        ("v,k", monthly(), {"column": "v"}, "name the time column"),
    ],
)
def test_a_doubtful_time_is_refused(read, header, rows, keys, cause):
    with pytest.raises(contin.InputError, match=cause):
        read(header, rows, **keys)
