import io
from datetime import date

import openpyxl
import pytest

from tests.shadow.examples import ERCOT_DA, ERCOT_HOUR, ERCOT_RT, SCED, SCED_HOUR
from tests.shadow.folders import changed, dollars, power, refusal, settle, table

YEAR_DA = "Delivery Date,Hour Ending,Repeated Hour Flag,Settlement Point,Settlement Point Price"
YEAR_RT = "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,Settlement Point Name,"
YEAR_RT += "Settlement Point Type,Settlement Point Price"


def hours(day, start, *labels, yearly=False):
    """In the n-th hour, from 1: n MW are sold at $10 n, and 4 MW more are made at $n q in quarter q."""
    da, rt = [], []
    for n, (hour, flag) in enumerate(labels, 1):
        da.append(f"{day},{hour:02}:00," + (f"{flag},HB,{10 * n}" if yearly else f"HB,{10 * n},{flag}"))
        for q in (1, 2, 3, 4):
            rt.append(f"{day},{hour},{q}," + (f"{flag},HB,HU,{n * q}" if yearly else f"HB,HU,{n * q},{flag}"))
    sold = range(1, len(labels) + 1)
    return {
        "awards": power("HB", start, *sold),
        "meter": power("HB", start, *(n + 4 for n in sold)),
        "da_prices": table(YEAR_DA if yearly else ERCOT_DA, *reversed(da)),
        "rt_prices": table(YEAR_RT if yearly else ERCOT_RT, *reversed(rt)),
    }


@pytest.mark.parametrize("yearly", [False, True])
@pytest.mark.parametrize(
    ("day", "start", "labels"),
    [
        ("04/03/2026", "2026-04-03T22:00-05:00", [(23, "N"), (24, "N")]),
        ("03/08/2026", "2026-03-08T01:00-06:00", [(2, "N"), (4, "N")]),
        ("11/01/2026", "2026-11-01T01:00-05:00", [(2, "N"), (2, "Y")]),
        ("2026-11-01", "2026-11-01T01:00-06:00", [(2, "true"), (3, "false")]),
    ],
)
def test_hours_go_by_their_end_and_the_flag(tmp_path, day, start, labels, yearly):
    files = hours(day, start, *labels, yearly=yearly)
    assert dollars(settle(tmp_path, files)) == (1 * 10 + 2 * 20, (1 + 2 + 3 + 4) * (1 + 2))


def test_a_workbook_has_a_sheet_for_each_month(tmp_path, caplog):
    book = openpyxl.Workbook()  # its first sheet stays blank
    for month, row in (
        ("Mar", [date(2026, 3, 31), "24:00", "N", "HB", 10.5]),
        ("Apr", ["04/01/2026", 1, "N", "HB", 20]),
    ):
        sheet = book.create_sheet(month)
        sheet.append(YEAR_DA.split(","))
        sheet.append(row)
    book.save(saved := io.BytesIO())
    start = "2026-03-31T23:00-05:00"
    files = {
        "awards": power("HB", start, 2, 3),
        "meter": power("HB", start, 2, 3),
        "da_prices.xlsx": saved.getvalue(),
        "rt_prices": table("interval_start,bus,lmp", "2026-04-01T04:00Z,HB,1", "2026-04-01T05:00Z,HB,1"),
    }
    assert dollars(settle(tmp_path, files)) == (21 + 60, 0)
    assert "da_prices.xlsx[Sheet] is not read" in caplog.text
    assert "da_prices.xlsx: is damaged" in refusal(tmp_path, {"da_prices.xlsx": saved.getvalue()[:-99]})


