"""The reference examples, whose figures were worked out elsewhere."""

import io
from decimal import Decimal

import pandas as pd
import pytest

from tests.support import DAY, SHARED, needs_shared

EXAMPLES = sorted(path.parent.name for path in SHARED.glob("examples/*/expected.csv"))
NAMED_BY = {"prices": "bus", "flows": "branch", "reserve_prices": "product", "ledger": "participant"}


def read(text):
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)


@needs_shared
@pytest.mark.parametrize("example", EXAMPLES)
def test_example(command, example):
    folder = SHARED / "examples" / example
    expected = read((folder / "expected.csv").read_text())
    assert len(expected)
    for number, (setting, of_run) in enumerate(expected.groupby("set")):
        where = ["--day", DAY, "--store", f"store-{number}"]
        settles_only = (folder / "awards.csv").exists()
        if not settles_only:
            command("run", folder, *where, *(["--set", setting] if setting else []))
            assert "no findings" in command("audit", "--store", f"store-{number}").stdout
        for (stage, table), wanted in of_run.groupby(["stage", "table"]):
            asking = ["settle", folder] if settles_only else ["show", table, *where, "--stage", stage]
            rows = read(command(*asking, "--format", "csv").stdout)
            if table == "ledger":
                assert sum(map(Decimal, rows["amount"])) == 0
            for want in wanted.itertuples():
                assert figures(rows, want) == pytest.approx(float(want.value), abs=float(want.tolerance)), (
                    want
                )


def figures(rows, want):
    """Money is a total over the matching rows; elsewhere each row stands alone."""
    name, _, charge = want.id.partition(":")
    rows = rows[rows[NAMED_BY.get(want.table, "resource")] == name]
    if charge:
        rows = rows[rows["charge"] == charge]
    if want.hour:
        rows = rows[rows["interval_start"].str.contains(f"T{int(want.hour):02}:")]
    values = rows[want.column].astype(float).to_numpy()
    if want.table in ("ledger", "uplift"):
        return values.sum()
    assert len(values), want
    return values
