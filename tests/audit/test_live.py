"""A day of the paper case of conftest.py that ran by the clock, was held once, and was settled twice."""

from datetime import timedelta

from marketcore.api.audits import audit_store
from marketcore.audit.lineage import linked
from marketcore.audit.live import live_findings
from marketcore.audit.stage import Reader
from marketcore.audit.timing import timing_findings
from marketcore.checks.evidence import Evidence
from marketcore.store.submissions import _folder, submissions
from tests.audit.forgery import change, copied, forge, rewrite
from tests.pipeline.operating import BLOCKS, DAY, SERIES, Desk, at, eve, hourly
from tests.pipeline.test_live import failing


def test_a_live_day_passes_and_what_came_too_late_is_named(case, tmp_path, monkeypatch):
    desk = Desk(case, tmp_path / "store")
    desk.submit("offers.csv", [BLOCKS, "cheap,100,25"], eve("09:00"))
    desk.submit("forecast.csv", [SERIES, *hourly("town", 90)], eve("12:00"))
    desk.clear_ahead()
    failing(monkeypatch, [3])
    desk.operation().advance(DAY, "real-time", at("00:00"))
    desk.submit("actual.csv", [SERIES, *(f"2026-06-01 00:{m},town,120" for m in ("00", "15"))], at("00:10"))
    desk.operation().advance(DAY, "real-time", at("23:45"))
    desk.operation().advance(DAY, "settlement", at("00:00", 2))
    desk.submit("meter.csv", [SERIES, *hourly("town", -91)], at("09:00", 2))
    assert desk.operation().advance(DAY, "settlement", at("09:00", 2)).manifest.revision == 2
    result = audit_store(store=desk.location, replay=True)
    assert (result.findings.to_dict("records"), result.leftovers, result.notes) == ([], (), ())

    def timing(store, stage):
        manifest = store.latest("paper", DAY)[stage]
        found = timing_findings(store, manifest, Reader(store).inputs(manifest))
        return {(f.check, f.table, f.row, f.size) for f in found}

    def sources(edit):
        return lambda manifest: manifest.model_copy(update={"sources": tuple(edit(manifest.sources))})

    store = copied(desk.store, tmp_path / "forged")
    offers = submissions(store, "paper", DAY)[1]
    late = offers.model_copy(update={"received_at": offers.received_at + timedelta(minutes=90)})
    rewrite(store, f"{_folder('paper', DAY)}/0001.json", "paper", late)
    newer = store.latest("paper", DAY)["reliability"].sources
    backdated = sources(lambda own: (source.model_copy(update={"applies_from": None}) for source in own))
    forge(
        store,
        "paper",
        DAY,
        [
            ("reliability", "offers", change({"resource": "cheap"}, price=1)),
            ("real-time", "prices", change({"interval_start": at("05:00")}, lmp=2)),
        ],
        {"day-ahead": sources(lambda _: newer), "real-time": backdated},
    )
    assert timing(store, "day-ahead") >= {
        ("timing", "offers", "submission 1", 30),
        ("timing", "forecast", "submission 2", 120),
        ("submitted", "forecast", "2026-06-01T00:00-04:00 town", 10),
    }
    assert ("submitted", "offers", "cheap", None) in timing(store, "reliability")
    assert ("timing", "actual", "submission 3", 15) in timing(store, "real-time")
    manifest, reader = store.latest("paper", DAY)["real-time"], Reader(store)
    evidence = Evidence("real-time", reader.inputs(manifest), reader.results(manifest), {})
    found = live_findings(store, manifest, linked(store, manifest, manifest.basis.parents[0]), evidence)
    assert [(f.check, f.row, f.size) for f in found] == [("live", "2026-06-01T05:00-04:00 007", 2)]
