"""Runs side by side."""

import json
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from itertools import product
from typing import Any

from marketcore.api.arguments import Place, as_date, as_folder, as_list, default_day
from marketcore.errors import UsageError
from marketcore.store import open_store
from marketcore.studies.result import StudyResult


def compare(
    first_day: date | str | None = None,
    last_day: date | str | None = None,
    *,
    store: Place | Sequence[Place] | None = None,
    market: str | Sequence[str] | None = None,
    revision: int | Sequence[int] | None = None,
) -> StudyResult:
    """Set settled runs beside the first. `store`, `market` and `revision` are one for all, or one for each.

    With no day: all that the runs share. With no `last_day`: that one day. See docs/compare.md.
    """
    from marketcore.studies.comparison.runs import read_runs
    from marketcore.studies.comparison.tables import compare_runs

    stores = [open_store(place) for place in _listed(store) or [None]]
    return compare_runs(read_runs(stores, _listed(market), _listed(revision), *as_range(first_day, last_day)))


def compare_settings(
    case: Place | None,
    vary: Mapping[str, Sequence[Any]],
    first_day: date | str | None = None,
    last_day: date | str | None = None,
    *,
    store: Place | None = None,
    market: str | None = None,
    overrides: Sequence[str] = (),
    cold_start: bool = False,
    redo: bool = False,
    workers: int = 2,
    progress: Callable[[str], None] = lambda news: None,
) -> StudyResult:
    """Run each combination of `vary` as a market of its own, skipping what is done, and compare them."""
    from marketcore.api.backfills import backfill
    from marketcore.api.days import run_day
    from marketcore.readers import open_case
    from marketcore.studies.stored import chosen_days

    folder, variants = None if case is None else as_folder(case), _variants(vary, as_list(overrides))
    # Each is opened first, so that a mistake in the last does not wait for the others' days.
    for variant in reversed(variants):
        opened = open_case(folder, [*as_list(overrides), *variant])
    days = chosen_days([default_day(opened)], *as_range(first_day, last_day), "day")
    names = [" ".join([market or opened.settings.name, *variant]) for variant in variants]
    for name, variant in zip(names, variants, strict=True):
        settings = [*as_list(overrides), *variant, f"name={json.dumps(name, ensure_ascii=False)}"]
        shared: dict[str, Any] = {"store": store, "overrides": settings, "redo": redo}

        def tell(day: date, stage: str | None, name: str = name) -> None:
            if stage:
                progress(f"{name}: {day} {stage}")

        if folder:
            backfill(
                folder,
                days[0],
                days[-1],
                cold_start=cold_start,
                workers=workers,
                progress=lambda news: tell(news.day, news.stage),
                **shared,
            )
        for day in () if folder else days:  # the built-in market has no folder to backfill
            cold = cold_start and day == days[0]
            run_day(None, day, cold_start=cold, progress=lambda stage, _: tell(day, stage), **shared)  # noqa: B023
    return compare(days[0], days[-1], store=store, market=names)


def as_range(first_day: date | str | None, last_day: date | str | None) -> tuple[date | None, date | None]:
    first = None if first_day is None else as_date(first_day)
    return first, first if last_day is None else as_date(last_day)


def _listed(given: Any) -> list[Any]:
    several = isinstance(given, Sequence) and not isinstance(given, str)
    return list(given) if several else [] if given is None else [given]


def _variants(vary: Mapping[str, Sequence[Any]], overrides: Sequence[str]) -> list[tuple[str, ...]]:
    from marketcore.studies.comparison.runs import MOST_RUNS

    choices = [[f"{key}={value}" for value in _listed(values)] for key, values in vary.items()]
    if "name" in vary:
        raise UsageError("A name is no setting to vary. Each variant is named after its settings.")
    if both := set(vary) & {setting.partition("=")[0].strip() for setting in overrides}:
        raise UsageError(f"{min(both)} is in both --set and --vary.")
    if twice := [each for values in choices for each in values if values.count(each) > 1]:
        raise UsageError(f"--vary has {twice[0]} twice.")
    variants = list(product(*choices))
    if not 2 <= len(variants) <= MOST_RUNS:
        raise UsageError(
            f"--vary must give 2 to {MOST_RUNS} variants, and gives {len(variants)}. Write it as KEY=A,B,..."
        )
    return variants
