import pandas as pd
import pytest

from marketcore.errors import InputError
from marketcore.readers.settlement_files import read_settlement_files
from tests.readers.cases import places

POWER = "interval_start,resource,participant,bus,mw\n\n2026-06-11T07:00,unit,Blue,007,-5\n"
PRICES = "Interval Start;Bus;LMP\n2026-06-11T07:00+02:00;007;23,5\n"


def folder_with(tmp_path, **changes):
    files = {"awards": POWER, "meter": POWER, "da_prices": PRICES, "rt_prices": PRICES} | changes
    for name, text in files.items():
        if text:
            (tmp_path / f"{name}.csv").write_text(text)
    return tmp_path


def test_rows_have_utc_times_and_their_lines(tmp_path):
    files = read_settlement_files(folder_with(tmp_path))
    assert files["meter"].to_numpy().tolist() == [
        [pd.Timestamp("2026-06-11T07:00Z"), "unit", "Blue", "007", -5, 3]
    ]
    assert files["rt_prices"].to_dict("records") == [
        {"interval_start": pd.Timestamp("2026-06-11T05:00Z"), "bus": "007", "lmp": 23.5, "line": 2}
    ]


def test_a_settings_file_names_the_clock(tmp_path):
    (tmp_path / "market.toml").write_text('name = "m"\ntimezone = "Asia/Tokyo"\n')
    awards = read_settlement_files(folder_with(tmp_path))["awards"]
    assert awards["interval_start"].tolist() == [pd.Timestamp("2026-06-10T22:00Z")]


def test_all_faults_are_listed(tmp_path):
    repeated = PRICES + "2026-06-11T05:00Z;007;1\n"
    folder = folder_with(tmp_path, awards=POWER.replace("Blue", "operator:x"), meter=None, da_prices=repeated)
    with pytest.raises(InputError) as refusal:
        read_settlement_files(folder)
    assert places(refusal.value.faults) == [
        ("awards.csv", 3, "participant"),
        ("da_prices.csv", 3, "bus"),
        ("meter.csv", None, None),
    ]
