"""When the plan has failed, and the operator plans again.

Each cause rests on the present interval's inputs and state and on the plan in force, so a live day and its
backfill plan again at the same times.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from marketcore.domain.arrays import Flags, Floats
from marketcore.domain.case import DayInputs
from marketcore.domain.schema import Tables
from marketcore.domain.timegrid import HOUR_MIN
from marketcore.model.market import Market
from marketcore.model.schedule import Schedule
from marketcore.model.spec import Conditions, State
from marketcore.stages.conditions import spread
from marketcore.stages.handover import Handover
from marketcore.stages.plan_outlook import PlanOutlook
from marketcore.stages.shortages import Shortages

_NOTHING_MW = 1e-3  # also for MWh
_RELIEF_SHARE = 0.5  # once the error that a plan was made for falls by this share, the plan asks too much
_LEAST_RELIEF = 0.02  # of the load: a smaller fall is noise


@dataclass(frozen=True)
class Cause:
    kind: str
    name: str | None = None


class Triggers:
    def __init__(self, inputs: DayInputs, market: Market, outlook: PlanOutlook, reliability: Tables) -> None:
        self._inputs, self._market, self._outlook, self._reliability = inputs, market, outlook, reliability
        fleet = market.fleet
        self._per_hour = HOUR_MIN // outlook.timeline.step_min
        # Where real time alone decides everything, no plan could help.
        self._plans_matter = bool(
            (fleet.has_status | fleet.energy_limited).any() or len(market.stores.max_mwh)
        )

    def before_solve(self, interval: int, state: State, plan: Handover) -> Cause | None:
        """A trip or a return at once, and any other cause at most once in an hour."""
        if not self._plans_matter:
            return None
        if cause := self._change_in_trips(interval, plan.made_in):
            return cause
        if not np.isnan(state.starts_in_h[~self._market.fleet.fast_start]).all():
            return Cause("state")  # a unit was called the day before, and is still starting
        if self._made_this_hour(interval, plan):
            return None
        outlook, opens_hour = self._outlook, interval % self._per_hour == 0
        has_error = not outlook.as_planned(interval, plan.made_in)
        if (opens_hour or has_error) and self._later_hours_short(interval, state, plan):
            return Cause("error" if has_error else "state")
        if opens_hour and self._is_relieved(interval, state, plan):
            return Cause("relief")
        return None

    def after_solve(self, interval: int, schedule: Schedule, plan: Handover) -> Cause | None:
        """The horizon ends without the energy that is needed, or sheds covered load because of an error."""
        if not self._plans_matter or self._made_this_hour(interval, plan):
            return None
        end, has_error = (
            interval + self._outlook.horizon,
            not self._outlook.as_planned(interval, plan.made_in),
        )
        if (schedule.energy_mwh[:, -1] < plan.needed_mwh[:, end] - _NOTHING_MW).any():
            return Cause("error" if has_error else "state")
        sheds = schedule.shed_mw.sum(axis=0) > _NOTHING_MW
        return Cause("error") if has_error and (sheds & plan.covered[interval:end]).any() else None

    def _made_this_hour(self, interval: int, plan: Handover) -> bool:
        return plan.made_in is not None and plan.made_in // self._per_hour == interval // self._per_hour

    def _change_in_trips(self, interval: int, made_in: int | None) -> Cause | None:
        market, outlook = self._market, self._outlook
        lost_mw = outlook.tripped_mw(interval) - outlook.tripped_mw(made_in)
        lost_branches = outlook.tripped_branches(interval) * 1 - outlook.tripped_branches(made_in)
        for kind, sign in (("trip", 1), ("return", -1)):
            if (sign * lost_mw > 0).any():
                return Cause(kind, market.names[np.argmax(sign * lost_mw)])
            if (sign * lost_branches > 0).any():
                return Cause(kind, market.network.branches.names[np.argmax(sign * lost_branches)])
        return None

    def _is_relieved(self, interval: int, state: State, plan: Handover) -> bool:
        if state.replan is None or not (len(state.replan["calls"]) or plan.needed_mwh[:, interval:].any()):
            return False
        planned_mw = self._outlook.net_error_mw(plan.made_in)
        fall_mw = planned_mw - self._outlook.net_error_mw(interval)
        least_mw = _LEAST_RELIEF * abs(self._outlook.expected.load_mw[:, interval].sum())
        return planned_mw > _NOTHING_MW and fall_mw > max(_RELIEF_SHARE * planned_mw, least_mw)

    def _later_hours_short(self, interval: int, state: State, plan: Handover) -> bool:
        """Some area is short in a later hour, and was not under the conditions that the plan was made for."""
        fleet, hours = self._market.fleet, np.arange(self._inputs.hourly_grid.count)
        later = hours > interval // self._per_hour
        if plan.made_in is not None:
            later &= plan.needs.covered(self._market)  # for the others, all that could be called has been
        rest_ends_h = interval / self._per_hour + (fleet.min_down_h + state.status_h) * state.offline
        rested = hours >= np.nan_to_num(rest_ends_h)[:, None]
        short = self._short(self._outlook.rest_of_day(interval), plan, rested) & later
        if not short.any():
            return False
        return bool((short & ~self._short(self._outlook.rest_of_day(plan.made_in), plan, True)).any())

    def _short(self, conditions: Conditions, plan: Handover, rested: Flags | bool) -> Flags:
        """Stored energy is counted on only as far as the plan keeps it."""
        market, fleet = self._market, self._market.fleet
        committed = plan.committed[:, self._per_hour - 1 :: self._per_hour][:, : conditions.load_mw.shape[1]]
        usable = (committed | (fleet.fast_start | ~fleet.committable)[:, None]) & rested
        supply_mw: Floats = plan.needs.mw[market.suppliers].copy()
        kept_mw = np.where(fleet.energy_limited[:, None], supply_mw[: len(fleet)], np.inf)
        usable &= ~fleet.demand_response[:, None]
        supply_mw[: len(fleet)] = np.minimum(conditions.available_mw * usable, kept_mw)
        return self._shortages.short(conditions, supply_mw)

    @cached_property
    def _shortages(self) -> Shortages:
        branches, hourly = self._market.network.branches.names, self._inputs.hourly_grid
        loss_mw = spread(self._reliability["plan_flows"], branches, hourly, "loss_mw", "branch").sum(axis=0)
        return Shortages(self._inputs, self._market, loss_mw)
