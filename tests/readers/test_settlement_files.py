import pandas as pd
import pytest

from marketcore import settle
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


NYISO = '"Time Stamp","Name","PTID","LBMP ($/MWHr)","Marginal Cost Losses ($/MWHr)",'
NYISO += '"Marginal Cost Congestion ($/MWHr)"\n'


def new_york(tmp_path, *stamps, clock=True):
    """The hour that is repeated on 1 November: 2 MW sold in the first, and 3 MW made in the second."""
    prices = NYISO + '"{}","N.Y.C.",61761,125.15,7.88,-26.64\n"{}","N.Y.C.",61761,40,1,2\n'.format(*stamps)
    power = "interval_start,resource,participant,bus,mw\n2026-11-01T01:00-04:00,unit,Blue,N.Y.C.,2\n"
    meter = power + "2026-11-01T01:00-05:00,unit,Blue,N.Y.C.,3\n"
    if clock:
        (tmp_path / "market.toml").write_text('name = "m"\ntimezone = "America/New_York"\n')
    return folder_with(tmp_path, awards=power, meter=meter, da_prices=prices, rt_prices=prices)


def test_nyisos_congestion_has_the_opposite_sign(tmp_path):
    tables = settle(new_york(tmp_path, "11/01/2026 01:00", "11/01/2026 01:00:00"))
    parts = tables["da_prices"][["lmp", "energy", "congestion", "loss"]]
    assert parts.to_numpy().tolist() == [[125.15, 90.63, 26.64, 7.88], [40, 41, -2, 1]]
    own = tables["statements"].query("participant == 'Blue'")
    assert dict(zip(own["charge"], map(float, own["amount"]), strict=True)) == {
        "da_energy": 250.30,
        "rt_energy": 120,
    }


@pytest.mark.parametrize(
    ("stamp", "clock", "says"),
    [
        ("11/01/2026 00:05:00", True, "only NYISO's hourly files"),
        ("03/08/2026 02:00", True, "no time on New York's clock"),
        ("2026-11-01", True, "written as 06/11/2026 14:00"),
        ("11/01/2026 01:00", False, "add a market.toml"),
    ],
)
def test_a_nyiso_time_that_could_be_misread_is_refused(tmp_path, stamp, clock, says):
    with pytest.raises(InputError, match=says):
        settle(new_york(tmp_path, "11/01/2026 01:00", stamp, clock=clock))
