"""Running and surveying ranges of days."""

from collections.abc import Callable, Sequence
from dataclasses import fields
from datetime import date

import pandas as pd

from marketcore.api.arguments import Place, as_date, as_folder, as_list
from marketcore.pipeline import backfill as ranges
from marketcore.pipeline.backfill import BackfillProgress, BackfillResult
from marketcore.pipeline.plan import Job
from marketcore.pipeline.results import choose_market
from marketcore.pipeline.status import StageStatus, survey
from marketcore.store import open_store

__all__ = ["BackfillProgress", "BackfillResult", "backfill", "status"]


def backfill(
    case: Place,
    first_day: date | str,
    last_day: date | str,
    *,
    store: Place | None = None,
    overrides: Sequence[str] = (),
    cold_start: bool = False,
    redo: bool = False,
    keep_going: bool = False,
    workers: int = 2,
    chunk_days: int | None = None,
    warm_up_days: int = 2,
    progress: Callable[[BackfillProgress], None] = lambda news: None,
) -> BackfillResult:
    """Settle every day of a range, both ends included, skipping what is done. See docs/backfill.md."""
    from marketcore.pipeline.fingerprint import fingerprint
    from marketcore.readers import open_case

    folder, settings = as_folder(case), as_list(overrides)
    first, last = as_date(first_day), as_date(last_day)
    job = Job(first, last, cold_start, redo, keep_going, workers, chunk_days, warm_up_days)
    return ranges.backfill(
        open_store(store),
        lambda: open_case(folder, settings),
        lambda: fingerprint(folder, settings),
        job,
        progress,
    )


def status(
    first_day: date | str | None = None,
    last_day: date | str | None = None,
    *,
    store: Place | None = None,
    market: str | None = None,
) -> pd.DataFrame:
    """A row for each stage of each day: `market`, `day`, `stage`, `state`, `detail` and `revision`.

    The range defaults to the first and last day of which the store knows.
    """
    source = open_store(store)
    chosen = choose_market(source, market)
    first, last = (None if day is None else as_date(day) for day in (first_day, last_day))
    rows = pd.DataFrame(
        [vars(row) for row in survey(source, chosen, first, last)],
        columns=[f.name for f in fields(StageStatus)],
    )
    rows.insert(0, "market", chosen)
    return rows.astype({"day": "str", "revision": "Int64"})
