"""One day as an archive, with all that its audit reads."""

from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

from marketcore.audit.files import case_entries, day_entries, entries, named_files
from marketcore.errors import StoreError
from marketcore.store import Store
from marketcore.store.archive import CONTENTS, Archive, write_archive
from marketcore.store.manifest import Manifest
from marketcore.store.store import _manifest_key, _market_key
from marketcore.store.warm_up import warm_up_prefix


def export_day(store: Store, market: str, day: date, path: Path) -> None:
    """Files go in as they are, so damage in the store is found in the archive too."""
    write_archive(
        path, market, day, ((key, store.objects.read(key)) for key in sorted(_keys(store, market, day)))
    )


def strays(store: Store, archive: Archive) -> list[str]:
    """The members that are no part of the archive's day."""
    return sorted(set(archive.keys("")) - _keys(store, archive.market, archive.day) - {CONTENTS})


def _keys(store: Store, market: str, day: date) -> set[str]:
    folder = _market_key(market)
    day_before = entries(store.objects.keys(f"manifests/{folder}/{day - timedelta(days=1)}"))
    keys = {"store.json", f"markets/{folder}.json", *(entry.key for entry in day_before)}
    for entry in day_entries(store, market, day) + case_entries(store, market):
        keys.add(entry.key)
        with suppress(StoreError):  # a record that cannot be read names nothing
            record = store.read_record(entry.key, entry.kind)
            keys |= set(named_files(record))
            link = record.basis.start.after if isinstance(record, Manifest) and record.basis.start else None
            if link and link.warm_up_from:
                prefix = warm_up_prefix(link.warm_up_from, day)
                keys.add(prefix + _manifest_key(market, link.day, link.stage, link.revision))
    return keys
