"""Operating the `case` of conftest.py by a clock that the test sets."""

from datetime import date, datetime
from functools import cache
from zoneinfo import ZoneInfo

from marketcore.pipeline import intake
from marketcore.pipeline.operation import Operation
from marketcore.readers import open_case
from marketcore.store import open_store

DAY = date(2026, 6, 1)
SERIES, BLOCKS = "interval_start,resource,mw", "resource,mw,price"
_opened = cache(open_case)


def eve(clock):
    return datetime.fromisoformat(f"2026-05-31T{clock}").replace(tzinfo=ZoneInfo("America/New_York"))


def at(clock, day=1):
    return eve(clock).replace(month=6, day=day)


def hourly(name, mw, day="2026-06-01", hours=range(24)):
    return [f"{day}T{hour:02}:00,{name},{mw}" for hour in hours]


class Desk:
    """Each step opens the store anew and keeps nothing but the case, as after a restart."""

    def __init__(self, case, location, *overrides):
        self.case, self.location, self.overrides = case, location, overrides

    @property
    def store(self):
        return open_store(self.location)

    def operation(self, **flags):
        return Operation(self.store, _opened(self.case, self.overrides), **flags)

    def submit(self, name, lines, now, day=DAY, **more):
        path = self.case.parent / name
        path.write_text("\n".join(lines) + "\n")
        case = _opened(self.case, self.overrides)
        return intake.submit(self.store, case.settings, case.standing_tables, [path], day, now, **more)

    def clear_ahead(self, now=None, day=DAY):
        return [self.operation().advance(day, s, now or eve("15:00")) for s in ("day-ahead", "reliability")]

    def values(self, done, table, name, column):
        rows = self.store.results(done.manifest)[table]
        key = "bus" if table == "prices" else "resource"
        return rows.loc[(rows[key] == name) & (rows["advisory"] == 0), column].tolist()
