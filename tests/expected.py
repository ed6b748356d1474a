"""A case folder against its `expected.csv`, whose columns examples/README.md describes."""

import pandas as pd
import pytest

import marketcore
from tests.support import DAY

NAMED_BY = {"prices": "bus", "flows": "branch", "reserve_prices": "product", "ledger": "participant"}


def assert_as_expected(folder, scratch):
    """Each run gives the expected figures, a ledger that sums to zero and a clean audit."""
    expected = pd.read_csv(folder / "expected.csv", dtype=str, keep_default_na=False)
    assert len(expected)
    for number, (setting, of_run) in enumerate(expected.groupby("set")):
        read = _run(folder, setting, scratch / f"store-{number}")
        assert sum(read("ledger", "settlement")["amount"]) == 0
        for (table, stage), of_table in of_run.groupby(["table", "stage"]):
            rows = read(table, stage)
            for want in of_table.itertuples():
                value = pytest.approx(float(want.value), abs=float(want.tolerance))
                assert _figures(rows, want) == value, want


def _run(folder, setting, store):
    """A function from a table's name and stage to its rows. A folder with awards is only settled."""
    if (folder / "awards.csv").exists():
        tables = marketcore.settle(folder)
        return lambda name, stage: tables[name]
    result = marketcore.run_day(folder, DAY, store=store, overrides=[setting] if setting else [])
    audit = marketcore.audit_store(store=store)
    assert audit.passed, audit.findings.to_string()
    return result.table


def _figures(rows, want):
    """Money is a total over the matching rows; elsewhere each row stands alone."""
    name, _, charge = want.id.partition(":")
    rows = rows[rows[NAMED_BY.get(want.table, "resource")] == name]
    if charge:
        rows = rows[rows["charge"] == charge]
    if want.hour:
        rows = rows[rows["interval_start"].dt.hour == int(want.hour)]
    values = rows[want.column].astype(float).to_numpy()
    if want.table in ("ledger", "uplift"):
        return values.sum()
    assert len(values), want
    return values
