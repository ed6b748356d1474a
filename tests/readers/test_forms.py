"""Each kind of case file, in each form, gives the values that were saved or a message with the cause."""

import re
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from marketcore.domain.schema import input_schemas, schema
from marketcore.domain.settings import Files
from marketcore.errors import InputError, UsageError
from marketcore.pipeline.fingerprint import fingerprint
from marketcore.readers import open_case
from marketcore.readers.findings import Findings
from marketcore.readers.ftr_bids import bids_file, read_ftr_bids
from marketcore.readers.submitted import read_submitted
from marketcore.readers.table import read_table
from marketcore.readers.table_file import write_table
from marketcore.store import open_store
from marketcore.store.submissions import remember_case, remembered_case
from tests.readers import test_rts_gmlc
from tests.readers.cases import FILES, assert_same, faults, inputs, mw, write
from tests.readers.forms import FORMS, ZONE, parquet, sample, saved, text, workbook
from tests.support import DAY

HOURS = [datetime.fromisoformat("2026-06-11") + timedelta(hours=n) for n in range(24)]
CASE = {  # the same market as `FILES`
    "buses": [["bus", "zone"], ["007", "east"], [7, "west"]],
    "branches": [["branch", "from_bus", "to_bus", "reactance_pu"], ["tie", "007", 7, 0.1]],
    "generators": [["generator", "bus", "participant", "max_mw"], ["coal", "007", "Acme", 200]],
    "offers": [["resource", "mw", "price"], ["coal", 200, 20]],
    "loads": [["load", "bus", "participant"], ["town", 7.0, "Town"]],
    "forecast": [["Interval start", "town"], *([hour, 100] for hour in HOURS)],
}
SETTINGS = [["Setting", "Value", "Why"], ["name", "small"], ["timezone", "UTC", "no clock changes"]]


def read(path, content, table="offers", clock="UTC", **files):
    findings = Findings()
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, schema(table), clock, findings, files=Files(**files)), findings


def only_fault(*arguments, **files):
    (fault,) = read(*arguments, **files)[1].faults
    return fault


@pytest.mark.parametrize("table", input_schemas())
def test_every_table_in_every_form(tmp_path, table):
    rows = sample(schema(table))
    wanted = [[v.replace(tzinfo=ZONE) if isinstance(v, datetime) else v for v in row] for row in rows[1:]]
    for name, save in FORMS.items():
        found, findings = read(tmp_path / name, save(rows), table, ZONE.key)
        assert findings.faults == [], name
        assert found.to_numpy().tolist() == wanted, name


@pytest.mark.parametrize("name", FORMS)
def test_a_wide_series_in_every_form(tmp_path, name):
    first, second = (datetime.fromisoformat(f"2026-06-13T{hour}:00") for hour in (14, 15))
    rows = [["interval_start", "7", "Süd"], [first, 1234.5, None], [second, -2, 0]]
    found, findings = read(tmp_path / name, FORMS[name](rows), "forecast")
    assert findings.faults == []
    shift = timedelta(hours=-2 * ("mac" in name))  # that form gives Berlin's offset
    first, second = (time.replace(tzinfo=UTC) + shift for time in (first, second))
    assert sorted(found.to_numpy().tolist()) == [[first, "7", 1234.5], [second, "7", -2], [second, "Süd", 0]]


@pytest.mark.parametrize(
    ("content", "row", "column", "words"),
    [
        ("interval_start,a,b\n2026-06-11,1,x\n", 2, "b", "'x' is not a number"),
        ("interval_start,a,b\n2026-06-11,1,-1\n", 2, "b", "below 0"),
        ("interval_start,a,a\n2026-06-11,1,2\n", 1, "a", "twice"),
        ("interval_start,a,\n2026-06-11,1,2\n", 1, "3", "no resource above"),
        ("interval_start,a,b\n2026-06-11,1,\n2026-06-11,,2\n", 3, "interval_start", "repeats"),
        ("interval_start,a,b\n2026-06-11,1,2\nTotal,1,2\n", 3, "interval_start", "not a time"),
        ("interval_start,a,b\n,1,2\n", 2, "interval_start", "needs a value"),
        ("interval_start,mw\n2026-06-11,1\n", 1, "resource", "missing"),
    ],
)
def test_faults_of_a_wide_series(tmp_path, content, row, column, words):
    fault = only_fault(tmp_path / "f.csv", content, "inflow")
    assert (fault.row, fault.column) == (row, column)
    assert words in fault.cause


