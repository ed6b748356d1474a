"""What each format version stored opens whole. The archives are never made again.

Each holds the tutorial's case, and the store of its first day, whose figures the tutorial works on paper.
"""

import shutil
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest

import marketcore
from marketcore.domain.settings import CASE_FORMAT
from marketcore.store import open_store
from marketcore.store.manifest import STORE_FORMAT

DAY = "2026-06-11"


@pytest.fixture(params=range(1, max(STORE_FORMAT, CASE_FORMAT) + 1))
def kept(request, tmp_path, monkeypatch):
    shutil.unpack_archive(Path(__file__).with_name(f"format-{request.param}.tar.xz"), tmp_path)
    monkeypatch.chdir(tmp_path)


def test_a_kept_day_opens_whole_and_is_followed(kept):
    stored = open_store(None).latest("valley", date.fromisoformat(DAY))
    assert len(stored) == 4
    for stage, manifest in stored.items():
        for name, table in manifest.results.items():
            assert len(marketcore.load_table(name, DAY, stage=stage, look_ahead=True)) == table.rows
    statements = marketcore.load_table("statements", DAY).groupby("participant")["amount"].sum()
    assert statements[["Hydro Co", "Gas Co"]].tolist() == [Decimal(24_600), Decimal(17_300)]
    assert marketcore.audit_store().passed
    assert "$40.00" in marketcore.explain_day(DAY, stage="real-time", bus="town", at="13:00").text
    assert marketcore.write_report(DAY).findings == 0

    marketcore.backfill("valley", DAY, "2026-06-12", workers=1)
    assert marketcore.status()[["state", "revision"]].to_numpy().tolist() == [["done", 1]] * 8
