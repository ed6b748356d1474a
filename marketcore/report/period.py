"""The report of a day or a range. Days are read one at a time, and each section keeps only what it shows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date

import pandas as pd

from marketcore.errors import UsageError
from marketcore.report.attention import Attention
from marketcore.report.charts import first_rows
from marketcore.report.clock import Clock
from marketcore.report.commitments import Commitments
from marketcore.report.congestion import Congestion
from marketcore.report.curves import Curves
from marketcore.report.dispatch import Dispatch
from marketcore.report.gates import Gates
from marketcore.report.money import Money
from marketcore.report.opening import opening
from marketcore.report.page import Note, Section, render
from marketcore.report.prices import Prices
from marketcore.report.reversal import Reversal
from marketcore.report.scarcity import Reserves
from marketcore.report.stored import StoredDay, standing_tables
from marketcore.report.words import count
from marketcore.store import Store
from marketcore.store.intervals import interval_names
from marketcore.store.lineage import Day


@dataclass(frozen=True)
class Period:
    title: str
    subtitle: str
    sections: list[Section]
    first: date
    last: date
    attention: list[Note]
    findings: int
    last_shown: Day  # the revisions of its last day

    def html(self, library_at: str | None = None) -> str:
        return render(self.title, self.sections, self.subtitle, library_at)


def read_period(
    store: Store,
    market: str,
    first: date,
    last: date,
    full_audit: bool,
    progress: Callable[[date], None] = lambda day: None,
) -> Period:
    """The range is cut to the first and last day that the store has in it."""
    revisions = store.revisions(market, first if first == last else None)
    if not (
        stored := sorted(day for day, stage in revisions if stage == "day-ahead" and first <= day <= last)
    ):
        known = sorted(day for day, _ in store.revisions(market))
        raise UsageError(
            f"The store has no result {f'for {first}' if first == last else f'from {first} to {last}'}. "
            + (
                f"Its first day is {known[0]} and its last {known[-1]}."
                if known
                else "No day has been published."
            )
        )
    days: list[date] = list(pd.date_range(stored[0], stored[-1]).date)
    settings = store.manifest(market, days[-1], "day-ahead", revisions[days[-1], "day-ahead"]).basis.settings
    clock = Clock(days, settings["timezone"], settings["real_time"]["interval_min"])
    # Totals are all of real time or all of day-ahead, never some of each.
    dispatched = any(
        (day, "real-time") in revisions
        or ((day, "reliability") in revisions and interval_names(store, market, day))
        for day in stored
    )
    physical = "real-time" if dispatched else "day-ahead"

    attention, money = Attention(clock), Money()
    prices, congestion, dispatch = Prices(clock, physical), Congestion(physical), Dispatch(clock, physical)
    commitments, reserves, gates = Commitments(clock, physical), Reserves(clock), Gates(attention, full_audit)
    topics = prices, congestion, dispatch, commitments, reserves, Reversal(clock), Curves(clock, store), money
    standing = standing_tables(store)
    rules: dict[str, None] = {}
    assumptions: dict[str, None] = {}
    for number in days:
        progress(number)
        day = StoredDay(store, market, number, standing)
        for topic in (attention, gates, *topics):
            topic.add(day)
        for manifest in day.manifests.values():
            rules[manifest.basis.settings["pricing"]["rule"]] = None
            assumptions |= dict.fromkeys(manifest.assumptions)
    if (first, last) != (days[0], days[-1]):
        attention.note(
            "warning",
            f"Of the range from {first} to {last}, the store has only {days[0]} to {days[-1]}",
            None,
        )

    sentences = [congestion.sentence(), commitments.sentence(), reserves.sentence()]
    assumed = first_rows(
        "What was assumed where the data is silent", pd.DataFrame({"": list(assumptions)}), 100, True
    )
    span = f"{days[0]:%A} {days[0]}" if clock.one_day else f"{days[0]} to {days[-1]}"
    return Period(
        f"{market}: {span}",
        f"Report on {count(len(stored), 'day')} · pricing rule: {', '.join(rules)} · {clock.timezone}",
        [
            replace(opening(clock, physical, prices, dispatch, money, sentences), tables=assumed),
            attention.section(full_audit),
            *(topic.section() for topic in topics),
            money.statements(),
            gates.section(),
        ],
        days[0],
        days[-1],
        attention.notes(),
        gates.findings,
        day.manifests,
    )
