from datetime import date, timedelta

import pandas as pd
import pytest

from marketcore.api.auctions import run_auction
from marketcore.errors import InputError, UsageError
from marketcore.readers import open_case, write_case
from tests.readers.cases import assert_same, mw
from tests.support import DAY


@pytest.fixture(scope="module")
def case():
    return open_case(None)


def test_it_uses_every_input_table_and_no_two_units_are_alike(case):
    day = case.day_inputs(date(2026, 4, 21))
    empty = {name for name, table in day.tables.items() if table.empty}
    # Outages and trips come on some days only. Mileage follows its rates, as no award is known ahead.
    for n in range(1, 30):
        if empty != {"mileage"}:
            later = case.day_inputs(day.day + timedelta(n))
            empty = {name for name in empty if later[name].empty}
    assert empty == {"mileage"}
    assert not day["generators"].duplicated(["max_mw", "min_mw", "fuel"]).any()
    assert (case.days, case.cold_starts_freely) == (None, True)


@pytest.mark.parametrize(
    ("day", "hours"),
    [(date(2026, 3, 8), 23), (date(2026, 11, 1), 25), (date(1950, 1, 1), 24), (date(2199, 12, 31), 24)],
)
def test_any_day_has_whole_series(case, day, hours):
    found = case.day_inputs(day)
    for name, rows in (("forecast", hours + 12), ("actual", 4 * hours)):
        assert set(found[name].groupby("resource")["mw"].count()) == {rows}
        assert (found[name]["mw"] >= 0).all()


@pytest.mark.parametrize("day", [DAY, date(2026, 10, 31), date(2026, 12, 31)])
def test_the_look_ahead_agrees_with_the_next_day(case, day):
    today, tomorrow = case.day_inputs(day), case.day_inputs(day + timedelta(1))
    for name in ("forecast", "scheduled", "inflow", "reserve_requirements", "self_schedules"):
        ahead, own = (
            inputs[name][inputs[name]["interval_start"].isin(today.hourly_grid.starts[-12:])].reset_index(
                drop=True
            )
            for inputs in (today, tomorrow)
        )
        pd.testing.assert_frame_equal(ahead, own, check_exact=True)


def test_a_day_is_repeatable_and_unlike_the_next(case):
    today, tomorrow = case.day_inputs(DAY), case.day_inputs(DAY + timedelta(1))
    assert_same(today, open_case(None).day_inputs(DAY))
    assert mw(today["forecast"], "alder_wind") != mw(tomorrow["forecast"], "alder_wind")


def test_actuals_stray_a_little_and_the_sun_keeps_the_market_clock(case):
    day = case.day_inputs(DAY)
    error = sum(mw(day["actual"], "bay_load")) / 4 / sum(mw(day["forecast"], "bay_load")[:24]) - 1
    assert 1e-5 < abs(error) < 0.08
    sun = mw(day["forecast"], "hazel_solar")
    assert sun[:5] + sun[21:24] == [0] * 8
    assert min(sun[8:18]) > 0


def test_its_rights_are_those_that_its_bids_win(case, tmp_path):
    write_case(case, tmp_path, date(2026, 6, 11), 1)
    won = run_auction(tmp_path, afresh=True).ftrs.sort_values("ftr", ignore_index=True)
    pd.testing.assert_frame_equal(won, case.day_inputs(DAY)["ftrs"])


def test_wrong_requests_are_refused(case):
    with pytest.raises(InputError, match="outside the years"):
        case.day_inputs(date.max)
    with pytest.raises(UsageError, match=r"ordc\.sigma_mw"):
        open_case(None, ["ordc.sigma=1"])
