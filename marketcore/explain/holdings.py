"""What generators and stores have in common: reserve awards, and energy that is worth keeping."""

from functools import cached_property

import numpy as np

from marketcore.checks.energy import TARGET_VOLLS, final_mwh
from marketcore.checks.evidence import Array, spread
from marketcore.checks.faults import MW_TOLERANCE
from marketcore.checks.schedule import Schedule
from marketcore.domain.ordc import NON_SPIN, SPIN
from marketcore.explain.balances import Balances
from marketcore.explain.choices import LEAST_PRICE, Amount, Choice, Room
from marketcore.explain.plans import Plans

_AS_PLANNED_VOLLS = 1.001  # what a MWh that the plan needs is worth, while no forecast error has changed
_STEERING_H, _STEERING_BAND = 12, 0.01


class Holdings:
    """`n` is a place among the generators and then the stores."""

    def __init__(self, balances: Balances) -> None:
        self.balances, self.solve, self.awards = balances, balances.solve, balances.awards
        solve, awards, inputs = self.solve, self.awards, self.solve.inputs
        self.names: list[str] = awards.holders.tolist()
        self.bus, self.schedule = solve.bus_of(awards.holders), solve.view(Schedule)
        self.mw, self.energy_mwh = (self.schedule.column(awards.holders, c) for c in ("mw", "energy_mwh"))
        self._products: list[str] = awards.products.tolist()
        self._offers: dict[str, list[tuple[int, float, float]]] = {name: [] for name in self.names}
        for product, name, price, most_mw in inputs["reserve_offers"][
            ["product", "resource", "price", "max_mw"]
        ].to_numpy():
            self._offers[name].append((self._products.index(product), price, np.fmin(most_mw, np.inf)))
        self._final_mwh = final_mwh(self.schedule, awards.holders)
        self._plans = solve.day.view(Plans)
        self.needed_mwh, self.extra_mwh, self.climbing = (
            self._plans.end_condition(awards.holders, column)[solve.first]
            for column in ("needed_mwh", "extra_mwh", "climbing")
        )
        self.duration = inputs.settings.reserves.duration_h / solve.grid.step_h  # in intervals

    def online_reserves(self, room: Room, n: int, t: int) -> dict[int, Amount]:
        """By product. One that has no price is left out, as holding it or not costs nothing."""
        found = {}
        for p, offer, most_mw in [*self._offers[self.names[n]], (self._products.index(SPIN), 0.0, np.inf)]:
            supplies, mw = self.balances.reserve(t, p, self.awards.zone[n]), self.awards.mw[p, t, n]
            price = sum(self.balances.prices[balance] for balance in supplies)
            if supplies and (mw > MW_TOLERANCE or price > offer - LEAST_PRICE):
                choice = Choice("reserve", self.names[n], t, offer, supplies, self._products[p])
                found[p] = room.choose(choice, mw, high=most_mw)
        return found

    def total(self, held: dict[int, Amount], up: bool, within_min: float = np.inf) -> Amount:
        awards = self.awards
        return sum(
            (mw for p, mw in held.items() if awards.up[p] == up and awards.response_min[p] <= within_min),
            Amount(),
        )

    def non_spin(self, room: Room, n: int, t: int, most_mw: float) -> Amount:
        p = self._products.index(NON_SPIN)
        supplies, mw = self.balances.reserve(t, p, self.awards.zone[n]), self.awards.mw[p, t, n]
        if not supplies or mw < MW_TOLERANCE:
            return Amount()
        return room.choose(Choice("reserve", self.names[n], t, 0.0, supplies, NON_SPIN), mw, high=most_mw)

    def level(self, room: Room, n: int, t: int, least_mwh: float, most_mwh: float) -> Amount:
        """The energy at the interval's end, in MW for one interval."""
        mwh = np.array([self.energy_mwh[t, n], least_mwh, most_mwh])
        return room.choose(Choice("level", self.names[n], t), *(mwh / self.solve.grid.step_h))

    def value_at_end(
        self, room: Room, n: int, level: Amount, cost: float, stored: float = 1.0, delivered: float = 1.0
    ) -> None:
        """`cost` is that of selling a MWh. `stored` and `delivered` are a store's efficiencies."""
        solve, last = self.solve, self.solve.grid.count - 1
        if solve.is_pricing_run:
            if solve.stage != "real-time":  # it keeps what the dispatch keeps
                kept_mwh = solve.day.view(Schedule).column(self.awards.holders[[n]], "energy_mwh")[last, 0]
                room.at_least(level, kept_mwh)
            return
        most = TARGET_VOLLS * solve.inputs.settings.voll * delivered
        if solve.stage == "real-time":
            target_mwh, lmp = (values[..., n] for values in self._path)
            below, above = lmp.max() / stored, (lmp.min() - cost) * delivered
            is_plant = n < len(self.schedule.fleet.names)  # a reservoir cannot buy, and may spill
            if is_plant:
                below, above = max(below - cost, 0), max(above, 0)
            below, above = min(max(below, above), most) + _STEERING_BAND, min(above, most) - _STEERING_BAND
            if is_plant:
                above = max(above, 0)
            target_mwh = target_mwh + self.extra_mwh[n]
            if self.needed_mwh[n] > 0:
                self._keep_for_plan(room, n, level, delivered, below)
        else:
            target_mwh, below, above = self._final_mwh[n], most, 0.0
        if not np.isnan(target_mwh):
            over = float(level.value - target_mwh / solve.grid.step_h)
            short = room.choose(Choice("short_of_target", self.names[n], last, below), max(-over, 0))
            spare = room.choose(Choice("over_target", self.names[n], last, -above), max(over, 0))
            room.hold(level + short - spare)

    def _keep_for_plan(self, room: Room, n: int, level: Amount, delivered: float, path_price: float) -> None:
        """level + short >= needed. A MWh that is short of the path already costs the path's price."""
        solve, needed = self.solve, self.needed_mwh[n] / self.solve.grid.step_h
        volls = _AS_PLANNED_VOLLS if self._plans.as_planned(solve.first) else TARGET_VOLLS
        price = max(volls * solve.inputs.settings.voll * delivered - path_price, 0)
        choice = Choice("short_of_need", self.names[n], solve.grid.count - 1, price)
        room.at_least(level + room.choose(choice, max(needed - level.value, 0)), needed)

    @cached_property
    def _path(self) -> tuple[Array, Array]:
        """The day-ahead energy at real time's horizon, and the day-ahead prices from there on."""
        solve, holders, hourly = self.solve, self.awards.holders, self.solve.inputs.hourly_grid
        awarded = solve.parents["reliability"]
        elapsed_h = min((solve.grid.end - hourly.start) / hourly.step, hourly.count)
        hour = int(np.ceil(elapsed_h)) - 1
        closing = spread(awarded["dispatch"], hourly, "resource", holders, "energy_mwh", np.nan)
        first = awarded["initial_state"].set_index("resource")["energy_mwh"].reindex(holders).to_numpy()
        opening = np.array(closing[hour - 1] if hour else first)
        if hourly.opens_day[hour]:
            budget_mwh = self.schedule.fleet["daily_budget_mwh"]
            opening[: len(budget_mwh)] = np.fmax(budget_mwh, opening[: len(budget_mwh)])
        prices = awarded["restricted_prices"] if len(awarded["restricted_prices"]) else awarded["prices"]
        lmp = spread(prices, hourly, "bus", solve.buses, "lmp")[hour : hour + _STEERING_H, self.bus]
        return opening + (closing[hour] - opening) * (elapsed_h - hour), lmp


