from datetime import date

import numpy as np
import pandas as pd
import pytest

from marketcore.errors import InputError, UsageError
from marketcore.readers import open_case, validate_case
from tests.readers.cases import assert_same, mw, places
from tests.support import SHARED, needs_shared

DAY = date(2020, 2, 29)
PUBLISHED = SHARED / "data" / "rts-gmlc"


def by_period(columns, values, periods):
    return f"Year,Month,Day,Period,{columns}\n" + "".join(
        f"2020,2,29,{n + 1},{values(n)}\n" for n in range(periods)
    )


FILES = {
    "bus": "Bus ID,MW Load,Area\n1,30,1\n2,10,1\n3,0,2\n",
    "branch": "UID,From Bus,To Bus,X,Tr Ratio\nA,1,2,0.1,0\nB,2,3,0.1,1.03\n",
    "gen": "GEN UID,Bus ID,Unit Type,Category,Fuel,PMax MW,PMin MW,Fuel Price $/MMBTU,"
    "Output_pct_0,Output_pct_1,HR_avg_0,HR_incr_1,Start Time Warm Hr,Start Time Cold Hr,"
    "Start Heat Hot MBTU,Start Heat Warm MBTU,Start Heat Cold MBTU\n"
    "ct,1,CT,Gas CT,NG,100,50,3,0.5,1,10000,8000,2,5,100,150,200\n"
    "steam,3,STEAM,Coal,Coal,100,50,1,0.5,1,10000,20000,9999,9999,9999,0,700\n"
    "river,2,ROR,Hydro,Hydro,20,0,0,NA,NA,NA,NA,0,0,0,0,0\n",
    "reserves": "Reserve Product,Timeframe (sec),Requirement (MW),Eligible Regions,"
    "Eligible Device SubCategories,Direction\n"
    'Reg,300,4,"(1,2)","(Gas CT,Coal)",Up\nSpin,600,6,1,"(Gas CT,Coal)",Up\nFlex,1200,1,"(1,2)",(Coal),Up\n',
    "timeseries_pointers": "Simulation,Category,Object,Parameter,Scaling Factor,Data File\n"
    "DAY_AHEAD,Area,1,MW Load,2850,../SourceData/LOAD.csv\nREAL_TIME,Area,1,MW Load,2850,rt_load.csv\n"
    "DAY_AHEAD,Reserve,Flex,Requirement,1,flex.csv\nREAL_TIME,Reserve,Reg,Requirement,1,reg.csv\n",
    "load": by_period("1", lambda n: 200, 24),
    "rt_load": by_period("1", lambda n: 100 * (n % 3), 288),
    "flex": "Year,Month,Day,1,2\n2020,2,29,10,20\n",
    "reg": by_period("Reg", lambda n: 7, 288),
}


def write(folder, **changes):
    (folder / "SourceData").mkdir()
    for name, text in (FILES | changes).items():
        (folder / "SourceData" / f"{name}.csv").write_text(text)
    return folder


def test_a_small_system_converts_as_on_paper(tmp_path):
    day = validate_case(write(tmp_path)).day_inputs(DAY)
    units = day["generators"].set_index("generator")
    # ct: 50 MW at 10,000 BTU/kWh and $3 cost $1,500/h, and more costs $24/MWh: 1,500 - 50 * 24 = 300.
    assert day["offers"].iloc[:, :3].to_numpy().tolist() == [
        ["ct", 100, 24],
        ["steam", 50, 10],
        ["steam", 50, 20],
    ]
    assert units["no_load_cost"].to_dict() == {"ct": 300, "river": 0, "steam": 0}
    assert units["startup_cost"].to_dict() == {"ct": 300, "river": 0, "steam": 700}
    assert day["startup_costs"].to_numpy().tolist() == [["ct", 2, 450], ["ct", 5, 600]]
    assert units["fixed_output"].tolist() == [0, 1, 0]
    assert day["branches"]["tap_ratio"].tolist() == [1, 1.03]
    assert mw(day["forecast"], "load_1") == [150] * 24
    assert mw(day["scheduled"], "load_1") == [145.5] * 24
    assert mw(day["actual"], "load_2") == [25] * 96
    assert mw(day["reserve_requirements"], "Flex") == [10 + 6 + 4] * 12 + [20 + 6 + 4] * 12
    assert mw(day["rt_reserve_requirements"], "Flex") == [10 + 6 + 7] * 48 + [20 + 6 + 7] * 48
    assert day["reserve_products"]["requirement_mw"].tolist() == [11, 4, 6]
    eligible = day["reserve_offers"].groupby("product")["resource"].agg(list).to_dict()
    assert eligible == {"Flex": ["steam"], "Reg": ["ct", "steam"], "Spin": ["ct"]}


def test_assumptions_follow_their_settings(tmp_path):
    overrides = [
        "fixed_output=",
        "start_costs=hot",
        "taps=false",
        "real_time_flex=false",
        "turbine_start_time_h=1",
    ]
    case = open_case(
        write(tmp_path),
        ["ordc.sigma_mw=99", "timezone=America/Denver", *(f"rts_gmlc.{o}" for o in overrides)],
    )
    day = case.day_inputs(DAY)
    assert day["generators"][["fixed_output", "start_time_h"]].to_numpy().tolist() == [[0, 1], [0, 0], [0, 2]]
    assert day["startup_costs"].empty
    assert day["branches"]["tap_ratio"].tolist() == [1, 1]
    assert mw(day["rt_reserve_requirements"], "Flex") == [6 + 7] * 96
    assert day["forecast"]["interval_start"][0] == pd.Timestamp("2020-02-29T07:00Z")
    assert "sigma of 99 MW" in " ".join(case.assumptions)
    with pytest.raises(UsageError, match="'HYDOR'"):
        open_case(tmp_path, ["rts_gmlc.fixed_output=hydor"])


