"""The README's first command, through the installed program."""

import csv
import io
import subprocess
import sysconfig
from decimal import Decimal
from pathlib import Path

PROGRAM = Path(sysconfig.get_path("scripts")) / "marketcore"
DAY = ("--day", "2026-03-08")  # Chicago's clocks go forward, so it has 23 hours


def test_the_built_in_day_runs_and_settles(tmp_path):
    def marketcore(*arguments):
        done = subprocess.run([PROGRAM, *arguments], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        assert "Warning" not in done.stderr
        return done.stdout

    def show(table, *options):
        return list(csv.DictReader(io.StringIO(marketcore("show", table, *DAY, *options, "--format", "csv"))))

    summary = marketcore("run", *DAY)
    assert "summing to $0.00" in summary
    assert "Stored in marketcore-store" in summary

    assert len(show("prices", "--stage", "real-time")) == 23 * 4 * 30
    amounts = [Decimal(line["amount"]) for line in show("ledger")]
    assert any(amounts)
    assert sum(amounts) == 0
