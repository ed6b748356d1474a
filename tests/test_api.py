import re
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pytest

import marketcore
from tests.surface import pinned, surface


def test_the_public_names_are_those_that_the_manual_lists():
    manual = (Path(__file__).parents[1] / "docs" / "usage.md").read_text().partition("## Python")[2]
    for name in marketcore.__all__:
        assert getattr(marketcore, name).__name__ == name
        assert re.search(rf"`{name}\b", manual)
    with pytest.raises(AttributeError):
        _ = marketcore.open_store


def test_a_day_of_25_hours_comes_back_as_frames_on_the_markets_clock(case, tmp_path):
    hours = pd.date_range("2026-11-01", periods=25, freq="h", tz="America/New_York")
    rows = [f"{hour.isoformat()},town,80" for hour in hours]
    (case / "forecast.csv").write_text("\n".join(["interval_start,resource,mw", *rows]))
    steps, store = [], tmp_path / "store"
    result = marketcore.run_day(case, hours[0], store=store, progress=lambda *step: steps.append(step))
    assert ("real-time", "interval 100 of 100") in steps
    prices = result.table("prices", "day-ahead")
    assert [time.isoformat() for time in prices["interval_start"]] == [hour.isoformat() for hour in hours]
    ledger = marketcore.load_table("ledger", "2026-11-01", store=store)
    pd.testing.assert_frame_equal(ledger, result.table("ledger"))
    assert ledger.loc[ledger["participant"] == "Town", "amount"].sum() == Decimal(-25 * 80 * 20)


def test_no_promised_name_is_lost_and_each_new_one_is_listed():
    assert not pinned() - surface(), "Users' programs rely on these."
    assert not surface() - pinned(), "To promise these for good, run: python -m tests.surface"


def test_no_module_hides_a_public_name():
    modules = {path.stem for path in Path(marketcore.__file__).parent.iterdir()}
    assert not modules & set(marketcore.__all__)
