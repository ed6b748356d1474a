"""Which runs to compare."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from string import ascii_uppercase
from typing import TypeVar

from marketcore.errors import UsageError
from marketcore.pipeline.results import choose_market
from marketcore.store import Store
from marketcore.studies.stored import StoredDay, chosen_days, published_days, read_days

MOST_RUNS = len(ascii_uppercase)
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Run:
    """A letter stands for the run in every table, so that no column is named by a user's text."""

    letter: str
    store: str
    market: str
    revision: int | None
    days: list[StoredDay]
    cautions: list[str]


def read_runs(
    stores: Sequence[Store],
    markets: Sequence[str],
    revisions: Sequence[int],
    first: date | None,
    last: date | None,
) -> list[Run]:
    """Each list has one item for all runs, or one for each. The default is all of a store's markets."""
    if len(stores) == 1 and not markets and len(revisions) < 2:
        markets = stores[0].markets() or [choose_market(stores[0], None)]
    count = max(len(stores), len(markets), len(revisions))
    if not 2 <= count <= MOST_RUNS:
        raise UsageError(
            f"A comparison takes 2 to {MOST_RUNS} runs, and this has {count}. Give --market, --store or "
            "--revision once for each run, or make variants with --vary."
        )
    sources = _each(stores, count, "--store")
    names = [
        choose_market(store, market)
        for store, market in zip(sources, _each(markets or [None], count, "--market"), strict=True)
    ]
    settled = [set(published_days(*run, "settlement")) for run in zip(sources, names, strict=True)]
    days = chosen_days(sorted(set.intersection(*settled)), first, last, "day that all the runs have settled")
    if revisions and len(days) > 1:
        raise UsageError("Each day has its own revisions: give --revision one --day.")
    chosen = zip(
        ascii_uppercase, sources, names, _each(revisions or [None], count, "--revision"), strict=False
    )
    return [
        Run(letter, store.location, market, revision, *read_days(store, market, days, "settlement", revision))
        for letter, store, market, revision in chosen
    ]


def _each(given: Sequence[_Item], count: int, option: str) -> list[_Item]:
    if len(given) not in (1, count):
        raise UsageError(f"There are {count} runs, so give {option} once or {count} times, not {len(given)}.")
    return list(given) * (count // len(given))
