import io
import json
import zipfile

import pytest
from typer.testing import CliRunner

from marketcore import InputError, UsageError
from marketcore.cli.commands import app
from tests.readers.cases import places
from tests.shadow.examples import ERCOT_HOUR, HOURS, NYISO_HOUR, PJM_HOUR, positions
from tests.shadow.folders import (
    CENTRAL,
    EASTERN,
    changed,
    dollars,
    power,
    refusal,
    settle,
    swapped,
    table,
    write,
)

OWN = positions("007", "") | {
    "da_prices": "Interval Start;Bus;LMP\n\n2026-04-03T14:00;007;23,5\n2026-04-03T14:00;7;99\n",
    "rt_prices": table("interval_start,bus,lmp", "2026-04-03T14:00,007,20", "2026-04-03T14:30,007,50"),
}


def zipped(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return data.getvalue()


@pytest.mark.parametrize("layout", HOURS)
def test_each_layout_gives_the_dollars_on_paper_unless_misplaced(tmp_path, layout):
    files, real_time = HOURS[layout]
    assert dollars(settle(tmp_path, files)) == (300, real_time)
    says = refusal(tmp_path, swapped(files))
    assert "da_prices.csv: holds real-time prices, going by" in says
    assert layout == "nyiso" or "rt_prices.csv: holds day-ahead prices, going by" in says


@pytest.mark.parametrize("layout", HOURS)
def test_each_layout_as_a_spreadsheet_saves_it(tmp_path, layout):
    files, real_time = HOURS[layout]
    saved = {
        n: f"Prices\n\n{files[n]}".replace(",", "\t").encode("utf-16") for n in ("da_prices", "rt_prices")
    }
    assert dollars(settle(tmp_path, files | saved)) == (300, real_time)


def test_files_that_all_lack_offsets_need_no_clock(tmp_path):
    tables = settle(tmp_path, OWN)
    assert dollars(tables) == (235, 420)
    assert tables["ledger"]["interval_start"][0].isoformat() == "2026-04-03T14:00:00+00:00"


@pytest.mark.parametrize("files", [PJM_HOUR | positions("ALDER", ""), OWN | positions("007", "Z")])
def test_local_times_beside_placed_ones_need_a_clock(tmp_path, files):
    assert "name their clock, as in --timezone America/New_York" in refusal(tmp_path, files)


def test_the_clock_comes_from_the_option_or_else_the_settings(tmp_path):
    files = PJM_HOUR | positions("ALDER", "") | {"market.toml": f'name = "m"\ntimezone = "{CENTRAL}"\n'}
    assert "no price for bus 'ALDER' at 2026-04-03T14:00:00-05:00" in refusal(tmp_path, files)
    assert dollars(settle(tmp_path, files, EASTERN)) == (300, 306)
    with pytest.raises(UsageError, match="'Eastern' is no time zone"):
        settle(tmp_path, files, "Eastern")


def test_the_settings_say_how_ones_own_files_are_written(tmp_path):
    settings = f'name = "m"\ntimezone = "{EASTERN}"\n[files]\ntimezone = "UTC"\ndate_order = "day-first"\n'
    own = {
        name: text.replace("2026-04-03T14", "03/04/2026 18") for name, text in positions("ALDER", "").items()
    }
    assert dollars(settle(tmp_path, PJM_HOUR | own | {"market.toml": settings})) == (300, 306)


def test_a_folder_of_zipped_and_overlapping_downloads(tmp_path):
    header, *rows = ERCOT_HOUR["rt_prices"].splitlines()
    files = ERCOT_HOUR | {
        "rt_prices": None,
        "RT Prices/1.zip": zipped({"a.csv": table(header, *rows[:2]), "../b.csv": table(header, *rows[2:4])}),
        "RT Prices/april/2.csv": table(header, *rows[2:]),
        "RT Prices/.DS_Store": b"\0\1",
    }
    tables = settle(tmp_path, files)
    assert dollars(tables) == (300, 270)
    assert tables["sources"]["file"].tolist()[3:] == ["RT Prices/1.zip/a.csv", "RT Prices/april/2.csv"]
    says = refusal(
        tmp_path,
        changed(files, "RT Prices/april/2.csv", "LZ,22", "LZ,25")
        | {"RT Prices/3.csv": table(header, rows[3])},
    )
    assert "RT Prices/april/2.csv, row 3: bus 'LZ_WEST' has a price of 25" in says
    assert "one of 22 until 2026-04-03T14:30:00-05:00 from RT Prices/3.csv, row 2" in says


@pytest.mark.parametrize(
    ("change", "says"),
    [
        ({"rt_prices/x.zip": b"PK not quite"}, "rt_prices/x.zip: cannot be unzipped"),
        ({"rt_prices/x.zip": zipped({"in/a.csv": ""})}, "rt_prices/x.zip/in/a.csv: is empty"),
        ({"rt_prices": "Node,LMP\nA,1\n"}, "nor those of any of PJM, NYISO, ERCOT, gridstatus"),
        ({"rt_prices": NYISO_HOUR["rt_prices"]}, "rt_prices.csv: is NYISO's, but da_prices.csv is PJM's"),
        (
            {"meter/again": PJM_HOUR["meter"]},
            "meter/again.csv, row 2: repeats the time and resource of meter.csv",
        ),
        (
            {"meter": power("Alder", "2026-04-03T18:00Z", 1)},
            "meter.csv, row 2, column bus: rt_prices.csv has no price for bus 'Alder'; did you mean 'ALDER'?",
        ),
    ],
)
def test_a_fault_names_the_file_within_its_folder(tmp_path, change, says):
    assert says in refusal(tmp_path, PJM_HOUR | change)


def test_all_faults_are_listed(tmp_path):
    files = changed(OWN, "awards", "Blue", "operator:x") | {"meter": None}
    with pytest.raises(InputError) as error:
        settle(tmp_path, changed(files, "da_prices", ";7;", ";007;"))
    assert places(error.value.faults) == [
        ("awards.csv", 2, "participant"),
        ("da_prices.csv", 4, "bus"),
        ("meter.csv", None, None),
    ]


def test_the_command_says_what_it_recognised(tmp_path):
    folder = write(tmp_path, ERCOT_HOUR | positions("LZ_WEST", ""))
    done = CliRunner().invoke(app, ["settle", str(folder), "--timezone", CENTRAL, "--json"])
    assert (
        "Read rt_prices.csv: ERCOT real-time settlement point prices. "
        "Clock: America/Chicago, hour ending and quarter."
    ) in done.stderr
    assert (
        "Read awards.csv: marketcore's columns. Clock: America/Chicago where it gives no offset."
        in done.stderr
    )
    printed = json.loads(done.stdout)
    assert [row["amount"] for row in printed["statements"] if row["participant"] == "Blue"] == [300, 270]
    assert len(printed["sources"]) == 4
