from datetime import date, timedelta

import pytest

from marketcore.errors import InputError, UsageError
from marketcore.readers import open_case, validate_case, write_case
from tests.readers.cases import assert_same, series, write
from tests.support import DAY


def assert_round_trip(case, folder, first_day, days):
    write_case(case, folder, first_day, days)
    copy = validate_case(folder)
    for day in (first_day + timedelta(n) for n in range(days)):
        assert_same(case.day_inputs(day), copy.day_inputs(day))


@pytest.mark.parametrize("first_day", [date(2026, 3, 7), date(2026, 10, 31)])
def test_the_built_in_market_reads_back_equal_across_a_clock_change(tmp_path, first_day):
    assert_round_trip(open_case(None), tmp_path / "new" / "case", first_day, 3)


def test_awkward_names_numbers_and_outages_read_back_equal(tmp_path):
    source = write(
        tmp_path / "source",
        loads='load,bus,participant\ntown,7,"Smith, ""Jones"" & Søn"\n',
        offers="resource,mw,price\ncoal,100,0.1234567890123456\ncoal,100,1.250\n",
        forecast=series(values=[n / 7 for n in range(216)], step="20min"),
        outages="resource,start,end\ncoal,2026-06-01,2026-07-01\ncoal,2026-06-12T03:00,2026-06-12T05:00\n"
        "coal,2026-06-12T05:00,2026-06-12T12:00\ncoal,2026-06-12T12:00,2026-06-13T15:00\n",
    )
    assert_round_trip(open_case(source), tmp_path / "copy", DAY, 3)


def test_series_that_equal_their_default_are_left_out(tmp_path):
    write_case(open_case(write(tmp_path / "a"), ["day_ahead.load_bid_share=0.97"]), tmp_path / "b", DAY, 1)
    assert sorted(p.name for p in (tmp_path / "b").iterdir()) == sorted(
        p.name for p in (tmp_path / "a").iterdir()
    )


def test_nothing_is_overwritten_or_half_written(tmp_path):
    case = open_case(write(tmp_path / "a"))
    before = {path: path.read_bytes() for path in (tmp_path / "a").iterdir()}
    with pytest.raises(UsageError, match="not empty"):
        write_case(open_case(None), tmp_path / "a", DAY, 1)
    assert {path: path.read_bytes() for path in (tmp_path / "a").iterdir()} == before
    with pytest.raises(InputError, match="outside the data"):
        write_case(case, tmp_path / "b", DAY, 2)
    assert not (tmp_path / "b").exists()
