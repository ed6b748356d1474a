"""Generators' runs: who committed each interval, and which stops and starts a unit's own trip caused."""

import numpy as np
import pandas as pd

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.settlement.day import Day, Results, spread
from marketcore.settlement.money import UNIT
from marketcore.settlement.offers import available_mw, left_by, unit_figure
from marketcore.settlement.open_runs import Carried

# In order of precedence: a run's start and stop belong to the first of these that holds any part of it.
SELF, DA, RUC, RT, NONE = range(5)
_SOURCES = {"day-ahead": DA, "reliability": RUC, "real-time": RT}
_UNWANTED_H = 1  # left off for this long when it could have run, a unit that tripped starts afresh


class Runs:
    """Arrays of generators by real-time intervals. Demand response has no runs."""

    def __init__(self, day: Day) -> None:
        self.rows = (day.kind == "generator") & ~day.demand_response
        self.names = day.names[self.rows]
        planned, actual = _pools(day.da, self.names)[:, day.hour], _pools(day.rt, self.names)
        self.in_plan, self.online = planned != NONE, actual != NONE
        # Whatever real time calls it, time online beyond the plan is real time's commitment.
        self.pool = np.minimum(planned, np.where(self.online & (actual != SELF), RT, actual))
        least_mw, most_mw = unit_figure(day, self.names, "min_mw"), available_mw(day, self.names)
        self.available_mw = np.where(_is_out(most_mw, least_mw), 0, most_mw)
        self.tripped, self.tripped_idle_h = self._tripped(day)

    def _tripped(self, day: Day) -> tuple[Flags, Floats]:
        """From a stop that was the unit's own failure up to and including its restart.

        It ends sooner where the unit would have needed a start anyway: when the plan begins another run,
        or when the operator has left it off although it could have run.
        The hours so left off at midnight are returned too: NaN unless its restart is still to come.
        """
        names = self.names
        least_mw = unit_figure(day, names, "min_mw")
        out, known_out = self.available_mw == 0, _is_out(left_by(day, names, "outages"), least_mw)
        lead_h = np.maximum(unit_figure(day, names, "min_down_h"), unit_figure(day, names, "start_time_h"))
        status_h, plan_status_h = (_status_h(stage, names) for stage in (day.rt, day.da))
        was_online, was_planned = status_h > 0, plan_status_h > 0
        plan_ran_since = (status_h < 0) & np.where(
            was_planned, plan_status_h > -status_h, plan_status_h > status_h
        )
        idle_h = Carried(day, names).figure("tripped_idle_h", np.nan)
        down = (status_h < 0) & ((plan_ran_since & was_planned) | ~np.isnan(idle_h))
        idle_h = np.nan_to_num(idle_h)
        tripped = np.zeros(self.online.shape, dtype=bool)
        for t in range(tripped.shape[1]):
            online, planned = self.online[:, t], self.in_plan[:, t]
            trips = was_online & ~online & (planned | (out[:, t] & ~was_planned))
            afresh = (planned & ~was_planned & plan_ran_since) | (idle_h >= lead_h[:, 0] + _UNWANTED_H - 1e-9)
            tripped[:, t] = trips | (down & ~afresh)
            down = tripped[:, t] & ~online
            # A rest that the plan takes for a known outage is not a rest between two of its runs.
            plan_ran_since = down & (planned | (plan_ran_since & ~known_out[:, t]))
            idle_h = np.where(down & ~planned & ~out[:, t], idle_h + day.rt.grid.step_h, 0)
            was_online, was_planned = online, planned
        return tripped, np.where(down, idle_h.round(9), np.nan)


def run_numbers(online: Flags) -> Indices:
    """Each unbroken run online has a number of its own, from 1. Intervals offline have 0."""
    starts = np.diff(online.astype(int), axis=1, prepend=0) > 0
    return np.asarray(np.cumsum(starts).reshape(online.shape) * online)


def _is_out(left_mw: Floats, least_mw: Floats) -> Flags:
    return np.asarray((left_mw <= 0) | (left_mw < least_mw - 1e-9))


def _pools(stage: Results, names: pd.Index) -> Indices:
    rows = stage["commitment"]
    pool = (
        rows["source"].map(_SOURCES).mask(rows["self_scheduled"] == 1, SELF).mask(rows["online"] == 0, NONE)
    )
    matrix = spread(rows.assign(pool=pool), "resource", names, stage.grid, "pool")
    return (stage.complete(matrix, "commitment", names, "source") // UNIT).astype(np.int64)


def _status_h(stage: Results, names: pd.Index) -> Floats:
    """Hours on at midnight; negative for hours off."""
    return np.asarray(
        stage.whole("initial_state").set_index("resource")["status_h"].reindex(names), dtype=float
    )
