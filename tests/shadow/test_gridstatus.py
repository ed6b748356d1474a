import io

import pandas as pd
import pytest

from tests.shadow.examples import GRIDSTATUS, GRIDSTATUS_HOUR, SCED_HOUR, frame_row, positions
from tests.shadow.folders import CENTRAL, EASTERN, changed, dollars, recognised, refusal, settle, table

PRICES = ("da_prices", "rt_prices")


def reshaped(change, index=False):
    frames = {name: change(pd.read_csv(io.StringIO(GRIDSTATUS_HOUR[name]))) for name in PRICES}
    return GRIDSTATUS_HOUR | {name: frame.to_csv(index=index) for name, frame in frames.items()}


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.drop(columns=["Energy", "Congestion", "Loss"]).rename(columns={"LMP": "SPP"}),
        lambda frame: frame.rename(columns={"Location": "Location Short Name"}).assign(
            **{"Location Id": 901}
        ),
        lambda frame: frame.assign(Energy=frame["Energy"] - 4, GHG=4),
        lambda frame: frame.drop(columns=["Time", "Market"]),
    ],
    ids=["ERCOT's SPP", "PJM's names", "CAISO's GHG part", "no market"],
)
def test_each_operators_frame(tmp_path, change, index):
    assert dollars(settle(tmp_path, reshaped(change, index))) == (300, 420)


def test_a_frame_saved_as_parquet(tmp_path):
    frame = pd.read_csv(io.StringIO(GRIDSTATUS_HOUR["rt_prices"]), parse_dates=[0, 1, 2])
    files = GRIDSTATUS_HOUR | {"rt_prices": None, "rt_prices.parquet": frame.to_parquet()}
    assert dollars(settle(tmp_path, files)) == (300, 420)


def test_one_frame_may_hold_both_markets(tmp_path):
    both = GRIDSTATUS_HOUR["da_prices"] + GRIDSTATUS_HOUR["rt_prices"].partition("\n")[2]
    tables = settle(tmp_path, GRIDSTATUS_HOUR | dict.fromkeys(PRICES, both))
    assert dollars(tables) == (300, 420)
    assert recognised(tables, "rt_prices")[0] == "gridstatus, REAL_TIME_15_MIN"


def test_a_frame_whose_offsets_were_taken_off_needs_a_clock(tmp_path):
    files = changed(GRIDSTATUS_HOUR, "rt_prices", "-04:00", "")
    assert "rt_prices.csv: has times with no offset" in refusal(tmp_path, files)
    assert dollars(settle(tmp_path, files, EASTERN)) == (300, 420)


def test_nyisos_short_intervals_go_by_their_ends(tmp_path):
    ends = [pd.Timestamp("2026-04-03 14:00") + pd.Timedelta(seconds=s) for s in (72, *range(300, 3601, 300))]
    rows = (
        frame_row(
            (end - pd.Timedelta(minutes=5)).time(), end.time(), "REAL_TIME_5_MIN", f"ALDER,Zone,{p},{p},0,0"
        )
        for end, p in zip(ends, [520] + [20] * 12, strict=True)
    )
    files = GRIDSTATUS_HOUR | {"rt_prices": table(GRIDSTATUS, *rows)}
    assert dollars(settle(tmp_path, files)) == (300, 12 * 20 + 500 * 12 * 72 / 3600)


def test_sced_prices_go_by_the_runs_time(tmp_path):
    runs = pd.read_csv(io.StringIO(SCED_HOUR["rt_prices"]))
    stamp = pd.to_datetime(runs["SCEDTimestamp"]).dt.tz_localize(CENTRAL)
    start = stamp.dt.floor("5min")
    times = {
        "Interval Start": start,
        "Interval End": start + pd.Timedelta(minutes=5),
        "SCED Timestamp": stamp,
    }
    frame = pd.DataFrame(times | {"Market": "REAL_TIME_SCED", "Location": "LZ_WEST", "LMP": runs["LMP"]})
    assert dollars(settle(tmp_path, SCED_HOUR | {"rt_prices": frame.to_csv()})) == (300, 302.40)


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("50,44,5,1", "50,54,5,1", "unless congestion has the opposite sign"),
        ("15_MIN,ALDER,Zone,50", "5_MIN,ALDER,Zone,50", "has several real-time markets"),
        ("REAL_TIME_15_MIN", "FUTURES", "'FUTURES' begins with neither DAY_AHEAD nor REAL_TIME"),
        ("Interval Start", "Begins", "column Interval Start: is missing from the header"),
        ("15:00:00-04:00", "14:45:00-04:00", "is not within an hour of the start"),
    ],
)
def test_a_fault_names_its_cause(tmp_path, old, new, says):
    assert says in refusal(tmp_path, changed(GRIDSTATUS_HOUR, "rt_prices", old, new))


def test_quarters_are_no_day_ahead_prices_even_with_no_market(tmp_path):
    files = reshaped(lambda frame: frame.drop(columns="Market"))
    files |= {"da_prices": files["rt_prices"], **positions("ALDER", "-04:00")}
    assert "day-ahead prices are hourly" in refusal(tmp_path, files)