def test_a_misspelt_name_in_a_wide_series_is_a_fault(tmp_path):
    (fault,) = faults(tmp_path, forecast=text(CASE["forecast"]).replace("town", "towm"))
    assert "did you mean 'town'" in fault.cause


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("f.csv", "resource;mw;price\na;1.234;2\n"),
        ("f.txt", "resource\tmw\tprice\na\t1.234\t2\n"),
        ("f.xlsx", saved(workbook(s=[["resource", "mw", "price"], ["a", "1.234", 2.5]]))),
        ("f.parquet", parquet([["resource", "mw", "price"], ["a", "1.234", 2.5]])),
    ],
    ids=["semicolons", "tabs", "workbook", "parquet"],
)
def test_an_unclear_decimal_mark_names_its_setting(tmp_path, name, content):
    assert "files.decimal" in only_fault(tmp_path / name, content).cause
    for mark, value in {"point": 1.234, "comma": 1234}.items():
        assert read(tmp_path / name, content, decimal=mark)[0]["mw"].tolist() == [value]


def test_the_decimal_setting_never_overrules_what_a_file_shows(tmp_path):
    path = tmp_path / "f.csv"
    assert read(path, "resource,mw,price\na,1.234,2.5\n", decimal="comma")[0]["mw"].tolist() == [1.234]
    assert (
        "commas part the cells" in only_fault(path, "resource,mw,price\na,1.234,2\n", decimal="comma").cause
    )
    typed = saved(workbook(s=[["resource", "mw", "price"], ["a", 1.234, "1.234"]]))
    found, _ = read(tmp_path / "f.xlsx", typed, decimal="comma")
    assert found[["mw", "price"]].to_numpy().tolist() == [[1.234, 1234]]


@pytest.mark.parametrize(
    ("cell", "value"),
    [("$1,250.50", 1250.5), ("($5.00)", -5), ("-$5", -5), ("12,5 €", 12.5), ("1'250", 1250), ("\u22123", -3)],
)
def test_money_as_spreadsheets_show_it(tmp_path, cell, value):
    assert read(tmp_path / "f.csv", f"resource;mw;price\na;1;{cell}\n")[0]["price"].tolist() == [value]


@pytest.mark.parametrize("cell", ["5 MW", "90%", "5-", "(-5)", "1 25", "1,250 000", "$", "1.2.3", "#DIV/0!"])
def test_what_is_nearly_a_number_is_none(tmp_path, cell):
    assert "not a number" in only_fault(tmp_path / "f.csv", f"resource;mw;price\na;1;{cell}\n").cause


def test_a_thousands_comma_cannot_push_a_value_into_an_empty_last_column(tmp_path):
    content = "generator,bus,participant,max_mw,min_mw\na,b,c,1,250,\nd,b,c,80,\n"
    assert "has 6 cells" in only_fault(tmp_path / "f.csv", content, "generators").cause


def test_headers_with_units_or_line_breaks(tmp_path):
    found, _ = read(tmp_path / "f.csv", 'Resource,MW,"Price\n($/MWh)"\na,1,2\n')
    assert found["price"].to_dict() == {3: 2}
    content = "generator,bus,participant,max_mw,Minimum MW\na,b,c,2,1\n"
    assert "did you mean 'min_mw'" in only_fault(tmp_path / "f.csv", content, "generators").cause


