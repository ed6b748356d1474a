"""Studies over stored days."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime
from importlib import import_module
from inspect import signature
from typing import Any

from marketcore.api.arguments import Place, as_folder, as_list
from marketcore.api.comparisons import as_range
from marketcore.domain.case import Stage
from marketcore.errors import UsageError
from marketcore.pipeline.results import choose_market
from marketcore.store import open_store
from marketcore.studies.result import StudyResult

__all__ = ["StudyResult", "study"]

# Each study is the function of its name in the module of its name, and needs its days up to this stage.
_STUDIES: dict[str, Stage] = {
    "missing-money": "settlement",
    "zonal": "day-ahead",
    "seams": "day-ahead",
    "retail": "settlement",
    "convergence": "settlement",
    "hindsight": "real-time",
}


def study(
    name: str,
    first_day: date | str | None = None,
    last_day: date | str | None = None,
    *,
    store: Place | None = None,
    market: str | None = None,
    progress: Callable[[str], None] = lambda news: None,
    **options: Any,
) -> StudyResult:
    """With no day: all that are stored. With no `last_day`: that one day. See docs/studies.md."""
    from marketcore.studies.stored import StoredDay, chosen_days, published_days, read_days

    if name not in _STUDIES:
        raise UsageError(f"There is no study {name!r}. The studies are: {', '.join(_STUDIES)}.")
    stage, module = _STUDIES[name], name.replace("-", "_")
    run: Callable[..., StudyResult] = getattr(import_module(f"marketcore.studies.{module}"), module)
    known = list(signature(run).parameters)[2:]
    if unknown := [option for option in options if option not in known]:
        raise UsageError(f"The study {name} has no option {unknown[0]}. It has: {', '.join(known)}.")
    source = open_store(store)
    chosen, cautions = choose_market(source, market), list[str]()
    published = published_days(source, chosen, stage)
    days = chosen_days(published, *as_range(first_day, last_day), f"{stage} result in {chosen!r}")

    def stored(market: str) -> list[StoredDay]:
        found, more = read_days(source, choose_market(source, market), days, stage)
        cautions.extend(more)
        return found

    forms: dict[str, Callable[[Any], Any]] = {
        "fixed_costs": as_folder,
        "zones": as_folder,
        "neighbours": as_list,
        "limits": as_list,
        "plain": stored,
        "at": _as_time,
    }
    given = {key: value for key, value in options.items() if value is not None}
    given |= {key: form(given[key]) for key, form in forms.items() if key in given}
    found = run(stored(chosen), progress, **given)
    return replace(found, notes=(*cautions, *found.notes))


def _as_time(time: datetime | str) -> datetime:
    try:
        return datetime.fromisoformat(time) if isinstance(time, str) else time
    except ValueError:
        raise UsageError(f"--at: {time!r} is not a time. Write it as YYYY-MM-DDTHH:MM.") from None
