import pytest

from tests.shadow.examples import NYISO, NYISO_HOUR, positions
from tests.shadow.folders import changed, dollars, power, recognised, refusal, settle, table

AUTUMN = "2026-11-01T01:00-04:00"


def prices(day, *rows, header=NYISO):
    return table(header, *(f"{day} {stamp},N.Y.C.,61761,{price},0,0" for stamp, price in rows))


def without(files, *starts):
    lines = files["rt_prices"].splitlines()
    return files | {"rt_prices": table(*(line for line in lines if not line.startswith(starts)))}


def test_congestion_has_the_opposite_sign(tmp_path):
    files = changed(NYISO_HOUR, "da_prices", "30,2,-5", "125.15,7.88,-26.64")
    tables = settle(tmp_path, changed(files, "da_prices", 'Congestion ($/MWHr)"', 'Congestion ($/MWH"'))
    assert tables["da_prices"].iloc[0, 3:].tolist() == [125.15, 90.63, 26.64, 7.88]
    assert dollars(tables) == (1251.50, 306)
    assert recognised(tables, "rt_prices") == [
        "NYISO real-time dispatch LBMPs",
        "America/New_York, interval ending",
    ]


def test_a_node_goes_by_its_ptid(tmp_path):
    assert dollars(settle(tmp_path, NYISO_HOUR | positions("61761", "-04:00"))) == (300, 306)


def test_a_short_interval_is_paid_for_its_seconds(tmp_path):
    extra = '"04/03/2026 14:01:12","N.Y.C.",61761,520,1,0\n"04/03/2026 14:05:00","N.Y.C."'
    tables = settle(tmp_path, changed(NYISO_HOUR, "rt_prices", '"04/03/2026 14:05:00","N.Y.C."', extra))
    assert dollars(tables) == (300, 306 + (520 - 20) * 12 * 72 / 3600)


def test_a_ten_minute_interval_is_paid_and_pointed_out(tmp_path, caplog):
    assert dollars(settle(tmp_path, without(NYISO_HOUR, '"04/03/2026 14:05'))) == (300, 306 - 20 + 21)
    assert "holds from 2026-04-03T14:00-04:00 to 2026-04-03T14:10-04:00" in caplog.text


@pytest.mark.parametrize(
    "lost",
    [
        ['"04/03/2026 14:05:00","N.Y.C."'],  # other nodes show that there was a dispatch
        ['"04/03/2026 14:05', '"04/03/2026 14:10'],  # as the advisory quarters at the end of today's file
    ],
)
def test_a_gap_is_not_filled(tmp_path, lost):
    assert "no price for bus 'N.Y.C.' at 2026-04-03T14:00:00-04:00" in refusal(
        tmp_path, without(NYISO_HOUR, *lost)
    )


def test_the_days_last_interval_is_stamped_with_the_next_date(tmp_path):
    stamps = [(f"23:{minute:02}:00", 10) for minute in range(5, 60, 5)]
    files = {
        "awards": power("N.Y.C.", "2026-04-03T23:00-04:00"),
        "meter": power("N.Y.C.", "2026-04-03T23:00-04:00", 12),
        "da_prices": NYISO,
        "rt_prices": prices("04/03/2026", *stamps) + "04/04/2026 00:00:00,N.Y.C.,61761,70,0,0\n",
    }
    assert dollars(settle(tmp_path, files)) == (0, 11 * 10 + 70)


def autumn(*hours):
    """1 and 2 MW are sold in the two passes, and 13 and 26 MW are made. Each dispatch ends as stamped."""
    first = [(f"01:{minute:02}:00", 10) for minute in range(5, 60, 5)]
    second = [(f"01:{minute:02}:00", 50) for minute in range(5, 60, 5)]
    stamps = [("01:00:00", 999), *first, ("01:00:00", 10), ("01:02:30", 70), *second, ("02:00:00", 50)]
    return {
        "awards": power("N.Y.C.", AUTUMN, 1, 2),
        "meter": power("N.Y.C.", AUTUMN, 13, 26),
        "da_prices": prices("11/01/2026", *hours),
        "rt_prices": prices("11/01/2026", *stamps),
    }


def test_the_repeated_hour_goes_by_the_order_of_rows(tmp_path):
    tables = settle(tmp_path, autumn(("00:00", 9), ("01:00", 20), ("01:00", 40), ("02:00", 9)))
    # 01:02:30 comes once, in the second pass: 24 MW for 150 s are 1 MWh, at $70 in place of $50.
    assert dollars(tables) == (20 + 2 * 40, 12 * 10 + 24 * 50 + 20)


@pytest.mark.parametrize("stamps", [["00:00", "01:00", "02:00"], ["02:00", "01:00", "01:00", "00:00"]])
def test_an_order_that_does_not_show_the_passes_is_refused(tmp_path, stamps):
    assert "add a Time Zone column" in refusal(tmp_path, autumn(*((stamp, 20) for stamp in stamps)))


def test_a_time_zone_column_needs_no_order(tmp_path):
    header = NYISO.replace(",", ",Time Zone,", 1)
    files = autumn() | {
        "da_prices": prices("11/01/2026", ("01:00,EST", 40), ("01:00,EDT", 20), header=header)
    }
    assert dollars(settle(tmp_path, files))[0] == 20 + 2 * 40
    wrong = changed(files, "da_prices", "01:00,EST", "00:00,EST")
    assert "'EST' is not the zone of New York's clock at this time" in refusal(tmp_path, wrong)


def test_the_interval_that_ends_as_the_clock_goes_forward(tmp_path):
    start = "2026-03-08T01:00-05:00"
    files = {
        "awards": power("N.Y.C.", start, 1),
        "meter": power("N.Y.C.", start, 13),
        "da_prices": prices("03/08/2026", ("01:00", 20), ("03:00", 99)),
        "rt_prices": prices(
            "03/08/2026", *((f"01:{m:02}:00", 10) for m in range(5, 60, 5)), ("03:00:00", 70)
        ),
    }
    assert dollars(settle(tmp_path, files)) == (20, 11 * 10 + 70)
    assert "America/New_York skips" in refusal(tmp_path, changed(files, "da_prices", "03:00", "02:00"))


def test_only_its_name_tells_an_hourly_files_market(tmp_path):
    hourly = prices("04/03/2026", ("14:00", 45))
    tables = settle(tmp_path / "renamed", NYISO_HOUR | {"rt_prices": hourly})
    assert (dollars(tables), recognised(tables, "rt_prices")[0]) == (
        (300, 540),
        "NYISO hourly LBMPs, market not stated",
    )
    files = NYISO_HOUR | {"rt_prices": None}
    assert dollars(settle(tmp_path / "right", files | {"rt_prices/20260403rtlbmp_zone": hourly})) == (
        300,
        540,
    )
    says = refusal(tmp_path / "wrong", files | {"rt_prices/20260403damlbmp_zone": hourly})
    assert "holds day-ahead prices, going by the 'damlbmp' in its name" in says
