"""The plan in force, at real time's step: its commitments, and what it needs at each horizon's end."""

from functools import cached_property

import numpy as np

from marketcore.domain.arrays import Flags, Floats, Indices
from marketcore.domain.timegrid import HOUR_MIN
from marketcore.model.market import Market
from marketcore.model.reach import descent_mw, periods_until
from marketcore.model.spec import Climb
from marketcore.stages.fast_starts import FastStarts
from marketcore.stages.needs import Needs, climbs_slowly
from marketcore.stages.plan_outlook import PlanOutlook

_ROUNDING = 1e-5  # MW or MWh


class Handover:
    """Arrays are by generator, or by generator and store, and by interval of the outlook's timeline."""

    def __init__(
        self, market: Market, outlook: PlanOutlook, committed: Flags, needs: Needs, made_in: int | None
    ) -> None:
        """`made_in` is the interval of a plan made within the day, and None for the reliability stage's."""
        self._market, self._outlook, self.needs, self.made_in = market, outlook, needs, made_in
        fleet, timeline = market.fleet, outlook.timeline
        self._horizon, self._per_hour = outlook.horizon, HOUR_MIN // timeline.step_min
        self.lead: Indices = np.maximum(timeline.periods(fleet.start_time_h) - 1, 0)  # from order to start
        self.fast_starts = FastStarts(fleet, timeline, needs, self.lead, self._horizon)
        self.out = outlook.expected.available_mw <= 0
        self.committed = committed | self._until_outage(committed)
        self._need_mw = needs.mw[:, outlook.hours] * outlook.has_data
        self.covered = needs.covered(market)[outlook.hours] & outlook.has_data
        self.needed_mwh = self._needed_mwh()

        # A unit that an outage stops must rest afterwards. So it has to be off already, or that rest would
        # cover hours in which the plan needs it.
        wanted = self.committed | self.fast_starts.needed
        until_wanted = periods_until(wanted)
        outage_first = periods_until(self.out) < until_wanted
        self.must_rest = ~self.out & outage_first & (until_wanted <= fleet.min_down[:, None])
        self.may_start = periods_until(self.must_rest) >= fleet.min_up[:, None]
        self.may_stop = (periods_until(self.committed) >= fleet.min_down[:, None]) | self.must_rest

    def _until_outage(self, committed: Flags) -> Flags:
        """The plan runs a unit at any output up to the hour in which it goes out, so it runs until then."""
        fleet, period = self._market.fleet, np.arange(committed.shape[1])
        hour_start = period - period % self._per_hour
        out_this_hour = periods_until(self.out)[:, hour_start] < self._per_hour
        not_yet_out = periods_until(self.out)[:, hour_start] > period - hour_start
        was_committed = committed[:, np.maximum(hour_start - 1, 0)] & (hour_start > 0)
        must_descend = (fleet.shutdown_mw < fleet.max_mw)[:, None]
        return np.asarray(out_this_hour & not_yet_out & was_committed & must_descend)

    def _needed_mwh(self) -> Floats:
        """Before each interval, and after the last: need[t] = need[t+1] + (output - inflow) * hours."""
        fleet, stores, timeline = self._market.fleet, self._market.stores, self._outlook.timeline
        store_mw = self._need_mw[self._market.of("storage")]
        per_mw = np.where(
            store_mw < 0, stores.charge_efficiency[:, None], 1 / stores.discharge_efficiency[:, None]
        )
        at_minimum_mw = fleet.min_mw[:, None] * self.committed * self._outlook.has_data
        plant_mw = np.maximum(self._need_mw[: len(fleet)], at_minimum_mw) - self._outlook.expected.inflow_mw
        drawn_mwh = np.vstack([plant_mw, store_mw * per_mw]) * timeline.step_h
        least_mwh = np.append(np.zeros(len(fleet)), stores.min_mwh)
        most_mwh = np.append(np.nan_to_num(fleet.reservoir_mwh) * ~fleet.demand_response, stores.max_mwh)
        needed_mwh = np.tile(least_mwh[:, None], timeline.count + 1)
        if most_mwh.any():
            refilled = np.pad(fleet.refills(timeline), ((0, len(stores.max_mwh)), (0, 0)))
            for t in reversed(range(timeline.count)):
                mwh = np.clip(needed_mwh[:, t + 1] + drawn_mwh[:, t], least_mwh, most_mwh)
                needed_mwh[:, t] = mwh * ~refilled[:, t]
        return np.where(needed_mwh > least_mwh[:, None] + _ROUNDING, needed_mwh, 0.0)

    @cached_property
    def _slow(self) -> Flags:
        fleet, minutes = self._market.fleet, self._horizon * self._outlook.timeline.step_min
        return climbs_slowly(fleet, minutes) & ~fleet.demand_response

    @cached_property
    def _most_mw(self) -> Floats:
        """What each unit can hold through each hour, after its derates and before its stops."""
        fleet, most_mw = self._market.fleet, self._outlook.expected.available_mw.copy()
        for t in range(1, most_mw.shape[1]):
            most_mw[:, t] = np.minimum(
                most_mw[:, t], np.maximum(most_mw[:, t - 1], fleet.startup_mw) + fleet.ramp_mw
            )
        period = np.arange(most_mw.shape[1])
        hour_end = np.minimum(period - period % self._per_hour + self._per_hour - 1, period[-1])
        most_mw = np.minimum(most_mw, descent_mw(fleet, ~self.committed, self.out)[:, hour_end])
        # A plant has no energy to spare for more than is needed of it.
        need_mw = self._need_mw[: len(fleet)]
        return np.where(fleet.energy_limited[:, None], need_mw, np.maximum(most_mw, need_mw))

    def climbs(self, interval: int, online: Flags, lighter_mw: float, price: float) -> list[Climb]:
        """By later hour and area, what the slow units that are `online` at the horizon's end must reach.

        `lighter_mw` is how far net load is below the plan's, and so how much less is needed.
        """
        fleet, end, found = self._market.fleet, interval + self._horizon - 1, []
        if not (slow := np.flatnonzero(self._slow & online)).size:
            return []
        stays_for = periods_until(~self.committed[slow, end:])[:, 0]
        untripped_mw = self._outlook.untripped_mw[slow, interval]
        next_hour = end + 1 - (end + 1) % self._per_hour + self._per_hour
        for t in [end + 1, *range(next_hour, int(self._outlook.has_data.sum()), self._per_hour)]:
            gain_mw = fleet.ramp_mw[slow] * (t - end)
            if (gain_mw >= fleet.span_mw[slow]).all():
                break
            area = self.needs.area[slow, self._outlook.hours[t]] * (stays_for > t - end)
            most_mw = np.minimum(self._most_mw[slow, t], untripped_mw)
            need_mw = np.minimum(self._need_mw[slow, t], most_mw)
            # Only an area that could fall short, with all its units at their minimum, sets a condition.
            needed_mw = np.bincount(area, need_mw) - max(lighter_mw, 0)
            assured_mw = np.bincount(area, np.minimum(fleet.min_mw[slow] + gain_mw, most_mw))
            for number in 1 + np.flatnonzero(needed_mw[1:] > assured_mw[1:] + _ROUNDING):
                own = area == number
                found.append(Climb(slow[own], gain_mw[own], most_mw[own], float(needed_mw[number]), price))
        return found

    def towards_self_schedules_mw(self, interval: int) -> Floats:
        """By generator: the least output at the horizon's end from which it can meet its later schedules."""
        fleet, end = self._market.fleet, interval + self._horizon - 1
        schedule_mw = (
            self._outlook.expected.self_schedule_mw[:, end + 1 :] * self._outlook.has_data[end + 1 :]
        )
        least_mw = np.zeros(len(fleet))
        if (units := np.flatnonzero(self._slow & schedule_mw.any(axis=1))).size:
            steps = np.arange(1, schedule_mw.shape[1] + 1)
            schedule_mw = np.minimum(schedule_mw, self._outlook.expected.available_mw[:, end + 1 :])[units]
            same_run = steps < periods_until(~self.committed[units, end:])[:, :1]
            least_mw[units] = ((schedule_mw - fleet.ramp_mw[units, None] * steps) * same_run).max(axis=1)
        return np.where(least_mw > fleet.min_mw + _ROUNDING, least_mw, 0.0)
