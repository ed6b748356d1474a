from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from marketcore.domain.schema import input_schemas
from marketcore.errors import InputError
from marketcore.readers import open_case
from marketcore.readers.series import MINUTE, Series
from tests.readers.cases import assert_same, faults, inputs, mw, series, write
from tests.support import DAY

NEW_YORK = 'name = "small"\ntimezone = "America/New_York"\n'
NEXT = DAY + timedelta(1)


def test_finer_steps_are_averaged_and_coarser_ones_held(tmp_path):
    day = inputs(
        tmp_path,
        forecast=series(values=[10, 30] * 24, step="30min")
        + series("coal", [1, 2], step="12h", header=False),
        actual=series(values=[0, 30, 60] * 48, step="10min"),
    )
    assert mw(day["forecast"], "town") == [20] * 24
    assert mw(day["forecast"], "coal") == [1] * 12 + [2] * 12
    assert mw(day["actual"], "town") == [10, 50] * 48  # (0 * 10 + 30 * 5) / 15, (30 * 5 + 60 * 10) / 15
    assert mw(day["actual"], "coal") == [1] * 48 + [2] * 48


def test_means_equal_those_taken_minute_by_minute():
    rng = np.random.default_rng(4)
    for _ in range(200):
        step, width, shift = rng.choice([1, 5, 10, 20, 60, 180]), rng.choice([15, 60]), rng.integers(60)
        values = np.where(rng.random(600 // step) < 0.02, np.nan, rng.normal(0, 99, 600 // step))
        by_minute = np.full(720, np.nan)
        by_minute[shift : shift + step * len(values)] = values.repeat(step)
        given = ~np.isnan(values)
        starts = (shift + step * np.flatnonzero(given)) * MINUTE
        found = Series("", starts, starts + step * MINUTE, values[given]).mean(
            np.arange(0, 721, width) * MINUTE
        )
        np.testing.assert_allclose(found, by_minute.reshape(-1, width).mean(axis=1), atol=1e-6)


def test_defaults_follow_the_forecast_at_its_own_step(tmp_path):
    forecast = series(values=[100, 300] * 24, step="30min") + series("coal", header=False)
    day = inputs(tmp_path, overrides=["day_ahead.load_bid_share=0.9"], forecast=forecast)
    assert mw(day["scheduled"], "town") == [180] * 24
    assert mw(day["scheduled"], "coal") == [100] * 24
    assert mw(day["actual"], "town") == [100, 100, 300, 300] * 24


@pytest.mark.parametrize(("hours", "look_ahead_h"), [(24, 0), (29, 5), (60, 12)])
def test_the_look_ahead_ends_with_the_shortest_forecast(tmp_path, hours, look_ahead_h):
    forecast = series(values=[100] * hours) + series("coal", [9] * 60, header=False)
    day = inputs(tmp_path, forecast=forecast, scheduled=series(values=[90] * 24))
    assert day.look_ahead_h == look_ahead_h
    assert mw(day["scheduled"], "town") == [90] * 24 + [100] * look_ahead_h


@pytest.mark.parametrize(("day", "hours"), [(date(2026, 3, 8), 23), (date(2026, 11, 1), 25)])
def test_days_when_the_clock_changes(tmp_path, day, hours):
    hourly = series(values=range(hours), start=pd.Timestamp(day, tz="America/New_York"))
    daily = series("coal", [7, 8, 9], start=day - timedelta(1), step="D", header=False)
    found = inputs(tmp_path, day, market=NEW_YORK, forecast=hourly + daily)
    assert mw(found["forecast"], "town") == list(range(hours))
    assert mw(found["actual"], "coal") == [8] * 4 * hours


def test_a_25_hour_day_with_24_rows_has_a_gap(tmp_path):
    rows = series(start="2026-11-01T00:00").replace("T01:00:00", "T01:00-04:00")
    (fault,) = faults(tmp_path, market=NEW_YORK, forecast=rows)
    assert "from 2026-11-01T01:00-05:00 to 2026-11-01T02:00-05:00" in fault.cause


def test_a_gap_stops_only_the_days_that_meet_it(tmp_path):
    rows = series(values=[100] * 96).replace("2026-06-13T03:00:00,town,100\n", "")
    case = open_case(write(tmp_path, forecast=rows))
    assert case.days == (DAY, date(2026, 6, 14))
    assert case.day_inputs(DAY).look_ahead_h == 12
    for day in (NEXT, date(2026, 6, 13)):
        with pytest.raises(InputError, match=r"row 53.*'town' from 2026-06-13T03:00\+00:00 to 2026-06-13T04"):
            case.day_inputs(day)
    with pytest.raises(InputError, match="outside the data, which covers 2026-06-11 to 2026-06-14"):
        case.day_inputs(date(2026, 6, 15))


def test_sample_days_far_apart_each_run(tmp_path):
    case = open_case(write(tmp_path, forecast=series() + series(start="2026-09-01", header=False)))
    assert [case.day_inputs(day).look_ahead_h for day in (DAY, date(2026, 9, 1))] == [0, 0]


@pytest.mark.parametrize("table", ["forecast", "scheduled", "actual", "meter"])
@pytest.mark.parametrize("part", [{"values": [1] * 23}, {"values": [1] * 23, "start": "2026-06-11T01:00"}])
def test_part_of_a_day_is_never_filled_in(tmp_path, table, part):
    (fault,) = faults(tmp_path, DAY, **{table: series(**part)})
    assert fault.source == f"{table}.csv"
    assert "gap" in fault.cause


def test_a_row_off_the_step_is_refused(tmp_path):
    (fault,) = faults(tmp_path, forecast=series() + "2026-06-11T05:07,town,1\n")
    assert fault.row == 26
    assert "step of 60 minutes" in fault.cause


def test_days_without_actuals_or_meters_fall_back_and_say_so(tmp_path):
    files = {"actual": series(values=[110] * 24), "meter": series(values=[-111] * 24)}
    case = open_case(write(tmp_path, forecast=series(values=[100] * 48), **files))
    first, second = case.day_inputs(DAY), case.day_inputs(NEXT)
    assert (mw(first["actual"], "town"), mw(first["meter"], "town")) == ([110] * 96, [-111] * 96)
    assert (mw(second["actual"], "town"), mw(second["meter"], "town")) == ([100] * 96, [])
    assert ["2026-06-12" in sentence for sentence in case.assumptions] == [True, True]


def test_a_case_with_no_series_covers_any_day_with_typed_tables(tmp_path):
    case = open_case(write(tmp_path, forecast=None))
    day = case.day_inputs(date(1999, 1, 1))
    assert (case.days, day.look_ahead_h) == (None, 12)
    for name, schema in input_schemas().items():
        assert dict(day[name].dtypes) == dict(schema.frame().dtypes)


def test_timed_rows_are_cut_to_the_grid(tmp_path):
    day = inputs(
        tmp_path,
        offers="resource,mw,price,interval_start\ncoal,9,3,2026-06-12\ncoal,9,2,2026-06-11\ncoal,9,1,\n",
        outages="resource,start,end\ncoal,2026-06-01,2026-06-11\ncoal,2026-06-11T22:00,2026-07-01\n",
    )
    assert day["offers"]["price"].tolist() == [1, 2]
    assert day["outages"][["start", "end"]].to_numpy().tolist() == [
        [pd.Timestamp("2026-06-11T22:00Z"), pd.Timestamp("2026-06-12T00:00Z")]
    ]


def test_the_order_of_rows_in_files_changes_nothing(tmp_path):
    header, *rows = (series(values=range(24)) + series("coal", header=False)).splitlines(keepends=True)
    forward = inputs(tmp_path / "a", forecast=header + "".join(rows))
    backward = inputs(
        tmp_path / "b", forecast=header + "".join(rows[::-1]), buses="bus,zone\n7,west\n007,east\n"
    )
    assert_same(forward, backward)
