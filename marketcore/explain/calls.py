"""The calls of a day's plans, gathered so that one which later plans repeat is told once."""

from dataclasses import dataclass

import pandas as pd

from marketcore.explain.words import replan_cause


@dataclass
class Call:
    resource: str
    called_at: pd.Timestamp
    why: str
    start: pd.Timestamp
    end: pd.Timestamp
    dropped_at: pd.Timestamp | None = None  # when a later plan no longer made it

    @property
    def is_withdrawn(self) -> bool:
        """It was dropped before it began."""
        return bool(self.end <= self.start)


def gathered_calls(replans: pd.DataFrame, calls: pd.DataFrame) -> list[Call]:
    """Each has the time and cause of the first plan that made it, and the span that held in the end."""
    gathered: list[Call] = []
    standing: list[Call] = []
    for plan in replans.sort_values("planned_at").itertuples():
        now, renewed = plan.planned_at, []
        for row in calls[calls["planned_at"] == now].itertuples():
            call = next((each for each in standing if _continues(each, row.resource, row.start, now)), None)
            if call is None:
                call = Call(row.resource, now, replan_cause(plan.cause, plan.name), row.start, row.end)
                gathered.append(call)
            else:
                standing.remove(call)
                call.start, call.end = (call.start if call.start < now else row.start), row.end
            renewed.append(call)
        for call in standing:
            if call.end > now:
                call.end, call.dropped_at = max(now, call.start), now
        standing = renewed
    return gathered


def _continues(call: Call, resource: str, start: pd.Timestamp, now: pd.Timestamp) -> bool:
    """Whether a call from `start`, in a plan that is made `now`, carries this one on."""
    if call.resource != resource or start > call.end:
        return False
    return bool(call.start >= now or start == now)
