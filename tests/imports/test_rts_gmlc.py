from datetime import date, timedelta

import pytest

from marketcore import InputError
from marketcore.api.imports import import_case
from marketcore.domain.schema import input_schemas
from marketcore.readers import open_case
from marketcore.store.digest import json_digest, table_digest
from tests.imports.support import imported, said, write
from tests.readers.cases import mw
from tests.readers.test_rts_gmlc import PUBLISHED
from tests.support import needs_shared


def digests(case, day):
    """All that any stage is given."""
    inputs = case.day_inputs(day)
    tables = {name: table_digest(schema, inputs[name]) for name, schema in input_schemas().items()}
    return tables, json_digest(inputs.settings.in_full()), inputs.look_ahead_h


@needs_shared
def test_the_published_system_gives_every_stage_the_same_inputs_once_imported(tmp_path):
    result = import_case(PUBLISHED, tmp_path / "case", "2020-02-28", "2020-03-01")
    original, copy = open_case(PUBLISHED), open_case(result.folder)
    assert copy.days == (date(2020, 2, 28), date(2020, 3, 1))
    for day in (result.first_day + timedelta(n) for n in range(3)):
        assert digests(copy, day) == digests(original, day)
    assert (copy.settings.ordc.minimum_mw, copy.settings.ordc.sigma_mw) == (400, 232)
    assert said(result.not_carried, "gen.csv", "'MTTF Hr'")
    assert said(result.not_carried, "Reservoirs", "313_TAIL_STORAGE")


def by_period(columns, values, periods):
    rows = (f"2031,1,{day},{n + 1},{values}\n" for day in (5, 6) for n in range(periods))
    return f"Year,Month,Day,Period,{columns}\n" + "".join(rows)


LOOK_ALIKE = {
    "bus": "Bus ID,MW Load,Zone\nnorth,1,n\nsouth,3,s\n",
    "branch": "UID,From Bus,To Bus,X,Cont Rating\ntie,north,south,0.1,0\n",
    "gen": "GEN UID,Bus ID,Unit Type,PMax MW,PMin MW,Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,HR_avg_0,"
    "HR_incr_1,Start Time Hot Hr,Start Time Cold Hr,Start Heat Hot MBTU,Start Heat Cold MBTU\n"
    "jet,south,gt,100,20,2,0.2,1,10000,10000,1,,50,\n"
    "geyser,north,Geothermal,80,10,1,0.125,1,5000,5000,1,6,10,30\n"
    "gusty,north,Wind,,,,,,,,,,,\n",
    "reserves": "Reserve Product,Requirement (MW)\nSpin_Up_R1,5\n",
    "initial_status": "jet,geyser\n-3,24\n0,40\n",
    "timeseries_pointers": "Simulation,Category,Object,Parameter,Data File\n"
    "DAY_AHEAD,Zone,n,MW Load,ahead.csv\nDAY_AHEAD,Zone,s,MW Load,ahead.csv\n"
    "REAL_TIME,Zone,s,MW Load,now.csv\n"
    "DAY_AHEAD,Generator,gusty,PMax MW,ahead.csv\nDAY_AHEAD,Generator,gusty,PMin MW,ahead.csv\n",
    "ahead": by_period("n,s,gusty", "30,70,25", 24),
    "now": by_period("s", "75", 48),
}


def test_a_look_alike_is_read_as_on_paper(tmp_path):
    result, day = imported(write(tmp_path / "island", **LOOK_ALIKE), "2031-01-06")
    units = day["generators"].set_index("generator").select_dtypes("number").fillna(0)
    columns = ["max_mw", "startup_cost", "start_time_h", "initial_status_h", "initial_mw"]
    assert units[columns].to_numpy().tolist() == [
        [80, 10, 2, 24, 40],
        [25, 0, 0, 0, 0],
        [100, 100, 0.25, -3, 0],
    ]
    assert day["startup_costs"].to_numpy().tolist() == [["geyser", 6, 30]]
    assert day["branches"]["limit_mw"].isna().all()
    assert (mw(day["forecast"], "load_north"), mw(day["actual"], "load_south")) == ([30] * 24, [75] * 96)
    assert day["reserve_products"].to_numpy().tolist() == [["Spin_Up_R1", "up", 10, 5, 500, "1"]]
    assert day["reserve_offers"]["resource"].tolist() == ["geyser", "jet"]
    # 205 MW are 1.41% of RTS-GMLC's capacity.
    assert (day.settings.name, day.settings.ordc.minimum_mw, day.settings.ordc.sigma_mw) == (
        "island",
        100,
        3.3,
    )
    assert said(result.assumed, "taken as thermal", "GEOTHERMAL")
    assert said(result.not_carried, "PMin MW", "'gusty'")
    assert said(result.not_carried, "covers 2031-01-05 to 2031-01-06")
    assert not said(result.assumed, "battery")


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("gen", "100,20,2,", "100,20,,", "gen.csv, row 2, column Fuel Price .*burns fuel"),
        ("gen", "gt,100", "gt,", "gen.csv, row 2, column PMax MW"),
        ("reserves", "Spin_Up_R1", "Fast", "reserves.csv, row 2, column Direction"),
        ("initial_status", "jet", "jot", "initial_status.csv, row 1, column jot"),
        ("initial_status", "0,40", "0,400", "initial_status.csv: 400 is above PMax MW"),
    ],
)
def test_what_a_look_alike_may_not_leave_out_is_refused(tmp_path, file, old, new, cause):
    with pytest.raises(InputError, match=cause):
        imported(write(tmp_path / "island", **LOOK_ALIKE | {file: LOOK_ALIKE[file].replace(old, new)}))
