import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from marketcore.checks import input_gate, output_gate
from marketcore.checks.faults import MOST_LISTED
from marketcore.checks.registry import CHECKS
from marketcore.domain.case import STAGES
from tests.checks.paper import TRIANGLE, TRIANGLE_DAY, hour, result

TABLES = result(TRIANGLE, **TRIANGLE_DAY).tables


def failures(outcomes):
    return {found.name: [str(fault) for fault in found.faults] for found in outcomes if found.faults}


def put(column, value, row=1):
    return lambda frame: frame.assign(**{column: frame[column].mask(frame.index == row, value)})


@pytest.mark.parametrize("stage", STAGES)
def test_sound_inputs_pass(stage):
    outcomes = input_gate(stage, TRIANGLE)
    assert failures(outcomes) == {}
    assert ("schema:actual" in [found.name for found in outcomes]) == (stage in ("real-time", "settlement"))


def test_a_day_worked_on_paper_passes_every_check():
    outcomes = output_gate("day-ahead", TRIANGLE, TABLES, {})
    assert failures(outcomes) == {}
    assert {"schema:prices", "rows", "balance", "congestion"} <= {found.name for found in outcomes}


@pytest.mark.parametrize(
    ("table", "change", "check", "says"),
    [
        ("generators", put("max_mw", -1), "schema:generators", "row B, column max_mw: is -1"),
        ("generators", put("ramp_mw_per_min", 0), "schema:generators", "above 0"),
        ("generators", put("ramp_mw_per_min", np.inf), "schema:generators", "is inf"),
        ("generators", put("must_run", 2), "schema:generators", "one of 0, 1"),
        ("generators", put("generator", "A"), "schema:generators", "same key"),
        ("generators", put("participant", None), "schema:generators", "is empty"),
        ("generators", lambda frame: frame[:0], "schema:generators", "has no rows"),
        ("offers", put("price", -np.inf), "schema:offers", "row 2 B, column price"),
        ("generators", put("bus", "9"), "references", "9 is not in buses"),
        ("offers", put("resource", "L"), "references", "not in generators or virtuals"),
        (
            "generators",
            lambda frame: pd.concat([frame, frame[:1].assign(generator="L")]),
            "references",
            "this name",
        ),
        ("forecast", lambda frame: frame.drop(3), "series", "T03:00+00:00 L: is missing"),
        ("forecast", put("interval_start", hour(1.5)), "series", "no interval"),
    ],
)
def test_faulty_inputs(table, change, check, says):
    inputs = replace(TRIANGLE, tables=TRIANGLE.tables | {table: change(TRIANGLE[table])})
    assert says in failures(input_gate("day-ahead", inputs))[check][0]


@pytest.mark.parametrize(
    ("table", "change", "check", "says"),
    [
        ("prices", put("lmp", np.nan), "schema:prices", "row 2026-06-11T01:00+00:00 1, column lmp: is empty"),
        ("prices", put("lmp", np.inf), "schema:prices", "finite"),
        ("prices", put("interval_start", hour(0)), "schema:prices", "same key"),
        ("prices", put("interval_start", pd.NaT), "schema:prices", "is empty"),
        ("prices", lambda frame: frame.astype({"lmp": "str"}), "schema:prices", "has type str"),
        ("prices", lambda frame: frame.drop(columns="loss"), "schema:prices", "column loss: is missing"),
        ("prices", lambda frame: frame.assign(extra=1), "schema:prices", "no column of this table"),
        ("prices", lambda frame: None, "schema:prices", "table is missing"),
        ("solves", put("status", "unknown", 0), "schema:solves", "one of optimal, time_limit"),
        *[
            (name, lambda frame: frame[1:], "rows", "is missing")
            for name in TRIANGLE_DAY
            if name not in ("constraints", "solves")
        ],
        ("commitment", lambda frame: frame[:0], "rows", "is missing"),
        ("initial_state", put("status_h", 0), "rows", "on or off"),
        ("dispatch", put("resource", "ghost"), "rows", "ghost does not belong"),
        ("dispatch", put("kind", "load"), "rows", "not generator"),
        ("dispatch", put("advisory", 1), "rows", "is 1, not 0"),
        ("constraints", put("interval_start", hour(30)), "rows", "no interval"),
        ("constraints", put("kind", "dc_link"), "rows", "does not belong"),
        ("dispatch", put("mw", 91), "balance", "is 1 MW"),
    ],
)
def test_faulty_results_fail_each_time(table, change, check, says):
    tables = TABLES | {table: change(TABLES[table])}
    for _ in range(2):  # a verdict that is remembered must be a pass
        assert says in failures(output_gate("day-ahead", TRIANGLE, tables, {}))[check][0]


def test_the_order_of_rows_does_not_matter():
    shuffled = {name: frame.sample(frac=1, random_state=1) for name, frame in TABLES.items()}
    assert failures(output_gate("day-ahead", TRIANGLE, shuffled, {})) == {}


@pytest.mark.parametrize(("lmp", "check"), [(np.nan, "schema:prices"), (1.0, "price_parts")])
def test_a_long_list_of_faults_is_cut(lmp, check):
    tables = TABLES | {"prices": TABLES["prices"].assign(lmp=lmp)}
    faults = failures(output_gate("day-ahead", TRIANGLE, tables, {}))[check]
    assert len(faults) == MOST_LISTED + 1
    assert "more faults" in faults[-1]


def test_great_expectations_is_imported_late():
    code = "import sys, marketcore.checks; sys.exit('great_expectations' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("check", CHECKS)
def test_each_check_is_documented(check):
    assert f"`{check}`" in (Path(__file__).parents[2] / "docs" / "gates.md").read_text(encoding="utf-8")