def test_a_participant_in_two_spellings_is_pointed_out(tmp_path):
    case = open_case(write(tmp_path, loads="load,bus,participant\ntown,7,ACME\n"))
    assert "'ACME', 'Acme'" in case.assumptions[0]


def test_another_code_page(tmp_path):
    content = "bus\nСевер\n".encode("cp1251")  # noqa: RUF001
    assert "files.encoding" in read(tmp_path / "f.csv", content, "buses")[1].notes[0]
    assert read(tmp_path / "f.csv", content, "buses", encoding="cp1251")[0]["bus"].tolist() == ["Север"]


def times(tmp_path, *spellings, **files):
    content = "interval_start;resource;mw\n" + "".join(f"{time};a;1\n" for time in spellings)
    found, findings = read(tmp_path / "f.csv", content, "forecast", "America/New_York", **files)
    return [fault.cause for fault in findings.faults] or [f"{t:%y-%m-%d %H}" for t in found["interval_start"]]


def test_an_unclear_date_names_its_setting(tmp_path):
    for spelling in ("03/04/2026", "3/4/26"):
        assert "files.date_order" in times(tmp_path, spelling)[0]
        assert times(tmp_path, spelling, date_order="day-first") == ["26-04-03 04"]
        assert times(tmp_path, spelling, date_order="month-first") == ["26-03-04 05"]
    assert "some have the day first" in times(tmp_path, "13/04/2026", "04/14/2026")[0]


def test_a_repeated_hour_names_its_setting(tmp_path):
    night = [f"2026-11-01 0{hour}:00" for hour in (0, 1, 1, 2)]
    hours = [f"26-11-01 0{hour}" for hour in (4, 5, 6, 7)]
    assert "files.repeated_hour" in times(tmp_path, *night)[0]
    assert times(tmp_path, *night, repeated_hour="in-order") == hours
    assert times(tmp_path, "2026-11-01 01:00 EDT", "2026-11-01 01:00 EST") == hours[1:3]
    assert times(tmp_path, *night[:2], timezone="Etc/GMT+5") == hours[1:3]
    for unclear in (night[:2], night[::-1]):
        assert "comes twice" in times(tmp_path, *unclear, repeated_hour="in-order")[0]


def test_each_resource_has_its_own_two_rows_for_a_repeated_hour(tmp_path):
    content = "interval_start,resource,mw\n" + "".join(f"2026-11-01T01:00,{name},1\n" for name in "aabb")
    found, _ = read(tmp_path / "f.csv", content, "forecast", "America/New_York", repeated_hour="in-order")
    assert found["interval_start"].dt.hour.tolist() == [5, 6, 5, 6]
    blocks = "resource,mw,price,interval_start\n" + "a,1,1,2026-11-01T01:00\n" * 2
    fault = only_fault(tmp_path / "f.csv", blocks, "offers", "America/New_York", repeated_hour="in-order")
    assert "comes twice" in fault.cause


def test_more_spellings_of_a_time(tmp_path):
    for spelling in ("Jun 13, 2026 2 PM", "13-Jun-2026 14:00", "202606131400", "2026-06-13 20:00 UTC+02:00"):
        assert times(tmp_path, spelling) == ["26-06-13 18"], spelling
    assert "which is then EDT" in times(tmp_path, "2026-06-13 14:00 EST")[0]
    assert "no real date" in times(tmp_path, "2026-06-13 14:00 AM")[0]


def test_parquet_keeps_zones_an_index_and_every_digit(tmp_path):
    index = pd.date_range("2026-11-01T01:00-04:00", periods=2, freq="h", name="interval_start")
    frame = pd.DataFrame(
        {"a": [0.1 + 0.2, np.nan], "b": np.float32([0.1, 7])}, index.tz_convert("US/Eastern")
    )
    found, _ = read(tmp_path / "f.parquet", frame.to_parquet(), "forecast", "Asia/Tokyo")
    assert found.to_numpy().tolist() == [[index[0], "a", 0.1 + 0.2], [index[0], "b", 0.1], [index[1], "b", 7]]


