from datetime import date

import numpy as np
import pytest

from marketcore import InputError, UsageError, clear_file
from tests.files import opf
from tests.imports.support import by_hour, day_ahead, imported, offered_cost, said
from tests.support import column

FLAT = "share\n" + "1\n" * 24
ONE_DAY = ["day_ahead.look_ahead_h=0"]


def source(folder, case, shape=None):
    (folder / "grid.m").write_text(opf.text(**case))
    if shape:
        (folder / "shape.csv").write_text(shape)
    return {"source": folder / "grid.m", "load_shape": shape and folder / "shape.csv"}


def load_mw(inputs):
    return inputs["forecast"]["mw"].tolist()


def test_the_plain_wave_peaks_at_the_files_own_hour(tmp_path):
    result, inputs = imported(**source(tmp_path, opf.triangle()))
    assert said(result.assumed, "plain wave")
    lmp = by_hour(day_ahead(inputs)["prices"], "bus", "lmp")
    # At 04:00 two thirds of 105 MW fit on the line of 80 MW.
    assert (lmp.iloc[4].tolist(), lmp.iloc[16].tolist()) == ([10, 10, 10], [10, 30, 50])


@pytest.mark.parametrize(("seed", "susceptance"), [(1, "reactance"), (2, "reactance"), (3, "series")])
def test_random_networks_have_the_prices_of_an_independent_power_flow(tmp_path, seed, susceptance):
    case = opf.random_case(seed)
    for cost in case["gencost"]:
        cost[4] = 0
    overrides = [*ONE_DAY, f"network.susceptance={susceptance}"]
    _, inputs = imported(**source(tmp_path, case, FLAT), overrides=overrides)
    lmp = by_hour(day_ahead(inputs)["prices"], "bus", "lmp")
    np.testing.assert_allclose(lmp.iloc[0], opf.optimum(case, susceptance == "series")[2], atol=1e-3)


def test_minimums_corners_and_a_lossy_dc_line_cost_what_clear_finds(tmp_path):
    case = opf.triangle(
        bus=[opf.bus(1), opf.bus(2, gs=4), opf.bus(3, 190), opf.bus(4, 9, kind=4), opf.bus(5, 3)],
        gen=[opf.gen(1, 200, 40), opf.gen(2, 200, 25), opf.gen(3, 50, status=0)],
        gencost=[opf.piecewise((0, 0), (30, 60), (90, 660), (200, 2200))] + [opf.polynomial(30, 70)] * 2,
        dcline=[opf.dcline(1, 3, 5, 20, loss0=1, loss1=0.05)],
    )
    case["branch"].append(opf.branch(3, 5, x=0))
    result, inputs = imported(**source(tmp_path, case, FLAT), overrides=ONE_DAY)
    tables, cleared = day_ahead(inputs), clear_file(tmp_path / "grid.m")
    assert offered_cost(tables) == pytest.approx(24 * cleared.objective)
    lmp = cleared.tables["prices"]["lmp"].dropna()
    np.testing.assert_allclose(by_hour(tables["prices"], "bus", "lmp").iloc[0], lmp, atol=1e-3)
    assert column(tables["flows"], "dcline1")[0] == 20
    assert said(result.not_carried, "Isolated", "'4'")
    assert said(result.not_carried, "out of service", "'gen3'")


def test_a_shape_with_no_dates_follows_the_clock_through_a_25_hour_day(tmp_path):
    shape = "Hour;MW\n" + "".join(f"{hour + 1};{100 + hour}\n" for hour in range(24))
    files = source(tmp_path, opf.triangle(), shape)
    overrides = ["timezone=America/New_York", "day_ahead.look_ahead_h=2"]
    result, inputs = imported(files.pop("source"), "2026-11-01", "2026-11-02", overrides=overrides, **files)
    assert load_mw(inputs) == [100, 101, *range(101, 124), 100, 101]
    assert result.last_day == date(2026, 11, 2)


def test_a_dated_shape_keeps_its_days_and_its_quarter_hours(tmp_path):
    rows = [f"2026-06-11T{n // 4:02}:{n % 4 * 15:02},{0.5 + n % 2 / 10}\n" for n in range(96)]
    files = source(tmp_path, opf.triangle(), "interval_start,share\n" + "".join(rows))
    result, inputs = imported(**files)
    assert (result.first_day, load_mw(inputs)) == (date(2026, 6, 11), [82.5] * 24)
    assert inputs["actual"]["mw"].tolist() == [75, 90] * 48
    with pytest.raises(UsageError, match="covers 2026-06-11 to 2026-06-11"):
        imported(files.pop("source"), "2026-06-12", **files)


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        ("share\n1\n", "24 for each day"),
        ("share\n" + "85\n" * 24, "85 is above 10"),
        ("share,mw\n1,1\n", "one of two columns"),
        ("hour,share\n" + "1,1\n" * 24, "count up by one"),
        ("interval_start,share\n" + "".join(f"2026-06-11T0{h}:00,1\n" for h in (0, 1, 2, 5)), "gap"),
    ],
)
def test_a_wrong_shape_is_refused_with_its_cause(tmp_path, shape, cause):
    with pytest.raises(InputError, match=cause):
        imported(**source(tmp_path, opf.triangle(), shape))
