from datetime import date

import numpy as np
import pandas as pd
import pytest

from marketcore.domain.timegrid import TimeGrid

AUTUMN = TimeGrid.for_day(date(2026, 11, 1), "America/New_York", 60, look_ahead_h=2)


@pytest.mark.parametrize(
    ("day", "zone", "start_utc", "hours"),
    [
        ("2026-03-08", "America/New_York", "2026-03-08 05:00", 23),
        ("2026-11-01", "America/New_York", "2026-11-01 04:00", 25),
        ("2020-02-29", "Asia/Kolkata", "2020-02-28 18:30", 24),
        ("2024-03-10", "America/Havana", "2024-03-10 05:00", 23),  # has no midnight
        ("2024-11-03", "America/Havana", "2024-11-03 04:00", 25),  # has two
    ],
)
@pytest.mark.parametrize("step_min", [60, 15])
def test_a_day_is_a_calendar_day(day, zone, start_utc, hours, step_min):
    grid = TimeGrid.for_day(date.fromisoformat(day), zone, step_min, look_ahead_h=2)
    steps = 60 // step_min
    assert grid.start == pd.Timestamp(start_utc, tz="UTC")
    assert (grid.kept, grid.count) == (hours * steps, (hours + 2) * steps)
    assert grid.end - grid.start == pd.Timedelta(hours=hours + 2)
    assert np.flatnonzero(grid.opens_day).tolist() == [0, hours * steps]


def test_the_repeated_hour_is_two_intervals():
    assert AUTUMN.local_starts.hour[:4].tolist() == [0, 1, 1, 2]
    times = ["2026-10-31 23:59-04:00", "2026-11-01 01:30-04:00", "2026-11-01 01:30-05:00"]
    assert AUTUMN.position(pd.to_datetime(times, utc=True)).tolist() == [-1, 1, 2]


def test_the_look_ahead_is_numbered():
    assert AUTUMN.advisory.tolist() == [0] * 25 + [1, 2]
    window = AUTUMN.window(2, 3, 1)
    assert (window.local_starts.hour.tolist(), window.advisory.tolist()) == ([1, 2, 3], [0, 1, 2])


def test_hours_round_up_to_whole_intervals():
    grid = TimeGrid.for_day(date(2026, 6, 11), "UTC", 15)
    assert grid.periods([-3, 0, 0.01, 0.25, 0.26, 2.2, 3 + 1e-12]).tolist() == [0, 0, 1, 1, 2, 9, 12]


@pytest.mark.parametrize("timezone", ["America/New_York", "America/Santiago", "Asia/Kolkata"])
def test_days_and_seasons_open_on_the_markets_clock(timezone):
    grid = TimeGrid.for_day(date(2026, 1, 1), timezone, 60, look_ahead_h=364 * 24 - 1)
    assert grid.opens_day.sum() == 365
    seasons = [str(start)[:16] for start in grid.local_starts[grid.opens_season]]
    assert seasons == [f"2026-{month:02}-01 00:00" for month in (3, 6, 9, 12)]
