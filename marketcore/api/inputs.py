"""Bringing in a day's inputs."""

import json
import os
from collections.abc import Sequence
from datetime import date
from typing import Any

from marketcore.api.arguments import Place, as_date, as_folder, as_list
from marketcore.errors import UsageError
from marketcore.pipeline import intake
from marketcore.pipeline.clock import instant, on_the_clock
from marketcore.pipeline.results import choose_market
from marketcore.readers import open_case
from marketcore.store import open_store
from marketcore.store.submissions import remember_case, remembered_case


def submit(
    files: Place | Sequence[Place],
    day: date | str,
    *,
    store: Place | None = None,
    market: str | None = None,
    case: Place | None = None,
    overrides: Sequence[str] = (),
    table: str | None = None,
    correction: str | None = None,
) -> dict[str, Any]:
    """Check and store all of the files, or none. `case` is needed only if the store lacks the market."""
    paths = [as_folder(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)]
    if not paths:
        raise UsageError("Give at least one file.")
    chosen, target, opened = as_date(day), open_store(store), None
    if case is not None:
        name = [] if market is None else [f"name={json.dumps(market, ensure_ascii=False)}"]
        opened = open_case(as_folder(case), [*as_list(overrides), *name])
        settings, standing = opened.settings, opened.standing_tables
    elif overrides:
        raise UsageError("--set goes only with --case.")
    elif target.markets() and (known := remembered_case(target, choose_market(target, market))):
        settings, standing = known
    else:
        raise UsageError(f"The store {target.location} does not know the market's case yet. Give --case.")
    number, submission, notes = intake.submit(
        target, settings, standing, paths, chosen, instant(None), table=table, correction=correction
    )
    if opened:
        remember_case(target, opened)
    return {
        "market": settings.name,
        "day": chosen.isoformat(),
        "submission": number,
        "received_at": on_the_clock(settings, submission.received_at),
        "correction": correction,
        "files": [
            {
                "file": part.file_name,
                "table": part.table,
                "rows": part.rows.rows,
                "known_at": on_the_clock(settings, part.known_at),
                "first_stage": part.known_to,
                "late": part.waited_for,
            }
            for part in submission.parts
        ],
        "notes": notes,
    }
