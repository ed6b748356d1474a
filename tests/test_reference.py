import re

import pytest

from docs.make_reference import FOLDER, pages
from marketcore.domain.schema import input_schemas, result_schemas


@pytest.fixture(scope="module")
def made():
    return pages()


def rows(page):
    """The cells of each row that names a column or a setting."""
    lines = (line for line in page.splitlines() if line.startswith("| `"))
    return [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]] for line in lines]


def test_the_committed_pages_are_current(made):
    committed = {path.name: path.read_text(encoding="utf-8") for path in FOLDER.iterdir()}
    assert committed == made, "run `uv run python docs/make_reference.py`"


def test_every_column_and_setting_has_a_type_and_a_sentence(made):
    for page in made.values():
        for name, kind, _, _, _, meaning in rows(page):
            assert kind, name
            assert meaning.endswith("."), name


def test_every_table_is_there_and_every_link_leads_somewhere(made):
    for name, schemas in (("case-files.md", input_schemas()), ("results.md", result_schemas())):
        assert re.findall(r"^## (.*)", made[name], re.MULTILINE) == list(schemas)
        assert set(re.findall(r"\]\(#(.*?)\)", made[name])) == set(schemas)
    for page in made.values():
        assert all((FOLDER / file).is_file() for file in re.findall(r"\]\(([^#)]+)", page))


@pytest.mark.parametrize(
    ("page", "row"),
    [
        ("case-files.md", ["`charge_efficiency`", "number", "", "`1`", "> 0, ≤ 1, size ≥ 0.01"]),
        ("case-files.md", ["`from_bus`", "text", "", "required", "a name in [`buses`](#buses)"]),
        ("case-files.md", ["`ramp_mw_per_min`", "number", "MW/min", "empty", "> 0"]),
        ("results.md", ["`mwh`", "number", "MWh", "may be empty", ""]),
        ("settings.md", ["`solver.gap`", "number", "", "`0.001`", "≥ 0, < 1"]),
        ("settings.md", ["`ordc.sigma_mw`", "number", "MW", "required", "> 0"]),
        ("settings.md", ["`penalties.voll`", "number", r"\$/MWh", "not set", "> 0"]),
        ("settings.md", ["`real_time.interval_min`", "integer", "min", "`15`", "`5`, `15`"]),
        ("settings.md", ["`schedule.day_ahead_at`", "time", "", '`"10:00:00"`', ""]),
    ],
)
def test_a_row_gives_type_unit_default_and_bounds(made, page, row):
    assert row in [cells[:5] for cells in rows(made[page])]