def test_a_load_zone_has_two_prices(tmp_path, caplog):
    assert dollars(settle(tmp_path / "one", ERCOT_HOUR)) == (300, 270)
    assert "which is the bus LZ_WEST_EW" in caplog.text
    # As ERCOT does it: 10 MW bought are sold back at the mean of $22.50, and 22 MW drawn cost $42.50.
    start = "2026-04-03T14:00-05:00"
    files = ERCOT_HOUR | {
        "awards": power("LZ_WEST", start, -10),
        "meter": power("LZ_WEST", start, 0),
        "meter/load": power("LZ_WEST_EW", start, -22, resource="load"),
    }
    assert dollars(settle(tmp_path / "two", files)) == (-300, 225 - 935)


@pytest.mark.parametrize(
    ("name", "old", "new", "says"),
    [
        ("da_prices", "14:00", "00:00", "column HourEnding: '00:00' is not one of 1 to 24"),
        ("da_prices", "14:00", "25:00", "'25:00' is not one of 1 to 24"),
        ("da_prices", "14:00", "14:30", "'14:30' is not one of 1 to 24"),
        ("da_prices", "04/03/2026,14:00", "03/08/2026,03:00", "the clock of America/Chicago skips"),
        ("da_prices", "04/03/2026,14", "04/03/2026 05:00,14", "has a time of day"),
        ("da_prices", "99,N", "99,Y", "'Y' marks the repeated hour, but the clock does not repeat this one"),
        ("rt_prices", "15,4,", "15,5,", "column DeliveryInterval: '5' is not one of 1 to 4"),
        ("rt_prices", "DeliveryInterval", "Quarter", "column Delivery Interval: is missing"),
        (
            "rt_prices",
            "SettlementPointType",
            "Kind",
            "has a price of 21 at 2026-04-03T14:00:00-05:00, but already",
        ),
    ],
)
def test_a_fault_names_its_cause(tmp_path, name, old, new, says):
    assert says in refusal(tmp_path, changed(ERCOT_HOUR, name, old, new))


def test_the_repeated_hour_needs_its_flag(tmp_path):
    files = hours("11/01/2026", "2026-11-01T01:00-05:00", (2, "N"), (2, "Y"))
    assert "no DSTFlag or Repeated Hour Flag" in refusal(
        tmp_path, changed(files, "da_prices", "DSTFlag", "x")
    )


def test_each_sced_run_may_have_a_file_of_its_own(tmp_path, caplog):
    runs = {
        f"rt_prices/{99 - n}": table(SCED, row)
        for n, row in enumerate(SCED_HOUR["rt_prices"].split("\n")[1:-1])
    }
    assert dollars(settle(tmp_path, SCED_HOUR | {"rt_prices": None} | runs)) == (300, 302.40)
    assert "SCED LMPs lack their adders" in caplog.text
    assert "longer than usual" not in caplog.text
    (tmp_path / "rt_prices/95.csv").unlink()
    assert dollars(settle(tmp_path, {})) == (300, 302.40)
    assert "Is a dispatch missing?" in caplog.text
    (tmp_path / "rt_prices/94.csv").unlink()
    assert "no price for bus 'LZ_WEST' at 2026-04-03T14:15:18-05:00" in refusal(tmp_path, {})


def test_an_hours_first_seconds_need_the_run_before(tmp_path):
    files = changed(SCED_HOUR, "rt_prices", "04/03/2026 13:55:18,N,LZ_WEST,120\n", "")
    assert "no price for bus 'LZ_WEST' at 2026-04-03T14:00:00-05:00" in refusal(tmp_path, files)


def test_sced_runs_in_the_repeated_hour(tmp_path):
    runs = [
        f"11/01/2026 01:{m:02}:00,{flag},HB,{p}"
        for flag, p in (("Y", 50), ("N", 10))
        for m in range(0, 60, 5)
    ]
    files = hours("11/01/2026", "2026-11-01T01:00-05:00", (2, "N"), (2, "Y"))
    files |= {"meter": power("HB", "2026-11-01T01:00-05:00", 13, 26), "rt_prices": table(SCED, *runs)}
    assert dollars(settle(tmp_path, files)) == (50, 12 * 10 + 24 * 50)