def with_part(path, content, part, old, new):
    """A workbook with a change to its XML, as another program would have saved it."""
    path.write_bytes(content)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts[part], count = re.subn(old, new, parts[part])
    assert count
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return path.read_bytes()


def test_a_formula_is_its_saved_result_and_never_an_empty_cell(tmp_path):
    path, part, unsaved = tmp_path / "f.xlsx", "xl/worksheets/sheet1.xml", rb"<v ?/>|<v></v>"
    content = saved(workbook(s=[[*CASE["generators"][0], "min_mw"], [*CASE["generators"][1], "=D2/4"]]))
    fault = only_fault(path, content, "generators")
    assert (fault.source, fault.row, fault.column) == ("f.xlsx[s]", 2, "min_mw")
    assert "no saved result" in fault.cause
    computed = with_part(path, content, part, unsaved, b"<v>50</v>")
    assert read(path, computed, "generators")[0]["min_mw"].tolist() == [50]
    placeholder = with_part(path, content, part, unsaved, b"<v>0</v>")
    assert "no saved result" in only_fault(path, placeholder, "generators").cause
    zero = with_part(path, placeholder, "xl/workbook.xml", rb'fullCalcOnLoad="1"', b"")
    empty_text = with_part(path, content, part, rb'<c r="E2"', b'<c r="E2" t="str"')
    for other in (zero, empty_text):
        found, findings = read(path, other, "generators")
        assert (found["min_mw"].tolist(), findings.faults) == ([0], [])


def test_what_a_spreadsheet_does_to_cells_is_named(tmp_path):
    path = tmp_path / "f.xlsx"
    book = workbook(s=[["bus", "zone"], ["a", "east"], ["b"]])
    book["s"].merge_cells("B2:B3")
    assert str(only_fault(path, saved(book), "buses")).startswith("f.xlsx[s], row 3, column zone: is merged")
    assert "is a date" in only_fault(path, saved(workbook(s=[["bus"], [HOURS[0]]])), "buses").cause
    assert "error" in only_fault(path, saved(workbook(s=[["bus", "zone"], ["a", "#N/A"]])), "buses").cause
    both = saved(workbook(north=CASE["offers"], south=CASE["offers"]))
    assert "'north', 'south' could each be" in only_fault(path, both).cause
    drifted = saved(workbook(s=[["interval_start", "a"], [HOURS[1] - timedelta(milliseconds=5), 1]]))
    assert read(path, drifted, "forecast")[0]["interval_start"].tolist() == [HOURS[1].replace(tzinfo=UTC)]


def as_workbook(tmp_path, **changes):
    sheets = {name: rows for name, rows in ({"Market": SETTINGS} | CASE | changes).items() if rows}
    workbook(**sheets).save(tmp_path / "case.xlsx")
    return tmp_path / "case.xlsx"


def test_a_case_as_one_workbook_or_as_parquet_files(tmp_path):
    clean = inputs(tmp_path / "clean", overrides=["solver.gap=0.01", "network.losses=false"])
    book = as_workbook(tmp_path, Market=[*SETTINGS, ["solver.gap", 0.01], ["network.losses", False]])
    assert_same(open_case(book).day_inputs(DAY), clean)
    folder = write(tmp_path / "parquet", **dict.fromkeys(CASE))
    for name, rows in (CASE | {"buses": [["bus", "zone"], ["007", "east"], ["7", "west"]]}).items():
        (folder / f"{name}.parquet").write_bytes(parquet(rows))
    assert_same(open_case(folder, ["solver.gap=0.01"]).day_inputs(DAY), clean)

    before = fingerprint(book, ()), fingerprint(folder, ())
    offers = [["resource", "mw", "price"], ["coal", 200, 21]]
    (folder / "offers.parquet").write_bytes(parquet(offers))
    assert not {fingerprint(as_workbook(tmp_path, offers=offers), ()), fingerprint(folder, ())} & {
        *before,
        None,
    }


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        (
            {"branches": None, "Branch": CASE["branches"]},
            r"xlsx\[Branch\]: is not read; did you mean 'branches'",
        ),
        ({"Market": None}, r"xlsx\[market\]: is missing; it has the columns `setting`"),
        (
            {"Market": [*SETTINGS, ["solver.gapp", 1]]},
            r"row 4, column setting: .* did you mean solver\.gap\?",
        ),
        ({"Market": [*SETTINGS, ["solver.gap", 2]]}, r"xlsx\[Market\], row 4: solver\.gap is 2"),
    ],
)
def test_faults_of_a_workbook_name_the_sheet(tmp_path, changes, told):
    with pytest.raises(InputError, match=told):
        open_case(as_workbook(tmp_path, **changes))


