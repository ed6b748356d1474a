"""What each stage is built on, and how it is computed. The solver is imported only when one runs."""

from collections.abc import Callable, Mapping

import pandas as pd

from marketcore.domain.case import DayInputs, Stage
from marketcore.domain.schema import Tables

PARENTS: Mapping[Stage, tuple[Stage, ...]] = {
    "day-ahead": (),
    "reliability": ("day-ahead",),
    "real-time": ("reliability",),
    "settlement": ("reliability", "real-time"),
}

# The stage of the day before whose `final_state` a stage starts from.
FOLLOWS: Mapping[Stage, Stage] = {"day-ahead": "reliability", "real-time": "real-time"}


def compute(
    stage: Stage,
    inputs: DayInputs,
    state: pd.DataFrame | None,
    parents: Mapping[Stage, Tables],
    on_interval: Callable[[int, int], None],
) -> Tables:
    match stage:
        case "day-ahead":
            from marketcore.stages.mitigated import clear_day_ahead

            return clear_day_ahead(inputs, state)
        case "reliability":
            from marketcore.stages.mitigated import commit_reliability

            return commit_reliability(inputs, parents["day-ahead"])
        case "real-time":
            from marketcore.stages.mitigated import dispatch_day

            return dispatch_day(inputs, state, parents["reliability"], on_interval)
        case "settlement":
            from marketcore.settlement import settle_day

            return settle_day(inputs, parents["reliability"], parents["real-time"], state)
