"""Zones whose clock skips or repeats midnight, or moves by half an hour."""

from datetime import date

import pandas as pd
import pytest

import marketcore
from tests.readers.cases import faults, inputs, mw, series, write


def market(zone):
    return f'name = "small"\ntimezone = "{zone}"\n'


def daily(day, spelling):
    """10 MW on the day before, 20 on the day, and then 30 and 40."""
    days = pd.date_range(pd.Timestamp(day) - pd.Timedelta(days=1), periods=4)
    rows = (f"{each:{spelling}},town,{10 * n}\n" for n, each in enumerate(days, 1))
    return "interval_start,resource,mw\n" + "".join(rows)


@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%d %b %Y", "%Y-%m-%d 00:00:00"])
@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("America/Santiago", date(2026, 9, 6), 23),  # 00:00 is skipped
        ("America/Santiago", date(2026, 4, 4), 25),  # 23:00 comes twice
        ("America/Havana", date(2026, 11, 1), 25),  # 00:00 comes twice
        ("America/Nuuk", date(2026, 3, 28), 23),  # 23:00 is skipped
    ],
)
def test_a_date_names_its_whole_day(tmp_path, zone, day, hours, spelling):
    read = inputs(tmp_path, day, market=market(zone), forecast=daily(day, spelling))
    assert mw(read["forecast"], "town") == [20] * hours + [30] * 12


def test_a_skipped_midnight_among_hours_is_still_refused(tmp_path):
    found = faults(tmp_path, market=market("America/Santiago"), forecast=series(start="2026-09-06T00:00"))
    assert "the clock skips it" in found[0].cause


@pytest.mark.slow
@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [("America/Santiago", date(2026, 9, 6), 23), ("America/Havana", date(2026, 11, 1), 25)],
)
def test_such_a_day_settles(tmp_path, zone, day, hours):
    case, store = write(tmp_path / "case", market=market(zone), forecast=daily(day, "%F")), tmp_path / "store"
    marketcore.run_day(case, day, store=store)
    statements = marketcore.load_table("statements", day, store=store)
    assert statements.query("participant == 'Acme'")["amount"].sum() == 20 * 20 * hours
    assert marketcore.audit_store(store=store).passed


@pytest.mark.parametrize(("day", "hours"), [(date(2026, 10, 4), 23.5), (date(2026, 4, 5), 24.5)])
@pytest.mark.parametrize("named", [True, False])
def test_a_day_with_half_an_hour_is_refused_by_name(tmp_path, day, hours, named):
    files = {"market": market("Australia/Lord_Howe"), "forecast": daily(day, "%F")}
    (fault,) = faults(tmp_path, day if named else None, **files)
    assert f"a clock change in Australia/Lord_Howe gives {day} {hours} hours" in fault.cause
