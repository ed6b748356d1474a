"""A day's report as the store keeps it. See docs/store.md."""

import hashlib
from datetime import date

from marketcore.store.digest import json_digest
from marketcore.store.lineage import Day
from marketcore.store.manifest import Link, Sha256
from marketcore.store.store import Record, Store, _market_key


class Report(Record):
    market: str
    day: date
    of: tuple[Link, ...]  # the revisions that it shows
    page: str  # its key
    files: dict[str, Sha256]  # the page and its chart library: the hash of the bytes under each key


def library_key(library: bytes) -> str:
    """All the store's pages share one copy of each version."""
    return f"reports/plotly-{hashlib.sha256(library).hexdigest()[:12]}.js"


def library_path(library: bytes) -> str:
    """As a stored page refers to it."""
    return f"../../../{library_key(library)}"


def stored_report(store: Store, market: str, day: date, stored: Day) -> Report | None:
    """The report of just these revisions."""
    key = _record_key(market, day, stored)
    return None if store.objects.read(key) is None else store.read_record(key, Report)


def keep_report(store: Store, market: str, day: date, stored: Day, page: bytes, library: bytes) -> Report:
    """The record is written last. Of two writers, both return the record of the one that wins."""
    page_key = f"{_folder(market, day)}/report-{hashlib.sha256(page).hexdigest()[:12]}.html"
    files = {library_key(library): library, page_key: page}
    for key, data in files.items():
        store._put(key, data)
    report = Report(
        market=market,
        day=day,
        of=tuple(manifest.link for manifest in stored.values()),
        page=page_key,
        files={key: hashlib.sha256(data).hexdigest() for key, data in files.items()},
    )
    key = _record_key(market, day, stored)
    return report if store.write_record(key, market, report, ()) else store.read_record(key, Report)


def report_keys(store: Store, market: str, day: date | None = None) -> list[str]:
    """Of the `Report` records."""
    folder = _folder(market, day) if day else f"reports/{_market_key(market)}"
    return [key for key in store.objects.keys(folder) if key.endswith(".json")]


def _folder(market: str, day: date) -> str:
    return f"reports/{_market_key(market)}/{day}"


def _record_key(market: str, day: date, stored: Day) -> str:
    shown = [[manifest.revision, manifest.digest] for manifest in stored.values()]
    return f"{_folder(market, day)}/{json_digest(shown)[:12]}.json"