def test_a_workbook_holds_bids_and_is_never_written(tmp_path):
    bids = [["bid", "participant", "source", "sink", "mw", "price"], [1, "Acme", "007", 7, 5, 2]]
    book = as_workbook(tmp_path, **{"FTR bids": bids})
    table, _ = read_ftr_bids(bids_file(book), open_case(book).day_inputs(DAY))
    assert table.iloc[0].tolist() == ["1", "Acme", "007", "7", 5, 2, "obligation"]
    before = book.read_bytes()
    with pytest.raises(UsageError, match="never written"):
        write_table("ftrs", table, book, overwrite=True)
    assert book.read_bytes() == before


def test_files_that_cannot_be_the_table_are_named(tmp_path):
    folder = write(tmp_path)
    (folder / "offers.parquet").write_bytes(parquet(CASE["offers"]))
    (folder / "bids.xls").touch()
    (folder / "actual.parquet").mkdir()
    assert [str(fault) for fault in faults(folder)] == [
        "actual.parquet: cannot be read: it is a folder, pipe or device, and not a file",
        "bids.xls: is a kind of workbook that is not read; save it as .xlsx",
        "offers.parquet: is the same table as offers.csv; keep one",
    ]


def test_reading_settings_change_no_stored_day_and_reach_submissions(tmp_path):
    clean = inputs(tmp_path / "clean")
    settled = FILES["market"] + '[files]\ndecimal = "comma"\ndate_order = "day-first"\n'
    forecast = text(CASE["forecast"], ";", time="{:%d/%m/%Y %H:%M}".format)
    case = open_case(write(tmp_path / "other", market=settled, forecast=forecast))
    day = case.day_inputs(DAY)
    assert day.settings.model_dump(mode="json") == clean.settings.model_dump(mode="json")
    assert all(day[name].equals(clean[name]) for name in clean.tables)
    assert "files" not in case.settings.in_full()  # a case that is written out has plain files

    store = open_store(tmp_path / "store")
    remember_case(store, case)
    settings, standing = remembered_case(store, "small")
    (tmp_path / "forecast.csv").write_text(forecast.replace(";100", ";1.250"))
    (layer,), _ = read_submitted([tmp_path / "forecast.csv"], None, DAY, settings, standing, [])
    assert set(mw(layer.rows, "town")) == {1250}


def test_rts_gmlc_goes_through_the_same_reader(tmp_path):
    load = test_rts_gmlc.FILES["load"].replace(",", ";").replace(";200", ";1.200").replace("\n", ";\n")
    branch = test_rts_gmlc.FILES["branch"].replace("Tr Ratio", "Tr Ration")
    folder = test_rts_gmlc.write(tmp_path, load=load, branch=branch)
    with pytest.raises(InputError, match=r"files\.decimal"):
        open_case(folder)
    case = open_case(folder, ["files.decimal=comma"])
    assert set(mw(case.day_inputs(test_rts_gmlc.DAY)["forecast"], "load_1")) == {900}
    assert any("did you mean 'Tr Ratio'" in each for each in case.assumptions)
    (folder / "SourceData" / "reserves.csv").rename(folder / "SourceData" / "reserve.csv")
    with pytest.raises(InputError, match=r"did you mean reserves\.csv"):
        open_case(folder)
