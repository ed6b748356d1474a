"""The report that `run` and the settlement DAG leave in the store."""

from datetime import date

from marketcore.store import Store
from marketcore.store.reports import keep_report, library_path, stored_report


def keep_day_report(store: Store, market: str, day: date) -> str:
    """Write it, unless the day's latest revisions have one. Returns where it is.

    It has the quick audit, as the gates have only just run.
    """
    if not (report := stored_report(store, market, day, store.latest(market, day))):
        from marketcore.report.page import chart_library
        from marketcore.report.period import read_period

        library, period = chart_library().encode(), read_period(store, market, day, day, full_audit=False)
        page = period.html(library_path(library)).encode()
        report = keep_report(store, market, day, period.last_shown, page, library)
    return f"{store.location}/{report.page}"
