"""A generator's choices and its own limits, over the intervals that its ramps or its energy tie together."""

import numpy as np

from marketcore.checks.energy import TARGET_VOLLS
from marketcore.checks.evidence import Array, before
from marketcore.checks.faults import CENT, MW_TOLERANCE
from marketcore.checks.schedule import Schedule
from marketcore.explain.choices import LEAST_PRICE, Amount, Choice, Room
from marketcore.explain.holdings import Holdings

_WHOLE = 1e-5  # a share online that is this near to 0 or 1


def descent_mw(schedule: Schedule) -> Array:
    """In real time, the most output from which a slow unit still reaches its planned stop."""
    fleet, grid = schedule.fleet, schedule.grid
    if not schedule.is_real_time:
        return np.full(schedule.mw.shape, np.inf)
    until_h = schedule.hours_until_planned(online=False)
    until_h = np.maximum(until_h, fleet["min_up_h"] - schedule.held_h + grid.step_h)
    steps = np.maximum(np.ceil(until_h / grid.step_h - 1e-9) - 1, 1e-12)
    most_mw = fleet.edge_ramp_mw("shutdown_ramp_mw") + steps * fleet.ramp_mw
    return np.where(fleet.fast_start | fleet.always_on, np.inf, most_mw)


class Units:
    def __init__(self, holdings: Holdings) -> None:
        self.holdings, self.solve, self.schedule = holdings, holdings.solve, holdings.schedule
        solve, schedule = self.solve, self.schedule
        self.fleet = fleet = schedule.fleet
        self._min_mw, self._max_mw = fleet["min_mw"], fleet["max_mw"]
        self._ramp_mw = np.minimum(fleet.ramp_mw, self._max_mw)
        self._start_mw, self._stop_mw = (
            np.minimum(fleet.edge_ramp_mw(f"{edge}_ramp_mw"), self._max_mw)
            for edge in ("startup", "shutdown")
        )
        self.share = schedule.online * 1.0
        if solve.is_pricing_run:
            self.share = solve.array("pricing_commitment", "resource", fleet.names, "online")
        self._part = (self.share > _WHOLE) & (self.share < 1 - _WHOLE)
        self._was_share = before(self.share, schedule.initial_status_h > 0)
        self._descent_mw = descent_mw(schedule)
        # Output may fall with availability.
        lost_mw = np.maximum(before(fleet.available_mw, 0) - fleet.available_mw, 0)
        self._more_fall_mw = np.fmax(lost_mw, schedule.previous_mw - fleet.available_mw - self._ramp_mw)
        self._tied = np.abs(schedule.mw - schedule.previous_mw) > fleet.ramp_mw - MW_TOLERANCE
        self._tied |= ~np.isnan(fleet.size_mwh) | self._part.any(axis=0)
        self._moves = ~fleet.fixed & ~fleet.demand_response & (self.share > _WHOLE).any(axis=0)

    def spans(self, t: int) -> list[tuple[int, int, int]]:
        """Each unit that might move in this interval, with the first and the end of those tied to it."""
        places = np.arange(len(self._tied))[:, None]
        first = np.where(~self._tied & (places <= t), places, 0).max(axis=0)
        end = np.where(~self._tied & (places > t), places, len(places)).min(axis=0)
        return [
            (n, first[n], end[n]) for n in np.flatnonzero(self._moves & (self.share[t] > _WHOLE)).tolist()
        ]

    def room(self, n: int, first: int, end: int) -> Room:
        room, schedule = Room(self.holdings.balances.prices), self.schedule
        was_online, was_mw = Amount(self._was_share[first, n]), Amount(schedule.previous_mw[first, n])
        level, limited = Amount(), not np.isnan(self.fleet.size_mwh[n])
        history: list[tuple[Amount, Amount]] = []
        for t in range(first, end):
            online = self._online(room, n, t)
            history.append(self._changes(room, n, t, online, was_online, history))
            mw, upward = self._output(room, n, t, online)
            self._ramps(room, n, t, (was_mw, mw), (was_online, online), *history[-1])
            if limited:
                level = self._reservoir(room, n, t, level, mw, upward)
            was_online, was_mw = online, mw
        if end < len(self.share):
            online, mw = Amount(self.share[end, n]), Amount(schedule.mw[end, n])
            changes = self._changes(room, n, end, online, was_online, [])
            self._ramps(room, n, end, (was_mw, mw), (was_online, online), *changes)
            return room
        if limited:
            self.holdings.value_at_end(room, n, level, np.nan_to_num(self.fleet.offers.price[-1, n, 0]))
        if self.holdings.climbing[n] and not self.solve.is_pricing_run:
            self._climb(room, n, was_mw)
        return room

    def _climb(self, room: Room, n: int, end_mw: Amount) -> None:
        """Its output at the horizon's end keeps a later need in reach. The prices show its worth."""
        if (worth := room.worth_of_floor(end_mw)) < LEAST_PRICE:
            return
        name, last = self.holdings.names[n], len(self.share) - 1
        penalty = TARGET_VOLLS * self.solve.inputs.settings.voll
        if abs(worth - max(round(worth / penalty), 1) * penalty) < CENT:  # needs that are out of reach
            choice = Choice("climb", name, last, -worth)
        else:
            choice = Choice("climb", name, last, 0.0, {self.holdings.balances.climb(worth): 1.0})
        room.hold(room.choose(choice, end_mw.value, -np.inf) - end_mw)

    def _committed(self, room: Room, kind: str, n: int, t: int, cost_per_h: float, share: float) -> Amount:
        """A share of the unit. Its choice is in MW of capacity."""
        size_mw = float(self._max_mw[n])
        choice = Choice(kind, self.holdings.names[n], t, cost_per_h / size_mw)
        return room.choose(choice, share * size_mw) * (1 / size_mw)

    def _online(self, room: Room, n: int, t: int) -> Amount:
        if not self._part[t, n]:
            return Amount(round(self.share[t, n]))
        return self._committed(room, "no_load", n, t, self.fleet["no_load_cost"][n], self.share[t, n])

    def _changes(
        self, room: Room, n: int, t: int, online: Amount, was: Amount, history: list[tuple[Amount, Amount]]
    ) -> tuple[Amount, Amount]:
        """The shares that start and that stop."""
        rise, fleet, grid = online - was, self.fleet, self.solve.grid
        if not rise.terms:
            return Amount(max(rise.value, 0)), Amount(max(-rise.value, 0))
        start = self._committed(
            room, "startup", n, t, self._start_cost(n, t) / grid.step_h, max(rise.value, 0)
        )
        stop_cost = fleet["shutdown_cost"][n] / grid.step_h
        stop = self._committed(room, "shutdown", n, t, stop_cost, max(-rise.value, 0))
        room.hold((rise - start + stop) * self._max_mw[n])
        recent = [(start, stop), *reversed(history)]
        up, down = (max(int(grid.periods(fleet[name][n])), 1) for name in ("min_up_h", "min_down_h"))
        for over in (
            sum((started for started, _ in recent[:up]), Amount()) - online,
            sum((stopped for _, stopped in recent[:down]), online) - 1.0,
        ):
            room.at_most(over * self._max_mw[n], 0.0)
        return start, stop

    def _start_cost(self, n: int, t: int) -> float:
        """By the time since any of the unit last stopped."""
        step_h, steps = self.solve.grid.step_h, self.solve.inputs["startup_costs"]
        steps = steps[steps["generator"] == self.holdings.names[n]].sort_values("offline_h")
        stops = np.flatnonzero(self.share[:t, n] < self._was_share[:t, n] - _WHOLE)
        rest_h = (t - stops[-1]) * step_h if len(stops) else t * step_h - self.schedule.initial_status_h[n]
        costs = [
            0,
            *steps["cost"][:1],
            self.fleet["startup_cost"][n],
            *steps["cost"][steps["offline_h"] <= rest_h],
        ]
        return float(next(cost for cost in reversed(costs) if not np.isnan(cost)))

    def _output(self, room: Room, n: int, t: int, online: Amount) -> tuple[Amount, Amount]:
        """Its output and its upward reserves."""
        holdings, fleet, available_mw = self.holdings, self.fleet, self.fleet.available_mw[t, n]
        offline = Amount()
        if online.terms or not online.value:
            offline = holdings.non_spin(room, n, t, available_mw)
            room.at_most(offline + online * self._max_mw[n], self._max_mw[n])
        if not online.value:
            return Amount(), offline
        mw, held = self._blocks(room, n, t, online), holdings.online_reserves(room, n, t)
        up, down = holdings.total(held, up=True), holdings.total(held, up=False)
        room.at_most(mw + up, online * self._max_mw[n])
        room.at_most(mw + up - online * self._min_mw[n], available_mw - self._min_mw[n])
        room.at_least(mw - down, online * self._min_mw[n])
        room.at_least(mw - down, np.minimum(fleet.self_schedule_mw[t, n], mw.value))
        if abs(mw.value - self._descent_mw[t, n]) < MW_TOLERANCE:
            room.at_most(mw, mw.value)
        if np.isfinite(rate := fleet.ramp_mw_per_min[n]):
            for p in held:
                minutes = holdings.awards.response_min[p]
                room.at_most(holdings.total(held, holdings.awards.up[p], minutes), online * (rate * minutes))
        return mw, up + offline

    def _blocks(self, room: Room, n: int, t: int, online: Amount) -> Amount:
        """Its output, as the offer blocks that could change."""
        holdings, offers = self.holdings, self.fleet.offers
        wide = offers.width_mw[t, n] > 0
        widths, prices = (
            offers.width_mw[t, n][wide].tolist() or [0.0],
            offers.price[t, n][wide].tolist() or [0.0],
        )
        widths[-1] += 2 * self._max_mw[n]  # availability ends the last block
        name, mw, left_mw = holdings.names[n], Amount(), holdings.mw[t, n]
        supplies = holdings.balances.power(t, holdings.bus[n], unit=name)
        for width_mw, price in zip(widths, prices, strict=True):
            taken_mw = min(max(left_mw, 0), width_mw * online.value)
            if online.terms or -MW_TOLERANCE < left_mw < width_mw + MW_TOLERANCE:
                block = room.choose(Choice("output", name, t, price, supplies), taken_mw)
                room.at_most(block, online * width_mw)
                mw += block
            else:
                mw += taken_mw
            left_mw -= width_mw * online.value
        return mw

    def _ramps(
        self,
        room: Room,
        n: int,
        t: int,
        mw: tuple[Amount, Amount],
        online: tuple[Amount, Amount],
        start: Amount,
        stop: Amount,
    ) -> None:
        """Between the interval before and this one, in the form that also holds for a share of the unit."""
        if np.isnan(mw[0].value) or self.schedule.forced_off[t, n]:
            return
        low_mw, high_mw, ramp_mw = self._min_mw[n], self._max_mw[n], self._ramp_mw[n]
        if start.value or start.terms:
            room.at_most(mw[1], online[1] * high_mw - start * (high_mw - self._start_mw[n]))
        if stop.value or stop.terms:
            room.at_most(mw[0], online[0] * high_mw - stop * (high_mw - self._stop_mw[n]))
        if ramp_mw < high_mw - low_mw:
            rise = mw[1] - mw[0] - (online[1] - online[0]) * low_mw
            room.at_most(rise, online[1] * ramp_mw + start * (self._start_mw[n] - low_mw - ramp_mw))
            fall = online[0] * ramp_mw + stop * (self._stop_mw[n] - low_mw - ramp_mw)
            room.at_most(rise * -1.0, fall + self._more_fall_mw[t, n])

    def _reservoir(self, room: Room, n: int, t: int, before: Amount, mw: Amount, upward: Amount) -> Amount:
        fleet, grid = self.fleet, self.solve.grid
        refilled = grid.opens_day[t] and not np.isnan(fleet["daily_budget_mwh"][n])
        opening = Amount(self.schedule.opening_mwh[t, n] / grid.step_h, {} if refilled else before.terms)
        level = self.holdings.level(room, n, t, 0.0, fleet.size_mwh[n])
        room.at_most(level + mw, opening + fleet.inflow_mw[t, n])  # the rest spills
        room.at_most(upward * self.holdings.duration, level)
        return level
