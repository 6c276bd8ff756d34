"""Dates, times of day and units in cells give each sample its right time."""

import numpy as np
import pandas as pd
import pytest

from dask_mra import InputError, Observations, ResultWarning
from dask_mra.readers.text.dates import day_number
from dask_mra.readers.traces import open_traces

pytestmark = pytest.mark.filterwarnings("error")

VALUES = np.round(np.random.default_rng(0).normal(size=300), 3)
NIGHT = pd.date_range("2024-12-31 23:58", periods=300, freq="min")
PAUSED = NIGHT[:200].append(NIGHT[200:] + pd.Timedelta(days=1))
DAYS = pd.date_range("1999-11-03", periods=310).delete(slice(100, 110))


@pytest.fixture
def read(tmp_path):
    def read(times, header="time,v", values=VALUES, mark=".", **options):
        separator = next((each for each in ";\t," if each in header), " ")
        rows = (
            f"{time}{separator}{str(v).replace('.', mark)}" for time, v in zip(times, values, strict=True)
        )
        (tmp_path / "a.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
        (trace,) = open_traces(tmp_path / "a.csv", **options)
        return trace

    return read


def check(trace, spacing, units, gap=(0, 0)):
    assert (trace.spacing, trace.x_units) == (spacing and pytest.approx(spacing, rel=1e-5), units)
    np.testing.assert_array_equal(trace.cut(0, trace.length)(), np.insert(VALUES, gap[0], [np.nan] * gap[1]))


@pytest.mark.parametrize(
    ("form", "header", "mark"),
    [
        ("%d.%m.%Y %H:%M:%S", "Zeit;U", ","),
        ("%d.%m.%y;%H:%M", "Datum;Uhrzeit;U", ","),
        ("%m/%d/%Y %I:%M:%S %p", "time,v", "."),
        ("%d/%m/%Y %H:%M", "time\tv", ","),
        ("%Y-%m-%d,%H:%M:%S", "Date,Time,v", "."),
        ("%H:%M:%S,%Y/%m/%d", "Time,Date,v", "."),
        ("%m/%d/%y %I:%M:%S %p", "date time half v", "."),
        ("%d-%b-%Y %H:%M:%S.%f", "time,v", "."),
        ('"%B %d, %Y %H:%M:%S"', "time,v", "."),
        ("%a %b %d %H:%M:%S %Y", "time,v", "."),
        ("[%H:%M:%S.000 %d/%m/%Y]", "time,v", "."),
        ("%Y-%m-%d %H:%M:%S UTC", "time,v", "."),
        ("%Y-%m-%dT%H:%M:%SZ", "time;v", ","),
    ],
)
def test_a_days_pause_after_midnight_is_a_gap(read, form, header, mark):
    with pytest.warns(ResultWarning, match="skip 1,440 samples in 1 gap"):
        check(read(PAUSED.strftime(form), header, mark=mark), 60, "s", (200, 1440))


@pytest.mark.parametrize(
    ("times", "spacing"),
    [
        (NIGHT.strftime("%H:%M:%S"), 60),
        (NIGHT.strftime("%I:%M %p"), 60),
        (NIGHT - NIGHT[0] + pd.Timedelta(hours=23), 60),
        (pd.date_range("2024-01-01 10:59", periods=300, freq="s").strftime("%M:%S.0"), 1),
        (pd.date_range("2024-03-31", periods=300, freq="min", tz="CET").strftime("%d.%m.%Y %H:%M %z"), 60),
    ],
    ids=["24 hours", "12 hours", "timedelta", "minutes", "summer time"],
)
def test_a_clock_that_turns_goes_on(read, times, spacing):
    check(read(times, "time;v", mark=","), spacing, "s")


@pytest.mark.parametrize(("form", "chosen"), [("%d/%m/%Y", "day before"), ("%m/%d/%Y", "month before")])
def test_doubt_about_day_and_month_is_told(read, form, chosen):
    times = pd.date_range("2024-03-03 22:00", periods=300, freq="min")
    with pytest.warns(ResultWarning, match=f"in doubt.*{chosen}"):
        check(read(times.strftime(f"{form} %H:%M:%S")), 60, "s")


def test_a_late_date_settles_the_order(read, monkeypatch):
    monkeypatch.setattr("dask_mra.readers.text.lines.MOST_SNIFFED", 100)
    check(read(pd.date_range("2024-03-01", periods=300, freq="h").strftime("%m/%d/%Y %H:%M")), 3600, "s")


def test_dates_that_cannot_be_read_are_told_of(read):
    with pytest.warns(ResultWarning, match="dates of .* cannot be read"):
        check(read(NIGHT.strftime("day %j %H:%M:%S")), 60, "s")
    with pytest.raises(InputError, match="line 301 "):
        read([*NIGHT[:-1].strftime("%d.%m.%Y %H:%M"), "32.01.2025 04:57"])


@pytest.mark.parametrize(
    "times",
    [*(DAYS.strftime(form) for form in ("%Y-%m-%d", "%m/%d/%Y", "%Y%m%d")), (DAYS - DAYS[0]).days + 36467],
)
def test_days_alone_keep_their_gaps(read, times):
    with pytest.warns(ResultWarning, match="skip 10 samples"):
        check(read(times, "Date,v"), 1, "days", (100, 10))


def test_a_first_day_without_a_value_is_a_missing_sample_and_a_date_above_the_header_is_not(read):
    days = pd.date_range("2020-01-01", periods=301).date
    check(read(days, "Date,v", ["", *VALUES]), 1, "days", (0, 1))
    check(read(days[1:], "Station,Berlin\n2021-05-04,\nDate,v"), 1, "days")


def test_working_days_and_dates_that_only_label_are_read_as_they_stand(read):
    with pytest.warns(ResultWarning, match="as they stand"):
        check(read(pd.bdate_range("2020-01-01", periods=300).date, "Date,v"), None, "")
    check(read([f"2024-03-15,{i / 4}" for i in range(300)], "Date,t (ms),v"), 0.25, "ms")


def test_serial_dates_are_days(read):
    serial = np.round(45366.4 + np.arange(300) / 86400, 9)
    check(read(serial, "Date,v"), 1 / 86400, "days")
    with pytest.warns(ResultWarning, match="serial dates"):
        check(read(serial), 1 / 86400, "days")
    check(read(45366 + np.arange(300) / 1000), 0.001, "")


@pytest.mark.parametrize(
    ("times", "header", "mark", "units"),
    [
        ([f"{i * 5} ms" for i in range(300)], "time,v", ".", "ms"),
        ([f"{i * 5}ms" if i < 280 else f"{i / 200}s" for i in range(300)], "when;v", ",", "ms"),
        ([f"{i * 5} nm" for i in range(300)], "wavelength,v", ".", "nm"),
    ],
)
def test_positions_with_their_unit(read, times, header, mark, units):
    check(read(times, header, mark=mark), 5, units)


def test_values_with_their_unit(read):
    trace = read(np.arange(300) / 4, "time (s),v", [f"{v} µV" for v in VALUES])
    check(trace, 0.25, "s")
    assert trace.units == "µV"
    with pytest.warns(ResultWarning, match="column 1 .* passed over"):
        read([f"{v} mV" for v in VALUES], "u,v")


def test_units_in_the_margins_of_rows(tmp_path):
    rows, path = VALUES.reshape(-1, 15), tmp_path / "a.csv"
    table = pd.DataFrame(rows, columns=[f"{i / 2} ms" for i in range(15)])
    for frame, options in ((table, {"index": False}), (table.T, {})):
        frame.to_csv(path, sep=";", decimal=",", **options)
        grid = Observations(path, transpose=not options).grid
        assert (grid.points, grid.spacing, grid.x_units) == (15, 0.5, "ms")


@pytest.mark.parametrize("unit", ["mV", "ms"])
def test_values_with_a_unit_at_either_end_of_rows_are_never_dropped_in_silence(tmp_path, unit):
    table, path = pd.DataFrame(VALUES.reshape(-1, 15)), tmp_path / "a.csv"
    measured = [f"{v} {unit}" for v in VALUES[:20]]
    table.set_axis(measured).to_csv(path, header=False)
    with pytest.raises(InputError, match="may be an index or may be data"):
        Observations(path)
    table.assign(last=measured).to_csv(path, header=False, index=False)
    with pytest.warns(ResultWarning, match="column 16 .* left out"):
        Observations(path)


@pytest.mark.parametrize("text", ["15. März 2024", "Fr., 15.3.24", "15 mars 2024", "2024-Mar-15", "3/15/24"])
def test_a_date_in_other_spellings(text):
    assert day_number(text, day_first=False) == pd.Timestamp("2024-03-15").toordinal()
