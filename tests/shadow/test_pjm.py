import pytest

from tests.shadow.examples import PJM, PJM_HOUR, positions
from tests.shadow.folders import changed, dollars, power, recognised, refusal, settle, table

HOUR = "4/3/2026 6:00:00 PM,4/3/2026 2:00:00 PM"


def hourly(*rows):
    return PJM_HOUR | {"rt_prices": table(PJM.format("rt"), *(f"{HOUR},{row}" for row in rows))}


def test_each_five_minute_price_has_its_own_line_on_pjms_clock(tmp_path):
    tables = settle(tmp_path, PJM_HOUR)
    lines = tables["ledger"].query("participant == 'Blue' and charge == 'rt_energy'")
    assert lines["price"].tolist() == list(range(20, 32))
    assert lines["interval_start"].iloc[1].isoformat() == "2026-04-03T14:05:00-04:00"
    assert recognised(tables, "rt_prices") == ["PJM real-time five-minute LMPs", "UTC, interval beginning"]
    assert tables["da_prices"].iloc[:, 2:].to_numpy().tolist() == [["ALDER", 30, 27, 2.5, 0.5]]


def test_a_node_goes_by_number_and_by_name_at_once(tmp_path):
    other = {name: power("901", "2026-04-03T18:00Z", 12, resource="other") for name in ("awards", "meter")}
    files = PJM_HOUR | {f"{name}/other": text for name, text in other.items()}
    assert dollars(settle(tmp_path, files)) == (22 * 30, 306)


def test_a_name_of_several_nodes_needs_the_number(tmp_path):
    files = hourly("901,ALDER,,,GEN,,40,40,0,0,True,1", "903,ALDER,,,LOAD,,40,41,0,1,True,1")
    assert "'ALDER' names several nodes; give one of '901', '903'" in refusal(tmp_path, files)
    assert dollars(settle(tmp_path, files | positions("901", "-04:00"))) == (300, 12 * 40)


def test_only_the_current_row_counts(tmp_path):
    files = hourly("901,ALDER,,,GEN,,45,45,0,0,TRUE,2", "901,ALDER,,,GEN,,99,99,0,0,FALSE,3")
    assert dollars(settle(tmp_path, files)) == (300, 12 * 45)


def test_a_later_download_corrects_an_earlier_one(tmp_path):
    early, late = (
        hourly(f"901,ALDER,,,GEN,,{p},{p},0,0,True,{n}")["rt_prices"] for p, n in ((99, 9), (45, 10))
    )
    files = PJM_HOUR | {"rt_prices": None, "rt_prices/a": late, "rt_prices/b": early}
    assert dollars(settle(tmp_path, files)) == (300, 12 * 45)


def test_an_unverified_feed_has_no_energy_part_and_is_warned_of(tmp_path, caplog):
    header = "datetime_beginning_utc,pnode_name,type,total_lmp_rt,congestion_price_rt,marginal_loss_price_rt"
    files = PJM_HOUR | {
        "rt_prices": None,
        "rt_prices/rt_unverified_hrl_lmps": table(header, "2026-04-03T18:00:00,ALDER,GEN,45,3,-1"),
    }
    tables = settle(tmp_path, files)
    assert (dollars(tables), tables["rt_prices"]["energy"].tolist()) == ((300, 540), [43])
    assert "PJM settles on verified prices" in caplog.text


def test_a_five_minute_file_with_one_time_is_not_taken_for_hourly(tmp_path):
    first = hourly("901,ALDER,,,GEN,,40,40,0,0,True,1")["rt_prices"]
    files = PJM_HOUR | {"rt_prices": None, "rt_prices/rt_fivemin_hrl_lmps": first}
    assert "no price for bus 'ALDER' at 2026-04-03T14:05:00-04:00" in refusal(tmp_path, files)


def test_one_file_may_hold_both_markets(tmp_path):
    both = table("datetime_beginning_ept,pnode_name,total_lmp_rt,total_lmp_da", "4/3/2026 14:00,ALDER,45,30")
    assert dollars(settle(tmp_path, PJM_HOUR | {"da_prices": both, "rt_prices": both})) == (300, 540)


def test_the_repeated_hour_needs_the_utc_column(tmp_path):
    rows = (
        "11/1/2026 6:00:00 AM,11/1/2026 1:00:00 AM,7,40,50",
        "11/1/2026 5:00:00 AM,11/1/2026 1:00:00 AM,7,10,20",
    )
    both = table("datetime_beginning_utc,datetime_beginning_ept,pnode_id,total_lmp_da,total_lmp_rt", *rows)
    start = "2026-11-01T01:00-04:00"
    files = {
        "awards": power(7, start, 1, 2),
        "meter": power(7, start, 2, 5),
        "da_prices": both,
        "rt_prices": both,
    }
    assert dollars(settle(tmp_path, files)) == (10 + 2 * 40, 20 + 3 * 50)
    without = changed(files, "da_prices", "datetime_beginning_utc", "ignored")
    assert "comes twice on the clock; download datetime_beginning_utc too" in refusal(tmp_path, without)


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        (
            "2:05:00 PM",
            "1:05:00 PM",
            "row 3, column datetime_beginning_ept: '4/3/2026 1:05:00 PM' is not the",
        ),
        ("19,21,1,1", "19,21,1,2", "row 3, column total_lmp_rt: 21 is not the sum of its parts, 22;"),
        ("19,21,1,1", "21,21,1,1", "its parts, 23, unless congestion has the opposite sign"),
        ("19,21,1,1", "19,,1,1", "row 3, column total_lmp_rt: needs a value"),
        ("19,21,1,1,True", "19,21,1,1,False", "no price for bus 'ALDER' at 2026-04-03T14:05:00-04:00"),
        ("19,21,1,1,True", "19,21,1,1,Old", "'Old' is none of Y, N, True and False"),
        ("4/3/2026 6:05", "04.03.2026 6:05", "is not written as 06/25/2026 14:00"),
        ("total_lmp_rt", "total", "column total_lmp_rt: is missing from the header"),
        ("voltage", "PNODE ID", "column pnode_id: comes twice in the header"),
    ],
)
def test_a_fault_names_its_cause(tmp_path, old, new, says):
    assert says in refusal(tmp_path, changed(PJM_HOUR, "rt_prices", old, new))


def test_parts_may_be_out_by_their_rounding(tmp_path):
    assert dollars(settle(tmp_path, changed(PJM_HOUR, "rt_prices", "19,21,1,1", "19.02,21,1,1"))) == (
        300,
        306,
    )


def test_a_node_with_only_the_hours_first_price_is_not_taken_for_hourly(tmp_path):
    files = changed(
        changed(PJM_HOUR, "rt_prices", "901,ALDER", "902,BIRCH"),
        "rt_prices",
        "902,BIRCH,,,GEN,,19,20",
        "901,ALDER,,,GEN,,19,20",
    )
    assert "no price for bus 'ALDER' at 2026-04-03T14:05:00-04:00" in refusal(tmp_path, files)