def test_faults_point_into_the_source_files(tmp_path):
    changes = {
        "gen": FILES["gen"].replace("river,2", "river,9"),
        "branch": FILES["branch"].replace("0.1,0", "0,0"),
        "load": FILES["load"].replace(",3,200", ",3,NA"),
        "timeseries_pointers": FILES["timeseries_pointers"].replace("reg.csv", "gone.csv"),
        "rt_load": FILES["rt_load"].replace("2020,2,29,5,100\n", ""),
    }
    with pytest.raises(InputError) as refusal:
        validate_case(write(tmp_path, **changes))
    assert places(refusal.value.faults) == [
        ("branch.csv", 2, "X"),
        ("gen.csv", 4, "Bus ID"),
        ("load.csv", 4, "1"),
        ("rt_load.csv", 6, "interval_start"),
        ("timeseries_pointers.csv", 5, "Data File"),
    ]


@pytest.fixture(scope="module")
def published():
    return validate_case(PUBLISHED)


@needs_shared
def test_the_published_system_has_all_its_resources_and_days(published):
    day = published.day_inputs(date(2020, 12, 31))
    assert (published.days, day.look_ahead_h) == ((date(2020, 1, 1), date(2020, 12, 31)), 0)
    assert [len(day[n]) for n in ("buses", "branches", "dc_links", "generators", "storage")] == [
        73,
        120,
        1,
        157,
        1,
    ]
    units = day["generators"].set_index("generator")
    assert units["fixed_output"].sum() == 19 + 1 + 31
    assert ((units["min_mw"] > 0) & (units["start_time_h"] <= 0.5)).sum() == 39
    assert units["reservoir_mwh"].dropna().to_dict() == {"212_CSP_1": 1200}
    assert units.loc["121_NUCLEAR_1", "startup_cost"] == pytest.approx(78978 * 0.81035)
    (store,) = day["storage"].itertuples()
    assert (store.max_mwh, store.final_mwh) == (150, 75)
    assert store.charge_efficiency * store.discharge_efficiency == pytest.approx(0.85)


@needs_shared
def test_published_offers_meet_every_heat_rate_point(published):
    day = published.day_inputs(DAY)
    no_load_cost = day["generators"].set_index("generator")["no_load_cost"]
    for unit in (
        pd.read_csv(PUBLISHED / "SourceData/gen.csv")
        .query("Fuel in ['Oil', 'Coal', 'NG']")
        .to_dict("records")
    ):
        points = np.array([unit[f"Output_pct_{n}"] for n in range(4)]) * unit["PMax MW"]
        heat = np.cumsum(
            np.diff(points, prepend=0) * [unit["HR_avg_0"], *(unit[f"HR_incr_{n}"] for n in (1, 2, 3))]
        )
        blocks = day["offers"][day["offers"]["resource"] == unit["GEN UID"]]
        offered = np.interp(
            points, [0, *blocks["mw"].cumsum()], [0, *(blocks["mw"] * blocks["price"]).cumsum()]
        )
        expected = heat / 1000 * unit["Fuel Price $/MMBTU"] + unit["VOM"] * points
        np.testing.assert_allclose(no_load_cost[unit["GEN UID"]] + offered, expected, atol=0.01)


@needs_shared
def test_published_series_keep_their_megawatts(published):
    day = published.day_inputs(date(2020, 7, 10))

    def source(file):
        rows = pd.read_csv(PUBLISHED / "timeseries_data_files" / file).query("Month == 7 and Day == 10")
        return rows.iloc[:, 4:].sum(axis=1).to_numpy()

    load = (
        day["actual"][day["actual"]["resource"].isin(day["loads"]["load"])]
        .groupby("interval_start")["mw"]
        .sum()
    )
    np.testing.assert_allclose(load, source("Load/REAL_TIME_regional_Load.csv").reshape(96, 3).mean(axis=1))
    np.testing.assert_allclose(
        mw(day["inflow"], "212_CSP_1")[:24], source("CSP/DAY_AHEAD_Natural_Inflow.csv")
    )


@pytest.mark.parametrize("line", [0, 1])
@pytest.mark.parametrize("name", [*FILES, "initial_status"])
def test_the_header_or_a_row_of_any_file_may_end_with_empty_cells(tmp_path, name, line):
    files = FILES | {"initial_status": "ct,steam\n-1,24\n0,60\n"}
    lines = files[name].split("\n")
    lines[line] += ",,"
    for folder in ("plain", "padded"):
        (tmp_path / folder).mkdir()
    plain = open_case(write(tmp_path / "plain", **files)).day_inputs(DAY)
    padded = open_case(write(tmp_path / "padded", **files | {name: "\n".join(lines)})).day_inputs(DAY)
    assert_same(plain, padded)
    assert padded["generators"].set_index("generator")["initial_status_h"]["ct"] == -1
