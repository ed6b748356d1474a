"""Which days a deployment runs, and which of them begin a chain."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import Literal
from zoneinfo import ZoneInfo

from marketcore.domain.case import Case, Stage
from marketcore.domain.settings import Settings
from marketcore.pipeline.operation import due_at
from marketcore.service.markets import Market
from marketcore.service.marks import Marks
from marketcore.store import Store
from marketcore.store.store import _market_key

ONE_DAY = timedelta(days=1)
DAYS_IN_HAND = 4  # more would only wait for the day before, and waiting costs a task each time

# Where the store has earlier days but not the day before, `first` is refused and `live` starts cold.
Opening = Literal["first", "live", "cold"]


@dataclass
class Desk:
    """One market in one store, for the length of one task."""

    market: Market
    store: Store

    @cached_property
    def case(self) -> Case:
        return self.market.case()

    @cached_property
    def settings(self) -> Settings:
        return self.market.settings()

    @cached_property
    def marks(self) -> Marks:
        return Marks(self.store, self.market.label)

    def published(self) -> set[tuple[date, Stage]]:
        return set(self.store.revisions(self.settings.name))

    def submissions(self) -> dict[date, list[str]]:
        found: dict[date, list[str]] = {}
        for key in self.store.objects.keys(f"submissions/{_market_key(self.settings.name)}"):
            if key.count("/") == 3:  # deeper keys record what real time has seen
                found.setdefault(date.fromisoformat(key.split("/")[2]), []).append(key)
        return found

    def open_chain(self, day: date, how: Opening) -> None:
        self.marks.add("opening", day, how)

    def openings(self, day: date) -> set[str]:
        return {how for opened, how in self.marks.all("opening") if opened == day}

    def first_live_day(self, now: datetime) -> date | None:
        """The day of the first start, or the data's first. None while there is only past data."""
        if days := [day for day, how in self.marks.all("opening") if how == "live"]:
            return min(days)
        first = today(self.settings, now)
        if covered := self.case.days:
            fed = self.settings.schedule.expect or any(day >= first for day in self.submissions())
            if covered[1] < first and not fed:
                return None
            first = max(first, covered[0])
        self.open_chain(first, "live")
        return first


def today(settings: Settings, now: datetime) -> date:
    return now.astimezone(ZoneInfo(settings.timezone)).date()


def last_due_day(settings: Settings, now: datetime) -> date:
    """The latest day whose day-ahead gate has closed."""
    tomorrow = today(settings, now) + ONE_DAY
    return tomorrow if due_at(settings, tomorrow, "day-ahead") <= now else tomorrow - ONE_DAY


def days_in_hand(first: date, last: date, published: set[tuple[date, Stage]]) -> list[date]:
    """The unsettled days of a range that are worth starting now."""
    days = [first + n * ONE_DAY for n in range((last - first).days + 1)]
    unsettled = [day for day in days if (day, "settlement") not in published]
    uncleared = [day for day in unsettled if (day, "day-ahead") not in published]
    undispatched = [day for day in unsettled if (day, "real-time") not in published]
    end = min([last, *uncleared[:1], *undispatched[DAYS_IN_HAND - 1 :]])
    return [day for day in unsettled if day <= end]
