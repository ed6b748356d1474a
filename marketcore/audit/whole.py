"""The audit of many days, and of the files that belong to none."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

from marketcore.audit.day import audit_day
from marketcore.audit.files import Files, case_entries, entries
from marketcore.audit.finding import Finding, Where
from marketcore.store import Store
from marketcore.store.store import _market_key

Days = list[tuple[str, date]]  # each with its market


@dataclass(frozen=True)
class Audited:
    findings: list[tuple[str | None, Finding]]  # each with its market, if it has one
    files: int  # how many were hashed
    leftovers: list[str]


def stored_days(store: Store, market: str) -> list[date]:
    """Those with a result, or with a live interval."""
    keys = (
        key
        for kind in ("manifests", "intervals")
        for key in store.objects.keys(f"{kind}/{_market_key(market)}")
    )
    return sorted({entry.where.day for entry in entries(keys) if entry.where.day})


def audit_days(
    store: Store, days: Days, whole: list[str] | None, progress: Callable[[str, date], None]
) -> Audited:
    """Of the markets in `whole`, every other record is checked too, and the store's leftovers are listed."""
    files, found = Files(store), list[tuple[str | None, Finding]]()
    keys = [] if whole is None else store.objects.keys("")  # first, as a run may be adding more
    for market, day in days:
        progress(market, day)
        found += [(market, finding) for finding in audit_day(store, market, day, files=files)]
    if whole is None:
        for market in dict(days):
            found += [(market, finding) for finding in files.check(case_entries(store, market))]
        return Audited(found, files.hashed, [])
    known, strangers = {_market_key(name): name for name in store.markets()}, set()
    for entry in entries(key for key in keys if key not in files.named):
        if (name := known.get(entry.market_key)) is None:
            strangers.add(entry.market_key)
        damage = files.check([entry], hashing=name in whole)
        found += [(name, finding) for finding in damage if name in whole]
    for key in sorted(strangers):
        cause = "is missing or names another market, so this market's days were not audited"
        found.append((None, Where(None, None).found("lineage", "market", cause, f"markets/{key}.json")))
    return Audited(found, files.hashed, files.leftovers(keys))
