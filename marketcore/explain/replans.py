"""Plans that were made within the day, and the units that they called, in sentences."""

import pandas as pd

from marketcore.checks.evidence import Evidence
from marketcore.domain.timegrid import TimeGrid
from marketcore.explain.calls import Call, gathered_calls
from marketcore.explain.clock import label, span
from marketcore.explain.explanation import Draft
from marketcore.explain.words import count, listed, quantity, replan_cause

_MOST_PLANS, _MOST_CALLS = 4, 6
_LEAST_MWH = 0.0005


def describe_replans(draft: Draft, day: Evidence) -> None:
    plans, grid = day["replans"], day.grid
    for name in ("replans", "calls"):
        draft.tables[name] = _on_the_clock(day[name], grid)
    calls = gathered_calls(plans, day["calls"])
    if len(plans) > _MOST_PLANS:
        _describe_many(draft, plans, calls, grid)
        return
    for plan in plans.itertuples():
        why = replan_cause(plan.cause, plan.name)
        new = [f"{call.resource} {_hours(call, grid)}" for call in calls if call.called_at == plan.planned_at]
        dropped = dict.fromkeys(call.resource for call in calls if call.dropped_at == plan.planned_at)
        draft.say(
            f"At {_time(plan.planned_at, grid)} the operator planned the rest of the day again, as {why}.",
            f"It called {listed(new, _MOST_CALLS)}." if new else "It made no new call on a slow unit.",
            f"It dropped the call on {listed(dropped)}." * bool(dropped),
            f"That plan still shed {quantity(plan.shed_mwh)} MWh, in whole hours and with its look-ahead."
            * (plan.shed_mwh >= _LEAST_MWH),
        )


def _describe_many(draft: Draft, plans: pd.DataFrame, calls: list[Call], grid: TimeGrid) -> None:
    times: dict[str, list[str]] = {}
    for plan in plans.itertuples():
        times.setdefault(replan_cause(plan.cause, plan.name), []).append(_time(plan.planned_at, grid))
    causes = "; ".join(f"as {why} ({listed(when, 3)})" for why, when in times.items())
    draft.say(
        f"The operator planned the rest of the day again {count(len(plans), 'time')}: {causes}.",
        *(_called(call.resource, call, grid) for call in calls[:_MOST_CALLS]),
        f"It made {count(len(calls) - _MOST_CALLS, 'more call')}, which --json lists."
        * (len(calls) > _MOST_CALLS),
        "It called no slow unit." * (not calls),
    )


def calls_on(day: Evidence, name: str) -> list[str]:
    if day.stage != "real-time":
        return []
    calls = gathered_calls(day["replans"], day["calls"][day["calls"]["resource"] == name])
    return [_called("it", call, day.grid) for call in calls]


def _called(whom: str, call: Call, grid: TimeGrid) -> str:
    sentence = f"At {_time(call.called_at, grid)} the operator called {whom} {_hours(call, grid)}"
    sentence += f", as {call.why}."
    if call.dropped_at is None:
        return sentence
    return f"{sentence} The plan of {_time(call.dropped_at, grid)} dropped that call."


def _hours(call: Call, grid: TimeGrid) -> str:
    if call.is_withdrawn:
        return f"for {_time(call.start, grid)}"
    return f"to run from {span(grid, _interval(call.start, grid), _interval(call.end, grid))}"


def _interval(when: pd.Timestamp, grid: TimeGrid) -> int:
    return int((when - grid.start) // grid.step)


def _time(when: pd.Timestamp, grid: TimeGrid) -> str:
    return label(grid, _interval(when, grid))


def _on_the_clock(rows: pd.DataFrame, grid: TimeGrid) -> pd.DataFrame:
    times = rows.select_dtypes("datetimetz")
    return rows.assign(**{name: times[name].dt.tz_convert(grid.timezone) for name in times})
