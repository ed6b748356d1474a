import json
from datetime import UTC, datetime

import pandas as pd
import pytest

from marketcore.domain.gate import GateOutcome
from marketcore.errors import StoreError
from marketcore.store import open_store
from marketcore.store.manifest import Basis, Manifest
from marketcore.store.parquet import pack
from tests.support import DAY


def publish(store, market="test", revision=1, mw=5.0):
    packed = pack("initial_state", pd.DataFrame({"resource": ["a"], "mw": [mw]}))
    basis = Basis(
        market=market,
        day=DAY,
        stage="day-ahead",
        settings={},
        look_ahead_h=0,
        inputs={},
        start=None,
        parents=(),
    )
    manifest = Manifest(
        basis=basis,
        assumptions=(),
        gates={"output": (GateOutcome("ramps"),)},
        versions={},
        seconds=0.1,
        finished_at=datetime.now(UTC),
        revision=revision,
        results={"initial_state": packed.entry},
    )
    store.prepare()
    return manifest if store.publish(manifest, [packed.data]) else None


def stored_mw(store, market="test"):
    return store.results(store.latest(market, DAY)["day-ahead"])["initial_state"]["mw"].item()


def test_a_revision_is_published_once_and_the_highest_is_the_latest(location):
    store = open_store(location)
    first = publish(store, revision=9999)
    assert publish(store, revision=9999, mw=6) is None
    assert stored_mw(store) == 5
    publish(store, revision=10000, mw=7)
    assert stored_mw(open_store(location)) == 7
    assert store.manifest("test", DAY, "day-ahead", 9999) == first


def test_any_market_name_stays_text(location, tmp_path):
    names = ["../../up", "a/b", "A/B", "a b", "..", "CON", "電力", "x" * 400, "50%?#&", "line\nbreak"]
    store = open_store(location)
    for mw, name in enumerate(names):
        publish(store, name, mw=mw)
    assert store.markets() == sorted(names)
    assert [stored_mw(store, name) for name in names] == list(range(len(names)))
    assert {path.name for path in tmp_path.iterdir()} <= {"store"}


@pytest.mark.parametrize(
    ("pattern", "harm", "cause"),
    [
        ("tables/*/*", lambda p: p.write_bytes(p.read_bytes()[:-1]), "parquet does not match its hash"),
        ("tables/*/*", lambda p: p.unlink(), "parquet is missing"),
        ("**/0001.json", lambda p: p.write_text(p.read_text().replace("ramps", "x")), "json does not match"),
        ("**/0001.json", lambda p: p.write_text(""), "is not a JSON object"),
        ("**/0001.json", lambda p: p.rename(p.with_name("0002.json")), "belongs elsewhere"),
        ("store.json", lambda p: p.write_text(json.dumps({"format": 2})), "has format 2"),
    ],
)
def test_damage_is_found_on_reading(tmp_path, pattern, harm, cause):
    publish(open_store(tmp_path))
    harm(next(tmp_path.glob(pattern)))
    with pytest.raises(StoreError, match=cause):
        stored_mw(open_store(tmp_path))


def test_nothing_is_published_on_top_of_a_damaged_file(tmp_path):
    store = open_store(tmp_path)
    publish(store)
    next(tmp_path.glob("tables/*/*")).write_bytes(b"")
    with pytest.raises(StoreError, match="damaged"):
        publish(store, revision=2)
    assert store.revisions("test") == {(DAY, "day-ahead"): 1}


def test_a_file_managers_litter_is_passed_over(tmp_path):
    store = open_store(tmp_path)
    publish(store)
    for folder in [path for path in tmp_path.rglob("*") if path.is_dir()]:
        (folder / ".DS_Store").write_bytes(b"\0")
        (folder / "._0001.json").write_bytes(b"\0")
    assert (store.markets(), stored_mw(store)) == (["test"], 5)


def test_a_server_that_overwrites_is_refused(tmp_path, monkeypatch):
    store = open_store(tmp_path)
    monkeypatch.setattr(store.objects, "create", lambda key, data: True)
    with pytest.raises(StoreError, match="ignores If-None-Match"):
        store.prepare()
