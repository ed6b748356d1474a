"""Tables and columns that are newer than a stored revision."""

import shutil
from dataclasses import replace
from datetime import date
from pathlib import Path

import pytest

from marketcore.audit.lineage import _own_faults
from marketcore.audit.stage import Reader
from marketcore.domain.schema import Column, result_schemas
from marketcore.store import open_store, parquet
from marketcore.version import VERSION


@pytest.fixture(autouse=True)
def _as_in_a_new_process(monkeypatch):
    """These tests change a schema, so no table that was typed under another one is remembered."""
    monkeypatch.setattr(parquet, "_remembered", parquet._unpacked)


@pytest.fixture
def store(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format-1.tar.xz"), tmp_path)
    return open_store(tmp_path / "marketcore-store")


@pytest.fixture
def manifest(store):
    return store.latest("valley", date(2026, 6, 11))["real-time"]


def lacking(manifest):
    return [table for _, table, cause in _own_faults(manifest, b"") if cause == "is not among the results"]


def test_a_newer_table_reads_as_empty_and_is_due_only_from_todays_version(store, manifest, monkeypatch):
    monkeypatch.setitem(result_schemas(), "newer", replace(result_schemas()["prices"], name="newer"))
    assert store.results(manifest)["newer"].empty
    assert Reader(store).results(manifest)["newer"].empty
    assert lacking(manifest) == []
    assert "newer" in lacking(manifest.model_copy(update={"versions": {"marketcore": VERSION}}))


def test_an_old_revision_may_not_lack_a_table_of_its_own_version(manifest):
    results = {name: entry for name, entry in manifest.results.items() if name != "violations"}
    assert lacking(manifest.model_copy(update={"results": results})) == ["violations"]


@pytest.mark.parametrize(
    ("kind", "default"), [("number", None), ("number", 1.5), ("text", None), ("flag", 0)]
)
def test_a_newer_optional_column_has_its_default_and_keeps_the_digest(
    store, manifest, monkeypatch, kind, default
):
    prices = result_schemas()["prices"]
    column = Column("newer", kind, "", optional=True, default=default)
    monkeypatch.setitem(
        result_schemas(), "prices", replace(prices, columns={**prices.columns, "newer": column})
    )
    values = store.results(manifest)["prices"]["newer"]
    assert len(values) == manifest.results["prices"].rows
    assert (values.isna() if default is None else values == default).all()
    outcomes = Reader(store).outcomes(
        "prices", manifest.results["prices"], manifest.basis.settings["timezone"]
    )
    assert [fault for each in outcomes for fault in each.faults] == []