def store_room(holdings: Holdings, n: int) -> Room:
    """A store over the whole horizon."""
    balances, grid, name = holdings.balances, holdings.solve.grid, holdings.names[n]
    store = holdings.solve.inputs["storage"].set_index("storage").loc[name].to_dict()
    stored, drawn = store["charge_efficiency"], 1 / store["discharge_efficiency"]
    room, level = Room(balances.prices), Amount()
    for t, mw in enumerate(holdings.mw[:, n]):
        out, into = Amount(), Amount()
        if mw > -MW_TOLERANCE:
            choice = Choice("discharge", name, t, store["discharge_cost"], balances.power(t, holdings.bus[n]))
            out = room.choose(choice, mw, high=store["discharge_mw"])
        if mw < MW_TOLERANCE:
            choice = Choice("charge", name, t, 0.0, balances.power(t, holdings.bus[n], -1.0))
            into = room.choose(choice, -mw, high=store["charge_mw"])
        held = holdings.online_reserves(room, n, t)
        up, down = holdings.total(held, up=True), holdings.total(held, up=False)
        before, level = level, holdings.level(room, n, t, store["min_mwh"], store["max_mwh"])
        room.hold(level - before - into * stored + out * drawn)
        room.at_most(out - into + up, store["discharge_mw"])
        room.at_most(into - out + down, store["charge_mw"])
        room.at_least(level - up * (drawn * holdings.duration), store["min_mwh"] / grid.step_h)
        room.at_most(level + down * (stored * holdings.duration), store["max_mwh"] / grid.step_h)
    holdings.value_at_end(room, n, level, store["discharge_cost"], stored, 1 / drawn)
    return room
